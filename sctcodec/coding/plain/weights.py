"""The stored weights of the algebra filter: for each channel, a signed byte for each of the filter's terms."""

import numpy as np
from numpy.typing import NDArray

from sctcodec.container.fields import Fields

ONE = 64  # the byte that stands for a weight of 1
# The squared error, in steps, that a filter must remove for each of its bytes. That is twice what a byte of levels
# removes at high rates, which allows for the steeper slope at low ones.
ERROR_PER_BYTE = 2.0


def rounded_weights(weights: NDArray) -> NDArray[np.float64]:
    return np.clip(np.rint(weights * ONE), -128, 127) / ONE


def pack_weights(weights: NDArray) -> bytes:
    return (weights * ONE).astype(np.int8).tobytes()


def unpack_weights(fields: Fields, channels: int, terms: int) -> NDArray[np.float64]:
    return np.frombuffer(fields.take(channels * terms), np.int8).reshape(channels, terms) / ONE


def pays(weights: NDArray, removed_error: float) -> bool:
    """Whether a filter that removes this squared error, in steps, is worth its bytes."""
    return removed_error > ERROR_PER_BYTE * weights.size
