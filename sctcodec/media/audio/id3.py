"""ID3v2, and the other tags that taggers put around a file of any format.

ID3v2 stands in front, or in a chunk of WAV or AIFF. ID3v1, APE, Lyrics3 and again ID3v2 may stand behind.
"""

import struct
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from sctcodec.base.problems import warn
from sctcodec.media.audio import storage
from sctcodec.media.audio.inventory import Inventory
from sctcodec.media.audio.storage import END_TAGS, ID3V2, quoted_kind, stored_chunks
from sctcodec.media.audio.tags import DAMAGED_TAGS, Cover, Tags, read_tags, unpack_covers, unpack_tags
from sctcodec.media.metadata import decode_text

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

ID3V1_BYTES, APE_FOOTER_BYTES, LYRICS_FOOTER_BYTES = 128, 32, 15
APE_NAMES = {"track": "tracknumber", "year": "date", "album artist": "albumartist", "disc": "discnumber"}
APE_COVERS = {"cover art (front)": 3, "cover art (back)": 4}
APE_BINARY = 2

type ReadBytes = Callable[[int, int], bytes]  # from an offset, so many bytes


@dataclass(frozen=True)
class Frame:
    kind: bytes
    whole: bytes  # with its header


def id3_bytes(opening: bytes) -> int:
    """The length of the ID3v2 tag that `opening` opens, or 0."""
    if len(opening) < HEADER_BYTES or not opening.startswith(b"ID3") or not 2 <= opening[3] <= 4:
        return 0
    return HEADER_BYTES + _from_syncsafe(opening[6:10]) + (HEADER_BYTES if opening[5] & FOOTER else 0)


def split_tags(data: bytes) -> list[bytes]:
    """The whole tags that `data` opens with."""
    tags, offset = [], 0
    while 0 < (size := id3_bytes(data[offset : offset + HEADER_BYTES])) <= len(data) - offset:
        tags.append(data[offset : offset + size])
        offset += size
    return tags


def stored_tags(metadata: Mapping[str, bytes]) -> list[bytes]:
    """Wherever the source had them."""
    chunks = (stored_chunks(metadata, name) for name in (storage.WAV_CHUNKS, storage.RIFX_CHUNKS, storage.AIFF_CHUNKS))
    bodies = [body for found in chunks for kind, body in found if kind in CHUNK_KINDS]
    return [tag for data in (*bodies, metadata.get(storage.ID3V2, b"")) for tag in split_tags(data)]


def frames_of(tag: bytes) -> list[Frame]:
    return _parse(tag)[0]


def read_id3(tag: bytes) -> tuple[Tags, list[Cover]]:
    """What one tag has in the common form."""
    frames, rest, misstated = _parse(tag)
    if rest:
        warn(DAMAGED_TAGS)
    return read_tags(_tag(tag[3], b"".join(frame.whole for frame in frames)) if misstated else tag, "mp3")


def without_frames(data: bytes, unwanted: Callable[[Frame], bool]) -> bytes:
    """Tags that have none of those frames stay as they are, byte for byte."""
    tags = []
    for tag in split_tags(data):
        frames, rest, _ = _parse(tag)
        kept = [frame.whole for frame in frames if not unwanted(frame)]
        tags.append(tag if len(kept) == len(frames) else _tag(tag[3], b"".join(kept) + rest))
    return b"".join(tags)


def _parse(tag: bytes) -> tuple[list[Frame], bytes, bool]:
    """The frames, whatever follows them that is not padding, and whether their sizes had to be corrected.

    Frame sizes are syncsafe (7 bits to a byte) in version 2.4 alone, but iTunes and others have mixed the two up.
    """
    version, body = tag[3], tag[HEADER_BYTES : len(tag) - HEADER_BYTES * bool(tag[5] & FOOTER)]
    if tag[5] & UNSYNCHRONISED and version < 4:  # in 2.4 each frame has its own flag
        body = body.replace(b"\xff\0", b"\xff")
    if tag[5] & EXTENDED:  # an extended header's size counts itself only in 2.4
        body = body[_from_syncsafe(body[:4]) if version == 4 else int.from_bytes(body[:4]) + 4 * (version == 3) :]
    frames, rest = _split_frames(body, version, syncsafe=version == 4)
    if rest and version > 2:
        other_frames, other_rest = _split_frames(body, version, syncsafe=version != 4)
        if not other_rest or len(other_frames) > len(frames):
            return other_frames, other_rest, True
    return frames, rest, False


def _split_frames(body: bytes, version: int, *, syncsafe: bool) -> tuple[list[Frame], bytes]:
    """Each frame gets its size as `version` should have it."""
    width, header_bytes = (3, 6) if version == 2 else (4, 10)
    frames, offset = [], 0
    while (kind := body[offset : offset + width]).rstrip(b"\0 ").isalnum():
        stated = body[offset + width : offset + 2 * width]
        size = _from_syncsafe(stated) if syncsafe else int.from_bytes(stated)
        if (end := offset + header_bytes + size) > len(body):
            break
        header = kind + (_syncsafe(size) if version == 4 else size.to_bytes(width))
        frames.append(Frame(kind, header + body[offset + 2 * width : end]))
        offset = end
    return frames, body[offset:] if body[offset:].strip(b"\0") else b""


def describes_old_coding(frame: Frame) -> bool:
    gapless = frame.kind in (b"COMM", b"COM", b"TXXX") and b"iTunSMPB" in frame.whole.replace(b"\0", b"")
    return gapless or frame.kind in SEEK_TABLES


def uncommon_frames(tag: bytes) -> Iterator[str]:
    for frame in frames_of(tag):
        if not (frame.kind.startswith(b"T") or frame.kind in COMMON_FRAMES or describes_old_coding(frame)):
            yield DESCRIPTIONS.get(frame.kind, f"the ID3 frame {quoted_kind(frame.kind)}")


def reusable_tag(metadata: Mapping[str, bytes]) -> bytes:
    """The source's tag, if frames can be added to it."""
    return next((tag for tag in stored_tags(metadata) if tag[3] >= 3), b"")


def pack_id3(metadata: Mapping[str, bytes]) -> bytes:
    """For a format other than the source's: the frames of its tag, and the tags and covers that those lack."""
    base = reusable_tag(metadata)
    version = base[3] if base else 4
    had_tags, had_covers = read_id3(base) if base else ([], [])
    had = {name for name, _ in had_tags}
    tags = [tag for tag in unpack_tags(metadata) if tag[0] not in had]
    covers = [cover for cover in unpack_covers(metadata) if all(cover.data != other.data for other in had_covers)]
    frames = [frame.whole for frame in frames_of(base) if not describes_old_coding(frame)] if base else []
    for kind, body in _new_frames(tags, covers, version):
        frames.append(kind + (_syncsafe(len(body)) if version == 4 else len(body).to_bytes(4)) + b"\0\0" + body)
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
    return b"ID3" + bytes([version, 0, 0]) + _syncsafe(len(body)) + body if 0 < len(body) <= LARGEST_TAG else b""


def _from_syncsafe(data: bytes) -> int:
    """Seven bits to a byte. A set top bit shows that the writer used all eight."""
    if not data.isascii():
        return int.from_bytes(data)
    return sum(byte << 7 * place for place, byte in enumerate(reversed(data)))


def _syncsafe(size: int) -> bytes:
    return bytes(size >> shift & 127 for shift in (21, 14, 7, 0))


def take_front_tags(inventory: Inventory) -> None:
    """Move the inventory's start past any ID3v2 tags, and keep them."""
    start = inventory.start
    while size := id3_bytes(inventory.read(inventory.start, HEADER_BYTES)):
        inventory.start += size
    if start < inventory.start <= inventory.end:
        inventory.metadata[ID3V2] = inventory.read_metadata(start, inventory.start - start)


def take_end_tags(inventory: Inventory, floor: int) -> None:
    """Move the inventory's end back over any tags that lie after `floor`."""
    start = min((span.start for _, span in _end_tag_spans(inventory.read, floor, inventory.end)), default=inventory.end)
    if start < inventory.end:
        inventory.metadata[END_TAGS] = inventory.read_metadata(start, inventory.end - start)
        inventory.end = start


def split_end_tags(data: bytes) -> list[tuple[str, bytes]]:
    """Each tag that `data` ends with, after the name of its kind, in their order."""
    spans = _end_tag_spans(lambda offset, size: data[max(0, offset) :][:size], 0, len(data))
    return [(kind, data[span.start : span.stop]) for kind, span in spans][::-1]


def read_end_tags(data: bytes) -> Iterator[tuple[Tags, list[Cover], list[str]]]:
    """For each tag: what it has in the common form, and what else."""
    for kind, tag in split_end_tags(data):
        if kind == "APE":
            yield _read_ape(tag)
        elif kind == "ID3v1":
            yield *read_tags(bytes(HEADER_BYTES) + tag, "mp3"), []
        else:
            yield *(read_id3(tag) if kind == "ID3v2" else read_tags(tag, "mp3")), [f"the {kind} tag at the end"]


def _end_tag_spans(read: ReadBytes, floor: int, end: int) -> Iterator[tuple[str, range]]:
    """The kind and place of each tag at the end, from the last backwards. There is at most one of a kind."""
    seen = set()
    while True:
        footer = read(end - APE_FOOTER_BYTES, APE_FOOTER_BYTES) if end - floor >= APE_FOOTER_BYTES else b""
        if footer.startswith(b"APETAGEX"):
            size, _, flags = struct.unpack_from("<III", footer, 12)
            kind, size = "APE", max(size, APE_FOOTER_BYTES) + APE_FOOTER_BYTES * (flags >> 31)
        elif footer.endswith(b"LYRICS200") and footer[-15:-9].isdigit():
            kind, size = "Lyrics3", int(footer[-15:-9]) + LYRICS_FOOTER_BYTES
        elif footer[-HEADER_BYTES:].startswith(b"3DI\4"):
            kind, size = "ID3v2", id3_bytes(b"ID3" + footer[-7:])
        elif read(end - ID3V1_BYTES, 3) == b"TAG":
            kind, size = "ID3v1", ID3V1_BYTES
        else:
            return
        if kind in seen or size > end - floor:
            return
        seen.add(kind)
        yield kind, range(end - size, end)
        end -= size


def _read_ape(tag: bytes) -> tuple[Tags, list[Cover], list[str]]:
    tags, covers, others = [], [], []
    offset, end = APE_FOOTER_BYTES * (tag[-9] >> 7), len(tag) - APE_FOOTER_BYTES
    while (stop := tag.find(b"\0", offset + 8, end)) > 0:
        size, flags = struct.unpack_from("<II", tag, offset)
        name, value = decode_text(tag[offset + 8 : stop]).lower(), tag[stop + 1 : stop + 1 + size]
        offset = stop + 1 + size
        if not flags & APE_BINARY:
            tags += [(APE_NAMES.get(name, name), decode_text(text)) for text in value.split(b"\0")]
        elif name.startswith("cover art"):
            description, _, data = value.partition(b"\0")
            mime_type = "image/png" if data.startswith(b"\x89PNG") else "image/jpeg"
            covers.append(Cover(APE_COVERS.get(name, 0), mime_type, decode_text(description), data))
        else:
            others.append(f"the APE item {name[:40]!r}")
    return tags, covers, others
