"""Coding gain, for any invertible transform of blocks that are given as rows."""

from dataclasses import dataclass

import numpy as np

from sctcodec.analysis.models import LARGEST_COVARIANCE
from sctcodec.base.lazy import cached_property

# Added to each variance, relative to their mean, so that a coefficient that is always 0 gives 100 dB and not infinity.
VARIANCE_FLOOR = 1e-10
ORTHOGONAL_TOLERANCE = 1e-6  # a plugin may compute in float32


@dataclass(frozen=True)
class BlockTransform:
    """A pair of matrices that runs along one axis or both. The columns of `synthesis` have unit length."""

    analysis: np.ndarray
    synthesis: np.ndarray
    axes: int
    across: "BlockTransform | None" = None  # for the rows of a block, if these matrices are only for its columns

    @cached_property
    def orthogonal(self) -> bool:
        own = bool(np.abs(self.analysis - self.synthesis.T).max() < ORTHOGONAL_TOLERANCE)
        return own and (self.across is None or self.across.orthogonal)

    @cached_property
    def row_lengths(self) -> np.ndarray:
        """Of the analysis function of each coefficient."""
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
    """In dB: the samples' `power` over the geometric mean of the variances, for synthesis functions of unit length.

    For an orthogonal transform this is the usual ratio of the arithmetic to the geometric mean.
    """
    return float(-10 * np.mean(np.log10(variances / power + VARIANCE_FLOOR)))


def with_mean_apart(transform: BlockTransform, rows: np.ndarray) -> np.ndarray:
    """The coefficients of a scheme that codes each block's mean apart.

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
