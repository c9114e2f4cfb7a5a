"""The checks on the arguments of `Transform.from_matrix` and its kin, which are documented there."""

from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any

from numpy.typing import ArrayLike

from sctcodec.base.errors import UsageError
from sctcodec.base.numbers import check_number
from sctcodec.theory import SupercharacterTheory
from sctcodec.transforms.catalogue import as_transform, find_named
from sctcodec.transforms.kinds import (
    GroupTransform,
    MatrixTransform,
    PlanarGroupTransform,
    PlanarTransform,
    WindowTransform,
)
from sctcodec.transforms.matrices import MOST_SHAPES, checked_name, checked_shape
from sctcodec.transforms.stored.numbered import LONGEST_BUILT_IN
from sctcodec.transforms.transform import LONGEST_MATRIX, Transform, refuse_filter_bank


def from_matrix(name: str, function: Callable[[int], ArrayLike], sizes: Iterable[int] | int) -> Transform:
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


def from_basis(name: str, function: Callable[[int, int], ArrayLike], shapes: Any) -> Transform:
    checked_name(name)
    if not callable(function):
        raise UsageError(f"transform {name!r} needs a function from a height and a width to a matrix")
    listed = list(islice(shapes, MOST_SHAPES + 1)) if isinstance(shapes, Iterable) else [shapes]
    if not 0 < len(listed) <= MOST_SHAPES:
        raise UsageError(f"transform {name!r} needs 1 to {MOST_SHAPES} shapes")
    return PlanarTransform(name, function, [checked_shape(name, shape) for shape in listed])


def from_group(name: str, n: int, generators: Any, planar: bool) -> Transform:
    kind = PlanarGroupTransform if planar else GroupTransform
    return kind(checked_name(name), SupercharacterTheory(n, generators))


def from_window(name: str, function: Callable[[int], ArrayLike], core: Any) -> Transform:
    checked_name(name)
    if not callable(function):
        raise UsageError(f"transform {name!r} needs a function from the length of an overlap to its samples")
    found = find_named(core) if isinstance(core, str) else as_transform(core)
    if not isinstance(found, Transform):
        raise UsageError(f"transform {name!r} has the unknown core {core!r}; for a spec, pass get_transform(spec)")
    refuse_filter_bank(found, f"the core of {name!r}")
    if found.is_planar or found.members != (found,) or found.lapped:
        raise UsageError(f"the core of {name!r} must be a 1-D transform that is not lapped, unlike {found.name!r}")
    return WindowTransform(name, function, found)
