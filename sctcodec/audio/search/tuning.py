"""The encoder's constants. None of them is part of the format."""

from dataclasses import dataclass, field, replace
from functools import cache
from typing import Literal

import numpy as np

from sctcodec.base.options import Options
from sctcodec.coding.tables import read_tables


@dataclass(frozen=True)
class MaskingTuning:
    """The psychoacoustic model."""

    exponent: float = 0.936  # tolerable noise grows as this power of the masker
    order: float = 3.0  # the skirts of an auditory filter fall by 6 dB per doubling of distance, times this
    reach_below: float = 0.85  # its width in ERB for maskers below it, which mask the most
    reach_above: float = 0.75
    leak: float = 1.45  # its width for noise
    tilt: float = 1.17  # noise matters less as this power of 1 + f / corner
    corner_hertz: float = 130.0
    range_db: float = 75.0  # the threshold in quiet, under the recording's level
    treble_hertz: float = 11900.0  # where it has risen by 10 dB
    treble_order: float = 4.0
    bass_db: float = 25.0
    bass_hertz: float = 47.4
    after_seconds: float = 0.005  # the time constant of post-masking
    ahead_seconds: float = 0.0016  # and of pre-masking
    crossover_hertz: float = 1900.0  # from long to short analysis windows


@dataclass(frozen=True)
class SwitchingTuning:
    """Block switching."""

    squared: float = 2.7  # the shape of a coefficient's cost; see Weighting.costs
    linear: float = 0.37
    block_bits: float = 10.0  # the side information of a block
    octave_bits: float = 3.7  # and for each doubling of its size
    attack: float = 2.6  # the mean rise over three time units that counts as an attack, in doublings of power
    attack_gap: int = 2  # in time units, within which only the strongest counts
    lowest_attack_cell: int = 12
    attack_overlap: float = 0.5  # in time units
    shortening: float = 0.025  # the share of a block's cost that halving an overlap is guessed to add
    lengthening: float = 0.012  # and doubling it


@dataclass(frozen=True)
class QuantiserTuning:
    """The quantiser. Powers are in units of the squared step that masking asks for."""

    lagrange: float = 0.24  # the Lagrange multiplier λ: the squared error that one bit must remove
    angle_gain: float = 2.4  # on the powers, when the bits of a band are estimated
    angle_bits: float = 5.0  # for a new angle
    worth_coding: float = 0.95  # a band is coded if its powers exceed this by `coding_bits` in all
    coding_bits: float = 2.8
    step_inertia: float = 3.2  # the higher, the more a step stays as expected
    step_slope: float = 0.12  # how much finer it is where a band stands out
    sparse_lagrange: float = 0.3  # λ grows by so many octaves for each halving of the magnitudes around
    finest_step: float = 0.02  # of a band's mean magnitude, over the block size: tiny blocks cannot shape noise
    sparse_share: float = 0.01  # a block is tonal if under this share of its coefficients matter,
    sparse_power: float = 4.0  # and those are stronger than this;
    sparse_favour: float = 16.0  # its noise is then lowered by up to this factor
    faintest_noise: float = 0.0002  # the power below which a band is silent
    fill_inertia: float = 0.3  # the higher, the more a fill stays that of the band below
    fill_zeros: float = 0.68  # the share of zeros from which a coded band is filled


@dataclass(frozen=True)
class EnvelopeTuning:
    """The corrections of the envelope."""

    lowest_hertz: float = 750.0
    highest_hertz: float = 19000.0
    growth: int = 22  # of the bands, in 256ths
    unit: float = 0.25  # in octaves of amplitude, at the noise `unit_noise`
    unit_noise: float = 0.01
    unit_slope: float = 0.34
    overshoot: float = 1.17  # neighbouring frames and bands dilute a correction
    highest: float = 1.0  # in octaves of amplitude
    deepest: float = 2.0
    rounding: float = 0.07  # towards zero
    rate_penalty: float = 0.4  # and more so where the weighted error of one step is less than this
    excess: float = 0.8  # the weight of an error grows as this power of the decoded band's excess energy
    blend: float = 0.7  # from the harmonic mean of a frame's weights to their plain mean
    steadiness: float = 60.0  # the range of weights within a frame, beyond which it holds an attack


@dataclass(frozen=True)
class Tuning:
    masking: MaskingTuning | None = field(default_factory=MaskingTuning)
    switching: SwitchingTuning = field(default_factory=SwitchingTuning)
    quantiser: QuantiserTuning = field(default_factory=QuantiserTuning)
    shaping: EnvelopeTuning = field(default_factory=EnvelopeTuning)
    window: int = 9  # steepness, in sixteenths
    narrowest_band: int = 5  # in bins; a band is wider by `band_hertz` and by `band_growth` / 256 of its frequency
    band_hertz: float = 50.0
    band_growth: int = 32
    qualities: tuple[float, ...] = (0, 10, 70, 100)
    noise_db: tuple[float, ...] = (-5, -7.5, -28.5, -46)

    def noise(self, quality: float) -> float:
        """The squared step where a weight is 1, for a recording of level 1."""
        return float(10 ** (np.interp(quality, self.qualities, self.noise_db) / 10))


@dataclass(frozen=True)
class Effort:
    sizes: Literal["alternate", "nearby", "all"]  # the block sizes that are measured
    rounds: tuple[tuple[int, ...], ...] = ()  # the changes of overlap that each round measures
    both_axes: bool = False  # whether the weaker stereo axis counts in the choice of blocks
    envelope: bool = False  # whether the temporal envelope is corrected
    fast_model: bool = False  # whether levels may be coded in groups of four bins, by model 2


PERCEPTUAL = Tuning()
FLAT = Tuning(
    masking=None,
    quantiser=QuantiserTuning(
        lagrange=0.33, step_inertia=1e-3, finest_step=1e-7, sparse_share=0, step_slope=0, sparse_lagrange=0
    ),
    qualities=(0, 100),
    noise_db=(0, -60),
)

# At the bottom of the scale coarser steps would turn tones into noise, so faint bands are dropped instead.
BAND_DROPPING_QUALITY, BAND_DROPPING = 10, 150

CHOSEN, NEAR, FAR = (0,), (-1, 0, 1), (-2, -1, 0, 1, 2)
EFFORTS = (
    Effort("alternate", fast_model=True),
    *[Effort("nearby", fast_model=True)] * 4,  # nothing else that fits in the default's time saves bytes
    Effort("nearby", (CHOSEN,), envelope=True),
    Effort("all", (NEAR, NEAR), envelope=True),
    Effort("all", (NEAR, NEAR), both_axes=True, envelope=True),
    Effort("all", (FAR, NEAR, NEAR), both_axes=True, envelope=True),
)


def likely_quality(kilobits: float) -> float:
    """For ordinary music at this rate in each channel. Only the choice of blocks rests on it."""
    return 33 + 23 * float(np.log2(kilobits / 24))


def choose_tuning(options: Options) -> Tuning:
    if not options.perceptual:
        return FLAT
    if options.bitrate or options.quality >= BAND_DROPPING_QUALITY:
        return PERCEPTUAL
    faintest = PERCEPTUAL.quantiser.faintest_noise * BAND_DROPPING ** (1 - options.quality / BAND_DROPPING_QUALITY)
    return replace(PERCEPTUAL, quantiser=replace(PERCEPTUAL.quantiser, faintest_noise=faintest))


@cache
def level_bits() -> np.ndarray:
    """The bits of a level by surroundings, quantiser and magnitude."""
    return read_tables("sctcodec.audio.search", "level_bits")["bits"]
