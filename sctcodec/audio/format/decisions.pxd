# Binary decisions under a network's probabilities. A context runs the network once, and each decision in that context
# has a head of its own: an output layer that adapts as it codes.

from libc.stdint cimport int32_t, uint8_t, uint16_t, uint64_t
from libc.string cimport memcpy, memset

from sctcodec.audio.format.settings cimport Settings
from sctcodec.coding.network cimport WIDTH, Features, Head, Layer, clamp, code_decision, network_run
from sctcodec.coding.range_coder cimport Coder
from sctcodec.native.core cimport Job, sct_reserve
from sctcodec.native.host cimport Task

cdef enum:
    LAYOUT_NETWORK, ANGLE_NETWORK, BAND_NETWORK, FILL_NETWORK, LEVEL_NETWORK, ENVELOPE_NETWORK, NETWORKS

cdef enum:
    HEAD_COUNT = 48
    RATE_SHIFT = 2  # the heads' learning rate is 2^-(7 + this)

# One context and the decisions made in it, as a bit for each head.
cdef struct Record:
    uint8_t inputs[WIDTH]
    uint64_t network
    uint64_t asked
    uint64_t answers

cdef struct Decider:
    Coder coder
    const Layer* layers
    const uint16_t* logistic
    Record* trace  # if not NULL, it receives every context
    Py_ssize_t traced
    Record* record
    bint avx2
    Head* asked  # the heads of the network that was consulted last
    Head* heads  # by network
    uint8_t inputs[WIDTH]
    Features features


cdef class Decisions(Task):
    cdef Decider* decider
    cdef const Settings* settings

    cdef Decider* allocate(self)


cdef inline void start_decider(Job* job, Decider* self, const Settings* settings) noexcept nogil:
    """`self` must be zeros. The caller then starts its coder reading or writing."""
    self.layers, self.logistic, self.avx2 = settings.layers, settings.logistic, job.host.avx2
    self.heads = <Head*>sct_reserve(job, <int>NETWORKS * <int>HEAD_COUNT, sizeof(Head))
    if self.heads:
        memcpy(self.heads, settings.heads, <int>NETWORKS * <int>HEAD_COUNT * sizeof(Head))


cdef inline uint8_t signed_input(int value, int scale) noexcept nogil:
    return clamp(64 + scale * value, 0, 127)


cdef inline Record* record_context(Decider* self, int network, const uint8_t* inputs) noexcept nogil:
    cdef Record* record = self.trace + self.traced
    memcpy(record.inputs, inputs, WIDTH)
    record.network = network
    self.traced += 1
    return record


cdef inline void run_network(Decider* self, int network) noexcept nogil:
    """Turn the context in `inputs` into features, and clear it."""
    cdef const Layer* layers = self.layers + 2 * network
    if self.trace:
        self.record = record_context(self, network, self.inputs)
    self.asked = self.heads + network * HEAD_COUNT
    network_run(self.avx2, layers, layers.bias, self.inputs, 1, &self.features)
    memset(self.inputs, 0, WIDTH)


cdef inline int decide(Decider* self, int head, int bit) noexcept nogil:
    if self.trace:
        self.record.asked |= <uint64_t>1 << head
        self.record.answers |= <uint64_t>bit << head
    return code_decision(
        &self.coder, self.avx2, self.logistic, WIDTH, self.asked + head, &self.features, RATE_SHIFT, bit
    )


cdef inline int decide_count(Decider* self, int head, int most, int value) noexcept nogil:
    """A number up to `most` in unary, on the heads from `head` on."""
    cdef int count = 0
    while count < most and decide(self, head + count, count < value):
        count += 1
    return count
