"""Bases that are made of others: a lapped one with its window and core, a pair, and a choice.

A file holds a pair or a choice as a list of distinct parts, and the members that are made of them.
"""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np

from sctcodec.base.errors import DamagedFileError
from sctcodec.container.fields import pack_blob, pack_numbers
from sctcodec.theory.arrays import read_only
from sctcodec.transforms.matrices import is_valid_name
from sctcodec.transforms.stored.base import Basis, Matrices, pack_name
from sctcodec.transforms.stored.tables import fold_sign, pack_run, rounded

ANGLE_UNIT = 2.0**-17  # of a window's angles, in radians
ANGLE_TOLERANCE = 3e-5
MOST_TERMS = 24
LARGEST_NUMBER = 1 << 23
LONGEST_REACH = 4096
TERMS, DIFFERENCES = 0, 1


class WindowBasis(Basis):
    """A core, and a curve for each reach (half an overlap) that the audio codec may use.

    A curve gives angles, whose sine and cosine are the window on the two sides of a border. So the window meets the
    Princen-Bradley condition whatever rounding does to them.
    """

    KIND = 9
    lapped = True

    def __init__(self, name: str, core: Basis, odd: bool, curves: dict[int, list[int]]) -> None:
        """Each curve is its form and then its numbers, and the reaches halve from the first."""
        super().__init__(name, core.sizes)
        self.odd, self._core, self._curves = odd, core, curves
        self.complexity = core.complexity + 24 * sum(map(len, curves.values()))

    @classmethod
    def of(cls, label: str, window: Callable[[int], np.ndarray], core: Basis, chain: tuple[int, ...]) -> Self:
        """`chain` has the sizes of the whole choice, from which the codec takes its overlaps."""
        halves = (chain[-1] >> halvings for halvings in range(1, chain[-1].bit_length()))
        reaches = [reach for reach in halves if chain[0] >> 3 <= reach <= LONGEST_REACH] or [
            min(chain[0], LONGEST_REACH)
        ]
        # A fold must give the core the symmetry that it has: the lowest basis function of a DST-IV starts at zero.
        lowest = np.abs(core.inverse(np.eye(1, core.sizes[-1]))[0])
        odd = bool(lowest[0] < lowest[-1] - ANGLE_TOLERANCE)
        return cls(label, core, odd, {reach: _fit(window(2 * reach)) for reach in reaches})

    def _pack_body(self) -> bytes:
        numbers = []
        for form, *values in self._curves.values():
            numbers += [0 if form == DIFFERENCES else len(values) + 1, *map(fold_sign, values)]
        head = pack_numbers(self.odd, max(self._curves), len(self._curves))
        return pack_name(self.name) + pack_blob(self._core.pack()) + head + pack_run(numbers)

    @classmethod
    def of_part(cls, part: Any) -> Self:
        curves = {reach: [TERMS if smooth else DIFFERENCES, *each] for reach, (smooth, each) in part.curves.items()}
        return cls(part.name, part.earlier[part.core], part.odd, curves)

    def window(self, length: int) -> np.ndarray:
        if (curve := self._curves.get(length // 2)) is None:
            raise DamagedFileError(f"damaged: the stored window {self.name!r} has no overlap of {length} samples")
        offsets = _angle_offsets(curve, length // 2)
        return read_only(np.sin(np.pi / 4 * (1 + _distances(length)) + np.concatenate([-offsets[::-1], offsets])))

    def _pair(self, size: int) -> Matrices:
        return self._core._pair(size)

    def forward(self, blocks: np.ndarray) -> np.ndarray:
        return self._core.forward(blocks)

    def inverse(self, coefficients: np.ndarray) -> np.ndarray:
        return self._core.inverse(coefficients)


def _distances(length: int) -> np.ndarray:
    """From the border to each sample of an overlap, between -1 and 1."""
    return (2 * np.arange(length) + 1 - length) / max(length, 1)


def _chebyshev_terms(reach: int, count: int) -> np.ndarray:
    from numpy.polynomial.chebyshev import chebvander  # every decoder loads this module, and few files have a window

    return chebvander(_distances(2 * reach)[reach:], 2 * count)[:, 1::2]


def _angle_offsets(curve: list[int], reach: int) -> np.ndarray:
    """How far the angle is from the sine window's, at each sample inside the block."""
    form, values = curve[0], np.array(curve[1:], np.float64)
    return ANGLE_UNIT * (
        values.cumsum().cumsum() if form == DIFFERENCES else _chebyshev_terms(reach, len(values)) @ values
    )


def _fit(window: np.ndarray) -> list[int]:
    """A few Chebyshev terms for a smooth window, and the second differences of any other."""
    reach = len(window) // 2
    offsets = np.arctan2(window[reach:], window[reach - 1 :: -1]) - np.pi / 4 * (1 + _distances(2 * reach)[reach:])
    for count in range(min(reach, MOST_TERMS + 1)):
        terms = np.linalg.lstsq(_chebyshev_terms(reach, count), offsets / ANGLE_UNIT)[0] if count else np.zeros(0)
        if np.abs(terms).max(initial=0) < LARGEST_NUMBER // 4:
            curve = [TERMS, *rounded(terms).tolist()]
            if np.abs(_angle_offsets(curve, reach) - offsets).max() < ANGLE_TOLERANCE:
                return curve
    return [DIFFERENCES, *np.diff(rounded(offsets / ANGLE_UNIT), 2, prepend=(0, 0)).tolist()]


class CompositeBasis(Basis):
    """What pairs and choices share: a pair is stored as a choice of one member."""

    KIND = 5

    def __init__(self, label: str, spec: str, sizes: tuple[int, ...]) -> None:
        self.label = label if label != spec and is_valid_name(label) else ""  # empty if the parts' names say it all
        super().__init__(self.label or spec, sizes)

    def _pack_body(self) -> bytes:
        places: dict[bytes, int] = {}
        listed = b""
        for member in self.members:
            if isinstance(member, PairBasis):
                down, across = (places.setdefault(part.pack(), len(places)) for part in (member.down, member.across))
                listed += pack_numbers(down, across + 1) + pack_name(member.label)
            else:
                listed += pack_numbers(places.setdefault(member.pack(), len(places)), 0)
        name = pack_name(self.label) if len(self.members) > 1 else b""
        return pack_numbers(len(self.members), len(places)) + name + b"".join(map(pack_blob, places)) + listed


class PairBasis(CompositeBasis):
    is_planar = True

    def __init__(self, label: str, down: Basis, across: Basis) -> None:
        super().__init__(label, f"{down.name}/{across.name}", down.sizes)
        self._down, self._across = down, across

    @property
    def down(self) -> Basis:
        return self._down

    @property
    def across(self) -> Basis:
        return self._across


class ChoiceBasis(CompositeBasis):
    def __init__(self, label: str, members: Sequence[Basis]) -> None:
        sizes = tuple(sorted({size for member in members for size in member.sizes}))
        super().__init__(label, "+".join(member.name for member in members), sizes)
        self._members = tuple(members)
        self.lapped = members[0].lapped
        self.separable = all(member.separable for member in members)
        self.is_planar = any(member.is_planar for member in members)

    @property
    def members(self) -> tuple[Basis, ...]:
        return self._members

    def supports(self, height: int, width: int) -> bool:
        return any(member.supports(height, width) for member in self.members)
