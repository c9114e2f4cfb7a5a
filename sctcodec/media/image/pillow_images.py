"""Conversions between an `ImageContent` and Pillow's `Image`."""

import io
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from PIL import Image

from sctcodec.image.form import Colour, ImageForm
from sctcodec.media.content import ImageContent
from sctcodec.media.image.catalogue import COMMENT, DPI, EXIF, HIGHEST_DPI, ICC, IPTC, XMP
from sctcodec.media.image.inventory import Inventory, Request
from sctcodec.media.image.jpeg_segments import IPTC_RESOURCE
from sctcodec.media.image.palettes import indexed, with_palette
from sctcodec.media.image.pixels import gather, to_type
from sctcodec.media.image.tiff_tags import EXIF_PREFIX
from sctcodec.media.metadata import pack_values, unpack_values

INFO_KEYS = {ICC: "icc_profile", EXIF: "exif", XMP: "xmp", COMMENT: "comment"}
COLOURS = {"CMYK": Colour.CMYK, "LAB": Colour.LAB}
PLAIN_MODES = ("L", "LA", "RGB", "RGBA")
# Pillow has deep modes for grey only.
DEEP_MODES = {"uint16": "I;16", "int8": "I", "int16": "I", "int32": "I", "float32": "F", "float64": "F"}
DEEP_TYPES = {"I;16": "<u2", "I": "i4", "F": "f4"}


def from_pillow(pil_image: Image.Image, info: Mapping[Any, Any]) -> ImageContent:
    """`info` has Pillow's names for the metadata."""
    pixels, colour = samples_of(pil_image)
    return ImageContent(pixels, from_info(info), colour)


def samples_of(pil_image: Image.Image) -> tuple[np.ndarray, Colour]:
    """Palettes and transparent colours are expanded."""
    pil_image.load()
    mode = pil_image.mode
    deep = mode == "F" or mode.startswith("I")
    if not (deep or mode in COLOURS):
        mode = ("L" if mode in ("1", "L", "LA", "La") else "RGB") + ("A" if pil_image.has_transparency_data else "")

    def strip(rows: slice) -> np.ndarray:
        part = _rows_of(pil_image, rows)
        return np.asarray(part if part.mode == mode else part.convert(mode))

    pixels = gather(pil_image.height, pil_image.width, strip)
    if pixels.dtype == np.uint16 and isinstance(key := pil_image.info.get("transparency"), int):
        pixels = np.dstack((pixels, np.where(pixels == key, np.uint16(0), np.uint16(0xFFFF))))
    return pixels, COLOURS.get(mode, Colour.PLAIN)


def read_frame(pil_image: Image.Image, request: Request, inventory: Inventory) -> ImageContent:
    """The frame that is asked for. Callers open the image by its class, which skips Pillow's guard on the size."""
    request.check_size(pil_image.height, pil_image.width)
    if frame := request.pick_frame(getattr(pil_image, "n_frames", 1)):
        pil_image.seek(frame)
        request.check_size(pil_image.height, pil_image.width)
    if request.lossless and pil_image.format == "GIF" and pil_image.mode == "L" and "transparency" in pil_image.info:
        pil_image.load()
        pil_image.putpalette(np.arange(256, dtype=np.uint8).repeat(3).tobytes())  # Pillow drops a ramp of greys
    image = inventory.image(*samples_of(pil_image))
    if pil_image.mode != "P":
        return image
    entries = Image.frombytes("P", (256, 1), bytes(range(256)))  # each index once, to obtain the RGBA table
    entries.putpalette(pil_image.getpalette("RGBA") or [], "RGBA")
    entries.info = {key: value for key, value in pil_image.info.items() if key == "transparency"}
    table = np.asarray(entries.convert("RGBA"))[0, : len(pil_image.getpalette() or []) // 3, : image.channels]
    indices = gather(pil_image.height, pil_image.width, lambda rows: np.asarray(_rows_of(pil_image, rows)))
    return with_palette(image, indices, table, request)


def _rows_of(pil_image: Image.Image, rows: slice) -> Image.Image:
    return pil_image.crop((0, rows.start, pil_image.width, rows.stop))


def saved(image: ImageContent, format: str, **options: Any) -> bytes:
    """The file that Pillow writes of the samples alone."""
    file = io.BytesIO()
    (to_indexed(image, format) or to_pillow(image)).save(file, format, **options)
    return file.getvalue()


def to_indexed(image: ImageContent, format: str) -> Image.Image | None:
    """The source's indices and palette, if the source had this format and Pillow can write them."""
    if format not in ("BMP", "GIF", "TGA") or not (found := indexed(image, format.lower())):
        return None
    indices, table = found
    pil_image = Image.fromarray(indices)
    pil_image.putpalette(table[:, :3].tobytes())
    if not len(clear := np.flatnonzero(table[:, 3:] != 255)):
        return pil_image
    pil_image.info["transparency"] = int(clear[0])
    return pil_image if format == "GIF" and len(clear) == 1 and not table[clear[0], 3] else None


def pillow_mode(form: ImageForm) -> str:
    for mode, colour in COLOURS.items():
        if colour == form.colour:
            return mode
    return DEEP_MODES.get(form.sample_type, "L") if form.channels == 1 else PLAIN_MODES[form.channels - 1]


def to_pillow(image: ImageContent) -> Image.Image:
    """An image of `pillow_mode`, which is 8 bits deep unless it is grey."""
    mode = pillow_mode(image.form)
    if mode in DEEP_TYPES:
        image = replace(image, pixels=image.pixels.astype(DEEP_TYPES[mode], copy=False))
    else:
        image = to_type(image, "uint8", f"Pillow's mode {mode}")
    return Image.frombytes(mode, image.pixels.shape[1::-1], np.ascontiguousarray(image.pixels).data)


def from_info(info: Mapping[Any, Any]) -> dict[str, bytes]:
    metadata = {}
    for name, key in INFO_KEYS.items():
        if value := info.get(key):
            value = value.tobytes() if isinstance(value, Image.Exif) else value
            metadata[name] = (value.encode() if isinstance(value, str) else bytes(value)).removeprefix(EXIF_PREFIX)
    if (dpi := info.get("dpi")) and all(float(value) > 0 for value in dpi):
        metadata[DPI] = pack_values(*map(float, dpi))
    if iptc := info.get("photoshop", {}).get(IPTC_RESOURCE):
        metadata[IPTC] = iptc
    return metadata


def to_info(metadata: Mapping[str, bytes]) -> dict[str, Any]:
    info: dict[str, Any] = {key: metadata[name] for name, key in INFO_KEYS.items() if name in metadata}
    if EXIF in metadata:
        info["exif"] = EXIF_PREFIX + metadata[EXIF]
    if dpi := unpack_values(metadata, DPI, 2, HIGHEST_DPI):
        info["dpi"] = tuple(dpi)
    if IPTC in metadata:
        info["photoshop"] = {IPTC_RESOURCE: metadata[IPTC]}
    return info
