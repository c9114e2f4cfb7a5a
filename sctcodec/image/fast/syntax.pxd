# The syntax of a block, for writing and reading. Every field is coded as adaptive symbols of four values.

from libc.stdint cimport int32_t, int64_t, uint16_t, uint32_t, uint8_t
from libc.string cimport memset

from sctcodec.coding.lossless.arithmetic cimport clamp, magnitude
from sctcodec.coding.quads cimport Quad, code_quad
from sctcodec.coding.range_coder cimport CERTAIN, Coder, code_bit, code_raw
from sctcodec.coding.simd.cpu cimport bit_length
from sctcodec.coding.trellis cimport trellis_next
from sctcodec.image.fast.blocks cimport (
    CELL, EOB_CLASSES, LARGEST_SLOPE, POSITIONS, QP_COUNT, Block, Cell, Levels, Position, Shape,
)

cdef enum:
    SIZE_CLASSES = 5
    ZONES = 8
    ACTIVITY_CLASSES = 18
    ACTIVITIES = 1024
    LARGEST_COUNTED = 31  # of a level's magnitude, so that activity stays below ACTIVITIES
    DEPTHS = 3  # later symbols of a number share the quad of the last
    LONGEST_NUMBER = 28  # in symbols
    LEVEL_RATE = 7
    FIELD_RATE = 5
    EVEN = 32768
    LIKELY = 49152

# model.py lists the same tables in the same order, for fitting them.
cdef struct Model:
    Quad splits[2][4][6]
    Quad steps[4][1 + DEPTHS]
    Quad slopes[2][3][4][1 + DEPTHS]
    Quad high_ends[3][SIZE_CLASSES][8][4]
    Quad low_ends[3][SIZE_CLASSES][4][8]
    Quad offsets[3][6][5][3]
    Quad offset_rests[3][6][DEPTHS]
    Quad levels[2][ZONES][ACTIVITY_CLASSES][2]
    Quad level_rests[2][ACTIVITY_CLASSES][DEPTHS]
    Quad last
    uint8_t activity_classes[ACTIVITIES]

cdef struct Stream:
    Coder coder
    Model model
    int64_t* tally  # for fitting: how often each quad gave each symbol
    uint16_t history[POSITIONS]  # along the scan: a decaying sum of the magnitudes above and left of each place


cdef inline int code_split(Stream* stream, const Block* block, int side, int split) noexcept nogil:
    cdef int finer = (0 < block.above.width < side) + 2 * (0 < block.beside.height < side)
    cdef int busy = (block.above.eobs[0] + block.beside.eobs[0] + 4) // 6
    return _symbol(stream, &stream.coder, &stream.model.splits[side >> 5][finer][busy], FIELD_RATE, split)


cdef inline int predicted_qp(const Block* block) noexcept nogil:
    return block.above.qp + block.beside.qp + 1 >> 1


cdef inline int code_qp(Stream* stream, const Block* block, int qp) noexcept nogil:
    cdef Quad* quads = stream.model.steps[min(magnitude(block.above.qp - block.beside.qp), 3)]
    return clamp(
        predicted_qp(block) + _signed(stream, quads, quads + 1, qp - predicted_qp(block), EVEN), 0, QP_COUNT - 1
    )


cdef inline int code_slope(Stream* stream, const Block* block, int channel, int slope) noexcept nogil:
    """The cross-component slope. Its sign is coded relative to that of the neighbours' slopes."""
    cdef int around = block.above.slopes[channel] + block.beside.slopes[channel], sign = -1 if around < 0 else 1
    cdef Quad* quads = stream.model.slopes[channel - 1][block.own.eobs[0] // 6][min(bit_length(magnitude(around)), 3)]
    return sign * clamp(
        _signed(stream, quads, quads + 1, sign * slope, LIKELY if around else EVEN), -LARGEST_SLOPE, LARGEST_SLOPE
    )


cdef inline int code_eob(Stream* stream, const Block* block, int channel, int eob) noexcept nogil:
    """The EOB class, which gives the last significant position: its high two bits, then its low two."""
    cdef int around = block.above.eobs[channel] + block.beside.eobs[channel], size_class = block.shape.size_class
    cdef int expected = min(around + 3 >> 2, 7), before = block.own.eobs[channel - 1] >> 2 if channel else 0
    cdef Quad* quad = &stream.model.high_ends[channel][size_class][expected][before]
    cdef int high = _symbol(stream, &stream.coder, quad, FIELD_RATE, eob >> 2)
    quad = &stream.model.low_ends[channel][size_class][high][expected]
    return 4 * high + _symbol(stream, &stream.coder, quad, FIELD_RATE, eob & 3)


cdef inline int code_offset(Stream* stream, Block* block, int channel, int offset) noexcept nogil:
    cdef int around = min(bit_length(block.above.offsets[channel] + block.beside.offsets[channel]), 5)
    cdef int before = min(block.own.offsets[channel - 1], 2) if channel else block.shape.size_class >> 1
    cdef Quad* first = &stream.model.offsets[channel][around][block.own.eobs[channel] + 3 >> 2][before]
    offset = _signed(stream, first, stream.model.offset_rests[channel][around], offset, EVEN)
    block.own.offsets[channel] = min(magnitude(offset), 255)
    return offset


cdef inline int activity_at(const Stream* stream, const Position* position) noexcept nogil:
    return stream.history[position.first] + stream.history[position.second]


cdef inline int zone_of(const Position* position, int eob) noexcept nogil:
    """The position's context: 6 or 7 near DC, and else how many EOB classes it lies before the last."""
    return max(min(eob - position.eob_class, 5), <int>position.zone)


cdef inline int next_history(int activity, int size) noexcept nogil:
    return (activity >> 2) + 8 * min(size, <int>LARGEST_COUNTED)


cdef inline void code_levels(
    Stream* stream, bint writing, const Block* block, int channel, const int32_t* given, Levels* levels
) noexcept nogil:
    """The TCQ levels, which `given` holds from place 1 on. Magnitudes come first, then signs sixteen at a time."""
    cdef Coder coder = stream.coder  # a copy can stay in registers
    cdef const Position* scan = &block.shape.scan[0]
    cdef int later = channel > 0, eob = block.own.eobs[channel], state = 0, activity, activity_class, level = 0, size
    cdef int signs
    cdef Quad* quads = stream.model.levels[later][0][0]
    cdef Quad* quad
    cdef long place, count = 0, first, i
    coder.writing = writing
    for place in range(1, block.shape.eob_positions[eob] + 1):
        activity = activity_at(stream, scan + place)
        activity_class = stream.model.activity_classes[activity]
        if writing:
            level = magnitude(given[place - 1])
        quad = quads + 2 * (ACTIVITY_CLASSES * zone_of(scan + place, eob) + activity_class) + (state & 1)
        size = _symbol(stream, &coder, quad, LEVEL_RATE, min(level, 3))
        if size == 3:
            size += _rest(stream, &coder, stream.model.level_rests[later][activity_class], LEVEL_RATE, level - 3)
        levels.places[count], levels.values[count] = place, 2 * size - (state & 1)
        stream.history[place] = next_history(activity, max(levels.values[count], 0))
        count += size != 0
        state = trellis_next(state, size)
    for first in range(0, count, 16):
        size, signs = min(count - first, 16), 0
        for i in range(size if writing else 0):
            signs |= (given[levels.places[first + i] - 1] < 0) << i
        signs = code_raw(&coder, size, signs)
        for i in range(size):
            levels.values[first + i] *= 1 - 2 * (signs >> i & 1)
    levels.count, stream.coder = count, coder


cdef inline int _symbol(Stream* stream, Coder* coder, Quad* quad, int rate, int symbol) noexcept nogil:
    if coder.writing and stream.tally:
        stream.tally[4 * (quad - <Quad*>&stream.model) + symbol] += 1
    return code_quad(coder, quad, rate, symbol)


cdef inline int _rest(Stream* stream, Coder* coder, Quad* quads, int rate, int value) noexcept nogil:
    """A base-4 Exp-Golomb code: each symbol picks one of three ranges or goes on, and the ranges double."""
    cdef int start = 0, bits = 0, symbol
    while True:
        symbol = _symbol(stream, coder, quads + min(bits, DEPTHS - 1), rate, min(value - start >> bits, 3))
        start += symbol << bits
        if symbol < 3 or bits == LONGEST_NUMBER - 2:
            break
        bits += 1
    if bits > 16:
        start += code_raw(coder, bits - 16, value - start >> 16) << 16
    return start + code_raw(coder, min(bits, 16), value - start)


cdef inline int _signed(Stream* stream, Quad* first, Quad* rests, int value, int positive) noexcept nogil:
    cdef int size = _symbol(stream, &stream.coder, first, FIELD_RATE, min(magnitude(value), 3))
    if size == 3:
        size += _rest(stream, &stream.coder, rests, FIELD_RATE, magnitude(value) - 3)
    return size and size * (2 * code_bit(&stream.coder, positive, value > 0) - 1)
