"""The post-filters: deblocking, then the algebra filter. Intra prediction never sees their output.

Deblocking spreads the jump at each block edge into a ramp, which widens as the blocks get larger and smoother. The
algebra filter is a Wiener filter, like the adaptive loop filter (ALF) of VVC: the encoder fits its weights to the image
and sends them. Neither compares a sample with a threshold, so a small difference between machines stays small.
"""

import numpy as np

from libc.math cimport ldexp, sqrt
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memset

from sctcodec.coding.range_coder cimport (
    Coder, Counter, code_adaptive, code_raw, code_signed, finish_writing, start_reading, start_writing,
)
from sctcodec.image.format.reconstruct cimport step_of
from sctcodec.image.format.tile cimport BORDER, Block, OwnedTile, planes_of, sample_at, shape_of
from sctcodec.image.format.transform cimport Shape
from sctcodec.native.core cimport sct_allocate
from sctcodec.native.host cimport Task


cdef void fill_cells(const Tile* tile, Strip strip, Cell* cells) noexcept nogil:
    """For the visible part of the strip."""
    cdef int side = tile.shapes.cell
    cdef int rows = (strip.bottom - strip.top + side - 1) // side, columns = (tile.width + side - 1) // side
    cdef const int32_t* levels = tile.levels + strip.first_level
    cdef const Block* block
    cdef const Shape* shape
    cdef Cell cell
    cdef int index, channel, i, nonzero, top, left, y, x
    for index in range(strip.first_block, strip.block_end):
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
        top, left = (block.node.top - strip.top) // side, block.node.left // side
        for y in range(min(1 << block.node.down, rows - top)):
            for x in range(min(1 << block.node.across, columns - left)):
                cell.place[0], cell.place[1] = y, x
                cells[(top + y) * columns + left + x] = cell


cdef extern from "sctcodec/image/format/filters.h" nogil:
    """SCT_AT_START(fill_ramps);"""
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


cdef void fill_ramps "fill_ramps"() noexcept nogil:
    cdef int length, distance
    for length in range(1, LONGEST_RAMP + 1):
        for distance in range(length):
            RAMPS[length][distance] = (length - distance - 0.5) * (length - distance - 0.5) / length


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


cdef void deblock_patch(Patch patch, float tolerance) noexcept nogil:
    """In place: the vertical edges, then the horizontal ones. Jumps well above `tolerance` are taken for detail."""
    cdef float* plane
    cdef int channel
    for channel in range(patch.planes.channels):
        plane = sample_at(patch.planes, channel, 0, 0)
        smooth_axis(
            plane, patch.planes.stride, patch.height, patch.width, patch.cells, patch.side, channel, tolerance, 1
        )
        smooth_axis(
            plane, patch.planes.stride, patch.height, patch.width, patch.cells, patch.side, channel, tolerance, 0
        )


cdef Tap tap_of(int channel, int number, Planes planes) noexcept nogil:
    """A later channel has six taps of its own, and then the first six of the first channel, with a wider limit."""
    cdef int[24] first = [0, 1, 1, 0, 1, 1, 1, -1, 0, 2, 2, 0, 1, 2, 1, -2, 2, 1, 2, -1, 0, 3, 3, 0]  # rows, columns
    cdef int[12] later = [0, 1, 1, 0, 2, 2, 2, -2, 0, 3, 3, 0]
    cdef bint reads_first = channel and number >= 6
    cdef const int* place = &later[2 * number] if channel and not reads_first else &first[
        2 * (number - 6 * reads_first)
    ]
    cdef Tap tap
    memset(&tap, 0, sizeof(Tap))
    tap.plane, tap.offset = -channel * reads_first * planes.gap, place[0] * planes.stride + place[1]
    tap.limit = 16 if reads_first else 1.5
    return tap


cdef Filter* new_filter(Job* job, Patch patch, float scale, const float* kernels) noexcept nogil:
    """`kernels` has weights by channel, tap and gate. Without any, it keeps every tap, for gathering sums."""
    cdef int count = sizeof(Gates) // sizeof(float*), length = patch.width + patch.side + 2 * BORDER, i, channel, gate
    cdef Filter* self = <Filter*>sct_allocate(job, 1, sizeof(Filter))
    cdef float* rows = <float*>sct_allocate(job, count * length, sizeof(float))
    cdef Tap* tap
    cdef bint any_weight
    if job.error:
        return NULL
    self.patch, self.scale, self.avx2, self.cell_row = patch, scale, job.host.avx2, -1
    for i in range(count * length):
        rows[i] = 1
    for i in range(count):
        (<float**>&self.gates)[i] = rows + i * length
    for channel in range(patch.planes.channels):
        for i in range(TAPS):
            tap, any_weight = &self.taps[channel][self.counts[channel]], not kernels
            tap[0] = tap_of(channel, i, patch.planes)
            for gate in range(GATES if kernels else 0):
                tap.weights[gate] = kernels[(channel * TAPS + i) * GATES + gate]
                any_weight |= tap.weights[gate] != 0
            self.counts[channel] += any_weight
    return self


cdef void open_row(Filter* self, int y) noexcept nogil:
    cdef const Cell* cell
    cdef int side = self.patch.side, columns = (self.patch.width + side - 1) // side
    cdef int column, x, place, last, channel
    cdef float unit, top, bottom, distance
    if y // side != self.cell_row:
        self.cell_row = y // side
        for column in range(columns):
            cell = &self.patch.cells[self.cell_row * columns + column]
            unit, top = self.scale * step_of(cell.qp), (self.cell_row - cell.place[0]) * side
            bottom, last = top + (side << cell.size_index[0]) - 1, (side << cell.size_index[1]) - 1
            for x in range(column * side, (column + 1) * side):
                place = x - (column - cell.place[1]) * side
                distance = 1 + min(place, last - place)
                self.gates.unit[x], self.gates.block_top[x], self.gates.block_bottom[x] = unit, top, bottom
                self.gates.vertical_edge[x] = 1 / (distance * distance)
                for channel in range(3):
                    self.gates.density[channel][x] = cell.density[channel] * <float>(1 / 255.0)
    open_gates(
        self.avx2, sample_at(self.patch.planes, 0, y, 0), self.patch.planes.stride, self.patch.width, y, &self.gates
    )


cdef void apply_filter(Filter* self, int y, float* out, Py_ssize_t gap) noexcept nogil:
    """Row y of each channel. They go `gap` apart, which is at least the planes' stride."""
    cdef int channel
    open_row(self, y)
    for channel in range(self.patch.planes.channels):
        filter_row(
            self.avx2, sample_at(self.patch.planes, channel, y, 0), self.patch.width, &self.gates, channel,
            self.taps[channel], self.counts[channel], out + channel * gap,
        )


KERNEL_SHAPE = (TAPS, GATES)


cdef class TileFilters(Task):
    """The filters on the planes of one tile, for the encoder. `cells` has a `Cell` in each row and column."""

    cdef Patch patch
    cdef readonly object cells

    def __init__(self, OwnedTile owned, planes):
        super().__init__()
        cdef Tile* tile = owned.tile
        cdef int side = tile.shapes.cell
        self.kept.append(planes)
        self.cells = np.empty(
            ((tile.height + side - 1) // side, (tile.width + side - 1) // side, sizeof(Cell)), np.uint8
        )
        self.patch = Patch(planes_of(planes), <Cell*>self.keep(self.cells).data, tile.height, tile.width, side)
        with nogil:
            fill_cells(tile, Strip(0, tile.height, 0, tile.block_count, 0), self.patch.cells)

    def deblock(self, float tolerance):
        with nogil:
            deblock_patch(self.patch, tolerance)

    def filtered(self, float scale, kernels):
        """The rows that a decoder would give, by row and channel. The planes' edges must be extended."""
        out = np.empty((self.patch.height, self.patch.planes.channels, self.patch.planes.stride), np.float32)
        cdef float* rows = <float*>self.keep(out).data
        cdef Filter* own = new_filter(&self.job, self.patch, scale, <const float*>self.keep(kernels).data)
        cdef Py_ssize_t gap = self.patch.planes.stride, y
        self.check()
        for y in range(self.patch.height):
            apply_filter(own, y, rows + y * self.patch.planes.channels * gap, gap)
        return out

    def gather(self, float scale, original, int every):
        """For each channel, the Gram matrix of the terms and, last, the error, estimated from one row in `every`."""
        cdef Planes planes = self.patch.planes, wanted = planes_of(original)
        result = np.zeros((planes.channels, TAP_PAIRS, GATE_PAIRS))
        cdef double* sums = <double*>self.keep(result).data
        cdef float* terms = <float*>sct_allocate(&self.job, GATHER_ROOM, sizeof(float))
        cdef Filter* own = new_filter(&self.job, self.patch, scale, NULL)
        cdef int y = 0, channel
        self.check()
        with nogil:
            while y < self.patch.height:
                open_row(own, y)
                for channel in range(planes.channels):
                    gather_row(
                        own.avx2, sample_at(planes, channel, y, 0), sample_at(wanted, channel, y, 0), self.patch.width,
                        &own.gates, channel, own.taps[channel], terms, sums + channel * TAP_PAIRS * GATE_PAIRS,
                    )
                y += every
        taps, gates = np.divmod(np.arange(TAPS * GATES + 1), GATES)
        tap_pairs, gate_pairs = _pair_numbers(TAPS + 1)[np.ix_(taps, taps)], _pair_numbers(GATES)[np.ix_(gates, gates)]
        return every * result[:, tap_pairs, gate_pairs]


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


cdef void _code(Coder* coder, int channels, int32_t* shifts, int32_t* weights) noexcept nogil:
    cdef Counter counters[LONGEST_WEIGHT]
    cdef Counter used
    cdef int channel, tap, gate
    cdef int32_t* kernel
    cdef bint any_weight
    memset(counters, 0, sizeof(counters))
    used = Counter(0, 0)
    for channel in range(channels):
        shifts[channel] = COARSEST_SHIFT + code_raw(coder, 3, shifts[channel] - COARSEST_SHIFT)
        for tap in range(TAPS):
            kernel, any_weight = weights + (channel * TAPS + tap) * GATES, False
            for gate in range(GATES):
                any_weight |= kernel[gate] != 0
            if code_adaptive(coder, &used, any_weight):
                for gate in range(GATES):
                    kernel[gate] = code_signed(coder, counters, LONGEST_WEIGHT, kernel[gate])


def pack_kernels(shifts, weights):
    """A channel's kernels are its integer weights over 2 to the power of its shift."""
    cdef Coder coder
    cdef int32_t[::1] own_shifts = np.array(shifts, np.int32), own_weights = np.array(weights, np.int32).ravel()
    start_writing(&coder)
    _code(&coder, len(shifts), &own_shifts[0], &own_weights[0])
    return finish_writing(&coder) or b"\0"  # no bytes would mean no kernels


cdef void read_kernels(Bytes data, int channels, float* kernels) noexcept nogil:
    cdef Coder coder
    cdef int32_t shifts[3]
    cdef int32_t weights[3 * 12 * 8]
    cdef int i
    memset(shifts, 0, sizeof(shifts))
    memset(weights, 0, sizeof(weights))
    start_reading(&coder, data.data, data.size)
    _code(&coder, channels, shifts, weights)
    for i in range(channels * TAPS * GATES):
        kernels[i] = ldexp(weights[i], -shifts[i // (TAPS * GATES)])
