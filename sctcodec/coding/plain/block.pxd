# The levels (quantised coefficients) of one block of any shape as range-coded decisions, in both directions.
#
# A block is its number of levels that are not zero, and then its levels until that many have come, so the zeros at
# its end take no time. The model is online logistic regression: a decision's log-odds are the sum of three weights,
# which start at zero in every stream and are selected by contexts of neighbouring levels. No position is special, and
# a sign is only compared with others at its position.

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint64_t
from libc.string cimport memset

from sctcodec.coding.lossless.arithmetic cimport clamp, magnitude
from sctcodec.coding.range_coder cimport CERTAIN, Coder, code_bit, code_raw
from sctcodec.coding.simd.cpu cimport bit_length

cdef enum:
    LEVEL_BITS = 30  # a magnitude has at most so many
    LENGTHS = 16  # longer ones share the weights of the last
    CLASSES = 16  # a context quantises an amount to half octaves,
    LARGEST_CLASSED = 255  # after limiting it to this
    PLACES = 24  # half octaves of the scan
    USUAL_SIZE = 128  # the counts of larger blocks are scaled down to this size
    ODDS = 640  # log-odds run from -ODDS up to ODDS, in about 64ths
    # The learning rate falls from 9 × LAST_RATE to LAST_RATE as levels are seen.
    LAST_RATE = 128
    RATE_DECAY = 1024
    MOST_SEEN = 1 << 20

# Where each set of weights begins.
cdef enum:
    INSIDE = 0
    OUTSIDE = INSIDE + CLASSES * CLASSES
    AHEAD = OUTSIDE + CLASSES * CLASSES
    COUNTS = AHEAD + CLASSES * PLACES
    CONTEXTS = COUNTS + 2 * CLASSES + 1

# Channels that are alike may share one. All of it is set by `start_model`.
cdef struct Model:
    int32_t weights[2 * LENGTHS][CONTEXTS]  # by decision, in 2^-14 of a step of the log-odds
    int32_t signs[CLASSES][CLASSES]
    uint16_t logistic[2 * ODDS]
    uint8_t classes[LARGEST_CLASSED + 1]
    int seen  # levels that were not zero
    int rate

# A row of `scan_table` in levels.pyx.
cdef struct Position:
    int32_t index  # in a row-major block
    int32_t cell  # in `Scan.cells`
    int32_t place

cdef struct Scan:
    const Position* positions
    int size
    int cell_count
    int later[5]  # how many cells further a position's later neighbours are, the nearest two first
    uint16_t* cells  # scratch: what each position's earlier neighbours add up to

# The levels of blocks of the same shape, or zeros where there is none, and how many of them are not zero.
cdef struct Nearby:
    const int32_t* left
    const int32_t* above
    const int32_t* other  # the channel before
    int count  # of `left` and `above` together; a neighbour of another shape may lend its own, scaled
    int other_count

cdef struct Context:
    int first, second, third


cdef inline void start_model(Model* model) noexcept nogil:
    cdef uint64_t even = <uint64_t>1 << 32, odds = even
    cdef int i
    memset(model, 0, sizeof(Model))
    for i in range(ODDS):
        model.logistic[ODDS + i] = (even << 16) // (even + odds)
        model.logistic[ODDS - 1 - i] = CERTAIN - model.logistic[ODDS + i]
        odds -= odds >> 6
    for i in range(LARGEST_CLASSED + 1):
        model.classes[i] = i if i < 4 else 2 * bit_length(i) - 4 + (i >> bit_length(i) - 2)


cdef inline int cell_count(int height, int width) noexcept nogil:
    return (height + 2) * (width + 2) if height > 1 else width + 5


cdef inline Scan make_scan(const Position* positions, int height, int width, uint16_t* cells) noexcept nogil:
    """`cells` has room for `cell_count(height, width)`. Scans of one thread may share it."""
    cdef Scan scan
    cdef int stride = width + 2, i
    scan.positions, scan.size, scan.cell_count, scan.cells = positions, height * width, cell_count(height, width), cells
    for i in range(5):
        scan.later[i] = i + 1
    if height > 1:
        scan.later[1], scan.later[2], scan.later[3], scan.later[4] = stride, 2, stride + 1, 2 * stride
    return scan


cdef inline int code_block(Coder* coder, Model* model, const Scan* scan, Nearby near, int32_t* levels) noexcept nogil:
    """Write row-major `levels`, or read into zeros. Gives how many are not zero, or -1 for a damaged stream."""
    cdef int count = 0, size = max(scan.size, <int>USUAL_SIZE), i
    cdef Context at = Context(
        COUNTS + _class(model, near.count * USUAL_SIZE // size),
        COUNTS + CLASSES + _class(model, near.other_count * USUAL_SIZE // size),
        COUNTS + 2 * CLASSES,
    )
    if coder.writing:
        for i in range(scan.size):
            count += levels[i] != 0
    model.rate = LAST_RATE + MOST_SEEN // (RATE_DECAY + model.seen)
    if not _decide(coder, model, 0, at, count != 0):
        return 0
    count = _code_low_bits(coder, model, at, _code_length(coder, model, at, count), count)
    model.seen = min(model.seen + count, <int>MOST_SEEN)
    return count if _code_levels(coder, model, scan, near, count, levels) else -1


cdef inline bint _code_levels(
    Coder* shared, Model* model, const Scan* scan, Nearby near, int remaining, int32_t* levels
) noexcept nogil:
    cdef Coder coder = shared[0]  # a copy can stay in registers
    cdef uint16_t* cell
    cdef Context at
    cdef int step, index, outside, level, size, negative, ahead = _class(model, remaining)
    memset(scan.cells, 0, scan.cell_count * sizeof(uint16_t))
    for step in range(scan.size):
        index, cell = scan.positions[step].index, scan.cells + scan.positions[step].cell
        outside = _class(model, magnitude(near.left[index]) + magnitude(near.above[index]))
        at.first = INSIDE + CLASSES * _class(model, cell[0]) + ahead
        at.second = OUTSIDE + CLASSES * _class(model, magnitude(near.other[index])) + outside
        at.third = AHEAD + CLASSES * scan.positions[step].place + ahead
        level = levels[index]
        if not _decide(&coder, model, 0, at, level != 0):
            continue
        size = _code_low_bits(&coder, model, at, _code_length(&coder, model, at, magnitude(level)), magnitude(level))
        negative = _code_sign(&coder, model, <int64_t>near.left[index] + near.above[index], size, level < 0)
        levels[index] = (size ^ -negative) + negative  # a branch here would be mispredicted half the time
        remaining -= 1
        if not remaining:
            break
        ahead, size = _class(model, remaining), min(size, <int>LARGEST_CLASSED)
        cell[scan.later[0]] += 2 * size
        cell[scan.later[1]] += 2 * size
        cell[scan.later[2]] += size
        cell[scan.later[3]] += size
        cell[scan.later[4]] += size
    shared[0] = coder
    return not remaining


cdef inline int _class(const Model* model, int64_t amount) noexcept nogil:
    return model.classes[min(amount, <int64_t>LARGEST_CLASSED)]


cdef inline int _probability(const Model* model, int32_t weight) noexcept nogil:
    return model.logistic[ODDS + clamp(weight >> 14, -ODDS, ODDS - 1)]


cdef inline int32_t _weight_update(const Model* model, int one, int bit) noexcept nogil:
    """The gradient step: the prediction error times the learning rate, rounded."""
    return ((bit << 16) - one) * model.rate + 128 >> 8


cdef inline int _decide(Coder* coder, Model* model, int decision, Context at, int bit) noexcept nogil:
    cdef int32_t* weights = model.weights[decision]
    cdef int one = _probability(model, weights[at.first] + weights[at.second] + weights[at.third])
    bit = code_bit(coder, one, bit)
    cdef int32_t change = _weight_update(model, one, bit)
    weights[at.first] += change
    weights[at.second] += change
    weights[at.third] += change
    return bit


cdef inline int _code_length(Coder* coder, Model* model, Context at, int value) noexcept nogil:
    """The bit length of a positive number, in unary: the prefix of an Exp-Golomb code."""
    cdef int length = 1
    while length < LEVEL_BITS and _decide(coder, model, min(length, LENGTHS - 1), at, value >> length != 0):
        length += 1
    return length


cdef inline int _code_low_bits(Coder* coder, Model* model, Context at, int length, int value) noexcept nogil:
    """The number of that length: its second bit is a decision, and the others are raw."""
    if length == 1:
        return 1
    cdef int result = 2 + _decide(coder, model, LENGTHS + min(length, LENGTHS - 1), at, value >> length - 2 & 1), count
    length -= 2
    while length:
        count = length - 16 if length > 16 else length
        length -= count
        result = result << count | code_raw(coder, count, value >> length)
    return result


cdef inline int _code_sign(Coder* coder, Model* model, int64_t around, int size, int negative) noexcept nogil:
    """Code whether the sign differs from that of `around`, the neighbours' sum. If that is 0, the odds stay even."""
    cdef int32_t* weight = &model.signs[_class(model, magnitude(around))][_class(model, size)]
    cdef int one = _probability(model, weight[0])
    cdef int differs = code_bit(coder, one, negative ^ (around < 0))
    weight[0] += _weight_update(model, one, differs) * (around != 0)
    return differs ^ (around < 0)
