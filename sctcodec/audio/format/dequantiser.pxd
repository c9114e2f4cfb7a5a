from libc.stdint cimport uint32_t

from sctcodec.audio.format.bands cimport Spacing
from sctcodec.audio.format.settings cimport Symbols


cdef void dequantise(bint avx2, Spacing spacing, Symbols symbols, const uint32_t* seeds, float* values) noexcept nogil
