cimport cython
from libc.stdint cimport uint8_t

from sctcodec.coding.network cimport Features
from sctcodec.coding.range_coder cimport Coder, Counter
from sctcodec.image.format.contexts cimport CodedBlock, Lineage
from sctcodec.image.format.decisions cimport BinCoder
from sctcodec.image.format.intra cimport IntraMode
from sctcodec.image.format.modes cimport MEMBER_CONTEXTS, BlockVectors, Directions
from sctcodec.image.format.residual cimport LONGEST_ESCAPE, ResidualCoder
from sctcodec.image.format.tile cimport MOST_MEMBERS, Block, Node, Tile
from sctcodec.image.format.transform cimport Shape

cdef enum:
    LONGEST_OFFSET = 29
    # The heads of the network for modes.
    IS_ANGULAR = 0
    IS_SMOOTH
    IS_COPY

# How many splits, blocks and levels of the tile have been coded.
cdef struct Cursor:
    int splits, blocks, levels
    CodedBlock* coded
    uint8_t* room  # for spectra

# The adaptive counters of the Exp-Golomb codes.
cdef struct GolombCounters:
    Counter escapes[LONGEST_ESCAPE]
    Counter offsets[3][LONGEST_OFFSET]


@cython.final
cdef class SyntaxCoder:
    cdef Tile tile
    cdef BinCoder bins
    cdef ResidualCoder residual
    cdef Cursor cursor
    cdef GolombCounters counters, saved_counters
    cdef Coder trial_coder
    cdef Directions directions
    cdef BlockVectors vectors
    cdef Counter members[MEMBER_CONTEXTS][MOST_MEMBERS]
    cdef CodedBlock** above  # the last block in each column of cells
    cdef CodedBlock** beside  # and in each row
    cdef CodedBlock* neighbours[4]  # of the node at hand: see `block_context`
    cdef IntraMode modes[4]  # their intra modes
    cdef Features* features
    cdef Cursor rows[2]
    cdef bint measures
    cdef double counted
    cdef Block no_block
    cdef CodedBlock nothing
    cdef uint8_t zeros[256]
    cdef list arrays

    cdef void* allocate(self, size_t size) except NULL
    cdef void code_start(self) noexcept nogil
    cdef Node open_ctu(self, int row, int column) noexcept nogil
    cdef void set_trial(self, bint is_trial) noexcept nogil
    cdef int code_node(self, Node node, Lineage lineage) noexcept nogil
    cdef int code_split(self, Node node, Lineage lineage) noexcept nogil
    cdef void find_neighbours(self, Node node) noexcept nogil
    cdef CodedBlock* open_block(self, Node node) noexcept nogil
    cdef IntraMode code_mode(self, const Shape* shape, const Block* block) noexcept nogil
    cdef CodedBlock* code_block(self, Node node) noexcept nogil
    cdef void code_channel(self, CodedBlock* coded, const Shape* shape, int channel) noexcept nogil
    cdef int code_eob(self, int first_head, int eob) noexcept nogil
    cdef int code_small(self, int first_head, int largest, int value) noexcept nogil
    cdef int code_offset(self, int channel, int offset) noexcept nogil
    cdef void cover(self, Node node, CodedBlock* coded) noexcept nogil
