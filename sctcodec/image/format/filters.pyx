"""The post-filters: deblocking, then the algebra filter. Intra prediction never sees their output.

Deblocking spreads the jump at each block edge into a ramp, which widens as the blocks get larger and smoother. The
algebra filter is a Wiener filter, like the adaptive loop filter (ALF) of VVC: the encoder fits its weights to the image
and sends them. Neither compares a sample with a threshold, so a small difference between machines stays small.
"""

import numpy as np

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memset

from sctcodec.coding.range_coder cimport (
    Coder, Counter, code_adaptive, code_raw, code_signed, finish_writing, start_reading, start_writing,
)
from sctcodec.coding.simd.cpu cimport use_avx2
from sctcodec.image.format.reconstruct cimport step_of
from sctcodec.image.format.tile cimport BORDER, Block, Tile, shape_of
from sctcodec.image.format.transform cimport Shape

# What the filters know about a square of the smallest block size.
cdef struct Cell:
    uint8_t place[2]  # within its block, in cells: down, then across
    uint8_t size_index[2]
    uint8_t qp
    uint8_t density[3]  # 255 √(the share of levels that are not zero)


CELL_BYTES = sizeof(Cell)


def map_cells(Tile tile, strip=None):
    """What the filters know of each cell of the tile, or of a strip of it, as (rows, columns, CELL_BYTES).

    The map covers the visible part, and can be cut and joined like the planes.
    """
    strip = strip or tile.whole()
    cdef int side = tile.shapes.cell, first = strip.first_block, stop = strip.block_end, start = strip.top
    cdef int rows = (strip.bottom - start + side - 1) // side, columns = (tile.width + side - 1) // side
    cdef uint8_t[:, :, ::1] cells = np.empty((rows, columns, CELL_BYTES), np.uint8)
    cdef const int32_t* levels = &tile.levels[<int>strip.first_level]
    cdef const Block* block
    cdef const Shape* shape
    cdef Cell cell
    cdef int index, channel, i, nonzero, top, left, y, x
    with nogil:
        for index in range(first, stop):
            block = &tile.blocks[index]
            shape = shape_of(tile.shapes, block.node, 0)
            cell.size_index[0], cell.size_index[1], cell.qp = block.node.down, block.node.across, block.qp
            for channel in range(3):
                nonzero = 0
                for i in range(shape.eob_counts[block.eob[channel]]):
                    nonzero += levels[i] != 0
                levels += shape.eob_counts[block.eob[channel]]
                cell.density[channel] = <int>sqrt(
                    255 * 255 * <long long>nonzero // (shape.down.size * shape.across.size)
                )
            top, left = (block.node.top - start) // side, block.node.left // side
            for y in range(min(1 << block.node.down, rows - top)):
                for x in range(min(1 << block.node.across, columns - left)):
                    cell.place[0], cell.place[1] = y, x
                    (<Cell*>&cells[top + y, left + x, 0])[0] = cell
    return cells.base


cdef extern from "sctcodec/image/format/filters.h" nogil:
    ctypedef struct Edge:
        int before, after, behind, ahead
        const float* falling
        const float* rising
        float tolerance

    void smooth_horizontal_edge(const Edge* edge, float* at, long stride, int count)
    void smooth_vertical_edge(const Edge* edge, float* at, long stride, int count)

cdef enum:
    LONGEST_RAMP = 16
    RAMP_BY_DENSITY = 192
    SHORTEST_SIDE = 4  # below this, a jump cannot be told from a slope

cdef float RAMPS[LONGEST_RAMP + 1][LONGEST_RAMP]
for length in range(1, LONGEST_RAMP + 1):
    for distance in range(length):
        RAMPS[length][distance] = (length - distance - 0.5) ** 2 / length


cdef inline int ramp_length(const Cell* cell, int axis, int channel, int side) noexcept nogil:
    """How far the filter reaches into a block: at most half of it, and less the more levels it has."""
    cdef int by_size = min(side << cell.size_index[axis] >> 1, <int>LONGEST_RAMP)
    return min(by_size, max(RAMP_BY_DENSITY // (cell.density[channel] + 1), 1))


cdef inline void smooth_axis(
    float* plane, Py_ssize_t stride, int height, int width, const Cell* cells, int side, int channel, float tolerance,
    int axis,
) noexcept nogil:
    cdef int columns = (width + side - 1) // side, row, column, y, x
    cdef const Cell* cell
    cdef const Cell* previous
    cdef Edge edge
    for row in range(1 - axis, (height + side - 1) // side):
        for column in range(axis, columns):
            cell, y, x = &cells[row * columns + column], row * side, column * side
            previous = cell - (1 if axis else columns)
            if cell.place[axis] or side << min(cell.size_index[axis], previous.size_index[axis]) < SHORTEST_SIDE:
                continue
            edge.before, edge.after = ramp_length(previous, axis, channel, side), ramp_length(cell, axis, channel, side)
            edge.falling, edge.rising = RAMPS[edge.before], RAMPS[edge.after]
            edge.tolerance = tolerance * step_of((cell.qp + previous.qp) >> 1)
            if axis and x + 1 < width:
                edge.behind, edge.ahead = min(edge.before, x), min(edge.after, width - x)
                smooth_vertical_edge(&edge, plane + y * stride + x, stride, min(side, height - y))
            elif not axis and y + 1 < height:
                edge.behind, edge.ahead = min(edge.before, y), min(edge.after, height - y)
                smooth_horizontal_edge(&edge, plane + y * stride + x, stride, min(side, width - x))


def deblock(float[:, :, ::1] planes, int height, int width, const uint8_t[:, :, ::1] cells, int side, float tolerance):
    """In place: the vertical edges, then the horizontal ones. Jumps well above `tolerance` are taken for detail."""
    cdef const Cell* first_cell = <const Cell*>&cells[0, 0, 0]
    cdef float* plane
    cdef int channel
    with nogil:
        for channel in range(planes.shape[0]):
            plane = &planes[channel, BORDER, BORDER]
            smooth_axis(plane, planes.shape[2], height, width, first_cell, side, channel, tolerance, 1)
            smooth_axis(plane, planes.shape[2], height, width, first_cell, side, channel, tolerance, 0)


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

KERNEL_SHAPE = (TAPS, GATES)
# Each tap is (rows, columns, whether it reads the first channel, its limit).
FIRST_TAPS = [
    (y, x, False, 1.5)
    for y, x in ((0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0), (1, 2), (1, -2), (2, 1), (2, -1), (0, 3), (3, 0))
]
LATER_TAPS = [(y, x, False, 1.5) for y, x in ((0, 1), (1, 0), (2, 2), (2, -2), (0, 3), (3, 0))]
LATER_TAPS += [(y, x, True, 16) for y, x, _, _ in FIRST_TAPS[:6]]


@cython.final
cdef class AlgebraFilter:
    """Runs the filter over planes whose edges are extended, or gathers the sums from which its kernels are fitted.

    `scale` is the size of the quantisation noise, in steps.
    """

    cdef const float[:, :, ::1] planes
    cdef const uint8_t[:, :, ::1] cells
    cdef float[:, ::1] rows
    cdef Gates gates
    cdef Tap taps[3][TAPS]
    cdef int height, width, side, cell_row
    cdef float scale
    cdef bint avx2

    def __init__(self, planes, int height, int width, cells, int side, float scale):
        cdef int i, channel
        self.planes, self.height, self.width, self.cells, self.side = planes, height, width, cells, side
        self.scale, self.avx2, self.cell_row = scale, use_avx2(), -1
        self.rows = np.ones((sizeof(Gates) // sizeof(float*), width + side + 2 * BORDER), np.float32)
        for i in range(self.rows.shape[0]):
            (<float**>&self.gates)[i] = &self.rows[i, 0]
        for channel in range(self.planes.shape[0]):
            for i, (y, x, reads_first, limit) in enumerate(LATER_TAPS if channel else FIRST_TAPS):
                self.taps[channel][i].plane = -channel * reads_first * self.planes.shape[1] * self.planes.shape[2]
                self.taps[channel][i].offset, self.taps[channel][i].limit = y * self.planes.shape[2] + x, limit

    cdef void open_row(self, int y) noexcept nogil:
        cdef const Cell* cell
        cdef int side = self.side, column, x, place, last, channel
        cdef float unit, top, bottom, distance
        if y // side != self.cell_row:
            self.cell_row = y // side
            for column in range(self.cells.shape[1]):
                cell = <const Cell*>&self.cells[self.cell_row, column, 0]
                unit, top = self.scale * step_of(cell.qp), (self.cell_row - cell.place[0]) * side
                bottom, last = top + (side << cell.size_index[0]) - 1, (side << cell.size_index[1]) - 1
                for x in range(column * side, (column + 1) * side):
                    place = x - (column - cell.place[1]) * side
                    distance = 1 + min(place, last - place)
                    self.gates.unit[x], self.gates.block_top[x], self.gates.block_bottom[x] = unit, top, bottom
                    self.gates.vertical_edge[x] = 1 / (distance * distance)
                    for channel in range(3):
                        self.gates.density[channel][x] = cell.density[channel] * <float>(1 / 255.0)
        open_gates(self.avx2, &self.planes[0, BORDER + y, BORDER], self.planes.shape[2], self.width, y, &self.gates)

    def filter(self, const float[:, :, ::1] kernels, int top, float[:, :, ::1] out):
        """Fill `out`, whose rows are as long as the planes', with the filtered rows from `top` on."""
        cdef Tap used[3][TAPS]
        cdef int counts[3]
        cdef int channel, tap, gate, y
        cdef bint any_weight
        with nogil:
            for channel in range(kernels.shape[0]):
                counts[channel] = 0
                for tap in range(TAPS):
                    used[channel][counts[channel]], any_weight = self.taps[channel][tap], False
                    for gate in range(GATES):
                        used[channel][counts[channel]].weights[gate] = kernels[channel, tap, gate]
                        any_weight |= kernels[channel, tap, gate] != 0
                    counts[channel] += any_weight
            for y in range(top, top + out.shape[1]):
                self.open_row(y)
                for channel in range(kernels.shape[0]):
                    filter_row(
                        self.avx2, &self.planes[channel, BORDER + y, BORDER], self.width, &self.gates, channel,
                        used[channel], counts[channel], &out[channel, y - top, 0],
                    )

    def gather(self, const float[:, :, ::1] original, int every):
        """For each channel, the Gram matrix of the terms and, last, the error, estimated from one row in `every`."""
        cdef double[:, :, ::1] sums = np.zeros((self.planes.shape[0], TAP_PAIRS, GATE_PAIRS))
        cdef float[::1] room = np.zeros(GATHER_ROOM + 16, np.float32)
        cdef float* terms = &room[(-<size_t>&room[0] & 63) // sizeof(float)]  # at the start of a cache line
        cdef int y = 0, channel
        with nogil:
            while y < self.height:
                self.open_row(y)
                for channel in range(self.planes.shape[0]):
                    gather_row(
                        self.avx2, &self.planes[channel, BORDER + y, BORDER], &original[channel, BORDER + y, BORDER],
                        self.width, &self.gates, channel, self.taps[channel], terms, &sums[channel, 0, 0],
                    )
                y += every
        taps, gates = np.divmod(np.arange(TAPS * GATES + 1), GATES)
        tap_pairs, gate_pairs = _pair_numbers(TAPS + 1)[np.ix_(taps, taps)], _pair_numbers(GATES)[np.ix_(gates, gates)]
        return every * sums.base[:, tap_pairs, gate_pairs]


def _pair_numbers(count):
    numbers = np.zeros((count, count), int)
    lower, higher = np.triu_indices(count)
    numbers[lower, higher] = numbers[higher, lower] = np.arange(len(lower))
    return numbers


cdef enum:
    LONGEST_WEIGHT = 10
    COARSEST_SHIFT = 4

SHIFTS = range(COARSEST_SHIFT, COARSEST_SHIFT + 8)
LARGEST_WEIGHT = (2 << LONGEST_WEIGHT) - 2


cdef void _code(Coder* coder, int32_t[::1] shifts, int32_t[:, :, ::1] weights) noexcept:
    cdef Counter counters[LONGEST_WEIGHT]
    cdef Counter used
    cdef int channel, tap, gate
    cdef int32_t* kernel
    cdef bint any_weight
    memset(counters, 0, sizeof(counters))
    used = Counter(0, 0)
    for channel in range(weights.shape[0]):
        shifts[channel] = COARSEST_SHIFT + code_raw(coder, 3, shifts[channel] - COARSEST_SHIFT)
        for tap in range(weights.shape[1]):
            kernel, any_weight = &weights[channel, tap, 0], False
            for gate in range(weights.shape[2]):
                any_weight |= kernel[gate] != 0
            if code_adaptive(coder, &used, any_weight):
                for gate in range(weights.shape[2]):
                    kernel[gate] = code_signed(coder, counters, LONGEST_WEIGHT, kernel[gate])


def pack_kernels(shifts, weights):
    """A channel's kernels are its integer weights over 2 to the power of its shift."""
    cdef Coder coder
    start_writing(&coder)
    _code(&coder, np.array(shifts, np.int32), np.array(weights, np.int32))
    return finish_writing(&coder) or b"\0"  # no bytes would mean no kernels


def unpack_kernels(bytes data, int channels):
    cdef Coder coder
    shifts, weights = np.zeros(channels, np.int32), np.zeros((channels, *KERNEL_SHAPE), np.int32)
    start_reading(&coder, data, len(data))
    _code(&coder, shifts, weights)
    return np.ldexp(weights, -shifts[:, None, None]).astype(np.float32)
