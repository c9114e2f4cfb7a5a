"""Bases that are a plugin's own matrices, 1-D or non-separable.

A file holds them as integers. Long 1-D matrices may only be named, and then decoding needs the plugin.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from functools import partial
from importlib import import_module
from typing import Any, Self

import numpy as np

from sctcodec.base.errors import InputError, LimitError
from sctcodec.container.fields import pack_floats, pack_numbers
from sctcodec.transforms.matrices import (
    MOST_BLOCK_SAMPLES,
    Shape,
    unit_rows,
)
from sctcodec.transforms.stored.base import (
    Basis,
    Matrices,
    frozen,
    pack_name,
    read_packed,
)
from sctcodec.transforms.stored.canonical import arrange_1d, arrange_2d, copied_built_in
from sctcodec.transforms.stored.numbered import BuiltInBasis
from sctcodec.transforms.stored.tables import (
    LARGEST_EXACT_PEAK,
    IntegerTable,
    integer_rows,
    pack_matrices,
    pack_orders,
    pack_signs,
    unpack_signs,
)

LONGEST_STORED_MATRIX = 64
INTEGER_COMPLEXITY = 24  # these entries are read one by one
FINGERPRINT_TOLERANCE = 1e-6


class IntegerBasis(Basis):
    """A plugin's short matrices, stored as integers. The encoder uses the rounded ones too, so they invert exactly."""

    KIND = 2

    def __init__(self, name: str, matrices: list[np.ndarray]) -> None:
        super().__init__(name, tuple(map(len, matrices)))
        self._matrices = matrices
        self.complexity = INTEGER_COMPLEXITY * sum(matrix.size for matrix in matrices)

    def _pack_body(self) -> bytes:
        return pack_name(self.name) + pack_matrices([m.astype(np.int64) for m in self._matrices])

    @classmethod
    def of_part(cls, part: Any) -> Self:
        return cls(part.name, [entries.astype(np.float64) for *_, entries in part.tables])

    def _rows(self, size: int) -> np.ndarray:
        return self._matrices[self.sizes.index(size)]


class TableBasis(Basis):
    """Matrices of up to 1024, stored like the bases of blocks that are one sample high."""

    KIND = 8

    def __init__(self, name: str, tables: list[IntegerTable]) -> None:
        super().__init__(name, tuple(table.width for table in tables))
        self._tables = tables
        self.complexity = sum(size**2 for size in self.sizes)

    @classmethod
    def of(cls, name: str, matrices: list[np.ndarray]) -> Self:
        return cls(name, [IntegerTable.of(matrix, 1, len(matrix)) for matrix in matrices])

    def _pack_body(self) -> bytes:
        return pack_name(self.name) + b"".join(table.packed for table in self._tables)

    @classmethod
    def of_part(cls, part: Any) -> Self:
        return cls(part.name, [IntegerTable(*table, solve=part.matrices) for table in part.tables])

    def _pair(self, size: int) -> Matrices:
        if size not in self._pairs:
            self._pairs[size] = frozen(*_table_matrices(self, self._tables[self.sizes.index(size)]))
        return self._pairs[size]


def _table_matrices(basis: Basis, table: IntegerTable) -> Matrices:
    """As a decoder works them out."""
    solve = table.solve or partial(read_packed(basis.pack(), MOST_BLOCK_SAMPLES).matrices, 0)
    return solve(table.height, table.width)


class NamedBasis(Basis):
    """A plugin's long matrices, stored as a name, fingerprints and orders. The plugin is looked up on first use."""

    KIND, SIGNED_KIND = 3, 10  # the second also stores which rows are negated

    def __init__(
        self,
        name: str,
        fingerprints: list[float],
        orders: list[np.ndarray],
        signs: list[np.ndarray] | None,
        matrix: Callable[[int], np.ndarray] | None = None,
    ) -> None:
        super().__init__(name, tuple(map(len, orders)))
        self.KIND = self.SIGNED_KIND if signs else self.KIND
        self._fingerprints, self._orders, self._signs = fingerprints, orders, signs
        self._matrix = matrix or self._registered_matrix

    def _pack_body(self) -> bytes:
        signs = pack_signs(self._signs) if self._signs else b""
        return pack_name(self.name) + pack_floats(*self._fingerprints) + signs + pack_orders(self._orders)

    @classmethod
    def of_part(cls, part: Any) -> Self:
        signs = unpack_signs(part.signs, part.sizes) if part.kind == cls.SIGNED_KIND else None
        return cls(part.name, part.fingerprints, np.split(part.orders, np.cumsum(part.sizes)[:-1]), signs)

    def _registered_matrix(self, size: int) -> np.ndarray:
        # The one case in which decoding needs the plugins, whose module is built on this one.
        plugins = import_module("sctcodec.transforms.catalogue")
        transform = plugins.TRANSFORMS.find(self.name)
        if not isinstance(transform, plugins.MatrixTransform) or not transform.supports(size):
            raise InputError(
                f"needs the plugin transform {self.name!r} at size {size}: install it, or pass --plugin FILE.py"
            )
        return transform.matrix(size)

    def _rows(self, size: int) -> np.ndarray:
        matrix, place = self._matrix(size), self.sizes.index(size)
        if abs(_fingerprint(matrix) - self._fingerprints[place]) > FINGERPRINT_TOLERANCE * np.sqrt(size):
            raise InputError(f"the plugin transform {self.name!r} has another matrix of size {size} than the file used")
        rows = matrix[self._orders[place]]
        return rows * self._signs[place][:, None] if self._signs else rows


def matrix_basis(
    name: str, label: str, matrix: Callable[[int], np.ndarray], sizes: tuple[int, ...], *, embed: bool
) -> Basis:
    """The canonical form of a plugin's matrices. With `embed` the file holds even long ones, and needs no plugin."""
    matrices = list(map(matrix, sizes))
    orders, signs = map(list, zip(*map(arrange_1d, matrices), strict=True))
    if sizes[-1] > LONGEST_STORED_MATRIX and not embed:
        stored_signs = signs if min(map(np.min, signs)) < 0 else None
        return NamedBasis(name, list(map(_fingerprint, matrices)), orders, stored_signs, matrix)
    rows = [unit_rows(m[order]) * sign[:, None] for m, order, sign in zip(matrices, orders, signs, strict=True)]
    if built_in := copied_built_in(rows):
        return BuiltInBasis(built_in, sizes, label)
    if sizes[-1] > MOST_BLOCK_SAMPLES:
        raise LimitError(
            f"transform {name!r} has a matrix of size {sizes[-1]}, "
            f"over the limit of {MOST_BLOCK_SAMPLES} for one that a file holds"
        )
    if sizes[-1] > LONGEST_STORED_MATRIX:
        return TableBasis.of(label, rows)
    scaled = list(map(integer_rows, rows))
    as_integers = IntegerBasis(label, scaled)
    if max(np.abs(each).max() for each in scaled) <= LARGEST_EXACT_PEAK:
        return as_integers  # an integer matrix stays exact
    return min(as_integers, TableBasis.of(label, rows), key=lambda basis: len(basis.pack()))


def _fingerprint(matrix: np.ndarray) -> float:
    """A projection rather than a hash, so that another machine's last bits do not change it."""
    squares = np.arange(len(matrix), dtype=np.float64) ** 2
    return float(np.sin(squares + 1) @ unit_rows(matrix) @ np.cos(squares))


class NonSeparableBasis(Basis):
    """Has only `plane`, at the shapes that it supports."""

    separable = False
    is_planar = True

    def __init__(self, name: str, shapes: Iterable[Shape]) -> None:
        self.shapes = tuple(shapes)
        super().__init__(name, tuple(sorted({side for shape in self.shapes for side in shape})))
        self._planes: dict[Shape, Matrices] = {}

    def supports(self, height: int, width: int) -> bool:
        return (height, width) in self.shapes

    def plane(self, height: int, width: int) -> Matrices:
        if (height, width) not in self._planes:
            self._planes[height, width] = frozen(*self._plane(height, width))
        return self._planes[height, width]

    @abstractmethod
    def _plane(self, height: int, width: int) -> Matrices: ...


class PlaneBasis(NonSeparableBasis):
    """A plugin's 2-D bases. The encoder uses the rounded ones too, so they invert exactly."""

    KIND = 6

    def __init__(self, name: str, tables: list[IntegerTable]) -> None:
        super().__init__(name, [(table.height, table.width) for table in tables])
        self._tables = tables
        self.complexity = shapes_complexity(self.shapes)

    @classmethod
    def of(cls, label: str, basis: Callable[[int, int], np.ndarray], shapes: list[Shape]) -> Self:
        tables = []
        for shape in shapes:
            order, signs = arrange_2d(matrix := basis(*shape), *shape)
            tables.append(IntegerTable.of(matrix[order] * signs[:, None], *shape))
        return cls(label, tables)

    def _pack_body(self) -> bytes:
        places = (self.sizes.index(side) for shape in self.shapes for side in shape)
        return pack_name(self.name) + pack_numbers(len(self.shapes), *places) + b"".join(t.packed for t in self._tables)

    @classmethod
    def of_part(cls, part: Any) -> Self:
        return cls(part.name, [IntegerTable(*table, solve=part.matrices) for table in part.tables])

    def _plane(self, height: int, width: int) -> Matrices:
        return _table_matrices(self, self._tables[self.shapes.index((height, width))])


def shapes_complexity(shapes: Iterable[Shape]) -> int:
    return sum((height * width) ** 2 for height, width in shapes)
