"""Each format's structure. A `read` fills an Account and gives the samples; a `write` puts back what was kept.

These import `coders` and `tags`.
"""
