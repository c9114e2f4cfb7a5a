# Coding a block's angular direction, its block vector for intra block copy, and its member of a choice of transforms.

from libc.stdint cimport uint32_t, uint64_t

from sctcodec.coding.range_coder cimport (
    CERTAIN, Coder, Counter, code_adaptive, code_golomb, code_interval, code_signed, peek_symbol,
)
from sctcodec.image.format.intra cimport ANGULAR, BLOCK_COPY, DIRECTIONS, IntraMode, is_same
from sctcodec.image.format.tile cimport MOST_MEMBERS
from sctcodec.image.format.transform cimport Shape

cdef enum:
    RECENT_VECTORS = 14
    LONGEST_PLACE = 3  # codes 0 … RECENT_COPIES
    LONGEST_VECTOR = 12
    MEMBER_CONTEXTS = 10

# How often the tile has used each angular direction.
cdef struct Directions:
    uint32_t uses[DIRECTIONS]
    uint32_t total

cdef struct BlockVectors:
    IntraMode recent[RECENT_VECTORS]
    Counter places[2][LONGEST_PLACE]  # by whether a neighbour is a copy
    Counter shifts[3][LONGEST_VECTOR]


cdef inline void weigh_directions(
    const Directions* seen, const IntraMode* neighbours, int stride, uint32_t* widths
) noexcept nogil:
    """The probability of every `stride`-th direction, out of CERTAIN.

    It is the direction's share of the tile's history, plus a peak around the direction of each of four neighbours. The
    peaks do the work of a list of most probable modes (MPM).
    """
    cdef uint32_t total = 0, scale = (1 << 22) // (seen.total + 3 * DIRECTIONS)
    cdef int count = DIRECTIONS // stride, number, i, distance
    for number in range(count):
        widths[number] = 1 + (scale * (seen.uses[number * stride] + 3) >> 12)
    for i in range(4):
        for number in range(count if neighbours[i].kind >= ANGULAR else 0):
            distance = (neighbours[i].kind - ANGULAR - number * stride) & (DIRECTIONS - 1)
            distance = min(distance, DIRECTIONS - distance)
            widths[number] += 320 // <uint32_t>(3 + (2 * distance * distance >> (stride >> 1)) + 3 * (distance > 0))
    for number in range(count):
        total += widths[number]
    scale, widths[count - 1] = CERTAIN * 256 // total, CERTAIN
    for number in range(count - 1):
        widths[number] = widths[number] * scale >> 8
        widths[count - 1] -= widths[number]


cdef inline int code_direction(Coder* coder, const uint32_t* widths, int stride, int direction) noexcept nogil:
    cdef uint32_t start = 0, point = CERTAIN if coder.writing else peek_symbol(coder)
    cdef int number = 0, last = direction // stride if coder.writing else DIRECTIONS // stride - 1
    while number < last and start + widths[number] <= point:
        start, number = start + widths[number], number + 1
    code_interval(coder, start, widths[number])
    return number * stride


cdef inline void note_direction(Directions* seen, int direction, int stride) noexcept nogil:
    """Count a direction, and those beside it that a small block cannot name. Old counts are halved now and then."""
    cdef int i
    for i in range(-(stride >> 1), (stride >> 1) + 1):
        seen.uses[(direction + i) & (DIRECTIONS - 1)] += 1 + (i == 0)
        seen.total += 1 + (i == 0)
    if seen.total >= 2048:
        seen.total = 0
        for i in range(DIRECTIONS):
            seen.uses[i] >>= 1
            seen.total += seen.uses[i]


cdef inline int history_index(const BlockVectors* vectors, IntraMode mode) noexcept nogil:
    """The place of a block vector among the recent ones, from 1; or 0 if it is new."""
    cdef int i
    for i in range(RECENT_VECTORS):
        if is_same(vectors.recent[i], mode):
            return i + 1
    return 0


cdef inline void move_to_front(BlockVectors* vectors, IntraMode mode) noexcept nogil:
    cdef int i
    for i in range((history_index(vectors, mode) or RECENT_VECTORS) - 1, 0, -1):
        vectors.recent[i] = vectors.recent[i - 1]
    vectors.recent[0] = mode


cdef inline IntraMode code_block_vector(
    Coder* coder, BlockVectors* vectors, const IntraMode* neighbours, IntraMode mode
) noexcept nogil:
    """An index into the recent vectors, with those of the left and upper blocks first; or 0 and a new vector."""
    cdef bint near = False
    cdef int i
    for i in range(2):
        if neighbours[i].kind == BLOCK_COPY:
            move_to_front(vectors, neighbours[i])
            near = True
    i = code_golomb(coder, vectors.places[near], LONGEST_PLACE, history_index(vectors, mode))
    if i:
        mode = vectors.recent[i - 1]
    else:
        mode.up = code_signed(coder, vectors.shifts[0], LONGEST_VECTOR, mode.up)
        mode.back = code_signed(coder, vectors.shifts[1 + (mode.up != 0)], LONGEST_VECTOR, mode.back)
    mode.kind = BLOCK_COPY
    move_to_front(vectors, mode)
    return mode


cdef inline int member_context(const Shape* shape, IntraMode mode) noexcept nogil:
    """Small and large blocks favour different members, and so does each edge that a prediction starts from."""
    cdef int kind = mode.kind if mode.kind < ANGULAR else ANGULAR + (mode.kind - ANGULAR > DIRECTIONS // 2)
    return 2 * kind + (shape.down.size * shape.across.size > 128)


cdef inline int code_member(Coder* coder, Counter* counters, uint64_t offered, int member, bint adapts) noexcept nogil:
    """The transform index, as in multiple transform selection (MTS), from its top bit down.

    A bit is skipped if all the members that are offered for the block's shape agree on it.
    """
    cdef int path = 1, half = MOST_MEMBERS, upper
    cdef Counter copy
    while half > 1:
        half >>= 1
        upper, copy = offered >> half != 0, counters[path]
        if upper and offered & (<uint64_t>1 << half) - 1:
            upper = code_adaptive(coder, &counters[path] if adapts else &copy, member & half != 0)
        offered = offered >> half if upper else offered & (<uint64_t>1 << half) - 1
        path = 2 * path + upper
    return path - MOST_MEMBERS
