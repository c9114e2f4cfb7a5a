"""The parts of decoding that all methods share, in C that needs no Python.

Each method adds an opener that fills in a `Decoder` (decoder.h), in Cython without objects. The package calls those
through `host`, and adds threads and salvage. The library in standalone/ is built from the same sources.
"""
