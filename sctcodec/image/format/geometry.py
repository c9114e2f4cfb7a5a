"""Tables that depend on a block's shape: its scan order, EOB classes, quantiser steps and intra prediction weights."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sctcodec.transforms.stored.base import Basis

# The last significant position is coded coarsely, as one of 16 end-of-block (EOB) classes. This is the number of
# diagonals that each covers, for sides up to 64.
EOB_DIAGONALS = (0, 1, 2, 3, 4, 6, 8, 11, 14, 18, 24, 32, 44, 60, 84, 127)
# Frequencies at which a curve gives the step, where 1 is the Nyquist frequency along one axis.
CURVE_KNOTS = (0, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)
CURVE_UNITS_PER_OCTAVE = 32
TABLE_UNITS_PER_OCTAVE = 256

type StepTable = tuple[int, ...]  # for each coefficient of a block, row by row


class Scan(NamedTuple):
    positions: NDArray[np.uint16]  # (row, column), diagonal by diagonal
    diagonal_starts: NDArray[np.int32]
    eobs: list[tuple[int, int, int, int]]  # for each EOB class: its diagonals, coefficients, rows and columns


def padded(size: int) -> int:
    """Rounded up to whole vectors."""
    return -(-size // 8) * 8


@lru_cache(maxsize=64)
def scan(height: int, width: int) -> Scan:
    """The diagonal scan. A diagonal is a line of equal row / height + column / width."""
    rows, columns = np.indices((height, width)).reshape(2, -1)
    diagonals = (rows * width + columns * height) // min(height, width)
    order = np.argsort(diagonals.astype(np.uint16), kind="stable")
    positions = np.stack([rows[order], columns[order]], axis=1).astype(np.uint16)
    diagonal_count = int(diagonals[-1]) + 1
    starts = np.searchsorted(diagonals[order], np.arange(diagonal_count + 1)).astype(np.int32)
    eobs, reach = [(0, 0, 0, 0)], np.maximum.accumulate(positions)
    for limit in EOB_DIAGONALS[1:]:
        covered = (
            diagonal_count if limit == EOB_DIAGONALS[-1] else min(limit * -(-max(height, width) // 64), diagonal_count)
        )
        last_row, last_column = reach[starts[covered] - 1]
        eobs.append((covered, int(starts[covered]), int(last_row) + 1, int(last_column) + 1))
        if covered == diagonal_count:
            break
    return Scan(positions, starts, eobs)


def doublings(sizes: tuple[int, ...]) -> tuple[int, ...]:
    """From the smallest size to the largest. A partition passes through those that a basis lacks."""
    return tuple(sizes[0] << count for count in range((sizes[-1] // sizes[0]).bit_length()))


def steps(height: int, width: int, stored: bytes | StepTable) -> NDArray[np.float32]:
    """The quantisation matrix and its reciprocal, from a curve or a table. An empty curve is flat."""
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
    """For a non-separable basis: each sample's coefficients and each coefficient's samples, as padded blocks."""
    table = np.zeros((2, height * width, -(-height // 4) * 4, padded(width)), np.float32)
    for blocks, matrix in zip(table, basis.plane(height, width), strict=True):
        blocks[:, :height, :width] = matrix.T.reshape(-1, height, width)
    return table


TAPS = 6
ANGULAR_TAPS = np.dtype([("start", "i4"), ("taps", "f4", TAPS)])  # as in transform.h
# The angles that predict from one edge: how far each moves along it for each step away from it, from 1 to -1.
SLOPES = np.tan(np.pi / 4 - np.arange(33) * np.pi / 64)


@dataclass(frozen=True)
class IntraTables:
    """Intra prediction for one side of a block. The constants were fitted on the training photographs."""

    angular: NDArray[np.void]  # by slope and depth
    pdpc_decay: NDArray[np.float32]  # by depth: how the error at the other edge decays
    smooth_weight: NDArray[np.float32]  # by depth: an edge's weight in a smooth prediction
    smooth_detail: NDArray[np.float32]  # by depth: how much of the edge's detail is left there
    inverse_slopes: NDArray[np.float32]  # by slope: for projecting the other edge onto this one's line
    pdpc_gain: NDArray[np.float32]  # by slope: how much of that error is added back


@lru_cache(maxsize=16)
def intra_tables(size: int) -> IntraTables:
    depths = np.arange(padded(size)) + 1
    tables = (
        np.exp(-depths / (0.5 + 1.36 * (size / 8) ** 0.6)),
        1.5 * size / depths,
        np.exp(-depths / (0.5 + 0.15 * size)),
        np.concatenate([np.zeros(17), -1 / SLOPES[17:]]),
        np.interp(SLOPES, (-1, 0, 1), (0.7, 0.8, 0.45)),
    )
    return IntraTables(_angular_taps(size), *(table.astype(np.float32) for table in tables))


def _angular_taps(size: int) -> NDArray[np.void]:
    """Gaussian interpolation filters. Further from the edge they blur more, and fade towards the DC prediction."""
    depths = np.arange(size) + 1
    places, lengths = np.outer(SLOPES, depths), np.outer(np.hypot(1, SLOPES), depths)[..., None]
    table = np.zeros(places.shape, ANGULAR_TAPS)
    table["start"] = np.floor(places + 1e-9) - (TAPS // 2 - 1)
    distances = (table["start"] - places)[..., None] + np.arange(TAPS)
    taps = np.exp(-0.5 * np.square(distances / np.hypot(0.45, 0.03 * lengths)))
    table["taps"] = taps / taps.sum(-1, keepdims=True) * np.exp(-0.07 * lengths / size)
    return table
