"""Reading and writing PNG, WAV and the rest. An input is known by its content, an output by its extension.

`image/` and `audio/` have the formats. Of the rest of sctcodec, this package imports only `base` and `container`.
"""

import re
from collections.abc import Iterable

from sctcodec.base.errors import InputError
from sctcodec.base.problems import Place, about, name_of, warn
from sctcodec.container.chunks import SIGNATURE
from sctcodec.container.limits import Limits, chosen_limits
from sctcodec.media.audio import catalogue as audio_formats
from sctcodec.media.content import AudioContent, ImageContent
from sctcodec.media.formats import choose_format, extension_of
from sctcodec.media.output import atomic_output
from sctcodec.media.source import Source, open_source

__all__ = ["AudioContent", "ImageContent", "read_media", "warn_of_unread", "write_media"]

UNREADABLE = {
    rb"%PDF|%!PS|\s*<svg": "vector graphics cannot be read; render it to PNG first",
    rb"version https://git-lfs": "is a Git LFS pointer, not the file itself; run `git lfs pull`",
}


def read_media(
    place: Place | Source, *, frame: int | None = None, limits: Limits | None = None, keep_colour: bool = False
) -> ImageContent | AudioContent:
    """The image or audio in a file. Errors and warnings name the file.

    CMYK and Lab become RGB of the same look, unless `keep_colour`. An image with several frames needs `frame`.
    """
    limits = chosen_limits(limits)
    source = open_source(place)
    with about(source.name):
        if not source.size:
            raise InputError("the file is empty")
        if source.opening.startswith(SIGNATURE):
            raise InputError("is a .sctc file already; `sctcodec decode` opens it")
        return _read(source, frame, limits, keep_colour)


def warn_of_unread(media: ImageContent | AudioContent) -> None:
    """Name what the source holds that no output will, for a caller whose copy is meant to be complete."""
    if media.unread:
        warn(f"cannot keep {' or '.join(media.unread)}")


def write_media(
    media: ImageContent | AudioContent,
    target: Place,
    *,
    format: str | None = None,
    force: bool = False,
    inputs: Iterable[Place] = (),
    threads: int | None = None,
) -> int:
    """Write a file, and give its size. Whatever the format cannot hold gets a warning.

    The format is `format`, or else that of the extension, or else one that keeps depth and alpha.
    """
    name = name_of(target, "standard output")
    with about(name):
        chosen = choose_format(media.form, format or extension_of(target))
        with atomic_output(target, force, inputs) as file:
            if isinstance(media, ImageContent):
                from sctcodec.media.image.writing import write_image_file

                write_image_file(media, file, chosen, threads)
            else:
                from sctcodec.media.audio.writing import write_audio_file

                write_audio_file(media, file, chosen)
            return file.seek(0, 2)


def _read(source: Source, frame: int | None, limits: Limits, keep_colour: bool) -> ImageContent | AudioContent:
    if not audio_formats.OPENING.match(source.opening):
        from sctcodec.media.image.reading import read_image_file

        if image := read_image_file(source, frame, limits, keep_colour):
            return image
        for opening, cause in UNREADABLE.items():
            if re.match(opening, source.opening, re.DOTALL):
                raise InputError(cause)
    from sctcodec.media.audio.reading import read_audio_file

    if audio := read_audio_file(source, limits):
        return audio
    raise InputError("not an image or a sound in any format that sctcodec reads")
