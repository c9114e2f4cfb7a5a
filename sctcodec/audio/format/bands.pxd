# Scale factor bands: how a block's coefficients fall into them, how their steps are predicted, and the real numbers
# that a band's step, noise fill and stereo angle stand for. The quantiser and the syntax share this.

from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memcpy, memset

from sctcodec.coding.network cimport clamp

cdef enum:
    LONGEST_BLOCK = 8192
    MOST_BANDS = 64
    UNIT_STEP = 64  # step number s stands for 2^((s - UNIT_STEP) / 2)
    LARGEST_STEP = 127
    ANGLES = 32  # in half a turn
    MID_SIDE = 8  # the angle of M/S stereo; 0 is L/R
    FILLS = 5

# A band's kind. NOISE is perceptual noise substitution (PNS): only its amplitude is sent.
cdef enum:
    SILENT, NOISE, CODED

# Columns of a table of blocks. They are described in framing.py.
cdef enum:
    START, SIZE, LEFT, RIGHT, MEMBER, LEFT_WINDOW, RIGHT_WINDOW, COLUMNS

# Band b of a block is stored at the block's start + b, in an array as long as the samples.
cdef struct Band:
    uint8_t kind
    uint8_t step
    uint8_t fill  # noise filling: the amplitude that stands in for zeros in a coded band
    uint8_t angle  # first channel only

cdef struct Spacing:
    int narrowest
    int base
    int growth

# The bands of the current block, and those of the block before at the same frequencies.
cdef struct Banding:
    Spacing spacing
    int size
    int count
    int edges[MOST_BANDS + 1]
    Band before[2][MOST_BANDS]


cdef inline void start_banding(Banding* banding, Spacing spacing) noexcept nogil:
    memset(banding, 0, sizeof(Banding))
    banding.spacing = spacing
    banding.before[0][0] = banding.before[1][0] = Band(CODED, UNIT_STEP, 0, MID_SIDE)
    banding.count = 1


cdef inline void resize_banding(Banding* banding, int size) noexcept nogil:
    """Lay out the bands for a block size. Each inherits `before` from the old band that holds its centre frequency.

    A band is narrowest + base × size / 2^16 + growth × its first bin / 256 wide, and the last takes what is left.
    """
    if size == banding.size:
        return
    cdef Banding old = banding[0]
    cdef int width, edge = 0, source = 0
    banding.size, banding.count = size, 0
    while edge < size:
        width = old.spacing.narrowest + ((old.spacing.base * size + old.spacing.growth * 256 * edge) >> 16)
        if banding.count == MOST_BANDS - 1 or edge + width + width // 2 > size:
            width = size - edge
        while source < old.count - 1 and 2 * old.edges[source + 1] * size <= (2 * edge + width) * old.size:
            source += 1
        banding.before[0][banding.count] = old.before[0][source]
        banding.before[1][banding.count] = old.before[1][source]
        edge += width
        banding.count += 1
        banding.edges[banding.count] = edge


cdef inline void advance_banding(Banding* banding, Band** bands, int channels) noexcept nogil:
    cdef int channel
    for channel in range(channels):
        memcpy(banding.before[channel], bands[channel], banding.count * sizeof(Band))


cdef inline int expected_step(const Banding* banding, Band** bands, int channel, int band, int kind) noexcept nogil:
    """The prediction of a band's step, by a fixed linear filter on the two bands below and on the block before.

    A coded band of the second channel keeps the offset from the first channel that the last coded band had, since
    noise in either rotated channel reaches both ears.
    """
    cdef const Band* own = bands[channel]
    cdef const Band* before = banding.before[channel]
    cdef int lower = band - 1, second = max(band - 2, 0)
    if channel and kind == CODED:
        while lower >= 0 and own[lower].kind != CODED:
            lower -= 1
        if lower < 0:
            return bands[0][band].step
        return clamp(bands[0][band].step + own[lower].step - bands[0][lower].step, 0, LARGEST_STEP)
    if band == 0:
        return before[0].step
    cdef int sixteenths = (
        11 * before[band].step - 6 * before[lower].step - 3 * before[second].step
        + 11 * own[lower].step + 3 * own[second].step
    )
    return clamp(sixteenths + 8, 0, 16 * LARGEST_STEP) >> 4


cdef inline bint has_fill(int zeros, int width) noexcept nogil:
    """Whether a coded band has enough zeros for a noise fill to be sent."""
    return 4 * zeros >= width and zeros >= 2


cdef inline float step_size(int step) noexcept nogil:
    """2^((step - UNIT_STEP) / 2), built from a float's exponent so that it is the same on every machine."""
    cdef int32_t pattern = (127 + step // 2 - UNIT_STEP // 2) << 23
    cdef float power
    memcpy(&power, &pattern, 4)
    return power * <float>1.4142135 if step & 1 else power


cdef inline float reconstruction_point(int value) noexcept nogil:
    """The value in steps, but ±1.125 for ±1: TCQ zeroes the smaller values near one step, so the rest lie above it."""
    return value + <float>0.125 * (value * (<unsigned int>(value + 1) <= 2))


cdef inline float noise_amplitude() noexcept nogil:
    """The amplitude of a band of noise, in steps."""
    return 0.4


cdef inline float fill_amplitude(int fill) noexcept nogil:
    """The amplitude that stands in for the zeros of a coded band, in steps."""
    return (fill * (fill + 5)) / <float>64


cdef inline float sine(int angle) noexcept nogil:
    """sin(π × angle / ANGLES). It is exact on the axes and symmetric, so hard-panned and centred sources stay put."""
    cdef float[17] quarter_turn = [
        0, 0.0980171412, 0.195090324, 0.290284663, 0.382683426, 0.471396744, 0.555570245, 0.634393275, 0.707106769,
        0.773010433, 0.831469595, 0.881921291, 0.923879504, 0.956940353, 0.980785251, 0.99518472, 1,
    ]
    return quarter_turn[min(angle, ANGLES - angle)]


cdef inline float cosine(int angle) noexcept nogil:
    return sine(ANGLES // 2 - angle) if angle <= ANGLES // 2 else -sine(angle - ANGLES // 2)
