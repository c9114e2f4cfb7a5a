"""Coding gain of any invertible block transform, and of a choice among several. Blocks are given as rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from sctcodec.analysis.inputs import LARGEST_COVARIANCE

# Added to each variance, relative to their mean, so that a coefficient that is always 0 gives 100 dB and not infinity.
VARIANCE_FLOOR = 1e-10
ORTHOGONAL_TOLERANCE = 1e-6  # a plugin may compute in float32


@dataclass(frozen=True)
class BlockTransform:
    """A pair of matrices that runs along one axis or both. The columns of `synthesis` have unit length."""

    analysis: np.ndarray
    synthesis: np.ndarray
    axes: int
    across: BlockTransform | None = None  # for the rows of a block, if these matrices are only for its columns

    @cached_property
    def orthogonal(self) -> bool:
        own = bool(np.abs(self.analysis - self.synthesis.T).max() < ORTHOGONAL_TOLERANCE)
        return own and (self.across is None or self.across.orthogonal)

    @cached_property
    def row_lengths(self) -> np.ndarray:
        """The norm of each coefficient's analysis function."""
        down, across = (np.linalg.norm(side.analysis, axis=1) for side in (self, self.across or self))
        return down if self.axes == 1 else np.outer(down, across).ravel()

    def forward(self, rows: np.ndarray) -> np.ndarray:
        return self._apply(self.analysis, (self.across or self).analysis, rows)

    def inverse(self, rows: np.ndarray) -> np.ndarray:
        return self._apply(self.synthesis, (self.across or self).synthesis, rows)

    def correlate(self, rows: np.ndarray) -> np.ndarray:
        """The inner product with each synthesis function."""
        return self._apply(self.synthesis.T, (self.across or self).synthesis.T, rows)

    def _apply(self, down: np.ndarray, across: np.ndarray, rows: np.ndarray) -> np.ndarray:
        size, span = across.shape
        along_rows = rows.reshape(-1, span) @ across.T
        return along_rows if self.axes == 1 else (down @ along_rows.reshape(-1, span, size)).reshape(len(rows), -1)


def covariance(rows: np.ndarray) -> np.ndarray:
    return rows.T @ rows / len(rows)


def powers(rows: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->j", rows, rows) / len(rows)


def remove_means(rows: np.ndarray) -> np.ndarray:
    return rows - rows.mean(axis=1, keepdims=True)


def klt(rows: np.ndarray) -> BlockTransform:
    """The Karhunen-Loève transform of whole blocks, strongest function first. It is not separable."""
    vectors = np.linalg.eigh(covariance(rows)).eigenvectors[:, ::-1]
    return BlockTransform(np.ascontiguousarray(vectors.T), np.ascontiguousarray(vectors), 1)


def condense(rows: np.ndarray) -> np.ndarray:
    """As few rows as give the same covariance, and so the same coding gains."""
    count, dimension = rows.shape
    if count <= dimension or dimension > LARGEST_COVARIANCE:
        return rows
    return np.linalg.qr(rows, mode="r") * np.sqrt(dimension / count)


def coding_gain(variances: np.ndarray, power: float) -> float:
    """The samples' `power` over the variances' geometric mean, in dB. Synthesis functions must have unit length.

    For an orthogonal transform this is the usual ratio of the arithmetic to the geometric mean.
    """
    return float(-10 * np.mean(np.log10(variances / power + VARIANCE_FLOOR)))


def with_separate_dc(transform: BlockTransform, rows: np.ndarray) -> np.ndarray:
    """The coefficients of a scheme that codes each block's mean (DC) separately.

    A remainder sums to zero, so the coefficient most like a constant follows from the others, and the mean is sent
    in its place. That is again an invertible transform, and its gain can stand beside the plain one.
    """
    dimension = rows.shape[1]
    sums = transform.correlate(np.ones((1, dimension)))[0]
    replaced = int(np.abs(sums).argmax())
    overlaps = transform.correlate(transform.inverse(np.eye(1, dimension, replaced)))[0]
    shares = sums / sums[replaced]
    energies = 1 - 2 * shares * overlaps + shares**2  # of function k less shares[k] of the replaced one
    coefficients = transform.forward(remove_means(rows))
    coefficients *= np.sqrt(energies.clip(min=0))
    coefficients[:, replaced] = np.sqrt(dimension) * rows.mean(axis=1)
    return coefficients


type Analysis = Callable[[BlockTransform, np.ndarray], np.ndarray]  # the coefficients of some rows under a member

DB_PER_NAT = 20 / np.log(10)  # for each sample, at a high rate
MOST_ROUNDS = 12
SETTLED_DB = 0.001


@dataclass(frozen=True)
class Selection:
    """Which member of a choice transforms each block."""

    members: Sequence[BlockTransform]
    picks: np.ndarray  # for each block
    orders: Sequence[np.ndarray | slice]  # for each member, which of its coefficients takes each shared place

    @property
    def shares(self) -> np.ndarray:
        return np.bincount(self.picks, minlength=len(self.members)) / len(self.picks)

    def signalling_db(self, dimension: int) -> float:
        """The entropy of the picks, as a loss of gain."""
        used = self.shares[self.shares > 0]
        return float(DB_PER_NAT * (used @ np.log(1 / used)) / dimension)

    def forward(self, rows: np.ndarray, analysis: Analysis = BlockTransform.forward) -> np.ndarray:
        return self._each(rows, lambda member, order, own: analysis(member, own)[:, order])

    def inverse(self, coefficients: np.ndarray) -> np.ndarray:
        def restore(member: BlockTransform, order: np.ndarray | slice, own: np.ndarray) -> np.ndarray:
            natural = np.empty_like(own)
            natural[:, order] = own
            return member.inverse(natural)

        return self._each(coefficients, restore)

    def _each(self, rows: np.ndarray, function: Callable[..., np.ndarray]) -> np.ndarray:
        if len(self.members) == 1:
            return function(self.members[0], self.orders[0], rows)
        used = np.unique(self.picks)
        parts = [function(self.members[index], self.orders[index], rows[self.picks == index]) for index in used]
        result = np.empty((len(rows), parts[0].shape[1]))
        for index, part in zip(used, parts, strict=True):
            result[self.picks == index] = part
        return result


def select(members: Sequence[BlockTransform], rows: np.ndarray, analysis: Analysis) -> Selection:
    """Pick a member for each block without a codec, by Lloyd's iteration on the length of a Gaussian code.

    All blocks share one variance for each coefficient, as they do under a single transform. So a choice gains only
    where its members differ, and not by sorting blocks into busy and quiet ones. It never falls behind its best member.
    """
    if len(members) == 1:
        return Selection(members, np.zeros(len(rows), np.intp), [slice(None)])
    floor = VARIANCE_FLOOR * powers(rows).mean()
    own = [powers(analysis(member, rows)) + floor for member in members]
    first = int(np.argmin([np.log(variances).mean().round(9) for variances in own]))
    variances, aligned = own[first], partial(_aligned, own[first])
    best = current = Selection(members, np.full(len(rows), first), list(map(aligned, own)))
    least = previous = 10 * np.log10(variances).mean()
    shares = np.full(len(members), 1 / len(members))
    for _ in range(MOST_ROUNDS):
        picks = _cheapest(current, rows, analysis, variances, shares)
        for index in np.unique(picks):
            own[index] = powers(analysis(members[index], rows[picks == index])) + floor
        current = Selection(members, picks, list(map(aligned, own)))
        shares = current.shares
        variances = shares @ np.array([each[order] for each, order in zip(own, current.orders, strict=True)])
        cost = 10 * np.log10(variances).mean() + current.signalling_db(len(variances))
        if cost < least - SETTLED_DB:
            best, least = current, cost
        if abs(cost - previous) < SETTLED_DB:
            break
        previous = cost
    return best


def _aligned(shared: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """The order that puts a member's strongest coefficient in the strongest shared place, and so on."""
    order = np.empty(len(shared), np.intp)
    order[np.argsort(shared, kind="stable")] = np.argsort(variances, kind="stable")
    return order


def _cheapest(
    selection: Selection, rows: np.ndarray, analysis: Analysis, variances: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    picks, least = np.zeros(len(rows), np.intp), np.full(len(rows), np.inf)
    for index in np.flatnonzero(shares).tolist():
        weights = np.empty_like(variances)
        weights[selection.orders[index]] = 0.5 / variances
        nats = np.square(analysis(selection.members[index], rows)) @ weights - np.log(shares[index])
        better = nats < least * (1 - 1e-9)  # of equal members, the first
        picks[better], least[better] = index, nats[better]
    return picks
