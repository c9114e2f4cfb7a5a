# Logistic mixing of binary predictions, as in PAQ. A logit is log2 of the odds of a 1, in 256ths.

from libc.stdint cimport int16_t, int32_t, int64_t, uint16_t, uint32_t, uint64_t, uint8_t

from sctcodec.coding.lossless.arithmetic cimport clamp
from sctcodec.coding.lossless.residuals cimport Spread
from sctcodec.coding.range_coder cimport CERTAIN, Coder, Counter, code_bit
from sctcodec.coding.simd.cpu cimport bit_length
from sctcodec.native.core cimport Job

cdef enum:
    LARGEST_LOGIT = 4095
    UNIT_WEIGHT = 65536

cdef struct Tables:
    uint8_t logarithm[256]  # of 1 + i/256
    int16_t stretch[4096]  # from a probability to its logit
    uint16_t squash[2 * LARGEST_LOGIT + 1]  # and back
    int32_t rate[256]  # 1/(seen + 1.5), in 2^-15

# An adaptive bit. All zeros is the starting state.
cdef struct AdaptiveBit:
    int16_t bias  # probability of a 1, less one half
    uint16_t seen


cdef inline int logarithm(const Tables* tables, uint64_t value) noexcept nogil:
    cdef int length = bit_length(value | 1)
    return 256 * length + tables.logarithm[value << (64 - length) >> 55 & 255]


cdef inline int logit(const Tables* tables, AdaptiveBit* estimate) noexcept nogil:
    return tables.stretch[2048 + (estimate.bias >> 4)]


cdef inline void adapt(const Tables* tables, AdaptiveBit* estimate, int bit) noexcept nogil:
    estimate.bias += ((65535 * bit - 32768 - estimate.bias) * tables.rate[estimate.seen] + 16384) >> 15
    estimate.seen += estimate.seen < 255


cdef inline int code_mixed(
    Coder* coder, const Tables* tables, const int32_t* inputs, uint32_t* weights, int count, int bit
) noexcept nogil:
    """Code a bit by the weighted sum of the logits in `inputs`, and move the weights, which are signed and wrap."""
    cdef int64_t total = 0
    cdef int i, one
    for i in range(count):
        total += <int64_t>inputs[i] * <int32_t>weights[i]
    one = tables.squash[LARGEST_LOGIT + clamp(total >> 16, -LARGEST_LOGIT, LARGEST_LOGIT)]
    bit = code_bit(coder, one, bit)
    for i in range(count):
        weights[i] += (inputs[i] * (CERTAIN * bit - one) + 16384) >> 15
    return bit


cdef inline uint32_t hash_context(uint32_t context, uint32_t value) noexcept nogil:
    """Add a value to a hashed context."""
    context = (context + value + 1) * 0x9E3779B1u
    return context ^ context >> 15


cdef enum:
    MOST_CONTEXTS = 3

# The binary tree of four bits in one context. A node is 16 × (probability of a 1 in 4096ths - 2048) + its count.
cdef struct Slot:
    uint16_t check
    int16_t nodes[15]

# Models the low `bits` bits, 4 or 8, in `count` contexts.
cdef struct LowBitsModel:
    uint32_t contexts[MOST_CONTEXTS]  # set by the caller before each sample
    int count, bits, table_bits
    const Tables* tables
    Slot* slots
    uint32_t weights[4][8][1 << MOST_CONTEXTS][1 + MOST_CONTEXTS]  # by channel, place and which contexts are known


cdef enum:
    ROWS = 6
    ORDERS = 6  # contexts, from the widest to a single neighbour
    RANKS = 3  # the first candidate, the second, and the rest
    CANDIDATE_INPUTS = ORDERS + 4

# The colours that followed one hashed context.
cdef struct CacheEntry:
    uint32_t colours[2]  # the latest first
    uint16_t check
    uint8_t history  # two bits for each of the last four visits: 1 or 2 for the colour that came, 3 for another

# The encoder puts a row's colours in rows[0] beforehand; the decoder finds them there afterwards.
cdef struct ColourCache:
    uint32_t* rows[ROWS]  # of whole colours: the current row, then those above it
    uint32_t* accepted  # for each column, whether a candidate was right at its latest pixel
    int recent_hits  # the same for the last eight pixels
    int width, table_bits
    const Tables* tables
    CacheEntry* table
    CacheEntry* entries[ORDERS]  # of the pixel at hand
    int repeated  # whether each of the last two rows was a copy of the one above it
    Counter repeats[4]
    AdaptiveBit runs[8][6][2]
    AdaptiveBit by_history[ORDERS][256][4][2]
    AdaptiveBit by_shape[RANKS][4096]
    AdaptiveBit by_votes[RANKS][729]
    AdaptiveBit by_hash[65536]
    uint32_t weights[RANKS][ORDERS + 1][4][CANDIDATE_INPUTS]


cdef LowBitsModel* new_low_bits(Job* job, int count, int bits, int pixels) noexcept nogil
cdef int32_t code_low_bits(LowBitsModel* self, Coder* coder, Spread* spread, int channel, int32_t value) noexcept nogil
cdef ColourCache* new_colour_cache(Job* job, int width, int pixels) noexcept nogil
cdef void next_colour_row(ColourCache* self) noexcept nogil
cdef bint code_repeat(ColourCache* self, Coder* coder) noexcept nogil
cdef int code_runs(ColourCache* self, Coder* coder, int x, bint* broken) noexcept nogil
cdef bint code_candidates(ColourCache* self, Coder* coder, int x, bint broken) noexcept nogil
cdef void note_colour(ColourCache* self, uint32_t colour) noexcept nogil
