"""Tags that taggers put around a file of any format: ID3v2 in front; ID3v1, APE, Lyrics3 and ID3v2 behind."""

import struct
from collections.abc import Callable, Iterator

from sctcodec.media.audio.account import Account
from sctcodec.media.audio.names import END_TAGS, ID3V2
from sctcodec.media.audio.tags.common import Cover, Tags, read_tags
from sctcodec.media.audio.tags.id3 import HEADER_BYTES, id3_bytes, read_id3
from sctcodec.media.metadata import decode_text

ID3V1_BYTES, APE_FOOTER_BYTES, LYRICS_FOOTER_BYTES = 128, 32, 15
APE_NAMES = {"track": "tracknumber", "year": "date", "album artist": "albumartist", "disc": "discnumber"}
APE_COVERS = {"cover art (front)": 3, "cover art (back)": 4}
APE_BINARY = 2

Read = Callable[[int, int], bytes]  # from an offset, so many bytes


def take_front(account: Account) -> None:
    start = account.start
    while size := id3_bytes(account.read(account.start, HEADER_BYTES)):
        account.start += size
    if start < account.start <= account.end:
        account.kept[ID3V2] = account.hold(start, account.start - start)


def take_end(account: Account, floor: int) -> None:
    """Move the account's end back over any tags that lie after `floor`."""
    start = min((span.start for _, span in _spans(account.read, floor, account.end)), default=account.end)
    if start < account.end:
        account.kept[END_TAGS] = account.hold(start, account.end - start)
        account.end = start


def split_end(data: bytes) -> list[tuple[str, bytes]]:
    """Each tag that `data` ends with, after the name of its kind, in their order."""
    spans = _spans(lambda offset, size: data[max(0, offset) :][:size], 0, len(data))
    return [(kind, data[span.start : span.stop]) for kind, span in spans][::-1]


def read_end(data: bytes) -> Iterator[tuple[Tags, list[Cover], list[str]]]:
    """For each tag: what it has in the common form, and what else."""
    for kind, tag in split_end(data):
        if kind == "APE":
            yield _read_ape(tag)
        elif kind == "ID3v1":
            yield *read_tags(bytes(HEADER_BYTES) + tag, "mp3"), []
        else:
            yield *(read_id3(tag) if kind == "ID3v2" else read_tags(tag, "mp3")), [f"the {kind} tag at the end"]


def _spans(read: Read, floor: int, end: int) -> Iterator[tuple[str, range]]:
    """From the last backwards. There is at most one of a kind."""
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
