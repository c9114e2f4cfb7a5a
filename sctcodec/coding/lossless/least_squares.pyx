"""Backward-adaptive linear prediction by weighted least squares (OLS), in integers so that a decoder can repeat it.

Each target is predicted from the inputs and the targets before it, so one Cholesky factor serves all channels.
"""

from libc.stdint cimport uint32_t

from sctcodec.coding.simd.cpu cimport bit_length
from sctcodec.coding.lossless.arithmetic cimport clamp
from sctcodec.native.core cimport sct_allocate

cdef extern from "sctcodec/coding/lossless/least_squares.h" nogil:
    void sct_fade(bint vector, uint64_t* sums, int count, int shift)
    void sct_blend(bint vector, uint64_t* out, uint64_t* overall, const uint64_t* own, int count)
    void sct_add_products(bint vector, uint64_t* sums, const uint64_t* rows, int size, int count, int column)
    void sct_scale_up(bint vector, uint64_t* out, const uint64_t* sums, const uint64_t* shifts, int size, int column)
    void sct_divide(bint vector, uint64_t* row, int size, int column, int shift, int32_t reciprocal)
    void sct_weigh(bint vector, uint64_t* row, const int32_t* values, int size, int32_t weight, int shift)
    uint32_t sct_magnitudes(const int32_t* values, int size)
    int64_t sct_dot(bint vector, const uint64_t* weights, const int32_t* values, int size)

cdef enum:
    WEIGHT_BITS = 20
    LARGEST_WEIGHT = 0x7FFFFFFF


cdef inline int64_t square_root(int64_t value) noexcept nogil:
    """Two Newton steps from a linear first guess, which is good to six digits."""
    cdef int half = (bit_length(value) + 1) >> 1
    cdef int64_t root = ((value >> half) + (<int64_t>1 << (half - 1))) * 11 >> 4
    root = (root + value // root) >> 1
    return (root + value // root + 1) >> 1


cdef LeastSquares* new_least_squares(
    Job* job, int inputs, int targets, int regions, int period, int memory, int64_t ridge
) noexcept nogil:
    cdef LeastSquares* self = <LeastSquares*>sct_allocate(job, 1, sizeof(LeastSquares))
    cdef int j
    if not self:
        return NULL
    self.inputs, self.targets, self.regions = inputs, targets, regions
    self.period, self.memory, self.ridge = period, memory, ridge
    self.vector = job.host.avx2
    self.size = (inputs + targets + 3) & ~3
    # Only the upper triangle is stored, in whole vectors: cell (j, i) is at starts[j] + i.
    for j in range(self.size):
        self.starts[j] = self.cells - (j & ~3)
        self.cells += self.size - (j & ~3)
    self.rows = <uint64_t*>sct_allocate(
        job, (MOST_PENDING + self.size + regions * targets) * self.size + (regions + 4) * self.cells + regions, 8
    )
    if not self.rows:
        return NULL
    self.factor = self.rows + MOST_PENDING * self.size
    self.blended = self.factor + self.size * self.size
    self.overall = self.blended + self.cells
    self.sums = self.overall + 2 * self.cells  # an empty region lies on either side
    self.weights = self.sums + (regions + 1) * self.cells
    self.unsolved = self.weights + regions * targets * self.size
    return self


cdef void enter_region(LeastSquares* self, int region) noexcept nogil:
    """Call this before a sample of another region, and at least once in MOST_PENDING samples."""
    cdef uint64_t* sums = self.sums + self.region * self.cells
    cdef int j
    if self.pending:
        for j in range(self.inputs + self.targets):
            sct_add_products(self.vector, sums + self.starts[j], self.rows, self.size, self.pending, j)
        self.unsolved[self.region] += self.pending
        self.pending = 0
    self.region = region
    if self.unsolved[region] >= <uint64_t>self.period:
        self.unsolved[region] = 0
        sums = self.sums + region * self.cells
        if self.regions > 1:
            sct_blend(self.vector, self.blended, self.overall, sums, self.cells)
        _solve(self, self.blended if self.regions > 1 else sums)
        sct_fade(self.vector, sums, self.cells, self.memory)


cdef int64_t predict_target(LeastSquares* self, int target) noexcept nogil:
    """The dot product of the target's weights and the variables before it, in 256ths of a sample's unit."""
    cdef uint64_t* weights = self.weights + (self.region * self.targets + target) * self.size
    cdef uint64_t total = sct_dot(self.vector, weights, self.values, self.inputs & ~3)
    cdef int i
    for i in range(self.inputs & ~3, self.inputs + target):
        total += <int64_t><int32_t>weights[i] * self.values[i]
    return <int64_t>total >> (WEIGHT_BITS - 8)


cdef void observe(LeastSquares* self, int64_t scale) noexcept nogil:
    """Add `values` to the covariance, weighted by 1 / `scale`, the expected size of the residual.

    They are taken in units of 2^-10 of that, or in coarser ones that keep them within 23 bits.
    """
    cdef int shift
    scale = max(scale, 16 + (sct_magnitudes(self.values, self.size) >> 5))
    shift = min(bit_length(scale), 32)
    sct_weigh(
        self.vector, self.rows + self.pending * self.size, self.values, self.size,
        (<int64_t>1 << (18 + shift)) // scale, shift,
    )
    self.pending += 1


cdef void _solve(LeastSquares* self, uint64_t* sums) noexcept nogil:
    """Solve the ridge-regularised normal equations: a Cholesky factorisation, then back-substitution."""
    cdef uint64_t shifts[MOST_VARIABLES]
    cdef int64_t roots[MOST_VARIABLES]
    cdef int64_t ridges[MOST_VARIABLES]
    cdef int64_t solution[MOST_VARIABLES]
    cdef int size = self.size
    cdef int i, j, target, last, length
    cdef int64_t root
    cdef uint64_t total
    cdef uint64_t* row
    cdef uint64_t* weights
    # Scale each variable by a power of two that brings its diagonal near 2^60. The factor then fits 31 bits.
    for j in range(size):
        shifts[j] = max(60 - bit_length(sums[self.starts[j] + j] + self.ridge), 0) >> 1
        ridges[j] = (self.ridge << 2 * shifts[j]) + (<int64_t>1 << 33)
    # A row is built up negated, so that the earlier rows' products can be added, and the division turns it back.
    for j in range(self.inputs + self.targets - 1):
        row = self.factor + j * size
        sct_scale_up(self.vector, row, sums + self.starts[j], shifts, size, j)
        sct_add_products(self.vector, row, self.factor, size, j, j)
        root = square_root(clamp(<int64_t>(ridges[j] - row[j]), ridges[j], <int64_t>1 << 61))
        length = bit_length(root)
        roots[j] = root
        sct_divide(self.vector, row, size, j, length, -((<int64_t>1 << (29 + length)) // root))
    for target in range(self.targets):
        last = self.inputs + target
        weights = self.weights + (self.region * self.targets + target) * size
        for j in range(last - 1, -1, -1):
            row = self.factor + j * size
            total = <int64_t><int32_t>row[last] * (1 << WEIGHT_BITS)
            for i in range(last - 1, j, -1):
                total -= <int32_t>row[i] * solution[i]
            solution[j] = clamp(<int64_t>total // roots[j], -LARGEST_WEIGHT, LARGEST_WEIGHT)
            weights[j] = clamp(
                solution[j] * (<int64_t>1 << shifts[j]) >> shifts[last], -LARGEST_WEIGHT, LARGEST_WEIGHT
            )
