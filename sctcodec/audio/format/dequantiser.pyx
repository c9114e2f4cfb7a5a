"""From symbols back to coefficients: TCQ reconstruction, noise substitution and filling, and the stereo rotation."""

from libc.stdint cimport int32_t

from sctcodec.audio.format.bands cimport (
    CODED, COLUMNS, LONGEST_BLOCK, NOISE, SIZE, START, Band, Banding, cosine, fill_amplitude, noise_amplitude,
    reconstruction_point, resize_banding, sine, start_banding, step_size,
)
from sctcodec.coding.trellis cimport trellis_next, trellis_value


cdef extern from "sctcodec/coding/simd/inlined.h":
    """SCT_INLINED(restore_block)"""
    void inlined_restore_block(void* group, bint avx2, int start) noexcept nogil

# The arrays have a row of `length` for each channel.
cdef struct Group:
    Banding banding
    int channels
    int length
    const Band* bands
    const int32_t* levels
    const uint32_t* seeds
    float* values


cdef inline float _random_sign(uint32_t place) noexcept nogil:
    """A hash of the position, so that a seek hears the same noise as a full decode."""
    place *= 0x9E3779B1u
    place = (place ^ place >> 15) * 0x85EBCA6Bu
    place = (place ^ place >> 13) * 0xC2B2AE35u
    return 1 - 2 * <int>(place >> 31)


cdef void _restore(
    const Banding* banding, const Band* bands, const int32_t* levels, uint32_t seed, float* x
) noexcept nogil:
    cdef int band, k, low, high, state = 0
    cdef int states[LONGEST_BLOCK]
    cdef float step, noise
    for band in range(banding.count):
        step, noise = step_size(bands[band].step), noise_amplitude() if bands[band].kind == NOISE else 0
        low, high = banding.edges[band], banding.edges[band + 1]
        if bands[band].kind == CODED:
            noise = fill_amplitude(bands[band].fill)
            for k in range(low, high):  # only this loop must go one bin at a time
                states[k], state = state, trellis_next(state, levels[k])
            for k in range(low, high):
                x[k] = step * reconstruction_point(trellis_value(states[k], levels[k]))
        if noise:
            for k in range(low, high):
                x[k] += step * noise * _random_sign(seed + k) * (levels[k] == 0)


cdef void _rotate_back(const Banding* banding, const Band* bands, float* x, float* y) noexcept nogil:
    cdef int band, k
    cdef float c, s
    for band in range(banding.count):
        c, s = cosine(bands[band].angle), sine(bands[band].angle)
        for k in range(banding.edges[band], banding.edges[band + 1]):
            x[k], y[k] = c * x[k] - s * y[k], s * x[k] + c * y[k]


cdef void restore_block "restore_block"(void* data, bint avx2, int start) noexcept nogil:
    cdef const Group* group = <Group*>data
    cdef int channel, at
    for channel in range(group.channels):
        at = channel * group.length + start
        _restore(&group.banding, group.bands + at, group.levels + at, group.seeds[channel] + start, group.values + at)
    if group.channels == 2:
        _rotate_back(&group.banding, group.bands + start, group.values + start, group.values + group.length + start)


cdef void dequantise(bint avx2, Spacing spacing, Symbols symbols, const uint32_t* seeds, float* values) noexcept nogil:
    """The coefficients of each channel, into zeros. Noise at position p of a channel is drawn from its seed + p."""
    cdef Group group
    cdef int index
    group.channels, group.length = symbols.channels, symbols.length
    group.bands, group.levels = symbols.bands, symbols.levels
    group.seeds, group.values = seeds, values
    start_banding(&group.banding, spacing)
    for index in range(symbols.count):
        resize_banding(&group.banding, symbols.blocks[index * COLUMNS + SIZE])
        inlined_restore_block(&group, avx2, symbols.blocks[index * COLUMNS + START])
