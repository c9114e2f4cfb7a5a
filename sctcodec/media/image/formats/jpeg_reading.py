"""Reading JPEG: through Pillow, or imagecodecs where samples do not have 8 bits."""

import io
import re
import struct
from collections import defaultdict
from typing import BinaryIO

import simplejpeg
from PIL.JpegImagePlugin import JpegImageFile

from sctcodec.base.errors import InputError
from sctcodec.base.problems import warn, warn_of_samples
from sctcodec.media.content import ImageContent
from sctcodec.media.image.catalogue import COMMENT, DPI_UNIT, EXIF, EXTENDED_XMP, ICC, IPTC, JPEG_SEGMENTS, XMP
from sctcodec.media.image.inventory import GAIN_MAP, Inventory, attachments_in
from sctcodec.media.image.pillow_images import samples_of
from sctcodec.media.image.pixels import widen
from sctcodec.media.image.request import Request
from sctcodec.media.image.structures.directories import CENTIMETRE, INCH, OPENINGS, read_structure
from sctcodec.media.image.structures.photoshop import IPTC_RESOURCE, resources_in
from sctcodec.media.image.structures.segments import END, FRAMES, JPEG_LS, SCAN, Segment, Use, frame_size, segments_in
from sctcodec.media.image.structures.xmp import extension_digest

PROGRESSIVE, LOSSLESS = (0xC2, 0xCA), (0xC3, 0xCB)
PICTURE_LIST = 0xB002  # a tag in the index of a file with several pictures
NO_IMAGE_DATA = "the JPEG file is cut short or damaged: it has no image data"
SURPLUS = re.compile(r"(\d+) extraneous bytes before marker 0xd9")


def read(file: BinaryIO, request: Request) -> ImageContent:
    data, inventory = picked(file.read(), request), Inventory()
    segments = list(segments_in(data))
    spans = [] if request.frame else _attached_pictures(data, segments)
    if segments[-1].marker == END:
        _leave_attachments(data, segments[-1].end, spans, inventory, request)
    take_segments(segments, inventory)
    header = next((segment for segment in segments if segment.marker in FRAMES), None)
    scan = next((segment for segment in segments if segment.marker == SCAN), None)
    if not (header and scan):
        raise InputError(NO_IMAGE_DATA)
    if header.marker == JPEG_LS:
        raise InputError("this is a JPEG-LS file, whose pixels cannot be read")
    (bits, channels), (height, width) = struct.unpack_from(">B4xB", header.body), frame_size(segments)
    request.check_size(height, width)
    # The libraries get no metadata, so that a fault in it cannot cost the pixels.
    tables = [each for each in segments if each.start < scan.start and each.use in (None, Use.JFIF, Use.ADOBE)]
    header = header._replace(body=header.body[:1] + height.to_bytes(2) + header.body[3:])  # libjpeg needs it at once
    tables = [header if each.start == header.start else each for each in tables]
    scans = memoryview(data)[scan.start : segments[-1].end if segments[-1].marker == END else None]
    stream = b"".join(map(Segment.packed, tables)) + scans
    if bits == 8:
        try:
            picture = inventory.picture(*samples_of(_opened(stream)))
        except OSError as error:
            if segments[-1].marker == END:
                raise
            raise InputError("the JPEG file is cut short") from error
    elif channels == 4:
        raise InputError(f"this {bits}-bit CMYK JPEG cannot be read")
    else:
        import imagecodecs

        picture = widen(inventory.picture(imagecodecs.jpeg8_decode(stream)), 2**bits - 1)
        if header.marker not in LOSSLESS:  # the check knows only 8 bits, but the codes that it reads are the same
            stream = stream.replace(header.packed(), header._replace(body=b"\x08" + header.body[1:]).packed(), 1)
    if is_unfinished(segments):
        warn_of_samples("the JPEG file is cut short or damaged, and what is missing is filled in")
    elif fault := fault_in(stream, channels, header.marker in LOSSLESS):
        warn_of_samples(f"the JPEG file is damaged or cut short ({fault}), and part of the picture may be wrong")
    return picture


def picked(data: bytes, request: Request) -> bytes:
    """The attached picture that is asked for, or else the whole file."""
    spans = _attached_pictures(data, list(segments_in(data))) if request.frame else []
    return data[spans[frame - 1]] if request.frame and (frame := request.pick_frame(1 + len(spans))) else data


def is_unfinished(segments: list[Segment]) -> bool:
    header = next(segment for segment in segments if segment.marker in FRAMES)
    return segments[-1].marker != END or (header.marker in PROGRESSIVE and _lacks_scans(segments, header.body[5]))


def fault_in(stream: bytes, channels: int, lossless: bool) -> str | None:
    """libjpeg fills in what it cannot read, and Pillow hides its complaints. A small second decoding hears them."""
    size = 0 if lossless else 1
    try:
        simplejpeg.decode_jpeg(
            stream, "CMYK" if channels == 4 else "GRAY", min_height=size, min_width=size, strict=True
        )
    except ValueError as error:
        surplus = SURPLUS.search(str(error))
        if surplus and not stream[-2 - int(surplus[1]) : -2].strip(b"\0\xff"):  # some cameras pad the last scan
            return None
        if complaint := re.search("Corrupt JPEG data: (.*)|(Premature end.*|Inconsistent progression)", str(error)):
            return (complaint[1] or complaint[2]).lower()
    return None


def _opened(stream: bytes) -> JpegImageFile:
    image = JpegImageFile(io.BytesIO(stream))
    image.decodermaxblock = len(stream)  # the arithmetic decoder cannot wait for more
    return image


def _lacks_scans(segments: list[Segment], channels: int) -> bool:
    """Whether a progressive file ends before each coefficient has had its last bit."""
    finished = set()
    for body in (segment.body for segment in segments if segment.marker == SCAN):
        if len(body) > 3 and not body[-1] & 15:
            finished |= {(channel, index) for channel in body[1:-3:2] for index in range(body[-3], body[-2] + 1)}
    return len(finished) < 64 * channels


def _attached_pictures(data: bytes, segments: list[Segment]) -> list[slice]:
    index = next((segment for segment in segments if segment.use == Use.INDEX), None)
    structure = read_structure(index.content if index else b"")
    if not (index and (entries := structure.tag(PICTURE_LIST))):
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
        rest.append(data[end : span.start].strip(b"\0\xff"))  # pictures are padded apart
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
        elif use == Use.GAIN_MAP and not found[Use.INDEX]:  # or it is named with the attached pictures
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
    """Whether that is all that a JFIF segment has: no thumbnail, and no shape of pixels."""
    unit, across, down = struct.unpack_from(">2xBHH", content.ljust(7, b"\0"))
    if unit in (1, 2):
        inventory.keep_resolution(*(count * (2.54 if unit == 2 else 1) for count in (across, down)))
    if unit == 2:
        inventory.keep(DPI_UNIT, b"cm")
    return len(content) <= 9 and (unit > 0 or across == down)


def _take_exif(pieces: list[bytes], inventory: Inventory) -> None:
    blocks: list[bytes] = []
    for piece in pieces:  # one without a header goes on from the last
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
    own = sorted(piece for piece in set(pieces) if piece[:32] == digest)  # then come the whole's length and an offset
    whole = b"".join(piece[40:] for piece in own)
    if intact := bool(own) and len(whole) == int.from_bytes(own[0][32:36]):
        inventory.keep(EXTENDED_XMP, whole)
    if len(set(pieces)) > len(own) * intact:
        inventory.leave("extended XMP that is damaged or out of date")
