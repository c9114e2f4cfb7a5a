"""From coefficients and their weights to symbols: a stereo angle, a kind and a step for each band, and the levels.

The levels come from rate-distortion optimised trellis-coded quantisation (TCQ), with rates from a fitted table.
"""

import numpy as np

from sctcodec.audio.search.tuning import level_bits

cimport cython

from libc.math cimport M_PI, atan2, fabsf, log2f, sqrtf
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memcpy

from sctcodec.audio.format.bands cimport (
    ANGLES, CODED, FILLS, LARGEST_STEP, LONGEST_BLOCK, NOISE, SILENT, SIZE, START, UNIT_STEP, Band, Banding,
    advance_banding, cosine, expected_step, fill_amplitude, has_fill, noise_amplitude, resize_banding, sine,
    start_banding, step_size,
)
from sctcodec.coding.simd.cpu cimport use_avx2
from sctcodec.coding.network cimport clamp
from sctcodec.coding.trellis cimport trellis_next, trellis_search


cdef extern from "sctcodec/audio/search/kernels.h" nogil:
    ctypedef struct Sums:
        float weight, magnitude, active, surplus

    Sums sum_band(bint avx2, const float* values, const float* weights, int count, float threshold)

cpdef enum:
    SURROUNDINGS = 28  # classes of the magnitudes around a coefficient
    ONE_STEP_AROUND = 10  # the class for a mean of one step; they are 1.5 dB apart
    LAMBDAS = 9  # classes of the Lagrange multiplier, by the coefficient's weight, 1.5 dB apart

cdef enum:
    REACH = 8  # of the surroundings, and of a vector

cdef float ROUNDING_ONLY = 1e-9  # a second axis this much weaker than the first holds nothing
cdef float LARGEST_LEVEL = 2e6

# The fields of the dataclass in tuning.py.
cdef struct QuantiserTuning:
    float angle_gain
    float angle_bits
    float worth_coding
    float coding_bits
    float step_inertia
    float step_slope
    float faintest_noise
    float fill_inertia
    float fill_zeros
    float finest_step
    float sparse_share
    float sparse_power
    float sparse_favour


cdef inline int _half_octaves(float x) noexcept nogil:
    """Close to 2 log2(x), rounded down."""
    cdef int32_t pattern
    memcpy(&pattern, &x, 4)
    return (pattern >> 22) - 2 * 127


cdef inline int _rd_round(int expected, float ideal, float stiffness) noexcept nogil:
    """The step that minimises stiffness × (step - ideal)² + |step - expected|, the second term standing for bits."""
    ideal = min(max(ideal, <float>0), <float>LARGEST_STEP)
    cdef int nearest = <int>(ideal + <float>0.5), direction = 1 if expected > nearest else -1
    while nearest != expected and stiffness * (2 * direction * (nearest - ideal) + 1) < 1:
        nearest += direction
    return nearest


@cython.final
cdef class Quantiser:
    """Quantises the blocks of one or two channels, in order.

    Coefficients are scaled so that a weight of 1 asks for a step of 1.
    """

    cdef const float[:, ::1] coefficients
    cdef const float[:, ::1] weights
    cdef const int[:, ::1] blocks
    cdef uint8_t[:, :, ::1] bands
    cdef int32_t[:, ::1] levels
    cdef const float[::1] level_costs
    cdef uint8_t[:, ::1] classes
    cdef QuantiserTuning tuning
    cdef Banding banding
    cdef bint avx2, filled, tracing
    cdef int channels
    cdef float gain, noise_factor
    cdef float rotated[2][LONGEST_BLOCK + REACH]
    cdef float rotated_weights[2][LONGEST_BLOCK + REACH]
    cdef float values[LONGEST_BLOCK]
    cdef float magnitudes[LONGEST_BLOCK + 2 * REACH]
    cdef uint8_t rows[LONGEST_BLOCK]
    cdef int32_t chosen[LONGEST_BLOCK]
    cdef int32_t scratch[4 * LONGEST_BLOCK]

    def __init__(self, config, tuning, coefficients, weights, float gain, symbols, classes=None):
        """Coefficients are divided by `gain`. The results go into `symbols`, which must hold the blocks.

        For fitting the table of bits, `classes` receives 1 + 2 × surroundings + quantiser for each coded level.
        """
        self.coefficients, self.weights, self.gain, self.channels = coefficients, weights, gain, len(coefficients)
        self.blocks, self.bands, self.levels = symbols.blocks, symbols.bands, symbols.levels
        self.tuning, self.filled, self.avx2 = vars(tuning), config.filled, use_avx2()
        lambdas = tuning.lagrange * 2 ** ((LAMBDAS // 2 - np.arange(LAMBDAS)) / 2)
        halvings = np.clip((ONE_STEP_AROUND + 2 - np.arange(SURROUNDINGS)) / 4, -1, 2)
        lambdas = np.outer(lambdas, 2 ** (tuning.sparse_lagrange * halvings))
        self.level_costs = (lambdas[..., None, None] * level_bits()).astype(np.float32).ravel()
        self.classes, self.tracing = classes, classes is not None
        start_banding(&self.banding, config.spacing)

    def run(self, int first, int last, float noise_factor):
        """Quantise the blocks from `first` up to `last`, allowing `noise_factor` times the noise power."""
        cdef int index, channel, start
        cdef Band* bands[2]
        self.noise_factor = noise_factor
        with nogil:
            for index in range(first, last):
                start = self.blocks[index, START]
                resize_banding(&self.banding, self.blocks[index, SIZE])
                for channel in range(self.channels):
                    bands[channel] = <Band*>&self.bands[channel, start, 0]
                    self._load(channel, start)
                if self.channels == 2:
                    self._rotate(bands[0])
                self._favour_tones()
                for channel in range(self.channels):
                    self._choose_steps(bands, channel)
                    self._choose_levels(bands[channel], channel, start)
                    if self.filled:
                        self._choose_fills(bands[channel], channel, start)
                advance_banding(&self.banding, bands, self.channels)

    cdef void _load(self, int channel, int start) noexcept nogil:
        cdef const float* x = &self.coefficients[channel, start]
        cdef const float* w = &self.weights[channel, start]
        cdef float scale = 1 / self.gain, relaxation = 1 / self.noise_factor
        cdef int k
        for k in range(self.banding.size):
            self.rotated[channel][k] = x[k] * scale
            self.rotated_weights[channel][k] = w[k] * relaxation

    cdef void _rotate(self, Band* bands) noexcept nogil:
        cdef float* x = self.rotated[0]
        cdef float* y = self.rotated[1]
        cdef float* u = self.rotated_weights[0]
        cdef float* v = self.rotated_weights[1]
        cdef float c, s
        cdef int band, k, angle = self.banding.before[0][0].angle
        for band in range(self.banding.count):
            bands[band].angle = angle = self._choose_angle(band, angle)
            c, s = cosine(angle), sine(angle)
            for k in range(self.banding.edges[band], self.banding.edges[band + 1]):
                x[k], y[k] = c * x[k] + s * y[k], c * y[k] - s * x[k]
                u[k], v[k] = c * c * u[k] + s * s * v[k], s * s * u[k] + c * c * v[k]

    cdef int _choose_angle(self, int band, int lower) noexcept nogil:
        """Of the block before's, the band below's and the principal axis (KLT), the angle that takes fewest bits."""
        cdef int low = self.banding.edges[band], width = self.banding.edges[band + 1] - low, k, option, best = 0
        cdef double xx = 0, xy = 0, yy = 0, u = 0, v = 0, x, y, c, s, first, second, cost, least = 0
        for k in range(low, low + width):
            x, y = self.rotated[0][k], self.rotated[1][k]
            xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
            u, v = u + self.rotated_weights[0][k], v + self.rotated_weights[1][k]
        cdef double scale = self.tuning.angle_gain / width / width
        cdef int principal = <int>(atan2(2 * xy, xx - yy) * ANGLES / (2 * M_PI) + ANGLES + 0.5) % ANGLES
        cdef int[3] angles = [self.banding.before[0][band].angle, lower, principal]
        cdef float[3] bits = [0, 0.3, 1]  # in shares of a new angle's
        for option in range(3):
            c, s = cosine(angles[option]), sine(angles[option])
            second = max(s * s * xx - 2 * c * s * xy + c * c * yy, 0.0)
            first = max(xx + yy - second, 0.0)
            if second <= ROUNDING_ONLY * first:  # one source: keep it exactly where it is, whatever that costs
                return angles[option]
            cost = (1 + scale * first * (c * c * u + s * s * v)) * (1 + scale * second * (s * s * u + c * c * v))
            cost = width * log2f(min(cost, 1e38)) / 2 + self.tuning.angle_bits * bits[option] + (second > first)
            if option == 0 or cost < least:
                best, least = angles[option], cost
        return best

    cdef void _favour_tones(self) noexcept nogil:
        """Raise the weights of a block of a few strong tones: it costs few bits, and a wobble in them is audible."""
        cdef float power, total = 0, active = 1, enough = self.tuning.sparse_share * self.banding.size
        cdef int k, channel
        for k in range(self.banding.size):
            power = self.rotated[0][k] * self.rotated[0][k] * self.rotated_weights[0][k]
            total, active = total + power, active + min(power, <float>1)
            if active >= enough:
                return
        cdef float favour = min(enough / active, total / active / self.tuning.sparse_power, self.tuning.sparse_favour)
        for channel in range(self.channels):
            for k in range(self.banding.size):
                self.rotated_weights[channel][k] *= max(favour, <float>1)

    cdef void _choose_steps(self, Band** bands, int channel) noexcept nogil:
        """A band is coded if enough of it lies above the masking threshold, and else becomes noise or silence."""
        cdef const float* x = self.rotated[channel]
        cdef const float* w = self.rotated_weights[channel]
        cdef QuantiserTuning* tuning = &self.tuning
        cdef Band* band
        cdef Sums sums
        cdef float weight, mean, ideal
        cdef int index, low, width
        for index in range(self.banding.count):
            band, low = &bands[channel][index], self.banding.edges[index]
            width = self.banding.edges[index + 1] - low
            sums = sum_band(self.avx2, x + low, w + low, width, tuning.worth_coding)
            weight, mean = sums.weight / width, sums.magnitude / width
            if sums.surplus > tuning.coding_bits:
                ideal = -log2f(weight) - tuning.step_slope * log2f((sums.surplus + sums.active) / sums.active / 4)
                ideal = max(ideal, 2 * log2f(mean * tuning.finest_step / self.banding.size))
                band.kind = CODED
                band.step = _rd_round(
                    expected_step(&self.banding, bands, channel, index, CODED),
                    UNIT_STEP + ideal,
                    sums.active / tuning.step_inertia,
                )
                while band.step < LARGEST_STEP and sums.magnitude > LARGEST_LEVEL * step_size(band.step):
                    band.step += 1
            elif self.filled and mean * mean * weight > tuning.faintest_noise:
                band.kind = NOISE  # at the mean magnitude and not the RMS, so that a lone tone leaves little noise
                band.step = _rd_round(
                    expected_step(&self.banding, bands, channel, index, NOISE),
                    UNIT_STEP + 2 * log2f(mean / noise_amplitude()),
                    max(sqrtf(sums.active), <float>0.25),
                )
            else:
                band.kind, band.step = SILENT, expected_step(&self.banding, bands, channel, index, SILENT)

    cdef void _choose_levels(self, const Band* bands, int channel, int start) noexcept nogil:
        """One trellis runs through all the coded bands of a block."""
        cdef const float* x = self.rotated[channel]
        cdef const float* w = self.rotated_weights[channel]
        cdef float* m = self.magnitudes + REACH
        cdef float step, around, free = 0
        cdef int band, k, low, high, count = 0, state = 0
        for band in range(self.banding.count):
            if bands[band].kind == CODED:
                step, low, high = step_size(bands[band].step), self.banding.edges[band], self.banding.edges[band + 1]
                for k in range(high - low):
                    self.values[count + k] = x[low + k] / step
                    self.rows[count + k] = SURROUNDINGS * clamp(
                        _half_octaves(<float>1.2 * w[low + k] * step * step) + LAMBDAS // 2, 0, LAMBDAS - 1
                    )
                count += high - low
        if not count:
            return
        for k in range(count):
            m[k] = fabsf(self.values[k])
        for k in range(REACH):
            m[-1 - k], m[count + k] = m[min(k + 1, count - 1)], m[max(count - 2 - k, 0)]
        for k in range(count):
            around = (
                3 * (m[k - 1] + m[k + 1]) + 2 * (m[k - 2] + m[k + 2]) + (m[k - 3] + m[k + 3]) + (m[k - 4] + m[k + 4])
                + (m[k - 5] + m[k + 5]) + (m[k - 6] + m[k + 6]) + (m[k - 7] + m[k + 7])
            ) / 20
            self.rows[k] += clamp(_half_octaves(around * around) + ONE_STEP_AROUND, 0, SURROUNDINGS - 1)
        trellis_search(self.values, self.rows, &self.level_costs[0], &count, &free, 1, self.scratch, self.chosen)
        count = 0
        for band in range(self.banding.count):
            if bands[band].kind == CODED:
                low, high = self.banding.edges[band], self.banding.edges[band + 1]
                memcpy(&self.levels[channel, start + low], self.chosen + count, (high - low) * sizeof(int32_t))
                if self.tracing:
                    state = self._trace_classes(&self.classes[channel, start + low], count, high - low, state)
                count += high - low

    cdef int _trace_classes(self, uint8_t* classes, int first, int count, int state) noexcept nogil:
        cdef int k
        for k in range(count):
            classes[k] = 1 + 2 * (self.rows[first + k] % SURROUNDINGS) + (state & 1)
            state = trellis_next(state, self.chosen[first + k])
        return state

    cdef void _choose_fills(self, Band* bands, int channel, int start) noexcept nogil:
        """The noise filling that is nearest to the mean magnitude of the zeroed coefficients."""
        cdef const int32_t* levels = &self.levels[channel, start]
        cdef float total, wanted, cost, least = 0
        cdef int band, k, zeros, width, fill, lower = 0
        for band in range(self.banding.count):
            if bands[band].kind != CODED:
                continue
            zeros, total, width = 0, 0, self.banding.edges[band + 1] - self.banding.edges[band]
            for k in range(self.banding.edges[band], self.banding.edges[band + 1]):
                zeros += levels[k] == 0
                total += (levels[k] == 0) * fabsf(self.rotated[channel][k])
            if not has_fill(zeros, width) or zeros < self.tuning.fill_zeros * width:
                continue
            wanted = total / zeros / step_size(bands[band].step)
            for fill in range(FILLS):
                cost = zeros * (fill_amplitude(fill) - wanted) ** 2 + self.tuning.fill_inertia * (fill != lower)
                if fill == 0 or (cost < least and fill_amplitude(fill) < 2 * wanted):
                    bands[band].fill, least = fill, cost
            lower = bands[band].fill
