"""The syntax of a tile: coding tree units (CTUs), their splits, and each block's fields. The same code writes and
reads.
"""

from libc.stdint cimport uint32_t, uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from sctcodec.coding.network cimport WIDTH, clamp
from sctcodec.coding.range_coder cimport bits_spent, code_raw, code_signed, finish_writing, start_reading, start_writing
from sctcodec.coding.tables cimport load_heads, load_layers, load_logistic
from sctcodec.image.format.contexts cimport (
    LevelHistory, Line, block_context, describe_mode, open_lines, open_spectrum, predicted_qp, refer_to, spectrum_bytes,
    split_context,
)
from sctcodec.image.format.decisions cimport BLOCKS, HEADS, LAYERS, MODES, SPLITS, Example, code_bin, evaluate
from sctcodec.image.format.intra cimport ANGULAR, BLOCK_COPY, DIRECTIONS, SMOOTH, direction_stride
from sctcodec.image.format.modes cimport (
    code_block_vector, code_direction, code_member, member_context, note_direction, weigh_directions,
)
from sctcodec.image.format.residual cimport code_levels
from sctcodec.image.format.tile cimport (
    BINARY_HORZ, BINARY_VERT, LARGEST_QP, LARGEST_SLOPE, NO_SPLIT, OwnedTile, first_member, is_outside, shape_of,
    split_node, usual_member,
)
from sctcodec.image.format.transform cimport EOB_CLASSES, Shape
from sctcodec.native.core cimport sct_allocate, sct_reserve, sct_table

# The levels of the first channel, and of later ones, have a network each.
NETWORKS = ("split", "block", "first", "later", "mode")

# Where each symbol's heads start in the block network.
cdef enum:
    EOB_HEADS = 0
    SLOPE_HEADS = 32
    QP_HEADS = 42


cdef void load_model(Job* job, int number, Model* model) noexcept nogil:
    """Model 1 lacks the network and the layer for modes."""
    cdef const char* family = "image.format"
    cdef int networks = MODES + (number > 1), layers = LAYERS - (number == 1)
    model.layers = load_layers(job, family, number, networks, layers, MODES + 1, LAYERS)
    model.heads = load_heads(job, family, number, networks * HEADS, WIDTH, (MODES + 1) * HEADS)
    model.signs = <const int16_t*>sct_table(job, family, number, "signs", 48 * 16 * sizeof(int16_t))
    model.logistic = load_logistic(job, family, number)
    model.level_scale = <const uint8_t*>sct_table(job, family, number, "level_scale", 128)
    model.mean_scale = <const uint8_t*>sct_table(job, family, number, "mean_scale", 4096)


cdef SyntaxCoder* new_syntax(Job* job, Tile* tile, const Model* model) noexcept nogil:
    """The caller then starts `bins.coder` reading or writing. The search drives it node by node."""
    cdef int ctu = tile.shapes.ctu, cell = tile.shapes.cell, i
    cdef SyntaxCoder* self = <SyntaxCoder*>sct_allocate(job, 1, sizeof(SyntaxCoder))
    if not self:
        return NULL
    self.tile, self.bins.avx2, self.bins.adapts = tile, tile.avx2, True
    self.bins.layers, self.bins.logistic = model.layers, model.logistic
    self.bins.heads = <Head*>sct_reserve(job, (MODES + 1) * HEADS, sizeof(Head))
    self.residual.sign_weights, self.residual.escapes = model.signs, self.counters.escapes
    self.residual.history.level_scale, self.residual.history.mean_scale = model.level_scale, model.mean_scale
    self.residual.contexts = <uint8_t*>sct_reserve(job, ctu, WIDTH)
    self.residual.kept_contexts = <uint8_t*>sct_reserve(job, ctu, WIDTH)
    self.residual.features = self.features = <Features*>sct_reserve(job, ctu, sizeof(Features))
    self.residual.history.rows = <Line*>sct_reserve(job, ctu, sizeof(Line))
    self.residual.history.columns = <Line*>sct_reserve(job, ctu, sizeof(Line))
    self.above = <CodedBlock**>sct_reserve(job, tile.padded_width, sizeof(CodedBlock*))
    self.beside = <CodedBlock**>sct_reserve(job, tile.padded_height, sizeof(CodedBlock*))
    # Contexts reach no further up than the row of CTUs before, so two rows' worth of memory take turns.
    cdef int cells = tile.padded_width // cell * (ctu // cell)
    cdef int room = cells * tile.channels * spectrum_bytes(cell, cell)
    self.rows[0].room = <uint8_t*>sct_reserve(job, 2 * room + 64, 1)
    self.rows[0].coded = <CodedBlock*>sct_reserve(job, 2 * cells, sizeof(CodedBlock))
    if job.error:
        return NULL
    self.rows[1].room, self.rows[1].coded = self.rows[0].room + room, self.rows[0].coded + cells
    memcpy(self.bins.heads, model.heads, (MODES + 1) * HEADS * sizeof(Head))
    self.nothing.block = &self.no_block
    for i in range(3):
        self.nothing.spectra[i] = open_spectrum(self.zeros, 0, 0, 0, 0)
    for i in range(tile.padded_width):
        self.above[i] = &self.nothing
    for i in range(tile.padded_height):
        self.beside[i] = &self.nothing
    return self


cdef Strip code_strip(SyntaxCoder* self, int top, int height) noexcept nogil:
    """The next rows of CTUs. `top` must be where the last strip ended. Any bytes read as some strip."""
    cdef int ctu = self.tile.shapes.ctu, bottom = min(top + height, self.tile.height), row, column
    cdef Cursor start = self.cursor
    if not top:
        code_start(self)
    for row in range(top // ctu, (bottom + ctu - 1) // ctu):
        for column in range(self.tile.padded_width // ctu):
            code_node(self, open_ctu(self, row, column), Lineage(NO_SPLIT, 0, NO_SPLIT))
    self.tile.block_count = self.cursor.blocks
    return Strip(top, bottom, start.blocks, self.cursor.blocks, start.levels)


cdef void code_start(SyntaxCoder* self) noexcept nogil:
    cdef int channel
    if self.tile.uses_intra:
        self.tile.uses_ibc = code_raw(&self.bins.coder, 1, self.tile.uses_ibc)
    for channel in range(self.tile.channels):
        self.tile.origin[channel] = code_offset(self, channel, self.tile.origin[channel])


cdef Node open_ctu(SyntaxCoder* self, int row, int column) noexcept nogil:
    cdef int ctu = self.tile.shapes.ctu, largest = self.tile.shapes.count - 1
    if column == 0:
        self.cursor.room, self.cursor.coded = self.rows[row & 1].room, self.rows[row & 1].coded
    return Node(row * ctu, column * ctu, largest, largest)


cdef void set_trial(SyntaxCoder* self, bint is_trial) noexcept nogil:
    """Start or stop a trial encode, whose bits are counted but not written, and which leaves the model unchanged.
    """
    self.bins.coder, self.trial_coder = self.trial_coder, self.bins.coder
    self.bins.adapts = not is_trial
    if is_trial:
        self.saved_counters, self.bins.coder.position = self.counters, 0
    else:
        self.counters = self.saved_counters


cdef int code_node(SyntaxCoder* self, Node node, Lineage lineage) noexcept nogil:
    if is_outside(self.tile, node):
        cover(self, node, &self.nothing)  # or an older block would show through, whose memory is in use again
        return NO_SPLIT
    cdef int split = code_split(self, node, lineage), i
    cdef Node children[3]
    if split == NO_SPLIT:
        cover(self, node, code_block(self, node))
    else:
        lineage = Lineage(split, 0, NO_SPLIT)
        for i in range(split_node(self.tile.shapes.sizes, node, split, children)):
            lineage = Lineage(split, i + 1, code_node(self, children[i], lineage))
    return split


cdef int code_split(SyntaxCoder* self, Node node, Lineage lineage) noexcept nogil:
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
    find_neighbours(self, node)
    evaluate(bins, SPLITS, context, &self.residual.common, self.features)
    if not code_bin(bins, SPLITS, 0, self.features, split != NO_SPLIT):
        return NO_SPLIT
    across = not node.down or (node.across and code_bin(bins, SPLITS, 1, self.features, ~split & 1))
    ternary = (node.across if across else node.down) > 1 and code_bin(
        bins, SPLITS, 2 + across, self.features, split > BINARY_VERT
    )
    return BINARY_HORZ + across + 2 * ternary


cdef void find_neighbours(SyntaxCoder* self, Node node) noexcept nogil:
    cdef int x = node.left // self.tile.shapes.cell, y = node.top // self.tile.shapes.cell, i
    self.neighbours[0], self.neighbours[1] = self.above[x], self.beside[y]
    self.neighbours[2] = self.above[x + (3 << node.across >> 2)]
    self.neighbours[3] = self.beside[y + (3 << node.down >> 2)]
    memset(self.residual.common.modes, 0, WIDTH)
    for i in range(4):
        self.modes[i] = self.neighbours[i].block.mode
        describe_mode(self.modes[i], self.residual.common.modes + 12 + 5 * i)


cdef CodedBlock* open_block(SyntaxCoder* self, Node node) noexcept nogil:
    """The next block, with `features` ready for coding its intra mode. The cursor does not move."""
    cdef CodedBlock* coded = self.cursor.coded
    coded[0] = self.nothing
    self.tile.blocks[self.cursor.blocks].node, coded.block = node, &self.tile.blocks[self.cursor.blocks]
    find_neighbours(self, node)
    if self.tile.uses_intra:
        block_context(self.tile.shapes.sizes, coded, 0, self.neighbours, self.residual.common.block)
        evaluate(&self.bins, MODES, self.residual.common.block, &self.residual.common, self.features)
    return coded


cdef IntraMode code_mode(SyntaxCoder* self, const Shape* shape, const Block* block) noexcept nogil:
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


cdef CodedBlock* code_block(SyntaxCoder* self, Node node) noexcept nogil:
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
    cdef CodedBlock* coded = open_block(self, node)
    cdef int expected = predicted_qp(node, self.neighbours)
    self.cursor.blocks += 1
    self.cursor.coded += 1
    memset(self.residual.history.agreement, 0, sizeof(self.residual.history.agreement))
    if self.tile.uses_intra:
        block.mode = code_mode(self, shape, block)
        describe_mode(block.mode, self.residual.common.modes)
    for channel in range(self.tile.channels):
        block_context(self.tile.shapes.sizes, coded, channel, self.neighbours, self.residual.common.block)
        evaluate(&self.bins, BLOCKS, self.residual.common.block, &self.residual.common, self.features)
        if channel and block.eob[0]:
            block.slope[channel] = code_small(self, SLOPE_HEADS, LARGEST_SLOPE, block.slope[channel])
        if self.tile.offsets and not is_choice:
            block.offset[channel] = code_offset(self, channel, block.offset[channel])
        i = code_eob(self, EOB_HEADS + EOB_CLASSES * (block.slope[channel] != 0), block.eob[channel])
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
                i = expected + code_small(self, QP_HEADS, LARGEST_QP, block.qp - expected)
                block.qp = clamp(i, 0, LARGEST_QP)
        if block.eob[channel]:
            code_channel(self, coded, shape, channel)
    if not has_levels:
        block.qp, block.member = expected, usual
    for channel in range(self.tile.channels if is_choice and self.tile.offsets >> block.member & 1 else 0):
        block.offset[channel] = code_offset(self, channel, block.offset[channel])
    if self.measures:
        block.bits = bits_spent(&self.bins.coder) - self.counted  # with the splits before it
        self.counted = bits_spent(&self.bins.coder)
    return coded


cdef void code_channel(SyntaxCoder* self, CodedBlock* coded, const Shape* shape, int channel) noexcept nogil:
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


cdef int code_eob(SyntaxCoder* self, int first_head, int eob) noexcept nogil:
    """The EOB class, for the last significant position: four bins from the top, as a binary tree of heads."""
    cdef int path = 1, shift
    for shift in range(3, -1, -1):
        path = 2 * path + code_bin(&self.bins, BLOCKS, first_head + path, self.features, eob >> shift & 1)
    return path - EOB_CLASSES


cdef int code_small(SyntaxCoder* self, int first_head, int largest, int value) noexcept nogil:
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


cdef int code_offset(SyntaxCoder* self, int channel, int offset) noexcept nogil:
    return code_signed(&self.bins.coder, self.counters.offsets[channel], LONGEST_OFFSET, offset)


cdef void cover(SyntaxCoder* self, Node node, CodedBlock* coded) noexcept nogil:
    """Make the block the upper neighbour of its columns, and the left one of its rows."""
    cdef int x = node.left // self.tile.shapes.cell, y = node.top // self.tile.shapes.cell, i
    for i in range(1 << node.across):
        self.above[x + i] = coded
    for i in range(1 << node.down):
        self.beside[y + i] = coded


cdef class OwnedSyntax(Task):
    """It writes, under the model of that number."""

    def __init__(self, OwnedTile tile, int number):
        super().__init__()
        cdef Model model
        self.kept.append(tile)
        load_model(&self.job, number, &model)
        self.syntax = new_syntax(&self.job, tile.tile, &model)
        self.check()
        start_writing(&self.syntax.trial_coder)
        start_writing(&self.syntax.bins.coder)

    def __dealloc__(self):
        if self.syntax and self.syntax.bins.coder.writing:
            free(self.syntax.trial_coder.data)
            free(self.syntax.bins.coder.data)

    cdef bytes finish(self):
        self.syntax.tile.block_count = self.syntax.cursor.blocks
        return finish_writing(&self.syntax.bins.coder)


def write_tile(OwnedTile tile, int model, uint8_t[:, ::1] examples=None):
    """The tile's bytes. Blocks without levels get the step and member that a reader will assume.

    `examples`, if given, must be zeroed, and gets a row for every context from its second row on.
    """
    cdef OwnedSyntax owned = OwnedSyntax(tile, model)
    if examples is not None:
        owned.syntax.bins.example = <Example*>&examples[0, 0]
    with nogil:
        code_strip(owned.syntax, 0, tile.tile.height)
    return owned.finish()


def read_tile(OwnedTile tile, int model, bytes data not None):
    cdef OwnedSyntax owned = OwnedSyntax(tile, model)
    start_reading(&owned.syntax.bins.coder, data, len(data))
    code_strip(owned.syntax, 0, tile.tile.height)
