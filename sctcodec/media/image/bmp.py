"""BMP through Pillow, which knows only some bit fields, and nothing of the colour space in the longer headers."""

import io
import struct
from typing import BinaryIO

import numpy as np
from PIL.BmpImagePlugin import BmpImageFile

from sctcodec.base.errors import InputError
from sctcodec.base.problems import warn, warn_of_samples
from sctcodec.base.samples import rounded, white_of
from sctcodec.media.content import ImageContent
from sctcodec.media.image.catalogue import BMP_COLOUR, DPI, EXTRA_SAMPLES, HIGHEST_DPI, ICC, INCHES_PER_METRE
from sctcodec.media.image.inventory import Inventory, Request
from sctcodec.media.image.pillow_images import read_frame, saved
from sctcodec.media.image.pixels import by_strips, declares_alpha
from sctcodec.media.metadata import unpack_values

# The offset of the info header, and its three lengths.
START, SHORT_HEADER, COLOUR_HEADER, LONG_HEADER = 14, 40, 108, 124
SPACE, CALIBRATION, PROFILE_PLACE = slice(70, 74), slice(74, 122), 126
HEIGHT_SIGN = 25  # a negative height says that the top row comes first
CALIBRATED, EMBEDDED, LINKED, SRGB = bytes(4), b"DEBM", b"KNIL", b"BGRs"
RUN_LENGTHS, BIT_FIELDS, ALPHA_BIT_FIELDS, PERCEPTUAL = (1, 2), 3, 6, 4
ALPHA_HEADER = 56  # the shortest header that has a mask for alpha
USUAL_SHORT_MASKS = ([0xF800, 0x7E0, 0x1F], [0x7C00, 0x3E0, 0x1F])
MASKS = struct.pack("<4I", 0xFF0000, 0xFF00, 0xFF, 0xFF000000)


def read(file: BinaryIO, request: Request) -> ImageContent:
    data, inventory = file.read(), Inventory("bmp")
    header = data[START]
    if len(data) < START + header:
        raise InputError("the BMP file is cut short")
    if header < SHORT_HEADER:
        bits, compression, size = data[24], 0, 0
    else:
        bits, compression, size, *density = struct.unpack_from("<HIIii", data, 28)
        inventory.keep_resolution(*(count / INCHES_PER_METRE for count in density))
    if masks := _unusual_masks(data, bits, compression):
        start, pixels = int.from_bytes(data[10:START], "little"), _fields(data, bits, masks, request)
    else:
        pil_image = BmpImageFile(io.BytesIO(data))
        request.check_size(pil_image.height, pil_image.width)
        if compression not in RUN_LENGTHS and len(data) < (pil_image.height - 1) * row_bytes(pil_image.width, bits):
            raise InputError("the BMP file is cut short")  # Pillow would first fill memory for all that it claims
        start, image = pil_image.tile[0].offset, read_frame(pil_image, request, Inventory())
        pixels = image.pixels
        for name, value in image.metadata.items():  # the palette's entries, if it has one
            inventory.keep(name, value)
    if compression not in RUN_LENGTHS:
        size = pixels.shape[0] * row_bytes(pixels.shape[1], bits)
    end = start + size if size else len(data)
    if bits == 32 and not compression:
        spare = np.frombuffer(data, np.uint8, size, start)[3::4].reshape(pixels.shape[:2])
        if spare.any() and spare.min() < 255:  # the header says that it is unused, but it holds something
            inventory.keep(EXTRA_SAMPLES, b"0")
            pixels = np.dstack((pixels, spare if data[HEIGHT_SIGN] & 0x80 else spare[::-1]))
    space = data[SPACE] if header >= COLOUR_HEADER else SRGB
    if space == CALIBRATED and any(data[CALIBRATION]):
        inventory.keep(BMP_COLOUR, data[CALIBRATION])
    elif space in (EMBEDDED, LINKED) and header == LONG_HEADER:
        offset, length = struct.unpack_from("<II", data, PROFILE_PLACE)
        end = max(end, START + offset + length)
        if space == LINKED:
            inventory.leave("a link to a colour profile")
        elif end <= len(data):
            inventory.keep(ICC, data[START + offset : START + offset + length])
            pixels = pixels if pixels.ndim == 3 else np.dstack([pixels] * 3)  # the profile is that of the palette
    if end > len(data) + 3:  # many writers leave the last row unpadded
        warn_of_samples("the BMP file is cut short")
    if len(data) > end + 3 or any(data[end:]):
        inventory.leave_trailer(data[end:])
    return inventory.image(pixels)


def write(image: ImageContent, file: BinaryIO, format: str, threads: int | None) -> None:
    metadata = image.metadata
    dpi = unpack_values(metadata, DPI, 2, HIGHEST_DPI)
    data = _with_short_header(saved(image, "BMP", dpi=dpi or (0, 0)))
    profile, calibration = metadata.get(ICC, b""), metadata.get(BMP_COLOUR, b"")
    if calibration and (profile or len(calibration) != CALIBRATION.stop - CALIBRATION.start):
        warn("left out of this BMP file: BMP's gamma and primaries")
        calibration = b""
    alpha = declares_alpha(image)
    if alpha or profile or calibration:
        growth = LONG_HEADER - SHORT_HEADER
        place = len(data) + growth - START if profile else 0
        space = EMBEDDED if profile else CALIBRATED if calibration else SRGB
        masks = MASKS * alpha
        fields = struct.pack("<16s4s48sIII4x", masks, space, calibration, PERCEPTUAL, place, len(profile))
        data[START + SHORT_HEADER : START + SHORT_HEADER] = fields
        data += profile
        struct.pack_into("<I4xII", data, 2, len(data), int.from_bytes(data[10:START], "little") + growth, LONG_HEADER)
        struct.pack_into("<I", data, 30, BIT_FIELDS * alpha)
    file.write(data)


def _with_short_header(saved: bytes) -> bytearray:
    """Undo the longer header with which Pillow declares a fourth channel as alpha, since it may be another band."""
    data, surplus = bytearray(saved), saved[START] - SHORT_HEADER
    del data[START + SHORT_HEADER : START + SHORT_HEADER + surplus]
    struct.pack_into("<I4xII", data, 2, len(data), int.from_bytes(data[10:START], "little") - surplus, SHORT_HEADER)
    struct.pack_into("<I", data, 30, 0)
    return data


def row_bytes(width: int, bits: int) -> int:
    return (width * bits + 31) // 32 * 4


def _unusual_masks(data: bytes, bits: int, compression: int) -> list[int]:
    """The bit masks of red, green, blue and any alpha. Empty if Pillow reads this file correctly by itself."""
    if compression not in (BIT_FIELDS, ALPHA_BIT_FIELDS) or bits not in (16, 32):
        return []
    count = 4 if data[START] >= ALPHA_HEADER or compression == ALPHA_BIT_FIELDS else 3
    masks = [mask for mask in struct.unpack_from(f"<{count}I", data, START + SHORT_HEADER) if mask]
    return [] if len(masks) < 3 or (bits == 16 and masks in USUAL_SHORT_MASKS) else masks


def _fields(data: bytes, bits: int, masks: list[int], request: Request) -> np.ndarray:
    start, width, height = struct.unpack_from("<I4xii", data, 10)
    request.check_size(abs(height), width)
    request.pick_frame(1)
    size = abs(height) * row_bytes(width, bits)
    if start + size > len(data):
        raise InputError("the BMP file is cut short")
    words = np.frombuffer(memoryview(data)[start : start + size], f"<u{bits // 8}").reshape(abs(height), -1)
    deepest = max(mask.bit_count() for mask in masks)
    dtype = np.dtype("u1" if deepest <= 8 else "u2" if deepest <= 16 else "u4")
    fields = np.array(masks, np.uint32)
    words = words[:: -1 if height > 0 else 1, :width, None]
    return by_strips(words, lambda strip: rounded((strip & fields) * (white_of(dtype) / fields), dtype))
