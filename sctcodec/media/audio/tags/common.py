"""Tags and cover art, in one form whatever the file: that of FLAC and Ogg."""

import io
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from sctcodec.base.problems import warn
from sctcodec.media.audio.names import COVERS, TAGS

Tags = list[tuple[str, str]]  # a name may come more than once

# From tinytag's names to the customary ones of Vorbis comments.
RENAMED = {
    "track": "tracknumber", "track_total": "tracktotal", "disc": "discnumber", "disc_total": "disctotal",
    "year": "date", "encoder": "software", "isft": "software",
}  # fmt: skip
NOT_TAGS = (
    "filename",
    "filesize",
    "mime_type",
    "duration",
    "channels",
    "bitrate",
    "bitdepth",
    "samplerate",
    "is_lossless",
)
DAMAGED_TAGS = "some of the tags are damaged, and only an output of the source's format has them"
OLD_CODING = ("itunsmpb",)  # tags that would be false of any other coding
COVER_KINDS = {"front_cover": 3, "back_cover": 4, "leaflet": 5, "media": 6}  # numbered as in ID3 and FLAC


@dataclass(frozen=True)
class Cover:
    kind: int
    mime_type: str
    description: str
    data: bytes
    shape: bytes = bytes(16)  # FLAC's fields for width, height and depth, which may be left open


def read_tags(data: bytes, extension: str) -> tuple[Tags, list[Cover]]:
    """What tinytag makes of ID3 tags or MP4 boxes."""
    from tinytag import TinyTag

    try:
        found = TinyTag.get(f"tags.{extension}", io.BytesIO(data), duration=False, image=True)
    except Exception:  # the samples may well be good
        warn(DAMAGED_TAGS)
        return [], []
    tags = [
        (RENAMED.get(name, name), part)
        for name, values in found.as_dict().items()
        if name not in NOT_TAGS and name not in OLD_CODING
        for value in (values if isinstance(values, list) else [values])
        for part in str(value).split("\0")
    ]
    covers = [
        Cover(COVER_KINDS.get(kind, 0), image.mime_type or "", image.description or "", image.data)
        for kind, images in found.images.as_dict().items()
        for image in images
    ]
    return tags, covers


def merge_tags(*sources: Tags) -> Tags:
    """Each name with its values from the first source that has any."""
    merged: Tags = []
    for source in sources:
        known = {name for name, _ in merged}
        merged += [(name, value) for name, value in source if value and name not in known]
    return sorted(merged, key=lambda tag: tag[0])


def joined(tags: Tags) -> dict[str, str]:
    """For formats that have one value a name."""
    values: dict[str, list[str]] = {}
    for name, value in tags:
        values.setdefault(name, []).append(value)
    return {name: "; ".join(texts) for name, texts in values.items()}


def pack_tags(tags: Tags) -> bytes:
    return b"".join(f"{_plain(name)}={value.replace(chr(0), ' ')}\0".encode(errors="replace") for name, value in tags)


def unpack_tags(metadata: Mapping[str, bytes]) -> Tags:
    pairs = (entry.partition("=") for entry in metadata.get(TAGS, b"").decode(errors="replace").split("\0"))
    return [(_plain(name), value) for name, _, value in pairs if name and value]


def pack_cover(cover: Cover) -> bytes:
    """The body of a FLAC picture block."""
    mime_type, description = _sized(cover.mime_type.encode()), _sized(cover.description.encode(errors="replace"))
    return cover.kind.to_bytes(4) + mime_type + description + cover.shape + _sized(cover.data)


def parse_covers(data: bytes) -> list[Cover]:
    """The bodies of picture blocks, up to the first that is not whole."""
    stream, covers = io.BytesIO(data), []

    def take(size: int) -> bytes:
        if size > len(data) - stream.tell():
            raise EOFError
        return stream.read(size)

    def sized() -> bytes:
        return take(int.from_bytes(take(4)))

    with suppress(EOFError):
        while True:
            kind, mime_type, description, shape = take(4)[3], sized(), sized(), take(16)
            texts = mime_type.decode(errors="replace"), description.decode(errors="replace")
            covers.append(Cover(kind, *texts, sized(), shape))
    return covers


def unpack_covers(metadata: Mapping[str, bytes]) -> list[Cover]:
    covers = parse_covers(metadata.get(COVERS, b""))
    if metadata.get(COVERS) and not covers:
        warn("the cover art is damaged, and is left out")
    return covers


def _plain(name: str) -> str:
    return re.sub("[^ -<>-}]", "_", name.lower())


def _sized(data: bytes) -> bytes:
    return len(data).to_bytes(4) + data
