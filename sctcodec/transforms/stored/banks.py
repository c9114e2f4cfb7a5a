"""A filter bank, which a file holds as integer taps, and the limits on one."""

from typing import Any, Self

import numpy as np

from sctcodec.base.errors import LimitError
from sctcodec.container.fields import Fields, pack_numbers
from sctcodec.theory.filter_banks import Border, FilterBank, along_last
from sctcodec.transforms.matrices import unit_rows
from sctcodec.transforms.stored.base import Basis, cut_blocks, join_blocks, pack_name
from sctcodec.transforms.stored.tables import LARGEST_ENTRY, fold_sign, integer_rows, unfold_sign

MOST_BANDS, MOST_TAPS, MOST_BANK_TAPS = 256, 1024, 1 << 17  # filters; taps of one; taps of all
LARGEST_TREE = 1024  # bands ** levels
LONGEST_FUNCTION = 1 << 15  # taps × bands ** (levels - 1), which is about the span of the lowest function
WORST_BANK_CONDITION = 16  # rounding the taps leaves an error of about 0.0001 times its square
WORST_STORED_ERROR = 0.02
ACCURACY = 1e-7  # of the encoder's coefficients, as a share of the signal: finer than a 24-bit sample


def check_bank_limits(name: str, bands: int, taps: int, levels: int) -> None:
    def check(amount: int, limit: int, subject: str) -> None:
        if amount > limit:
            raise LimitError(f"the filter bank {name!r} has {amount:,} {subject}; the limit is {limit:,}")

    check(bands, MOST_BANDS, "filters")
    check(taps, MOST_TAPS, "taps to a filter")
    check(bands * taps, MOST_BANK_TAPS, "taps in all")
    check(levels, LARGEST_TREE.bit_length() - 1, "levels")
    check(bands**levels, LARGEST_TREE, "samples to a block, which is filters ** levels")
    check(taps * bands ** (levels - 1), LONGEST_FUNCTION, "samples under a filter of its last level")


def roughness(rows: np.ndarray) -> np.ndarray:
    """It rises with the frequency of a filter's passband."""
    return np.square(np.diff(unit_rows(rows), prepend=0, append=0)).sum(axis=1).round(9)


class BankBasis(Basis):
    """Works on the whole grid of a tile or segment, and so only in the plain and algebra pipelines.

    The rounded synthesis filters define it. The analysis filters nearly invert them, and the encoder corrects the rest.
    """

    KIND = 12
    is_filter_bank = True

    def __init__(self, name: str, taps: np.ndarray, border: Border, levels: int) -> None:
        """`taps` has the synthesis rows and, if they differ, the analysis rows."""
        synthesis, analysis = unit_rows(taps[0]), taps[-1]
        analysis = analysis / (analysis * synthesis).sum(axis=1, keepdims=True)
        self.bank, self._taps = FilterBank(analysis, synthesis, border, levels, unit_length=True), taps
        super().__init__(name, (self.bank.size,))

    @classmethod
    def of(cls, label: str, bank: FilterBank) -> Self:
        order = np.argsort(roughness(bank.synthesis), kind="stable")
        taps = np.array([integer_rows(rows[order]) for rows in (bank.synthesis, bank.analysis)])
        return cls(label, taps[:1] if np.array_equal(*taps) else taps, bank.border, bank.levels)

    def _pack_body(self) -> bytes:
        bank = self.bank
        head = pack_numbers(bank.bands, bank.levels, bank.reach, bank.border, len(self._taps))
        odd = pack_numbers(*(bank.parities < 0).tolist()) if bank.border is Border.HALF_SAMPLE else b""
        stored = self._taps[:, _stored_places(bank.border, *bank.analysis.shape)]
        return pack_name(self.name) + head + odd + pack_numbers(*map(fold_sign, stored.ravel().tolist()))

    @classmethod
    def of_part(cls, part: Any) -> Self:
        """The decoding core takes no filter bank, so it leaves all but the name to be read here."""
        fields, name, sizes = Fields(part.body, "the stored basis"), part.name, part.sizes
        bands, levels, reach = fields.number(2), fields.number(1), fields.number()
        check_bank_limits(name, bands, length := bands + 2 * reach, levels)
        border = Border(fields.number(0, Border.WHOLE_SAMPLE if bands == 2 else Border.HALF_SAMPLE))
        if sizes != (bands**levels,):
            raise fields.damaged("has filters and levels that do not make its block length")
        taps = np.zeros((fields.number(1, 2), bands, length), np.int64)
        signs = np.array([1 - 2 * fields.number(0, 1) if border is Border.HALF_SAMPLE else 1 for _ in range(bands)])
        places = _stored_places(border, bands, length)
        for rows in taps:
            rows[places] = [unfold_sign(fields.number(0, 2 * LARGEST_ENTRY)) for _ in range(places.sum())]
        if border is Border.HALF_SAMPLE:
            taps = np.where(places, taps, signs[:, None] * taps[..., ::-1])
            if length % 2 and taps[:, signs < 0, length // 2].any():
                raise fields.damaged("has an odd filter whose middle tap is not 0")
        elif border is Border.WHOLE_SAMPLE:
            taps[:, 0, reach + 1 : -1] = taps[:, 0, :reach][:, ::-1]
            taps[:, 1, reach + 2 :] = taps[:, 1, 1 : reach + 1][:, ::-1]
        if (taps[0] * taps[-1]).sum(axis=1).min() <= 0:
            raise fields.damaged("has an analysis filter that does not see its own synthesis filter")
        fields.end()
        if not (basis := cls(name, taps, border, levels)).is_usable():
            raise fields.damaged("has a matrix that is singular or ill-conditioned")
        return basis

    def is_usable(self) -> bool:
        # Twice what a plugin may have, so that rounding never carries an accepted bank over the line.
        return self.bank.error <= WORST_STORED_ERROR and self.bank.condition <= 2 * WORST_BANK_CONDITION

    def forward_blocks(self, blocks: np.ndarray, members: np.ndarray) -> np.ndarray:
        trees = self.bank.refined(join_blocks(blocks), members.ndim, ACCURACY, inverse=False)
        return np.ascontiguousarray(np.moveaxis(trees, 0, members.ndim))

    def inverse_blocks(self, coefficients: np.ndarray, members: np.ndarray) -> np.ndarray:
        signal = self.bank.synthesise(np.moveaxis(coefficients, members.ndim, 0), members.ndim)
        return cut_blocks(signal, coefficients.shape[members.ndim + 1 :])

    def details(self, blocks: np.ndarray) -> np.ndarray:
        """By the analysis filters alone, which is cheaper than `forward_blocks`, and without the low band."""
        axes = blocks.ndim // 2
        trees = np.moveaxis(self.bank.analyse(join_blocks(blocks), axes), 0, axes)
        along_last(trees, axes, slice(1))[...] = 0
        return trees


def _stored_places(border: Border, bands: int, length: int) -> np.ndarray:
    """Which taps a file holds: of a symmetric filter, those up to its centre."""
    places = np.arange(length) - np.arange(bands)[:, None] * (border is Border.WHOLE_SAMPLE)
    return (places >= 0) & (places < (length if border is Border.PERIODIC else (length + 1) // 2))
