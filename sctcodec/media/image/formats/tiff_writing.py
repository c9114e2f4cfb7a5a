"""Writing TIFF: deflated strips and one directory. No library would write back tags that it does not know."""

from typing import BinaryIO

import imagecodecs

from sctcodec.image.form import Colour
from sctcodec.media.content import ImageContent
from sctcodec.media.image.catalogue import PREMULTIPLIED
from sctcodec.media.image.pixels import ALPHA, extra_samples, premultiply, strips
from sctcodec.media.image.structures.directories import LONG, LONG8, SHORT, Tag, begin_structure, end_structure
from sctcodec.media.image.structures.tiff_tags import metadata_tags

LARGEST_CLASSIC = 2**32 - 2**28
PLAIN, DEFLATE, GREY, RGB, PREMULTIPLIED_ALPHA = 1, 8, 1, 2, 1
PHOTOMETRICS = {Colour.CMYK: 5, Colour.LAB: 8}
SAMPLE_FORMATS = {"i": 2, "f": 3}


def write(picture: ImageContent, file: BinaryIO, format: str, threads: int | None) -> None:
    pixels, channels, extras = picture.pixels, picture.channels, extra_samples(picture)
    height, width = pixels.shape[:2]
    if extras == [ALPHA] and PREMULTIPLIED in picture.metadata:
        extras = [PREMULTIPLIED_ALPHA]
    tags, order = metadata_tags(picture.metadata, pixels.shape)
    big = pixels.nbytes + sum(map(len, picture.metadata.values())) > LARGEST_CLASSIC
    # Pillow swaps the bytes of such samples twice if they are compressed.
    compression = PLAIN if order == ">" and pixels.dtype.kind in SAMPLE_FORMATS else DEFLATE
    begin_structure(file, tags, order, big)
    offsets, sizes = [], []
    for rows in strips(height, width):
        strip = premultiply(pixels[rows]) if extras == [PREMULTIPLIED_ALPHA] else pixels[rows]
        samples = strip.astype(order + strip.dtype.str[1:], copy=False).tobytes()
        offsets.append(file.tell())
        sizes.append(file.write(imagecodecs.deflate_encode(samples, 2) if compression == DEFLATE else samples))
    tags |= {
        256: Tag.of(LONG, width),
        257: Tag.of(LONG, height),
        258: Tag.of(SHORT, *[8 * pixels.itemsize] * channels),
        259: Tag.of(SHORT, compression),
        262: Tag.of(SHORT, PHOTOMETRICS.get(picture.colour, GREY if channels - len(extras) == 1 else RGB)),
        273: Tag.of(LONG8 if big else LONG, *offsets),
        277: Tag.of(SHORT, channels),
        278: Tag.of(LONG, next(strips(height, width)).stop),
        279: Tag.of(LONG, *sizes),
        284: Tag.of(SHORT, 1),  # a pixel's samples lie together
    }
    if extras:
        tags[338] = Tag.of(SHORT, *extras)
    if pixels.dtype.kind in SAMPLE_FORMATS:
        tags[339] = Tag.of(SHORT, *[SAMPLE_FORMATS[pixels.dtype.kind]] * channels)
    end_structure(file, tags, order, big)
