# Context modelling: the inputs from which the networks predict a level, a split or a block's fields.
#
# Each context is 32 bytes from 0 to 127; a sign has 16 signed features. The factors spread each quantity over that
# range. docs/format/lossy-images.md has a table for each context.

from libc.stdint cimport int16_t, int32_t, int8_t, uint8_t
from libc.string cimport memcpy, memset

from sctcodec.coding.network cimport WIDTH
from sctcodec.coding.simd.cpu cimport bit_length
from sctcodec.image.format.intra cimport ANGULAR, BLOCK_COPY, DIRECTIONS, SMOOTH, IntraMode
from sctcodec.image.format.tile cimport Block, Node


cdef extern from "sctcodec/image/format/signs.h" nogil:
    enum: SIGN_NEIGHBOURS

    ctypedef struct SignFeatures:
        pass

    SignFeatures sign_features(int a, int b, int c, int d, int e, int f, int g, int h, const int16_t* agreement)
    int sign_logit(const SignFeatures* features, const int16_t* weights)
    void sign_learn(const SignFeatures* features, int negative, int16_t* agreement)

cdef enum:
    LEFT_MARGIN = 4
    TOP_MARGIN = 3
    FAR_MARGIN = 2
    REFERENCES = 4

cdef struct Summary:
    uint8_t size
    uint8_t pooled  # over 3 × 3

# The levels of one channel of a block, kept as context. A level's size is its magnitude on a logarithmic scale. Margins
# of zeros spare the checks at the edges.
cdef struct Spectrum:
    uint8_t* sizes
    int8_t* signed_sizes
    Summary* summaries
    int32_t stride, rows, columns
    int32_t down, across
    int32_t energy

cdef struct CodedBlock:
    const Block* block
    Spectrum spectra[3]

# One row or column of coefficients.
cdef struct Line:
    int32_t offsets[REFERENCES]  # of the same frequency in each reference
    int16_t fast, slow  # running means at its latest coefficient
    uint8_t context[4]  # those two and its position, as the model sees them

# The state of the context model within one channel of a block. Its references are spectra that are already coded: of
# the neighbouring blocks, and of the block's earlier channels.
cdef struct LevelHistory:
    Spectrum own
    const Summary* summaries[REFERENCES]
    const int8_t* signed_sizes[REFERENCES]
    Line* rows
    Line* columns
    int32_t recent
    int16_t agreement[SIGN_NEIGHBOURS]
    const uint8_t* level_scale  # 128 entries
    const uint8_t* mean_scale  # 4096 entries


cdef inline int spectrum_bytes(int rows, int columns) noexcept nogil:
    return 4 * (TOP_MARGIN + rows + FAR_MARGIN + 1) * (LEFT_MARGIN + columns + FAR_MARGIN)


cdef inline Spectrum open_spectrum(uint8_t* room, int rows, int columns, int down, int across) noexcept nogil:
    cdef int plane = spectrum_bytes(rows, columns) // 4, stride = LEFT_MARGIN + columns + FAR_MARGIN
    cdef int first = TOP_MARGIN * stride + LEFT_MARGIN
    memset(room, 0, 4 * plane)
    return Spectrum(
        room + first, <int8_t*>room + plane + first, <Summary*>room + plane + first, stride, rows, columns, down,
        across, 0,
    )


cdef inline void close_spectrum(const Spectrum* spectrum) noexcept nogil:
    """Pair each size with the sum over its 3 × 3 neighbourhood / 8, for later blocks to refer to."""
    cdef Py_ssize_t stride = spectrum.stride, i
    cdef const uint8_t* sizes = spectrum.sizes
    cdef Summary* summaries = spectrum.summaries
    cdef int16_t total
    for i in range((spectrum.rows + 1) * stride):
        total = (
            sizes[i - stride - 1] + sizes[i - stride] + sizes[i - stride + 1] + sizes[i - 1] + sizes[i] + sizes[i + 1]
            + sizes[i + stride - 1] + sizes[i + stride] + sizes[i + stride + 1]
        )
        summaries[i].size, summaries[i].pooled = sizes[i], min(<int16_t>(total >> 3), <int16_t>127)


cdef inline void open_lines(Line* lines, int count, const uint8_t* level_scale) noexcept nogil:
    cdef int i
    for i in range(count):
        lines[i].fast = lines[i].slow = lines[i].context[0] = lines[i].context[1] = 0
        lines[i].context[2] = level_scale[min(i, 127)]


cdef inline void refer_to(LevelHistory* history, int slot, const Spectrum* reference) noexcept nogil:
    """Map each row and column to the same frequency in a reference, whose block may have another shape."""
    cdef Spectrum own = history.own, other = reference[0]
    cdef Line* rows = history.rows
    cdef Line* columns = history.columns
    cdef int i
    history.summaries[slot], history.signed_sizes[slot] = other.summaries, other.signed_sizes
    for i in range(own.rows):
        rows[i].offsets[slot] = min(i << other.down >> own.down, other.rows + 1) * other.stride
    for i in range(own.columns):
        columns[i].offsets[slot] = min(i << other.across >> own.across, other.columns + 1)


cdef inline void level_context(
    const LevelHistory* history, Py_ssize_t row, Py_ssize_t column, const uint8_t* of_diagonal, uint8_t* context
) noexcept nogil:
    """Gather the causal template, the running means and the references. A copy's spare byte is overwritten next."""
    cdef Py_ssize_t stride = history.own.stride, i
    cdef const uint8_t* here = history.own.sizes + row * stride + column
    cdef const Line* above = &history.columns[column]
    cdef const Line* before = &history.rows[row]
    memcpy(context, here - 4, 4)
    memcpy(context + 4, here - stride - 2, 4)
    memcpy(context + 8, here - 2 * stride - 2, 4)
    memcpy(context + 12, here + stride - 2, 2)
    context[14] = here[-3 * stride]
    memcpy(context + 15, above.context, 4)
    memcpy(context + 18, before.context, 4)
    memcpy(context + 21, of_diagonal, 4)
    for i in range(REFERENCES):
        memcpy(context + 24 + 2 * i, history.summaries[i] + (above.offsets[i] + before.offsets[i]), 2)


cdef inline void note_size(LevelHistory* history, Py_ssize_t row, Py_ssize_t column, int size) noexcept nogil:
    """Update the exponential means of 32 × size: `fast` at a rate of 1/4, `slow` and `recent` at 1/16."""
    cdef Line* above = &history.columns[column]
    cdef Line* before = &history.rows[row]
    cdef const Line* first = above if row else before
    cdef const Line* second = before if column else above
    cdef int fast = (3 * (first.fast + second.fast) + 64 * size) >> 3
    cdef int slow = (15 * (first.slow + second.slow) + 64 * size) >> 5
    cdef uint8_t fast_scale = history.mean_scale[fast], slow_scale = history.mean_scale[slow]
    above.fast = before.fast = fast
    above.slow = before.slow = slow
    above.context[0] = before.context[0] = fast_scale
    above.context[1] = before.context[1] = slow_scale
    history.recent += (32 * size - history.recent) >> 4
    history.own.sizes[row * history.own.stride + column] = size


cdef inline SignFeatures sign_context(const LevelHistory* history, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
    cdef Py_ssize_t stride = history.own.stride, at = row * stride + column
    cdef const int8_t* signs = history.own.signed_sizes
    cdef const int32_t* above = history.columns[column].offsets
    cdef const int32_t* before = history.rows[row].offsets
    return sign_features(
        signs[at - 1], signs[at - stride], signs[at - 2], signs[at - 2 * stride], signs[at - stride - 1],
        signs[at - stride + 1], history.signed_sizes[2][above[2] + before[2]],
        history.signed_sizes[3][above[3] + before[3]], history.agreement,
    )


# A node's place in the partition tree, as context for its split.
cdef struct Lineage:
    int parent_split
    int place  # among its parent's children
    int sibling_split  # of the child before it


cdef inline void start_context(const int* sizes, Node node, uint8_t* context) noexcept nogil:
    memset(context, 0, WIDTH)
    context[0], context[1] = 10 * bit_length(sizes[node.down]), 10 * bit_length(sizes[node.across])


cdef inline void split_context(
    const int* sizes, Node node, Lineage lineage, CodedBlock** above, CodedBlock** beside, uint8_t* context
) noexcept nogil:
    """`above` and `beside` hold the block next to each cell of the node's top and left edge."""
    cdef CodedBlock** edge
    cdef const Node* other
    cdef uint8_t* part
    cdef int side, quarter, at
    start_context(sizes, node, context)
    context[2], context[3] = 32 * lineage.place, 64 * (node.top == 0) + 32 * (node.left == 0)
    if lineage.parent_split:
        context[3 + lineage.parent_split] = 64
    if lineage.sibling_split:
        context[7 + lineage.sibling_split] = 64
    for side in range(2):
        edge, part = beside if side else above, context + 12 + 10 * side
        for quarter in range(4):
            at = quarter << (node.down if side else node.across) >> 2
            other = &edge[at].block.node
            part[quarter] = 16 * (other.down if side else other.across)
            if quarter:
                part[3 + quarter] = 64 if at and edge[at] != edge[at - 1] else 0
            part[7] += 4 * (other.across if side else other.down)
            part[8] += edge[at].spectra[0].energy >> 2
            part[9] += edge[at].block.eob[0]


cdef inline void block_context(
    const int* sizes, const CodedBlock* coded, int channel, CodedBlock** neighbours, uint8_t* context
) noexcept nogil:
    """`neighbours` holds the blocks above and left of the corner, then those three quarters along each edge.

    The last three bytes are left for what the block itself goes on to say.
    """
    cdef const Block* block = coded.block
    cdef const CodedBlock* near
    cdef const CodedBlock* far
    cdef uint8_t* part
    cdef int side, earlier
    start_context(sizes, block.node, context)
    context[2], context[3] = 64 * (channel > 0), 64 * (channel > 1)
    for side in range(2):
        near, far, part = neighbours[side], neighbours[2 + side], context + 4 + 10 * side
        part[0], part[1] = 16 * near.block.node.down, 16 * near.block.node.across
        part[2], part[3] = 8 * near.block.eob[channel], near.spectra[channel].energy
        part[4], part[5] = 8 * far.block.eob[channel], far.spectra[channel].energy
        part[6] = 4 * near.block.qp
        if channel:
            part[7], part[8] = 63 + 7 * near.block.slope[channel], 63 + 7 * far.block.slope[channel]
            part[9] = near.spectra[channel - 1].energy
        else:
            part[7], part[8], part[9] = 16 * far.block.node.down, 16 * far.block.node.across, 4 * far.block.qp
    for earlier in range(channel):
        context[24 + 2 * earlier], context[25 + 2 * earlier] = 8 * block.eob[earlier], coded.spectra[earlier].energy
    if channel:
        context[28] = 63 + 7 * block.slope[channel - 1]


cdef inline int predicted_qp(Node node, CodedBlock** neighbours) noexcept nogil:
    """The rounded mean QP of the neighbours that exist; the others have QP 0."""
    cdef int total = neighbours[0].block.qp + neighbours[1].block.qp + neighbours[2].block.qp + neighbours[3].block.qp
    return (total + 2) >> 2 if node.top and node.left else total >> 1


cdef inline int triangle(int direction) noexcept nogil:
    """A triangle wave over the circle of directions, from 0 to 96 and back. Two act as sine and cosine."""
    direction &= DIRECTIONS - 1
    return 3 * min(direction, DIRECTIONS - direction)


cdef inline void describe_mode(IntraMode mode, uint8_t* context) noexcept nogil:
    """An intra mode as five inputs: three flags for its kind, and two for its angle."""
    context[0], context[1] = 64 * (mode.kind == SMOOTH), 64 * (mode.kind == BLOCK_COPY)
    context[2] = 64 * (mode.kind >= ANGULAR)
    context[3] = triangle(mode.kind - ANGULAR - DIRECTIONS // 4) if mode.kind >= ANGULAR else 48
    context[4] = triangle(mode.kind - ANGULAR) if mode.kind >= ANGULAR else 48
