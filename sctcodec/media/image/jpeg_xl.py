"""JPEG XL through libjxl, at any depth and with its colour space. It is written losslessly."""

from collections.abc import Iterator, Mapping
from ctypes import addressof, byref, c_int64, c_size_t, c_uint32, c_void_p, create_string_buffer
from dataclasses import replace
from typing import BinaryIO

import imagecodecs
import numpy as np

from sctcodec.base.errors import InputError
from sctcodec.base.problems import warn, warn_of_samples
from sctcodec.base.samples import rounded, white_of
from sctcodec.base.threads import thread_count
from sctcodec.image.form import Colour
from sctcodec.media.content import ImageContent
from sctcodec.media.image import libjxl as jxl
from sctcodec.media.image.boxes import Box, boxes_in, file_boxes, stored_boxes
from sctcodec.media.image.catalogue import (
    CICP,
    DESCRIPTIONS,
    EXIF,
    ICC,
    JXL_BOXES,
    JXL_INTENSITY,
    PREMULTIPLIED,
    SRGB_CODE_POINTS,
    WHITE,
    XMP,
)
from sctcodec.media.image.inventory import GAIN_MAP, Inventory, Request
from sctcodec.media.image.orientation import upright
from sctcodec.media.image.pixels import by_strips, narrow, premultiply, strips, to_rgba, unpremultiply
from sctcodec.media.image.tiff_tags import EXIF_PREFIX
from sctcodec.media.metadata import pack_values, unpack_values

LEFT_BOXES = {b"jhgm": GAIN_MAP, b"jbrd": "the data that rebuilds the JPEG file it was made from"}
CHANNEL_NAMES = {jxl.ALPHA: "a second alpha", jxl.DEPTH: "a depth map", jxl.SPOT_COLOUR: "a spot colour"}
USUAL_INTENSITIES = {16: 10_000, 18: 1000}  # in nits, for PQ and HLG; 255 for the rest
RELATIVE = 1  # among the rendering intents

SAME_TRANSFERS = {2: 13, 6: 1, 14: 1, 15: 1}  # CICP transfer functions with an equivalent in JPEG XL; 2 is unspecified
EFFORT, KEEP_INVISIBLE, COLOUR_TRANSFORM, PREDICTOR = 0, 12, 25, 27  # the numbers of frame settings
OWN_RANGE = 1  # JxlBitDepthType: the samples have the codestream's range, and not that of their type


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
        image = _decode(decoder, data, info, request.pick_frame(frames), frames, inventory)
    if image.channels > 4:
        image = to_rgba(image)
    return upright(unpremultiply(image) if info.premultiplied and image.has_alpha else image, info.orientation)


def _take_boxes(boxes: list[Box], inventory: Inventory, request: Request) -> None:
    if sum(box.kind == b"JXL " for box in boxes) > 1:
        inventory.leave_samples("the images after the first")
    for box in boxes:
        kind, body = box
        if kind == b"brob" and (kind := body[:4]) in (b"Exif", b"xml "):
            try:  # the output is bounded, since a few bytes of Brotli can expand far beyond the limit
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
    return inventory.image(pixels if len(depths) > 1 else pixels[..., 0], Colour.CMYK if ink.size else Colour.PLAIN)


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
    decoder: jxl.Coder, info: jxl.BasicInfo, cmyk: bool, inventory: Inventory
) -> tuple[bytes, bytes] | None:
    """Keep the colour space. If libjxl delivers the samples in another, return the profiles to convert from and to."""
    encoding = jxl.ColourEncoding()
    named = decoder("GetColorAsEncodedProfile", jxl.ORIGINAL, byref(encoding)) == jxl.SUCCESS
    if info.intensity != USUAL_INTENSITIES.get(encoding.transfer * named, 255):
        inventory.keep(JXL_INTENSITY, pack_values(info.intensity))
    if not (named or info.uses_original_profile):  # libjxl delivers these as linear sRGB
        if cmyk:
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


def write(image: ImageContent, file: BinaryIO, format: str, threads: int | None) -> None:
    metadata = image.metadata
    with jxl.opened("Encoder", thread_count(threads)) as encoder:
        _add_image(encoder, image)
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


def _add_image(encoder: jxl.Coder, image: ImageContent) -> None:
    cmyk = image.colour == Colour.CMYK
    premultiplied = image.has_alpha and PREMULTIPLIED in image.metadata
    if premultiplied:
        image = replace(image, pixels=by_strips(image.pixels, premultiply))
    pixels, bits = narrow(image)
    pixels, exponent_bits = np.atleast_3d(pixels), 8 * (pixels.dtype.kind == "f")
    info = jxl.BasicInfo(
        0, pixels.shape[1], pixels.shape[0], bits, exponent_bits, uses_original_profile=1, orientation=1
    )
    info.colours, info.extra_channels = 3 if image.channels > 2 else 1, cmyk or image.has_alpha
    info.intensity = (unpack_values(image.metadata, JXL_INTENSITY, 1, 65_504) or [0])[0]
    if image.has_alpha:
        info.alpha_bits, info.alpha_exponent_bits, info.premultiplied = bits, exponent_bits, premultiplied
    encoder.must("SetBasicInfo", byref(info))
    if info.extra_channels:
        channel = jxl.ChannelInfo(jxl.BLACK if cmyk else jxl.ALPHA, bits, exponent_bits, premultiplied=premultiplied)
        encoder.must("SetExtraChannelInfo", c_size_t(0), byref(channel))
    _set_colour(encoder, image.metadata, info.colours == 1, cmyk)
    settings = jxl.Coder("JxlEncoder", encoder("FrameSettingsCreate", None))
    settings.must("SetFrameLossless", 1)
    if not exponent_bits:
        settings.must("SetFrameBitDepth", (c_uint32 * 3)(OWN_RANGE, bits, 0))
    if cmyk:
        pixels = (1 if exponent_bits else 2**bits - 1) - pixels
    options = {EFFORT: 3, KEEP_INVISIBLE: 1}
    if exponent_bits and np.signbit(pixels).any():
        # Since version 0.12, libjxl fails if a residual overflows, as it does between floats of different signs.
        # Efforts below 4 ignore the choice of no predictor.
        options |= {EFFORT: 4, COLOUR_TRANSFORM: 0, PREDICTOR: 0}
    for option, value in options.items():
        settings.must("FrameSettingsSetOption", option, c_int64(value))
    colours = np.ascontiguousarray(pixels[..., :3] if cmyk else pixels)
    settings.must("AddImageFrame", *jxl.buffer(colours))
    if cmyk:
        black = np.ascontiguousarray(pixels[..., 3:])
        settings.must("SetExtraChannelBuffer", *jxl.buffer(black), 0)
    encoder("CloseInput")


def _set_colour(encoder: jxl.Coder, metadata: Mapping[str, bytes], grey: bool, cmyk: bool) -> None:
    """A file has a profile or code points, and never both."""
    primaries, transfer = metadata.get(CICP, SRGB_CODE_POINTS)[:2]
    primaries, transfer, held = 1 if primaries == 2 else primaries, SAME_TRANSFERS.get(transfer, transfer), CICP
    if ICC in metadata and encoder("SetICCProfile", metadata[ICC], c_size_t(len(metadata[ICC]))) == jxl.SUCCESS:
        held = ICC
    elif cmyk:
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
