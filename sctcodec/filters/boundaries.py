"""What each kind of transform makes of a kernel: the symmetry it needs, its product, and its diagonal form."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sctcodec.base.errors import UsageError
from sctcodec.filters.band import band_product
from sctcodec.theory.arrays import batches
from sctcodec.transforms.builtin import FourierTransform, TrigonometricTransform
from sctcodec.transforms.transform import GroupTransform, Transform

SYMMETRY_TOLERANCE = 1e-7  # lets taps that were computed in float32 pass

MOST_SPARSE_TAPS = 40
BLOCK_PER_KERNEL = 8  # an FFT this many times the kernel's length wastes little on overlap and stays in cache
SHORTEST_BLOCK = 1024
SAMPLES_PER_BATCH = 1 << 17

# For a length and some positions: the sample found at each, and its sign.
type Extension = Callable[[int, np.ndarray], tuple[np.ndarray, np.ndarray]]


class Boundary(ABC):
    """Samples are plain, not weighted by their orbits. Apart from `correlate`, everything acts on the last axis."""

    block = 1  # a length must be a multiple of this

    @abstractmethod
    def check(self, taps: np.ndarray) -> None:
        """Refuse a kernel that is not in the algebra."""

    @abstractmethod
    def correlate(self, array: np.ndarray, taps: np.ndarray, axis: int) -> np.ndarray: ...

    @abstractmethod
    def eigenvalues(self, taps: np.ndarray, size: int) -> np.ndarray: ...

    @abstractmethod
    def analyse(self, vectors: np.ndarray) -> np.ndarray:
        """To the coordinates in which every kernel is diagonal."""

    @abstractmethod
    def synthesise(self, spectra: np.ndarray) -> np.ndarray: ...


def boundary_of(transform: Transform, *, named_kernel: bool = False) -> Boundary:
    if isinstance(transform, TrigonometricTransform):
        return Mirrored(transform)
    if isinstance(transform, FourierTransform):
        return Periodic()
    if isinstance(transform, GroupTransform):
        return Orbits(transform, named_kernel)
    raise UsageError(
        f"transform {transform.name!r} has no group to extend a signal over; filter with dft, a DCT or DST type, or a Γ"
    )


def wrapped(taps: np.ndarray, n: int, step: int = 1) -> np.ndarray:
    """Centred taps, `step` apart, as a function on Z/nZ."""
    return np.bincount(step * (np.arange(len(taps)) - len(taps) // 2) % n, taps, n)


def _differ(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.abs(first - second) > SYMMETRY_TOLERANCE * np.abs(first).max()


class Periodic(Boundary):
    """Γ = {1}: the circulants."""

    def check(self, taps: np.ndarray) -> None:
        """Every kernel gives a circulant."""

    def correlate(self, array: np.ndarray, taps: np.ndarray, axis: int) -> np.ndarray:
        return correlate(array, taps, axis, lambda size, positions: (positions % size, np.ones_like(positions)))

    def eigenvalues(self, taps: np.ndarray, size: int) -> np.ndarray:
        return np.fft.fft(wrapped(taps, size)).conj()

    def analyse(self, vectors: np.ndarray) -> np.ndarray:
        return np.fft.fft(vectors)

    def synthesise(self, spectra: np.ndarray) -> np.ndarray:
        return np.fft.ifft(spectra)


class Mirrored(Boundary):
    """Γ = {±1}: each end is an even or an odd mirror."""

    def __init__(self, transform: TrigonometricTransform) -> None:
        self._name = transform.name
        self._kind = transform.kind

    def check(self, taps: np.ndarray) -> None:
        if taps.shape[-1] % 2 == 0:
            fault = f"this one has {taps.shape[-1]} taps and so no centre"
        elif _differ(taps, taps[..., ::-1]).any():
            fault = "this one differs from its mirror image"
        else:
            return
        raise UsageError(
            f"{self._name} mirrors the signal, so it needs a symmetric (even) kernel, and {fault}; dft takes any kernel"
        )

    def correlate(self, array: np.ndarray, taps: np.ndarray, axis: int) -> np.ndarray:
        if array.shape[axis] < self._kind.shortest:  # one sample between two mirrors is a constant
            return array * array.dtype.type(taps.sum())
        return correlate(array, taps, axis, self._kind.extension)

    def eigenvalues(self, taps: np.ndarray, size: int) -> np.ndarray:
        function = wrapped(taps, max(self._kind.modulus(size), 1), self._kind.columns.step)
        return np.fft.rfft(function).real[self._kind.rows.take(size)]

    def analyse(self, vectors: np.ndarray) -> np.ndarray:
        if (size := vectors.shape[-1]) < self._kind.shortest:
            return vectors
        return self._kind.apply(vectors * self._kind.weights(size).astype(vectors.dtype))

    def synthesise(self, spectra: np.ndarray) -> np.ndarray:
        if (size := spectra.shape[-1]) < self._kind.shortest:
            return spectra
        return self._kind.transposed().apply(spectra) / self._kind.weights(size).astype(spectra.dtype)


class Orbits(Boundary):
    """Any Γ. A block holds one sample for each orbit, and a longer axis is a run of independent blocks."""

    def __init__(self, transform: GroupTransform, named_kernel: bool) -> None:
        self._name = transform.name
        self._theory = transform.theory
        self._named_kernel = named_kernel
        self._weights = np.sqrt(self._theory.orbit_sizes)
        self.block = self._theory.size

    def _function(self, taps: np.ndarray) -> np.ndarray:
        """The kernel on G. N values are one for each orbit; any others are centred taps, along each axis of G."""
        if len(taps) == self.block and not self._named_kernel:
            return self._theory.extend(taps)
        return reduce(np.multiply.outer, [wrapped(taps, self._theory.n)] * self._theory.d)

    def check(self, taps: np.ndarray) -> None:
        for function in map(self._function, np.atleast_2d(taps)):
            if (uneven := _differ(function, self._theory.extend(self._theory.restrict(function)))).any():
                orbit = self._theory.orbits[self._theory.extend(np.arange(self.block))[uneven][0]]
                raise UsageError(
                    f"{self._name} needs a kernel with the symmetry of Γ, and this one is not constant on the orbit "
                    f"of {orbit[0]}; give {self.block} values, one for each orbit"
                )

    def _coefficients(self, taps: np.ndarray) -> np.ndarray:
        return self._theory.restrict(self._function(taps))

    def correlate(self, array: np.ndarray, taps: np.ndarray, axis: int) -> np.ndarray:
        t, vectors = self._coefficients(taps), np.moveaxis(array, axis, -1)
        blocks = vectors.reshape(-1, self.block) * self._weights
        points = self._theory.n**self._theory.d
        # A row of the sparse matrix has at most one entry for each point of the kernel, and for each orbit.
        if min(self._theory.orbit_sizes[t != 0].sum(), self.block) <= MOST_SPARSE_TAPS:
            blocks = (self._theory.sparse_element(t) @ blocks.T).T
        else:
            for batch in batches(len(blocks), points):
                blocks[batch] = self._theory.multiply(t, blocks[batch])
        return np.moveaxis((blocks / self._weights).astype(array.dtype).reshape(vectors.shape), -1, axis)

    def eigenvalues(self, taps: np.ndarray, size: int) -> np.ndarray:
        return np.tile(self._theory.eigenvalues(self._coefficients(taps)), size // self.block)

    def _transform(self, blocks: np.ndarray) -> np.ndarray:
        points = self._theory.n**self._theory.d
        return np.concatenate([self._theory.transform(blocks[batch]) for batch in batches(len(blocks), points)])

    def analyse(self, vectors: np.ndarray) -> np.ndarray:
        return self._transform(vectors.reshape(-1, self.block).conj() * self._weights).conj().reshape(vectors.shape)

    def synthesise(self, spectra: np.ndarray) -> np.ndarray:
        return (self._transform(spectra.reshape(-1, self.block)) / self._weights).reshape(spectra.shape)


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
