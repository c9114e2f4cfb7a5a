"""Writing JPEG XL through libjxl, without loss."""

from collections.abc import Mapping
from ctypes import addressof, byref, c_int64, c_size_t, c_uint32, c_void_p, create_string_buffer
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from sctcodec.base.errors import InputError
from sctcodec.base.problems import warn
from sctcodec.base.threads import thread_count
from sctcodec.image.form import Colour
from sctcodec.media.content import ImageContent
from sctcodec.media.image.catalogue import (
    CICP,
    DESCRIPTIONS,
    EXIF,
    ICC,
    JXL_BOXES,
    JXL_INTENSITY,
    PREMULTIPLIED,
    SRGB_CODE_POINTS,
    XMP,
)
from sctcodec.media.image.pixels import by_strips, narrow, premultiply
from sctcodec.media.image.structures import libjxl as jxl
from sctcodec.media.image.structures.boxes import Box, boxes_in, stored_boxes
from sctcodec.media.metadata import unpack_values

SAME_TRANSFERS = {2: 13, 6: 1, 14: 1, 15: 1}  # the first is "unspecified"
EFFORT, KEEP_INVISIBLE, COLOUR_TRANSFORM, PREDICTOR = 0, 12, 25, 27  # the numbers of frame settings
OWN_RANGE = 1


def write(picture: ImageContent, file: BinaryIO, format: str, threads: int | None) -> None:
    metadata = picture.metadata
    with jxl.opened("Encoder", thread_count(threads)) as encoder:
        _add_image(encoder, picture)
        pieces, status, space = [], jxl.NEEDS_MORE, create_string_buffer(1 << 20)
        while status == jxl.NEEDS_MORE:
            place, left = c_void_p(addressof(space)), c_size_t(len(space))
            status = encoder("ProcessOutput", byref(place), byref(left))
            pieces.append(space.raw[: len(space) - left.value])
    if status != jxl.SUCCESS:
        raise RuntimeError("libjxl failed")
    data = b"".join(pieces)
    extras = [Box(b"Exif", bytes(4) + metadata[EXIF])] if EXIF in metadata else []
    extras += [Box(b"xml ", metadata[XMP])] if XMP in metadata else []
    extras += stored_boxes(metadata, JXL_BOXES, (*jxl.STRUCTURE_BOXES, b"jbrd"))
    if extras:
        opening = [Box(b"JXL ", b"\r\n\x87\n"), Box(b"ftyp", b"jxl \0\0\0\0jxl ")]
        boxes = [*opening, Box(b"jxlc", data)] if data.startswith(jxl.BARE) else boxes_in(data)
        first = next(index for index, box in enumerate(boxes) if box.kind in (b"jxlc", b"jxlp"))
        data = b"".join(map(Box.packed, boxes[:first] + extras + boxes[first:]))
    file.write(data)


def _add_image(encoder: jxl.Coder, picture: ImageContent) -> None:
    inks = picture.colour == Colour.CMYK
    premultiplied = picture.has_alpha and PREMULTIPLIED in picture.metadata
    if premultiplied:
        picture = replace(picture, pixels=by_strips(picture.pixels, premultiply))
    pixels, bits = narrow(picture)
    pixels, exponent_bits = np.atleast_3d(pixels), 8 * (pixels.dtype.kind == "f")
    info = jxl.BasicInfo(
        0, pixels.shape[1], pixels.shape[0], bits, exponent_bits, uses_original_profile=1, orientation=1
    )
    info.colours, info.extra_channels = 3 if picture.channels > 2 else 1, inks or picture.has_alpha
    info.intensity = (unpack_values(picture.metadata, JXL_INTENSITY, 1, 65_504) or [0])[0]
    if picture.has_alpha:
        info.alpha_bits, info.alpha_exponent_bits, info.premultiplied = bits, exponent_bits, premultiplied
    encoder.must("SetBasicInfo", byref(info))
    if info.extra_channels:
        channel = jxl.ChannelInfo(jxl.BLACK if inks else jxl.ALPHA, bits, exponent_bits, premultiplied=premultiplied)
        encoder.must("SetExtraChannelInfo", c_size_t(0), byref(channel))
    _set_colour(encoder, picture.metadata, info.colours == 1, inks)
    settings = jxl.Coder("JxlEncoder", encoder("FrameSettingsCreate", None))
    settings.must("SetFrameLossless", 1)
    if not exponent_bits:
        settings.must("SetFrameBitDepth", (c_uint32 * 3)(OWN_RANGE, bits, 0))
    if inks:
        pixels = (1 if exponent_bits else 2**bits - 1) - pixels
    options = {EFFORT: 3, KEEP_INVISIBLE: 1}
    if exponent_bits and np.signbit(pixels).any():
        # Since version 0.12, libjxl fails if a residual overflows, as it does between floats of different signs.
        # Efforts below 4 ignore the choice of no predictor.
        options |= {EFFORT: 4, COLOUR_TRANSFORM: 0, PREDICTOR: 0}
    for option, value in options.items():
        settings.must("FrameSettingsSetOption", option, c_int64(value))
    colours = np.ascontiguousarray(pixels[..., :3] if inks else pixels)
    settings.must("AddImageFrame", *jxl.buffer(colours))
    if inks:
        black = np.ascontiguousarray(pixels[..., 3:])
        settings.must("SetExtraChannelBuffer", *jxl.buffer(black), 0)
    encoder("CloseInput")


def _set_colour(encoder: jxl.Coder, metadata: Mapping[str, bytes], grey: bool, inks: bool) -> None:
    """A file has a profile or code points, and never both."""
    primaries, transfer = metadata.get(CICP, SRGB_CODE_POINTS)[:2]
    primaries, transfer, held = 1 if primaries == 2 else primaries, SAME_TRANSFERS.get(transfer, transfer), CICP
    if ICC in metadata and encoder("SetICCProfile", metadata[ICC], c_size_t(len(metadata[ICC]))) == jxl.SUCCESS:
        held = ICC
    elif inks:
        raise InputError("libjxl does not accept this CMYK profile; write TIFF")
    else:
        if primaries not in jxl.PRIMARIES or transfer not in jxl.TRANSFERS:
            primaries, transfer, held = 1, 13, ""
        white_point, corners = jxl.PRIMARIES[primaries]
        encoding = jxl.ColourEncoding(grey, white_point, primaries=corners, transfer=transfer, intent=1)
        encoder.must("SetColorEncoding", byref(encoding))
    for name in (ICC, CICP):
        if name in metadata and name != held:
            warn(f"left out of this JPEG XL file: {DESCRIPTIONS[name]}")
