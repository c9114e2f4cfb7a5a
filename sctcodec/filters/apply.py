"""Applying a kernel to an array, or undoing it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import ArrayLike

from sctcodec.base.arrays import as_array
from sctcodec.base.errors import InputError, UsageError
from sctcodec.filters.boundaries import Boundary, Plane, boundary_of
from sctcodec.filters.kernels import Kernel, make_kernel, separable_terms
from sctcodec.theory.algebra import ROUNDING
from sctcodec.transforms import Transform, get_transform

DEFAULT_BOUNDARY = "dct2"

type Term = tuple[np.ndarray, ...]  # a product of taps, with one factor for each axis


def apply_filter(
    array: ArrayLike,
    kernel: str | ArrayLike,
    *,
    transform: str | Transform = DEFAULT_BOUNDARY,
    axes: int | Iterable[int] | None = None,
    sample_rate: float | None = None,
    inverse: float | None = None,
) -> np.ndarray:
    """Correlate an array with a kernel, which multiplies it by an element of a transform's algebra.

    Parameters
    ----------
    array : array_like
        Finite real numbers.
    kernel : str or array_like
        A name such as "gaussian:1.5" or "lowpass:4000"; a basis element such as "T1", "T1/2" or "S2"; or all the
        taps, centred at len // 2. For a Γ it may be one value for each orbit. One-dimensional taps act along each
        of `axes`.
    transform : str or Transform, optional
        The DFT, a DCT or DST type, or a Γ. Its extension gives the samples beyond the edges. A Γ filters each block
        by itself, and a planar one needs two axes.
    axes : int or iterable of int, optional
        By default the first two, or the first if `sample_rate` is given.
    sample_rate : float, optional
        In Hz, for kernels that are given in Hz.
    inverse : float, optional
        A regularisation λ. If given, the kernel T is undone: the result x minimises |T x - input|² + λ |x - input|².

    Returns
    -------
    ndarray
        Of the same shape: float32 for float32 input, and otherwise float64.

    Raises
    ------
    SctError
        If the kernel is unknown or lacks the transform's symmetry, or the transform has no group.

    Examples
    --------
    >>> apply_filter([0, 4, 0, 0], [0.25, 0.5, 0.25]).tolist()
    [1.0, 2.0, 1.0, 0.0]
    >>> apply_filter([1, 2, 4], "T1", transform="dst1").tolist()
    [2.0, 5.0, 2.0]
    """
    values = as_array(array)
    if axes is None:
        axes = range(min(values.ndim, 2 if sample_rate is None else 1))
    prepared = Filter(kernel, transform, sample_rate, inverse)
    try:
        chosen = normalize_axis_tuple(tuple(axes) if isinstance(axes, Iterable) else axes, values.ndim)
    except TypeError, ValueError:
        chosen = ()
    if not chosen:
        raise UsageError(f"axes must name different axes of an array with {values.ndim} dimensions, not {axes!r}")
    return prepared.apply(values, chosen)


class Filter:
    """A kernel that is known to be in a transform's algebra.

    The kernel may be a dict of `kernel`, `transform` and `inverse`, so that the codecs' one `filter` can say all three.
    """

    def __init__(
        self, kernel: Any, transform: str | Transform, sample_rate: float | None, inverse: float | None
    ) -> None:
        if isinstance(kernel, Mapping):
            if "kernel" not in kernel or set(kernel) - {"kernel", "transform", "inverse"}:
                given = ", ".join(map(repr, kernel)) or "nothing"
                raise UsageError(
                    f"a filter as a dict has 'kernel', and may have 'transform' and 'inverse', not {given}"
                )
            transform, inverse = kernel.get("transform", transform), kernel.get("inverse", inverse)
            kernel = kernel["kernel"]
        self.kernel: Kernel = make_kernel(kernel, sample_rate, inverse)
        self.transform = get_transform(transform)
        self.boundary = boundary_of(self.transform, named_kernel=self.kernel.named)
        if element := self.kernel.element:
            self.kernel = replace(self.kernel, taps=self.boundary.element(element))
        self.boundary.check(self.kernel.taps)
        if self.kernel.taps.ndim == 2 and not isinstance(self.boundary, Plane):
            self.boundary.check(self.kernel.taps.T)

    def require_axes(self, count: int) -> None:
        if count != 2 and isinstance(self.boundary, Plane):
            raise UsageError(f"{self.transform.name} is planar, so it needs two axes, as in an image, not {count}")
        if count != 2 and self.kernel.taps.ndim == 2:
            raise UsageError(f"a two-dimensional kernel needs two axes, as in an image, not {count}")

    def apply(self, array: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
        self.require_axes(len(axes))
        values, boundary, regularisation = _finite_floats(array), self.boundary, self.kernel.regularisation
        for axis in axes:
            if values.shape[axis] % boundary.block:
                block = (
                    "blocks with sides of {}" if isinstance(boundary, Plane) else "one sample for each of its {} orbits"
                )
                raise InputError(
                    f"this Γ takes {block.format(boundary.block)}, "
                    f"and the length {values.shape[axis]} of axis {axis} is not a multiple of that"
                )
        if not values.size:
            return values.copy()
        if isinstance(boundary, Plane):
            gains = boundary.eigenvalues(self.kernel.taps)
            gains = gains if regularisation is None else inverse_gains(gains, regularisation)
            return boundary.multiply(values, gains, axes)
        if element := self.kernel.element:
            terms = [tuple(boundary.element(element, values.shape[axis]) for axis in axes)]
        else:
            terms = separable_terms(self.kernel.taps, len(axes))
        if regularisation is not None:
            return _undo(boundary, values, axes, terms, regularisation)
        return reduce(np.add, (_product(boundary, values, axes, factors) for factors in terms))


def _product(boundary: Boundary, values: np.ndarray, axes: tuple[int, ...], factors: Term) -> np.ndarray:
    for axis, taps in zip(axes, factors, strict=True):
        values = boundary.correlate(values, taps, axis)
    return values


def _undo(
    boundary: Boundary, values: np.ndarray, axes: tuple[int, ...], terms: list[Term], regularisation: float
) -> np.ndarray:
    def spread(taps: np.ndarray, axis: int) -> np.ndarray:
        others = [other for other in range(values.ndim) if other != axis]
        return np.expand_dims(boundary.eigenvalues(taps, values.shape[axis]), others)

    eigenvalues = reduce(np.add, (reduce(np.multiply, map(spread, factors, axes)) for factors in terms))
    spectra = _along(boundary.analyse, values, axes)
    spectra = spectra * inverse_gains(eigenvalues, regularisation).astype(spectra.dtype)
    return np.ascontiguousarray(_along(boundary.synthesise, spectra, axes).real, values.dtype)


def inverse_gains(eigenvalues: np.ndarray, regularisation: float) -> np.ndarray:
    """Tikhonov's, pulled towards the input rather than zero: flat areas keep their level, and what is lost is left."""
    magnitudes = np.abs(eigenvalues)
    if not regularisation and magnitudes.min() <= ROUNDING * magnitudes.max():
        raise UsageError("this kernel removes some frequencies entirely, so its inverse needs a regularisation above 0")
    return (eigenvalues.conj() + regularisation) / (magnitudes**2 + regularisation)


def _along(function: Callable[[np.ndarray], np.ndarray], array: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    for axis in axes:
        array = np.moveaxis(function(np.moveaxis(array, axis, -1)), -1, axis)
    return array


def _finite_floats(array: np.ndarray) -> np.ndarray:
    if array.dtype.kind not in "biuf":
        raise InputError(f"only real numbers can be filtered, not {array.dtype}")
    values: np.ndarray = array.astype(np.float32 if array.dtype.type is np.float32 else np.float64, copy=False)
    if array.dtype.kind == "f" and not np.isfinite(values).all():
        raise InputError("an array with NaN or infinity cannot be filtered")
    return np.require(values, requirements="A")
