"""MP4 and M4A. FFmpeg finds and decodes the packets; the boxes say how many there are and which frames count."""

import struct
from contextlib import suppress
from typing import BinaryIO

from sctcodec.base.errors import InputError
from sctcodec.media.audio import ffmpeg, ilst
from sctcodec.media.audio.id3 import take_end_tags
from sctcodec.media.audio.inventory import Inventory
from sctcodec.media.audio.samples import trimmed
from sctcodec.media.audio.storage import MP4, MP4_BOXES, Chunk, body_of, is_fourcc, quoted_kind, stored_chunks
from sctcodec.media.audio.tags import unpack_covers, unpack_tags
from sctcodec.media.content import AudioContent

# These boxes describe the source's coding, and would be false in an output.
CODING = (
    b"ftyp", b"mdat", b"free", b"skip", b"wide", b"moof", b"mfra", b"sidx", b"styp", b"pdin", b"trak", b"mvex", b"iods",
    b"cmov", b"mdia", b"minf", b"stbl", b"edts",
)  # fmt: skip
MEDIA_TRACKS = {b"vide": "the video", b"soun": "a second sound track"}
MEDIA_PADDING = 64  # some muxers leave room in the media data for a longer box header
LONGEST_PRIMING = 1 << 13  # more than an encoder puts before or after the audio


def read(inventory: Inventory) -> AudioContent | None:
    """None for a file of still images."""
    boxes, media_bytes = _top_boxes(inventory)
    if not (movie := MP4.unpack(body_of(boxes, b"moov"))):
        if body_of(boxes, b"meta"):
            return None
        raise InputError("the file is cut short or damaged: it lacks the index (moov) that comes with MP4 files")
    tracks = [body for kind, body in movie if kind == b"trak"]
    handlers = [_find(track, b"mdia", b"hdlr")[8:12] for track in tracks]
    if b"soun" not in handlers:
        raise InputError("is a video with no sound" if b"vide" in handlers else "is an MP4 file with no sound")
    track = tracks[handlers.index(b"soun")]
    handlers.remove(b"soun")
    for handler in handlers:
        if handler in MEDIA_TRACKS:
            inventory.lost_streams.append(MEDIA_TRACKS[handler])
        else:
            inventory.unread.append("the chapter track" if handler == b"text" else f"the track {quoted_kind(handler)}")
    if _find(track, b"udta") or _find(track, b"meta"):
        inventory.unread.append("the sound track's own metadata")
    table = _find(track, b"mdia", b"minf", b"stbl")
    entry = _find(table, b"stsd")[8:]
    if entry[4:8] in (b"drms", b"enca", b"aavd"):
        raise InputError("its sound is encrypted")
    inventory.extension = "m4a"
    others = [box for box in movie if box[0] not in CODING and (box[0] != b"mvhd" or any(_times(box[1])))]
    kept = MP4.pack([(b"moov", MP4.pack(others))] * bool(others) + [box for box in boxes if box[0] != b"moov"])
    inventory.metadata[MP4_BOXES] = ilst.without_boxes(kept, ilst.is_gapless)

    decoder = ffmpeg.Decoder(inventory.source, "mov", untrimmed=True)
    audio = decoder.open(inventory)
    sizes = _find(table, b"stsz")
    # Where all have one size they may be plain frames, which FFmpeg gathers into packets.
    if decoder.failures or decoder.packets < int.from_bytes(sizes[8:12]) * (not any(sizes[4:8])):
        inventory.note_damage("some of its packets are missing or cannot be decoded")
    elif sum(kind == b"moov" for kind, _ in boxes) > 1:
        inventory.lost_streams.append("the second MP4 file that is joined to it")
    elif not handlers and (unused := media_bytes - decoder.packet_bytes) > MEDIA_PADDING:
        inventory.note_unexplained(f"the {unused:,} bytes of media data that the index does not list")
    inventory.speakers = decoder.speakers if audio.form.channels > 2 else 0
    if entry[4:8] == b"alac" and (cookie := entry.rfind(b"alac")) > 4:
        inventory.bits = int.from_bytes(entry[cookie + 13 : cookie + 14])
    start, stop = _gapless_span(inventory, movie, track, kept, audio)
    spare = LONGEST_PRIMING * audio.form.sample_type.startswith("float")
    if max(start, audio.form.frames - stop) > spare:
        inventory.lost_streams.append("the sound that the file's edit list hides")
    return trimmed(audio, start, stop)


def write(audio: AudioContent, file: BinaryIO, bits: int) -> None:
    """As ALAC. FFmpeg's index comes last, so its metadata can be exchanged for ours."""
    ffmpeg.write_alac(audio, file, bits)
    offset = size = 0
    end = file.seek(0, 2)
    while offset + size < end:
        offset = file.seek(offset + size)
        size = _box_header(file.read(16), end - offset)[2]
    file.seek(offset + MP4.header_bytes)
    movie = [box for box in MP4.unpack(file.read()) if box[0] != b"udta"]
    safe = ilst.without_boxes(audio.metadata.get(MP4_BOXES, b""), lambda box: box[0] in CODING and box[0] != b"free")
    stored = stored_chunks({MP4_BOXES: safe}, MP4_BOXES)
    own = MP4.unpack(body_of(stored, b"moov"))
    movie = [_dated(box, _times(body_of(own, b"mvhd"))) for box in movie]
    movie += [box for box in own if box[0] not in (b"mvhd", b"moov")]
    movie += ilst.user_data(unpack_tags(audio.metadata), unpack_covers(audio.metadata))
    file.seek(offset)
    file.write(MP4.pack([(b"moov", MP4.pack(movie)), *(box for box in stored if box[0] not in (b"moov", b"mvhd"))]))
    file.truncate()


def _box_header(header: bytes, room: int) -> tuple[bytes, int, int]:
    """The type of a box, the size of its header, and its whole size."""
    size = int.from_bytes(header[:4])
    return (header[4:8], 16, int.from_bytes(header[8:16])) if size == 1 else (header[4:8], 8, size or room)


def _top_boxes(inventory: Inventory) -> tuple[list[Chunk], int]:
    """Those that are metadata, and the size of the media data."""
    boxes: list[Chunk] = []
    offset = media_bytes = 0
    while offset < inventory.end:
        kind, skip, size = _box_header(inventory.read(offset, 16), inventory.end - offset)
        if not is_fourcc(kind) or not skip <= size <= inventory.end - offset:
            inventory.cut_short = kind in (*CODING, b"moov") or (not kind and not any(inventory.read(offset, 2)))
            take_end_tags(inventory, offset)
            if not inventory.cut_short:
                inventory.note_stray_bytes(range(offset, inventory.end), "after the last box")
            break
        if kind == b"mdat":
            media_bytes += size - skip
        elif kind not in CODING:
            boxes.append((kind, inventory.read_metadata(offset + skip, size - skip)))
        offset += size
    return boxes, media_bytes


def _find(data: bytes, *path: bytes) -> bytes:
    for kind in path:
        data = body_of(MP4.unpack(data), kind)
    return data


def _times(header: bytes) -> bytes:
    """When a movie or a track was made and changed."""
    return header[4 : 20 if header.startswith(b"\1") else 12]


def _dated(box: Chunk, times: bytes) -> Chunk:
    kind, body = box
    if kind in (b"trak", b"mdia"):
        return kind, MP4.pack(_dated(child, times) for child in MP4.unpack(body))
    if kind in (b"mvhd", b"tkhd", b"mdhd") and len(times) == len(_times(body)):
        return kind, body[:4] + times + body[4 + len(times) :]
    return box


def _scale(header: bytes) -> int:
    """The timescale of a movie or media header: its units of time in a second."""
    return int.from_bytes(header[4 + len(_times(header)) :][:4]) or 1


def _gapless_span(
    inventory: Inventory, movie: list[Chunk], track: bytes, kept: bytes, audio: AudioContent
) -> tuple[int, int]:
    """The frames between the encoder's delay and its padding, by iTunes's tag or else by the edit list."""
    scale, rate = _scale(_find(track, b"mdia", b"mdhd")), audio.form.sample_rate
    lossy = audio.form.sample_type.startswith("float")
    for _, box in ilst.leaves(kept):
        if lossy and ilst.is_gapless(box):
            with suppress(ValueError):
                _, delay, _, length = (int(word, 16) for word in _find(box[1], b"data")[8:].split()[:4])
                start, stop = delay * rate // scale, (delay + length) * rate // scale
                if 0 <= start < stop and 0 <= audio.form.frames - stop <= LONGEST_PRIMING:
                    return start, stop
    durations = _find(track, b"mdia", b"minf", b"stbl", b"stts")[8:]
    total = sum(count * length for count, length in struct.iter_unpack(">II", durations[: len(durations) // 8 * 8]))
    stop = total * rate // scale
    if not lossy or not 0 <= audio.form.frames - stop <= LONGEST_PRIMING or body_of(movie, b"mvex"):
        stop = audio.form.frames
    listed = _find(track, b"edts", b"elst")
    entry = struct.Struct(">Qq4x" if listed.startswith(b"\1") else ">Ii4x")
    edits = [
        edit for edit in entry.iter_unpack(listed[8:][: len(listed[8:]) // entry.size * entry.size]) if edit[1] >= 0
    ]
    if len(edits) != 1:
        inventory.unread += ["the edit list"] * bool(edits)
        return 0, stop
    # An edit's length is in the movie's units, which are often too coarse to name a frame.
    (length, first), tick = edits[0], rate / _scale(body_of(movie, b"mvhd"))
    start = first * rate // scale
    end = start + round(length * tick)
    return start, end if length and end <= stop - tick else stop
