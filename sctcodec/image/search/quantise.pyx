"""Rate-distortion optimised quantisation (RDOQ) of a block whose intra mode and transform are given.

It picks each channel's DC offset and cross-component slope. A Viterbi search of the TCQ trellis then finds the levels
and the last significant position.
"""

import numpy as np

from sctcodec.image.search import tuning

cimport cython
from libc.math cimport fabsf, log2f, lrintf

from sctcodec.coding.trellis cimport TRELLIS_COSTED, trellis_next, trellis_search, trellis_value
from sctcodec.image.format.reconstruct cimport (
    OwnedReconstructor, centroid, dequantise, offset_of, predict_block, step_of,
)
from sctcodec.image.format.tile cimport LARGEST_SLOPE, SLOPES_PER_UNIT, corner_of, shape_of
from sctcodec.image.format.transform cimport EOB_CLASSES, forward
from sctcodec.image.search.estimates cimport estimate_best, estimate_under, fit_slope, offset_saving


cdef extern from "sctcodec/image/search/kernels.h" nogil:
    float to_units(
        bint avx2, const Shape* shape, int channel, float* coefficients, const float* guide, float slope, float unit,
        float* energy,
    )
    void classify(
        bint avx2, const Shape* shape, const float* values, int eob, float floor, float* scratch, int32_t* classes
    )


@cython.final
cdef class Quantiser:
    """Works on the reconstructor's open block. `counts` is a histogram of levels, shaped as `tuning.level_bits`."""

    def __init__(self, OwnedReconstructor owned, float[:, :, ::1] source, effort, tune):
        cdef Reconstructor* recon = owned.recon
        cdef int room = (recon.tile.shapes.ctu + 16) ** 2
        self.tile, self.recon, self.source = recon.tile, recon, &source[0, 0, 0]
        self.cost_model = CostModel(self.tile.avx2, tuning.ESTIMATE_GAIN, tuning.ESTIMATE_POOLED, tuning.OFFSET_COST)
        self.work, self.scratch = np.zeros((3, room), np.float32), np.empty(4 * room, np.int32)
        self.costs = (tuning.level_bits() + effort.level_cost) * tune.rd_lambda
        self.eob_costs = np.zeros(EOB_CLASSES, np.float32)  # charging for a later EOB did worse
        self.rd_lambda, self.slope_cost = tune.rd_lambda, tuning.SLOPE_COST
        self.significant, self.floor = effort.significant, tuning.CLASS_FLOOR
        self.counts = np.zeros(tuning.level_bits().shape, np.int64)

    cdef CostModel cost_model_of(self, const Block* block) noexcept nogil:
        cdef CostModel cost_model = self.cost_model
        cost_model.gain /= step_of(block.qp) * step_of(block.qp)
        return cost_model

    cdef float* transform(self, const Block* block, int channel, float offset, const float* prediction) noexcept nogil:
        forward(
            self.tile.avx2, shape_of(self.tile.shapes, block.node, block.member),
            corner_of(self.tile, self.source, channel, block.node), self.tile.stride,
            self.recon.references[channel].mean + offset, prediction, self.recon.scratch, &self.work[0, 0],
        )
        return &self.work[0, 0]

    cdef float estimate_cost(self, const Block* block, const float* prediction) noexcept nogil:
        """The estimated RD cost of the first channel in bits, without quantising it."""
        return <float>0.5 * estimate_best(
            self.cost_model_of(block), shape_of(self.tile.shapes, block.node, block.member), 0,
            self.transform(block, 0, 0, prediction), self.tile.offsets >> block.member & 1,
        )

    cdef int choose_offset(self, const Block* block, int channel, float* coefficients) noexcept nogil:
        """The offset that leaves the residual almost no mean, if that pays."""
        cdef const Shape* shape = shape_of(self.tile.shapes, block.node, block.member)
        cdef float size = offset_of(shape, 1)
        cdef float wanted = fit_slope(self.tile.avx2, shape, channel, coefficients, shape.flat) / size
        cdef int offset = <int>(min(max(wanted, -1e8), 1e8) + (0.35 if wanted > 0 else -0.35))
        if offset and offset_saving(self.cost_model_of(block), shape, channel, coefficients, offset * size) > 0:
            return offset
        return 0

    cdef int choose_slope(self, const Block* block, int channel, const float* coefficients) noexcept nogil:
        cdef const Shape* shape = shape_of(self.tile.shapes, block.node, block.member)
        cdef const float* guide = self.recon.coefficients[0]
        cdef CostModel cost_model = self.cost_model_of(block)
        cdef float fitted = SLOPES_PER_UNIT * fit_slope(cost_model.avx2, shape, channel, coefficients, guide)
        cdef int nearest = lrintf(min(fabsf(fitted), <float>LARGEST_SLOPE)), best_slope = 0, size, slope
        if nearest == 0:
            return 0
        cdef float best = estimate_under(cost_model, shape, channel, coefficients, NULL, 0)
        cdef float cost
        for size in range(max(nearest - 1, 1), nearest + 1):
            slope = size if fitted > 0 else -size
            cost = self.slope_cost * (1 + 0.25 * size) + estimate_under(
                cost_model, shape, channel, coefficients, guide, <float>slope / <float>SLOPES_PER_UNIT
            )
            if cost < best:
                best, best_slope = cost, slope
        return best_slope

    cdef int choose_levels(self, const Shape* shape, int channel, const float* values, Trial* trial) noexcept nogil:
        """Append the channel's levels to the trial, and update its rate and distortion. Returns the EOB class."""
        cdef int line = shape.across.stride, eob = shape.last_eob, last = shape.eob_counts[eob] - 1, state = 0, i, at
        cdef int32_t* class_map = <int32_t*>&self.work[1, 0]
        cdef int32_t* levels = trial.levels + trial.count
        cdef uint8_t* classes = trial.classes + trial.count
        cdef float* scanned = &self.work[2, 0]
        cdef const float* costs = &self.costs[channel > 0, 0, 0, 0]
        cdef double explained = 0, value
        while last and fabsf(values[shape.scan[last].row * line + shape.scan[last].column]) < self.significant:
            last -= 1
        while shape.eob_counts[eob - 1] > last:
            eob -= 1
        classify(self.tile.avx2, shape, values, eob, self.floor, scanned, class_map)
        for i in range(shape.eob_counts[eob]):
            at = shape.scan[i].row * line + shape.scan[i].column
            scanned[i], classes[i] = values[at], class_map[at]
        eob = trellis_search(
            scanned, classes, costs, <const int*>shape.eob_counts, &self.eob_costs[0], eob + 1,
            &self.scratch[0], levels,
        )
        cdef float spent = 0
        for i in range(shape.eob_counts[eob]):
            value = centroid(trellis_value(state, levels[i]))
            explained += value * (2 * scanned[i] - value)
            at = (2 * classes[i] + (state & 1)) * TRELLIS_COSTED
            spent += costs[at + min(max(levels[i], -levels[i]), TRELLIS_COSTED - 1)]
            state = trellis_next(state, levels[i])
        trial.error -= explained
        trial.bits += spent / self.rd_lambda
        trial.count += shape.eob_counts[eob]
        return eob

    cdef void code_channels(self, Trial* trial, int channels) noexcept nogil:
        """Quantise further channels of the trial, until it has that many."""
        cdef Block* block = &trial.block
        cdef const Shape* shape = shape_of(self.tile.shapes, block.node, block.member)
        cdef const float* prediction
        cdef float* coefficients
        cdef float energy, largest
        cdef int channel
        for channel in range(trial.channels, channels):
            prediction = predict_block(self.recon, shape, channel, block.mode)
            coefficients = self.transform(block, channel, 0, prediction)
            if self.tile.offsets >> block.member & 1:
                block.offset[channel] = self.choose_offset(block, channel, coefficients)
            if block.offset[channel]:
                self.transform(block, channel, offset_of(shape, block.offset[channel]), prediction)
                trial.bits += 4 + 1.5 * log2f(fabsf(<float>block.offset[channel]))
            if channel and block.eob[0]:
                if channel == max(trial.channels, 1):
                    dequantise(self.recon, block, 0, trial.levels)
                block.slope[channel] = self.choose_slope(block, channel, coefficients)
                trial.bits += (block.slope[channel] != 0) * self.slope_cost / 2
            largest = to_units(
                self.tile.avx2, shape, channel, coefficients, self.recon.coefficients[0],
                <float>block.slope[channel] / <float>SLOPES_PER_UNIT, step_of(block.qp), &energy,
            )
            trial.error += energy
            if largest >= self.significant:
                block.eob[channel] = self.choose_levels(shape, channel, coefficients, trial)
        trial.channels = channels

    cdef void tally(self, const Trial* trial) noexcept nogil:
        cdef const Shape* shape = shape_of(self.tile.shapes, trial.block.node, trial.block.member)
        cdef int at = 0, channel, state, level
        for channel in range(trial.channels):
            state = 0
            for _ in range(shape.eob_counts[trial.block.eob[channel]]):
                level = trial.levels[at]
                self.counts[channel > 0, trial.classes[at], state & 1, min(max(level, -level), TRELLIS_COSTED - 1)] += 1
                state, at = trellis_next(state, level), at + 1
