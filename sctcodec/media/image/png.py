"""PNG. libpng reads it, and keeps 16 bits and expands transparent colours. It is written directly, through zlib."""

import io
import struct
import zlib
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import takewhile
from typing import BinaryIO

import numpy as np

from sctcodec.base.errors import InputError, LimitError
from sctcodec.base.problems import warn, warn_of_samples
from sctcodec.base.threads import ordered_map
from sctcodec.container.limits import check_metadata
from sctcodec.media.content import ImageContent
from sctcodec.media.image.catalogue import (
    CICP,
    COMMENT,
    DPI,
    EXIF,
    HIGHEST_DPI,
    ICC,
    INCHES_PER_METRE,
    IPTC,
    LIGHT_LEVEL,
    MASTERING,
    PNG_CHUNKS,
    PNG_COLOUR,
    PNG_TEXT,
    PROFILE_NAME,
    XMP,
)
from sctcodec.media.image.inventory import GAIN_MAP, Inventory, Request, label
from sctcodec.media.image.jpeg_segments import IPTC_RESOURCE, RESOURCE_SIGNATURE, resources_in
from sctcodec.media.image.palettes import indexed, look_up, with_palette
from sctcodec.media.image.pixels import by_strips, packed_rows
from sctcodec.media.image.tiff_tags import EXIF_PREFIX
from sctcodec.media.metadata import decode_text, unpack_values

type Chunk = tuple[bytes, bytes]

SIGNATURE, HEADER_END = b"\x89PNG\r\n\x1a\n", 33
COLOUR_TYPES, PALETTE = {1: 0, 2: 4, 3: 2, 4: 6}, 3  # PNG's colour types, by the count of channels
CODING_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND", b"acTL", b"fcTL", b"fdAT")
NAMED_CHUNKS = {b"cICP": CICP, b"cLLI": LIGHT_LEVEL, b"mDCV": MASTERING, b"eXIf": EXIF}
COLOUR_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"mDCV", b"cLLI")
TEXT_CHUNKS = (b"tEXt", b"zTXt", b"iTXt")
# Marked unsafe to copy, but we know what they mean. The first four must come in this order.
UNDERSTOOD_CHUNKS = (b"sBIT", b"PLTE", b"hIST", b"bKGD", b"tIME", b"sPLT", b"sCAL", b"pCAL", b"sTER")
XMP_KEYWORD, USUAL_PROFILE_NAME = b"XML:com.adobe.xmp", b"ICC profile"
# ImageMagick and ExifTool keep these as hexadecimal text.
RAW_PROFILES = {b"Raw profile type exif": EXIF, b"Raw profile type iptc": IPTC}
UNCOMPRESSED_TEXT = b"\0" * 5  # in iTXt: the keyword's end, two flags, and no language or translation

STRIP_BYTES = 1 << 18  # small enough to stay in the cache
SAMPLE_BYTES = 1 << 13
ZLIB_HEADER, LAST_BLOCK = b"\x78\x5e", b"\x03\0"  # the last deflate block is empty
UNFILTERED, UP, AVERAGE = 0, 2, 3  # PNG's filters; on photographs, Paeth's gains about 1% over the last
# Searches for matches, as zlib's level and strategy. The first finds only runs of one byte.
RUNS = 1, zlib.Z_RLE
QUICK, USUAL, THOROUGH = ((level, zlib.Z_DEFAULT_STRATEGY) for level in (1, 4, 6))
WORTHWHILE = 0.9  # the share of a sample's bytes that a slower way must get below
GRAPHIC_RATIO = 6  # a strip whose runs shrink it by more is no photograph, and is quickly searched
THOROUGH_RATIO = 10  # if the quickest search shrinks the sample by more, the longest search is used


def read(file: BinaryIO, request: Request) -> ImageContent:
    data = file.read()
    if len(data) < HEADER_END:
        raise InputError("the PNG file is cut short")
    first, width, height, bits, colour_type = struct.unpack_from(">4x4sIIBB", data, len(SIGNATURE))
    if first == b"CgBI":
        raise InputError("is in Apple's CgBI variant of PNG, which cannot be read; export it as a standard PNG")
    if first != b"IHDR":
        raise InputError("the PNG file is damaged: it does not open with its header")
    request.check_size(height, width)
    inventory, chunks = Inventory(), []
    for kind, body, end in _chunks(memoryview(data), len(SIGNATURE)):
        chunks.append((kind, b"" if kind in (b"IDAT", b"fdAT") else bytes(body)))
        if kind == b"IEND":
            inventory.leave_trailer(data[end:])
            break
    else:
        warn_of_samples("the PNG file is cut short after its last whole chunk")
    _take_chunks(chunks, inventory, request)
    if b"acTL" not in dict(chunks):
        request.pick_frame(1)
        if colour_type != PALETTE:
            return inventory.image(_decoded(data))
        indices, table = _indices_and_table(data, dict(chunks))
        return with_palette(inventory.image(look_up(indices, table)), indices, table, request)
    import imagecodecs
    from PIL.PngImagePlugin import PngImageFile

    from sctcodec.media.image.pillow_images import read_frame

    pil_image = PngImageFile(io.BytesIO(data))
    if bits < 16:
        return read_frame(pil_image, request, inventory)
    frame = request.pick_frame(pil_image.n_frames)  # Pillow would keep only 8 bits
    return inventory.image(imagecodecs.apng_decode(data, frame) if frame else _decoded(data))


def write(image: ImageContent, file: BinaryIO, format: str, threads: int | None) -> None:
    pixels = np.atleast_3d(image.pixels)
    (height, width, channels), bits = pixels.shape, 8 * pixels.itemsize
    colour_type, (early, late) = COLOUR_TYPES[channels], _other_chunks(image)
    if found := indexed(image, "png"):
        indices, table = found
        colour_type, bits = PALETTE, next(bits for bits in (1, 2, 4, 8) if len(table) <= 1 << bits)
        pixels = np.atleast_3d(indices if bits == 8 else by_strips(indices, partial(packed_rows, bits=bits)))
        early = _with_palette_chunks(early, table)
    header = struct.pack(">IIBB3x", width, height, bits, colour_type)
    file.write(SIGNATURE)
    file.writelines(_pack_chunk(*chunk) for chunk in ((b"IHDR", header), *_metadata_chunks(image.metadata), *early))
    file.writelines(_pack_chunk(b"IDAT", piece) for piece in _deflated_rows(pixels, threads))
    file.writelines(_pack_chunk(*chunk) for chunk in (*late, (b"IEND", b"")))


def _decoded(data: bytes) -> np.ndarray:
    import imagecodecs

    from sctcodec.media.image.library_logs import captured_logs

    with captured_logs() as messages:
        pixels = imagecodecs.png_decode(data)
    for message in messages:
        if "IDAT" in message:  # the rest are about metadata, which we read ourselves
            warn_of_samples(f"the PNG file is damaged ({message.rpartition(': ')[2].lower()})")
    return pixels


def _indices_and_table(data: bytes, found: Mapping[bytes, bytes]) -> tuple[np.ndarray, np.ndarray]:
    """libpng expands every palette, so it is given the indices as a grey image."""
    header, colours = found[b"IHDR"], found.get(b"PLTE", b"")
    if not colours or len(colours) % 3 or header[8] > 8:
        raise InputError("the PNG file is damaged: it has no usable palette")
    table = np.frombuffer(colours, np.uint8).reshape(-1, 3)[: 1 << header[8]]
    if alphas := found.get(b"tRNS"):
        table = np.column_stack((table, np.frombuffer(alphas.ljust(len(table), b"\xff"), np.uint8, len(table))))
    chunks = takewhile(lambda chunk: chunk[0] != b"IEND", _chunks(memoryview(data), HEADER_END))
    stream = b"".join(body for kind, body, _ in chunks if kind == b"IDAT")
    grey = (b"IHDR", header[:9] + b"\0" + header[10:]), (b"IDAT", stream), (b"IEND", b"")
    indices = _decoded(SIGNATURE + b"".join(_pack_chunk(*chunk) for chunk in grey))
    indices //= 255 // (2 ** header[8] - 1)  # shallow greys come stretched to 8 bits
    return indices, table


def _with_palette_chunks(chunks: list[Chunk], table: np.ndarray) -> list[Chunk]:
    """The chunks before the image data, for an indexed image. This undoes `_expanded`."""
    found, colours = dict(chunks), table[:, :3]
    own = {b"sBIT": found.get(b"sBIT", b"")[:3], b"PLTE": colours.tobytes(), b"tRNS": table[:, 3:].tobytes()}
    if len(found.get(b"hIST", b"")) == 2 * len(table):
        own[b"hIST"] = found[b"hIST"]
    if b"bKGD" in found:
        own[b"bKGD"] = bytes(np.flatnonzero((colours == np.frombuffer(found[b"bKGD"], ">u2")).all(1))[:1].tolist())
    others = [chunk for chunk in chunks if chunk[0] not in (b"sBIT", b"PLTE", b"hIST", b"bKGD")]
    return [chunk for chunk in own.items() if chunk[1]] + others


def _chunks(data: memoryview, offset: int = 0) -> Iterator[tuple[bytes, memoryview, int]]:
    """The kind, the body and the end offset of each intact chunk."""
    while offset + 12 <= len(data):
        size, kind = struct.unpack_from(">I4s", data, offset)
        end = offset + 8 + size
        if end + 4 > len(data):
            raise InputError("the PNG file is cut short")
        if kind == b"IEND" or zlib.crc32(data[offset + 4 : end]) == int.from_bytes(data[end : end + 4]):
            yield kind, data[offset + 8 : end], end + 4
        elif kind in CODING_CHUNKS:
            raise InputError(f"the PNG file is damaged: its {label(kind)} chunk fails its checksum")
        else:
            warn_of_samples(f"the {label(kind)} chunk is damaged, and is left out")
        offset = end + 4


def _pack_chunk(kind: bytes, body: bytes) -> bytes:
    return len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4)


def _is_safe_to_copy(kind: bytes) -> bool:
    return kind.isalpha() and kind[:1].islower() and kind[2:3].isupper() and kind[3:].islower()


def _take_chunks(chunks: list[Chunk], inventory: Inventory, request: Request) -> None:
    found, before_image = dict(chunks), True
    for kind, body in chunks:
        # A palette that indexes no pixels is a suggestion, and stays one in an RGB file; hIST needs it.
        suggested = kind == b"PLTE" and (found[b"IHDR"][9] != PALETTE or b"hIST" in found)
        try:
            if kind == b"IDAT":
                before_image = False
            elif (kind in CODING_CHUNKS and not suggested) or _take_known(kind, body, inventory, request):
                continue
            elif kind in UNDERSTOOD_CHUNKS:
                inventory.append(PNG_CHUNKS, _pack_chunk(kind, _expanded(kind, body, found)))
            elif _is_safe_to_copy(kind):
                mark = b"" if before_image else _pack_chunk(b"IDAT", b"")
                inventory.append(PNG_CHUNKS, mark + _pack_chunk(kind, body))
            else:
                inventory.leave(GAIN_MAP if kind in (b"gmAP", b"gdAT") else f"the {label(kind)} chunk")
        except LimitError:
            raise
        except zlib.error, struct.error, ValueError, LookupError:
            warn(f"the {label(kind)} chunk is damaged, and is left out")


def _take_known(kind: bytes, body: bytes, inventory: Inventory, request: Request) -> bool:
    keyword, _, rest = body.partition(b"\0")
    if kind == b"iCCP":
        inventory.keep(ICC, _inflate(rest[1:], request))
        if keyword != USUAL_PROFILE_NAME:
            inventory.keep(PROFILE_NAME, keyword)
    elif kind in NAMED_CHUNKS:
        inventory.keep(NAMED_CHUNKS[kind], body.removeprefix(EXIF_PREFIX))
    elif kind == b"pHYs" and body[8] == 1:
        inventory.keep_resolution(*(count / INCHES_PER_METRE for count in struct.unpack_from(">II", body)))
    elif kind in TEXT_CHUNKS and keyword == XMP_KEYWORD:
        inventory.keep(XMP, _text(kind, rest, request))
    elif kind in TEXT_CHUNKS and keyword in RAW_PROFILES and RAW_PROFILES[keyword] not in inventory:
        _, _, digits = _text(kind, rest, request).strip().split(b"\n", 2)  # after a name and a length
        content = bytes.fromhex(b"".join(digits.split()).decode()).removeprefix(EXIF_PREFIX)
        resources = dict(resources_in(content)) if content.startswith(RESOURCE_SIGNATURE) else {}
        if resources.keys() - {IPTC_RESOURCE}:
            inventory.append(PNG_TEXT, _pack_chunk(kind, body))
        else:
            inventory.keep(RAW_PROFILES[keyword], resources.get(IPTC_RESOURCE, content))
    elif kind in (*COLOUR_CHUNKS, b"pHYs", *TEXT_CHUNKS):  # pHYs without a unit is the shape of a pixel
        inventory.append(PNG_COLOUR if kind in COLOUR_CHUNKS else PNG_TEXT, _pack_chunk(kind, body))
    else:
        return False
    return True


def _expanded(kind: bytes, body: bytes, found: Mapping[bytes, bytes]) -> bytes:
    """A chunk as it must be once the palette, shallow greys and the transparent colour are expanded."""
    bits, colour_type = found[b"IHDR"][8:10]
    if kind == b"bKGD" and colour_type == PALETTE:
        return struct.pack(">3H", *found[b"PLTE"][3 * body[0] : 3 * body[0] + 3])
    if kind == b"bKGD" and bits < 8:
        return struct.pack(">H", int.from_bytes(body) * 255 // (2**bits - 1))
    return body + bytes([max(bits, 8)]) if kind == b"sBIT" and b"tRNS" in found else body


def _text(kind: bytes, rest: bytes, request: Request) -> bytes:
    if kind == b"iTXt":
        text = rest[2:].split(b"\0", 2)[2]
        return _inflate(text, request) if rest[0] else text
    return _inflate(rest[1:], request) if kind == b"zTXt" else rest


def _inflate(data: bytes, request: Request) -> bytes:
    inflater = zlib.decompressobj()
    expanded = inflater.decompress(data, request.limits.metadata_bytes + 1)
    check_metadata(len(expanded), request.limits)
    if not inflater.eof:
        raise zlib.error
    return expanded


def _stored_chunks(metadata: Mapping[str, bytes], name: str) -> list[Chunk]:
    try:
        return [(kind, bytes(body)) for kind, body, _ in _chunks(memoryview(metadata.get(name, b"")))]
    except InputError:
        warn(f"the metadata {name} is damaged, and is left out")
        return []


def _metadata_chunks(metadata: Mapping[str, bytes]) -> Iterator[Chunk]:
    if ICC in metadata:
        title = metadata.get(PROFILE_NAME, b"").partition(b"\0")[0][:79] or USUAL_PROFILE_NAME
        yield b"iCCP", title + b"\0\0" + zlib.compress(metadata[ICC])
    single = {kind: metadata[name] for kind, name in NAMED_CHUNKS.items() if name in metadata}
    if dpi := unpack_values(metadata, DPI, 2, HIGHEST_DPI):
        single[b"pHYs"] = struct.pack(">IIB", *(round(value * INCHES_PER_METRE) for value in dpi), 1)
    for name, kinds in ((PNG_COLOUR, COLOUR_CHUNKS), (PNG_TEXT, (b"pHYs", *TEXT_CHUNKS))):
        for kind, body in _stored_chunks(metadata, name):
            if kind in kinds and kind not in single:  # an untrusted file must not smuggle in others
                yield kind, body
    yield from single.items()
    if XMP in metadata:
        yield b"iTXt", XMP_KEYWORD + UNCOMPRESSED_TEXT + metadata[XMP]
    if COMMENT in metadata:
        yield b"iTXt", b"Comment" + UNCOMPRESSED_TEXT + decode_text(metadata[COMMENT]).encode()
    if iptc := metadata.get(IPTC):
        yield b"tEXt", f"Raw profile type iptc\0\niptc\n{len(iptc):8}\n{iptc.hex(chr(10), -36)}\n".encode()


def _other_chunks(image: ImageContent) -> tuple[list[Chunk], list[Chunk]]:
    """The stored chunks that go before the image data, and those that go after: an unknown one must keep its side."""
    chunks = _stored_chunks(image.metadata, PNG_CHUNKS)
    sides: tuple[list[Chunk], list[Chunk]] = [], []
    colours, side = image.channels - image.has_alpha, 0
    entries = len(dict(chunks).get(b"PLTE", b"")) // 3 * (colours == 3)
    lengths = {b"sBIT": image.channels, b"PLTE": 3 * entries, b"hIST": 2 * entries, b"bKGD": 2 * colours}
    for kind, length in lengths.items():
        if (body := dict(chunks).get(kind)) is None:
            continue
        if 0 < len(body) == length <= 768 and (
            kind != b"sBIT" or 0 < min(body) <= max(body) <= 8 * image.pixels.itemsize
        ):
            sides[0].append((kind, body))
        else:
            warn(f"the {label(kind)} chunk does not suit these pixels, and is left out")
    for kind, body in chunks:
        if kind == b"IDAT":
            side = 1
        elif kind in UNDERSTOOD_CHUNKS[len(lengths) :]:
            sides[0].append((kind, body))
        elif _is_safe_to_copy(kind) and kind not in (*NAMED_CHUNKS, b"pHYs"):
            sides[side].append((kind, body))
    return sides


def _deflated_rows(pixels: np.ndarray, threads: int | None) -> Iterator[bytes]:
    """The zlib stream of (height, width, channels) samples of 8 or 16 bits, in pieces.

    libpng would code the whole image in memory and on one thread. Here zlib deflates each strip by itself, and searches
    for matches only if a sample says that it pays. The bytes do not depend on the count of threads.
    """
    height, count = len(pixels), max(1, STRIP_BYTES // pixels[0].nbytes)

    def code(top: int) -> tuple[np.ndarray, bytes]:
        return _smallest(*_scanlines(pixels, top, min(top + count, height)))

    tops, checksum = range(0, height, count), zlib.adler32(b"")
    for top, (rows, piece) in zip(tops, ordered_map(code, tops, threads), strict=True):
        checksum = zlib.adler32(rows.data, checksum)
        opening = ZLIB_HEADER if top == 0 else b""
        closing = LAST_BLOCK + checksum.to_bytes(4) if top == tops[-1] else b""
        yield opening + piece + closing


def _scanlines(pixels: np.ndarray, top: int, bottom: int) -> np.ndarray:
    """Some rows in three versions: unfiltered, Up and Average. Each row opens with the number of its filter."""
    samples = np.ascontiguousarray(pixels[max(0, top - 1) : bottom], pixels.dtype.newbyteorder(">"))
    step, rows = samples[0, 0].nbytes, samples.reshape(len(samples), -1).view(np.uint8)
    padded = np.pad(rows, ((int(top == 0), 0), (step, 0)))
    own, left, above = padded[1:, step:], padded[1:, :-step], padded[:-1, step:]
    versions = np.empty((3, len(own), 1 + own.shape[1]), np.uint8)
    versions[..., 0] = [[UNFILTERED], [UP], [AVERAGE]]
    versions[0, :, 1:], versions[1, :, 1:] = own, own - above
    versions[2, :, 1:] = own - ((left & above) + (left ^ above) // 2)  # their mean, without overflow
    return versions.reshape(3, -1)


def _smallest(plain: np.ndarray, up: np.ndarray, average: np.ndarray) -> tuple[np.ndarray, bytes]:
    """The rows that were chosen, and their code. Graphics and images of few colours do better without averaging."""
    start = max(0, len(plain) - SAMPLE_BYTES) // 2
    sample = slice(start, start + SAMPLE_BYTES)
    runs, runs_size = _deflated(average, RUNS), len(_deflated(average[sample], RUNS))
    sizes = [len(_deflated(rows[sample], QUICK)) for rows in (plain, up)]
    search = THOROUGH if THOROUGH_RATIO * min(sizes) < SAMPLE_BYTES else USUAL
    is_graphic = GRAPHIC_RATIO * len(runs) < len(average)
    choices = [(average, runs)] + [
        (rows, _deflated(rows, search))
        for rows, size in zip((plain, up), sizes, strict=True)
        if is_graphic or size < WORTHWHILE * runs_size
    ]
    return min(choices, key=lambda choice: len(choice[1]))


def _deflated(data: np.ndarray, search: tuple[int, int]) -> bytes:
    """With no header, and ending on a whole byte, so that another strip can follow."""
    level, strategy = search
    deflater = zlib.compressobj(level, wbits=-zlib.MAX_WBITS, strategy=strategy)
    return deflater.compress(data.data) + deflater.flush(zlib.Z_SYNC_FLUSH)
