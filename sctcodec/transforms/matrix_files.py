"""Transforms in .npy, .npz, .csv and .txt files. docs/plugins.md gives the layout."""

import io
import math
import os
import re
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from sctcodec.base.errors import InputError, UsageError
from sctcodec.base.number_files import parse_arrays, read_bytes
from sctcodec.base.text import printable
from sctcodec.transforms.composite import ChoiceTransform, PairTransform, check_member_count
from sctcodec.transforms.hooks import Table
from sctcodec.transforms.kinds import MatrixTransform, PlanarTransform
from sctcodec.transforms.matrices import LONGEST_NAME
from sctcodec.transforms.transform import LONGEST_MATRIX, Transform, refuse_filter_bank, shapes_within

SUFFIXES = (".npy", ".npz", ".csv", ".txt")
SAVED_SIZES = (4, 8, 16, 32, 64)  # of a transform that has too many to save
MOST_SAVED_SIZES = 64


def load_transform(path: str, *, missing_ok: bool = False) -> Any:
    """The transform in a file, named by the path as it was given; or None for no such file, with `missing_ok`."""
    if os.path.exists(found := os.path.expanduser(path)):  # noqa: PTH110, PTH111 (these never raise)
        return parse_transform(path, read_bytes(found))
    if missing_ok:
        return None
    raise UsageError(f"transform {path}: no such file")


@lru_cache(maxsize=8)  # by content, so that an edited file is read afresh
def parse_transform(path: str, data: bytes) -> Transform:
    return from_arrays(path, parse_arrays(data, path))


def from_arrays(path: str, arrays: dict[str, np.ndarray]) -> Transform:
    groups: dict[int, list[tuple[str, np.ndarray]]] = {}
    for key, array in arrays.items():
        if array.ndim < 2 and array.size and len(key) and Path(path).suffix.casefold() == ".npz":
            continue  # notes that were saved beside the matrices, such as eigenvalues
        numbered = re.match(r"(?i)member_?(\d{1,9})", key)
        if array.ndim in (3, 5) and not _is_images(array) and not numbered:
            check_member_count(path, max(len(array), 2))
            for number, matrix in enumerate(array):
                groups.setdefault(number, []).append((key, matrix))
        else:
            groups.setdefault(int(numbered[1]) if numbered else 0, []).append((key, array))
    if not groups:
        raise InputError(f"{path}: it holds no matrix")
    label = printable(Path(path).name).strip()[-(LONGEST_NAME - 4) :].strip()
    if len(groups) == 1:
        return _member(path, path, label, *groups.values())
    check_member_count(path, len(groups))
    members = [_member(path, f"{path}[{n}]", f"{label}[{n}]", groups[key]) for n, key in enumerate(sorted(groups))]
    return _labelled(ChoiceTransform(path, members), label)


def _is_images(array: np.ndarray) -> bool:
    """Whether it is h·w basis functions of h×w each. That many matrices of that size would make a strange choice."""
    return array.ndim == 3 and len(array) == array.shape[1] * array.shape[2]


def _member(path: str, name: str, label: str, arrays: Iterable[tuple[str, np.ndarray]]) -> Transform:
    roles: dict[str, dict[tuple[int, ...], np.ndarray]] = {}
    for key, array in arrays:
        role, shape, matrix = _read_array(path, key, array)
        if roles.setdefault(role, {}).setdefault(shape, matrix) is not matrix:
            raise InputError(
                f"{path}: {key!r} is a second matrix of size {'×'.join(map(str, shape))}; "
                "name a pair's down and across, and a choice's member0, member1 and so on"
            )
    if set(roles) == {"matrix"}:
        return _labelled(MatrixTransform.of(name, roles["matrix"].values()), label)
    if set(roles) == {"basis"}:
        shapes = [(height, width) for height, width in roles["basis"]]
        return _labelled(PlanarTransform(name, Table(roles["basis"]), shapes), label)
    if set(roles) == {"down", "across"}:
        down, across = (_labelled(MatrixTransform.of(f"{name} {r}", roles[r].values()), r) for r in ("down", "across"))
        return _labelled(PairTransform(name, down, across), label)
    raise InputError(
        f"{path}: a transform is 1-D matrices, or both down and across, or 2-D bases, not {' and '.join(sorted(roles))}"
    )


def _read_array(path: str, key: str, array: np.ndarray) -> tuple[str, tuple[int, ...], np.ndarray]:
    """What an array is for, the size or shape of its blocks, and its square matrix."""
    subject = f"{path}: {repr(key) if path.casefold().endswith('.npz') else 'the array'} has the shape {array.shape}"
    if array.ndim in (3, 4) and array.size and math.prod(array.shape[:-2]) == math.prod(array.shape[-2:]):
        return "basis", array.shape[-2:], array.reshape(math.prod(array.shape[-2:]), -1)
    if array.ndim != 2 or array.shape[0] != array.shape[1] or not array.size:
        raise InputError(f"{subject}, but a transform is a square matrix, or h·w functions of h×w")
    if len(array) > LONGEST_MATRIX:
        raise InputError(f"{subject}, over the limit of {LONGEST_MATRIX}")
    for text in (key, Path(path).stem):
        for sides in re.finditer(r"(\d{1,4})[x×](\d{1,4})", text):
            if int(sides[1]) * int(sides[2]) == len(array):
                return "basis", (int(sides[1]), int(sides[2])), array
    role = re.search(r"(?<![a-z])(down|across)(?![a-z])", key.casefold()) if path.casefold().endswith(".npz") else None
    return role[1] if role else "matrix", (len(array),), array


def _labelled(transform: Transform, label: str) -> Transform:
    """A compressed file keeps the matrix file's name, but not the folders that it was in."""
    transform.label = label
    return transform


def check_saved_name(path: str | os.PathLike[str]) -> None:
    if Path(path).suffix.casefold() != ".npz":
        raise UsageError(f"{os.fspath(path)}: a transform is saved as .npz")


def transform_file(transform: Transform, sizes: Iterable[int] | None = None) -> bytes:
    """The contents of an .npz. Without `sizes` it has them all, or 4 to 64 where there is no end of them."""
    refuse_filter_bank(transform, "saved as matrices")
    if transform.lapped:
        raise UsageError(f"transform {transform.name!r} is lapped, and a file of matrices cannot hold its window")
    wanted = None if sizes is None else sorted(set(sizes))
    arrays: dict[str, Any] = {}
    for number, member in enumerate(transform.members):
        prefix = f"member{number}_" if len(transform.members) > 1 else ""
        listed = wanted or (member.sizes if len(member.sizes) <= MOST_SAVED_SIZES else SAVED_SIZES)
        if member._shapes:
            shapes = shapes_within(member, listed)
            own = {f"basis_{h}x{w}": member.basis(h, w).reshape(-1, h, w) for h, w in shapes}
        else:
            down, across = member._axes
            parts = {"matrix": member} if down is member else {"down": down, "across": across}
            own = {
                f"{role}_{size}": part.matrix(size)
                for role, part in parts.items()
                for size in filter(member.supports, listed)
            }
        if not own:
            raise UsageError(f"transform {member.name!r} has none of the sizes {', '.join(map(str, listed))}")
        arrays |= {prefix + key: array for key, array in own.items()}
    np.savez_compressed(stream := io.BytesIO(), **arrays)
    return stream.getvalue()
