"""What both lossless codecs share: mapping samples to integers, least squares, and the coding of errors.

All of it is format. It may import `coding`, `container` and `base`.
"""
