"""What is not samples: each format's own tags, and their common form. This imports no container and no coder."""
