"""FLAC: metadata blocks and then frames. Libraries decode it; a simple encoder here writes what libsndfile cannot."""

import hashlib
import re
import shutil
import struct
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import islice, pairwise
from typing import BinaryIO

import numpy as np

from sctcodec.base.errors import InputError
from sctcodec.base.problems import warn
from sctcodec.media.audio import id3, sndfile, storage
from sctcodec.media.audio.ffmpeg import Decoder
from sctcodec.media.audio.id3 import take_end_tags, take_front_tags
from sctcodec.media.audio.inventory import Inventory
from sctcodec.media.audio.samples import concatenated, form_of, integer_type, reblocked, to_integers, with_true_length
from sctcodec.media.audio.speakers import DISCRETE, USUAL_SPEAKERS, kind_of, mask_of
from sctcodec.media.audio.storage import FLAC, FLAC_BLOCKS, LAYOUT, Chunk, stored_chunks
from sctcodec.media.audio.tags import (
    PICTURE,
    SPEAKERS,
    Comments,
    comments_for,
    pack_cover,
    parse_comments,
    parse_covers,
    stored_comments,
    unpack_covers,
)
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

# The syntax of frames.
FRAME_LENGTH = 4096  # of those that we write
PARTITION_ORDER = 4
DEPTH_CODES = {8: 1, 12: 2, 16: 4, 20: 5, 24: 6, 32: 7}  # 0 refers to STREAMINFO
RATE_CODES = {
    88200: 1, 176400: 2, 192000: 3, 8000: 4, 16000: 5, 22050: 6, 24000: 7, 32000: 8, 44100: 9, 48000: 10, 96000: 11,
}  # fmt: skip
LEFT_AND_SIDE = 8
CONSTANT, VERBATIM, FIXED = 0, 1, 8
SYNC = re.compile(rb"\xff(?=[\xf8\xf9]..)", re.DOTALL)
LONGEST_HEADER = 16
CRC_PERIOD = 32767  # the order of x modulo CRC-16's polynomial

type Fields = tuple[np.ndarray, np.ndarray]  # values, and the bits that each takes


def read(inventory: Inventory) -> AudioContent:
    """All the streams of the file, which has several if files were joined."""
    inventory.extension = "flac"
    blocks, offset = _read_blocks(inventory)
    later = list(_later_streams(inventory, offset))
    end, inventory.end = inventory.end, later[0] if later else inventory.end
    parts = [_read_stream(inventory, blocks, offset)]
    for start, stop in pairwise([*later, end]):
        part = replace(inventory, start=start, end=stop, metadata={}, unread=[])
        take_front_tags(part)
        try:
            audio = _read_stream(part, *_read_blocks(part))
        except InputError:
            inventory.note_damage("a file that is joined to it cannot be read")
            continue
        if replace(audio.form, frames=0) != replace(parts[0].form, frames=0):
            inventory.lost_streams.append(
                "the joined files from the first of another rate, depth or number of channels on"
            )
            break
        parts.append(audio)
        inventory.join(part, "joined files", same_tags=part.metadata.items() <= inventory.metadata.items())
    return concatenated(parts, inventory.limits)


def _later_streams(inventory: Inventory, offset: int) -> Iterator[int]:
    """Where each starts, with any ID3v2 tag before it."""
    for found in _find(inventory.source, range(offset, inventory.end), STREAM_START):
        floor = max(offset, found - SEARCHED_BYTES)
        before = inventory.read(floor, found - floor)
        tags = (match.start() for match in re.finditer(b"ID3", before))
        yield floor + next(
            (at for at in tags if at + id3.id3_bytes(before[at : at + id3.HEADER_BYTES]) == len(before)), len(before)
        )
        offset = found + 1


def _find(source: Source, span: range, pattern: re.Pattern[bytes]) -> Iterator[int]:
    """The offsets of a pattern that is no longer than a frame's header."""
    for start in span[::SEARCHED_BYTES]:
        data = b"".join(source.pieces([range(start, span.stop)[: SEARCHED_BYTES + LONGEST_HEADER]]))
        yield from (start + match.start() for match in pattern.finditer(data) if match.start() < SEARCHED_BYTES)


def _starts_again(source: Source, span: range) -> bool:
    """Whether a later frame has the number 0, as when the header of a joined file is lost."""

    def header_at(offset: int) -> bytes:
        return b"".join(source.pieces([range(offset, offset + LONGEST_HEADER)]))

    first = re.compile(re.escape(header_at(span.start)[:3]) + rb".\0", re.DOTALL)  # the stereo mode may differ
    return any(is_frame_header(header_at(offset)) for offset in _find(source, span[1:], first))


def _read_blocks(inventory: Inventory) -> tuple[list[Chunk], int]:
    """The metadata blocks, and the offset of the first frame."""
    blocks, offset, last = [], inventory.start + 4, False
    while not last:
        header, size = FLAC.parse_header(inventory.read(offset, 4))
        if offset + 4 + size > inventory.end:
            raise InputError("the file is cut short or damaged before its first samples")
        kind, last = bytes([header[0] & ~LAST_BLOCK]), header[0] >= LAST_BLOCK
        inventory.count_metadata(4)
        if kind not in (PADDING, SEEK_TABLE):
            blocks.append((kind, inventory.read_metadata(offset + 4, size)))
        offset += 4 + size
    return blocks, offset


def _read_stream(inventory: Inventory, blocks: list[Chunk], offset: int) -> AudioContent:
    take_end_tags(inventory, offset)
    stream_info = keep_blocks(inventory, blocks)
    return read_frames(inventory, stream_info, inventory.source, range(offset, inventory.end))


def keep_blocks(inventory: Inventory, blocks: list[Chunk]) -> bytes:
    """Put the blocks in the inventory, except STREAMINFO, which is returned."""
    stream_info = storage.body_of(blocks, STREAM_INFO)
    if len(stream_info) != STREAM_INFO_BYTES:
        raise InputError("the file is cut short or damaged: it does not say how its samples are coded")
    kept = [block for block in blocks if block[0] not in (STREAM_INFO, PADDING, SEEK_TABLE)]
    inventory.unread += [f"a damaged FLAC block of type {block[0][0]}" for block in kept if not _is_valid(block)]
    inventory.metadata[FLAC_BLOCKS] = FLAC.pack(filter(_is_valid, kept))
    channels = (stream_info[12] >> 1 & 7) + 1
    stated = (stored_comments(inventory.metadata) or Comments()).speakers()
    inventory.speakers = USUAL_SPEAKERS[channels] * (channels > 2) if stated is None else stated
    if stated == 0 and channels > 2:
        inventory.metadata[LAYOUT] = DISCRETE
    return stream_info


def read_frames(inventory: Inventory, stream_info: bytes, source: Source, span: range) -> AudioContent:
    """Decode the frames once, to compare their length and checksum with the header's."""
    fields = int.from_bytes(stream_info[10:18])
    rate, channels, bits, stated = fields >> 44, (fields >> 41 & 7) + 1, (fields >> 36 & 31) + 1, fields % 2**36
    checksum, inventory.bits = stream_info[18:], bits
    sample_type = integer_type(bits)
    if not span:
        inventory.cut_short |= stated > 0
        return AudioContent(form_of(0, rate, channels, sample_type), lambda: iter(()))
    longest = int.from_bytes(stream_info[7:10]) or LONGEST_FRAME
    last_header = last_frame_header(b"".join(source.pieces([span[-2 * longest - 16 :]])))
    bare: list[bytes | range] = [b"fLaC" + _pack_blocks([(STREAM_INFO, stream_info)]), span]

    def measured(audio: AudioContent) -> tuple[AudioContent, bool]:
        digest = hashlib.md5(usedforsecurity=False)

        def blocks() -> Iterator[np.ndarray]:
            for block in audio.blocks():
                digest.update(_hashed(block >> 8 * block.itemsize - bits, bits))
                yield block

        form = with_true_length(replace(audio, blocks=blocks), inventory.limits).form
        intact = digest.digest() == checksum if any(checksum) else form.frames >= stated > 0
        return replace(audio, form=form), intact

    intact = False
    # libsndfile stops at the stated length. The checksum confirms what it read; the frame numbers, that it is all.
    block_size = int.from_bytes(stream_info[2:4])
    has_more = stated and last_header and position_after(last_header, block_size) != stated
    if bits in SUBTYPES and any(checksum) and not has_more and not _starts_again(source, span):
        plain = source if source is inventory.source and not inventory.start else source.spliced(bare)
        with suppress(sndfile.LibsndfileError):
            audio, intact = measured(sndfile.open_audio(inventory, lambda: sndfile.open_stream(plain)))
    if not intact:  # FFmpeg has every depth and rate, and goes on after damage
        decoder = Decoder(source.spliced(bare), "flac")
        wide = decoder.open(inventory)
        shift = 8 * (bits <= 8)
        narrowed = replace(wide.form, sample_type=sample_type)
        audio, intact = measured(
            AudioContent(narrowed, lambda: ((block >> shift).astype(sample_type) for block in wide.blocks()))
        )
        if not intact and not last_header:
            inventory.cut_short = True
        elif not intact and (decoder.failures or decoder.longest_gap):
            inventory.note_damage("some frames are missing or fail their checksums")
        elif not intact and audio.form.frames < stated and not inventory.cut_short:
            # Nothing tells a deliberate cut from a download that happened to stop between two frames.
            inventory.warn_of_doubt(
                f"it has {audio.form.frames:,} of the {stated:,} frames that its header states, all of them intact: "
                "it is cut short, or is an excerpt that kept the old header, as from `ffmpeg -c copy`"
            )
        elif not intact and any(checksum):
            inventory.note_damage("its samples do not match its MD5 checksum")
        elif last_header and (decoder.failures or (decoder.longest_gap and not any(checksum))):
            inventory.note_damage("it has frames that cannot be decoded or are out of order")
    if intact and not last_header:
        inventory.note_unexplained("the bytes after the last frame")
    return audio


def write(audio: AudioContent, file: BinaryIO, bits: int) -> None:
    blocks = metadata_blocks(audio)
    if bits in SUBTYPES and audio.form.frames and _is_common_rate(audio.form.sample_rate):
        with sndfile.encoded(audio, file, "FLAC", SUBTYPES[bits], bits) as plain:
            file.write(b"fLaC" + _pack_blocks([(STREAM_INFO, plain.read(8 + STREAM_INFO_BYTES)[8:]), *blocks]))
            plain.seek(4)
            while True:
                kind, size = FLAC.parse_header(plain.read(4))
                plain.seek(size, 1)
                if kind[0] >= LAST_BLOCK:
                    break
            shutil.copyfileobj(plain, file)
        return
    start, encoder = file.tell(), Encoder(audio, bits)
    file.write(b"fLaC" + _pack_blocks([(STREAM_INFO, encoder.stream_info()), *blocks]))
    file.writelines(encoder.frames())
    file.seek(start + 8)
    file.write(encoder.stream_info())
    file.seek(0, 2)


class Encoder:
    """For the depths and rates that libsndfile cannot write: fixed predictors, Rice codes and left/side stereo."""

    def __init__(self, audio: AudioContent, bits: int) -> None:
        self.audio, self.bits = audio, bits
        self.digest = hashlib.md5(usedforsecurity=False)

    def frames(self) -> Iterator[bytes]:
        for number, block in enumerate(reblocked(self.audio.blocks(), FRAME_LENGTH)):
            samples = to_integers(block, self.bits) >> 32 - self.bits
            self.digest.update(_hashed(samples, self.bits))
            yield pack_frame(samples.astype(np.int64), number, self.bits, self.audio.form.sample_rate)

    def stream_info(self) -> bytes:
        """STREAMINFO, with the MD5 of the frames that were coded so far."""
        form, length = self.audio.form, FRAME_LENGTH
        fields = form.sample_rate << 44 | (form.channels - 1) << 41 | (self.bits - 1) << 36
        return (
            struct.pack(">HH6xQ", length, length, fields | form.frames * (form.frames < 2**36)) + self.digest.digest()
        )


def metadata_blocks(audio: AudioContent) -> list[Chunk]:
    """All blocks but STREAMINFO. Exactly one of them has Vorbis comments."""
    blocks = [block for block in stored_chunks(audio.metadata, FLAC_BLOCKS) if _is_valid(block)]
    tags, covers = comments_for(audio.metadata), unpack_covers(audio.metadata)
    if covers:
        tags.remove(PICTURE)
    tags.rest = b""
    mask = 0 if kind_of(audio) else mask_of(audio) or None
    if mask not in (None, USUAL_SPEAKERS[audio.form.channels]) and tags.speakers() is None:
        tags.entries.append(SPEAKERS + f"=0x{mask:04X}".encode())
    place = next((place for place, (kind, _) in enumerate(blocks) if kind == storage.COMMENTS_BLOCK), 0)
    blocks = [block for block in blocks if block[0] != storage.COMMENTS_BLOCK]
    blocks.insert(place, (storage.COMMENTS_BLOCK, tags.pack()))
    blocks += [(storage.PICTURE_BLOCK, pack_cover(cover)) for cover in covers]
    if any(len(body) > LONGEST_BLOCK for _, body in blocks):
        warn("left out of this FLAC file: tags or cover art of over 16 MiB")
    return [block for block in blocks if len(block[1]) <= LONGEST_BLOCK]


def packed_blocks(blocks: list[Chunk]) -> Iterable[bytes]:
    for count, (kind, body) in enumerate(blocks, 1):
        yield FLAC.pack([(bytes([kind[0] | LAST_BLOCK * (count == len(blocks))]), body)])


def _pack_blocks(blocks: list[Chunk]) -> bytes:
    return b"".join(packed_blocks(blocks))


def _hashed(samples: np.ndarray, bits: int) -> bytes:
    """As FLAC's checksum takes them: in whole bytes, low byte first."""
    width = -(-bits // 8)
    if width == 3:
        return samples.astype("<i4").reshape(-1, 1).view(np.uint8)[:, :3].tobytes()
    return samples.astype(f"<i{width}", copy=False).tobytes()


def _is_common_rate(rate: int) -> bool:
    return rate <= 0xFFFF or (rate % 10 == 0 and rate <= 655_350)


def _is_valid(block: Chunk) -> bool:
    """Whether it may stand among the metadata. Decoders give up on a file for one bad block."""
    kind, body = block
    if kind == storage.COMMENTS_BLOCK:
        return parse_comments(body) is not None
    if kind == storage.PICTURE_BLOCK:
        return len(parse_covers(body)) == 1
    if kind == storage.CUE_SHEET_BLOCK:
        offset = CUE_SHEET_HEAD
        for _ in range(int.from_bytes(body[offset - 1 : offset])):
            offset += CUE_TRACK_BYTES
            offset += CUE_POINT_BYTES * int.from_bytes(body[offset - 1 : offset])
        return offset == len(body) > CUE_SHEET_HEAD
    return len(body) >= 4 if kind == storage.APPLICATION_BLOCK else storage.PICTURE_BLOCK < kind < FORBIDDEN


def pack_frame(samples: np.ndarray, number: int, bits: int, rate: int) -> bytes:
    """`samples` is (frames, channels) of int64."""
    subframes = [_subframe(channel, bits) for channel in samples.T]
    assignment = len(subframes) - 1
    if len(subframes) == 2 and bits < 32:
        side = _subframe(samples[:, 0] - samples[:, 1], bits + 1)
        if side[1].sum() < subframes[1][1].sum():
            subframes[1], assignment = side, LEFT_AND_SIDE
    header = bytes([0xFF, 0xF8, 0x70 | RATE_CODES.get(rate, 0), assignment << 4 | DEPTH_CODES.get(bits, 0) << 1])
    header += _pack_frame_number(number) + (len(samples) - 1).to_bytes(2)
    frame = header + bytes([_crc8(header)]) + _pack_bits(*_joined(*subframes))
    return frame + _crc16(frame).to_bytes(2)


def last_frame_header(tail: bytes) -> bytes:
    """The header of a frame that starts in `tail` and ends just where that does. Empty if there is none."""
    syncs = reversed([match.start() for match in SYNC.finditer(tail)])
    starts = (start for start in syncs if is_frame_header(tail[start : start + LONGEST_HEADER]))
    # Coded samples may look like a header by chance, so several are tried.
    return next((tail[start:][:LONGEST_HEADER] for start in islice(starts, 8) if _crc16(tail[start:]) == 0), b"")


def position_after(header: bytes, block_size: int) -> int:
    """The number of samples in each channel up to the end of this frame, in a stream of that block size."""
    ones = 8 - (header[4] ^ 0xFF).bit_length()  # the number is coded like a character in UTF-8
    number, end = header[4] & 0x7F >> ones, 4 + max(1, ones)
    for byte in header[5:end]:
        number = number << 6 | byte & 63
    code = header[2] >> 4
    if code in (6, 7):  # the length follows, less one, in one byte or two
        length = int.from_bytes(header[end : end + code - 5]) + 1
    else:
        length = 192 if code == 1 else (144 if code < 6 else 1) << code
    return number * (1 if header[1] & 1 else block_size) + length  # variable blocks are numbered by sample


def is_frame_header(data: bytes) -> bool:
    if len(data) < 6:
        return False
    counter = max(1, 8 - (data[4] ^ 0xFF).bit_length())
    size = 5 + counter + {6: 1, 7: 2}.get(data[2] >> 4, 0) + {12: 1, 13: 2, 14: 2}.get(data[2] & 15, 0)
    return _crc8(data[:size]) == 0


def _subframe(samples: np.ndarray, bits: int) -> Fields:
    if (samples == samples[0]).all():
        return _joined(_fixed_width([CONSTANT << 1], 8), _fixed_width(samples[:1], bits))
    verbatim = _joined(_fixed_width([VERBATIM << 1], 8), _fixed_width(samples, bits))
    order = min(range(min(5, len(samples))), key=lambda order: np.abs(np.diff(samples, order)).mean())
    residuals = np.diff(samples, order)
    if np.abs(residuals).max() >= 2**31:
        return verbatim
    folded = residuals << 1 ^ residuals >> 63  # zigzag: 0, -1, 1, -2 become 0, 1, 2, 3
    splits = PARTITION_ORDER if len(samples) == FRAME_LENGTH else 0
    pieces = [
        _fixed_width([(FIXED + order) << 1], 8),
        _fixed_width(samples[:order], bits),
        _fixed_width([1 << 4 | splits], 6),
    ]
    for part in np.split(folded, np.arange(1, 1 << splits) * (len(samples) >> splits) - order):
        # The Rice parameter is log2 of the mean. A code is the quotient in zeros, a one, and the low bits.
        shift = min(30, max(0, (int(part.sum()) // len(part)).bit_length() - 1))
        pieces += [_fixed_width([shift], 5), (part & (1 << shift) - 1 | 1 << shift, (part >> shift) + 1 + shift)]
    return min(_joined(*pieces), verbatim, key=lambda fields: fields[1].sum())


def _fixed_width(values: list[int] | np.ndarray, bits: int) -> Fields:
    return np.asarray(values, np.int64) & (1 << bits) - 1, np.full(len(values), bits)


def _joined(*pieces: Fields) -> Fields:
    return np.concatenate([values for values, _ in pieces]), np.concatenate([lengths for _, lengths in pieces])


def _pack_bits(values: np.ndarray, lengths: np.ndarray) -> bytes:
    lasts = np.cumsum(lengths) - 1
    bits = np.zeros(lasts[-1] + 1, np.uint8)
    for place in range(int(values.max()).bit_length()):
        bits[lasts[np.flatnonzero(values >> place & 1)] - place] = 1
    return np.packbits(bits).tobytes()


def _pack_frame_number(number: int) -> bytes:
    """Coded like a character in UTF-8."""
    if number < 128:
        return bytes([number])
    more = (number.bit_length() - 2) // 5
    rest = (0x80 | number >> 6 * place & 63 for place in reversed(range(more)))
    return bytes([0xFF80 >> more & 0xFF | number >> 6 * more, *rest])


def _crc8(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc << 1 ^ (0x107 if crc & 0x80 else 0)
    return crc


def _crc16(data: bytes) -> int:
    """A CRC is linear: each set bit adds a power of x, by its distance from the end."""
    crc = 0
    for end in range(len(data), 0, -CRC_PERIOD):  # the powers repeat after so many bytes too
        piece = np.frombuffer(data[max(0, end - CRC_PERIOD) : end], np.uint8)
        crc ^= int(np.bitwise_xor.reduce(_powers()[np.flatnonzero(np.unpackbits(piece)[::-1]) % CRC_PERIOD]))
    return crc


@cache
def _powers() -> np.ndarray:
    powers = [0x8005]
    while len(powers) < CRC_PERIOD:
        powers.append(powers[-1] << 1 ^ (0x18005 if powers[-1] & 0x8000 else 0))
    return np.array(powers, np.uint16)
