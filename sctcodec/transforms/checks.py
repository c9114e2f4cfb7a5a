"""The check that plugin authors run, from Python or as `sctcodec transforms --check`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sctcodec.transforms.banks import BankTransform
from sctcodec.transforms.basis import block_sizes, make_basis
from sctcodec.transforms.kinds import MatrixTransform, WindowTransform
from sctcodec.transforms.matrices import TransformError, condition_number
from sctcodec.transforms.specs import get_transform
from sctcodec.transforms.transform import LONGEST_MATRIX, Transform

# A transform with more sizes than this is checked at its first ones and at the powers of two up to 256.
MOST_SIZES_CHECKED = 64
SAMPLED_POWERS = (128, 256)
IMAGE_SIZES, AUDIO_SIZES = (4, 64), (128, 8192)  # what the codecs usually ask for
ORTHOGONAL_CONDITION = 1.00001  # allows for a matrix that was computed in float32


@dataclass(frozen=True)
class Verdict:
    """What `check_transform` found out about a usable transform.

    Attributes
    ----------
    name : str
        The transform's name.
    sizes : tuple of int
        The sizes that were checked.
    orthogonal : bool
        Whether every matrix is orthogonal, up to the scale of each row.
    condition : float
        The worst condition number, with rows of unit length. For a filter bank, the largest product of the lengths of
        an analysis function and its synthesis function.
    """

    name: str
    sizes: tuple[int, ...]
    orthogonal: bool
    condition: float


def check_transform(transform: Any) -> Verdict:
    """Put a transform through what the codecs will ask of it.

    Parameters
    ----------
    transform : str, path, Transform or array_like
        Whatever `get_transform` takes.

    Returns
    -------
    Verdict
        What was checked, and how well conditioned it is.

    Raises
    ------
    SctError
        If the transform is unusable. The message says why.
    """
    transform = get_transform(transform)
    if transform.is_planar or transform.lapped or len(transform.members) > 1:
        make_basis(transform, block_sizes(transform, *(AUDIO_SIZES if transform.lapped else IMAGE_SIZES), None))
    sizes: set[int] = set()
    worst = 1.0
    checked = {(part, size) for m in transform.members for part in m._axes for size in _sampled_sizes(m)}
    for part in _parts(transform):
        if part._shapes:
            sizes.update(part.sizes)
            for height, width in part._shapes:
                basis = _repeatable(part, f"basis of shape {height}×{width}", part.basis, height, width)
                worst = max(worst, condition_number(basis))
            continue
        for size in sorted(size for owner, size in checked if owner is part):
            sizes.add(size)
            worst = max(worst, _check_size(part, size))
    return Verdict(transform.name, tuple(sorted(sizes)), worst < ORTHOGONAL_CONDITION, worst)


def try_quickly(transform: Transform) -> None:
    """Ask each of a plugin's functions for its smallest block, which is cheap and shows most faults."""
    for part in _parts(transform):
        if part._shapes:
            part.basis(*part._shapes[0])
        elif isinstance(part, WindowTransform):
            part.window(_overlap(_sampled_sizes(part)[0]))
        elif isinstance(part, MatrixTransform):
            part.matrix(part.sizes[0])


def _parts(transform: Transform) -> list[Transform]:
    return list(dict.fromkeys(part for member in transform.members for part in member._axes))


def _overlap(size: int) -> int:
    return max(size - size % 2, 2)


def _sampled_sizes(member: Transform) -> tuple[int, ...]:
    sizes = tuple(member.sizes[:MOST_SIZES_CHECKED])
    sizes += tuple(size for size in SAMPLED_POWERS if size > sizes[-1] and member.supports(size))
    if isinstance(member, WindowTransform):  # a window may be a table, for the usual overlaps only
        return tuple(size for size in sizes if size.bit_count() == 1 and size >= AUDIO_SIZES[0]) or sizes
    return sizes


def _check_size(part: Transform, size: int) -> float:
    """The condition number of a 1-D transform's matrix."""
    if isinstance(part, WindowTransform):
        overlap = _overlap(size)
        _repeatable(part, f"window for an overlap of {overlap}", part.window, overlap)
        return _check_size(part.core, size)
    make_basis(part, (size,))
    if isinstance(part, BankTransform):
        return part.bank.condition
    if isinstance(part, MatrixTransform):
        return condition_number(_repeatable(part, f"matrix of size {size}", part.matrix, size))
    return condition_number(part.matrix(size)) if size <= LONGEST_MATRIX else 1.0


def _repeatable(part: Transform, subject: str, function: Callable[..., np.ndarray], *arguments: int) -> np.ndarray:
    if not np.allclose(result := function(*arguments), function(*arguments)):
        raise TransformError(f"transform {part.name!r} is refused: its {subject} differs from call to call")
    return result
