"""The compiled loops of the analysis: masking in cells, the weights and bits of blocks, and the cheapest blocks."""

import numpy as np

from libc.math cimport INFINITY
from libc.string cimport memset

from sctcodec.audio.format.bands cimport LEFT, LONGEST_BLOCK, RIGHT, SIZE, START
from sctcodec.coding.simd.cpu cimport use_avx2


cdef extern from "sctcodec/audio/search/kernels.h" nogil:
    void spread_row(bint avx2, const float* row, const float* matrix, float* result)
    int sum_logarithms(bint avx2, const float* values, const float* weights, int count, float squared, float linear)

cpdef enum:
    CELLS = 64


def gather_power(const float[:, ::1] spectra, const double[::1] edges):
    """The power between each two edges, for rows of (real, imaginary). Bin k covers k up to k + 1."""
    cdef int bins = min(<int>edges[len(edges) - 1] + 1, spectra.shape[1] // 2), row, cell, k, low, high
    result = np.empty((len(spectra), len(edges) - 1), np.float32)
    cdef float[:, ::1] cells = result
    cdef float[::1] buffer = np.zeros(bins + 1, np.float32)
    cdef float* power = &buffer[0]
    cdef const float* x
    cdef float total
    with nogil:
        for row in range(spectra.shape[0]):
            x = &spectra[row, 0]
            for k in range(<int>edges[0], bins):
                power[k] = x[2 * k] * x[2 * k] + x[2 * k + 1] * x[2 * k + 1]
            for cell in range(cells.shape[1]):
                low, high = <int>edges[cell], <int>edges[cell + 1]
                if low == high:
                    total = power[low] * <float>(edges[cell + 1] - edges[cell])
                else:
                    total = power[low] * <float>(low + 1 - edges[cell]) + power[high] * <float>(edges[cell + 1] - high)
                    for k in range(low + 1, high):
                        total += power[k]
                cells[row, cell] = total
    return result


def spread_cells(const float[:, ::1] cells, const float[:, ::1] matrix):
    """cells @ matrix. BLAS would start threads of its own."""
    result = np.empty((len(cells), CELLS), np.float32)
    cdef float[:, ::1] spread = result
    cdef bint avx2 = use_avx2()
    cdef int row
    with nogil:
        for row in range(cells.shape[0]):
            spread_row(avx2, &cells[row, 0], &matrix[0, 0], &spread[row, 0])
    return result


def smooth_in_time(float[:, ::1] cells, float decay, bint backwards):
    """A one-pole filter over time, in place: post-masking or, backwards, pre-masking."""
    cdef int i, cell, count = cells.shape[0]
    cdef float* now
    cdef float* before
    with nogil:
        for i in range(1, count):
            now = &cells[count - 1 - i if backwards else i, 0]
            before = now + CELLS if backwards else now - CELLS
            for cell in range(CELLS):
                now[cell] += decay * (before[cell] - now[cell])


cdef inline float _rise(float distance) noexcept nogil:
    """Close to the square of a window, whose slope runs from -1 to 1."""
    cdef float t = min(max((1 + distance) / 2, <float>0), <float>1)
    return t * t * (3 - 2 * t)


cdef class Weighting:
    """How much a unit of noise power matters, for each frame of `hop` samples and each cell.

    A coefficient's error spreads over its whole window, so its weight is the mean over that: the quietest moment
    dominates, and this is the pre-echo control.
    """

    cdef readonly object cells
    cdef readonly int hop
    cdef readonly int origin
    cdef const float[:, ::1] grid
    cdef const double[::1] edges
    cdef const int[::1] overlaps

    def __init__(self, cells, edges, int hop, int origin, overlaps):
        """`edges` are those of the cells, from 0 to 1; blocks are counted from sample `origin`."""
        self.cells = self.grid = cells
        self.edges, self.hop, self.origin = edges, hop, origin
        self.overlaps = np.array(overlaps, np.intc)

    def with_cells(self, cells):
        return Weighting(cells, self.edges, self.hop, self.origin, self.overlaps)

    def at(self, frequencies):
        """The weights of every frame at frequencies from 0 up to 1."""
        return self.cells[:, np.searchsorted(self.edges, frequencies, "right") - 1]

    cdef void _average(self, const int* block, float* means) noexcept nogil:
        cdef int start = self.origin + block[START], end = start + block[SIZE], frame, cell, middle
        cdef int left = max(self.overlaps[block[LEFT]], self.hop // 2)
        cdef int right = max(self.overlaps[block[RIGHT]], self.hop // 2)
        cdef float share, total = 0
        cdef const float* row
        memset(means, 0, CELLS * sizeof(float))
        for frame in range(max((start - left) // self.hop, 0), min((end + right) // self.hop + 1, self.grid.shape[0])):
            middle, row = frame * self.hop + self.hop // 2, &self.grid[frame, 0]
            share = _rise(<float>(middle - start) / left) * _rise(<float>(end - middle) / right)
            total += share
            for cell in range(CELLS):
                means[cell] += share * row[cell]
        for cell in range(CELLS):
            means[cell] /= total

    cdef void _bins(self, const int* block, float* weights) noexcept nogil:
        cdef float means[CELLS]
        cdef float partial = 0
        cdef double low = 0, high
        cdef int cell, k = 0, j, whole
        self._average(block, means)
        for cell in range(CELLS):
            high = self.edges[cell + 1] * block[SIZE]
            whole = <int>high
            if whole > k:
                weights[k] = partial + <float>(k + 1 - low) * means[cell]
                for j in range(k + 1, whole):
                    weights[j] = means[cell]
                k, low, partial = whole, whole, 0
            partial += <float>(high - low) * means[cell]
            low = high

    def weigh_bins(self, const int[:, ::1] blocks, float[::1] weights):
        """Fill in the weight of each coefficient of the blocks."""
        cdef int i
        with nogil:
            for i in range(blocks.shape[0]):
                self._bins(&blocks[i, 0], &weights[blocks[i, START]])

    def costs(self, const int[:, ::1] blocks, const float[:, ::1] rows, float squared, float linear):
        """For each block, the sum of ½ log2(1 + squared · x² + linear · |x|) over its weighted coefficients."""
        result = np.empty(len(blocks))
        cdef double[::1] bits = result
        cdef float weights[LONGEST_BLOCK]
        cdef bint avx2 = use_avx2()
        cdef int i
        with nogil:
            for i in range(blocks.shape[0]):
                self._bins(&blocks[i, 0], weights)
                bits[i] = sum_logarithms(avx2, &rows[i, 0], weights, rows.shape[1], squared, linear) / 2048.0
        return result


def cheapest_path(
    const int[:, ::1] blocks, const double[::1] costs, const float[:, :, ::1] extras, int unit, int first, int last
):
    """A Viterbi search for the rows of `blocks`, which ascend by start, that cover a segment, and for their overlaps.

    Block i costs costs[i] + extras[i, 0, left overlap] + extras[i, 1, right overlap], and its neighbours must
    agree with it. The path begins with overlap `first` and ends with `last`. Borders are multiples of `unit`.
    """
    cdef int count = blocks.shape[0], overlaps = extras.shape[2], i, overlap, left, start, end, length = 0
    cdef int places = (blocks[count - 1, START] + blocks[count - 1, SIZE]) // unit
    cdef double[:, ::1] best = np.full((places + 1, overlaps), np.inf)
    cdef int[:, :, ::1] came_by = np.zeros((places + 1, overlaps, 2), np.intc)
    result = np.empty((places, 3), np.intc)
    cdef int[:, ::1] path = result
    cdef double entry, total
    with nogil:
        best[0, first] = 0
        for i in range(count):
            start, end = blocks[i, START] // unit, (blocks[i, START] + blocks[i, SIZE]) // unit
            entry, left = INFINITY, 0
            for overlap in range(overlaps):
                if best[start, overlap] + extras[i, 0, overlap] < entry:
                    entry, left = best[start, overlap] + extras[i, 0, overlap], overlap
            for overlap in range(overlaps):
                total = entry + costs[i] + extras[i, 1, overlap]
                if total < best[end, overlap]:
                    best[end, overlap], came_by[end, overlap, 0], came_by[end, overlap, 1] = total, i, left
        end, overlap = places, last
        while end:
            i, left = came_by[end, overlap, 0], came_by[end, overlap, 1]
            path[length, 0], path[length, 1], path[length, 2] = i, left, overlap
            end, overlap, length = blocks[i, START] // unit, left, length + 1
    result = result[:length][::-1]
    return result[:, 0], result[:, 1:]
