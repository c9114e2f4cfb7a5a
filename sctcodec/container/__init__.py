"""The .sctc container: header, chunks, checksums and limits.

It imports only `base` and `methods`.
"""
