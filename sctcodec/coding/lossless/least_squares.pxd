from libc.stdint cimport int32_t, int64_t, uint64_t

from sctcodec.native.core cimport Job

cdef enum:
    MOST_VARIABLES = 36
    MOST_PENDING = 32

# Covariance sums are kept for each of a row of `regions`, and are blended with their neighbours' before a solve.
# A region is solved again after `period` samples, and then forgets 2^-memory of its past.
cdef struct LeastSquares:
    int32_t values[MOST_VARIABLES]  # of the sample at hand: the inputs, then the targets
    int inputs, targets, size, cells, regions, period, memory, region, pending
    int64_t ridge
    bint vector
    int starts[MOST_VARIABLES]
    uint64_t* rows  # weighted samples that are not in the sums yet
    uint64_t* factor
    uint64_t* blended
    uint64_t* overall
    uint64_t* sums
    uint64_t* weights
    uint64_t* unsolved  # samples of each region since its last solution


cdef LeastSquares* new_least_squares(
    Job* job, int inputs, int targets, int regions, int period, int memory, int64_t ridge
) noexcept nogil
cdef void enter_region(LeastSquares* self, int region) noexcept nogil
cdef int64_t predict_target(LeastSquares* self, int target) noexcept nogil
cdef void observe(LeastSquares* self, int64_t scale) noexcept nogil
