"""Choosing and writing a tile's blocks in one pass: splits by estimated costs, and levels by TCQ with fixed rates."""

cimport cython
from libc.math cimport fabsf, log2f, lrintf
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy

from sctcodec.coding.lossless.arithmetic cimport clamp
from sctcodec.coding.range_coder cimport finish_writing, start_writing
from sctcodec.coding.simd.cpu cimport use_avx2
from sctcodec.coding.trellis cimport TRELLIS_COSTED, trellis_search
from sctcodec.image.fast.blocks cimport (
    BINARY_HORZ, BINARY_VERT, CELL, CTU, EOB_CLASSES, LARGEST_SLOPE, NO_SPLIT, POSITIONS, QP_COUNT, QP_PER_OCTAVE,
    QUAD_SPLIT, SLOPE_ONE, Block, Shape, Term, is_inside, next_band, predict_dc, reconstruct, step_of,
)
from sctcodec.image.fast.syntax cimport (
    ACTIVITY_CLASSES, activity_at, code_eob, code_levels, code_offset, code_qp, code_slope, next_history, predicted_qp,
    zone_of,
)
from sctcodec.image.fast.tiles cimport FastLayer, Layer, TileCoder, code_band, start_tile
from sctcodec.image.format.tile cimport BORDER
from sctcodec.native.host cimport Task


cdef extern from "sctcodec/image/fast/cosines.h" nogil:
    void bytes_to_row(bint avx2, const uint8_t* bytes, const float* matrix, long width, float* row, long gap)
    void transform_columns(bint avx2, const float* samples, long stride, int size, int height, int width, float* out)
    void transpose_block(bint avx2, const float* samples, int height, int width, float* out)
    float estimate_cost(bint avx2, const float* coefficients, const float* weights, int height, int width, float gain)
    int last_significant(
        bint avx2, const float* coefficients, const float* weights, const float* eobs, int height, int width,
        float least
    )

cdef struct Tuning:
    float gain, block_cost, significant, eob_cost, coded_block_cost, slope_cost
    float size_rounding, offset_rounding, qp_hysteresis

COSTED_LEVELS = TRELLIS_COSTED


def bytes_to_planes(const uint8_t[:, :, :] pixels, const float[:, ::1] matrix, float[:, :, ::1] planes):
    """`pixels_to_planes` for RGB whose rows are contiguous, without the extension."""
    cdef bint avx2 = use_avx2()
    cdef Py_ssize_t gap = planes.shape[1] * planes.shape[2], y
    with nogil:
        for y in range(pixels.shape[0]):
            bytes_to_row(avx2, &pixels[y, 0, 0], &matrix[0, 0], pixels.shape[1], &planes[0, BORDER + y, BORDER], gap)


@cython.final
cdef class TileWriter(Task):
    """`precision` is 1 / step² for each cell, or None."""

    cdef TileCoder tile
    cdef const float[:, :, ::1] original
    cdef const float[:, ::1] precision
    cdef const float[:, :, ::1] weights  # by shape: of each channel, and then the EOB classes
    cdef const float[:, ::1] level_costs
    cdef Tuning tuning
    cdef int splits[5]  # of the CTU's quarters, and then its own
    cdef float spectra[9][POSITIONS]  # of the CTU's first channel, under each shape
    cdef float coefficients[POSITIONS]
    cdef float scratch[4 * POSITIONS]
    cdef float values[POSITIONS]
    cdef uint8_t classes[POSITIONS]
    cdef int32_t chosen[POSITIONS]
    cdef Term guide[POSITIONS]
    cdef int guide_count

    def __init__(self, FastLayer layer, int height, int width):
        super().__init__()
        self.kept.append(layer)
        start_tile(&self.job, &self.tile, <const Layer*>layer.decoder.state, height, width)
        self.check()
        self.tile.owner, self.tile.chosen_split, self.tile.code_block = <void*>self, _chosen_split, _code_block

    def write(self, original, precision, weights, level_costs, dict tuning, int64_t[:, ::1] tally=None):
        self.original, self.precision, self.tuning = original, precision, tuning
        self.weights, self.level_costs = weights, level_costs
        self.tile.stream.tally = NULL if tally is None else &tally[0, 0]
        start_writing(&self.tile.stream.coder)
        with nogil:
            while self.tile.band.top < self.tile.band.height:
                code_band(&self.tile)
                next_band(&self.tile.band)
        return finish_writing(&self.tile.stream.coder)

    cdef int chosen_split(self, int top, int left, int side) noexcept nogil:
        if side < CTU:
            return self.splits[top // side * 2 + left // side % 2]
        cdef const float* corner = &self.original[0, BORDER + self.tile.band.top, BORDER + left]
        cdef int down, across
        for down in range(3):
            transform_columns(self.tile.band.avx2, corner, self.original.shape[2], CELL << down, CTU, CTU, self.scratch)
            transpose_block(self.tile.band.avx2, self.scratch, CTU, CTU, self.coefficients)
            for across in range(max(down - 1, 0), min(down + 2, 3)):
                transform_columns(
                    self.tile.band.avx2, self.coefficients, CTU, CELL << across, CTU, CTU,
                    self.spectra[3 * down + across],
                )
        self._best_split(0, left, CTU, &self.splits[4])
        return self.splits[4]

    cdef float _best_split(self, int top, int left, int side, int* split) noexcept nogil:
        cdef int half = side // 2, i, y, x
        cdef float costs[4]
        costs[NO_SPLIT], costs[QUAD_SPLIT] = self._cost(top, left, side, side), 0
        costs[BINARY_VERT] = self._cost(top, left, side, half) + self._cost(top, left + half, side, half)
        costs[BINARY_HORZ] = self._cost(top, left, half, side) + self._cost(top + half, left, half, side)
        for i in range(4):
            y, x = top + (i >> 1) * half, left + (i & 1) * half
            costs[QUAD_SPLIT] += (
                self._cost(y, x, half, half) if half == CELL else self._best_split(y, x, half, &self.splits[i])
            )
        split[0] = NO_SPLIT
        for i in range(1, 4):
            split[0] = i if costs[i] < costs[split[0]] else split[0]
        return costs[split[0]]

    cdef inline float _cost(self, int top, int left, int height, int width) noexcept nogil:
        if not is_inside(&self.tile.band, top, left):
            return 0
        cdef int number = 3 * (height >> 4) + (width >> 4)
        cdef float gain = self.tuning.gain * self._mean_precision(top, left, height, width)
        cdef const float* coefficients = self.spectra[number] + left % CTU * CTU + top
        return self.tuning.block_cost + estimate_cost(
            self.tile.band.avx2, coefficients, &self.weights[number, 0, 0], height, width, gain
        )

    cdef inline float _mean_precision(self, int top, int left, int height, int width) noexcept nogil:
        """A block's error spreads evenly, so its most sensitive part counts most."""
        cdef float total = 0
        cdef int y, x
        if not self.tile.band.adaptive_qp:
            return 1
        for y in range(height // CELL):
            for x in range(width // CELL):
                total += self.precision[(self.tile.band.top + top) // CELL + y, left // CELL + x]
        return total * (CELL * CELL) / (height * width)

    cdef void code_block(self) noexcept nogil:
        cdef Block* block = &self.tile.block
        cdef int height = block.shape.height, width = block.shape.width, channel, offset
        cdef float* coefficients = self.spectra[
            block.shape - self.tile.band.shapes
        ] + block.left % CTU * CTU + block.top
        cdef float prediction, dc_error
        if self.tile.band.adaptive_qp:
            block.own.qp = code_qp(&self.tile.stream, block, self._choose_qp())
            block.unit = step_of(block.own.qp)
        for channel in range(self.tile.band.channels):
            if channel:
                coefficients = self.coefficients
                transform_columns(
                    self.tile.band.avx2, &self.original[channel, BORDER + self.tile.band.top + block.top,
                    BORDER + block.left], self.original.shape[2], height, height, width, coefficients,
                )
                transpose_block(self.tile.band.avx2, coefficients, height, width, self.scratch)
                transform_columns(self.tile.band.avx2, self.scratch, CTU, width, width, height, coefficients)
                if block.own.eobs[0]:
                    block.own.slopes[channel] = code_slope(&self.tile.stream, block, channel, self._take_slope(channel))
            block.own.eobs[channel] = code_eob(&self.tile.stream, block, channel, self._quantise(channel, coefficients))
            code_levels(&self.tile.stream, True, block, channel, self.chosen, &self.tile.levels)
            prediction = predict_dc(&self.tile.band, block, channel, &self.tile.levels, &self.tile.residual)
            dc_error = coefficients[0] * block.shape.down[0] * block.shape.across[0] - prediction
            dc_error /= block.shape.offset_steps[channel] * block.unit
            offset = <int>min(fabsf(dc_error) + self.tuning.offset_rounding, <float>2e8) * (-1 if dc_error < 0 else 1)
            reconstruct(
                &self.tile.band, block, channel, &self.tile.residual, prediction,
                code_offset(&self.tile.stream, block, channel, offset)
            )
            if channel == 0:
                self.guide_count = self.tile.levels.count
                memcpy(self.guide, self.tile.residual.terms, self.guide_count * sizeof(Term))

    cdef inline int _choose_qp(self) noexcept nogil:
        cdef Block* block = &self.tile.block
        cdef float precision = self._mean_precision(block.top, block.left, block.shape.height, block.shape.width)
        cdef float wanted = -0.5 * QP_PER_OCTAVE * log2f(precision)
        if fabsf(wanted - predicted_qp(block)) < self.tuning.qp_hysteresis:
            return predicted_qp(block)
        return clamp(lrintf(wanted), 0, QP_COUNT - 1)

    cdef inline int _take_slope(self, int channel) noexcept nogil:
        """Fit the cross-component slope and, if it is worth its bits, subtract its prediction from the coefficients."""
        cdef const float* weights = &self.weights[self.tile.block.shape - self.tile.band.shapes, channel, 0]
        cdef float cross = 0, energy = 1e-3, weighted, share
        cdef int i, at, slope
        for i in range(self.guide_count):
            at = self.guide[i].column * CTU + self.guide[i].row
            weighted = self.guide[i].value * weights[at] * weights[at]
            cross += weighted * self.coefficients[at]
            energy += weighted * self.guide[i].value
        slope = lrintf(max(min(SLOPE_ONE * cross / energy, <float>LARGEST_SLOPE), <float>-LARGEST_SLOPE))
        share = slope * <float>(1.0 / SLOPE_ONE)
        if share * (2 * cross - share * energy) < self.tuning.slope_cost * self.tile.block.unit * self.tile.block.unit:
            return 0
        for i in range(self.guide_count):
            self.coefficients[self.guide[i].column * CTU + self.guide[i].row] -= share * self.guide[i].value
        return slope

    cdef inline int _quantise(self, int channel, const float* coefficients) noexcept nogil:
        """Fill `chosen`, and return the EOB class. Contexts are approximated from the unquantised coefficients."""
        cdef const Shape* shape = self.tile.block.shape
        cdef const float* weights = &self.weights[shape - self.tile.band.shapes, channel, 0]
        cdef int last = last_significant(
            self.tile.band.avx2, coefficients, weights, &self.weights[shape - self.tile.band.shapes, 3, 0],
            shape.height, shape.width, self.tuning.significant * self.tile.block.unit,
        )
        if not last:
            return 0
        cdef float eob_costs[EOB_CLASSES]
        cdef float value, scale = 1 / self.tile.block.unit
        cdef int at, activity, size
        cdef long place
        for place in range(1, shape.eob_positions[last] + 1):
            at = shape.scan[place].column * CTU + shape.scan[place].row
            self.values[place - 1] = value = coefficients[at] * weights[at] * scale
            activity = activity_at(&self.tile.stream, shape.scan + place)
            self.classes[place - 1] = (
                ACTIVITY_CLASSES * zone_of(shape.scan + place, last) + self.tile.stream.model.activity_classes[activity]
            )
            self.tile.stream.history[place] = next_history(
                activity, <int>(min(fabsf(value), <float>1000) + self.tuning.size_rounding)
            )
        for at in range(last + 1):
            eob_costs[at] = at * self.tuning.eob_cost + (at > 0) * self.tuning.coded_block_cost
        return trellis_search(
            self.values, self.classes, &self.level_costs[channel > 0, 0], shape.eob_positions, eob_costs, last + 1,
            <int32_t*>self.scratch, self.chosen,
        )


cdef int _chosen_split(void* writer, int top, int left, int side) noexcept nogil:
    return (<TileWriter>writer).chosen_split(top, left, side)


cdef void _code_block(void* writer) noexcept nogil:
    (<TileWriter>writer).code_block()
