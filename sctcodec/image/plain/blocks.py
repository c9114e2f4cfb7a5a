"""From a tile's samples to the coefficients of its blocks and back. Blocks are arrays of (count, channels, N, N)."""

from collections.abc import Callable
from itertools import product

import numpy as np
from numpy.typing import NDArray

from sctcodec.transforms.stored.base import Basis

type Blocks = NDArray[np.float64]


def cut_blocks(samples: NDArray, size: int) -> Blocks:
    """Along rows from the top left. The last row and column of samples fill the blocks that overhang."""
    height, width, channels = samples.shape
    padded = np.pad(samples, ((0, -height % size), (0, -width % size), (0, 0)), "edge")
    grid = padded.reshape(-1, size, padded.shape[1] // size, size, channels).transpose(0, 2, 4, 1, 3)
    return grid.astype(np.float64, order="C").reshape(-1, channels, size, size)


def join_blocks(blocks: NDArray, height: int, width: int) -> NDArray:
    _, channels, size, _ = blocks.shape
    grid = blocks.reshape(-(-height // size), -1, channels, size, size).transpose(0, 3, 1, 4, 2)
    return grid.reshape(len(grid) * size, -1, channels)[:height, :width]


def mix_channels(matrix: NDArray, blocks: Blocks) -> Blocks:
    return (matrix @ blocks.reshape(*blocks.shape[:2], -1)).reshape(blocks.shape)


def member_shape(member: Basis) -> tuple[int, int]:
    """Its largest. Where that is less than a block, several of them tile it."""
    shapes = [(height, width) for height, width in product(member.sizes, repeat=2) if member.supports(height, width)]
    return max(shapes, key=lambda shape: (shape[0] * shape[1], shape[0]))


def forward(member: Basis, blocks: Blocks) -> Blocks:
    """The coefficients of pieces are interleaved, so that frequency still rises across the block."""
    (height, width), size = member_shape(member), blocks.shape[-1]
    pieces = blocks.reshape(-1, size // height, height, size // width, width).transpose(0, 1, 3, 2, 4)
    if member.separable:
        pieces = _along_both(pieces, member.down.forward, member.across.forward)
    else:
        pieces = _times(member.plane(height, width)[0], pieces)
    return pieces.transpose(0, 3, 1, 4, 2).reshape(blocks.shape)


def inverse(member: Basis, coefficients: Blocks) -> Blocks:
    (height, width), size = member_shape(member), coefficients.shape[-1]
    pieces = coefficients.reshape(-1, height, size // height, width, size // width).transpose(0, 2, 4, 1, 3)
    if member.separable:
        pieces = _along_both(pieces, member.down.inverse, member.across.inverse)
    else:
        pieces = _times(member.plane(height, width)[1], pieces)
    return pieces.transpose(0, 1, 3, 2, 4).reshape(coefficients.shape)


def by_member(function: Callable[[Basis, Blocks], Blocks], basis: Basis, members: NDArray, blocks: Blocks) -> Blocks:
    """`forward` or `inverse`, of each block under its own member."""
    if len(basis.members) == 1:
        return function(basis, blocks)
    result = np.empty_like(blocks)
    for number in np.unique(members):
        result[members == number] = function(basis.members[number], blocks[members == number])
    return result


def _along_both(pieces: Blocks, down: Callable[[Blocks], Blocks], across: Callable[[Blocks], Blocks]) -> Blocks:
    return down(across(pieces).swapaxes(-1, -2)).swapaxes(-1, -2)


def _times(matrix: NDArray[np.float64], pieces: Blocks) -> Blocks:
    return (pieces.reshape(-1, len(matrix)) @ matrix.T).reshape(pieces.shape)
