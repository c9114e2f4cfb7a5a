"""FLAC: blocks of metadata, and then frames."""

import hashlib
import shutil
import struct
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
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
from sctcodec.media.audio.samples import counted, form_of, integer_type, regrouped, to_integers
from sctcodec.media.audio.speakers import DISCRETE, USUAL_SPEAKERS, kind_of, mask_of
from sctcodec.media.audio.tags import comments, ends
from sctcodec.media.audio.tags.common import pack_cover, parse_covers, unpack_covers
from sctcodec.media.content import AudioContent
from sctcodec.media.source import Source

STREAM_INFO, PADDING, SEEK_TABLE, FORBIDDEN, LAST_BLOCK = b"\0", b"\1", b"\3", b"\x7f", 0x80
STREAM_INFO_BYTES = 34
LONGEST_BLOCK = (1 << 24) - 1
SUBTYPES = {8: "PCM_S8", 16: "PCM_16", 24: "PCM_24"}  # that libsndfile has
LONGEST_FRAME = 1 << 22
CUE_SHEET_HEAD, CUE_TRACK_BYTES, CUE_POINT_BYTES = 396, 36, 12


def read(account: Account) -> AudioContent:
    account.extension = "flac"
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
    ends_well = flac_frames.ends_with_frame(b"".join(source.pieces([span[-2 * longest - 16 :]])))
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
    if bits in SUBTYPES and any(checksum):  # libsndfile stops at the stated length, which only that can confirm
        plain = source if source is account.source and not account.start else source.spliced(bare)
        with suppress(sndfile.Refusal):
            sound, intact = measured(sndfile.opened(account, lambda: sndfile.open_stream(plain)))
    if not intact:  # FFmpeg has every depth and rate, and goes on after damage
        decoder = Decoder(source.spliced(bare), "flac")
        wide = decoder.open(account.limits)
        shift = 8 * (bits <= 8)
        narrowed = replace(wide.form, sample_type=sample_type)
        sound, intact = measured(
            AudioContent(narrowed, lambda: ((block >> shift).astype(sample_type) for block in wide.blocks()))
        )
        if not intact and not ends_well:
            account.cut_short = True
        elif not intact and (sound.form.frames < stated or decoder.failures or decoder.gaps):
            account.harm("it is cut short, or some frames fail their checksums")
        elif not intact and any(checksum):
            account.harm("its samples do not match its MD5 checksum")
    if intact and not ends_well:
        account.unread.append("the bytes after the last frame")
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
