"""The basis that an image is coded with: its sizes, and which members need offsets."""

from itertools import product

import numpy as np

from sctcodec.base.errors import UsageError
from sctcodec.image.format.geometry import doublings
from sctcodec.image.format.parameters import LARGEST_BLOCK
from sctcodec.image.format.tile import MOST_BLOCK_SIZES
from sctcodec.planning import Plan
from sctcodec.transforms.basis import Basis, make_basis

DEFAULT_TRANSFORM = "dct2+dst7"
SMALLEST_BLOCK = 4
LEAST_LEAK = 1e-6  # of its energy; rounding a stored basis leaks less


def image_basis(plan: Plan) -> Basis:
    if (transform := plan.transform).lapped:
        raise UsageError(f"{transform.name} is a lapped transform for audio; for images try dct4 or dst4")
    sizes = plan.sizes
    if sizes[-1] > LARGEST_BLOCK:
        raise UsageError(f"{transform.name}: image blocks can be up to {LARGEST_BLOCK} long, not {sizes[-1]}")
    if len(doublings(sizes)) > MOST_BLOCK_SIZES:
        raise UsageError(
            f"{transform.name}: the largest block of an image can be {2 ** (MOST_BLOCK_SIZES - 1)} times as long as "
            f"the smallest, and {sizes[-1]} is {sizes[-1] // sizes[0]} times {sizes[0]}"
        )
    return make_basis(transform, sizes)


def needing_offsets(basis: Basis) -> int:
    """A bit for each member that leaks, unless members that do not can take all of its flat blocks."""
    leaks = [_leaks(member) for member in basis.members]
    flat = {shape for member, leak in zip(basis.members, leaks, strict=True) if not leak for shape in _shapes(member)}
    return sum((not flat.issuperset(_shapes(member))) << number for number, member in enumerate(basis.members))


def _shapes(member: Basis) -> list[tuple[int, int]]:
    return [(height, width) for height, width in product(member.sizes, repeat=2) if member.supports(height, width)]


def _leaks(member: Basis) -> bool:
    """Whether a flat block needs more than the first coefficient."""
    if member.separable:
        matrices = [side.analysis(size) for side in (member.down, member.across) for size in side.sizes]
    else:
        matrices = [member.plane(*shape)[0] for shape in _shapes(member)]
    return any(np.square(matrix[1:].sum(axis=1)).sum() > LEAST_LEAK * len(matrix) for matrix in matrices)
