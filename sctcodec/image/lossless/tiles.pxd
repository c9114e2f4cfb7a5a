from sctcodec.coding.lossless.unpacking cimport Planes
from sctcodec.coding.range_coder cimport Coder
from sctcodec.native.core cimport Job

cpdef enum Mode:
    SMOOTH = 0  # the predictor alone
    LATTICE = 1  # and the low bits of each later channel in the context of the earlier ones
    SCREEN = 2  # runs and the colour cache first; the channels must fit 32 bits together


cdef bint code_planes(Job* job, Coder* coder, Planes planes, int mode, int refit_shift, size_t budget) noexcept nogil
