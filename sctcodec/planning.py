"""Settling what a lossy encoder works with: one transform, its block sizes, and which members of a choice stay.

The transform is resolved here, once. Encoders get a `Plan`, and never see a name.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sctcodec.base.errors import UsageError
from sctcodec.base.options import Options
from sctcodec.transforms import Transform, get_transform
from sctcodec.transforms.basis import Chain, block_sizes, fixed_sizes
from sctcodec.transforms.composite import ChoiceTransform
from sctcodec.transforms.stored.base import Basis
from sctcodec.transforms.stored.composite import ChoiceBasis

MOST_LEFT_OUT = 4  # members of a choice that is tried without each of them in turn

# A member of a choice that saves more than this share of a file is kept, however many bytes it takes to store.
USELESS_SHARE = 0.005
LEAST_GAIN = 0.002  # the share of a file that dropping members must gain, since an image is then encoded again
LONE_SAVING = 0.1  # the share of a block's cost that its member is taken to save, if no other member has that size


@dataclass(frozen=True)
class FairTerms:
    """What `compare` hands an encoder, so that all transforms compete on the same terms.

    The bytes that store a member of a choice are then no reason to drop it, since they would not count on a larger set.
    """

    sizes: Chain | None = None  # the only block sizes that the encoder may choose from


@dataclass(frozen=True)
class BlockRule:
    """The block sizes that a coding method would like."""

    smallest: int
    largest: int
    usual: int | None = None  # for a method whose blocks never change: their size, if the transform has it


@dataclass(frozen=True)
class Plan:
    """The transform of one encode, and what decides its block sizes."""

    transform: Transform
    rule: BlockRule
    block_size: int | None = None  # the user's
    terms: FairTerms | None = None

    @classmethod
    def of(cls, options: Options, default: str, rule: BlockRule, terms: FairTerms | None) -> Self:
        transform = get_transform(default if options.transform is None else options.transform)
        if transform.is_filter_bank and not options.plain:
            raise UsageError(
                f"transform {transform.name!r} is a filter bank, which the full pipeline cannot take, since it "
                "transforms one block at a time; use the plain or the algebra pipeline"
            )
        return cls(transform, rule, options.block_size, terms)

    @property
    def counts_storage(self) -> bool:
        """Whether a member of a choice must pay for the bytes that store it."""
        return self.terms is None

    @property
    def sizes(self) -> Chain:
        allowed = self.terms.sizes if self.terms else None
        if self.rule.usual:
            return fixed_sizes(self.transform, self.rule.usual, self.block_size, allowed)
        if allowed and self.block_size is None:
            return tuple(sorted(allowed))
        return block_sizes(self.transform, self.rule.smallest, self.rule.largest, self.block_size)

    def with_members(self, members: Sequence[Transform]) -> Self:
        name = "+".join(member.label for member in members)
        return replace(self, transform=members[0] if len(members) == 1 else ChoiceTransform(name, members))


def prune_choice(plan: Plan, cost: Callable[[Plan], float], *, try_subsets: bool) -> Plan:
    """Drop the members of a choice that trial encodes show to do harm. `cost` gives the bytes at a fixed distortion.

    `try_subsets` is for an encoder that picks members by estimates alone, which miss how a change of member spoils the
    entropy coder's contexts.
    """
    if len(plan.transform.members) == 1:
        return plan
    if (candidate := _without_odd_sizes(plan)) and cost(plan) > cost(candidate) * (1 - USELESS_SHARE):
        plan = candidate
    return _best_subset(plan, cost) if try_subsets else plan


def _without_odd_sizes(plan: Plan) -> Plan | None:
    """A member of 5×5 would hold the DCT to 5, 10, 20 and 40. This is the choice without such members, or None."""
    if plan.terms or plan.block_size:
        return None
    members, chain = plan.transform.members, set(plan.sizes)

    def wanted(member: Transform) -> set[int]:
        try:
            return set(plan.with_members([member]).sizes)
        except UsageError:
            return set()

    if not (displaced := [member for member in members if not wanted(member) <= chain]):
        return None
    own = wanted(max(displaced, key=lambda member: len(member.sizes)))
    kept = [member for member in members if any(map(member.supports, own))]
    return plan.with_members(kept) if 0 < len(kept) < len(members) else None


def _best_subset(plan: Plan, cost: Callable[[Plan], float]) -> Plan:
    """The choice is tried against each member alone and, if it is small, against itself without each.

    The bytes that store the members are left aside.
    """
    trial, asked = replace(plan, terms=plan.terms or FairTerms()), plan.transform.members

    @cache
    def cost_of(members: tuple[Transform, ...]) -> float:
        try:
            return cost(trial.with_members(members))
        except UsageError:  # as when a subset lacks the size that was asked for
            if members == asked:
                raise
            return math.inf

    best = asked
    while len(best) > 1:
        candidates: list[tuple[Transform, ...]] = [(member,) for member in best]
        if len(best) <= MOST_LEFT_OUT:
            candidates += combinations(best, len(best) - 1)
        if cost_of(best) <= cost_of(candidate := min(candidates, key=cost_of)) * (1 + USELESS_SHARE):
            break
        best = candidate
    return plan if best == asked else plan.with_members(best)


def member_savings(costs: NDArray[np.float64], chosen: NDArray[np.integer]) -> NDArray[np.float64]:
    """What each member saved over the next best in the blocks that chose it. `costs` has a row for each block."""
    is_chosen = chosen[:, None] == np.arange(costs.shape[1])
    gains = np.where(is_chosen, np.inf, costs).min(axis=1) - costs[is_chosen]
    gains = np.where(np.isfinite(gains), gains, LONE_SAVING * costs[is_chosen])
    return np.bincount(chosen, np.maximum(gains, 0), costs.shape[1]).astype(np.float64)


def without_useless(basis: Basis, savings: NDArray[np.float64], size: int, least_gain: float = LEAST_GAIN) -> Basis:
    """Drop the members of a choice that take more bytes to store than they save.

    `savings` are the bytes that each member saved over the next best, in coded data of `size` bytes.
    """
    if not isinstance(basis, ChoiceBasis):
        return basis
    kept, lost, stored = dict(enumerate(basis.members)), 0.0, len(basis.pack())
    best: Basis = basis
    most = least_gain * size
    for number in np.argsort(savings, kind="stable")[:-1].tolist():
        if (lost := lost + max(savings[number], 0)) > USELESS_SHARE * size:
            break
        del kept[number]
        fewer = ChoiceBasis(basis.label, list(kept.values())) if len(kept) > 1 else next(iter(kept.values()))
        if (gain := stored - len(fewer.pack()) - lost) > most:
            best, most = fewer, gain
    return best
