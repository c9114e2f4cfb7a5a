"""What the two kinds of algebra share: they are the matrices that one symmetric unitary diagonalises."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from sctcodec.base.errors import InputError
from sctcodec.theory.arrays import along_last_axis

# Eigenvalues closer than this, relative to the largest, are equal. Those of T_1 for n = 2^20 differ by 2e-11.
ROUNDING = 1e-13
MEMBERSHIP_TOLERANCE = 1e-9


class Algebra(ABC):
    """An element is given by its N coefficients in the algebra's basis. Vectors lie along the last axis."""

    size: int

    @abstractmethod
    def transform(self, vectors: ArrayLike) -> np.ndarray:
        """The unitary times each vector, by an FFT of the extension."""

    @abstractmethod
    def element(self, coefficients: ArrayLike) -> np.ndarray:
        """The general element, as a dense matrix."""

    @abstractmethod
    def eigenvalues(self, coefficients: ArrayLike) -> np.ndarray:
        """The diagonal of the element after the change of basis."""

    @abstractmethod
    def _coefficients_of(self, first_row: np.ndarray) -> np.ndarray:
        """An element is determined by its first row."""

    def inverse_transform(self, vectors: ArrayLike) -> np.ndarray:
        """The inverse of the unitary times each vector.

        Parameters
        ----------
        vectors : array_like
            N values along the last axis.

        Returns
        -------
        ndarray
            Of the same shape as `vectors`.
        """
        return self.transform(self._vectors(vectors).conj()).conj()

    def decompose(self, matrix: ArrayLike) -> np.ndarray | None:
        """Write a matrix in the algebra's basis.

        Parameters
        ----------
        matrix : array_like
            Any matrix.

        Returns
        -------
        ndarray or None
            Its N coefficients, or None if it is not in the algebra.
        """
        array = np.asarray(matrix)
        if array.shape != (self.size, self.size) or not np.isfinite(self._vectors(array)).all():
            return None
        coefficients = self._coefficients_of(array[0])
        error = np.abs(self.element(coefficients) - array).max()
        return coefficients if error <= MEMBERSHIP_TOLERANCE * np.abs(array).max() else None

    def __contains__(self, matrix: ArrayLike) -> bool:
        return self.decompose(matrix) is not None

    def multiply(self, coefficients: ArrayLike, vectors: ArrayLike) -> np.ndarray:
        """The element times each vector, without forming it.

        Parameters
        ----------
        coefficients : array_like
            N numbers, which give an element in the algebra's basis.
        vectors : array_like
            N values along the last axis.

        Returns
        -------
        ndarray
            Of the same shape as `vectors`.
        """
        return self._scale(self.eigenvalues(coefficients), vectors, np.iscomplexobj(coefficients))

    def solve(self, coefficients: ArrayLike, vectors: ArrayLike) -> np.ndarray:
        """The inverse of `multiply`.

        Parameters
        ----------
        coefficients : array_like
            N numbers, which give an element in the algebra's basis.
        vectors : array_like
            N values along the last axis.

        Returns
        -------
        ndarray
            Of the same shape as `vectors`.

        Raises
        ------
        SctError
            If the element is singular.
        """
        eigenvalues = self.eigenvalues(coefficients)
        if np.abs(eigenvalues).min() <= ROUNDING * np.abs(eigenvalues).max():
            raise InputError("this element of the algebra is singular")
        return self._scale(1 / eigenvalues, vectors, np.iscomplexobj(coefficients))

    def _scale(self, gains: np.ndarray, vectors: ArrayLike, complex_element: bool) -> np.ndarray:
        result = self.transform(gains * self.inverse_transform(vectors))
        return result if complex_element or np.iscomplexobj(vectors) else result.real

    def _vectors(self, values: ArrayLike) -> np.ndarray:
        return along_last_axis(values, self.size, "a vector of this algebra")

    def _coefficients(self, values: ArrayLike) -> np.ndarray:
        array = along_last_axis(values, self.size, "the coefficients")
        if array.ndim != 1:
            raise InputError(f"the coefficients must be one list of {self.size} numbers")
        return array.astype(np.result_type(array, np.float64))


def all_distinct(eigenvalues: np.ndarray) -> bool:
    """By Lagrange interpolation, an element generates its algebra exactly when this holds."""
    # Sorting along a skew direction puts equal complex numbers side by side despite rounding.
    ordered = eigenvalues[np.argsort((eigenvalues * np.exp(1j)).real)]
    return bool((np.abs(np.diff(ordered)) > ROUNDING * max(np.abs(eigenvalues).max(), 1)).all())
