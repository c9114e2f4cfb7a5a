from libc.stdint cimport int32_t, int8_t

from sctcodec.audio.format.bands cimport LONGEST_BLOCK, Band, Banding
from sctcodec.audio.format.contexts cimport MARGIN, PastBlock
from sctcodec.audio.format.decisions cimport Decider
from sctcodec.audio.format.levels cimport LevelState
from sctcodec.audio.format.settings cimport MOST_SIZES, Settings, Symbols
from sctcodec.coding.plain.members cimport MemberModel
from sctcodec.coding.range_coder cimport Counter
from sctcodec.native.core cimport Job
from sctcodec.native.host cimport Task

# It writes or reads a group's symbols: first the layout, then the blocks in order.
cdef struct GroupCoder:
    Decider decider
    const Settings* settings
    MemberModel member_models[MOST_SIZES]
    bint damaged
    int channels, size_change, abruptness
    Counter escapes[7]
    Band* block_bands[2]
    int32_t* block_levels[2]
    Banding banding
    PastBlock past[2]
    LevelState level_state
    int magnitudes[LONGEST_BLOCK + 2 * MARGIN]


cdef GroupCoder* new_group_coder(Job* job, const Settings* settings, int channels) noexcept nogil
cdef int code_layout(Job* job, GroupCoder* self, int length, int* blocks, double* bits) noexcept nogil
cdef void code_blocks(Job* job, GroupCoder* self, Symbols symbols, int first, int last, double* bits) noexcept nogil
cdef void code_envelope(
    Job* job, Decider* decider, int8_t* corrections, int channels, int frames, int bands, int fineness
) noexcept nogil
cdef Symbols symbols_of(Task task, symbols) except *
