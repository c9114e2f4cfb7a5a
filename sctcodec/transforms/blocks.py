"""The coefficients of an array's blocks, and the array again from them."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import ArrayLike

from sctcodec.base.arrays import as_array
from sctcodec.base.errors import InputError, UsageError
from sctcodec.base.numbers import check_number
from sctcodec.transforms.banks import BankTransform
from sctcodec.transforms.basis import make_basis
from sctcodec.transforms.matrices import is_orthogonal
from sctcodec.transforms.specs import get_transform
from sctcodec.transforms.transform import Transform, require_shape, require_size, usual_shape

type Numbers = int | Iterable[int]
type Step = tuple[int, int, Transform]  # an axis, the size of its blocks, and its 1-D transform


class _Usual(int):
    """The default block size, as against an 8 that was asked for."""


USUAL_SIZE = _Usual(8)
STRIP_BYTES = 1 << 19
STRIP_VECTORS = 64  # at least, for each pass over a large matrix


def transform_blocks(
    array: ArrayLike, transform: Any = "dct2", block_size: Numbers = USUAL_SIZE, *, axes: Numbers | None = None
) -> np.ndarray:
    """Cut an array into blocks, and transform each.

    A last block is filled by the transform's own extension, or else by a mirror. A filter bank with several levels
    splits what is low along all of `axes` again, and each block holds one tree of coefficients, from coarse to fine.

    Parameters
    ----------
    array : array_like
        Finite real numbers.
    transform : str, path, Transform or array_like
        Whatever `get_transform` takes. It cannot be a choice.
    block_size : int or iterable of int, optional
        One length, or one for each of `axes`. By default 8, or the transform's nearest size.
    axes : int or iterable of int, optional
        The axes to cut, by default the first two. A lapped transform takes one.

    Returns
    -------
    ndarray
        The coefficients of `transform.matrix` or `transform.basis`: float32 for float32 input, and otherwise
        float64. Each of `axes` counts blocks, and gains an axis of coefficients at the end. So a grey image gives
        (block rows, block columns, N, N), and a signal (blocks, N).

    Raises
    ------
    SctError
        If the transform does not suit the axes or the size, or a sample is not finite and real.

    Examples
    --------
    >>> transform_blocks(np.ones((16, 24))).shape
    (2, 3, 8, 8)
    """
    values, transform = as_array(array), get_transform(transform)
    precision = _precision(values)
    chosen = _chosen_axes(axes, values.ndim)
    sizes = _block_shape(transform, block_size, len(chosen))
    steps = list(zip(chosen, sizes, _axis_transforms(transform, sizes), strict=True))
    result = np.empty((*_counts(values.shape, chosen, sizes), *sizes), precision)
    if isinstance(transform, BankTransform) and result.size:
        values = _floats(values)
        for step in steps:
            values = _extended(values, values, *step)
        last = range(values.ndim - len(chosen), values.ndim)
        result[...] = np.moveaxis(transform.bank.analyse(np.moveaxis(values, chosen, last), len(chosen)), last, chosen)
        return result
    if transform.lapped:
        values = _floats(values)
        values = _folded(_extended(values, values, *steps[0]), chosen[0], sizes[0], transform, inverse=False)
    for of_blocks, of_samples in _strips(result, chosen, transform):
        strip = _floats(values[of_samples])
        for axis, size, line in sorted(steps):
            strip = _extended(strip, strip if axis else values, axis, size, line)
        if transform.separable:
            strip = _along_each(strip, steps, values, inverse=False)
        blocks = _cut(strip, chosen, sizes)
        result[of_blocks] = blocks if transform.separable else _whole_blocks(blocks, transform, inverse=False)
    return result


def restore_blocks(
    coefficients: ArrayLike, transform: Any, shape: Numbers, *, axes: Numbers | None = None
) -> np.ndarray:
    """Invert `transform_blocks`.

    Parameters
    ----------
    coefficients : array_like
        Laid out as `transform_blocks` gives them.
    transform : str, path, Transform or array_like
        The one that gave them.
    shape : int or iterable of int
        The shape of the original array.
    axes : int or iterable of int, optional
        The axes that were cut, by default the first two.

    Returns
    -------
    ndarray
        The samples, not rounded: float32 for float32 coefficients, and otherwise float64.

    Raises
    ------
    SctError
        If the coefficients are not the blocks of such an array.
    """
    blocks, transform = np.asarray(coefficients), get_transform(transform)
    precision = _precision(blocks)
    shape = _whole_numbers("a length in shape", shape, 0)
    chosen = _chosen_axes(axes, len(shape))
    sizes = blocks.shape[len(shape) :]
    if len(sizes) != len(chosen) or blocks.shape[: len(shape)] != _counts(shape, chosen, sizes):
        raise UsageError(
            f"coefficients of the shape {blocks.shape} are not the blocks of an array of the shape {shape} "
            f"along the axes {chosen}"
        )
    steps = list(zip(chosen, sizes, _axis_transforms(transform, sizes), strict=True))
    if isinstance(transform, BankTransform) and blocks.size:
        last = range(len(shape) - len(chosen), len(shape))
        values = transform.bank.refined(np.moveaxis(_floats(blocks), chosen, last), len(chosen), 1e-13, inverse=True)
        return np.ascontiguousarray(np.moveaxis(values, last, chosen)[tuple(map(slice, shape))])
    # A fold reaches into the filling of the last block.
    kept = [n + -n % sizes[0] if transform.lapped and axis in chosen else n for axis, n in enumerate(shape)]
    values = np.empty(kept, precision)
    for of_blocks, of_samples in _strips(blocks, chosen, transform):
        strip, place = _floats(blocks[of_blocks]), values[of_samples]
        strip = _joined(strip if transform.separable else _whole_blocks(strip, transform, inverse=True), chosen)
        if transform.separable:
            strip = _along_each(strip, steps, blocks, inverse=True)
        place[...] = strip[tuple(map(slice, place.shape))]
    if transform.lapped:
        values = _folded(values, chosen[0], sizes[0], transform, inverse=True)
    return np.ascontiguousarray(values[tuple(map(slice, shape))])


def _precision(array: np.ndarray) -> type[np.floating]:
    if array.dtype.kind not in "biuf":
        raise InputError(f"only real numbers can be transformed, not {array.dtype}")
    return np.float32 if array.dtype.type is np.float32 else np.float64


def _floats(array: np.ndarray) -> np.ndarray:
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        raise InputError("an array with NaN or infinity cannot be transformed")
    return np.asarray(array, _precision(array), order="C")


def _counts(shape: tuple[int, ...], axes: tuple[int, ...], sizes: tuple[int, ...]) -> tuple[int, ...]:
    steps = dict(zip(axes, sizes, strict=True))
    return tuple(-(-length // max(steps.get(axis, 1), 1)) for axis, length in enumerate(shape))


def _strips(blocks: np.ndarray, axes: tuple[int, ...], transform: Transform) -> Iterator[tuple[slice, slice]]:
    """Stretches of the first axis that stay in the cache through all steps: in blocks, and in samples."""
    if not blocks.size:
        return
    sizes = blocks.shape[-len(axes) :]
    order = max(sizes) if transform.separable else math.prod(sizes)
    count = max(1, max(STRIP_BYTES // blocks.itemsize, STRIP_VECTORS * order) // blocks[0].size)
    length = sizes[axes.index(0)] if 0 in axes else 1
    for start in range(0, len(blocks), count):
        yield slice(start, start + count), slice(start * length, (start + count) * length)


def _whole_numbers(name: str, given: Any, low: int) -> tuple[int, ...]:
    numbers = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    for number in numbers:
        check_number(name, number, low, whole=True)
    return tuple(map(int, numbers))


def _chosen_axes(axes: Numbers | None, dimensions: int) -> tuple[int, ...]:
    wanted = range(min(dimensions, 2)) if axes is None else axes
    try:
        chosen = normalize_axis_tuple(tuple(wanted) if isinstance(wanted, Iterable) else wanted, dimensions)
    except TypeError, ValueError:
        chosen = ()
    if not chosen:
        raise UsageError(f"axes must name different axes of an array with {dimensions} dimensions, not {axes!r}")
    return chosen


def _block_shape(transform: Transform, block_size: Numbers, count: int) -> tuple[int, ...]:
    """Without a block size, a transform that lacks 8 gets its nearest."""
    if block_size is USUAL_SIZE:
        shape = usual_shape(transform)
        return shape if count == len(shape) else shape[:1] * count
    sizes = _whole_numbers("block_size", block_size, 1)
    if len(sizes) not in (1, count):
        raise UsageError(f"block_size must be one length, or one for each of the {count} axes, not {block_size!r}")
    return sizes * (count // len(sizes))


def _axis_transforms(transform: Transform, sizes: tuple[int, ...]) -> tuple[Transform, ...]:
    """The transform of each axis, once it is known that the whole has a meaning for such blocks."""
    name = transform.name
    if len(transform.members) > 1:
        raise UsageError(f"the choice {name!r} has coefficients for each member: pass one of its .members")
    if transform.lapped and len(sizes) > 1:
        raise UsageError(f"transform {name!r} is lapped, so it runs along one axis: for a sound, pass axes=0")
    if transform.is_planar:
        if len(sizes) != 2:
            raise UsageError(f"transform {name!r} is two-dimensional, so it needs two axes, as in an image")
        require_shape(transform, *sizes)
        return transform._axes
    for size in sizes:
        require_size(transform, size)
    return (transform._core,) * len(sizes)


def _extended(strip: np.ndarray, values: np.ndarray, axis: int, size: int, line: Transform) -> np.ndarray:
    """With whole blocks along an axis. A strip that ends within a block is the end of `values`."""
    if not (missing := -strip.shape[axis] % size):
        return strip
    length = values.shape[axis]
    samples, signs = line._extension(length, np.arange(length, length + missing))
    index: tuple[Any, ...] = (*[slice(None)] * axis, samples)  # `take` would copy a strided array whole
    signs = signs.astype(strip.dtype).reshape(-1, *[1] * (values.ndim - axis - 1))
    return np.concatenate([strip, _floats(values[index]) * signs], axis)


def _cut(values: np.ndarray, axes: tuple[int, ...], sizes: tuple[int, ...]) -> np.ndarray:
    """A view in which each of `axes` counts blocks, and the samples of a block come last."""
    for axis, size in zip(axes, sizes, strict=True):
        shape = (*values.shape[:axis], values.shape[axis] // size, size, *values.shape[axis + 1 :])
        values = values.reshape(shape).transpose(*range(axis + 1), *range(axis + 2, len(shape)), axis + 1)
    return values


def _joined(blocks: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    shape = list(blocks.shape[: -len(axes)])
    order = [[axis] for axis in range(len(shape))]
    for inner, axis in enumerate(axes, len(shape)):
        shape[axis] *= blocks.shape[inner]
        order[axis].append(inner)
    return blocks.transpose([axis for group in order for axis in group]).reshape(shape)


@lru_cache(maxsize=16)
def _matrix(transform: Transform, sizes: tuple[int, ...], inverse: bool, precision: np.dtype) -> np.ndarray:
    matrix = transform.matrix(*sizes) if len(sizes) == 1 else transform.basis(*sizes)
    if inverse:
        matrix = matrix.T if is_orthogonal(matrix) else np.linalg.inv(matrix)
    return np.asfortranarray(matrix, precision)


def _along_each(strip: np.ndarray, steps: list[Step], given: np.ndarray, *, inverse: bool) -> np.ndarray:
    for step in steps:
        strip = _along(strip, *step, inverse=inverse, overwrite=not np.may_share_memory(strip, given))
    return strip


def _along(values: np.ndarray, axis: int, size: int, line: Transform, *, inverse: bool, overwrite: bool) -> np.ndarray:
    """Transform each run of `size` along an axis, and leave the coefficients in its place."""
    runs = values.reshape(-1, size, math.prod(values.shape[axis + 1 :]))
    if (fast := line._fast(runs.swapaxes(1, 2), inverse=inverse, overwrite=overwrite)) is not None:
        vectors = fast
    elif runs.shape[2] == 1:
        vectors = (runs[..., 0] @ _matrix(line, (size,), inverse, values.dtype).T)[:, None]
    else:
        vectors = (_matrix(line, (size,), inverse, values.dtype) @ runs).swapaxes(1, 2)
    return vectors.swapaxes(1, 2).reshape(values.shape)


def _whole_blocks(blocks: np.ndarray, transform: Transform, *, inverse: bool) -> np.ndarray:
    matrix = _matrix(transform, blocks.shape[-2:], inverse, blocks.dtype)
    return (blocks.reshape(-1, len(matrix)) @ matrix.T).reshape(blocks.shape)


def _folded(values: np.ndarray, axis: int, size: int, transform: Transform, *, inverse: bool) -> np.ndarray:
    """The TDAC fold: rotate each pair of samples that mirror each other in a block border. The ends are left."""
    if not (reach := size // 2):
        return values
    window = transform._window(2 * reach)
    angles = np.arctan2(window[reach - 1 :: -1], window[reach:]).astype(values.dtype)
    cosines, sines = np.cos(angles), np.sin(-angles if make_basis(transform, [size]).odd != inverse else angles)
    result = values.copy()
    blocks = np.moveaxis(_cut(result, (axis,), (size,)), axis, 0)
    inside, outside = blocks[1:, ..., :reach], blocks[:-1, ..., : -reach - 1 : -1]
    inside[:], outside[:] = cosines * inside + sines * outside, cosines * outside - sines * inside
    return result
