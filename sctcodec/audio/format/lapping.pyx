"""The windowed even/odd fold that turns a DCT-IV into the MDCT, and a DST-IV into the MDST.

It rotates each pair of samples that mirror each other at a border. The blocks on the two sides hold one result each, so
unfolding and adding both gives the signal back: time-domain aliasing cancellation (TDAC).
"""

import numpy as np

cimport cython
from libc.string cimport memcpy

from sctcodec.audio.format.bands cimport RIGHT_WINDOW, LEFT, LEFT_WINDOW, RIGHT, SIZE, START
from sctcodec.native.core cimport sct_allocate, sct_window
from sctcodec.native.host cimport ReadBasis, Task

cdef struct Border:
    int reach
    const float* inner
    const float* outer


cdef void fill_windows(Job* job, Windows* windows, const Basis* basis, int steepness) noexcept nogil:
    """For the overlaps that it lists. `steepness` is in sixteenths."""
    cdef int member, i, at
    for i in range(windows.count):
        windows.offsets[i + 1] = windows.offsets[i] + windows.overlaps[i]
    windows.inner = <float*>sct_allocate(job, basis.member_count * windows.offsets[windows.count], sizeof(float))
    windows.outer = <float*>sct_allocate(job, basis.member_count * windows.offsets[windows.count], sizeof(float))
    for member in range(0 if job.error else basis.member_count):
        for i in range(windows.count):
            at = member * windows.offsets[windows.count] + windows.offsets[i]
            sct_window(
                job, basis.members[member].down, windows.overlaps[i], steepness / 16.0, windows.inner + at,
                windows.outer + at,
            )


cdef inline Border _border(const Windows* windows, int member, int overlap) noexcept nogil:
    cdef int at = member * windows.offsets[windows.count] + windows.offsets[overlap]
    return Border(windows.overlaps[overlap], windows.inner + at, windows.outer + at)


cdef void unfold_block(const Windows* windows, float* signal, const int* block, const float* row) noexcept nogil:
    """The transpose of the fold, added to the signal."""
    cdef Border left = _border(windows, block[LEFT_WINDOW], block[LEFT])
    cdef Border right = _border(windows, block[RIGHT_WINDOW], block[RIGHT])
    cdef float* x = signal + block[START]
    cdef Py_ssize_t size = block[SIZE], j
    for j in range(left.reach, size - right.reach):
        x[j] += row[j]
    for j in range(left.reach):
        x[j] += left.inner[j] * row[j]
        x[-1 - j] += left.outer[j] * row[j]
    x, row = x + size, row + size
    for j in range(right.reach):
        x[-1 - j] += right.inner[j] * row[-1 - j]
        x[j] -= right.outer[j] * row[-1 - j]


@cython.final
cdef class Lapping(Task):
    """Moves blocks of one size between a signal and the rows of an array.

    The starts of blocks are counted from `origin` in the signal, which must reach as far as their overlaps do.
    """

    cdef Windows windows

    def __init__(self, ReadBasis basis, overlaps, int steepness):
        super().__init__()
        for index, reach in enumerate(overlaps):
            self.windows.overlaps[index] = reach
        self.windows.count = len(overlaps)
        fill_windows(&self.job, &self.windows, basis.basis, steepness)
        self.check()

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
                left = _border(&self.windows, blocks[i, LEFT_WINDOW], blocks[i, LEFT])
                right = _border(&self.windows, blocks[i, RIGHT_WINDOW], blocks[i, RIGHT])
                memcpy(row, x, size * sizeof(float))
                for j in range(left.reach):
                    row[j] = left.inner[j] * x[j] + left.outer[j] * x[-1 - j]
                x, row = x + size, row + size
                for j in range(right.reach):
                    row[-1 - j] = right.inner[j] * x[-1 - j] - right.outer[j] * x[j]
        return result

    def unfold(self, float[::1] signal, int origin, const int[:, ::1] blocks, const float[:, ::1] rows):
        cdef int i
        with nogil:
            for i in range(blocks.shape[0]):
                unfold_block(&self.windows, &signal[origin], &blocks[i, 0], &rows[i, 0])
