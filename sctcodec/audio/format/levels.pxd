# The levels (quantised coefficients) of one band, in both directions. They take most of the codec's time, so their
# state is kept in locals. A magnitude is coded as a bucket, its place in the bucket, and `shift` raw low bits.
#
# Model 1 runs the network for every bin, and codes the bucket in unary on adaptive heads. Model 2 runs it once for a
# group of four bins. It gives a linear predictor of each bin's magnitude, and the prediction selects a fixed CDF.

from libc.stdint cimport int32_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport abs
from libc.string cimport memcpy

from sctcodec.audio.format.contexts cimport RecentLevels, InputRows, bin_group_inputs, level_inputs, push_recent
from sctcodec.audio.format.decisions cimport HEAD_COUNT, LEVEL_NETWORK, Decider, Record, record_context
from sctcodec.audio.format.settings cimport BinGroupModel
from sctcodec.coding.network cimport (
    LOGIT_LIMIT, WIDTH, Features, Head, Layer, head_learn, head_logit, layer_sums, network_run,
)
from sctcodec.coding.range_coder cimport (
    CERTAIN, Coder, Counter, code_bit, code_golomb, code_interval, code_raw, peek_symbol,
)
from sctcodec.coding.simd.cpu cimport bit_length, unlikely

cdef enum:
    BATCH = 16
    BUCKETS = 13
    RATE_SHIFT = 4  # levels are many, so their heads learn slowly
    LARGEST_LEVEL = 1 << 22

# Of model 2.
cdef enum:
    GROUP_BINS = 4
    TERMS = 4  # the features of each bin
    SCALES = 96  # classes of the predicted magnitude, in eighths of an octave
    LARGEST_SIZE = 16379  # of the last scale
    STARTS = BUCKETS + 2

# What a trace's rows hold, after the numbers of the networks.
cdef enum:
    TRACED_BAND = 6, TRACED_GROUP, TRACED_BIN

# What the levels of a channel's block share.
cdef struct LevelState:
    RecentLevels recent
    InputRows rows
    Counter escapes[22]
    bint damaged


cdef inline int _bucket_start(int bucket) noexcept nogil:
    """0 to 6, and then 8, 12, 16, 24, 32, 48 and 64."""
    return bucket if bucket < 6 else (4 + 2 * (1 - bucket % 2)) << ((bucket - 5) >> 1)


cdef inline int bucket_of(int magnitude) noexcept nogil:
    """Small magnitudes have a bucket each, and larger ones two to an octave. The last bucket is an escape."""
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
            head_learn(avx2, WIDTH, heads + bucket, features, -one >> RATE_SHIFT)
            return bucket
        head_learn(avx2, WIDTH, heads + bucket, features, (CERTAIN - one) >> RATE_SHIFT)
        bucket += 1
        if bucket == BUCKETS:
            return bucket
        one = logistic[head_logit(avx2, WIDTH, heads + bucket, features)] if coder.writing else following


cdef inline int code_magnitude(Coder* coder, LevelState* state, int bucket, int shift, int wanted) noexcept nogil:
    """The whole magnitude, given its bucket: the place in it as raw bits or a Golomb escape, and the low bits."""
    cdef int magnitude = bucket
    if bucket > 5:
        magnitude = _bucket_start(bucket)
        if bucket < BUCKETS:
            magnitude += code_raw(coder, (bucket - 3) >> 1, (wanted >> shift) - magnitude)
        else:
            magnitude += code_golomb(coder, state.escapes, 22, (wanted >> shift) - magnitude)
            if magnitude > LARGEST_LEVEL >> shift:
                state.damaged, magnitude = True, 0
    return magnitude << shift | code_raw(coder, shift, wanted)


cdef inline void code_bins(
    Decider* self, bint avx2, bint writing, LevelState* state, size_t low, size_t high, int32_t* levels,
    int* magnitudes,
) noexcept nogil:
    """Model 1. A writer knows its levels already, so it can give the network many contexts at once."""
    cdef const Layer* layers = self.layers + 2 * <int>LEVEL_NETWORK
    cdef const uint16_t* logistic = &self.logistic[<int>LOGIT_LIMIT]
    cdef Head* heads = self.heads + <int>LEVEL_NETWORK * <int>HEAD_COUNT
    cdef Coder coder = self.coder
    cdef RecentLevels recent = state.recent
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
            shifts[i] = level_inputs(&state.rows, &recent, low + i, inputs + i * WIDTH)
            firsts[i] = BUCKETS * (2 if shifts[i] else recent.state & 1)
            memcpy(inputs + i * WIDTH + 24, self.inputs + 24, 8)
            if writing:
                magnitudes[low + i] = push_recent(&recent, levels[low + i])
            if writing and self.trace != NULL:
                bucket = bucket_of(abs(levels[low + i]) >> shifts[i])
                records = record_context(self, LEVEL_NETWORK, inputs + i * WIDTH)
                records.asked = ((<uint64_t>1 << min(bucket + 1, <int>BUCKETS)) - 1) << firsts[i]
                records.answers = ((<uint64_t>1 << bucket) - 1) << firsts[i]
        network_run(avx2, layers, layers.bias, inputs, count, features)
        for i in range(count):
            level = levels[low + i] if writing else 0
            bucket = bucket_of(abs(level) >> shifts[i])
            bucket = _code_bucket(&coder, avx2, logistic, heads + firsts[i], features + i, bucket)
            magnitude = code_magnitude(&coder, state, bucket, shifts[i], abs(level))
            level = magnitude * (1 - 2 * <int>code_raw(&coder, 1, level < 0)) if magnitude else 0
            if not writing:
                levels[low], magnitudes[low] = level, push_recent(&recent, level)
        low += count
    self.coder, state.recent = coder, recent


cdef inline int _quantiser(int state, int shift) noexcept nogil:
    """The set of CDFs: 0 in TCQ state 0, 1 in the other even states, 2 in the odd ones, and 3 under a shift."""
    return 3 if shift else (state != 0) + (state & 1)


cdef inline int _cdf_row(
    const InputRows* rows, const RecentLevels* recent, const int32_t* features, int shift
) noexcept nogil:
    """The CDF for a bin, by its quantiser and the logarithm of its predicted magnitude.

    The prediction is (b + (f1·m0 + f2·m1 + f3·m2) / 2^shift) / 64, where the m are the three magnitudes below and the f
    are the bin's features. f0 holds b as a small float, with a five-bit fraction: b is about 2^(6 + f0 / 32).
    """
    cdef int base = features[0] >> 16
    cdef int near = (
        (features[1] >> 16) * recent.last[0] + (features[2] >> 16) * recent.last[1]
        + (features[3] >> 16) * recent.last[2]
    )
    cdef int size = (((32 + (base & 31)) << (1 + (base >> 5))) + (near >> shift)) >> 6
    return _quantiser(recent.state, shift) * SCALES + rows.logs[min(size, <int>LARGEST_SIZE)]


cdef inline int _code_level(
    Coder* coder, LevelState* state, const uint16_t* starts, int shift, int level
) noexcept nogil:
    """One symbol holds the bucket and, except in bucket 0, the sign. A small level takes no unpredictable branch."""
    cdef int bucket, magnitude, negative = level < 0
    cdef uint32_t point = 0, half
    if coder.writing:
        bucket = bucket_of(abs(level) >> shift)
    else:
        point = peek_symbol(coder)
        half = point >> 1
        bucket = (half >= starts[1]) + (half >= starts[2]) + (half >= starts[3]) + (half >= starts[4])
        while half >= starts[bucket + 1]:
            bucket += 1
    cdef uint32_t start = starts[bucket], width = starts[bucket + 1] - start, is_signed = bucket > 0
    if not coder.writing:
        negative = point >= 2 * start + width
    code_interval(coder, 2 * start + (width & -(negative & is_signed)), 2 * width >> is_signed)
    magnitude = bucket
    if unlikely(shift or bucket > 5):
        magnitude = code_magnitude(coder, state, bucket, shift, abs(level))
        if magnitude and not bucket:
            negative = code_raw(coder, 1, level < 0)
    return level if coder.writing else (magnitude ^ -negative) + negative


cdef inline void _record_bin(
    Decider* self, const RecentLevels* recent, int place, int shift, int bucket
) noexcept nogil:
    cdef int32_t[8] numbers = [
        recent.last[0], recent.last[1], recent.last[2], place, shift, _quantiser(recent.state, shift), bucket, 0
    ]
    record_context(self, TRACED_BIN, <uint8_t*>numbers)


cdef inline void code_bin_groups(
    Decider* self, bint avx2, bint writing, BinGroupModel bin_groups, LevelState* state, size_t low, size_t high,
    int32_t* levels, int* magnitudes,
) noexcept nogil:
    """Model 2. The band's context is in `self.inputs`, and its share of the first layer is summed only once."""
    cdef Coder coder = self.coder
    cdef RecentLevels recent = state.recent
    cdef int32_t shared[WIDTH]
    cdef uint8_t inputs[WIDTH]
    cdef Features features
    cdef size_t k
    cdef int shift, row, level
    coder.writing = writing  # now the compiler knows it
    if writing and self.trace != NULL:
        record_context(self, TRACED_BAND, self.inputs)
    layer_sums(avx2, bin_groups.layers + 2, self.inputs, shared)
    while low < high:
        shift = bin_group_inputs(&state.rows, &recent, low, high, inputs)
        if writing and self.trace != NULL:
            record_context(self, TRACED_GROUP, inputs)
        network_run(avx2, bin_groups.layers, shared, inputs, 1, &features)
        for k in range(low, min(low + GROUP_BINS, high)):
            row = _cdf_row(&state.rows, &recent, features.values + TERMS * (k - low), shift)
            level = levels[k] if writing else 0
            if writing and unlikely(self.trace != NULL):
                _record_bin(self, &recent, k - low, shift, bucket_of(abs(level) >> shift))
            level = _code_level(&coder, state, bin_groups.starts + STARTS * row, shift, level)
            if not writing:
                levels[k] = level
            magnitudes[k] = push_recent(&recent, level)
        low += GROUP_BINS
    self.coder, state.recent = coder, recent
