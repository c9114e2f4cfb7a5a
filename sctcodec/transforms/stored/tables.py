"""The functions of one shape of block, as a deflated table of integers."""

import zlib
from typing import Self

import numpy as np

from sctcodec.base.lazy import cached_property
from sctcodec.container.fields import Fields, deflate, inflate, pack_blob, pack_numbers
from sctcodec.transforms.matrices import WORST_CONDITION, condition_number, unit_rows
from sctcodec.transforms.stored.base import Matrices, balanced
from sctcodec.transforms.stored.canonical import from_cosines, to_cosines
from sctcodec.transforms.stored.integers import exact_peak, rounded
from sctcodec.transforms.stored.reflections import from_triangle, is_nearly_orthogonal, to_triangle

SAMPLES, COSINES, REFLECTIONS = range(3)
LARGEST_ENTRY = 32767
LARGEST_EXACT_PEAK = 64
# The size of an entry in a dense row. Rounding then moves the row by -59 dB, or if it stays orthogonal by -41 dB.
TYPICAL_ENTRY, TYPICAL_REFLECTION = 256, 32
LINE_SCALE = 8191  # finer, for a sound's bass can be 60 dB above its treble


class Dense:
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
                return bool(self._entries.any(axis=1).all()) and (
                    not self._balanced or np.linalg.norm(self._balanced[0], axis=1).max() <= 2 * WORST_CONDITION
                )
        except (np.linalg.LinAlgError, FloatingPointError):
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
        tables = {REFLECTIONS: to_triangle(cosines, LINE_SCALE if height == 1 else round(TYPICAL_REFLECTION * root))}
    else:
        scale = (LINE_SCALE if height == 1 else TYPICAL_ENTRY * root) * 2 ** round(np.log2(condition_number(rows)))
        tables = {COSINES: rounded(cosines * int(min(scale, LARGEST_ENTRY)))}
    whole = []
    for row in rows / np.abs(rows).max(axis=1, keepdims=True):
        if not (peak := exact_peak(row, LARGEST_EXACT_PEAK)):
            return tables
        whole.append(rounded(row * peak))
    return {SAMPLES: np.array(whole)} | tables


def _walk(size: int, form: int) -> tuple[np.ndarray, np.ndarray]:
    """The places of a table along its wrapped diagonals, on each of which the entries are of like size."""
    offsets, rows = np.indices((size, size), np.int16).reshape(2, -1)
    columns = rows + offsets
    return (rows[columns < size], columns[columns < size]) if form == REFLECTIONS else (rows, columns % size)


def _pack_entries(entries: np.ndarray, form: int) -> bytes:
    walked = entries[_walk(len(entries), form)]
    folded = 2 * np.abs(walked) - (walked < 0)
    plain = np.concatenate([folded & 255, folded >> 8]).astype(np.uint8).tobytes()
    runs = zlib.compressobj(wbits=-zlib.MAX_WBITS, memLevel=9, strategy=zlib.Z_RLE)  # matches only hurt a dense table
    return min(deflate(plain), runs.compress(plain) + runs.flush(), key=len)


def _unpack_entries(data: bytes, size: int, form: int) -> np.ndarray:
    places = _walk(size, form)
    low, high = np.frombuffer(inflate(data, 2 * len(places[0])), np.uint8).astype(np.int32).reshape(2, -1)
    folded = low | high << 8
    entries = np.zeros((size, size), np.int32)
    entries[places] = (folded >> 1) ^ -(folded & 1)
    return entries
