"""The encoder's side of wide.pxd, on whole arrays."""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memset

from sctcodec.coding.range_coder cimport finish_writing, start_writing


def to_fixed(const uint64_t[::1] patterns, int size, int64_t divisor, int exponent, int bits):
    """Each float of `size` bytes × divisor / 2^exponent, rounded; 0 where that is not below 2^bits."""
    cdef int fraction = 23 if size == 4 else 52
    cdef int bias = 127 if size == 4 else 1023
    cdef int64_t[::1] fixed = np.zeros(patterns.shape[0], np.int64)
    cdef int64_t value
    cdef int power, shift
    cdef Py_ssize_t i
    with nogil:
        for i in range(patterns.shape[0]):
            power = patterns[i] >> fraction & (2 * bias + 1)
            shift = 44 + bias + exponent - power
            if 0 < power <= 2 * bias and 0 < shift < 63:
                value = ((patterns[i] << (63 - fraction) | <uint64_t>1 << 63) >> 19) * divisor
                value = (value + (<int64_t>1 << (shift - 1))) >> shift
                if value >> bits == 0:
                    fixed[i] = -value if patterns[i] >> (8 * size - 1) else value
    return np.asarray(fixed)


def from_fixed(const int64_t[::1] fixed, int size, uint64_t divisor, int exponent, int precision):
    """The nearest floats to fixed × 2^exponent / divisor, and how many of `precision` bits each leaves open."""
    cdef uint64_t[::1] patterns = np.zeros(fixed.shape[0], np.uint64)
    cdef uint8_t[::1] widths = np.zeros(fixed.shape[0], np.uint8)
    cdef Py_ssize_t i
    with nogil:
        for i in range(fixed.shape[0]):
            patterns[i], widths[i] = nearest_float(fixed[i], size, divisor, exponent), open_bits(fixed[i], precision)
    return np.asarray(patterns), np.asarray(widths)


def pack_remainders(const uint64_t[::1] remainders, const uint8_t[::1] widths):
    """Numbers that are mostly either zero or noise of the given widths. All zeros take no bytes."""
    cdef Remainders own
    cdef Py_ssize_t i
    if not np.any(remainders):
        return b""
    memset(&own, 0, sizeof(own))
    start_writing(&own.coder)
    with nogil:
        for i in range(remainders.shape[0]):
            code_remainder(&own, widths[i], remainders[i])
    return finish_writing(&own.coder) or b"\0"
