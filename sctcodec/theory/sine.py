"""The sine transform, as the complement of Γ = {±1}: the DFT restricted to odd functions on Z/nZ."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sctcodec.base.errors import InputError
from sctcodec.base.numbers import check_number
from sctcodec.theory.algebra import MEMBERSHIP_TOLERANCE, Algebra, all_distinct
from sctcodec.theory.arrays import MatrixStack, along_last_axis, batches, check_entries, read_only
from sctcodec.theory.groups import check_space


class SineAlgebra(Algebra):
    """The unitary V on the N = (n - 1) // 2 points 1 … N, and the matrices that it diagonalises.

    Coefficients are those of the S basis, which are an element's first row; `s_from_t` converts from the T basis.

    Parameters
    ----------
    n : int
        The modulus, from 3 to 2^20.

    Attributes
    ----------
    n : int
        As given.
    size : int
        N.
    """

    def __init__(self, n: int) -> None:
        check_number("the modulus of a sine algebra", n, 3, whole=True)
        check_space(n, 1)
        self.n = int(n)
        self.size = (self.n - 1) // 2
        self._points = np.arange(1, self.size + 1)

    def __repr__(self) -> str:
        return f"SineAlgebra({self.n})"

    def __reduce__(self) -> tuple[Any, ...]:
        return SineAlgebra, (self.n,)

    def _table_block(self, rows: ArrayLike, columns: ArrayLike) -> np.ndarray:
        """i·τ_j(k) = 2 sin(2πjk/n), for the points j in `rows` and k in `columns`."""
        rows, columns = np.asarray(rows), np.asarray(columns)
        check_entries("the table", len(rows), len(columns))
        sines = 2 * np.sin(2 * np.pi * np.arange(self.n) / self.n)
        block = np.empty((len(rows), len(columns)))
        for batch in batches(len(rows), len(columns)):
            block[batch] = sines[np.outer(rows[batch], columns) % self.n]
        return block

    @cached_property
    def table(self) -> np.ndarray:
        """`table[j - 1, k - 1]` is τ_j(k) = -2i sin(2πjk/n)."""
        return read_only(-1j * self._table_block(self._points, self._points))

    @cached_property
    def unitary(self) -> np.ndarray:
        """V, which is symmetric and purely imaginary: iV is the DST-I for even n and the DST-V for odd n."""
        return read_only(self.table / np.sqrt(self.n))

    @cached_property
    def s_basis(self) -> MatrixStack:
        """S_1 … S_N, from index 0. S_1 is the identity."""
        return MatrixStack(self.size, lambda index: self.element(self._unit(index + 1)))

    @cached_property
    def t_basis(self) -> MatrixStack:
        """T_1 … T_N, from index 0. They are a basis unless 4 divides n."""
        return MatrixStack(self.size, lambda index: self.t_element(self._unit(index + 1)))

    def _unit(self, i: int) -> np.ndarray:
        check_number("the subscript i", i, 1, self.size, whole=True)
        return self._points == i

    def _cosines(self, i: int) -> np.ndarray:
        (point,) = self._points[self._unit(i)]
        return 2 * np.cos(2 * np.pi * (point * self._points % self.n) / self.n)

    def diagonal(self, i: int) -> np.ndarray:
        """The matrix D_i, for which T_i = V D_i V*.

        Parameters
        ----------
        i : int
            From 1 to N.

        Returns
        -------
        ndarray
            An N×N matrix.
        """
        check_entries("D_i", self.size, self.size)
        return np.diag(self._cosines(i))

    def generates(self, i: int) -> bool:
        """Whether the polynomials in T_i are the whole algebra.

        Parameters
        ----------
        i : int
            From 1 to N.

        Returns
        -------
        bool
            True if the eigenvalues of T_i are distinct.
        """
        return all_distinct(self._cosines(i))

    def extend(self, samples: ArrayLike) -> np.ndarray:
        """The odd function on Z/nZ that has these values at 1 … N.

        Parameters
        ----------
        samples : array_like
            N values along the last axis.

        Returns
        -------
        ndarray
            With one axis of length n in place of the last.
        """
        return self._spread(self._vectors(samples), -1)

    def _spread(self, values: np.ndarray, sign: int) -> np.ndarray:
        function = np.zeros((*values.shape[:-1], self.n), np.result_type(values, np.int8))
        function[..., self._points] = values
        function[..., -self._points] = sign * function[..., self._points]
        return function

    def restrict(self, function: ArrayLike) -> np.ndarray:
        """The inverse of `extend`.

        Parameters
        ----------
        function : array_like
            Ends in one axis of length n.

        Returns
        -------
        ndarray
            With N values along the last axis.
        """
        return along_last_axis(function, self.n, "a function on this group")[..., self._points]

    def transform(self, vectors: ArrayLike) -> np.ndarray:
        """The unitary times each vector, by an FFT of the extension.

        Parameters
        ----------
        vectors : array_like
            N values along the last axis.

        Returns
        -------
        ndarray
            Of the same shape as `vectors`.
        """
        return self.restrict(np.fft.fft(self.extend(vectors), norm="ortho"))

    def eigenvalues(self, coefficients: ArrayLike) -> np.ndarray:
        """The diagonal of an element after the change of basis.

        Parameters
        ----------
        coefficients : array_like
            N numbers, which give an element in the algebra's basis.

        Returns
        -------
        ndarray
            The N eigenvalues, in the order of the unitary's columns.
        """
        s = self._coefficients(coefficients)
        eigenvalues = self.transform(s) / self.transform(self._unit(1))
        return eigenvalues if np.iscomplexobj(s) else eigenvalues.real

    def element(self, coefficients: ArrayLike) -> np.ndarray:
        """Σ s_i S_i, the general τ matrix: entry (j, k) is s_{|j-k|+1} + s_{|j-k|+3} + … + s_{j+k-1}.

        Parameters
        ----------
        coefficients : array_like
            N numbers, which give an element in the algebra's basis.

        Returns
        -------
        ndarray
            An N×N matrix.
        """
        s = self.extend(self._coefficients(coefficients))
        sums = np.zeros(self.n + 1, s.dtype)  # sums[m] = s_{m-1} + s_{m-3} + …
        sums[1::2], sums[2::2] = np.cumsum(s[::2]), np.cumsum(s[1::2])
        return self._hankel_minus_toeplitz(sums)

    def t_element(self, t: ArrayLike) -> np.ndarray:
        """Σ t_i T_i: entry (j, k) is t_{j-k} - t_{j+k}, where t is even and t_0 = t_{n/2} = 0.

        Parameters
        ----------
        t : array_like
            The N coefficients t_1 … t_N.

        Returns
        -------
        ndarray
            An N×N matrix.
        """
        return self._hankel_minus_toeplitz(-self._spread(self._coefficients(t), 1))

    def _hankel_minus_toeplitz(self, values: np.ndarray) -> np.ndarray:
        check_entries("an element of the algebra", self.size, self.size)
        j, k = self._points[:, None], self._points
        return values[j + k] - values[np.abs(j - k)]

    def s_from_t(self, t: ArrayLike) -> np.ndarray:
        """The coefficients of Σ t_i T_i in the S basis.

        Parameters
        ----------
        t : array_like
            The N coefficients t_1 … t_N.

        Returns
        -------
        ndarray
            s_1 … s_N.
        """
        even = self._spread(self._vectors(t), 1)
        return even[..., self._points - 1] - even[..., self._points + 1]

    def t_from_s(self, s: ArrayLike) -> np.ndarray:
        """The inverse of `s_from_t`.

        Parameters
        ----------
        s : array_like
            The N coefficients s_1 … s_N.

        Returns
        -------
        ndarray
            t_1 … t_N.

        Raises
        ------
        SctError
            If 4 divides n, for then the T_i are not a basis.
        """
        if self.n % 4 == 0:
            raise InputError(f"the T_i are not a basis for n = {self.n}, or any other multiple of 4")
        check_entries("the change of basis", self.size, self.size)
        return np.linalg.solve(self.s_from_t(np.eye(self.size)).T, self._coefficients(s))

    def _coefficients_of(self, first_row: np.ndarray) -> np.ndarray:
        return self._coefficients(first_row)


def satisfies_cross_sum(matrix: ArrayLike) -> bool:
    """Whether the entries above and below each one add up to those on its left and right, with zeros outside.

    This singles out the τ matrices, which are the sine algebra of n = 2N + 2.

    Parameters
    ----------
    matrix : array_like
        A square matrix.

    Returns
    -------
    bool
        True if the condition holds to within 1e-9 of the largest entry.

    Raises
    ------
    SctError
        If the matrix is not square.
    """
    array = np.asarray(matrix) * 1.0
    if array.ndim != 2 or array.shape[0] != array.shape[1]:
        raise InputError(f"the cross-sum condition is about square matrices, not the shape {array.shape}")
    padded = np.pad(array, 1)
    error = padded[:-2, 1:-1] + padded[2:, 1:-1] - padded[1:-1, :-2] - padded[1:-1, 2:]
    return bool((np.abs(error) <= MEMBERSHIP_TOLERANCE * np.abs(padded).max()).all())
