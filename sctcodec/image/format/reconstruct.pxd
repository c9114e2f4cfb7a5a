cimport cython
from libc.math cimport sqrtf
from libc.stdint cimport int32_t

from sctcodec.image.format.intra cimport IntraMode, Reference
from sctcodec.image.format.tile cimport Block, Node, Tile
from sctcodec.image.format.transform cimport Shape


@cython.final
cdef class Reconstructor:
    cdef Tile tile
    cdef readonly object planes
    cdef float* samples
    cdef float[:, ::1] work
    cdef float* scratch
    cdef float* coefficients[2]  # of the first channel, and of a later one
    cdef float* residuals[2]
    cdef float[:, ::1] room
    cdef Reference references[3]
    cdef int32_t[::1] bottoms, rights  # how far each column, and each row, of cells is decoded

    cdef void open_block(self, Node node, bint with_edges) noexcept nogil
    cdef const float* predict(self, const Shape* shape, int channel, IntraMode mode) noexcept nogil
    cdef void dequantise(self, const Block* block, int channel, const int32_t* levels) noexcept nogil
    cdef int reconstruct_block(self, const Block* block, const int32_t* levels) noexcept nogil
    cdef void note_decoded(self, Node node) noexcept nogil


cdef float step_of(int qp) noexcept nogil


cdef inline float centroid(long long value) noexcept nogil:
    """The reconstruction point of a TCQ value: the value itself, but ±35/32 for ±1.

    The trellis pulls small coefficients to zero, so those that are left at ±1 were somewhat larger.
    """
    return <float>(32 * value + (3 * value if <unsigned long long>(value + 1) <= 2 else 0)) * <float>0.03125


cdef inline float offset_of(const Shape* shape, int offset) noexcept nogil:
    """What a DC offset adds to each sample: its step is 2 units of the orthonormal DC coefficient."""
    return 2 * <float>offset / sqrtf(shape.down.size * shape.across.size)
