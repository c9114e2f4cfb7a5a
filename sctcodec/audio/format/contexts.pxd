# Context modelling for levels (quantised coefficients): the network's inputs, from the magnitudes in lower bins, in the
# block before and in the other channel.
#
# Logarithms are in eighths of an octave. A step number counts half octaves, so it is worth four of them.

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint32_t
from libc.stdlib cimport abs
from libc.string cimport memcpy

from sctcodec.audio.format.bands cimport CODED, LONGEST_BLOCK, NOISE, Band, Banding
from sctcodec.coding.simd.cpu cimport bit_length, likely
from sctcodec.coding.network cimport clamp
from sctcodec.coding.trellis cimport trellis_next


cdef extern from *:
    const bint LITTLE_ENDIAN "(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__)"

cdef enum:
    MARGIN = 8
    TABULATED = 4 * LONGEST_BLOCK
    LARGEST_MAGNITUDE = 1 << 20  # in sixteenths of a step

cdef enum:
    POINT, WIDE, HISTORY, VIEWS

# A channel's last block as logarithms: each bin, the mean of nine, and a slow average over blocks.
cdef struct PastBlock:
    int16_t views[VIEWS][LONGEST_BLOCK + 2 * MARGIN]
    int opening  # the mean magnitude at the end of the first coded band
    int opening_step

# The same views of this channel and the other around the current band, as inputs relative to its step.
cdef struct InputRows:
    uint8_t own[VIEWS][LONGEST_BLOCK + 2 * MARGIN]
    uint8_t other[VIEWS][LONGEST_BLOCK + 2 * MARGIN]
    uint8_t logs[TABULATED]  # of `log_input`

# Magnitudes below the current bin, in sixteenths of the current step.
cdef struct RecentLevels:
    int last[4]
    int means[3]  # over about 4, 16 and 64 bins, times those numbers
    int state  # of the TCQ trellis


cdef inline int logarithm(int sixteenths) noexcept nogil:
    """8 log2(1 + sixteenths / 4), linear within each octave: a float's exponent and its top three fraction bits.

    The conversion to a float is exact, as `sixteenths` is below 2^24.
    """
    cdef float number = sixteenths + 4
    cdef int32_t pattern
    memcpy(&pattern, &number, 4)
    return (pattern >> 20) - 8 * (127 + 2)


cdef inline uint8_t log_input(int sixteenths) noexcept nogil:
    return min(logarithm(sixteenths), 127)


cdef inline int rescaled(int magnitude, int steps, int largest) noexcept nogil:
    """magnitude × 2^(-steps / 2), at most `largest`, for a step that grows by `steps`. 181 / 128 stands for √2."""
    steps = 24 - clamp(steps, -24, 24)
    return min((<int64_t>magnitude * (181 if steps & 1 else 128) << (steps >> 1)) >> 19, <int64_t>largest)


cdef inline void rescale_recent(RecentLevels* recent, int steps) noexcept nogil:
    cdef int i
    for i in range(4):
        recent.last[i] = rescaled(recent.last[i], steps, LARGEST_MAGNITUDE)
    for i in range(3):
        recent.means[i] = rescaled(recent.means[i], steps, LARGEST_MAGNITUDE << 2 * i + 2)


cdef inline void start_recent(RecentLevels* recent, int magnitude) noexcept nogil:
    cdef int i
    for i in range(4):
        recent.last[i] = magnitude
    for i in range(3):
        recent.means[i] = magnitude << 2 * i + 2
    recent.state = 0


cdef inline int push_recent(RecentLevels* recent, int level) noexcept nogil:
    """Advance the TCQ state and the running means by one level. Gives its dequantised magnitude in sixteenths."""
    cdef int i, magnitude = min(16 * max(2 * abs(level) - (recent.state & 1), 0), LARGEST_MAGNITUDE)
    recent.last[3], recent.last[2], recent.last[1] = recent.last[2], recent.last[1], recent.last[0]
    recent.last[0], recent.state = magnitude, trellis_next(recent.state, level)
    for i in range(3):
        recent.means[i] += magnitude - (recent.means[i] >> 2 * i + 2)
    return magnitude


cdef inline void pad_past(PastBlock* past, int size) noexcept nogil:
    """Repeat the first and last bin into the margins."""
    cdef int view, k
    for view in range(VIEWS):
        for k in range(MARGIN):
            past.views[view][k] = past.views[view][MARGIN]
            past.views[view][MARGIN + size + k] = past.views[view][MARGIN + size - 1]


cdef inline void _repeat_each(int16_t* values, size_t count) noexcept nogil:
    cdef int16_t copy[LONGEST_BLOCK]
    cdef size_t k
    memcpy(copy, values, count * sizeof(int16_t))
    for k in range(count):
        values[2 * k] = values[2 * k + 1] = copy[k]


cdef inline void resize_past(PastBlock* past, int old, int size) noexcept nogil:
    """Resample to another block size, by a power of two. A longer block repeats bins; a shorter one samples WIDE."""
    cdef int shift = bit_length(max(old, size) // min(old, size)) - 1, view, k
    cdef int16_t mean
    if size > old:
        for view in range(VIEWS):
            for k in range(shift):
                _repeat_each(past.views[view] + MARGIN, old << k)
    else:
        for k in range(size):
            mean = past.views[WIDE][MARGIN + ((2 * k + 1) << shift >> 1)]
            for view in range(VIEWS):
                past.views[view][MARGIN + k] = mean
    pad_past(past, size)


cdef inline void update_past(
    PastBlock* past, const Banding* banding, const Band* bands, const int* magnitudes
) noexcept nogil:
    """Take in a finished block. `magnitudes` are in sixteenths of their band's step, and zero outside coded bands.

    A noise band counts as all zeros at its step, and a silent band as an octave and a half less.
    """
    cdef int16_t* point = past.views[POINT] + MARGIN
    cdef int16_t* wide = past.views[WIDE] + MARGIN
    cdef int16_t* history = past.views[HISTORY] + MARGIN
    cdef const int* m
    cdef int band, k, low, high, base
    for band in range(banding.count):
        low, high, base = banding.edges[band], banding.edges[band + 1], 4 * bands[band].step
        if bands[band].kind == CODED:
            for k in range(low, high):
                m = magnitudes + k - 4
                point[k] = base + logarithm(m[4])
                wide[k] = base + logarithm((m[0] + m[1] + m[2] + m[3] + m[4] + m[5] + m[6] + m[7] + m[8]) >> 3)
        else:
            base -= 0 if bands[band].kind == NOISE else 12
            for k in range(low, high):
                point[k] = wide[k] = base
    for k in range(banding.size):
        history[k] += (point[k] - history[k] + 2) >> 2
    pad_past(past, banding.size)


cdef inline void _load_view(uint8_t* row, const int16_t* view, int low, int high, int step) noexcept nogil:
    """Logarithms relative to three octaves below the band's step, limited to the inputs' range."""
    cdef int16_t offset = 4 * step - 24
    cdef int k
    for k in range(low, high + 2 * MARGIN):
        row[k] = min(max(<int16_t>(view[k] - offset), <int16_t>0), <int16_t>127)


cdef inline void load_past(
    InputRows* rows, const PastBlock* own, const PastBlock* other, int low, int high, int step
) noexcept nogil:
    cdef int view
    for view in range(VIEWS):
        _load_view(rows.own[view], own.views[view], low, high, step)
        if other and view != HISTORY:
            _load_view(rows.other[view], other.views[view], low, high, step)


cdef inline void _store_four(uint8_t* x, uint32_t a, uint32_t b, uint32_t c, uint32_t d) noexcept nogil:
    """The network loads four inputs at once, and would have to wait for four separate stores to reach the cache."""
    cdef uint32_t word = a | b << 8 | c << 16 | d << 24 if LITTLE_ENDIAN else d | c << 8 | b << 16 | a << 24
    memcpy(x, &word, 4)


cdef inline void tabulate_logs(InputRows* rows) noexcept nogil:
    cdef int i
    for i in range(TABULATED):
        rows.logs[i] = log_input(i)


cdef inline uint8_t _looked_up(const InputRows* rows, size_t sixteenths) noexcept nogil:
    return rows.logs[sixteenths] if likely(sixteenths < TABULATED) else log_input(sixteenths)


cdef inline int level_inputs(const InputRows* rows, const RecentLevels* recent, size_t k, uint8_t* x) noexcept nogil:
    """The first 24 inputs for bin k. Gives the shift: how many low bits of its magnitude are sent raw.

    Like an adaptive Rice parameter, the shift grows by one for each doubling of the recent magnitudes.
    """
    cdef int fast = recent.means[0] >> 2, slow = recent.means[1] >> 3
    cdef int shift = bit_length(min(fast, slow) >> 8)
    cdef const uint8_t* own = rows.own[WIDE] + MARGIN + k - 5
    cdef const uint8_t* other = rows.other[WIDE] + MARGIN + k - 5
    memcpy(x, rows.own[POINT] + MARGIN + k - 1, 4)
    memcpy(x + 4, rows.own[HISTORY] + MARGIN + k - 1, 4)
    memcpy(x + 8, rows.other[POINT] + MARGIN + k - 1, 4)
    _store_four(x + 12, own[7], own[0], other[7], other[0])
    _store_four(
        x + 16, _looked_up(rows, recent.last[0]), _looked_up(rows, recent.last[1]),
        _looked_up(rows, (recent.last[2] + recent.last[3]) >> 1), _looked_up(rows, fast),
    )
    _store_four(
        x + 20, _looked_up(rows, slow), _looked_up(rows, recent.means[2] >> 5), 8 * shift + 8 * (recent.state == 0),
        rows.logs[4 * k],
    )
    return shift


cdef inline int bin_group_inputs(
    const InputRows* rows, const RecentLevels* recent, size_t k, size_t high, uint8_t* x
) noexcept nogil:
    """All the inputs for the four bins from k on, in a band that ends at `high`, and their shift."""
    cdef size_t at = MARGIN + k + 3
    cdef const uint8_t* point = rows.own[POINT] + at
    cdef const uint8_t* history = rows.own[HISTORY] + at
    cdef const uint8_t* other = rows.other[POINT] + at
    _store_four(x + 24, point[0], point[1], history[0], history[1])
    _store_four(x + 28, other[0], other[1], rows.own[WIDE][at + 4], rows.logs[4 * (high - k) - 4])
    return level_inputs(rows, recent, k, x)
