"""`sctcodec encode`."""

import re
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sctcodec.base.errors import UsageError
from sctcodec.base.options import DEFAULT_EFFORT, DEFAULT_QUALITY, PIPELINES, TUNES, Options
from sctcodec.cli import common
from sctcodec.cli.messages import JPEG_INSIDE, format_bytes

if TYPE_CHECKING:
    from sctcodec.cli.targets import Task
    from sctcodec.files.conversion import Conversion

GOALS = ("lossless", "target_size", "target_psnr", "bitrate")
TINY_BYTES = 1000
FRAMING_BYTES = 64  # about what a header and checksums take
# JPEG, JPEG XL, WebP, the MP4 family, Ogg, MP3 and AAC. Some may be lossless, but then we come close to their size.
OFTEN_LOSSY = re.compile(rb"\xff[\xd8\x0a\xe0-\xff]|....(JXL |ftyp)|RIFF....WEBPVP8[ X]|OggS|ID3", re.DOTALL)
CLOSE_RATIO = 1.25  # an output within this of its source's size does not show that the source was lossy
LOWER_GOALS = {
    "target_size": "a smaller --target-size",
    "target_psnr": "a lower --target-psnr",
    "bitrate": "a lower --bitrate",
}


@click.command("encode")
@common.inputs_argument
@click.option("-o", "--output", metavar="OUT", type=common.ANY_PATH, help="A file, a folder, or - for standard output.")
@click.option(
    "-q", "--quality", type=float, metavar="0-100", help=f"Higher is more faithful.  [default: {DEFAULT_QUALITY}]"
)
@click.option(
    "--alpha-quality", type=float, metavar="0-100", help="Images: lossy alpha, and no colour kept where it is 0."
)
@click.option("--lossless", is_flag=True, help="Keep every bit; of a JPEG, the file itself.")
@click.option("--archive", is_flag=True, help="Keep every file of a folder, byte for byte, and smaller where possible.")
@click.option(
    "--target-size", type=common.parse_size, metavar="BYTES", help="Images: just under this size, such as 50k."
)
@click.option("--target-psnr", type=float, metavar="DB", help="Images: just over this PSNR.")
@click.option("-b", "--bitrate", type=common.parse_bitrate, metavar="KBPS", help="Sounds: this many kbit/s.")
@click.option(
    "-e", "--effort", type=int, metavar="1-9", help=f"Higher is smaller and slower.  [default: {DEFAULT_EFFORT}]"
)
@click.option("--tune", type=click.Choice(TUNES), help=f"What to keep best.  [default: {TUNES[0]}]")
@click.option(
    "-t",
    "--transform",
    metavar="SPEC",
    shell_complete=common.complete_transform,
    help="Such as dst2, gamma:17:4 or a plugin's name.",
)
@click.option("--block-size", type=int, metavar="N", help="Use only this size of block.")
@click.option("--steps", metavar="FILE", type=common.ANY_PATH, help="Images: your own quantisation table.")
@click.option(
    "--pipeline",
    type=click.Choice(PIPELINES),
    help=f"plain is the textbook codec, and algebra adds the transform's own filter.  [default: {PIPELINES[0]}]",
)
@click.option("--quantiser", metavar="NAME", help="For those two pipelines: deadzone, nearest or a plugin's.")
@click.option("--filter", metavar="KERNEL", help="Filter before coding, such as gaussian:1.5.")
@common.filter_with_option
@common.frame_option
@click.option("--strip", is_flag=True, help="Drop the profile, EXIF, tags and other metadata.")
@click.option("--verify", is_flag=True, help="Decode the result before keeping it.")
@common.force_option
@click.option("--skip-existing", is_flag=True, help="Pass over each input whose output exists.")
@common.keep_times_option
@common.batch_options
@common.limit_options
def command(inputs: tuple[str, ...], output: str | None, **arguments: Any) -> int:
    """Compress images and sounds to .sctc files.

    IN is a file, a folder, or - for standard input; its format is known by its content. Without -o, photo.png
    becomes photo.sctc beside it.

    \b
    Examples:
      sctcodec encode photo.png -q 80
      sctcodec encode photo.png --target-size 50k -o small.sctc
      sctcodec encode song.flac --bitrate 96
      sctcodec encode photo.jpg --lossless
      sctcodec encode scans/ -o packed/ --lossless --verify
      sctcodec encode holiday/ -o archive/ --archive
      sctcodec encode photo.png --plugin mine.py -t mine
      sox song.aiff -t wav - | sctcodec encode - > song.sctc
    """
    from sctcodec.cli.running import take_batch
    from sctcodec.cli.targets import SUFFIX, plan

    batch = take_batch(arguments)
    options = {name: value for name, value in arguments.items() if value is not None}
    common.load_plugins(batch.plugin_files)
    if options.pop("archive"):
        from sctcodec.cli import archive

        return archive.run(inputs, output, batch, options, restoring=False)
    _check(options)
    if "steps" in options:
        from sctcodec.image.steps import channel_tables

        # Read here and once: a worker may be on another machine.
        options["steps"] = channel_tables(options["steps"], 3, options.get("block_size")).tolist()
    if output is None and len(inputs) == 2 and inputs[1].lower().endswith(SUFFIX) and not Path(inputs[1]).exists():
        raise UsageError(f"{inputs[1]} does not exist; to name the output, put -o before it")
    tasks = plan(inputs, output, [SUFFIX[1:]], decoding=False)
    describe = partial(_describe, asked_lossless=options["lossless"], asked_verify=options["verify"])
    return batch.run(tasks, partial(_encode, **options), describe, ("encoding", "encoded"))


def _check(options: dict[str, Any]) -> None:
    """Refuse now what would be wrong for every file."""
    settings = Options(**{name: value for name, value in options.items() if name in Options.__dataclass_fields__})
    for goal in GOALS:
        if options.get(goal) and "quality" in options:
            raise UsageError(f"--quality and --{goal.replace('_', '-')} cannot be used together")
    if settings.plain and "effort" in options:
        raise UsageError(f"--effort and --pipeline {settings.pipeline} cannot be used together")
    if options.get("tune") == "perceptual" and (settings.plain or "steps" in options):
        other = f"--pipeline {settings.pipeline}" if settings.plain else "--steps"
        raise UsageError(f"--tune perceptual and {other} cannot be used together")
    options["filter"] = common.chosen_filter(settings.filter, options.pop("filter_with", None))
    if settings.quantiser is not None:
        from sctcodec.quantisers import get_quantiser

        get_quantiser(settings.quantiser)
    if settings.transform is not None:
        from sctcodec.transforms import get_transform

        # A worker may not have the matrix file, so it is sent the transform itself.
        options["transform"] = get_transform(settings.transform)


def _encode(task: Task, skip_existing: bool, **options: Any) -> dict[str, Any]:
    from sctcodec.base.problems import warn
    from sctcodec.cli.running import skipped
    from sctcodec.cli.targets import SUFFIX, finish_target
    from sctcodec.files.conversion import encode_file
    from sctcodec.files.summary import other_source
    from sctcodec.media.source import open_source

    source = open_source(task.source)
    target = finish_target(task, SUFFIX[1:])
    if skip_existing and (record := skipped(task, target)):
        if other := other_source(target, source, options["limits"]):
            warn(f"{source.name}: not encoded: {target} exists, but {other}")
        return record
    done = encode_file(source, target, **options)
    if done.target_bytes > done.source_bytes:
        warn(f"{done.source}: {_growth_warning(done, source.opening, options)}")
    return asdict(done)


def _growth_warning(done: Conversion, opening: bytes, options: dict[str, Any]) -> str:
    """What to tell someone whose output is larger than its source. `opening` is the source's first bytes."""
    before, after = done.source_bytes, done.target_bytes
    lossy_source = OFTEN_LOSSY.match(opening)
    if before < TINY_BYTES and after - before <= FRAMING_BYTES:
        advice = "a file this small cannot make up for a header, so keep the source"
    elif not options["lossless"]:
        lower = next((text for name, text in LOWER_GOALS.items() if name in options), "a lower --quality")
        advice = f"{'the source is compressed already, so ' if lossy_source else ''}use {lower}, or keep the source"
    elif done.jpeg:
        advice = "this JPEG cannot be made smaller without loss, so keep the source"
    elif lossy_source and after > CLOSE_RATIO * before:
        advice = "an exact copy of a lossy source gains nothing, so keep the source, or use --quality for --lossless"
    else:
        harder = "" if options.get("effort") == 9 else ", try --effort 9"
        advice = f"the source is well packed already, so keep it{harder}, or drop --lossless"
    return f"the output is larger than its source ({format_bytes(after)} against {format_bytes(before)}): {advice}"


def _describe(record: dict[str, Any], asked_lossless: bool, asked_verify: bool) -> str:
    before, after = record["source_bytes"], record["target_bytes"]
    figures = [f"{format_bytes(before)} -> {format_bytes(after)}", f"ratio {before / after:.2f}:1"]
    if record["bits_per_pixel"] is not None:
        figures.append(f"{record['bits_per_pixel']:.3f} bpp")
    if record["bitrate"] is not None:
        figures.append(f"{record['bitrate']:.1f} kbit/s")
    if record["lossless"]:
        figures.append("lossless" if asked_lossless else "lossless (the exact file was the smaller)")
    if asked_verify:
        figures.append("verified" if record["verified"] else "but the source is damaged or was not read whole")
    if record["jpeg"]:
        figures.append(JPEG_INSIDE[record["jpeg"]])
    return f"{record['source']} -> {record['target']}: {', '.join(figures)}"
