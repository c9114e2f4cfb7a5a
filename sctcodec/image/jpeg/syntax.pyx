"""The levels of a stripe, in order. The same walk writes and reads them.

A block goes from its highest frequencies to its lowest, a diagonal at a time. By the time of its first row, first
column and mean, these are all that is missing for it to join its neighbours, and so they can be predicted.
"""

import numpy as np

cimport cython
from libc.stdint cimport int16_t, int32_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy, memset

from sctcodec.coding.network cimport WIDTH, Head, clamp, code_decision, head_learn, head_logit
from sctcodec.coding.range_coder cimport (
    Coder, Counter, code_golomb, code_interval, code_raw, finish_writing, peek_symbol, start_reading, start_writing,
)
from sctcodec.coding.simd.cpu cimport use_avx2
from sctcodec.image.jpeg.contexts cimport (
    CANDIDATES, FEATURES, LARGEST_VALUE, SYMBOLS, Bases, Network, Plane, Record, Scanner, SharedSums, Slot,
    add_to_borders, close_block, find_features, find_gates, find_symbol, gather_sources, guide_values, joining_level,
    level_context, note_level, open_block, predict, share_sums, update_slopes, value_of,
)


cdef extern from "sctcodec/coding/simd/inlined.h":
    """SCT_INLINED(code_row)"""
    void inlined_code_row(void* walk, bint avx2, int row) noexcept nogil

cdef enum Kind:
    MEAN, FIRST_ROW, FIRST_COLUMN, INNER, END, KINDS

# What the diagonal has shown so far. The last diagonal owes a level that is not zero.
cdef enum:
    AFTER_ZERO, AFTER_ONE, AFTER_MORE, OPENING, OWING, OWING_NOW, PAID, AT_MEAN

cdef enum:
    MOST_COMPONENTS = 4
    LAST_DIAGONAL = 14
    END_PLACE = 64  # after those of the levels
    HEADS = 16 + KINDS - 1  # of the end, by the path so far; then of the widths, by kind
    WIDTH_HEADS = 16
    WHOLE = 32768  # the laws count in 15 bits
    ESCAPE = SYMBOLS - 1
    LONGEST_ESCAPE = 16
    OFFSET_BITS = 10
    PATIENCE = 2
    OFFSET_PATIENCE = 4

# One row of the examples that a model is fitted on.
cdef struct Example:
    uint8_t inputs[4 * WIDTH]  # of the place, the block and the level
    int16_t candidates[CANDIDATES]
    int16_t outcome
    uint8_t network, place, lead, spare


cdef inline int kind_at(int place) noexcept nogil:
    return END if place == END_PLACE else 2 * (place >= 8) + (place & 7 != 0)


@cython.final
cdef class _Walk:
    cdef Coder coder
    cdef bint avx2
    cdef object model
    cdef list arrays
    cdef const Bases* bases
    cdef const uint16_t* logistic
    cdef const int16_t* laws
    cdef Plane planes[MOST_COMPONENTS]
    cdef int component
    cdef const Network* networks
    cdef const uint8_t* place_contexts
    cdef Head* heads
    cdef int32_t offsets[64]  # what each place has learned to add to the logarithm of its width
    cdef Counter escapes[LONGEST_ESCAPE]
    cdef SharedSums* place_sums
    cdef SharedSums* block_sums
    cdef Record* records  # two rows that take turns, after one record of zeros
    cdef Scanner* scanner
    cdef Slot* slots
    cdef uint8_t block_context[WIDTH]
    cdef Example* examples
    cdef Py_ssize_t example_count, example_room
    cdef uint32_t chances[2 * KINDS]
    cdef uint32_t random
    cdef int32_t* counts  # of each law's symbols

    cdef void* allocate(self, size_t size) except NULL:
        """Zeros, aligned to a cache line, and alive as long as the walk."""
        cdef uint8_t[::1] memory = np.zeros(size + 64, np.uint8)
        self.arrays.append(memory)
        return &memory[-<size_t>&memory[0] & 63]

    def __init__(self, model):
        cdef const int16_t[::1] bases = model.bases, laws = model.laws
        cdef const uint16_t[::1] logistic = model.logistic
        self.model, self.avx2, self.arrays = model, use_avx2(), []
        self.bases, self.laws, self.logistic = <Bases*>&bases[0], &laws[0], &logistic[0]
        self.heads = <Head*>self.allocate(HEADS * sizeof(Head))
        self.place_sums = <SharedSums*>self.allocate((END_PLACE + 1) * sizeof(SharedSums))
        self.block_sums = <SharedSums*>self.allocate(KINDS * sizeof(SharedSums))
        self.scanner = <Scanner*>self.allocate(sizeof(Scanner))
        self.slots = <Slot*>self.allocate(8 * sizeof(Slot))

    cdef run(self, planes, steps):
        cdef const uint8_t[:, ::1] networks = self.model.networks
        cdef const int32_t[:, :, ::1] heads = self.model.heads
        cdef const uint8_t[:, :, ::1] places = self.model.place_contexts(steps)
        cdef int16_t[:, :, ::1] levels
        cdef int component, place, row
        cdef Plane* plane
        for component in range(min(len(planes), MOST_COMPONENTS)):
            levels, plane = planes[component], &self.planes[component]
            plane.levels, plane.rows, plane.columns = &levels[0, 0, 0], levels.shape[0], levels.shape[1]
            for place, step in enumerate(steps[component]):
                plane.steps[place], plane.inverses[place] = step, 32767 // step
            self.component, self.scanner.later = component, component > 0
            self.networks = <Network*>&networks[KINDS * self.scanner.later, 0]
            self.place_contexts = &places[component, 0, 0]
            self.records = <Record*>self.allocate((1 + 2 * plane.columns) * sizeof(Record))
            with nogil:
                memcpy(self.heads, &heads[self.scanner.later, 0, 0], HEADS * sizeof(Head))
                memset(self.offsets, 0, sizeof(self.offsets))
                for place in range(END_PLACE + 1):
                    share_sums(
                        self.avx2, &self.networks[kind_at(place)].place, self.place_contexts + WIDTH * place,
                        &self.place_sums[place],
                    )
                for row in range(plane.rows):
                    inlined_code_row(<void*>self, self.avx2, row)

    cdef void keep_example(self, int place, const Slot* slot, int lead, int outcome) noexcept nogil:
        cdef int network = KINDS * self.scanner.later + kind_at(place), i
        cdef Example* example = self.examples + self.example_count
        self.random = 1664525u * self.random + 1013904223u
        if self.random < self.chances[network] and self.example_count < self.example_room:
            self.example_count += 1
            memcpy(example.inputs, self.place_contexts + WIDTH * place, WIDTH)
            memcpy(example.inputs + WIDTH, self.block_context, WIDTH)
            memcpy(example.inputs + 2 * WIDTH, slot.context, 2 * WIDTH)
            for i in range(CANDIDATES):
                example.candidates[i] = slot.candidates[i]
            example.outcome, example.network, example.place, example.lead = outcome, network, place, lead

    cdef inline int code_error(self, bint avx2, int place, int lead, const Slot* slot, int error) noexcept nogil:
        """The symbols are 0, 1, -1, 2, -2 and so on. The width learns from where the symbol lies in its law."""
        cdef const int16_t* starts = self.laws + SYMBOLS * (slot.table + lead)
        cdef int shift = slot.shift, middle = ((1 << shift) - 1) >> 1
        cdef int high = (error + middle) >> shift, symbol, rank, stop, surprise
        if self.coder.writing:
            rank = max(2 * high - 1, -2 * high)
            symbol = min(rank, ESCAPE)
        else:
            rank = symbol = find_symbol(avx2, starts, peek_symbol(&self.coder) >> 1)
        stop = <int>WHOLE if symbol == ESCAPE else <int>starts[symbol + 1]
        code_interval(&self.coder, 2 * starts[symbol], 2 * (stop - starts[symbol]))
        if symbol == ESCAPE:
            rank = ESCAPE + code_golomb(&self.coder, self.escapes, LONGEST_ESCAPE, rank - ESCAPE)
        high = ((rank + 1) >> 1) * (2 * (rank & 1) - 1)
        if shift:
            high = high * (1 << shift) + <int>code_raw(&self.coder, shift, error + middle) - middle
        surprise = starts[symbol] + stop - WHOLE
        head_learn(avx2, FEATURES, &self.heads[WIDTH_HEADS + kind_at(place)], &slot.features, surprise >> PATIENCE)
        self.offsets[place] = clamp(self.offsets[place] + (surprise >> OFFSET_PATIENCE), -(1 << 20), 1 << 20)
        if self.counts:
            self.counts[SYMBOLS * (slot.table + lead) + symbol] += 1
        return high

    cdef inline int code_end(self, bint avx2, const int16_t* levels) noexcept nogil:
        """The last diagonal with a level: four bits from the top, each on the head of the path so far."""
        cdef Slot* slot = self.slots
        cdef const Network* network = &self.networks[<int>END]
        cdef int end = 0, path = 1, place, shift
        if self.coder.writing:
            for place in range(64):
                end = max(end, (place >> 3) + (place & 7) & -(levels[place] != 0))
        share_sums(avx2, &network.block, self.block_context, &self.block_sums[<int>END])
        find_features(avx2, network, &self.place_sums[END_PLACE], &self.block_sums[<int>END], slot)
        for shift in range(3, -1, -1):
            path = 2 * path + code_decision(
                &self.coder, avx2, self.logistic, FEATURES, &self.heads[path], &slot.features, PATIENCE,
                end >> shift & 1,
            )
        if self.examples:
            self.keep_example(END_PLACE, slot, 0, end)
        return min(path - 16, LAST_DIAGONAL)

    cdef inline void foresee(self, bint avx2, int diagonal, int top, int count, const uint8_t* progress) noexcept nogil:
        """Fill the slots of a diagonal. It goes a stage at a time, so that one level does not wait for another."""
        cdef const Plane* plane = &self.planes[self.component]
        cdef int first = 7 * top + diagonal, i, kind, place, logit
        cdef Slot* slots = self.slots
        for i in range(count):
            gather_sources(self.scanner, top + i, diagonal - top - i, &slots[i])
        update_slopes(self.scanner, plane)
        for i in range(count):
            level_context(avx2, self.scanner, plane, top + i, diagonal - top - i, progress, &slots[i])
        for i in range(count):
            place = first + 7 * i
            kind = kind_at(place)
            find_features(avx2, &self.networks[kind], &self.place_sums[place], &self.block_sums[kind], &slots[i])
        for i in range(count):
            find_gates(avx2, &self.networks[kind_at(first + 7 * i)], &slots[i])
        for i in range(count):
            place = first + 7 * i
            logit = head_logit(avx2, FEATURES, &self.heads[WIDTH_HEADS + kind_at(place)], &slots[i].features)
            predict(avx2, &slots[i], self.bases.trust[place], logit + (self.offsets[place] >> OFFSET_BITS))

    cdef inline void code_levels(self, bint avx2, int end, int16_t* levels) noexcept nogil:
        cdef const Plane* plane = &self.planes[self.component]
        cdef Scanner* scanner = self.scanner
        cdef int diagonal, top, count, i, place, lead, error, value, total
        cdef int base = 0, assumed = 0, recent = 0, coded = 0, seen = 0, expected = 0
        cdef uint8_t progress[4]
        cdef Slot* slot
        for diagonal in range(end, -1, -1):
            top = max(diagonal - 7, 0)
            count = min(diagonal, 7) - top + 1
            if diagonal == 0:
                base = joining_level(scanner, plane)
                assumed = value_of(base, plane.steps[0])
                add_to_borders(avx2, scanner, self.bases, 0, 0, assumed)
            progress[0], progress[1], progress[2] = recent, seen // max(coded, 1), expected // max(coded, 1)
            progress[3] = min(32 * (end - diagonal), 56 + 4 * (end - diagonal))
            self.foresee(avx2, diagonal, top, count, progress)
            lead, total = AT_MEAN if diagonal == 0 else OWING if diagonal == end else OPENING, 0
            for i in range(count):
                slot, place = &self.slots[i], 7 * (top + i) + diagonal
                lead += lead == OWING and i == count - 1
                if self.examples:
                    self.keep_example(place, slot, lead, levels[place] - base)
                error = <int16_t>((levels[place] - base - slot.centre) * slot.direction)
                error = self.code_error(avx2, place, lead, slot, error)
                levels[place] = <int16_t>(base + slot.centre + error * slot.direction)
                value = clamp(value_of(levels[place], plane.steps[place]) - assumed, -LARGEST_VALUE, LARGEST_VALUE)
                add_to_borders(avx2, scanner, self.bases, place >> 3, place & 7, value)
                total += note_level(scanner, slot, place >> 3, place & 7, value, error)
                if diagonal < end:
                    lead = min(max(error, -error), AFTER_MORE)
                elif levels[place]:
                    lead = PAID
            recent = total // count
            coded, seen, expected = coded + count, seen + total, expected + count * scanner.near_means[diagonal]

    cdef void code_row(self, bint avx2, int row) noexcept nogil:
        cdef const Plane* plane = &self.planes[self.component]
        cdef Record* own = self.records + 1 + (row & 1) * plane.columns
        cdef Record* upper = self.records + 1 + (~row & 1) * plane.columns
        cdef Record* around[4]
        cdef int16_t* levels
        cdef int column, end, kind
        for column in range(plane.columns):
            levels = plane.levels + 64 * (<size_t>row * plane.columns + column)
            around[1] = &own[column - 1] if column else upper if row else self.records
            around[0] = &upper[column] if row else around[1]
            around[2] = &upper[column - 1] if row and column else around[0]
            around[3] = &upper[column + 1] if row and column + 1 < plane.columns else around[0]
            if self.component:
                guide_values(self.bases, &self.planes[0], plane, row, column, self.scanner.guides[0])
            if self.component == 1:
                memcpy(self.scanner.guides[1], self.scanner.guides[0], sizeof(self.scanner.guides[0]))
            elif self.component:
                guide_values(self.bases, plane - 1, plane, row, column, self.scanner.guides[1])
            open_block(avx2, self.scanner, plane, around, row > 0, column > 0, self.block_context, self.slots.context)
            end = self.code_end(avx2, levels)
            self.block_context[30], self.block_context[31] = 8 * end, 16 * min(end, 4)
            for kind in range(1 if end == 0 else INNER if end == 1 else END):
                share_sums(avx2, &self.networks[kind].block, self.block_context, &self.block_sums[kind])
            self.code_levels(avx2, end, levels)
            close_block(self.scanner, end, &own[column])


cdef void code_row "code_row"(void* walk, bint avx2, int row) noexcept nogil:
    (<_Walk>walk).code_row(avx2, row)


def write_levels(planes, steps, model):
    """The bytes of a stripe: for each component, its levels as (rows, columns, 64) and its 64 steps from 1 to 255."""
    cdef _Walk walk = _Walk(model)
    start_writing(&walk.coder)
    try:
        walk.run(planes, steps)
    finally:
        data = finish_writing(&walk.coder)
    return data


def read_levels(planes, steps, model, const uint8_t[::1] data):
    """Fill in planes of zeros. Any bytes decode to some levels: checksums are what detects damage."""
    cdef _Walk walk = _Walk(model)
    start_reading(&walk.coder, &data[0] if len(data) else NULL, len(data))
    walk.run(planes, steps)


def sample_examples(planes, steps, model, chances, uint32_t seed, uint8_t[:, ::1] examples, int32_t[::1] counts):
    """Fill rows of `examples`, taking each context of a network by its chance. Returns how many.

    Every symbol is added to `counts`, which has the size of the model's laws.
    """
    cdef _Walk walk = _Walk(model)
    walk.examples, walk.example_room, walk.random = <Example*>&examples[0, 0], len(examples), seed
    walk.counts = &counts[0]
    walk.chances = [int(chance * 0xFFFFFFFF) for chance in chances]
    start_writing(&walk.coder)
    walk.run(planes, steps)
    finish_writing(&walk.coder)
    return walk.example_count
