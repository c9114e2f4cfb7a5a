"""Rate control: lossy encoding at an average bit rate.

A rate model estimates the bytes of a segment at any noise level from a histogram of its weighted coefficients. For the
segments in a look-ahead window, one noise level is found at which the estimates fill the window's share of the bytes.
Feedback then holds each segment to its own estimate as it is coded, so one pass is usually enough.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from sctcodec.audio.form import AudioForm
from sctcodec.audio.format.framing import START
from sctcodec.audio.samples import Segment, count_active
from sctcodec.audio.search.analysis import Analysis, EncoderSetup, add_margins, analyse, project
from sctcodec.audio.search.writer import RUNS, PartWriter, run_borders
from sctcodec.base.threads import ordered_map

LOOKAHEAD_SAMPLES = 1 << 22  # 48 s of stereo, which bounds memory
CHUNK_BYTES = 11  # the container's overhead for a part
TOLERANCE = 0.02
MOST_NOISE_FACTOR = 2.5  # by which feedback may raise or lower the noise power within a segment
MOST_ATTEMPTS, MOST_TRIMS = 12, 3

STRIDE = 13  # the histogram takes one coefficient in so many
LOWEST_OCTAVE, OCTAVES = -64, 112  # of weighted power
NOISE_OCTAVES = np.arange(-40, 17)
RATIOS = 2.0 ** np.subtract.outer(np.arange(OCTAVES) + LOWEST_OCTAVE + 0.5, NOISE_OCTAVES)
LEAST_NOISE, MOST_NOISE = (2.0 ** NOISE_OCTAVES[[0, -1]]).tolist()
# Fitted to real sizes. A coefficient whose weighted power is p times the noise takes about
# ½ log2(1 + LINEAR p + STEEP p² / (p + KNEE)) bits, and a cell of the envelope up to CELL_BITS.
LINEAR, STEEP, KNEE, BLOCK_BYTES = 1.3, 62.0, 8.0, 0.5
CELL_BITS, CELL_KNEE = 1.8, 2.0
COEFFICIENT_BYTES = np.log2(1 + LINEAR * RATIOS + STEEP * RATIOS**2 / (RATIOS + KNEE)) / 16
CELL_BYTES = CELL_BITS / 8 * RATIOS / (RATIOS + CELL_KNEE)


@dataclass(frozen=True)
class RateCurve:
    """The estimated bytes at each noise level of NOISE_OCTAVES."""

    sizes: np.ndarray

    def size(self, noise: float) -> float:
        place = min(max(math.log2(noise / LEAST_NOISE), 0), len(self.sizes) - 1)
        low = min(int(place), len(self.sizes) - 2)
        first, second = (math.log1p(size) for size in self.sizes[low : low + 2].tolist())
        return math.expm1(first + (place - low) * (second - first))

    def noise(self, size: float) -> float:
        """The inverse of `size`, or the nearest bound."""
        return float(2 ** np.interp(-math.log1p(max(size, 0)), -np.log1p(self.sizes), NOISE_OCTAVES))


def estimate_runs(analysis: Analysis) -> np.ndarray:
    """The sizes of a RateCurve for each run of blocks, from a histogram of its weighted powers by octave."""
    counts, blocks = np.zeros((RUNS, OCTAVES)), np.zeros((RUNS, 1))
    for group in analysis.groups:
        values, weights = (list(rows[:, ::STRIDE].copy()) for rows in (group.coefficients, group.weights))
        axes = [(values[0], weights[0])]
        if len(values) == 2:
            axes = [project(angle, values, weights) for angle in (group.angle, group.angle + math.pi / 2)]
        borders = run_borders(group)
        starts = np.append(group.blocks[:, START], np.int64(group.weights.shape[1]))[borders]
        runs = np.repeat(np.arange(RUNS) * OCTAVES, np.diff(-(-starts // STRIDE)))
        for value, weight in axes:
            cells = runs + _octaves(value * value * weight)
            counts += STRIDE * np.bincount(cells, minlength=counts.size).reshape(counts.shape)
        blocks[:, 0] += len(values) * np.diff(borders)
    return np.einsum("ro,on->rn", counts, COEFFICIENT_BYTES) + BLOCK_BYTES * blocks


def estimate_envelope(analysis: Analysis) -> np.ndarray:
    """The sizes of a RateCurve for the corrections."""
    counts = np.zeros(OCTAVES)
    for envelope in (each for group in analysis.groups for each in group.envelopes):
        counts += np.bincount(_octaves(envelope.sensitivities.ravel()), minlength=OCTAVES)
    return np.einsum("o,on->n", counts, CELL_BYTES)


def _octaves(powers: np.ndarray) -> np.ndarray:
    """The histogram's bin for each power, from the float's exponent."""
    exponents = (powers.astype(np.float32, copy=False).view(np.int32) >> 23) - 127
    return np.clip(exponents - LOWEST_OCTAVE, 0, OCTAVES - 1)


@dataclass(frozen=True)
class RateEstimate:
    """An analysed segment with its rate model."""

    analysis: Analysis
    runs: np.ndarray
    envelope: RateCurve

    @property
    def waveform(self) -> RateCurve:
        return RateCurve(self.runs.sum(axis=0))

    @property
    def whole(self) -> RateCurve:
        return RateCurve(self.waveform.sizes + self.envelope.sizes)


def encode_at_rate(
    setup: EncoderSetup, segments: Iterable[np.ndarray], budget: float, active: int, threads: int | None
) -> Iterator[bytes]:
    def estimate(segment: Segment) -> RateEstimate:
        analysis = analyse(setup, segment)
        return RateEstimate(analysis, estimate_runs(analysis), RateCurve(estimate_envelope(analysis)))

    def encode(lookahead: list[Segment], share: float) -> list[bytes]:
        return _encode_lookahead(setup, list(ordered_map(estimate, lookahead, threads)), share, threads)

    return allocate_bytes(budget, active, setup.form, setup.config.extent, add_margins(setup, segments), encode)


def allocate_bytes(
    budget: float,
    active: int,
    form: AudioForm,
    extent: int,
    segments: Iterator[Segment],
    encode: Callable[[list[Segment], float], list[bytes]],
) -> Iterator[bytes]:
    """Share `budget` bytes among the `active` frames. As in a bit reservoir, a window's surplus or debt passes on."""
    count = max(LOOKAHEAD_SAMPLES // (extent * form.channels), 2)
    budget -= CHUNK_BYTES * form.part_count(extent)
    while lookahead := list(islice(segments, count)):
        own = sum(count_active(segment.frames) for segment in lookahead)
        share, active = max(budget, 0) * own / max(active, 1), active - own
        parts = encode(lookahead, share)
        budget -= sum(map(len, parts))
        yield from parts


def _encode_lookahead(
    setup: EncoderSetup, window: list[RateEstimate], budget: float, threads: int | None
) -> list[bytes]:
    noise = RateCurve(np.sum([estimate.whole.sizes for estimate in window], axis=0)).noise(budget)
    estimates = np.array([estimate.whole.size(noise) for estimate in window])
    jobs = list(zip(window, estimates * budget / max(estimates.sum(), 1), strict=True))
    results = list(ordered_map(lambda job: _code_with_feedback(setup, *job, noise), jobs, threads))
    parts = [part for part, _ in results]
    if _is_near(sum(map(len, parts)), budget):
        return parts
    again = [(*job, *result) for job, result in zip(jobs, results, strict=True)]
    return list(ordered_map(lambda job: _search_noise(setup, *job), again, threads))


def _is_near(size: int, target: float) -> bool:
    return abs(size - target) <= TOLERANCE * target + 1


def _code_with_feedback(
    setup: EncoderSetup, estimate: RateEstimate, target: float, noise: float
) -> tuple[bytes, float]:
    """Write each run at the noise level at which the rest would just fit. Gives the part and its mean noise level."""
    writer = PartWriter(setup, estimate.analysis, noise)
    if not setup.tuning.masking:  # squared error is least with one step throughout
        writer.write()
        return writer.finish(noise), noise
    goal, expected, current = max(target - estimate.envelope.size(noise), 0), 0.0, noise
    damping = goal / RUNS + 1  # damps the ratio of estimated to real bytes while both are small
    later = np.vstack([estimate.runs[:0:-1].cumsum(axis=0)[::-1], np.zeros(estimate.runs.shape[1])])
    for run in range(RUNS):
        writer.write(run, run + 1, current / noise)
        expected += RateCurve(estimate.runs[run]).size(current)
        left = (goal - writer.size) * (expected + damping) / (writer.size + damping)
        current = RateCurve(later[run]).noise(left)
        current = min(max(current, noise / MOST_NOISE_FACTOR), noise * MOST_NOISE_FACTOR)
    noise = estimate.waveform.noise(expected)
    return _trim(writer, noise, target), noise


def _trim(writer: PartWriter, noise: float, target: float) -> bytes:
    """The envelope is cheap to code again, so it takes up what is left of the error."""
    waveform, part, current = writer.size, writer.finish(noise), noise
    for _ in range(MOST_TRIMS):
        if _is_near(len(part), target) or not waveform < target or len(part) < 1.01 * waveform:
            break
        current = min(max(current * ((len(part) - waveform) / (target - waveform)) ** 1.5, noise / 4), noise * 4)
        part = writer.finish(current)
    return part


def _search_noise(setup: EncoderSetup, estimate: RateEstimate, target: float, part: bytes, noise: float) -> bytes:
    """Recode a segment that missed its target, with the rate model's guess of the noise level or else by bisection."""
    low, high, curve, best = LEAST_NOISE, MOST_NOISE, estimate.whole, part
    for _ in range(MOST_ATTEMPTS):
        if _is_near(len(best), target) or high < 1.003 * low or not estimate.analysis.groups:
            break
        guess = curve.noise(curve.size(noise) * target / len(part))
        noise = guess if low <= guess <= high and abs(guess / noise - 1) > 1e-3 else math.sqrt(low * high)
        writer = PartWriter(setup, estimate.analysis, noise)
        writer.write()
        part = _trim(writer, noise, target)
        low, high = (noise, high) if len(part) > target else (low, noise)
        best = min(best, part, key=lambda each: abs(len(each) - target))
    return best
