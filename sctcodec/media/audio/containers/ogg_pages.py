"""Ogg's pages, which carry the packets of one or more streams."""

import struct
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from sctcodec.media.audio.account import Account

HEADER = struct.Struct("<5sBqIIIB")
CAPTURE = b"OggS\0"
CONTINUED, FIRST, LAST = 1, 2, 4
MOST_SEGMENTS = FULL_SEGMENT = 255
USUAL_PAGE_BYTES = 4096
SEARCHED_BYTES = 1 << 16
MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


@dataclass(frozen=True)
class Page:
    flags: int
    granule: int  # the position in time at the end of its last whole packet, or -1
    serial: int
    number: int
    lacing: bytes
    body: bytes

    @property
    def size(self) -> int:
        return HEADER.size + len(self.lacing) + len(self.body)

    def pack(self) -> bytes:
        header = HEADER.pack(CAPTURE, self.flags, self.granule, self.serial, self.number, 0, len(self.lacing))
        # Ogg's CRC is zlib's with all bits in the other order, and without its inversions.
        crc = zlib.crc32((header + self.lacing + self.body).translate(MIRRORED), 0xFFFFFFFF) ^ 0xFFFFFFFF
        return header[:22] + crc.to_bytes(4).translate(MIRRORED) + header[26:] + self.lacing + self.body


def walk_pages(account: Account, offset: int, end: int) -> Iterator[tuple[int, Page]]:
    """Those that are whole and match their checksums, each after its offset."""
    while offset + HEADER.size <= end:
        header = account.read(offset, HEADER.size + MOST_SEGMENTS)
        capture, flags, granule, serial, number, _, segments = HEADER.unpack_from(header)
        if capture == CAPTURE:
            lacing = header[HEADER.size :][:segments]
            page = Page(
                flags, granule, serial, number, lacing, account.read(offset + HEADER.size + segments, sum(lacing))
            )
            if (
                len(page.body) == sum(lacing)
                and len(lacing) == segments
                and header.startswith(page.pack()[: HEADER.size])
            ):
                yield offset, page
                offset += page.size
                continue
        found = account.read(offset + 1, SEARCHED_BYTES).find(CAPTURE)
        offset += 1 + found if found >= 0 else SEARCHED_BYTES - len(CAPTURE)


def packets_of(pages: Iterable[Page]) -> Iterator[bytes]:
    """Of one stream. A packet that lacks one of its pages is left out."""
    pieces: list[bytes] = []
    expected, whole = None, True
    for page in pages:
        if page.number != expected or not page.flags & CONTINUED:
            pieces, whole = [], not page.flags & CONTINUED
        expected, offset = page.number + 1, 0
        for size in page.lacing:
            pieces.append(page.body[offset : offset + size])
            offset += size
            if size < FULL_SEGMENT:
                if whole:
                    yield b"".join(pieces)
                pieces, whole = [], True


def pages_for(packets: Iterable[tuple[bytes, int]]) -> Iterator[Page]:
    """For packets that each come with the position at their end. `pack_stream` numbers them."""
    lacing, body, granule, flags = bytearray(), bytearray(), -1, 0
    for packet, position in packets:
        for start in range(0, len(packet) + 1, FULL_SEGMENT):
            if len(lacing) == MOST_SEGMENTS or (not start and len(body) >= USUAL_PAGE_BYTES):
                yield Page(flags, granule, 0, 0, bytes(lacing), bytes(body))
                lacing, body, granule, flags = bytearray(), bytearray(), -1, CONTINUED if start else 0
            segment = packet[start : start + FULL_SEGMENT]
            lacing.append(len(segment))
            body += segment
        granule = position
    if lacing:
        yield Page(flags, granule, 0, 0, bytes(lacing), bytes(body))


def pack_stream(headers: list[bytes], pages: Iterable[Page], serial: int) -> Iterator[bytes]:
    """The first header has a page to itself, and the samples start on a new one."""
    previous = None
    for group in (pages_for([(headers[0], 0)]), pages_for((header, 0) for header in headers[1:]), pages):
        for page in group:
            if previous:
                yield previous.pack()
            flags = page.flags & CONTINUED if previous else FIRST
            previous = replace(page, flags=flags, serial=serial, number=previous.number + 1 if previous else 0)
    if previous:
        yield replace(previous, flags=previous.flags | LAST).pack()
