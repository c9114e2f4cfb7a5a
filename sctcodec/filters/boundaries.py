"""What each kind of transform makes of a kernel: the symmetry it needs, its product, and its diagonal form."""

from abc import ABC, abstractmethod
from functools import reduce

import numpy as np

from sctcodec.base.errors import UsageError
from sctcodec.filters.correlation import MOST_SPARSE_TAPS, correlate
from sctcodec.filters.kernels import Element, tap_positions
from sctcodec.theory.arrays import batches
from sctcodec.transforms.builtin import FourierTransform, TrigonometricTransform
from sctcodec.transforms.kinds import GroupTransform, PlanarGroupTransform
from sctcodec.transforms.transform import Transform

SYMMETRY_TOLERANCE = 1e-7  # lets taps that were computed in float32 pass


class Boundary(ABC):
    """Samples are plain, not weighted by their orbits. Apart from `correlate`, everything acts on the last axis."""

    block = 1  # a length must be a multiple of this

    @abstractmethod
    def element(self, element: Element, size: int | None = None) -> np.ndarray:
        """The kernel of T_i or S_i, for a signal of this length or else for a long one."""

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


def boundary_of(transform: Transform, *, named_kernel: bool = False) -> Boundary | Plane:
    if isinstance(transform, TrigonometricTransform):
        return Mirrored(transform)
    if isinstance(transform, FourierTransform):
        return Periodic()
    if isinstance(transform, GroupTransform):
        return Orbits(transform, named_kernel)
    if isinstance(transform, PlanarGroupTransform):
        return Plane(transform, named_kernel)
    fault = "is a filter bank, and has" if transform.is_filter_bank else "has"
    raise UsageError(
        f"transform {transform.name!r} {fault} no group of its own to extend a signal over; "
        "filter with even, odd, dft, a DCT or DST type, or a Γ"
    )


def _require_t(element: Element, name: str) -> None:
    if element.letter != "T":
        raise UsageError(f"only the sine types have {element}; the basis of {name} is T0, T1, …")


def wrapped(taps: np.ndarray, n: int, step: int = 1) -> np.ndarray:
    """Centred taps, `step` apart, as a function on Z/nZ."""
    return np.bincount(step * (np.arange(len(taps)) - len(taps) // 2) % n, taps, n)


def _differ(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.abs(first - second) > SYMMETRY_TOLERANCE * np.abs(first).max()


class Periodic(Boundary):
    """Γ = {1}: the circulants."""

    def element(self, element: Element, size: int | None = None) -> np.ndarray:
        _require_t(element, "dft")
        return (tap_positions(element.subscript) == element.subscript) / element.divisor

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

    def element(self, element: Element, size: int | None = None) -> np.ndarray:
        kind, i = self._kind, element.subscript
        if element.letter == "S" and kind.sine:
            if not i:
                raise UsageError("the S_i start at S1, which is the identity")
            return (tap_positions(i - 1) % 2 != i % 2) / element.divisor  # S_i = T_{i-1} + T_{i-3} + …
        _require_t(element, self._name)
        # The last element of a basis may have the orbit {n/2}, where the two taps are one point.
        is_one_point = size is not None and i < size + kind.sine and 2 * i * kind.columns.step == kind.modulus(size) > 0
        return (np.abs(tap_positions(i)) == i) / (element.divisor * (2 if is_one_point else 1))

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


class OnGroup:
    """Kernels as functions on G, for any Γ."""

    def __init__(self, transform: GroupTransform | PlanarGroupTransform, named_kernel: bool) -> None:
        self._name = transform.name
        self._theory = transform.theory
        self._named_kernel = named_kernel

    def element(self, element: Element, size: int | None = None) -> np.ndarray:
        _require_t(element, self._name)
        if element.subscript >= (count := self._theory.size):
            raise UsageError(f"{self._name} has {count} orbits, so its basis is T0 to T{count - 1}, without {element}")
        return (np.arange(count) == element.subscript) / element.divisor

    def function(self, taps: np.ndarray) -> np.ndarray:
        """The kernel on G. N values are one for each orbit; any others are centred taps, along each axis of G."""
        if len(taps) == self._theory.size and not self._named_kernel:
            return self._theory.extend(taps)
        return reduce(np.multiply.outer, [wrapped(taps, self._theory.n)] * self._theory.d)

    def _check_function(self, function: np.ndarray) -> None:
        theory = self._theory
        if (uneven := _differ(function, theory.extend(theory.restrict(function)))).any():
            orbit = theory.orbits[theory.extend(np.arange(theory.size))[uneven][0]]
            raise UsageError(
                f"{self._name} needs a kernel with the symmetry of Γ, and this one is not constant on the orbit "
                f"of {orbit[0]}; give {theory.size} values, one for each orbit"
            )


class Orbits(OnGroup, Boundary):
    """Any Γ. A block holds one sample for each orbit, and a longer axis is a run of independent blocks."""

    def __init__(self, transform: GroupTransform, named_kernel: bool) -> None:
        super().__init__(transform, named_kernel)
        self._weights = np.sqrt(self._theory.orbit_sizes)
        self.block = self._theory.size

    def check(self, taps: np.ndarray) -> None:
        for line in np.atleast_2d(taps):
            self._check_function(self.function(line))

    def _coefficients(self, taps: np.ndarray) -> np.ndarray:
        return self._theory.restrict(self.function(taps))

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


class Plane(OnGroup):
    """A planar Γ. Each n×n block is the whole of G, so a kernel wraps round it and does not split along the axes."""

    def __init__(self, transform: PlanarGroupTransform, named_kernel: bool) -> None:
        super().__init__(transform, named_kernel)
        self.block = self._theory.n

    def function(self, taps: np.ndarray) -> np.ndarray:
        if taps.ndim == 1:
            return super().function(taps)
        return np.apply_along_axis(wrapped, 0, np.apply_along_axis(wrapped, 1, taps, self.block), self.block)

    def check(self, taps: np.ndarray) -> None:
        self._check_function(self.function(taps))

    def eigenvalues(self, taps: np.ndarray) -> np.ndarray:
        return np.fft.rfft2(self.function(taps)).conj()

    def multiply(self, array: np.ndarray, gains: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
        """Each block times the element that has these eigenvalues."""
        n, result = self.block, np.empty_like(array)
        source, target = (np.moveaxis(each, axes, (0, 1)) for each in (array, result))
        gains = gains.reshape(n, 1, -1, *[1] * (array.ndim - 2))
        for batch in batches(len(source) // n, source[:n].size):
            rows = slice(batch.start * n, batch.stop * n)
            blocks = source[rows].reshape(-1, n, source.shape[1] // n, n, *source.shape[2:])
            spectra = np.fft.rfft2(blocks, axes=(1, 3)) * gains
            target[rows] = np.fft.irfft2(spectra, (n, n), axes=(1, 3)).reshape(-1, *source.shape[1:])
        return result
