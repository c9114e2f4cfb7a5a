from libc.stdint cimport int32_t, int64_t, uint64_t

cdef enum:
    MOST_VARIABLES = 36
    MOST_PENDING = 32


cdef class LeastSquares:
    cdef int32_t values[MOST_VARIABLES]  # of the sample at hand: the inputs, then the targets
    cdef int inputs, targets, size, cells, regions, period, memory, region, pending
    cdef int64_t ridge
    cdef bint vector
    cdef int starts[MOST_VARIABLES]
    cdef object storage
    cdef uint64_t* rows  # weighted samples that are not in the sums yet
    cdef uint64_t* factor
    cdef uint64_t* blended
    cdef uint64_t* overall
    cdef uint64_t* sums
    cdef uint64_t* weights
    cdef uint64_t* unsolved  # samples of each region since its last solution

    cdef void enter(self, int region) noexcept nogil
    cdef int64_t predict(self, int target) noexcept nogil
    cdef void observe(self, int64_t scale) noexcept nogil
    cdef void _solve(self, uint64_t* sums) noexcept nogil
