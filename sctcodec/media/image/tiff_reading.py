"""Reading TIFF through tifffile, which keeps every depth and sample type."""

import json
import math
import re
import struct
from contextlib import suppress
from copy import copy
from dataclasses import replace
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, SAMPLEFORMAT

from sctcodec.base.errors import InputError, SctError
from sctcodec.base.problems import warn, warn_of_samples
from sctcodec.base.samples import rounded, white_of
from sctcodec.image.form import MOST_IMAGE_CHANNELS, Colour
from sctcodec.media.content import ImageContent
from sctcodec.media.image.catalogue import EXTRA_SAMPLES, NO_DATA, TIFF_SAMPLES
from sctcodec.media.image.inventory import Inventory, Request, counted
from sctcodec.media.image.jpeg_segments import frame_size, segments_in
from sctcodec.media.image.library_logs import captured_logs
from sctcodec.media.image.palettes import look_up, with_palette
from sctcodec.media.image.pixels import ALPHA, by_strips, to_rgba, unpremultiply, widen, with_plain_band
from sctcodec.media.image.tiff_tags import (
    DESCRIPTION,
    ORIENTATION,
    PHOTOMETRIC_TAG,
    RANGE_TAGS,
    SUB_IMAGES,
    Structure,
    read_structure,
    take_tags,
)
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
FAX = (2, 3, 4)  # the compressions of CCITT: modified Huffman, Group 3 and Group 4
ABOUT_SAMPLES = re.compile(r"(?:incorrect|missing|invalid) \w*(?:Strip|Tile|ByteCounts|data offset)\w*", re.IGNORECASE)
LIBTIFF_WARNING = re.compile("Bad code word|Premature EO[FL]|Line length mismatch|Corrupt JPEG data|Not enough data")
LOG_NOISE = re.compile(r"<[^<>]*> *| @ .*")  # tifffile opens a message with the page, and ends it with indices
STACK_TAGS = (33628, 33629, 33630, 33631, 50838, 50839)  # MetaMorph's and ImageJ's, with a value for each slice
JPEG_XR_SPAN = (0xBCC0, 0xBCC1)  # the tags with the offset and the length of the coded image
MOST_SAMPLES = 64  # for each pixel, with spot inks and masks
SMALLEST_GAP = 1024  # fewer unreferenced bytes are an editor's old directory, unless they could hold the whole image
BUFFER_BYTES = 1 << 24
SPARE_PIXELS = 1 << 24  # a tile may overhang a small image
ALIGNMENT = 16  # writers pad to this


def read(file: BinaryIO, request: Request) -> ImageContent:
    try:
        with captured_logs() as messages:
            image = _read_page(file, request)
    except (ValueError, TypeError, LookupError, RuntimeError, struct.error) as error:
        if not isinstance(error, SctError) and read_structure(file).damaged:  # tifffile's error would not say why
            raise InputError("the TIFF file is cut short or damaged: its tags cannot be read") from error
        raise
    for message in messages:
        if found := ABOUT_SAMPLES.search(message):  # the rest are about tags, which we read ourselves
            _warn_of_damage(found[0])
    return image


def main_page(file: BinaryIO) -> tifffile.TiffPage:
    """The first page that is neither a preview nor a mask."""
    return _full_pages(_every_page(_opened(file)))[0]


def _full_pages(every: list[tifffile.TiffPage]) -> list[tifffile.TiffPage]:
    if not every:
        raise InputError("the TIFF file is damaged or cut short: it has no pages")
    # Some writers flag every page as a reduced copy. One that is as large as any other cannot be that.
    largest = max(map(_area, every))
    return [page for page in every if not (page.is_mask or (page.is_reduced and _area(page) < largest))] or every[:1]


def _area(page: tifffile.TiffPage) -> int:
    return page.imagelength * page.imagewidth


def _warn_of_damage(cause: str) -> None:
    warn_of_samples(f"the TIFF file is damaged ({cause}), and part of the image may be wrong")


def _read_page(file: BinaryIO, request: Request) -> ImageContent:
    with _opened(file) as tiff:
        pages = _full_pages(every := _every_page(tiff))
        if pages[0].is_dng or (pages[0].is_reduced and pages[0].subifds) or _is_canon_raw(file):
            raise InputError("raw camera files cannot be read; develop it to TIFF or PNG first")
        slices = _slices(pages[0]) if len(pages) == 1 else 1
        frame = request.pick_frame(slices, "frame") if slices > 1 else request.pick_frame(len(pages), "page")
        page = pages[0 if slices > 1 else frame]
        if PHOTOMETRIC_TAG not in page.tags:
            _assume_photometric(page)
        request.check_size(page.imagelength, page.imagewidth)
        _check_layout(page, request)
        inventory, structure = Inventory("tiff"), read_structure(file, page.offset)
        _account(every, page, slices, structure, file, inventory)
        take_tags(structure, inventory)
        if NO_DATA in inventory and page.sampleformat == SAMPLEFORMAT.IEEEFP:
            # Empty strips are filled with this. tifffile does not believe the lowest float, which is a common choice.
            page.nodata = float(inventory.metadata[NO_DATA])
        if page.compression == COMPRESSION.JPEG:
            _check_jpeg(page, file)
        elif page.compression in (COMPRESSION.JPEGXR, COMPRESSION.JPEGXR_NDPI):
            _check_jpeg_xr(page, file)
        if slices > 1:
            page.dataoffsets = tuple(start + frame * page.nbytes for start in page.dataoffsets)
            if page.dataoffsets[0] + page.nbytes > tiff.filehandle.size:
                raise InputError("the TIFF file is cut short")
        return _interpret(page, _read_samples(page, file), inventory, request)


def _slices(page: tifffile.TiffPage) -> int:
    """ImageJ, MetaMorph and tifffile may write a stack with one directory: the other slices follow the first."""
    if not page.is_contiguous:
        return 1
    with suppress(ValueError, TypeError, LookupError, ArithmeticError):
        if page.is_imagej and (found := re.search(r"^images=(\d+)", page.description, re.MULTILINE)):
            planes = page.samplesperpixel if page.planarconfig != 1 else 1  # which some writers count as images
            return 1 if int(found[1]) == planes else max(1, int(found[1]))
        if page.is_stk:
            return max(1, page.tags["UIC2tag"].count)
        if page.is_shaped and (notes := json.loads(page.description)).get("truncated"):
            return max(1, math.prod(map(int, notes["shape"])) // page.size)
    return 1


def _assume_photometric(page: tifffile.TiffPage) -> None:
    """As libtiff does where the tag is missing. Fax has white at zero by its own standard."""
    if page.compression in FAX:
        page.photometric = PHOTOMETRIC.MINISWHITE
    elif page.samplesperpixel < 3:
        page.photometric = PHOTOMETRIC.MINISBLACK
        if page.sampleformat != SAMPLEFORMAT.IEEEFP:
            warn("the TIFF file does not say whether zero is black or white; it is taken for black")
    elif page.compression != COMPRESSION.OJPEG:
        page.photometric = PHOTOMETRIC.RGB


def _opened(file: BinaryIO) -> tifffile.TiffFile:
    """tifffile walks all pages of an LSM or NDPI file as it opens it, so first check that they do not form a loop."""
    with suppress(tifffile.TiffFileError, IndexError):
        plain = tifffile.TiffFile(file, is_lsm=False, is_ndpi=False)
        if not (plain.pages.first.is_lsm or plain.pages.first.is_ndpi) or _names_a_next_page(_every_page(plain)[-1]):
            return plain
    file.seek(0)
    return tifffile.TiffFile(file)


def _names_a_next_page(page: tifffile.TiffPage) -> bool:
    layout, file = page.parent.tiff, page.parent.filehandle
    file.seek(page.offset)
    (tags,) = struct.unpack(layout.tagnoformat, file.read(layout.tagnosize))
    file.seek(page.offset + layout.tagnosize + tags * layout.tagsize)
    return any(file.read(layout.offsetsize))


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


def _check_layout(page: tifffile.TiffPage, request: Request) -> None:
    if page.photometric not in MODELS or page.imagedepth > 1:
        kind = "volumes" if page.imagedepth > 1 else getattr(page.photometric, "name", "unknown") + " colour"
        raise InputError(f"TIFF files with {kind} cannot be read")
    count = MODELS[PHOTOMETRIC(page.photometric)][1]
    most = 2 if page.photometric == PHOTOMETRIC.PALETTE else MOST_IMAGE_CHANNELS if count == 1 else MOST_SAMPLES
    if not count <= page.samplesperpixel <= most:
        raise InputError(
            f"has {page.samplesperpixel} samples a pixel, and this kind of image can have {count} to {most}"
        )
    request.check_size(page.imagelength * max(1, page.samplesperpixel // MOST_IMAGE_CHANNELS), page.imagewidth)
    spans = list(zip(page.dataoffsets, page.databytecounts, strict=False))
    if any(start + size > page.parent.filehandle.size for start, size in spans):
        raise InputError("the TIFF file is cut short")
    # A strip with neither place nor length is GDAL's way to store an empty one.
    if page.compression != COMPRESSION.OJPEG and (
        len(spans) < math.prod(page.chunked) or any(bool(start) != bool(size) for start, size in spans)
    ):
        warn_of_samples("the TIFF file is damaged: some of its strips or tiles are missing, and are filled in")
    elif page.compression == COMPRESSION.NONE and page.is_contiguous and not page.is_subsampled:
        # tifffile reads these in one piece, whatever the strips' lengths say.
        stored, row = sum(page.databytecounts), page.nbytes // page.imagelength
        if stored < page.nbytes:
            _warn_of_damage("its strips are too short")
        elif stored >= page.nbytes + row * (-page.imagelength % page.chunks[0] + 1) and len(spans) == 1:
            _warn_of_damage("its strip holds more rows than the image has")


def _account(
    pages: list[tifffile.TiffPage],
    page: tifffile.TiffPage,
    slices: int,
    structure: Structure,
    file: BinaryIO,
    inventory: Inventory,
) -> None:
    """Account for all but the page's own tags, and remove any of those that would be false of the samples as read."""
    last = structure if page is pages[-1] else read_structure(file, pages[-1].offset)
    if last.following and last.following not in (each.offset for each in pages):
        warn_of_samples(f"the TIFF file is cut short or damaged after {counted(len(pages), 'page')}")
    elif structure.damaged:
        warn_of_samples("the TIFF file is cut short or damaged: some of its tags cannot be read")
    if any(each.is_mask and each is not page for each in pages):
        inventory.leave_samples("a transparency mask")
    if any(each.is_reduced and _area(each) < _area(page) for each in pages):
        inventory.leave("smaller copies of the image")
    if SUB_IMAGES in structure.tags:
        previews = all(each.aspage().is_reduced for each in page.pages or ())
        (inventory.leave if previews else inventory.leave_samples)("the images in SubIFDs")
    elif page.compression != COMPRESSION.OJPEG and not structure.damaged:
        _leave_unreferenced(pages, slices, file, inventory)
    if (page.is_imagej or page.is_ome) and (len(pages) > 1 or slices > 1 or page.planarconfig != 1):
        structure.tags.pop(DESCRIPTION, None)
        inventory.leave("the description of the stack")
    if slices > 1 and [code for code in STACK_TAGS if structure.tags.pop(code, None)]:
        inventory.leave("the tags of the stack")
    if page.bitspersample not in (8, 16, 32, 64) or page.photometric == PHOTOMETRIC.PALETTE:
        for code in [code for code in RANGE_TAGS if structure.tags.pop(code, None)]:
            inventory.leave(f"the {tifffile.TIFF.TAGS[code]} tag")


def _leave_unreferenced(pages: list[tifffile.TiffPage], slices: int, file: BinaryIO, inventory: Inventory) -> None:
    """Name the bytes that no directory points to. They may be slices or pages whose directories are lost."""
    spans = []
    for page in pages:
        spans += read_structure(file, page.offset).spans
        spans += [(start, start + size) for start, size in zip(page.dataoffsets, page.databytecounts, strict=False)]
    if slices > 1:
        spans.append((first := pages[0].dataoffsets[0], first + slices * pages[0].nbytes))
    end, unreferenced = 16, 0  # the longest header
    for start, stop in sorted(spans):
        if start - end >= ALIGNMENT:
            file.seek(end)
            unreferenced += len(file.read(start - end).strip(b"\0"))
        end = max(end, stop)
    if unreferenced >= min(SMALLEST_GAP, max(pages[0].nbytes, 256)):
        inventory.leave_samples(f"{counted(unreferenced, 'byte')} that no tag points to")
    if end > file.seek(0, 2):
        warn_of_samples("the TIFF file is cut short in a later page")
    file.seek(end)
    if len(trailer := file.read()) >= ALIGNMENT or any(trailer):
        inventory.leave_trailer(trailer)


def _through_libtiff(page: tifffile.TiffPage, file: BinaryIO, as_rgb: bool) -> np.ndarray:
    file.seek(0)
    data = bytearray(file.read())
    if tag := page.tags.get(ORIENTATION):  # libtiff would apply its flips, but not its transposition
        struct.pack_into(page.parent.byteorder + "H", data, tag.valueoffset, 1)
    with captured_logs() as messages:
        samples = imagecodecs.tiff_decode(data, index=page.index, asrgb=as_rgb, verbose=True)
    if found := next(filter(None, map(LIBTIFF_WARNING.search, messages)), None):
        _warn_of_damage(found[0].lower())
    return samples[..., :3] if as_rgb else samples.reshape(page.imagelength, page.imagewidth, 1)


def _check_jpeg(page: tifffile.TiffPage, file: BinaryIO) -> None:
    """Each strip or tile is a JPEG stream, whose tables may be shared."""
    from sctcodec.media.image.jpeg import fault_in

    fault = None
    for start, size in zip(page.dataoffsets, page.databytecounts, strict=False):
        file.seek(start)
        stream = page.jpegtables[:-2] + file.read(size)[2:] if page.jpegtables else file.read(size)
        if math.prod(frame_size(list(segments_in(stream)))) > 2 * _area(page) + SPARE_PIXELS:
            raise InputError("the TIFF file is damaged: a strip or tile is far larger than the picture")
        if size and not fault and (fault := fault_in(stream)):
            _warn_of_damage(fault)


def _check_jpeg_xr(page: tifffile.TiffPage, file: BinaryIO) -> None:
    """Its decoder fills in a short stream without a word. Each has a TIFF directory that gives its true length."""
    for start, size in zip(page.dataoffsets, page.databytecounts, strict=False):
        file.seek(start)
        structure = read_structure(b"II*\0" + file.read(size)[4:])
        if sum(int(tag.numbers[0]) for code in JPEG_XR_SPAN if (tag := structure.tag(code))) > size:
            _warn_of_damage("truncated strip or tile")
            return


def _read_samples(page: tifffile.TiffPage, file: BinaryIO) -> np.ndarray:
    """(height, width, samples), with YCbCr made RGB."""
    jpeg, planar = page.compression == COMPRESSION.JPEG, page.planarconfig != 1 and page.samplesperpixel > 1
    if page.compression == COMPRESSION.OJPEG or (page.photometric == PHOTOMETRIC.YCBCR and (planar or not jpeg)):
        # libtiff converts these, and tifffile does not.
        if page.samplesperpixel > 3 or page.bitspersample != 8:
            raise InputError("YCbCr TIFF files with alpha or more than 8 bits cannot be read")
        if page.compression not in (COMPRESSION.JPEG, COMPRESSION.OJPEG):
            warn_of_samples("its YCbCr samples are converted to RGB, which rounds them")
        return _through_libtiff(page, file, as_rgb=True)
    if page.compression in FAX:  # libtiff reports bad codes and short lines, and tifffile does not
        return _through_libtiff(page, file, as_rgb=False)
    if jpeg and planar:  # each plane is a grey JPEG, which tifffile would take for colour
        page = copy(page)
        page.photometric = PHOTOMETRIC.MINISBLACK
    decode, complaints = page.decode, []

    def decode_and_listen(*arguments: Any, **options: Any) -> Any:
        with captured_logs() as messages:  # on tifffile's own threads
            segment = decode(*arguments, **options)
        complaints.extend(messages)
        return segment

    vars(page)["decode"] = decode_and_listen
    with captured_logs() as messages:
        planes = page.asarray(squeeze=False, buffersize=BUFFER_BYTES)[:, 0]
    for message in (complaints + messages)[:1]:
        _warn_of_damage(LOG_NOISE.sub("", message))
    return np.moveaxis(planes[..., 0], 0, -1) if len(planes) > 1 else planes[0]


def _interpret(page: tifffile.TiffPage, samples: np.ndarray, inventory: Inventory, request: Request) -> ImageContent:
    colour, count = MODELS[PHOTOMETRIC(page.photometric)]
    if samples.dtype.kind == "c" or (samples.dtype.kind in "iu" and samples.itemsize > 4):
        raise InputError(f"{samples.dtype} samples cannot be coded")
    if samples.dtype.kind == "b" or samples.dtype == np.float16:
        samples = samples.astype(np.uint8 if samples.dtype.kind == "b" else np.float32)
    if request.lossless:
        _keep_sample_layout(page, samples, inventory)
    if page.photometric == PHOTOMETRIC.PALETTE:
        return _from_palette(page, samples, inventory, request)
    extras = samples.shape[2] - count
    kinds = [*page.extrasamples, *[EXTRASAMPLE.UNSPECIFIED] * extras][:extras]
    if extras and (colour != Colour.PLAIN or samples.shape[2] > MOST_IMAGE_CHANNELS):
        # There is room for one more channel: the first alpha, or else the first band of an RGB image.
        kept = [index for index, kind in enumerate(kinds) if kind][:1] or [0] * (colour == Colour.PLAIN)
        if lost := extras - len(kept):
            warn_of_samples(f"cannot keep {counted(lost, 'extra band')} (such as a spot ink or a mask)")
        samples, kinds = samples[..., [*range(count), *(count + index for index in kept)]], [kinds[i] for i in kept]
    image = _to_full_range(page, inventory.image(samples if samples.shape[2] > 1 else samples[..., 0], colour))
    if kinds and colour != Colour.PLAIN:
        return to_rgba(image)
    if kinds == [EXTRASAMPLE.ASSOCALPHA]:
        return unpremultiply(image)
    if EXTRASAMPLE.ASSOCALPHA in kinds:
        image = replace(image, unread=(*image.unread, "the mark of a band as premultiplied alpha"))
    if kinds in ([], [ALPHA]):
        return image
    bands = pack_values(*(ALPHA * (kind == ALPHA) for kind in kinds))
    return replace(image, metadata={**image.metadata, EXTRA_SAMPLES: bands})


def _to_full_range(page: tifffile.TiffPage, image: ImageContent) -> ImageContent:
    """Map the samples, and the no-data value with them, to black at 0 and white at the top of their type."""
    pixels = image.pixels
    inverted = page.photometric == PHOTOMETRIC.MINISWHITE
    if pixels.dtype.kind == "f":
        if inverted:
            warn("its floats run from white to black; the values are kept, and will look inverted")
        return image
    level = declared = float(image.metadata.get(NO_DATA, "nan"))
    if pixels.dtype.kind == "u" and isinstance(page.bitspersample, int):  # tifffile has widened 5-6-5 already
        image = widen(image, 2**page.bitspersample - 1)
        level = float(np.rint(level * (np.iinfo(pixels.dtype).max / (2**page.bitspersample - 1))))
    if inverted:
        grey = np.atleast_3d(pixels)[..., 0]
        np.invert(grey, out=grey)
        level = np.iinfo(pixels.dtype).max + np.iinfo(pixels.dtype).min - level
    if declared.is_integer() and level != declared:
        return replace(image, metadata={**image.metadata, NO_DATA: pack_values(level)})
    return image


def _keep_sample_layout(page: tifffile.TiffPage, samples: np.ndarray, inventory: Inventory) -> None:
    """Note what the writer needs to give the stored values back, where they are stretched, inverted or looked up."""
    bits, photometric = page.bitspersample, page.photometric
    if not isinstance(bits, int):
        return
    packed = samples.dtype.kind == "u" and bits < 8 * samples.itemsize
    if packed or photometric in (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.PALETTE):
        no_data = inventory.metadata.get(NO_DATA, b"")
        inventory.keep(TIFF_SAMPLES, (pack_values(bits, photometric) + b" " + no_data).strip())


def _from_palette(page: tifffile.TiffPage, samples: np.ndarray, inventory: Inventory, request: Request) -> ImageContent:
    indices, table = samples[..., 0], np.asarray(page.colormap, np.uint16).T
    if indices.dtype.kind != "u" or indices.itemsize > 2 or table.shape[1:] != (3,):
        raise InputError("the TIFF file is damaged: it has no usable palette")
    if len(table) != 1 << page.bitspersample:
        _warn_of_damage("its palette has the wrong length")
    if NO_DATA in inventory and not request.lossless:
        inventory.leave("the no-data value of the palette")
    image = inventory.image(look_up(indices, table))
    image = replace(image, metadata=without(image.metadata, NO_DATA))
    if samples.shape[2] == 1:
        return with_palette(image, indices, table, request)
    if request.lossless:
        warn_of_samples("only the colours are kept: a TIFF palette with an extra band cannot be written back")
    dtype = image.pixels.dtype
    band = by_strips(samples[..., 1], lambda strip: rounded(strip * (white_of(dtype) / white_of(strip.dtype)), dtype))
    image = replace(image, pixels=np.dstack((image.pixels, band)))
    return image if any(page.extrasamples) else with_plain_band(image)
