"""The parts of decoding that all methods share, in C that needs no Python: see "The decoding core" in the architecture.

`host` is how the package calls them. The standalone library in standalone/ calls the same code.
"""
