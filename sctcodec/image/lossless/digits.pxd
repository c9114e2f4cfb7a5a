from libc.stdint cimport int16_t, int32_t, uint16_t, uint32_t

from sctcodec.coding.lossless.residuals cimport Spread
from sctcodec.coding.range_coder cimport Coder
from sctcodec.image.lossless.mixing cimport Tables

cdef enum:
    MOST_CONTEXTS = 3

# The binary tree of four bits in one context. A node is 16 × (probability of a 1 in 4096ths - 2048) + its count.
cdef struct Slot:
    uint16_t check
    int16_t nodes[15]


cdef class DigitModel:
    cdef uint32_t contexts[MOST_CONTEXTS]  # set by the caller before each sample
    cdef int count, bits, table_bits
    cdef const Tables* tables
    cdef Slot* slots
    cdef uint32_t weights[4][8][1 << MOST_CONTEXTS][1 + MOST_CONTEXTS]  # by channel, place and which contexts are known
    cdef object storage

    cdef int32_t code(self, Coder* coder, Spread* spread, int channel, int32_t value) noexcept nogil
