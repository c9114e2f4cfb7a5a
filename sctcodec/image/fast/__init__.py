"""The method of effort 1, made for speed: DCT blocks of 8 to 32, DC prediction only, and tables in place of networks.

`encoder` and `writer` may import `image.search`; what decodes imports only `image.format`, `transforms` and `coding`.
"""
