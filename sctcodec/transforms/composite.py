"""Transforms that are made of others: a pair for the two axes, and a choice for each block."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from sctcodec.base.errors import UsageError
from sctcodec.theory.algebras import product_algebra
from sctcodec.theory.arrays import MatrixStack
from sctcodec.transforms.kinds import MatrixTransform
from sctcodec.transforms.matrices import MOST_MEMBERS
from sctcodec.transforms.stored.base import Basis
from sctcodec.transforms.stored.composite import ChoiceBasis, PairBasis
from sctcodec.transforms.stored.matrices import LONGEST_STORED_MATRIX
from sctcodec.transforms.transform import (
    BasisMaker,
    Chain,
    Transform,
    describe_sizes,
    refuse_filter_bank,
    shapes_within,
)


class PairTransform(Transform):
    """One transform down the columns and another along the rows, at the sizes that both have."""

    is_planar = True

    def __init__(self, name: str, down: Transform, across: Transform) -> None:
        for part in (down, across):
            refuse_filter_bank(part, "one axis of a pair")
            if part.is_planar or part.lapped or part.members != (part,):
                raise UsageError(
                    f"the pair {name!r} needs two 1-D transforms that are not lapped, unlike {part.name!r}"
                )
        super().__init__(name, _shared(down.sizes, across.sizes))
        if not self.sizes:
            have = " and ".join(f"{part.name!r} has {describe_sizes(part)}" for part in (down, across))
            raise UsageError(f"the two transforms of the pair {name!r} share no size: {have}")
        self.down, self.across = down, across
        if name == f"{down.name}/{across.name}":
            self.label = f"{down.label}/{across.label}"

    def _construction(self) -> str:
        return f"{self.down.name.removesuffix(' down')} down, {self.across.name.removesuffix(' across')} across"

    def _matrix(self, size: int) -> np.ndarray:
        raise UsageError(f"the pair {self.name!r} has a matrix for each axis; use basis(height, width)")

    def _basis(self, height: int, width: int) -> np.ndarray:
        return np.kron(self.down.matrix(height), self.across.matrix(width))

    def _algebra(self, size: int) -> MatrixStack:
        return product_algebra(self.down.algebra(size), self.across.algebra(size))

    @property
    def _axes(self) -> tuple[Transform, Transform]:
        return self.down, self.across

    def _to_basis(self, sizes: Chain, maker: BasisMaker) -> Basis:
        return PairBasis(self.label, maker.part(self.down, sizes), maker.part(self.across, sizes))


class ChoiceTransform(Transform):
    """The encoder picks a member for each block. A choice among the members gives its own, so they never nest."""

    def __init__(self, name: str, given: Sequence[Transform]) -> None:
        members = tuple(member for transform in given for member in transform.members)
        check_member_count(name, len(members))
        for member in members:
            refuse_filter_bank(member, "a member of a choice")
        if len({member.lapped for member in members}) > 1:
            lapped, plain = (next(m.name for m in members if m.lapped == wanted) for wanted in (True, False))
            raise UsageError(
                f"the members of {name!r} must be all lapped or all not, but {lapped!r} is and {plain!r} is not"
            )
        super().__init__(name, _joined(member.sizes for member in members))
        self._members = members
        self.lapped = members[0].lapped
        self.separable = all(member.separable for member in members)
        self.is_planar = any(member.is_planar for member in members)
        if name == "+".join(transform.name for transform in given):
            self.label = "+".join(transform.label for transform in given)

    @property
    def members(self) -> tuple[Transform, ...]:
        return self._members

    def _construction(self) -> str:
        return f"a choice of {len(self.members)}{', lapped' if self.lapped else ''}"

    def _has(self, height: int, width: int) -> bool:
        return any(member.supports(height, width) for member in self.members)

    def _matrix(self, size: int) -> np.ndarray:
        raise UsageError(f"the choice {self.name!r} has no one matrix; each of its members has its own")

    def _orbits(self, size: int) -> np.ndarray:
        raise UsageError(f"the choice {self.name!r} has no one extension; each of its .members has its own")

    def _algebra(self, size: int) -> MatrixStack:
        raise UsageError(f"the choice {self.name!r} has no one algebra; each of its .members has its own")

    def _basis(self, height: int, width: int) -> np.ndarray:
        return np.vstack([member.basis(height, width) for member in self.members if member.supports(height, width)])

    def _to_basis(self, sizes: Chain, maker: BasisMaker) -> Basis:
        return ChoiceBasis(self.label, [maker.part(member, own) for member, own in member_sizes(self, sizes)])


def check_member_count(name: str, count: int) -> None:
    if not 2 <= count <= MOST_MEMBERS:
        shown = name if len(name) <= 64 else f"{name[:63]}…"
        raise UsageError(f"the choice {shown!r} has {count} members; it needs 2, and the limit is {MOST_MEMBERS}")


def axes_of(transform: Transform) -> tuple[Transform, Transform]:
    """The 1-D transforms of a separable member: down the columns, and along the rows."""
    return transform._axes


def member_sizes(transform: Transform, sizes: Chain) -> Iterator[tuple[Transform, Chain]]:
    """Each member, with those of `sizes` that it will use. It must have one."""
    for member in transform.members:
        own = tuple(size for size in sizes if size in member.sizes)
        if not own or not (member.separable or shapes_within(member, own)):
            wanted = ", ".join(map(str, sizes))
            raise UsageError(f"transform {member.name!r} has no size {wanted}; it supports {describe_sizes(member)}")
        yield member, own if member is transform else tuple(short_if_any(member, own))


def short_if_any(member: Transform, sizes: Sequence[int]) -> Sequence[int]:
    """A plugin's matrices keep to the sizes that a file holds cheaply, if there are any among `sizes`."""
    if any(isinstance(part._core, MatrixTransform) for part in member._axes):
        return [size for size in sizes if size <= LONGEST_STORED_MATRIX] or sizes
    return sizes


def _shared(first: Sequence[int], second: Sequence[int]) -> Sequence[int]:
    if isinstance(first, range) and isinstance(second, range):
        return range(max(first.start, second.start), min(first.stop, second.stop))
    few, many = sorted((first, second), key=len)
    return tuple(size for size in few if size in many)


def _joined(lists: Iterable[Sequence[int]]) -> Sequence[int]:
    distinct = set(lists)
    longest = max(distinct, key=len)
    # A built-in has 65,536 sizes, which are slow to list and usually include all the others.
    if isinstance(longest, range) and all(sizes[0] in longest and sizes[-1] in longest for sizes in distinct):
        return longest
    sizes = sorted(set().union(*distinct))
    return range(sizes[0], sizes[-1] + 1) if len(sizes) == sizes[-1] - sizes[0] + 1 > 2 else tuple(sizes)
