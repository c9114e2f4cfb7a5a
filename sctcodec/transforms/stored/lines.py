"""Moved."""

from sctcodec.transforms.stored.matrices import LONGEST_STORED_MATRIX as LONGEST_STORED_MATRIX  # SHIM
