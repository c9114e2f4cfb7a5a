"""The closed form of the matrices that the DCT diagonalises: the algebra of Γ = {±1}."""

import numpy as np
from numpy.typing import ArrayLike

from sctcodec.theory.arrays import along_last_axis, check_entries
from sctcodec.theory.groups import check_space


def toeplitz_plus_hankel(n: int, t: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The Toeplitz matrix t_{j-k} and the Hankel matrix t_{j+k}, with t_i = t_{-i} = t_{n-i}.

    Their sum is Σ t_i T_i, except in the rows and columns of the one-point orbits {0} and {n/2}.

    Parameters
    ----------
    n : int
        The modulus.
    t : array_like
        The N = n // 2 + 1 coefficients t_0, t_1, …

    Returns
    -------
    toeplitz, hankel : ndarray
        Two N×N matrices.
    """
    check_space(n, 1)
    size = n // 2 + 1
    check_entries("an element of the algebra", size, size)
    points = np.arange(n)
    extension = along_last_axis(t, size, "t")[..., np.minimum(points, n - points)]
    j, k = np.ogrid[:size, :size]
    return extension[..., (j - k) % n], extension[..., (j + k) % n]


def cosine_element(n: int, t: ArrayLike) -> np.ndarray:
    """Σ t_i T_i in closed form: entry (j, k) is (t_{j-k} + t_{j+k}) sqrt(|X_j| |X_k|) / 2.

    Parameters
    ----------
    n : int
        The modulus.
    t : array_like
        The N = n // 2 + 1 coefficients t_0, t_1, …

    Returns
    -------
    ndarray
        An N×N matrix.
    """
    toeplitz, hankel = toeplitz_plus_hankel(n, t)
    weights = np.where(2 * np.arange(n // 2 + 1) % n == 0, np.sqrt(0.5), 1)
    scale = np.outer(weights, weights)
    return scale * toeplitz + scale * hankel
