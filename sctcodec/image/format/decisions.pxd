# Binary decisions on the heads of a model's networks, and the examples that a model is fitted on.

from libc.stdint cimport int8_t, int32_t, uint8_t, uint16_t
from libc.string cimport memcpy

from sctcodec.coding.network cimport (
    LOGIT_LIMIT, WIDTH, Features, Head, Layer, head_learn, head_logit, layer_sums, network_run,
)
from sctcodec.coding.range_coder cimport CERTAIN, Coder, code_bit

cdef enum Network:
    SPLITS, BLOCKS, FIRST_LEVELS, LATER_LEVELS, MODES, SIGNS

cdef enum:
    # A network's layers: two in turn, and two more that feed the first what a whole block shares.
    BLOCK_LAYER = 2
    MODE_LAYER
    LAYERS
    HEADS = 64
    PATIENCE = 2  # heads learn at a rate of 2^-(7 + this)

cdef struct Example:
    uint8_t network
    uint8_t contexts[3][WIDTH]
    int8_t outcomes[HEADS]

cdef struct Decider:
    Coder coder
    bint avx2, learns
    const Layer* layers
    Head* heads
    const uint16_t* logistic
    Example* example  # the latest, or NULL to keep none

# What all decisions about one channel of a block see.
cdef struct Setting:
    uint8_t block[WIDTH]
    uint8_t modes[WIDTH]


cdef inline void keep_example(Decider* decider, int network, const uint8_t* context, const Setting* setting) noexcept nogil:
    if decider.example:
        decider.example += 1
        decider.example.network = network
        memcpy(decider.example.contexts[0], context, WIDTH)
        memcpy(decider.example.contexts[1], setting, 2 * WIDTH)


cdef inline void shared_sums(
    const Decider* decider, int network, const int32_t* bias, const Setting* setting, int32_t* sums
) noexcept nogil:
    cdef int i
    layer_sums(decider.avx2, &decider.layers[LAYERS * network + MODE_LAYER], setting.modes, sums)
    for i in range(WIDTH):
        sums[i] += bias[i]


cdef inline void evaluate(Decider* decider, int network, const uint8_t* context, const Setting* setting, Features* features) noexcept nogil:
    cdef const Layer* layers = &decider.layers[LAYERS * network]
    cdef uint8_t inputs[WIDTH]
    cdef int32_t sums[WIDTH]
    keep_example(decider, network, context, setting)
    memcpy(inputs, context, WIDTH)
    shared_sums(decider, network, layers.bias, setting, sums)
    network_run(decider.avx2, layers, sums, inputs, 1, features)


cdef inline int chance(const Decider* decider, int network, int head, const Features* features) noexcept nogil:
    """Of a 1, out of CERTAIN."""
    cdef int logit = head_logit(decider.avx2, WIDTH, &decider.heads[network * HEADS + head], features)
    return decider.logistic[logit + LOGIT_LIMIT]


cdef inline int decide_by(Decider* decider, int one, int network, int head, const Features* features, int bit) noexcept nogil:
    """`one` is the head's chance."""
    if decider.example:
        decider.example.outcomes[head] = 2 * bit - 1
    bit = code_bit(&decider.coder, one, bit)
    if decider.learns:
        head_learn(
            decider.avx2, WIDTH, &decider.heads[network * HEADS + head], features, (bit * CERTAIN - one) >> PATIENCE
        )
    return bit


cdef inline int decide(Decider* decider, int network, int head, const Features* features, int bit) noexcept nogil:
    return decide_by(decider, chance(decider, network, head, features), network, head, features, bit)
