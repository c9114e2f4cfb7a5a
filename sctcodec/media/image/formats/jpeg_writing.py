"""Writing JPEG: Pillow codes the samples, and the segments of metadata are put in front."""

import struct
from collections.abc import Iterator, Mapping
from typing import BinaryIO

from sctcodec.base.problems import warn
from sctcodec.image.form import Colour
from sctcodec.media.content import ImageContent
from sctcodec.media.image.catalogue import COMMENT, DPI, DPI_UNIT, EXIF, EXTENDED_XMP, ICC, IPTC, JPEG_SEGMENTS, XMP
from sctcodec.media.image.pillow_images import saved
from sctcodec.media.image.structures.photoshop import IPTC_RESOURCE, pack_resource
from sctcodec.media.image.structures.segments import LONGEST_BODY, Segment, Use, segments_in
from sctcodec.media.image.structures.xmp import extension_digest
from sctcodec.media.metadata import unpack_values

COPIED = (Use.OTHER, Use.COMMENT, Use.PHOTOSHOP, Use.JFIF)


def write(picture: ImageContent, file: BinaryIO, format: str, threads: int | None) -> None:
    data = saved(picture, "JPEG", quality=95, subsampling=0)
    start = next(segment.start for segment in segments_in(data) if segment.start and segment.use != Use.JFIF)
    stored = _stored_segments(picture.metadata.get(JPEG_SEGMENTS, b""))
    uses = {segment.use for segment in stored}
    segments = [segment for segment in stored if segment.use == Use.JFIF or segment.body.startswith(b"JFXX\0")]
    if Use.JFIF not in uses and (picture.colour == Colour.PLAIN or DPI in picture.metadata):
        segments.insert(0, _density(picture.metadata))
    others = [segment for segment in stored if segment not in segments[:2]]
    segments[2:] = _metadata_segments(picture.metadata, Use.PHOTOSHOP in uses)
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
    if IPTC in metadata and not has_resources:  # or it is among them
        yield Use.PHOTOSHOP.segment(pack_resource(IPTC_RESOURCE, metadata[IPTC]))
    if COMMENT in metadata:
        yield Use.COMMENT.segment(metadata[COMMENT])


def _pieces(data: bytes, use: Use, reserved: int) -> list[tuple[int, bytes]]:
    size = LONGEST_BODY - len(use.segment(b"").body) - reserved
    return [(offset, data[offset : offset + size]) for offset in range(0, len(data), size)]
