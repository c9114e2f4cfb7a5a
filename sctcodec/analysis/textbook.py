"""Which transforms of a comparison are the textbook's DCTs and DSTs. A plugin is none of them, whatever its name."""

from collections.abc import Iterable

from sctcodec.theory.trigonometric import TYPES
from sctcodec.transforms import Transform
from sctcodec.transforms.composite import axes_of
from sctcodec.transforms.transform import TRANSFORMS

# The type whose extension each has.
EXTENDS_LIKE = {"even": "dct1", "odd": "dst1", **{name: name for name in TYPES}}
# How many of a block's two ends a type mirrors with a change of sign.
ODD_ENDS = {
    **dict.fromkeys(("even", "dct1", "dct2", "dct5", "dct6"), 0),
    **dict.fromkeys(("dct3", "dct4", "dct7", "dct8", "dst3", "dst4", "dst7", "dst8"), 1),
    **dict.fromkeys(("odd", "dst1", "dst2", "dst5", "dst6"), 2),
}
SINES = {name for name, like in EXTENDS_LIKE.items() if TYPES[like].sine}
COSINES = EXTENDS_LIKE.keys() - SINES
RAW_PAIRS = (("even", "odd"), ("even", "dst1"), ("dct2", "dst2"), ("dct1", "dst1"))
RESIDUAL_PAIR = "dct2", "dst7"


def is_built_in(transform: Transform) -> bool:
    return TRANSFORMS.built_ins.get(transform.name) is transform


def built_in_parts(transforms: Iterable[Transform]) -> set[str]:
    """The names of the built-ins among them, and among the members of their choices and pairs."""
    members = (member for transform in transforms for member in transform.members)
    return {part.name for member in members for part in axes_of(member) if is_built_in(part)}


def dct_and_dst(transforms: Iterable[Transform], ranked: Iterable[str], residual: bool) -> tuple[str, str] | None:
    """The two of `ranked` that answer DCT against DST: a pair that belongs together, or else the best of each."""
    built_in = {each.name for each in transforms if is_built_in(each)}
    names = [name for name in ranked if name in built_in]
    best = [(cosine, sine) for cosine in names if cosine in COSINES for sine in names if sine in SINES]
    pairs = [*[RESIDUAL_PAIR] * residual, *RAW_PAIRS, *best, ("mdct", "mdst")]
    return next((pair for pair in pairs if set(pair) <= set(names)), None)
