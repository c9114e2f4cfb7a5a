"""A comparison as tables of text, which the terminal and the report lay out in their own ways."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, groupby
from pathlib import PurePath

from sctcodec.analysis.compaction.measure import KEPT_PERCENTS
from sctcodec.analysis.findings import Comparison, Source
from sctcodec.analysis.measurements import NO_OVERLAP, NOT_SHOWN, Compaction, Curve, Difference, Figures, Share, by_gain
from sctcodec.analysis.metrics import METRICS
from sctcodec.analysis.textbook import EXTENDS_LIKE, is_built_in
from sctcodec.analysis.verdict import TIE_DB
from sctcodec.base.text import printable

MOST_SUBGROUPS = 20  # JSON and CSV have them all
RATE_UNITS = {"image": "bits per pixel", "audio": "kbit/s"}
MISSING = "-"
NOTABLE_DB = 0.05
BUILT_IN_BASIS_BYTES = 8  # it is stored as its number and sizes
UNUSED = (None, None)
PUBLISHED = "† Published curves are set against the baseline's mean curve, which is fair only on the same images."
REMAINING = "remaining energy"  # the total of every figure without the block mean
INTERVAL_COLUMNS = ("95% interval", "files won")


@dataclass(frozen=True)
class Table:
    title: str
    columns: tuple[tuple[str, str], ...]  # a shared heading and the column's own, which together stand alone
    rows: tuple[tuple[str, ...], ...]  # each starts with a rank and a name
    notes: tuple[str, ...] = ()

    @property
    def spans(self) -> list[tuple[str, int]]:
        """Each shared heading, with the number of its columns."""
        return [(shared, len(list(group))) for shared, group in groupby(shared for shared, _ in self.columns)]


def _table(
    title: str, columns: Sequence[tuple[str, str]], rows: Iterable[Sequence[str]], notes: Iterable[str] = ()
) -> Table:
    cells = tuple(tuple(map(printable, row)) for row in rows)
    return Table(printable(title), tuple(columns), cells, tuple(map(printable, notes)))


def heading(source: Source) -> str:
    """The source's title without its folders, for plots and pages that get passed on."""
    return printable(PurePath(source.title).name)


def baseline_curve(part: Comparison) -> Curve | None:
    return next((curve for curve in part.curves if _is_baseline(curve, part.sources[0])), None)


def pipeline_title(part: Comparison, curves: Iterable[Curve]) -> str:
    """Such as "plain pipeline", or empty where it goes without saying."""
    pipeline = next((curve.pipeline for curve in curves if curve.pipeline), "full")
    return f"{pipeline} pipeline" * (pipeline != "full" or bool(part.other_curves))


def variant(part: Comparison, without_mean: bool) -> list[tuple[Compaction, Figures]]:
    """Each transform with its figures, with or without the block mean. A lapped one has none without."""
    return [
        (record, figures) for record in part.transforms if (figures := record.without_mean if without_mean else record)
    ]


def describe_blocks(source: Source) -> str:
    size = source.block_size
    blocks = (
        f"{size}×{size} blocks" + " of luma" * (source.medium == "image") if source.axes == 2 else f"blocks of {size}"
    )
    return f"the residuals of {blocks}" if source.residual else blocks


def kept_quality(source: Source) -> str:
    return "PSNR" if source.medium == "image" else "SNR"


def mean_effects(part: Comparison) -> list[tuple[str, float]]:
    """Each transform whose gain changes when the block mean is coded apart, with the change in dB."""
    changes = ((record, figures.coding_gain_db - record.coding_gain_db) for record, figures in variant(part, True))
    return [(record.name, change) for record, change in changes if abs(change) >= TIE_DB and not record.bound]


def mean_remark(part: Comparison) -> str:
    def clause(verb: str, effects: Sequence[tuple[str, float]]) -> str:
        most = max(abs(change) for _, change in effects)
        return f"{verb} the gain of {', '.join(dict(effects))} by {'up to ' * (len(effects) > 1)}{most:.2f} dB"

    effects = mean_effects(part)
    kinds = {"raises": [each for each in effects if each[1] > 0], "lowers": [each for each in effects if each[1] < 0]}
    return f"Here, coding the mean apart {', and '.join(clause(verb, own) for verb, own in kinds.items() if own)}."


def klt_remarks(ranked: Iterable[tuple[Compaction, Figures]]) -> list[str]:
    """What the KLT bounds, or who beats it and how."""
    gains = [(record, figures.coding_gain_db) for record, figures in ranked]
    if (bound := next((gain for record, gain in gains if record.bound), None)) is None:
        return []
    if not (above := [record for record, gain in gains if gain - bound >= TIE_DB]):
        return ["No transform in this table gains more than the KLT."]

    def means(record: Compaction) -> str:
        if record.shares:
            return " by choosing a transform for each block"
        if record.block_size != record.asked_size:
            return " by its longer blocks"
        return " by overlapping its blocks" * (record.without_mean is None)

    rivals = ", and ".join(f"{record.name} beats it{means(record)}" for record in above)
    return [f"The KLT is only the best single transform of separate blocks: {rivals}."]


def compaction_tables(part: Comparison) -> list[Table]:
    """The table of one source's compaction, and that without the block mean if any gain differs there."""
    (source,) = part.sources
    is_model = source.medium == "model"

    def table(title: str, energy: str, ranked: Sequence[tuple[Compaction, Figures]], notes: list[str]) -> Table:
        columns = [("", "#"), ("", "transform"), ("block", "size"), ("gain", "in dB"), ("efficiency", "in %")]
        columns += [(f"% of {energy} in top", f"{percent}%") for percent in KEPT_PERCENTS]
        columns += [(f"{kept_quality(source)} keeping top", f"{percent}%") for percent in KEPT_PERCENTS]
        rows = (
            [
                rank,
                _named(record, best=record is ranked[0][0]) + "*" * bool(record.notes),
                str(record.block_size),
                number(figures.coding_gain_db, 4 if is_model else 2),
                number(figures.efficiency_percent, 2 if is_model else 1),
                *(number(kept.energy_percent, 2 if kept.energy_percent < 99.995 else 1) for kept in figures.kept),
                *(number(kept.quality_db, 1) for kept in figures.kept),
            ]
            for rank, (record, figures) in zip(_ranks(record for record, _ in ranked), ranked, strict=True)
        )
        return _table(title, columns, rows, [*notes, *klt_remarks(ranked)])

    title = f"Energy compaction in {describe_blocks(source)}"
    tables = [table(title, "all energy", variant(part, False), _footnotes(part.transforms))]
    if mean_effects(part):
        separately = sorted(variant(part, True), key=lambda pair: by_gain(pair[1]))
        notes = [mean_remark(part), f"{REMAINING.capitalize()}: that of the blocks once each has lost its mean."]
        tables.append(table("Without the block mean, which is coded apart", REMAINING, separately, notes))
    return tables


def _ranks(records: Iterable[Compaction]) -> list[str]:
    """The KLT is a yardstick, and gets none."""
    places = count(1)
    return [MISSING if record.bound else str(next(places)) for record in records]


def error_table(part: Comparison) -> Table | None:
    """How far each matrix is from the DCT-II. Papers give that on the model, for whatever approximates it."""
    ranked = zip(_ranks(part.transforms), part.transforms, strict=True)
    records = [(rank, record) for rank, record in ranked if record.total_error_energy is not None]
    (source,) = part.sources
    textbook = {each.name for each in source._plan.transforms if is_built_in(each)} & {"dft", *EXTENDS_LIKE}
    if source.medium != "model" or all(record.name in textbook for _, record in records):
        return None
    given = [[number(r.mean_square_error_as_given, 4), number(r.total_error_energy_as_given, 3)] for _, r in records]
    matched = [[number(r.mean_square_error, 4), number(r.total_error_energy, 3)] for _, r in records]
    kinds = {"rows as given:": given} | ({"rows matched:": matched} if matched != given else {})
    columns = [("", "#"), ("", "transform")]
    columns += [(kind, name) for kind in kinds for name in ("mean square error", "error energy")]
    rows = (
        [rank, record.name, *(cell for cells in kinds.values() for cell in cells[row])]
        for row, (rank, record) in enumerate(records)
    )
    note = "Matched rows take the order and signs of the DCT's rows that they are most like."
    return _table("Distance of each matrix from the DCT-II", columns, rows, [note] * (len(kinds) > 1))


def zigzag_tables(part: Comparison) -> list[Table]:
    """PSNR and SSIM, with a row for each count, since papers try dozens."""
    records = [record for record in part.transforms if record.zigzag]

    def table(field: str, heading: str, decimals: int) -> Table:
        columns = [("", "#"), ("", "kept"), *((heading, record.name) for record in records)]
        rows = (
            [MISSING, f"r = {row[0].kept}", *(number(getattr(each, field), decimals) for each in row)]
            for row in zip(*(record.zigzag for record in records), strict=True)
        )
        return _table(f"{field.upper()} with each block's first r coefficients in zig-zag order", columns, rows)

    return [table("psnr", "PSNR in dB with", 2), table("ssim", "SSIM with", 4)] if records else []


def difference_table(part: Comparison) -> Table | None:
    """How sure each difference in gain is; None for a single file."""
    (source,) = part.sources
    records = [record for record in part.transforms if record.difference and not record.bound]
    if source.files == 1 or not records:
        return None
    columns = [("", "#"), ("", "transform")]
    both = bool(mean_effects(part))
    kinds = ["with the block mean:", "without the block mean:"] if both else [""]
    columns += [(kind, name) for kind in kinds for name in ("lead in dB", *INTERVAL_COLUMNS)]

    def cells(figures: Figures | None) -> list[str]:
        difference = figures.difference if figures else None
        return [f"{difference.mean:+z.2f}" if difference else MISSING, *_interval(difference, "")]

    ranks = {record.name: rank for rank, record in enumerate((r for r in part.transforms if not r.bound), 1)}
    rows = ([str(ranks[each.name]), each.name, *cells(each), *cells(each.without_mean) * both] for each in records)
    doubts = _not_significant(((record.name, record.difference) for record in records), source.reference)
    return _table(f"Coding gain against {source.reference} (above 0 is better)", columns, rows, doubts)


def curve_table(part: Comparison, *, other: bool = False) -> Table:
    """The BD-rates of one source, in the pipeline that was asked for or in the `other`."""
    (source,) = part.sources
    curves = part.other_curves if other else part.curves
    metrics, several = list(curves[0].bd_rate), source.files > 1
    ranking_title = METRICS[metrics[0]].title
    # The figures that rank come first. Where no stored basis shows in them, they are not given twice.
    separately = any(_percents(curve.bd_rate) != _percents(curve.bd_rate_without_basis) for curve in curves)
    ranking = "BD-rate without basis by" if separately else "BD-rate by"
    columns = [("", "#"), ("", "codec"), *((ranking, METRICS[metric].title) for metric in metrics)]
    columns += [(f"BD-rate by {ranking_title}:", name) for name in INTERVAL_COLUMNS] * several
    columns += [("BD-rate with basis by", METRICS[metric].title) for metric in metrics] * separately
    columns += [("basis", "bytes"), ("range of", RATE_UNITS[source.medium]), ("range of", ranking_title)]

    def row(rank: int, curve: Curve) -> list[str]:
        def rates(by_metric: Mapping[str, float | None]) -> list[str]:
            cells = ["baseline"] * len(metrics) if _is_baseline(curve, source) else _percents(by_metric)
            return [cell if _measured(curve, metric) else MISSING for metric, cell in zip(metrics, cells, strict=True)]

        return [
            MISSING if curve.published or curve.bd_rate_without_basis[metrics[0]] is None else str(rank),
            curve.name + " †" * curve.published + "*" * any(note != NO_OVERLAP for note in curve.notes),
            *rates(curve.bd_rate_without_basis),
            *_interval(curve.difference.get(metrics[0]), "%") * several,
            *rates(curve.bd_rate) * separately,
            MISSING if curve.peer else f"{curve.basis_bytes:,}",
            _span([point.rate for point in curve.points], 2 if source.medium == "image" else 0),
            _span(_measured(curve, metrics[0]), 1 if METRICS[metrics[0]].scale is float else 3),
        ]

    notes = _not_significant(((curve.name, curve.difference.get(metrics[0])) for curve in curves), source.baseline)
    notes += ["The rank and the verdict leave the stored basis out; with it, the files are whole."] * separately
    notes += [PUBLISHED] * any(curve.published for curve in curves)
    names_by_settings: dict[str, list[str]] = {}
    for curve in curves:
        names_by_settings.setdefault(curve.settings, []).append(curve.name)
    settings = [f"{', '.join(names)}: {text}" for text, names in names_by_settings.items()]
    rows = (row(rank, curve) for rank, curve in enumerate(curves, 1))
    where = f" in the {pipeline}" if (pipeline := pipeline_title(part, curves)) else ""
    title = f"Real bytes at equal quality{where}, against {source.baseline} (below 0 is smaller)"
    return _table(title, columns, rows, [*notes, *_footnotes(curves), *settings])


def _is_baseline(curve: Curve, source: Source) -> bool:
    baseline = source._plan.codecs[0]
    return (curve.name, curve.peer, curve.published) == (baseline.name, baseline.peer, False)


def _measured(curve: Curve, metric: str) -> list[float]:
    return [point.quality[metric] for point in curve.points if not math.isnan(point.quality[metric])]


def _percents(rates: Mapping[str, float | None]) -> list[str]:
    return list(map(percent_change, rates.values()))


def _interval(difference: Difference | None, unit: str) -> list[str]:
    if difference is None:
        return [MISSING, MISSING]
    interval = MISSING if difference.low is None else f"{difference.low:+z.2f} to {difference.high:+z.2f}{unit}"
    return [interval, f"{difference.won} of {difference.files}"]


def _not_significant(differences: Iterable[tuple[str, Difference | None]], against: str | None) -> list[str]:
    names = [name for name, difference in differences if difference and difference.doubtful]
    doubt = f"the interval holds zero, so for other files {NOT_SHOWN} from {against}"
    return [f"{', '.join(names)}: {doubt}."] * bool(names)


def share_table(part: Comparison) -> Table | None:
    """How each choice divides the files among its members; None if there is no choice."""
    coded = {curve.name: curve.shares for curve in part.curves if curve.shares}
    compacted = {record.name: record for record in part.transforms if record.shares}
    columns = [("", "#"), ("", "member"), ("in compaction:", "% of blocks")]
    columns += [("in real files:", "% of area"), ("in real files:", "% of bits")] * bool(coded)
    rows, notes = [], []
    for name in {**compacted, **coded}:
        blocks = _by_member(compacted[name].shares if name in compacted else ())
        real = _by_member(coded.get(name, ()))
        rows.append([MISSING, name, *[""] * (len(columns) - 2)])
        for place, member in enumerate({**blocks, **real}, 1):
            percents = [blocks.get(member, UNUSED)[0], *real.get(member, UNUSED) * bool(coded)]
            rows.append([str(place), member, *(number(percent, 1) for percent in percents)])
        if name in compacted:
            notes.append(f"{name}: its gain is net of {compacted[name].signalling_db:.2f} dB for naming the members.")
    return _table("Each member's share of a choice", columns, rows, notes) if rows else None


def _by_member(shares: Iterable[Share]) -> dict[str, tuple[float | None, float | None]]:
    return {share.name: (share.area_percent, share.bits_percent) for share in shares}


def sweep_table(comparison: Comparison) -> Table | None:
    """The block sizes of one medium, side by side; None if there is only one block size."""
    parts = comparison.parts()
    if len(parts) < 2:
        return None
    first = parts[0].sources[0]
    columns, cells = [("", "#"), ("", "transform")], list[dict[str, str]]()
    for part in parts:
        columns.append(("gain in dB at block size", str(part.sources[0].block_size)))
        cells.append({_named(each): number(each.coding_gain_db, 2) for each in part.transforms})
    for part in parts if first.metric else ():
        columns.append(("bytes at block size", str(part.sources[0].block_size)))
        differences = {curve.name: curve.sweep_difference for curve in part.curves if not curve.peer}
        cells.append({name: percent_change(each.mean if each else None) for name, each in differences.items()})
    names = dict.fromkeys(name for column in cells for name in column)
    rows = ([MISSING, name, *(column.get(name, MISSING) for column in cells)] for name in names)
    notes = [f"Bytes are BD-rates without the basis, against {first.baseline} at block size {first.block_size}."]
    return _table("By block size", columns, rows, notes * bool(first.metric))


def _named(record: Compaction, *, best: bool = False) -> str:
    """The KLT is called a bound only where nothing beats it."""
    return f"{record.name} ({'bound' if best else 'fitted'})" if record.bound else record.name


def subgroup_table(part: Comparison) -> Table:
    (source,) = part.sources
    columns = [("", "#"), ("", "Γ"), ("coding gain in dB", "with mean"), ("coding gain in dB", "without mean")]
    columns += [("", "modulus"), ("", "order"), ("", "known as")]
    rows = (
        [
            str(rank),
            subgroup.name,
            number(subgroup.coding_gain_db, 4),
            number(subgroup.coding_gain_without_mean_db, 4),
            str(subgroup.modulus),
            str(subgroup.order),
            subgroup.known_as or MISSING,
        ]
        for rank, subgroup in enumerate(part.subgroups[:MOST_SUBGROUPS], 1)
    )
    low, high = source.moduli or (0, 0)
    title = f"Every Γ with {source.block_size} orbits and a modulus from {low} to {high}"
    more = len(part.subgroups) - MOST_SUBGROUPS
    return _table(title, columns, rows, [f"{more} more are in the JSON and the CSV."] * (more > 0))


def all_tables(part: Comparison) -> list[Table]:
    """Every table of one source."""
    tables = [*compaction_tables(part), difference_table(part), error_table(part), *zigzag_tables(part)]
    tables += [subgroup_table(part) if part.subgroups else None]
    tables += [curve_table(part) if part.curves else None, curve_table(part, other=True) if part.other_curves else None]
    return [table for table in (*tables, share_table(part)) if table]


def residual_hint(part: Comparison) -> list[str]:
    """A pointer to --residual, if the best transform on raw blocks is not the best on residuals."""
    (source,) = part.sources
    gains = {each.name: gain for each in part.transforms if not each.bound and (gain := each.residual_gain_db)}
    if source.residual or not gains:
        return []
    first, best = next(iter(gains)), max(gains, key=gains.__getitem__)
    figures = f"{best} gains {gains[best]:.2f} dB and {first} {gains[first]:.2f} dB"
    return [f"On what prediction leaves, {figures}; see --residual."] * (gains[best] - gains[first] > NOTABLE_DB)


def conclusions(source: Source) -> list[str]:
    """What stands beside the verdict: the other pipeline's, and whether they disagree."""
    others = [(name, text) for name, text in source.pipeline_verdicts.items() if name != source.pipeline]
    lines = [f"In the {name} pipeline, {text}" for name, text in others]
    return [*lines, *filter(None, [source.disagreement])]


def number(value: float | None, decimals: int) -> str:
    if value is None or math.isnan(value):
        return MISSING
    return "exact" if value == math.inf else f"{value:z.{decimals}f}"


def percent_change(rate: float | None) -> str:
    return NO_OVERLAP if rate is None else f"{rate:+z.1f}%"


def _span(values: Sequence[float], decimals: int) -> str:
    return f"{number(min(values), decimals)} to {number(max(values), decimals)}" if values else MISSING


def _footnotes(records: Iterable[Compaction | Curve]) -> list[str]:
    names: dict[str, list[str]] = {}
    for record in records:
        for note in record.notes:
            names.setdefault(note, []).append(record.name)
    return [f"* {', '.join(each)}: {note}" for note, each in names.items() if note != NO_OVERLAP]
