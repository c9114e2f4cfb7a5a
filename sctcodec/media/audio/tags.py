"""Tags and cover art in one common form whatever the file, and the Vorbis comments of FLAC and Ogg that it follows."""

import binascii
import io
import re
from base64 import b64decode, b64encode
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from sctcodec.base.problems import warn
from sctcodec.media.audio.storage import (
    COMMENTS_BLOCK,
    COVER_PLACES,
    COVERS,
    FLAC_BLOCKS,
    NATIVE,
    OGG_COMMENTS,
    TAGS,
    body_of,
    stored_chunks,
)
from sctcodec.media.metadata import without

type Tags = list[tuple[str, str]]  # a name may come more than once

# From tinytag's names to the customary ones of Vorbis comments.
TINYTAG_NAMES = {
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

PICTURE, SPEAKERS = b"METADATA_BLOCK_PICTURE", b"WAVEFORMATEXTENSIBLE_CHANNEL_MASK"
COMMENT_ALIASES = {"encoder": "software", "description": "comment", "year": "date"}

SMALLEST_CUT = 64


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
        (TINYTAG_NAMES.get(name, name), part)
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
    return b"".join(
        f"{_plain_name(name)}={value.replace(chr(0), ' ')}\0".encode(errors="replace") for name, value in tags
    )


def unpack_tags(metadata: Mapping[str, bytes]) -> Tags:
    pairs = (entry.partition("=") for entry in metadata.get(TAGS, b"").decode(errors="replace").split("\0"))
    return [(_plain_name(name), value) for name, _, value in pairs if name and value]


def pack_cover(cover: Cover) -> bytes:
    """The body of a FLAC picture block."""
    mime_type, description = _sized(cover.mime_type.encode()), _sized(cover.description.encode(errors="replace"))
    return cover.kind.to_bytes(4) + mime_type + description + cover.shape + _sized(cover.data)


def parse_covers(data: bytes) -> list[Cover]:
    """The bodies of picture blocks, up to the first that is not whole."""
    take, covers = _taker(data), []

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


def _taker(data: bytes) -> Callable[[int], bytes]:
    """A function that reads so many bytes further, or the rest for -1. It raises EOFError at the end."""
    stream = io.BytesIO(data)

    def take(size: int) -> bytes:
        if size > len(data) - stream.tell():
            raise EOFError
        return stream.read(size)

    return take


def _plain_name(name: str) -> str:
    return re.sub("[^ -<>-}]", "_", name.lower())


def _sized(data: bytes) -> bytes:
    return len(data).to_bytes(4) + data


@dataclass
class Comments:
    vendor: bytes = b"sctcodec"
    entries: list[bytes] = field(default_factory=list)  # NAME=value
    rest: bytes = b""  # Opus allows other data to follow

    def pack(self) -> bytes:
        vendor, *entries = (len(text).to_bytes(4, "little") + text for text in (self.vendor, *self.entries))
        return vendor + len(entries).to_bytes(4, "little") + b"".join(entries) + self.rest

    def values(self, name: bytes) -> list[bytes]:
        return [entry.partition(b"=")[2] for entry in self.entries if comment_name(entry) == name]

    def remove(self, name: bytes) -> None:
        self.entries = [entry for entry in self.entries if comment_name(entry) != name]

    def tags(self) -> Tags:
        pairs = (entry.partition(b"=") for entry in self.entries if comment_name(entry) not in (PICTURE, SPEAKERS))
        tags = [(name.decode(errors="replace").lower(), value.decode(errors="replace")) for name, _, value in pairs]
        present = dict(tags)
        return [
            (name if COMMENT_ALIASES.get(name, name) in present else COMMENT_ALIASES[name], value)
            for name, value in tags
        ]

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


def comment_name(entry: bytes) -> bytes:
    return entry.partition(b"=")[0].upper()


def parse_comments(data: bytes) -> Comments | None:
    """None unless they are whole."""
    take = _taker(data)

    def number() -> int:
        return int.from_bytes(take(4), "little")

    try:
        return Comments(take(number()), [take(number()) for _ in range(number())], take(-1))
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


def with_covers_cut(metadata: Mapping[str, bytes]) -> dict[str, bytes]:
    """Covers are large, so each is stored once: it is cut out of the native metadata, and its place is noted."""
    result, places = dict(metadata), []
    for number, cover in enumerate(parse_covers(metadata.get(COVERS, b""))):
        for coding, data in _codings(cover).items():
            name = next((name for name in NATIVE if data in result.get(name, b"")), None)
            if name and len(data) >= SMALLEST_CUT:
                before, _, after = result[name].partition(data)
                result[name] = before + after
                places.append(f"{number} {name} {len(before)} {coding}\n")
                break
    return result | {COVER_PLACES: "".join(reversed(places)).encode()} if places else result


def with_covers_back(metadata: Mapping[str, bytes]) -> dict[str, bytes]:
    result = without(metadata, COVER_PLACES)
    covers = {str(number): cover for number, cover in enumerate(parse_covers(metadata.get(COVERS, b"")))}
    for line in metadata.get(COVER_PLACES, b"").decode("latin-1").splitlines():
        number, name, offset, coding = [*line.split(), "", "", "", ""][:4]
        if name not in NATIVE or name not in result:
            continue
        cover = covers.pop(number, None)  # once each, or a small file could ask for a huge one
        if cover and (data := _codings(cover).get(coding)) and offset.isdecimal() and len(offset) < 19:
            result[name] = result[name][: int(offset)] + data + result[name][int(offset) :]
        else:
            warn(f"the metadata {name!r} is damaged, and is left out")
            del result[name]
    return result


def _codings(cover: Cover) -> dict[str, bytes]:
    return {"plain": cover.data, "base64": b64encode(pack_cover(cover))}
