"""Energy compaction: how few coefficients of a transform hold a file, and the same for every group Γ of one size."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from sctcodec.analysis.compaction import gain
from sctcodec.analysis.compaction.banks import BankedSignal
from sctcodec.analysis.compaction.gain import Analysis, BlockTransform, Selection, select
from sctcodec.analysis.compaction.matrices import (
    block_transform,
    errors_against_dct,
    is_blockwise,
    known_type,
    members_at,
    nearest_size,
    overlaps,
    span_of,
    tile_shape,
)
from sctcodec.analysis.compaction.residual import residual_blocks
from sctcodec.analysis.compaction.zigzag import measure_zigzag
from sctcodec.analysis.inputs import LARGEST_COVARIANCE, Model, Signal
from sctcodec.analysis.measurements import Compaction, Figures, Kept, Subgroup, shares_of
from sctcodec.analysis.metrics import decibels
from sctcodec.base.errors import InputError
from sctcodec.theory import groups
from sctcodec.transforms import Transform, get_transform

KLT = "klt"
KEPT_PERCENTS = (1, 5, 10, 25)
CURVE_PERCENTS = np.geomspace(0.5, 50, 41)
FLAT_POWER = 1e-24  # what rounding leaves of a constant
# With fewer blocks than this for each of its functions, the KLT learns the blocks themselves and gains 0.2 dB or more.
BLOCKS_PER_FUNCTION = 10


@dataclass(frozen=True)
class Blocks:
    """`rows` are the blocks to measure, raw or `residual`. `others` are the other kind, which get only a gain."""

    rows: np.ndarray
    others: np.ndarray | None
    residual: bool

    def gains(self, own: float, other: float | None) -> dict[str, Any]:
        raw, residual = (other, own) if self.residual else (own, other)
        return {"raw_gain_db": raw, "residual_gain_db": residual}


def cut_blocks(signal: Signal, size: int, residual: bool, *, lapped: bool = False, span: int = 0) -> Blocks:
    """The raw blocks and their residuals. An InputError says why there are none to measure.

    `lapped` blocks have no residuals, and are `span` samples long: by default, two blocks.
    """
    span = span or size * (1 + lapped)
    if not signal.holds(span):
        raise InputError(f"it is smaller than one block of {span}")
    raw = signal.blocks(size, span)
    if gain.powers(raw).mean() < FLAT_POWER:
        raise InputError(f"it is {'silent' if signal.medium == 'audio' else 'flat'}: there is no energy to compact")
    residuals = None if lapped else residual_blocks(signal, size)
    if residuals is not None and gain.powers(residuals).mean() >= FLAT_POWER:
        return Blocks(residuals, raw, True) if residual else Blocks(raw, residuals, False)
    if not residual:
        return Blocks(raw, None, False)
    if residuals is None:
        raise InputError(f"it has no block of {size} with samples before it to predict from")
    raise InputError("its blocks are predicted exactly: there is no residual to compact")


def measure_compaction(
    signal: Signal, blocks: Blocks, transforms: Sequence[Transform], size: int, zigzag: Sequence[int] = ()
) -> Iterator[Compaction]:
    """The figures of the KLT and of each transform. One whose own length is too long for the file is left out."""

    def with_zigzag(record: Compaction, transform: Transform | None) -> Compaction:
        if not zigzag or (transform and not is_blockwise(transform)):
            return record
        return replace(record, zigzag=measure_zigzag(signal, transform, record.block_size, zigzag))

    if blocks.rows.shape[1] <= LARGEST_COVARIANCE:
        yield with_zigzag(_measure_bound(signal, blocks, size), None)
    for transform in transforms:
        length, own = nearest_size(transform, size), blocks
        if not is_blockwise(transform) or length != size:
            span = length if _runs_whole(transform, signal) else span_of(transform, length)
            try:
                own = cut_blocks(signal, length, blocks.residual, lapped=not is_blockwise(transform), span=span)
            except InputError:
                continue
        yield with_zigzag(_measure(signal, own, transform, length, size), transform)


def _runs_whole(transform: Transform, signal: Signal) -> bool:
    """A filter bank takes a file as the codec does, borders and all. On a model its filters give exact figures."""
    return transform.is_filter_bank and signal.model is None


def _measure(signal: Signal, blocks: Blocks, transform: Transform, length: int, size: int) -> Compaction:
    members = members_at(transform, length)
    pairs = [block_transform(member, length, signal.axes) for member in members]
    names = [member.name for member in members] if len(transform.members) > 1 else []
    orthogonal, blockwise = all(pair.orthogonal for pair in pairs), is_blockwise(transform)
    if _runs_whole(transform, signal):
        banked, power = BankedSignal(signal, transform, length), float(gain.powers(blocks.rows).mean())
        figures = _summary(signal, banked.coefficients, power, None if orthogonal else banked.synthesise)
    else:
        figures = _figures(signal, pairs, blocks.rows, names)
    absent = ", ".join(member.name for member in transform.members if member not in members)
    height, width = tile_shape(members[0], length)
    remarks = {
        f"compared at length {length}, as it has no length {size}": length != size,
        "not orthogonal, so the coding gain is the generalised one": not orthogonal,
        "lapped, which means that its blocks overlap: a coefficient draws on more than one block's samples": overlaps(
            transform
        ),
        f"compared without {absent}, for want of the length {length}": bool(absent),
        f"it has no square blocks, so each is cut into pieces of {height}×{width}": height != width,
    }
    errors: dict[str, Any] = {}
    if blockwise and not (names or transform.is_planar):
        line = signal.model if signal.model and signal.axes == 1 else Model()
        errors = errors_against_dct(transform.matrix(length), line.covariance(length))
    other_gain = None if blocks.others is None else best_gain(pairs, blocks.others, BlockTransform.forward)[1]
    return Compaction(
        **vars(figures),
        **blocks.gains(figures.coding_gain_db, other_gain),
        name=transform.name,
        medium=signal.medium,
        block_size=length,
        bound=False,
        orthogonal=orthogonal,
        without_mean=_figures(signal, pairs, blocks.rows, names, without_mean=True) if blockwise else None,
        notes=tuple(remark for remark, applies in remarks.items() if applies),
        **errors,
    )


def _measure_bound(signal: Signal, blocks: Blocks, size: int) -> Compaction:
    rows, others = blocks.rows, blocks.others
    count, dimension = rows.shape
    loose = signal.medium != "model" and count < BLOCKS_PER_FUNCTION * dimension
    # A large constant keeps the flat function apart from any others that the remainders lack.
    remainders = np.vstack([gain.remove_means(rows), np.full(dimension, np.linalg.norm(rows))])
    figures = _figures(signal, [gain.klt(rows)], rows)
    other_gain = None if others is None else best_gain([gain.klt(others)], others, BlockTransform.forward)[1]
    return Compaction(
        **vars(figures),
        **blocks.gains(figures.coding_gain_db, other_gain),
        name=KLT,
        medium=signal.medium,
        block_size=size,
        bound=True,
        orthogonal=True,
        without_mean=_figures(signal, [gain.klt(remainders)], rows, without_mean=True),
        notes=("fitted on few blocks, so the bound is loose",) if loose else (),
    )


def best_gain(members: Sequence[BlockTransform], rows: np.ndarray, analysis: Analysis) -> tuple[Selection, float]:
    selection = select(members, rows, analysis)
    variances = gain.powers(selection.forward(rows, analysis))
    power = _power(members[0], rows, variances)
    return selection, gain.coding_gain(variances, power) - selection.signalling_db(len(variances))


def _power(member: BlockTransform, rows: np.ndarray, variances: np.ndarray) -> float:
    """The mean power of a sample. Where rows overlap, orthogonal coefficients count each sample just once."""
    return float((variances if len(variances) != rows.shape[1] and member.orthogonal else gain.powers(rows)).mean())


def _figures(
    signal: Signal,
    members: Sequence[BlockTransform],
    rows: np.ndarray,
    names: Sequence[str] = (),
    *,
    without_mean: bool = False,
) -> Figures:
    """`names` are those of a choice's members."""
    selection, coding_gain = best_gain(members, rows, gain.with_separate_dc if without_mean else BlockTransform.forward)
    blocks = gain.remove_means(rows) if without_mean else rows
    coefficients = selection.forward(blocks)
    power = _power(members[0], rows, gain.powers(coefficients))
    if all(member.orthogonal for member in members):
        figures = _summary(signal, coefficients, power)
    else:
        figures = _summary(signal, coefficients, power, selection.inverse, selection.forward(blocks, _by_unit_rows))
    return replace(
        figures,
        coding_gain_db=coding_gain,
        shares=shares_of(names, selection.picks) if names else (),
        signalling_db=selection.signalling_db(coefficients.shape[1]),
    )


def _summary(
    signal: Signal,
    coefficients: np.ndarray,
    power: float,
    synthesise: Callable[[np.ndarray], np.ndarray] | None = None,
    by_unit_rows: np.ndarray | None = None,
) -> Figures:
    """The figures of coefficients, for samples of this `power`. An orthogonal transform needs no more than those."""
    variances = gain.powers(coefficients)
    floor = gain.VARIANCE_FLOOR * power
    squares = np.sort(np.square(coefficients).ravel())
    lost = np.concatenate([[0], np.cumsum(squares)]) / squares.size  # by the number of coefficients dropped
    total = max(lost[-1], floor)

    def dropped(percent: float) -> int:
        return squares.size - max(1, round(squares.size * percent / 100))

    def kept(percent: int) -> Kept:
        count = dropped(percent)
        error = lost[count]
        if synthesise:
            rest = coefficients.copy()
            rest.flat[np.argpartition(np.abs(coefficients).ravel(), count)[count:]] = 0
            error = np.square(synthesise(rest)).sum() / rest.size
        peak = 1.0 if signal.medium == "image" else power
        return Kept(percent, float(100 * (1 - lost[count] / total)), decibels(peak, error + floor))

    return Figures(
        gain.coding_gain(variances, power),
        _efficiency(coefficients if by_unit_rows is None else by_unit_rows, floor),
        tuple(kept(percent) for percent in KEPT_PERCENTS),
        10 * np.log10((variances + floor) / power),
        10 * np.log10((lost[[dropped(percent) for percent in CURVE_PERCENTS]] + floor) / total),
    )


def _by_unit_rows(member: BlockTransform, rows: np.ndarray) -> np.ndarray:
    """The coefficients under analysis rows of unit length, as papers on approximations of the DCT take them."""
    return member.forward(rows) / member.row_lengths


def _efficiency(coefficients: np.ndarray, floor: float) -> float | None:
    """The diagonal's share of the coefficients' covariance matrix, in absolute values."""
    if coefficients.shape[1] > LARGEST_COVARIANCE:
        return None
    magnitudes = np.abs(gain.covariance(coefficients))
    return float(100 * (magnitudes.trace() + floor) / (magnitudes.sum() + floor))


@lru_cache(maxsize=4)
def find_subgroups(low: int, high: int, size: int) -> tuple[groups.Subgroup, ...]:
    """The subgroups of the units modulo each n from `low` to `high` that have `size` orbits."""
    moduli = range(max(low, size), high + 1)
    return tuple(subgroup for n in moduli for subgroup in groups.subgroups(n) if subgroup.size == size)


def measure_subgroups(signal: Signal, blocks: np.ndarray, subgroups: Sequence[groups.Subgroup]) -> list[Subgroup]:
    rows = gain.condense(blocks)
    power = gain.powers(rows).mean()
    records = []
    for subgroup in subgroups:
        matrix = get_transform(subgroup.spec).matrix(subgroup.size)
        pair = gain.BlockTransform(matrix, matrix.T, signal.axes)
        records.append(
            Subgroup(
                subgroup.spec,
                signal.medium,
                subgroup.n,
                subgroup.generators,
                subgroup.order,
                gain.coding_gain(gain.powers(pair.forward(rows)), power),
                gain.coding_gain(gain.powers(gain.with_separate_dc(pair, rows)), power),
                known_as=known_type(subgroup.spec),
            )
        )
    return records
