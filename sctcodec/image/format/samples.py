"""Arrays as users bring them, and as the transform codec takes them."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sctcodec.base.arrays import as_array
from sctcodec.base.errors import InputError
from sctcodec.base.samples import is_missing, no_data_value
from sctcodec.container.header import SAMPLE_TYPES
from sctcodec.image.form import MOST_IMAGE_CHANNELS
from sctcodec.image.format.parameters import MAPPED_PEAK, PEAKS

WIDEST_BAND = 1.5  # times the range of 16-bit samples: white is never further from black

type Span = tuple[float, float] | None


def check_pixels(pixels: ArrayLike, declared: bytes | None = None) -> NDArray:
    """The pixels in native byte order, copied only if need be. A `declared` no-data value need not be finite."""
    try:
        array = as_array(pixels)
    except ValueError:
        raise InputError("the pixels do not form a rectangular array") from None
    if array.dtype.name not in SAMPLE_TYPES:
        raise InputError(f"cannot code pixels of type {array.dtype}; convert them to one of {', '.join(SAMPLE_TYPES)}")
    if array.ndim not in (2, 3) or array.size == 0 or (array.ndim == 3 and array.shape[2] > MOST_IMAGE_CHANNELS):
        raise InputError(f"an image has the shape (height, width) or (height, width, 1 to 4), not {array.shape}")
    if array.dtype.kind == "f" and not (np.isfinite(array.min()) and np.isfinite(array.max())):
        no_data = no_data_value(declared, array.dtype)
        if not (np.isfinite(array) | is_missing(array, no_data)).all():
            raise InputError("the pixels contain NaN or infinity")
    return np.require(array, array.dtype.newbyteorder("="), "A")


def sample_span(pixels: NDArray) -> Span:
    """The range to map from, for the types that are not coded as they are."""
    return None if pixels.dtype.name in PEAKS else (float(pixels.min()), float(pixels.max()))


def eight_bit_scale(pixels: NDArray) -> tuple[float, float]:
    """The sample value of black, and the size of one 8-bit level, which the quality scale is relative to.

    16-bit files often hold 10 or 12 bits, or a narrow band of measurements, and deserve the same quality.
    """
    if pixels.dtype != np.uint16:
        return 0.0, 1.0
    low, high = int(pixels.min()), int(pixels.max())
    white, band = 2 ** max(high.bit_length(), 8) - 1, max(WIDEST_BAND * (high - low), 255)
    return (0.0, white / 255) if white <= band else (low * (1 - band / white), band / 255)


def to_coding_range(pixels: NDArray, span: Span) -> NDArray:
    if span is None:
        return pixels
    low, high = span  # halved, so that no difference overflows
    return ((pixels.astype(float) / 2 - low / 2) / ((high / 2 - low / 2) or 1) * MAPPED_PEAK).astype(np.float32)


def from_coding_range(mapped: NDArray[np.floating], span: tuple[float, float], dtype: np.dtype) -> NDArray:
    low, high = span
    share = mapped.astype(float) / MAPPED_PEAK
    values = np.clip(low / 2 + share * (high / 2 - low / 2), low / 2, high / 2) * 2
    return (values if dtype.kind == "f" else np.rint(values)).astype(dtype)
