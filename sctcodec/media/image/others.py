"""TGA and QOI, which can be written too, and the remaining formats that Pillow reads."""

import io
import re
import struct
from collections.abc import Iterator
from typing import Any, BinaryIO, cast

import numpy as np
from PIL import Image, ImageFile

from sctcodec.base.errors import InputError
from sctcodec.base.problems import warn_of_samples
from sctcodec.media.content import ImageContent
from sctcodec.media.image.catalogue import COMMENT, PALETTE, QOI_LINEAR
from sctcodec.media.image.inventory import Inventory, Request, counted
from sctcodec.media.image.pillow_images import from_info, read_frame, saved
from sctcodec.media.image.pixels import declares_alpha, with_plain_band
from sctcodec.media.metadata import SOURCE

# Not left to Pillow: our own format, those that run other programs or that it cannot decode, and those read elsewhere.
SKIPPED_FORMATS = (
    "SCTC", "EPS", "WMF", "BUFR", "GRIB", "HDF5", "MPEG", "AVIF", "HEIF", "BMP", "GIF", "JPEG", "PNG", "TIFF"
)  # fmt: skip
NOT_THIS_FORMAT = (SyntaxError, IndexError, TypeError, struct.error)  # as in Image.open
SHORTEST = 12  # no image file has fewer bytes
QOI_SIZE, QOI_SPACE, QOI_END = slice(4, 12), 13, bytes(7) + b"\x01"
QOI_RGB, QOI_SENTINELS = b"\xfe", (b"\x5a\xc3\x17", b"\xe1\x2b\x9d")  # an opcode, and two arbitrary colours
TGA_HEADER, TGA_DESCRIPTOR, TGA_ALPHA_BITS, TGA_RUN_LENGTHS = 18, 17, 0x0F, 8
TGA_POINTERS, TGA_SIGNATURE = 8, b"TRUEVISION-XFILE.\0"  # the footer: the offsets of two optional areas, and then this
DDS_CODING, DDS_MASKS = slice(84, 88), 92
SGI_NAME = slice(24, 104)
ICON_HEADER, ICON_ENTRY = 6, struct.Struct("<8xII")
ICON_OPENING, BITMAP_HEADER = b"\0\0\1\0", b"\x28\0\0\0"
BLOCK_BYTES = 256
# Files that Pillow reads wrongly or in part without a word: their format, how they open, and the warning.
KNOWN_FAULTS = (
    ("SGI", rb"...\x02", "only 8 of the 16 bits of this SGI image can be read"),
    ("SUN", rb".{15}\x20", "the channels of a 32-bit Sun raster may be read in the wrong order, and without alpha"),
    ("XPM", rb".*?\sc\s+#(?!\w{6}\b)", "only colours of six digits are read rightly from an XPM file"),
    ("FITS", rb"", "only the first plane of a FITS file is read, and its BZERO and BSCALE are not applied"),
)


class _TrackedFile(io.BytesIO):
    """Notes how far it has been read."""

    farthest = 0

    def read(self, size: int | None = -1) -> bytes:
        if data := super().read(size):
            self.farthest = max(self.farthest, self.tell())
        return data


class _BoundedFile:
    """Caps reads at the file size: Python allocates a whole request, and Pillow asks for what a header claims."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._size = file, file.seek(0, io.SEEK_END)

    def read(self, size: int = -1) -> bytes:
        return self._file.read(min(size, self._size))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)


def read(file: BinaryIO, request: Request) -> ImageContent | None:
    """None if Pillow does not know the format."""
    _check_icons(file, request)
    file.seek(0)
    if (known := _identify(file)) is None:
        return None
    file.seek(0)
    data, inventory = file.read(), Inventory()
    watched = _TrackedFile(data)
    pil_image = type(known)(watched, "")
    pil_image.decodermaxblock = BLOCK_BYTES
    if pil_image.format == "SGI" and (name := data[SGI_NAME].partition(b"\0")[0]):
        inventory.keep(COMMENT, name)
    if pil_image.format == "QOI":
        request.check_size(pil_image.height, pil_image.width)
        request.pick_frame(1)
        return _read_qoi(data, inventory)
    several = getattr(pil_image, "n_frames", 1) > 1
    image = read_frame(pil_image, request, Inventory())
    pixels = image.pixels
    for key, value in (from_info(pil_image.info) | image.metadata).items():
        inventory.keep(key, value)
    for format, pattern, fault in KNOWN_FAULTS:
        if pil_image.format == format and re.match(pattern, data, re.DOTALL):
            warn_of_samples(fault)
    if not _is_read_whole(pil_image.format, data):
        inventory.accounted = False
        if request.lossless:
            warn_of_samples(f"cannot check that Pillow reads every sample of this {pil_image.format} file unchanged")
    if pil_image.format == "XBM":  # in which 1 is black
        pixels = ~pixels
    if pil_image.format == "FITS":
        inventory.leave("the FITS header")
    if pil_image.format in ("ICO", "CUR"):
        _take_icons(data, inventory)
    elif pil_image.format == "TGA":
        _take_tga(data, inventory)
    elif pil_image.format == "ICNS" and len(pil_image.info["sizes"]) > 1:
        inventory.leave_samples("the icon's other sizes")
    elif not several:
        inventory.leave_trailer(data[max(watched.farthest, watched.tell() if not watched.closed else 0) :])
    image = inventory.image(pixels, image.colour)
    if pil_image.format == "TGA" and PALETTE in inventory and image.has_alpha:
        warn_of_samples("only the colours are kept: a TGA palette with alpha cannot be written back")
    elif pil_image.format == "TGA" and pil_image.mode != "P" and not data[TGA_DESCRIPTOR] & TGA_ALPHA_BITS:
        return with_plain_band(image)
    return image


def write(image: ImageContent, file: BinaryIO, format: str, threads: int | None) -> None:
    if format == "TGA":
        data = bytearray(saved(image, format, id_section=image.metadata.get(COMMENT, b"")))
        if not declares_alpha(image):
            data[TGA_DESCRIPTOR] &= ~TGA_ALPHA_BITS
        file.write(data)
        return
    import imagecodecs

    data = bytearray(imagecodecs.qoi_encode(np.ascontiguousarray(image.pixels)))
    data[QOI_SPACE] = QOI_LINEAR in image.metadata
    file.write(data)


def _is_read_whole(format: str | None, data: bytes) -> bool:
    """Whether Pillow is known to keep every bit of such a file. The tests compare these with ImageMagick."""
    if format == "DDS":  # it cuts deeper masks and the HDR coding, which needs the DX10 header, to 8 bits
        masks = struct.unpack_from("<4I", data, DDS_MASKS)
        return data[DDS_CODING] != b"DX10" and max(mask.bit_count() for mask in masks) <= 8
    return format in ("TGA", "ICO", "CUR", "PCX", "SGI", "XBM")


def _read_qoi(data: bytes, inventory: Inventory) -> ImageContent:
    import imagecodecs

    if (end := data.rfind(QOI_END) + len(QOI_END)) <= QOI_SPACE + len(QOI_END):
        raise InputError("the QOI file is cut short")
    inventory.keep(SOURCE, b"qoi")
    if data[QOI_SPACE]:  # common writers set this for sRGB too, so it is not taken for a colour space
        inventory.keep(QOI_LINEAR, b"")
    inventory.leave_trailer(data[end:])
    # The decoder does not check the count of pixels. So two more are appended, and the image is decoded as one column:
    # they come out last only if the stream has as many pixels as the header states.
    width, height = struct.unpack(">II", data[QOI_SIZE])
    header = data[: QOI_SIZE.start] + struct.pack(">II", 1, width * height + len(QOI_SENTINELS))
    extra = b"".join(QOI_RGB + colour for colour in QOI_SENTINELS)
    column = imagecodecs.qoi_decode(b"".join((header, data[QOI_SIZE.stop : end - len(QOI_END)], extra, QOI_END)))
    pixels, sentinels = np.split(column, [width * height])
    if sentinels[..., :3].tobytes() != b"".join(QOI_SENTINELS):
        warn_of_samples("the QOI file is damaged: it has more or fewer pixels than its header states")
    return inventory.image(pixels.reshape(height, width, -1))


def _check_icons(file: BinaryIO, request: Request) -> None:
    """Pillow decodes an icon as it opens it, and at the size that the image inside claims."""
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    if not (header := file.read(ICON_HEADER)).startswith(ICON_OPENING):
        return
    entries = file.read(int.from_bytes(header[4:], "little") * ICON_ENTRY.size)
    for _, offset in ICON_ENTRY.iter_unpack(entries[: len(entries) - len(entries) % ICON_ENTRY.size]):
        file.seek(offset)
        inner = file.read(24).ljust(24, b"\0")
        if inner.startswith(b"\x89PNG"):
            width, height = struct.unpack_from(">II", inner, 16)
            request.check_size(max(height, 1), max(width, 1))
        elif inner.startswith(BITMAP_HEADER):
            width, rows = (abs(side) for side in struct.unpack_from("<ii", inner, 4))  # half of the rows are the mask
            request.check_size(max(rows // 2, 1), max(width, 1))
            if width * rows // 2 > 8 * size:
                raise InputError("the icon file is cut short")


def _take_icons(data: bytes, inventory: Inventory) -> None:
    count = int.from_bytes(data[4:ICON_HEADER], "little")
    end = max(map(sum, ICON_ENTRY.iter_unpack(data[ICON_HEADER:][: count * ICON_ENTRY.size])))
    if end > len(data):
        warn_of_samples("the icon file is cut short")
    if count > 1:
        inventory.leave_samples(f"the icon's {counted(count - 1, 'other size')}")
    inventory.leave_trailer(data[end:])


def tga_layout(header: bytes) -> tuple[int, int, int, int, int]:
    """The offset of the pixels, the image type, the width, the height and the bits per pixel."""
    name_bytes, has_palette, kind, entries, entry_bits, width, height, bits = struct.unpack_from(
        "<BBB2xHB4xHHB", header
    )
    return TGA_HEADER + name_bytes + has_palette * entries * -(-entry_bits // 8), kind, width, height, bits


def _take_tga(data: bytes, inventory: Inventory) -> None:
    inventory.keep(SOURCE, b"tga")
    if name := data[TGA_HEADER : TGA_HEADER + data[0]]:
        inventory.keep(COMMENT, name)
    end, kind, width, height, bits = tga_layout(data)
    if kind & TGA_RUN_LENGTHS:
        count = width * height
        while count > 0 and end < len(data):  # a packet is a run of one pixel, or several literal ones
            length = (data[end] & 127) + 1
            end, count = end + 1 + -(-bits // 8) * (1 if data[end] & 128 else length), count - length
    else:
        end += height * -(-width * bits // 8)
    if (signature := data.find(TGA_SIGNATURE, end + TGA_POINTERS)) < 0:
        inventory.leave_trailer(data[end:])
        return
    footer = signature - TGA_POINTERS
    areas = [offset for offset in struct.unpack_from("<II", data, footer) if end <= offset < footer]
    if areas:
        inventory.leave("TGA's extension area")
    inventory.leave_trailer(data[end : min(areas, default=footer)] + data[signature + len(TGA_SIGNATURE) :])


def _identify(file: BinaryIO) -> ImageFile.ImageFile | None:
    """Like Image.open, but without its size guard, which is the calling program's setting. Our limits apply instead."""
    opening, clipped = file.read(16), cast(BinaryIO, _BoundedFile(file))
    for format in _formats() if len(opening) >= SHORTEST else ():
        factory, accept = Image.OPEN[format]
        if accept is None or accept(opening) is True:
            file.seek(0)
            try:
                return factory(clipped, "")
            except NOT_THIS_FORMAT:
                continue
            except Exception:
                if accept is not None:  # a format with no signature was only a guess
                    raise
    return None


def _formats() -> Iterator[str]:
    Image.init()
    formats = (format for format in Image.ID if format not in SKIPPED_FORMATS)
    yield from sorted(formats, key=lambda format: Image.OPEN[format][1] is None)
