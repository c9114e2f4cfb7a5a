"""The levels of one channel of a block, ring by ring. The same walk writes and reads them."""

from libc.string cimport memcpy

from sctcodec.coding.network cimport LOGIT_LIMIT, WIDTH, layer_sums, network_run
from sctcodec.coding.range_coder cimport code_bit, code_golomb, code_raw
from sctcodec.coding.trellis cimport trellis_next, trellis_value
from sctcodec.image.format.blocks cimport Position
from sctcodec.image.format.contexts cimport (
    SIGN_NEIGHBOURS, SignFeatures, close_spectrum, level_context, note_size, sign_context, sign_learn, sign_logit,
)
from sctcodec.image.format.decisions cimport (
    BLOCK_LAYER, FIRST_LEVELS, LATER_LEVELS, LAYERS, SIGNS, chance, decide, decide_by, keep_example, shared_sums,
)


# Levels take most of the time. Copies of their loop, for AVX2 and for reading, have every call and test resolved.
cdef extern from "sctcodec/coding/simd/inlined.h":
    """
    static void walk_rings(void* decider, void* run, int avx2, int reads);
    #define RINGS(name, avx2, reads) name(void* decider, void* run) { walk_rings(decider, run, avx2, reads); }
    SCT_AVX2 SCT_FLAT RINGS(read_avx2, 1, 1) SCT_AVX2 SCT_FLAT RINGS(write_avx2, 1, 0)
    SCT_FLAT_BASELINE RINGS(read_baseline, 0, 1) SCT_FLAT_BASELINE RINGS(write_baseline, 0, 0)
    """
    void read_avx2(void* decider, void* run) noexcept nogil
    void write_avx2(void* decider, void* run) noexcept nogil
    void read_baseline(void* decider, void* run) noexcept nogil
    void write_baseline(void* decider, void* run) noexcept nogil

# The first few decisions of a magnitude have a head for each trellis state, the rest one for each quantiser.
cdef enum:
    STATE_DECISIONS = 4
    MAGNITUDE_DECISIONS = 16


cdef inline int code_magnitude(
    Decider* decider, Counter* escapes, int network, int state, const Features* features, int magnitude
) noexcept nogil:
    """Unary over classes that widen from the seventh on, then the place within the class."""
    cdef int start = 2, decision, spare, head
    cdef int first = chance(decider, network, state, features), second = chance(decider, network, 8 + state, features)
    if not decide_by(decider, first, network, state, features, magnitude > 0):
        return 0
    if not decide_by(decider, second, network, 8 + state, features, magnitude > 1):
        return 1
    for decision in range(2, MAGNITUDE_DECISIONS):
        spare = max(decision - 4, 0) >> 1
        if decision < STATE_DECISIONS:
            head = 8 * decision + state
        else:
            head = 6 * STATE_DECISIONS + 2 * decision + (state & 1)
        if not decide(decider, network, head, features, magnitude >= start + (1 << spare)):
            return start + code_raw(&decider.coder, spare, magnitude - start)
        start += 1 << spare
    return start + code_golomb(&decider.coder, escapes, LONGEST_ESCAPE, magnitude - start)


cdef inline int code_sign(Decider* decider, const Run* run, Scanner* scanner, Position at, int size, int negative) noexcept nogil:
    cdef SignFeatures features = sign_context(scanner, at.row, at.column)
    cdef int head = 16 * run.channel + 4 * min(size // 14 - 1, 3) + 2 * (at.row == 0) + (at.column == 0)
    cdef int logit = sign_logit(&features, run.sign_weights + 2 * SIGN_NEIGHBOURS * head)
    negative = code_bit(&decider.coder, decider.logistic[logit + LOGIT_LIMIT], negative)
    sign_learn(&features, negative, scanner.agreement)
    scanner.own.signed_sizes[at.row * scanner.own.stride + at.column] = (size ^ -negative) + negative
    if decider.example:
        keep_example(decider, SIGNS, <uint8_t*>&features, &run.setting)
        decider.example.outcomes[head] = 2 * negative - 1
    return negative


cdef void walk_rings "walk_rings"(void* shared, void* given, int avx2, int reads) noexcept nogil:
    # Local copies, since a store of a byte could otherwise change any of them for all that the compiler knows.
    cdef Run* run = <Run*>given
    cdef Decider decider = (<Decider*>shared)[0]
    cdef Scanner scanner = run.scanner
    cdef const Shape* shape = run.shape
    cdef const Position* scan = shape.scan
    cdef int32_t* levels = run.levels
    cdef uint8_t* contexts = run.contexts
    cdef Features* features = run.features
    cdef int end = run.end, network = LATER_LEVELS if run.channel else FIRST_LEVELS
    cdef int ring, count, level, size, state = 0, energy = 0, last_busy = -1, negative
    cdef Py_ssize_t i
    cdef int32_t block_sums[WIDTH]
    cdef int32_t sums[WIDTH]
    cdef uint8_t of_ring[4]
    decider.avx2, decider.coder.writing = avx2, not reads
    if reads:
        decider.learns, decider.example = True, NULL
    layer_sums(avx2, &decider.layers[LAYERS * network + BLOCK_LAYER], run.setting.block, block_sums)
    shared_sums(&decider, network, block_sums, &run.setting, sums)

    for ring in range(shape.end_rings[end]):
        # A ring sees only earlier rings, so that the network can take all of its contexts at once.
        count = shape.ring_starts[ring + 1] - shape.ring_starts[ring]
        of_ring[0] = scanner.level_scale[min(shape.end_rings[end] - 1 - ring, 127)]
        of_ring[1] = 64 * (ring >= shape.end_rings[end - 1] > last_busy)  # the last band still owes a level
        of_ring[2], of_ring[3] = scanner.mean_scale[scanner.recent], 0
        for i in range(count):
            level_context(&scanner, scan[i].row, scan[i].column, of_ring, contexts + WIDTH * i)
        if decider.example:
            memcpy(run.kept_contexts, contexts, WIDTH * count)
        network_run(avx2, &decider.layers[LAYERS * network], sums, contexts, count, features)
        for i in range(count):
            keep_example(&decider, network, run.kept_contexts + WIDTH * i, &run.setting)
            level = 0 if reads else levels[i]
            negative = level < 0
            level = code_magnitude(&decider, run.escapes, network, state, &features[i], -level if negative else level)
            size = 0
            if level:
                size = scanner.level_scale[min(trellis_value(state, level), 127)]
                negative = code_sign(&decider, run, &scanner, scan[i], size, negative)
                energy, last_busy = energy + size, ring
            note_size(&scanner, scan[i].row, scan[i].column, size)
            state = trellis_next(state, level)
            levels[i] = (level ^ -negative) + negative
        levels += count
        scan += count
    close_spectrum(&scanner.own)
    scanner.own.energy = scanner.mean_scale[32 * <long long>energy // (shape.down.size * shape.across.size)]
    run.scanner = scanner
    (<Decider*>shared).coder, (<Decider*>shared).example = decider.coder, decider.example


cdef void code_levels(Decider* decider, Run* run) noexcept nogil:
    if decider.coder.writing:
        (write_avx2 if decider.avx2 else write_baseline)(decider, run)
    else:
        (read_avx2 if decider.avx2 else read_baseline)(decider, run)
