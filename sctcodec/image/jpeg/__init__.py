"""JPEG files, stored smaller and restored byte for byte (method 7). docs/format/jpeg.md describes the format.

storing, restoring, pictures  the whole file, and its pixels
markers, plan, parts          what a decoder is told of its frames, and how that is packed
huffman                       between Huffman codes and quantised DCT coefficients (levels)
syntax, model                 between levels and our own code

It may import `coding`, `container` and `media`, and nothing of the other image methods.
"""
