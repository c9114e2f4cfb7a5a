"""Choosing and writing a tile's blocks in one pass: a partition on estimated costs, and a trellis on fixed ones."""

import numpy as np

from libc.math cimport fabsf, log2f, lrintf
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy

from sctcodec.coding.lossless.arithmetic cimport clamp
from sctcodec.coding.range_coder cimport finish_writing, start_writing
from sctcodec.coding.simd.cpu cimport use_avx2
from sctcodec.coding.trellis cimport TRELLIS_COSTED, trellis_search
from sctcodec.image.fast.blocks cimport (
    AREA, CELL, ENDS, POSITIONS, QUARTERS, SIDE_BY_SIDE, SLOPE_ONE, STACKED, STEEPEST, STEPS, STEPS_PER_OCTAVE, WHOLE,
    Block, Position, Shape, Term, is_inside, next_band, predict_mean, rebuild, unit_of,
)
from sctcodec.image.fast.syntax cimport (
    GRADES, code_end, code_levels, code_offset, code_slope, code_step, expected_step, heat_after, warmth_at, zone_of,
)
from sctcodec.image.fast.walk cimport Walk
from sctcodec.image.format.tile cimport BORDER


cdef extern from "sctcodec/image/fast/cosines.h" nogil:
    void bytes_to_row(bint avx2, const uint8_t* bytes, const float* matrix, long width, float* row, long gap)
    void transform_columns(bint avx2, const float* samples, long stride, int size, int height, int width, float* out)
    void turn_block(bint avx2, const float* samples, int height, int width, float* out)
    float likely_cost(bint avx2, const float* coefficients, const float* weights, int height, int width, float gain)
    int last_significant(
        bint avx2, const float* coefficients, const float* weights, const float* ends, int height, int width, float least
    )

cdef struct Tuning:
    float gain, block_cost, significant, end_cost, any_cost, slope_cost, size_rounding, offset_rounding, step_reluctance

COSTED_LEVELS = TRELLIS_COSTED


def bytes_to_planes(const uint8_t[:, :, :] pixels, const float[:, ::1] matrix, float[:, :, ::1] planes):
    """`pixels_to_planes` for RGB whose rows are contiguous, without the extension."""
    cdef bint avx2 = use_avx2()
    cdef Py_ssize_t gap = planes.shape[1] * planes.shape[2], y
    with nogil:
        for y in range(pixels.shape[0]):
            bytes_to_row(avx2, &pixels[y, 0, 0], &matrix[0, 0], pixels.shape[1], &planes[0, BORDER + y, BORDER], gap)


cdef class TileWriter(Walk):
    """`precision` is 1 / step² for each cell, or None."""

    cdef const float[:, :, ::1] original
    cdef const float[:, ::1] precision
    cdef const float[:, :, ::1] weights  # by shape: of each channel, and then the ranks
    cdef const float[:, ::1] level_costs
    cdef Tuning tuning
    cdef int splits[5]  # of the area's quarters, and then its own
    cdef float spectra[9][POSITIONS]  # of the area's first channel, under each shape
    cdef float coefficients[POSITIONS]
    cdef float scratch[4 * POSITIONS]
    cdef float values[POSITIONS]
    cdef uint8_t classes[POSITIONS]
    cdef int32_t chosen[POSITIONS]
    cdef Term guide[POSITIONS]
    cdef int guide_count

    def write(self, original, precision, weights, level_costs, dict tuning, int64_t[:, ::1] tally=None):
        self.original, self.precision, self.tuning = original, precision, tuning
        self.weights, self.level_costs = weights, level_costs
        self.stream.tally = NULL if tally is None else &tally[0, 0]
        start_writing(&self.stream.coder)
        with nogil:
            while self.band.top < self.band.height:
                self.walk_band()
                next_band(&self.band)
        return finish_writing(&self.stream.coder)

    cdef int chosen_split(self, int top, int left, int side) noexcept nogil:
        if side < AREA:
            return self.splits[top // side * 2 + left // side % 2]
        cdef const float* corner = &self.original[0, BORDER + self.band.top, BORDER + left]
        cdef int down, across
        for down in range(3):
            transform_columns(self.band.avx2, corner, self.original.shape[2], CELL << down, AREA, AREA, self.scratch)
            turn_block(self.band.avx2, self.scratch, AREA, AREA, self.coefficients)
            for across in range(max(down - 1, 0), min(down + 2, 3)):
                transform_columns(
                    self.band.avx2, self.coefficients, AREA, CELL << across, AREA, AREA, self.spectra[3 * down + across]
                )
        self._best_split(0, left, AREA, &self.splits[4])
        return self.splits[4]

    cdef float _best_split(self, int top, int left, int side, int* split) noexcept nogil:
        cdef int half = side // 2, i, y, x
        cdef float costs[4]
        costs[WHOLE], costs[QUARTERS] = self._cost(top, left, side, side), 0
        costs[SIDE_BY_SIDE] = self._cost(top, left, side, half) + self._cost(top, left + half, side, half)
        costs[STACKED] = self._cost(top, left, half, side) + self._cost(top + half, left, half, side)
        for i in range(4):
            y, x = top + (i >> 1) * half, left + (i & 1) * half
            costs[QUARTERS] += self._cost(y, x, half, half) if half == CELL else self._best_split(y, x, half, &self.splits[i])
        split[0] = WHOLE
        for i in range(1, 4):
            split[0] = i if costs[i] < costs[split[0]] else split[0]
        return costs[split[0]]

    cdef inline float _cost(self, int top, int left, int height, int width) noexcept nogil:
        if not is_inside(&self.band, top, left):
            return 0
        cdef int number = 3 * (height >> 4) + (width >> 4)
        cdef float gain = self.tuning.gain * self._mean_precision(top, left, height, width)
        cdef const float* coefficients = self.spectra[number] + left % AREA * AREA + top
        return self.tuning.block_cost + likely_cost(
            self.band.avx2, coefficients, &self.weights[number, 0, 0], height, width, gain
        )

    cdef inline float _mean_precision(self, int top, int left, int height, int width) noexcept nogil:
        """A block's error spreads evenly, so its most delicate part counts most."""
        cdef float total = 0
        cdef int y, x
        if not self.band.varied_steps:
            return 1
        for y in range(height // CELL):
            for x in range(width // CELL):
                total += self.precision[(self.band.top + top) // CELL + y, left // CELL + x]
        return total * (CELL * CELL) / (height * width)

    cdef void code_block(self) noexcept nogil:
        cdef Block* block = &self.block
        cdef int height = block.shape.height, width = block.shape.width, channel, offset
        cdef float* coefficients = self.spectra[block.shape - self.band.shapes] + block.left % AREA * AREA + block.top
        cdef float prediction, miss
        if self.band.varied_steps:
            block.own.step = code_step(&self.stream, block, self._step())
            block.unit = unit_of(block.own.step)
        for channel in range(self.band.channels):
            if channel:
                coefficients = self.coefficients
                transform_columns(
                    self.band.avx2, &self.original[channel, BORDER + self.band.top + block.top, BORDER + block.left],
                    self.original.shape[2], height, height, width, coefficients,
                )
                turn_block(self.band.avx2, coefficients, height, width, self.scratch)
                transform_columns(self.band.avx2, self.scratch, AREA, width, width, height, coefficients)
                if block.own.ends[0]:
                    block.own.slopes[channel] = code_slope(&self.stream, block, channel, self._take_slope(channel))
            block.own.ends[channel] = code_end(&self.stream, block, channel, self._quantise(channel, coefficients))
            code_levels(&self.stream, True, block, channel, self.chosen, &self.levels)
            prediction = predict_mean(&self.band, block, channel, &self.levels, &self.residual)
            miss = coefficients[0] * block.shape.down[0] * block.shape.across[0] - prediction
            miss /= block.shape.offset_steps[channel] * block.unit
            offset = <int>min(fabsf(miss) + self.tuning.offset_rounding, <float>2e8) * (-1 if miss < 0 else 1)
            rebuild(&self.band, block, channel, &self.residual, prediction, code_offset(&self.stream, block, channel, offset))
            if channel == 0:
                self.guide_count = self.levels.count
                memcpy(self.guide, self.residual.terms, self.guide_count * sizeof(Term))

    cdef inline int _step(self) noexcept nogil:
        cdef Block* block = &self.block
        cdef float precision = self._mean_precision(block.top, block.left, block.shape.height, block.shape.width)
        cdef float wanted = -0.5 * STEPS_PER_OCTAVE * log2f(precision)
        if fabsf(wanted - expected_step(block)) < self.tuning.step_reluctance:
            return expected_step(block)
        return clamp(lrintf(wanted), 0, STEPS - 1)

    cdef inline int _take_slope(self, int channel) noexcept nogil:
        """Takes the share of the first channel's residual that pays off the coefficients."""
        cdef const float* weights = &self.weights[self.block.shape - self.band.shapes, channel, 0]
        cdef float cross = 0, energy = 1e-3, weighted, share
        cdef int i, at, slope
        for i in range(self.guide_count):
            at = self.guide[i].column * AREA + self.guide[i].row
            weighted = self.guide[i].value * weights[at] * weights[at]
            cross += weighted * self.coefficients[at]
            energy += weighted * self.guide[i].value
        slope = lrintf(max(min(SLOPE_ONE * cross / energy, <float>STEEPEST), <float>-STEEPEST))
        share = slope * <float>(1.0 / SLOPE_ONE)
        if share * (2 * cross - share * energy) < self.tuning.slope_cost * self.block.unit * self.block.unit:
            return 0
        for i in range(self.guide_count):
            self.coefficients[self.guide[i].column * AREA + self.guide[i].row] -= share * self.guide[i].value
        return slope

    cdef inline int _quantise(self, int channel, const float* coefficients) noexcept nogil:
        """Fills `chosen`, and gives the end. Contexts are guessed from the coefficients before the trellis runs."""
        cdef const Shape* shape = self.block.shape
        cdef const float* weights = &self.weights[shape - self.band.shapes, channel, 0]
        cdef int last = last_significant(
            self.band.avx2, coefficients, weights, &self.weights[shape - self.band.shapes, 3, 0], shape.height,
            shape.width, self.tuning.significant * self.block.unit,
        )
        if not last:
            return 0
        cdef float stop_costs[ENDS]
        cdef float value, scale = 1 / self.block.unit
        cdef int at, warmth, size
        cdef long place
        for place in range(1, shape.stops[last] + 1):
            at = shape.scan[place].column * AREA + shape.scan[place].row
            self.values[place - 1] = value = coefficients[at] * weights[at] * scale
            warmth = warmth_at(&self.stream, shape.scan + place)
            self.classes[place - 1] = GRADES * zone_of(shape.scan + place, last) + self.stream.model.grades[warmth]
            self.stream.heat[place] = heat_after(warmth, <int>(min(fabsf(value), <float>1000) + self.tuning.size_rounding))
        for at in range(last + 1):
            stop_costs[at] = at * self.tuning.end_cost + (at > 0) * self.tuning.any_cost
        return trellis_search(
            self.values, self.classes, &self.level_costs[channel > 0, 0], shape.stops, stop_costs, last + 1,
            <int32_t*>self.scratch, self.chosen,
        )
