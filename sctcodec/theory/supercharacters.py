"""The supercharacter theory that a group Γ induces on G = (Z/nZ)^d (Theorem 1 of Garcia and Yih)."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sctcodec.base.errors import InputError
from sctcodec.base.numbers import check_number
from sctcodec.theory.algebra import Algebra, all_distinct
from sctcodec.theory.arrays import MatrixStack, batches, check_entries, read_only
from sctcodec.theory.groups import essential_generators, generator_matrices, smallest_in_orbit

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class SupercharacterTheory(Algebra):
    """The orbits X_0 … X_{N-1} of Γ, the unitary U, and the algebra Σ t_i T_i that U diagonalises.

    Orbits are ordered by their smallest element. Every array is computed when it is first asked for.

    Parameters
    ----------
    n : int
        The modulus. G = (Z/nZ)^d may have up to 2^20 elements.
    generators : int or iterable
        Integers or d×d integer matrices, invertible modulo n, that generate Γ. An integer stands for that multiple
        of the identity. With none, Γ is trivial.
    d : int, optional
        The dimension, up to 8. By default that of the matrices among the generators, or else 1.

    Attributes
    ----------
    n, d : int
        The modulus and the dimension.
    generators : ndarray
        Those that are needed, shaped (count, d, d).
    order : int
        The number of elements of Γ.
    size : int
        N, the number of orbits.
    orbit_sizes : ndarray
        The number of elements of each orbit.

    Raises
    ------
    SctError
        If a generator is not invertible, or Γ is too large or not closed under transposition.

    Examples
    --------
    >>> SupercharacterTheory(6, [-1]).orbits
    ((0,), (1, 5), (2, 4), (3,))
    """

    def __init__(self, n: int, generators: Any = (), *, d: int | None = None) -> None:
        matrices, self.order = essential_generators(n, generator_matrices(n, generators, d))
        self.n, self.d = int(n), int(matrices.shape[1])
        self.generators = read_only(matrices)
        self._shape = (self.n,) * self.d
        # A point's number is its coordinates read as digits in base n, the first being the highest.
        self._points = np.indices(self._shape).reshape(self.d, -1).T
        smallest = smallest_in_orbit(len(self._points), (self._numbers(self._points @ g.T) for g in matrices))
        is_first = smallest == np.arange(len(smallest))
        self._firsts = np.flatnonzero(is_first)
        self._labels = (np.cumsum(is_first) - 1)[smallest]
        self.size = len(self._firsts)
        self.orbit_sizes = read_only(np.bincount(self._labels))
        self._weights = np.sqrt(self.orbit_sizes)

    def __repr__(self) -> str:
        shown = self.generators.ravel() if self.d == 1 else self.generators
        return f"SupercharacterTheory({self.n}, {shown.tolist()}, d={self.d})"

    def __reduce__(self) -> tuple[Any, ...]:
        return SupercharacterTheory, (self.n, [*self.generators, np.eye(self.d, dtype=int)])

    def _numbers(self, points: np.ndarray) -> np.ndarray:
        return (points % self.n) @ self.n ** np.arange(self.d - 1, -1, -1)

    @cached_property
    def _members(self) -> np.ndarray:
        """The numbers of all points, orbit after orbit."""
        return np.argsort(self._labels, kind="stable")

    @cached_property
    def orbits(self) -> tuple[tuple[Any, ...], ...]:
        """The superclasses. An element is an integer for d = 1, and otherwise a tuple of d integers."""
        points = self._members.tolist() if self.d == 1 else list(map(tuple, self._points[self._members].tolist()))
        ends = np.cumsum(self.orbit_sizes).tolist()
        return tuple(tuple(points[start:end]) for start, end in zip([0, *ends], ends, strict=False))

    @cached_property
    def real(self) -> bool:
        """Whether every orbit is its own negative, which makes the table and U real."""
        return bool((self._negatives == np.arange(self.size)).all())

    @cached_property
    def _negatives(self) -> np.ndarray:
        """The index of -X_i for each i."""
        return self._labels[self._numbers(-self._points[self._firsts])]

    def _synthesis_lengths(self) -> np.ndarray:
        """The length of each row of (Re U - Im U) / sqrt(orbit sizes), without the matrix.

        Its square is the sum of V(x - min X_i) over x in X_i, where V is the inverse DFT of 1 / orbit size.
        """
        spectrum = np.fft.ifftn(self.extend(1 / self.orbit_sizes)).real.ravel()
        offsets = self._numbers(self._points - self._points[self._firsts[self._labels]])
        return np.sqrt(np.bincount(self._labels, spectrum[offsets]))

    def _table_block(self, rows: ArrayLike, columns: ArrayLike) -> np.ndarray:
        """`table[rows][:, columns]`, without the rest of the table."""
        rows, columns = np.asarray(rows), np.asarray(columns)
        check_entries("the table", len(rows), len(columns))
        sizes = self.orbit_sizes[rows]
        starts = np.cumsum(sizes) - sizes
        offsets = (np.cumsum(self.orbit_sizes) - self.orbit_sizes)[rows] - starts
        points = self._points[self._members[np.repeat(offsets, sizes) + np.arange(sizes.sum())]]
        powers = np.exp(-2j * np.pi * np.arange(self.n) / self.n)
        powers = powers.real.copy() if self.real else powers
        block = np.empty((len(rows), len(columns)), powers.dtype)
        for batch in batches(len(columns), len(points)):
            exponents = self._points[self._firsts[columns[batch]]] @ points.T % self.n
            block[:, batch] = np.add.reduceat(powers[exponents], starts, axis=1).T
        return block

    @cached_property
    def table(self) -> np.ndarray:
        """`table[i, j]` is σ_i(X_j), the sum of ζ^(x·y) over x in X_i for any y in X_j, with ζ = exp(-2πi/n)."""
        return read_only(self._table_block(np.arange(self.size), np.arange(self.size)))

    @cached_property
    def unitary(self) -> np.ndarray:
        """U, which is symmetric. It is complex unless `real` holds."""
        return read_only(self.table * (self._weights / np.sqrt(len(self._points))) / self._weights[:, None])

    @cached_property
    def structure_constants(self) -> MatrixStack:
        """`[i, j, k]` counts the (x, y) in X_i × X_j whose sum is one fixed element of X_k."""

        def counts(i: int) -> np.ndarray:
            return np.rint(self.algebra_basis[i] * self._weights[:, None] / self._weights).astype(np.int64)

        return MatrixStack(self.size, counts)

    @cached_property
    def algebra_basis(self) -> MatrixStack:
        """`[i]` is T_i."""
        return MatrixStack(self.size, lambda i: self.element(self._unit(i)))

    def _unit(self, i: int) -> np.ndarray:
        check_number("the index of an orbit", i, 0, self.size - 1, whole=True)
        return np.arange(self.size) == i

    def diagonal(self, i: int) -> np.ndarray:
        """The matrix D_i = diag(σ_i), for which T_i U = U D_i.

        Parameters
        ----------
        i : int
            The index of an orbit, from 0 to N - 1.

        Returns
        -------
        ndarray
            An N×N matrix.
        """
        check_entries("D_i", self.size, self.size)
        return np.diag(self.eigenvalues(self._unit(i)))

    def generates(self, i: int) -> bool:
        """Whether the polynomials in T_i are the whole algebra.

        Parameters
        ----------
        i : int
            The index of an orbit, from 0 to N - 1.

        Returns
        -------
        bool
            True if the eigenvalues of T_i are distinct.
        """
        return all_distinct(self.eigenvalues(self._unit(i)))

    def extend(self, samples: ArrayLike) -> np.ndarray:
        """Spread one value per orbit over G.

        Parameters
        ----------
        samples : array_like
            N values along the last axis.

        Returns
        -------
        ndarray
            With d axes of length n in place of the last.
        """
        return self._vectors(samples)[..., self._labels.reshape(self._shape)]

    def restrict(self, function: ArrayLike) -> np.ndarray:
        """The inverse of `extend`: the value at the smallest element of each orbit.

        Parameters
        ----------
        function : array_like
            Ends in d axes of length n.

        Returns
        -------
        ndarray
            With N values along the last axis.
        """
        array = np.asarray(function)
        if array.shape[-self.d :] != self._shape:
            raise InputError(f"a function on this group has the shape {self._shape}, not {array.shape}")
        return array.reshape(*array.shape[: -self.d], len(self._points))[..., self._firsts]

    def _fourier_sums(self, samples: np.ndarray) -> np.ndarray:
        sums = self.restrict(np.fft.fftn(self.extend(samples), axes=range(-self.d, 0)))
        return sums.real if self.real and not np.iscomplexobj(samples) else sums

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
        return self._fourier_sums(self._vectors(vectors) / self._weights) * (self._weights / np.sqrt(len(self._points)))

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
        return self._fourier_sums(self._coefficients(coefficients))

    def _terms(self, coefficients: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Values, rows and columns that add up to the element: row j gathers t(x) at the orbit of x + min X_j."""
        support = np.flatnonzero(coefficients[self._labels])
        for batch in batches(len(support), self.size):
            shifts = support[batch]
            columns = self._labels[self._numbers(self._points[shifts, None] + self._points[self._firsts])]
            values = coefficients[self._labels[shifts], None] * (self._weights / self._weights[columns])
            yield values.ravel(), np.tile(np.arange(self.size), len(shifts)), columns.ravel()

    def element(self, coefficients: ArrayLike) -> np.ndarray:
        """Σ t_i T_i, as a dense matrix.

        Parameters
        ----------
        coefficients : array_like
            N numbers, which give an element in the algebra's basis.

        Returns
        -------
        ndarray
            An N×N matrix.
        """
        t = self._coefficients(coefficients)
        check_entries("an element of the algebra", self.size, self.size)
        matrix = np.zeros((self.size, self.size), t.dtype)
        for values, rows, columns in self._terms(t):
            np.add.at(matrix, (rows, columns), values)
        return matrix

    def sparse_element(self, coefficients: ArrayLike) -> "csr_array":  # noqa: UP037 (`inspect.signature` would evaluate it)
        """Σ t_i T_i, with at most as many entries in a row as the kernel has non-zero values on G.

        Parameters
        ----------
        coefficients : array_like
            N numbers, which give an element in the algebra's basis.

        Returns
        -------
        scipy.sparse.csr_array
            An N×N matrix.
        """
        from scipy.sparse import csr_array

        t = self._coefficients(coefficients)
        check_entries("a sparse element", self.size, min(self.size, int(self.orbit_sizes[t != 0].sum())))
        matrix = csr_array((self.size, self.size), dtype=t.dtype)
        for values, rows, columns in self._terms(t):
            matrix += csr_array((values, (rows, columns)), shape=matrix.shape)
        return matrix

    def _coefficients_of(self, first_row: np.ndarray) -> np.ndarray:
        return first_row / self._weights
