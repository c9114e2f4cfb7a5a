from sctcodec.native.core cimport Basis, Job

# Each member's window inside a block and outside it, by overlap and distance from the border.
cdef struct Windows:
    int count  # of overlaps
    int overlaps[14]
    int offsets[15]  # the last is the length of a member's row
    float* inner
    float* outer


cdef void fill_windows(Job* job, Windows* windows, const Basis* basis, int steepness) noexcept nogil
cdef void unfold_block(const Windows* windows, float* signal, const int* block, const float* row) noexcept nogil
