"""Moved."""

from sctcodec.filters.stage import reported_to  # noqa: F401  # SHIM
