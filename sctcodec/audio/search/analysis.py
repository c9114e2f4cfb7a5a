"""The first half of encoding a segment: groups, masking, blocks and coefficients."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from sctcodec.audio.form import AudioForm
from sctcodec.audio.format.blocks import forward_blocks
from sctcodec.audio.format.channels import Grouping
from sctcodec.audio.format.scheme import Scheme
from sctcodec.audio.format.spectra import BATCH_SAMPLES
from sctcodec.audio.samples import Excerpt, to_floats, with_margins
from sctcodec.audio.search.envelope_choice import Envelope, measure_envelope
from sctcodec.audio.search.layout import time_unit
from sctcodec.audio.search.masking import LONG_HOP, LONG_WINDOW, weigh
from sctcodec.audio.search.members import Usage, choose_members
from sctcodec.audio.search.pairing import choose_grouping, covariance
from sctcodec.audio.search.partition import Judge, choose_blocks
from sctcodec.audio.search.tuning import Effort, Tuning

BORDER_UNITS = 8  # the longest overlap between segments, in time units
BORDER_CONTRAST = 8  # a rise in power that the overlap between segments stays clear of


@dataclass(frozen=True)
class Setting:
    """What is the same for every segment that is being encoded."""

    form: AudioForm
    scheme: Scheme
    tuning: Tuning
    effort: Effort
    level: float  # the unit of all amplitudes
    noise: float  # the squared step at a weight of 1; under a bit rate, a first guess
    ceiling: float  # on weights

    @property
    def unit(self) -> int:
        return time_unit(self.form.sample_rate)

    @property
    def margin(self) -> int:
        """The frames that a segment must see of its neighbours."""
        return (BORDER_UNITS + LONG_WINDOW // 2) * self.unit


@dataclass(frozen=True)
class Group:
    blocks: np.ndarray
    coefficients: np.ndarray  # by channel
    weights: np.ndarray
    angle: float  # of the stronger axis of a pair, over the whole segment
    envelopes: list[Envelope]  # by channel; none if they are not to be corrected
    usage: Usage


@dataclass(frozen=True)
class Analysis:
    index: int
    grouping: Grouping
    groups: list[Group]

    @property
    def corrected(self) -> bool:
        return any(group.envelopes for group in self.groups)


def cut_excerpts(setting: Setting, segments: Iterable[np.ndarray]) -> Iterator[Excerpt]:
    return with_margins(segments, setting.margin, partial(_border_overlap, setting))


def _border_overlap(setting: Setting, before: np.ndarray, after: np.ndarray) -> int:
    """The longest overlap whose blocks would hold no attack. It is chosen first, to keep segments independent."""
    piece = setting.unit // 2
    reach = min(BORDER_UNITS * setting.unit, len(after) // 2) // piece
    seen = 2 * reach * piece
    rows = to_floats(np.concatenate([before[len(before) - seen - 1 :], after[:seen]]), setting.level)
    powers = (np.diff(rows) ** 2).reshape(len(rows), 4 * reach, piece).sum(axis=(0, 2))
    while reach > 1:
        near = powers[len(powers) // 2 - 2 * reach :][: 4 * reach]
        if near.max() <= BORDER_CONTRAST * near[: reach // 2].mean():
            break
        reach //= 2
    sizes, overlaps = setting.scheme.basis.sizes, setting.scheme.overlaps
    # Where the members' sizes leave a gap, the next block that is long enough for an overlap may not fit.
    usable = (place for place, overlap in enumerate(overlaps) if 2 * overlap in sizes or 2 * overlap < sizes[0])
    return max(place for place in usable if overlaps[place] <= reach * piece)


def analyse(setting: Setting, excerpt: Excerpt) -> Analysis:
    length, margin, hop = setting.scheme.padded(len(excerpt.frames)), setting.margin, LONG_HOP * setting.unit
    rows = excerpt.rows(setting.level)
    grouping = choose_grouping(rows)
    # Blocks are tried with their longest overlaps, and a mirror image hides the ends of a file from the masking.
    origin = -(-max(margin, setting.scheme.overlaps[-1]) // hop) * hop + hop
    rows = excerpt.mirrored(rows, origin, origin + length + -length % hop)
    groups = [
        _analyse_group(setting, [rows[c] for c in group], origin, length, excerpt.ends) for group in grouping.groups
    ]
    return Analysis(excerpt.index, grouping, groups)


def _analyse_group(setting: Setting, rows: list[np.ndarray], origin: int, length: int, ends: tuple[int, int]) -> Group:
    scheme, tuning = setting.scheme, setting.tuning
    weightings = [weigh(row, origin, scheme, setting.form.sample_rate, tuning.hearing, setting.ceiling) for row in rows]
    signals, judged, angle = rows, weightings, 0.0
    if len(rows) == 2:
        xx, xy, yy = covariance(*rows)
        angle = math.atan2(2 * xy, xx - yy) / 2
        angles = [angle, angle + math.pi / 2][: 1 + setting.effort.both_axes]
        axes = [along(a, rows, [weighting.cells for weighting in weightings]) for a in angles]
        signals, judged = [signal for signal, _ in axes], [weightings[0].with_cells(cells) for _, cells in axes]
    judge = Judge(scheme, signals, origin, judged, setting.noise, tuning.search)
    blocks = choose_blocks(judge, length, ends, setting.effort)
    usage = choose_members(scheme.basis, blocks, judge.costs)
    coefficients = forward_blocks(scheme, rows, origin, blocks)
    envelopes = []
    if tuning.hearing and setting.effort.envelope and all(scheme.grid.shape(length)):
        reaches = scheme.overlaps[ends[0]], scheme.overlaps[ends[1]]
        envelopes = [
            measure_envelope(scheme.grid, row[origin : origin + length], weighting, reaches, tuning.shaping)
            for row, weighting in zip(rows, weightings, strict=True)
        ]
    weights = np.empty_like(coefficients)
    for weighting, row in zip(weightings, weights, strict=True):
        weighting.weigh_bins(blocks, row)
    return Group(blocks, coefficients, weights, angle, envelopes, usage)


def along(angle: float, values: list[np.ndarray], weights: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The component of a pair along an axis, and the weights of noise on that axis."""
    cosine, sine = math.cos(angle), math.sin(angle)
    return _mix(cosine, sine, values), _mix(cosine**2, sine**2, weights)


def _mix(first: float, second: float, pair: list[np.ndarray]) -> np.ndarray:
    """In pieces, which stay in the cache between their three passes."""
    result = np.empty_like(pair[0])
    step = BATCH_SAMPLES // 8 // result[0].size
    for part in (slice(start, start + step) for start in range(0, len(result), step)):
        np.multiply(pair[0][part], first, out=result[part])
        result[part] += second * pair[1][part]
    return result
