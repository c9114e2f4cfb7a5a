from libc.stdint cimport int32_t, int64_t

from sctcodec.coding.range_coder cimport Coder, Counter

cdef enum:
    MOST_CLUES = 10
    KINDS = 8
    LONGEST_EXCESS = 25

# The residual model of one plane. Means, scales and clues are in 256ths of a sample's unit.
cdef struct Spread:
    int64_t clues[MOST_CLUES]  # set by the caller: magnitudes, such as of recent residuals, that predict the scale
    int count, rate
    int64_t top
    int64_t mean, scale, inverse
    int kind  # the context, which selects a set of weights
    int64_t shares[MOST_CLUES]  # of each clue in the scale
    int64_t weights[KINDS][MOST_CLUES]  # in 2^-20
    int64_t heavy[KINDS]  # the share of the heavy-tailed distribution, in 2^-24
    Counter excess[LONGEST_EXCESS]


cdef void start_spread(Spread* spread, int64_t top, int count, int rate) noexcept nogil
cdef void expect(Spread* spread, int64_t mean, int kind) noexcept nogil
cdef int64_t mass_below(Spread* spread, int64_t value) noexcept nogil
cdef int32_t code_high_bits(Coder* coder, Spread* spread, int spared, int64_t value) noexcept nogil
cdef void learn(Spread* spread, int64_t value) noexcept nogil
