"""The flattened picture of a Photoshop file. Pillow reads those with a palette or spot colours."""

import io
import struct
from typing import BinaryIO

import numpy as np

from sctcodec.base.errors import InputError
from sctcodec.base.problems import warn_of_samples
from sctcodec.image.form import Colour
from sctcodec.media.content import ImageContent
from sctcodec.media.image.catalogue import EXIF, ICC, IPTC, XMP
from sctcodec.media.image.inventory import Inventory, counted
from sctcodec.media.image.pillow_images import samples_of
from sctcodec.media.image.request import Request
from sctcodec.media.image.structures.photoshop import IPTC_RESOURCE, resources_in

HEADER = struct.Struct(">4xH6xHIIHH")
NAMED_RESOURCES = {1039: ICC, 1058: EXIF, 1060: XMP, IPTC_RESOURCE: IPTC}
RESOLUTION_RESOURCE, VERSION_RESOURCE = 1005, 1057
# For each of Photoshop's modes that can be deep: the colour model, and its count of channels.
MODELS = {1: (Colour.PLAIN, 1), 8: (Colour.PLAIN, 1), 3: (Colour.PLAIN, 3), 4: (Colour.CMYK, 4), 9: (Colour.LAB, 3)}
BITMAP, DUOTONE = 0, 8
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
        inventory.leave("the layers")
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
    else:
        colour, count = MODELS[mode]
        if channels < count:
            raise InputError("the PSD file is damaged: it has too few channels")
        count += colour == Colour.PLAIN and channels == count + 1
        pixels = _planes(data, offset, (channels, height, width), count, np.dtype(TYPES[bits]), version, inventory)
        pixels = _as_ours(pixels, colour)
    if channels > count:
        warn_of_samples(f"only the picture is read, and not {counted(channels - count, 'other channel')}")
    return inventory.picture(pixels, colour)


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
    """The first `count` of them."""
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


def _as_ours(planes: np.ndarray, colour: Colour) -> np.ndarray:
    pixels = np.moveaxis(planes, 0, -1).astype(planes.dtype.newbyteorder("="), order="C")
    if colour == Colour.CMYK:  # Photoshop's 0 is full ink
        np.invert(pixels, out=pixels)
    elif colour == Colour.LAB:  # and its a and b have their zero in the middle
        pixels[..., 1:] ^= 1 << 8 * pixels.itemsize - 1
    return pixels if len(planes) > 1 else pixels[..., 0]
