"""Writing TIFF: deflated strips and one directory. No library would write back tags that it does not know."""

import re
from dataclasses import replace
from typing import BinaryIO, NamedTuple

import imagecodecs
import numpy as np

from sctcodec.base.samples import rounded, white_of
from sctcodec.image.form import Colour
from sctcodec.media.content import ImageContent
from sctcodec.media.image.catalogue import NO_DATA, PREMULTIPLIED, TIFF_SAMPLES
from sctcodec.media.image.palettes import indexed
from sctcodec.media.image.pixels import ALPHA, by_strips, extra_samples, packed_rows, premultiply, strips
from sctcodec.media.image.tiff_tags import LONG, LONG8, SHORT, Tag, begin_structure, end_structure, metadata_tags

LARGEST_CLASSIC = 2**32 - 2**28
PLAIN, DEFLATE = 1, 8  # compressions
WHITE_IS_ZERO, GREY, RGB, INDEXED = 0, 1, 2, 3  # photometric interpretations
PREMULTIPLIED_ALPHA = 1
PHOTOMETRICS = {Colour.CMYK: 5, Colour.LAB: 8}
SAMPLE_FORMATS = {"i": 2, "f": 3}


class SourceSamples(NamedTuple):
    values: np.ndarray
    bits: int
    photometric: int
    table: np.ndarray | None
    no_data: bytes


def write(image: ImageContent, file: BinaryIO, format: str, threads: int | None) -> None:
    pixels, channels, extras = image.pixels, image.channels, extra_samples(image)
    height, width = pixels.shape[:2]
    if extras == [ALPHA] and PREMULTIPLIED in image.metadata:
        pixels, extras = by_strips(pixels, premultiply), [PREMULTIPLIED_ALPHA]
    photometric = PHOTOMETRICS.get(image.colour, GREY if channels - len(extras) == 1 else RGB)
    bits, metadata, table = 8 * pixels.itemsize, image.metadata, None
    if source := _source_samples(replace(image, pixels=pixels), photometric):
        pixels, bits, photometric, table, no_data = source
        channels, metadata = np.atleast_3d(pixels).shape[2], {**metadata, NO_DATA: no_data}
    tags, order = metadata_tags(metadata, pixels.shape)
    big = pixels.nbytes + sum(map(len, image.metadata.values())) > LARGEST_CLASSIC
    # Pillow swaps the bytes of such samples twice if they are compressed.
    compression = PLAIN if order == ">" and pixels.dtype.kind in SAMPLE_FORMATS else DEFLATE
    begin_structure(file, tags, order, big)
    offsets, sizes = [], []
    for rows in strips(height, width):
        strip = pixels[rows] if bits == 8 * pixels.itemsize else packed_rows(pixels[rows], bits)
        samples = strip.astype(order + strip.dtype.str[1:], copy=False).tobytes()
        offsets.append(file.tell())
        sizes.append(file.write(imagecodecs.deflate_encode(samples, 2) if compression == DEFLATE else samples))
    tags |= {
        256: Tag.of(LONG, width),
        257: Tag.of(LONG, height),
        258: Tag.of(SHORT, *[bits] * channels),
        259: Tag.of(SHORT, compression),
        262: Tag.of(SHORT, photometric),
        273: Tag.of(LONG8 if big else LONG, *offsets),
        277: Tag.of(SHORT, channels),
        278: Tag.of(LONG, next(strips(height, width)).stop),
        279: Tag.of(LONG, *sizes),
        284: Tag.of(SHORT, 1),  # planar configuration: interleaved
    }
    if table is not None:
        tags[320] = Tag.of(SHORT, *table.T.ravel().tolist())
    if extras:
        tags[338] = Tag.of(SHORT, *extras)
    if pixels.dtype.kind in SAMPLE_FORMATS:
        tags[339] = Tag.of(SHORT, *[SAMPLE_FORMATS[pixels.dtype.kind]] * channels)
    end_structure(file, tags, order, big)


def _source_samples(image: ImageContent, photometric: int) -> SourceSamples | None:
    """The values as the source TIFF stored them, if the reader changed them and these pixels give them exactly."""
    pixels = image.pixels
    if not (layout := re.fullmatch(rb"([1-9]\d?) (\d) ?(.*)", image.metadata.get(TIFF_SAMPLES, b""))):
        return None
    bits, stored_as, no_data = int(layout[1]), int(layout[2]), layout[3]
    if stored_as == INDEXED:
        found = indexed(image, "tiff")
        if found and found[1].shape == (1 << bits, 3) and found[1].itemsize == 2:
            return SourceSamples(found[0], bits, INDEXED, found[1], no_data)
        return None
    if stored_as != photometric and (stored_as, photometric) != (WHITE_IS_ZERO, GREY):
        return None
    if stored_as == WHITE_IS_ZERO and pixels.dtype.kind != "f":
        pixels = pixels.copy()
        np.invert(grey := np.atleast_3d(pixels)[..., 0], out=grey)
    if pixels.dtype.kind != "u" or not 8 * pixels.itemsize - 8 < bits < 8 * pixels.itemsize:
        return SourceSamples(pixels, 8 * pixels.itemsize, stored_as, None, no_data)
    scale = (2**bits - 1) / white_of(pixels.dtype)
    values = by_strips(pixels, lambda strip: rounded(strip * scale, strip.dtype))
    if all(
        np.array_equal(rounded(values[rows] / scale, values.dtype), pixels[rows]) for rows in strips(*values.shape[:2])
    ):
        return SourceSamples(values, bits, stored_as, None, no_data)
    return None
