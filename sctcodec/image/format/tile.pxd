from libc.stdint cimport int32_t, uint64_t, uint8_t

from sctcodec.coding.simd.cpu cimport bit_length
from sctcodec.image.format.intra cimport IntraMode
from sctcodec.image.format.transform cimport Shape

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


# A cell is the smallest block, and a coding tree unit (CTU) the largest. `cell` and `ctu` are their sides.
cdef class Shapes:
    cdef Shape* table  # see `shape_of`
    cdef uint64_t offered[MOST_SIZES][MOST_SIZES]  # a bit for each member that has the shape
    cdef int sizes[MOST_SIZES]
    cdef readonly int count, cell, ctu, members
    cdef readonly bint complete  # every shape has a member
    cdef list arrays


cdef class Tile:
    cdef readonly Shapes shapes
    cdef readonly int height, width, channels, padded_height, padded_width, stride
    cdef readonly uint64_t offsets  # a bit for each member whose blocks have them
    cdef readonly bint adaptive_qp, uses_intra
    cdef public bint uses_ibc  # intra block copy is enabled
    cdef bint avx2
    cdef public int32_t origin[3]
    cdef int block_count
    cdef Block[::1] blocks
    cdef uint8_t[::1] splits  # in the order of a depth-first walk
    cdef int32_t[::1] levels  # block by block, channel by channel, in scan order


cdef inline const Shape* shape_of(Shapes shapes, Node node, int member) noexcept nogil:
    return &shapes.table[(member * shapes.count + node.down) * shapes.count + node.across]


cdef inline int first_member(uint64_t members) noexcept nogil:
    return bit_length(members & -members) - 1 if members else 0


cdef inline int usual_member(uint64_t offered, uint64_t offsets) noexcept nogil:
    """The member that a block without levels is inferred to have: the first without DC offsets, if there is one."""
    return first_member(offered & ~offsets or offered)


cdef inline bint is_outside(Tile tile, Node node) noexcept nogil:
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


cdef inline float* corner_of(Tile tile, float* planes, int channel, Node node) noexcept nogil:
    """The node's first sample, in planes that are laid out as the tile's."""
    return planes + (channel * (tile.padded_height + 2 * BORDER) + node.top + BORDER) * tile.stride + node.left + BORDER
