"""Our own code for the levels of a stripe. The same functions write and read it.

A block goes from its highest frequencies to its lowest, a diagonal at a time. Its first row, first column and DC come
last, so they can be predicted from the continuity of the samples across its edges, as in Lepton.
"""

from libc.stdint cimport int16_t, int32_t, int8_t, uint16_t, uint32_t, uint64_t, uint8_t
from libc.string cimport memcpy, memset

from sctcodec.coding.network cimport WIDTH, Features, Head, clamp, code_decision, head_learn, head_logit
from sctcodec.coding.range_coder cimport (
    Coder, Counter, code_golomb, code_interval, code_raw, finish_writing, peek_symbol, start_reading, start_writing,
)
from sctcodec.coding.simd.cpu cimport bit_length
from sctcodec.coding.tables cimport lay_out_layer, load_heads, load_logistic
from sctcodec.native.core cimport sct_allocate, sct_table
from sctcodec.native.host cimport Task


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
        Inputs context[2]
        Inputs gates

    ctypedef struct SharedSums:
        pass

    ctypedef struct Bases:
        int16_t borders[64][16]
        int16_t trust[64][16]
        int16_t halving[2][8][8]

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
    DISTRIBUTIONS = 28 * 8 * 3 * 8

# One row of the examples that a model is fitted on.
cdef struct Example:
    uint8_t inputs[4 * WIDTH]  # of the place, the block and the level
    int16_t candidates[CANDIDATES]
    int16_t outcome
    uint8_t network, place, lead, spare


cdef inline int kind_at(int place) noexcept nogil:
    return EOB if place == EOB_PLACE else 2 * (place >= 8) + (place & 7 != 0)


cdef struct Model:
    Bases bases
    Network* networks  # of each kind for the first component, and then for the others
    const Head* heads
    const uint16_t* logistic
    int16_t* distributions

cdef struct StripeCoder:
    Coder coder
    bint avx2
    const Bases* bases
    const uint16_t* logistic
    const int16_t* distributions
    Plane planes[MOST_COMPONENTS]
    int component
    const Network* networks
    uint8_t place_contexts[(EOB_PLACE + 1) * 32]
    Head* heads
    int32_t offsets[64]  # what each place has learned to add to the logarithm of its width
    Counter escapes[LONGEST_ESCAPE]
    SharedSums* place_sums
    SharedSums* block_sums
    Record* records  # two rows that take turns, after one record of zeros
    Scanner* scanner
    Slot* slots
    uint8_t block_context[WIDTH]
    Example* examples
    Py_ssize_t example_count, example_room
    uint32_t chances[2 * KINDS]
    uint32_t random
    int32_t* counts  # of each distribution's symbols


cdef const void* load_model(Job* job, int number) noexcept nogil:
    cdef const char* family = "image.jpeg"
    cdef int count = 2 * KINDS, area = FEATURES * WIDTH, i, k
    cdef const int8_t* weights = <const int8_t*>sct_table(job, family, number, "weights", count * 4 * area)
    cdef const int32_t* biases = <const int32_t*>sct_table(job, family, number, "biases", count * 4 * FEATURES * 4)
    cdef const int8_t* gates = <const int8_t*>sct_table(
        job, family, number, "gate_weights", count * CANDIDATES * FEATURES
    )
    cdef const int32_t* gate_biases = <const int32_t*>sct_table(
        job, family, number, "gate_biases", count * CANDIDATES * 4
    )
    cdef const uint16_t* laws = <const uint16_t*>sct_table(job, family, number, "laws", DISTRIBUTIONS * SYMBOLS * 2)
    cdef const int16_t* borders = <const int16_t*>sct_table(job, family, number, "borders", 64 * 2)
    cdef Model* model = <Model*>sct_allocate(job, 1, sizeof(Model))
    if not model:
        return NULL
    cdef const void* trust = sct_table(job, family, number, "trust", sizeof(model.bases.trust))
    cdef const void* halving = sct_table(job, family, number, "halving", sizeof(model.bases.halving))
    model.heads = load_heads(job, family, number, 2 * HEADS, FEATURES, 2 * HEADS)
    model.logistic = load_logistic(job, family, number)
    model.networks = <Network*>sct_allocate(job, count, sizeof(Network))
    model.distributions = <int16_t*>sct_allocate(job, DISTRIBUTIONS * SYMBOLS, sizeof(int16_t))
    if job.error:
        return NULL
    for i in range(count):
        for k in range(4):  # the layers of a network lie side by side
            lay_out_layer(
                <char*>&model.networks[i] + k * sizeof(Inputs), weights + (4 * i + k) * area,
                biases + (4 * i + k) * FEATURES, WIDTH, FEATURES,
            )
        lay_out_layer(
            &model.networks[i].gates, gates + i * CANDIDATES * FEATURES, gate_biases + i * CANDIDATES,
            FEATURES, CANDIDATES,
        )
    for i in range(DISTRIBUTIONS):
        for k in range(i * SYMBOLS + 1, (i + 1) * SYMBOLS):
            model.distributions[k] = model.distributions[k - 1] + laws[k - 1]
    for i in range(64):
        memcpy(model.bases.borders[i], borders + i // 8 * 8, 16)
        memcpy(model.bases.borders[i] + 8, borders + i % 8 * 8, 16)
    memcpy(model.bases.trust, trust, sizeof(model.bases.trust))
    memcpy(model.bases.halving, halving, sizeof(model.bases.halving))
    return model


cdef int step_size(int step) noexcept nogil:
    """The number of bits in step^12, which has up to 96."""
    cdef uint64_t cube = step * step * step, high = cube * cube >> 24, low = cube * cube & 0xFFFFFF
    cdef uint64_t top = high * high + (2 * high * low + (low * low >> 24) >> 24)
    return 48 + bit_length(top) if top else bit_length(low * low)


cdef void fill_place_contexts(StripeCoder* self) noexcept nogil:
    """The component's inputs that depend only on a level's place, and then those of a block's EOB."""
    cdef int[16] sampled = [0, 1, 8, 9, 3, 24, 18, 5, 40, 27, 7, 56, 36, 45, 54, 63]
    cdef int[16] neighbours = [0, 0, 0, 1, 1, 0, 1, 1, 0, 2, 2, 0, 0, -1, -1, 0]  # down, across
    cdef const int16_t* steps = self.planes[self.component].steps
    cdef uint8_t* x = <uint8_t*>memset(self.place_contexts, 0, sizeof(self.place_contexts))
    cdef int place, v, u, i
    for place in range(64):
        v, u = place >> 3, place & 7
        x[v] = x[8 + u] = 32
        x[16], x[17], x[18] = 8 * v, 8 * u, 8 * (v + u)
        for i in range(8):
            x[19 + i] = step_size(
                steps[8 * clamp(v + neighbours[2 * i], 0, 7) + clamp(u + neighbours[2 * i + 1], 0, 7)]
            )
        x[27], x[28], x[29] = step_size(self.planes[0].steps[place]), step_size(steps[0]), step_size(steps[9])
        x[30] = 32 * (self.component >= 2)
        x += WIDTH
    for i in range(16):
        x[i] = step_size(steps[sampled[i]])
    x[16], x[30] = step_size(self.planes[0].steps[9]), 32 * (self.component >= 2)


cdef void set_plane(Plane* plane, int16_t* levels, int rows, int columns, const uint8_t* steps) noexcept nogil:
    cdef int place
    plane.levels, plane.rows, plane.columns = levels, rows, columns
    for place in range(64):
        plane.steps[place], plane.inverses[place] = steps[place], 32767 // steps[place]


cdef void code_planes(Job* job, StripeCoder* self, const Model* model, int count) noexcept nogil:
    """`self` must be zeros, but for its coder, its planes and what fitting needs."""
    cdef int component, place, row
    self.avx2, self.bases, self.distributions = job.host.avx2, &model.bases, model.distributions
    self.logistic, self.heads = model.logistic, <Head*>sct_allocate(job, HEADS, sizeof(Head))
    self.place_sums = <SharedSums*>sct_allocate(job, EOB_PLACE + 1, sizeof(SharedSums))
    self.block_sums = <SharedSums*>sct_allocate(job, KINDS, sizeof(SharedSums))
    self.scanner = <Scanner*>sct_allocate(job, 1, sizeof(Scanner))
    self.slots = <Slot*>sct_allocate(job, 8, sizeof(Slot))
    for component in range(count):
        self.records = <Record*>sct_allocate(job, 1 + 2 * self.planes[component].columns, sizeof(Record))
        if job.error:
            return
        self.component, self.scanner.later = component, component > 0
        self.networks = model.networks + KINDS * self.scanner.later
        fill_place_contexts(self)
        memcpy(self.heads, model.heads + HEADS * self.scanner.later, HEADS * sizeof(Head))
        memset(self.offsets, 0, sizeof(self.offsets))
        for place in range(EOB_PLACE + 1):
            share_sums(
                self.avx2, &self.networks[kind_at(place)].place, self.place_contexts + WIDTH * place,
                &self.place_sums[place],
            )
        for row in range(self.planes[component].rows):
            inlined_code_row(self, self.avx2, row)


cdef void keep_example(StripeCoder* self, int place, const Slot* slot, int lead, int outcome) noexcept nogil:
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


cdef inline int code_error(
    StripeCoder* self, bint avx2, int place, int lead, const Slot* slot, int error
) noexcept nogil:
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


cdef inline int code_eob(StripeCoder* self, bint avx2, const int16_t* levels) noexcept nogil:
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
        keep_example(self, EOB_PLACE, slot, 0, eob)
    return min(path - 16, LAST_DIAGONAL)


cdef inline void predict_diagonal(
    StripeCoder* self, bint avx2, int diagonal, int top, int count, const uint8_t* progress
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


cdef inline void code_levels(StripeCoder* self, bint avx2, int eob, int16_t* levels) noexcept nogil:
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
        predict_diagonal(self, avx2, diagonal, top, count, progress)
        lead, total = AT_DC if diagonal == 0 else ALL_ZERO if diagonal == eob else AT_START, 0
        for i in range(count):
            slot, place = &self.slots[i], 7 * (top + i) + diagonal
            lead += lead == ALL_ZERO and i == count - 1
            if self.examples:
                keep_example(self, place, slot, lead, levels[place] - base)
            error = <int16_t>((levels[place] - base - slot.centre) * slot.direction)
            error = code_error(self, avx2, place, lead, slot, error)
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


cdef void code_blocks(StripeCoder* self, bint avx2, int row) noexcept nogil:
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
        eob = code_eob(self, avx2, levels)
        self.block_context[30], self.block_context[31] = 8 * eob, 16 * min(eob, 4)
        for kind in range(1 if eob == 0 else INNER if eob == 1 else EOB):
            share_sums(avx2, &self.networks[kind].block, self.block_context, &self.block_sums[kind])
        code_levels(self, avx2, eob, levels)
        close_block(self.scanner, eob, &own[column])


cdef void code_row "code_row"(void* stripe, bint avx2, int row) noexcept nogil:
    code_blocks(<StripeCoder*>stripe, avx2, row)


cdef void read_stripe(Job* job, const void* model, const Stripe* stripe, Bytes data) noexcept nogil:
    """Fill in levels that are zeros. Any bytes decode to some levels: checksums are what detects damage."""
    cdef StripeCoder* self = <StripeCoder*>sct_allocate(job, 1, sizeof(StripeCoder))
    cdef int c
    if not self:
        return
    for c in range(stripe.frame.component_count):
        set_plane(
            &self.planes[c], stripe.levels[c], (stripe.bottom - stripe.top) * stripe.frame.components[c].down,
            stripe.frame.mcu_columns * stripe.frame.components[c].across, stripe.frame.components[c].steps,
        )
    start_reading(&self.coder, data.data, data.size)
    code_planes(job, self, <const Model*>model, stripe.frame.component_count)


cdef class Levels(Task):
    """Codes a stripe under a numbered model, or under `tables` that are being fitted.

    Each component has its levels as (rows, columns, 64), and 64 steps from 1 to 255.
    """

    cdef StripeCoder coder
    cdef int count

    def __init__(self, planes, steps, int model, tables=None):
        super().__init__(None, None, tables)
        self.result, self.count = <void*>load_model(&self.job, model), min(len(planes), MOST_COMPONENTS)
        self.check()
        for c in range(self.count):
            assert planes[c].flags.c_contiguous and planes[c].dtype == "int16" and planes[c].shape[2] == 64
            rows, columns = planes[c].shape[:2]
            set_plane(&self.coder.planes[c], <int16_t*>self.keep(planes[c]).data, rows, columns, <bytes>steps[c])

    def write(self):
        start_writing(&self.coder.coder)
        with nogil:
            code_planes(&self.job, &self.coder, <const Model*>self.result, self.count)
        data = finish_writing(&self.coder.coder)
        self.check()
        return data

    def read(self, bytes data):
        start_reading(&self.coder.coder, data, len(data))
        code_planes(&self.job, &self.coder, <const Model*>self.result, self.count)
        self.check()

    def sample_examples(self, chances, uint32_t seed, examples, counts):
        """Fill rows of `examples`, taking each context of a network by its chance. Returns how many.

        Every symbol is added to `counts`, which has the size of the model's distributions.
        """
        self.coder.examples, self.coder.example_room = <Example*>self.keep(examples).data, len(examples)
        self.coder.counts, self.coder.random = <int32_t*>self.keep(counts).data, seed
        self.coder.chances = [int(chance * 0xFFFFFFFF) for chance in chances]
        self.write()
        return self.coder.example_count
