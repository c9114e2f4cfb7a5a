from libc.stdint cimport int16_t, int32_t, uint8_t, uint16_t

from sctcodec.coding.range_coder cimport CERTAIN, Coder, code_bit


cdef extern from "sctcodec/coding/network.h" nogil:
    enum:
        WIDTH
        LOGIT_LIMIT

    ctypedef struct Layer:
        int32_t bias[WIDTH]

    ctypedef struct Head:
        pass

    ctypedef struct Features:
        int32_t values[WIDTH]

    int32_t clamp(int32_t value, int32_t low, int32_t high)
    void layer_sums(bint avx2, const Layer* layer, const uint8_t* inputs, int32_t* sums)
    void network_run(
        bint avx2, const Layer* layers, const int32_t* bias, uint8_t* inputs, int count, Features* features
    )
    int head_logit(bint avx2, int width, const Head* head, const Features* features)
    void head_learn(bint avx2, int width, Head* head, const Features* features, int error)


cdef inline int code_decision(
    Coder* coder, bint avx2, const uint16_t* logistic, int width, Head* head, const Features* features, int rate_shift,
    int bit,
) noexcept nogil:
    """Code a bit, and take a gradient step on its head at a learning rate of 2^-(7 + rate_shift), for a shift >= 1."""
    cdef int one = logistic[head_logit(avx2, width, head, features) + LOGIT_LIMIT]
    bit = code_bit(coder, one, bit)
    head_learn(avx2, width, head, features, (bit * CERTAIN - one) >> rate_shift)
    return bit
