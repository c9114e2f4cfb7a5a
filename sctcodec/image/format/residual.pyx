"""Residual coding: the quantised coefficients (levels) of one channel of a block, up to the last significant position.

The same code writes and reads. Quantisation is trellis-coded (TCQ, or dependent quantisation in VVC), so the state of
the trellis picks each level's quantiser and its heads.
"""

from libc.string cimport memcpy

from sctcodec.coding.network cimport LOGIT_LIMIT, WIDTH, layer_sums, network_run
from sctcodec.coding.range_coder cimport code_bit, code_golomb, code_raw
from sctcodec.coding.trellis cimport trellis_next, trellis_value
from sctcodec.image.format.contexts cimport (
    SIGN_NEIGHBOURS, SignFeatures, close_spectrum, level_context, note_size, sign_context, sign_learn, sign_logit,
)
from sctcodec.image.format.decisions cimport (
    BLOCK_LAYER, FIRST_LEVELS, LATER_LEVELS, LAYERS, SIGNS, code_bin, code_bin_with, keep_example, probability,
    shared_sums,
)
from sctcodec.image.format.transform cimport Position

# Levels take most of the time. So their loop is compiled four times, with or without AVX2 and for reading or writing,
# and each copy has every call inlined and these two tests resolved.
cdef extern from "sctcodec/coding/simd/inlined.h":
    """
    static void code_diagonals(void* decider, void* run, int avx2, int reads);
    #define DIAGONALS(name, avx2, reads) name(void* decider, void* run) { code_diagonals(decider, run, avx2, reads); }
    SCT_AVX2 SCT_FLAT DIAGONALS(read_avx2, 1, 1) SCT_AVX2 SCT_FLAT DIAGONALS(write_avx2, 1, 0)
    SCT_FLAT_BASELINE DIAGONALS(read_baseline, 0, 1) SCT_FLAT_BASELINE DIAGONALS(write_baseline, 0, 0)
    """
    void read_avx2(void* bins, void* residual) noexcept nogil
    void write_avx2(void* bins, void* residual) noexcept nogil
    void read_baseline(void* bins, void* residual) noexcept nogil
    void write_baseline(void* bins, void* residual) noexcept nogil

# The first few bins of a magnitude have a head for each of the 8 TCQ states, the rest one for each of the 2 quantisers.
cdef enum:
    STATE_DECISIONS = 4
    MAGNITUDE_DECISIONS = 16


cdef inline int code_magnitude(
    BinCoder* bins, Counter* escapes, int network, int state, const Features* features, int magnitude
) noexcept nogil:
    """Unary over classes that widen from the seventh on, then the place within the class."""
    cdef int start = 2, decision, spare, head
    cdef int first = probability(bins, network, state, features)
    cdef int second = probability(bins, network, 8 + state, features)
    if not code_bin_with(bins, first, network, state, features, magnitude > 0):
        return 0
    if not code_bin_with(bins, second, network, 8 + state, features, magnitude > 1):
        return 1
    for decision in range(2, MAGNITUDE_DECISIONS):
        spare = max(decision - 4, 0) >> 1
        if decision < STATE_DECISIONS:
            head = 8 * decision + state
        else:
            head = 6 * STATE_DECISIONS + 2 * decision + (state & 1)
        if not code_bin(bins, network, head, features, magnitude >= start + (1 << spare)):
            return start + code_raw(&bins.coder, spare, magnitude - start)
        start += 1 << spare
    return start + code_golomb(&bins.coder, escapes, LONGEST_ESCAPE, magnitude - start)


cdef inline int code_sign(
    BinCoder* bins, const ResidualCoder* residual, LevelHistory* history, Position at, int size, int negative
) noexcept nogil:
    """The weights are chosen by the channel, four classes of size, and whether it is in the first row or column."""
    cdef SignFeatures features = sign_context(history, at.row, at.column)
    cdef int head = 16 * residual.channel + 4 * min(size // 14 - 1, 3) + 2 * (at.row == 0) + (at.column == 0)
    cdef int logit = sign_logit(&features, residual.sign_weights + 2 * SIGN_NEIGHBOURS * head)
    negative = code_bit(&bins.coder, bins.logistic[logit + LOGIT_LIMIT], negative)
    sign_learn(&features, negative, history.agreement)
    history.own.signed_sizes[at.row * history.own.stride + at.column] = (size ^ -negative) + negative
    if bins.example:
        keep_example(bins, SIGNS, <uint8_t*>&features, &residual.common)
        bins.example.outcomes[head] = 2 * negative - 1
    return negative


cdef void code_diagonals "code_diagonals"(void* shared, void* given, int avx2, int reads) noexcept nogil:
    # Local copies, since a store of a byte could otherwise change any of them for all that the compiler knows.
    cdef ResidualCoder* residual = <ResidualCoder*>given
    cdef BinCoder bins = (<BinCoder*>shared)[0]
    cdef LevelHistory history = residual.history
    cdef const Shape* shape = residual.shape
    cdef const Position* scan = shape.scan
    cdef int32_t* levels = residual.levels
    cdef uint8_t* contexts = residual.contexts
    cdef Features* features = residual.features
    cdef int eob = residual.eob, network = LATER_LEVELS if residual.channel else FIRST_LEVELS
    cdef int diagonal, count, level, size, state = 0, energy = 0, last_nonzero = -1, negative
    cdef Py_ssize_t i
    cdef int32_t block_sums[WIDTH]
    cdef int32_t sums[WIDTH]
    cdef uint8_t of_diagonal[4]
    bins.avx2, bins.coder.writing = avx2, not reads
    if reads:
        bins.adapts, bins.example = True, NULL
    layer_sums(avx2, &bins.layers[LAYERS * network + BLOCK_LAYER], residual.common.block, block_sums)
    shared_sums(&bins, network, block_sums, &residual.common, sums)

    for diagonal in range(shape.eob_diagonals[eob]):
        # A diagonal sees only earlier diagonals, so that the network can take all of its contexts at once.
        count = shape.diagonal_starts[diagonal + 1] - shape.diagonal_starts[diagonal]
        of_diagonal[0] = history.level_scale[min(shape.eob_diagonals[eob] - 1 - diagonal, 127)]
        of_diagonal[1] = 64 * (diagonal >= shape.eob_diagonals[eob - 1] > last_nonzero)  # this EOB class needs a level
        of_diagonal[2], of_diagonal[3] = history.mean_scale[history.recent], 0
        for i in range(count):
            level_context(&history, scan[i].row, scan[i].column, of_diagonal, contexts + WIDTH * i)
        if bins.example:
            memcpy(residual.kept_contexts, contexts, WIDTH * count)
        network_run(avx2, &bins.layers[LAYERS * network], sums, contexts, count, features)
        for i in range(count):
            keep_example(&bins, network, residual.kept_contexts + WIDTH * i, &residual.common)
            level = 0 if reads else levels[i]
            negative = level < 0
            level = code_magnitude(&bins, residual.escapes, network, state, &features[i], -level if negative else level)
            size = 0
            if level:
                size = history.level_scale[min(trellis_value(state, level), 127)]
                negative = code_sign(&bins, residual, &history, scan[i], size, negative)
                energy, last_nonzero = energy + size, diagonal
            note_size(&history, scan[i].row, scan[i].column, size)
            state = trellis_next(state, level)
            levels[i] = (level ^ -negative) + negative
        levels += count
        scan += count
    close_spectrum(&history.own)
    history.own.energy = history.mean_scale[32 * <long long>energy // (shape.down.size * shape.across.size)]
    residual.history = history
    (<BinCoder*>shared).coder, (<BinCoder*>shared).example = bins.coder, bins.example


cdef void code_levels(BinCoder* bins, ResidualCoder* residual) noexcept nogil:
    if bins.coder.writing:
        (write_avx2 if bins.avx2 else write_baseline)(bins, residual)
    else:
        (read_avx2 if bins.avx2 else read_baseline)(bins, residual)
