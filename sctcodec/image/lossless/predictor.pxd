from libc.stdint cimport int32_t, int64_t

from sctcodec.coding.lossless.least_squares cimport LeastSquares
from sctcodec.coding.lossless.residuals cimport Spread

cdef enum:
    MOST_CHANNELS = 4

cdef struct Plane:
    int32_t* samples[3]  # the current row, then the two above it
    int32_t* errors[3]
    int32_t* columns  # the errors of each column, fading upwards
    Spread spread


cdef class Predictor:
    cdef Plane planes[MOST_CHANNELS]
    cdef int channels, width
    cdef bint learning
    cdef int64_t total_scale
    cdef LeastSquares fit
    cdef object storage

    cdef void next_row(self) noexcept nogil
    cdef void start_pixel(self, int x) noexcept nogil
    cdef Spread* expect_sample(self, int x, int channel) noexcept nogil
    cdef void take_sample(self, int x, int channel, int32_t value) noexcept nogil
