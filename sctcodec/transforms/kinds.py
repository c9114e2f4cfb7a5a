"""The kinds of transform that `Transform.from_group`, `from_matrix`, `from_basis` and `from_window` make."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sctcodec.base.errors import UsageError
from sctcodec.theory import SupercharacterTheory
from sctcodec.theory.algebras import planar_algebra, real_algebra, unweighted
from sctcodec.theory.arrays import MatrixStack
from sctcodec.theory.planar import planar_matrix
from sctcodec.transforms.hooks import PluginFunction, Table
from sctcodec.transforms.matrices import (
    Shape,
    checked_shape,
    real_form,
    usable_matrix,
    usable_window,
)
from sctcodec.transforms.stored.base import Basis
from sctcodec.transforms.stored.composite import WindowBasis
from sctcodec.transforms.stored.groups import (
    LONGEST_DENSE_GROUP,
    ExtensionBasis,
    GroupBasis,
    PlanarGroupBasis,
    group_fft,
)
from sctcodec.transforms.stored.matrices import PlaneBasis, matrix_basis
from sctcodec.transforms.transform import BasisMaker, Chain, Transform, shapes_within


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

    def _orbits(self, size: int) -> np.ndarray:
        return self.theory.extend(np.arange(1, size + 1))

    def _algebra(self, size: int) -> MatrixStack:
        return real_algebra(self.theory)

    def _fast(self, vectors: np.ndarray, *, inverse: bool, overwrite: bool) -> np.ndarray | None:
        return group_fft(self.theory, vectors) if self.theory.size > LONGEST_DENSE_GROUP else None


class ExtensionTransform(GroupTransform):
    """The DFT of a block's extension over G: the real form of U, after weights of sqrt(orbit size)."""

    def _construction(self) -> str:
        return f"DFT of the extension, {super()._construction()}"

    def _matrix(self, size: int) -> np.ndarray:
        return super()._matrix(size) * np.sqrt(self.theory.orbit_sizes)

    def _to_basis(self, sizes: Chain, maker: BasisMaker) -> Basis:
        return ExtensionBasis.of(self.label, self.theory)

    def _algebra(self, size: int) -> MatrixStack:
        return unweighted(super()._algebra(size), np.sqrt(self.theory.orbit_sizes))

    def _fast(self, vectors: np.ndarray, *, inverse: bool, overwrite: bool) -> np.ndarray | None:
        if self.theory.size <= LONGEST_DENSE_GROUP:
            return None
        weights = np.sqrt(self.theory.orbit_sizes, dtype=vectors.dtype)
        return group_fft(self.theory, vectors) / weights if inverse else group_fft(self.theory, vectors * weights)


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

    def _orbits(self, size: int) -> np.ndarray:
        return np.arange(1, size + 1)

    def _algebra(self, size: int) -> MatrixStack:
        return planar_algebra(self.theory)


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

    def _orbits(self, size: int) -> np.ndarray:
        return self.core._orbits(size)

    def _algebra(self, size: int) -> MatrixStack:
        return self.core.algebra(size)

    def _to_basis(self, sizes: Chain, maker: BasisMaker) -> Basis:
        return WindowBasis.of(self.label, self.window, self.core._to_basis(sizes, maker), maker.sizes)
