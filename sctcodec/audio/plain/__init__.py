"""The plain pipeline for audio: fixed blocks, one step, a dead zone, an adaptive coder and no psychoacoustic model.

`encoder` may import `audio.search`; what decodes imports only `audio.format`, `transforms` and `coding`.
"""
