cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

from sctcodec.image.format.reconstruct cimport Reconstructor
from sctcodec.image.format.tile cimport Block, Tile
from sctcodec.image.format.transform cimport Shape
from sctcodec.image.search.estimates cimport CostModel

# An RDO trial encode of a block, as far as it has got.
cdef struct Trial:
    Block block
    int channels, count  # the channels that are done, and their number of levels
    int32_t* levels
    uint8_t* classes  # of each level's energy
    float error  # squared, in the block's steps
    float bits  # by the table of bits


@cython.final
cdef class Quantiser:
    cdef Tile* tile
    cdef Reconstructor* recon
    cdef float* source
    cdef CostModel cost_model
    cdef float[:, ::1] work
    cdef int32_t[::1] scratch
    cdef const float[:, :, :, ::1] costs
    cdef const float[::1] eob_costs
    cdef float rd_lambda, slope_cost, significant, floor
    cdef public int64_t[:, :, :, ::1] counts

    cdef float estimate_cost(self, const Block* block, const float* prediction) noexcept nogil
    cdef void code_channels(self, Trial* trial, int channels) noexcept nogil
    cdef void tally(self, const Trial* trial) noexcept nogil
    cdef CostModel cost_model_of(self, const Block* block) noexcept nogil
    cdef float* transform(self, const Block* block, int channel, float offset, const float* prediction) noexcept nogil
    cdef int choose_offset(self, const Block* block, int channel, float* coefficients) noexcept nogil
    cdef int choose_slope(self, const Block* block, int channel, const float* coefficients) noexcept nogil
    cdef int choose_levels(self, const Shape* shape, int channel, const float* values, Trial* trial) noexcept nogil
