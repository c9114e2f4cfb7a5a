# The range coder of every coding method.
#
# Each `code_*` function serves both directions: writing, it takes the value and returns it; reading, it
# ignores the value and returns the one in the stream. A method therefore spells out its syntax once.

from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.math cimport log2
from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport free, realloc

from sctcodec.coding.simd.cpu cimport bit_length, unlikely

cdef enum:
    PROBABILITY_BITS = 16
    CERTAIN = 65536
    COUNTER_PATIENCE = 60  # a counter's rate falls as 1/(seen + 2) until here

cdef struct Coder:
    uint64_t low  # writing: the bottom of the interval; reading: the stream's offset above it
    uint64_t range  # at least 2^32 between symbols
    uint8_t* data
    size_t position
    size_t size
    bint writing
    bint out_of_memory

# An adaptive bit. All zeros is the starting state.
cdef struct Counter:
    short lean  # probability of a 1, less one half, in units of 2^-16
    uint16_t seen


cdef inline void start_writing(Coder* coder) noexcept nogil:
    """The buffer grows as needed. `finish_writing` releases it."""
    coder[0] = Coder(0, <uint64_t>-1, NULL, 0, 0, True, False)


cdef inline void start_reading(Coder* coder, const uint8_t* data, size_t size) noexcept nogil:
    coder[0] = Coder(0, <uint64_t>-1, <uint8_t*>data, 0, size, False, False)
    coder.low = _read_word(coder) << 32
    coder.low |= _read_word(coder)


cdef inline bytes finish_writing(Coder* coder):
    # A reader sees zeros past the end, so pick the value in the interval with the most trailing zero bytes.
    cdef uint64_t mask = (<uint64_t>1 << (bit_length(coder.range) - 1)) - 1
    _raise_low(coder, mask)
    coder.low &= ~mask
    _write_word(coder)
    while coder.position and coder.data[coder.position - 1] == 0:
        coder.position -= 1
    try:
        if coder.out_of_memory:
            raise MemoryError
        return PyBytes_FromStringAndSize(<char*>coder.data, coder.position)
    finally:
        free(coder.data)
        coder.data = NULL


cdef inline double bits_spent(const Coder* coder) noexcept nogil:
    """So far, up to a constant. Reports use differences of it, and so does the image encoder's RDO.

    It can therefore change which bytes are written, but never how they are read.
    """
    return 8.0 * coder.position - log2(<double>coder.range)


cdef inline uint64_t _read_word(Coder* coder) noexcept nogil:
    cdef uint64_t word = 0
    cdef size_t i
    for i in range(coder.position, coder.position + 4):
        word = word << 8 | (coder.data[i] if i < coder.size else 0)
    coder.position += 4
    return word


cdef inline void _write_word(Coder* coder) noexcept nogil:
    cdef uint8_t* grown
    cdef int i
    if coder.position + 4 > coder.size:
        grown = <uint8_t*>realloc(coder.data, 2 * coder.size + 4096)
        if grown == NULL:
            coder.out_of_memory = True
            return
        coder.data = grown
        coder.size = 2 * coder.size + 4096
    for i in range(4):
        coder.data[coder.position + i] = <uint8_t>(coder.low >> (56 - 8 * i))
    coder.position += 4
    coder.low <<= 32


cdef inline void _raise_low(Coder* coder, uint64_t amount) noexcept nogil:
    cdef size_t i = coder.position
    coder.low += amount
    if unlikely(coder.low < amount):
        while i:
            i -= 1
            coder.data[i] += 1
            if coder.data[i]:
                break


cdef inline void _renormalise(Coder* coder) noexcept nogil:
    if unlikely(coder.range >> 32 == 0):
        coder.range <<= 32
        if coder.writing:
            _write_word(coder)
        else:
            coder.low = coder.low << 32 | _read_word(coder)


cdef inline int code_bit(Coder* coder, uint32_t one, int bit) noexcept nogil:
    """A bit that is 1 with probability `one` / CERTAIN, where 0 < one < CERTAIN."""
    cdef uint64_t split = (coder.range >> PROBABILITY_BITS) * one
    cdef uint64_t zero
    if coder.writing:
        zero = <uint64_t>bit - 1
        _raise_low(coder, split & zero)
    else:
        bit = coder.low < split
        zero = <uint64_t>bit - 1
        coder.low -= split & zero
    coder.range = split + ((coder.range - 2 * split) & zero)
    _renormalise(coder)
    return bit


cdef inline uint32_t peek_symbol(Coder* coder) noexcept nogil:
    """Reading only: the point, below CERTAIN, that the next symbol's interval contains."""
    return <uint32_t>min(coder.low // (coder.range >> PROBABILITY_BITS), <uint64_t>(CERTAIN - 1))


cdef inline void code_interval(Coder* coder, uint32_t start, uint32_t width) noexcept nogil:
    """Take the symbol that owns [start, start + width) of CERTAIN, where width > 0."""
    cdef uint64_t unit = coder.range >> PROBABILITY_BITS
    if coder.writing:
        _raise_low(coder, unit * start)
    else:
        coder.low -= unit * start
    coder.range = unit * width
    _renormalise(coder)


cdef inline uint32_t code_raw(Coder* coder, int count, uint32_t value) noexcept nogil:
    """The low `count` bits of a value, all equally likely, for a count from 0 to 16."""
    cdef int spare = PROBABILITY_BITS - count
    if count == 0:
        return 0
    if coder.writing:
        value &= (1u << count) - 1
    elif count == 1:  # signs are many, and need no division
        value = coder.low >= coder.range >> PROBABILITY_BITS << spare
    else:
        value = peek_symbol(coder) >> spare
    code_interval(coder, value << spare, 1u << spare)
    return value


cdef inline int code_adaptive(Coder* coder, Counter* counter, int bit) noexcept nogil:
    bit = code_bit(coder, CERTAIN // 2 + counter.lean, bit)
    counter.lean += ((32704 if bit else -32704) - counter.lean) // (counter.seen + 2)  # rounds towards zero
    counter.seen += counter.seen < COUNTER_PATIENCE
    return bit


cdef inline uint32_t code_golomb(Coder* coder, Counter* counters, int longest, uint32_t value) noexcept nogil:
    """A value below 2^(longest + 1) - 1, for `longest` up to 30: the length of value + 1 in unary, on `longest`
    counters, then its bits below the leading one."""
    cdef int wanted = bit_length(<uint64_t>value + 1) - 1
    cdef int length = 0
    cdef int low
    cdef uint32_t high
    while length < longest and code_adaptive(coder, &counters[length], length < wanted):
        length += 1
    low = min(length, 16)
    high = code_raw(coder, length - low, (value + 1) >> low)
    return ((1u << length) | high << low | code_raw(coder, low, value + 1)) - 1


cdef inline int code_signed(Coder* coder, Counter* counters, int longest, int value) noexcept nogil:
    """A magnitude as in `code_golomb`, then a raw sign unless it is zero."""
    cdef int magnitude = code_golomb(coder, counters, longest, -value if value < 0 else value)
    return -magnitude if magnitude and code_raw(coder, 1, value < 0) else magnitude
