"""Coding the low bits of a sample where some values are likelier than their neighbours.

The colours of a screenshot recur, and those of a picture that was once YCbCr lie on a lattice. Each bit mixes the
odds that the predictor gives it with what the same bit did before in hashed contexts.
"""

import numpy as np

from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memset

from sctcodec.coding.simd.cpu cimport bit_length
from sctcodec.coding.lossless.arithmetic cimport clamp
from sctcodec.coding.lossless.residuals cimport code_high_bits, mass_below
from sctcodec.image.lossless.mixing cimport UNIT_WEIGHT, code_mixed, logarithm, mixing_tables, scramble

cdef enum:
    LEAST_MASS = 64  # added for each value, so that no bit is certain


cdef inline Slot* find_slot(DigitModel model, uint32_t key) noexcept nogil:
    cdef Slot* slot = model.slots + (key >> (32 - model.table_bits))
    if slot.check != <uint16_t>key:
        memset(slot, 0, sizeof(Slot))
        slot.check = key
    return slot


cdef inline int16_t adapted(const Tables* tables, int node, int bit) noexcept nogil:
    cdef int seen = node & 15
    return node + 16 * (((4095 * bit - 2048 - (node >> 4)) * tables.rate[seen] + 16384) >> 15) + (seen < 15)


cdef class DigitModel:
    """Models the low `bits` bits, 4 or 8, in `count` contexts."""

    def __init__(self, int count, int bits, int pixels):
        cdef uint8_t[::1] storage
        cdef int i
        self.count, self.bits, self.tables = count, bits, mixing_tables()
        self.table_bits = clamp(bit_length(pixels) - 3, 8, 18)
        storage = self.storage = np.zeros(sizeof(Slot) * ((1 << self.table_bits) + 1), np.uint8)
        self.slots = <Slot*>(&storage[0] + (-<size_t>&storage[0] & 31))  # each within one cache line
        for i in range(<int>sizeof(self.weights) // 4):
            (<uint32_t*>self.weights)[i] = UNIT_WEIGHT // 2 if i % (1 + MOST_CONTEXTS) else UNIT_WEIGHT

    cdef int32_t code(self, Coder* coder, Spread* spread, int channel, int32_t value) noexcept nogil:
        cdef Slot* slots[MOST_CONTEXTS]
        cdef int32_t inputs[1 + MOST_CONTEXTS]
        cdef const Tables* tables = self.tables
        cdef uint32_t result = code_high_bits(coder, spread, self.bits, value) << self.bits
        cdef int64_t low = mass_below(spread, result)
        cdef int64_t high = mass_below(spread, result + (1 << self.bits))
        cdef int64_t middle, least
        cdef int place, k, bit, known
        cdef int node = 0
        for place in range(self.bits - 1, -1, -1):
            if place & 3 == 3:
                node = 0
                for k in range(self.count):
                    slots[k] = find_slot(self, scramble(self.contexts[k], result << 7 | place << 4 | channel << 2 | k))
            bit = 0
            if result + (1 << place) <= spread.top:
                middle, least = mass_below(spread, result + (1 << place)), LEAST_MASS << place
                inputs[0] = logarithm(tables, high - middle + least) - logarithm(tables, middle - low + least)
                known = 0
                for k in range(self.count):
                    inputs[1 + k] = tables.stretch[2048 + (slots[k].nodes[node] >> 4)]
                    known = 2 * known + (slots[k].nodes[node] & 15 != 0)
                bit = code_mixed(
                    coder, tables, inputs, self.weights[channel][place][known], 1 + self.count, value >> place & 1
                )
                for k in range(self.count):
                    slots[k].nodes[node] = adapted(tables, slots[k].nodes[node], bit)
                low, high = middle if bit else low, high if bit else middle
            result |= bit << place
            node = 2 * node + 1 + bit
        return result
