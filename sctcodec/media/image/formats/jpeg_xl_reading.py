"""Reading JPEG XL through libjxl, at any depth and with its colour space."""

from collections.abc import Iterator
from ctypes import byref, c_size_t, create_string_buffer
from typing import BinaryIO

import imagecodecs
import numpy as np

from sctcodec.base.errors import InputError
from sctcodec.base.problems import warn_of_samples
from sctcodec.base.samples import rounded, white_of
from sctcodec.base.threads import thread_count
from sctcodec.image.form import Colour
from sctcodec.media.content import ImageContent
from sctcodec.media.image.catalogue import (
    CICP,
    EXIF,
    ICC,
    JXL_BOXES,
    JXL_INTENSITY,
    SRGB_CODE_POINTS,
    WHITE,
    XMP,
)
from sctcodec.media.image.inventory import GAIN_MAP, Inventory
from sctcodec.media.image.orientation import upright
from sctcodec.media.image.pixels import by_strips, inks_with_alpha, strips, unpremultiply
from sctcodec.media.image.request import Request
from sctcodec.media.image.structures import libjxl as jxl
from sctcodec.media.image.structures.boxes import Box, file_boxes
from sctcodec.media.image.structures.directories import EXIF_PREFIX
from sctcodec.media.metadata import pack_values

LEFT_BOXES = {b"jhgm": GAIN_MAP, b"jbrd": "the data that rebuilds the JPEG file it was made from"}
CHANNEL_NAMES = {jxl.ALPHA: "a second alpha", jxl.DEPTH: "a depth map", jxl.SPOT_COLOUR: "a spot colour"}
USUAL_INTENSITIES = {16: 10_000, 18: 1000}  # in nits, for PQ and HLG; 255 for the rest
RELATIVE = 1  # among the rendering intents


def read(file: BinaryIO, request: Request) -> ImageContent:
    data, inventory = file.read(), Inventory("jxl")
    if not data.startswith(jxl.BARE):
        _take_boxes(file_boxes(data, (*jxl.STRUCTURE_BOXES, b"Exif", b"xml ", b"brob"), inventory), inventory, request)
    info, frames = jxl.BasicInfo(), 0
    with jxl.opened("Decoder", 0) as decoder:
        for event in _events(decoder, data, jxl.BASIC_INFO | jxl.FRAME):
            frames += event == jxl.FRAME
            decoder.must("GetBasicInfo", byref(info))
            request.check_size(info.height, info.width)
    if info.has_preview:
        inventory.leave("a preview")
    with jxl.opened("Decoder", thread_count(None)) as decoder:
        picture = _decode(decoder, data, info, request.pick_frame(frames), frames, inventory)
    if picture.channels > 4:
        picture = inks_with_alpha(picture)
    return upright(unpremultiply(picture) if info.premultiplied and picture.has_alpha else picture, info.orientation)


def _take_boxes(boxes: list[Box], inventory: Inventory, request: Request) -> None:
    for box in boxes:
        kind, body = box
        if kind == b"brob" and (kind := body[:4]) in (b"Exif", b"xml "):
            try:  # with room for no more than the limit, which a few bytes could otherwise pass by far
                body = bytes(imagecodecs.brotli_decode(body[4:], out=request.limits.metadata_bytes))
            except imagecodecs.BrotliError:
                inventory.leave(f"{'EXIF' if kind == b'Exif' else 'XMP'} that is damaged or too large")
                continue
        if kind == b"Exif":
            inventory.keep(EXIF, body[4 + int.from_bytes(body[:4]) :].removeprefix(EXIF_PREFIX))
        elif kind == b"xml " and XMP not in inventory:
            inventory.keep(XMP, body)
        elif kind in LEFT_BOXES:
            inventory.leave(LEFT_BOXES[kind])
        elif kind not in jxl.STRUCTURE_BOXES:
            inventory.append(JXL_BOXES, box.packed())


def _events(decoder: jxl.Coder, data: bytes, wanted: int) -> Iterator[int]:
    decoder.must("SubscribeEvents", wanted)
    decoder.must("SetKeepOrientation", 1)
    decoder.must("SetInput", data, c_size_t(len(data)))
    while (event := decoder("ProcessInput")) != jxl.SUCCESS:
        if event in (jxl.ERROR, jxl.NEEDS_MORE):
            raise InputError(f"the JPEG XL file is {'damaged' if event == jxl.ERROR else 'cut short'}")
        yield event


def _decode(
    decoder: jxl.Coder, data: bytes, info: jxl.BasicInfo, frame: int, frames: int, inventory: Inventory
) -> ImageContent:
    depths = [info.bits] * info.colours + [info.alpha_bits] * bool(info.alpha_bits)
    floats = bool(info.exponent_bits or info.alpha_exponent_bits)
    events = _events(decoder, data, jxl.COLOUR | jxl.FULL_IMAGE)
    next(events)
    black = _survey_channels(decoder, info)
    profiles = _take_colour(decoder, info, black is not None, inventory)
    # libjxl would dither other depths into 8 bits, so they come as floats and are rounded here.
    direct = not (floats or profiles) and set(depths) in ({8}, {16})
    pixels = np.empty((info.height, info.width, len(depths)), f"uint{info.bits}" if direct else "float32")
    ink = np.empty((info.height, info.width, int(black is not None and not profiles)), pixels.dtype)
    decoder("SkipFrames", c_size_t(frame))
    for event in events:
        if event == jxl.NEEDS_BUFFER:
            decoder.must("SetImageOutBuffer", *jxl.buffer(pixels))
            if ink.size:
                decoder.must("SetExtraChannelBuffer", *jxl.buffer(ink), black)
        elif frame < frames - 1:
            break
    else:
        if data.startswith(jxl.BARE) and (left := decoder("ReleaseInput")):
            inventory.leave_trailer(data[-left:])
    if profiles:
        _convert(pixels[..., : info.colours], *profiles)
    if ink.size:
        pixels, depths = np.dstack((pixels[..., :3], ink, pixels[..., 3:])), [info.bits, *depths]
    if not (direct or floats):
        pixels = _as_integers(pixels, depths, inventory)
    if ink.size:  # JPEG XL's 0 is full ink
        pixels[..., :4] = white_of(pixels.dtype) - pixels[..., :4]
    return inventory.picture(pixels if len(depths) > 1 else pixels[..., 0], Colour.CMYK if ink.size else Colour.PLAIN)


def _convert(colours: np.ndarray, source: bytes, target: bytes) -> None:
    space = "rgb" if colours.shape[2] == 3 else "gray"
    for rows in strips(*colours.shape[:2]):
        strip = np.ascontiguousarray(colours[rows] if space == "rgb" else colours[rows, :, 0])
        converted = imagecodecs.cms_transform(
            strip, source, target, colorspace=space, outcolorspace=space, intent=RELATIVE
        )
        colours[rows] = np.atleast_3d(converted)


def _as_integers(pixels: np.ndarray, depths: list[int], inventory: Inventory) -> np.ndarray:
    dtype = np.dtype("uint8" if max(depths) <= 8 else "uint16" if max(depths) <= 16 else "uint32")
    whites = 2.0 ** np.array(depths) - 1
    if len(set(depths) - {1}) == 1 and whites.max() < white_of(dtype):
        inventory.keep(WHITE, pack_values(whites.max()))
    return by_strips(pixels, lambda strip: rounded(np.rint(strip * whites) * (white_of(dtype) / whites), dtype))


def _survey_channels(decoder: jxl.Coder, info: jxl.BasicInfo) -> int | None:
    """Warn of the extra channels that are left out, and give the index of black ink."""
    channel = jxl.ChannelInfo()
    first: dict[int, int] = {}
    for index in range(info.extra_channels):
        decoder.must("GetExtraChannelInfo", c_size_t(index), byref(channel))
        if first.setdefault(channel.kind, index) != index or channel.kind not in (jxl.ALPHA, jxl.BLACK):
            warn_of_samples(
                f"cannot keep {CHANNEL_NAMES.get(channel.kind, 'an extra channel')} as a channel of its own"
            )
    return first.get(jxl.BLACK) if info.colours == 3 else None


def _take_colour(
    decoder: jxl.Coder, info: jxl.BasicInfo, inks: bool, inventory: Inventory
) -> tuple[bytes, bytes] | None:
    """Gives two profiles if the samples will come in the first and are meant for the second."""
    encoding = jxl.ColourEncoding()
    named = decoder("GetColorAsEncodedProfile", jxl.ORIGINAL, byref(encoding)) == jxl.SUCCESS
    if info.intensity != USUAL_INTENSITIES.get(encoding.transfer * named, 255):
        inventory.keep(JXL_INTENSITY, pack_values(info.intensity))
    if not (named or info.uses_original_profile):  # libjxl delivers these as linear sRGB
        if inks:
            warn_of_samples("the inks of a lossy CMYK JPEG XL cannot be had back; converted to RGB")
            return _profile(decoder, jxl.DELIVERED), imagecodecs.cms_profile("srgb")
        inventory.keep(ICC, profile := _profile(decoder, jxl.ORIGINAL))
        return _profile(decoder, jxl.DELIVERED), profile
    named = decoder("GetColorAsEncodedProfile", jxl.DELIVERED, byref(encoding)) == jxl.SUCCESS
    space = encoding.white_point, 1 if encoding.space == jxl.GREY else encoding.primaries
    primaries = next((code for code, known in jxl.PRIMARIES.items() if known == space), None)
    if not (named and primaries and encoding.transfer in jxl.TRANSFERS):
        inventory.keep(ICC, _profile(decoder, jxl.DELIVERED))
    elif (points := bytes([primaries, encoding.transfer, 0, 1])) != SRGB_CODE_POINTS:
        inventory.keep(CICP, points)
    return None


def _profile(decoder: jxl.Coder, whose: int) -> bytes:
    size = c_size_t()
    decoder.must("GetICCProfileSize", whose, byref(size))
    profile = create_string_buffer(size.value)
    decoder.must("GetColorAsICCProfile", whose, profile, size)
    return profile.raw
