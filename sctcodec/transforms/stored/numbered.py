"""The built-in transforms, which a file holds as a number."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from sctcodec.container.fields import pack_numbers
from sctcodec.theory import SupercharacterTheory
from sctcodec.theory.dyadic import haar_matrix, walsh_matrix
from sctcodec.theory.trigonometric import TYPES, TrigonometricType
from sctcodec.transforms.matrices import real_form
from sctcodec.transforms.stored.base import Basis, pack_name, unordered

BUILT_INS = ("dft", *(f"{family}{number}" for family in ("dct", "dst") for number in range(1, 9)), "mdct", "mdst")
NUMBERED = (*BUILT_INS, "hadamard", "haar", "even", "odd")  # a built-in is stored as its position here
LAPPED = {"mdct": "dct4", "mdst": "dst4"}  # the type that each applies to a folded block
EXTENSIONS = {"even": "dct1", "odd": "dst1"}  # the type that each is, but for `even_weights`
DYADIC = {"hadamard": walsh_matrix, "haar": haar_matrix}
LONGEST_BUILT_IN, LONGEST_DYADIC = 65536, 1024
LONGEST_DENSE_BUILT_IN = 64  # beyond this length an FFT beats a matrix product


def trigonometric_type(name: str) -> TrigonometricType:
    return TYPES[(LAPPED | EXTENSIONS).get(name, name)]


def even_weights(size: int) -> np.ndarray:
    """sqrt(orbit size) for Γ = {±1} and n = 2·size - 2: the extension has the two ends once, and the rest twice."""
    return np.sqrt(np.pad(np.full(size - 2, 2), 1, constant_values=1))


def built_in_sizes(name: str) -> Sequence[int]:
    if name in DYADIC:
        return tuple(1 << power for power in range(LONGEST_DYADIC.bit_length()))
    return range(1 if name == "dft" else trigonometric_type(name).shortest, LONGEST_BUILT_IN + 1)


def fourier_matrix(size: int) -> np.ndarray:
    """The discrete Hartley transform, which is the real form of the DFT."""
    return real_form(SupercharacterTheory(size).unitary)


class BuiltInBasis(Basis):
    """Stored as a number. A plugin's matrices that equal a built-in's are too, after the plugin's `label`."""

    KIND, LABELLED_KIND = 0, 4

    def __init__(self, built_in: str, sizes: tuple[int, ...], label: str = "") -> None:
        super().__init__(label or built_in, sizes)
        self.KIND = self.LABELLED_KIND if label else self.KIND
        self._label = label
        self.built_in = built_in
        self._fast = built_in not in DYADIC
        self.complexity = 0 if self._fast else sum(size**2 for size in sizes)
        self._kind = trigonometric_type(built_in) if self._fast and built_in != "dft" else None
        self.lapped = built_in in LAPPED
        self.odd = self.lapped and self._kind is not None and self._kind.sine

    def _pack_body(self) -> bytes:
        return (pack_name(self._label) if self._label else b"") + pack_numbers(NUMBERED.index(self.built_in))

    @classmethod
    def of_part(cls, part: Any) -> Self:
        return cls(NUMBERED[part.built_in], part.sizes, part.name if part.kind == cls.LABELLED_KIND else "")

    def _rows(self, size: int) -> np.ndarray:
        if self._kind:
            return self._kind.matrix(size) * (even_weights(size) if self.built_in == "even" else 1)
        return DYADIC[self.built_in](size) if self.built_in in DYADIC else fourier_matrix(size)[_fourier_order(size)]

    def forward(self, blocks: np.ndarray) -> np.ndarray:
        if (size := blocks.shape[-1]) <= LONGEST_DENSE_BUILT_IN or not self._fast:
            return super().forward(blocks)
        if self.built_in == "even":
            weights, lengths = _even_scales(size, blocks)
            return TYPES["dct1"].apply(blocks * weights, overwrite=True) * lengths
        return self._kind.apply(blocks) if self._kind else hartley(blocks).take(_fourier_order(size), axis=-1)

    def inverse(self, coefficients: np.ndarray) -> np.ndarray:
        if (size := coefficients.shape[-1]) <= LONGEST_DENSE_BUILT_IN or not self._fast:
            return super().inverse(coefficients)
        if self.built_in == "even":
            weights, lengths = _even_scales(size, coefficients)
            return TYPES["dct1"].apply(coefficients / lengths, overwrite=True) / weights
        if self._kind:
            return self._kind.transposed().apply(coefficients)
        return hartley(unordered(coefficients, _fourier_order(size)))


def _even_scales(size: int, like: np.ndarray) -> np.ndarray:
    """The weights of `even`, and the lengths of the columns of its inverse, in the precision of `like`."""
    weights = even_weights(size)
    lengths = np.sqrt(0.5 + np.square(weights) / (2 * size - 2))
    return np.array([weights, lengths], np.result_type(like, np.float32))


def _fourier_order(size: int) -> np.ndarray:
    """0, 1, -1, 2, -2, … modulo the size."""
    places = np.arange(size)
    return np.where(places % 2, (places + 1) // 2, -places // 2 % size)


def hartley(vectors: np.ndarray) -> np.ndarray:
    """`fourier_matrix` along the last axis, by an FFT."""
    import scipy.fft

    return real_form(scipy.fft.fft(vectors, norm="ortho"))
