from libc.stdint cimport uint8_t

from sctcodec.image.format.tile cimport Planes, Strip, Tile
from sctcodec.native.core cimport Bytes, Job


cdef extern from "sctcodec/image/format/filters.h" nogil:
    enum:
        GATES
        TAPS
        TAP_PAIRS
        GATE_PAIRS
        GATHER_ROOM

    ctypedef struct Tap:
        long plane, offset
        float limit
        float weights[GATES]

    ctypedef struct Gates:
        float* unit
        float* block_top
        float* block_bottom
        float* density[3]
        float* activity
        float* cosine
        float* sine
        float* coherence
        float* vertical_edge
        float* horizontal_edge
        float* moments[3]

    void open_gates(bint avx2, const float* row, long stride, int width, float y, const Gates* gates)
    void filter_row(
        bint avx2, const float* row, int width, const Gates* gates, int channel, const Tap* taps, int count, float* out
    )
    void gather_row(
        bint avx2, const float* row, const float* original, int width, const Gates* gates, int channel,
        const Tap* taps, float* terms, double* sums
    )

# What the filters know about a square of the smallest block size.
cdef struct Cell:
    uint8_t place[2]  # within its block, in cells: down, then across
    uint8_t size_index[2]
    uint8_t qp
    uint8_t density[3]  # 255 √(the share of levels that are not zero)

# Samples, with a cell for each square of `side` that they touch. Patches can be cut and joined.
cdef struct Patch:
    Planes planes
    Cell* cells
    int height, width, side

# The algebra filter, at work on a patch whose border is filled.
cdef struct Filter:
    Patch patch
    Gates gates
    Tap taps[3][12]  # those that have weights come first
    int counts[3]
    int cell_row
    float scale  # the size of the quantisation noise, in steps
    bint avx2


cdef void fill_cells(const Tile* tile, Strip strip, Cell* cells) noexcept nogil
cdef void deblock_patch(Patch patch, float tolerance) noexcept nogil
cdef void read_kernels(Bytes data, int channels, float* kernels) noexcept nogil
cdef Filter* new_filter(Job* job, Patch patch, float scale, const float* kernels) noexcept nogil
cdef void apply_filter(Filter* self, int y, float* out, Py_ssize_t gap) noexcept nogil
