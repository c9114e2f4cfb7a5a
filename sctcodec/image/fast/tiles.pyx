"""The order of a tile's blocks, which the writer shares, and the reader.

Both go a band (a row of CTUs) at a time, so that its samples stay in the cache.
"""

import numpy as np

from sctcodec.image.fast.model import SHAPE, shape_table

from libc.math cimport sqrtf
from libc.stdint cimport uint8_t
from libc.string cimport memcpy, memset

from sctcodec.coding.range_coder cimport bits_spent, start_reading
from sctcodec.coding.simd.cpu cimport use_avx2
from sctcodec.image.fast.blocks cimport (
    BAND_CELLS, BINARY_HORZ, BINARY_VERT, CELL, CTU, NO_SPLIT, QUAD_SPLIT, Band, Block, Cell, DeblockEdge, Shape,
    find_neighbours, is_inside, leave_band, leave_cells, next_band, predict_dc, reconstruct, row_to_bytes,
    shape_of, smooth_horizontal, smooth_vertical, step_of,
)
from sctcodec.image.fast.syntax cimport Model, code_eob, code_levels, code_offset, code_qp, code_slope, code_split

assert SHAPE.itemsize == sizeof(Shape)


cdef class TileCoder:
    """`band.planes` has a margin of a cell above and at both sides."""

    def __init__(self, parameters, bytes model, int height, int width):
        cdef int channels = len(parameters.curves), columns = (width + CTU - 1) // CTU * BAND_CELLS
        cdef int stride = (columns + 2) * CELL
        cdef const uint8_t[::1] shapes = shape_table(parameters.curves).view(np.uint8)
        cdef uint8_t[::1] cells = np.zeros((1 + BAND_CELLS) * columns * sizeof(Cell), np.uint8)
        cdef float[::1] above = np.zeros(channels * stride, np.float32)
        # Vectors that straddle two cache lines are slower.
        cdef float[::1] planes = np.zeros(channels * (CELL + CTU) * stride + CELL, np.float32)
        cdef size_t start = CELL * stride + CELL + (-<size_t>&planes[0] // sizeof(float)) % CELL
        self.shapes, self.cells, self.above = shapes, cells, above
        self.planes = planes.base[start - CELL * stride - CELL :][: channels * (CELL + CTU) * stride].reshape(
            channels, CELL + CTU, stride
        )
        self.band = Band(
            0, height, width, channels, use_avx2(), parameters.adaptive_qp, <const Shape*>&shapes[0],
            <Cell*>&cells[0] + columns, columns, &planes[start], stride, (CELL + CTU) * stride, &above[0],
        )
        assert len(model) == sizeof(Model)
        memcpy(&self.stream.model, <const char*>model, sizeof(Model))

    cdef void code_band(self) noexcept nogil:
        cdef int ctu
        for ctu in range(self.band.columns // BAND_CELLS):
            self._code_node(0, ctu * CTU, CTU)
        leave_band(&self.band)

    cdef void _code_node(self, int top, int left, int side) noexcept nogil:
        cdef int half = side // 2, split = NO_SPLIT, child, down, across
        if not is_inside(&self.band, top, left):
            return
        if side > CELL:
            find_neighbours(&self.band, &self.block, top, left)
            split = code_split(&self.stream, &self.block, side, self.chosen_split(top, left, side))
        if split == QUAD_SPLIT:
            for child in range(4):
                self._code_node(top + (child >> 1) * half, left + (child & 1) * half, half)
            return
        down, across = half * (split == BINARY_HORZ), half * (split == BINARY_VERT)
        for child in range(1 + (split != NO_SPLIT)):
            self._code_leaf(top + child * down, left + child * across, side - down, side - across)

    cdef void _code_leaf(self, int top, int left, int height, int width) noexcept nogil:
        if not is_inside(&self.band, top, left):
            return
        find_neighbours(&self.band, &self.block, top, left)
        memset(&self.block.own, 0, sizeof(Cell))
        self.block.shape, self.block.own.height = shape_of(&self.band, height, width), height
        self.block.own.width = width
        self.block.unit, self.block.mean, self.block.first_row, self.block.first_column = 1, 0, 0, 0
        self.code_block()
        leave_cells(&self.band, &self.block)

    cdef int chosen_split(self, int top, int left, int side) noexcept nogil:
        return NO_SPLIT

    cdef void code_block(self) noexcept nogil:
        pass


cdef enum:
    MOST_COLUMNS = 256  # of cells


cdef class TileReader(TileCoder):
    """Any bytes are a valid stream. With `measure`, `blocks` gets the top, left, height, width and bits of each."""

    cdef bytes data
    cdef float tolerance
    cdef bint measure
    cdef double spent
    cdef readonly list blocks
    cdef DeblockEdge edges[BAND_CELLS * MOST_COLUMNS]

    def __init__(self, parameters, bytes model, int height, int width, bytes data, bint measure=False):
        super().__init__(parameters, model, height, width)
        self.data, self.tolerance, self.measure, self.blocks = data, parameters.deblocking_tolerance, measure, []
        start_reading(&self.stream.coder, data, len(data))

    def bands(self):
        """Yield (top row, finished planes from there on) for each band. The planes are reused for the next."""
        cdef int first, stop
        while self.band.top < self.band.height:
            with nogil:
                self._read_band()
            first, stop = self._finished()
            yield self.band.top + first, self.planes[:, CELL + first : CELL + stop, CELL : CELL + self.band.width]
            self._move_on()

    def read_bytes(self, const float[:, ::1] matrix, uint8_t[:, :, :] pixels):
        """Decode the whole tile to 8-bit RGB. The bytes of a row must be contiguous."""
        cdef Band* band = &self.band
        cdef int first, stop, y
        with nogil:
            while band.top < band.height:
                self._read_band()
                first, stop = self._finished()
                for y in range(first, stop):
                    row_to_bytes(
                        band.avx2, band.planes + y * band.stride, band.gap, &matrix[0, 0], band.width,
                        &pixels[band.top + y, 0, 0],
                    )
                self._move_on()

    cdef (int, int) _finished(self) noexcept nogil:
        """The rows that are final, relative to the band. Its last cells are deblocked with the next one."""
        cdef int rest = self.band.height - self.band.top
        return -CELL if self.band.top else 0, rest if rest <= CTU else CTU - CELL

    cdef void _move_on(self) noexcept nogil:
        cdef float* plane
        cdef int channel
        for channel in range(self.band.channels):
            plane = self.band.planes + channel * self.band.gap - CELL * self.band.stride
            memcpy(plane, plane + CTU * self.band.stride, (CELL * self.band.stride - CELL) * sizeof(float))
        next_band(&self.band)

    cdef void _read_band(self) noexcept nogil:
        self.code_band()
        if self.tolerance:
            self._deblock(True)
            self._deblock(False)

    cdef void code_block(self) noexcept nogil:
        cdef Block* block = &self.block
        cdef float prediction
        cdef int channel, offset
        if self.band.adaptive_qp:
            block.own.qp = code_qp(&self.stream, block, 0)
            block.unit = step_of(block.own.qp)
        for channel in range(self.band.channels):
            if channel and block.own.eobs[0]:
                block.own.slopes[channel] = code_slope(&self.stream, block, channel, 0)
            block.own.eobs[channel] = code_eob(&self.stream, block, channel, 0)
            code_levels(&self.stream, False, block, channel, NULL, &self.levels)
            offset = code_offset(&self.stream, block, channel, 0)
            prediction = predict_dc(&self.band, block, channel, &self.levels, &self.residual)
            reconstruct(&self.band, block, channel, &self.residual, prediction, offset)
            block.own.ramps[channel] = _longest_ramp(block.shape.height * block.shape.width, self.levels.count)
        if self.measure:
            with gil:
                spent = bits_spent(&self.stream.coder)
                place = self.band.top + block.top, block.left, block.own.height, block.own.width
                self.blocks.append((*place, spent - self.spent))
                self.spent = spent

    cdef inline void _deblock(self, bint vertical) noexcept nogil:
        cdef Band* band = &self.band
        cdef int rows = min((band.height - band.top + CELL - 1) // CELL, <int>BAND_CELLS), count = 0, row, column
        cdef int channel, i
        cdef const Cell* cell
        cdef const Cell* previous
        cdef const Cell* cells[BAND_CELLS * MOST_COLUMNS]
        cdef long back = 1 if vertical else band.columns
        for row in range(not vertical and not band.top, rows):
            for column in range(vertical, (band.width + CELL - 1) // CELL):
                cells[count] = cell = band.cells + row * band.columns + column
                self.edges[count].at = (row * band.stride + column) * CELL
                count += (column * CELL & cell.width - 1 if vertical else row * CELL & cell.height - 1) == 0
        for i in range(count):
            self.edges[i].sensitivity = 1 / (self.tolerance * step_of(cells[i].qp + (cells[i] - back).qp >> 1)) ** 2
        for channel in range(band.channels):
            for i in range(count):
                cell, previous = cells[i], cells[i] - back
                self.edges[i].before = min(
                    previous.ramps[channel], (previous.width if vertical else previous.height) >> 1
                )
                self.edges[i].after = min(cell.ramps[channel], (cell.width if vertical else cell.height) >> 1)
            if vertical:
                smooth_vertical(band.avx2, self.edges, count, band.planes + channel * band.gap, band.stride)
            else:
                smooth_horizontal(band.avx2, self.edges, count, band.planes + channel * band.gap, band.stride)


cdef inline int _longest_ramp(int samples, int levels) noexcept nogil:
    """The fewer its levels, the smoother a block is, and the further a jump at its edge is spread."""
    return max(min(<int>sqrtf(9 * samples // (16 * levels + 1)), <int>CELL), 1)
