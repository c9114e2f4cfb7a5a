"""Decoding the full method: parse, reconstruct, deblock, filter, and convert to pixels.

The filters run across tile borders, yet the whole image is never held as floats. Each tile is joined to strips of those
above it and to its left. That window's result stops short of its right and bottom edges, where the next windows take
over.
"""

from functools import lru_cache

from sctcodec.image.format.tile import BLOCK

from libc.stdint cimport int64_t
from libc.string cimport memcmp, memcpy, memset

from sctcodec.coding.range_coder cimport start_reading
from sctcodec.image.format.filters cimport (
    Cell, Filter, Patch, apply_filter, deblock_patch, fill_cells, new_filter, read_kernels,
)
from sctcodec.image.format.settings cimport (
    Parameters, sct_check_blocks, sct_check_work, sct_padded, sct_read_parameters, sct_store_planes,
)
from sctcodec.image.format.reconstruct cimport Reconstructor, new_reconstructor, reconstruct_strip
from sctcodec.image.format.syntax cimport Model, SyntaxCoder, code_strip, load_model, new_syntax
from sctcodec.image.format.tile cimport (
    BORDER, Planes, Shapes, Strip, Tile, fill_border, new_tile, sample_at, sct_shapes,
)
from sctcodec.native.core cimport (
    SCT_DAMAGED, Allocation, Basis, Bytes, Decoder, Job, View, sct_allocate, sct_basis_of, sct_ceiling, sct_crop,
    sct_fail, sct_free_since, sct_reserve, sct_take_outliers,
)
from sctcodec.native.host cimport OpenLayer, Task, array_of

cdef enum:
    LARGEST_BLOCK = 1024
    FILTER_REACH = 24  # of the deblocker and the algebra filter together
    STRIP_ROWS = 64  # at least twice that

cdef struct Layer:
    Parameters parameters
    const Shapes* shapes
    Model model
    float kernels[3 * 12 * 8]

# The edges of the windows so far. Pieces form a grid of `height` × the layer's extent.
cdef struct Margins:
    int height, overlap
    int64_t columns
    Patch beside
    Patch* above  # for each column

# The part of a patch that comes out right, and where that lies in the image.
cdef struct Window:
    Patch patch
    int top, left, height, width
    int64_t image_top, image_left


cdef void open_layer "sct_open_full_image"(Job* job, Decoder* decoder) noexcept nogil:
    """`decoder.state` may be that of an earlier layer with this basis, whose tables are then used if they fit."""
    cdef const Layer* earlier = <const Layer*>decoder.state
    cdef const Basis* basis = sct_basis_of(job, decoder, LARGEST_BLOCK)
    cdef Layer* layer = <Layer*>sct_allocate(job, 1, sizeof(Layer))
    if job.error or not sct_check_blocks(job, &decoder.layer, &basis.sizes, basis.lapped):
        return
    cdef Parameters* own = &layer.parameters
    sct_check_work(job, &decoder.form, basis)
    sct_read_parameters(job, decoder, &basis.sizes, basis.member_count, own)
    cdef bint has_extras = decoder.has_outliers or decoder.has_no_data
    if own.model == 1 and (has_extras or own.steps.tables or basis.member_count > 1):
        sct_fail(job, SCT_DAMAGED, "damaged: the image asks more of model 1 than it has")
    if job.error:
        return
    read_kernels(own.kernels, own.steps.channels, layer.kernels)
    if earlier and has_same_tables(&earlier.parameters, own):
        layer.shapes, layer.model = earlier.shapes, earlier.model
    else:
        layer.shapes = sct_shapes(job, basis, &own.steps, False)
        load_model(job, own.model, &layer.model)
    decoder.state, decoder.decode, decoder.finish = layer, decode_tile, finish
    decoder.start_joining, decoder.join = start_joining, join


cdef bint has_same_tables(const Parameters* first, const Parameters* second) noexcept nogil:
    if first.model != second.model or first.steps.channels != second.steps.channels:
        return False
    return not (first.steps.tables or second.steps.tables or memcmp(&first.steps.curves, &second.steps.curves, 3 * 6))


cdef inline int cells_in(int length, int side) noexcept nogil:
    return (length + side - 1) // side


cdef Patch new_patch(Job* job, const Layer* layer, int height, int width, int unit) noexcept nogil:
    """Its planes have room for whole blocks of `unit`, and are not cleared."""
    cdef int side = layer.shapes.cell, channels = layer.parameters.steps.channels
    cdef int rows = cells_in(height, unit) * unit + 2 * BORDER
    cdef int stride = sct_padded(cells_in(width, unit) * unit) + 2 * BORDER
    cdef float* samples = <float*>sct_reserve(job, channels * rows * stride, sizeof(float))
    cdef Cell* cells = <Cell*>sct_allocate(job, cells_in(height, side) * cells_in(width, side), sizeof(Cell))
    return Patch(Planes(samples, channels, rows, stride, rows * stride), cells, height, width, side)


cdef Window* blank_window(Job* job, const Layer* layer, int height, int width, int unit) noexcept nogil:
    cdef Window* window = <Window*>sct_allocate(job, 1, sizeof(Window))
    cdef Patch patch = new_patch(job, layer, height, width, unit)
    if job.error:
        return NULL
    memset(patch.planes.corner, 0, patch.planes.channels * patch.planes.gap * sizeof(float))
    window[0] = Window(patch, 0, 0, height, width, 0, 0)
    return window


cdef SyntaxCoder* start_tile(Job* job, const Decoder* decoder, Bytes part, int height, int width) noexcept nogil:
    cdef const Layer* layer = <const Layer*>decoder.state
    cdef const Parameters* own = &layer.parameters
    sct_take_outliers(job, decoder, &part)
    cdef Tile* tile = new_tile(
        job, layer.shapes, height, width, own.steps.channels, own.offsets, own.adaptive_qp, own.model > 1
    )
    cdef SyntaxCoder* syntax = new_syntax(job, tile, &layer.model) if tile else NULL
    if syntax:
        start_reading(&syntax.bins.coder, part.data, part.size)
    return syntax


cdef void* decode_tile(Job* job, const Decoder* decoder, int64_t index, Bytes part, View out) noexcept nogil:
    """The piece is a window too, so that an image's only tile is filtered where it lies."""
    cdef const Layer* layer = <const Layer*>decoder.state
    cdef Window* piece = blank_window(job, layer, out.height, out.width, layer.shapes.ctu)
    cdef Allocation* mark = job.allocations
    cdef SyntaxCoder* syntax = start_tile(job, decoder, part, out.height, out.width)
    cdef Reconstructor* recon = new_reconstructor(job, syntax.tile, piece.patch.planes.corner) if syntax else NULL
    if not recon:
        return NULL
    cdef Strip whole = code_strip(syntax, 0, out.height)
    reconstruct_strip(recon, whole)
    fill_cells(syntax.tile, whole, piece.patch.cells)
    sct_free_since(job, mark)
    return piece


cdef Margins* new_margins(Job* job, const Decoder* decoder, int height) noexcept nogil:
    cdef const Layer* layer = <const Layer*>decoder.state
    cdef int overlap = cells_in(2 * FILTER_REACH, layer.shapes.cell) * layer.shapes.cell
    cdef int64_t columns = sct_ceiling(decoder.form.width, decoder.layer.extent), column
    cdef int width = min(decoder.layer.extent, decoder.form.width) + overlap
    cdef Margins* margins = <Margins*>sct_allocate(job, 1, sizeof(Margins))
    if not margins:
        return NULL
    margins.height, margins.overlap, margins.columns = height, overlap, columns
    if columns > 1:
        margins.beside = new_patch(job, layer, min(height, decoder.form.height) + overlap, overlap, 1)
    if decoder.form.height > height:
        margins.above = <Patch*>sct_allocate(job, columns, sizeof(Patch))
        for column in range(columns if margins.above else 0):
            margins.above[column] = new_patch(job, layer, overlap, width, 1)
    return margins


cdef void* start_joining(Job* job, const Decoder* decoder) noexcept nogil:
    return new_margins(job, decoder, decoder.layer.extent)


cdef void copy_area(Patch source, int y, int x, Patch target, int top, int left, int height, int width) noexcept nogil:
    """From (y, x) to (top, left). Both are at the corners of cells."""
    cdef int side = source.side, channel, row
    for channel in range(source.planes.channels):
        for row in range(height):
            memcpy(
                sample_at(target.planes, channel, top + row, left), sample_at(source.planes, channel, y + row, x),
                width * sizeof(float),
            )
    for row in range(cells_in(height, side)):
        memcpy(
            target.cells + (top // side + row) * cells_in(target.width, side) + left // side,
            source.cells + (y // side + row) * cells_in(source.width, side) + x // side,
            cells_in(width, side) * sizeof(Cell),
        )


cdef void* join(Job* job, const Decoder* decoder, void* kept, int64_t index, void* piece) noexcept nogil:
    """The neighbours of a lost tile are filtered with zeros."""
    cdef Margins* margins = <Margins*>kept
    cdef int64_t column = index % margins.columns, extent = decoder.layer.extent
    cdef int64_t y = index // margins.columns * margins.height, x = column * extent
    cdef int height = min(margins.height, decoder.form.height - y), width = min(extent, decoder.form.width - x)
    cdef int overlap = margins.overlap, top = overlap * (y > 0), left = overlap * (x > 0)
    cdef bint has_below = y + height < decoder.form.height, has_right = x + width < decoder.form.width
    if piece and not (y or x or has_below or has_right):
        return piece
    cdef Window* window = blank_window(job, <const Layer*>decoder.state, top + height, left + width, 1)
    if not window:
        return NULL
    cdef Patch patch = window.patch
    if piece:
        copy_area((<Window*>piece).patch, 0, 0, patch, top, left, height, width)
    if left:
        copy_area(margins.beside, 0, 0, patch, 0, 0, patch.height, left)
    if top:
        copy_area(margins.above[column], 0, 0, patch, 0, 0, top, patch.width)
    if has_right:
        copy_area(patch, 0, patch.width - overlap, margins.beside, 0, 0, patch.height, overlap)
    if has_below:
        copy_area(patch, patch.height - overlap, 0, margins.above[column], 0, 0, overlap, patch.width)
    cdef int up = FILTER_REACH * (y > 0), back = FILTER_REACH * (x > 0)
    window[0] = Window(
        patch, top - up, left - back, up + height - FILTER_REACH * has_below, back + width - FILTER_REACH * has_right,
        y - up, x - back,
    )
    return window


cdef void finish(Job* job, const Decoder* decoder, void* given, View whole) noexcept nogil:
    cdef const Layer* layer = <const Layer*>decoder.state
    cdef const Parameters* own = &layer.parameters
    cdef const Window* window = <const Window*>given
    cdef Planes planes = window.patch.planes
    cdef View out = sct_crop(whole, window.image_top, window.image_left, window.height, window.width)
    cdef int y
    if own.deblocking_tolerance:
        deblock_patch(window.patch, own.deblocking_tolerance)
    if not own.kernels.size:
        sct_store_planes(own, sample_at(planes, 0, window.top, window.left), planes.stride, planes.gap, out)
        return
    fill_border(planes, window.patch.height, window.patch.width)
    cdef Filter* filter = new_filter(job, window.patch, own.noise_scale, layer.kernels)
    cdef float* rows = <float*>sct_reserve(job, planes.channels * planes.stride, sizeof(float))
    for y in range(window.height if rows else 0):
        apply_filter(filter, window.top + y, rows, planes.stride)
        sct_store_planes(own, rows + window.left, 0, planes.stride, sct_crop(out, y, 0, 1, out.width))


@lru_cache(maxsize=4)
def _last_tables(basis):
    return [None]


cdef class FullLayer(OpenLayer):
    """The tables take longer to make than a thumbnail does to decode, so the last ones are kept for the next file."""

    def __init__(self, form, layer, limits, basis):
        super().__init__(limits)
        cdef FullLayer earlier = _last_tables(basis)[0]
        if earlier is not None:
            self.decoder.state = earlier.decoder.state
        self.open(open_layer, form, layer, basis)
        if earlier is not None and (<Layer*>earlier.decoder.state).shapes == (<Layer*>self.decoder.state).shapes:
            self.kept.append(earlier)
        else:
            _last_tables(basis)[0] = self

    @property
    def strip_rows(self):
        cdef int ctu = (<const Layer*>self.decoder.state).shapes.ctu
        return cells_in(STRIP_ROWS, ctu) * ctu

    def measure(self, bytes part, int height, int width):
        """The blocks of a tile, with their bits."""
        cdef Task task = Task()
        cdef SyntaxCoder* syntax = start_tile(&task.job, &self.decoder, task.keep(part), height, width)
        task.check()
        syntax.measures = True
        with nogil:
            code_strip(syntax, 0, height)
        return array_of(syntax.tile.blocks, syntax.tile.block_count, BLOCK)


cdef class Strips(Task):
    """An image's only tile, in strips, so that one thread can parse ahead of another. It serves as their margins."""

    cdef SyntaxCoder* syntax
    cdef Reconstructor* recon
    cdef Patch whole

    def __init__(self, FullLayer owner, bytes part):
        super().__init__()
        cdef const Layer* layer = <const Layer*>owner.decoder.state
        cdef int height = owner.decoder.form.height, width = owner.decoder.form.width
        self.kept.append(owner)
        self.syntax = start_tile(&self.job, &owner.decoder, self.keep(part), height, width)
        self.whole = new_patch(&self.job, layer, height, width, layer.shapes.ctu)
        self.check()
        self.recon = new_reconstructor(&self.job, self.syntax.tile, self.whole.planes.corner)
        self.result = new_margins(&self.job, &owner.decoder, owner.strip_rows)
        self.check()

    def parse(self, int top):
        cdef Strip strip
        with nogil:
            strip = code_strip(self.syntax, top, (<Margins*>self.result).height)
        return strip

    def clear(self):
        """Before the first piece. It is apart from the constructor so that parsing can start at once."""
        with nogil:
            memset(self.whole.planes.corner, 0, self.whole.planes.channels * self.whole.planes.gap * sizeof(float))

    def piece(self, Strip strip):
        cdef Task task = Task()
        cdef Window* piece = <Window*>sct_allocate(&task.job, 1, sizeof(Window))
        task.check()
        task.result, piece.patch = piece, self.whole
        piece.patch.planes.corner += strip.top * self.whole.planes.stride
        piece.patch.cells += strip.top // self.whole.side * cells_in(self.whole.width, self.whole.side)
        with nogil:
            reconstruct_strip(self.recon, strip)
            fill_cells(self.syntax.tile, strip, piece.patch.cells)
        return task
