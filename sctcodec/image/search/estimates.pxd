# Estimated rate-distortion costs, in half bits.
#
# A DC offset is credited only with what the block's mean leaks into the AC coefficients. So a transform that nearly
# keeps a flat block in one coefficient is coded nearly like one that does.

cimport cython
from libc.stdint cimport int32_t

from sctcodec.image.format.tile cimport MOST_SIZES, Node, Tile
from sctcodec.image.format.transform cimport Shape, estimate


cdef extern from "sctcodec/image/search/kernels.h" nogil:
    float fit_slope(bint avx2, const Shape* shape, int channel, const float* coefficients, const float* guide)

# The parameters of `estimate` in transform.h, and the cost of a DC offset in half bits.
cdef struct CostModel:
    bint avx2
    float gain, pooled, offset_cost


cdef inline float estimate_under(
    CostModel model, const Shape* shape, int channel, const float* coefficients, const float* guide, float slope
) noexcept nogil:
    return estimate(model.avx2, shape, channel, coefficients, guide, slope, model.gain, model.pooled)


cdef inline float offset_saving(
    CostModel cost_model, const Shape* shape, int channel, float* coefficients, float offset
) noexcept nogil:
    """The half bits that the AC coefficients save if `offset` is subtracted from the samples, minus its own cost."""
    cdef float first = coefficients[0], cost
    coefficients[0] = 0
    cost = estimate_under(cost_model, shape, channel, coefficients, NULL, 0)
    coefficients[0] = offset * shape.flat[0]
    cost -= estimate_under(cost_model, shape, channel, coefficients, shape.flat, offset)
    coefficients[0] = first
    return cost - cost_model.offset_cost


cdef inline float estimate_best(
    CostModel cost_model, const Shape* shape, int channel, float* coefficients, bint has_offsets
) noexcept nogil:
    """The estimated cost in half bits, with a DC offset if the transform has them and it saves any."""
    cdef float cost = estimate_under(cost_model, shape, channel, coefficients, NULL, 0)
    cdef float offset
    if has_offsets:
        offset = fit_slope(cost_model.avx2, shape, channel, coefficients, shape.flat)
        cost -= max(offset_saving(cost_model, shape, channel, coefficients, offset), 0)
    return cost


# The estimated cost of a block under DC prediction, in half bits. Zero means not yet known.
cdef struct Estimate:
    float total, first  # of all channels, and of the first


@cython.final
cdef class Estimator:
    cdef Tile* tile
    cdef float* source
    cdef float* guide
    cdef Node root
    cdef int channels, primary, places, nodes, line
    cdef CostModel cost_model
    cdef bint by_columns
    cdef int32_t[:, ::1] numbers  # by size and distance from the CTU's edge: the number of that place
    cdef int32_t[::1] cells  # by that distance
    cdef double[:, ::1] precision_sums
    cdef float[:, :, :, ::1] edge_sums  # by channel, axis and cell: of the guide along the line before it
    cdef float[:, ::1] known, work, lanes
    cdef float[:, :, ::1] transposed, flats
    cdef float[:, :, :, :, ::1] strips, inverse_steps
    cdef int counted[3]  # the channels that matter in the open CTU
    cdef int counted_count
    cdef float least_share
    cdef bint folds[MOST_SIZES]
    cdef bint has_strip[MOST_SIZES][2]

    cdef void open_ctu(self, Node root) noexcept nogil
    cdef float channel_cost(self, const float* source, int channel) noexcept nogil
    cdef float precision(self, Node node) noexcept nogil
    cdef float mean(self, Node node, int channel) noexcept nogil
    cdef Estimate cost(self, Node node) noexcept nogil
    cdef Estimate cost_under(self, Node node, int member) noexcept nogil
    cdef void cost_column(self, Node node) noexcept nogil
    cdef void transform_strip(self, int size, bint shifted) noexcept nogil
    cdef int choose_primary(self) noexcept
    cdef lay_out_columns(self)

    cdef inline int index_of(self, Node node) noexcept nogil:
        """Below `nodes`, within the open CTU."""
        return (
            self.numbers[node.down, node.top - self.root.top] * self.places
            + self.numbers[node.across, node.left - self.root.left]
        )
