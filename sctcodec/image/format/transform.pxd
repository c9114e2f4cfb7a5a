from libc.stdint cimport int32_t, uint16_t


cdef extern from "sctcodec/image/format/transform.h" nogil:
    enum: EOB_CLASSES

    ctypedef struct AngularTaps:
        pass

    ctypedef struct Side:
        int size, stride, rows
        const float* analysis
        const float* analysis_transposed
        const float* synthesis_transposed
        const float* synthesis
        const AngularTaps* angular
        const float* pdpc_decay
        const float* smooth_weight
        const float* smooth_detail
        const float* inverse_slopes
        const float* pdpc_gain

    ctypedef struct Position:
        uint16_t row, column

    ctypedef struct Shape:
        Side down, across
        const Position* scan
        const int32_t* diagonal_starts
        int32_t last_eob
        int32_t eob_diagonals[EOB_CLASSES]
        int32_t eob_counts[EOB_CLASSES]
        int32_t eob_rows[EOB_CLASSES]
        int32_t eob_columns[EOB_CLASSES]
        const float* flat
        const float* analysis
        const float* synthesis
        const float* steps[3]
        const float* inverse_steps[3]

    void multiply(
        bint avx2, const float* a, int a_stride, const float* b, int b_stride, float* out, int out_stride, int rows,
        int depth, int columns
    )
    void forward(
        bint avx2, const Shape* shape, const float* corner, int stride, float mean, const float* prediction,
        float* scratch, float* out
    )
    void inverse(bint avx2, const Shape* shape, const float* coefficients, int eob, float* scratch, float* out)
    void compose(
        bint avx2, const Shape* shape, float mean, const float* prediction, const float* residual, const float* guide,
        float slope, float* corner, int stride
    )
    float estimate(
        bint avx2, const Shape* shape, int channel, const float* coefficients, const float* guide, float slope,
        float gain, float pooled
    )


cdef inline float neighbour_mean(const float* corner, int stride, int above, int beside, float origin) noexcept nogil:
    """DC prediction: the mean of `above` samples over a block and `beside` to its left, or else `origin`."""
    cdef float top = 0, left = 0
    cdef int i
    for i in range(above):
        top += corner[i - stride]
    for i in range(beside):
        left += corner[i * stride - 1]
    return (top + left) / (above + beside) if above or beside else origin
