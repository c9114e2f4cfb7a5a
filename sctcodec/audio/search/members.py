"""Which member of a choice each block gets, and which members a file stores. Both pipelines choose like this."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from sctcodec.audio.form import AudioForm
from sctcodec.audio.format.framing import LEFT_WINDOW, MEMBER, RIGHT_WINDOW, SIZE, Framing, block_table, set_members
from sctcodec.audio.samples import Segment
from sctcodec.audio.search.costs import cheapest_path
from sctcodec.planning import member_savings, without_useless
from sctcodec.transforms.stored.base import Basis
from sctcodec.transforms.stored.composite import ChoiceBasis

type Costs = Callable[[np.ndarray], np.ndarray]  # the bits of each block of a table

CANDIDATES = 3  # for a block: the member that is best on the whole, and those that suit the block best
CHANGE_BITS, CHANGE_SHARE = 4.0, 0.01  # the cost of a switch: bits to signal it, and a share for spoilt contexts
# Members are dropped even if the estimates say that this costs 0.2%, since they miss the harm done to the contexts.
LEAST_GAIN = -0.002
SURVEYED_PLACES, SURVEYED_SEGMENTS = 8, 2  # two segments' worth, from eight places, decide which members are kept


@dataclass(frozen=True)
class Usage:
    """Estimates for each member, in bits."""

    spent: np.ndarray
    saved: np.ndarray  # over the next best


def member_costs(basis: Basis, blocks: np.ndarray, costs: Costs, *, tiling: bool = False) -> np.ndarray:
    """By block and member, each under its own window. Without `tiling`, a member cannot take a size that it lacks."""
    result = np.full((len(blocks), len(basis.members)), np.inf)
    for number, member in enumerate(basis.members):
        fits = np.isin(blocks[:, SIZE], member.sizes) | tiling
        own = blocks[fits]
        own[:, MEMBER:] = number
        result[fits, number] = costs(own)
    return result


def choose_members(basis: Basis, blocks: np.ndarray, costs: Costs, *, tiling: bool = False) -> Usage:
    """Fill in the members of a segment's blocks. They are chosen together, as a window reaches into the next block."""
    if (count := len(basis.members)) == 1:
        return Usage(np.zeros(1), np.zeros(1))
    alone = member_costs(basis, blocks, costs, tiling=tiling)
    candidates = _candidates(alone)
    # By block, its candidate, and that of the block before.
    own, before = np.broadcast_arrays(candidates[:, :, None], np.roll(candidates, 1, axis=0)[:, None, :])
    totals = alone[np.arange(len(blocks))[:, None, None], own]
    if basis.lapped:
        variants = np.broadcast_to(blocks[:, None, None], (*own.shape, blocks.shape[1])).copy()
        variants[..., MEMBER], variants[..., LEFT_WINDOW], variants[..., RIGHT_WINDOW] = own, before, own
        variants[0, ..., LEFT_WINDOW] = variants[-1, ..., RIGHT_WINDOW] = 0
        mixed = (variants[..., MEMBER:] != own[..., None]).any(axis=-1)
        totals[mixed] = costs(variants[mixed])
    least = alone.min(axis=1)[:, None, None]
    totals[1:] += ((own != before) * (CHANGE_BITS + math.log2(count - 1) + CHANGE_SHARE * least))[1:]
    chosen = candidates[np.arange(len(blocks)), _cheapest_places(totals - least)]
    set_members(blocks, chosen)
    return Usage(np.bincount(chosen, least.ravel(), count), member_savings(alone, chosen))


def _candidates(alone: np.ndarray) -> np.ndarray:
    """A row of members for each block. The best stands in for any that lacks the block's size."""
    possible = np.isfinite(alone)
    usual = np.where(possible, alone, 2 * alone.min(axis=1, keepdims=True)).sum(axis=0).argmin()
    ranks = np.where(possible & (np.arange(alone.shape[1]) == usual), -np.inf, alone)
    order = np.argsort(ranks, axis=1, kind="stable")[:, :CANDIDATES]
    return np.where(np.take_along_axis(possible, order, axis=1), order, order[:, :1])


def _cheapest_places(totals: np.ndarray) -> np.ndarray:
    """The Viterbi search for each block's candidate. `cheapest_path` does it, with candidates in place of overlaps."""
    count, width, _ = totals.shape
    leaving = np.tile(np.where(np.eye(width), 0, np.inf), (count, 1, 1))
    leaving[-1] = 0
    extras = np.stack([totals, leaving], axis=2).reshape(-1, 2, width).astype(np.float32)
    steps = block_table(np.arange(count).repeat(width), 1)
    return cheapest_path(steps, np.zeros(len(steps)), extras, 1, 0, 0)[0] % width


def useful_basis(
    framing: Framing,
    form: AudioForm,
    segments: Callable[[int], Iterable[np.ndarray]],
    survey: Callable[[Segment], list[Usage]],
    counts_storage: bool,
) -> Basis:
    """The basis without members that save less than they cost to store. Excerpts decide, as the header comes first."""
    basis, total = framing.basis, form.part_count(framing.extent)
    needs_order = basis.lapped and total > 1
    if not isinstance(basis, ChoiceBasis) or not total or not (counts_storage or needs_order):
        return basis
    places = set(np.linspace(0, total - 1, SURVEYED_PLACES).round().astype(int).tolist())
    length = framing.extent * SURVEYED_SEGMENTS // len(places)
    pieces = [segment[:length].copy() for index, segment in enumerate(segments(framing.extent)) if index in places]
    usages = [usage for piece in pieces for usage in survey(Segment(0, piece[:0], piece, piece[:0], (0, 0)))]
    in_bytes, nothing = form.frames / sum(map(len, pieces)) / 8, np.zeros(len(basis.members))
    spent = in_bytes * sum((usage.spent for usage in usages), nothing)
    saved = in_bytes * sum((usage.saved for usage in usages), nothing)
    if needs_order:  # the first member's window lies between segments, so that should be the usual one
        order = np.argsort(np.arange(len(spent)) != spent.argmax(), kind="stable")
        basis, saved = ChoiceBasis(basis.name, [basis.members[number] for number in order]), saved[order]
    return without_useless(basis, saved, int(spent.sum()), LEAST_GAIN) if counts_storage else basis
