"""How a stored basis codes matrices, row orders and signs as integers.

Short matrices are runs of varints. Larger ones are an `IntegerTable`, in the smallest of three forms.
"""

import zlib
from functools import cached_property
from typing import Self

import numpy as np

from sctcodec.container.fields import Fields, deflate, inflate, pack_blob, pack_numbers
from sctcodec.transforms.matrices import WORST_CONDITION, condition_number, unit_rows
from sctcodec.transforms.stored.base import Matrices, balanced
from sctcodec.transforms.stored.canonical import from_cosines, to_cosines

LARGEST_ENTRY = 8191  # two bytes with its sign; rounding to it leaks about -85 dB between rows
LARGEST_EXACT_PEAK = 1024
EXACT_TOLERANCE = 1e-5
MOST_PACKED_BYTES = 1 << 16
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


def unpack_run(fields: Fields) -> Fields:
    length, deflated = divmod(fields.number(0, 2 * MOST_PACKED_BYTES + 1), 2)
    return Fields(inflate(fields.rest(), length) if deflated else fields.take(length), "the stored basis")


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


def unpack_matrices(fields: Fields, sizes: tuple[int, ...]) -> list[np.ndarray]:
    run = unpack_run(fields)
    magnitudes: list[int] = []
    matrices = [np.array([_unpack_row(run, size, magnitudes) for _ in range(size)], np.float64) for size in sizes]
    run.end()
    return matrices


def _unpack_row(run: Fields, length: int, magnitudes: list[int]) -> list[int]:
    if (symmetry := run.number(PLAIN, PLAIN if length % 2 else ODD)) != PLAIN:
        half = _unpack_row(run, length // 2, magnitudes)
        return half + [value if symmetry == EVEN else -value for value in reversed(half)]
    row = []
    for _ in range(length):
        if (number := run.number(0, 2 * len(magnitudes))) == NEW_VALUE:
            row.append(unfold_sign(run.number(0, 2 * LARGEST_ENTRY)))
            magnitudes.append(abs(row[-1]))
        else:
            place, negative = divmod(number - 1, 2)
            row.append(-magnitudes[place] if negative else magnitudes[place])
    return row


def pack_orders(orders: list[np.ndarray]) -> bytes:
    """Each entry less the one two places back, which repeats in regular orders, even in 0, 1, -1, 2, -2, …"""
    steps = (order - np.pad(order, (2, 0))[:-2] for order in orders)
    return pack_run([fold_sign(step) for run in steps for step in run.tolist()])


def unpack_orders(fields: Fields, sizes: tuple[int, ...]) -> list[np.ndarray]:
    run = unpack_run(fields)
    orders = [np.array([unfold_sign(run.number(0, 2 * size)) for _ in range(size)]) for size in sizes]
    run.end()
    for order in orders:
        order[::2], order[1::2] = np.cumsum(order[::2]), np.cumsum(order[1::2])
        if not np.array_equal(np.sort(order), np.arange(len(order))):
            raise fields.damaged("has an order of rows that is not a permutation")
    return orders


def pack_signs(signs: list[np.ndarray]) -> bytes:
    """A set bit for each row that is negated."""
    return b"".join(np.packbits(run < 0, bitorder="little").tobytes() for run in signs)


def unpack_signs(fields: Fields, sizes: tuple[int, ...]) -> list[np.ndarray]:
    runs = [np.frombuffer(fields.take(-(-size // 8)), np.uint8) for size in sizes]
    return [1.0 - 2 * np.unpackbits(run, bitorder="little")[:size] for run, size in zip(runs, sizes, strict=True)]


class IntegerTable:
    """The rows' samples where those are small integers, or else their DCT coefficients, or reflections of those.

    Most bases in use are sparse or peaked under the DCT, and rounding there keeps a flat block in one coefficient.
    """

    def __init__(self, height: int, width: int, form: int, entries: np.ndarray, packed: bytes) -> None:
        self.height, self.width, self.packed = height, width, packed
        self._form, self._entries = form, entries.astype(np.int16)

    @classmethod
    def of(cls, rows: np.ndarray, height: int, width: int) -> Self:
        """The form that takes the fewest bytes."""
        tables = _tables(unit_rows(rows), height, width)
        packed = {form: pack_numbers(form) + pack_blob(_pack_entries(tables[form], form)) for form in tables}
        form = min(packed, key=lambda form: len(packed[form]))
        return cls(height, width, form, tables[form], packed[form])

    @classmethod
    def unpack(cls, fields: Fields, height: int, width: int) -> Self:
        form, data = fields.number(SAMPLES, REFLECTIONS), fields.blob()
        entries = _unpack_entries(data, height * width, form)
        return cls(height, width, form, entries, pack_numbers(form) + pack_blob(data))

    @cached_property
    def _balanced(self) -> Matrices | None:
        return None if self._form == REFLECTIONS else balanced(self._entries.astype(np.float64))

    def is_usable(self) -> bool:
        try:
            with np.errstate(all="raise", under="ignore"):
                # A lower bound of the condition number, which is too slow to find at these sizes.
                return bool(self._entries.any(axis=1).all()) and bool(
                    not self._balanced or np.linalg.norm(self._balanced[0], axis=1).max() <= 2 * WORST_CONDITION
                )
        except np.linalg.LinAlgError, FloatingPointError:
            return False

    def matrices(self) -> Matrices:
        if self._balanced is None:
            analysis = from_cosines(from_triangle(self._entries.astype(np.float64)), self.height, self.width)
            return analysis, analysis.T
        analysis, synthesis = self._balanced
        if self._form == SAMPLES:
            return analysis, synthesis
        return from_cosines(analysis, self.height, self.width), from_cosines(synthesis.T, self.height, self.width).T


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


def _unpack_entries(data: bytes, size: int, form: int) -> np.ndarray:
    places = _diagonal_scan(size, form)
    low, high = np.frombuffer(inflate(data, 2 * len(places[0])), np.uint8).astype(np.int32).reshape(2, -1)
    folded = low | high << 8
    entries = np.zeros((size, size), np.int32)
    entries[places] = (folded >> 1) ^ -(folded & 1)
    return entries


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


def from_triangle(triangle: np.ndarray) -> np.ndarray:
    """The product of all the reflections at once, in the compact WY form."""
    normals, identity = _normals(triangle), np.eye(len(triangle))
    coupling = np.tril(normals @ normals.T, -1) + identity / 2
    return -_signs(triangle)[:, None] * (identity - normals.T @ np.linalg.solve(coupling, normals))


def _signs(triangle: np.ndarray) -> np.ndarray:
    return np.where(triangle.diagonal() < 0, -1.0, 1.0)


def _normals(triangle: np.ndarray) -> np.ndarray:
    """For row k, the unit normal of the mirror that takes axis k to the farther of that row and its opposite."""
    normals = triangle / np.linalg.norm(triangle, axis=1, keepdims=True)
    normals[np.diag_indices(len(normals))] += _signs(triangle)
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)
