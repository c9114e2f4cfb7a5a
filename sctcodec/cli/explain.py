"""`sctcodec explain`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sctcodec.base.options import DEFAULT_QUALITY, Options
from sctcodec.cli import common
from sctcodec.cli.messages import Progress, format_bytes, say

if TYPE_CHECKING:
    from sctcodec.container.limits import Limits


@click.command("explain")
@click.argument("source", metavar="IN", type=common.ANY_PATH)
@click.option("-o", "--output", metavar="PAGE.html", required=True, type=common.ANY_PATH, help="The page to write.")
@click.option(
    "-t",
    "--transform",
    metavar="SPEC",
    default="even",
    show_default=True,
    shell_complete=common.complete_transform,
    help="Such as odd, dct2, gamma:17:4 or a plugin's name.",
)
@click.option("--block-size", type=int, metavar="N", help="By default 8 for an image, and 1024 for a sound.")
@click.option("-q", "--quality", type=float, metavar="0-100", default=DEFAULT_QUALITY, show_default=True)
@click.option("--quantiser", metavar="NAME", help="deadzone, nearest or a plugin's.")
@common.frame_option
@common.plugin_option
@common.force_option
@common.quiet_option
@common.limit_options
def command(
    source: str, output: str, plugin_files: tuple[str, ...], quiet: bool, transform: str, **options: Any
) -> None:
    """Write a page that follows any block of an image or a sound through the pipeline.

    It shows the orbits, the extension, the coefficients, the levels, the algebra filter and the result, and sets the
    even and the odd extension side by side. The page works offline, and holds the middle of IN: up to 512×512
    pixels, or 131,072 frames.

    \b
    Examples:
      sctcodec explain photo.png -o page.html
      sctcodec explain photo.png -t gamma:17:4 -o page.html
      sctcodec explain talk.wav -t odd --block-size 64 -o page.html
    """
    from sctcodec.base.problems import STANDARD_STREAM, errors_about, name_of
    from sctcodec.cli.workers import isolated
    from sctcodec.media.output import check_output
    from sctcodec.quantisers import get_quantiser
    from sctcodec.transforms import get_transform

    common.load_plugins(plugin_files)
    Options(quality=options["quality"], block_size=options["block_size"])  # wrong usage is refused before IN is read
    get_quantiser(options["quantiser"])
    work = partial(_explain, source, output, transform=get_transform(transform), **options)
    check_output(output, options["force"], [source])
    with isolated(work) as run, Progress(name_of(source), quiet=quiet), errors_about(name_of(source)):
        size = run()
    if not quiet:
        line = f"{name_of(source)} -> {name_of(output, 'standard output')}: {format_bytes(size)}"
        say(line, stderr=output == STANDARD_STREAM)


def _explain(source: str, output: str, frame: int | None, limits: Limits, force: bool, **options: Any) -> int:
    import numpy as np

    from sctcodec.audio.segment_decoder import trimmed
    from sctcodec.base.problems import about, name_of
    from sctcodec.explaining.page import page_html
    from sctcodec.explaining.page_data import MOST_FRAMES, Subject
    from sctcodec.media import ImageContent, read_media
    from sctcodec.media.output import atomic_output

    with about(name_of(source)):
        media = read_media(source, frame=frame, limits=limits)
        if isinstance(media, ImageContent):
            samples, rate = media.pixels, None
        else:  # one frame more than the page shows, so that it knows that this is an excerpt
            form = media.form
            start, rate = max(form.frames - MOST_FRAMES - 1, 0) // 2, form.sample_rate
            middle = trimmed(media.blocks(), start, start + MOST_FRAMES + 1)
            samples = np.concatenate([np.empty((0, form.channels), form.sample_type), *middle])
        page = page_html(Subject(Path(name_of(source)).name, samples, rate, **options))
    with atomic_output(output, force, [source]) as file:
        return file.write(page)
