from libc.stdint cimport int64_t, uint8_t

from sctcodec.image.jpeg.records cimport Scan, SideInfo, Stripe


cdef int64_t write_scan(const Stripe* stripe, const Scan* scan, const SideInfo* side_info, uint8_t* out) noexcept nogil
