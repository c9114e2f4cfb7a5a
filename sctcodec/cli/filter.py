"""`sctcodec filter`"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from sctcodec.cli.common import (
    ANY_PATH,
    complete_transform,
    force_option,
    frame_option,
    limit_options,
    load_plugins,
    plugin_option,
    quiet_option,
)
from sctcodec.cli.messages import Progress, format_bytes, say

if TYPE_CHECKING:
    import numpy as np

    from sctcodec.container.limits import Limits


@click.command()
@click.argument("source", metavar="IN", type=ANY_PATH)
@click.option("-o", "--output", metavar="OUT", required=True, type=ANY_PATH, help="Its extension picks the format.")
@click.option("-k", "--kernel", metavar="K", required=True, help="A name, a basis element or taps; see above.")
@click.option(
    "-t",
    "--transform",
    metavar="SPEC",
    default="dct2",
    show_default=True,
    shell_complete=complete_transform,
    help="Sets the boundary: dft wraps, even and dct2 mirror, odd mirrors and negates; a Γ works block by block.",
)
@click.option("--inverse", type=float, metavar="LAMBDA", help="Undo the kernel, with this regularisation (try 0.01).")
@frame_option
@plugin_option
@force_option
@quiet_option
@limit_options
def command(
    source: str,
    output: str,
    kernel: str,
    transform: str,
    inverse: float | None,
    frame: int | None,
    plugin_files: tuple[str, ...],
    force: bool,
    quiet: bool,
    limits: Limits,
) -> None:
    """Filter an image or a sound with a matrix of a transform's algebra. Alpha and metadata are kept.

    \b
    Kernels:
      gaussian[:SIGMA]   box[:WIDTH]   sharpen[:AMOUNT[:SIGMA]]
      deblur[:SIGMA[:REGULARISATION]]
      lowpass:HZ   highpass:HZ   bandpass:LOW_HZ:HIGH_HZ    (for sound)
      0.25,0.5,0.25              all the taps; along both axes of an image
      '0,-1,0;-1,5,-1;0,-1,0'    rows of taps, for an image
      T1   T1/2   S3             a basis element of the algebra (S: sine types)
      With a Γ as the transform, planar or not: one value for each orbit.

    \b
    Examples:
      sctcodec filter photo.png -o soft.png --kernel gaussian:1.5
      sctcodec filter soft.png -o crisp.png --kernel gaussian:1.5 --inverse 0.01
      sctcodec filter talk.wav -o phone.wav --kernel bandpass:300:3400
      sctcodec filter photo.png -o mixed.png -t gamma:17:4 --kernel T1/4
    """
    from sctcodec.base.problems import STANDARD_STREAM, errors_about, name_of
    from sctcodec.cli.workers import isolated
    from sctcodec.media.output import check_output
    from sctcodec.transforms import get_transform

    load_plugins(plugin_files)
    options = {"kernel": kernel, "transform": get_transform(transform), "inverse": inverse}
    check_output(output, force, [source])
    with (
        isolated(partial(_filter, source, output, frame, limits, force, **options)) as work,
        Progress(name_of(source), quiet=quiet),
        errors_about(name_of(source)),
    ):
        size = work()
    if not quiet:
        line = f"{name_of(source)} -> {name_of(output, 'standard output')}: {kernel}, {format_bytes(size)}"
        say(line, stderr=output == STANDARD_STREAM)


def _filter(source: str, output: str, frame: int | None, limits: Limits, force: bool, **options: Any) -> int:
    from sctcodec.base.problems import about, errors_about, name_of, warn
    from sctcodec.base.samples import NO_DATA, no_data_value
    from sctcodec.filters import filter_image, filter_stream
    from sctcodec.filters.stage import reported_to
    from sctcodec.image.form import COLOUR_NAMES, Colour
    from sctcodec.media import ImageContent, read_media, warn_of_unread, write_media
    from sctcodec.media.image.pixels import to_rgb

    with about(name_of(source)), reported_to(warn):
        media = read_media(source, frame=frame, limits=limits, keep_colour=True)
        warn_of_unread(media)
        if isinstance(media, ImageContent):
            if media.colour != Colour.PLAIN:
                warn(f"{COLOUR_NAMES[media.colour]} cannot be filtered; converted to RGB")
                media = to_rgb(media)
            no_data = no_data_value(media.metadata.get(NO_DATA), media.pixels.dtype)
            media = replace(media, pixels=filter_image(media.pixels, no_data=no_data, **options))
        else:
            sound = media

            def blocks() -> Iterator[np.ndarray]:
                with errors_about(name_of(source)):
                    yield from filter_stream(sound.blocks(), sound.form.sample_rate, **options)

            media = replace(sound, blocks=blocks)
        return write_media(media, output, force=force, inputs=[source])
