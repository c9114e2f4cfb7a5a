"""Which charts a comparison has, and each as a figure of its own, in a page, or with the others on one sheet."""

import os
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure

from sctcodec.analysis.figures import MUTED, drawing, save_figure
from sctcodec.analysis.findings import Comparison, by_medium
from sctcodec.analysis.measurements import Compaction, Curve
from sctcodec.analysis.report import plots
from sctcodec.analysis.report.markup import figure_markup
from sctcodec.analysis.report.plots import label, legend_rows
from sctcodec.analysis.report.tables import conclusions, heading, variant
from sctcodec.base.errors import UsageError
from sctcodec.base.markup import Markup
from sctcodec.base.text import printable

WIDTH, HEIGHT = 5.0, 3.6  # of a panel without its legend, in inches
ROW_HEIGHT, ROWS_MARGIN = 0.3, 1.35  # of a chart with a row for each record
LINE_HEIGHT = 0.19
SHEET_CHARACTERS = 135
CAPTION_CHARACTERS = 190
PAIRS = (
    *(("gain sweep", "rate sweep"), ("gain leads", "rate leads"), ("gains", "residuals")),
    *(("losses", "losses without mean"), ("curves", "savings"), ("other curves", "other savings"), ("groups",)),
    ("zigzag", "zigzag ssim"),
)


@dataclass(frozen=True)
class Chart:
    panel: plots.Panel
    part: Comparison
    height: float
    description: str

    def figure(self) -> Figure:
        with drawing(WIDTH, self.height) as figure:
            self.panel(figure.subplots(), self.part)
        return figure


def charts_of(part: Comparison) -> dict[str, Chart]:
    """The charts of one source, by name. One that would be empty is left out."""
    records, gains = len(part.transforms), len(plots.gain_differences(part))
    rates, pairs = len(plots.rate_differences(part, part.curves)), len(plots.residual_pairs(part))
    tall, main, other = (_with_legend(each, part) for each in (part.transforms, part.curves, part.other_curves))
    other_curves, other_savings = map(plots.in_other_pipeline, (plots.draw_curves, plots.draw_savings))
    without_mean, zigzag = variant(part, True), any(record.zigzag for record in part.transforms)
    listed = (
        ("gain leads", gains, plots.draw_gain_differences, _with_rows(gains), "differences in coding gain"),
        ("rate leads", rates, plots.draw_rate_differences, _with_rows(1.5 * rates + 1), "differences in bytes"),
        ("gains", records, plots.draw_gains, _with_rows(records + 1), "coding gain of each transform"),
        ("residuals", pairs > 1, plots.draw_residual_gains, _with_rows(pairs + 1), "gains, raw and on residuals"),
        ("losses", records, plots.draw_losses, tall, "energy lost"),
        ("losses without mean", without_mean, plots.draw_losses_without_mean, tall, "energy lost without the mean"),
        ("zigzag", zigzag, plots.draw_zigzag, tall, "PSNR by the number of coefficients kept"),
        ("zigzag ssim", zigzag, plots.draw_zigzag_ssim, tall, "SSIM by the number of coefficients kept"),
        ("curves", part.curves, plots.draw_curves, main, "quality by rate"),
        ("savings", part.curves, plots.draw_savings, main, "size against the baseline by quality"),
        ("other curves", part.other_curves, other_curves, other, "quality by rate in the other pipeline"),
        ("other savings", part.other_curves, other_savings, other, "size by quality in the other pipeline"),
        ("groups", part.subgroups, plots.draw_subgroups, HEIGHT, "coding gain of each group by its modulus"),
    )
    return {name: Chart(panel, part, *rest) for name, shown, panel, *rest in listed if shown}  # type: ignore[arg-type]


def sweep_charts(sweep: Comparison) -> dict[str, Chart]:
    """The charts over the block sizes of one medium; none if there is only one block size."""
    parts = sweep.parts()
    if len(parts) < 2:
        return {}
    height = max(_with_legend(part.transforms, part) for part in parts)
    charts = {"gain sweep": Chart(plots.draw_gain_sweep, sweep, height, "coding gain by block size")}
    if plots.swept_curves(sweep):
        charts["rate sweep"] = Chart(plots.draw_rate_sweep, sweep, height, "bytes by block size")
    return charts


def _with_rows(rows: float) -> float:
    return ROWS_MARGIN + ROW_HEIGHT * max(rows, 2)


def _with_legend(records: Sequence[Compaction | Curve], part: Comparison) -> float:
    """Taller for many records, so that their legend does not squeeze the curves."""
    return HEIGHT + LINE_HEIGHT * legend_rows([label(record, part) for record in records])


def chart_markup(part: Comparison, *names: str) -> list[Markup]:
    """Those of the named charts that the comparison has."""
    charts = sweep_charts(part) or charts_of(part)
    return [figure_markup(charts[name].figure(), charts[name].description) for name in names if name in charts]


def _groups(comparison: Comparison) -> Iterator[tuple[Comparison, dict[str, Chart]]]:
    """Each medium's sweep, and then its sources."""
    if not comparison.sources:
        raise UsageError("there is nothing to draw: no input could be used")
    for own in by_medium(comparison):
        if charts := sweep_charts(own):
            yield own, charts
        yield from ((part, charts_of(part)) for part in own.parts())


def chart_figure(comparison: Comparison, name: str) -> Figure:
    groups = [charts for _, charts in _groups(comparison)]
    found = [charts[name] for charts in groups if name in charts]
    if not found:
        names = ", ".join(map(repr, dict.fromkeys(own for charts in groups for own in charts)))
        raise UsageError(f"this comparison has no chart {name!r}; it has {names}")
    if len(found) > 1:
        raise UsageError(f"there is a chart {name!r} for each medium and block size; pick one with only() or parts()")
    return found[0].figure()


def sheet_figure(comparison: Comparison, *, captions: bool = True) -> Figure:
    """Every chart, two to a row. The `captions` are the verdicts, and the versions and options at the foot."""
    strips: list[tuple[float, list[Chart] | tuple[str, list[str]]]] = []
    groups = list(_groups(comparison))
    for part, charts in groups:
        source, is_sweep = part.sources[0], len(part.sources) > 1
        title = heading(source) + (
            ", by block size" if is_sweep else f", blocks of {source.block_size}" * source._plan.swept
        )
        texts = [source.verdict, *conclusions(source)] if captions and not is_sweep else []
        lines = [line for text in texts for line in textwrap.wrap(printable(text), SHEET_CHARACTERS)]
        if captions or len(groups) > 1:
            strips.append((LINE_HEIGHT * (len(lines) + 2.5), (title, lines)))
        strips += [(max(chart.height for chart in row), row) for row in _rows(charts)]
    foot = [line for text in comparison.provenance.lines(folders=False)[:2] for line in _wrapped(text)] * captions
    heights = [height for height, _ in strips] + [0.7 * LINE_HEIGHT * (len(foot) + 1)]
    with drawing(2 * WIDTH, sum(heights)) as figure:
        *places, last = figure.subfigures(len(heights), height_ratios=heights, squeeze=False).flat
        for place, (height, content) in zip(places, strips, strict=True):
            if isinstance(content, tuple):
                place.text(0.01, 1 - 0.5 * LINE_HEIGHT / height, content[0], va="top", fontsize=13)
                place.text(0.01, 1 - 2 * LINE_HEIGHT / height, "\n".join(content[1]), va="top", linespacing=1.4)
                continue
            for cell, chart in zip(place.subfigures(1, 2, squeeze=False).flat, content, strict=False):
                chart.panel(cell.subplots(), chart.part)
        last.text(0.01, 0.9, "\n".join(foot), va="top", fontsize=6.5, color=MUTED)
    return figure


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, CAPTION_CHARACTERS, max_lines=4)


def _rows(charts: dict[str, Chart]) -> list[list[Chart]]:
    """Pairs stay side by side, and those that lack their partner share rows."""
    rows: list[list[Chart]] = []
    spare: list[Chart] = []
    for names in PAIRS:
        row = [charts[name] for name in names if name in charts]
        if len(row) == len(spare) == 1:
            spare += row
        elif row:
            rows.append(row)
            spare = row if len(row) == 1 else spare
    return rows


def write_plot(comparison: Comparison, target: str | os.PathLike[str], *, force: bool = False) -> None:
    """Write all the charts as one figure, with the provenance in its metadata.

    Parameters
    ----------
    comparison : Comparison
    target : path
        Its extension picks PNG, SVG or PDF.
    force : bool
        Replace an existing file.

    Raises
    ------
    UsageError
        For another extension, or if no input could be used.
    """
    description = "\n".join(comparison.provenance.lines(folders=False))
    save_figure(sheet_figure(comparison), target, force, description=description)
