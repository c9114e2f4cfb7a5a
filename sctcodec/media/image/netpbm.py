"""PBM, PGM, PPM, PAM and PFM at their full depth."""

import math
import re
from typing import BinaryIO, NamedTuple

import numpy as np

from sctcodec.base.errors import InputError
from sctcodec.base.problems import warn, warn_of_samples
from sctcodec.base.samples import rounded, white_of
from sctcodec.media.content import ImageContent
from sctcodec.media.image.catalogue import COMMENT, EXTRA_SAMPLES, PFM_SCALE, WHITE
from sctcodec.media.image.inventory import Inventory, Request, counted, label
from sctcodec.media.image.pixels import declares_alpha, strips, widen
from sctcodec.media.metadata import pack_values, unpack_values, unpack_whole

LONGEST_HEADER = 1 << 16
COMMENT_MARK = re.compile(rb"#([^\r\n]*)")
GAP = rb"(?:\s|#[^\r\n]*[\r\n])"
FIELD = GAP + rb"+([-+.\w]+)"
HEADER = re.compile(rb"P([2356fF])" + 3 * FIELD + GAP)
PBM_HEADER = re.compile(rb"P([14])" + 2 * FIELD + GAP)
PAM_HEADER = re.compile(rb"P7\s.*?^ENDHDR\r?\n", re.DOTALL | re.MULTILINE)
PAM_TYPES = ("GRAYSCALE", "GRAYSCALE_ALPHA", "RGB", "RGB_ALPHA")
EXTENSIONS = {b"14": "pbm", b"25": "pgm", b"36": "ppm", b"7": "pam", b"fF": "pfm"}  # by the letter after the P
ASCII_KINDS = b"123"


class Header(NamedTuple):
    text: bytes
    kind: bytes
    shape: tuple[int, int, int]
    level: float  # white, or for floats a scale whose sign gives the byte order

    @property
    def dtype(self) -> np.dtype:
        if self.kind in b"fF":
            return np.dtype("<f4" if self.level < 0 else ">f4")
        return _sample_type(int(self.level))

    @property
    def size(self) -> int:
        """The bytes that the samples take in the binary formats."""
        height, width, channels = self.shape
        return height * (-(-width // 8) if self.kind == b"4" else width * channels * self.dtype.itemsize)


def read(file: BinaryIO, request: Request) -> ImageContent:
    size, end, images = file.seek(0, 2), 0, []  # a file may be several images, one after another
    while end < size and (header := read_header(file, end)):
        request.check_size(*header.shape[:2])
        images.append((start := end + len(header.text), header))
        end = size if header.kind in ASCII_KINDS else start + header.size
    if not images:
        raise InputError("the Netpbm header is damaged or cut short")
    start, header = images[request.pick_frame(len(images))]
    inventory = Inventory(next(name for kinds, name in EXTENSIONS.items() if header.kind in kinds))
    if end > size:
        if start + header.size > size:
            raise InputError("the Netpbm file is cut short")
        warn_of_samples("the Netpbm file is cut short in its last image")
    file.seek(min(end, size))
    if (trailer := file.read()).strip():
        inventory.leave_trailer(trailer)
    file.seek(start)
    text = file.read() if header.kind in ASCII_KINDS else b""
    if comments := COMMENT_MARK.findall(header.text + text):
        inventory.keep(COMMENT, b"\n".join(comment_text.removeprefix(b" ") for comment_text in comments))
    for meaning in re.findall(
        rb"^TUPLTYPE\s+(?!(?:BLACKANDWHITE|GRAYSCALE|RGB)(?:_ALPHA)?\s)(.*)", header.text, re.MULTILINE
    ):
        inventory.leave(f"the tuple type {label(meaning)}")
    if header.shape[2] in (2, 4) and not re.search(rb"^TUPLTYPE.*ALPHA", header.text, re.MULTILINE):
        inventory.keep(EXTRA_SAMPLES, b"0")
    pixels = _ascii_samples(text, header, inventory) if header.kind in ASCII_KINDS else _binary_samples(file, header)
    pixels = pixels.reshape(header.shape if header.shape[2] > 1 else header.shape[:2])
    if header.kind in b"fF":
        if abs(header.level) != 1:
            inventory.keep(PFM_SCALE, pack_values(abs(header.level)))
        return inventory.image(pixels[::-1])
    if pixels.min() < 0 or pixels.max() > header.level:
        raise InputError(f"the Netpbm file has samples outside its range of 0 to {header.level:.0f}")
    pixels = pixels.astype(header.dtype.newbyteorder("="), copy=False)
    return widen(inventory.image(1 - pixels if header.kind in b"14" else pixels), int(header.level))


def write(image: ImageContent, file: BinaryIO, format: str, threads: int | None) -> None:
    pixels, grey, full = image.pixels, image.channels == 1, white_of(image.pixels.dtype)
    height, width = pixels.shape[:2]
    white = unpack_whole(image.metadata, WHITE, int(full)) or int(full)
    scale, dtype = white / full, _sample_type(white)
    kind, fields = "5" if grey else "6", f"{width} {height}\n{white}"
    if format == "PFM":
        if not np.can_cast(pixels.dtype, np.float32):
            warn_of_samples(f"PFM cannot hold {pixels.dtype} samples; rounded to float32")
        (level,) = unpack_values(image.metadata, PFM_SCALE, 1, 1e38) or [1.0]
        kind, fields = "f" if grey else "F", f"{width} {height}\n{-level}"
        pixels, scale, dtype = pixels[::-1], 1 / full, np.dtype("<f4")
    elif format == "PAM":
        depth = f"DEPTH {image.channels}\nMAXVAL {white}"
        if declares_alpha(image) or not image.has_alpha:
            depth += f"\nTUPLTYPE {PAM_TYPES[image.channels - 1]}"
        kind, fields = "7", f"WIDTH {width}\nHEIGHT {height}\n{depth}\nENDHDR"
    elif format == "PBM":
        kind, fields = "4", f"{width} {height}"
    file.write(f"P{kind}\n".encode() + _comments(image.metadata.get(COMMENT, b"")) + f"{fields}\n".encode())
    for strip in (pixels[rows] for rows in strips(height, width)):
        if format != "PBM":
            file.write((strip.astype(dtype) if scale == 1 else rounded(strip * scale, dtype)).tobytes())
            continue
        if (strip % int(full)).any():
            warn_of_samples("PBM holds only black and white; each grey became the nearer of them")
        file.write(np.packbits(strip < full / 2, axis=1).tobytes())


def _comments(comment: bytes) -> bytes:
    lines = b"".join(b"# " + line + b"\n" for line in comment.replace(b"\0", b"").splitlines())
    if len(lines) < LONGEST_HEADER - 100:
        return lines
    warn("left out of this Netpbm file: the comment")
    return b""


def _sample_type(white: int) -> np.dtype:
    return np.dtype("u1" if white < 256 else ">u2")


def _ascii_samples(text: bytes, header: Header, inventory: Inventory) -> np.ndarray:
    text, count = COMMENT_MARK.sub(b"", text).rstrip(b"\x1a"), math.prod(header.shape)
    if header.kind == b"1":  # its digits need no spaces
        samples = np.frombuffer(b"".join(text.split()), np.uint8) - np.uint8(ord("0"))
    else:
        end = other.start() if (other := re.search(rb"[^-+\d\s]", text)) else len(text)
        samples = np.fromstring(text[:end], np.int32, sep=" ")
        inventory.leave_trailer(text[end:])
    if samples.size < count:
        raise InputError("the Netpbm file is cut short")
    if samples.size > count:
        inventory.leave_samples(f"{counted(samples.size - count, 'value')} after the image")
    return samples[:count]


def _binary_samples(file: BinaryIO, header: Header) -> np.ndarray:
    dtype = header.dtype
    samples = np.fromfile(file, dtype, header.size // dtype.itemsize)
    if header.kind == b"4":
        return np.unpackbits(samples.reshape(header.shape[0], -1), axis=1, count=header.shape[1])
    return samples if dtype.isnative else samples.byteswap(inplace=True).view(dtype.newbyteorder("="))


def read_header(file: BinaryIO, start: int) -> Header | None:
    file.seek(start)
    text = file.read(LONGEST_HEADER)
    if match := HEADER.match(text) or PBM_HEADER.match(text):
        kind, width, height, level = (*match.groups(), b"1")[:4]
        channels = 3 if kind in b"36F" else 1
    elif match := PAM_HEADER.match(text):
        fields = dict(re.findall(rb"^[ \t]*(\w+)[ \t]+(\S+)", match[0], re.MULTILINE))
        kind, width, height, level = b"7", fields[b"WIDTH"], fields[b"HEIGHT"], fields[b"MAXVAL"]
        channels = int(fields[b"DEPTH"])
        if not 1 <= channels <= len(PAM_TYPES) or fields.get(b"TUPLTYPE", b"").startswith(b"CMYK"):
            raise InputError("only grey and RGB PAM files, with or without alpha, can be read")
    else:
        return None
    if kind not in b"fF" and not 0 < int(level) < 1 << 16:
        return None
    return Header(match[0], kind, (int(height), int(width), channels), float(level))
