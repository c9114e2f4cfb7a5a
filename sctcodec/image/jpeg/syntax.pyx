"""Our own code for the levels of a stripe. The same functions write and read it.

A block goes from its highest frequencies to its lowest, a diagonal at a time. Its first row, first column and DC come
last, so they can be predicted from the continuity of the samples across its edges, as in Lepton.
"""

import numpy as np

cimport cython
from libc.stdint cimport int16_t, int32_t, uint16_t, uint32_t, uint8_t
from libc.string cimport memcpy, memset

from sctcodec.coding.network cimport WIDTH, Features, Head, clamp, code_decision, head_learn, head_logit
from sctcodec.coding.range_coder cimport (
    Coder, Counter, code_golomb, code_interval, code_raw, finish_writing, peek_symbol, start_reading, start_writing,
)
from sctcodec.coding.simd.cpu cimport use_avx2


cdef extern from "sctcodec/image/jpeg/contexts.h" nogil:
    enum:
        FEATURES
        CANDIDATES
        SYMBOLS
        LARGEST_VALUE

    ctypedef struct Inputs:
        pass

    ctypedef struct Network:
        Inputs place
        Inputs block

    ctypedef struct SharedSums:
        pass

    ctypedef struct Bases:
        int16_t trust[64][16]

    ctypedef struct Plane:
        int16_t* levels
        int rows, columns
        int16_t steps[64]
        int16_t inverses[64]

    ctypedef struct Record:
        pass

    ctypedef struct Scanner:
        int16_t guides[2][64]
        uint8_t near_means[16]
        bint later

    ctypedef struct Slot:
        uint8_t context[64]
        int16_t candidates[16]
        Features features
        int centre, direction, shift, table

    void share_sums(bint avx2, const Inputs* layer, const uint8_t* inputs, SharedSums* shared)
    void find_features(bint avx2, const Network* network, const SharedSums* place, const SharedSums* block, Slot* slot)
    void find_gates(bint avx2, const Network* network, Slot* slot)
    int find_symbol(bint avx2, const int16_t* starts, int point)

    int value_of(int16_t level, int step)
    void guide_values(
        const Bases* bases, const Plane* earlier, const Plane* plane, int row, int column, int16_t* values
    )
    void open_block(
        bint avx2, Scanner* scanner, const Plane* plane, Record** around, bint has_above, bint has_left,
        uint8_t* block, uint8_t* context,
    )
    void update_slopes(Scanner* scanner, const Plane* plane)
    void add_to_borders(bint avx2, Scanner* scanner, const Bases* bases, int v, int u, int value)
    int predict_dc(const Scanner* scanner, const Plane* plane)
    void gather_sources(const Scanner* scanner, int v, int u, Slot* slot)
    void level_context(
        bint avx2, const Scanner* scanner, const Plane* plane, int v, int u, const uint8_t* progress, Slot* slot
    )
    void predict(bint avx2, Slot* slot, const int16_t* trust, int logit)
    int note_level(Scanner* scanner, const Slot* slot, int v, int u, int value, int error)
    void close_block(const Scanner* scanner, int eob, Record* record)


cdef extern from "sctcodec/coding/simd/inlined.h":
    """SCT_INLINED(code_row)"""
    void inlined_code_row(void* stripe, bint avx2, int row) noexcept nogil

cdef enum Kind:
    DC, FIRST_ROW, FIRST_COLUMN, INNER, EOB, KINDS

# The lead: a context for what the diagonal has shown so far. The highest diagonal must have a level that is not zero,
# so it has the three states from ALL_ZERO on.
cdef enum:
    AFTER_ZERO, AFTER_ONE, AFTER_MORE, AT_START, ALL_ZERO, MUST_BE_NONZERO, SEEN_NONZERO, AT_DC

cdef enum:
    MOST_COMPONENTS = 4
    LAST_DIAGONAL = 14
    EOB_PLACE = 64  # after those of the levels
    HEADS = 16 + KINDS - 1  # of the EOB, by the path so far; then of the widths, by kind
    WIDTH_HEADS = 16
    TOTAL_WIDTH = 32768  # the distributions count in 15 bits
    ESCAPE = SYMBOLS - 1
    LONGEST_ESCAPE = 16
    OFFSET_BITS = 10
    RATE_SHIFT = 2
    OFFSET_RATE_SHIFT = 4

# One row of the examples that a model is fitted on.
cdef struct Example:
    uint8_t inputs[4 * WIDTH]  # of the place, the block and the level
    int16_t candidates[CANDIDATES]
    int16_t outcome
    uint8_t network, place, lead, spare


cdef inline int kind_at(int place) noexcept nogil:
    return EOB if place == EOB_PLACE else 2 * (place >= 8) + (place & 7 != 0)


@cython.final
cdef class _StripeCoder:
    cdef Coder coder
    cdef bint avx2
    cdef object model
    cdef list arrays
    cdef const Bases* bases
    cdef const uint16_t* logistic
    cdef const int16_t* distributions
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
    cdef int32_t* counts  # of each distribution's symbols

    cdef void* allocate(self, size_t size) except NULL:
        """Zeros that are aligned to a cache line, and live as long as this object."""
        cdef uint8_t[::1] memory = np.zeros(size + 64, np.uint8)
        self.arrays.append(memory)
        return &memory[-<size_t>&memory[0] & 63]

    def __init__(self, model):
        cdef const int16_t[::1] bases = model.bases, distributions = model.distributions
        cdef const uint16_t[::1] logistic = model.logistic
        self.model, self.avx2, self.arrays = model, use_avx2(), []
        self.bases, self.distributions, self.logistic = <Bases*>&bases[0], &distributions[0], &logistic[0]
        self.heads = <Head*>self.allocate(HEADS * sizeof(Head))
        self.place_sums = <SharedSums*>self.allocate((EOB_PLACE + 1) * sizeof(SharedSums))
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
                for place in range(EOB_PLACE + 1):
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
        """The symbols are 0, 1, -1, 2, -2 and so on. The width adapts by the quantile at which the symbol lies."""
        cdef const int16_t* starts = self.distributions + SYMBOLS * (slot.table + lead)
        cdef int shift = slot.shift, middle = ((1 << shift) - 1) >> 1
        cdef int high = (error + middle) >> shift, symbol, rank, stop, gradient
        if self.coder.writing:
            rank = max(2 * high - 1, -2 * high)
            symbol = min(rank, ESCAPE)
        else:
            rank = symbol = find_symbol(avx2, starts, peek_symbol(&self.coder) >> 1)
        stop = <int>TOTAL_WIDTH if symbol == ESCAPE else <int>starts[symbol + 1]
        code_interval(&self.coder, 2 * starts[symbol], 2 * (stop - starts[symbol]))
        if symbol == ESCAPE:
            rank = ESCAPE + code_golomb(&self.coder, self.escapes, LONGEST_ESCAPE, rank - ESCAPE)
        high = ((rank + 1) >> 1) * (2 * (rank & 1) - 1)
        if shift:
            high = high * (1 << shift) + <int>code_raw(&self.coder, shift, error + middle) - middle
        gradient = starts[symbol] + stop - TOTAL_WIDTH
        head_learn(avx2, FEATURES, &self.heads[WIDTH_HEADS + kind_at(place)], &slot.features, gradient >> RATE_SHIFT)
        self.offsets[place] = clamp(self.offsets[place] + (gradient >> OFFSET_RATE_SHIFT), -(1 << 20), 1 << 20)
        if self.counts:
            self.counts[SYMBOLS * (slot.table + lead) + symbol] += 1
        return high

    cdef inline int code_eob(self, bint avx2, const int16_t* levels) noexcept nogil:
        """The last significant diagonal: four bins from the top, as a binary tree of heads."""
        cdef Slot* slot = self.slots
        cdef const Network* network = &self.networks[<int>EOB]
        cdef int eob = 0, path = 1, place, shift
        if self.coder.writing:
            for place in range(64):
                eob = max(eob, (place >> 3) + (place & 7) & -(levels[place] != 0))
        share_sums(avx2, &network.block, self.block_context, &self.block_sums[<int>EOB])
        find_features(avx2, network, &self.place_sums[EOB_PLACE], &self.block_sums[<int>EOB], slot)
        for shift in range(3, -1, -1):
            path = 2 * path + code_decision(
                &self.coder, avx2, self.logistic, FEATURES, &self.heads[path], &slot.features, RATE_SHIFT,
                eob >> shift & 1,
            )
        if self.examples:
            self.keep_example(EOB_PLACE, slot, 0, eob)
        return min(path - 16, LAST_DIAGONAL)

    cdef inline void predict_diagonal(
        self, bint avx2, int diagonal, int top, int count, const uint8_t* progress
    ) noexcept nogil:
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

    cdef inline void code_levels(self, bint avx2, int eob, int16_t* levels) noexcept nogil:
        cdef const Plane* plane = &self.planes[self.component]
        cdef Scanner* scanner = self.scanner
        cdef int diagonal, top, count, i, place, lead, error, value, total
        cdef int base = 0, assumed = 0, recent = 0, coded = 0, seen = 0, expected = 0
        cdef uint8_t progress[4]
        cdef Slot* slot
        for diagonal in range(eob, -1, -1):
            top = max(diagonal - 7, 0)
            count = min(diagonal, 7) - top + 1
            if diagonal == 0:
                base = predict_dc(scanner, plane)
                assumed = value_of(base, plane.steps[0])
                add_to_borders(avx2, scanner, self.bases, 0, 0, assumed)
            progress[0], progress[1], progress[2] = recent, seen // max(coded, 1), expected // max(coded, 1)
            progress[3] = min(32 * (eob - diagonal), 56 + 4 * (eob - diagonal))
            self.predict_diagonal(avx2, diagonal, top, count, progress)
            lead, total = AT_DC if diagonal == 0 else ALL_ZERO if diagonal == eob else AT_START, 0
            for i in range(count):
                slot, place = &self.slots[i], 7 * (top + i) + diagonal
                lead += lead == ALL_ZERO and i == count - 1
                if self.examples:
                    self.keep_example(place, slot, lead, levels[place] - base)
                error = <int16_t>((levels[place] - base - slot.centre) * slot.direction)
                error = self.code_error(avx2, place, lead, slot, error)
                levels[place] = <int16_t>(base + slot.centre + error * slot.direction)
                value = clamp(value_of(levels[place], plane.steps[place]) - assumed, -LARGEST_VALUE, LARGEST_VALUE)
                add_to_borders(avx2, scanner, self.bases, place >> 3, place & 7, value)
                total += note_level(scanner, slot, place >> 3, place & 7, value, error)
                if diagonal < eob:
                    lead = min(max(error, -error), AFTER_MORE)
                elif levels[place]:
                    lead = SEEN_NONZERO
            recent = total // count
            coded, seen, expected = coded + count, seen + total, expected + count * scanner.near_means[diagonal]

    cdef void code_row(self, bint avx2, int row) noexcept nogil:
        cdef const Plane* plane = &self.planes[self.component]
        cdef Record* own = self.records + 1 + (row & 1) * plane.columns
        cdef Record* upper = self.records + 1 + (~row & 1) * plane.columns
        cdef Record* around[4]
        cdef int16_t* levels
        cdef int column, eob, kind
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
            eob = self.code_eob(avx2, levels)
            self.block_context[30], self.block_context[31] = 8 * eob, 16 * min(eob, 4)
            for kind in range(1 if eob == 0 else INNER if eob == 1 else EOB):
                share_sums(avx2, &self.networks[kind].block, self.block_context, &self.block_sums[kind])
            self.code_levels(avx2, eob, levels)
            close_block(self.scanner, eob, &own[column])


cdef void code_row "code_row"(void* stripe, bint avx2, int row) noexcept nogil:
    (<_StripeCoder>stripe).code_row(avx2, row)


def write_levels(planes, steps, model):
    """The bytes of a stripe: for each component, its levels as (rows, columns, 64) and its 64 steps from 1 to 255."""
    cdef _StripeCoder stripe = _StripeCoder(model)
    start_writing(&stripe.coder)
    try:
        stripe.run(planes, steps)
    finally:
        data = finish_writing(&stripe.coder)
    return data


def read_levels(planes, steps, model, const uint8_t[::1] data):
    """Fill in planes of zeros. Any bytes decode to some levels: checksums are what detects damage."""
    cdef _StripeCoder stripe = _StripeCoder(model)
    start_reading(&stripe.coder, &data[0] if len(data) else NULL, len(data))
    stripe.run(planes, steps)


def sample_examples(planes, steps, model, chances, uint32_t seed, uint8_t[:, ::1] examples, int32_t[::1] counts):
    """Fill rows of `examples`, taking each context of a network by its chance. Returns how many.

    Every symbol is added to `counts`, which has the size of the model's distributions.
    """
    cdef _StripeCoder stripe = _StripeCoder(model)
    stripe.examples, stripe.example_room, stripe.random = <Example*>&examples[0, 0], len(examples), seed
    stripe.counts = &counts[0]
    stripe.chances = [int(chance * 0xFFFFFFFF) for chance in chances]
    start_writing(&stripe.coder)
    stripe.run(planes, steps)
    finish_writing(&stripe.coder)
    return stripe.example_count
