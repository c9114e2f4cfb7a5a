"""The Transform type, and its kinds that are not made of others. composite.py has pairs and choices."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sctcodec.base.errors import UsageError
from sctcodec.base.mosaic import sheet_png
from sctcodec.base.numbers import check_number
from sctcodec.theory import SupercharacterTheory
from sctcodec.theory.arrays import check_entries
from sctcodec.theory.planar import planar_matrix
from sctcodec.theory.trigonometric import TrigonometricType
from sctcodec.transforms.functions import PluginFunction, Table
from sctcodec.transforms.matrices import MOST_SHAPES, checked_shape, real_form, usable_matrix, usable_window
from sctcodec.transforms.matrices import Shape as Shape
from sctcodec.transforms.names import checked_name, respelt
from sctcodec.transforms.registry import Catalogue

LONGEST_BUILT_IN = 65536
LONGEST_MATRIX = 4096
LONGEST_DYADIC = 1024
MOST_SIZES_SHOWN = 10
USUAL_SIDE = 8
LONGEST_SIDE_DRAWN = 32


class Transform(ABC):
    """A named family of invertible real matrices, one for each block length in `sizes` or each shape of block.

    Make one with `from_matrix`, `from_basis`, `from_group` or `from_window`.
    """

    lapped = False
    separable = True
    is_planar = False  # whether it is for images only

    def __init__(self, name: str, sizes: Sequence[int]) -> None:
        self.name = name
        self.sizes = sizes
        self.label = name  # what a file calls it

    @staticmethod
    def from_matrix(name: str, function: Callable[[int], ArrayLike], sizes: Iterable[int] | int) -> "Transform":
        """`function(size)` gives the analysis basis as rows, in any order and at any scale, for each of `sizes`."""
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
    def from_basis(name: str, function: Callable[[int, int], ArrayLike], shapes: Any) -> "Transform":
        """A non-separable transform. `function(height, width)` gives 2-D analysis functions as rows.

        They lie on a row-major block, in any order and at any scale. A shape is (height, width), or one side.
        """
        checked_name(name)
        if not callable(function):
            raise UsageError(f"transform {name!r} needs a function from a height and a width to a matrix")
        listed = list(islice(shapes, MOST_SHAPES + 1)) if isinstance(shapes, Iterable) else [shapes]
        if not 0 < len(listed) <= MOST_SHAPES:
            raise UsageError(f"transform {name!r} needs 1 to {MOST_SHAPES} shapes")
        return PlanarTransform(name, function, [checked_shape(name, shape) for shape in listed])

    @staticmethod
    def from_group(name: str, n: int, generators: Any, planar: bool = False) -> "Transform":
        """The transform of the group that `generators` (integers, or d×d matrices) span modulo n.

        Its block has a sample for each orbit. With `planar`, for d = 2, it is the whole n×n square.
        """
        kind = PlanarGroupTransform if planar else GroupTransform
        return kind(checked_name(name), SupercharacterTheory(n, generators))

    @staticmethod
    def from_window(name: str, function: Callable[[int], ArrayLike], core: Any = "dct4") -> "Transform":
        """A lapped transform for sounds. `function(n)` gives the n rising samples of an overlap, for an even n.

        `core` transforms the folded block: a name, a Transform or a matrix.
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
    def members(self) -> tuple["Transform", ...]:
        """What the encoder picks from: the transform itself, unless it is a choice."""
        return (self,)

    def supports(self, size: int, width: int | None = None) -> bool:
        """Whether it has blocks of this length, which in an image are square unless `width` is given."""
        width = size if width is None else width
        return isinstance(size, Integral) and isinstance(width, Integral) and self._has(int(size), int(width))

    def matrix(self, size: int) -> np.ndarray:
        """A new real matrix whose rows are the analysis basis: coefficients = matrix @ samples."""
        require_size(self, size)
        return self._matrix(int(size))

    def basis(self, height: int, width: int | None = None) -> np.ndarray:
        """A new real matrix whose rows are the 2-D analysis functions: coefficients = basis @ block.ravel().

        A choice gives the rows of one member after another.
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
    def _construction(self) -> str: ...


def describe_construction(transform: Transform) -> str:
    """Where the matrices come from, in a few words."""
    return transform._construction()


def describe_sizes(transform: Transform) -> str:
    if isinstance(transform, PlanarTransform):
        return ", ".join(f"{height}×{width}" for height, width in transform.shapes)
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
    if isinstance(transform, PlanarTransform):
        return min(transform.shapes, key=lambda shape: abs(shape[0] - side) + abs(shape[1] - side))
    size = side if side in transform.sizes else min(transform.sizes, key=lambda size: abs(size - side))
    return size, size


def _tiles(member: Transform) -> np.ndarray:
    """Its 2-D functions, or the rows of its matrix where those would be too many or have no meaning."""
    height, width = usual_shape(member)
    if not member.is_planar and (member.lapped or width > LONGEST_SIDE_DRAWN):
        return member.matrix(width)[:, None]
    if member.separable and width > LONGEST_SIDE_DRAWN:
        return _tiles(member.down)  # type: ignore[attr-defined]
    return member.basis(height, width).reshape(-1, height, width)


class TrigonometricTransform(Transform):
    """A DCT or DST type of any length m. A lapped one has the audio codec fold the block borders first."""

    def __init__(self, name: str, kind: TrigonometricType, *, lapped: bool = False) -> None:
        super().__init__(name, range(kind.shortest, LONGEST_BUILT_IN + 1))
        self.kind = kind
        self.lapped = lapped

    def _construction(self) -> str:
        kind = self.kind
        modulus = f"{kind.slope}m" + (f" {'+' if kind.offset > 0 else '-'} {abs(kind.offset)}" if kind.offset else "")
        return f"{'sines' if kind.sine else 'cosines'} of Γ = {{±1}}, n = {modulus}{', lapped' if self.lapped else ''}"

    def _matrix(self, size: int) -> np.ndarray:
        return self.kind.matrix(size)


class FourierTransform(Transform):
    """The real form of the DFT, which is the Hartley transform: Γ = {1} for every n."""

    def __init__(self, name: str) -> None:
        super().__init__(name, range(1, LONGEST_BUILT_IN + 1))

    def _construction(self) -> str:
        return "real form of Γ = {1}, n = m"

    def _matrix(self, size: int) -> np.ndarray:
        return real_form(SupercharacterTheory(size).unitary)


class DyadicTransform(Transform):
    """A built-in whose lengths are the powers of two."""

    def __init__(self, name: str, function: Callable[[int], np.ndarray], construction: str) -> None:
        super().__init__(name, tuple(1 << power for power in range(LONGEST_DYADIC.bit_length())))
        self._function, self._words = function, construction

    def _construction(self) -> str:
        return self._words

    def _matrix(self, size: int) -> np.ndarray:
        return self._function(size)


class GroupTransform(Transform):
    """The real form of U for one Γ. A block is one sample for each orbit."""

    def __init__(self, name: str, theory: SupercharacterTheory) -> None:
        super().__init__(name, (theory.size,))
        self.theory = theory

    def _construction(self) -> str:
        return f"Γ of order {self.theory.order}, n = {self.theory.n}, d = {self.theory.d}"

    def _matrix(self, size: int) -> np.ndarray:
        return real_form(self.theory.unitary)


class MatrixTransform(Transform):
    """A plugin's own matrices, checked whenever one is asked for."""

    def __init__(self, name: str, function: Callable[[int], ArrayLike], sizes: tuple[int, ...]) -> None:
        super().__init__(name, sizes)
        self._function = PluginFunction(function)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if callable(self._function):  # release 1.0 pickled the bare function
            self._function = PluginFunction(self._function)

    def _construction(self) -> str:
        return "matrices"

    def _matrix(self, size: int) -> np.ndarray:
        result = self._function.call(self.name, f"size {size}", size)
        return usable_matrix(self.name, size, result, f"matrix of size {size}")


class GivenTransform(MatrixTransform):
    """Matrices that came as data. No plugin could bring them back, so a file holds them however long they are."""

    def __init__(self, name: str, matrices: Iterable[np.ndarray]) -> None:
        table = Table({(len(matrix),): matrix for matrix in matrices})
        super().__init__(name, table, tuple(sorted(size for (size,) in table.values)))


class PlanarTransform(Transform):
    """Non-separable: a basis of its own for each shape of block."""

    separable = False
    is_planar = True

    def __init__(self, name: str, function: Callable[[int, int], ArrayLike], shapes: Iterable[Shape]) -> None:
        self.shapes = tuple(sorted({checked_shape(name, shape) for shape in shapes}))
        super().__init__(name, tuple(sorted({side for shape in self.shapes for side in shape})))
        self._function = PluginFunction(function)

    def _construction(self) -> str:
        return "2-D bases"

    def _has(self, height: int, width: int) -> bool:
        return (height, width) in self.shapes

    def _matrix(self, size: int) -> np.ndarray:
        raise UsageError(f"transform {self.name!r} is not separable, so it has no 1-D matrix; use basis(height, width)")

    def _basis(self, height: int, width: int) -> np.ndarray:
        result = self._function.call(self.name, f"the shape {height}×{width}", height, width)
        if isinstance(result, np.ndarray) and result.ndim > 2 and result.shape[-2:] == (height, width):
            result = result.reshape(-1, height * width)  # each function as a picture
        return usable_matrix(self.name, height * width, result, f"basis of shape {height}×{width}")


class PlanarGroupTransform(PlanarTransform):
    """The supercharacters of a Γ with d = 2, completed to a basis of the n×n block."""

    def __init__(self, name: str, theory: SupercharacterTheory) -> None:
        if theory.d != 2:
            raise UsageError(f"transform {name!r} is planar, so it needs d = 2: give a 2×2 matrix among the generators")
        super().__init__(name, lambda *_: planar_matrix(theory), [(theory.n, theory.n)])
        self.theory = theory

    def _construction(self) -> str:
        return f"Γ of order {self.theory.order}, n = {self.theory.n}, planar"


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

    def _construction(self) -> str:
        return f"{self.core.name}, lapped under its own window"

    def _matrix(self, size: int) -> np.ndarray:
        return self.core.matrix(size)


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
    except (TypeError, ValueError):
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
    return GivenTransform(name, [np.frombuffer(data, dtype).reshape(size, size)])


def _offered(name: str, thing: object) -> Transform | Family:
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
    yielding=("hadamard", "haar", "planar"),
    aliases={"dct": "dct2", "dst": "dst2"},
)


def find_named(name: str) -> Transform | Family | None:
    """What is registered under a name, or else under a usual spelling of it, such as `DCT-II` or `dst 7`."""
    built_in = respelt(name)
    return TRANSFORMS.find(name.strip()) or (TRANSFORMS.find(built_in) if built_in else None)
