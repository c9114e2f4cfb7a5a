"""What a sample's value means in each type: silence, white and full scale."""

import numpy as np
from numpy.typing import DTypeLike

LUMA_WEIGHTS = (0.299, 0.587, 0.114)  # BT.601
NO_DATA = "no-data"  # the name of the metadata that declares a value to stand for a missing sample
EXTRA_SAMPLES = "extra-samples"  # and of that which says what the channels after the colours are: 2 is alpha


def silence(sample_type: DTypeLike) -> int:
    dtype = np.dtype(sample_type)
    return 1 << (8 * dtype.itemsize - 1) if dtype.kind == "u" else 0


def white_of(dtype: np.dtype) -> float:
    return 1.0 if dtype.kind == "f" else np.iinfo(dtype).max


def unit_samples(samples: np.ndarray) -> np.ndarray:
    """Sound as float64 with full scale at ±1."""
    if samples.dtype.kind == "f":
        return samples.astype(np.float64)
    return samples / 2.0 ** (8 * samples.itemsize - 1) - (samples.dtype.kind == "u")


def rounded(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Floats as `dtype`. An integer type takes the nearest value that it has, and 0 for NaN."""
    if dtype.kind == "f":
        return values.astype(dtype)
    levels = np.nan_to_num(np.rint(values), copy=False)
    return np.clip(levels, np.iinfo(dtype).min, np.iinfo(dtype).max, out=levels).astype(dtype)


def no_data_value(declared: bytes | None, dtype: np.dtype) -> float | None:
    """None unless it is a number that a sample can be. It may be NaN or infinite."""
    try:
        value = float(declared or b"")
    except ValueError:
        return None
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return float(dtype.type(value))
    return value if value.is_integer() and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max else None


def is_missing(samples: np.ndarray, no_data: float | None) -> np.ndarray:
    if no_data is None:
        return np.zeros(samples.shape, bool)
    return np.isnan(samples) if np.isnan(no_data) else samples == samples.dtype.type(no_data)


def avoid_value(samples: np.ndarray, value: float | None) -> None:
    """Samples that have this value take the next of their type: below one that is positive, and above any other."""
    if value is None or not np.isfinite(value):
        return
    own = samples.dtype.type(value)
    if samples.dtype.kind == "f":
        samples[samples == own] = np.nextafter(own, type(own)(0 if value > 0 else 1))
    else:
        samples[samples == own] = int(value) + (-1 if value > 0 else 1)
