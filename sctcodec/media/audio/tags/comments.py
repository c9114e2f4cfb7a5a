"""Vorbis comments, the tags of FLAC and Ogg."""

import binascii
import io
from base64 import b64decode, b64encode
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from sctcodec.media.audio.chunks import COMMENTS_BLOCK, body_of, stored_chunks
from sctcodec.media.audio.names import FLAC_BLOCKS, OGG_COMMENTS
from sctcodec.media.audio.tags.common import Cover, Tags, pack_cover, parse_covers, unpack_tags

PICTURE, SPEAKERS = b"METADATA_BLOCK_PICTURE", b"WAVEFORMATEXTENSIBLE_CHANNEL_MASK"
RENAMED = {"encoder": "software", "description": "comment", "year": "date"}


@dataclass
class Comments:
    vendor: bytes = b"sctcodec"
    entries: list[bytes] = field(default_factory=list)  # NAME=value
    rest: bytes = b""  # Opus allows other data to follow

    def pack(self) -> bytes:
        vendor, *entries = (len(text).to_bytes(4, "little") + text for text in (self.vendor, *self.entries))
        return vendor + len(entries).to_bytes(4, "little") + b"".join(entries) + self.rest

    def values(self, name: bytes) -> list[bytes]:
        return [entry.partition(b"=")[2] for entry in self.entries if name_of(entry) == name]

    def remove(self, name: bytes) -> None:
        self.entries = [entry for entry in self.entries if name_of(entry) != name]

    def tags(self) -> Tags:
        pairs = (entry.partition(b"=") for entry in self.entries if name_of(entry) not in (PICTURE, SPEAKERS))
        tags = [(name.decode(errors="replace").lower(), value.decode(errors="replace")) for name, _, value in pairs]
        present = dict(tags)
        return [(name if RENAMED.get(name, name) in present else RENAMED[name], value) for name, value in tags]

    def covers(self) -> list[Cover]:
        covers = []
        for value in self.values(PICTURE):
            with suppress(binascii.Error):
                covers += parse_covers(b64decode(value))
        return covers

    def add_covers(self, covers: list[Cover]) -> None:
        had = self.covers()
        self.entries += [PICTURE + b"=" + b64encode(pack_cover(cover)) for cover in covers if cover not in had]

    def speakers(self) -> int | None:
        with suppress(ValueError, IndexError):
            return int(self.values(SPEAKERS)[0], 16) & 0xFFFFFFFF
        return None


def name_of(entry: bytes) -> bytes:
    return entry.partition(b"=")[0].upper()


def parse_comments(data: bytes) -> Comments | None:
    """None unless they are whole."""
    stream = io.BytesIO(data)

    def take(size: int) -> bytes:
        if size > len(data) - stream.tell():
            raise EOFError
        return stream.read(size)

    def number() -> int:
        return int.from_bytes(take(4), "little")

    try:
        return Comments(take(number()), [take(number()) for _ in range(number())], stream.read())
    except EOFError:
        return None


def stored_comments(metadata: Mapping[str, bytes]) -> Comments | None:
    return parse_comments(metadata.get(OGG_COMMENTS) or body_of(stored_chunks(metadata, FLAC_BLOCKS), COMMENTS_BLOCK))


def comments_for(metadata: Mapping[str, bytes]) -> Comments:
    """The source's own, and any of the common tags that those lack."""
    comments = stored_comments(metadata) or Comments()
    had = {name for name, _ in comments.tags()}
    comments.entries += [f"{name.upper()}={value}".encode() for name, value in unpack_tags(metadata) if name not in had]
    return comments
