"""The panels of the charts. Each `draw_` function draws a comparison on the axes that it is given.

First comes the plot style that they share, then the plots of gains and curves, then the difference plots and sweeps.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle, product
from pathlib import PurePath
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from sctcodec.analysis.compaction.measure import CURVE_PERCENTS
from sctcodec.analysis.figures import FAINT, INK, MUTED, PALETTE
from sctcodec.analysis.findings import Comparison, Source
from sctcodec.analysis.measurements import NO_OVERLAP, Compaction, Curve, Difference, Figures
from sctcodec.analysis.metrics import METRICS
from sctcodec.analysis.rate_distortion.bjontegaard import log_size
from sctcodec.analysis.rate_distortion.measure import pairs
from sctcodec.analysis.report.tables import (
    BUILT_IN_BASIS_BYTES,
    RATE_UNITS,
    REMAINING,
    baseline_curve,
    mean_effects,
    pipeline_title,
    variant,
)
from sctcodec.base.text import printable

LONGEST_LABEL = 22
PUBLISHED = " †"
# Peers are grey and dashed, so that the eye goes to the transforms; their markers tell them apart.
PEER_STYLES = (
    *(("#98a2b3", "s"), ("#1d2939", "D"), ("#667085", "^"), ("#98a2b3", "v")),
    *(("#475467", "X"), ("#667085", "P"), ("#1d2939", "*"), ("#98a2b3", "<")),
)
# The usual transforms keep their colours from run to run, cosines in blues and sines in reds.
USUAL_COLOURS = dict(zip(("dct2", "dst1", "dft", "dst7", "dst2", "dct1", "mdct"), PALETTE, strict=False))
# The two extensions have the colours of their kin, with dashes.
KIN = {"even": "dct2", "odd": "dst1"}
LEGEND_CHARACTERS, KEY_CHARACTERS = 62, 6  # the width of a panel, and of a key beside its label
WIDE_PERCENT_TICKS = (0, 100, -50, 900, -90, 50, 400, -75, 200, -25, 25, 9900, -99)  # the roundest first
TICK_GAPS = {"x": 0.22, "y": 0.06}  # of the axis

type Panel = Callable[[Axes, Comparison], None]

LEAST_LOSS_PERCENT = 1e-5
MOST_MARKERS = 32


PIPELINE_MARKERS = ("o", "s")  # for the one that was asked for, and the other
PIPELINE_GAP = 0.3  # of a row


def first_file(source: Source) -> str:
    return "the model" if source.medium == "model" else PurePath(source._excerpt.name).name


def short_name(name: str) -> str:
    """A name cut in the middle, since the names of choices often start alike."""
    name, half = printable(name), LONGEST_LABEL // 2
    return name if len(name) <= LONGEST_LABEL else f"{name[:half]}…{name[1 - half :]}"


def label(record: Compaction | Curve, part: Comparison) -> str:
    name = short_name(record.name)
    if isinstance(record, Curve):
        return name + PUBLISHED * record.published
    return name if record.block_size == part.sources[0].block_size else f"{name} (N = {record.block_size})"


def style(record: Compaction | Curve, part: Comparison) -> dict[str, Any]:
    """The colour, dashes and marker of a record. A name has the same in every panel, whatever its rank."""
    if isinstance(record, Compaction) and record.bound:
        return {"color": INK, "linestyle": ":", "zorder": 3}
    if isinstance(record, Curve) and record.peer:
        names = sorted({curve.name for curve in part.curves if curve.peer and curve.published == record.published})
        colour, marker = PEER_STYLES[names.index(record.name) % len(PEER_STYLES)]
        if record.published:
            colour = PALETTE[-1 - names.index(record.name) % len(PALETTE)]
            return {"color": colour, "marker": marker, "markerfacecolor": "white", "linestyle": ":", "linewidth": 1.1}
        return {"color": colour, "marker": marker, "linestyle": "--", "linewidth": 1.1}
    ours = {each.name for each in part.transforms if not each.bound}
    ours |= {each.name for each in (*part.curves, *part.other_curves) if not each.peer}
    styles: dict[str, tuple[Any, str]] = {name: ("-", USUAL_COLOURS[name]) for name in ours & USUAL_COLOURS.keys()}
    styles |= {name: ("-.", USUAL_COLOURS[KIN[name]]) for name in ours & KIN.keys()}
    free = [
        line_style for line_style in product(("-", "-.", (0, (1, 1))), PALETTE) if line_style not in styles.values()
    ]
    dashes, colour = (dict(zip(sorted(ours - styles.keys()), cycle(free), strict=False)) | styles)[record.name]
    return {"color": colour, "linestyle": dashes}


def metric_label(name: str) -> str:
    """The label of a quality axis, on which higher is always better."""
    metric = METRICS[name]
    title = metric.title if metric.higher_is_better else f"minus {metric.title}"
    return printable(f"{title}, {metric.unit}" if metric.unit else title)


def signed(value: float, form: str) -> str:
    return f"{value:+z{form}}".replace("-", "−")


def percent_axis(axes: Axes, name: Literal["x", "y"]) -> None:
    """Logarithmic in the ratio, so that half and double are equally far from the baseline."""
    axis = axes.xaxis if name == "x" else axes.yaxis
    low, high = sorted(getattr(axes, f"get_{name}lim")())
    if math.isfinite(least := axis.get_data_interval()[0]):
        low = max(low, least - 0.1 * (100 + least))
    functions = (lambda y: np.log1p(np.maximum(y, -99.9) / 100), lambda y: 100 * np.expm1(y))
    getattr(axes, f"set_{name}scale")("function", functions=functions)
    if (100 + high) / (100 + low) > 2:
        axis.set_ticks(_spaced_ticks(low, high, TICK_GAPS[name]))
    elif name == "x":
        axis.set_major_locator(MaxNLocator(3))
    axes.set(**{f"{name}lim": (low, high)})
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{signed(round(value, 6), 'g')}%" if value else "0"))


def _spaced_ticks(low: float, high: float, gap: float) -> list[int]:
    least, ticks = gap * math.log((100 + high) / (100 + low)), list[int]()
    for tick in WIDE_PERCENT_TICKS:
        if low <= tick <= high and all(abs(math.log((100 + tick) / (100 + other))) > least for other in ticks):
            ticks.append(tick)
    return sorted(ticks)


def name_rows(axes: Axes, names: Sequence[str], values: Sequence[str]) -> None:
    """For a chart with a row for each record, from the top down: its name on the left, and its figure on the right."""
    axes.set_yticks(range(len(names)), names)
    right = axes.secondary_yaxis("right")
    right.set_yticks(range(len(names)), values)
    right.spines["right"].set_visible(False)
    for each in (axes, right):
        each.tick_params(axis="y", length=0)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.margins(x=0.07)
    axes.grid()


def legend_rows(labels: Sequence[str]) -> int:
    columns = max(1, LEGEND_CHARACTERS // (max(map(len, labels), default=0) + KEY_CHARACTERS))
    return math.ceil(len(labels) / columns)


def legend_below(axes: Axes, keys: Sequence[Any], labels: Sequence[str], columns: int | None = None) -> None:
    """A legend that hides no curve. Labels are passed, as Matplotlib skips a line's own if it starts with _."""
    if keys:
        columns = columns or math.ceil(len(keys) / legend_rows(labels))  # as few as need no more rows
        options = {"columnspacing": 1.1, "handletextpad": 0.5, "handlelength": 1.8, "borderaxespad": 3.8}
        axes.legend(keys, labels, loc="upper center", bbox_to_anchor=(0.47, 0), ncols=columns, borderpad=0, **options)
    if any(text.endswith(PUBLISHED) for text in labels):
        axes.set_title(f"{PUBLISHED} published", loc="right", fontsize=8.5, color=MUTED)


def draw_gains(axes: Axes, part: Comparison) -> None:
    both = bool(mean_effects(part))
    for row, record in enumerate(part.transforms):
        colour, gain = style(record, part)["color"], record.coding_gain_db
        if record.bound:
            axes.axvline(gain, color=INK, linestyle=":", linewidth=1)
        if record.without_mean and both:
            mean_separate = record.without_mean.coding_gain_db
            axes.plot([gain, mean_separate], [row, row], color=colour, alpha=0.35, linewidth=3, solid_capstyle="butt")
            axes.plot(mean_separate, row, "o", color=colour, markerfacecolor="white", markersize=9, markeredgewidth=1.3)
        axes.plot(gain, row, "o", color=colour, markersize=5.5)
    values = [f"{record.coding_gain_db:.2f}" for record in part.transforms]
    name_rows(axes, [label(record, part) for record in part.transforms], values)
    axes.set(xlabel="dB; higher is better", title="Coding gain" + " on residuals" * part.sources[0].residual)
    keys = [
        Line2D([], [], color=MUTED, marker="o", markersize=5.5, linestyle=""),
        Line2D([], [], color=MUTED, marker="o", markersize=9, markerfacecolor="white", linestyle=""),
    ]
    legend_below(axes, keys * both, ["with the block mean", "mean coded apart"], 2)


def draw_losses(axes: Axes, part: Comparison, *, without_mean: bool = False) -> None:
    shown = variant(part, without_mean)
    lines = [axes.plot(CURVE_PERCENTS, _loss_percents(figures), **style(record, part))[0] for record, figures in shown]
    axes.set(xscale="log", yscale="log")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{np.format_float_positional(value, 6, trim='-')}%"))
        axis.set_minor_formatter(NullFormatter())
    axes.set_xticks([1, 2, 5, 10, 25, 50])
    if every := [_loss_percents(figures) for _, figures in variant(part, False) + variant(part, True)]:
        axes.set_ylim(np.min(every) / 1.3, np.max(every) * 1.3)  # both variants get one scale
    axes.set(
        xlabel="largest coefficients kept",
        ylabel=f"share lost of {f'the {REMAINING}' if without_mean else 'all energy'}",
    )
    axes.set(title="Energy compaction" + ", mean coded apart" * without_mean, xlim=CURVE_PERCENTS[[0, -1]])
    axes.grid()
    legend_below(axes, lines, [label(record, part) for record, _ in shown])


draw_losses_without_mean: Panel = partial(draw_losses, without_mean=True)


def _loss_percents(figures: Figures) -> np.ndarray:
    return np.maximum(100 * 10 ** (figures._loss_db / 10), LEAST_LOSS_PERCENT)


def draw_zigzag(axes: Axes, part: Comparison, *, metric: str = "psnr") -> None:
    records, lines = [record for record in part.transforms if record.zigzag], []
    for record in records:
        points = np.array(sorted((each.kept, getattr(each, metric)) for each in record.zigzag))
        marker = "o" if len(points) <= MOST_MARKERS else ""
        lines += axes.plot(*points[np.isfinite(points[:, 1])].T, marker=marker, markersize=3, **style(record, part))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="r, the coefficients kept in each block", title=f"{metric.upper()} in zig-zag order")
    axes.set_ylabel(f"{'PSNR, dB' if metric == 'psnr' else 'SSIM'}; higher is better")
    axes.grid()
    legend_below(axes, lines, [label(record, part) for record in records])


draw_zigzag_ssim: Panel = partial(draw_zigzag, metric="ssim")


def draw_curves(axes: Axes, part: Comparison) -> None:
    (source,) = part.sources
    metric = str(source.metric)
    lines, labels = [], []
    for curve in part.curves:
        qualities = np.array([quality for _, quality in pairs(curve, metric)])
        if (known := np.isfinite(qualities)).any():
            rates = np.array([point.rate for point in curve.points])
            line_style = {"marker": "o", "markersize": 3.5, **style(curve, part)}
            lines += axes.plot(rates[known], qualities[known], zorder=3 - curve.peer, **line_style)
            labels.append(label(curve, part))
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set(
        xlabel=RATE_UNITS[source.medium], ylabel=metric_label(metric), title=f"Rate and distortion{_pipeline(part)}"
    )
    axes.grid()
    legend_below(axes, lines, labels)


def draw_savings(axes: Axes, part: Comparison) -> None:
    """What the BD-rate averages. Curves that lie on each other in `draw_curves` come apart here."""
    (source,) = part.sources
    metric, baseline = str(source.metric), baseline_curve(part)
    reference = log_size(pairs(baseline, metric, with_basis=False)) if baseline else None
    lines, labels = [], []
    for curve in part.curves:
        own, rate = log_size(pairs(curve, metric, with_basis=False)), curve.bd_rate_without_basis[metric]
        if reference is None or own is None or rate is None:
            continue
        low, high = max(own.x[0], reference.x[0]), min(own.x[-1], reference.x[-1])
        if low < high:
            qualities = np.linspace(low, high, 61)
            gaps = own(qualities) - reference(qualities)
            lines += axes.plot(
                qualities, 100 * np.expm1(gaps), markevery=12, zorder=3 - curve.peer, **style(curve, part)
            )
            labels.append(label(curve, part))
    if not lines:
        axes.text(0.5, 0.5, NO_OVERLAP, color=MUTED, ha="center", transform=axes.transAxes)
    percent_axis(axes, "y")
    axes.set(xlabel=metric_label(metric), ylabel="bytes at equal quality; lower is better")
    axes.set_title(f"Size against {label(baseline, part) if baseline else 'the baseline'}{_pipeline(part)}")
    axes.grid()
    legend_below(axes, lines, labels)


def _pipeline(part: Comparison) -> str:
    return f", {title}" if (title := pipeline_title(part, part.curves)) else ""


def in_other_pipeline(panel: Panel) -> Panel:
    return lambda axes, part: panel(axes, replace(part, curves=part.other_curves, other_curves=part.curves))


def draw_subgroups(axes: Axes, part: Comparison) -> None:
    moduli, gains = [each.modulus for each in part.subgroups], [each.coding_gain_db for each in part.subgroups]
    mean_separate = [each.coding_gain_without_mean_db for each in part.subgroups]
    keys = axes.plot(moduli, gains, "o", color=PALETTE[0], zorder=3)
    keys += axes.plot(moduli, mean_separate, "o", color=PALETTE[5], markerfacecolor="none")
    labels = ["with the block mean", "mean coded apart"]
    box = {"facecolor": "white", "edgecolor": FAINT, "boxstyle": "round,pad=0.2"}
    axes.annotate(part.subgroups[0].name, (moduli[0], gains[0]), (8, -3), textcoords="offset points", bbox=box)
    for record in part.transforms:
        if record.bound:
            keys.append(axes.axhline(record.coding_gain_db, linewidth=1, **style(record, part)))
            labels.append(record.name)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="modulus", ylabel="coding gain, dB", title=f"Every Γ with {part.sources[0].block_size} orbits")
    axes.grid()
    legend_below(axes, keys, labels, len(keys))


def rate_differences(part: Comparison, curves: Iterable[Curve]) -> list[tuple[Curve, Difference]]:
    """The BD-rates to draw. Peers are left out if there are others: on their scale, 1% would not show."""
    metric = str(part.sources[0].metric)
    differences = [
        (curve, difference) for curve in curves if not curve.published and (difference := curve.difference.get(metric))
    ]
    return [(curve, difference) for curve, difference in differences if not curve.peer] or differences


def gain_differences(part: Comparison) -> list[tuple[Compaction, Difference]]:
    return [(record, record.difference) for record in part.transforms if record.difference and not record.bound]


def draw_rate_differences(axes: Axes, part: Comparison) -> None:
    """The verdict on real bytes, in both pipelines if both were run."""
    (source,) = part.sources
    differences = rate_differences(part, part.curves)
    others = {curve.name: (curve, difference) for curve, difference in rate_differences(part, part.other_curves)}
    names, values, keys = [], [], {}
    for row, (curve, difference) in enumerate(differences):
        shown = [(curve, difference)]
        if not curve.peer and curve.name in others and others[curve.name][1].against == difference.against:
            shown.append(others[curve.name])
        for index, ((own, each), marker) in enumerate(zip(shown, PIPELINE_MARKERS, strict=False)):
            place = row + PIPELINE_GAP * (index - (len(shown) - 1) / 2)
            _draw_interval(axes, each, place, style(curve, part)["color"], marker)
            if len(shown) > 1:
                keys[f"{own.pipeline} pipeline"] = Line2D([], [], color=MUTED, marker=marker, linestyle="")
        basis = f"\nbasis: {curve.basis_bytes:,} bytes" * (curve.basis_bytes > BUILT_IN_BASIS_BYTES)
        names.append(label(curve, part) + basis)
        values.append("\n".join(f"{signed(each.mean, '.1f')}%{_wins(each)}" for _, each in shown))
    axes.axvline(0, color=INK, linewidth=0.8)
    name_rows(axes, names, values)
    percent_axis(axes, "x")
    axes.set_title(f"Bytes against {short_name(str(source.baseline))}")
    axes.set_xlabel(printable(f"at equal {METRICS[str(source.metric)].title}; left is smaller"))
    legend_below(axes, list(keys.values()), list(keys), 2)


def draw_gain_differences(axes: Axes, part: Comparison) -> None:
    (source,) = part.sources
    differences = gain_differences(part)
    for row, (record, difference) in enumerate(differences):
        _draw_interval(axes, difference, row, style(record, part)["color"], PIPELINE_MARKERS[0])
    axes.axvline(0, color=INK, linewidth=0.8)
    values = [signed(difference.mean, ".2f") + _wins(difference) for _, difference in differences]
    name_rows(axes, [label(record, part) for record, _ in differences], values)
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.set_title(f"Coding gain against {short_name(str(source.reference))}")
    axes.set_xlabel(f"dB{', on residuals' * source.residual}; right is better")


def _draw_interval(axes: Axes, difference: Difference, place: float, colour: str, marker: str) -> None:
    """The marker is hollow where the interval holds zero."""
    if difference.low is not None and difference.high is not None:
        axes.plot(
            [difference.low, difference.high], [place, place], color=colour, linewidth=1.4, marker="|", markersize=6
        )
    face = "white" if difference.doubtful else colour
    axes.plot(difference.mean, place, marker, color=colour, markerfacecolor=face, markersize=6, markeredgewidth=1.3)


def _wins(difference: Difference) -> str:
    return f", won {difference.won} of {difference.files}" * (difference.files > 1)


def residual_pairs(part: Comparison) -> list[tuple[Compaction, float, float]]:
    """Each record that has a gain on raw blocks and on residuals of the length asked for, with those gains."""
    return [
        (record, record.raw_gain_db, record.residual_gain_db)
        for record in part.transforms
        if record.block_size == part.sources[0].block_size
        and record.raw_gain_db is not None
        and record.residual_gain_db is not None
    ]


def draw_residual_gains(axes: Axes, part: Comparison) -> None:
    """Prediction lowers every gain, so each is drawn as its distance from the best on the same kind of block."""
    pairs = residual_pairs(part)
    best_raw, best_residual = max(raw for _, raw, _ in pairs), max(residual for _, _, residual in pairs)
    pairs.sort(key=lambda pair: -round(pair[2], 9))
    for row, (record, raw, residual) in enumerate(pairs):
        colour, places = style(record, part)["color"], (raw - best_raw, residual - best_residual)
        axes.plot(places, [row, row], color=colour, alpha=0.35, linewidth=3, solid_capstyle="butt")
        axes.plot(places[0], row, "o", color=colour, markerfacecolor="white", markersize=9, markeredgewidth=1.3)
        axes.plot(places[1], row, "D", color=colour, markersize=5)
    values = [f"{raw:.2f} → {residual:.2f}" for _, raw, residual in pairs]
    name_rows(axes, [label(record, part) for record, _, _ in pairs], values)
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.set(xlabel="dB from the best; right is better", title="Coding gain, raw → residual")
    keys = [
        Line2D([], [], color=MUTED, marker="o", markersize=9, markerfacecolor="white", linestyle=""),
        Line2D([], [], color=MUTED, marker="D", markersize=5, linestyle=""),
    ]
    legend_below(axes, keys, ["raw blocks", "residuals"], 2)


def draw_gain_sweep(axes: Axes, sweep: Comparison) -> None:
    """`sweep` has the sources of one medium. A transform that lacks a size has no point there."""
    records = [record for record in sweep.transforms if record.block_size == record.asked_size]
    _draw_sweep(axes, sweep, records, lambda record: record.coding_gain_db)
    axes.set(ylabel="dB; higher is better", title="Coding gain by block size")


def swept_curves(sweep: Comparison) -> list[Curve]:
    return [curve for curve in sweep.curves if not curve.peer and curve.sweep_difference]


def draw_rate_sweep(axes: Axes, sweep: Comparison) -> None:
    first = sweep.sources[0]
    origin = [curve for curve in sweep.curves if (curve.name, curve.asked_size) == (first.baseline, first.block_size)]
    curves = [curve for curve in origin if not curve.peer and not curve.sweep_difference] + swept_curves(sweep)
    _draw_sweep(axes, sweep, curves, lambda curve: curve.sweep_difference.mean if curve.sweep_difference else 0.0)
    for curve in curves:
        if (difference := curve.sweep_difference) and difference.low is not None and difference.high is not None:
            axes.vlines(
                curve.asked_size, difference.low, difference.high, color=style(curve, sweep)["color"], linewidth=1
            )
    percent_axis(axes, "y")
    at_size = f" at {first.block_size}" * any(not curve.peer for curve in origin)
    axes.set(ylabel="bytes; lower is better", title=f"Bytes against {short_name(str(first.baseline))}{at_size}")


def _draw_sweep[Record: (Compaction, Curve)](
    axes: Axes, sweep: Comparison, records: Sequence[Record], value: Callable[[Record], float]
) -> None:
    series: dict[tuple[str, bool], list[Record]] = {}
    for record in sorted(records, key=lambda record: record.asked_size):
        series.setdefault((record.name, getattr(record, "bound", False)), []).append(record)
    lines = [
        axes.plot([each.asked_size for each in own], list(map(value, own)), marker="o", **style(own[0], sweep))[0]
        for own in series.values()
    ]
    sizes = sorted(source.block_size for source in sweep.sources)
    axes.set(xscale="log", xlabel="block size")
    axes.set_xticks(sizes, map(str, sizes))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.grid()
    legend_below(axes, lines, [short_name(name) for name, _ in series])
