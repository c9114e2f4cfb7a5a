"""What an encoder takes of a transform: one size of block, and the members of a choice that are worth storing."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from sctcodec.base.errors import UsageError
from sctcodec.base.options import Options
from sctcodec.transforms.composite import ChoiceTransform
from sctcodec.transforms.sizes import Chain, block_sizes
from sctcodec.transforms.specs import get_transform
from sctcodec.transforms.stored.base import Basis
from sctcodec.transforms.stored.choices import ChoiceBasis
from sctcodec.transforms.transform import Transform

# A member that saves more of a file than this is in use. Whoever asked for it gets it, whatever it takes to store.
USELESS_SHARE = 0.005
LEAST_GAIN = 0.002  # of a file, for members to be left out: a picture then has to be coded again
MOST_LEFT_OUT = 4  # members of a choice that is tried without each of them in turn
LONE_SAVING = 0.1  # a guess, for a block whose size no other member has: the share of its cost that its member saved


def fixed_sizes(transform: Transform, usual: int, block_size: int | None, allowed: Chain | None) -> Chain:
    """For blocks that never change: the size nearest to `usual` that all members have, or else each one's nearest."""
    if allowed and block_size is None:
        chain = tuple(sorted(allowed))
    else:
        chain = block_sizes(transform, usual, usual, block_size)
    shared = [size for size in chain if all(member.supports(size) for member in transform.members)]
    return (min(shared, key=lambda size: abs(math.log(size / usual))),) if shared else chain


def without_awkward(
    options: Options, sizes_of: Callable[[Transform], Chain], cost_of: Callable[[Options], float]
) -> Options:
    """A member of 5×5 would hold the DCT to 5, 10, 20 and 40. It stays only if a trial shows that it makes up for that.

    `cost_of` codes with the options that it is given, and returns the bytes at some fixed quality.
    """
    if options.transform is None or options.all_members or options.block_size or options.sizes or options.steps:
        return options
    if len(members := (transform := get_transform(options.transform)).members) == 1:
        return options
    chain = set(sizes_of(transform))

    def wanted(member: Transform) -> set[int]:
        try:
            return set(sizes_of(member))
        except UsageError:
            return set()

    displaced = [member for member in members if not wanted(member) <= chain]
    if not displaced:
        return options
    own = wanted(max(displaced, key=lambda member: len(member.sizes)))
    kept = [member for member in members if any(map(member.supports, own))]
    if not 0 < len(kept) < len(members):
        return options
    fewer, trial = _choice_of(kept), _trial(options)
    asked, rival = (cost_of(replace(trial, transform=each, sizes=sizes_of(each))) for each in (transform, fewer))
    return replace(options, transform=fewer) if asked > rival * (1 - USELESS_SHARE) else options


def without_harmful(
    options: Options, sizes_of: Callable[[Transform], Chain], cost_of: Callable[[Options], float]
) -> Options:
    """For an encoder that picks members by estimates, which miss how a change spoils the entropy coder's contexts.

    The choice is tried against each member alone and, if it is small, against itself without each.
    What it takes to store the members is left aside.
    """
    if options.transform is None or len((asked := get_transform(options.transform)).members) == 1:
        return options
    trial = replace(_trial(options), all_members=True)

    @cache
    def cost(members: tuple[Transform, ...]) -> float:
        each = _choice_of(members)
        try:
            return cost_of(replace(trial, transform=each, sizes=sizes_of(each)))
        except UsageError:  # as when a part of the choice lacks the size that was asked for
            if members == asked.members:
                raise
            return math.inf

    best = asked.members
    while len(best) > 1:
        rivals: list[tuple[Transform, ...]] = [(member,) for member in best]
        if len(best) <= MOST_LEFT_OUT:
            rivals += combinations(best, len(best) - 1)
        if cost(best) <= cost(rival := min(rivals, key=cost)) * (1 + USELESS_SHARE):
            break
        best = rival
    return options if best == asked.members else replace(options, transform=_choice_of(best))


def _choice_of(members: Sequence[Transform]) -> Transform:
    return members[0] if len(members) == 1 else ChoiceTransform("+".join(each.label for each in members), members)


def _trial(options: Options) -> Options:
    return replace(options, target_size=None, target_psnr=None, bitrate=None, filter=None)


def member_savings(costs: NDArray[np.float64], chosen: NDArray[np.integer]) -> NDArray[np.float64]:
    """What each member saved over the next best in the blocks that chose it. `costs` has a row for each block."""
    is_chosen = chosen[:, None] == np.arange(costs.shape[1])
    gains = np.where(is_chosen, np.inf, costs).min(axis=1) - costs[is_chosen]
    gains = np.where(np.isfinite(gains), gains, LONE_SAVING * costs[is_chosen])
    return np.bincount(chosen, np.maximum(gains, 0), costs.shape[1]).astype(np.float64)


def without_useless(basis: Basis, savings: NDArray[np.float64], size: int, least_gain: float = LEAST_GAIN) -> Basis:
    """`savings` are the bytes that each member saved over the next best, in parts of `size` bytes in all."""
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
