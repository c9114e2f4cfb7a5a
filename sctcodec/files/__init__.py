"""Whole files: converting them, describing them, and running many at once here or on a cluster.

It may import everything but `analysis` and `cli`.
"""

from sctcodec.base.lazy import lazy_names

# In release 1.0 this was one module.
_NAMES = ("Conversion", "decode_file", "decode_media", "encode_file", "open_coded", "verify_file")
__getattr__ = lazy_names(__name__, {"files.conversion": _NAMES})
