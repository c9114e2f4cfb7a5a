"""The encoder's side of temporal envelope shaping: the original's envelope, and the gains that are worth their bits."""

import math
from dataclasses import dataclass

import numpy as np

from sctcodec.audio.format.envelope import LARGEST_FINENESS, EnvelopeGrid, correction_unit, sine_window
from sctcodec.audio.format.syntax import LARGEST_CORRECTION
from sctcodec.audio.search.costs import Weighting
from sctcodec.audio.search.psychoacoustics import band_powers
from sctcodec.audio.search.tuning import EnvelopeTuning

FAINTEST = 1e-30


@dataclass(frozen=True)
class Envelope:
    """Of one channel of the original, by frame and band."""

    powers: np.ndarray
    sensitivities: np.ndarray  # the weighted error of a gain that is an octave off; 0 where none is allowed


def measure_envelope(
    grid: EnvelopeGrid, signal: np.ndarray, weighting: Weighting, reaches: tuple[int, int], shaping: EnvelopeTuning
) -> Envelope:
    """`reaches` are the samples at each end that a neighbouring segment adds to."""
    powers, units = envelope_powers(grid, signal), grid.hop // weighting.hop
    middles = (grid.edges[:-1] + grid.edges[1:]) / (2 * grid.hop)
    first = weighting.origin // weighting.hop
    weights = weighting.at(middles)[first : first + (len(powers) + 1) * units]
    by_unit = [weights[unit : unit + len(powers) * units : units] for unit in range(2 * units)]
    mean = sum(by_unit) / len(by_unit)
    # A gain that differs between bands rings through its frame, which would be pre-echo at an attack.
    steady = np.maximum.reduce(by_unit[:-1]) < shaping.steadiness * np.minimum.reduce(by_unit)
    tolerance = sum(1 / each for each in by_unit) / len(by_unit)
    sensitivities = powers * steady * (mean**shaping.blend / tolerance ** (1 - shaping.blend))
    sensitivities *= np.diff(grid.edges)  # a gain error is heard in full, whereas noise averages out over a band
    starts = np.arange(len(powers)) * grid.hop
    sensitivities[(starts < reaches[0]) | (starts + 2 * grid.hop > len(signal) - reaches[1])] = 0
    return Envelope(powers, sensitivities)


def choose_fineness(noise: float, shaping: EnvelopeTuning) -> int:
    unit = shaping.unit * (noise / shaping.unit_noise) ** shaping.unit_slope
    return min(max(round(8 - 8 * math.log2(unit)), 1), LARGEST_FINENESS)


def choose_corrections(
    envelopes: list[Envelope], decoded: np.ndarray, noise: float, fineness: int, shaping: EnvelopeTuning
) -> np.ndarray:
    """`decoded` holds each channel's uncorrected powers. The dead zone widens where an error matters little."""
    unit = correction_unit(fineness)
    wanted = np.stack([each.powers for each in envelopes])
    sensitivities = np.stack([each.sensitivities for each in envelopes])
    errors = (np.log2(wanted + FAINTEST) - np.log2(decoded + FAINTEST)) / 2
    # An excess of energy is audible even where the original had little.
    sensitivities = sensitivities * np.exp2(np.clip(-2 * errors, 0, 8) * shaping.excess, dtype=float)
    errors = np.clip(shaping.overshoot * errors, -shaping.deepest, shaping.highest) / unit
    dead_zone = shaping.rounding + shaping.rate_penalty * noise / (sensitivities * unit**2 + FAINTEST)
    sizes = np.clip(np.floor(np.abs(errors) + 0.5 - dead_zone), 0, LARGEST_CORRECTION)
    return (np.sign(errors) * sizes).astype(np.int8)


def envelope_powers(grid: EnvelopeGrid, signal: np.ndarray) -> np.ndarray:
    """The energy that a hop's worth of coefficients would have in each frame and band of the grid."""
    return band_powers(signal, sine_window(2 * grid.hop), grid.edges.astype(float))
