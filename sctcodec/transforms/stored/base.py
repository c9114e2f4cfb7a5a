"""What encoder and decoder both compute with: a transform at the sizes that one file uses."""

from abc import ABC, abstractmethod
from functools import lru_cache
from itertools import product

import numpy as np

from sctcodec.base.errors import LimitError, UsageError
from sctcodec.container.fields import pack_blob, pack_numbers
from sctcodec.native.host import ReadBasis
from sctcodec.theory.arrays import read_only
from sctcodec.transforms.matrices import is_orthogonal, unit_rows

MOST_COMPLEXITY = 5 << 20  # five bases of 32×32, or 64 with 4×4, 8×8 and 16×16
CACHED_BASES = 8
LARGEST_DENSE_AREA = 64  # up to which one product with a whole block is faster than two with its rows and columns

type Matrices = tuple[np.ndarray, np.ndarray]  # analysis and synthesis


class Basis(ABC):
    """Rows run from low to high frequency, and `sizes` are ascending, each the smallest times a power of two.

    Columns of `synthesis` have unit length, so an error in a coefficient costs the same under every basis.
    A choice computes nothing itself, and a member has either `down` and `across` or only `plane`.
    A kind that can be a part has `of_part`, which makes it from one of `ReadBasis.parts`.
    """

    KIND: int  # its number in a file
    separable = True
    is_planar = False  # whether it is for images only
    is_filter_bank = False
    lapped = False
    odd = False  # a lapped basis whose folds have the opposite signs
    complexity = 0  # the work of unpacking it, counted in matrix entries

    def __init__(self, name: str, sizes: tuple[int, ...]) -> None:
        self.name = name
        self.sizes = sizes
        self._pairs: dict[int, Matrices] = {}

    @property
    def members(self) -> tuple[Basis, ...]:
        return (self,)

    @property
    def down(self) -> Basis:
        """The 1-D basis for the columns of a block, whose length is the height."""
        return self

    @property
    def across(self) -> Basis:
        return self

    def supports(self, height: int, width: int) -> bool:
        return height in self.sizes and width in self.sizes

    def pack(self) -> bytes:
        multiples = sum(size // self.sizes[0] for size in self.sizes)  # a bit for each power of two
        return pack_numbers(self.KIND, self.sizes[0], multiples // 2) + self._pack_body()

    @abstractmethod
    def _pack_body(self) -> bytes: ...

    def _rows(self, size: int) -> np.ndarray:
        """The analysis rows in their order, at any scale."""
        raise UsageError(f"transform {self.name!r} is not one 1-D transform, which this needs")

    def _pair(self, size: int) -> Matrices:
        if size not in self._pairs:  # threads that race here compute the same thing
            self._pairs[size] = frozen(*balanced(self._rows(size)))
        return self._pairs[size]

    def analysis(self, size: int) -> np.ndarray:
        """coefficients = analysis @ samples"""
        return self._pair(size)[0]

    def synthesis(self, size: int) -> np.ndarray:
        """samples = synthesis @ coefficients"""
        return self._pair(size)[1]

    def forward(self, blocks: np.ndarray) -> np.ndarray:
        """`analysis` along the last axis, in the blocks' own precision."""
        return _product(self.analysis(blocks.shape[-1]), blocks)

    def inverse(self, coefficients: np.ndarray) -> np.ndarray:
        return _product(self.synthesis(coefficients.shape[-1]), coefficients)

    def forward_blocks(self, blocks: np.ndarray, members: np.ndarray) -> np.ndarray:
        """The coefficients of a whole grid of blocks, each under its member. sctcodec/pipeline.py has the layout."""
        return self._by_member(blocks, members, inverse=False)

    def inverse_blocks(self, coefficients: np.ndarray, members: np.ndarray) -> np.ndarray:
        return self._by_member(coefficients, members, inverse=True)

    def details(self, blocks: np.ndarray) -> np.ndarray:
        """The coefficients of a grid of blocks without their means, which are taken out in place.

        Most transforms spread a constant over many coefficients, and a filter must not shrink it.
        """
        axes = blocks.ndim // 2
        samples = blocks.reshape(-1, np.prod(blocks.shape[-axes:]))
        samples -= samples @ np.full((samples.shape[1], 1), 1 / samples.shape[1], samples.dtype)
        return self._in_pieces(samples.reshape(blocks.shape), blocks.shape[-axes:], inverse=False)

    def _by_member(self, blocks: np.ndarray, members: np.ndarray, inverse: bool) -> np.ndarray:
        shape = blocks.shape[members.ndim + 1 :]
        if len(self.members) == 1:
            return self._in_pieces(blocks, shape, inverse)
        result = np.empty_like(blocks)
        for number in np.flatnonzero(np.bincount(members.ravel())):
            result[members == number] = self.members[number]._in_pieces(blocks[members == number], shape, inverse)
        return result

    def _in_pieces(self, blocks: np.ndarray, shape: tuple[int, ...], inverse: bool) -> np.ndarray:
        """A member that is smaller than the block tiles it. The coefficients of those pieces are interleaved, so that
        frequency still rises across the block."""
        piece = self.sizes[-1:] if len(shape) == 1 else self._largest_shape()
        counts, axes = np.floor_divide(shape, piece), np.arange(1, 2 * len(shape) + 1)
        # Along each axis, samples are indexed by (piece, place in it), and coefficients by (frequency, piece).
        samples, levels = (0, *axes[::2], *axes[1::2]), (0, *axes[1::2], *axes[::2])
        pieces = blocks.reshape(-1, *np.ravel([piece, counts] if inverse else [counts, piece], "F"))
        pieces = pieces.transpose(levels if inverse else samples)
        if len(shape) == 1:
            pieces = self.inverse(pieces) if inverse else self.forward(pieces)
        elif self.separable and piece[0] * piece[1] > LARGEST_DENSE_AREA:
            for line in (self.across, self.down):
                pieces = (line.inverse(pieces) if inverse else line.forward(pieces)).swapaxes(-1, -2)
        else:
            pieces = _product(self.plane(*piece)[inverse], pieces)
        return pieces.transpose(np.argsort(samples if inverse else levels)).reshape(blocks.shape)

    def _largest_shape(self) -> tuple[int, int]:
        """By area, and of two such the taller."""
        shapes = [(height, width) for height, width in product(self.sizes, repeat=2) if self.supports(height, width)]
        return max(shapes, key=lambda shape: (shape[0] * shape[1], shape[0]))

    def plane(self, height: int, width: int) -> Matrices:
        """Analysis and synthesis of a row-major block. Coefficient y·width + x stands for the frequency (y, x)."""
        down, across = self.down._pair(height), self.across._pair(width)
        return np.kron(down[0], across[0]), np.kron(down[1], across[1])

    def window(self, length: int) -> np.ndarray | None:
        """The rising samples of an overlap of this length, or None where the window is the codec's own."""
        return None


def cut_blocks(signal: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A signal of whole blocks, with its channels first, as a grid of them. sctcodec/pipeline.py has the layout."""
    cut = signal.reshape(len(signal), *np.ravel([np.floor_divide(signal.shape[1:], shape), shape], "F"))
    return cut.transpose(*range(1, cut.ndim, 2), *range(0, cut.ndim, 2))


def join_blocks(blocks: np.ndarray) -> np.ndarray:
    """The inverse of `cut_blocks`."""
    cut = blocks.transpose(np.argsort([*range(1, blocks.ndim, 2), *range(0, blocks.ndim, 2)]))
    return cut.reshape(len(cut), *np.multiply(cut.shape[1::2], cut.shape[2::2]))


def balanced(rows: np.ndarray) -> Matrices:
    """The rows and their inverse, scaled so that the inverse has columns of unit length."""
    rows = unit_rows(rows)
    inverse = rows.T if is_orthogonal(rows) else np.linalg.inv(rows)
    lengths = np.linalg.norm(inverse, axis=0)
    return rows * lengths[:, None], inverse / lengths


def frozen(analysis: np.ndarray, synthesis: np.ndarray) -> Matrices:
    return read_only(np.ascontiguousarray(analysis)), read_only(np.ascontiguousarray(synthesis))


def _product(matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    flat = vectors.reshape(-1, len(matrix))
    return (flat @ matrix.T.astype(np.result_type(vectors, np.float32), copy=False)).reshape(vectors.shape)


def unordered(coefficients: np.ndarray, order: np.ndarray) -> np.ndarray:
    """The inverse of `take(order)` along the last axis."""
    natural = np.empty_like(coefficients)
    natural[..., order] = coefficients
    return natural


def pack_name(name: str) -> bytes:
    return pack_blob(name.encode())


@lru_cache(maxsize=CACHED_BASES)
def read_packed(data: bytes, largest: int) -> ReadBasis:
    return ReadBasis(data, largest)


def check_complexity(name: str, complexity: int) -> None:
    if complexity > MOST_COMPLEXITY:
        raise LimitError(
            f"transform {name!r} is over the limit for a file, which is the work of {MOST_COMPLEXITY:,} matrix "
            "entries: use fewer members or smaller blocks"
        )
