from libc.stdint cimport int16_t, uint16_t, uint8_t

from sctcodec.coding.network cimport Features, Head, Layer
from sctcodec.coding.range_coder cimport Coder, Counter
from sctcodec.image.format.contexts cimport CodedBlock, Lineage
from sctcodec.image.format.decisions cimport BinCoder
from sctcodec.image.format.intra cimport IntraMode
from sctcodec.image.format.modes cimport MEMBER_CONTEXTS, BlockVectors, Directions
from sctcodec.image.format.residual cimport LONGEST_ESCAPE, ResidualCoder
from sctcodec.image.format.tile cimport MOST_MEMBERS, Block, Node, Strip, Tile
from sctcodec.native.core cimport Job
from sctcodec.native.host cimport Task

cdef enum:
    LONGEST_OFFSET = 29
    # The heads of the network for modes.
    IS_ANGULAR = 0
    IS_SMOOTH
    IS_COPY

# How many splits, blocks and levels of the tile have been coded.
cdef struct Cursor:
    int splits, blocks, levels
    CodedBlock* coded
    uint8_t* room  # for spectra

# The adaptive counters of the Exp-Golomb codes.
cdef struct GolombCounters:
    Counter escapes[LONGEST_ESCAPE]
    Counter offsets[3][LONGEST_OFFSET]

# A numbered probability model. tools/fit_image_model.py makes the tables.
cdef struct Model:
    const Layer* layers  # by network
    const Head* heads
    const int16_t* signs
    const uint16_t* logistic
    const uint8_t* level_scale
    const uint8_t* mean_scale

cdef struct SyntaxCoder:
    Tile* tile
    BinCoder bins
    ResidualCoder residual
    Cursor cursor
    GolombCounters counters, saved_counters
    Coder trial_coder
    Directions directions
    BlockVectors vectors
    Counter members[MEMBER_CONTEXTS][MOST_MEMBERS]
    CodedBlock** above  # the last block in each column of cells
    CodedBlock** beside  # and in each row
    CodedBlock* neighbours[4]  # of the node at hand: see `block_context`
    IntraMode modes[4]  # their intra modes
    Features* features
    Cursor rows[2]
    bint measures
    double counted
    Block no_block
    CodedBlock nothing
    uint8_t zeros[256]


cdef class OwnedSyntax(Task):
    cdef SyntaxCoder* syntax

    cdef bytes finish(self)


cdef void load_model(Job* job, int number, Model* model) noexcept nogil
cdef SyntaxCoder* new_syntax(Job* job, Tile* tile, const Model* model) noexcept nogil
cdef Strip code_strip(SyntaxCoder* self, int top, int height) noexcept nogil
cdef void code_start(SyntaxCoder* self) noexcept nogil
cdef Node open_ctu(SyntaxCoder* self, int row, int column) noexcept nogil
cdef void set_trial(SyntaxCoder* self, bint is_trial) noexcept nogil
cdef int code_node(SyntaxCoder* self, Node node, Lineage lineage) noexcept nogil
cdef int code_split(SyntaxCoder* self, Node node, Lineage lineage) noexcept nogil
cdef CodedBlock* open_block(SyntaxCoder* self, Node node) noexcept nogil
cdef CodedBlock* code_block(SyntaxCoder* self, Node node) noexcept nogil
cdef void cover(SyntaxCoder* self, Node node, CodedBlock* coded) noexcept nogil
