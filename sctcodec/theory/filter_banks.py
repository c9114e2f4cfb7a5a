"""Filter banks on finite signals: lapped transforms, and wavelets if the low band is split again."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sctcodec.theory.arrays import batches, check_entries

SHORTEST_STRETCH = 16  # of samples in one matrix product; a product with two columns would be slow


def along_last(array: np.ndarray, axes: int, part: slice) -> np.ndarray:
    """A view of the same part of each of the last axes."""
    return array[(slice(None),) * (array.ndim - axes) + (part,) * axes]


class Border(IntEnum):
    """How a signal goes on past its ends. Each way keeps as many coefficients as samples. Files hold the number."""

    PERIODIC = 0
    HALF_SAMPLE = 1  # … b a | a b …, for filters that are even or odd about the middle of the block
    WHOLE_SAMPLE = 2  # … c b a b c …, for two even filters that are centred on the block's two samples

    def positions(self, wanted: np.ndarray, length: int) -> np.ndarray:
        """Where in the signal each of these lies."""
        if self is Border.PERIODIC:
            return wanted % length
        period = 2 * length - 2 * (self is Border.WHOLE_SAMPLE)
        return np.minimum(wanted % period, (-wanted - (self is Border.HALF_SAMPLE)) % period)


@dataclass(frozen=True, eq=False)
class FilterBank:
    """M filters, each a row of taps that is centred on a block of M samples and reaches equally far to both sides.

    A coefficient is the inner product of an analysis row with the samples under it, and gives back that multiple of its
    synthesis row. Row 0 is the low band. With several axes, each level splits what is low along all of them (Mallat's
    pyramid). The coefficients are regrouped, a tree to a block of `size` along each axis: the last level's come first,
    and within a level they go by band and then by position.
    """

    analysis: np.ndarray
    synthesis: np.ndarray
    border: Border
    levels: int
    unit_length: bool = False  # whether each level's bands are scaled so that all synthesis functions have length 1
    _matrices: dict[tuple[int, bool], np.ndarray] = field(default_factory=dict, init=False, repr=False)

    @property
    def bands(self) -> int:
        return len(self.analysis)

    @property
    def size(self) -> int:
        return self.bands**self.levels

    @property
    def reach(self) -> int:
        return (self.analysis.shape[1] - self.bands) // 2

    @cached_property
    def parities(self) -> np.ndarray:
        """1 for an even filter and -1 for an odd one, under a half-sample border."""
        return np.sign((self.synthesis * self.synthesis[:, ::-1]).sum(axis=1))

    @cached_property
    def error(self) -> float:
        """The largest norm of what is wrong when one coefficient is synthesised and analysed again. For this, each band
        is scaled to a synthesis filter of unit length."""
        lengths = np.linalg.norm(self.synthesis, axis=1, keepdims=True)
        analysis, synthesis, taps = self.analysis * lengths, self.synthesis / lengths, self.analysis.shape[1]
        squares = np.square(analysis @ synthesis.T - np.eye(self.bands))
        for shift in range(self.bands, taps, self.bands):
            squares += np.square(analysis[:, shift:] @ synthesis[:, :-shift].T)
            squares += np.square(analysis[:, :-shift] @ synthesis[:, shift:].T)
        return math.sqrt(squares.sum(axis=0).max())

    @cached_property
    def lengths(self) -> np.ndarray:
        """Of the analysis and the synthesis functions as the rows give them, by level and band."""
        return np.array([[np.linalg.norm(each, axis=1) for each in self._cascade(rows)] for rows in self._rows])

    @property
    def condition(self) -> float:
        """The most by which a function is longer than in an orthonormal bank, if its partner has unit length."""
        return float(self.lengths.prod(axis=0).max())

    @property
    def _rows(self) -> tuple[np.ndarray, np.ndarray]:
        return self.analysis, self.synthesis

    def _cascade(self, rows: np.ndarray) -> list[np.ndarray]:
        """For each level, the M functions on the samples. They stay centred on that level's block."""
        functions = [rows]
        for _ in range(1, self.levels):
            coarse = functions[-1]
            fine = np.zeros((self.bands, (span := (coarse.shape[1] - 1) * self.bands + 1) + rows.shape[1] - 1))
            for place, tap in enumerate(rows[0]):
                fine[:, place : place + span : self.bands] += tap * coarse
            functions.append(fine)
        return functions

    def flattened(self) -> tuple[np.ndarray, np.ndarray]:
        """The analysis and synthesis rows of the single-level bank that gives the same coefficients along one axis."""
        reaches = self.reach * np.cumsum(self.bands ** np.arange(self.levels))
        check_entries("the filters of all levels", self.size, self.size + 2 * int(reaches[-1]))
        result = np.zeros((2, self.size, self.size + 2 * reaches[-1]))
        for flat, rows in zip(result, self._rows, strict=True):
            for level, functions in enumerate(self._cascade(rows)):
                hop, first = self.bands ** (level + 1), int(level < self.levels - 1)
                for place in range(count := self.size // hop):
                    start = reaches[-1] - reaches[level] + place * hop
                    flat[first * count + place : self.bands * count : count, start : start + functions.shape[1]] = (
                        functions[first:]
                    )
        return result[0], result[1]

    def analyse(self, signal: np.ndarray, axes: int) -> np.ndarray:
        """The last `axes` axes, which hold whole blocks, come to count blocks, and the axes of a block follow."""
        counts = [length // self.size for length in signal.shape[-axes:]]
        trees = np.empty((*signal.shape[:-axes], *counts, *[self.size] * axes), np.result_type(signal, np.float32))
        for level in range(self.levels):
            signal = self._along_each(signal.astype(trees.dtype, copy=False), axes, level, inverse=False)
            corner = along_last(trees, axes, slice(self.size // self.bands**level))
            corner[...] = self._by_tree(signal, counts).reshape(corner.shape)
            signal = along_last(signal, axes, slice(None, None, self.bands))
        return trees

    def synthesise(self, trees: np.ndarray, axes: int) -> np.ndarray:
        counts, low = list(trees.shape[-2 * axes : -axes]), None
        for level in reversed(range(self.levels)):
            side = self.size // self.bands**level
            shape = *trees.shape[: -2 * axes], *(count * side for count in counts)
            places = self._by_tree(signal := np.empty(shape, np.result_type(trees, np.float32)), counts)
            places[...] = along_last(trees, axes, slice(side)).reshape(places.shape)
            if low is not None:
                along_last(signal, axes, slice(None, None, self.bands))[...] = low
            low = signal = self._along_each(signal, axes, level, inverse=True)
        return signal

    def refined(self, values: np.ndarray, axes: int, accuracy: float, *, inverse: bool) -> np.ndarray:
        """`analyse` or `synthesise`, corrected until it inverts the other though the taps were rounded."""
        ways: tuple[Callable[[np.ndarray, int], np.ndarray], ...] = self.analyse, self.synthesise
        result = ways[inverse](values, axes)
        left = error = min(self.error * self.condition * self.levels * axes, 0.5)
        while left > max(accuracy, np.finfo(result.dtype).eps):
            result += ways[inverse](values - ways[not inverse](result, axes), axes)
            left *= error
        return result

    def _by_tree(self, signal: np.ndarray, counts: list[int]) -> np.ndarray:
        """A view of interleaved bands, indexed by the block along each axis and then by band and place along each."""
        lead = signal.ndim - len(counts)
        sides = zip(counts, signal.shape[lead:], strict=True)
        split = [part for count, side in sides for part in (count, side // count // self.bands, self.bands)]
        firsts = range(lead, lead + len(split), 3)
        order = *range(lead), *firsts, *(first + offset for first in firsts for offset in (2, 1))
        return signal.reshape(*signal.shape[:lead], *split).transpose(order)

    def _along_each(self, signal: np.ndarray, axes: int, level: int, *, inverse: bool) -> np.ndarray:
        shape = signal.shape
        for axis in range(len(shape) - axes, len(shape)):
            signal = self._filtered(signal.reshape(-1, shape[axis], math.prod(shape[axis + 1 :])), level, inverse)
        return signal.reshape(shape)

    def _filtered(self, lines: np.ndarray, level: int, inverse: bool) -> np.ndarray:
        """One level along the middle axis of three, between samples and interleaved bands."""
        (count, length, width), matrix = lines.shape, self._banded(level, inverse).astype(lines.dtype, copy=False)
        stretch, window = matrix.shape
        if length <= window and length < count * width:  # many short lines would be mostly border
            whole = self._filtered(np.eye(length, dtype=lines.dtype)[None], level, inverse)[0]
            return whole @ lines if width > 1 else (lines[..., 0] @ whole.T)[..., None]
        margin, padded = (window - stretch) // 2, length + -length % stretch
        wanted = np.r_[-margin:0, length : padded + margin]
        positions, signs = self.border.positions(wanted, length), np.ones(1, lines.dtype)
        if inverse and self.border is Border.HALF_SAMPLE:  # a band mirrors by whole blocks, with its filter's parity
            band = wanted % self.bands
            positions += band - positions % self.bands
            signs = np.where(wanted // length % 2, self.parities[band], 1).astype(lines.dtype)[:, None]
        result = np.empty((count, padded // stretch, stretch, width), lines.dtype)
        for batch in batches(count, 16 * length * width):  # small enough for the cache
            borders = lines[batch][:, positions] * signs
            extended = np.concatenate([borders[:, :margin], lines[batch], borders[:, margin:]], axis=1)
            windows = sliding_window_view(extended, window, axis=1)[:, ::stretch]
            if width > 1:
                np.matmul(matrix, windows.mT, out=result[batch])
            else:
                np.matmul(windows.reshape(-1, window), matrix.T, out=result[batch].reshape(-1, stretch))
        return result.reshape(count, padded, width)[:, :length]

    def _banded(self, level: int, inverse: bool) -> np.ndarray:
        """The matrix that gives a stretch of whole blocks from that stretch and an equal margin on each side."""
        if (level, inverse) not in self._matrices:  # threads that race here compute the same thing
            rows, bands = self._rows[inverse], self.bands
            if self.unit_length:
                scales = self.lengths[1, level] / (self.lengths[1, level - 1, 0] if level else 1)
                rows = rows / scales[:, None] if inverse else rows * scales[:, None]
            margin, stretch = (least + -least % bands for least in (self.reach, max(self.reach, SHORTEST_STRETCH)))
            window = stretch + 2 * margin
            band = np.zeros((window, window + 2 * self.reach))
            for first in range(0, window, bands):
                band[first : first + bands, first : first + rows.shape[1]] = rows
            square = band[:, self.reach : self.reach + window]
            self._matrices[level, inverse] = (square.T if inverse else square)[margin : margin + stretch].copy()
        return self._matrices[level, inverse]
