"""Mapping a channel of any sample type to small integers for the predictors. unpacking.pxd maps them back.

Each step returns the fields that undo it. Samples travel as keys: unsigned integers in the order of their values.
"""

from enum import IntEnum

import numpy as np

from sctcodec.coding.lossless.wide import from_fixed, pack_remainders, to_fixed
from sctcodec.container.fields import pack_blob, pack_numbers

PLANE_BITS = 25  # the most that the predictors take
MOST_LEVELS = 1 << 16
SAMPLES_PER_LEVEL = 8  # with fewer, a table of levels costs more than it saves
SUBSAMPLE = 4096  # samples that are looked at before a whole channel is
DIVISORS = (255, 32767, 65535)  # by which floats are commonly made from integers, besides powers of two
EXPONENT_OFFSET = 1100
FRACTION_BITS = {4: 23, 8: 52}


class Mapping(IntEnum):
    COPY = 0
    STEPS = 1
    LEVELS = 2
    FIXED_POINT = 3


def to_keys(samples: np.ndarray) -> np.ndarray:
    """A contiguous copy of the samples as keys."""
    keys = samples.view(f"u{samples.itemsize}").copy()
    if samples.dtype.kind != "u":
        keys ^= _flips(keys, samples.dtype)
    return keys


def from_keys(keys: np.ndarray, dtype: np.dtype) -> np.ndarray:
    return (keys if dtype.kind == "u" else keys ^ _flips(~keys, dtype)).view(dtype)


def _flips(patterns: np.ndarray, dtype: np.dtype) -> np.ndarray | int:
    """The sign bit, and every bit of a negative float."""
    last = 8 * dtype.itemsize - 1
    return -(patterns >> last) | 1 << last if dtype.kind == "f" else 1 << last


def reduce_channel(keys: np.ndarray, dtype: np.dtype, tabulate: bool) -> tuple[bytes, np.ndarray, int]:
    """The fields, a plane of the same shape, and its top value. `tabulate` allows a table of the levels in use."""
    flat = keys.ravel()
    fields = b""
    if dtype.kind == "f":
        fields, flat = _reduce_floats(flat, dtype, tabulate)
    low, high = int(flat.min()), int(flat.max())
    step = _common_step(flat, low) if low < high else 1
    offsets = (flat - low) // step if step > 1 else flat - low
    top = (high - low) // step
    if tabulate and top > 1 and (table := _tabulate(offsets, top)):
        levels, plane = table
        top = len(levels) - 1
        gaps = pack_remainders(np.diff(levels).astype(np.uint64) - 1, np.zeros(top, np.uint8))
        fields += pack_numbers(Mapping.LEVELS, top) + _pack_keys(flat, low, step) + pack_blob(gaps)
        return fields, plane.reshape(keys.shape), top
    shift = max(top.bit_length() - PLANE_BITS, 0)
    fields += pack_numbers(Mapping.STEPS, top >> shift) + _pack_keys(flat, low, step) + pack_numbers(shift)
    if shift:
        remainders = (offsets & (1 << shift) - 1).astype(np.uint64)
        fields += pack_blob(pack_remainders(remainders, np.full(flat.size, shift, np.uint8)))
        offsets >>= shift
    return fields, offsets.reshape(keys.shape), top >> shift


def _pack_keys(like: np.ndarray, *keys: int) -> bytes:
    return b"".join(key.to_bytes(like.itemsize, "little") for key in keys)


def _subsample(values: np.ndarray) -> np.ndarray:
    return values[:: values.size // SUBSAMPLE | 1]  # an odd stride does not stay in a few columns of a tile


def _common_step(keys: np.ndarray, low: int) -> int:
    step = int(np.gcd.reduce(_subsample(keys) - low)) or int(keys.max()) - low
    while step > 1:
        offsets = keys - low
        missed = offsets[offsets // step * step != offsets]
        if not missed.size:
            break
        step = int(np.gcd.reduce(_subsample(missed), initial=step))
    return step


def _has_few_levels(keys: np.ndarray) -> bool:
    subsample = _subsample(keys)
    return 4 * len(np.unique(subsample)) <= 3 * subsample.size


def _tabulate(offsets: np.ndarray, top: int) -> tuple[np.ndarray, np.ndarray] | None:
    """The levels in use and each sample's rank among them, where that saves a tenth of a bit a sample or more."""
    if top < 256 and 10 * np.count_nonzero(np.bincount(_subsample(offsets).astype(np.intp))) > 9 * top + 10:
        return None
    if top < MOST_LEVELS:
        counts = np.bincount(offsets.astype(np.intp))
        levels = np.flatnonzero(counts)
        counts = counts[levels]
    elif _has_few_levels(offsets):
        levels, counts = np.unique(offsets, return_counts=True)
    else:
        return None
    beside_gap = int(np.minimum(counts[:-1], counts[1:])[np.diff(levels) > 1].sum())
    common = len(levels) <= min(MOST_LEVELS, offsets.size // SAMPLES_PER_LEVEL)
    if not common or (10 * beside_gap < offsets.size and 4 * len(levels) > top):
        return None
    if top >= MOST_LEVELS:
        return levels, np.searchsorted(levels, offsets)
    ranks = np.zeros(top + 1, np.uint16)
    ranks[levels] = np.arange(len(levels))
    return levels, ranks[offsets]


def _reduce_floats(keys: np.ndarray, dtype: np.dtype, tabulate: bool) -> tuple[bytes, np.ndarray]:
    """Fixed point, if the floats were made from integers or have both signs. Other floats do best as keys."""
    size, fraction = dtype.itemsize, FRACTION_BITS[dtype.itemsize]
    patterns = from_keys(keys, dtype).view(keys.dtype).astype(np.uint64)
    sign = 1 << 8 * size - 1
    powers = (patterns & sign - 1) >> fraction
    bias = (sign >> fraction + 1) - 1
    ordinary = patterns[(powers > 0) & (powers <= 2 * bias)]
    if not ordinary.size or keys.min() == keys.max():
        return b"", keys
    # Doubles that were once single floats end in zeros.
    used = int(np.bitwise_or.reduce(patterns)) | 1 << fraction - 23
    zeros = (used & -used).bit_length() - 1
    bits = min(fraction + 1 - zeros, 31)
    largest = (int((ordinary & sign - 1).max()) >> fraction) - bias
    subsample = _subsample(ordinary).copy()
    for divisor, exponent in [*((divisor, 0) for divisor in DIVISORS), (1, largest + 1 - bits)]:
        nearest, _ = from_fixed(to_fixed(subsample, size, divisor, exponent, bits), size, divisor, exponent, 0)
        if 10 * np.count_nonzero(nearest == subsample) > 9 * subsample.size:
            break
    else:
        negative = np.count_nonzero(subsample & sign)
        if 100 * min(negative, subsample.size - negative) < subsample.size or (tabulate and _has_few_levels(ordinary)):
            return b"", keys
    fixed = to_fixed(patterns, size, divisor, exponent, bits)
    nearest, widths = from_fixed(fixed, size, divisor, exponent, fraction + 1 - zeros)
    errors = (patterns >> zeros) - (nearest >> zeros)
    remainders = pack_remainders(errors << 1 ^ -(errors >> 63), widths)
    fields = pack_numbers(Mapping.FIXED_POINT, divisor, exponent + EXPONENT_OFFSET, zeros) + pack_blob(remainders)
    return fields, (fixed + (1 << 31)).astype(np.uint32)
