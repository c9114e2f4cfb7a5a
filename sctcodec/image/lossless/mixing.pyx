# cython: wraparound=True
"""The two context-mixing models, for samples that repeat exactly.

`LowBitsModel` codes the low bits of a sample where some values are likelier than their neighbours: the colours of a
screenshot recur, and those of an image that was once YCbCr lie on a lattice. Each bit mixes the odds that the predictor
gives it with what the same bit did before in hashed contexts.

`ColourCache` codes screen content. A row may repeat the one above, and flat stretches go as runs. For any other pixel,
the candidates are the colours that followed the same surroundings before.
"""

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcmp, memcpy, memset

from sctcodec.coding.lossless.arithmetic cimport clamp
from sctcodec.coding.lossless.residuals cimport code_high_bits, mass_below
from sctcodec.coding.range_coder cimport code_adaptive, code_bit, code_raw
from sctcodec.coding.simd.cpu cimport bit_length
from sctcodec.native.core cimport sct_allocate


cdef extern from *:
    """SCT_AT_START(fill_tables);"""

cdef enum:
    STEP = 1076653033  # 2^(1/256), in units of 2^-30

# Built in integers, so that every machine has the same.
cdef Tables TABLES


cdef void fill_tables "fill_tables"() noexcept nogil:
    cdef uint64_t powers[257]
    cdef uint64_t odds
    cdef int i
    cdef int below = 0
    powers[0] = 1 << 30
    for i in range(256):
        powers[i + 1] = powers[i] * STEP >> 30
        TABLES.rate[i] = 65536 // (2 * i + 3)
    for i in range(256):
        while powers[below + 1] <= <uint64_t>(513 + 2 * i) << 21:
            below += 1
        TABLES.logarithm[i] = below
    for i in range(4096):
        TABLES.stretch[i] = logarithm(&TABLES, 2 * i + 1) - logarithm(&TABLES, 8191 - 2 * i)
    for i in range(LARGEST_LOGIT + 1):
        odds = powers[i & 255] << (i >> 8)
        TABLES.squash[LARGEST_LOGIT - i] = (<uint64_t>1 << 46) // (odds + (1 << 30))
        TABLES.squash[LARGEST_LOGIT + i] = CERTAIN - TABLES.squash[LARGEST_LOGIT - i]


cdef enum:
    LEAST_MASS = 64  # added for each value, so that no bit is certain


cdef inline Slot* find_slot(LowBitsModel* model, uint32_t key) noexcept nogil:
    cdef Slot* slot = model.slots + (key >> (32 - model.table_bits))
    if slot.check != <uint16_t>key:
        memset(slot, 0, sizeof(Slot))
        slot.check = key
    return slot


cdef inline int16_t adapted(const Tables* tables, int node, int bit) noexcept nogil:
    cdef int seen = node & 15
    return node + 16 * (((4095 * bit - 2048 - (node >> 4)) * tables.rate[seen] + 16384) >> 15) + (seen < 15)


cdef LowBitsModel* new_low_bits(Job* job, int count, int bits, int pixels) noexcept nogil:
    cdef LowBitsModel* self = <LowBitsModel*>sct_allocate(job, 1, sizeof(LowBitsModel))
    cdef int i
    if not self:
        return NULL
    self.count, self.bits, self.tables = count, bits, &TABLES
    self.table_bits = clamp(bit_length(pixels) - 3, 8, 18)
    self.slots = <Slot*>sct_allocate(job, 1 << self.table_bits, sizeof(Slot))
    for i in range(<int>sizeof(self.weights) // 4):
        (<uint32_t*>self.weights)[i] = UNIT_WEIGHT // 2 if i % (1 + MOST_CONTEXTS) else UNIT_WEIGHT
    return self


cdef int32_t code_low_bits(LowBitsModel* self, Coder* coder, Spread* spread, int channel, int32_t value) noexcept nogil:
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
                slots[k] = find_slot(
                    self, hash_context(self.contexts[k], result << 7 | place << 4 | channel << 2 | k)
                )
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


cdef enum:
    MARGIN = 8
    SHORTEST_RUN = 4
    LONGEST_RUN = 32
    CLEARANCE = 3  # a run stays this far from a change in the rows above
    MOST_CANDIDATES = 8
    FEWEST_CANDIDATES = 2  # where the last eight pixels refused all, as in a photograph
    FIRST_WEIGHT = 12288


cdef inline uint32_t hash_three(uint32_t context, uint32_t first, uint32_t second, uint32_t third) noexcept nogil:
    return hash_context(context, first * 0x85EBCA6Bu + second * 0xC2B2AE35u + third * 0x27D4EB2Fu)


cdef inline int longest_run(ColourCache* model, int x) noexcept nogil:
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


cdef inline int look_up(ColourCache* model, int x) noexcept nogil:
    """Find the entry for each of a pixel's contexts, and return the first order that has been seen before."""
    cdef uint32_t* here = model.rows[0] + x
    cdef uint32_t* above = model.rows[1] + x
    cdef uint32_t* higher = model.rows[2] + x
    cdef uint32_t* third = model.rows[3] + x
    cdef uint32_t* fifth = model.rows[5] + x
    cdef uint32_t keys[ORDERS]
    cdef int first = ORDERS
    cdef int order
    cdef CacheEntry* entry
    keys[5] = hash_context(0, here[-1])
    keys[4] = hash_context(0x55555555u, above[0])
    keys[3] = hash_context(keys[5], above[0])
    keys[2] = hash_three(keys[3], above[-1], above[1], 0)
    keys[1] = hash_three(hash_three(keys[2], here[-2], above[-2], above[2]), higher[-1], higher[0], higher[1])
    keys[0] = hash_three(hash_three(keys[1], here[-3], here[-5], here[-8]), above[-4], above[3], above[5])
    keys[0] = hash_three(hash_three(keys[0], third[-3], third[0], third[3]), fifth[-2], fifth[0], fifth[2])
    for order in range(ORDERS - 1, -1, -1):
        entry = model.entries[order] = model.table + (keys[order] >> (32 - model.table_bits))
        if entry.check != <uint16_t>keys[order]:
            entry.check, entry.history = keys[order], 0
        if entry.history:
            first = order
    return first


cdef inline bint code_candidate(
    ColourCache* model, Coder* coder, int x, uint32_t colour, int rank, int first, int* refused
) noexcept nogil:
    """Whether the pixel has this colour. `refused` marks the orders whose latest colour has been turned down."""
    cdef uint32_t* here = model.rows[0] + x
    cdef uint32_t* above = model.rows[1] + x
    cdef uint32_t* higher = model.rows[2] + x
    cdef AdaptiveBit* estimates[CANDIDATE_INPUTS]
    cdef int32_t inputs[CANDIDATE_INPUTS]
    cdef CacheEntry* entry
    cdef int k, vote, bit
    cdef int votes = 0
    cdef int recent_hits = (model.recent_hits & 1) + 2 * model.accepted[x]
    cdef int shape = (
        (here[-1] == colour) | (above[0] == colour) << 1 | (above[-1] == colour) << 2 | (above[1] == colour) << 3
        | (here[-2] == colour) << 4 | (higher[0] == colour) << 5 | (above[2] == colour) << 6
        | (higher[1] == colour) << 7 | (above[-2] == colour) << 8
        | (here[-1] == above[-1]) << 9 | (above[0] == above[-1]) << 10 | (above[0] == higher[0]) << 11
    )
    cdef int situation = (
        recent_hits | (model.recent_hits & 2) << 1 | model.accepted[x + 1] << 3 | (shape & 3) << 4 | rank << 6
    )
    for k in range(ORDERS):
        entry = model.entries[k]
        vote = (entry.history != 0) * (1 if entry.colours[0] == colour else 2 * (entry.colours[1] == colour))
        votes = 3 * votes + vote
        estimates[k] = &model.by_history[k][entry.history][vote if vote else 3 * (refused[0] >> k & 1)][rank > 0]
        refused[0] |= (vote == 1) << k
    estimates[ORDERS] = &model.by_shape[rank][shape]
    estimates[ORDERS + 1] = &model.by_votes[rank][votes]
    estimates[ORDERS + 2] = &model.by_hash[hash_three(rank > 0, colour, here[-1], above[0]) >> 16]
    estimates[ORDERS + 3] = &model.by_hash[hash_three(2, colour - here[-1] - above[0] + above[-1], situation, 0) >> 16]
    for k in range(CANDIDATE_INPUTS):
        inputs[k] = logit(model.tables, estimates[k])
    bit = code_mixed(
        coder, model.tables, inputs, model.weights[rank][first][recent_hits], CANDIDATE_INPUTS, here[0] == colour
    )
    for k in range(CANDIDATE_INPUTS):
        adapt(model.tables, estimates[k], bit)
    return bit


cdef ColourCache* new_colour_cache(Job* job, int width, int pixels) noexcept nogil:
    cdef int stride = width + 2 * MARGIN, i
    cdef ColourCache* self = <ColourCache*>sct_allocate(job, 1, sizeof(ColourCache))
    cdef uint32_t* rows = <uint32_t*>sct_allocate(job, (ROWS + 1) * stride, sizeof(uint32_t))
    if job.error:
        return NULL
    self.width, self.tables = width, &TABLES
    self.table_bits = clamp(bit_length(pixels) - 3, 8, 19)
    for i in range(ROWS):
        self.rows[i] = rows + i * stride + MARGIN
    self.accepted = rows + ROWS * stride
    self.table = <CacheEntry*>sct_allocate(job, 1 << self.table_bits, sizeof(CacheEntry))
    for i in range(<int>sizeof(self.weights) // 4):
        (<uint32_t*>self.weights)[i] = FIRST_WEIGHT
    return self


cdef void next_colour_row(ColourCache* self) noexcept nogil:
    cdef uint32_t* oldest = self.rows[ROWS - 1]
    cdef int i
    for i in range(ROWS - 1, 0, -1):
        self.rows[i] = self.rows[i - 1]
    self.rows[0] = oldest
    for i in range(MARGIN):
        self.rows[0][-1 - i] = self.rows[1][0]
        self.rows[1][self.width + i] = self.rows[1][self.width - 1]


cdef bint code_repeat(ColourCache* self, Coder* coder) noexcept nogil:
    """Whether the row is a copy of the one above."""
    cdef bint same = coder.writing and memcmp(self.rows[0], self.rows[1], 4 * self.width) == 0
    same = code_adaptive(coder, &self.repeats[self.repeated], same)
    self.repeated = (2 * self.repeated + same) & 3
    if same:
        memcpy(self.rows[0], self.rows[1], 4 * self.width)
    return same


cdef int code_runs(ColourCache* self, Coder* coder, int x, bint* broken) noexcept nogil:
    """Repeat the last colour while the surroundings allow. Returns the next column, and whether it differs."""
    cdef uint32_t* row = self.rows[0]
    cdef uint32_t colour = row[x - 1]
    cdef AdaptiveBit* estimate
    cdef int run_count = 0
    cdef int reach = longest_run(self, x)
    cdef int length, whole, i
    while reach:
        length = 0
        while coder.writing and length < reach and row[x + length] == colour:
            length += 1
        estimate = &self.runs[min(run_count, 7)][bit_length(reach) - 1][colour == self.rows[1][x]]
        whole = code_bit(coder, max(32768 + estimate.bias, 1), length == reach)
        adapt(self.tables, estimate, whole)
        length = reach if whole else min(<int>code_raw(coder, bit_length(reach - 1), length), reach - 1)
        for i in range(x, x + length):
            row[i] = colour
        x += length
        if not whole:
            break
        run_count += 1
        reach = longest_run(self, x)
    broken[0] = reach != 0
    return x


cdef bint code_candidates(ColourCache* self, Coder* coder, int x, bint broken) noexcept nogil:
    """Whether the pixel is one of the remembered colours, or its west or north neighbour's."""
    cdef uint32_t tried[MOST_CANDIDATES]
    cdef uint32_t colour
    cdef int first = look_up(self, x)
    cdef int count = broken  # the colour of a broken run counts as refused
    cdef int refused = 0
    cdef int i, k
    cdef bint found = False
    tried[0] = self.rows[0][x - 1]
    for i in range(2 * ORDERS + 2):
        if i >= 2 * ORDERS:
            colour = self.rows[1][x] if i & 1 else self.rows[0][x - 1]
        elif self.entries[i >> 1].history:
            colour = self.entries[i >> 1].colours[i & 1]
        else:
            continue
        for k in range(count):
            if tried[k] == colour:
                break
        else:
            found = code_candidate(self, coder, x, colour, min(count, RANKS - 1), first, &refused)
            tried[count] = colour
            count += 1
            if found:
                self.rows[0][x] = colour
            if found or count >= (MOST_CANDIDATES if self.recent_hits else FEWEST_CANDIDATES):
                break
    self.recent_hits = (2 * self.recent_hits + found) & 255
    self.accepted[x] = found
    return found


cdef void note_colour(ColourCache* self, uint32_t colour) noexcept nogil:
    """Enter the pixel's colour in the entries that `code_candidates` looked up."""
    cdef CacheEntry* entry
    cdef int order, outcome
    for order in range(ORDERS):
        entry = self.entries[order]
        outcome = 1 if colour == entry.colours[0] else 2 if colour == entry.colours[1] else 3
        if entry.history == 0:
            entry.colours[0], outcome = colour, 3
        if outcome > 1:
            entry.colours[0], entry.colours[1] = colour, entry.colours[0]
        entry.history = entry.history << 2 | outcome
