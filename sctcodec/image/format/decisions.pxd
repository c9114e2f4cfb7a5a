# Binary decisions (bins) for the range coder. Where CABAC has a counter for each context, a small network turns the
# context into features, and each bin has an adaptive logistic head on them.

from libc.stdint cimport int32_t, int8_t, uint16_t, uint8_t
from libc.string cimport memcpy

from sctcodec.coding.network cimport (
    LOGIT_LIMIT, WIDTH, Features, Head, Layer, head_learn, head_logit, layer_sums, network_run,
)
from sctcodec.coding.range_coder cimport CERTAIN, Coder, code_bit

cdef enum Network:
    SPLITS, BLOCKS, FIRST_LEVELS, LATER_LEVELS, MODES, SIGNS

cdef enum:
    # A network has layers 0 and 1 in series. Two more add inputs that are constant over a block to the first one's
    # sums.
    BLOCK_LAYER = 2
    MODE_LAYER
    LAYERS
    HEADS = 64
    RATE_SHIFT = 2  # heads learn at a rate of 2^-(7 + this)

# A row of training data for tools/fit_image_model.py. An outcome is 1 or -1, or 0 for a head that was not used.
cdef struct Example:
    uint8_t network
    uint8_t contexts[3][WIDTH]
    int8_t outcomes[HEADS]

cdef struct BinCoder:
    Coder coder
    bint avx2, adapts
    const Layer* layers
    Head* heads
    const uint16_t* logistic
    Example* example  # the latest, or NULL to keep none

# The inputs that all bins of one channel of a block share.
cdef struct BlockInputs:
    uint8_t block[WIDTH]
    uint8_t modes[WIDTH]


cdef inline void keep_example(
    BinCoder* bins, int network, const uint8_t* context, const BlockInputs* common
) noexcept nogil:
    if bins.example:
        bins.example += 1
        bins.example.network = network
        memcpy(bins.example.contexts[0], context, WIDTH)
        memcpy(bins.example.contexts[1], common, 2 * WIDTH)


cdef inline void shared_sums(
    const BinCoder* bins, int network, const int32_t* bias, const BlockInputs* common, int32_t* sums
) noexcept nogil:
    cdef int i
    layer_sums(bins.avx2, &bins.layers[LAYERS * network + MODE_LAYER], common.modes, sums)
    for i in range(WIDTH):
        sums[i] += bias[i]


cdef inline void evaluate(
    BinCoder* bins, int network, const uint8_t* context, const BlockInputs* common, Features* features
) noexcept nogil:
    """Run a network on one context, which gives the features for all its heads."""
    cdef const Layer* layers = &bins.layers[LAYERS * network]
    cdef uint8_t inputs[WIDTH]
    cdef int32_t sums[WIDTH]
    keep_example(bins, network, context, common)
    memcpy(inputs, context, WIDTH)
    shared_sums(bins, network, layers.bias, common, sums)
    network_run(bins.avx2, layers, sums, inputs, 1, features)


cdef inline int probability(const BinCoder* bins, int network, int head, const Features* features) noexcept nogil:
    """The probability that the bin is 1, out of CERTAIN."""
    cdef int logit = head_logit(bins.avx2, WIDTH, &bins.heads[network * HEADS + head], features)
    return bins.logistic[logit + LOGIT_LIMIT]


cdef inline int code_bin_with(
    BinCoder* bins, int one, int network, int head, const Features* features, int bit
) noexcept nogil:
    """Code a bin whose probability `one` is known already, and move its head along the gradient."""
    if bins.example:
        bins.example.outcomes[head] = 2 * bit - 1
    bit = code_bit(&bins.coder, one, bit)
    if bins.adapts:
        head_learn(
            bins.avx2, WIDTH, &bins.heads[network * HEADS + head], features, (bit * CERTAIN - one) >> RATE_SHIFT
        )
    return bit


cdef inline int code_bin(BinCoder* bins, int network, int head, const Features* features, int bit) noexcept nogil:
    return code_bin_with(bins, probability(bins, network, head, features), network, head, features, bit)
