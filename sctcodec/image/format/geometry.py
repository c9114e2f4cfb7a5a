"""Tables that depend on a block's shape: its scan, where it may end, and its steps."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sctcodec.transforms.stored.base import Basis

# The number of rings that each end class covers, for sides up to 64.
END_RINGS = (0, 1, 2, 3, 4, 6, 8, 11, 14, 18, 24, 32, 44, 60, 84, 127)
# Frequencies at which a curve gives the step, where 1 is the Nyquist frequency along one axis.
CURVE_KNOTS = (0, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)
CURVE_UNITS_PER_OCTAVE = 32
TABLE_UNITS_PER_OCTAVE = 256

StepTable = tuple[int, ...]  # for each coefficient of a block, row by row


class Scan(NamedTuple):
    positions: NDArray[np.uint16]  # (row, column), ring by ring
    ring_starts: NDArray[np.int32]
    ends: list[tuple[int, int, int, int]]  # for each end class: its rings, coefficients, rows and columns


def padded(size: int) -> int:
    """Rounded up to whole vectors."""
    return -(-size // 8) * 8


@lru_cache(maxsize=64)
def scan(height: int, width: int) -> Scan:
    """Rings are lines of equal row / height + column / width."""
    rows, columns = np.indices((height, width)).reshape(2, -1)
    rings = (rows * width + columns * height) // min(height, width)
    order = np.argsort(rings.astype(np.uint16), kind="stable")
    positions = np.stack([rows[order], columns[order]], axis=1).astype(np.uint16)
    ring_count = int(rings[-1]) + 1
    starts = np.searchsorted(rings[order], np.arange(ring_count + 1)).astype(np.int32)
    ends, reach = [(0, 0, 0, 0)], np.maximum.accumulate(positions)
    for limit in END_RINGS[1:]:
        covered = ring_count if limit == END_RINGS[-1] else min(limit * -(-max(height, width) // 64), ring_count)
        last_row, last_column = reach[starts[covered] - 1]
        ends.append((covered, int(starts[covered]), int(last_row) + 1, int(last_column) + 1))
        if covered == ring_count:
            break
    return Scan(positions, starts, ends)


def doublings(sizes: tuple[int, ...]) -> tuple[int, ...]:
    """From the smallest size to the largest. A partition passes through those that a basis lacks."""
    return tuple(sizes[0] << count for count in range((sizes[-1] // sizes[0]).bit_length()))


def steps(height: int, width: int, stored: bytes | StepTable) -> NDArray[np.float32]:
    """The relative step at each frequency, then its inverse, from a curve or a table. An empty curve is flat."""
    if isinstance(stored, bytes):
        radius = np.hypot(np.arange(height)[:, None] / height, np.arange(width) / width)
        octaves = np.interp(radius, CURVE_KNOTS, list(stored or bytes(len(CURVE_KNOTS)))) / CURVE_UNITS_PER_OCTAVE
    else:
        octaves = np.reshape(stored, (height, width)) / TABLE_UNITS_PER_OCTAVE
    table = np.zeros((2, padded(height), padded(width)), np.float32)
    table[:, :height, :width] = np.exp2(octaves), np.exp2(-octaves)
    return table


def matrices(basis: Basis, size: int) -> NDArray[np.float32]:
    """The analysis and the synthesis matrix, each followed by its transpose, padded with zeros."""
    analysis, synthesis = basis.analysis(size), basis.synthesis(size)
    table = np.zeros((4, padded(size), padded(size)), np.float32)
    table[:, :size, :size] = analysis, analysis.T, synthesis, synthesis.T
    return table


def block_matrices(basis: Basis, height: int, width: int) -> NDArray[np.float32]:
    """The coefficients of each sample, and the samples of each coefficient, as padded blocks."""
    table = np.zeros((2, height * width, -(-height // 4) * 4, padded(width)), np.float32)
    for blocks, matrix in zip(table, basis.plane(height, width), strict=True):
        blocks[:, :height, :width] = matrix.T.reshape(-1, height, width)
    return table
