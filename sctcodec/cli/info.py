"""`sctcodec info`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from sctcodec.base.errors import SctError
from sctcodec.cli import common
from sctcodec.cli.messages import JPEG_INSIDE, complain, format_bytes, print_json, say

if TYPE_CHECKING:
    from sctcodec.container.limits import Limits


@click.command("info")
@common.inputs_argument
@common.json_option
@common.limit_options
def command(inputs: tuple[str, ...], as_json: bool, limits: Limits) -> int:
    """Show what .sctc files hold, without decoding them.

    With --json, one file gives an object, and several or a folder give a list.

    \b
    Examples:
      sctcodec info photo.sctc
      sctcodec info song.sctc --json | jq .seconds
    """
    from sctcodec.cli.targets import SUFFIX, find_inputs
    from sctcodec.files.conversion import open_coded
    from sctcodec.files.summary import checked_parts, describe

    sources = tuple(find_inputs(inputs, frozenset([SUFFIX])))
    summaries, status = [], 0
    for source in sources:
        try:
            with open_coded(source, limits) as (opened, reader):
                summary = {"source": opened.name, **describe(reader)}
                for _ in checked_parts(reader):  # so that a damaged file is not shown as if it were intact
                    pass
        except SctError as error:
            complain(str(error))
            status = max(status, error.exit_status)
            continue
        summaries.append(summary)
        if not as_json:
            say(summary["source"])
            for label, text in _rows(summary):
                say(f"  {label:<10} {text}")
    if as_json and (sources != inputs or len(inputs) > 1):
        print_json(summaries)
    elif as_json and summaries:
        print_json(summaries[0])
    return status


def _rows(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    size = f"{summary['bytes']:,} bytes"
    depth = summary["dtype"] if summary["dtype"].endswith(str(summary["bits"])) else f"{summary['bits']} bits"
    if summary["medium"] == "image":
        yield "image", f"{summary['width']}×{summary['height']}, {summary['colour']}, {depth}"
        yield "size", f"{size}, {summary['bits_per_pixel']:.3f} bpp"
        part = "part" if summary["jpeg"] else "tile"
    else:
        length = f"{summary['seconds']:.3f} s ({_counted(summary['frames'], 'frame')})"
        yield "audio", f"{length}, {summary['sample_rate']} Hz, {_counted(summary['channels'], 'channel')}, {depth}"
        yield "size", size + (f", {summary['bitrate']:.1f} kbit/s" if summary["bitrate"] else "")
        part = "segment"
    coding = "lossless" if summary["lossless"] else "lossy"
    coding += ", plain pipeline" if summary["pipeline"] == "plain" else ""
    coding += ", lossy alpha" if summary.get("lossy_alpha") else ""
    yield "coding", f"{coding}, {_counted(summary['parts'], part)}, format version {summary['format_version']}"
    if summary["transform"]:
        yield "transform", f"{summary['transform']}, blocks of {', '.join(map(str, summary['block_sizes']))}"
        yield "basis", f"{summary['basis_bytes']:,} bytes"
    if jpeg := summary["jpeg"]:
        size = f"{jpeg['bytes']:,} bytes{'' if jpeg['modelled'] else ', kept as they are'}"
        yield "holds", f"{size}: {JPEG_INSIDE['original' if jpeg['original'] else 'stripped']}"
    if original := summary["original"]:
        yield "original", f"{original['bytes']:,} bytes (decode --archive restores it), SHA-256 {original['sha256']}"
    if summary["source_format"]:
        yield "made from", summary["source_format"]
    if summary["metadata"]:
        yield "metadata", ", ".join(f"{name} ({format_bytes(size)})" for name, size in summary["metadata"].items())


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
