# cython: wraparound=True
"""The syntax of a tile's planes in both directions, and the least-squares predictor that all its modes use."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.string cimport memcpy, memset

from sctcodec.coding.lossless.arithmetic cimport clamp, magnitude
from sctcodec.coding.lossless.least_squares cimport (
    LeastSquares, enter_region, new_least_squares, observe, predict_target,
)
from sctcodec.coding.lossless.residuals cimport KINDS, Spread, code_high_bits, expect, learn, start_spread
from sctcodec.coding.range_coder cimport finish_writing, start_writing
from sctcodec.coding.simd.cpu cimport bit_length
from sctcodec.image.lossless.mixing cimport (
    ColourCache, LowBitsModel, code_candidates, code_low_bits, code_repeat, code_runs, hash_context, new_colour_cache,
    new_low_bits, next_colour_row, note_colour,
)
from sctcodec.native.core cimport sct_allocate
from sctcodec.native.host cimport Task

cdef enum:
    MOST_CHANNELS = 4

cdef struct Plane:
    int32_t* samples[3]  # the current row, then the two above it
    int32_t* errors[3]
    int32_t* columns  # the errors of each column, fading upwards
    Spread spread


cdef enum:
    MARGIN = 4
    STRIP_BITS = 4  # each strip of 16 columns has its own weights
    WINDOW = 128  # how many of its pixels a strip remembers
    RIDGE = 3 << 20
    FIRST_INPUTS = 11  # from the first channel, which holds the edges that the others share
    OTHER_INPUTS = 7
    OWN_FEATURES = 6
    SPREAD_RATE = 5
    LARGEST_ERROR = 1 << 26


# Predicts each sample, and the size of its error, from its neighbours in all channels.
cdef struct Predictor:
    Plane planes[MOST_CHANNELS]
    int channels, width
    bint learning
    int64_t total_scale
    LeastSquares* fit


cdef Predictor* new_predictor(Job* job, Planes planes, int refit_shift) noexcept nogil:
    """The weights of each strip of columns are refitted 2^`refit_shift` times in WINDOW pixels."""
    cdef int stride = planes.width + 2 * MARGIN, inputs = FIRST_INPUTS + OTHER_INPUTS * (planes.count - 1), c, row
    cdef Predictor* self = <Predictor*>sct_allocate(job, 1, sizeof(Predictor))
    cdef int32_t* rows = <int32_t*>sct_allocate(job, planes.count * 7 * stride, sizeof(int32_t))
    if job.error:
        return NULL
    self.width, self.channels = planes.width, planes.count
    for c in range(self.channels):
        for row in range(3):
            self.planes[c].samples[row] = rows + (7 * c + row) * stride + MARGIN
            self.planes[c].errors[row] = rows + (7 * c + 3 + row) * stride + MARGIN
        self.planes[c].columns = rows + (7 * c + 6) * stride + MARGIN
        start_spread(&self.planes[c].spread, planes.tops[c], OWN_FEATURES + 2 * min(c, 2), SPREAD_RATE)
    self.fit = new_least_squares(
        job, inputs, self.channels, ((self.width - 1) >> STRIP_BITS) + 1, WINDOW >> refit_shift, refit_shift, RIDGE
    )
    return self


cdef void next_row(Predictor* self) noexcept nogil:
    cdef Plane* plane
    cdef int c, i
    for c in range(self.channels):
        plane = &self.planes[c]
        plane.samples[0], plane.samples[1], plane.samples[2] = plane.samples[2], plane.samples[0], plane.samples[1]
        plane.errors[0], plane.errors[1], plane.errors[2] = plane.errors[2], plane.errors[0], plane.errors[1]
        for i in range(MARGIN):
            plane.samples[0][-1 - i] = plane.samples[1][0]
            plane.samples[1][self.width + i] = plane.samples[1][self.width - 1]
        memset(plane.errors[0], 0, 4 * self.width)


cdef void start_pixel(Predictor* self, int x) noexcept nogil:
    """The inputs are differences from the mean of the west and north neighbours, doubled to stay whole."""
    cdef int32_t* values = self.fit.values
    cdef int32_t* here
    cdef int32_t* above
    cdef int32_t* higher
    cdef int32_t base
    cdef int c
    if x >> STRIP_BITS != self.fit.region or self.fit.pending == 1 << STRIP_BITS:
        enter_region(self.fit, x >> STRIP_BITS)
    for c in range(self.channels):
        here = self.planes[c].samples[0] + x
        above = self.planes[c].samples[1] + x
        higher = self.planes[c].samples[2] + x
        base = here[-1] + above[0]
        values[0], values[1], values[2] = 2 * here[-1] - base, 2 * above[-1] - base, 2 * above[1] - base
        values[3], values[4] = 2 * here[-2] - base, 2 * higher[0] - base
        values[5], values[6] = 2 * higher[1] - base, 2 * above[-2] - base
        if c == 0:
            values[7], values[8] = 2 * higher[-1] - base, 2 * above[2] - base
            values[9], values[10] = 2 * higher[2] - base, 2 * higher[-2] - base
        values += FIRST_INPUTS if c == 0 else OTHER_INPUTS
    self.total_scale = 0
    self.learning = not self.learning  # fitting the scales on every other pixel is nearly as good as on all


cdef Spread* expect_sample(Predictor* self, int x, int channel) noexcept nogil:
    """The sample's distribution. Its mean is in 256ths, and its scale is regressed on the nearby errors."""
    cdef Plane* plane = &self.planes[channel]
    cdef int64_t* clues = plane.spread.clues
    cdef int32_t* near = plane.errors[0] + x
    cdef int32_t* up = plane.errors[1] + x
    cdef int32_t* far = plane.errors[2] + x
    cdef int32_t* columns = plane.columns + x
    cdef int32_t* above = plane.samples[1] + x
    cdef int64_t west = plane.samples[0][x - 1]
    cdef int64_t base = 128 * (west + above[0])
    cdef int64_t mean = clamp(base + (predict_target(self.fit, channel) >> 1), -256, 256 * plane.spread.top + 256)
    cdef int64_t slopes = (
        magnitude(west - above[-1]) + magnitude(above[0] - above[-1]) + magnitude(above[0] - above[1])
    )
    cdef int c
    clues[0] = 64
    clues[1] = (near[-1] + up[0]) >> 1
    clues[2] = (up[-1] + up[1]) >> 1
    clues[3] = (near[-2] + up[-2] + up[2] + far[-1] + far[0] + far[1]) >> 3
    clues[4] = (columns[-3] + columns[-2] + columns[-1] + columns[0] + columns[1] + columns[2] + columns[3]) >> 3
    clues[5] = 16 * slopes + (magnitude(mean - base) >> 3)
    for c in range(min(channel, 2)):
        clues[OWN_FEATURES + 2 * c] = self.planes[channel - 1 - c].errors[0][x]
        clues[OWN_FEATURES + 2 * c + 1] = self.planes[channel - 1 - c].spread.scale >> 1
    expect(&plane.spread, mean, min(bit_length((clues[1] + clues[2] + clues[3] + clues[4]) >> 7), KINDS - 1))
    return &plane.spread


cdef void take_sample(Predictor* self, int x, int channel, int32_t value) noexcept nogil:
    cdef Plane* plane = &self.planes[channel]
    cdef int32_t error = min(magnitude(256 * <int64_t>value - plane.spread.mean), <int64_t>LARGEST_ERROR)
    if self.learning:
        learn(&plane.spread, value)
    plane.samples[0][x] = value
    plane.errors[0][x] = error
    plane.columns[x] += (error - plane.columns[x]) >> 3
    self.fit.values[self.fit.inputs + channel] = 2 * value - plane.samples[0][x - 1] - plane.samples[1][x]
    self.total_scale += plane.spread.scale
    if channel == self.channels - 1:
        observe(self.fit, self.total_scale)


cdef struct TileCoder:
    Coder coder
    Planes planes
    int channels, width, mode
    int shifts[MOST_CHANNELS + 1]  # of each channel within a colour
    Predictor* predictor
    LowBitsModel* low_bits
    ColourCache* colours


cdef bint code_planes(Job* job, Coder* coder, Planes planes, int mode, int refit_shift, size_t budget) noexcept nogil:
    """False as soon as a writer passes `budget` bytes."""
    cdef TileCoder self
    cdef int pixels = planes.height * planes.width, c, y
    memset(&self, 0, sizeof(self))
    self.coder, self.planes, self.channels, self.width, self.mode = coder[0], planes, planes.count, planes.width, mode
    self.predictor = new_predictor(job, planes, refit_shift)
    if mode == LATTICE:
        self.low_bits = new_low_bits(job, 1, 4, pixels)
    if mode == SCREEN:
        self.low_bits, self.colours = new_low_bits(job, 3, 8, pixels), new_colour_cache(job, self.width, pixels)
        for c in range(planes.count):
            self.shifts[c + 1] = self.shifts[c] + bit_length(planes.tops[c])
    for y in range(0 if job.error else planes.height):
        next_row(self.predictor)
        if mode == SCREEN:
            code_screen_row(&self, y)
        else:
            code_photograph_row(&self, y)
        if self.coder.position > budget:
            break
    coder[0] = self.coder
    return self.coder.position <= budget


cdef inline int32_t* row_of(TileCoder* self, int channel, int y) noexcept nogil:
    return self.planes.samples + (channel * self.planes.height + y) * self.width


cdef void code_photograph_row(TileCoder* self, int y) noexcept nogil:
    cdef Spread* spread
    cdef uint32_t context
    cdef int32_t* row = self.planes.samples + y * self.width
    cdef Py_ssize_t area = self.planes.height * self.width
    cdef int32_t value
    cdef int x, c
    for x in range(self.width):
        start_pixel(self.predictor, x)
        context = 0
        for c in range(self.channels):
            spread = expect_sample(self.predictor, x, c)
            if c and self.mode == LATTICE:
                self.low_bits.contexts[0] = context
                value = code_low_bits(self.low_bits, &self.coder, spread, c, row[c * area + x])
            else:
                value = code_high_bits(&self.coder, spread, 0, row[c * area + x])
            row[c * area + x] = value
            take_sample(self.predictor, x, c, value)
            context = hash_context(context, value)


cdef void code_screen_row(TileCoder* self, int y) noexcept nogil:
    cdef uint32_t* row
    cdef int32_t* samples
    cdef int split_to = 0
    cdef int x, c, i, shift
    cdef bint broken
    next_colour_row(self.colours)
    row = self.colours.rows[0]
    if self.coder.writing:
        for c in range(self.channels):
            samples, shift = row_of(self, c, y), self.shifts[c]
            for i in range(self.width):
                row[i] = (row[i] if c else 0) | <uint32_t>samples[i] << shift
    x = self.width if code_repeat(self.colours, &self.coder) else 0
    while x < self.width:
        x = code_runs(self.colours, &self.coder, x, &broken)
        if x == self.width:
            break
        if not code_candidates(self.colours, &self.coder, x, broken):
            split_colours(self, split_to, x)
            row[x] = code_new_colour(self, x)
            split_to = x + 1
        note_colour(self.colours, row[x])
        x += 1
    split_colours(self, split_to, self.width)
    if not self.coder.writing:
        for c in range(self.channels):
            memcpy(row_of(self, c, y), self.predictor.planes[c].samples[0], 4 * self.width)


cdef inline uint32_t mask_of(TileCoder* self, int c) noexcept nogil:
    return (1u << (self.shifts[c + 1] - self.shifts[c])) - 1


cdef void split_colours(TileCoder* self, int start, int stop) noexcept nogil:
    """Show the predictor the pixels that it did not code."""
    cdef uint32_t* row = self.colours.rows[0]
    cdef int32_t* samples
    cdef uint32_t mask
    cdef int c, i, shift
    for c in range(self.channels):
        samples, shift, mask = self.predictor.planes[c].samples[0], self.shifts[c], mask_of(self, c)
        for i in range(start, stop):
            samples[i] = row[i] >> shift & mask


cdef uint32_t code_new_colour(TileCoder* self, int x) noexcept nogil:
    cdef uint32_t* contexts = self.low_bits.contexts
    cdef uint32_t colour = 0
    cdef int32_t value
    cdef int c
    start_pixel(self.predictor, x)
    for c in range(self.channels):
        contexts[0] = hash_context(0, colour)
        contexts[1] = hash_context(contexts[0], self.colours.rows[0][x - 1])
        contexts[2] = hash_context(contexts[0], self.colours.rows[1][x])
        value = self.colours.rows[0][x] >> self.shifts[c] & mask_of(self, c)
        value = code_low_bits(self.low_bits, &self.coder, expect_sample(self.predictor, x, c), c, value)
        take_sample(self.predictor, x, c, value)
        colour |= <uint32_t>value << self.shifts[c]
    return colour


def encode_planes(planes, tops, int mode, int refit_shift, budget):
    """The coded planes, or None as soon as they pass `budget` bytes. `planes` have the channel first."""
    cdef Task task = Task()
    cdef int32_t[4] own_tops = [*tops, 0, 0, 0][:4]
    cdef Planes own = Planes(
        <int32_t*>task.keep(np.ascontiguousarray(planes)).data, &own_tops[0], len(tops), planes.shape[1],
        planes.shape[2],
    )
    cdef size_t most = budget
    cdef Coder coder
    cdef bint finished
    start_writing(&coder)
    with nogil:
        finished = code_planes(&task.job, &coder, own, mode, refit_shift, most)
    data = finish_writing(&coder)
    task.check()
    return data if finished else None
