"""What both lossless codecs share: mapping samples to integers, least-squares (OLS) prediction and residual coding.

All of it is format. It may import `coding`, `container` and `base`.
"""
