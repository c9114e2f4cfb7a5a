"""The experiment of papers on DCT approximations: keep each block's first r coefficients in JPEG's zig-zag order.

As in those papers, the rows keep their author's order, no mean is removed, and the result is not rounded or clipped.
"""

from collections.abc import Sequence
from math import isqrt

import numpy as np

from sctcodec.analysis.compaction.gain import BlockTransform, klt
from sctcodec.analysis.compaction.matrices import block_transform, members_at
from sctcodec.analysis.inputs import MOST_SAMPLES, Signal
from sctcodec.analysis.measurements import Zigzag
from sctcodec.analysis.metrics import decibels, ssim_within
from sctcodec.transforms import Transform
from sctcodec.transforms.composite import axes_of

LONGEST_SIDE = isqrt(MOST_SAMPLES)
ROUNDING_POWER = 1e-20  # an error below this is that of the arithmetic


def zigzag_order(size: int) -> np.ndarray:
    """The places of a block, counted row by row, from the top left along the anti-diagonals: right, then down."""
    rows, columns = np.divmod(np.arange(size * size), size)
    return np.lexsort((np.where((rows + columns) % 2, rows, columns), rows + columns))


def measure_zigzag(signal: Signal, transform: Transform | None, size: int, counts: Sequence[int]) -> tuple[Zigzag, ...]:
    """None stands for the KLT, which keeps its strongest functions. In a choice, each block takes its best member."""
    sides = [min(side, LONGEST_SIDE) // size * size for side in signal.array.shape[:2]]
    starts = [max(0, side - LONGEST_SIDE) // 2 for side in signal.array.shape[:2]]
    window = tuple(slice(start, start + side) for start, side in zip(starts, sides, strict=True))
    plane = signal.unit(signal.array[window])
    known = np.ones(plane.shape, bool) if signal.missing is None else ~signal.missing[window]
    grid = plane.reshape(len(plane) // size, size, -1, size).swapaxes(1, 2)
    rows = grid.reshape(-1, size * size)
    members = [_as_given(each, size) for each in members_at(transform, size)] if transform else [klt(rows)]
    order = zigzag_order(size) if transform else np.arange(size * size)
    coefficients = [member.forward(rows) for member in members]

    def outcome(count: int) -> Zigzag:
        kept = np.isin(np.arange(size * size), order[:count])
        copies = np.array([member.inverse(own * kept) for member, own in zip(members, coefficients, strict=True)])
        best = copies[np.square(copies - rows).sum(axis=2).argmin(axis=0), np.arange(len(rows))]
        copy = np.where(known, best.reshape(grid.shape).swapaxes(1, 2).reshape(plane.shape), plane)
        error = float(np.square(copy - plane).sum() / max(known.sum(), 1))
        return Zigzag(count, decibels(1, error * (error > ROUNDING_POWER)), ssim_within(plane, copy, (0, 1)))

    return tuple(map(outcome, counts))


def _as_given(member: Transform, size: int) -> BlockTransform:
    """A 2-D basis has no rows to order: its functions take the places of the DCT's that they are most like."""
    if not member.separable:
        return block_transform(member, size, 2)
    down, across = (part.matrix(size) for part in axes_of(member))
    return BlockTransform(down, np.linalg.inv(down), 2, BlockTransform(across, np.linalg.inv(across), 1))
