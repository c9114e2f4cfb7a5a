"""The order of a tile's blocks, which the writer shares, and the reader with its tables.

Both go a band (a row of CTUs) at a time, so that its samples stay in the cache.
"""

import numpy as np

from libc.math cimport sqrt, sqrtf
from libc.stdint cimport int32_t, int64_t, uint16_t, uint8_t
from libc.string cimport memcmp, memcpy, memset

from sctcodec.coding.range_coder cimport bits_spent, start_reading
from sctcodec.coding.simd.cpu cimport bit_length
from sctcodec.image.fast.blocks cimport (
    BAND_CELLS, BINARY_HORZ, BINARY_VERT, CELL, CTU, EOB_CLASSES, NO_SPLIT, POSITIONS, QUAD_SPLIT, Cell, DeblockEdge,
    Position, find_neighbours, is_inside, leave_band, leave_cells, next_band, predict_dc, reconstruct, row_to_bytes,
    shape_of, smooth_horizontal, smooth_vertical, step_of,
)
from sctcodec.image.fast.syntax cimport ACTIVITIES, code_eob, code_levels, code_offset, code_qp, code_slope, code_split
from sctcodec.image.format.settings cimport (
    Steps, sct_check_blocks, sct_read_parameters, sct_scan, sct_step, sct_store_planes,
)
from sctcodec.native.core cimport (
    SCT_UINT8, Allocation, Basis, Bytes, Decoder, Part, View, sct_allocate, sct_crop, sct_fail_newer, sct_free_since,
    sct_matrices, sct_pixel, sct_read_basis, sct_table, sct_take_outliers,
)
from sctcodec.native.host cimport Task


cdef extern from *:
    const bint LITTLE_ENDIAN "(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__)"

cdef enum:
    MODEL = 1
    MOST_COLUMNS = 256  # of cells


cdef void fill_shape(Job* job, Shape* shape, int height, int width, const Part* dct, const Steps* steps) noexcept nogil:
    cdef const double* down = sct_matrices(job, dct, 1, height).analysis
    cdef const double* across = sct_matrices(job, dct, 1, width).analysis
    cdef int size = height * width, eob = 0, i, y, x, above, beside, channel
    cdef uint16_t scan[2 * POSITIONS]
    cdef uint16_t places[POSITIONS]
    cdef int32_t starts[2 * CTU]
    if job.error:
        return
    shape.height, shape.width, shape.size_class = height, width, bit_length(size // (CELL * CELL)) - 1
    for i in range(EOB_CLASSES):
        shape.eob_positions[i] = i + (size - EOB_CLASSES) * i * i * i // (15 * 15 * 15)
    sct_scan(height, width, scan, starts)
    for i in range(size):
        places[scan[2 * i] * width + scan[2 * i + 1]] = i
    for i in range(size):
        y, x = scan[2 * i], scan[2 * i + 1]
        above, beside = places[((y - 1) & (height - 1)) * width + x], places[y * width + ((x - 1) & (width - 1))]
        eob += shape.eob_positions[eob] < i
        shape.scan[i] = Position(
            above if y else beside, beside if x else above, y, x, eob, 6 * (y + x <= 3) + (y + x <= 1),
            (x == 0) * down[y * height] * across[0], (y == 0) * across[x * width] * down[0],
        )
        for channel in range(steps.channels):
            shape.steps[channel][i] = sct_step(steps, channel, height, width, y, x)
    for i in range(height * height):
        shape.down[i] = down[i]
    for i in range(width * width):
        shape.across[i] = across[i]
    for channel in range(steps.channels):
        shape.offset_steps[channel] = shape.steps[channel][0] * <float>1.5 / sqrt(size)


cdef void load_quads(Job* job, const char* name, void* quads, size_t size) noexcept nogil:
    cdef const void* table = sct_table(job, "image.fast", MODEL, name, size)
    if table:
        memcpy(quads, table, size)


cdef void load_model(Job* job, Model* model) noexcept nogil:
    """The probabilities that every tile starts from, and the class of each activity, in half octaves."""
    cdef int i, spare
    load_quads(job, "splits", model.splits, sizeof(model.splits))
    load_quads(job, "steps", model.steps, sizeof(model.steps))
    load_quads(job, "slopes", model.slopes, sizeof(model.slopes))
    load_quads(job, "high_ends", model.high_ends, sizeof(model.high_ends))
    load_quads(job, "low_ends", model.low_ends, sizeof(model.low_ends))
    load_quads(job, "offsets", model.offsets, sizeof(model.offsets))
    load_quads(job, "offset_rests", model.offset_rests, sizeof(model.offset_rests))
    load_quads(job, "levels", model.levels, sizeof(model.levels))
    load_quads(job, "level_rests", model.level_rests, sizeof(model.level_rests))
    for i in range(ACTIVITIES):
        spare = max(bit_length(i >> 1) - 2, 0)
        model.activity_classes[i] = 2 * spare + (i >> 1 >> spare)


cdef void open_layer "sct_open_fast_image"(Job* job, Decoder* decoder) noexcept nogil:
    cdef uint8_t[4] stored = [0, 8, 3, 2]  # the only basis: dct2 at 8, 16 and 32
    cdef Layer* layer = <Layer*>sct_allocate(job, 1, sizeof(Layer))
    cdef Allocation* mark = job.allocations
    cdef const Basis* basis = sct_read_basis(job, Bytes(&stored[0], 4), CTU)
    cdef Bytes given = decoder.layer.basis
    cdef int i
    if job.error or not sct_check_blocks(job, &decoder.layer, &basis.sizes, False):
        return
    cdef Parameters* own = &layer.parameters
    sct_read_parameters(job, decoder, &basis.sizes, 1, own)
    if own.model != MODEL:
        sct_fail_newer(job, "fast image model %lld", own.model)
    if own.offsets or own.kernels.size or given.size != 4 or memcmp(given.data, stored, 4):
        sct_fail_newer(job, "a fast image with other tools", 0)
    for i in range(9):
        if i != 2 and i != 6:
            fill_shape(job, &layer.shapes[i], CELL << i // 3, CELL << i % 3, basis.parts[0], &own.steps)
    sct_free_since(job, mark)
    load_model(job, &layer.model)
    decoder.state, decoder.decode = layer, decode_tile


cdef void start_tile(Job* job, TileCoder* self, const Layer* layer, int height, int width) noexcept nogil:
    """`self` must be zeros."""
    cdef int channels = layer.parameters.steps.channels, columns = (width + CTU - 1) // CTU * BAND_CELLS
    cdef int stride = (columns + 2) * CELL
    cdef Cell* cells = <Cell*>sct_allocate(job, (1 + BAND_CELLS) * columns, sizeof(Cell))
    cdef float* above = <float*>sct_allocate(job, channels * stride, sizeof(float))
    cdef float* planes = <float*>sct_allocate(job, channels * (CELL + CTU) * stride + CELL, sizeof(float))
    if job.error:
        return
    self.band = Band(
        0, height, width, channels, job.host.avx2, layer.parameters.adaptive_qp, &layer.shapes[0], cells + columns,
        columns, planes + CELL * stride + CELL, stride, (CELL + CTU) * stride, above,
    )
    self.stream.model = layer.model


cdef void code_band(TileCoder* self) noexcept nogil:
    cdef int ctu
    for ctu in range(self.band.columns // BAND_CELLS):
        _code_node(self, 0, ctu * CTU, CTU)
    leave_band(&self.band)


cdef void _code_node(TileCoder* self, int top, int left, int side) noexcept nogil:
    cdef int half = side // 2, split = NO_SPLIT, child, down, across
    if not is_inside(&self.band, top, left):
        return
    if side > CELL:
        find_neighbours(&self.band, &self.block, top, left)
        split = code_split(&self.stream, &self.block, side, self.chosen_split(self.owner, top, left, side))
    if split == QUAD_SPLIT:
        for child in range(4):
            _code_node(self, top + (child >> 1) * half, left + (child & 1) * half, half)
        return
    down, across = half * (split == BINARY_HORZ), half * (split == BINARY_VERT)
    for child in range(1 + (split != NO_SPLIT)):
        _code_leaf(self, top + child * down, left + child * across, side - down, side - across)


cdef void _code_leaf(TileCoder* self, int top, int left, int height, int width) noexcept nogil:
    if not is_inside(&self.band, top, left):
        return
    find_neighbours(&self.band, &self.block, top, left)
    memset(&self.block.own, 0, sizeof(Cell))
    self.block.shape, self.block.own.height = shape_of(&self.band, height, width), height
    self.block.own.width = width
    self.block.unit, self.block.mean, self.block.first_row, self.block.first_column = 1, 0, 0, 0
    self.code_block(self.owner)
    leave_cells(&self.band, &self.block)


cdef struct TileReader:
    TileCoder tile
    float tolerance
    double* measured  # if not NULL, the next row of (top, left, height, width, 0, the bits so far)
    DeblockEdge edges[4 * MOST_COLUMNS]


cdef int no_choice(void* owner, int top, int left, int side) noexcept nogil:
    return NO_SPLIT


cdef void read_tile(Job* job, const Decoder* decoder, Bytes part, View out, double* measured) noexcept nogil:
    """Any bytes are a valid stream. It gives either pixels or rows of `measured`."""
    cdef const Layer* layer = <const Layer*>decoder.state
    cdef TileReader* self = <TileReader*>sct_allocate(job, 1, sizeof(TileReader))
    sct_take_outliers(job, decoder, &part)
    if not job.error:
        start_tile(job, &self.tile, layer, out.height, out.width)
    if job.error:
        return
    self.tile.owner, self.tile.chosen_split, self.tile.code_block = self, no_choice, read_block
    self.tolerance, self.measured = layer.parameters.deblocking_tolerance, measured
    start_reading(&self.tile.stream.coder, part.data, part.size)
    cdef Band* band = &self.tile.band
    cdef float* plane
    cdef int channel
    while band.top < band.height:
        code_band(&self.tile)
        if self.tolerance:
            _deblock(self, True)
            _deblock(self, False)
        if not measured:
            store_band(band, &layer.parameters, out)
        for channel in range(band.channels):
            plane = band.planes + channel * band.gap - CELL * band.stride
            memcpy(plane, plane + CTU * band.stride, (CELL * band.stride - CELL) * sizeof(float))
        next_band(band)


cdef void store_band(const Band* band, const Parameters* own, View out) noexcept nogil:
    """The rows that are final: the band's last cells are deblocked with the next one."""
    cdef int rest = band.height - band.top, first = -CELL if band.top else 0, y
    cdef int stop = rest if rest <= CTU else CTU - CELL
    if LITTLE_ENDIAN and out.type == SCT_UINT8 and out.channels == out.pixel_step == 3:  # the usual case has a kernel
        for y in range(first, stop):
            row_to_bytes(
                band.avx2, band.planes + y * band.stride, band.gap, own.to_samples, band.width,
                sct_pixel(out, band.top + y, 0),
            )
    else:
        out = sct_crop(out, band.top + first, 0, stop - first, band.width)
        sct_store_planes(own, band.planes + first * band.stride, band.stride, band.gap, out)


cdef void* decode_tile(Job* job, const Decoder* decoder, int64_t index, Bytes part, View out) noexcept nogil:
    read_tile(job, decoder, part, out, NULL)
    return NULL


cdef void read_block(void* owner) noexcept nogil:
    cdef TileReader* self = <TileReader*>owner
    cdef Block* block = &self.tile.block
    cdef float prediction
    cdef int channel, offset
    if self.tile.band.adaptive_qp:
        block.own.qp = code_qp(&self.tile.stream, block, 0)
        block.unit = step_of(block.own.qp)
    for channel in range(self.tile.band.channels):
        if channel and block.own.eobs[0]:
            block.own.slopes[channel] = code_slope(&self.tile.stream, block, channel, 0)
        block.own.eobs[channel] = code_eob(&self.tile.stream, block, channel, 0)
        code_levels(&self.tile.stream, False, block, channel, NULL, &self.tile.levels)
        offset = code_offset(&self.tile.stream, block, channel, 0)
        prediction = predict_dc(&self.tile.band, block, channel, &self.tile.levels, &self.tile.residual)
        reconstruct(&self.tile.band, block, channel, &self.tile.residual, prediction, offset)
        block.own.ramps[channel] = _longest_ramp(block.shape.height * block.shape.width, self.tile.levels.count)
    if self.measured:
        self.measured[0], self.measured[1] = self.tile.band.top + block.top, block.left
        self.measured[2], self.measured[3] = block.own.height, block.own.width
        self.measured[5] = bits_spent(&self.tile.stream.coder)
        self.measured += 6


cdef inline void _deblock(TileReader* self, bint vertical) noexcept nogil:
    cdef Band* band = &self.tile.band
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


cdef class FastLayer(OpenLayer):
    def __init__(self, form, layer):
        super().__init__()
        self.open(open_layer, form, layer, None)

    def shape_bytes(self):
        cdef const Layer* layer = <const Layer*>self.decoder.state
        return (<const char*>layer.shapes)[: sizeof(layer.shapes)]

    def measure(self, bytes part, int height, int width):
        """The top, left, height, width, member and bits of each block."""
        cdef Task task = Task()
        rows = np.zeros(((height // CELL + 1) * (width // CELL + 1), 6))
        read_tile(
            &task.job, &self.decoder, task.keep(part), View(
                NULL, height, width, 0, 0, 0, 0
            ), <double*>task.keep(rows).data
        )
        task.check()
        rows[:, 5] = np.diff(rows[:, 5], prepend=0)
        return rows[rows[:, 2] > 0]
