"""Lossy encoding at a bit rate.

A stretch of segments is analysed, and one noise is found at which their estimates fill the stretch's share of the
bytes. Each segment is then steered to its own estimate as it is coded, so one pass is usually enough.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from sctcodec.audio.form import AudioForm
from sctcodec.audio.samples import Excerpt, count_sounding
from sctcodec.audio.search.analysis import Analysis, Setting, analyse, cut_excerpts
from sctcodec.audio.search.profile import LEAST_NOISE, MOST_NOISE, Curve, estimate_envelope, estimate_runs
from sctcodec.audio.search.writer import RUNS, PartWriter
from sctcodec.base.threads import ordered_map

STRETCH_SAMPLES = 1 << 22  # 48 s of stereo, which bounds memory
CHUNK_BYTES = 11  # around a part
TOLERANCE = 0.02
MOST_DRIFT = 2.5  # of the noise power within a segment
MOST_ATTEMPTS, MOST_TRIMS = 12, 3


@dataclass(frozen=True)
class Survey:
    analysis: Analysis
    runs: np.ndarray
    envelope: Curve

    @property
    def waveform(self) -> Curve:
        return Curve(self.runs.sum(axis=0))

    @property
    def whole(self) -> Curve:
        return Curve(self.waveform.sizes + self.envelope.sizes)


def encode_at_rate(
    setting: Setting, segments: Iterable[np.ndarray], budget: float, sounding: int, threads: int | None
) -> Iterator[bytes]:
    def survey(excerpt: Excerpt) -> Survey:
        analysis = analyse(setting, excerpt)
        return Survey(analysis, estimate_runs(analysis), Curve(estimate_envelope(analysis)))

    def encode(stretch: list[Excerpt], share: float) -> list[bytes]:
        return _encode_stretch(setting, list(ordered_map(survey, stretch, threads)), share, threads)

    return spend(budget, sounding, setting.form, setting.scheme.extent, cut_excerpts(setting, segments), encode)


def spend(
    budget: float,
    sounding: int,
    form: AudioForm,
    extent: int,
    excerpts: Iterator[Excerpt],
    encode: Callable[[list[Excerpt], float], list[bytes]],
) -> Iterator[bytes]:
    """Spend `budget` bytes on the `sounding` frames. What one stretch leaves over or overspends passes to the rest."""
    count = max(STRETCH_SAMPLES // (extent * form.channels), 2)
    budget -= CHUNK_BYTES * form.part_count(extent)
    while stretch := list(islice(excerpts, count)):
        heard = sum(count_sounding(excerpt.frames) for excerpt in stretch)
        share, sounding = max(budget, 0) * heard / max(sounding, 1), sounding - heard
        parts = encode(stretch, share)
        budget -= sum(map(len, parts))
        yield from parts


def _encode_stretch(setting: Setting, surveys: list[Survey], budget: float, threads: int | None) -> list[bytes]:
    noise = Curve(np.sum([survey.whole.sizes for survey in surveys], axis=0)).noise(budget)
    estimates = np.array([survey.whole.size(noise) for survey in surveys])
    jobs = list(zip(surveys, estimates * budget / max(estimates.sum(), 1), strict=True))
    results = list(ordered_map(lambda job: _steer(setting, *job, noise), jobs, threads))
    parts = [part for part, _ in results]
    if _is_near(sum(map(len, parts)), budget):
        return parts
    again = [(*job, *result) for job, result in zip(jobs, results, strict=True)]
    return list(ordered_map(lambda job: _insist(setting, *job), again, threads))


def _is_near(size: int, target: float) -> bool:
    return abs(size - target) <= TOLERANCE * target + 1


def _steer(setting: Setting, survey: Survey, target: float, noise: float) -> tuple[bytes, float]:
    """Write every run with the noise at which the rest would just fit. Gives the part and its noise on the whole."""
    writer = PartWriter(setting, survey.analysis, noise)
    if not setting.tuning.hearing:  # a flat step stays flat
        writer.write()
        return writer.finish(noise), noise
    goal, expected, current = max(target - survey.envelope.size(noise), 0), 0.0, noise
    trust = goal / RUNS + 1  # the first few bytes say little
    later = np.vstack([survey.runs[:0:-1].cumsum(axis=0)[::-1], np.zeros(survey.runs.shape[1])])
    for run in range(RUNS):
        writer.write(run, run + 1, current / noise)
        expected += Curve(survey.runs[run]).size(current)
        left = (goal - writer.size) * (expected + trust) / (writer.size + trust)
        current = Curve(later[run]).noise(left)
        current = min(max(current, noise / MOST_DRIFT), noise * MOST_DRIFT)
    noise = survey.waveform.noise(expected)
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


def _insist(setting: Setting, survey: Survey, target: float, part: bytes, noise: float) -> bytes:
    """Code a segment that missed its target again and again, closing in on the noise."""
    low, high, curve, best = LEAST_NOISE, MOST_NOISE, survey.whole, part
    for _ in range(MOST_ATTEMPTS):
        if _is_near(len(best), target) or high < 1.003 * low or not survey.analysis.groups:
            break
        guess = curve.noise(curve.size(noise) * target / len(part))
        noise = guess if low <= guess <= high and abs(guess / noise - 1) > 1e-3 else math.sqrt(low * high)
        writer = PartWriter(setting, survey.analysis, noise)
        writer.write()
        part = _trim(writer, noise, target)
        low, high = (noise, high) if len(part) > target else (low, noise)
        best = min(best, part, key=lambda each: abs(len(each) - target))
    return best
