"""Between samples and the bytes that code them, mostly by libraries. This imports no container and no tags."""
