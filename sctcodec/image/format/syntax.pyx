"""The syntax of a tile: coding tree units (CTUs), their splits, and each block's fields. The same code writes and
reads.
"""

import numpy as np

from sctcodec.base.scratch import scratch
from sctcodec.image.format.tile import Strip

cimport cython
from libc.stdint cimport int16_t, int32_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from sctcodec.coding.network cimport WIDTH, Head, Layer, clamp
from sctcodec.coding.range_coder cimport bits_spent, code_raw, code_signed, finish_writing, start_reading, start_writing
from sctcodec.image.format.contexts cimport (
    LevelHistory, Line, block_context, describe_mode, open_lines, open_spectrum, predicted_qp, refer_to, spectrum_bytes,
    split_context,
)
from sctcodec.image.format.decisions cimport BLOCKS, MODES, SPLITS, Example, code_bin, evaluate
from sctcodec.image.format.intra cimport ANGULAR, BLOCK_COPY, DIRECTIONS, SMOOTH, direction_stride
from sctcodec.image.format.modes cimport (
    code_block_vector, code_direction, code_member, member_context, note_direction, weigh_directions,
)
from sctcodec.image.format.residual cimport code_levels
from sctcodec.image.format.tile cimport (
    BINARY_HORZ, BINARY_VERT, LARGEST_QP, LARGEST_SLOPE, NO_SPLIT, first_member, is_outside, shape_of, split_node,
    usual_member,
)
from sctcodec.image.format.transform cimport EOB_CLASSES

# Where each symbol's heads start in the block network.
cdef enum:
    EOB_HEADS = 0
    SLOPE_HEADS = 32
    QP_HEADS = 42


@cython.final
cdef class SyntaxCoder:
    """It reads `data` or, without any, writes. The search drives it node by node, and makes RDO trial encodes with it.
    """

    def __init__(self, Tile tile, model, bytes data=None):
        cdef const uint8_t[:, :, ::1] layers = model.layers
        cdef const int32_t[:, :, ::1] heads = model.heads
        cdef const uint16_t[::1] logistic = model.logistic
        cdef const uint8_t[::1] level_scale = model.level_scale, mean_scale = model.mean_scale
        cdef const int16_t[:, ::1] signs = model.signs
        cdef int ctu = tile.shapes.ctu, cell = tile.shapes.cell, i
        self.tile, self.arrays = tile, [model, data]
        self.bins.avx2, self.bins.adapts, self.bins.logistic = tile.avx2, True, &logistic[0]
        self.bins.layers = <Layer*>memcpy(self.allocate(model.layers.nbytes), &layers[0, 0, 0], model.layers.nbytes)
        self.bins.heads = <Head*>memcpy(self.allocate(model.heads.nbytes), &heads[0, 0, 0], model.heads.nbytes)
        self.residual.sign_weights, self.residual.escapes = &signs[0, 0], self.counters.escapes
        self.residual.history.level_scale, self.residual.history.mean_scale = &level_scale[0], &mean_scale[0]
        self.residual.contexts = <uint8_t*>self.allocate(ctu * WIDTH)
        self.residual.kept_contexts = <uint8_t*>self.allocate(ctu * WIDTH)
        self.residual.features = self.features = <Features*>self.allocate(ctu * sizeof(Features))
        self.residual.history.rows = <Line*>self.allocate(ctu * sizeof(Line))
        self.residual.history.columns = <Line*>self.allocate(ctu * sizeof(Line))
        self.above = <CodedBlock**>self.allocate(tile.padded_width * sizeof(CodedBlock*))
        self.beside = <CodedBlock**>self.allocate(tile.padded_height * sizeof(CodedBlock*))
        self.nothing.block = &self.no_block
        for i in range(3):
            self.nothing.spectra[i] = open_spectrum(self.zeros, 0, 0, 0, 0)
        for i in range(tile.padded_width):
            self.above[i] = &self.nothing
        for i in range(tile.padded_height):
            self.beside[i] = &self.nothing
        # Contexts reach no further up than the row of CTUs before, so two rows' worth of memory take turns.
        cdef size_t cells = tile.padded_width // cell * (ctu // cell)
        cdef size_t room = cells * tile.channels * spectrum_bytes(cell, cell)
        self.rows[0].room = <uint8_t*>self.allocate(2 * room)
        self.rows[0].coded = <CodedBlock*>self.allocate(2 * cells * sizeof(CodedBlock))
        self.rows[1].room, self.rows[1].coded = self.rows[0].room + room, self.rows[0].coded + cells
        start_writing(&self.trial_coder)
        if data is None:
            start_writing(&self.bins.coder)
        else:
            start_reading(&self.bins.coder, data, len(data))

    def __dealloc__(self):
        free(self.trial_coder.data)
        if self.bins.coder.writing:
            free(self.bins.coder.data)

    cdef void* allocate(self, size_t size) except NULL:
        """Memory that is aligned to a cache line, and lives as long as this object."""
        cdef uint8_t[::1] memory = scratch((size + 64,), np.uint8)
        self.arrays.append(memory)
        return &memory[-<size_t>&memory[0] & 63]

    def code_strip(self, int top, int height):
        """The next rows of CTUs. `top` must be where the last strip ended."""
        cdef int ctu = self.tile.shapes.ctu, bottom = min(top + height, self.tile.height), row, column
        cdef Cursor start = self.cursor
        with nogil:
            if not top:
                self.code_start()
            for row in range(top // ctu, (bottom + ctu - 1) // ctu):
                for column in range(self.tile.padded_width // ctu):
                    self.code_node(self.open_ctu(row, column), Lineage(NO_SPLIT, 0, NO_SPLIT))
        self.tile.block_count = self.cursor.blocks
        return Strip(top, bottom, start.blocks, self.cursor.blocks, start.levels)

    def finish(self):
        """The bytes that were written."""
        self.tile.block_count = self.cursor.blocks
        return finish_writing(&self.bins.coder)

    cdef void code_start(self) noexcept nogil:
        cdef int channel
        if self.tile.uses_intra:
            self.tile.uses_ibc = code_raw(&self.bins.coder, 1, self.tile.uses_ibc)
        for channel in range(self.tile.channels):
            self.tile.origin[channel] = self.code_offset(channel, self.tile.origin[channel])

    cdef Node open_ctu(self, int row, int column) noexcept nogil:
        cdef int ctu = self.tile.shapes.ctu, largest = self.tile.shapes.count - 1
        if column == 0:
            self.cursor.room, self.cursor.coded = self.rows[row & 1].room, self.rows[row & 1].coded
        return Node(row * ctu, column * ctu, largest, largest)

    cdef void set_trial(self, bint is_trial) noexcept nogil:
        """Start or stop a trial encode, whose bits are counted but not written, and which leaves the model unchanged.
        """
        self.bins.coder, self.trial_coder = self.trial_coder, self.bins.coder
        self.bins.adapts = not is_trial
        if is_trial:
            self.saved_counters, self.bins.coder.position = self.counters, 0
        else:
            self.counters = self.saved_counters

    cdef int code_node(self, Node node, Lineage lineage) noexcept nogil:
        if is_outside(self.tile, node):
            self.cover(node, &self.nothing)  # or an older block would show through, whose memory is in use again
            return NO_SPLIT
        cdef int split = self.code_split(node, lineage), i
        cdef Node children[3]
        if split == NO_SPLIT:
            self.cover(node, self.code_block(node))
        else:
            lineage = Lineage(split, 0, NO_SPLIT)
            for i in range(split_node(self.tile.shapes.sizes, node, split, children)):
                lineage = Lineage(split, i + 1, self.code_node(children[i], lineage))
        return split

    cdef int code_split(self, Node node, Lineage lineage) noexcept nogil:
        """Up to three bins: whether to split, whether the width is cut, and whether in three."""
        cdef int split = self.tile.splits[self.cursor.splits] if self.bins.coder.writing else NO_SPLIT, across, ternary
        cdef uint8_t context[WIDTH]
        cdef BinCoder* bins = &self.bins
        self.cursor.splits += 1
        if not (node.down or node.across):
            return NO_SPLIT
        split_context(
            self.tile.shapes.sizes, node, lineage, self.above + node.left // self.tile.shapes.cell,
            self.beside + node.top // self.tile.shapes.cell, context,
        )
        self.find_neighbours(node)
        evaluate(bins, SPLITS, context, &self.residual.common, self.features)
        if not code_bin(bins, SPLITS, 0, self.features, split != NO_SPLIT):
            return NO_SPLIT
        across = not node.down or (node.across and code_bin(bins, SPLITS, 1, self.features, ~split & 1))
        ternary = (node.across if across else node.down) > 1 and code_bin(
            bins, SPLITS, 2 + across, self.features, split > BINARY_VERT
        )
        return BINARY_HORZ + across + 2 * ternary

    cdef void find_neighbours(self, Node node) noexcept nogil:
        cdef int x = node.left // self.tile.shapes.cell, y = node.top // self.tile.shapes.cell, i
        self.neighbours[0], self.neighbours[1] = self.above[x], self.beside[y]
        self.neighbours[2] = self.above[x + (3 << node.across >> 2)]
        self.neighbours[3] = self.beside[y + (3 << node.down >> 2)]
        memset(self.residual.common.modes, 0, WIDTH)
        for i in range(4):
            self.modes[i] = self.neighbours[i].block.mode
            describe_mode(self.modes[i], self.residual.common.modes + 12 + 5 * i)

    cdef CodedBlock* open_block(self, Node node) noexcept nogil:
        """The next block, with `features` ready for coding its intra mode. The cursor does not move."""
        cdef CodedBlock* coded = self.cursor.coded
        coded[0] = self.nothing
        self.tile.blocks[self.cursor.blocks].node, coded.block = node, &self.tile.blocks[self.cursor.blocks]
        self.find_neighbours(node)
        if self.tile.uses_intra:
            block_context(self.tile.shapes.sizes, coded, 0, self.neighbours, self.residual.common.block)
            evaluate(&self.bins, MODES, self.residual.common.block, &self.residual.common, self.features)
        return coded

    cdef IntraMode code_mode(self, const Shape* shape, const Block* block) noexcept nogil:
        cdef BinCoder* bins = &self.bins
        cdef IntraMode mode = block.mode
        cdef BlockVectors vectors
        cdef int stride = direction_stride(shape), direction
        cdef uint32_t widths[DIRECTIONS]
        if self.tile.uses_ibc and code_bin(bins, MODES, IS_COPY, self.features, mode.kind == BLOCK_COPY):
            vectors = self.vectors
            mode = code_block_vector(&bins.coder, &self.vectors if bins.adapts else &vectors, self.modes, mode)
            # The source lies within the tile.
            mode.up = clamp(mode.up, block.node.top + shape.down.size - self.tile.padded_height, block.node.top)
            mode.back = clamp(mode.back, block.node.left + shape.across.size - self.tile.padded_width, block.node.left)
            return mode
        if not code_bin(bins, MODES, IS_ANGULAR, self.features, mode.kind >= ANGULAR):
            return IntraMode(code_bin(bins, MODES, IS_SMOOTH, self.features, mode.kind == SMOOTH), 0, 0)
        weigh_directions(&self.directions, self.modes, stride, widths)
        direction = code_direction(&bins.coder, widths, stride, mode.kind - ANGULAR)
        if bins.adapts:
            note_direction(&self.directions, direction, stride)
        return IntraMode(ANGULAR + direction, 0, 0)

    cdef CodedBlock* code_block(self, Node node) noexcept nogil:
        """The intra mode; then for each channel its cross-component slope, EOB class and levels.

        The transform and the QP are sent with the first channel that has levels, since only then do they matter.
        """
        cdef Block* block = &self.tile.blocks[self.cursor.blocks]
        cdef uint64_t offered = self.tile.shapes.offered[node.down][node.across]
        cdef const Shape* shape = shape_of(self.tile.shapes, node, first_member(offered))
        cdef bint is_choice = self.tile.shapes.members > 1, has_levels = False
        cdef int usual = usual_member(offered, self.tile.offsets), channel, i
        if not self.bins.coder.writing:
            memset(block, 0, sizeof(Block))
        cdef CodedBlock* coded = self.open_block(node)
        cdef int expected = predicted_qp(node, self.neighbours)
        self.cursor.blocks += 1
        self.cursor.coded += 1
        memset(self.residual.history.agreement, 0, sizeof(self.residual.history.agreement))
        if self.tile.uses_intra:
            block.mode = self.code_mode(shape, block)
            describe_mode(block.mode, self.residual.common.modes)
        for channel in range(self.tile.channels):
            block_context(self.tile.shapes.sizes, coded, channel, self.neighbours, self.residual.common.block)
            evaluate(&self.bins, BLOCKS, self.residual.common.block, &self.residual.common, self.features)
            if channel and block.eob[0]:
                block.slope[channel] = self.code_small(SLOPE_HEADS, LARGEST_SLOPE, block.slope[channel])
            if self.tile.offsets and not is_choice:
                block.offset[channel] = self.code_offset(channel, block.offset[channel])
            i = self.code_eob(EOB_HEADS + EOB_CLASSES * (block.slope[channel] != 0), block.eob[channel])
            block.eob[channel] = min(i, shape.last_eob)
            if block.eob[channel] and not has_levels:
                has_levels = True
                if is_choice:
                    block.member = code_member(
                        &self.bins.coder, self.members[member_context(shape, block.mode)], offered, block.member,
                        self.bins.adapts,
                    )
                    self.residual.common.modes[5] = 64 * (block.member != usual)
                if self.tile.adaptive_qp:
                    i = expected + self.code_small(QP_HEADS, LARGEST_QP, block.qp - expected)
                    block.qp = clamp(i, 0, LARGEST_QP)
            if block.eob[channel]:
                self.code_channel(coded, shape, channel)
        if not has_levels:
            block.qp, block.member = expected, usual
        for channel in range(self.tile.channels if is_choice and self.tile.offsets >> block.member & 1 else 0):
            block.offset[channel] = self.code_offset(channel, block.offset[channel])
        if self.measures:
            block.bits = bits_spent(&self.bins.coder) - self.counted  # with the splits before it
            self.counted = bits_spent(&self.bins.coder)
        return coded

    cdef void code_channel(self, CodedBlock* coded, const Shape* shape, int channel) noexcept nogil:
        cdef const Block* block = coded.block
        cdef ResidualCoder* residual = &self.residual
        cdef LevelHistory* history = &residual.history
        cdef int eob = block.eob[channel], rows = shape.eob_rows[eob], columns = shape.eob_columns[eob]
        history.own = open_spectrum(self.cursor.room, rows, columns, block.node.down, block.node.across)
        history.recent = 0
        open_lines(history.rows, rows, history.level_scale)
        open_lines(history.columns, columns, history.level_scale)
        refer_to(history, 0, &self.neighbours[0].spectra[channel])
        refer_to(history, 1, &self.neighbours[1].spectra[channel])
        refer_to(history, 2, &coded.spectra[channel - 1] if channel else &self.neighbours[2].spectra[0])
        refer_to(history, 3, &coded.spectra[0] if channel == 2 else &self.neighbours[3].spectra[channel])
        residual.common.block[29], residual.common.block[30] = 8 * eob, 4 * block.qp
        residual.common.block[31] = 15 * max(block.slope[channel], -block.slope[channel])
        residual.shape, residual.channel = shape, channel
        residual.eob, residual.levels = eob, &self.tile.levels[self.cursor.levels]
        code_levels(&self.bins, residual)
        coded.spectra[channel] = history.own
        self.cursor.room += spectrum_bytes(rows, columns)
        self.cursor.levels += shape.eob_counts[eob]

    cdef int code_eob(self, int first_head, int eob) noexcept nogil:
        """The EOB class, for the last significant position: four bins from the top, as a binary tree of heads."""
        cdef int path = 1, shift
        for shift in range(3, -1, -1):
            path = 2 * path + code_bin(&self.bins, BLOCKS, first_head + path, self.features, eob >> shift & 1)
        return path - EOB_CLASSES

    cdef int code_small(self, int first_head, int largest, int value) noexcept nogil:
        """Zero or not, the sign, then the magnitude in unary on up to four heads for each sign."""
        cdef int size = 1, negative
        if not code_bin(&self.bins, BLOCKS, first_head, self.features, value != 0):
            return 0
        negative = code_bin(&self.bins, BLOCKS, first_head + 1, self.features, value < 0)
        while size < largest and code_bin(
            &self.bins, BLOCKS, first_head + 2 * min(size, 4) + negative, self.features, max(value, -value) > size
        ):
            size += 1
        return -size if negative else size

    cdef int code_offset(self, int channel, int offset) noexcept nogil:
        return code_signed(&self.bins.coder, self.counters.offsets[channel], LONGEST_OFFSET, offset)

    cdef void cover(self, Node node, CodedBlock* coded) noexcept nogil:
        """Make the block the upper neighbour of its columns, and the left one of its rows."""
        cdef int x = node.left // self.tile.shapes.cell, y = node.top // self.tile.shapes.cell, i
        for i in range(1 << node.across):
            self.above[x + i] = coded
        for i in range(1 << node.down):
            self.beside[y + i] = coded


def write_tile(Tile tile, model, uint8_t[:, ::1] examples=None):
    """The tile's bytes. Blocks without levels get the step and member that a reader will assume.

    `examples`, if given, must be zeroed, and gets a row for every context from its second row on.
    """
    cdef SyntaxCoder syntax = SyntaxCoder(tile, model)
    if examples is not None:
        syntax.bins.example = <Example*>&examples[0, 0]
    syntax.code_strip(0, tile.height)
    return syntax.finish()


def read_tile(Tile tile, model, bytes data not None, bint measure=False):
    """Fill in the tile and, to `measure`, the bits of its blocks. Any bytes decode to some tile."""
    cdef SyntaxCoder syntax = SyntaxCoder(tile, model, data)
    syntax.measures = measure
    syntax.code_strip(0, tile.height)
