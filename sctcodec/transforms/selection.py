"""Moved."""  # SHIM

from sctcodec.base.lazy import lazy_names

__getattr__ = lazy_names(__name__, {"planning": ("member_savings", "without_useless", "USELESS_SHARE")})
