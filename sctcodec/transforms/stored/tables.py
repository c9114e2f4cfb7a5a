"""How a stored basis codes matrices, row orders and signs as integers.

Short matrices are runs of varints. Larger ones are an `IntegerTable`, in the smallest of three forms.
native/basis.c reads them.
"""

import zlib
from collections.abc import Callable
from functools import cached_property
from typing import Self

import numpy as np

from sctcodec.container.fields import deflate, pack_blob, pack_numbers
from sctcodec.transforms.matrices import condition_number, unit_rows
from sctcodec.transforms.stored.base import Matrices
from sctcodec.transforms.stored.canonical import to_cosines

LARGEST_ENTRY = 8191  # two bytes with its sign; rounding to it leaks about -85 dB between rows
LARGEST_EXACT_PEAK = 1024
EXACT_TOLERANCE = 1e-5
PLAIN, EVEN, ODD = 0, 1, 2
NEW_VALUE = 0

SAMPLES, COSINES, REFLECTIONS = range(3)
LARGEST_TABLE_ENTRY = 32767
LARGEST_TABLE_PEAK = 64
# The size of an entry in a dense row. Rounding then moves the row by -59 dB, or if it stays orthogonal by -41 dB.
TYPICAL_ENTRY, TYPICAL_REFLECTION = 256, 32
SCALE_1D = 8191  # finer, for 1-D audio transforms: the bass can be 60 dB above the treble

# Rows that are this near to orthogonal were meant to be, and lost it to float32 or a table of four decimals.
ORTHOGONAL_ENOUGH = 5e-4
FIRST_ROW_SCALE = 8191  # it carries the mean, which is far larger than the rest


def integer_rows(matrix: np.ndarray) -> np.ndarray:
    """Each row scaled to the smallest integers that give it exactly, or else rounded at the full range."""
    rows = matrix / np.abs(matrix).max(axis=1, keepdims=True)
    return np.array([rounded(row * (exact_peak(row) or LARGEST_ENTRY)) for row in rows])


def exact_peak(row: np.ndarray, most: int = LARGEST_EXACT_PEAK) -> int:
    """The smallest multiple of a row with peak 1 that is whole, or 0 if there is none."""
    scaled = np.outer(np.arange(1, most + 1), np.unique(np.abs(row)))
    exact = np.abs(scaled - np.rint(scaled)).max(axis=1) < EXACT_TOLERANCE
    return int(exact.argmax()) + 1 if exact.any() else 0


def rounded(values: np.ndarray) -> np.ndarray:
    """Halves go outwards, even after the last bits were lost to a change of scale."""
    return np.rint(values * (1 + 1e-10)).astype(np.int64)


def fold_sign(value: int) -> int:
    """The zigzag mapping: 0, -1, 1, -2, … become 0, 1, 2, 3, …"""
    return 2 * abs(value) - (value < 0)


def unfold_sign(number: int) -> int:
    return -(number + 1) // 2 if number % 2 else number // 2


def pack_run(numbers: list[int]) -> bytes:
    """The length of the numbers, with a low bit that says whether deflating them paid; then the numbers."""
    plain = pack_numbers(*numbers)
    deflated = deflate(plain)
    return pack_numbers(2 * len(plain) + (len(deflated) < len(plain))) + min(plain, deflated, key=len)


def pack_matrices(matrices: list[np.ndarray]) -> bytes:
    """Real bases are mostly mirror images and repeated magnitudes, so each of those is stored once."""
    numbers: list[int] = []
    places: dict[int, int] = {}
    for row in (row for matrix in matrices for row in matrix):
        while len(row) % 2 == 0 and ((even := (row == row[::-1]).all()) or (row == -row[::-1]).all()):
            numbers.append(EVEN if even else ODD)
            row = row[: len(row) // 2]
        numbers.append(PLAIN)
        for value in row.tolist():
            if abs(value) in places:
                numbers.append(1 + 2 * places[abs(value)] + (value < 0))
            else:
                numbers += [NEW_VALUE, fold_sign(value)]
                places[abs(value)] = len(places)
    return pack_run(numbers)


def pack_orders(orders: list[np.ndarray]) -> bytes:
    """Each entry less the one two places back, which repeats in regular orders, even in 0, 1, -1, 2, -2, …"""
    steps = (order - np.pad(order, (2, 0))[:-2] for order in orders)
    return pack_run([fold_sign(step) for run in steps for step in run.tolist()])


def pack_signs(signs: list[np.ndarray]) -> bytes:
    """A set bit for each row that is negated."""
    return b"".join(np.packbits(run < 0, bitorder="little").tobytes() for run in signs)


def unpack_signs(data: bytes, sizes: tuple[int, ...]) -> list[np.ndarray]:
    runs = np.split(np.frombuffer(data, np.uint8), np.cumsum([-(-size // 8) for size in sizes])[:-1])
    return [1.0 - 2 * np.unpackbits(run, bitorder="little")[:size] for run, size in zip(runs, sizes, strict=True)]


class IntegerTable:
    """The rows' samples where those are small integers, or else their DCT coefficients, or reflections of those.

    Most bases in use are sparse or peaked under the DCT, and rounding there keeps a flat block in one coefficient.
    """

    def __init__(
        self,
        height: int,
        width: int,
        form: int,
        entries: np.ndarray,
        *,
        solve: Callable[[int, int], Matrices] | None = None,
    ) -> None:
        """One that was read from a file comes with `solve`, which gives the matrices of a shape."""
        self.height, self.width, self.solve = height, width, solve
        self._form, self._entries = form, entries.astype(np.int16)

    @classmethod
    def of(cls, rows: np.ndarray, height: int, width: int) -> Self:
        """The form that takes the fewest bytes."""
        tables = (cls(height, width, *each) for each in _tables(unit_rows(rows), height, width).items())
        return min(tables, key=lambda table: len(table.packed))

    @cached_property
    def packed(self) -> bytes:
        return pack_numbers(self._form) + pack_blob(_pack_entries(self._entries.astype(np.int64), self._form))


def _tables(rows: np.ndarray, height: int, width: int) -> dict[int, np.ndarray]:
    """The forms that suit these unit rows."""
    cosines, root = to_cosines(rows, height, width), np.sqrt(len(rows))
    if is_nearly_orthogonal(rows):
        tables = {REFLECTIONS: to_triangle(cosines, SCALE_1D if height == 1 else round(TYPICAL_REFLECTION * root))}
    else:
        scale = (SCALE_1D if height == 1 else TYPICAL_ENTRY * root) * 2 ** round(np.log2(condition_number(rows)))
        tables = {COSINES: rounded(cosines * int(min(scale, LARGEST_TABLE_ENTRY)))}
    whole = []
    for row in rows / np.abs(rows).max(axis=1, keepdims=True):
        if not (peak := exact_peak(row, LARGEST_TABLE_PEAK)):
            return tables
        whole.append(rounded(row * peak))
    return {SAMPLES: np.array(whole)} | tables


def _diagonal_scan(size: int, form: int) -> tuple[np.ndarray, np.ndarray]:
    """The places of a table along its wrapped diagonals, on each of which the entries are of like size."""
    offsets, rows = np.indices((size, size), np.int16).reshape(2, -1)
    columns = rows + offsets
    return (rows[columns < size], columns[columns < size]) if form == REFLECTIONS else (rows, columns % size)


def _pack_entries(entries: np.ndarray, form: int) -> bytes:
    scanned = entries[_diagonal_scan(len(entries), form)]
    folded = 2 * np.abs(scanned) - (scanned < 0)
    plain = np.concatenate([folded & 255, folded >> 8]).astype(np.uint8).tobytes()
    runs = zlib.compressobj(wbits=-zlib.MAX_WBITS, memLevel=9, strategy=zlib.Z_RLE)  # matches only hurt a dense table
    return min(deflate(plain), runs.compress(plain) + runs.flush(), key=len)


def is_nearly_orthogonal(rows: np.ndarray) -> bool:
    return bool(np.abs(rows @ rows.T - np.eye(len(rows))).max() < ORTHOGONAL_ENOUGH)


def to_triangle(rows: np.ndarray, scale: float) -> np.ndarray:
    """An orthogonal matrix as a triangle of integers, whose rows are Householder reflections.

    Row k says where function k points among the directions that the earlier ones have left. That takes half the
    entries, and few bits for each, because the matrix stays orthogonal however coarse they are. Each row is measured
    against the rounded ones before it, so that errors do not add up.
    """
    rest, triangle = rows.copy(), np.zeros(rows.shape, np.int64)
    for k in range(len(rows)):
        triangle[k, k:] = rounded(rest[k, k:] * (scale if k else FIRST_ROW_SCALE))
        normal = _normals(triangle[k : k + 1, k:])[0]
        moved = k + np.flatnonzero(normal)  # few, where the matrix is sparse
        columns = moved if 8 * len(moved) < len(normal) else slice(k, None)
        part, normal = rest[k + 1 :, columns], np.pad(normal, (k, 0))[columns]
        rest[k + 1 :, columns] = part - np.outer(part @ normal, 2 * normal)
    return triangle


def _signs(triangle: np.ndarray) -> np.ndarray:
    return np.where(triangle.diagonal() < 0, -1.0, 1.0)


def _normals(triangle: np.ndarray) -> np.ndarray:
    """For row k, the unit normal of the mirror that takes axis k to the farther of that row and its opposite."""
    normals = triangle / np.linalg.norm(triangle, axis=1, keepdims=True)
    normals[np.diag_indices(len(normals))] += _signs(triangle)
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)
