"""The transforms of a group Γ, which a file holds as its generators."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from sctcodec.base.errors import LimitError
from sctcodec.container.fields import pack_numbers
from sctcodec.theory import SupercharacterTheory
from sctcodec.theory.arrays import batches
from sctcodec.theory.groups import MOST_DIMENSIONS
from sctcodec.theory.planar import planar_matrix
from sctcodec.transforms.matrices import frequency_order, is_valid_name, real_form
from sctcodec.transforms.stored.base import Basis, Matrices, frozen, pack_name, unordered
from sctcodec.transforms.stored.canonical import arrange_2d
from sctcodec.transforms.stored.matrices import NonSeparableBasis
from sctcodec.transforms.stored.tables import pack_orders, pack_signs, unpack_signs

MOST_STORED_POINTS = 1 << 16  # n^d of a stored Γ
MOST_STORED_GENERATORS = 16  # each one that is needed at least doubles Γ
LONGEST_DENSE_GROUP = 256  # beyond this length an FFT beats a matrix product
LONGEST_IMAGE_BLOCK = 1024  # up to which an image needs the matrix all the same
GROUP_COMPLEXITY = 32


class GroupBasis(Basis):
    """Stored as a modulus, generators and the order of the rows."""

    KIND, FAMILY = 1, "gamma"

    def __init__(self, label: str, theory: SupercharacterTheory, order: np.ndarray) -> None:
        super().__init__(label or format_gamma(theory, self.FAMILY), (theory.size,))
        self._label = label
        self._theory = theory
        self._order = order
        self.complexity = _group_complexity(theory) + min(theory.size, LONGEST_IMAGE_BLOCK) ** 2

    @classmethod
    def of(cls, label: str, theory: SupercharacterTheory) -> Self:
        _check_stored_group(theory.n, theory.d, len(theory.generators))
        if theory.size <= LONGEST_DENSE_GROUP:
            order = frequency_order(cls._functions(theory))
        else:  # by the lowest frequency in each supercharacter, which needs no matrix
            points = np.array([point for orbit in theory.orbits for point in orbit]).reshape(-1, theory.d)
            frequencies = np.square(np.minimum(points, theory.n - points)).sum(axis=1)
            starts = np.cumsum(theory.orbit_sizes) - theory.orbit_sizes
            order = np.argsort(np.minimum.reduceat(frequencies, starts), kind="stable")
        return cls(_label(label, format_gamma(theory, cls.FAMILY)), theory, order)

    @staticmethod
    def _functions(theory: SupercharacterTheory) -> np.ndarray:
        """The synthesis functions, as rows."""
        return real_form(theory.unitary)

    def _pack_body(self) -> bytes:
        return pack_name(self._label) + _pack_group(self._theory) + pack_orders([self._order])

    @classmethod
    def of_part(cls, part: Any) -> Self:
        theory = SupercharacterTheory(part.n, part.generators, d=part.d)
        return cls(_label(part.name, format_gamma(theory, cls.FAMILY)), theory, part.orders)

    def _rows(self, size: int) -> np.ndarray:
        return real_form(self._theory.unitary)[self._order]

    def forward(self, blocks: np.ndarray) -> np.ndarray:
        if self._theory.size <= LONGEST_DENSE_GROUP:
            return super().forward(blocks)
        return group_fft(self._theory, blocks).take(self._order, axis=-1)

    def inverse(self, coefficients: np.ndarray) -> np.ndarray:
        if self._theory.size <= LONGEST_DENSE_GROUP:
            return super().inverse(coefficients)
        return group_fft(self._theory, unordered(coefficients, self._order))


class ExtensionBasis(GroupBasis):
    """The DFT of a block's extension: the group's matrix after weights of sqrt(orbit size)."""

    KIND, FAMILY = 11, "extension"

    @staticmethod
    def _functions(theory: SupercharacterTheory) -> np.ndarray:
        return real_form(theory.unitary) / np.sqrt(theory.orbit_sizes)

    def _pair(self, size: int) -> Matrices:
        if size not in self._pairs:
            rows, (weights, lengths) = self._rows(size), self._scales
            self._pairs[size] = frozen(rows * weights * lengths[:, None], (rows / weights).T / lengths)
        return self._pairs[size]

    @cached_property
    def _scales(self) -> np.ndarray:
        """The weights, and the lengths of the synthesis functions in their order."""
        return np.array([np.sqrt(self._theory.orbit_sizes), self._theory._synthesis_lengths()[self._order]])

    def forward(self, blocks: np.ndarray) -> np.ndarray:
        if self._theory.size <= LONGEST_DENSE_GROUP:
            return super().forward(blocks)
        weights, lengths = self._scales.astype(np.result_type(blocks, np.float32))
        return super().forward(blocks * weights) * lengths

    def inverse(self, coefficients: np.ndarray) -> np.ndarray:
        if self._theory.size <= LONGEST_DENSE_GROUP:
            return super().inverse(coefficients)
        weights, lengths = self._scales.astype(np.result_type(coefficients, np.float32))
        return super().inverse(coefficients / lengths) / weights


class PlanarGroupBasis(NonSeparableBasis):
    """Stored as a modulus, generators, and the signs and order of the rows."""

    KIND = 7

    def __init__(self, label: str, theory: SupercharacterTheory, order: np.ndarray, signs: np.ndarray) -> None:
        super().__init__(label or format_gamma(theory, "planar"), [(theory.n, theory.n)])
        self._label, self._theory, self._order, self._signs = label, theory, order, signs
        self.complexity = _group_complexity(theory) + theory.n**4

    @classmethod
    def of(cls, label: str, theory: SupercharacterTheory) -> Self:
        _check_stored_group(theory.n, theory.d, len(theory.generators))
        arrangement = arrange_2d(planar_matrix(theory), theory.n, theory.n)
        return cls(_label(label, format_gamma(theory, "planar")), theory, *arrangement)

    def _pack_body(self) -> bytes:
        rows = pack_signs([self._signs]) + pack_orders([self._order])
        return pack_name(self._label) + _pack_group(self._theory) + rows

    @classmethod
    def of_part(cls, part: Any) -> Self:
        theory = SupercharacterTheory(part.n, part.generators, d=part.d)
        (signs,) = unpack_signs(part.signs, (theory.n**2,))
        return cls(_label(part.name, format_gamma(theory, "planar")), theory, part.orders, signs)

    def _plane(self, height: int, width: int) -> Matrices:
        rows = planar_matrix(self._theory)[self._order] * self._signs[:, None]
        return rows, rows.T


def group_fft(theory: SupercharacterTheory, vectors: np.ndarray) -> np.ndarray:
    """The real form of U, which is its own inverse, along the last axis and in the vectors' own precision."""
    flat = vectors.reshape(-1, theory.size)
    result = np.empty(flat.shape, np.result_type(vectors, np.float32))
    for batch in batches(len(flat), theory.n**theory.d):
        result[batch] = real_form(theory.transform(flat[batch]))
    return result.reshape(vectors.shape)


def _label(label: str, spec: str) -> str:
    return label if label != spec and is_valid_name(label) else ""


def _group_complexity(theory: SupercharacterTheory) -> int:
    return GROUP_COMPLEXITY * (theory.n**theory.d + (theory.order if theory.d > 1 else 0))


def _pack_group(theory: SupercharacterTheory) -> bytes:
    return pack_numbers(theory.n, theory.d, len(theory.generators), *theory.generators.ravel())


def _check_stored_group(n: int, d: int, generators: int) -> None:
    if d > MOST_DIMENSIONS or n**d > MOST_STORED_POINTS:
        raise LimitError(
            f"the group (Z/{n}Z)^{d} is over the limit for a file: "
            f"{MOST_STORED_POINTS:,} elements in at most {MOST_DIMENSIONS} dimensions"
        )
    if generators > MOST_STORED_GENERATORS:
        raise LimitError(f"{generators:,} generators of Γ is over the limit of {MOST_STORED_GENERATORS}")


def format_gamma(theory: SupercharacterTheory, family: str = "gamma") -> str:
    """A spec that gives this theory."""
    generators = theory.generators.ravel().tolist() if theory.d == 1 else theory.generators.tolist()
    identity = 1 if theory.d == 1 else [[int(i == j) for j in range(theory.d)] for i in range(theory.d)]
    return f"{family}:{theory.n}:{str(generators or [identity]).replace(' ', '')[1:-1]}"
