from sctcodec.image.fast.blocks cimport Band, Block, Levels, Residual, Shape
from sctcodec.image.fast.syntax cimport Model, Stream
from sctcodec.image.format.settings cimport Parameters
from sctcodec.native.core cimport Job
from sctcodec.native.host cimport OpenLayer

cdef struct Layer:
    Parameters parameters
    Model model
    Shape shapes[9]  # by height and then width; blocks four times as long as wide do not occur

# `band.planes` has a margin of a cell above and at both sides. The reader and the writer each give two functions.
cdef struct TileCoder:
    Band band
    Stream stream
    Block block
    Levels levels
    Residual residual
    void* owner
    int (*chosen_split)(void* owner, int top, int left, int side) noexcept nogil
    void (*code_block)(void* owner) noexcept nogil


cdef class FastLayer(OpenLayer):
    pass


cdef void start_tile(Job* job, TileCoder* self, const Layer* layer, int height, int width) noexcept nogil
cdef void code_band(TileCoder* self) noexcept nogil
