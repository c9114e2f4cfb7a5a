# cython: wraparound=True
"""Predicting each sample of a tile, and the size of its error, from its neighbours in all channels."""

import numpy as np

from libc.string cimport memset

from sctcodec.coding.simd.cpu cimport bit_length
from sctcodec.coding.lossless.arithmetic cimport clamp, magnitude
from sctcodec.coding.lossless.residuals cimport KINDS, expect, learn, start_spread

cdef enum:
    MARGIN = 4
    STRIP_BITS = 4  # each strip of 16 columns has its own weights
    WINDOW = 128  # how many of its pixels a strip remembers
    RIDGE = 3 << 20
    FIRST_INPUTS = 11  # from the first channel, which holds the edges that the others share
    OTHER_INPUTS = 7
    OWN_CLUES = 6
    SPREAD_RATE = 5
    LARGEST_ERROR = 1 << 26


cdef class Predictor:
    """A strip's weights are solved 2^pace times in WINDOW pixels."""

    def __init__(self, int width, tops, int pace):
        cdef int32_t[:, :, ::1] storage
        cdef int c, row
        self.width, self.channels = width, len(tops)
        storage = self.storage = np.zeros((self.channels, 7, width + 2 * MARGIN), np.int32)
        for c in range(self.channels):
            for row in range(3):
                self.planes[c].samples[row] = &storage[c, row, MARGIN]
                self.planes[c].errors[row] = &storage[c, 3 + row, MARGIN]
            self.planes[c].columns = &storage[c, 6, MARGIN]
            start_spread(&self.planes[c].spread, tops[c], OWN_CLUES + 2 * min(c, 2), SPREAD_RATE)
        inputs = FIRST_INPUTS + OTHER_INPUTS * (self.channels - 1)
        self.fit = LeastSquares(inputs, self.channels, ((width - 1) >> STRIP_BITS) + 1, WINDOW >> pace, pace, RIDGE)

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
        self.learning = not self.learning  # every other pixel teaches the spreads nearly as much as all would

    cdef Spread* expect_sample(self, int x, int channel) noexcept nogil:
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
            clues[OWN_CLUES + 2 * c] = self.planes[channel - 1 - c].errors[0][x]
            clues[OWN_CLUES + 2 * c + 1] = self.planes[channel - 1 - c].spread.scale >> 1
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
