"""A tile in memory: the tables of every block shape, its blocks and levels, and its planes with their colour transform.
"""

from collections import namedtuple
from functools import cache

import numpy as np

from sctcodec.base.scratch import scratch
from sctcodec.image.format import geometry

from cython.view cimport array
from libc.stdint cimport uint16_t, uint8_t
from libc.string cimport memcpy, memset

from sctcodec.coding.simd.cpu cimport use_avx2
from sctcodec.image.format.transform cimport AngularTaps, Position, Side

BLOCK = np.dtype([
    ("node", [(name, "i4") for name in ("top", "left", "down", "across")]),
    ("mode", [(name, "i2") for name in ("kind", "up", "back")]),
    ("qp", "i2"),
    ("member", "i4"),
    *((name, "i4", 3) for name in ("eob", "slope", "offset")),
    ("bits", "f4"),
])
PLANE_BORDER = BORDER
ORIGIN_SCALE = ORIGINS_PER_UNIT
MOST_BLOCK_SIZES = MOST_SIZES
# Whole rows of a tile's CTUs, as far as they are visible, and where their blocks and levels lie among the tile's.
Strip = namedtuple("Strip", "top bottom first_block block_end first_level")


def new_planes(channels, height, width):
    """Zeroed, with a border all round."""
    planes = scratch((channels, height + 2 * BORDER, geometry.padded(width) + 2 * BORDER), np.float32)
    planes.view(np.uint8).fill(0)
    return planes


cdef class Shapes:
    """Every rectangle with sides from a basis's sizes under each of its members, given the steps of each channel."""

    def __init__(self, basis, steps):
        sizes = geometry.doublings(basis.sizes)
        self.count, self.cell, self.ctu, self.members = len(sizes), sizes[0], max(sizes), len(basis.members)
        cdef uint8_t[::1] table = np.zeros(self.members * self.count * self.count * sizeof(Shape), np.uint8)
        cdef Shape blank
        cdef Shape* shape
        cdef int i, j, number
        self.table, self.arrays, self.complete = <Shape*>&table[0], [table], True
        matrices = cache(geometry.matrices)
        cdef Side sides[MOST_SIZES]
        for i, size in enumerate(sizes):
            self.sizes[i] = size
            self.arrays.append(_fill_side(&sides[i], size))
        for i, height in enumerate(sizes):
            for j, width in enumerate(sizes):
                memset(&blank, 0, sizeof(Shape))
                blank.down, blank.across = sides[i], sides[j]
                self.arrays.append(_fill_shape(&blank, steps))
                for number, member in enumerate(basis.members):
                    shape = <Shape*>shape_of(self, Node(0, 0, i, j), number)
                    shape[0] = blank
                    if member.supports(height, width):
                        self.offered[i][j] |= <uint64_t>1 << number
                        self.arrays.append(_fill_transform(shape, member, matrices))
                    else:
                        shape.last_eob = 0
                self.complete &= self.offered[i][j] != 0


cdef _fill_side(Side* side, int size):
    tables = geometry.intra_tables(size)
    memset(side, 0, sizeof(Side))
    side.size, side.stride, side.rows = size, geometry.padded(size), (size + 3) // 4 * 4
    side.angular = <const AngularTaps*>_first(tables.angular.view(np.float32))
    side.pdpc_decay, side.smooth_weight = _first(tables.pdpc_decay), _first(tables.smooth_weight)
    side.smooth_detail = _first(tables.smooth_detail)
    side.inverse_slopes, side.pdpc_gain = _first(tables.inverse_slopes), _first(tables.pdpc_gain)
    return tables


cdef const float* _first(table) except NULL:
    cdef const float[::1] values = table.reshape(-1)
    return &values[0]


cdef _point_side(Side* side, table):
    side.analysis, side.analysis_transposed = _first(table[0]), _first(table[1])
    side.synthesis, side.synthesis_transposed = _first(table[2]), _first(table[3])


cdef list _fill_transform(Shape* shape, member, matrices):
    """Like `_fill_shape`, it returns the arrays that the shape now points into."""
    if member.separable:
        first, second = matrices(member.down, shape.down.size), matrices(member.across, shape.across.size)
        _point_side(&shape.down, first)
        _point_side(&shape.across, second)
        flat = np.outer(first[0].sum(1), second[0].sum(1))
    else:
        first, second = geometry.block_matrices(member, shape.down.size, shape.across.size)
        shape.analysis, shape.synthesis, flat = _first(first), _first(second), first.sum(0)
    shape.flat = _first(flat)
    return [first, second, flat]


cdef list _fill_shape(Shape* shape, steps):
    """Returns the arrays that the shape now points into."""
    scan = geometry.scan(shape.down.size, shape.across.size)
    cdef const uint16_t[:, ::1] positions = scan.positions
    cdef const int32_t[::1] starts = scan.diagonal_starts
    shape.scan, shape.diagonal_starts = <const Position*>&positions[0, 0], &starts[0]
    shape.last_eob = len(scan.eobs) - 1
    for eob, extent in enumerate(scan.eobs):
        shape.eob_diagonals[eob], shape.eob_counts[eob], shape.eob_rows[eob], shape.eob_columns[eob] = extent
    tables = [geometry.steps(shape.down.size, shape.across.size, own) for own in steps]
    for channel, table in enumerate(tables):
        shape.steps[channel], shape.inverse_steps[channel] = _first(table[0]), _first(table[1])
    return [scan, tables]


cdef class Tile:
    """Blocks may overhang the right and bottom edges, so planes are padded to whole CTUs."""

    def __init__(
        self, Shapes shapes, int height, int width, int channels, uint64_t offsets, bint adaptive_qp, bint uses_intra
    ):
        self.shapes, self.height, self.width, self.channels = shapes, height, width, channels
        self.offsets, self.adaptive_qp, self.uses_intra, self.avx2 = offsets, adaptive_qp, uses_intra, use_avx2()
        self.padded_height = (height + shapes.ctu - 1) // shapes.ctu * shapes.ctu
        self.padded_width = (width + shapes.ctu - 1) // shapes.ctu * shapes.ctu
        self.stride = geometry.padded(self.padded_width) + 2 * BORDER
        cells = self.padded_height * self.padded_width // shapes.cell**2
        self.blocks = np.empty(int(cells), BLOCK)
        self.splits = np.empty(2 * int(cells), np.uint8)
        self.levels = scratch((channels * self.padded_height * self.padded_width + 1,), np.int32)

    def new_planes(self):
        return new_planes(self.channels, self.padded_height, self.padded_width)

    def whole(self):
        return Strip(0, self.height, 0, self.block_count, 0)

    def block_table(self):
        return np.asarray(self.blocks)[: self.block_count]

    def level_table(self):
        return np.asarray(self.levels)


ctypedef fused Sample:
    uint8_t
    uint16_t
    float


def pixels_to_planes(const Sample[:, :, :] pixels, const float[:, ::1] matrix, float[:, :, ::1] planes):
    """Each plane is a row of `matrix` applied to the pixels."""
    cdef Py_ssize_t width = pixels.shape[1], plane = planes.shape[1] * planes.shape[2], y, x
    cdef Py_ssize_t step = pixels.strides[1] // <Py_ssize_t>sizeof(Sample)
    cdef Py_ssize_t gap = pixels.strides[2] // <Py_ssize_t>sizeof(Sample)
    cdef const Sample* source
    cdef float* row
    with nogil:
        for y in range(pixels.shape[0]):
            row, source = &planes[0, BORDER + y, BORDER], &pixels[y, 0, 0]
            if pixels.shape[2] == 1:
                for x in range(width):
                    row[x] = source[x * step]
            else:
                for x in range(width):
                    row[x], row[plane + x] = source[x * step], source[x * step + gap]
                    row[2 * plane + x] = source[x * step + 2 * gap]
            _mix(row, plane, matrix, width)
    extend_edges(planes, pixels.shape[0], width)


def planes_to_pixels(float[:, :, :] planes, const float[:, ::1] matrix, float peak, Sample[:, :, :] pixels):
    """Mixes the planes in place, and clips them to 0 … peak. Their rows, and each pixel, must be contiguous."""
    cdef Py_ssize_t width = pixels.shape[1], channels = pixels.shape[2], y, x, channel
    cdef Py_ssize_t step = pixels.strides[1] // <Py_ssize_t>sizeof(Sample)
    cdef Sample[:, ::1] rounded = array((3, width), sizeof(Sample), pixels.base.dtype.char)
    cdef float* row
    cdef float value
    cdef Sample* target
    cdef Sample* line
    with nogil:
        for y in range(pixels.shape[0]):
            _mix(&planes[0, y, 0], planes.strides[0] // sizeof(float), matrix, width)
            for channel in range(channels):
                row, line = &planes[channel, y, 0], &rounded[channel, 0]
                for x in range(width):
                    value = row[x] if row[x] > 0 else 0  # NaN too
                    row[x] = value if value < peak else peak
                for x in range(width):
                    line[x] = <Sample>(row[x] if Sample is float else row[x] + <float>0.5)
            target, line = &pixels[y, 0, 0], &rounded[0, 0]
            if channels == 1:
                for x in range(width):
                    target[x * step] = line[x]
            else:
                for x in range(width):
                    target[0], target[1], target[2] = line[x], line[width + x], line[2 * width + x]
                    target += step


cdef inline void _mix(float* row, Py_ssize_t plane, const float[:, ::1] matrix, Py_ssize_t width) noexcept nogil:
    cdef float m[9]
    cdef float a, b, c
    cdef Py_ssize_t x
    memcpy(m, &matrix[0, 0], matrix.shape[0] * matrix.shape[0] * sizeof(float))
    if matrix.shape[0] == 1:
        for x in range(width):
            row[x] *= m[0]
        return
    for x in range(width):
        a, b, c = row[x], row[plane + x], row[2 * plane + x]
        row[x] = m[0] * a + m[1] * b + m[2] * c
        row[plane + x] = m[3] * a + m[4] * b + m[5] * c
        row[2 * plane + x] = m[6] * a + m[7] * b + m[8] * c


def extend_edges(float[:, :, ::1] planes, Py_ssize_t height, Py_ssize_t width):
    """Fill all that lies outside the height × width samples with the nearest of them."""
    cdef Py_ssize_t channel, y, x, stride = planes.shape[2]
    cdef float* row
    with nogil:
        for channel in range(planes.shape[0]):
            for y in range(BORDER, BORDER + height):
                row = &planes[channel, y, 0]
                for x in range(BORDER):
                    row[x] = row[BORDER]
                for x in range(BORDER + width, stride):
                    row[x] = row[BORDER + width - 1]
            for y in range(planes.shape[1]):
                if not BORDER <= y < BORDER + height:
                    row = &planes[channel, BORDER if y < BORDER else BORDER + height - 1, 0]
                    memcpy(&planes[channel, y, 0], row, stride * sizeof(float))
