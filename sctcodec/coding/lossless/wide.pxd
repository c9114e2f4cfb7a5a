# Floats and wide integers, which are split into a fixed-point part for the predictors and a remainder.
#
# Floats are handled as bit patterns throughout, so no rounding mode or processor can change a result.

from libc.stdint cimport int64_t, uint64_t

from sctcodec.coding.lossless.arithmetic cimport magnitude
from sctcodec.coding.range_coder cimport Coder, Counter, code_adaptive, code_golomb, code_raw
from sctcodec.coding.simd.cpu cimport bit_length

# All zeros is the starting state.
cdef struct Remainders:
    Coder coder
    Counter zero[8]
    Counter longer[2]
    Counter lengths[6]
    int history


cdef inline uint64_t nearest_float(int64_t fixed, int size, uint64_t divisor, int exponent) noexcept nogil:
    """To fixed × 2^exponent / divisor, as a pattern of `size` bytes; 0 if no ordinary float is near."""
    cdef int fraction = 23 if size == 4 else 52, bias = 127 if size == 4 else 1023
    cdef uint64_t value = magnitude(fixed) & 0xFFFFFFFFu
    if value == 0:
        return 0
    cdef int power = bit_length(value) - 1, spare
    cdef uint64_t quotient = value << (63 - power)
    if divisor > 1:  # long division in two steps, to 64 significant bits
        spare = 64 - bit_length(quotient // divisor)
        quotient = (quotient // divisor) << spare | ((quotient % divisor) << spare) // divisor
        power -= spare
    power += exponent + bias
    if not 0 < power <= 2 * bias:
        return 0
    value = (<uint64_t>(power - 1) << fraction) + (((quotient >> (62 - fraction)) + 1) >> 1)
    return value | <uint64_t>(fixed < 0) << (8 * size - 1)


cdef inline int open_bits(int64_t fixed, int precision) noexcept nogil:
    """How many of a float's `precision` bits the fixed-point value leaves open."""
    cdef int length = bit_length(magnitude(fixed) & 0xFFFFFFFFu)
    return max(precision - length, 0) if length else 0


cdef inline uint64_t code_remainder(Remainders* self, int width, uint64_t value) noexcept nogil:
    """A zero flag, a Golomb escape if it exceeds its expected width, and then raw bits."""
    cdef Coder* coder = &self.coder
    cdef uint64_t result = 0
    cdef int done = 0
    width = min(width, 63)
    self.history = self.history >> 1 | code_adaptive(
        coder, &self.zero[self.history + 4 * (width == 0)], value == 0
    ) << 1
    if self.history & 2:
        return 0
    if code_adaptive(coder, &self.longer[width == 0], value >> width != 0):
        width = min(width + code_golomb(coder, self.lengths, 6, bit_length(value) - 1 - width), 63)
        result = <uint64_t>1 << width
    while done < width:
        result |= <uint64_t>code_raw(coder, min(width - done, 16), value >> done) << done
        done += 16
    return result
