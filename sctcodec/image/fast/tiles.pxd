from libc.stdint cimport uint8_t

from sctcodec.image.fast.blocks cimport Band, Block, Levels, Residual
from sctcodec.image.fast.syntax cimport Stream


cdef class TileCoder:
    cdef Band band
    cdef Stream stream
    cdef Block block
    cdef Levels levels
    cdef Residual residual
    cdef object shapes, cells, above, planes

    cdef void code_band(self) noexcept nogil
    cdef void _code_node(self, int top, int left, int side) noexcept nogil
    cdef void _code_leaf(self, int top, int left, int height, int width) noexcept nogil
    cdef int chosen_split(self, int top, int left, int side) noexcept nogil
    cdef void code_block(self) noexcept nogil
