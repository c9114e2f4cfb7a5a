"""The plain and algebra pipelines for images: the colour axes, steps and fields around sctcodec/pipeline.py.

`encoder` may import `image.search`; what decodes imports only `image.format`, `pipeline`, `transforms` and `coding`.
"""
