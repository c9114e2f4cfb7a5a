# cython: wraparound=True
"""Coding pixels whose colours repeat exactly, as in screenshots, diagrams and masks.

A row may repeat the one above, and flat stretches go as runs. Any other pixel is offered the colours that followed
the same surroundings before.
"""

import numpy as np

from libc.stdint cimport int32_t
from libc.string cimport memcmp, memcpy

from sctcodec.coding.simd.cpu cimport bit_length
from sctcodec.coding.lossless.arithmetic cimport clamp
from sctcodec.coding.range_coder cimport code_adaptive, code_bit, code_raw
from sctcodec.image.lossless.mixing cimport adapt, code_mixed, logit, mixing_tables, scramble

cdef enum:
    MARGIN = 8
    SHORTEST_RUN = 4
    LONGEST_RUN = 32
    CLEARANCE = 3  # a run stays this far from a change in the rows above
    MOST_OFFERS = 8
    FEWEST_OFFERS = 2  # where the last eight pixels refused all, as in a photograph
    FIRST_WEIGHT = 12288


cdef inline uint32_t scramble_three(uint32_t context, uint32_t first, uint32_t second, uint32_t third) noexcept nogil:
    return scramble(context, first * 0x85EBCA6Bu + second * 0xC2B2AE35u + third * 0x27D4EB2Fu)


cdef inline int flat_reach(ColourModel model, int x) noexcept nogil:
    """How long a run from x may be: 0 unless this row has been flat, and the two above it stay so."""
    cdef uint32_t* here = model.rows[0] + x
    cdef uint32_t* above = model.rows[1] + x - CLEARANCE
    cdef uint32_t* higher = model.rows[2] + x - CLEARANCE
    cdef int limit = min(<int>LONGEST_RUN, model.width - x) + 2 * CLEARANCE
    cdef uint32_t changes = 0
    cdef int i
    if here[-1] != here[-2] or here[-1] != here[-3]:
        return 0
    for i in range(limit):  # the common case, in a form that compilers vectorise
        changes |= (above[i] ^ above[0]) | (higher[i] ^ higher[0])
    if changes:
        limit = 1
        while above[limit] == above[0] and higher[limit] == higher[0]:
            limit += 1
    return limit - 2 * CLEARANCE if limit - 2 * CLEARANCE >= SHORTEST_RUN else 0


cdef inline int recall(ColourModel model, int x) noexcept nogil:
    """Find the memories of a pixel's contexts, and return the first order that has been seen before."""
    cdef uint32_t* here = model.rows[0] + x
    cdef uint32_t* above = model.rows[1] + x
    cdef uint32_t* higher = model.rows[2] + x
    cdef uint32_t* third = model.rows[3] + x
    cdef uint32_t* fifth = model.rows[5] + x
    cdef uint32_t keys[ORDERS]
    cdef int first = ORDERS
    cdef int order
    cdef Memory* memory
    keys[5] = scramble(0, here[-1])
    keys[4] = scramble(0x55555555u, above[0])
    keys[3] = scramble(keys[5], above[0])
    keys[2] = scramble_three(keys[3], above[-1], above[1], 0)
    keys[1] = scramble_three(scramble_three(keys[2], here[-2], above[-2], above[2]), higher[-1], higher[0], higher[1])
    keys[0] = scramble_three(scramble_three(keys[1], here[-3], here[-5], here[-8]), above[-4], above[3], above[5])
    keys[0] = scramble_three(scramble_three(keys[0], third[-3], third[0], third[3]), fifth[-2], fifth[0], fifth[2])
    for order in range(ORDERS - 1, -1, -1):
        memory = model.memories[order] = model.table + (keys[order] >> (32 - model.table_bits))
        if memory.check != <uint16_t>keys[order]:
            memory.check, memory.history = keys[order], 0
        if memory.history:
            first = order
    return first


cdef inline bint code_offer(
    ColourModel model, Coder* coder, int x, uint32_t colour, int rank, int first, int* refused
) noexcept nogil:
    """Whether the pixel has this colour. `refused` marks the orders whose latest colour has been turned down."""
    cdef uint32_t* here = model.rows[0] + x
    cdef uint32_t* above = model.rows[1] + x
    cdef uint32_t* higher = model.rows[2] + x
    cdef Estimate* estimates[OFFER_INPUTS]
    cdef int32_t inputs[OFFER_INPUTS]
    cdef Memory* memory
    cdef int k, vote, bit
    cdef int votes = 0
    cdef int luck = (model.luck & 1) + 2 * model.accepted[x]
    cdef int shape = (
        (here[-1] == colour) | (above[0] == colour) << 1 | (above[-1] == colour) << 2 | (above[1] == colour) << 3
        | (here[-2] == colour) << 4 | (higher[0] == colour) << 5 | (above[2] == colour) << 6
        | (higher[1] == colour) << 7 | (above[-2] == colour) << 8
        | (here[-1] == above[-1]) << 9 | (above[0] == above[-1]) << 10 | (above[0] == higher[0]) << 11
    )
    cdef int mood = luck | (model.luck & 2) << 1 | model.accepted[x + 1] << 3 | (shape & 3) << 4 | rank << 6
    for k in range(ORDERS):
        memory = model.memories[k]
        vote = (memory.history != 0) * (1 if memory.colours[0] == colour else 2 * (memory.colours[1] == colour))
        votes = 3 * votes + vote
        estimates[k] = &model.by_history[k][memory.history][vote if vote else 3 * (refused[0] >> k & 1)][rank > 0]
        refused[0] |= (vote == 1) << k
    estimates[ORDERS] = &model.by_shape[rank][shape]
    estimates[ORDERS + 1] = &model.by_votes[rank][votes]
    estimates[ORDERS + 2] = &model.by_hash[scramble_three(rank > 0, colour, here[-1], above[0]) >> 16]
    estimates[ORDERS + 3] = &model.by_hash[scramble_three(2, colour - here[-1] - above[0] + above[-1], mood, 0) >> 16]
    for k in range(OFFER_INPUTS):
        inputs[k] = logit(model.tables, estimates[k])
    bit = code_mixed(coder, model.tables, inputs, model.weights[rank][first][luck], OFFER_INPUTS, here[0] == colour)
    for k in range(OFFER_INPUTS):
        adapt(model.tables, estimates[k], bit)
    return bit


cdef class ColourModel:
    """The encoder puts a row's colours in rows[0] beforehand; the decoder finds them there afterwards."""

    def __init__(self, int width, int pixels):
        cdef int stride = width + 2 * MARGIN
        cdef uint32_t[::1] storage
        cdef int i
        self.width, self.tables = width, mixing_tables()
        self.table_bits = clamp(bit_length(pixels) - 3, 8, 19)
        storage = self.storage = np.zeros((ROWS + 1) * stride + (sizeof(Memory) // 4 << self.table_bits), np.uint32)
        for i in range(ROWS):
            self.rows[i] = &storage[i * stride + MARGIN]
        self.accepted = &storage[ROWS * stride]
        self.table = <Memory*>&storage[(ROWS + 1) * stride]
        for i in range(<int>sizeof(self.weights) // 4):
            (<uint32_t*>self.weights)[i] = FIRST_WEIGHT

    cdef void next_row(self) noexcept nogil:
        cdef uint32_t* oldest = self.rows[ROWS - 1]
        cdef int i
        for i in range(ROWS - 1, 0, -1):
            self.rows[i] = self.rows[i - 1]
        self.rows[0] = oldest
        for i in range(MARGIN):
            self.rows[0][-1 - i] = self.rows[1][0]
            self.rows[1][self.width + i] = self.rows[1][self.width - 1]

    cdef bint code_repeat(self, Coder* coder) noexcept nogil:
        """Whether the row is a copy of the one above."""
        cdef bint same = coder.writing and memcmp(self.rows[0], self.rows[1], 4 * self.width) == 0
        same = code_adaptive(coder, &self.repeats[self.repeated], same)
        self.repeated = (2 * self.repeated + same) & 3
        if same:
            memcpy(self.rows[0], self.rows[1], 4 * self.width)
        return same

    cdef int code_runs(self, Coder* coder, int x, bint* broken) noexcept nogil:
        """Repeat the last colour while the surroundings allow. Returns the next column, and whether it differs."""
        cdef uint32_t* row = self.rows[0]
        cdef uint32_t colour = row[x - 1]
        cdef Estimate* estimate
        cdef int calm = 0
        cdef int reach = flat_reach(self, x)
        cdef int length, whole, i
        while reach:
            length = 0
            while coder.writing and length < reach and row[x + length] == colour:
                length += 1
            estimate = &self.runs[min(calm, 7)][bit_length(reach) - 1][colour == self.rows[1][x]]
            whole = code_bit(coder, max(32768 + estimate.lean, 1), length == reach)
            adapt(self.tables, estimate, whole)
            length = reach if whole else min(<int>code_raw(coder, bit_length(reach - 1), length), reach - 1)
            for i in range(x, x + length):
                row[i] = colour
            x += length
            if not whole:
                break
            calm += 1
            reach = flat_reach(self, x)
        broken[0] = reach != 0
        return x

    cdef bint code_offers(self, Coder* coder, int x, bint broken) noexcept nogil:
        """Whether the pixel is one of the remembered colours, or its west or north neighbour's."""
        cdef uint32_t offered[MOST_OFFERS]
        cdef uint32_t colour
        cdef int first = recall(self, x)
        cdef int count = broken  # the colour of a broken run counts as refused
        cdef int refused = 0
        cdef int i, k
        cdef bint found = False
        offered[0] = self.rows[0][x - 1]
        for i in range(2 * ORDERS + 2):
            if i >= 2 * ORDERS:
                colour = self.rows[1][x] if i & 1 else self.rows[0][x - 1]
            elif self.memories[i >> 1].history:
                colour = self.memories[i >> 1].colours[i & 1]
            else:
                continue
            for k in range(count):
                if offered[k] == colour:
                    break
            else:
                found = code_offer(self, coder, x, colour, min(count, RANKS - 1), first, &refused)
                offered[count] = colour
                count += 1
                if found:
                    self.rows[0][x] = colour
                if found or count >= (MOST_OFFERS if self.luck else FEWEST_OFFERS):
                    break
        self.luck = (2 * self.luck + found) & 255
        self.accepted[x] = found
        return found

    cdef void remember(self, uint32_t colour) noexcept nogil:
        """Note the colour of the pixel that was last offered any."""
        cdef Memory* memory
        cdef int order, outcome
        for order in range(ORDERS):
            memory = self.memories[order]
            outcome = 1 if colour == memory.colours[0] else 2 if colour == memory.colours[1] else 3
            if memory.history == 0:
                memory.colours[0], outcome = colour, 3
            if outcome > 1:
                memory.colours[0], memory.colours[1] = colour, memory.colours[0]
            memory.history = memory.history << 2 | outcome
