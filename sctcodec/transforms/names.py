"""Moved."""

from sctcodec.transforms.matrices import is_valid_name  # noqa: F401  # SHIM
