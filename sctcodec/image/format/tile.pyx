"""A tile in memory: its blocks and levels, and its planes with their colour transform."""

import numpy as np

from sctcodec.base.scratch import scratch

from libc.stdint cimport uint16_t, uint8_t
from libc.string cimport memcpy, memset

from sctcodec.image.format.settings cimport sct_padded
from sctcodec.native.core cimport sct_allocate, sct_reserve
from sctcodec.native.host cimport ReadBasis, array_of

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


cdef Tile* new_tile(
    Job* job, const Shapes* shapes, int height, int width, int channels, uint64_t offsets, bint adaptive_qp,
    bint uses_intra,
) noexcept nogil:
    """NULL after a failure, like every function here that allocates."""
    cdef Tile* tile = <Tile*>sct_allocate(job, 1, sizeof(Tile))
    if not tile:
        return NULL
    tile.shapes, tile.height, tile.width, tile.channels = shapes, height, width, channels
    tile.offsets, tile.adaptive_qp, tile.uses_intra, tile.avx2 = offsets, adaptive_qp, uses_intra, job.host.avx2
    tile.padded_height = (height + shapes.ctu - 1) // shapes.ctu * shapes.ctu
    tile.padded_width = (width + shapes.ctu - 1) // shapes.ctu * shapes.ctu
    tile.stride = sct_padded(tile.padded_width) + 2 * BORDER
    cdef int cells = tile.padded_height * tile.padded_width // (shapes.cell * shapes.cell)
    tile.blocks = <Block*>sct_reserve(job, cells, sizeof(Block))
    tile.splits = <uint8_t*>sct_reserve(job, 2 * cells, 1)
    tile.levels = <int32_t*>sct_reserve(job, channels * tile.padded_height * tile.padded_width + 1, sizeof(int32_t))
    return NULL if job.error else tile


cdef class OwnedShapes(Task):
    """An encoder's shapes. Each channel has a curve of steps, which is flat if it is empty, or else a table."""

    def __init__(self, ReadBasis basis, curves, tables):
        super().__init__(None, basis.plugin)
        cdef Steps steps
        memset(&steps, 0, sizeof(Steps))
        steps.channels = len(curves)
        for channel, curve in enumerate(curves):
            for knot, level in enumerate(curve):
                steps.curves[channel][knot] = level
        if tables:
            steps.tables = <const uint16_t*>self.keep(np.array(tables, np.uint16)).data
        self.shapes = sct_shapes(&self.job, basis.basis, &steps, True)
        self.check()


cdef class OwnedTile(Task):
    """A tile, for the encoder and for tools."""

    def __init__(self, OwnedShapes shapes, height, width, channels, offsets, adaptive_qp, uses_intra):
        super().__init__()
        self.kept.append(shapes)
        self.tile = new_tile(&self.job, shapes.shapes, height, width, channels, offsets, adaptive_qp, uses_intra)
        self.check()

    @property
    def size(self):
        return self.tile.height, self.tile.width

    @property
    def padded_size(self):
        return self.tile.padded_height, self.tile.padded_width

    def set_origin(self, origin):
        self.tile.origin = origin

    def new_planes(self):
        """Zeroed, with a border all round."""
        planes = scratch((self.tile.channels, self.tile.padded_height + 2 * BORDER, self.tile.stride), np.float32)
        planes.view(np.uint8).fill(0)
        return planes

    def block_table(self):
        return array_of(self.tile.blocks, self.tile.block_count, BLOCK)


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


cdef Planes planes_of(float[:, :, ::1] array) noexcept:
    return Planes(&array[0, 0, 0], array.shape[0], array.shape[1], array.shape[2], array.shape[1] * array.shape[2])


cdef void fill_border(Planes planes, int height, int width) noexcept nogil:
    """Fill all that lies outside the height × width samples with the nearest of them."""
    cdef int channel, y, x
    cdef float* row
    for channel in range(planes.channels):
        for y in range(height):
            row = sample_at(planes, channel, y, 0)
            for x in range(1, BORDER + 1):
                row[-x] = row[0]
            for x in range(width, planes.stride - BORDER):
                row[x] = row[width - 1]
        for y in range(-BORDER, planes.rows - BORDER):
            if not 0 <= y < height:
                row = sample_at(planes, channel, 0 if y < 0 else height - 1, -BORDER)
                memcpy(sample_at(planes, channel, y, -BORDER), row, planes.stride * sizeof(float))


def extend_edges(planes, int height, int width):
    cdef Planes own = planes_of(planes)
    with nogil:
        fill_border(own, height, width)
