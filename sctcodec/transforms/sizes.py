"""Which of a transform's sizes a codec uses. They form one chain: each is the smallest times a power of two."""

import math
from collections.abc import Sequence
from functools import lru_cache

from sctcodec.base.errors import UsageError
from sctcodec.transforms.composite import axes_of
from sctcodec.transforms.stored.lines import LONGEST_STORED_MATRIX
from sctcodec.transforms.transform import (
    MatrixTransform,
    PlanarTransform,
    Transform,
    WindowTransform,
    describe_sizes,
    require_size,
)

Chain = tuple[int, ...]


def block_sizes(transform: Transform, low: int, high: int, block_size: int | None) -> Chain:
    """The sizes for a codec that would like all from `low` to `high`; `block_size` fixes one.

    A transform, or a member of a choice, with no size in that range gets its nearest. A plugin stays within the sizes
    that a file holds cheaply, if it has any.
    """
    if block_size is not None:
        for member in transform.members:
            require_size(member, block_size)
        return (int(block_size),)
    return _best_chain(transform, low, high)


def short_if_any(member: Transform, sizes: Sequence[int]) -> Sequence[int]:
    parts = (member.core,) if isinstance(member, WindowTransform) else axes_of(member)
    if any(isinstance(part, MatrixTransform) for part in parts):
        return [size for size in sizes if size <= LONGEST_STORED_MATRIX] or sizes
    return sizes


def odd_part(size: int) -> int:
    """Sizes can share a chain if they have the same."""
    return size // (size & -size)


@lru_cache(maxsize=64)
def _best_chain(transform: Transform, low: int, high: int) -> Chain:
    def distance(size: int) -> float:
        return max(low / size, size / high, 1)

    def merit(chain: Chain) -> tuple[float, ...]:
        if (far := min(map(distance, chain))) > 1:
            return -far, -chain[0]
        off_centre = abs(math.log(chain[0] * chain[-1] / (low * high)))
        return 0, len(chain), chain[0].bit_count() == 1, -off_centre, chain[0]

    def chain_of(member: Transform, sizes: Sequence[int], odd: int) -> Chain:
        """The member's best among the sizes with this odd part, or none."""
        if isinstance(member, PlanarTransform):
            shapes = [shape for shape in member.shapes if odd_part(shape[0]) == odd_part(shape[1]) == odd]
            nearest = min((max(map(distance, shape)) for shape in shapes), default=1)
            return tuple(sorted({side for shape in shapes if max(map(distance, shape)) == nearest for side in shape}))
        own = [size for power in range(sizes[-1].bit_length()) if (size := odd << power) in sizes]
        chains: list[Chain] = []
        for size in own:
            if chains and chains[-1][-1] * 2 == size and low <= size // 2 and size <= high:
                chains[-1] += (size,)
            else:
                chains.append((size,))
        return max(chains, key=merit, default=())

    members = transform.members
    # Alone, a plugin needs itself to decode its long sizes. In a choice they are stored, and may be what fits.
    for offered in ([short_if_any(m, m.sizes) for m in members], [m.sizes for m in members]):
        fewest = min(offered, key=len)
        if isinstance(fewest, range):  # every member is flexible, so only the sizes in and beside the range matter
            fewest = range(min(max(low, fewest[0]), fewest[-1]), max(min(high, fewest[-1]), fewest[0]) + 1)
            if all(isinstance(sizes, range) and sizes.step == 1 and fewest[0] in sizes for sizes in offered):
                fewest = fewest[: fewest[0] + 1]  # with no gaps, the longest chain starts in the lowest octave
        candidates = []
        for odd in sorted(set(map(odd_part, fewest))):
            chains = [chain_of(member, sizes, odd) for member, sizes in zip(members, offered, strict=True)]
            if all(chains):
                candidates.append(chains)
        if candidates:
            best = max(candidates, key=lambda chains: sorted(map(merit, chains)))
            return tuple(sorted(set().union(*best)))
    fixed = sorted(members, key=lambda member: len(member.sizes))
    have = "; ".join(list(dict.fromkeys(f"{m.name!r} has {describe_sizes(m)}" for m in fixed))[:4])
    raise UsageError(
        f"the sizes of transform {transform.name!r} cannot share one chain, "
        f"in which each is the smallest times a power of two: {have}"
    )
