"""The syntax of a tile's planes, row by row, for both directions."""

cimport cython
from libc.stdint cimport int32_t, uint32_t
from libc.string cimport memcpy

from sctcodec.coding.simd.cpu cimport bit_length
from sctcodec.coding.lossless.residuals cimport Spread, code_high_bits
from sctcodec.coding.range_coder cimport Coder, finish_writing, start_reading, start_writing
from sctcodec.image.lossless.colours cimport ColourModel
from sctcodec.image.lossless.digits cimport DigitModel
from sctcodec.image.lossless.mixing cimport scramble
from sctcodec.image.lossless.predictor cimport MOST_CHANNELS, Predictor

cpdef enum Mode:
    SMOOTH = 0  # the predictor alone
    LATTICE = 1  # and the low bits of each later channel in the context of the earlier ones
    SCREEN = 2  # runs and remembered colours first; the channels must fit 32 bits together


@cython.final
cdef class TileCoder:
    cdef Coder coder
    cdef int32_t[:, :, ::1] planes
    cdef int channels, width
    cdef Mode mode
    cdef int shifts[MOST_CHANNELS + 1]  # of each channel within a colour
    cdef Predictor predictor
    cdef DigitModel digits
    cdef ColourModel colours

    def __init__(self, int32_t[:, :, ::1] planes, tops, Mode mode, int pace):
        cdef int pixels = planes.shape[1] * planes.shape[2]
        self.planes, self.channels, self.width, self.mode = planes, len(tops), planes.shape[2], mode
        self.predictor = Predictor(self.width, tops, pace)
        if mode == LATTICE:
            self.digits = DigitModel(1, 4, pixels)
        if mode == SCREEN:
            self.digits, self.colours = DigitModel(3, 8, pixels), ColourModel(self.width, pixels)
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
                    self.digits.contexts[0] = context
                    value = self.digits.code(&self.coder, spread, c, self.planes[c, y, x])
                else:
                    value = code_high_bits(&self.coder, spread, 0, self.planes[c, y, x])
                self.planes[c, y, x] = value
                self.predictor.take_sample(x, c, value)
                context = scramble(context, value)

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
            if not self.colours.code_offers(&self.coder, x, broken):
                self.split_colours(split_to, x)
                row[x] = self.code_new_colour(x)
                split_to = x + 1
            self.colours.remember(row[x])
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
        cdef uint32_t* contexts = self.digits.contexts
        cdef uint32_t colour = 0
        cdef int32_t value
        cdef int c
        self.predictor.start_pixel(x)
        for c in range(self.channels):
            contexts[0] = scramble(0, colour)
            contexts[1] = scramble(contexts[0], self.colours.rows[0][x - 1])
            contexts[2] = scramble(contexts[0], self.colours.rows[1][x])
            value = self.colours.rows[0][x] >> self.shifts[c] & self.mask(c)
            value = self.digits.code(&self.coder, self.predictor.expect_sample(x, c), c, value)
            self.predictor.take_sample(x, c, value)
            colour |= <uint32_t>value << self.shifts[c]
        return colour
