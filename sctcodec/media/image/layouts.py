"""Where the samples of an uncompressed image lie in its file. A mistake here costs an archive bytes, and never data."""

import math
import struct
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from sctcodec.media.content import ImageContent
from sctcodec.media.image import bmp, netpbm
from sctcodec.media.image.orientation import ORIENTATIONS
from sctcodec.media.image.others import TGA_DESCRIPTOR, TGA_HEADER, tga_layout
from sctcodec.media.image.palettes import palette_colours
from sctcodec.media.layout import Axis, Mapping, Region

# From the image as it was read to its regions. Each `locate_*` returns one, or None for compressed samples.
type Locate = Callable[[ImageContent], list[Region]]
TGA_ORIENTATIONS = (4, 3, 1, 2)  # by the two bits that say where its first pixel is
MASKS_555, MASKS_BGRA = (0x7C00, 0x3E0, 0x1F, 0x8000), (0xFF0000, 0xFF00, 0xFF, 0xFF000000)


class _Raster:
    """An upright image, seen in the order of its file's rows and columns."""

    def __init__(self, image: ImageContent, orientation: int = 1) -> None:
        self.image, self.palette = image, palette_colours(image)
        self.channels = image.channels if self.palette is None else 1  # the values that a pixel has in the file
        height, width = image.pixels.shape[:2]
        transposed, down, across = ORIENTATIONS.get(orientation, (False, 1, 1))
        self.first = ((height - 1) * width * (down < 0) + (width - 1) * (across < 0)) * image.channels
        steps = down * width * image.channels, across * image.channels
        self.height, self.width = (width, height) if transposed else (height, width)
        self.row_step: int = steps[transposed]
        self.column_step: int = steps[not transposed]

    def region(self, start: int, steps: tuple[int, int], bits: int, big_endian: bool, white: int = 0) -> Region:
        """Interleaved channels from the bit `start` on. `steps` are the bits in a row and in a pixel."""
        axes = Axis(self.height, self.row_step, steps[0]), Axis(self.width, self.column_step, steps[1])
        region = Region(self.first, start, (*axes, Axis(self.channels, 1, bits)), bits, big_endian)
        dtype, white = self.image.pixels.dtype, white or 2**bits - 1
        if self.palette is not None:
            entries = self.palette.astype(dtype.newbyteorder("<")).tobytes()
            return replace(region, mapping=Mapping.PALETTE, argument=self.image.channels, palette=entries)
        if dtype.kind == "u" and white < np.iinfo(dtype).max:
            return replace(region, mapping=Mapping.SCALE, argument=white)
        return region

    def masked(self, start: int, steps: tuple[int, int], masks: tuple[int, ...]) -> list[Region]:
        """Little-endian pixels, with a mask for each channel."""
        return [
            _cut(self.region(start + (mask & -mask).bit_length() - 1, steps, mask.bit_count(), False), 2, channel, 1)
            for channel, mask in enumerate(masks[: self.channels])
        ]


def locate_bmp(file: BinaryIO) -> Locate | None:
    head = file.read(bmp.START + bmp.LONG_HEADER)
    short = head[bmp.START] < bmp.SHORT_HEADER
    start, height, bits, compression = struct.unpack_from("<10xI6xH2xHI" if short else "<10xI8xi2xHI", head)
    if not short and compression not in (0, bmp.BIT_FIELDS, bmp.ALPHA_BIT_FIELDS):
        return None

    def locate(image: ImageContent) -> list[Region]:
        raster = _Raster(image, 4 if height > 0 else 1)
        steps = 8 * bmp.row_bytes(raster.width, bits), bits
        if bits <= 8:
            return [_cut(raster.region(8 * start, steps, bits, True), 2, 0, 1)]
        masks: tuple[int, ...] = MASKS_555 if bits == 16 else MASKS_BGRA
        if compression and not short:
            masks = struct.unpack_from("<4I", head, bmp.START + bmp.SHORT_HEADER)
        return raster.masked(8 * start, steps, masks)

    return locate


def locate_tga(file: BinaryIO) -> Locate | None:
    head = file.read(TGA_HEADER)
    start, kind, width, height, bits = tga_layout(head)
    row = -(-width * bits // 8)
    # TGA has no signature, so these checks stand in for one.
    if bits not in (1, 8, 16, 24, 32) or not start < start + height * row <= file.seek(0, 2):
        return None

    def locate(image: ImageContent) -> list[Region]:
        raster = _Raster(image, TGA_ORIENTATIONS[head[TGA_DESCRIPTOR] >> 4 & 3])
        if kind != 2:  # indices, or grey
            return [raster.region(8 * start, (8 * row, bits), min(bits, 8), True)]
        regions = raster.masked(8 * start, (8 * row, bits), MASKS_555 if bits == 16 else MASKS_BGRA)
        return [replace(each, inverted=each.bits == 1) for each in regions]  # a set attribute bit is read as clear

    return locate


def locate_netpbm(file: BinaryIO) -> Locate | None:
    if (header := netpbm.read_header(file, 0)) is None:
        return None

    def locate(image: ImageContent) -> list[Region]:
        if header.kind in netpbm.ASCII_KINDS:  # its text is deflated whole, which with the samples is still smaller
            return []
        floats, bilevel = header.kind in b"fF", header.kind == b"4"
        raster, bits = _Raster(image, 4 if floats else 1), 1 if bilevel else 8 * header.dtype.itemsize
        steps, big_endian = (8 * header.size // raster.height, bits * raster.channels), header.level > 0
        region = raster.region(8 * len(header.text), steps, bits, big_endian, 0 if floats else int(header.level))
        return [replace(region, inverted=bilevel)]

    return locate


def locate_tiff(file: BinaryIO) -> Locate | None:
    import tifffile

    from sctcodec.media.image.tiff_reading import main_page
    from sctcodec.media.image.tiff_tags import ORIENTATION

    page = main_page(file)
    if page.compression != tifffile.COMPRESSION.NONE or not isinstance(bits := page.bitspersample, int):
        return None
    orientation = int(page.tags.valueof(ORIENTATION, 1))
    # Values that are not whole bytes are packed from the top bit, whatever the file's byte order.
    big_endian = page.parent.byteorder == ">" if bits % 8 == 0 else page.fillorder == 1
    planes = page.samplesperpixel if page.planarconfig != 1 else 1
    pixel = bits * page.samplesperpixel // planes
    rows, columns = (page.tilelength, page.tilewidth) if page.is_tiled else (page.rowsperstrip, page.imagewidth)
    starts = list(page.dataoffsets)
    if page.is_contiguous and not page.is_tiled:  # a plane's strips then form one region
        rows, starts = page.imagelength, starts[:: len(starts) // planes]

    def locate(image: ImageContent) -> Iterator[Region]:
        raster = _Raster(image, orientation)
        whole = raster.region(0, (8 * -(-columns * pixel // 8), pixel), bits, big_endian)
        negative = page.photometric == tifffile.PHOTOMETRIC.MINISWHITE and image.pixels.dtype.kind != "f"
        grid = planes, math.ceil(raster.height / rows), math.ceil(raster.width / columns)
        for (plane, row, column), start in zip(np.ndindex(grid), starts, strict=False):
            region = _cut(_cut(whole, 0, row * rows, rows), 1, column * columns, columns)
            if start:  # else it is an empty tile
                yield replace(_cut(region, 2, plane, 1) if planes > 1 else region, start=8 * start, inverted=negative)

    return lambda image: list(locate(image))


def _cut(region: Region, index: int, skipped: int, most: int) -> Region:
    """The region with one axis cut down to at most `most` entries after `skipped`. Its start in the file stays."""
    axes = list(region.axes)
    axes[index] = axes[index]._replace(length=min(most, axes[index].length - skipped))
    return replace(region, first=region.first + skipped * axes[index].sample_step, axes=tuple(axes))
