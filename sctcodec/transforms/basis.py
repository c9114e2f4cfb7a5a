"""From a Transform to the Basis that a codec computes with and a file stores, and the block sizes for it.

The sizes form one chain: each is the smallest times a power of two.
"""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache

from sctcodec.base.errors import UsageError
from sctcodec.transforms.composite import member_sizes, short_if_any
from sctcodec.transforms.stored import CACHED_BASES, unpack_basis
from sctcodec.transforms.stored.base import Basis, check_complexity
from sctcodec.transforms.stored.matrices import shapes_complexity
from sctcodec.transforms.transform import Chain, Transform, describe_sizes, require_size, shapes_within

__all__ = ["Basis", "Chain", "block_sizes", "fixed_sizes", "make_basis", "odd_part", "unpack_basis"]


def make_basis(transform: Transform, sizes: Iterable[int]) -> Basis:
    """Exactly what `unpack_basis` will give the decoder. Each size must be the smallest times a power of two.

    Each member of a choice takes those of the sizes that it has, and must have one.
    """
    return _make_basis(transform, tuple(sorted(set(map(int, sizes)))))


@lru_cache(maxsize=CACHED_BASES)
def _make_basis(transform: Transform, sizes: Chain) -> Basis:
    for size in sizes:
        if size not in transform.sizes:
            require_size(transform, size)
        if size % sizes[0] or (size // sizes[0]).bit_count() != 1:
            raise ValueError(f"the size {size} is not {sizes[0]} times a power of two")
    # Before any member is computed, so that an oversized choice is refused at once.
    distinct = set(member_sizes(transform, sizes))
    check_complexity(transform.name, sum(shapes_complexity(shapes_within(*member)) for member in distinct))
    return transform._to_basis(sizes, _Maker(transform, sizes))


class _Maker:
    """The `BasisMaker` of one transform."""

    def __init__(self, transform: Transform, sizes: Chain) -> None:
        self.transform, self.sizes = transform, sizes
        self._parts: dict[tuple[Transform, Chain], Basis] = {}
        self._complexities: dict[bytes, int] = {}  # by stored form, since a file holds equal parts once

    def part(self, transform: Transform, sizes: Chain) -> Basis:
        if (transform, sizes) not in self._parts:
            basis = self._parts[transform, sizes] = transform._to_basis(sizes, self)
            if basis.complexity:
                self._complexities[basis.pack()] = basis.complexity
                check_complexity(self.transform.name, sum(self._complexities.values()))
        return self._parts[transform, sizes]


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


def fixed_sizes(transform: Transform, usual: int, block_size: int | None, allowed: Chain | None) -> Chain:
    """For blocks that never change: the size nearest to `usual` that all members have, or else each one's nearest."""
    if allowed and block_size is None:
        chain = tuple(sorted(allowed))
    else:
        chain = block_sizes(transform, usual, usual, block_size)
    shared = [size for size in chain if all(member.supports(size) for member in transform.members)]
    return (min(shared, key=lambda size: abs(math.log(size / usual))),) if shared else chain


def odd_part(size: int) -> int:
    """The size without its factors of two. Sizes can share a chain only if this is the same."""
    return size // (size & -size)


@lru_cache(maxsize=64)
def _best_chain(transform: Transform, low: int, high: int) -> Chain:
    def distance(size: int) -> float:
        """The factor by which a size lies outside the range."""
        return max(low / size, size / high, 1)

    def score(chain: Chain) -> tuple[float, ...]:
        """Best is a chain in the range; then a long one, of powers of two, near the middle of the range."""
        if (far := min(map(distance, chain))) > 1:
            return -far, -chain[0]
        off_centre = abs(math.log(chain[0] * chain[-1] / (low * high)))
        return 0, len(chain), chain[0].bit_count() == 1, -off_centre, chain[0]

    def chain_of(member: Transform, sizes: Sequence[int], odd: int) -> Chain:
        """The member's best among the sizes with this odd part, or none."""
        if member._shapes:
            shapes = [shape for shape in member._shapes if odd_part(shape[0]) == odd_part(shape[1]) == odd]
            nearest = min((max(map(distance, shape)) for shape in shapes), default=1)
            return tuple(sorted({side for shape in shapes if max(map(distance, shape)) == nearest for side in shape}))
        own = [size for power in range(sizes[-1].bit_length()) if (size := odd << power) in sizes]
        chains: list[Chain] = []
        for size in own:
            if chains and chains[-1][-1] * 2 == size and low <= size // 2 and size <= high:
                chains[-1] += (size,)
            else:
                chains.append((size,))
        return max(chains, key=score, default=())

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
            best = max(candidates, key=lambda chains: sorted(map(score, chains)))
            return tuple(sorted(set().union(*best)))
    fixed = sorted(members, key=lambda member: len(member.sizes))
    have = "; ".join(list(dict.fromkeys(f"{m.name!r} has {describe_sizes(m)}" for m in fixed))[:4])
    raise UsageError(
        f"the sizes of transform {transform.name!r} cannot share one chain, "
        f"in which each is the smallest times a power of two: {have}"
    )
