"""From whatever a user gives as a transform to a Transform: names, specs, files and bare matrices."""

import os
import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from sctcodec.base.errors import InputError, UsageError
from sctcodec.transforms.catalogue import TRANSFORMS, Family, as_transform, find_named
from sctcodec.transforms.composite import ChoiceTransform, PairTransform, check_member_count
from sctcodec.transforms.matrices import MOST_MEMBERS, checked_name
from sctcodec.transforms.matrix_files import SUFFIXES, check_saved_name, from_arrays, load_transform, transform_file
from sctcodec.transforms.transform import Transform

MOST_SIGNS_IN_A_NAME = 4  # a name or a path may hold `+` or `,` itself


def get_transform(spec: Any) -> Transform:
    """Find the transform that a spec stands for.

    Parameters
    ----------
    spec : str, path, Transform or array_like
        A built-in's or a plugin's name (`dct2`), a group (`gamma:17:4`), a pair (`dst7/dct2`), a choice
        (`dct2+dst7`) or a file of matrices (`mine.npy`). A square matrix is the transform of that one size, and an
        array of more dimensions is read as in an .npy file.

    Returns
    -------
    Transform
        `spec` itself, if it is one.

    Raises
    ------
    SctError
        If the spec is unknown or malformed, or its file cannot be read.

    Examples
    --------
    >>> get_transform("DCT-II + dst7").members
    (<Transform dct2>, <Transform dst7>)
    """
    if isinstance(spec, os.PathLike):
        return load_transform(os.fsdecode(spec))
    if isinstance(spec, np.ndarray) and spec.ndim > 2:
        return from_arrays("matrix", {"": spec.copy()})
    if not isinstance(spec, str):
        return as_transform(spec)
    if whole := _single(spec):
        return whole
    pieces, members = spec.split("+"), []
    while pieces:
        for count in range(min(len(pieces), MOST_SIGNS_IN_A_NAME + 1), 0, -1):
            if member := _member("+".join(pieces[:count])):
                break
        else:
            raise _unknown(pieces[0].strip(), spec)
        members.append(member)
        del pieces[:count]
        if len(members) > MOST_MEMBERS:
            check_member_count(spec, len(members) + len(pieces))
    return members[0] if len(members) == 1 else _choice("+".join(m.name for m in members), tuple(members))


def _single(text: str) -> Transform | None:
    """A name, a member of a family or a file, in this order."""
    if isinstance(found := find_named(text), Transform):
        return found
    name, colon, parameters = text.strip().partition(":")
    if not re.search("[+/]", parameters):
        family = TRANSFORMS.built_ins.get(name.strip().casefold()) if colon else found
        if isinstance(family, Family):
            return family.member(parameters)
    return load_transform(text.strip(), missing_ok=True) if text.strip().casefold().endswith(SUFFIXES) else None


def _member(text: str) -> Transform | None:
    if single := _single(text):
        return single
    for slash in re.finditer("/", text):
        if (down := _single(text[: slash.start()])) and (across := _single(text[slash.end() :])):
            return _pair(f"{down.name}/{across.name}", down, across)
    return None


# The same parts give the same Transform, which the caches of bases go by.
_pair = lru_cache(maxsize=2 * MOST_MEMBERS)(PairTransform)
_choice = lru_cache(maxsize=8)(ChoiceTransform)


def _unknown(text: str, spec: str) -> UsageError:
    from difflib import get_close_matches

    if text.casefold().endswith(SUFFIXES):
        return UsageError(f"transform {text}: no such file")
    if text.casefold().endswith((".mat", ".xls", ".xlsx", ".ods", ".tsv", ".json", ".pkl", ".py")):
        return UsageError(f"unknown transform {text!r}; matrices come as {', '.join(SUFFIXES)}, and code by --plugin")
    if len(split_specs(text)) > 1:
        return UsageError(f"{spec!r} is a list, where one transform is needed; for a choice, join them with +")
    parts = [part.strip() for part in text.split("/")]
    if not all(parts) and spec.strip():
        return UsageError(f"cannot read the transform {spec!r}: a name is missing, as in dct2+dst7/dct2")
    if (name := next((part for part in parts if not _single(part)), None)) is None:
        return UsageError(f"cannot read the transform {text!r}: a pair has two parts, as in dst7/dct2")
    names = [transform.name for transform in all_transforms()] + ["gamma:N:G"]
    # Of equally near names difflib prefers the last in the alphabet, which would hide dct2 behind dct8.
    near = sorted(get_close_matches(name.casefold(), names, n=8))
    hint = f"near matches: {', '.join(near)}" if near else "`sctcodec transforms` lists them"
    return UsageError(f"unknown transform {name!r}{'' if name == spec.strip() else f' in {spec!r}'}; {hint}")


def split_specs(text: str) -> list[str]:
    """Split a comma-separated list of specs.

    Parameters
    ----------
    text : str
        The list. The commas within `gamma:15:2,-1`, a name or a path do not split it.

    Returns
    -------
    list of str
        The specs, for `get_transform`.
    """
    pieces, specs = text.split(","), list[str]()
    while pieces:
        longer = range(min(len(pieces), MOST_SIGNS_IN_A_NAME + 1), 1, -1)
        count = next((count for count in longer if _is_name_or_file(",".join(pieces[:count]).strip())), 1)
        piece = ",".join(pieces[:count])
        del pieces[:count]
        in_group = specs and re.search(r"(?i)(^|[+/])\s*(gamma|planar|extension)\s*:[^+/]*$", specs[-1])
        if in_group and re.fullmatch(r"[-\d\s\[\]]+([+/].*)?", piece):
            specs[-1] += f",{piece}"
        elif piece.strip():
            specs.append(piece)
    return [spec.strip() for spec in specs] or [text]


def _is_name_or_file(text: str) -> bool:
    return bool(TRANSFORMS.find(text)) or (text.casefold().endswith(SUFFIXES) and os.path.isfile(text))  # noqa: PTH113


def make_choice(name: str, members: Iterable[Any]) -> Transform:
    """Make a choice, from which the encoder picks a member for each block.

    Parameters
    ----------
    name : str
        1 to 64 printable characters. Specs and files know the transform by it.
    members : iterable
        2 to 64 of whatever `get_transform` takes. A choice among them gives its own members.

    Returns
    -------
    Transform
        Pass it as `transform=`, or `register` it to use its name.

    Raises
    ------
    SctError
        If there are too few or too many members, or only some are lapped.
    """
    given = [members] if isinstance(members, str | Transform) else list(islice(members, 16 * MOST_MEMBERS))
    return ChoiceTransform(checked_name(name), list(map(get_transform, given)))


def make_pair(name: str, down: Any, across: Any) -> Transform:
    """Make a transform for images that differs between the two axes.

    Parameters
    ----------
    name : str
        1 to 64 printable characters. Specs and files know the transform by it.
    down, across : str, path, Transform or array_like
        The 1-D transforms of the columns and of the rows.

    Returns
    -------
    Transform
        Pass it as `transform=`, or `register` it to use its name.

    Raises
    ------
    SctError
        If either is lapped, 2-D or a choice, or they share no size.
    """
    return PairTransform(checked_name(name), get_transform(down), get_transform(across))


def save_transform(transform: Any, path: str | os.PathLike[str], sizes: Iterable[int] | None = None) -> None:
    """Write a transform's matrices to a file that `get_transform` and `-t` take.

    Parameters
    ----------
    transform : str, path, Transform or array_like
        Whatever `get_transform` takes.
    path : str or path
        Ends in .npz. An existing file is replaced.
    sizes : iterable of int, optional
        The sizes to save. By default all, or the powers of two from 4 to 64 if it has more than 64.

    Raises
    ------
    SctError
        If the transform is lapped or has none of the sizes, or the file cannot be written.
    """
    check_saved_name(path)
    data = transform_file(get_transform(transform), sizes)
    try:
        Path(path).write_bytes(data)
    except OSError as error:
        raise InputError(f"{os.fspath(path)}: {(error.strerror or 'cannot be written').lower()}") from None


def all_transforms() -> list[Transform]:
    """List the registered transforms.

    Returns
    -------
    list of Transform
        The built-ins, and then those of plugins.
    """
    return [entry for entry in TRANSFORMS.all() if isinstance(entry, Transform)]


def describe_origin(transform: Transform) -> str:
    """`built-in`, `Python`, or the package or file that offered it; or else `file` or `spec`."""
    if TRANSFORMS.find(transform.name) is not transform:
        if _is_name_or_file(transform.name):
            return "file"
        if isinstance(transform, PairTransform | ChoiceTransform):
            return "spec"
    return TRANSFORMS.origin(transform.name)


def transforms_offered_by(path: str | os.PathLike[str]) -> list[Transform]:
    """Those that a plugin file, once loaded, has added."""
    return [entry for entry in TRANSFORMS.offered_by(path) if isinstance(entry, Transform)]


def register(transform: Transform, *, replace: bool = False) -> Transform:
    """Make a transform known by its name in this process.

    Parameters
    ----------
    transform : Transform
        Its name may have no colon.
    replace : bool, optional
        Whether to take over a name that a plugin or an earlier call has taken.

    Returns
    -------
    Transform
        The same transform.

    Raises
    ------
    SctError
        If the name is taken, or is reserved for a built-in.
    """
    if not isinstance(transform, Transform):
        raise UsageError(f"only a Transform can be registered, not an object of type {type(transform).__name__}")
    TRANSFORMS.add(transform.name, transform, replace=replace)
    return transform
