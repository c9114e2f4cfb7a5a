"""Vorbis, Opus and FLAC in Ogg. Streams may run side by side, and one after another as the links of a chain."""

import secrets
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, dropwhile, islice
from typing import BinaryIO

import numpy as np

from sctcodec.base.errors import InputError
from sctcodec.base.problems import warn_of_samples
from sctcodec.container.limits import Limits
from sctcodec.media.audio.account import Account
from sctcodec.media.audio.chunks import COMMENTS_BLOCK, FLAC
from sctcodec.media.audio.coders import ffmpeg, flac_frames, sndfile
from sctcodec.media.audio.containers import flac
from sctcodec.media.audio.containers.ogg_pages import FIRST, LAST, Page, pack_stream, packets_of, pages_for, walk_pages
from sctcodec.media.audio.names import LAYOUT, OGG_COMMENTS
from sctcodec.media.audio.samples import concatenated, reordered
from sctcodec.media.audio.speakers import AMBISONIC, DISCRETE, OGG_ORDERS, USUAL_SPEAKERS, kind_of
from sctcodec.media.audio.tags import ends
from sctcodec.media.audio.tags.comments import Comments, comments_for, parse_comments, stored_comments
from sctcodec.media.audio.tags.common import unpack_covers
from sctcodec.media.content import AudioContent
from sctcodec.media.source import Source

VORBIS, OPUS, OGG_FLAC = b"\1vorbis", b"OpusHead", b"\x7fFLAC"
EXTENSIONS = {VORBIS: "ogg", OPUS: "opus", OGG_FLAC: "oga"}
COMMENT_MARKS = {VORBIS: b"\3vorbis", OPUS: b"OpusTags"}
OTHER_STREAMS = {b"\x80theora": "the video", b"OVP80": "the video", b"BBCD": "the video", b"Speex": "the Speex sound"}
SKELETON = b"fishead"  # an index of the other streams
OPUS_RATE, OPUS_PACKET = 48000, 960
FAMILY = 18  # the place in Opus's header that says what its channels are
FAMILIES = {2: AMBISONIC, 3: AMBISONIC, 255: DISCRETE}


@dataclass
class Link:
    start: int
    end: int = 0
    serial: int | None = None  # of the stream that is read
    coding: bytes = b""
    others: list[str] = field(default_factory=list)
    pages: int = 0  # the number that the next should have
    granules: list[int] = field(default_factory=list)  # the first and the last that are positive
    closed: bool = False

    def own_pages(self, account: Account) -> Iterator[Page]:
        return (page for _, page in walk_pages(account, self.start, self.end) if page.serial == self.serial)


def read(account: Account) -> AudioContent:
    ends.take_end(account, account.start)
    links = _find_links(account)
    others = [other for link in links for other in link.others]
    if not (links := [link for link in links if link.coding]):
        if others:
            raise InputError(f"has only {' and '.join(dict.fromkeys(others))}, which cannot be read")
        raise InputError("the file is cut short or damaged before its first samples")
    account.left_out += others
    account.extension = EXTENSIONS[links[0].coding]
    sounds = [_read_link(account, links[0])]
    for link in links[1:]:
        later = replace(account, kept={}, unread=[])
        try:
            sounds.append(_read_link(later, link))
        except _NoSoundError:
            later.cut_short = True
        if replace(sounds[-1].form, frames=0) != replace(sounds[0].form, frames=0):
            raise InputError(ffmpeg.differing("streams", sounds[0].form, sounds[-1].form))
        account.join(later, "chained streams", same_tags=not later.kept or _tags(later) == _tags(account))
    return concatenated(sounds, account.limits)


def write_vorbis(sound: AudioContent, file: BinaryIO) -> None:
    with sndfile.written(_in_ogg_order(sound), file, "OGG", "VORBIS") as plain:
        source = Source(plain)
    with source.path.open("rb") as copy:
        account = Account(source, copy, Limits(), 0, source.size)
        identity, _, setup = islice(packets_of(page for _, page in walk_pages(account, 0, source.size)), 3)
        pages = dropwhile(lambda page: page.granule <= 0, (page for _, page in walk_pages(account, 0, source.size)))
        comments = COMMENT_MARKS[VORBIS] + replace(_comments(sound), rest=b"\1").pack()
        file.writelines(pack_stream([identity, comments, setup], pages, secrets.randbits(31)))


def write_opus(sound: AudioContent, file: BinaryIO) -> None:
    form, kind = sound.form, kind_of(sound)
    rate = form.sample_rate if form.sample_rate in ffmpeg.OPUS_RATES else OPUS_RATE
    if rate != form.sample_rate:
        warn_of_samples(f"Opus cannot hold a rate of {form.sample_rate} Hz; resampled to {rate} Hz")
    family = 2 if kind == AMBISONIC else 255 if kind or form.channels not in USUAL_SPEAKERS else 1
    coded, packets = ffmpeg.encode_opus(_in_ogg_order(sound) if family == 1 else sound, rate)
    header = bytearray(coded)
    if form.channels > 2:
        header[FAMILY] = family
    end = _delay(coded) + -(-form.frames * OPUS_RATE // form.sample_rate)
    positions = (min(end, start + OPUS_PACKET) for start in range(0, end, OPUS_PACKET))
    headers = [bytes(header), COMMENT_MARKS[OPUS] + _comments(sound).pack()]
    file.writelines(pack_stream(headers, pages_for(zip(packets, positions, strict=False)), secrets.randbits(31)))


def write_flac(sound: AudioContent, file: BinaryIO, bits: int) -> None:
    encoder, serial, start = flac.Encoder(sound, bits), secrets.randbits(31), file.tell()
    blocks = sorted(flac.metadata_blocks(sound), key=lambda block: block[0] != COMMENTS_BLOCK)

    def headers() -> list[bytes]:
        first, *rest = flac.packed_blocks([(flac.STREAM_INFO, encoder.stream_info()), *blocks])
        return [OGG_FLAC + b"\1\0" + min(len(rest), 0xFFFF).to_bytes(2) + b"fLaC" + first, *rest]

    length, frames = flac_frames.FRAME_LENGTH, sound.form.frames
    packets = ((frame, min(frames, count * length)) for count, frame in enumerate(encoder.frames(), 1))
    file.writelines(pack_stream(headers(), pages_for(packets), serial))
    file.seek(start)
    file.write(next(pack_stream(headers(), [], serial)))  # now with the checksum
    file.seek(0, 2)


class _NoSoundError(InputError):
    def __init__(self) -> None:
        super().__init__("the file is cut short or damaged before its first samples")


def _find_links(account: Account) -> list[Link]:
    links: list[Link] = []
    expected, opening, serials = account.start, False, set()
    for offset, page in walk_pages(account, account.start, account.end):
        if offset > expected:
            if page.flags & FIRST and links and links[-1].closed:
                account.leave(range(expected, offset), "between the chained streams")
            else:
                account.harm("a page fails its checksum")
        expected = offset + page.size
        if page.flags & FIRST:
            if not opening:
                links.append(Link(offset))
            serials.add(page.serial)
            _add_stream(links[-1], page)
        elif page.serial not in serials:
            account.harm("a stream lacks its first page")
        opening = bool(page.flags & FIRST)
        if links:
            links[-1].end = expected
        if links and (link := links[-1]).serial == page.serial:
            if page.number != link.pages and not opening:
                account.harm("a page is missing")
            link.pages, link.closed = page.number + 1, bool(page.flags & LAST)
            if page.granule > 0:
                link.granules[1:] = [page.granule]
    unclosed = any(link.coding and not link.closed for link in links)
    if account.read(expected, 4) == b"OggS" or unclosed:
        account.cut_short = True
    else:
        account.leave(range(expected, account.end), "after the last page")
    return links


def _add_stream(link: Link, page: Page) -> None:
    coding = next((mark for mark in EXTENSIONS if page.body.startswith(mark)), b"")
    if coding and not link.coding:
        link.serial, link.coding = page.serial, coding
    elif not page.body.startswith(SKELETON):
        known = (name for mark, name in OTHER_STREAMS.items() if page.body.startswith(mark))
        link.others.append("a second sound stream" if coding else next(known, "a stream of an unknown kind"))


def _read_link(account: Account, link: Link) -> AudioContent:
    packets = packets_of(link.own_pages(account))
    header = next(packets, b"")
    if link.coding == OGG_FLAC:
        return _read_flac(account, header, packets)
    mark, second = COMMENT_MARKS[link.coding], next(packets, b"")
    account.count(len(second))
    if not second.startswith(mark) or len(header) <= FAMILY or (account.cut_short and not link.granules):
        raise _NoSoundError
    if comments := parse_comments(second[len(mark) :]):
        # The low bit of what follows says whether Opus wants it kept; in Vorbis it is only the end.
        kept = link.coding == OPUS and int.from_bytes(comments.rest[:1]) % 2
        account.kept[OGG_COMMENTS] = replace(comments, rest=comments.rest if kept else b"").pack()
    else:
        account.unread.append("the tags, which are damaged")
    whole = (link.start, link.end) == (0, account.source.size) and not link.others and not account.damage
    source = account.source if whole else account.source.spliced(map(Page.pack, link.own_pages(account)))
    family, delay = (header[FAMILY], _delay(header)) if link.coding == OPUS else (1, 0)
    sound = _decode(account, link, source, family, delay)
    if sound.form.channels > 2:
        account.kept[LAYOUT] = FAMILIES.get(family, b"")
        account.speakers = 0 if family in FAMILIES else USUAL_SPEAKERS.get(sound.form.channels, 0)
    return sound


def _decode(account: Account, link: Link, source: Source, family: int, delay: int) -> AudioContent:
    """By libsndfile, unless it gives less than the pages promise."""

    def is_whole(sound: AudioContent) -> bool:
        # A stream need not start at 0, so its first page is not counted.
        promised = link.granules[-1] - max(link.granules[0], delay) if link.granules else 0
        rate = sound.form.sample_rate
        return (sound.form.frames + 1) * (OPUS_RATE if link.coding == OPUS else rate) >= promised * rate

    try:
        sound = sndfile.read_file(account, source)
        if is_whole(sound):
            order = OGG_ORDERS.get(sound.form.channels)
            return reordered(sound, order) if order and family == 1 else sound
    except sndfile.Refusal:
        pass
    decoder = ffmpeg.Decoder(source, "ogg")
    sound = decoder.open(account)
    if decoder.failures or not is_whole(sound):
        account.harm("it has less sound than its pages state")
    return sound


def _read_flac(account: Account, header: bytes, packets: Iterator[bytes]) -> AudioContent:
    blocks, frame = [(flac.STREAM_INFO, header[17:])], b""
    for packet in packets:
        if packet.startswith(b"\xff"):
            frame = packet
            break
        account.count(len(packet))
        blocks += [(bytes([kind[0] & ~flac.LAST_BLOCK]), body) for kind, body in FLAC.unpack(packet)[:1]]
    stream_info = flac.keep_blocks(account, blocks)
    frames = account.source.spliced(chain([frame], packets))
    return flac.read_frames(account, stream_info, frames, range(frames.size))


def _delay(opus_header: bytes) -> int:
    return int.from_bytes(opus_header[10:12], "little")


def _tags(account: Account) -> list[bytes]:
    return (stored_comments(account.kept) or Comments()).entries


def _comments(sound: AudioContent) -> Comments:
    comments = comments_for(sound.metadata)
    comments.add_covers(unpack_covers(sound.metadata))
    return comments


def _in_ogg_order(sound: AudioContent) -> AudioContent:
    order = OGG_ORDERS.get(sound.form.channels)
    return reordered(sound, np.argsort(order).tolist()) if order else sound
