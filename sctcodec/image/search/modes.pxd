cimport cython
from libc.stdint cimport int32_t, uint32_t, uint8_t

from sctcodec.coding.range_coder cimport Coder
from sctcodec.image.format.intra cimport DIRECTIONS, IntraMode
from sctcodec.image.format.reconstruct cimport Reconstructor
from sctcodec.image.format.syntax cimport SyntaxCoder
from sctcodec.image.format.tile cimport Block, Node, Tile
from sctcodec.image.format.transform cimport Shape
from sctcodec.image.search.block_copy cimport BlockMatcher
from sctcodec.image.search.quantise cimport Quantiser, Trial

cdef enum:
    MOST_CANDIDATES = 16

cdef struct Candidate:
    IntraMode mode
    short member
    float cost  # in bits

# The cheapest candidates so far, in order.
cdef struct Shortlist:
    int count
    Candidate items[MOST_CANDIDATES]


@cython.final
cdef class ModeSearch:
    cdef Tile* tile
    cdef SyntaxCoder* syntax
    cdef Reconstructor* recon
    cdef Quantiser quantiser
    cdef BlockMatcher matcher
    cdef int primary, angular_stride, modes, rdo_candidates, trial_channels
    cdef float level_cost, mode_weight, member_weight, mode_margin
    cdef bint tallies
    cdef Coder bit_counter  # symbols are written here only to count their bits
    cdef int32_t[:, ::1] levels
    cdef uint8_t[:, ::1] classes
    # Of the block at hand:
    cdef Block blank
    cdef const Shape* shape
    cdef float kind_bits[4]
    cdef uint32_t widths[DIRECTIONS]
    cdef float angular_costs[DIRECTIONS]
    cdef Shortlist ranked

    cdef float code_block(self, Node node, float precision, IntraMode hint, Shortlist* known, int kept) noexcept nogil
    cdef void set_mode_bits(self) noexcept nogil
    cdef float mode_bits(self, IntraMode mode) noexcept nogil
    cdef float member_bits(self, IntraMode mode, int member) noexcept nogil
    cdef float try_mode(self, IntraMode mode) noexcept nogil
    cdef void try_direction(self, int direction) noexcept nogil
    cdef void try_directions(self, IntraMode hint) noexcept nogil
    cdef void try_block_copies(self, IntraMode hint) noexcept nogil
    cdef void shortlist(self, IntraMode hint, Shortlist* candidates) noexcept nogil
    cdef float rd_cost(self, Trial* trial) noexcept nogil
    cdef void place(self, const Trial* trial) noexcept nogil
