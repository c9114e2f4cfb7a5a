"""The registered transforms, and what a name or a bare matrix stands for."""

import re
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sctcodec.base.errors import UsageError
from sctcodec.transforms.kinds import MatrixTransform
from sctcodec.transforms.matrices import (
    FILTERS_HINT,
    checked_name,
)
from sctcodec.transforms.registry import Catalogue
from sctcodec.transforms.transform import LONGEST_MATRIX, Transform

# Other spellings of the built-in names, in lower case and without spaces or dashes.
NUMERALS = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii")
OTHER_NAMES = {"walshhadamard": "hadamard", "wht": "hadamard"} | {
    f"{family}{word}{numeral}": f"{family}{number}"
    for family in ("dct", "dst")
    for word in ("", "type")
    for number, roman in enumerate(NUMERALS, 1)
    for numeral in (roman, number)
}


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
        hint = FILTERS_HINT * (array.ndim == 2 and 1 < len(array) < array.shape[1])
        raise UsageError(
            f"a matrix as a transform must be square, of size 1 to {LONGEST_MATRIX}, not {array.shape}{hint}"
        )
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
    overridable=("hadamard", "haar", "planar", "even", "odd", "extension"),
    aliases={"dct": "dct2", "dst": "dst2"},
)


def find_named(name: str) -> Transform | Family | None:
    """What is registered under a name, or else under a usual spelling of it, such as `DCT-II` or `dst 7`."""
    built_in = OTHER_NAMES.get(re.sub(r"[\s_\u2010-\u2015-]", "", name.casefold()))
    return TRANSFORMS.find(name.strip()) or (TRANSFORMS.find(built_in) if built_in else None)
