"""The first half of encoding a segment: channel pairs, masking, block switching and the transform."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from sctcodec.audio.form import AudioForm
from sctcodec.audio.format.config import Config
from sctcodec.audio.format.framing import BATCH_SAMPLES, forward_blocks
from sctcodec.audio.format.part import COPY, PRIMARY, SECONDARY, SILENT, Grouping
from sctcodec.audio.samples import Segment, to_floats, with_margins
from sctcodec.audio.search.block_switching import CostEstimator, choose_blocks
from sctcodec.audio.search.envelope import Envelope, measure_envelope
from sctcodec.audio.search.layout import time_unit
from sctcodec.audio.search.members import Usage, choose_members
from sctcodec.audio.search.psychoacoustics import LONG_HOP, LONG_WINDOW, weigh
from sctcodec.audio.search.tuning import Effort, Tuning

BORDER_UNITS = 8  # the longest overlap between segments, in time units
BORDER_CONTRAST = 8  # a rise in power that the overlap between segments stays clear of


@dataclass(frozen=True)
class EncoderSetup:
    """The encoder's parameters, which are the same for every segment."""

    form: AudioForm
    config: Config
    tuning: Tuning
    effort: Effort
    level: float  # the unit of all amplitudes
    noise: float  # the noise level: the squared quantiser step at a weight of 1; under a bit rate, a first guess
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
    angle: float  # of the principal axis of a pair, over the whole segment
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


def add_margins(setup: EncoderSetup, segments: Iterable[np.ndarray]) -> Iterator[Segment]:
    return with_margins(segments, setup.margin, partial(_border_overlap, setup))


def _border_overlap(setup: EncoderSetup, before: np.ndarray, after: np.ndarray) -> int:
    """The longest overlap whose blocks would hold no attack. It is chosen first, to keep segments independent."""
    piece = setup.unit // 2
    reach = min(BORDER_UNITS * setup.unit, len(after) // 2) // piece
    seen = 2 * reach * piece
    rows = to_floats(np.concatenate([before[len(before) - seen - 1 :], after[:seen]]), setup.level)
    powers = (np.diff(rows) ** 2).reshape(len(rows), 4 * reach, piece).sum(axis=(0, 2))
    while reach > 1:
        near = powers[len(powers) // 2 - 2 * reach :][: 4 * reach]
        if near.max() <= BORDER_CONTRAST * near[: reach // 2].mean():
            break
        reach //= 2
    sizes, overlaps = setup.config.basis.sizes, setup.config.overlaps
    # Where the members' sizes leave a gap, the next block that is long enough for an overlap may not fit.
    usable = (place for place, overlap in enumerate(overlaps) if 2 * overlap in sizes or 2 * overlap < sizes[0])
    return max(place for place in usable if overlaps[place] <= reach * piece)


def analyse(setup: EncoderSetup, segment: Segment) -> Analysis:
    length, margin, hop = setup.config.padded(len(segment.frames)), setup.margin, LONG_HOP * setup.unit
    rows = segment.rows(setup.level)
    grouping = choose_grouping(rows)
    # Blocks are tried with their longest overlaps, and a mirror image hides the ends of a file from the masking.
    origin = -(-max(margin, setup.config.overlaps[-1]) // hop) * hop + hop
    rows = segment.mirrored(rows, origin, origin + length + -length % hop)
    groups = [
        _analyse_group(setup, [rows[c] for c in group], origin, length, segment.ends) for group in grouping.groups
    ]
    return Analysis(segment.index, grouping, groups)


def _analyse_group(
    setup: EncoderSetup, rows: list[np.ndarray], origin: int, length: int, ends: tuple[int, int]
) -> Group:
    config, tuning = setup.config, setup.tuning
    weightings = [weigh(row, origin, config, setup.form.sample_rate, tuning.masking, setup.ceiling) for row in rows]
    signals, axis_weightings, angle = rows, weightings, 0.0
    if len(rows) == 2:
        xx, xy, yy = covariance(*rows)
        angle = math.atan2(2 * xy, xx - yy) / 2
        angles = [angle, angle + math.pi / 2][: 1 + setup.effort.both_axes]
        axes = [project(a, rows, [weighting.cells for weighting in weightings]) for a in angles]
        signals = [signal for signal, _ in axes]
        axis_weightings = [weightings[0].with_cells(cells) for _, cells in axes]
    estimator = CostEstimator(config, signals, origin, axis_weightings, setup.noise, tuning.switching)
    blocks = choose_blocks(estimator, length, ends, setup.effort)
    usage = choose_members(config.basis, blocks, estimator.costs)
    coefficients = forward_blocks(config, rows, origin, blocks)
    envelopes = []
    if tuning.masking and setup.effort.envelope and all(config.grid.shape(length)):
        reaches = config.overlaps[ends[0]], config.overlaps[ends[1]]
        envelopes = [
            measure_envelope(config.grid, row[origin : origin + length], weighting, reaches, tuning.shaping)
            for row, weighting in zip(rows, weightings, strict=True)
        ]
    weights = np.empty_like(coefficients)
    for weighting, row in zip(weightings, weights, strict=True):
        weighting.weigh_bins(blocks, row)
    return Group(blocks, coefficients, weights, angle, envelopes, usage)


def project(angle: float, values: list[np.ndarray], weights: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The component of a pair along an axis, and the weights of noise on that axis."""
    cosine, sine = math.cos(angle), math.sin(angle)
    return _mix(cosine, sine, values), _mix(cosine**2, sine**2, weights)


def _mix(first: float, second: float, pair: list[np.ndarray]) -> np.ndarray:
    """A weighted sum of two arrays. It goes in pieces, which stay in the cache between their three passes."""
    result = np.empty_like(pair[0])
    step = BATCH_SAMPLES // 8 // result[0].size
    for part in (slice(start, start + step) for start in range(0, len(result), step)):
        np.multiply(pair[0][part], first, out=result[part])
        result[part] += second * pair[1][part]
    return result


def covariance(first: np.ndarray, second: np.ndarray) -> tuple[float, float, float]:
    """xx, xy and yy after pre-emphasis, since the bass has most of the power and few of the bits."""
    x, y = (row[1::5] - row[:-1:5] for row in (first, second))
    return float((x * x).sum()), float((x * y).sum()), float((y * y).sum())


def choose_grouping(rows: np.ndarray) -> Grouping:
    """Silent channels and copies are not coded. Neighbours among the rest are paired, the most correlated first."""
    roles = [PRIMARY if row.any() else SILENT for row in rows]
    primaries: list[int] = []
    for channel in np.flatnonzero(roles).tolist():
        alike = (other for other in primaries if np.array_equal(rows[other, ::997], rows[channel, ::997]))
        source = next((other for other in alike if np.array_equal(rows[other], rows[channel])), None)
        if source is None:
            primaries.append(channel)
        else:
            roles[channel] = COPY + 2 * source

    def squared_correlation(pair: tuple[int, int]) -> float:
        xx, xy, yy = covariance(rows[pair[0]], rows[pair[1]])
        return xy * xy / (xx * yy) if xx * yy else 0.0

    free = set(primaries)
    for first, second in sorted(pairwise(primaries), key=squared_correlation, reverse=True):
        if {first, second} <= free:
            roles[second] = SECONDARY + 2 * first
            free -= {first, second}
    return Grouping(tuple(roles))
