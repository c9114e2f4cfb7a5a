"""The paper's pipeline, one function a stage. `--pipeline plain` and `--pipeline algebra` run this code.

    split → extend → transform → quantise → entropy code → dequantise → inverse transform → join → algebra filter

A signal has the shape (channels, frames) or (channels, height, width). Its blocks, and their coefficients and levels,
have (blocks, channels, N) or (block rows, block columns, channels, N, N). image/plain and audio/plain add what belongs
to a medium: colour axes or mid and side, the step, and a file's fields.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sctcodec.coding.plain.levels import code_levels
from sctcodec.transforms.stored.base import Basis, cut_blocks, join_blocks

type Steps = NDArray | float  # one step, or a table with the shape of a block's levels

NOISE_LEVELS = (0.2, 0.6)  # the two σ of the Wiener eigenvalues, in steps
FILTER_TERMS = 1 + len(NOISE_LEVELS)
# The shifted grids of a sound and of an image, in eighths of a block. Each takes the time of two transforms to decode.
SHIFTS: dict[int, list[tuple[int, ...]]] = {1: [(4,)], 2: [(2, 4), (4, 6), (6, 2)]}


@dataclass(frozen=True)
class Grid:
    """How a signal is cut into blocks, and which transform each block has."""

    basis: Basis
    shape: tuple[int, ...]  # of a block
    members: NDArray[np.uint8]  # for each block its member of a choice, or else 0

    def split(self, signal: NDArray) -> NDArray:
        """The last samples fill the blocks that overhang."""
        overhang = [(0, -length % side) for length, side in zip(signal.shape[1:], self.shape, strict=True)]
        padded = np.pad(signal, [(0, 0), *overhang], "edge") if np.any(overhang) else signal
        return np.ascontiguousarray(cut_blocks(padded, self.shape))

    def join(self, blocks: NDArray) -> NDArray:
        return join_blocks(blocks)


def extend(blocks: NDArray, orbits: Sequence[NDArray]) -> NDArray:
    """Spread each block over the group G, one sample to an orbit: for Γ = {±1}, the even or the odd extension.

    For each axis of a block, `orbits` says which sample lies at each point of G: counted from 1, and with its sign.
    """
    for axis, labels in enumerate(orbits, blocks.ndim - len(orbits)):
        blocks = np.moveaxis(np.moveaxis(blocks, axis, -1)[..., np.abs(labels) - 1] * np.sign(labels), -1, axis)
    return blocks


def transform(grid: Grid, blocks: NDArray) -> NDArray:
    """The DFT of each block's extension.

    That DFT has the symmetry of the extension, so one coefficient for each orbit says it all, and one N×N matrix takes
    a block straight to those: the supercharacter table, scaled. The extension is therefore never built here.
    """
    return grid.basis.forward_blocks(blocks, grid.members)


def quantise(coefficients: NDArray, steps: Steps, quantiser: Callable[[NDArray], NDArray]) -> NDArray[np.int32]:
    """The only stage that loses anything."""
    return quantiser(coefficients / steps)


def entropy_code(
    grid: Grid, levels: NDArray[np.int32], data: bytes | None = None, bits: NDArray | None = None
) -> bytes:
    """Write the levels and the grid's members or, given `data`, read both into zeros. `bits` gets each block's cost."""
    in_order = levels.reshape(grid.members.size, -1, *(1, *grid.shape)[-2:])
    columns = grid.members.shape[1] if len(grid.shape) == 2 else 0
    return code_levels(in_order, grid.members.reshape(-1), len(grid.basis.members), columns, data, bits)


def dequantise(levels: NDArray, steps: Steps) -> NDArray:
    return levels * steps


def inverse_transform(grid: Grid, coefficients: NDArray) -> NDArray:
    return grid.basis.inverse_blocks(coefficients, grid.members)


# The algebra filter. The algebra of a transform M is the matrices M⁻¹·diag(g)·M: for a group, the sums Σ t_i T_i. The
# filter multiplies each block by one such element on the coder's own grid, and then by others on shifted grids. It has
# FILTER_TERMS weights for each channel.


def own_eigenvalues(levels: NDArray, weights: NDArray) -> NDArray:
    """g = 1 + w / |level| moves a coefficient to the middle of those that have its level.

    The element is diagonal here, so the decoder multiplies the coefficients by g before its one inverse transform.
    """
    weight = weights[:, 0].astype(np.float32).reshape(-1, *[1] * (levels.ndim // 2))
    return 1 + weight / np.maximum(np.abs(levels, dtype=np.float32), 1)


def shifted_filter(grid: Grid, signal: NDArray, steps: Steps, weights: NDArray) -> NDArray:
    """What the elements on the shifted grids add to the signal, on average."""
    change, shares = np.zeros_like(signal), weights / max(len(shifts_of(grid)), 1)
    for shifted, inside, coefficients in shifted_grids(grid, signal):
        coefficients *= wiener_shares(coefficients, steps, shares)
        change -= shifted.join(inverse_transform(shifted, coefficients))[inside]
    return change


def wiener_shares(coefficients: NDArray, steps: Steps, weights: NDArray) -> NDArray:
    """1 - g, for a blend of the Wiener eigenvalues g = c² / (c² + σ²).

    On a shifted grid, blocking and ringing show as small coefficients c, and the signal as large ones.
    """
    _, first, second = weights.T.astype(np.float32).reshape(FILTER_TERMS, -1, *[1] * (coefficients.ndim // 2))
    low, high = (np.square(sigma * steps, dtype=np.float32) for sigma in NOISE_LEVELS)
    energy = np.square(coefficients)
    shares = energy + low
    np.divide(first * low, shares, out=shares)  # in place, since fresh memory takes longer than the arithmetic
    energy += high
    shares += np.divide(second * high, energy, out=energy)
    return shares


def shifts_of(grid: Grid) -> list[list[int]]:
    """In samples. A windowed transform has no block borders to mend, and so no shifted grids."""
    size, is_bank = grid.shape[0], grid.basis.is_filter_bank
    count = 0 if grid.basis.lapped else 2 if is_bank or size > 16 else 3  # those two kinds take longer
    shifts = [[size * eighths // 8 for eighths in each] for each in SHIFTS[len(grid.shape)][:count]]
    # Only an odd shift moves a wavelet's first level.
    return [[(each | 1) % size for each in shift] for shift in shifts] if is_bank else shifts


def shifted_grids(grid: Grid, signal: NDArray) -> Iterator[tuple[Grid, tuple[slice, ...], NDArray]]:
    """Each shifted grid, where the signal lies in it, and the coefficients of its blocks without their means."""
    member = grid.basis.members[np.bincount(grid.members.ravel()).argmax()]  # the commonest stands for a choice
    shifted = Grid(member, grid.shape, np.zeros(np.add(grid.members.shape, 1), np.uint8))
    for shift in shifts_of(grid):
        borders = [(0, 0), *((before, side - before) for before, side in zip(shift, grid.shape, strict=True))]
        inside = np.s_[:, *map(slice, shift, np.add(shift, signal.shape[1:]))]
        yield shifted, inside, member.details(shifted.split(np.pad(signal, borders, "symmetric")))


def fit_filter(grid: Grid, signal: NDArray, levels: NDArray, steps: Steps, error: NDArray) -> NDArray:
    """The weights whose change to the unfiltered signal comes nearest to its error, by least squares.

    That change is linear in them, but for the little that the first moves the coefficients on the shifted grids.
    """
    units = np.eye(FILTER_TERMS)[1:, None].repeat(len(signal), axis=1)
    own = grid.join(inverse_transform(grid, dequantise(np.sign(levels).astype(np.float32), steps)))
    terms = np.stack([own, *(shifted_filter(grid, signal, steps, unit) for unit in units)], axis=1, dtype=float)
    terms = terms.reshape(len(signal), FILTER_TERMS, -1)
    return (np.linalg.pinv(terms @ terms.mT, rtol=1e-6) @ (terms @ error.reshape(len(signal), -1, 1)))[..., 0]
