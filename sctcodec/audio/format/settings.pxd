# A layer's parameters and tables, as layer.pyx reads and makes them. config.py describes and writes the parameters.

from libc.stdint cimport int32_t, int8_t, uint16_t, uint8_t

from sctcodec.audio.format.bands cimport Band, Spacing
from sctcodec.audio.format.lapping cimport Windows
from sctcodec.coding.network cimport Head, Layer
from sctcodec.native.core cimport Job, Part, Sizes


cdef extern from "sctcodec/native/synthesis.h" nogil:
    enum: SCT_SYNTHESIS_BATCH

    ctypedef struct Synthesis

    const Synthesis* sct_plan_synthesis(Job* job, const Part* line, int size)
    int sct_synthesis_room(const Synthesis* plan)
    void sct_synthesise(bint avx2, const Synthesis* plan, float** blocks, int count, float* work)


cdef extern from "sctcodec/audio/format/envelope.h" nogil:
    ctypedef struct EnvelopeGrid:
        int bands

    EnvelopeGrid sct_envelope_grid(Job* job, int hop, int lowest, int highest, int growth)
    int sct_envelope_frames(const EnvelopeGrid* grid, int length)
    void sct_correct_envelope(
        Job* job, const EnvelopeGrid* grid, float* signal, int length, const int8_t* corrections, int fineness
    )

cdef enum:
    MOST_SIZES = 14

# Model 2's network and CDFs, which code levels in groups of four bins; see levels.pxd.
cdef struct BinGroupModel:
    const Layer* layers  # the third takes the band's context
    const uint16_t* starts  # the CDFs, by row and bucket, in units of 2^-15; NULL under model 1

cdef struct Settings:
    const Layer* layers  # two for each network
    const Head* heads
    const uint16_t* logistic
    BinGroupModel bin_groups
    bint filled
    Spacing spacing
    Sizes sizes
    uint8_t offered[MOST_SIZES][65]  # by size: how many members have it, and then their numbers
    Windows windows
    const Synthesis* transforms[64][MOST_SIZES]  # by member and size
    int room  # the most that one of them needs
    EnvelopeGrid grid

# What is coded for a group of one or two channels. The last two have a row of `length` for each.
cdef struct Symbols:
    int* blocks  # a table as in framing.py
    int count, channels, length
    Band* bands
    int32_t* levels
