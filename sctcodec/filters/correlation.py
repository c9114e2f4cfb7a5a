"""Correlating the extension of a signal with taps, along one axis."""

import math
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sctcodec.filters.band import band_product

MOST_SPARSE_TAPS = 40
BLOCK_PER_KERNEL = 8  # an FFT this many times the kernel's length wastes little on overlap and stays in cache
SHORTEST_BLOCK = 1024
SAMPLES_PER_BATCH = 1 << 17

# For a length and some positions: the sample found at each, and its sign.
type Extension = Callable[[int, np.ndarray], tuple[np.ndarray, np.ndarray]]


def correlate(array: np.ndarray, taps: np.ndarray, axis: int, extension: Extension) -> np.ndarray:
    """Correlate the extension of a float array with taps centred at len(taps) // 2.

    This is Σ t_i T_i times the array, for the DFT, DCT and DST: a banded product for few taps, and else by FFT.
    """
    length = array.shape[axis]
    lines = np.ascontiguousarray(array).reshape(math.prod(array.shape[:axis]), length, -1)
    shifts = np.union1d(np.flatnonzero(taps) - len(taps) // 2, [0])
    samples, signs = extension(length, np.r_[shifts[0] : 0, length : length + shifts[-1]].astype(np.intp))
    taps, signs = taps.astype(array.dtype), signs.astype(array.dtype)
    result = np.empty_like(lines)
    if len(shifts) <= MOST_SPARSE_TAPS:
        band_product(lines, taps[shifts + len(taps) // 2], shifts, samples, signs, result)
    else:
        first, last = shifts[[0, -1]] + len(taps) // 2
        _diagonal_product(lines, taps[first : last + 1], -int(shifts[0]), samples, signs, result)
    return result.reshape(array.shape)


def _diagonal_product(
    lines: np.ndarray, taps: np.ndarray, before: int, samples: np.ndarray, signs: np.ndarray, result: np.ndarray
) -> None:
    """Overlap-save: on a stretch of the extension the element acts as a circulant, which the DFT makes diagonal.

    One transform of the whole length would give the same, but leaves the cache and is slow for awkward lengths.
    """
    import scipy.fft

    outer, length, inner = lines.shape
    overlap = len(taps) - 1
    block = max(1 << (BLOCK_PER_KERNEL * overlap - 1).bit_length(), SHORTEST_BLOCK)
    count = -(-length // (block - overlap))
    if count < BLOCK_PER_KERNEL:  # few blocks: make them equal, so that the last is not mostly padding
        block = scipy.fft.next_fast_len(-(-length // count) + overlap, real=True)
    hop = block - overlap
    gains = scipy.fft.rfft(taps, block).conj()
    blocks_each = max(SAMPLES_PER_BATCH // block, 1)
    inner_each = min(max(blocks_each // count, 1), inner)
    outer_each = max(blocks_each // (count * inner), 1)
    for line in range(0, outer, outer_each):
        for column in range(0, inner, inner_each):
            batch = np.s_[line : line + outer_each, :, column : column + inner_each]
            source, target = lines[batch].swapaxes(1, 2), result[batch].swapaxes(1, 2)
            beyond = source[..., samples] * signs
            pieces = (beyond[..., :before], source, beyond[..., before:])
            for start in range(0, length, blocks_each * hop):
                size = min(blocks_each * hop, length - start)
                stretch = _stretch(pieces, start, -(-size // hop) * hop + overlap)
                spectra = scipy.fft.rfft(sliding_window_view(stretch, block, axis=-1)[..., ::hop, :])
                spectra *= gains
                filtered = scipy.fft.irfft(spectra, block, overwrite_x=True)[..., :hop]
                target[..., start : start + size] = filtered.reshape(*source.shape[:2], -1)[..., :size]


def _stretch(pieces: tuple[np.ndarray, ...], start: int, size: int) -> np.ndarray:
    """`size` samples from `start` of the pieces laid end to end, and zeros after them."""
    parts = []
    for piece in pieces:
        parts.append(piece[..., max(start, 0) : max(start + size, 0)])
        start -= piece.shape[-1]
    padding = size - sum(part.shape[-1] for part in parts)
    stretch = np.empty((*pieces[0].shape[:-1], size), pieces[0].dtype)
    stretch[..., size - padding :] = 0
    np.concatenate(parts, axis=-1, out=stretch[..., : size - padding])
    return stretch
