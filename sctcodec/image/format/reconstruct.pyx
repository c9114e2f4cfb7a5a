"""Reconstruction, block by block: intra prediction, dequantisation and the inverse transform.

The encoder runs this too, to predict from the samples that the decoder will have.
"""

from libc.math cimport exp2
from libc.string cimport memset

from sctcodec.coding.trellis cimport trellis_next, trellis_value
from sctcodec.image.format.intra cimport gather_reference, needs_edges, open_reference, predict, reference_room
from sctcodec.image.format.tile cimport (
    LARGEST_QP, ORIGINS_PER_UNIT, QP_PER_OCTAVE, SLOPES_PER_UNIT, OwnedTile, corner_of, planes_of, shape_of,
)
from sctcodec.image.format.transform cimport Position, compose, inverse, neighbour_mean
from sctcodec.native.core cimport sct_allocate


cdef extern from *:
    """SCT_AT_START(fill_steps);"""


cdef float STEPS[LARGEST_QP + 1]


cdef void fill_steps "fill_steps"() noexcept nogil:
    cdef int qp
    for qp in range(LARGEST_QP + 1):
        STEPS[qp] = exp2(qp / <double>QP_PER_OCTAVE)


cdef float step_of(int qp) noexcept nogil:
    """The quantiser step of a QP, in units: 2^(QP / 4)."""
    return STEPS[qp]


cdef Reconstructor* new_reconstructor(Job* job, Tile* tile, float* samples) noexcept nogil:
    """`samples` must be zeros."""
    cdef int ctu = tile.shapes.ctu, area = (ctu + 8) * (ctu + 8), columns = tile.padded_width // tile.shapes.cell, i
    cdef Reconstructor* self = <Reconstructor*>sct_allocate(job, 1, sizeof(Reconstructor))
    cdef float* work = <float*>sct_allocate(job, 6 * area, sizeof(float))
    cdef float* room = <float*>sct_allocate(job, tile.channels * reference_room(ctu), sizeof(float))
    cdef int32_t* reaches = <int32_t*>sct_allocate(job, columns + tile.padded_height // tile.shapes.cell, 4)
    if job.error:
        return NULL
    self.tile, self.samples, self.bottoms, self.rights = tile, samples, reaches, reaches + columns
    self.scratch, self.prediction = work + 4 * area, work + 5 * area
    for i in range(2):
        self.coefficients[i], self.residuals[i] = work + i * area, work + (2 + i) * area
    for i in range(tile.channels):
        self.references[i] = open_reference(room + i * reference_room(ctu), ctu, tile.stride)
    return self


cdef void open_references(Reconstructor* self, Node node, bint with_edges) noexcept nogil:
    """Set up each channel's DC prediction and, `with_edges`, its reference samples as far as they are decoded."""
    cdef const Shape* shape = shape_of(self.tile.shapes, node, 0)
    cdef int height = shape.down.size, width = shape.across.size, cell = self.tile.shapes.cell, channel
    cdef int most_above = min(width + height, self.tile.width - node.left) if node.top else 0
    cdef int most_beside = min(width + height, self.tile.height - node.top) if node.left else 0
    cdef int above = min(width, most_above), beside = min(height, most_beside)
    cdef int far_above = above, far_beside = beside
    cdef Reference* reference
    while with_edges and far_above < most_above and self.bottoms[(node.left + far_above) // cell] >= node.top:
        far_above = min(far_above + cell, most_above)
    while with_edges and far_beside < most_beside and self.rights[(node.top + far_beside) // cell] >= node.left:
        far_beside = min(far_beside + cell, most_beside)
    for channel in range(self.tile.channels):
        reference = &self.references[channel]
        reference.corner = corner_of(self.tile, self.samples, channel, node)
        reference.mean = neighbour_mean(
            reference.corner, self.tile.stride, above, beside,
            <float>self.tile.origin[channel] / <float>ORIGINS_PER_UNIT
        )
        if with_edges:
            gather_reference(shape, far_above, far_beside, reference)


cdef const float* predict_block(Reconstructor* self, const Shape* shape, int channel, IntraMode mode) noexcept nogil:
    return predict(self.tile.avx2, shape, &self.references[channel], mode, self.prediction)


cdef void dequantise(Reconstructor* self, const Block* block, int channel, const int32_t* levels) noexcept nogil:
    cdef const Shape* shape = shape_of(self.tile.shapes, block.node, block.member)
    cdef float* coefficients = self.coefficients[channel > 0]
    cdef const float* steps = shape.steps[channel]
    cdef const Position* scan = shape.scan
    cdef Py_ssize_t line = shape.across.stride, i, at
    cdef int state = 0
    cdef float unit = step_of(block.qp)
    memset(coefficients, 0, shape.down.rows * line * sizeof(float))
    for i in range(shape.eob_counts[block.eob[channel]]):
        at = scan[i].row * line + scan[i].column
        coefficients[at] = centroid(trellis_value(state, levels[i])) * unit * steps[at]
        state = trellis_next(state, levels[i])


cdef int reconstruct_block(Reconstructor* self, const Block* block, const int32_t* levels) noexcept nogil:
    """Reconstruct the block that `open_references` has set up. Returns its number of levels."""
    cdef const Shape* shape = shape_of(self.tile.shapes, block.node, block.member)
    cdef int count = 0, channel, eob
    for channel in range(self.tile.channels):
        eob = block.eob[channel]
        if eob:
            dequantise(self, block, channel, levels + count)
            inverse(
                self.tile.avx2, shape, self.coefficients[channel > 0], eob, self.scratch,
                self.residuals[channel > 0]
            )
        compose(
            self.tile.avx2, shape, self.references[channel].mean + offset_of(shape, block.offset[channel]),
            predict_block(self, shape, channel, block.mode), self.residuals[channel > 0] if eob else NULL,
            self.residuals[0] if block.slope[channel] else NULL,
            <float>block.slope[channel] / <float>SLOPES_PER_UNIT,
            <float*>self.references[channel].corner, self.tile.stride,
        )
        count += shape.eob_counts[eob]
    note_decoded(self, block.node)
    return count


cdef void note_decoded(Reconstructor* self, Node node) noexcept nogil:
    cdef int cell = self.tile.shapes.cell, x = node.left // cell, y = node.top // cell, i
    for i in range(x, x + (1 << node.across)):
        self.bottoms[i] = node.top + (cell << node.down)
    for i in range(y, y + (1 << node.down)):
        self.rights[i] = node.left + (cell << node.across)


cdef void reconstruct_strip(Reconstructor* self, Strip strip) noexcept nogil:
    """All above it must be done."""
    cdef const int32_t* levels = self.tile.levels + strip.first_level
    cdef int i
    for i in range(strip.first_block, strip.block_end):
        open_references(self, self.tile.blocks[i].node, needs_edges(self.tile.blocks[i].mode))
        levels += reconstruct_block(self, &self.tile.blocks[i], levels)


cdef class OwnedReconstructor(Task):
    def __init__(self, OwnedTile tile):
        super().__init__()
        self.kept.append(tile)
        self.planes = tile.new_planes()
        self.recon = new_reconstructor(&self.job, tile.tile, planes_of(self.planes).corner)
        self.check()


def reconstruct(OwnedTile tile):
    """The planes of a tile, in units of the base step."""
    cdef OwnedReconstructor owned = OwnedReconstructor(tile)
    reconstruct_strip(owned.recon, Strip(0, tile.tile.height, 0, tile.tile.block_count, 0))
    return owned.planes
