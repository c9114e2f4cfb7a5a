"""Orthogonal transforms that suit some blocks: one KLT, or several members by clustering.

A member is a matrix for each axis of `Layout.shape`, and acts on a block's DCT. So the identity is the DCT, and
coefficient 0 is the mean.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sctcodec.analysis.compaction.gain import VARIANCE_FLOOR
from sctcodec.transforms import get_transform
from sctcodec.transforms.blocks import transform_blocks

type Member = list[np.ndarray]

# A function that is exactly constant lets a codec send a flat block as one number. That is worth this much gain.
CONSTANT_DB = 0.02
CODED_SHARE = 0.4  # of the coefficients, those above the step; 0.1 and 0.65 both cost more bytes on photographs
KLT_ROUNDS, MOST_ROUNDS = 10, 30
SETTLED = 1e-4  # of the rate
LARGEST_TURN = 0.3  # radians, in one round
STARTS = 2


@dataclass(frozen=True)
class Layout:
    """The shape of the blocks, and whether a member has a matrix for each axis or one for the whole block."""

    size: int
    axes: int
    separable: bool

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.size,) * self.axes if self.separable else (self.size**self.axes,)

    @cached_property
    def dct(self) -> Member:
        dct = get_transform("dct2")
        return [dct.matrix(self.size) if side == self.size else dct.basis(self.size) for side in self.shape]

    def cosines(self, rows: np.ndarray) -> np.ndarray:
        """The DCT of blocks that are given as rows."""
        blocks = rows.reshape(-1, *(self.size,) * self.axes)
        return transform_blocks(blocks, "dct2", self.size, axes=range(1, blocks.ndim)).reshape(-1, *self.shape)

    def on_samples(self, member: Member) -> Member:
        return [matrix @ dct for matrix, dct in zip(member, self.dct, strict=True)]


def applied(member: Member, blocks: np.ndarray) -> np.ndarray:
    *down, across = (matrix.astype(blocks.dtype) for matrix in member)
    along = (blocks.reshape(-1, len(across)) @ across.T).reshape(blocks.shape)
    return down[0] @ along if down else along


def _lines(blocks: np.ndarray) -> Iterator[np.ndarray]:
    """For each axis, the vectors that run along it, as rows."""
    for axis in range(1, blocks.ndim):
        yield np.moveaxis(blocks, axis, -1).reshape(-1, blocks.shape[axis])


def moments(blocks: np.ndarray) -> np.ndarray:
    """For each axis, the sum that a covariance is the mean of."""
    return np.array([lines.T @ lines for lines in _lines(blocks)], np.float64)


def klt(sums: np.ndarray, constant: Sequence[bool]) -> Member:
    """Strongest function first, or on the axes that are `constant`, the mean and then those."""
    member = []
    for matrix, first in zip(map(_with_floor, sums), map(int, constant), strict=True):
        rows = np.eye(len(matrix))
        rows[first:, first:] = np.linalg.eigh(matrix[first:, first:]).eigenvectors.T[::-1]
        member.append(rows * np.sign(rows[np.arange(len(rows)), np.abs(rows).argmax(axis=1)])[:, None])
    return member


def keeps_constant(sums: np.ndarray) -> list[bool]:
    """For each axis, whether a constant first function costs next to no coding gain."""

    def loss(matrix: np.ndarray) -> float:
        nats = math.log(matrix[0, 0]) + np.linalg.slogdet(matrix[1:, 1:])[1] - np.linalg.slogdet(matrix)[1]
        return float(10 / math.log(10) * nats / len(matrix))

    return [loss(_with_floor(matrix)) < CONSTANT_DB for matrix in sums]


def _with_floor(matrix: np.ndarray) -> np.ndarray:
    """Add a tiny variance that falls with frequency, so that directions without energy come out as the DCT's."""
    return matrix + np.diag(VARIANCE_FLOOR * (matrix.trace() or 1) / len(matrix) / np.arange(1, len(matrix) + 1))


def fit_choice(
    blocks: np.ndarray, layout: Layout, count: int, constant: Sequence[bool], progress: Callable[[float], object]
) -> list[Member]:
    """Lloyd's iteration on an estimate of the rate, from the DCT and from the KLTs of clusters. The better is kept.

    The KLTs alone cost more bytes than the DCT on photographs: they are free to mix functions of equal variance, and
    so spread an edge over more coefficients.
    """
    magnitudes = np.abs(applied(klt(moments(blocks), constant), blocks))
    step = max(np.quantile(magnitudes, 1 - CODED_SHARE), np.sqrt(VARIANCE_FLOOR) * magnitudes.max())
    blocks = (blocks / (step or 1)).astype(np.float32)
    picks = _first_clusters(blocks, layout, count)
    starts = ([[np.eye(side) for side in layout.shape]] * count, picks), _klt_clusters(blocks, picks, count, constant)
    ends = []
    for number, (members, picks) in enumerate(starts):
        rate = np.inf
        for done in range(MOST_ROUNDS):
            members = [_sparser(member, blocks[picks == index], constant) for index, member in enumerate(members)]
            rates = np.array([_rates(applied(member, blocks)) for member in members])
            picks, previous, rate = _cheapest(rates), rate, rates.min(axis=0).sum(dtype=np.float64)
            progress((number + (done + 1) / MOST_ROUNDS) / STARTS)
            if previous - rate < SETTLED * rate:
                break
        ends.append((rate, members, np.bincount(picks, minlength=count)))
    _, members, uses = min(ends, key=lambda end: end[0])
    return [members[index] for index in np.argsort(-uses, kind="stable")]


def _first_clusters(blocks: np.ndarray, layout: Layout, count: int) -> np.ndarray:
    """Clusters of equal size: by the direction of an image's slope, or by the centre of a sound's spectrum."""
    rows = blocks.reshape(len(blocks), -1)
    if layout.axes == 2:
        keys = (np.arctan2(rows[:, layout.size], rows[:, 1]) + np.pi / 2 / count) % np.pi
    else:
        keys = np.square(rows) @ np.arange(layout.size) / (np.square(rows).sum(axis=1) + 1)
    return np.argsort(np.argsort(keys, kind="stable")) * count // len(keys)


def _klt_clusters(
    blocks: np.ndarray, picks: np.ndarray, count: int, constant: Sequence[bool]
) -> tuple[list[Member], np.ndarray]:
    """k-means with a KLT for each cluster. Blocks are scaled to one energy, so that only their directions count."""
    rows = blocks.reshape(len(blocks), -1)
    loudness = np.sqrt(np.square(rows[:, int(all(constant)) :]).mean(axis=1, keepdims=True) + 1)
    levelled = (rows / loudness).reshape(blocks.shape)
    for _ in range(KLT_ROUNDS):
        clusters = [levelled[picks == index] for index in range(count)]
        members = [klt(moments(cluster), constant) for cluster in clusters]
        energies = sum(np.square(applied(*pair)).sum(axis=0) for pair in zip(members, clusters, strict=True))
        weights = 1 / (np.ravel(energies) / len(rows) + 1e-3)
        picks = _cheapest(np.array([np.square(applied(m, levelled)).reshape(rows.shape) @ weights for m in members]))
    return members, picks


def _cheapest(costs: np.ndarray) -> np.ndarray:
    """A member for each block. One that no block wants takes the costlier half of the largest cluster."""
    picks = costs.argmin(axis=0)
    for index in np.flatnonzero(np.bincount(picks, minlength=len(costs)) == 0):
        crowd = np.flatnonzero(picks == np.bincount(picks).argmax())
        picks[crowd[np.argsort(costs[picks[crowd], crowd], kind="stable")[len(crowd) // 2 :]]] = index
    return picks


def _rates(coefficients: np.ndarray) -> np.ndarray:
    """An RD cost for each block, from coefficients in steps: about a large one's bits, and a small one's error."""
    return np.log(1 + np.square(coefficients)).reshape(len(coefficients), -1).sum(axis=1)


def _sparser(member: Member, blocks: np.ndarray, constant: Sequence[bool]) -> Member:
    """One Newton step on the rate, in the angle between every two functions."""
    turned = []
    for matrix, lines, fixed in zip(member, _lines(applied(member, blocks)), constant, strict=True):
        squares = np.square(lines)
        weights = 1 / (1 + squares)
        slopes = ((weights * lines).T @ lines).astype(np.float64)
        curves = (weights.T @ squares).astype(np.float64)
        curves -= curves.diagonal()[:, None].copy()
        angles = (slopes.T - slopes) / (np.abs(curves + curves.T) + 1)
        if fixed:
            angles[0] = angles[:, 0] = 0
        angles *= LARGEST_TURN / max(np.linalg.norm(angles, axis=1).max(), LARGEST_TURN)
        identity = np.eye(len(matrix))
        turned.append(np.linalg.solve(identity - angles / 2, matrix + angles @ matrix / 2))  # Cayley's: orthogonal
    return turned
