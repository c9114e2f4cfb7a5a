# Multi-symbol range coding with an adaptive CDF of four symbols, as in AV1. It is faster than binary decisions.

from libc.stdint cimport uint16_t, uint64_t
from libc.string cimport memcpy

from sctcodec.coding.range_coder cimport CERTAIN, PROBABILITY_BITS, Coder, code_interval

# The CDF: where each symbol's interval starts. Another Quad must follow in memory, as its first entry, 0, stands for
# the end of the last interval modulo 2^16.
cdef struct Quad:
    uint16_t starts[4]


cdef inline int code_quad(Coder* coder, Quad* quad, int rate, int symbol) noexcept nogil:
    """Code a symbol from 0 to 3 without a division, and move the CDF towards it by 2^-rate. No width reaches zero."""
    cdef const uint16_t* starts = quad.starts
    cdef uint64_t unit = coder.range >> PROBABILITY_BITS, packed
    if not coder.writing:
        symbol = (coder.low >= unit * starts[1]) + (coder.low >= unit * starts[2]) + (coder.low >= unit * starts[3])
    code_interval(coder, starts[symbol], <uint16_t>(starts[symbol + 1] - starts[symbol]))
    memcpy(&packed, quad, sizeof(packed))  # all four at once
    packed += _lanes(0, 1, 2, 3) - (packed >> rate & _lanes(1, 1, 1, 1) * (CERTAIN - 1 >> rate))
    packed += _lanes_after(symbol) * ((CERTAIN >> rate) - 4)
    memcpy(quad, &packed, sizeof(packed))
    return symbol


cdef inline uint64_t _lanes(int first, int second, int third, int fourth) noexcept nogil:
    cdef Quad quad
    cdef uint64_t packed
    quad.starts[0], quad.starts[1], quad.starts[2], quad.starts[3] = first, second, third, fourth
    memcpy(&packed, &quad, sizeof(packed))
    return packed


cdef inline uint64_t _lanes_after(int symbol) noexcept nogil:
    return _lanes(0, 1, 1, 1) << 16 * symbol if _lanes(1, 0, 0, 0) == 1 else _lanes(0, 1, 1, 1) >> 16 * symbol
