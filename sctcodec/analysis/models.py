"""Gaussian models of a signal: the AR(1) process, and a covariance matrix of the user's own."""

import math
import os
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from sctcodec.base.errors import InputError
from sctcodec.base.number_files import read_arrays
from sctcodec.base.problems import errors_about

DEFAULT_RHO = 0.95
LARGEST_COVARIANCE = 2048  # samples in a block
MODEL_SAMPLES = 1 << 18
ROUNDING = 1e-3  # of the largest variance: a table of a few decimals is still symmetric and positive


@dataclass(frozen=True, eq=False)
class Model:
    """With two `axes`, a 1-D covariance holds along both, and the 2-D one is their product."""

    rho: float = DEFAULT_RHO
    given: np.ndarray | None = None  # in place of the AR(1) process
    axes: int = 1
    given_axes: int = 1  # 2 if `given` is that of a square block, row by row

    @property
    def longest(self) -> int:
        """The side of the largest block that it describes."""
        limit = LARGEST_COVARIANCE if self.axes == 1 else math.isqrt(LARGEST_COVARIANCE)
        return limit if self.given is None else min(limit, self._given_side)

    @property
    def _given_side(self) -> int:
        assert self.given is not None
        return len(self.given) if self.given_axes == 1 else math.isqrt(len(self.given))

    def covariance(self, size: int, residual: bool = False) -> np.ndarray:
        """That of the first block, or of the last one less its best prediction from all the samples before it."""
        whole = ar1_covariance(self.rho, size + residual) if self.given is None else self.given
        side = len(whole) if self.given is None else self._given_side
        inside = np.arange(side) >= side - size if residual else np.arange(side) < size
        if self.given_axes == 2:
            inside = np.outer(inside, inside).ravel()
        own = whole[np.ix_(inside, inside)]
        if residual:
            cross = whole[np.ix_(~inside, inside)]
            own = own - cross.T @ np.linalg.lstsq(whole[np.ix_(~inside, ~inside)], cross)[0]
        return own if self.axes == self.given_axes else np.kron(own, own)


def ar1_covariance(rho: float, size: int) -> np.ndarray:
    return rho ** _lags(size)


def toeplitz(correlations: np.ndarray) -> np.ndarray:
    return correlations[_lags(len(correlations))]


def _lags(size: int) -> np.ndarray:
    return np.abs(np.subtract.outer(np.arange(size), np.arange(size)))


@lru_cache(maxsize=4)
def model_blocks(model: Model, size: int, residual: bool = False) -> np.ndarray:
    """Gaussian blocks whose own covariance is exactly the model's, so that gains measured on them are exact."""
    covariance = model.covariance(size, residual)
    try:
        root = np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:  # it is singular
        variances, vectors = np.linalg.eigh(covariance)
        root = vectors * np.sqrt(variances.clip(min=0))
    count = max(MODEL_SAMPLES // len(root), 2 * len(root))
    white = np.linalg.qr(np.random.default_rng(0).standard_normal((count, len(root)))).Q * np.sqrt(count)
    return white @ root.T


def read_covariance(given: Any) -> np.ndarray:
    """From a file or an array, scaled to a mean variance of 1. One row or column is an autocorrelation by lag."""
    if not isinstance(given, str | os.PathLike):
        with errors_about("covariance"):
            return _checked(given)
    arrays = list(read_arrays(given).values())
    with errors_about(os.fspath(given)):
        matrices = [array for array in arrays if array.ndim == 2] or arrays
        if len(matrices) > 1:
            raise InputError(f"it holds {len(matrices)} arrays, and a covariance is one")
        return _checked(matrices[0])


def _checked(given: Any) -> np.ndarray:
    try:
        matrix = np.asarray(given).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError("a covariance is a matrix of real numbers") from None
    if not 2 <= max(matrix.shape, default=0) <= LARGEST_COVARIANCE:
        raise InputError(f"a covariance has 2 to {LARGEST_COVARIANCE:,} rows, and this has the shape {matrix.shape}")
    if matrix.size == max(matrix.shape):
        matrix = toeplitz(matrix.ravel())
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"a covariance is square, and this has the shape {matrix.shape}")
    if not np.isfinite(matrix).all():
        raise InputError("the covariance has entries that are not finite")
    if not matrix.any():
        raise InputError("the covariance is all zeros")
    matrix /= np.abs(matrix).max()
    skew = np.abs(matrix - matrix.T)
    if skew.max() > ROUNDING:
        row, column = divmod(int(skew.argmax()), len(matrix))
        raise InputError(f"a covariance is symmetric, and this is not: see row {row + 1}, column {column + 1}")
    matrix = (matrix + matrix.T) / 2
    if np.linalg.eigvalsh(matrix)[0] < -ROUNDING:
        raise InputError("it is no covariance: it is not positive semidefinite")
    return matrix / matrix.diagonal().mean()


def planar_side(covariance: np.ndarray) -> int | None:
    """The side of the square block that this could be the covariance of. A Toeplitz matrix is always that of a line."""
    side = math.isqrt(len(covariance))
    is_toeplitz = np.abs(covariance - toeplitz(covariance[0])).max() < ROUNDING
    return side if side * side == len(covariance) and not is_toeplitz else None
