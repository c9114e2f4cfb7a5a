cimport cython
from libc.stdint cimport int32_t, uint16_t, uint64_t

from sctcodec.image.format.intra cimport IntraMode
from sctcodec.image.format.tile cimport Node, Tile


@cython.final
cdef class BlockMatcher:
    cdef Tile* tile
    cdef uint64_t[:, ::1] sums  # of each sample's digest times a power for its row and one for its column
    cdef uint64_t[:, ::1] inverses  # of those powers
    cdef int32_t[:, :, ::1] earlier  # for each size of window and place: the last place before that looks the same
    # One more than the number of those places; 0 for a window that is flat along an axis.
    cdef uint16_t[:, :, ::1] ranks
    cdef readonly int repeats

    cdef uint64_t digest(self, int top, int left, int height, int width) noexcept nogil
    cdef void link(self, int kind, int32_t* latest) noexcept nogil
    cdef bint is_decoded(self, Node node, IntraMode mode) noexcept nogil
    cdef IntraMode exact_match(self, Node node) noexcept nogil
    cdef int partial_matches(self, Node node, IntraMode* modes, int room) noexcept nogil
