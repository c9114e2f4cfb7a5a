"""Block switching: choosing block sizes and window overlaps by a Viterbi search on estimated bits.

Candidates are grids of each size that begin anew at every attack. Each is measured with one window; what other
overlaps would cost is guessed at first, and measured only for blocks that come to lie on the cheapest path.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sctcodec.audio.format.config import Config
from sctcodec.audio.format.framing import (
    LEFT,
    RIGHT,
    SIZE,
    START,
    batches,
    block_table,
    even_blocks,
    overlapping_rows,
    transform_batch,
)
from sctcodec.audio.search.costs import Weighting, cheapest_path
from sctcodec.audio.search.members import member_costs
from sctcodec.audio.search.tuning import Effort, SwitchingTuning

UNTRIED_PENALTY = 2  # a block that is not measured is given this many times the highest cost per sample
SHORTEST_SEARCHED = 32  # below this, a single block size just takes its longest overlap


@dataclass(frozen=True)
class CostEstimator:
    """Estimates the bits of blocks as their perceptual entropy, plus side information."""

    config: Config
    signals: list[np.ndarray]
    origin: int  # the sample of each signal at which the segment begins
    weightings: list[Weighting]
    noise: float
    tuning: SwitchingTuning

    def costs(self, blocks: np.ndarray) -> np.ndarray:
        costs = np.zeros(len(blocks))
        shape = self.tuning.squared / self.noise, self.tuning.linear / self.noise**0.5
        for rows in batches(blocks):
            batch = blocks[rows]
            for signal, weighting in zip(self.signals, self.weightings, strict=True):
                costs[rows] += weighting.costs(batch, transform_batch(self.config, signal, self.origin, batch), *shape)
        return costs

    def least_costs(self, blocks: np.ndarray) -> np.ndarray:
        """Under whichever member suits each block."""
        if len(self.config.basis.members) == 1:
            return self.costs(blocks)
        return member_costs(self.config.basis, blocks, self.costs).min(axis=1)

    def overheads(self, blocks: np.ndarray) -> np.ndarray:
        octaves = np.log2(1 + blocks[:, SIZE] / self.weightings[0].hop)
        return len(self.signals) * (self.tuning.block_bits + self.tuning.octave_bits * octaves)


def find_attacks(weighting: Weighting, tuning: SwitchingTuning) -> np.ndarray:
    """Transient detection: the samples at which the masking threshold rises most abruptly."""
    levels = np.log2(weighting.cells[:, tuning.lowest_attack_cell :: 3])
    rise = np.maximum(levels[:-3] - levels[3:], 0).mean(axis=1)
    nearby = overlapping_rows(np.pad(rise, tuning.attack_gap), 2 * tuning.attack_gap + 1)
    frames = np.flatnonzero((rise > tuning.attack) & (nearby.argmax(axis=1) == tuning.attack_gap))
    return (frames + 1) * weighting.hop - weighting.origin


def _grids(config: Config, anchors: list[int], attack_overlap: int) -> np.ndarray:
    """Blocks of each size that fit between anchors, from the start on and once against the end."""
    sizes, (low, high) = np.array(config.basis.sizes)[:, None], np.array(list(pairwise(anchors))).T
    counts = (-(-(high - low) // sizes) * (high - low >= sizes)).ravel()
    size, low, high = (each.ravel().repeat(counts) for each in np.broadcast_arrays(sizes, low, high))
    index = np.arange(len(size)) - (np.cumsum(counts) - counts).repeat(counts)
    start = np.minimum(low + index * size, high - size)
    room = np.array([start - low, high - start - size])
    reach = np.minimum(np.maximum(room // 2, attack_overlap), size // 2)
    return block_table(start, size, *np.searchsorted(config.overlaps, reach, "right") - 1)


def _candidates(estimator: CostEstimator, length: int, ends: tuple[int, int]) -> np.ndarray:
    config, tuning = estimator.config, estimator.tuning
    smallest = config.basis.sizes[0]
    first, last = (2 * config.overlaps[end] for end in ends)
    attacks = find_attacks(estimator.weightings[0], tuning) // smallest * smallest
    attacks = attacks[(attacks > first) & (attacks < length - last - smallest)]
    attack_overlap = int(tuning.attack_overlap * estimator.weightings[0].hop)
    blocks = _grids(config, sorted({0, *attacks.tolist(), length}), attack_overlap)
    blocks = blocks[np.unique(blocks[:, START].astype(np.int64) << 16 | blocks[:, SIZE], return_index=True)[1]]
    longest = np.searchsorted(config.overlaps, blocks[:, SIZE] // 2, "right") - 1
    blocks[:, LEFT] = np.where(blocks[:, START] == 0, np.minimum(ends[0], longest), blocks[:, LEFT])
    blocks[:, RIGHT] = np.where(
        blocks[:, START] + blocks[:, SIZE] == length, np.minimum(ends[1], longest), blocks[:, RIGHT]
    )
    return blocks


def _guess_extras(estimator: CostEstimator, blocks: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """By block, side and overlap: what a change from the measured window is likely to add."""
    overlaps, tuning, sides = np.array(estimator.config.overlaps), estimator.tuning, blocks[:, LEFT : RIGHT + 1]
    shorter = np.subtract.outer(*[np.arange(len(overlaps), dtype=np.float32)] * 2)  # by measured and other overlap
    extras = np.where(shorter >= 0, tuning.shortening * shorter, -tuning.lengthening * shorter).take(sides, axis=0)
    extras *= costs[:, None, None].astype(np.float32)
    # By longest, measured and other overlap: a slight bias towards the measured one, and a ban on any that is too long.
    fixed = np.where(np.tri(len(overlaps), dtype=bool)[:, None], 0.1 * np.abs(shorter), np.inf)
    longest = np.searchsorted(overlaps, blocks[:, SIZE] // 2, "right") - 1
    extras += fixed.reshape(-1, len(overlaps)).take(longest[:, None] * len(overlaps) + sides, axis=0)
    return extras


def _measure(estimator: CostEstimator, blocks: np.ndarray, ends: tuple[int, int], effort: Effort) -> np.ndarray:
    """The costs of all blocks, or of every other size and then perhaps of the sizes next to the best of those."""
    sizes = estimator.config.basis.sizes
    doubling = tuple(sizes[0] << power for power in range(len(sizes)))
    uneven = any(each.sizes != doubling for each in estimator.config.basis.members)
    if effort.sizes == "all" or len(sizes) < 3 or uneven:  # one size then says little about the next
        return estimator.least_costs(blocks)
    first_sizes = sizes[1::2] if effort.sizes == "nearby" else sizes[::2]
    tried, costs = np.isin(blocks[:, SIZE], first_sizes), np.zeros(len(blocks))
    if not tried.any():
        return estimator.least_costs(blocks)
    costs[tried] = estimator.least_costs(blocks[tried])
    costs[~tried] = UNTRIED_PENALTY * (costs[tried] / blocks[tried, SIZE]).max() * blocks[~tried, SIZE]
    if effort.sizes == "nearby":
        extras = _guess_extras(estimator, blocks, costs)
        path = blocks[cheapest_path(blocks, costs + estimator.overheads(blocks), extras, sizes[0], *ends)[0]]
        quarters = blocks[:, START] + np.array([[1], [3]]) * blocks[:, SIZE] // 4
        found = path[np.searchsorted(path[:, START], quarters, "right") - 1, SIZE].min(axis=0)
        nearby = ~tried & (found <= 2 * blocks[:, SIZE]) & (blocks[:, SIZE] <= 2 * found)
        costs[nearby] = estimator.least_costs(blocks[nearby])
    return costs


def choose_blocks(estimator: CostEstimator, length: int, ends: tuple[int, int], effort: Effort) -> np.ndarray:
    """A table of blocks that cover `length` samples, with the overlaps `ends` at the ends."""
    config = estimator.config
    sizes, overlap_count = config.basis.sizes, len(config.overlaps)
    if len(sizes) == 1 and (overlap_count == 1 or sizes[0] < SHORTEST_SEARCHED):
        return even_blocks(sizes[0], length, overlap_count - 1, ends)
    blocks = _candidates(estimator, length, ends)
    costs = _measure(estimator, blocks, ends, effort)
    totals = costs + estimator.overheads(blocks)
    extras = _guess_extras(estimator, blocks, costs)
    measured = np.eye(overlap_count, dtype=bool).take(blocks[:, LEFT : RIGHT + 1], axis=0)
    rows, overlaps = cheapest_path(blocks, totals, extras, sizes[0], *ends)
    for changes in effort.rounds:
        wanted = np.zeros((len(rows), 2, overlap_count), bool)
        for change in changes:
            np.put_along_axis(wanted, np.clip(overlaps + change, 0, overlap_count - 1)[..., None], True, axis=2)
        place, side, overlap = np.nonzero(wanted & ~measured[rows] & np.isfinite(extras[rows]))
        variants = blocks[row := rows[place]]
        variants[np.arange(len(row)), LEFT + side] = overlap
        extras[row, side, overlap] = estimator.least_costs(variants) - costs[row]
        measured[rows] |= wanted
        rows, overlaps = cheapest_path(blocks, totals, extras, sizes[0], *ends)
    return block_table(*blocks[rows, :LEFT].T, *overlaps.T)
