"""`sctcodec decode`."""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sctcodec.base.errors import UsageError
from sctcodec.cli import common
from sctcodec.cli.messages import JPEG_INSIDE, format_bytes

if TYPE_CHECKING:
    from sctcodec.cli.targets import Task


@click.command("decode")
@common.inputs_argument
@click.option("-o", "--output", metavar="OUT", type=common.ANY_PATH, help="A file, a folder, or - for standard output.")
@click.option("--archive", is_flag=True, help="Restore what encode --archive wrote: the same bytes and names.")
@click.option("--format", metavar="EXTENSION", help="The output's format, whatever its name; or `original`.")
@click.option(
    "--start", type=common.parse_position, metavar="AT", help="Sounds: begin at this frame or time (1.5s, 2:30)."
)
@click.option("--stop", type=common.parse_position, metavar="AT", help="Sounds: end before this frame or time.")
@click.option("--filter", metavar="KERNEL", help="Filter after decoding, such as sharpen.")
@common.filter_with_option
@click.option("--strip", is_flag=True, help="Leave out the profile, EXIF, tags and other metadata.")
@click.option("--salvage", is_flag=True, help="Keep what is intact of a damaged file, and say what is missing.")
@common.force_option
@click.option("--skip-existing", is_flag=True, help="Pass over each input whose output exists.")
@common.keep_times_option
@common.batch_options
@common.limit_options
def command(inputs: tuple[str, ...], output: str | None, **arguments: Any) -> int:
    """Restore images and sounds from .sctc files.

    IN is a file, a folder, or - for standard input. The extension of OUT picks the format: png, tiff, jpg, webp,
    ppm, wav, flac, ogg and others. Without -o, photo.sctc becomes photo.decoded.png (or .tiff, or .wav), which
    keeps depth and alpha. With --format original each file gets its source's format, if that loses nothing more.
    A JPEG that was encoded with --lossless then comes back byte for byte, as it does with -o photo.jpg.

    \b
    Examples:
      sctcodec decode photo.sctc -o photo.tiff
      sctcodec decode packed/ -o restored/ --format original
      sctcodec decode archive/ -o restored/ --archive
      sctcodec decode talk.sctc --start 12:30 --stop 13:00 -o part.wav
      sctcodec decode song.sctc -o - | aplay
    """
    from sctcodec.cli.running import take_batch
    from sctcodec.cli.targets import allow_own_names, plan
    from sctcodec.media.formats import DEFAULT_EXTENSIONS, FORMATS, MEDIA_SUFFIXES, ORIGINAL

    batch = take_batch(arguments)
    common.load_plugins(batch.plugin_files)
    if arguments.pop("archive"):
        from sctcodec.cli import archive

        return archive.run(inputs, output, batch, arguments, restoring=True)
    arguments["filter"] = common.chosen_filter(arguments["filter"], arguments.pop("filter_with"))
    if format := arguments["format"]:
        format = arguments["format"] = format.lower().removeprefix(".")
        if format not in (*FORMATS, ORIGINAL):
            raise UsageError(f"unknown format {format!r}; use {ORIGINAL} or one of {', '.join(FORMATS)}")
    last = Path(inputs[-1])
    if output is None and len(inputs) == 2 and last.suffix.lower() in MEDIA_SUFFIXES and not last.exists():
        raise UsageError(f"{last} does not exist; to name the output, put -o before it")
    if format == ORIGINAL:
        tasks = allow_own_names(plan(inputs, output, list(FORMATS), decoding=True), FORMATS)
    else:
        tasks = plan(inputs, output, [format] if format else DEFAULT_EXTENSIONS, decoding=True)
    return batch.run(tasks, partial(_decode, **arguments), _describe, ("decoding", "decoded"))


def _decode(task: Task, skip_existing: bool, **options: Any) -> dict[str, Any]:
    from sctcodec.cli.running import skipped
    from sctcodec.cli.targets import finish_target
    from sctcodec.files.conversion import decode_file, decoded_extension, open_coded
    from sctcodec.media.formats import ORIGINAL

    source: Any = task.source
    extension = options["format"]
    if not task.named and extension in (None, ORIGINAL):
        with open_coded(source, options["limits"], salvage=options["salvage"]) as (source, reader):
            extension = decoded_extension(reader, extension, options["filter"], options["salvage"])
    target = finish_target(task, extension)
    return (skip_existing and skipped(task, target)) or asdict(decode_file(source, target, **options))


def _describe(record: dict[str, Any]) -> str:
    from sctcodec.media.formats import extension_of, same_format

    sizes = f"{format_bytes(record['source_bytes'])} -> {format_bytes(record['target_bytes'])}"
    if record["restored"] and not record["jpeg"]:
        sizes += ", the original, byte for byte"
    elif record["restored"]:
        sizes += ", the original JPEG, byte for byte" if record["jpeg"] == "original" else ", the stripped JPEG"
    elif record["jpeg"] and not same_format(extension_of(record["target"]), "jpg"):
        sizes += f"; {JPEG_INSIDE[record['jpeg']]}"
    return f"{record['source']} -> {record['target']}: {sizes}"
