"""`sctcodec compare`"""

import re
import shutil
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from sctcodec.base.errors import InputError, UsageError
from sctcodec.base.numbers import check_number
from sctcodec.base.options import PIPELINES, TUNES
from sctcodec.cli import common
from sctcodec.cli.messages import Progress, complain, print_json, say, warn

# Each implies --rd.
RD_OPTIONS = ("peers", "baseline", "metrics", "qualities", "tune", "effort", "pipeline", "both_pipelines", "curves")


def parse_qualities(context: click.Context, parameter: click.Parameter, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of numbers such as 10,40,70,90") from None


def parse_moduli(context: click.Context, parameter: click.Parameter, text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if not (match := re.fullmatch(r"(?:([0-9]{1,9})(?:-|:|\.\.))?([0-9]{1,9})", text)):
        raise click.BadParameter(f"{text!r} is not a range of moduli such as 2-200")
    return int(match[1] or 1), int(match[2])


def parse_sizes(context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> tuple[int, ...]:
    try:
        return tuple(int(part) for text in texts for part in text.split(","))
    except ValueError:
        raise click.BadParameter(f"{','.join(texts)!r} is not a whole number, or a list such as 4,8,16") from None


def parse_counts(context: click.Context, parameter: click.Parameter, text: str | None) -> list[int] | None:
    if text is None:
        return None
    counts: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*([0-9]{1,5})(?:-([0-9]{1,5}))?\s*", part)
        if not match or not (span := range(int(match[1]), int(match[2] or match[1]) + 1)):
            raise click.BadParameter(f"{text!r} is not a list of counts such as 3,6,10, or a range such as 1-45")
        counts += span
    return counts


@click.command()
@click.argument("inputs", metavar="[IN]...", nargs=-1, type=common.ANY_PATH)
@click.option(
    "-t",
    "--transform",
    "transforms",
    metavar="SPEC",
    multiple=True,
    shell_complete=common.complete_transform,
    help="Compare these; repeat it, or use commas.  "
    "[default: even, odd, dct1, dst1, dct2, dst2, dst7, dft, and any --plugin's]",
)
@click.option(
    "--block-size",
    metavar="N",
    multiple=True,
    callback=parse_sizes,
    help="Block length; repeat it to sweep.  [default: 8, and 64 for sounds]",
)
@click.option("--residual", is_flag=True, help="Measure compaction on blocks less their best prediction.")
@click.option(
    "--zigzag",
    metavar="R,R,...",
    callback=parse_counts,
    help="Keep each block's first R coefficients in zig-zag order, and give PSNR and SSIM. 1-45 is a range.",
)
@click.option("--rho", type=float, help="Correlation of the AR(1) model, used with no input.  [default: 0.95]")
@click.option("--covariance", metavar="FILE", type=common.ANY_PATH, help="Use this matrix as the model.")
@click.option("--search-gamma", metavar="LOW-HIGH", callback=parse_moduli, help="Rank every Γ with these moduli.")
@click.option("--rd/--no-rd", default=None, help="Also encode for real, and give BD-rates.  [default: with --report]")
@click.option("--pipeline", type=click.Choice(PIPELINES), help="The whole codec, the textbook's, or that and a filter.")
@click.option(
    "--both-pipelines/--one-pipeline",
    default=None,
    help="Add the full pipeline's verdict, or to that the plain one's.  [default: with --report, plain or algebra]",
)
@click.option("--peers", is_flag=True, help="Add JPEG, JPEG 2000, WebP, AVIF and JPEG XL, or Opus, Vorbis and MP3.")
@click.option(
    "--curves",
    metavar="FILE.json",
    multiple=True,
    type=common.ANY_PATH,
    help="Add published curves, in CompressAI's layout.",
)
@click.option("--baseline", metavar="NAME", help="The transform or peer to measure against.  [default: dct2, mdct]")
@click.option(
    "--metric",
    "metrics",
    metavar="NAME",
    multiple=True,
    help="Rank by psnr, ssim, ms-ssim, ssimulacra2, snr, zimtohrli or a plugin's.",
)
@click.option("--qualities", metavar="Q,Q,...", callback=parse_qualities, help="[default: 2,20,40,60,80,95]")
@click.option("--tune", type=click.Choice(TUNES), help="What the encoder aims at.  [default: to suit the metric]")
@click.option("-e", "--effort", type=int, metavar="1-9", help="The encoder's effort.")
@click.option("--seconds", type=float, help="Use this much of each sound.  [default: 60]")
@common.frame_option
@click.option("--plot", metavar="OUT.png|svg|pdf", type=common.ANY_PATH, help="Draw the results.")
@click.option("--report", metavar="OUT.html", type=common.ANY_PATH, help="Write one page that explains them.")
@click.option("--blind", is_flag=True, help="Open the report with an ABX test, at the middle one of --qualities.")
@click.option("--csv", metavar="OUT.csv", type=common.ANY_PATH, help="Write every figure, for each file; - prints it.")
@click.option(
    "--table", type=click.Choice(["latex", "markdown"], case_sensitive=False), help="Print only the tables, typeset."
)
@common.json_option
@common.quiet_option
@common.force_option
@common.plugin_option
@common.jobs_option
@common.scheduler_option
def command(
    inputs: tuple[str, ...],
    rd: bool | None,
    plot: str | None,
    report: str | None,
    blind: bool,
    csv: str | None,
    table: str | None,
    as_json: bool,
    quiet: bool,
    force: bool,
    **given: Any,
) -> int:
    """Compare transforms on images, sounds and folders, or with no input on an AR(1) model.

    It ranks them by energy compaction, beside the data's own KLT. --rd puts each through the real codec.

    \b
    Examples:
      sctcodec compare                              the DCT against the DST, in theory
      sctcodec compare --residual                   where the DST wins
      sctcodec compare photo.png --report why.html  and on a photograph, with pictures
      sctcodec compare photos/ --plugin mine.py -t mine -t dct2 --rd
      sctcodec compare song.flac -t mdct --peers --plot curves.pdf
      sctcodec compare photo.png --search-gamma 2-200
    """
    from sctcodec.analysis.comparing import compare
    from sctcodec.analysis.findings import Comparison
    from sctcodec.analysis.inputs import read_file, reading_with
    from sctcodec.analysis.report.export import csv_bytes, to_json
    from sctcodec.analysis.report.typeset import terminal_lines, to_table
    from sctcodec.cli.workers import isolated
    from sctcodec.media.output import atomic_output

    options = {name: value for name, value in given.items() if value not in (None, ())}
    needs_rd = [name for name in RD_OPTIONS if options.get(name, False) is not False]
    if rd is False and needs_rd:
        raise UsageError(
            f"--no-rd and --{needs_rd[0].replace('metrics', 'metric').replace('_', '-')} cannot be used together"
        )
    rd = bool(needs_rd or (report and inputs)) if rd is None else rd
    if options.get("both_pipelines") is False and not rd:
        warn("--one-pipeline has no effect: nothing is encoded without --rd")
    if report and rd:
        options.setdefault("both_pipelines", True)
    if blind and not (report and inputs and rd):
        raise UsageError("--blind needs --report OUT.html and an image or a sound to encode, without --no-rd")
    # One quality makes no curve, but it does give a blind test its size.
    shown_quality = options.pop("qualities")[0] if blind and len(set(options.get("qualities", ()))) == 1 else None
    if shown_quality is not None:
        check_number("quality", shown_quality, 0, 100)
    read = [*options.get("curves", ()), *options.get("plugin_files", ()), *options.get("transforms", ())]
    read += filter(None, [options.get("covariance"), options.get("baseline")])
    prints_file = check_outputs((*inputs, *read), plot, report, csv, as_json + bool(table), force)

    with ExitStack() as outputs:
        write_rows: Callable[[Comparison], object] | None = None
        if csv:
            file = outputs.enter_context(atomic_output(csv, force))
            write_rows = lambda part: file.write(csv_bytes(part, header=not file.tell()))  # noqa: E731
        common.load_plugins(options.get("plugin_files", ()))  # before the fork, so that the reader has them too
        with isolated(read_file) as reader, reading_with(reader), Progress("comparing", quiet=quiet) as bar:
            comparison = compare(*inputs, rd=rd, on_file=write_rows, on_progress=bar.update, **options)
        for failure in comparison.failures:
            complain(f"{failure.name}: {failure.reason}")
        if as_json:
            print_json(to_json(comparison))
        elif table or not (quiet or prints_file):
            width = shutil.get_terminal_size().columns if sys.stdout and sys.stdout.isatty() else None
            for line in to_table(comparison, table).splitlines() if table else terminal_lines(comparison, width):
                say(line)
        if not comparison.sources:
            raise click.exceptions.Exit(InputError.exit_status)  # an exception, so that no empty CSV is left
        for part in comparison.parts() if write_rows else ():
            if part.sources[0].files == 1:  # its rows are there already
                published = tuple(curve for curve in part.curves if curve.published)
                part = replace(part, transforms=(), subgroups=(), other_curves=(), curves=published)
            write_rows(part)  # type: ignore[misc]
    with Progress("drawing", quiet=quiet):
        if plot:
            from sctcodec.analysis.report.charts import write_plot

            write_plot(comparison, plot, force=force)
        if report:
            from sctcodec.analysis.report.page import write_report

            write_report(comparison, report, force=force, jobs=options.get("jobs"), blind=blind, quality=shown_quality)
    return InputError.exit_status if comparison.failures else 0


def check_outputs(
    inputs: tuple[str, ...], plot: str | None, report: str | None, csv: str | None, printed: int, force: bool
) -> bool:
    """Refuse before the work what would be refused after it. True if an output goes to standard output."""
    from sctcodec.analysis.inputs import expand
    from sctcodec.media.output import check_output

    targets = [target for target in (plot, report, csv) if target is not None]
    places = [target if target == "-" else Path(target).resolve() for target in targets] + ["-"] * printed
    if len(set(places)) < len(places):
        raise UsageError("two of --plot, --report, --csv, --json and --table would go to the same place")
    if force and not targets:
        warn("--force has no effect: no file is written")
    if plot is not None:
        from sctcodec.analysis.figures import figure_format

        figure_format(plot)
    for target in targets:
        check_output(target, force, (item for item in expand(inputs) if isinstance(item, str | Path)))
    return "-" in targets
