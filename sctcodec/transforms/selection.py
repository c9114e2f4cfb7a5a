"""What an encoder takes of a transform: one size of block, and the members of a choice that are worth storing."""

import math

import numpy as np
from numpy.typing import NDArray

from sctcodec.transforms.sizes import Chain, block_sizes
from sctcodec.transforms.stored.base import Basis
from sctcodec.transforms.stored.choices import ChoiceBasis
from sctcodec.transforms.transform import Transform

# A member that saves more of a file than this is in use. Whoever asked for it gets it, whatever it takes to store.
USELESS_SHARE = 0.005
LEAST_GAIN = 0.002  # of a file, for members to be left out: a picture then has to be coded again
LONE_SAVING = 0.1  # a guess, for a block whose size no other member has: the share of its cost that its member saved


def fixed_sizes(transform: Transform, usual: int, block_size: int | None, allowed: Chain | None) -> Chain:
    """For blocks that never change: the size nearest to `usual` that all members have, or else each one's nearest."""
    if allowed and block_size is None:
        chain = tuple(sorted(allowed))
    else:
        chain = block_sizes(transform, usual, usual, block_size)
    shared = [size for size in chain if all(member.supports(size) for member in transform.members)]
    return (min(shared, key=lambda size: abs(math.log(size / usual))),) if shared else chain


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
