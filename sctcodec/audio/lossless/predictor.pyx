"""Coding one channel or a pair by a cascade of predictors: least squares (OLS), a long LMS filter, and a short one."""

from libc.stdint cimport int16_t, int32_t, int64_t
from libc.string cimport memmove

from sctcodec.coding.lossless.arithmetic cimport clamp, magnitude
from sctcodec.coding.lossless.least_squares cimport MOST_PENDING, LeastSquares
from sctcodec.coding.lossless.residuals cimport Spread, code_high_bits, expect, learn, start_spread
from sctcodec.coding.range_coder cimport Coder, finish_writing, start_reading, start_writing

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


cdef class GroupCoder:
    """For one or two planes. The inputs of each are its latest sample and its last `order` - 1 differences."""

    cdef Coder coder
    cdef int32_t[:, ::1] planes
    cdef LeastSquares fit
    cdef Channel channels[2]
    cdef int taps

    def __init__(self, int32_t[:, ::1] planes, tops, int order, int taps):
        cdef int count = len(tops)
        cdef int c
        self.planes, self.taps = planes, taps
        self.fit = LeastSquares(count * order, count, 1, PERIOD, MEMORY, RIDGE)
        for c in range(count):
            start_spread(&self.channels[c].spread, tops[c], AVERAGES + 2 * count - 1, SPREAD_RATE)
            self.channels[c].slow.position = self.channels[c].quick.position = MOST_TAPS + 1
            self.channels[c].last = tops[c] // 2
            self.channels[c].centre = self.channels[c].last << 16
            self.channels[c].averages[0] = self.channels[c].averages[AVERAGES - 1] = tops[c]  # a 256th of the range

    def encode(self):
        start_writing(&self.coder)
        with nogil:
            code_frames(self)
        return finish_writing(&self.coder)

    def decode(self, bytes data):
        start_reading(&self.coder, data, len(data))
        with nogil:
            code_frames(self)


cdef void code_frames(GroupCoder group) noexcept nogil:
    cdef int32_t* values = group.fit.values
    cdef int count = group.fit.targets
    cdef int inputs = group.fit.inputs
    cdef bint vector = group.fit.vector
    cdef Channel* own
    cdef Py_ssize_t frame
    cdef int64_t fitted, filtered, scale, value
    cdef int c
    for frame in range(group.planes.shape[1]):
        if frame % MOST_PENDING == 0:
            group.fit.enter(0)
        scale = 0
        for c in range(count):
            own = &group.channels[c]
            fitted = clamp(256 * own.last + group.fit.predict(c), 0, 256 * own.spread.top)
            filtered = fitted + predict_error(&own.slow, group.taps, vector)
            expect_sample(own, &group.channels[1 - c], filtered + predict_error(&own.quick, QUICK_TAPS, vector))
            value = group.planes[c, frame] = code_high_bits(&group.coder, &own.spread, 0, group.planes[c, frame])
            values[inputs + c] = value - own.last
            update_filter(&own.slow, 256 * value - fitted, 1)
            update_filter(&own.quick, 256 * value - filtered, QUICK_GAIN)
            update_channel(own, value)
            if frame % LEARNING_PERIOD == 0:
                learn(&own.spread, value)
            scale += own.spread.scale + own.averages[AVERAGES - 1]
        group.fit.observe(scale)
        memmove(values + count, values + 2 * count, 4 * (inputs - count))  # the targets become the newest inputs
        for c in range(count):
            values[c] = group.channels[c].last - (group.channels[c].centre >> 16)
