from libc.math cimport sqrtf
from libc.stdint cimport int32_t

from sctcodec.image.format.intra cimport IntraMode, Reference
from sctcodec.image.format.tile cimport Block, Node, Strip, Tile
from sctcodec.image.format.transform cimport Shape
from sctcodec.native.core cimport Job
from sctcodec.native.host cimport Task

cdef struct Reconstructor:
    Tile* tile
    float* samples  # planes that are laid out as the tile's
    float* scratch
    float* prediction
    float* coefficients[2]  # of the first channel, and of a later one
    float* residuals[2]
    Reference references[3]
    int32_t* bottoms  # how far each column of cells is decoded
    int32_t* rights  # and each row


cdef class OwnedReconstructor(Task):
    cdef Reconstructor* recon
    cdef readonly object planes


cdef Reconstructor* new_reconstructor(Job* job, Tile* tile, float* samples) noexcept nogil
cdef void open_references(Reconstructor* self, Node node, bint with_edges) noexcept nogil
cdef const float* predict_block(Reconstructor* self, const Shape* shape, int channel, IntraMode mode) noexcept nogil
cdef void dequantise(Reconstructor* self, const Block* block, int channel, const int32_t* levels) noexcept nogil
cdef int reconstruct_block(Reconstructor* self, const Block* block, const int32_t* levels) noexcept nogil
cdef void note_decoded(Reconstructor* self, Node node) noexcept nogil
cdef void reconstruct_strip(Reconstructor* self, Strip strip) noexcept nogil
cdef float step_of(int qp) noexcept nogil


cdef inline float centroid(long long value) noexcept nogil:
    """The reconstruction point of a TCQ value: the value itself, but ±35/32 for ±1.

    The trellis pulls small coefficients to zero, so those that are left at ±1 were somewhat larger.
    """
    return <float>(32 * value + (3 * value if <unsigned long long>(value + 1) <= 2 else 0)) * <float>0.03125


cdef inline float offset_of(const Shape* shape, int offset) noexcept nogil:
    """What a DC offset adds to each sample: its step is 2 units of the orthonormal DC coefficient."""
    return 2 * <float>offset / sqrtf(shape.down.size * shape.across.size)
