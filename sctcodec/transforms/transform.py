"""The Transform type.

kinds.py and banks.py have what its `from_` methods make, builtin.py the DFT, DCT and DST, and composite.py pairs and
choices. A new kind is one subclass: it gives its matrix and its stored form, and overrides whichever of the other
underscored methods do not suit it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from numbers import Integral
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from sctcodec.base.arrays import as_array
from sctcodec.base.errors import InputError, UsageError
from sctcodec.base.lazy import lazy_names
from sctcodec.base.mosaic import sheet_png
from sctcodec.theory import SineAlgebra, SupercharacterTheory
from sctcodec.theory.algebras import projector_algebra
from sctcodec.theory.arrays import MatrixStack, check_entries
from sctcodec.theory.trigonometric import TYPES
from sctcodec.transforms.matrices import Shape as Shape
from sctcodec.transforms.stored.base import Basis

LONGEST_MATRIX = 4096
MOST_SIZES_SHOWN = 10
USUAL_SIDE = 8
LONGEST_SIDE_DRAWN = 32
type Chain = tuple[int, ...]  # ascending block sizes, each the smallest times a power of two


class BasisMaker(Protocol):
    """What a transform is told while it is turned into the Basis that a file stores."""

    transform: Transform  # the whole, of which it may be a part
    sizes: Chain  # those of the whole

    def part(self, transform: Transform, sizes: Chain) -> Basis:
        """The Basis of a member or an axis, made once and counted against the limit for a file."""


class Transform(ABC):
    """A named family of invertible real matrices, one for each block length in `sizes` or each shape of block.

    Make one with `from_matrix`, `from_basis`, `from_group`, `from_window` or `from_filters`.

    Parameters
    ----------
    name : str
        What specs and messages call it.
    sizes : sequence of int
        Its block lengths, ascending.

    Attributes
    ----------
    name : str
        As given.
    sizes : sequence of int
        As given.
    lapped : bool
        Whether a window folds the borders of its blocks, as in the MDCT. Such a transform is for audio only.
    separable : bool
        Whether a 2-D block is transformed one axis at a time.
    is_planar : bool
        Whether it needs two axes, and so is for images only.
    is_filter_bank : bool
        Whether its basis functions are filters that may reach into neighbouring blocks.
    """

    lapped = False
    separable = True
    is_planar = False  # whether it is for images only
    is_filter_bank = False

    def __init__(self, name: str, sizes: Sequence[int]) -> None:
        self.name = name
        self.sizes = sizes
        self.label = name  # what a file calls it

    @staticmethod
    def from_matrix(name: str, function: Callable[[int], ArrayLike], sizes: Iterable[int] | int) -> Transform:
        """Make a 1-D transform from its matrices. Images use it along both axes.

        Parameters
        ----------
        name : str
            1 to 64 printable characters. Specs and files know the transform by it.
        function : callable
            `function(size)` gives the analysis basis as rows, in any order and at any scale. The matrix must be
            real, with a condition number of at most 200 once its rows have unit length. That is checked when it is
            used.
        sizes : int or iterable of int
            The block lengths that `function` takes. Those over 4096 are left out.

        Returns
        -------
        Transform
            Pass it as `transform=`, or `register` it to use its name.

        Raises
        ------
        SctError
            If the name is unusable, `function` is not callable, or no size is left.

        Examples
        --------
        >>> Transform.from_matrix("sums", np.tri, [4, 8]).supports(8)
        True
        """
        return _later("from_matrix")(name, function, sizes)

    @staticmethod
    def from_basis(name: str, function: Callable[[int, int], ArrayLike], shapes: Any) -> Transform:
        """Make a non-separable transform for images from its 2-D basis functions.

        Parameters
        ----------
        name : str
            1 to 64 printable characters. Specs and files know the transform by it.
        function : callable
            `function(height, width)` gives the analysis functions as rows, each a row-major block, in any order and
            at any scale.
        shapes : int or iterable
            1 to 64 shapes of block, each (height, width) or one side, and of at most 1024 samples.

        Returns
        -------
        Transform
            Pass it as `transform=`, or `register` it to use its name.

        Raises
        ------
        SctError
            If the name or a shape is unusable, or `function` is not callable.
        """
        return _later("from_basis")(name, function, shapes)

    @staticmethod
    def from_group(name: str, n: int, generators: Any, planar: bool = False) -> Transform:
        """Make the transform of the supercharacter theory of a group Γ that acts on (Z/nZ)^d.

        Parameters
        ----------
        name : str
            1 to 64 printable characters. Specs and files know the transform by it.
        n : int
            The modulus.
        generators : int or iterable
            Integers or d×d integer matrices, invertible modulo n, that generate Γ. An integer stands for that
            multiple of the identity.
        planar : bool, optional
            By default a block has one sample for each orbit of Γ. If true, d must be 2, and a block is the whole n×n
            square.

        Returns
        -------
        Transform
            Pass it as `transform=`, or `register` it to use its name.

        Raises
        ------
        SctError
            If a generator is not invertible, or Γ is too large or not closed under transposition.

        Examples
        --------
        >>> Transform.from_group("quartic", 17, [4]).sizes
        (5,)
        """
        return _later("from_group")(name, n, generators, planar)

    @staticmethod
    def from_window(name: str, function: Callable[[int], ArrayLike], core: Any = "dct4") -> Transform:
        """Make a lapped transform for audio from its window.

        Parameters
        ----------
        name : str
            1 to 64 printable characters. Specs and files know the transform by it.
        function : callable
            `function(n)` gives the n rising samples of an overlap, for an even n. They must meet the Princen-Bradley
            condition, w[i]² + w[n - 1 - i]² = 1.
        core : str, Transform or array_like, optional
            The 1-D transform of the folded block. The default makes an MDCT.

        Returns
        -------
        Transform
            Pass it as `transform=`, or `register` it to use its name.

        Raises
        ------
        SctError
            If the name is unusable, `function` is not callable, or `core` is unknown, lapped, 2-D or a choice.
        """
        return _later("from_window")(name, function, core)

    @staticmethod
    def from_filters(name: str, analysis: Any, synthesis: Any = None, *, levels: int = 1) -> Transform:
        """Make a lapped transform or a wavelet, for images and audio in the plain and algebra pipelines.

        The filters may be given as rows of a matrix or as convolution kernels, of unequal lengths and at any scale:
        they are lined up so that they reconstruct. A signal is mirrored at its borders if they are symmetric, and is
        otherwise taken as periodic.

        Parameters
        ----------
        name : str
            1 to 64 printable characters. Specs and files know the transform by it.
        analysis : sequence of array_like
            M rows of taps, which move on by M samples: 2 to 256 rows, of up to 1024 taps each and 131,072 in all.
        synthesis : sequence of array_like, optional
            One row for each of those. By default the same, which suits an orthogonal bank.
        levels : int, optional
            How often the bank is applied, each time to the low band of the time before. The block size is
            M ** levels, and at most 1024; taps × M ** (levels - 1) is at most 32,768.

        Returns
        -------
        Transform
            Pass it as `transform=`, or `register` it to use its name.

        Raises
        ------
        SctError
            If the filters do not reconstruct to within 0.001, are ill-conditioned, or are over a limit.

        Examples
        --------
        >>> analysis, synthesis = [[-1, 2, 6, 2, -1], [-1, 2, -1]], [[1, 2, 1], [-1, -2, 6, -2, -1]]
        >>> Transform.from_filters("legall", analysis, synthesis, levels=3).sizes
        (8,)
        """
        return _later("from_filters")(name, analysis, synthesis, levels)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"label": state["name"]} | state)  # release 1.0 pickled no label

    def __repr__(self) -> str:
        return f"<Transform {self.name}>"

    def _repr_png_(self) -> bytes:
        """What a notebook shows: the basis functions of each member."""
        return sheet_png([_tiles(member) for member in self.members])

    @property
    def members(self) -> tuple[Transform, ...]:
        """What the encoder picks from: the transform itself, unless it is a choice."""
        return (self,)

    def supports(self, size: int, width: int | None = None) -> bool:
        """Tell whether it has blocks of a size.

        Parameters
        ----------
        size : int
            The length of a block, or its height in an image.
        width : int, optional
            The width of an image's block, which is square by default.

        Returns
        -------
        bool
            For a choice, whether any member has such blocks.
        """
        width = size if width is None else width
        return isinstance(size, Integral) and isinstance(width, Integral) and self._has(int(size), int(width))

    def matrix(self, size: int) -> np.ndarray:
        """Compute the 1-D analysis matrix.

        Parameters
        ----------
        size : int
            The length of a block.

        Returns
        -------
        ndarray
            A new real matrix whose rows are the basis functions: coefficients = matrix @ samples. For a filter bank,
            that is when the signal is this one block.

        Raises
        ------
        SctError
            If it lacks this size; if it is a pair, a choice or not separable; or if a plugin's matrix is unusable.
        """
        require_size(self, size)
        return self._matrix(int(size))

    def basis(self, height: int, width: int | None = None) -> np.ndarray:
        """Compute the 2-D analysis matrix.

        Parameters
        ----------
        height : int
            The height of a block.
        width : int, optional
            Its width, by default the same.

        Returns
        -------
        ndarray
            A new real matrix whose rows are the basis functions: coefficients = basis @ block.ravel(). A choice
            gives the rows of one member after another.

        Raises
        ------
        SctError
            If it lacks this shape, the matrix would be too large, or a plugin's matrix is unusable.
        """
        width = height if width is None else width
        require_shape(self, height, width)
        check_entries(f"the basis of {self.name!r}", int(height) * int(width), int(height) * int(width))
        return self._basis(int(height), int(width))

    def extend(self, block: ArrayLike) -> np.ndarray:
        """Spread a block over the transform's group: for a DCT or a DST, its even or odd extension.

        Parameters
        ----------
        block : array_like
            One block of one or two axes. Each axis is extended.

        Returns
        -------
        ndarray
            For the DFT, a DCT or a DST, one period that starts with the block. For a Γ, the function on (Z/nZ)^d that
            has sample i on orbit i, with d axes for each of the block's. A planar Γ's block is such a function already.

        Raises
        ------
        SctError
            If the transform has no group, or no such block.

        Examples
        --------
        >>> from sctcodec import get_transform
        >>> get_transform("even").extend([1, 2, 3]), get_transform("odd").extend([1, 2, 3])
        (array([1, 2, 3, 2]), array([ 1,  2,  3,  0, -3, -2, -1,  0]))
        """
        values = as_array(block)
        if values.dtype.kind not in "biufc" or values.ndim not in ((2,) if self.is_planar else (1, 2)):
            raise InputError(
                f"a block of {self.name!r} is numbers along {'two axes' if self.is_planar else 'one or two axes'}, "
                f"not an array of {values.dtype} with the shape {values.shape}"
            )
        if values.ndim == 1:
            require_size(self, len(values))
        else:
            require_shape(self, *values.shape)
        orbits = [line._orbits(size) for line, size in zip(self._axes, values.shape, strict=False)]
        check_entries("the extension", *(labels.size for labels in orbits))
        for labels in orbits:  # each pass takes the first axis, and leaves the extension at the end
            values = np.moveaxis(values, 0, -1)[..., np.abs(labels) - 1] * np.sign(labels) + 0  # no -0.0
        return values

    def algebra(self, size: int) -> MatrixStack:
        """Compute a basis of the matrices that the transform diagonalises, which are the filters that it can apply.

        Where there is a group, matrix i is the paper's sparse T_i: it adds up the samples of the extension that lie
        i places away on either side, or for a Γ at the offsets in orbit i. An orthogonal transform has it in
        coordinates weighted by sqrt(orbit size). `odd`, `dst1` and `dst5` give S_1 … S_N. Where an orbit i is not its
        own negative j > i, the two real matrices are T_i + T_j, and T_i - T_j followed by the reversal x → -x.
        Without a group, matrix i keeps coefficient i alone.

        Parameters
        ----------
        size : int
            The length of a block, or the side of a square one if the transform needs two axes.

        Returns
        -------
        array_like
            `size` real matrices A for which M @ A @ inv(M) is diagonal, with M = `matrix(size)`. Each is computed
            when it is indexed. With two axes there are size² of them, for M = `basis(size)`: a pair has Kronecker
            products, and a planar Γ has one T_i for each orbit, and then matrices that keep one coefficient.

        Raises
        ------
        SctError
            If it lacks this size or is a choice, or a matrix would be too large.

        Examples
        --------
        >>> from sctcodec import get_transform
        >>> get_transform("dct2").algebra(3)[1]
        array([[1., 1., 0.],
               [1., 0., 1.],
               [0., 1., 1.]])
        """
        require_size(self, size)
        return self._algebra(int(size))

    def _has(self, height: int, width: int) -> bool:
        return height in self.sizes and width in self.sizes

    def _basis(self, height: int, width: int) -> np.ndarray:
        return np.kron(self._matrix(height), self._matrix(width))

    @abstractmethod
    def _matrix(self, size: int) -> np.ndarray: ...

    @abstractmethod
    def _construction(self) -> str:
        """Where the matrices come from, in a few words, for display only."""

    @abstractmethod
    def _to_basis(self, sizes: Chain, maker: BasisMaker) -> Basis:
        """Its stored form at these sizes."""

    @property
    def _axes(self) -> tuple[Transform, Transform]:
        """The transforms down the columns and along the rows: itself twice, unless it is a pair."""
        return self, self

    @property
    def _core(self) -> Transform:
        """What transforms a block once its borders are folded: itself, unless it has a window of its own."""
        return self

    @property
    def _shapes(self) -> tuple[Shape, ...]:
        """The shapes of block of a non-separable basis. A separable one has none."""
        return ()

    def _theory(self, size: int) -> SupercharacterTheory | SineAlgebra | None:
        """The supercharacter theory that it comes from, if it has a group."""
        return None

    def _orbits(self, size: int) -> np.ndarray:
        """Which sample of a block lies at each point of the group: counted from 1, with its sign, and 0 for none."""
        raise UsageError(f"transform {self.name!r} has no group to extend a block over, as even, odd or a Γ has")

    def _algebra(self, size: int) -> MatrixStack:
        return projector_algebra(self.basis(size) if self.is_planar else self.matrix(size))

    def _filters(self) -> tuple[np.ndarray, np.ndarray]:
        """A filter bank's analysis and synthesis functions along one axis, with all its levels in one.

        There is a row for each coefficient of a block, and it reaches equally far to both sides of the block.
        """
        raise UsageError(f"transform {self.name!r} is not a filter bank")

    def _extension(self, length: int, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sample and the sign that fill each position past the end of a signal. By default, a mirror."""
        return TYPES["dct2"].extension(length, positions)

    def _fast(self, vectors: np.ndarray, *, inverse: bool, overwrite: bool) -> np.ndarray | None:
        """The transform of the last axis by an FFT, or None where a matrix product is as good."""
        return None

    def _window(self, length: int) -> np.ndarray:
        """The rising samples of an overlap, if it is lapped. By default, the sine window."""
        return np.sin(np.pi / 2 * (np.arange(length) + 0.5) / length)


def describe_construction(transform: Transform) -> str:
    """Where the matrices come from, in a few words."""
    return transform._construction()


def describe_sizes(transform: Transform) -> str:
    if transform._shapes:
        return ", ".join(f"{height}×{width}" for height, width in transform._shapes)
    sizes = transform.sizes
    if len(sizes) == sizes[-1] - sizes[0] + 1 > 2:
        return f"{sizes[0]} to {sizes[-1]}"
    shown = sizes if len(sizes) <= MOST_SIZES_SHOWN else (*sizes[: MOST_SIZES_SHOWN // 2], f"… {sizes[-1]}")
    return ", ".join(map(str, shown))


def require_size(transform: Transform, size: int) -> None:
    if not transform.supports(size):
        raise UsageError(f"transform {transform.name!r} has no size {size!r}; it supports {describe_sizes(transform)}")


def require_shape(transform: Transform, height: int, width: int) -> None:
    if not transform.supports(height, width):
        wanted, have = f"{height!r}×{width!r}", describe_sizes(transform)
        raise UsageError(f"transform {transform.name!r} has no blocks of {wanted}; it supports {have}")


def refuse_filter_bank(transform: Transform, place: str) -> None:
    if transform.is_filter_bank:
        raise UsageError(f"transform {transform.name!r} is a filter bank, so it cannot be {place}")


def usual_shape(transform: Transform, side: int = USUAL_SIDE) -> Shape:
    """The shape of block that is nearest to a square of this side."""
    if transform._shapes:
        return min(transform._shapes, key=lambda shape: abs(shape[0] - side) + abs(shape[1] - side))
    size = side if side in transform.sizes else min(transform.sizes, key=lambda size: abs(size - side))
    return size, size


def shapes_within(transform: Transform, sizes: Iterable[int]) -> list[Shape]:
    """The shapes of a non-separable basis whose two sides are both among `sizes`."""
    return [shape for shape in transform._shapes if set(shape).issubset(sizes)]


def _tiles(member: Transform) -> np.ndarray:
    """Its 2-D functions, or the rows of its matrix where those would be too many or have no meaning."""
    height, width = usual_shape(member)
    if member.is_filter_bank:
        return member._filters()[1][:, None]
    if not member.is_planar and (member.lapped or width > LONGEST_SIDE_DRAWN):
        return member.matrix(width)[:, None]
    if member.separable and width > LONGEST_SIDE_DRAWN:
        return _tiles(member._axes[0])
    return member.basis(height, width).reshape(-1, height, width)


# What is built on this module, and so loads on first use. Pickles of releases 1.0 and 1.1 look for the classes here.
_later = lazy_names(
    __name__,
    {
        "transforms.banks": ("from_filters",),
        "transforms.builtin": ("TrigonometricTransform", "FourierTransform", "DyadicTransform"),
        "transforms.catalogue": ("Family", "TRANSFORMS", "as_transform"),
        "transforms.making": ("from_matrix", "from_basis", "from_group", "from_window"),
        "transforms.stored.numbered": ("LONGEST_BUILT_IN",),
        "transforms.kinds": (
            "GroupTransform",
            "MatrixTransform",
            "PlanarGroupTransform",
            "PlanarTransform",
            "WindowTransform",
        ),
    },
)


def __getattr__(name: str) -> Any:
    return _later("MatrixTransform" if name == "GivenTransform" else name)
