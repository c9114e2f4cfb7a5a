"""Moved."""  # SHIM

from sctcodec.transforms.basis import Chain, block_sizes, odd_part  # noqa: F401
from sctcodec.transforms.composite import short_if_any  # noqa: F401
