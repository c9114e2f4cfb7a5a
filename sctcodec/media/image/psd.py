"""The flattened image of a Photoshop file. Pillow reads those with a palette or spot colours."""

import io
import re
import struct
from typing import BinaryIO

import numpy as np

from sctcodec.base.errors import InputError
from sctcodec.base.problems import warn_of_samples
from sctcodec.base.samples import rounded, white_of
from sctcodec.image.form import Colour
from sctcodec.media.content import ImageContent
from sctcodec.media.image.catalogue import EXIF, ICC, IPTC, XMP
from sctcodec.media.image.inventory import Inventory, Request, counted
from sctcodec.media.image.jpeg_segments import IPTC_RESOURCE, resources_in
from sctcodec.media.image.pillow_images import samples_of
from sctcodec.media.image.pixels import by_strips, to_rgba

HEADER = struct.Struct(">4xH6xHIIHH")
NAMED_RESOURCES = {1039: ICC, 1058: EXIF, 1060: XMP, IPTC_RESOURCE: IPTC}
RESOLUTION_RESOURCE, CHANNEL_IDS_RESOURCE, VERSION_RESOURCE = 1005, 1053, 1057  # channel 0 is the transparency
# For each of Photoshop's modes that can be deep: the colour model, and its count of channels.
MODELS = {1: (Colour.PLAIN, 1), 8: (Colour.PLAIN, 1), 3: (Colour.PLAIN, 3), 4: (Colour.CMYK, 4), 9: (Colour.LAB, 3)}
BITMAP, INDEXED, DUOTONE = 0, 2, 8
DEEP_LAYERS = re.compile(rb"8B(?:IM|64)Lr(?:16|32)")
TYPES = {8: "u1", 16: ">u2", 32: ">f4"}
RAW, PACKED = 0, 1


def read(file: BinaryIO, request: Request) -> ImageContent:
    data, inventory = file.read(), Inventory()
    if len(data) < HEADER.size:
        raise InputError("the PSD file is cut short")
    version, channels, height, width, bits, mode = HEADER.unpack_from(data)
    request.check_size(height, width)
    request.pick_frame(1)
    offset, sections = HEADER.size, []
    for size in (4, 4, 4 * version):  # the palette, the resources and the layers; version 2 is for large documents
        start = offset + size
        offset = start + int.from_bytes(data[start - size : start])
        sections.append(memoryview(data)[start:offset])
    _take_resources(bytes(sections[1]), inventory)
    if any(sections[2]):
        inventory.leave_samples("the layers")
    if mode == DUOTONE:
        inventory.leave("the inks of the duotone")
    if (mode, bits) == (BITMAP, 1):  # Pillow takes 1 for white
        colour, count = Colour.PLAIN, 1
        (rows,) = _planes(data, offset, (channels, height, -(-width // 8)), count, np.dtype("u1"), version, inventory)
        pixels = np.unpackbits(~rows, axis=1, count=width) * np.uint8(255)
    elif mode not in MODELS or bits not in TYPES:
        from PIL.PsdImagePlugin import PsdImageFile

        pixels, colour = samples_of(PsdImageFile(io.BytesIO(data)))
        count = 1
        if request.lossless and mode == INDEXED:
            warn_of_samples("only the colours are kept: a PSD palette cannot be written back")
    else:
        colour, count = MODELS[mode]
        if channels < count:
            raise InputError("the PSD file is damaged: it has too few channels")
        transparent = channels > count and _has_transparency(bytes(sections[1]), bytes(sections[2]), version)
        count += transparent
        pixels = _planes(data, offset, (channels, height, width), count, np.dtype(TYPES[bits]), version, inventory)
        pixels = _interleaved(pixels, colour, transparent)
    if channels > count:
        warn_of_samples(f"only the picture is read, and not {counted(channels - count, 'other channel')}")
    image = inventory.image(pixels, colour)
    return to_rgba(image) if colour != Colour.PLAIN and count > MODELS.get(mode, (0, count))[1] else image


def _has_transparency(resources: bytes, layers: bytes, version: int) -> bool:
    """Whether the first extra channel is the flattened image's alpha. Else it is a saved selection or a spot ink."""
    length_bytes = 4 * version
    if any(layers[:length_bytes]):
        count = layers[length_bytes : length_bytes + 2]
    else:  # deep documents have their layers in a tagged block
        block = DEEP_LAYERS.search(layers)
        count = layers[block.end() + length_bytes :][:2] if block else b""
    identifiers = dict(resources_in(resources)).get(CHANNEL_IDS_RESOURCE, b"")
    return int.from_bytes(count, signed=True) < 0 or identifiers.startswith(bytes(4))


def _take_resources(resources: bytes, inventory: Inventory) -> None:
    for number, content in resources_in(resources):
        if number in NAMED_RESOURCES:
            inventory.keep(NAMED_RESOURCES[number], content)
        elif number == RESOLUTION_RESOURCE and len(content) == 16:
            inventory.keep_resolution(*(count / 65536 for count in struct.unpack(">I4xI4x", content)))
        elif number == VERSION_RESOURCE and content[4:5] == b"\0":
            raise InputError(
                "the PSD file has only layers, and no flattened picture; save it with Maximize Compatibility"
            )
        else:
            inventory.leave("Photoshop's settings, paths and previews")


def _planes(
    data: bytes,
    offset: int,
    shape: tuple[int, int, int],
    count: int,
    dtype: np.dtype,
    version: int,
    inventory: Inventory,
) -> np.ndarray:
    """The first `count` planes of the flattened image, whose `shape` is (channels, height, width)."""
    channels, height, width = shape
    compression, start = int.from_bytes(data[offset : offset + 2]), offset + 2
    lengths = np.full(channels, height * width * dtype.itemsize)
    if compression not in (RAW, PACKED):
        raise InputError("PSD files whose picture has ZIP compression cannot be read")
    if compression == PACKED and (end := start + channels * height * 2 * version) <= len(data):
        lengths = np.frombuffer(data[start:end], f">u{2 * version}").reshape(channels, height).sum(1)
        start = end
    if (end := start + int(lengths.sum())) > len(data):
        raise InputError("the PSD file is cut short")
    inventory.leave_trailer(data[end:])
    samples = data[start : start + int(lengths[:count].sum())]
    if compression == PACKED:
        import imagecodecs

        samples = bytes(imagecodecs.packbits_decode(samples))
    if len(samples) != count * height * width * dtype.itemsize:
        raise InputError("the PSD file is damaged: its rows have the wrong length")
    return np.frombuffer(samples, dtype).reshape(count, height, width)


def _interleaved(planes: np.ndarray, colour: Colour, transparent: bool) -> np.ndarray:
    pixels = np.moveaxis(planes, 0, -1).astype(planes.dtype.newbyteorder("="), order="C")
    if transparent and colour != Colour.LAB:
        pixels = by_strips(pixels, _without_matte)
    if colour == Colour.CMYK:  # Photoshop's 0 is full ink
        np.invert(pixels[..., :4], out=pixels[..., :4])
    elif colour == Colour.LAB:  # Photoshop's a and b are offset by half of the range
        pixels[..., 1:3] ^= 1 << 8 * pixels.itemsize - 1
    return pixels if len(planes) > 1 else pixels[..., 0]


def _without_matte(strip: np.ndarray) -> np.ndarray:
    """Photoshop stores a colour c with alpha a laid over white, as c·a + white·(1 - a)."""
    white = white_of(strip.dtype)
    alpha, matted = strip[..., -1:] / white, strip[..., :-1].astype(float)
    colours = rounded(white - (white - matted) / np.where(alpha > 0, alpha, 1), strip.dtype)
    if not np.array_equal(rounded(colours * alpha + white * (1 - alpha), strip.dtype), strip[..., :-1]):
        warn_of_samples("its transparent parts were laid over white, and some values change as that is undone")
    return np.dstack((colours, strip[..., -1]))
