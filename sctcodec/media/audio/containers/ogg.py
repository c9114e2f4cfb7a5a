"""Ogg's pages, and Vorbis, Opus and FLAC in them. Streams may be multiplexed, and chained one after another."""

import secrets
import struct
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, dropwhile, islice
from typing import BinaryIO

import numpy as np

from sctcodec.base.errors import InputError
from sctcodec.base.problems import warn_of_samples
from sctcodec.container.limits import Limits
from sctcodec.media.audio import ffmpeg, sndfile
from sctcodec.media.audio.containers import flac
from sctcodec.media.audio.id3 import take_end_tags
from sctcodec.media.audio.inventory import Inventory
from sctcodec.media.audio.samples import concatenated, reordered
from sctcodec.media.audio.speakers import AMBISONIC, DISCRETE, OGG_ORDERS, USUAL_SPEAKERS, kind_of
from sctcodec.media.audio.storage import COMMENTS_BLOCK, FLAC, LAYOUT, OGG_COMMENTS
from sctcodec.media.audio.tags import Comments, comments_for, parse_comments, stored_comments, unpack_covers
from sctcodec.media.content import AudioContent
from sctcodec.media.source import Source

HEADER = struct.Struct("<5sBqIIIB")
CAPTURE = b"OggS\0"
CONTINUED, FIRST, LAST = 1, 2, 4
MOST_SEGMENTS = FULL_SEGMENT = 255
USUAL_PAGE_BYTES = 4096
SEARCHED_BYTES = 1 << 16
MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))

VORBIS, OPUS, OGG_FLAC = b"\1vorbis", b"OpusHead", b"\x7fFLAC"
EXTENSIONS = {VORBIS: "ogg", OPUS: "opus", OGG_FLAC: "oga"}
COMMENT_MARKS = {VORBIS: b"\3vorbis", OPUS: b"OpusTags"}
OTHER_STREAMS = {b"\x80theora": "the video", b"OVP80": "the video", b"BBCD": "the video", b"Speex": "the Speex sound"}
SKELETON = b"fishead"  # an index of the other streams
OPUS_RATE, OPUS_PACKET = 48000, 960
FAMILY = 18  # the place in Opus's header that says what its channels are
FAMILIES = {2: AMBISONIC, 3: AMBISONIC, 255: DISCRETE}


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


def walk_pages(inventory: Inventory, offset: int, end: int) -> Iterator[tuple[int, Page]]:
    """The pages that are whole and match their checksums, each after its offset."""
    while offset + HEADER.size <= end:
        header = inventory.read(offset, HEADER.size + MOST_SEGMENTS)
        capture, flags, granule, serial, number, _, segments = HEADER.unpack_from(header)
        if capture == CAPTURE:
            lacing = header[HEADER.size :][:segments]
            page = Page(
                flags, granule, serial, number, lacing, inventory.read(offset + HEADER.size + segments, sum(lacing))
            )
            if (
                len(page.body) == sum(lacing)
                and len(lacing) == segments
                and header.startswith(page.pack()[: HEADER.size])
            ):
                yield offset, page
                offset += page.size
                continue
        found = inventory.read(offset + 1, SEARCHED_BYTES).find(CAPTURE)
        offset += 1 + found if found >= 0 else SEARCHED_BYTES - len(CAPTURE)


def packets_of(pages: Iterable[Page]) -> Iterator[bytes]:
    """The packets of one stream. A packet that lacks one of its pages is left out."""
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
    """Pages for packets that each come with the granule position at their end. `pack_stream` numbers them."""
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


@dataclass
class Link:
    """One link of a chain: streams that start together."""

    start: int
    end: int = 0
    serial: int | None = None  # of the stream that is read
    coding: bytes = b""
    others: list[str] = field(default_factory=list)
    pages: int = 0  # the number that the next should have
    granules: list[int] = field(default_factory=list)  # the first and the last that are positive
    closed: bool = False

    def own_pages(self, inventory: Inventory) -> Iterator[Page]:
        return (page for _, page in walk_pages(inventory, self.start, self.end) if page.serial == self.serial)


def read(inventory: Inventory) -> AudioContent:
    take_end_tags(inventory, inventory.start)
    links = _find_links(inventory)
    others = [other for link in links for other in link.others]
    if not (links := [link for link in links if link.coding]):
        if others:
            raise InputError(f"has only {' and '.join(dict.fromkeys(others))}, which cannot be read")
        raise InputError("the file is cut short or damaged before its first samples")
    inventory.lost_streams += others
    inventory.extension = EXTENSIONS[links[0].coding]
    parts = [_read_link(inventory, links[0])]
    for link in links[1:]:
        later = replace(inventory, metadata={}, unread=[])
        try:
            parts.append(_read_link(later, link))
        except _NoAudioError:
            later.cut_short = True
        if replace(parts[-1].form, frames=0) != replace(parts[0].form, frames=0):
            raise InputError(ffmpeg.differing("streams", parts[0].form, parts[-1].form))
        inventory.join(later, "chained streams", same_tags=not later.metadata or _tags(later) == _tags(inventory))
    return concatenated(parts, inventory.limits)


def write_vorbis(audio: AudioContent, file: BinaryIO) -> None:
    with sndfile.encoded(_in_ogg_order(audio), file, "OGG", "VORBIS") as plain:
        source = Source(plain)
    with source.path.open("rb") as copy:
        inventory = Inventory(source, copy, Limits(), 0, source.size)
        identity, _, setup = islice(packets_of(page for _, page in walk_pages(inventory, 0, source.size)), 3)
        pages = dropwhile(lambda page: page.granule <= 0, (page for _, page in walk_pages(inventory, 0, source.size)))
        comments = COMMENT_MARKS[VORBIS] + replace(_comments(audio), rest=b"\1").pack()
        file.writelines(pack_stream([identity, comments, setup], pages, secrets.randbits(31)))


def write_opus(audio: AudioContent, file: BinaryIO) -> None:
    form, kind = audio.form, kind_of(audio)
    rate = form.sample_rate if form.sample_rate in ffmpeg.OPUS_RATES else OPUS_RATE
    if rate != form.sample_rate:
        warn_of_samples(f"Opus cannot hold a rate of {form.sample_rate} Hz; resampled to {rate} Hz")
    family = 2 if kind == AMBISONIC else 255 if kind or form.channels not in USUAL_SPEAKERS else 1
    coded, packets = ffmpeg.encode_opus(_in_ogg_order(audio) if family == 1 else audio, rate)
    header = bytearray(coded)
    if form.channels > 2:
        header[FAMILY] = family
    end = _delay(coded) + -(-form.frames * OPUS_RATE // form.sample_rate)
    positions = (min(end, start + OPUS_PACKET) for start in range(0, end, OPUS_PACKET))
    headers = [bytes(header), COMMENT_MARKS[OPUS] + _comments(audio).pack()]
    file.writelines(pack_stream(headers, pages_for(zip(packets, positions, strict=False)), secrets.randbits(31)))


def write_flac(audio: AudioContent, file: BinaryIO, bits: int) -> None:
    encoder, serial, start = flac.Encoder(audio, bits), secrets.randbits(31), file.tell()
    blocks = sorted(flac.metadata_blocks(audio), key=lambda block: block[0] != COMMENTS_BLOCK)

    def headers() -> list[bytes]:
        first, *rest = flac.packed_blocks([(flac.STREAM_INFO, encoder.stream_info()), *blocks])
        return [OGG_FLAC + b"\1\0" + min(len(rest), 0xFFFF).to_bytes(2) + b"fLaC" + first, *rest]

    length, frames = flac.FRAME_LENGTH, audio.form.frames
    packets = ((frame, min(frames, count * length)) for count, frame in enumerate(encoder.frames(), 1))
    file.writelines(pack_stream(headers(), pages_for(packets), serial))
    file.seek(start)
    file.write(next(pack_stream(headers(), [], serial)))  # now with the checksum
    file.seek(0, 2)


class _NoAudioError(InputError):
    def __init__(self) -> None:
        super().__init__("the file is cut short or damaged before its first samples")


def _find_links(inventory: Inventory) -> list[Link]:
    links: list[Link] = []
    expected, opening, serials = inventory.start, False, set()
    for offset, page in walk_pages(inventory, inventory.start, inventory.end):
        if offset > expected:
            if page.flags & FIRST and links and links[-1].closed:
                inventory.note_stray_bytes(range(expected, offset), "between the chained streams")
            else:
                inventory.note_damage("a page fails its checksum")
        expected = offset + page.size
        if page.flags & FIRST:
            if not opening:
                links.append(Link(offset))
            serials.add(page.serial)
            _add_stream(links[-1], page)
        elif page.serial not in serials:
            inventory.note_damage("a stream lacks its first page")
        opening = bool(page.flags & FIRST)
        if links:
            links[-1].end = expected
        if links and (link := links[-1]).serial == page.serial:
            if page.number != link.pages and not opening:
                inventory.note_damage("a page is missing")
            link.pages, link.closed = page.number + 1, bool(page.flags & LAST)
            if page.granule > 0:
                link.granules[1:] = [page.granule]
    unclosed = any(link.coding and not link.closed for link in links)
    if inventory.read(expected, 4) == b"OggS" or unclosed:
        inventory.cut_short = True
    else:
        inventory.note_stray_bytes(range(expected, inventory.end), "after the last page")
    return links


def _add_stream(link: Link, page: Page) -> None:
    coding = next((mark for mark in EXTENSIONS if page.body.startswith(mark)), b"")
    if coding and not link.coding:
        link.serial, link.coding = page.serial, coding
    elif not page.body.startswith(SKELETON):
        known = (name for mark, name in OTHER_STREAMS.items() if page.body.startswith(mark))
        link.others.append("a second sound stream" if coding else next(known, "a stream of an unknown kind"))


def _read_link(inventory: Inventory, link: Link) -> AudioContent:
    packets = packets_of(link.own_pages(inventory))
    header = next(packets, b"")
    if link.coding == OGG_FLAC:
        return _read_flac(inventory, header, packets)
    mark, second = COMMENT_MARKS[link.coding], next(packets, b"")
    inventory.count_metadata(len(second))
    if not second.startswith(mark) or len(header) <= FAMILY or (inventory.cut_short and not link.granules):
        raise _NoAudioError
    if comments := parse_comments(second[len(mark) :]):
        # The low bit of what follows says whether Opus wants it kept; in Vorbis it is only the end.
        kept = link.coding == OPUS and int.from_bytes(comments.rest[:1]) % 2
        inventory.metadata[OGG_COMMENTS] = replace(comments, rest=comments.rest if kept else b"").pack()
    else:
        inventory.unread.append("the tags, which are damaged")
    whole = (link.start, link.end) == (0, inventory.source.size) and not link.others and not inventory.damage
    source = inventory.source if whole else inventory.source.spliced(map(Page.pack, link.own_pages(inventory)))
    family, delay = (header[FAMILY], _delay(header)) if link.coding == OPUS else (1, 0)
    audio = _decode(inventory, link, source, family, delay)
    if audio.form.channels > 2:
        inventory.metadata[LAYOUT] = FAMILIES.get(family, b"")
        inventory.speakers = 0 if family in FAMILIES else USUAL_SPEAKERS.get(audio.form.channels, 0)
    return audio


def _decode(inventory: Inventory, link: Link, source: Source, family: int, delay: int) -> AudioContent:
    """By libsndfile, or by FFmpeg if that gives less than the granule positions promise."""

    def is_whole(audio: AudioContent) -> bool:
        # A stream need not start at 0, so its first page is not counted.
        promised = link.granules[-1] - max(link.granules[0], delay) if link.granules else 0
        rate = audio.form.sample_rate
        return (audio.form.frames + 1) * (OPUS_RATE if link.coding == OPUS else rate) >= promised * rate

    try:
        audio = sndfile.read_file(inventory, source)
        if is_whole(audio):
            order = OGG_ORDERS.get(audio.form.channels)
            return reordered(audio, order) if order and family == 1 else audio
    except sndfile.LibsndfileError:
        pass
    decoder = ffmpeg.Decoder(source, "ogg")
    audio = decoder.open(inventory)
    if decoder.failures or not is_whole(audio):
        inventory.note_damage("it has less sound than its pages state")
    return audio


def _read_flac(inventory: Inventory, header: bytes, packets: Iterator[bytes]) -> AudioContent:
    blocks, frame = [(flac.STREAM_INFO, header[17:])], b""
    for packet in packets:
        if packet.startswith(b"\xff"):
            frame = packet
            break
        inventory.count_metadata(len(packet))
        blocks += [(bytes([kind[0] & ~flac.LAST_BLOCK]), body) for kind, body in FLAC.unpack(packet)[:1]]
    stream_info = flac.keep_blocks(inventory, blocks)
    frames = inventory.source.spliced(chain([frame], packets))
    return flac.read_frames(inventory, stream_info, frames, range(frames.size))


def _delay(opus_header: bytes) -> int:
    return int.from_bytes(opus_header[10:12], "little")


def _tags(inventory: Inventory) -> list[bytes]:
    return (stored_comments(inventory.metadata) or Comments()).entries


def _comments(audio: AudioContent) -> Comments:
    comments = comments_for(audio.metadata)
    comments.add_covers(unpack_covers(audio.metadata))
    return comments


def _in_ogg_order(audio: AudioContent) -> AudioContent:
    order = OGG_ORDERS.get(audio.form.channels)
    return reordered(audio, np.argsort(order).tolist()) if order else audio
