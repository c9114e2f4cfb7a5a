"""Residual coding for lossless images and audio, under an adaptive parametric distribution.

That is a mixture of two Student's t distributions, one nearly normal and one heavy-tailed. Its scale is a weighted sum
of the caller's clues, such as recent residuals. The weights and the mixture adapt by gradient descent on code length.
"""

from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memset

from sctcodec.coding.simd.cpu cimport bit_length
from sctcodec.coding.lossless.arithmetic cimport clamp
from sctcodec.coding.range_coder cimport CERTAIN, code_golomb, code_interval, code_raw, peek_symbol


cdef extern from "sctcodec/native/job.h":
    """SCT_AT_START(fill_tables);"""

cdef enum:
    KNOTS = 512  # on each side of the mean, 16 to the scale
    EDGE = (KNOTS << 12) - 1
    WHOLE_BITS = 30  # of a cumulative probability
    ONE = 65536
    SMALLEST_SCALE = 4
    LEAST_WEIGHT = 1 << 11
    LARGEST_WEIGHT = 1 << 23
    QUANTILES = 256

cdef int32_t CDFS[2 * KNOTS + 1][2]  # cumulative: light tails, heavy tails
cdef int32_t QUANTILE[QUANTILES]  # where the decoder starts its search, in 32nds of the scale


cdef uint64_t student_density(uint64_t base, int power, int knot) noexcept nogil:
    """2^40 base^power / (base + (2 knot + 1)²)^power, rounded down exactly, in long arithmetic."""
    cdef uint32_t words[10]
    cdef uint64_t carry, divisor = base + (2 * knot + 1) * (2 * knot + 1)
    cdef int i
    memset(words, 0, sizeof(words))
    words[1] = 1 << 8
    for _ in range(power):
        carry = 0
        for i in range(10):
            carry = (carry >> 32) + words[i] * base
            words[i] = <uint32_t>carry
    for _ in range(power):
        carry = 0
        for i in range(9, -1, -1):
            carry = carry << 32 | words[i]
            if carry:
                words[i], carry = carry // divisor, carry % divisor
    return <uint64_t>words[1] << 32 | words[0]


cdef void fill_student_cdf(int which, int width, int power) noexcept nogil:
    """The cumulative table of the density (1 + z²/width)^-power, from its values midway between the knots."""
    cdef uint64_t half[KNOTS]
    cdef uint64_t whole = 0, total = 0, rest
    cdef int knot
    for knot in range(KNOTS):
        half[knot] = student_density(1024 * width, power, knot)
        whole += 2 * half[knot]
    for knot in range(2 * KNOTS):
        total += half[KNOTS - 1 - knot if knot < KNOTS else knot - KNOTS]
        rest = (total << WHOLE_BITS // 2) % whole  # in two steps, so that nothing passes 64 bits
        CDFS[knot + 1][which] = (
            (total << WHOLE_BITS // 2) // whole << WHOLE_BITS // 2
        ) + (rest << WHOLE_BITS // 2) // whole


cdef void fill_tables "fill_tables"() noexcept nogil:
    cdef int knot = 0
    cdef int i
    fill_student_cdf(0, 48, 16)
    fill_student_cdf(1, 3, 2)
    for i in range(QUANTILES):
        while CDFS[knot + 1][0] // 4 * 3 + CDFS[knot + 1][1] // 4 < (2 * i + 1) << (WHOLE_BITS - 9):
            knot += 1
        QUANTILE[i] = 2 * (knot - KNOTS) + 1


cdef void start_spread(Spread* spread, int64_t top, int count, int rate) noexcept nogil:
    """For a zeroed `spread`, samples from 0 to `top`, `count` clues, and steps of 2^-rate."""
    cdef int kind, i
    spread.top, spread.count, spread.rate = top, count, rate
    for kind in range(KINDS):
        spread.heavy[kind] = 1 << 22
        for i in range(count):
            spread.weights[kind][i] = (1 << 20) // count


cdef void expect(Spread* spread, int64_t mean, int kind) noexcept nogil:
    """Prepare for a sample, once the clues are set. Each `kind`, below KINDS, has weights of its own."""
    cdef int64_t total = 0
    cdef int i
    for i in range(spread.count):
        spread.shares[i] = spread.weights[kind][i] * spread.clues[i]
        total += spread.shares[i]
    spread.kind = kind
    spread.mean = clamp(mean, -256, (spread.top + 1) << 8)
    spread.scale = min((total >> 20) + SMALLEST_SCALE, <int64_t>1 << 34)
    spread.inverse = (<int64_t>1 << 44) // spread.scale


cdef inline int64_t position(Spread* spread, int64_t value) noexcept nogil:
    """(value - ½ - mean) / scale, in units of 2^-16 and limited to the tables."""
    cdef int64_t reach = 32 * spread.scale
    return clamp(clamp(256 * value - 128 - spread.mean, -reach, reach) * spread.inverse >> 28, -EDGE, EDGE)


cdef inline int64_t table_cdf(int64_t at, int which) noexcept nogil:
    """Linear interpolation in the light-tailed (0) or heavy-tailed (1) table."""
    cdef int64_t knot = KNOTS + (at >> 12)
    return CDFS[knot][which] + ((CDFS[knot + 1][which] - CDFS[knot][which]) * (at & 4095) >> 12)


cdef inline int64_t mix(Spread* spread, int64_t light, int64_t heavy) noexcept nogil:
    return light + ((heavy - light) * spread.heavy[spread.kind] >> 24)


cdef inline int64_t cdf(Spread* spread, int64_t value) noexcept nogil:
    """The mixture's CDF at value - ½, in units of 2^-30."""
    cdef int64_t at = position(spread, value)
    return mix(spread, table_cdf(at, 0), table_cdf(at, 1))


cdef int64_t mass_below(Spread* spread, int64_t value) noexcept nogil:
    """The probability of a sample less than `value`. The tails fall on 0 and `top`, as in a clipped signal."""
    return 0 if value <= 0 else 1 << WHOLE_BITS if value > spread.top else cdf(spread, value)


cdef inline int64_t bin_start(Spread* spread, int64_t bin, int64_t first, int64_t last, int shift) noexcept nogil:
    """Where a bin's interval starts. Every bin from `first` to `last` gets at least one unit."""
    if bin <= first:
        return 0
    if bin > last:
        return CERTAIN
    return (cdf(spread, bin << shift) * (CERTAIN - 1 - last + first) >> WHOLE_BITS) + bin - first


cdef int32_t code_high_bits(Coder* coder, Spread* spread, int spared, int64_t value) noexcept nogil:
    """Code and return value >> spared: a bin near the mean, a Golomb escape from an outermost bin, then raw bits."""
    cdef int shift = max(bit_length(spread.scale >> 12), spared)
    cdef int64_t centre = clamp(spread.mean >> 8, 0, spread.top) >> shift
    cdef int64_t reach = 3 + (12 * spread.scale >> (8 + shift))
    cdef int64_t first = max(centre - reach, 0)
    cdef int64_t last = min(centre + reach, spread.top >> shift)
    cdef int64_t wanted = value >> shift
    cdef int64_t point = 0
    cdef int64_t bin = wanted
    cdef int64_t start, end
    cdef int rest = shift - spared
    cdef int low = min(rest, 16)
    if not coder.writing:
        point = peek_symbol(coder)
        bin = (spread.mean + 128 + (QUANTILE[point >> 8] * spread.scale >> 5)) >> (8 + shift)
    bin = clamp(bin, first, last)
    start, end = bin_start(spread, bin, first, last, shift), bin_start(spread, bin + 1, first, last, shift)
    if not coder.writing:
        while point < start:
            bin -= 1
            start, end = bin_start(spread, bin, first, last, shift), start
        while point >= end:
            bin += 1
            start, end = end, bin_start(spread, bin + 1, first, last, shift)
    code_interval(coder, start, end - start)
    if bin == first and first > 0:
        bin = max(first - code_golomb(coder, spread.excess, LONGEST_EXCESS, first - wanted), 0)
    elif bin == last and last < spread.top >> shift:
        bin = last + code_golomb(coder, spread.excess, LONGEST_EXCESS, wanted - last)
    if rest:
        bin = bin << (rest - low) | code_raw(coder, rest - low, value >> (spared + low))
        bin = bin << low | code_raw(coder, low, value >> spared)
    return min(bin, spread.top >> spared)


cdef inline int64_t scale_gradient(Spread* spread, int64_t at) noexcept nogil:
    """The position times the density there: how fast the mass below it changes with the log of the scale."""
    cdef int64_t knot = KNOTS + (at >> 12)
    return at * mix(spread, CDFS[knot + 1][0] - CDFS[knot][0], CDFS[knot + 1][1] - CDFS[knot][1]) >> 12


cdef void learn(Spread* spread, int64_t value) noexcept nogil:
    """One gradient step on the sample's log-probability. `wider` is its derivative by the log of the scale, and
    `heavier` that by the heavy-tailed share."""
    cdef int64_t half = spread.scale >> 10  # a wide scale takes a wider interval, for the tables' resolution
    cdef int64_t start = -EDGE if value == 0 else position(spread, value - half)
    cdef int64_t end = EDGE if value == spread.top else position(spread, value + half + 1)
    cdef int64_t light = table_cdf(end, 0) - table_cdf(start, 0)
    cdef int64_t heavy = table_cdf(end, 1) - table_cdf(start, 1)
    cdef int64_t mass = mix(spread, light, heavy)
    cdef int64_t* weights = spread.weights[spread.kind]
    cdef int64_t reciprocal, change
    cdef int64_t wider = 3 * ONE
    cdef int64_t heavier = 4 * ONE
    cdef int i
    if mass > 1024:
        reciprocal = (<int64_t>1 << 40) // mass
        wider = clamp((scale_gradient(spread, start) - scale_gradient(spread, end)) * reciprocal >> 24, -ONE, 4 * ONE)
        heavier = clamp((heavy - light) * reciprocal >> 24, -4 * ONE, 4 * ONE)
    spread.heavy[spread.kind] = clamp(spread.heavy[spread.kind] + (heavier >> 2), 1 << 18, 1 << 24)
    wider = wider * spread.inverse >> 18
    for i in range(spread.count):
        change = weights[i] * ((spread.shares[i] >> 20) * wider >> 26) >> (15 + spread.rate)
        weights[i] = clamp(weights[i] + ((change + 1) >> 1), LEAST_WEIGHT, LARGEST_WEIGHT)
