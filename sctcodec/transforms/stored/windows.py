"""Moved."""

from sctcodec.transforms.stored.composite import WindowBasis  # noqa: F401  # SHIM
