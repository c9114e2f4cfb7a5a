"""From an image file to an upright `ImageContent`."""

import re
from dataclasses import replace
from importlib import import_module

from sctcodec.base.problems import library_errors
from sctcodec.container.limits import Limits
from sctcodec.media.content import ImageContent
from sctcodec.media.image.catalogue import default_extension
from sctcodec.media.image.inventory import Request
from sctcodec.media.image.orientation import upright
from sctcodec.media.image.pixels import to_rgb, with_matching_profile
from sctcodec.media.metadata import SOURCE, without
from sctcodec.media.source import Source

# The signature of each reader module's files. Only the module that matches is imported, and its library with it.
READERS = {
    "png": rb"\x89PNG\r\n\x1a\n",
    "jpeg": rb"\xff\xd8\xff",
    "tiff_reading": rb"II[*+]\0|MM\0[*+]",
    "netpbm": rb"P[1-7fF][\s#]",
    "jpeg_xl": rb"\xff\x0a|\0\0\0\x0cJXL ",
    "jpeg_2000": rb"\xff\x4f\xff\x51|\0\0\0\x0cjP  ",
    "heif": rb"....ftyp(?:avi[fs]|he[iv][cxms]|m[is]f[12])",
    "webp": rb"RIFF....WEBP",
    "gif": rb"GIF8[79]a",
    "bmp": rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0",
    "psd": rb"8BPS",
    "others": rb"",
}


def read_image_file(source: Source, frame: int | None, limits: Limits, keep_colour: bool) -> ImageContent | None:
    """None if the file is no image."""
    module = next(name for name, opening in READERS.items() if re.match(opening, source.opening, re.DOTALL))
    with source.path.open("rb") as file, library_errors("the image cannot be read"):
        image = import_module(f"sctcodec.media.image.{module}").read(file, Request(frame, limits, keep_colour))
    if image is None:
        return None
    image = upright(with_matching_profile(image))
    if not keep_colour:
        image = to_rgb(image)
    if image.metadata.get(SOURCE) == default_extension(image.form).encode():
        return replace(image, metadata=without(image.metadata, SOURCE))
    return image
