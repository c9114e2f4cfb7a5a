"""The plain and algebra pipelines for audio: mid and side, the step, lapping and fields around sctcodec/pipeline.py.

`encoder` may import `audio.search`; what decodes imports only `audio.format`, `pipeline`, `transforms` and `coding`.
"""
