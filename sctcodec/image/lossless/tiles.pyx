"""The syntax of a tile's planes in both directions, and the least-squares predictor that all its modes use."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.string cimport memcpy, memset

from sctcodec.coding.lossless.arithmetic cimport clamp, magnitude
from sctcodec.coding.lossless.least_squares cimport LeastSquares
from sctcodec.coding.lossless.residuals cimport KINDS, Spread, code_high_bits, expect, learn, start_spread
from sctcodec.coding.range_coder cimport Coder, finish_writing, start_reading, start_writing
from sctcodec.coding.simd.cpu cimport bit_length
from sctcodec.image.lossless.mixing cimport ColourCache, LowBitsModel, hash_context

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


@cython.final
@cython.wraparound(True)  # or Cython warns of the negative indices, which are on pointers
cdef class Predictor:
    """Predicts each sample, and the size of its error, from its neighbours in all channels.

    The weights of each strip of columns are refitted 2^`refit_shift` times in WINDOW pixels.
    """

    cdef Plane planes[MOST_CHANNELS]
    cdef int channels, width
    cdef bint learning
    cdef int64_t total_scale
    cdef LeastSquares fit
    cdef object storage

    def __init__(self, int width, tops, int refit_shift):
        cdef int32_t[:, :, ::1] storage
        cdef int c, row
        self.width, self.channels = width, len(tops)
        storage = self.storage = np.zeros((self.channels, 7, width + 2 * MARGIN), np.int32)
        for c in range(self.channels):
            for row in range(3):
                self.planes[c].samples[row] = &storage[c, row, MARGIN]
                self.planes[c].errors[row] = &storage[c, 3 + row, MARGIN]
            self.planes[c].columns = &storage[c, 6, MARGIN]
            start_spread(&self.planes[c].spread, tops[c], OWN_FEATURES + 2 * min(c, 2), SPREAD_RATE)
        inputs = FIRST_INPUTS + OTHER_INPUTS * (self.channels - 1)
        self.fit = LeastSquares(
            inputs, self.channels, ((width - 1) >> STRIP_BITS) + 1, WINDOW >> refit_shift, refit_shift, RIDGE
        )

    cdef void next_row(self) noexcept nogil:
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

    cdef void start_pixel(self, int x) noexcept nogil:
        """The inputs are differences from the mean of the west and north neighbours, doubled to stay whole."""
        cdef int32_t* values = self.fit.values
        cdef int32_t* here
        cdef int32_t* above
        cdef int32_t* higher
        cdef int32_t base
        cdef int c
        if x >> STRIP_BITS != self.fit.region or self.fit.pending == 1 << STRIP_BITS:
            self.fit.enter(x >> STRIP_BITS)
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

    cdef Spread* expect_sample(self, int x, int channel) noexcept nogil:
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
        cdef int64_t mean = clamp(base + (self.fit.predict(channel) >> 1), -256, 256 * plane.spread.top + 256)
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

    cdef void take_sample(self, int x, int channel, int32_t value) noexcept nogil:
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
            self.fit.observe(self.total_scale)


cpdef enum Mode:
    SMOOTH = 0  # the predictor alone
    LATTICE = 1  # and the low bits of each later channel in the context of the earlier ones
    SCREEN = 2  # runs and the colour cache first; the channels must fit 32 bits together


@cython.final
cdef class TileCoder:
    cdef Coder coder
    cdef int32_t[:, :, ::1] planes
    cdef int channels, width
    cdef Mode mode
    cdef int shifts[MOST_CHANNELS + 1]  # of each channel within a colour
    cdef Predictor predictor
    cdef LowBitsModel low_bits
    cdef ColourCache colours

    def __init__(self, int32_t[:, :, ::1] planes, tops, Mode mode, int refit_shift):
        cdef int pixels = planes.shape[1] * planes.shape[2]
        self.planes, self.channels, self.width, self.mode = planes, len(tops), planes.shape[2], mode
        self.predictor = Predictor(self.width, tops, refit_shift)
        if mode == LATTICE:
            self.low_bits = LowBitsModel(1, 4, pixels)
        if mode == SCREEN:
            self.low_bits, self.colours = LowBitsModel(3, 8, pixels), ColourCache(self.width, pixels)
            for c, top in enumerate(tops):
                self.shifts[c + 1] = self.shifts[c] + bit_length(top)

    def encode(self, size_t budget):
        """The coded planes, or None as soon as they pass `budget` bytes."""
        start_writing(&self.coder)
        finished = self.code_rows(budget)
        data = finish_writing(&self.coder)
        return data if finished else None

    def decode(self, bytes data):
        start_reading(&self.coder, data, len(data))
        self.code_rows(<size_t>-1)

    cdef bint code_rows(self, size_t budget) noexcept:
        cdef int y
        with nogil:
            for y in range(self.planes.shape[1]):
                self.predictor.next_row()
                if self.mode == SCREEN:
                    self.code_screen_row(y)
                else:
                    self.code_photograph_row(y)
                if self.coder.position > budget:
                    return False
        return True

    cdef void code_photograph_row(self, int y) noexcept nogil:
        cdef Spread* spread
        cdef uint32_t context
        cdef int32_t value
        cdef int x, c
        for x in range(self.width):
            self.predictor.start_pixel(x)
            context = 0
            for c in range(self.channels):
                spread = self.predictor.expect_sample(x, c)
                if c and self.mode == LATTICE:
                    self.low_bits.contexts[0] = context
                    value = self.low_bits.code(&self.coder, spread, c, self.planes[c, y, x])
                else:
                    value = code_high_bits(&self.coder, spread, 0, self.planes[c, y, x])
                self.planes[c, y, x] = value
                self.predictor.take_sample(x, c, value)
                context = hash_context(context, value)

    cdef void code_screen_row(self, int y) noexcept nogil:
        cdef uint32_t* row
        cdef int32_t* samples
        cdef int split_to = 0
        cdef int x, c, i, shift
        cdef bint broken
        self.colours.next_row()
        row = self.colours.rows[0]
        if self.coder.writing:
            for c in range(self.channels):
                samples, shift = &self.planes[c, y, 0], self.shifts[c]
                for i in range(self.planes.shape[2]):
                    row[i] = (row[i] if c else 0) | <uint32_t>samples[i] << shift
        x = self.width if self.colours.code_repeat(&self.coder) else 0
        while x < self.width:
            x = self.colours.code_runs(&self.coder, x, &broken)
            if x == self.width:
                break
            if not self.colours.code_candidates(&self.coder, x, broken):
                self.split_colours(split_to, x)
                row[x] = self.code_new_colour(x)
                split_to = x + 1
            self.colours.update(row[x])
            x += 1
        self.split_colours(split_to, self.width)
        if not self.coder.writing:
            for c in range(self.channels):
                memcpy(&self.planes[c, y, 0], self.predictor.planes[c].samples[0], 4 * self.width)

    cdef inline uint32_t mask(self, int c) noexcept nogil:
        return (1u << (self.shifts[c + 1] - self.shifts[c])) - 1

    cdef void split_colours(self, int start, int stop) noexcept nogil:
        """Show the predictor the pixels that it did not code."""
        cdef uint32_t* row = self.colours.rows[0]
        cdef int32_t* samples
        cdef uint32_t mask
        cdef int c, i, shift
        for c in range(self.channels):
            samples, shift, mask = self.predictor.planes[c].samples[0], self.shifts[c], self.mask(c)
            for i in range(start, stop):
                samples[i] = row[i] >> shift & mask

    cdef uint32_t code_new_colour(self, int x) noexcept nogil:
        cdef uint32_t* contexts = self.low_bits.contexts
        cdef uint32_t colour = 0
        cdef int32_t value
        cdef int c
        self.predictor.start_pixel(x)
        for c in range(self.channels):
            contexts[0] = hash_context(0, colour)
            contexts[1] = hash_context(contexts[0], self.colours.rows[0][x - 1])
            contexts[2] = hash_context(contexts[0], self.colours.rows[1][x])
            value = self.colours.rows[0][x] >> self.shifts[c] & self.mask(c)
            value = self.low_bits.code(&self.coder, self.predictor.expect_sample(x, c), c, value)
            self.predictor.take_sample(x, c, value)
            colour |= <uint32_t>value << self.shifts[c]
        return colour
