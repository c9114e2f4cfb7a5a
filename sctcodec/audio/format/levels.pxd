# The levels of one band, in both directions. They take most of a codec's time, so their state is kept in locals.

from libc.stdint cimport int32_t, uint8_t, uint16_t, uint64_t
from libc.stdlib cimport abs
from libc.string cimport memcpy

from sctcodec.audio.format.contexts cimport Recent, Rows, level_inputs, push_recent
from sctcodec.audio.format.decisions cimport LEVEL_NETWORK, Decisions, Record, record_context
from sctcodec.coding.network cimport LOGIT_LIMIT, WIDTH, Features, Head, Layer, head_learn, head_logit, network_run
from sctcodec.coding.range_coder cimport CERTAIN, Coder, Counter, code_bit, code_golomb, code_raw
from sctcodec.coding.simd.cpu cimport bit_length

cdef enum:
    BATCH = 16
    BUCKETS = 13
    PATIENCE = 4  # levels are many, so their heads learn slowly
    LARGEST_LEVEL = 1 << 22

# What the levels of a channel's block share.
cdef struct Run:
    Recent recent
    Rows rows
    Counter escapes[22]
    bint damaged


cdef inline int _bucket_start(int bucket) noexcept nogil:
    """0 to 6, and then 8, 12, 16, 24, 32, 48 and 64."""
    return bucket if bucket < 6 else (4 + 2 * (1 - bucket % 2)) << ((bucket - 5) >> 1)


cdef inline int bucket_of(int magnitude) noexcept nogil:
    if magnitude < 6:
        return magnitude
    cdef int length = bit_length(magnitude)
    return min(2 * length - 1 + (magnitude >> (length - 2) & 1), <int>BUCKETS)


cdef inline int _code_bucket(
    Coder* coder, bint avx2, const uint16_t* logistic, Head* heads, const Features* features, int wanted
) noexcept nogil:
    """In unary. A reader looks one probability ahead, so that it is at hand after a branch was mispredicted."""
    cdef int bucket = 0, following = 0, one = logistic[head_logit(avx2, WIDTH, heads, features)]
    while True:
        if not coder.writing:
            following = logistic[head_logit(avx2, WIDTH, heads + bucket + 1, features)]
        if not code_bit(coder, one, bucket < wanted):
            head_learn(avx2, WIDTH, heads + bucket, features, -one >> PATIENCE)
            return bucket
        head_learn(avx2, WIDTH, heads + bucket, features, (CERTAIN - one) >> PATIENCE)
        bucket += 1
        if bucket == BUCKETS:
            return bucket
        one = logistic[head_logit(avx2, WIDTH, heads + bucket, features)] if coder.writing else following


cdef inline int code_magnitude(Coder* coder, Run* run, int bucket, int shift, int wanted) noexcept nogil:
    """The place in the bucket, and the low bits."""
    cdef int magnitude = bucket
    if bucket > 5:
        magnitude = _bucket_start(bucket)
        if bucket < BUCKETS:
            magnitude += code_raw(coder, (bucket - 3) >> 1, (wanted >> shift) - magnitude)
        else:
            magnitude += code_golomb(coder, run.escapes, 22, (wanted >> shift) - magnitude)
            if magnitude > LARGEST_LEVEL >> shift:
                run.damaged, magnitude = True, 0
    return magnitude << shift | code_raw(coder, shift, wanted)


cdef inline void code_run(
    Decisions self, bint avx2, bint writing, Run* run, size_t low, size_t high, int32_t* levels, int* magnitudes
) noexcept nogil:
    """A writer knows its levels already, so it can give the network many contexts at once."""
    cdef const Layer* layers = <const Layer*>&self.layers[<int>LEVEL_NETWORK, 0, 0]
    cdef const uint16_t* logistic = &self.logistic[<int>LOGIT_LIMIT]
    cdef Head* heads = <Head*>&self.heads[<int>LEVEL_NETWORK, 0, 0]
    cdef Coder coder = self.coder
    cdef Recent recent = run.recent
    cdef Record* records = NULL
    cdef uint8_t inputs[BATCH * WIDTH]
    cdef Features features[BATCH]
    cdef int firsts[BATCH]
    cdef int shifts[BATCH]
    cdef size_t i, count
    cdef int bucket, magnitude, level
    coder.writing = writing  # now the compiler knows it
    while low < high:
        count = min(<size_t>BATCH, high - low) if writing else 1
        for i in range(count):
            shifts[i] = level_inputs(&run.rows, &recent, low + i, inputs + i * WIDTH)
            firsts[i] = BUCKETS * (2 if shifts[i] else recent.state & 1)
            memcpy(inputs + i * WIDTH + 24, self.inputs + 24, 8)
            if writing:
                magnitudes[low + i] = push_recent(&recent, levels[low + i])
            if writing and self.tracing:
                bucket = bucket_of(abs(levels[low + i]) >> shifts[i])
                records = record_context(self, LEVEL_NETWORK, inputs + i * WIDTH)
                records.asked = ((<uint64_t>1 << min(bucket + 1, <int>BUCKETS)) - 1) << firsts[i]
                records.answers = ((<uint64_t>1 << bucket) - 1) << firsts[i]
        network_run(avx2, layers, layers.bias, inputs, count, features)
        for i in range(count):
            level = levels[low + i] if writing else 0
            bucket = bucket_of(abs(level) >> shifts[i])
            bucket = _code_bucket(&coder, avx2, logistic, heads + firsts[i], features + i, bucket)
            magnitude = code_magnitude(&coder, run, bucket, shifts[i], abs(level))
            level = magnitude * (1 - 2 * <int>code_raw(&coder, 1, level < 0)) if magnitude else 0
            if not writing:
                levels[low], magnitudes[low] = level, push_recent(&recent, level)
        low += count
    self.coder, run.recent = coder, recent
