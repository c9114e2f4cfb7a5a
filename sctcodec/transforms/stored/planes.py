"""Moved."""

from sctcodec.transforms.stored.base import MOST_COMPLEXITY, check_complexity

MOST_WEIGHT, check_weight = MOST_COMPLEXITY, check_complexity  # SHIM
