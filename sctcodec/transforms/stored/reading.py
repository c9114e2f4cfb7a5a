"""Moved."""

from sctcodec.transforms.stored import unpack_basis as unpack_basis  # SHIM
