"""The windowed even/odd fold that turns a DCT-IV into the MDCT, and a DST-IV into the MDST.

It rotates each pair of samples that mirror each other at a border. The blocks on the two sides hold one result each, so
unfolding and adding both gives the signal back: time-domain aliasing cancellation (TDAC).
"""

import numpy as np

cimport cython

from libc.string cimport memcpy

from sctcodec.audio.format.bands cimport RIGHT_WINDOW, LEFT, LEFT_WINDOW, RIGHT, SIZE, START

cdef struct Border:
    int reach
    const float* inner
    const float* outer


@cython.final
cdef class Lapping:
    """Moves blocks of one size between a signal and the rows of an array.

    The starts of blocks are counted from `origin` in the signal, which must reach as far as their overlaps do.
    """

    cdef int[::1] overlaps
    cdef int[::1] offsets
    cdef float[:, ::1] inner  # each member's window inside a block, by overlap and distance from the border
    cdef float[:, ::1] outer  # and outside it, negated where the member is odd

    def __init__(self, overlaps, angles, odd):
        self.overlaps = np.array(overlaps, np.intc)
        self.offsets = np.cumsum((0, *overlaps), dtype=np.intc)
        self.inner = np.sin(angles).astype(np.float32)
        self.outer = (np.cos(angles) * np.where(odd, -1, 1)[:, None]).astype(np.float32)

    cdef inline Border _border(self, int member, int overlap) noexcept nogil:
        cdef int offset = self.offsets[overlap]
        return Border(self.overlaps[overlap], &self.inner[member, offset], &self.outer[member, offset])

    def fold(self, const float[::1] signal, int origin, const int[:, ::1] blocks):
        cdef int size = blocks[0, SIZE], i, j
        result = np.empty((len(blocks), size), np.float32)
        cdef float[:, ::1] rows = result
        cdef const float* x
        cdef float* row
        cdef Border left, right
        with nogil:
            for i in range(blocks.shape[0]):
                x, row = &signal[origin + blocks[i, START]], &rows[i, 0]
                left = self._border(blocks[i, LEFT_WINDOW], blocks[i, LEFT])
                right = self._border(blocks[i, RIGHT_WINDOW], blocks[i, RIGHT])
                memcpy(row, x, size * sizeof(float))
                for j in range(left.reach):
                    row[j] = left.inner[j] * x[j] + left.outer[j] * x[-1 - j]
                x, row = x + size, row + size
                for j in range(right.reach):
                    row[-1 - j] = right.inner[j] * x[-1 - j] - right.outer[j] * x[j]
        return result

    def unfold(self, float[::1] signal, int origin, const int[:, ::1] blocks, const float[:, ::1] rows):
        """The transpose of `fold`, added to the signal."""
        cdef int size = blocks[0, SIZE], i, j
        cdef float* x
        cdef const float* row
        cdef Border left, right
        with nogil:
            for i in range(blocks.shape[0]):
                x, row = &signal[origin + blocks[i, START]], &rows[i, 0]
                left = self._border(blocks[i, LEFT_WINDOW], blocks[i, LEFT])
                right = self._border(blocks[i, RIGHT_WINDOW], blocks[i, RIGHT])
                for j in range(left.reach, size - right.reach):
                    x[j] += row[j]
                for j in range(left.reach):
                    x[j] += left.inner[j] * row[j]
                    x[-1 - j] += left.outer[j] * row[j]
                x, row = x + size, row + size
                for j in range(right.reach):
                    x[-1 - j] += right.inner[j] * row[-1 - j]
                    x[j] -= right.outer[j] * row[-1 - j]
