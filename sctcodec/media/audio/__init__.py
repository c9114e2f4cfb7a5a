"""Audio files, read and written a block at a time.

`reading` and `writing` choose one of the `containers`. A container finds the samples and has them decoded by `samples`
(PCM), `sndfile` or `ffmpeg`, and puts all else in an `inventory`. Metadata is kept as the source had it (`storage`),
and also in the common form of `tags`, into which `native_tags`, `id3` and `ilst` translate it.
"""
