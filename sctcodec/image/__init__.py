"""The image codec. `encoding` and `decoding` choose a method for each layer.

The full method is `encoder` and `decoder`, with its stages in `format` (normative) and `search` (encoder only). The
other methods are `fast`, `plain`, `lossless` and `jpeg`. docs/format/lossy-images.md defines the terms.

It may import `filters`, `transforms`, `coding` and what they import, but no other medium and no file format.
"""
