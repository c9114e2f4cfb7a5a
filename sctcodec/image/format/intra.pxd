from sctcodec.image.format.transform cimport Shape


cdef extern from "sctcodec/image/format/intra.h" nogil:
    enum: DIRECTIONS

    ctypedef struct Reference:
        float mean
        const float* corner

    int reference_room(int ctu)
    Reference open_reference(float* room, int ctu, int stride)
    void gather_reference(const Shape* shape, int above, int beside, Reference* reference)
    void predict_smooth(bint avx2, const Shape* shape, Reference* reference, float* out)
    void predict_angular(bint avx2, const Shape* shape, Reference* reference, int direction, float* out)
    void predict_block_copy(const Shape* shape, const Reference* reference, int up, int back, float* out)

cdef enum:
    DC
    SMOOTH
    BLOCK_COPY
    ANGULAR  # plus a direction

# A block's intra prediction mode.
cdef struct IntraMode:
    short kind
    short up, back  # the block vector of intra block copy: rows up and columns to the left


cdef inline const float* predict(
    bint avx2, const Shape* shape, Reference* reference, IntraMode mode, float* out
) noexcept nogil:
    """What the mode adds to the DC prediction. NULL stands for zeros."""
    if mode.kind == DC:
        return NULL
    if mode.kind == SMOOTH:
        predict_smooth(avx2, shape, reference, out)
    elif mode.kind == BLOCK_COPY:
        predict_block_copy(shape, reference, mode.up, mode.back, out)
    else:
        predict_angular(avx2, shape, reference, mode.kind - ANGULAR, out)
    return out


cdef inline bint needs_edges(IntraMode mode) noexcept nogil:
    return mode.kind == SMOOTH or mode.kind >= ANGULAR


cdef inline bint is_same(IntraMode first, IntraMode second) noexcept nogil:
    return first.kind == second.kind and first.up == second.up and first.back == second.back


cdef inline int direction_stride(const Shape* shape) noexcept nogil:
    """A small block cannot tell near directions apart, so it has only every second or fourth."""
    cdef int samples = shape.down.size * shape.across.size
    return 4 if samples <= 32 else 2 if samples <= 256 else 1
