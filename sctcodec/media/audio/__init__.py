"""Sound files, a block at a time.

`reading` and `writing` choose among `containers`, which use `coders` for the samples and `tags` for the rest. Those
three import the other modules here, but never `catalogue`, `reading` or `writing`.
"""
