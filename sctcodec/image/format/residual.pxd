from libc.stdint cimport int16_t, int32_t, uint8_t

from sctcodec.coding.network cimport Features
from sctcodec.coding.range_coder cimport Counter
from sctcodec.image.format.contexts cimport LevelHistory
from sctcodec.image.format.decisions cimport BinCoder, BlockInputs
from sctcodec.image.format.transform cimport Shape

cdef enum:
    LONGEST_ESCAPE = 22

# One channel of a block, and room for the contexts and features of one diagonal.
cdef struct ResidualCoder:
    const Shape* shape
    int channel, eob
    int32_t* levels
    LevelHistory history
    BlockInputs common
    const int16_t* sign_weights
    Counter* escapes
    uint8_t* contexts
    uint8_t* kept_contexts
    Features* features


cdef void code_levels(BinCoder* bins, ResidualCoder* residual) noexcept nogil
