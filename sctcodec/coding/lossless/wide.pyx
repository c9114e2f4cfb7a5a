"""Floats and wide integers, which are split into a fixed-point part for the predictors and a remainder.

Floats are handled as bit patterns throughout, so no rounding mode or processor can change a result.
"""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memset

from sctcodec.coding.simd.cpu cimport bit_length
from sctcodec.coding.lossless.arithmetic cimport magnitude
from sctcodec.coding.range_coder cimport (
    Coder, Counter, code_adaptive, code_golomb, code_raw, finish_writing, start_reading, start_writing,
)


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
    cdef int fraction = 23 if size == 4 else 52
    cdef int bias = 127 if size == 4 else 1023
    cdef uint64_t[::1] patterns = np.zeros(fixed.shape[0], np.uint64)
    cdef uint8_t[::1] widths = np.zeros(fixed.shape[0], np.uint8)
    cdef uint64_t value, quotient
    cdef int length, power, spare
    cdef Py_ssize_t i
    with nogil:
        for i in range(fixed.shape[0]):
            value = magnitude(fixed[i]) & 0xFFFFFFFFu
            if value == 0:
                continue
            length = bit_length(value)
            widths[i] = max(precision - length, 0)
            quotient, power = value << (64 - length), length - 1
            if divisor > 1:  # long division in two steps, to 64 significant bits
                spare = 64 - bit_length(quotient // divisor)
                quotient = (quotient // divisor) << spare | ((quotient % divisor) << spare) // divisor
                power -= spare
            power += exponent + bias
            if 0 < power <= 2 * bias:
                value = (<uint64_t>(power - 1) << fraction) + (((quotient >> (62 - fraction)) + 1) >> 1)
                patterns[i] = value | <uint64_t>(fixed[i] < 0) << (8 * size - 1)
    return np.asarray(patterns), np.asarray(widths)


cdef void code_remainders(Coder* coder, uint64_t[::1] remainders, const uint8_t[::1] widths) noexcept nogil:
    """For each: a zero flag, a Golomb escape if it exceeds its expected width, and then raw bits."""
    cdef Counter zero[8]
    cdef Counter longer[2]
    cdef Counter lengths[6]
    cdef uint64_t value, result
    cdef int width, done
    cdef int history = 0
    cdef Py_ssize_t i
    memset(zero, 0, sizeof(zero))
    memset(longer, 0, sizeof(longer))
    memset(lengths, 0, sizeof(lengths))
    for i in range(remainders.shape[0]):
        value, width = remainders[i], min(widths[i], 63)
        history = history >> 1 | code_adaptive(coder, &zero[history + 4 * (width == 0)], value == 0) << 1
        if history & 2:
            continue
        result = 0
        if code_adaptive(coder, &longer[width == 0], value >> width != 0):
            width = min(width + code_golomb(coder, lengths, 6, bit_length(value) - 1 - width), 63)
            result = <uint64_t>1 << width
        done = 0
        while done < width:
            result |= <uint64_t>code_raw(coder, min(width - done, 16), value >> done) << done
            done += 16
        if not coder.writing:
            remainders[i] = result


def pack_remainders(uint64_t[::1] remainders, const uint8_t[::1] widths):
    """Numbers that are mostly either zero or noise of the given widths. All zeros take no bytes."""
    cdef Coder coder
    if not np.any(remainders):
        return b""
    start_writing(&coder)
    with nogil:
        code_remainders(&coder, remainders, widths)
    return finish_writing(&coder) or b"\0"


def unpack_remainders(bytes data, const uint8_t[::1] widths):
    cdef Coder coder
    cdef uint64_t[::1] remainders = np.zeros(widths.shape[0], np.uint64)
    if data:
        start_reading(&coder, data, len(data))
        with nogil:
            code_remainders(&coder, remainders, widths)
    return np.asarray(remainders)
