# Blocks, their neighbours and their reconstruction, for the reader and the writer. A band is one row of coding tree
# units (CTUs) of 32 × 32, and a cell is 8 × 8.

from libc.stdint cimport int32_t, int8_t, uint16_t, uint8_t
from libc.string cimport memcpy


cdef extern from "sctcodec/image/fast/samples.h" nogil:
    enum: CELL, CTU

    ctypedef struct Term:
        float value
        uint16_t row, column

    ctypedef struct Residual:
        int height, width
        const float* down
        const float* across
        int count, depth
        Term terms[1024]

    ctypedef struct DeblockEdge:
        int32_t at, before, after
        float sensitivity

    void inverse_dct(bint avx2, const Residual*, float mean, float slope, const float* guide, float* out, long stride)
    void smooth_vertical(bint avx2, const DeblockEdge* edges, int count, float* plane, long stride)
    void smooth_horizontal(bint avx2, const DeblockEdge* edges, int count, float* plane, long stride)
    void row_to_bytes(bint avx2, const float* row, long gap, const float* matrix, long width, uint8_t* out)

cdef enum:
    POSITIONS = 1024
    EOB_CLASSES = 16
    QP_COUNT = 32
    QP_PER_OCTAVE = 4
    SLOPE_ONE = 16
    LARGEST_SLOPE = 31
    BAND_CELLS = 4

cdef enum:  # the splits
    NO_SPLIT, BINARY_VERT, BINARY_HORZ, QUAD_SPLIT

# model.py has these two as NumPy types, for the encoder.
cdef struct Position:
    uint16_t first, second  # the places in the scan of two earlier neighbours
    uint8_t row, column
    uint8_t eob_class, zone  # the first EOB class that covers it, and its least context zone
    float top, left  # what a coefficient adds to the mean of the block's first row, and of its first column

cdef struct Shape:
    int32_t height, width, size_class  # the last is log2 of its number of cells
    int eob_positions[EOB_CLASSES]  # the last significant position that each EOB class stands for
    float offset_steps[3]
    Position scan[POSITIONS]
    float steps[3][POSITIONS]  # along the scan
    float down[POSITIONS]
    float across[POSITIONS]

cdef struct Cell:
    uint8_t height, width, qp
    uint8_t eobs[3]
    uint8_t offsets[3]  # the magnitudes of the DC offsets
    uint8_t ramps[3]  # the longest deblocking ramps that its levels allow
    int8_t slopes[4]

cdef struct Block:
    const Shape* shape
    int top, left  # within the band
    Cell own, above, beside
    float unit
    float mean, first_row, first_column  # of channel 0; the last two are means of its residual

# A channel's levels that are not zero, as multiples of the step.
cdef struct Levels:
    int count
    uint16_t places[POSITIONS]
    int32_t values[POSITIONS]

cdef struct Band:
    int top, height, width, channels  # the last three are the tile's
    bint avx2, adaptive_qp
    const Shape* shapes
    Cell* cells  # with the last row of the band above before them
    long columns
    float* planes
    long stride, gap
    float* above  # for each channel, the last row of the band above as it was before deblocking


cdef inline const Shape* shape_of(const Band* band, int height, int width) noexcept nogil:
    return band.shapes + 3 * (height >> 4) + (width >> 4)


cdef inline bint is_inside(const Band* band, int top, int left) noexcept nogil:
    return band.top + top < band.height and left < band.width


cdef inline void find_neighbours(const Band* band, Block* block, int top, int left) noexcept nogil:
    """At an edge of the tile, each neighbour stands in for the other. At its corner both are a cell of zeros."""
    cdef const Cell* cell = band.cells + top // CELL * band.columns + left // CELL
    block.top, block.left = top, left
    block.above = cell[-band.columns if band.top + top or not left else -1]
    block.beside = (cell - 1)[0] if left else block.above


cdef inline void leave_cells(Band* band, const Block* block) noexcept nogil:
    cdef Cell* cells = band.cells + block.top // CELL * band.columns + block.left // CELL
    cdef int row, column
    for row in range(block.own.height // CELL):
        for column in range(block.own.width // CELL):
            cells[row * band.columns + column] = block.own


cdef inline void leave_band(Band* band) noexcept nogil:
    cdef int channel
    for channel in range(band.channels):
        memcpy(band.above + channel * band.stride, band.planes + channel * band.gap + (CTU - 1) * band.stride,
               band.columns * CELL * sizeof(float))


cdef inline void next_band(Band* band) noexcept nogil:
    memcpy(band.cells - band.columns, band.cells + (BAND_CELLS - 1) * band.columns, band.columns * sizeof(Cell))
    band.top += CTU


cdef inline float step_of(int qp) noexcept nogil:
    """The quantiser step of a QP, in units: 2^(QP / 4)."""
    cdef float quarters[4]
    quarters[0], quarters[1], quarters[2], quarters[3] = 1, 1.189207115, 1.414213562, 1.681792831
    return quarters[qp & 3] * (1 << (qp >> 2))


cdef inline float predict_dc(
    const Band* band, Block* block, int channel, const Levels* levels, Residual* residual
) noexcept nogil:
    """Dequantise the AC levels into `residual`, and predict the DC from them.

    The prediction is the mean with which the block's first row and column best continue its neighbours.
    """
    cdef const Shape* shape = block.shape
    cdef const Position* position
    cdef float slope = block.own.slopes[channel] * <float>(1.0 / SLOPE_ONE), value, total = 0
    cdef float first_row = slope * block.first_row, first_column = slope * block.first_column
    cdef int depth = 0, i, j
    for i in range(levels.count):
        position = &shape.scan[levels.places[i]]
        value = levels.values[i] * shape.steps[channel][levels.places[i]] * block.unit
        residual.terms[i] = Term(value, position.row, position.column)
        first_row += value * position.top
        first_column += value * position.left
        depth = max(depth, position.row + 1)
    residual.height, residual.width = shape.height, shape.width
    residual.down = &shape.down[0]
    residual.across = &shape.across[0]
    residual.count, residual.depth = levels.count, depth
    if channel == 0:
        block.first_row, block.first_column = first_row, first_column

    cdef const float* corner = band.planes + channel * band.gap + block.top * band.stride + block.left
    cdef const float* row = corner - band.stride if block.top else band.above + channel * band.stride + block.left
    cdef int across = min(shape.width, band.width - block.left + CELL - 1 & -CELL) if band.top + block.top else 0
    cdef int down = min(shape.height, band.height - band.top - block.top + CELL - 1 & -CELL) if block.left else 0
    for i in range(across // CELL):
        total += _sum_of_eight(row + CELL * i, 1) - CELL * first_row
    for i in range(down // CELL):
        total += _sum_of_eight(corner + CELL * i * band.stride - 1, band.stride) - CELL * first_column
    return total / max(across + down, 1)


cdef inline float _sum_of_eight(const float* x, long n) noexcept nogil:
    return ((x[0] + x[4 * n]) + (x[2 * n] + x[6 * n])) + ((x[n] + x[5 * n]) + (x[3 * n] + x[7 * n]))


cdef inline void reconstruct(
    const Band* band, Block* block, int channel, const Residual* residual, float prediction, int offset
) noexcept nogil:
    """Reconstruct a channel. A later one adds slope × the first one's residual: cross-component prediction."""
    cdef float* guide = band.planes + block.top * band.stride + block.left
    cdef float slope = block.own.slopes[channel] * <float>(1.0 / SLOPE_ONE)
    cdef float mean = prediction + offset * block.shape.offset_steps[channel] * block.unit
    if channel == 0:
        block.mean = mean
    inverse_dct(band.avx2, residual, mean - slope * block.mean, slope, guide, guide + channel * band.gap, band.stride)
