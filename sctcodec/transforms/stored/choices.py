"""Moved."""

from sctcodec.transforms.stored.composite import ChoiceBasis, PairBasis  # noqa: F401  # SHIM
