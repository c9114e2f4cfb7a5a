"""Real encodings by sctcodec and its peers, and the BD-rates between them."""

from sctcodec.base.lazy import lazy_names

# Pickles of release 1.0 name these here.
__getattr__ = lazy_names(__name__, {"analysis.rate_distortion.codecs": ("OurCodec", "PeerCodec")})
