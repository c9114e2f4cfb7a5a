"""Lapped transforms and wavelets: lining up the filters that a user gives, and the Transform that they make.

Papers and libraries differ in where a filter starts, which way it runs and how it is scaled. Only one reading of the
synthesis filters inverts the analysis, so that one is searched for.
"""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from sctcodec.base.numbers import check_number
from sctcodec.theory.filter_banks import Border, FilterBank
from sctcodec.transforms.matrices import WIDEST_ROW_RATIO, TransformError, checked_name
from sctcodec.transforms.stored.banks import MOST_BANDS, WORST_BANK_CONDITION, BankBasis, check_bank_limits, roughness
from sctcodec.transforms.stored.base import Basis
from sctcodec.transforms.transform import BasisMaker, Chain, Transform

WORST_ERROR = 1e-3  # allows for a table of four decimals
SYMMETRY_TOLERANCE = 1e-6  # of the largest tap; allows for float32
LEAST_TAP = 1e-13  # of the largest; a smaller one at the end of a filter is padding
TAP_RANGE = 1e-9, 1e9  # of a filter's largest, so that ten levels cannot overflow
BORDER_WORDS = "periodic", "mirrored between samples", "mirrored on a sample"


class BankTransform(Transform):
    """`matrix` and `basis` are those of a signal of one block, whose borders fold the filters back into it."""

    is_filter_bank = True

    def __init__(self, name: str, bank: FilterBank) -> None:
        super().__init__(name, (bank.size,))
        self.bank = bank

    def _construction(self) -> str:
        bank = self.bank
        taps = max(len(np.trim_zeros(row)) for row in (*bank.analysis, *bank.synthesis))
        levels = f" at {bank.levels} levels" if bank.levels > 1 else ""
        return f"{bank.bands} filters of {taps} taps{levels}, {BORDER_WORDS[bank.border]}"

    def _filters(self) -> tuple[np.ndarray, np.ndarray]:
        return self.bank.flattened()

    def _matrix(self, size: int) -> np.ndarray:
        return self.bank.analyse(np.eye(size), 1).reshape(size, size).T

    def _basis(self, height: int, width: int) -> np.ndarray:
        return self.bank.analyse(np.eye(height * width).reshape(-1, height, width), 2).reshape(height * width, -1).T

    def _to_basis(self, sizes: Chain, maker: BasisMaker) -> Basis:
        return BankBasis.of(self.label, self.bank)


class Filter(NamedTuple):
    taps: np.ndarray
    start: int  # of the first tap, in samples from the start of the block

    @property
    def end(self) -> int:
        return self.start + len(self.taps)

    @property
    def twice_centre(self) -> int:
        return self.start + self.end - 1

    @property
    def parity(self) -> int:
        """1 if it is even about its centre, -1 if it is odd, and otherwise 0."""
        tolerance = SYMMETRY_TOLERANCE * np.abs(self.taps).max()
        return next((sign for sign in (1, -1) if np.abs(self.taps - sign * self.taps[::-1]).max() < tolerance), 0)

    def trimmed(self) -> Filter:
        kept = np.flatnonzero(np.abs(self.taps) > LEAST_TAP * np.abs(self.taps).max())
        return Filter(self.taps[kept[0] : kept[-1] + 1], self.start + int(kept[0]))


class Reading(NamedTuple):
    """One way to line up the filters."""

    pairs: list[tuple[Filter, Filter]]  # for each band, analysis and synthesis
    error: float
    is_negated: bool  # whether it takes a synthesis filter with the opposite sign


def from_filters(name: str, analysis: Any, synthesis: Any, levels: int) -> Transform:
    checked_name(name)
    check_number(f"the levels of transform {name!r}", levels, 1, whole=True)
    rows = _checked_rows(name, analysis, "analysis")
    duals = rows if synthesis is None else _checked_rows(name, synthesis, "synthesis")
    if len(duals) != len(rows):
        raise _refusal(name, f"it has {len(rows)} analysis filters and {len(duals)} synthesis filters")
    check_bank_limits(name, len(rows), max(map(len, rows + duals)), int(levels))
    readings = []
    for layout in _layouts(rows):
        readings.append(_reading(layout, duals))
        if readings[-1].error <= WORST_ERROR and not readings[-1].is_negated:
            break
    best = min(readings, key=lambda reading: (max(reading.error, WORST_ERROR), reading.is_negated))
    if best.error > WORST_ERROR:
        found = (
            f"a coefficient comes back with an error of {best.error:.2g}" if best.error < 1 else "no band comes back"
        )
        remedy = "; a bank that is not orthogonal needs its synthesis filters too" if synthesis is None else ""
        raise _refusal(
            name,
            f"its {len(rows)} filters, moved on by {len(rows)} samples, do not reconstruct: however they are aligned "
            f"and scaled, {found}, where the limit is {WORST_ERROR} of its size{remedy}",
        )
    if len(pairs := best.pairs) == 2 or levels > 1:
        pairs.insert(0, pairs.pop(int(np.argmin([roughness(dual.taps[None])[0] for _, dual in pairs]))))
    border, pairs = _centred(pairs)
    reach = max(0, *(max(-each.start, each.end - len(pairs)) for pair in pairs for each in pair))
    check_bank_limits(name, len(pairs), length := len(pairs) + 2 * reach, int(levels))
    first, second = (_rows(filters, -reach, length) for filters in zip(*pairs, strict=True))
    bank = FilterBank(first, second, border, int(levels))
    if bank.condition > WORST_BANK_CONDITION:
        cause = f"an analysis function is {bank.condition:.3g} times as long as in an orthogonal bank"
        raise _refusal(name, f"it is ill-conditioned: {cause}, and the limit is {WORST_BANK_CONDITION}")
    if not BankBasis.of(name, bank).is_usable():
        raise _refusal(name, "it is ill-conditioned: it does not reconstruct once its taps are rounded for a file")
    return BankTransform(name, bank)


def _refusal(name: str, cause: str) -> TransformError:
    return TransformError(f"transform {name!r} is refused: {cause}")


def _checked_rows(name: str, given: Any, side: str) -> list[np.ndarray]:
    try:
        listed = islice(np.asarray(given) if isinstance(given, np.matrix) else given, 16 * MOST_BANDS)
        rows = [np.asarray(row) for row in listed]
        rows = [row.astype(float, casting="unsafe" if row.dtype == object else "same_kind") for row in rows]
    except TypeError, ValueError, OverflowError:
        rows = []
    if len(rows) < 2 or any(row.ndim != 1 for row in rows):
        raise _refusal(name, f"its {side} filters must be two or more rows of real numbers")
    if not all(np.isfinite(row).all() and row.any() for row in rows):
        raise _refusal(name, f"one of its {side} filters is all zeros, or has a tap that is not finite")
    peaks = [np.abs(row).max() for row in rows]
    if not TAP_RANGE[0] <= min(peaks) <= max(peaks) <= min(TAP_RANGE[1], WIDEST_ROW_RATIO * min(peaks)):
        raise _refusal(name, f"the taps of its {side} filters are out of scale; bring them nearer to 1")
    return rows


def _layouts(rows: list[np.ndarray]) -> Iterator[list[Filter]]:
    """Rows as they are, and then reversed, as convolution has them. Those of unequal lengths share their middle or
    their first tap. The high band of a wavelet is often listed without its delay of one sample."""
    bands, longest = len(rows), max(map(len, rows))
    for step in (1, -1):
        starts = [(bands - len(row)) // 2 for row in rows]
        options = [starts, [starts[0], starts[1] + 1]] if bands == 2 else [starts]
        if bands > 2 and min(map(len, rows)) < longest:
            options.append([(bands - longest) // 2 + (step < 0) * (longest - len(row)) for row in rows])
        for option in options:
            yield [Filter(row[::step], start) for row, start in zip(rows, option, strict=True)]


def _reading(layout: list[Filter], duals: list[np.ndarray]) -> Reading:
    """Place and scale each synthesis filter so that its own band sees it once, and no other does."""
    bands, first = len(layout), min(each.start for each in layout)
    longest = max(map(len, duals))
    period = bands * -(-(max(each.end for each in layout) - first + longest) // bands)
    rows = _rows(layout, first - longest, period)
    lengths = np.linalg.norm(rows, axis=1)
    spectra = np.fft.rfft(rows / lengths[:, None])
    pairs, worst, is_negated = [], 0.0, False
    for band, dual in enumerate(duals):
        # What each band sees of this filter at each start, in columns of starts that are whole blocks apart.
        seen = np.fft.irfft(spectra * np.fft.rfft(dual, period).conj(), period).reshape(bands, -1, bands)
        energies, own = np.square(seen).sum(axis=(0, 1)), np.square(seen[band])
        shares = own / np.maximum(energies, LEAST_TAP * energies.max())
        start = int(shares.argmax())
        worst = max(worst, np.sqrt(max(1 / shares.flat[start] - 1, 0)))
        gain = seen[band].flat[start] * lengths[band]
        is_negated |= bool(gain < 0)
        pairs.append((layout[band].trimmed(), Filter(dual / gain, first - longest + start).trimmed()))
    return Reading(pairs, float(worst), is_negated)


def _centred(pairs: list[tuple[Filter, Filter]]) -> tuple[Border, list[tuple[Filter, Filter]]]:
    """The border that the filters allow, and the filters where a mirror needs them.

    All may move together by any distance, and one band alone by whole blocks.
    """
    bands = len(pairs)
    if all(one.parity == other.parity != 0 and one.twice_centre == other.twice_centre for one, other in pairs):
        centres = np.array([one.twice_centre for one, _ in pairs])
        places = {Border.HALF_SAMPLE: np.full(bands, bands - 1)}
        if bands == 2 and all(one.parity > 0 for one, _ in pairs):
            places[Border.WHOLE_SAMPLE] = np.array([0, 2])
        for border, wanted in places.items():
            moves = wanted - centres
            if not moves[0] % 2 and not ((moves - moves[0]) % (2 * bands)).any():
                return border, [
                    (_symmetric(one, move), _symmetric(other, move))
                    for (one, other), move in zip(pairs, (moves // 2).tolist(), strict=True)
                ]
    return Border.PERIODIC, pairs


def _symmetric(given: Filter, move: int) -> Filter:
    return Filter((given.taps + given.parity * given.taps[::-1]) / 2, given.start + move)


def _rows(filters: Iterable[Filter], start: int, length: int) -> np.ndarray:
    return np.array([np.pad(each.taps, (each.start - start, start + length - each.end)) for each in filters])
