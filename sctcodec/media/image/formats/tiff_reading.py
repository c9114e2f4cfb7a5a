"""Reading TIFF through tifffile, which keeps every depth and sample type."""

import math
import struct
from contextlib import suppress
from copy import copy
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, SAMPLEFORMAT

from sctcodec.base.errors import InputError, SctError
from sctcodec.base.problems import warn, warn_of_samples
from sctcodec.image.form import MOST_IMAGE_CHANNELS, Colour
from sctcodec.media.content import ImageContent
from sctcodec.media.image.catalogue import EXTRA_SAMPLES, NO_DATA
from sctcodec.media.image.inventory import Inventory, counted
from sctcodec.media.image.pixels import ALPHA, by_strips, inks_with_alpha, unpremultiply, widen
from sctcodec.media.image.request import Request
from sctcodec.media.image.structures.directories import SUB_IMAGES, Structure, read_structure
from sctcodec.media.image.structures.segments import frame_size, segments_in
from sctcodec.media.image.structures.tiff_tags import DESCRIPTION, ORIENTATION, PHOTOMETRIC_TAG, RANGE_TAGS, take_tags
from sctcodec.media.metadata import pack_values, without

# For each photometric interpretation: the colour model, and its count of samples.
MODELS = {
    PHOTOMETRIC.MINISWHITE: (Colour.PLAIN, 1),
    PHOTOMETRIC.MINISBLACK: (Colour.PLAIN, 1),
    PHOTOMETRIC.PALETTE: (Colour.PLAIN, 1),
    PHOTOMETRIC.RGB: (Colour.PLAIN, 3),
    PHOTOMETRIC.YCBCR: (Colour.PLAIN, 3),
    PHOTOMETRIC.SEPARATED: (Colour.CMYK, 4),
    PHOTOMETRIC.CIELAB: (Colour.LAB, 3),
}
BUFFER_BYTES = 1 << 24
SPARE_PIXELS = 1 << 24  # a tile may overhang a small picture
ALIGNMENT = 16  # writers pad to this


def read(file: BinaryIO, request: Request) -> ImageContent:
    try:
        return _read_page(file, request)
    except (ValueError, TypeError, LookupError, RuntimeError, struct.error) as error:
        if not isinstance(error, SctError) and read_structure(file).damaged:  # the library names only a consequence
            raise InputError("the TIFF file is cut short or damaged: its tags cannot be read") from error
        raise


def _read_page(file: BinaryIO, request: Request) -> ImageContent:
    with _opened(file) as tiff:
        if not (every := _every_page(tiff)):
            raise InputError("the TIFF file is damaged or cut short: it has no pages")
        pages = [page for page in every if not (page.is_reduced or page.is_mask)] or every[:1]
        if pages[0].is_dng or (pages[0].is_reduced and pages[0].subifds) or _is_canon_raw(file):
            raise InputError("raw camera files cannot be read; develop it to TIFF or PNG first")
        page = pages[request.pick_frame(len(pages), "page")]
        request.check_size(page.imagelength, page.imagewidth)
        _check_layout(page)
        inventory, structure = Inventory("tiff"), read_structure(file, page.offset)
        _account(every, page, structure, file, inventory)
        take_tags(structure, inventory)
        if NO_DATA in inventory and page.sampleformat == SAMPLEFORMAT.IEEEFP:
            # Empty strips are filled with this. tifffile does not believe the lowest float, which is a common choice.
            page.nodata = float(inventory.metadata[NO_DATA])
        if page.compression == COMPRESSION.JPEG:
            _check_jpeg(page, file)
        return _interpret(page, _read_samples(page, file), inventory)


def _opened(file: BinaryIO) -> tifffile.TiffFile:
    """tifffile follows all pages of an LSM or NDPI file as it opens it, so it may do that only if they end."""
    with suppress(tifffile.TiffFileError, IndexError):
        plain = tifffile.TiffFile(file, is_lsm=False, is_ndpi=False)
        if plain.pages.first.is_lsm or plain.pages.first.is_ndpi:
            plain.pages[len(_every_page(plain))]  # an IndexError, unless they run in a circle
        return plain
    file.seek(0)
    return tifffile.TiffFile(file)


def _every_page(tiff: tifffile.TiffFile) -> list[tifffile.TiffPage]:
    """A page may name an earlier one as the next, and tifffile would go round for ever."""
    pages = {}
    for page in tiff.pages:
        if page.offset in pages:
            break
        pages[page.offset] = page.aspage()
    return list(pages.values())


def _is_canon_raw(file: BinaryIO) -> bool:
    file.seek(8)
    return file.read(3) == b"CR\x02"


def _check_layout(page: tifffile.TiffPage) -> None:
    if page.photometric not in MODELS or page.imagedepth > 1:
        kind = "volumes" if page.imagedepth > 1 else getattr(page.photometric, "name", "unknown") + " colour"
        raise InputError(f"TIFF files with {kind} cannot be read")
    count = MODELS[PHOTOMETRIC(page.photometric)][1]
    most = 2 if page.photometric == PHOTOMETRIC.PALETTE else max(MOST_IMAGE_CHANNELS, count + 1)
    if not count <= page.samplesperpixel <= most:
        raise InputError(
            f"has {page.samplesperpixel} samples a pixel, and this kind of image can have {count} to {most}"
        )
    spans = list(zip(page.dataoffsets, page.databytecounts, strict=False))
    if any(start + size > page.parent.filehandle.size for start, size in spans):
        raise InputError("the TIFF file is cut short")
    # A strip with neither place nor length is GDAL's way to store an empty one.
    if page.compression != COMPRESSION.OJPEG and (
        len(spans) < math.prod(page.chunked) or any(bool(start) != bool(size) for start, size in spans)
    ):
        warn_of_samples("the TIFF file is damaged: some of its strips or tiles are missing, and are filled in")


def _account(
    pages: list[tifffile.TiffPage], page: tifffile.TiffPage, structure: Structure, file: BinaryIO, inventory: Inventory
) -> None:
    """Of all but the page's own tags. Those that would not be true of the samples as we have them are taken out."""
    last = structure if page is pages[-1] else read_structure(file, pages[-1].offset)
    if last.following and last.following not in (each.offset for each in pages):
        warn_of_samples(f"the TIFF file is cut short or damaged after {counted(len(pages), 'page')}")
    elif structure.damaged:
        warn_of_samples("the TIFF file is cut short or damaged: some of its tags cannot be read")
    if any(each.is_mask and each is not page for each in pages):
        inventory.leave("a transparency mask")
    if any(each.is_reduced and each is not page for each in pages):
        inventory.leave("smaller copies of the image")
    if SUB_IMAGES in structure.tags:
        inventory.leave("the images in SubIFDs")
    elif len(pages) == 1 and page.compression != COMPRESSION.OJPEG and not structure.damaged:
        file.seek(max(structure.end, *map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))))
        if len(trailer := file.read()) >= ALIGNMENT or any(trailer):
            inventory.leave_trailer(trailer)
    if (page.is_imagej or page.is_ome) and (len(pages) > 1 or page.planarconfig != 1):
        del structure.tags[DESCRIPTION]
        inventory.leave("the description of the stack")
    if page.bitspersample not in (8, 16, 32, 64) or page.photometric == PHOTOMETRIC.PALETTE:
        for code in [code for code in RANGE_TAGS if structure.tags.pop(code, None)]:
            inventory.leave(f"the {tifffile.TIFF.TAGS[code]} tag")


def _check_jpeg(page: tifffile.TiffPage, file: BinaryIO) -> None:
    """Each strip or tile is a JPEG stream, whose tables may be shared."""
    from sctcodec.media.image.formats.jpeg_reading import fault_in

    channels, fault = page.samplesperpixel if page.planarconfig == 1 else 1, None
    for start, size in zip(page.dataoffsets, page.databytecounts, strict=False):
        file.seek(start)
        stream = page.jpegtables[:-2] + file.read(size)[2:] if page.jpegtables else file.read(size)
        if math.prod(frame_size(list(segments_in(stream)))) > 2 * page.imagelength * page.imagewidth + SPARE_PIXELS:
            raise InputError("the TIFF file is damaged: a strip or tile is far larger than the picture")
        if size and not fault and (fault := fault_in(stream, channels, lossless=False)):
            warn_of_samples(f"the TIFF file is damaged ({fault}), and part of the picture may be wrong")


def _read_samples(page: tifffile.TiffPage, file: BinaryIO) -> np.ndarray:
    """(height, width, samples), with YCbCr made RGB."""
    jpeg, planar = page.compression == COMPRESSION.JPEG, page.planarconfig != 1 and page.samplesperpixel > 1
    if page.compression == COMPRESSION.OJPEG or (page.photometric == PHOTOMETRIC.YCBCR and (planar or not jpeg)):
        import imagecodecs  # libtiff converts these, and tifffile does not

        if page.samplesperpixel > 3 or page.bitspersample != 8:
            raise InputError("YCbCr TIFF files with alpha or more than 8 bits cannot be read")
        if page.compression not in (COMPRESSION.JPEG, COMPRESSION.OJPEG):
            warn_of_samples("its YCbCr samples are converted to RGB, which rounds them")
        file.seek(0)
        data = bytearray(file.read())
        if tag := page.tags.get(ORIENTATION):  # or libtiff would do half of the turn
            struct.pack_into(page.parent.byteorder + "H", data, tag.valueoffset, 1)
        return imagecodecs.tiff_decode(data, index=page.index, asrgb=True)[..., :3]
    if jpeg and planar:  # each plane is a grey JPEG, which tifffile would take for colour
        page = copy(page)
        page.photometric = PHOTOMETRIC.MINISBLACK
    planes = page.asarray(squeeze=False, buffersize=BUFFER_BYTES)[:, 0]
    return np.moveaxis(planes[..., 0], 0, -1) if len(planes) > 1 else planes[0]


def _interpret(page: tifffile.TiffPage, samples: np.ndarray, inventory: Inventory) -> ImageContent:
    colour, count = MODELS[PHOTOMETRIC(page.photometric)]
    if samples.dtype.kind == "c" or (samples.dtype.kind in "iu" and samples.itemsize > 4):
        raise InputError(f"{samples.dtype} samples cannot be coded")
    if samples.dtype.kind == "b" or samples.dtype == np.float16:
        samples = samples.astype(np.uint8 if samples.dtype.kind == "b" else np.float32)
    if page.photometric == PHOTOMETRIC.PALETTE:
        if NO_DATA in inventory:
            inventory.leave("the no-data value of the palette")
        picture = inventory.picture(_look_up(samples, page.colormap))
        return replace(picture, metadata=without(picture.metadata, NO_DATA))
    picture = _to_full_range(page, inventory.picture(samples if samples.shape[2] > 1 else samples[..., 0], colour))
    extras = samples.shape[2] - count
    if extras and colour != Colour.PLAIN:
        return inks_with_alpha(picture)
    # One extra sample that is not declared has always been taken for alpha.
    kinds = [*page.extrasamples, *[ALPHA if extras == 1 else 0] * extras][:extras]
    if kinds == [EXTRASAMPLE.ASSOCALPHA]:
        return unpremultiply(picture)
    if EXTRASAMPLE.ASSOCALPHA in kinds:
        picture = replace(picture, unread=(*picture.unread, "the mark of a band as premultiplied alpha"))
    if kinds in ([], [ALPHA]):
        return picture
    bands = pack_values(*(ALPHA * (kind == ALPHA) for kind in kinds))
    return replace(picture, metadata={**picture.metadata, EXTRA_SAMPLES: bands})


def _to_full_range(page: tifffile.TiffPage, picture: ImageContent) -> ImageContent:
    """From black at 0 to white at the top of the type. The no-data value goes the way of the samples."""
    pixels = picture.pixels
    inverted = page.photometric == PHOTOMETRIC.MINISWHITE and PHOTOMETRIC_TAG in page.tags
    if pixels.dtype.kind == "f":
        if inverted:
            warn("its floats run from white to black; the values are kept, and will look inverted")
        return picture
    level = declared = float(picture.metadata.get(NO_DATA, "nan"))
    if pixels.dtype.kind == "u" and isinstance(page.bitspersample, int):  # tifffile has widened 5-6-5 already
        picture = widen(picture, 2**page.bitspersample - 1)
        level = float(np.rint(level * (np.iinfo(pixels.dtype).max / (2**page.bitspersample - 1))))
    if inverted:
        grey = np.atleast_3d(pixels)[..., 0]
        np.invert(grey, out=grey)
        level = np.iinfo(pixels.dtype).max + np.iinfo(pixels.dtype).min - level
    if declared.is_integer() and level != declared:
        return replace(picture, metadata={**picture.metadata, NO_DATA: pack_values(level)})
    return picture


def _look_up(samples: np.ndarray, colormap: Any) -> np.ndarray:
    """A palette has 16 bits, but most hold 8-bit colours: at the top, at the bottom, or in both bytes."""
    palette = np.asarray(colormap, np.uint16).T
    if not (palette % 257).any() or not (palette % 256).any():
        palette = (palette >> 8).astype(np.uint8)
    elif palette.max() < 256:
        palette = palette.astype(np.uint8)
    scale = np.iinfo(palette.dtype).max / np.iinfo(samples.dtype).max
    return by_strips(
        samples, lambda strip: np.dstack((palette[strip[..., 0]], (strip[..., 1:] * scale).astype(palette.dtype)))
    )
