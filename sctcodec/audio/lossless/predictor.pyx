"""Coding one channel or a pair by a cascade of predictors: least squares (OLS), a long LMS filter, and a short one."""

import numpy as np

from libc.stdint cimport int16_t, int32_t, int64_t
from libc.string cimport memmove

from sctcodec.coding.lossless.arithmetic cimport clamp, magnitude
from sctcodec.coding.lossless.least_squares cimport (
    MOST_PENDING, LeastSquares, enter_region, new_least_squares, observe, predict_target,
)
from sctcodec.coding.lossless.residuals cimport Spread, code_high_bits, expect, learn, start_spread
from sctcodec.coding.lossless.unpacking cimport Planes, lossless_parameters, unpack_part
from sctcodec.coding.range_coder cimport Coder, finish_writing, start_reading, start_writing
from sctcodec.native.core cimport (
    Allocation, Bytes, Decoder, Fields, Job, View, sct_allocate, sct_blob, sct_free_since, sct_no_more, sct_number,
)
from sctcodec.native.host cimport OpenLayer, Task

cdef extern from "sctcodec/audio/lossless/filter.h" nogil:
    int32_t sct_filter(bint vector, int16_t* weights, const int16_t* history, int taps, int16_t step)

cdef enum:
    PERIOD = 64  # frames between solutions
    MEMORY = 3
    RIDGE = 1 << 14  # slight, so that a channel that nearly equals the other is predicted to the last bit
    AVERAGES = 4
    CEILING = 8  # no slow mean of the errors exceeds the quick one by more, since a signal may suddenly stop
    SPREAD_RATE = 6
    LEARNING_PERIOD = 4
    MOST_TAPS = 1024
    HISTORY = 4 * MOST_TAPS
    QUICK_TAPS = 32
    QUICK_GAIN = 8
    FULL_TRUST = 65536
    TAP_GROUP = 16
    MOST_SEGMENT_SAMPLES = 1 << 23

# The OLS order for one channel and for each of a pair, and the long LMS filter's length in TAP_GROUPs.
cdef struct Sizes:
    int single_order, pair_order, tap_groups

# A normalised LMS filter. Errors are divided by their recent size, so 16 bits suffice at any depth and loudness.
cdef struct LmsFilter:
    int16_t weights[MOST_TAPS]
    int16_t history[HISTORY]
    int position
    int16_t step
    int64_t level, latest  # slow and quick averages of the errors
    int64_t output
    int64_t trust  # the share of the output that is used; it falls where the filter only adds noise

cdef struct Channel:
    LmsFilter slow
    LmsFilter quick
    Spread spread
    int64_t last  # sample
    int64_t centre  # of the samples, in 2^-16
    int64_t error
    int64_t averages[AVERAGES]  # of the errors, from quick to slow


cdef inline int64_t predict_error(LmsFilter* filter, int taps, bint vector) noexcept nogil:
    """Apply the pending weight update and filter the history. Gives trust × the output, in 256ths of a sample."""
    cdef int16_t* history = filter.history + filter.position - taps
    filter.output = sct_filter(vector, filter.weights, history, taps, filter.step) >> 15
    return (filter.output * filter.trust >> 16) * (filter.level + 64) >> 9


cdef inline void update_filter(LmsFilter* filter, int64_t error, int gain) noexcept nogil:
    """Append 512 × error / level to the history, set the next LMS step, and adapt `trust` by an LMS step of its own."""
    cdef int64_t level = filter.level + 64
    cdef int64_t scaled = clamp(error, -8 * level, 8 * level) * ((<int64_t>1 << 42) // level) >> 33
    cdef int64_t missed = clamp(scaled - (filter.output * filter.trust >> 16), -1024, 1024)
    filter.trust = clamp(filter.trust + (missed * filter.output >> 11), 0, 3 * FULL_TRUST // 2)
    filter.step = gain * clamp(scaled - filter.output, -1024, 1024)
    filter.latest += (magnitude(error) - filter.latest) >> 3
    filter.level = min(filter.level + ((magnitude(error) - filter.level) >> 7), CEILING * filter.latest)
    if filter.position == HISTORY:
        memmove(filter.history, filter.history + HISTORY - MOST_TAPS, 2 * MOST_TAPS)
        filter.position = MOST_TAPS
    filter.history[filter.position] = scaled
    filter.position += 1


cdef inline void expect_sample(Channel* own, Channel* other, int64_t mean) noexcept nogil:
    """Set the residual model's scale from recent errors in both channels. Its context tells whether they are rising."""
    cdef int64_t* averages = own.averages
    cdef int64_t* clues = own.spread.clues
    cdef int64_t ceiling = CEILING * averages[0]
    cdef int i
    for i in range(AVERAGES):
        clues[i] = min(averages[i], ceiling)
    clues[AVERAGES] = 64
    clues[AVERAGES + 1] = min(other.averages[0], 8 * ceiling)
    clues[AVERAGES + 2] = min(other.error, 8 * ceiling)
    expect(&own.spread, mean, (averages[1] > averages[3]) + (averages[1] > 2 * averages[3]))


cdef inline void update_channel(Channel* own, int64_t value) noexcept nogil:
    cdef int i
    own.error = magnitude(256 * value - own.spread.mean)
    for i in range(AVERAGES):
        own.averages[i] += (own.error - own.averages[i]) >> (2 + 2 * i)
    own.centre += ((value << 16) - own.centre) >> 10
    own.last = value


cdef void code_group(Job* job, Coder* coder, Planes planes, int first, const Sizes* sizes) noexcept nogil:
    """Planes `first` and, if there is one, the next: channel layouts list left and right side by side.

    The inputs of each are its latest sample and its last `order` - 1 differences.
    """
    cdef int count = min(planes.count - first, 2), c, top
    cdef int order = sizes.pair_order if count == 2 else sizes.single_order
    cdef Allocation* mark = job.allocations
    cdef Channel* channels = <Channel*>sct_allocate(job, 2, sizeof(Channel))
    cdef LeastSquares* fit = new_least_squares(job, count * order, count, 1, PERIOD, MEMORY, RIDGE)
    if job.error:
        return
    for c in range(count):
        top = planes.tops[first + c]
        start_spread(&channels[c].spread, top, AVERAGES + 2 * count - 1, SPREAD_RATE)
        channels[c].slow.position = channels[c].quick.position = MOST_TAPS + 1
        channels[c].last = top // 2
        channels[c].centre = channels[c].last << 16
        channels[c].averages[0] = channels[c].averages[AVERAGES - 1] = top  # a 256th of the range
    code_frames(coder, fit, channels, planes.samples + first * planes.width, planes.width, TAP_GROUP * sizes.tap_groups)
    sct_free_since(job, mark)


cdef void code_frames(
    Coder* coder, LeastSquares* fit, Channel* channels, int32_t* samples, Py_ssize_t length, int taps
) noexcept nogil:
    cdef int32_t* values = fit.values
    cdef int count = fit.targets
    cdef int inputs = fit.inputs
    cdef bint vector = fit.vector
    cdef Channel* own
    cdef Py_ssize_t frame
    cdef int64_t fitted, filtered, scale, value
    cdef int c
    for frame in range(length):
        if frame % MOST_PENDING == 0:
            enter_region(fit, 0)
        scale = 0
        for c in range(count):
            own = &channels[c]
            fitted = clamp(256 * own.last + predict_target(fit, c), 0, 256 * own.spread.top)
            filtered = fitted + predict_error(&own.slow, taps, vector)
            expect_sample(own, &channels[1 - c], filtered + predict_error(&own.quick, QUICK_TAPS, vector))
            value = samples[c * length + frame] = code_high_bits(coder, &own.spread, 0, samples[c * length + frame])
            values[inputs + c] = value - own.last
            update_filter(&own.slow, 256 * value - fitted, 1)
            update_filter(&own.quick, 256 * value - filtered, QUICK_GAIN)
            update_channel(own, value)
            if frame % LEARNING_PERIOD == 0:
                learn(&own.spread, value)
            scale += own.spread.scale + own.averages[AVERAGES - 1]
        observe(fit, scale)
        memmove(values + count, values + 2 * count, 4 * (inputs - count))  # the targets become the newest inputs
        for c in range(count):
            values[c] = channels[c].last - (channels[c].centre >> 16)


cdef void decode_planes(Fields* fields, Planes planes, const void* sizes) noexcept nogil:
    cdef Coder coder
    cdef Bytes stream
    cdef int first
    for first in range(0, planes.count, 2):
        stream = sct_blob(fields)
        start_reading(&coder, stream.data, stream.size)
        code_group(fields.job, &coder, planes, first, <const Sizes*>sizes)


cdef void* decode_segment(Job* job, const Decoder* decoder, int64_t index, Bytes part, View out) noexcept nogil:
    unpack_part(job, part, out, decode_planes, decoder.state)
    return NULL


cdef void open_layer "sct_open_lossless_audio"(Job* job, Decoder* decoder) noexcept nogil:
    cdef Fields fields = lossless_parameters(
        job, &decoder.layer, max(1, MOST_SEGMENT_SAMPLES // decoder.layer.channels)
    )
    cdef Sizes* sizes = <Sizes*>sct_allocate(job, 1, sizeof(Sizes))
    if sizes:
        sizes.single_order = sct_number(&fields, 1, 35)
        sizes.pair_order = sct_number(&fields, 1, 17)
        sizes.tap_groups = sct_number(&fields, 1, MOST_TAPS // TAP_GROUP)
    sct_no_more(&fields)
    decoder.state, decoder.decode = sizes, decode_segment


cdef class LosslessLayer(OpenLayer):
    def __init__(self, form, layer):
        super().__init__()
        self.open(open_layer, form, layer, None)

    def encode_groups(self, planes, tops):
        """The stream of each pair of planes."""
        cdef Task task = Task()
        cdef Planes own = Planes(
            <int32_t*>task.keep(np.ascontiguousarray(planes)).data, <int32_t*>task.keep(np.array(tops, np.int32)).data,
            len(tops), 1, planes.shape[1],
        )
        cdef Coder coder
        cdef int first
        streams = []
        for first in range(0, own.count, 2):
            start_writing(&coder)
            with nogil:
                code_group(&task.job, &coder, own, first, <const Sizes*>self.decoder.state)
            streams.append(finish_writing(&coder))
        task.check()
        return streams
