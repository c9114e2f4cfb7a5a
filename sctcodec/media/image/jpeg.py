"""JPEG as pixels. Pillow codes samples of 8 bits and imagecodecs decodes the others; the metadata is handled here."""

import io
import math
import re
import struct
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice
from typing import BinaryIO

import imagecodecs
from PIL.JpegImagePlugin import JpegImageFile

from sctcodec.base.errors import InputError
from sctcodec.base.problems import warn, warn_of_samples
from sctcodec.container.limits import Limits
from sctcodec.image.form import Colour
from sctcodec.media.content import ImageContent
from sctcodec.media.image.catalogue import COMMENT, DPI, DPI_UNIT, EXIF, EXTENDED_XMP, ICC, IPTC, JPEG_SEGMENTS, XMP
from sctcodec.media.image.inventory import GAIN_MAP, Inventory, Request, attachments_in
from sctcodec.media.image.jpeg_segments import (
    END,
    FRAMES,
    IPTC_RESOURCE,
    JPEG_LS,
    LONGEST_BODY,
    SCAN,
    Segment,
    Use,
    extension_digest,
    frame_size,
    pack_resource,
    resources_in,
    segments_in,
)
from sctcodec.media.image.library_logs import captured_logs
from sctcodec.media.image.pillow_images import samples_of, saved
from sctcodec.media.image.pixels import widen
from sctcodec.media.image.tiff_tags import (
    CENTIMETRE,
    INCH,
    LONG,
    OPENINGS,
    SHORT,
    Directory,
    Tag,
    begin_structure,
    end_structure,
    read_structure,
)
from sctcodec.media.metadata import unpack_values

PROGRESSIVE = (0xC2, 0xCA)
IMAGE_LIST = 0xB002  # a tag in the index of a file with several images
NO_IMAGE_DATA = "the JPEG file is cut short or damaged: it has no image data"
LIBJPEG_WARNING = re.compile("Corrupt JPEG data: (.*)|(Premature end.*|Inconsistent progression)")
MOST_SEGMENTS = 256  # up to the last scan of a file whose end marker is missing
END_MARKER = bytes([0xFF, END])
END_OF_SCAN = re.compile(rb"\xff[^\0\xd0-\xd7\xff]")
VIDEO_OPENING = re.compile(rb"ftyp(?:mp4|iso|qt  )")
SURPLUS = re.compile(r"(\d+) extraneous bytes before marker 0xd9")

COPIED = (Use.OTHER, Use.COMMENT, Use.PHOTOSHOP, Use.JFIF)


def read(file: BinaryIO, request: Request) -> ImageContent:
    data, inventory = chosen_image(file.read(), request), Inventory()
    if (end := unmarked_end(data, request.limits)) is not None:
        if not attachments_in(data[end:]):  # cameras leave the marker out before a panorama's video
            warn_of_samples("the JPEG file has no end marker, and may be cut short")
        data = data[:end] + END_MARKER + data[end:]
    segments = list(segments_in(data))
    spans = [] if request.frame else _attached_images(data, segments)
    if segments[-1].marker == END:
        _leave_attachments(data, segments[-1].end, spans, inventory, request)
    take_segments(segments, inventory)
    stream = _bare_stream(data, segments)
    bits, height, width, channels = struct.unpack_from(">BHHB", _frame_header(stream).body)
    request.check_size(height, width)
    # This check decodes the image too. It comes first, so that its pixels are freed before ours are allocated.
    fault = None if is_unfinished(segments) else fault_in(stream)
    if bits == 8:
        try:
            image = inventory.image(*samples_of(_opened(stream)))
        except OSError as error:
            if segments[-1].marker == END:
                raise
            raise InputError("the JPEG file is cut short") from error
    elif channels == 4:
        raise InputError(f"this {bits}-bit CMYK JPEG cannot be read")
    else:
        image = widen(inventory.image(imagecodecs.jpeg8_decode(stream)), 2**bits - 1)
    if is_unfinished(segments):
        warn_of_samples("the JPEG file is cut short or damaged, and what is missing is filled in")
    elif fault:
        warn_of_samples(f"the JPEG file is damaged or cut short ({fault}), and part of the picture may be wrong")
    return image


def chosen_image(data: bytes, request: Request) -> bytes:
    """The attached image that is asked for, or else the whole file."""
    spans = _attached_images(data, list(segments_in(data))) if request.frame else []
    return data[spans[frame - 1]] if request.frame and (frame := request.pick_frame(1 + len(spans))) else data


def is_unfinished(segments: list[Segment]) -> bool:
    header = next(segment for segment in segments if segment.marker in FRAMES)
    return segments[-1].marker != END or (header.marker in PROGRESSIVE and _lacks_scans(segments, header.body[5]))


def unmarked_end(data: bytes, limits: Limits) -> int | None:
    """Where a whole image ends that has no end marker. The decoder would take a trailer for more scan data."""
    segments: list[Segment] = []
    for segment in islice(segments_in(data), MOST_SEGMENTS):
        segments.append(segment)
        if segment.marker == SCAN and _has_every_scan(segments):
            break
    else:
        return None
    stop = len(data)
    for pattern in (END_OF_SCAN, VIDEO_OPENING):
        if match := pattern.search(data, segment.end, stop):
            stop = match.start()
    following = list(segments_in(data, stop))
    adjoining = [stop, *(each.end for each in following)][:-1] == [each.start for each in following]
    if following and following[0].start == stop and (following[0].marker == SCAN or adjoining):
        return None
    if not 0 < math.prod(frame_size(segments)) <= limits.pixels:
        return None
    warning = _libjpeg_warning(_bare_stream(data[:stop] + END_MARKER, [*segments, Segment(END, b"", stop)]))
    if surplus := SURPLUS.search(warning or ""):
        return stop - int(surplus[1])
    return stop if warning == "" else None


def fault_in(stream: bytes) -> str | None:
    """What libjpeg had to fill in or skip. Neither Pillow nor imagecodecs tells, so this takes another decoding."""
    if (warning := _libjpeg_warning(stream)) is None:
        return "premature end of data segment" if _reads_past_its_end(stream) else None
    surplus = SURPLUS.search(warning)
    if surplus and not stream[-2 - int(surplus[1]) : -2].strip(b"\0\xff"):  # some cameras pad the last scan
        return None
    return warning or None


def _libjpeg_warning(stream: bytes) -> str | None:
    """libjpeg's first warning; empty if it has none, and None if it cannot be asked.

    libtiff passes libjpeg's warnings on, so the stream is decoded as the one strip of a TIFF file. TIFF allows only
    the usual subsampling.
    """
    header = _frame_header(stream)
    if len(header.body) < 9:
        return None
    height, width, channels = struct.unpack_from(">xHHB", header.body)
    # The entropy coding is the same at any precision, and a single component's sampling factors mean nothing.
    sampling = header.body[7] if channels > 1 else 0x11
    plain = header._replace(body=b"\x08" + header.body[1:7] + bytes([sampling]) + header.body[8:])
    tags: Directory = {
        256: Tag.of(LONG, width),
        257: Tag.of(LONG, height),
        258: Tag.of(SHORT, *[8] * channels),
        259: Tag.of(SHORT, 7),  # compression: JPEG
        262: Tag.of(SHORT, {3: 2 if sampling == 0x11 else 6, 4: 5}.get(channels, 1)),  # RGB or YCbCr, CMYK, grey
        273: Tag.of(LONG, 8),  # the strip follows the header
        277: Tag.of(SHORT, channels),
        279: Tag.of(LONG, len(stream)),
        530: Tag.of(SHORT, *divmod(sampling, 16)),
    }
    begin_structure(file := io.BytesIO(), tags, "<")
    file.writelines((stream[: header.start], plain.packed(), memoryview(stream)[header.end :]))
    end_structure(file, tags, "<")
    decoded = False
    with captured_logs() as messages, suppress(imagecodecs.TiffError, ValueError, IndexError):
        imagecodecs.tiff_decode(file.getvalue(), verbose=True)
        decoded = True
    if found := next(filter(None, map(LIBJPEG_WARNING.search, messages)), None):
        return (found[1] or found[2]).lower()
    return "" if decoded else None


def _reads_past_its_end(stream: bytes) -> bool:
    """For streams that libtiff refuses: the pixels of a whole one do not depend on what follows its last scan."""
    try:
        plain, padded = (_opened(stream[:-2] + filler + END_MARKER).tobytes() for filler in (b"", b"U" * 256))
    except OSError, SyntaxError:
        return False
    return plain != padded


def _frame_header(stream: bytes) -> Segment:
    return next((segment for segment in segments_in(stream) if segment.marker in FRAMES), Segment(0, b""))


def _bare_stream(data: bytes, segments: list[Segment]) -> bytes:
    """The stream without its metadata, so that a fault in that cannot make a library refuse the pixels."""
    header = next((segment for segment in segments if segment.marker in FRAMES), None)
    scan = next((segment for segment in segments if segment.marker == SCAN), None)
    if not (header and scan and header.start < scan.start):
        raise InputError(NO_IMAGE_DATA)
    if header.marker == JPEG_LS:
        raise InputError("this is a JPEG-LS file, whose pixels cannot be read")
    height = frame_size(segments)[0].to_bytes(2)  # libjpeg needs it in the header, and not after the first scan
    tables = [
        header._replace(body=header.body[:1] + height + header.body[3:]) if each is header else each
        for each in segments
        if each.start < scan.start and each.use in (None, Use.JFIF, Use.ADOBE)
    ]
    scans = memoryview(data)[scan.start : segments[-1].end if segments[-1].marker == END else None]
    return b"".join(map(Segment.packed, tables)) + scans


def _has_every_scan(segments: list[Segment]) -> bool:
    header = next((each for each in segments if each.marker in FRAMES and each.marker != JPEG_LS), None)
    if not header or len(header.body) < 6:
        return False
    if header.marker in PROGRESSIVE:
        return not _lacks_scans(segments, header.body[5])
    return sum(each.body[0] for each in segments if each.marker == SCAN and each.body) >= header.body[5]


def _opened(stream: bytes) -> JpegImageFile:
    pil_image = JpegImageFile(io.BytesIO(stream))
    pil_image.decodermaxblock = len(stream)  # libjpeg's arithmetic decoder needs all its input at once
    return pil_image


def _lacks_scans(segments: list[Segment], channels: int) -> bool:
    """Whether a progressive file ends before each coefficient has had its last bit."""
    finished = set()
    for body in (segment.body for segment in segments if segment.marker == SCAN):
        if len(body) > 3 and not body[-1] & 15:
            finished |= {(channel, index) for channel in body[1:-3:2] for index in range(body[-3], body[-2] + 1)}
    return len(finished) < 64 * channels


def _attached_images(data: bytes, segments: list[Segment]) -> list[slice]:
    index = next((segment for segment in segments if segment.use == Use.INDEX), None)
    structure = read_structure(index.content if index else b"")
    if not (index and (entries := structure.tag(IMAGE_LIST))):
        return []
    base = index.end - len(index.content)
    places = struct.iter_unpack(structure.order + "4xII4x", entries.value[: len(entries.value) & ~15])
    spans = [slice(base + offset, base + offset + size) for size, offset in places if offset]
    return [span for span in spans if data.startswith(b"\xff\xd8", span.start)]


def _leave_attachments(data: bytes, end: int, spans: list[slice], inventory: Inventory, request: Request) -> None:
    unknown, rest = False, []
    for frame, span in sorted(enumerate(spans, 1), key=lambda pair: pair[1].start):
        kinds = attachments_in(data[span])
        for kind in kinds:
            inventory.leave(f"{kind} (--frame {frame})")
        unknown |= not kinds
        inventory.accounted &= request.frame is not None
        rest.append(data[end : span.start].strip(b"\0\xff"))  # there may be padding between the images
        end = max(end, span.stop)
    inventory.leave_trailer(b"".join(rest) + data[end:])
    if unknown and request.frame is None:
        count = len(spans) + 1
        warn(f"took the main picture of {count} (the others are previews, gain maps or views); --frame picks another")


def take_segments(segments: list[Segment], inventory: Inventory) -> None:
    found: defaultdict[Use | None, list[bytes]] = defaultdict(list)
    for segment in segments:
        found[segment.use].append(segment.content)
    resources = list(resources_in(b"".join(found[Use.PHOTOSHOP])))
    for number, content in resources:
        if number == IPTC_RESOURCE:
            inventory.keep(IPTC, content)
    for segment in segments:
        use, content = segment.use, segment.content
        if use == Use.COMMENT and COMMENT not in inventory:
            inventory.keep(COMMENT, content)
        elif use == Use.XMP:
            inventory.keep(XMP, content)
        elif use == Use.GAIN_MAP and not found[Use.INDEX]:  # otherwise it is an attached image
            inventory.leave(GAIN_MAP)
        elif (
            use in (Use.OTHER, Use.COMMENT)
            or (use == Use.PHOTOSHOP and any(number != IPTC_RESOURCE for number, _ in resources))
            or (use == Use.JFIF and not _take_density(content, inventory))
        ):
            inventory.append(JPEG_SEGMENTS, segment.packed())
    _take_exif(found[Use.EXIF], inventory)
    _take_profile(found[Use.PROFILE], inventory)
    _take_extension(found[Use.EXTENDED_XMP], extension_digest(b"".join(found[Use.XMP][:1])), inventory)


def _take_density(content: bytes, inventory: Inventory) -> bool:
    """Keep a JFIF segment's resolution. False if it has more than that: a thumbnail, or a pixel aspect ratio."""
    unit, across, down = struct.unpack_from(">2xBHH", content.ljust(7, b"\0"))
    if unit in (1, 2):
        inventory.keep_resolution(*(count * (2.54 if unit == 2 else 1) for count in (across, down)))
    if unit == 2:
        inventory.keep(DPI_UNIT, b"cm")
    return len(content) <= 9 and (unit > 0 or across == down)


def _take_exif(pieces: list[bytes], inventory: Inventory) -> None:
    blocks: list[bytes] = []
    for piece in pieces:  # a piece without a TIFF header continues the previous one
        blocks.append(piece if piece.startswith(OPENINGS) or not blocks else blocks.pop() + piece)
    for block in blocks:
        inventory.keep(EXIF, block)
    if blocks and (resolution := read_structure(blocks[0]).resolution()) and resolution[2] in (INCH, CENTIMETRE):
        inventory.keep_resolution(*(count * (1 if resolution[2] == INCH else 2.54) for count in resolution[:2]))


def _take_profile(pieces: list[bytes], inventory: Inventory) -> None:
    pieces = sorted(set(pieces))  # each opens with its number and their count
    if pieces and pieces[0][1:2] == bytes([len(pieces) % 256]):
        inventory.keep(ICC, b"".join(piece[2:] for piece in pieces))
    elif pieces:
        inventory.leave("a colour profile that is damaged")


def _take_extension(pieces: list[bytes], digest: bytes | None, inventory: Inventory) -> None:
    own = sorted(piece for piece in set(pieces) if piece[:32] == digest)  # the total length and an offset follow
    whole = b"".join(piece[40:] for piece in own)
    if intact := bool(own) and len(whole) == int.from_bytes(own[0][32:36]):
        inventory.keep(EXTENDED_XMP, whole)
    if len(set(pieces)) > len(own) * intact:
        inventory.leave("extended XMP that is damaged or out of date")


def write(image: ImageContent, file: BinaryIO, format: str, threads: int | None) -> None:
    data = saved(image, "JPEG", quality=95, subsampling=0)
    start = next(segment.start for segment in segments_in(data) if segment.start and segment.use != Use.JFIF)
    stored = _stored_segments(image.metadata.get(JPEG_SEGMENTS, b""))
    uses = {segment.use for segment in stored}
    segments = [segment for segment in stored if segment.use == Use.JFIF or segment.body.startswith(b"JFXX\0")]
    if Use.JFIF not in uses and (image.colour == Colour.PLAIN or DPI in image.metadata):
        segments.insert(0, _density(image.metadata))
    others = [segment for segment in stored if segment not in segments[:2]]
    segments[2:] = _metadata_segments(image.metadata, Use.PHOTOSHOP in uses)
    file.write(data[:2] + b"".join(map(Segment.packed, segments + others)))
    file.write(memoryview(data)[start:])


def _stored_segments(data: bytes) -> list[Segment]:
    segments = [segment for segment in segments_in(data) if segment.use in COPIED]
    if b"".join(map(Segment.packed, segments)) == data and all(
        len(segment.content) >= 9 for segment in segments if segment.use == Use.JFIF
    ):
        return segments
    warn("damaged, and left out: JPEG's other segments")
    return []


def _density(metadata: Mapping[str, bytes]) -> Segment:
    unit, counts = 0, [1, 1]
    if dpi := unpack_values(metadata, DPI, 2, 0xFFFF):
        unit = 2 if DPI_UNIT in metadata else 1
        counts = [max(1, round(value / (2.54 if unit == 2 else 1))) for value in dpi]
    elif DPI in metadata:
        warn("left out of this JPEG file: the resolution")
    return Use.JFIF.segment(struct.pack(">BBBHH2x", 1, 1, unit, *counts))


def _metadata_segments(metadata: Mapping[str, bytes], has_resources: bool) -> Iterator[Segment]:
    for use, name in ((Use.EXIF, EXIF), (Use.XMP, XMP)):
        if name in metadata:
            yield use.segment(metadata[name])
    if extension := metadata.get(EXTENDED_XMP):
        if digest := extension_digest(metadata.get(XMP, b"")):
            for offset, piece in _pieces(extension, Use.EXTENDED_XMP, 40):
                yield Use.EXTENDED_XMP.segment(digest + struct.pack(">II", len(extension), offset) + piece)
        else:
            warn("left out of this JPEG file: extended XMP")
    pieces = _pieces(metadata.get(ICC, b""), Use.PROFILE, 2)
    for number, (_, piece) in enumerate(pieces, 1):
        yield Use.PROFILE.segment(bytes([number, len(pieces)]) + piece)
    if IPTC in metadata and not has_resources:  # otherwise the stored Photoshop resources have it
        yield Use.PHOTOSHOP.segment(pack_resource(IPTC_RESOURCE, metadata[IPTC]))
    if COMMENT in metadata:
        yield Use.COMMENT.segment(metadata[COMMENT])


def _pieces(data: bytes, use: Use, reserved: int) -> list[tuple[int, bytes]]:
    size = LONGEST_BODY - len(use.segment(b"").body) - reserved
    return [(offset, data[offset : offset + size]) for offset in range(0, len(data), size)]
