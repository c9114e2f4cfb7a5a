# Binary decisions under a network's probabilities. A context runs the network once, and each decision in that context
# has a head of its own: an output layer that adapts as it codes.

from libc.stdint cimport int32_t, uint8_t, uint16_t, uint64_t
from libc.string cimport memcpy, memset

from sctcodec.coding.network cimport WIDTH, Features, Head, Layer, clamp, code_decision, network_run
from sctcodec.coding.range_coder cimport Coder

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


cdef class Decisions:
    cdef Coder coder
    cdef const uint8_t[::1] data
    cdef const uint8_t[:, :, ::1] layers
    cdef const uint16_t[::1] logistic
    cdef uint8_t[:, ::1] trace
    cdef readonly Py_ssize_t traced
    cdef Record* record
    cdef bint avx2, tracing
    cdef Head* asked  # the heads of the network that was consulted last
    cdef int32_t[:, :, ::1] heads  # by network
    cdef uint8_t inputs[WIDTH]
    cdef Features features


cdef inline uint8_t signed_input(int value, int scale) noexcept nogil:
    return clamp(64 + scale * value, 0, 127)


cdef inline Record* record_context(Decisions self, int network, const uint8_t* inputs) noexcept nogil:
    cdef Record* record = <Record*>&self.trace[self.traced, 0]
    memcpy(record.inputs, inputs, WIDTH)
    record.network = network
    self.traced += 1
    return record


cdef inline void run_network(Decisions self, int network) noexcept nogil:
    """Turn the context in `inputs` into features, and clear it."""
    cdef const Layer* layers = <const Layer*>&self.layers[network, 0, 0]
    if self.tracing:
        self.record = record_context(self, network, self.inputs)
    self.asked = <Head*>&self.heads[network, 0, 0]
    network_run(self.avx2, layers, layers.bias, self.inputs, 1, &self.features)
    memset(self.inputs, 0, WIDTH)


cdef inline int decide(Decisions self, int head, int bit) noexcept nogil:
    if self.tracing:
        self.record.asked |= <uint64_t>1 << head
        self.record.answers |= <uint64_t>bit << head
    return code_decision(
        &self.coder, self.avx2, &self.logistic[0], WIDTH, self.asked + head, &self.features, RATE_SHIFT, bit
    )


cdef inline int decide_count(Decisions self, int head, int most, int value) noexcept nogil:
    """A number up to `most` in unary, on the heads from `head` on."""
    cdef int count = 0
    while count < most and decide(self, head + count, count < value):
        count += 1
    return count
