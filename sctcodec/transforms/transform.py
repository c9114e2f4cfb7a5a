"""The Transform type, and the kinds that its `from_` methods make.

builtin.py has the DFT, DCT and DST, and composite.py pairs and choices. A new kind is one subclass: it gives its matrix
and its stored form, and overrides whichever of the other underscored methods do not suit it.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from numbers import Integral
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from sctcodec.base.errors import UsageError
from sctcodec.base.lazy import lazy_names
from sctcodec.base.mosaic import sheet_png
from sctcodec.base.numbers import check_number
from sctcodec.theory import SineAlgebra, SupercharacterTheory
from sctcodec.theory.arrays import check_entries
from sctcodec.theory.planar import planar_matrix
from sctcodec.theory.trigonometric import TYPES
from sctcodec.transforms.hooks import PluginFunction, Table
from sctcodec.transforms.matrices import (
    MOST_SHAPES,
    checked_name,
    checked_shape,
    real_form,
    usable_matrix,
    usable_window,
)
from sctcodec.transforms.matrices import Shape as Shape
from sctcodec.transforms.registry import Catalogue
from sctcodec.transforms.stored.base import Basis
from sctcodec.transforms.stored.composite import WindowBasis
from sctcodec.transforms.stored.groups import GroupBasis, PlanarGroupBasis
from sctcodec.transforms.stored.matrices import PlaneBasis, matrix_basis
from sctcodec.transforms.stored.numbered import LONGEST_BUILT_IN

LONGEST_MATRIX = 4096
MOST_SIZES_SHOWN = 10
USUAL_SIDE = 8
LONGEST_SIDE_DRAWN = 32
# Other spellings of the built-in names, in lower case and without spaces or dashes.
NUMERALS = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii")
OTHER_NAMES = {"walshhadamard": "hadamard", "wht": "hadamard"} | {
    f"{family}{word}{numeral}": f"{family}{number}"
    for family in ("dct", "dst")
    for word in ("", "type")
    for number, roman in enumerate(NUMERALS, 1)
    for numeral in (roman, number)
}

type Chain = tuple[int, ...]  # ascending block sizes, each the smallest times a power of two


class BasisMaker(Protocol):
    """What a transform is told while it is turned into the Basis that a file stores."""

    transform: Transform  # the whole, of which it may be a part
    sizes: Chain  # those of the whole

    def part(self, transform: Transform, sizes: Chain) -> Basis:
        """The Basis of a member or an axis, made once and counted against the limit for a file."""


class Transform(ABC):
    """A named family of invertible real matrices, one for each block length in `sizes` or each shape of block.

    Make one with `from_matrix`, `from_basis`, `from_group` or `from_window`.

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
        Whether its blocks overlap, as the MDCT's do. Such a transform is for audio only.
    separable : bool
        Whether a 2-D block is transformed one axis at a time.
    is_planar : bool
        Whether it needs two axes, and so is for images only.
    """

    lapped = False
    separable = True
    is_planar = False  # whether it is for images only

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
        checked_name(name)
        if not callable(function):
            raise UsageError(f"transform {name!r} needs a function from a size to a matrix, not the matrix itself")
        listed = list(islice(sizes, LONGEST_BUILT_IN)) if isinstance(sizes, Iterable) else [sizes]
        for size in listed:
            check_number(f"a size of transform {name!r}", size, 1, whole=True)
        usable = sorted({int(size) for size in listed if size <= LONGEST_MATRIX})
        if not usable:
            raise UsageError(f"transform {name!r} needs at least one size from 1 to {LONGEST_MATRIX}")
        return MatrixTransform(name, function, tuple(usable))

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
        checked_name(name)
        if not callable(function):
            raise UsageError(f"transform {name!r} needs a function from a height and a width to a matrix")
        listed = list(islice(shapes, MOST_SHAPES + 1)) if isinstance(shapes, Iterable) else [shapes]
        if not 0 < len(listed) <= MOST_SHAPES:
            raise UsageError(f"transform {name!r} needs 1 to {MOST_SHAPES} shapes")
        return PlanarTransform(name, function, [checked_shape(name, shape) for shape in listed])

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
        kind = PlanarGroupTransform if planar else GroupTransform
        return kind(checked_name(name), SupercharacterTheory(n, generators))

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
        checked_name(name)
        if not callable(function):
            raise UsageError(f"transform {name!r} needs a function from the length of an overlap to its samples")
        found = find_named(core) if isinstance(core, str) else as_transform(core)
        if not isinstance(found, Transform):
            raise UsageError(f"transform {name!r} has the unknown core {core!r}; for a spec, pass get_transform(spec)")
        if found.is_planar or found.members != (found,) or found.lapped:
            raise UsageError(f"the core of {name!r} must be a 1-D transform that is not lapped, unlike {found.name!r}")
        return WindowTransform(name, function, found)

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
            A new real matrix whose rows are the basis functions: coefficients = matrix @ samples.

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
    if not member.is_planar and (member.lapped or width > LONGEST_SIDE_DRAWN):
        return member.matrix(width)[:, None]
    if member.separable and width > LONGEST_SIDE_DRAWN:
        return _tiles(member._axes[0])
    return member.basis(height, width).reshape(-1, height, width)


class GroupTransform(Transform):
    """The real form of U for one Γ. A block is one sample for each orbit."""

    def __init__(self, name: str, theory: SupercharacterTheory) -> None:
        super().__init__(name, (theory.size,))
        self.theory = theory

    def _construction(self) -> str:
        return f"Γ of order {self.theory.order}, n = {self.theory.n}, d = {self.theory.d}"

    def _matrix(self, size: int) -> np.ndarray:
        return real_form(self.theory.unitary)

    def _theory(self, size: int) -> SupercharacterTheory:
        return self.theory

    def _to_basis(self, sizes: Chain, maker: BasisMaker) -> Basis:
        return GroupBasis.of(self.label, self.theory)


class MatrixTransform(Transform):
    """A plugin's own matrices, or ones that came as data. They are checked whenever one is asked for."""

    def __init__(self, name: str, function: Callable[[int], ArrayLike], sizes: tuple[int, ...]) -> None:
        super().__init__(name, sizes)
        self._function = PluginFunction(function)

    @classmethod
    def of(cls, name: str, matrices: Iterable[np.ndarray]) -> MatrixTransform:
        table = Table({(len(matrix),): matrix for matrix in matrices})
        return cls(name, table, tuple(sorted(size for (size,) in table.values)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if callable(self._function):  # release 1.0 pickled the bare function
            self._function = PluginFunction(self._function)

    def _construction(self) -> str:
        return "matrices"

    def _matrix(self, size: int) -> np.ndarray:
        result = self._function.call(self.name, f"size {size}", size)
        return usable_matrix(self.name, size, result, f"matrix of size {size}")

    def _to_basis(self, sizes: Chain, maker: BasisMaker) -> Basis:
        # A file can only name long matrices if a plugin of that name will bring them back.
        embed = self is not maker.transform or self._function.is_table
        return matrix_basis(self.name, self.label, self.matrix, sizes, embed=embed)


class PlanarTransform(Transform):
    """Non-separable: a basis of its own for each shape of block."""

    separable = False
    is_planar = True

    def __init__(self, name: str, function: Callable[[int, int], ArrayLike], shapes: Iterable[Shape]) -> None:
        self.shapes = tuple(sorted({checked_shape(name, shape) for shape in shapes}))
        super().__init__(name, tuple(sorted({side for shape in self.shapes for side in shape})))
        self._function = PluginFunction(function)

    @property
    def _shapes(self) -> tuple[Shape, ...]:
        return self.shapes

    def _construction(self) -> str:
        return "2-D bases"

    def _has(self, height: int, width: int) -> bool:
        return (height, width) in self.shapes

    def _matrix(self, size: int) -> np.ndarray:
        raise UsageError(f"transform {self.name!r} is not separable, so it has no 1-D matrix; use basis(height, width)")

    def _basis(self, height: int, width: int) -> np.ndarray:
        result = self._function.call(self.name, f"the shape {height}×{width}", height, width)
        if isinstance(result, np.ndarray) and result.ndim > 2 and result.shape[-2:] == (height, width):
            result = result.reshape(-1, height * width)  # each function was given as a 2-D array
        return usable_matrix(self.name, height * width, result, f"basis of shape {height}×{width}")

    def _to_basis(self, sizes: Chain, maker: BasisMaker) -> Basis:
        return PlaneBasis.of(self.label, self.basis, shapes_within(self, sizes))


class PlanarGroupTransform(PlanarTransform):
    """The supercharacters of a Γ with d = 2, completed to a basis of the n×n block."""

    def __init__(self, name: str, theory: SupercharacterTheory) -> None:
        if theory.d != 2:
            raise UsageError(f"transform {name!r} is planar, so it needs d = 2: give a 2×2 matrix among the generators")
        super().__init__(name, lambda *_: planar_matrix(theory), [(theory.n, theory.n)])
        self.theory = theory

    def _construction(self) -> str:
        return f"Γ of order {self.theory.order}, n = {self.theory.n}, planar"

    def _theory(self, size: int) -> SupercharacterTheory:
        return self.theory

    def _to_basis(self, sizes: Chain, maker: BasisMaker) -> Basis:
        return PlanarGroupBasis.of(self.label, self.theory)


class WindowTransform(Transform):
    """Lapped: the audio codec folds the borders of a block under a plugin's window, and `core` transforms it."""

    lapped = True

    def __init__(self, name: str, function: Callable[[int], ArrayLike], core: Transform) -> None:
        super().__init__(name, core.sizes)
        self.core = core
        self._function = PluginFunction(function)

    def window(self, length: int) -> np.ndarray:
        """The rising samples of an overlap, checked whenever they are asked for."""
        result = self._function.call(self.name, f"its window for an overlap of {length}", length)
        return usable_window(self.name, length, result)

    _window = window

    @property
    def _core(self) -> Transform:
        return self.core

    def _construction(self) -> str:
        return f"{self.core.name}, lapped under its own window"

    def _matrix(self, size: int) -> np.ndarray:
        return self.core.matrix(size)

    def _to_basis(self, sizes: Chain, maker: BasisMaker) -> Basis:
        return WindowBasis.of(self.label, self.window, self.core._to_basis(sizes, maker), maker.sizes)


@dataclass(frozen=True)
class Family:
    """Transforms too many to list: the spec `name:parameters` stands for `member(parameters)`."""

    name: str
    member: Callable[[str], Transform]


def as_transform(given: object, name: str = "matrix") -> Transform:
    """A Transform as it is, or a bare square matrix as the transform of that one size."""
    if isinstance(given, Transform):
        return given
    try:
        array = np.asarray(given)
    except TypeError, ValueError:
        array = np.empty(())
    if not array.ndim or array.dtype.kind not in "biufc":
        raise UsageError(
            f"a transform is a name or a Transform, or a square matrix, not an object of type {type(given).__name__}"
        )
    if array.ndim != 2 or array.shape[0] != array.shape[1] or not 0 < len(array) <= LONGEST_MATRIX:
        raise UsageError(f"a matrix as a transform must be square, of size 1 to {LONGEST_MATRIX}, not {array.shape}")
    return _bare_matrix(name, len(array), array.dtype, array.tobytes())


@lru_cache(maxsize=4)  # the same numbers give the same Transform, which the caches of bases go by
def _bare_matrix(name: str, size: int, dtype: np.dtype, data: bytes) -> Transform:
    return MatrixTransform.of(name, [np.frombuffer(data, dtype).reshape(size, size)])


def _offered(name: str, thing: object) -> Transform | Family:
    """What a plugin's hook gave, as a transform with the name under which it was offered."""
    if isinstance(thing, Transform | Family) and thing.name == name:
        return thing
    if not name:
        raise UsageError(f"it is an object of type {type(thing).__name__}, not a Transform")
    renamed = copy(as_transform(thing))
    renamed.name = renamed.label = checked_name(name)
    return renamed


TRANSFORMS = Catalogue(
    "transform",
    "sctcodec.transforms.builtin",
    _offered,
    overridable=("hadamard", "haar", "planar"),
    aliases={"dct": "dct2", "dst": "dst2"},
)


def find_named(name: str) -> Transform | Family | None:
    """What is registered under a name, or else under a usual spelling of it, such as `DCT-II` or `dst 7`."""
    built_in = OTHER_NAMES.get(re.sub(r"[\s_\u2010-\u2015-]", "", name.casefold()))
    return TRANSFORMS.find(name.strip()) or (TRANSFORMS.find(built_in) if built_in else None)


# The names by which pickles of releases 1.0 and 1.1 know these kinds.
GivenTransform = MatrixTransform
__getattr__ = lazy_names(
    __name__, {"transforms.builtin": ("TrigonometricTransform", "FourierTransform", "DyadicTransform")}
)
