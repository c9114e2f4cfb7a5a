"""What the codecs of both media share: the range coder, the TCQ trellis, probability networks and lossless prediction.

It may import `base` and `container`.
"""
