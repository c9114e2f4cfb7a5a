"""The built-in transforms. This module is a plugin like any other."""

import json
from abc import abstractmethod
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from sctcodec.base.errors import UsageError
from sctcodec.theory import SineAlgebra, SupercharacterTheory
from sctcodec.theory.algebras import mirror_algebra, real_algebra, unweighted
from sctcodec.theory.arrays import MatrixStack
from sctcodec.theory.trigonometric import TYPES
from sctcodec.transforms.catalogue import Family
from sctcodec.transforms.hooks import hookimpl
from sctcodec.transforms.kinds import ExtensionTransform, GroupTransform, PlanarGroupTransform
from sctcodec.transforms.stored.base import Basis
from sctcodec.transforms.stored.numbered import (
    DYADIC,
    LAPPED,
    BuiltInBasis,
    built_in_sizes,
    even_weights,
    fourier_matrix,
    hartley,
    trigonometric_type,
)
from sctcodec.transforms.transform import BasisMaker, Chain, Transform

LONGEST_DENSE = 16  # beyond this, whether a matrix product beats an FFT depends on the processor
LONGEST_DENSE_WITHOUT_REAL_FFT = 512  # types 5 to 8 take a complex FFT of an odd length


class NumberedTransform(Transform):
    """A built-in that a file holds as a number."""

    def __init__(self, name: str) -> None:
        super().__init__(name, built_in_sizes(name))

    @property
    @abstractmethod
    def _built_in(self) -> str:
        """Its name in `NUMBERED`, which stays when a plugin offers it under another."""

    def _to_basis(self, sizes: Chain, maker: BasisMaker) -> Basis:
        return BuiltInBasis(self._built_in, sizes, "" if self.label == self._built_in else self.label)


class TrigonometricTransform(NumberedTransform):
    """A DCT or DST type of any length m. A lapped one (MDCT, MDST) has the audio codec fold the block borders first."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.kind = trigonometric_type(name)
        self.lapped = name in LAPPED

    @property
    def _built_in(self) -> str:
        return next(name for name in (LAPPED if self.lapped else TYPES) if trigonometric_type(name) == self.kind)

    def _construction(self) -> str:
        kind = self.kind
        modulus = f"{kind.slope}m" + (f" {'+' if kind.offset > 0 else '-'} {abs(kind.offset)}" if kind.offset else "")
        return f"{'sines' if kind.sine else 'cosines'} of Γ = {{±1}}, n = {modulus}{', lapped' if self.lapped else ''}"

    def _matrix(self, size: int) -> np.ndarray:
        return self.kind.matrix(size)

    def _theory(self, size: int) -> SupercharacterTheory | SineAlgebra:
        return self.kind.theory(size)

    def _orbits(self, size: int) -> np.ndarray:
        samples, signs = self.kind.extension(size, np.arange(self.kind.modulus(size) // self.kind.columns.step))
        return (samples + 1) * signs

    def _algebra(self, size: int) -> MatrixStack:
        return mirror_algebra(self.kind, size)

    def _extension(self, length: int, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if length < self.kind.shortest:
            return super()._extension(length, positions)
        return self.kind.extension(length, positions)

    def _fast(self, vectors: np.ndarray, *, inverse: bool, overwrite: bool) -> np.ndarray | None:
        if vectors.shape[-1] <= (LONGEST_DENSE if self.kind.has_real_fft else LONGEST_DENSE_WITHOUT_REAL_FFT):
            return None
        return (self.kind.transposed() if inverse else self.kind).apply(vectors, overwrite=overwrite)


class OddTransform(TrigonometricTransform):
    """The DFT of the odd extension. Every orbit that holds a sample has two points, so this is the DST-I as it is."""

    _built_in = "odd"

    def _construction(self) -> str:
        return "DFT of the odd extension, n = 2m + 2"


class EvenTransform(TrigonometricTransform):
    """The DFT of the even extension: the DCT-I after weights of sqrt(orbit size), which keep a flat block flat."""

    _built_in = "even"

    def _construction(self) -> str:
        return "DFT of the even extension, n = 2m - 2"

    def _matrix(self, size: int) -> np.ndarray:
        return self.kind.matrix(size) * even_weights(size)

    def _algebra(self, size: int) -> MatrixStack:
        return unweighted(super()._algebra(size), even_weights(size))

    def _fast(self, vectors: np.ndarray, *, inverse: bool, overwrite: bool) -> np.ndarray | None:
        if vectors.shape[-1] <= LONGEST_DENSE:
            return None
        weights = even_weights(vectors.shape[-1]).astype(vectors.dtype)
        return self.kind.apply(vectors) / weights if inverse else self.kind.apply(vectors * weights, overwrite=True)


class FourierTransform(NumberedTransform):
    """The real form of the DFT, which is the Hartley transform: Γ = {1} for every n."""

    _built_in = "dft"

    def _construction(self) -> str:
        return "real form of Γ = {1}, n = m"

    def _matrix(self, size: int) -> np.ndarray:
        return fourier_matrix(size)

    def _theory(self, size: int) -> SupercharacterTheory:
        return SupercharacterTheory(size)

    def _orbits(self, size: int) -> np.ndarray:
        return np.arange(1, size + 1)

    def _algebra(self, size: int) -> MatrixStack:
        return real_algebra(self._theory(size))

    def _extension(self, length: int, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return positions % length, np.ones(len(positions))

    def _fast(self, vectors: np.ndarray, *, inverse: bool, overwrite: bool) -> np.ndarray | None:
        return hartley(vectors) if vectors.shape[-1] > LONGEST_DENSE else None


class DyadicTransform(NumberedTransform):
    """The Walsh-Hadamard or the Haar transform, whose lengths are the powers of two."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._function = DYADIC[name]

    @property
    def _built_in(self) -> str:
        return next(name for name, function in DYADIC.items() if function is self._function)

    def _construction(self) -> str:
        return {"hadamard": "Walsh functions, by sequency", "haar": "Haar wavelets, coarse to fine"}[self._built_in]

    def _matrix(self, size: int) -> np.ndarray:
        return self._function(size)


@hookimpl
def sctcodec_transforms() -> Iterator[Transform | Family]:
    yield FourierTransform("dft")
    yield from map(TrigonometricTransform, (*TYPES, *LAPPED))
    yield from map(DyadicTransform, DYADIC)
    yield from (EvenTransform("even"), OddTransform("odd"))
    yield Family("gamma", parse_gamma)
    yield Family("extension", parse_extension)
    yield Family("planar", parse_planar)


@lru_cache(maxsize=16)
def parse_gamma(parameters: str) -> Transform:
    """The transform of `17:4`, `15:2,-1` or `4:[[0,1],[1,0]]`: a modulus, then generators."""
    return GroupTransform(*_parse_group("gamma", parameters, "gamma:17:4, gamma:15:2,-1 or gamma:4:[[0,1],[1,0]]"))


@lru_cache(maxsize=16)
def parse_extension(parameters: str) -> Transform:
    """The same Γ, as the DFT of a block's extension."""
    return ExtensionTransform(*_parse_group("extension", parameters, "extension:17:4 or extension:15:2,-1"))


@lru_cache(maxsize=16)
def parse_planar(parameters: str) -> Transform:
    """The same for d = 2, as a transform of the whole n×n block."""
    return PlanarGroupTransform(*_parse_group("planar", parameters, "planar:8:[[0,1],[1,0]],-1"))


def _parse_group(family: str, parameters: str, examples: str) -> tuple[str, SupercharacterTheory]:
    modulus, _, listed = parameters.partition(":")
    try:
        n, generators = int(modulus), json.loads(f"[{listed}]")
    except ValueError, RecursionError:
        generators = []
    if not generators:
        spec = f"{family}:{parameters}"
        raise UsageError(f"cannot read {spec!r}: write the modulus, then generators with commas, as in {examples}")
    return f"{family}:{n}:{''.join(listed.split())}", SupercharacterTheory(n, generators)
