# Helpers for 64-bit integers.

from libc.stdint cimport int64_t


cdef inline int64_t clamp(int64_t value, int64_t low, int64_t high) noexcept nogil:
    return min(max(value, low), high)


cdef inline int64_t magnitude(int64_t value) noexcept nogil:
    return -value if value < 0 else value
