# Logistic mixing of binary predictions. A logit is log2 of the odds of a 1, in 256ths.

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t

from sctcodec.coding.simd.cpu cimport bit_length
from sctcodec.coding.lossless.arithmetic cimport clamp
from sctcodec.coding.range_coder cimport CERTAIN, Coder, code_bit

cdef enum:
    LARGEST_LOGIT = 4095
    UNIT_WEIGHT = 65536

cdef struct Tables:
    uint8_t logarithm[256]  # of 1 + i/256
    int16_t stretch[4096]  # from a probability to its logit
    uint16_t squash[2 * LARGEST_LOGIT + 1]  # and back
    int32_t rate[256]  # 1/(seen + 1.5), in 2^-15

# An adaptive bit. All zeros is the starting state.
cdef struct Estimate:
    int16_t lean  # probability of a 1, less one half
    uint16_t seen

cdef const Tables* mixing_tables() noexcept nogil


cdef inline int logarithm(const Tables* tables, uint64_t value) noexcept nogil:
    cdef int length = bit_length(value | 1)
    return 256 * length + tables.logarithm[value << (64 - length) >> 55 & 255]


cdef inline int logit(const Tables* tables, Estimate* estimate) noexcept nogil:
    return tables.stretch[2048 + (estimate.lean >> 4)]


cdef inline void adapt(const Tables* tables, Estimate* estimate, int bit) noexcept nogil:
    estimate.lean += ((65535 * bit - 32768 - estimate.lean) * tables.rate[estimate.seen] + 16384) >> 15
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


cdef inline uint32_t scramble(uint32_t context, uint32_t value) noexcept nogil:
    """Add a value to a hashed context."""
    context = (context + value + 1) * 0x9E3779B1u
    return context ^ context >> 15
