"""FLAC: blocks of metadata, and then frames."""

import hashlib
import re
import shutil
import struct
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import BinaryIO

import numpy as np

from sctcodec.base.errors import InputError
from sctcodec.base.problems import warn
from sctcodec.media.audio import chunks
from sctcodec.media.audio.account import Account
from sctcodec.media.audio.chunks import FLAC, Chunk, stored_chunks
from sctcodec.media.audio.coders import flac_frames, sndfile
from sctcodec.media.audio.coders.ffmpeg import Decoder
from sctcodec.media.audio.names import FLAC_BLOCKS, LAYOUT
from sctcodec.media.audio.samples import concatenated, counted, form_of, integer_type, regrouped, to_integers
from sctcodec.media.audio.speakers import DISCRETE, USUAL_SPEAKERS, kind_of, mask_of
from sctcodec.media.audio.tags import comments, ends, id3
from sctcodec.media.audio.tags.common import pack_cover, parse_covers, unpack_covers
from sctcodec.media.content import AudioContent
from sctcodec.media.source import Source

STREAM_INFO, PADDING, SEEK_TABLE, FORBIDDEN, LAST_BLOCK = b"\0", b"\1", b"\3", b"\x7f", 0x80
STREAM_INFO_BYTES = 34
LONGEST_BLOCK = (1 << 24) - 1
SUBTYPES = {8: "PCM_S8", 16: "PCM_16", 24: "PCM_24"}  # that libsndfile has
LONGEST_FRAME = 1 << 22
STREAM_START = re.compile(rb"fLaC[\0\x80]\0\0\x22")  # the marker, and the header of STREAMINFO
SEARCHED_BYTES = 1 << 20
CUE_SHEET_HEAD, CUE_TRACK_BYTES, CUE_POINT_BYTES = 396, 36, 12


def read(account: Account) -> AudioContent:
    """All the streams of the file, which has several if files were joined."""
    account.extension = "flac"
    blocks, offset = _read_blocks(account)
    later = list(_later_streams(account, offset))
    end, account.end = account.end, later[0] if later else account.end
    parts = [_read_stream(account, blocks, offset)]
    for start, stop in pairwise([*later, end]):
        part = replace(account, start=start, end=stop, kept={}, unread=[])
        ends.take_front(part)
        try:
            sound = _read_stream(part, *_read_blocks(part))
        except InputError:
            account.harm("a file that is joined to it cannot be read")
            continue
        if replace(sound.form, frames=0) != replace(parts[0].form, frames=0):
            account.left_out.append("the joined files from the first of another rate, depth or number of channels on")
            break
        parts.append(sound)
        account.join(part, "joined files", same_tags=part.kept.items() <= account.kept.items())
    return concatenated(parts, account.limits)


def _later_streams(account: Account, offset: int) -> Iterator[int]:
    """Where each starts, with any ID3v2 tag before it."""
    for found in _find(account.source, range(offset, account.end), STREAM_START):
        floor = max(offset, found - SEARCHED_BYTES)
        before = account.read(floor, found - floor)
        tags = (match.start() for match in re.finditer(b"ID3", before))
        yield floor + next(
            (at for at in tags if at + id3.id3_bytes(before[at : at + id3.HEADER_BYTES]) == len(before)), len(before)
        )
        offset = found + 1


def _find(source: Source, span: range, pattern: re.Pattern[bytes]) -> Iterator[int]:
    """The offsets of a pattern that is no longer than a frame's header."""
    for start in span[::SEARCHED_BYTES]:
        data = b"".join(source.pieces([range(start, span.stop)[: SEARCHED_BYTES + flac_frames.LONGEST_HEADER]]))
        yield from (start + match.start() for match in pattern.finditer(data) if match.start() < SEARCHED_BYTES)


def _starts_again(source: Source, span: range) -> bool:
    """Whether a later frame has the number 0, as when the header of a joined file is lost."""

    def header_at(offset: int) -> bytes:
        return b"".join(source.pieces([range(offset, offset + flac_frames.LONGEST_HEADER)]))

    first = re.compile(re.escape(header_at(span.start)[:3]) + rb".\0", re.DOTALL)  # the stereo mode may differ
    return any(flac_frames.is_frame_header(header_at(offset)) for offset in _find(source, span[1:], first))


def _read_blocks(account: Account) -> tuple[list[Chunk], int]:
    """The metadata blocks, and the offset of the first frame."""
    blocks, offset, last = [], account.start + 4, False
    while not last:
        label, size = FLAC.read_label(account.read(offset, 4))
        if offset + 4 + size > account.end:
            raise InputError("the file is cut short or damaged before its first samples")
        kind, last = bytes([label[0] & ~LAST_BLOCK]), label[0] >= LAST_BLOCK
        account.count(4)
        if kind not in (PADDING, SEEK_TABLE):
            blocks.append((kind, account.hold(offset + 4, size)))
        offset += 4 + size
    return blocks, offset


def _read_stream(account: Account, blocks: list[Chunk], offset: int) -> AudioContent:
    ends.take_end(account, offset)
    stream_info = keep_blocks(account, blocks)
    return read_frames(account, stream_info, account.source, range(offset, account.end))


def keep_blocks(account: Account, blocks: list[Chunk]) -> bytes:
    """Put them in the account, but for the stream's description, which is returned."""
    stream_info = chunks.body_of(blocks, STREAM_INFO)
    if len(stream_info) != STREAM_INFO_BYTES:
        raise InputError("the file is cut short or damaged: it does not say how its samples are coded")
    kept = [block for block in blocks if block[0] not in (STREAM_INFO, PADDING, SEEK_TABLE)]
    account.unread += [f"a damaged FLAC block of type {block[0][0]}" for block in kept if not _is_valid(block)]
    account.kept[FLAC_BLOCKS] = FLAC.pack(filter(_is_valid, kept))
    channels = (stream_info[12] >> 1 & 7) + 1
    stated = (comments.stored_comments(account.kept) or comments.Comments()).speakers()
    account.speakers = USUAL_SPEAKERS[channels] * (channels > 2) if stated is None else stated
    if stated == 0 and channels > 2:
        account.kept[LAYOUT] = DISCRETE
    return stream_info


def read_frames(account: Account, stream_info: bytes, source: Source, span: range) -> AudioContent:
    """Decode them once, to compare their length and checksum with the header's."""
    fields = int.from_bytes(stream_info[10:18])
    rate, channels, bits, stated = fields >> 44, (fields >> 41 & 7) + 1, (fields >> 36 & 31) + 1, fields % 2**36
    checksum, account.bits = stream_info[18:], bits
    sample_type = integer_type(bits)
    if not span:
        account.cut_short |= stated > 0
        return AudioContent(form_of(0, rate, channels, sample_type), lambda: iter(()))
    longest = int.from_bytes(stream_info[7:10]) or LONGEST_FRAME
    last_header = flac_frames.last_frame_header(b"".join(source.pieces([span[-2 * longest - 16 :]])))
    bare: list[bytes | range] = [b"fLaC" + _pack_blocks([(STREAM_INFO, stream_info)]), span]

    def measured(sound: AudioContent) -> tuple[AudioContent, bool]:
        digest = hashlib.md5(usedforsecurity=False)

        def blocks() -> Iterator[np.ndarray]:
            for block in sound.blocks():
                digest.update(_hashed(block >> 8 * block.itemsize - bits, bits))
                yield block

        form = counted(replace(sound, blocks=blocks), account.limits).form
        intact = digest.digest() == checksum if any(checksum) else form.frames >= stated > 0
        return replace(sound, form=form), intact

    intact = False
    # libsndfile stops at the stated length. The checksum confirms what it read; the frame numbers, that it is all.
    has_more = last_header and flac_frames.position_after(last_header, int.from_bytes(stream_info[2:4])) != stated
    if bits in SUBTYPES and any(checksum) and not has_more and not _starts_again(source, span):
        plain = source if source is account.source and not account.start else source.spliced(bare)
        with suppress(sndfile.Refusal):
            sound, intact = measured(sndfile.opened(account, lambda: sndfile.open_stream(plain)))
    if not intact:  # FFmpeg has every depth and rate, and goes on after damage
        decoder = Decoder(source.spliced(bare), "flac")
        wide = decoder.open(account)
        shift = 8 * (bits <= 8)
        narrowed = replace(wide.form, sample_type=sample_type)
        sound, intact = measured(
            AudioContent(narrowed, lambda: ((block >> shift).astype(sample_type) for block in wide.blocks()))
        )
        if not intact and not last_header:
            account.cut_short = True
        elif not intact and (sound.form.frames < stated or decoder.failures or decoder.longest_gap):
            account.harm("it is cut short, or some frames fail their checksums")
        elif not intact and any(checksum):
            account.harm("its samples do not match its MD5 checksum")
        elif last_header and (decoder.failures or (decoder.longest_gap and not any(checksum))):
            account.harm("it has frames that cannot be decoded or are out of order")
    if intact and not last_header:
        account.lose("the bytes after the last frame")
    return sound


def write(sound: AudioContent, file: BinaryIO, bits: int) -> None:
    blocks = metadata_blocks(sound)
    if bits in SUBTYPES and sound.form.frames and _is_common_rate(sound.form.sample_rate):
        with sndfile.written(sound, file, "FLAC", SUBTYPES[bits], bits) as plain:
            file.write(b"fLaC" + _pack_blocks([(STREAM_INFO, plain.read(8 + STREAM_INFO_BYTES)[8:]), *blocks]))
            plain.seek(4)
            while True:
                kind, size = FLAC.read_label(plain.read(4))
                plain.seek(size, 1)
                if kind[0] >= LAST_BLOCK:
                    break
            shutil.copyfileobj(plain, file)
        return
    start, encoder = file.tell(), Encoder(sound, bits)
    file.write(b"fLaC" + _pack_blocks([(STREAM_INFO, encoder.stream_info()), *blocks]))
    file.writelines(encoder.frames())
    file.seek(start + 8)
    file.write(encoder.stream_info())
    file.seek(0, 2)


class Encoder:
    def __init__(self, sound: AudioContent, bits: int) -> None:
        self.sound, self.bits = sound, bits
        self.digest = hashlib.md5(usedforsecurity=False)

    def frames(self) -> Iterator[bytes]:
        for number, block in enumerate(regrouped(self.sound.blocks(), flac_frames.FRAME_LENGTH)):
            levels = to_integers(block, self.bits) >> 32 - self.bits
            self.digest.update(_hashed(levels, self.bits))
            yield flac_frames.pack_frame(levels.astype(np.int64), number, self.bits, self.sound.form.sample_rate)

    def stream_info(self) -> bytes:
        """Its checksum is of the frames so far."""
        form, length = self.sound.form, flac_frames.FRAME_LENGTH
        fields = form.sample_rate << 44 | (form.channels - 1) << 41 | (self.bits - 1) << 36
        return (
            struct.pack(">HH6xQ", length, length, fields | form.frames * (form.frames < 2**36)) + self.digest.digest()
        )


def metadata_blocks(sound: AudioContent) -> list[Chunk]:
    """All but the stream's description. Just one of them has comments."""
    blocks = [block for block in stored_chunks(sound.metadata, FLAC_BLOCKS) if _is_valid(block)]
    tags, covers = comments.comments_for(sound.metadata), unpack_covers(sound.metadata)
    if covers:
        tags.remove(comments.PICTURE)
    tags.rest = b""
    mask = 0 if kind_of(sound) else mask_of(sound) or None
    if mask not in (None, USUAL_SPEAKERS[sound.form.channels]) and tags.speakers() is None:
        tags.entries.append(comments.SPEAKERS + f"=0x{mask:04X}".encode())
    place = next((place for place, (kind, _) in enumerate(blocks) if kind == chunks.COMMENTS_BLOCK), 0)
    blocks = [block for block in blocks if block[0] != chunks.COMMENTS_BLOCK]
    blocks.insert(place, (chunks.COMMENTS_BLOCK, tags.pack()))
    blocks += [(chunks.PICTURE_BLOCK, pack_cover(cover)) for cover in covers]
    if any(len(body) > LONGEST_BLOCK for _, body in blocks):
        warn("left out of this FLAC file: tags or cover art of over 16 MiB")
    return [block for block in blocks if len(block[1]) <= LONGEST_BLOCK]


def packed_blocks(blocks: list[Chunk]) -> Iterable[bytes]:
    for count, (kind, body) in enumerate(blocks, 1):
        yield FLAC.pack([(bytes([kind[0] | LAST_BLOCK * (count == len(blocks))]), body)])


def _pack_blocks(blocks: list[Chunk]) -> bytes:
    return b"".join(packed_blocks(blocks))


def _hashed(levels: np.ndarray, bits: int) -> bytes:
    """As FLAC's checksum takes them: in whole bytes, low byte first."""
    width = -(-bits // 8)
    if width == 3:
        return levels.astype("<i4").reshape(-1, 1).view(np.uint8)[:, :3].tobytes()
    return levels.astype(f"<i{width}", copy=False).tobytes()


def _is_common_rate(rate: int) -> bool:
    return rate <= 0xFFFF or (rate % 10 == 0 and rate <= 655_350)


def _is_valid(block: Chunk) -> bool:
    """Whether it may stand among the metadata. Decoders give up on a file for one bad block."""
    kind, body = block
    if kind == chunks.COMMENTS_BLOCK:
        return comments.parse_comments(body) is not None
    if kind == chunks.PICTURE_BLOCK:
        return len(parse_covers(body)) == 1
    if kind == chunks.CUE_SHEET_BLOCK:
        offset = CUE_SHEET_HEAD
        for _ in range(int.from_bytes(body[offset - 1 : offset])):
            offset += CUE_TRACK_BYTES
            offset += CUE_POINT_BYTES * int.from_bytes(body[offset - 1 : offset])
        return offset == len(body) > CUE_SHEET_HEAD
    return len(body) >= 4 if kind == chunks.APPLICATION_BLOCK else chunks.PICTURE_BLOCK < kind < FORBIDDEN
