"""JPEG's marker segments, and two structures that they carry: Photoshop's resources and extended XMP.

PSD and PNG files have those resources too. XMP that is too long for a segment is a main packet that names an extension
by its digest.
"""

import re
import struct
from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

START, END, SCAN, LINES = 0xD8, 0xD9, 0xDA, 0xDC
JPEG_LS = 0xF7  # the frame of another standard, whose files open in the same way
APPLICATIONS = range(0xE0, 0xF0)
FRAMES = (0xC0, 0xC1, 0xC2, 0xC3, 0xC5, 0xC6, 0xC7, 0xC9, 0xCA, 0xCB, 0xCD, 0xCE, 0xCF, JPEG_LS)
LONGEST_BODY = 65_533
MARKER = re.compile(rb"\xff[\xc0-\xcf\xd8-\xfe]")  # restarts and stuffed bytes are part of a scan's data

IPTC_RESOURCE = 1028
RESOURCE_SIGNATURE = b"8BIM"

XMP_DIGEST = re.compile(rb"""HasExtendedXMP(?:\s*=\s*["']|>)\s*(\w{32})""")
XMP_REFERENCE = re.compile(rb"""\s\w+:HasExtendedXMP\s*=\s*["']\w*["']|<(\w+:HasExtendedXMP)>[^<]*</\1>""")
RDF_OPENING, RDF_CLOSING = re.compile(rb"<rdf:RDF([^<>]*)>"), b"</rdf:RDF>"
XMP_NAMESPACE = re.compile(rb"""(\sxmlns:[\w.-]+)\s*=\s*(?:"[^"]*"|'[^']*')""")


class Use(Enum):
    """What a segment of metadata holds, which its marker and its first bytes tell."""

    JFIF = 0xE0, b"JFIF\0"
    EXIF = 0xE1, b"Exif\0\0"
    XMP = 0xE1, b"http://ns.adobe.com/xap/1.0/\0"
    EXTENDED_XMP = 0xE1, b"http://ns.adobe.com/xmp/extension/\0"
    PROFILE = 0xE2, b"ICC_PROFILE\0"
    INDEX = 0xE2, b"MPF\0"  # of the images that follow this one
    GAIN_MAP = 0xE2, b"urn:iso:std:iso:ts:21496:-1\0"
    PHOTOSHOP = 0xED, b"Photoshop 3.0\0"
    ADOBE = 0xEE, b"Adobe"  # says how the colours were coded
    COMMENT = 0xFE, b""
    OTHER = 0, b""

    def segment(self, content: bytes) -> Segment:
        return Segment(self.value[0], self.value[1] + content)


class Segment(NamedTuple):
    marker: int
    body: bytes
    start: int = 0  # of the marker, in the file

    @property
    def end(self) -> int:
        return self.start + (2 if self.marker in (START, END) else 4 + len(self.body))

    @property
    def use(self) -> Use | None:
        """What this segment holds; None if it codes the samples and is no metadata."""
        known = (use for use in Use if self.marker == use.value[0] and self.body.startswith(use.value[1]))
        return next(known, Use.OTHER if self.marker in APPLICATIONS else None)

    @property
    def content(self) -> bytes:
        """The body, after the bytes that tell its use."""
        return self.body[len(use.value[1]) :] if (use := self.use) else self.body

    def packed(self) -> bytes:
        length = b"" if self.marker in (START, END) else (len(self.body) + 2).to_bytes(2)
        return bytes([0xFF, self.marker]) + length + self.body


def segments_in(data: bytes, offset: int = 0) -> Iterator[Segment]:
    """Up to the END marker, or to the last whole segment. A scan's data lies between its segment and the next."""
    while match := MARKER.search(data, offset):
        marker, start = match[0][1], match.start()
        length = 0 if marker in (START, END) else max(2, int.from_bytes(data[start + 2 : start + 4]))
        offset = start + 2 + length
        if offset > len(data):
            return
        yield Segment(marker, data[start + 4 : offset], start)
        if marker == END:
            return


def frame_size(segments: list[Segment]) -> tuple[int, int]:
    """The height and width, or zeros. A scanner may give the height only after its first scan."""
    header = next((each.body for each in segments if each.marker in FRAMES), b"")
    late = next((each.body for each in segments if each.marker == LINES), b"")
    return int.from_bytes(header[1:3]) or int.from_bytes(late[:2]), int.from_bytes(header[3:5])


def resources_in(data: bytes) -> Iterator[tuple[int, bytes]]:
    """The number and content of each Photoshop resource. Any bytes that follow them come last, as number 0."""
    offset = 0
    while data.startswith(RESOURCE_SIGNATURE, offset) and offset + 12 <= len(data):
        start = offset + 12 + (data[offset + 6] & ~1) + 2 * (data[offset + 6] & 1)  # after a name of even length
        end = start + int.from_bytes(data[start - 4 : start])
        if end > len(data):
            break
        yield int.from_bytes(data[offset + 4 : offset + 6]), data[start:end]
        offset = end + (end - start) % 2
    if data[offset:].strip(b"\0"):
        yield 0, data[offset:]


def pack_resource(number: int, content: bytes) -> bytes:
    return struct.pack(">4sHHI", RESOURCE_SIGNATURE, number, 0, len(content)) + content + bytes(len(content) % 2)


def extension_digest(packet: bytes) -> bytes | None:
    return match[1] if (match := XMP_DIGEST.search(packet)) else None


def merged_xmp(packet: bytes, extension: bytes) -> bytes | None:
    """One packet with the descriptions of both, as other formats have it. None if they cannot be joined."""
    packet = XMP_REFERENCE.sub(b"", packet)
    main, extra = RDF_OPENING.search(packet), RDF_OPENING.search(extension)
    if not (main and extra and RDF_CLOSING in packet and RDF_CLOSING in extension):
        return None
    declared = {match[1] for match in XMP_NAMESPACE.finditer(main[1])}
    added = b"".join(match[0] for match in XMP_NAMESPACE.finditer(extension[: extra.end()]) if match[1] not in declared)
    end = packet.rindex(RDF_CLOSING)
    descriptions = extension[extra.end() : extension.rindex(RDF_CLOSING)]
    return packet[: main.end(1)] + added + packet[main.end(1) : end] + descriptions + packet[end:]
