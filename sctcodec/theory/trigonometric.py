"""The 16 DCT and DST types, each a block of the table of Γ = {±1} or of its sine complement."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sctcodec.theory.sine import SineAlgebra
from sctcodec.theory.supercharacters import SupercharacterTheory


class _Record:
    """Release 1.1 pickled these as named tuples, whose values go to `__new__` alone."""

    def __new__(cls, *values: object) -> Self:
        record = super().__new__(cls)
        vars(record).update(zip(cls.__annotations__, values, strict=False))
        return record


@dataclass(frozen=True)
class Points(_Record):
    """The points first, first + step, first + 2·step, … of Z/nZ."""

    first: int
    step: int

    def take(self, count: int) -> np.ndarray:
        return self.first + self.step * np.arange(count)


FROM_ZERO, FROM_ONE, ODD = Points(0, 1), Points(1, 1), Points(1, 2)


@dataclass(frozen=True)
class TrigonometricType(_Record):
    """For length m, the block `rows` × `columns` of the table for the modulus n = slope·m + offset."""

    sine: bool
    slope: int
    offset: int
    rows: Points
    columns: Points

    @property
    def shortest(self) -> int:
        return 1 if self.modulus(1) else 2

    def modulus(self, size: int) -> int:
        return self.slope * size + self.offset

    def transposed(self) -> TrigonometricType:
        """The type whose matrix is the inverse of this one's."""
        return TrigonometricType(self.sine, self.slope, self.offset, self.columns, self.rows)

    def weights(self, size: int) -> np.ndarray:
        """sqrt(1/2) for a sample on a mirror, which the extension repeats half as often, and 1 for the others."""
        on_mirror = 2 * self.rows.step * self.columns.take(size) % self.modulus(size) == 0
        return np.where(on_mirror, np.sqrt(0.5), 1.0)

    def theory(self, size: int) -> SineAlgebra | SupercharacterTheory:
        return SineAlgebra(self.modulus(size)) if self.sine else SupercharacterTheory(self.modulus(size), [-1])

    def matrix(self, size: int) -> np.ndarray:
        block = self.theory(size)._table_block(self.rows.take(size), self.columns.take(size))
        block *= self.weights(size)
        block /= np.sqrt(np.einsum("ij,ij->i", block, block))[:, None]
        return block

    @property
    def has_real_fft(self) -> bool:
        return self in _SCIPY_NUMBERS

    def apply(self, vectors: np.ndarray, *, overwrite: bool = False) -> np.ndarray:
        """`matrix` times each real vector along the last axis, in O(m log m) and in the vectors' own precision."""
        import scipy.fft

        size = vectors.shape[-1]
        if (number := _SCIPY_NUMBERS.get(self)) is not None:
            return (scipy.fft.dst if self.sine else scipy.fft.dct)(vectors, number, norm="ortho", overwrite_x=overwrite)
        # ζ^(row·column) factors into a phase for the column, a DFT of one period, and a phase for the row.
        n = self.modulus(size)
        period = n // (self.rows.step * self.columns.step)
        before = np.exp(-2j * np.pi / n * self.rows.first * self.columns.step * np.arange(size)) * self.weights(size)
        after = np.exp(-2j * np.pi / n * self.columns.first * self.rows.take(size)) * self.transposed().weights(size)
        after *= (2j if self.sine else 2) / np.sqrt(period)
        precision = np.result_type(vectors, np.complex64)
        sums = scipy.fft.fft(vectors * before.astype(precision), period)[..., :size]
        return (sums * after.astype(precision)).real.copy()

    def extension(self, size: int, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each position, inside the block or beyond it, the sample that is found there and its sign (-1, 0, 1)."""
        # Odd rows change sign after half of the modulus, which puts a mirror of the other kind at a quarter.
        span = self.modulus(size) // self.rows.step
        flip = -1 if self.rows == ODD else 1
        turns, point = np.divmod(self.columns.first + self.columns.step * positions, span)
        mirrored = 2 * point > span
        signs = np.where(turns % 2, flip, 1) * np.where(mirrored, -flip if self.sine else flip, 1)
        samples = (np.where(mirrored, span - point, point) - self.columns.first) // self.columns.step
        inside = (samples >= 0) & (samples < size)
        return samples * inside, signs * inside


TYPES = {
    "dct1": TrigonometricType(False, 2, -2, FROM_ZERO, FROM_ZERO),
    "dct2": TrigonometricType(False, 4, 0, FROM_ZERO, ODD),
    "dct3": TrigonometricType(False, 4, 0, ODD, FROM_ZERO),
    "dct4": TrigonometricType(False, 8, 0, ODD, ODD),
    "dct5": TrigonometricType(False, 2, -1, FROM_ZERO, FROM_ZERO),
    "dct6": TrigonometricType(False, 4, -2, FROM_ZERO, ODD),
    "dct7": TrigonometricType(False, 4, -2, ODD, FROM_ZERO),
    "dct8": TrigonometricType(False, 8, 4, ODD, ODD),
    "dst1": TrigonometricType(True, 2, 2, FROM_ONE, FROM_ONE),
    "dst2": TrigonometricType(True, 4, 0, FROM_ONE, ODD),
    "dst3": TrigonometricType(True, 4, 0, ODD, FROM_ONE),
    "dst4": TrigonometricType(True, 8, 0, ODD, ODD),
    "dst5": TrigonometricType(True, 2, 1, FROM_ONE, FROM_ONE),
    "dst6": TrigonometricType(True, 4, 2, FROM_ONE, ODD),
    "dst7": TrigonometricType(True, 4, 2, ODD, FROM_ONE),
    "dst8": TrigonometricType(True, 8, -4, ODD, ODD),
}
_SCIPY_NUMBERS = {TYPES[f"{family}{number}"]: number for family in ("dct", "dst") for number in (1, 2, 3, 4)}
