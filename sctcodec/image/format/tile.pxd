from libc.stdint cimport int32_t, uint64_t, uint8_t

from sctcodec.coding.simd.cpu cimport bit_length
from sctcodec.image.format.intra cimport IntraMode
from sctcodec.image.format.settings cimport Steps
from sctcodec.image.format.transform cimport Shape
from sctcodec.native.core cimport Basis, Job
from sctcodec.native.host cimport Task

cdef enum:
    MOST_SIZES = 7
    MOST_MEMBERS = 64
    BORDER = 8  # around a plane, so that vectors and filter taps may overhang
    QP_PER_OCTAVE = 4
    LARGEST_QP = 31
    LARGEST_SLOPE = 8
    SLOPES_PER_UNIT = 12
    ORIGINS_PER_UNIT = 256

# The splits of the multi-type tree. A horizontal one cuts the height.
cdef enum:
    NO_SPLIT
    BINARY_HORZ
    BINARY_VERT
    TERNARY_HORZ  # a quarter, a half and a quarter
    TERNARY_VERT
    SPLIT_KINDS

# A rectangle of the partition. `down` and `across` index the sizes, each twice the one before.
cdef struct Node:
    int32_t top, left, down, across

cdef struct Block:
    Node node
    IntraMode mode
    short qp
    int32_t member  # which transform of a choice
    # The EOB class of each channel: its last significant position, rounded up. 0 means no levels.
    int32_t eob[3]
    int32_t slope[3]  # cross-component prediction: the share of the first channel's residual that is added
    int32_t offset[3]  # DC offset, for transforms that spread a constant over many coefficients
    float bits  # those that a reader measured, or that an encoder saved by this member


cdef extern from "sctcodec/image/format/geometry.h" nogil:
    ctypedef struct Shapes:
        Shape* table
        uint64_t offered[7][7]
        int sizes[7]
        int count, cell, ctu, members
        bint complete

    const Shapes* sct_shapes(Job* job, const Basis* basis, const Steps* steps, bint for_encoder)

# Blocks may overhang the right and bottom edges, so a tile is padded to whole CTUs.
cdef struct Tile:
    const Shapes* shapes
    int height, width, channels, padded_height, padded_width, stride
    uint64_t offsets  # a bit for each member whose blocks have them
    bint adaptive_qp, uses_intra
    bint uses_ibc  # intra block copy is enabled
    bint avx2
    int32_t origin[3]
    int block_count
    Block* blocks
    uint8_t* splits  # in the order of a depth-first walk
    int32_t* levels  # block by block, channel by channel, in scan order

# Whole rows of a tile's CTUs, as far as they are visible, and where their blocks and levels lie among the tile's.
cdef struct Strip:
    int top, bottom, first_block, block_end, first_level

# The samples of each channel, `gap` apart. They have a border, and at least `rows` rows with it.
cdef struct Planes:
    float* corner  # of the border
    int channels, rows
    Py_ssize_t stride, gap


cdef class OwnedShapes(Task):
    cdef const Shapes* shapes


cdef class OwnedTile(Task):
    cdef Tile* tile


cdef Tile* new_tile(
    Job* job, const Shapes* shapes, int height, int width, int channels, uint64_t offsets, bint adaptive_qp,
    bint uses_intra,
) noexcept nogil
cdef void fill_border(Planes planes, int height, int width) noexcept nogil
cdef Planes planes_of(float[:, :, ::1] array) noexcept


cdef inline float* sample_at(Planes planes, int channel, int y, int x) noexcept nogil:
    return planes.corner + channel * planes.gap + (BORDER + y) * planes.stride + BORDER + x


cdef inline const Shape* shape_of(const Shapes* shapes, Node node, int member) noexcept nogil:
    return &shapes.table[(member * shapes.count + node.down) * shapes.count + node.across]


cdef inline int first_member(uint64_t members) noexcept nogil:
    return bit_length(members & -members) - 1 if members else 0


cdef inline int usual_member(uint64_t offered, uint64_t offsets) noexcept nogil:
    """The member that a block without levels is inferred to have: the first without DC offsets, if there is one."""
    return first_member(offered & ~offsets or offered)


cdef inline bint is_outside(const Tile* tile, Node node) noexcept nogil:
    return node.top >= tile.height or node.left >= tile.width


cdef inline int split_node(const int* sizes, Node node, int split, Node* children) noexcept nogil:
    cdef int count = 2 if split <= BINARY_VERT else 3
    cdef int i, halvings
    for i in range(count):
        children[i] = node
        halvings = 2 if count == 3 and i != 1 else 1
        if split & 1:
            children[i].down -= halvings
            node.top += sizes[children[i].down]
        else:
            children[i].across -= halvings
            node.left += sizes[children[i].across]
    return count


cdef inline float* corner_of(const Tile* tile, float* planes, int channel, Node node) noexcept nogil:
    """The node's first sample, in planes that are laid out as the tile's."""
    return planes + (channel * (tile.padded_height + 2 * BORDER) + node.top + BORDER) * tile.stride + node.left + BORDER
