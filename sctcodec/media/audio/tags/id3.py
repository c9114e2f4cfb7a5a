"""ID3v2 tags, which MP3 has in front and WAV and AIFF carry as a chunk."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from sctcodec.media.audio import names
from sctcodec.media.audio.chunks import spelled, stored_chunks
from sctcodec.media.audio.tags.common import Cover, Tags, read_tags, unpack_covers, unpack_tags

ID3_FRAMES = {
    "title": b"TIT2", "artist": b"TPE1", "album": b"TALB", "albumartist": b"TPE2", "composer": b"TCOM", "date": b"TDRC",
    "genre": b"TCON", "tracknumber": b"TRCK", "discnumber": b"TPOS", "copyright": b"TCOP", "isrc": b"TSRC",
    "bpm": b"TBPM",
}  # fmt: skip
ID3_TEXTS = {"comment": b"COMM", "lyrics": b"USLT"}
# Beside the text frames, these have a place among the common tags.
COMMON_FRAMES = (b"COMM", b"COM", b"USLT", b"ULT", b"APIC", b"PIC", b"WOAR", b"WCOP", b"MVNM", b"MVIN", b"GRP1")
DESCRIPTIONS = {b"CHAP": "the chapters", b"CTOC": "the chapters", b"POPM": "the rating (POPM)"}
SEEK_TABLES = (b"MLLT", b"MLL", b"ASPI", b"SEEK")
CHUNK_KINDS = (b"id3 ", b"ID3 ")
HEADER_BYTES = 10
UNSYNCHRONISED, EXTENDED, FOOTER = 0x80, 0x40, 0x10
LARGEST_TAG = 2**28 - 1


@dataclass(frozen=True)
class Frame:
    kind: bytes
    whole: bytes  # with its label


def id3_bytes(opening: bytes) -> int:
    """The length of the ID3v2 tag that `opening` opens, or 0."""
    if len(opening) < HEADER_BYTES or not opening.startswith(b"ID3") or not 2 <= opening[3] <= 4:
        return 0
    return HEADER_BYTES + _from_seven_bit(opening[6:10]) + (HEADER_BYTES if opening[5] & FOOTER else 0)


def split_tags(data: bytes) -> list[bytes]:
    """The whole tags that `data` opens with."""
    tags, offset = [], 0
    while 0 < (size := id3_bytes(data[offset : offset + HEADER_BYTES])) <= len(data) - offset:
        tags.append(data[offset : offset + size])
        offset += size
    return tags


def stored_tags(metadata: Mapping[str, bytes]) -> list[bytes]:
    """Wherever the source had them."""
    chunks = (stored_chunks(metadata, name) for name in (names.WAV_CHUNKS, names.RIFX_CHUNKS, names.AIFF_CHUNKS))
    bodies = [body for found in chunks for kind, body in found if kind in CHUNK_KINDS]
    return [tag for data in (*bodies, metadata.get(names.ID3V2, b"")) for tag in split_tags(data)]


def frames_of(tag: bytes) -> Iterator[Frame]:
    version, body = tag[3], tag[HEADER_BYTES:]
    if tag[5] & UNSYNCHRONISED and version < 4:  # in 2.4 each frame has its own flag
        body = body.replace(b"\xff\0", b"\xff")
    size_of = _from_seven_bit if version == 4 else int.from_bytes
    width, label_bytes = (3, 6) if version == 2 else (4, 10)
    # An extended header's size counts itself only in 2.4.
    offset = size_of(body[:4]) + 4 * (version == 3) if tag[5] & EXTENDED else 0
    while (kind := body[offset : offset + width]).rstrip(b"\0 ").isalnum():
        end = offset + label_bytes + size_of(body[offset + width : offset + 2 * width])
        if end > len(body):
            return
        yield Frame(kind, body[offset:end])
        offset = end


def without_frames(data: bytes, unwanted: Callable[[Frame], bool]) -> bytes:
    """Tags that have none of those frames stay as they are, byte for byte."""
    return b"".join(
        _tag(tag[3], b"".join(frame.whole for frame in frames_of(tag) if not unwanted(frame)))
        if any(map(unwanted, frames_of(tag)))
        else tag
        for tag in split_tags(data)
    )


def is_of_old_coding(frame: Frame) -> bool:
    gapless = frame.kind in (b"COMM", b"COM", b"TXXX") and b"iTunSMPB" in frame.whole.replace(b"\0", b"")
    return gapless or frame.kind in SEEK_TABLES


def uncommon_frames(tag: bytes) -> Iterator[str]:
    for frame in frames_of(tag):
        if not (frame.kind.startswith(b"T") or frame.kind in COMMON_FRAMES or is_of_old_coding(frame)):
            yield DESCRIPTIONS.get(frame.kind, f"the ID3 frame {spelled(frame.kind)}")


def reusable_tag(metadata: Mapping[str, bytes]) -> bytes:
    """The source's tag, if frames can be added to it."""
    return next((tag for tag in stored_tags(metadata) if tag[3] >= 3), b"")


def pack_id3(metadata: Mapping[str, bytes]) -> bytes:
    """For a format other than the source's: the frames of its tag, and the tags and covers that those lack."""
    base = reusable_tag(metadata)
    version = base[3] if base else 4
    had_tags, had_covers = read_tags(base, "mp3") if base else ([], [])
    had = {name for name, _ in had_tags}
    tags = [tag for tag in unpack_tags(metadata) if tag[0] not in had]
    covers = [cover for cover in unpack_covers(metadata) if all(cover.data != other.data for other in had_covers)]
    frames = [frame.whole for frame in frames_of(base) if not is_of_old_coding(frame)] if base else []
    for kind, body in _new_frames(tags, covers, version):
        frames.append(kind + (_seven_bit(len(body)) if version == 4 else len(body).to_bytes(4)) + b"\0\0" + body)
    return _tag(version, b"".join(frames))


def _new_frames(tags: Tags, covers: list[Cover], version: int) -> Iterator[tuple[bytes, bytes]]:
    mark, encoding, end = (b"\3", "utf-8", b"\0") if version == 4 else (b"\1", "utf-16", b"\0\0")
    values: dict[str, list[str]] = {}
    for name, value in tags:
        values.setdefault(name, []).append(value)
    for name, texts in values.items():
        text = ("\n" if name in ID3_TEXTS else "\0" if version == 4 else "/").join(texts).encode(encoding)
        if name in ID3_FRAMES:
            yield ID3_FRAMES[name], mark + text
        elif name in ID3_TEXTS:
            yield ID3_TEXTS[name], mark + b"XXX" + "".encode(encoding) + end + text  # no language or description
        else:
            yield b"TXXX", mark + name.upper().encode(encoding) + end + text
    for cover in covers:
        mime_type, description = (text.replace("\0", " ") for text in (cover.mime_type, cover.description))
        about = mime_type.encode() + bytes([0, cover.kind]) + description.encode(encoding) + end
        yield b"APIC", mark + about + cover.data


def _tag(version: int, body: bytes) -> bytes:
    return b"ID3" + bytes([version, 0, 0]) + _seven_bit(len(body)) + body if 0 < len(body) <= LARGEST_TAG else b""


def _from_seven_bit(data: bytes) -> int:
    return sum((byte & 127) << 7 * place for place, byte in enumerate(reversed(data)))


def _seven_bit(size: int) -> bytes:
    return bytes(size >> shift & 127 for shift in (21, 14, 7, 0))
