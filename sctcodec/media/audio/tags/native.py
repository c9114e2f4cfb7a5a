"""What a source's own metadata means in the common form, and what of it has no counterpart there."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from sctcodec.media.audio import chunks, names
from sctcodec.media.audio.chunks import DIALECTS, spelled, stored_chunks
from sctcodec.media.audio.tags import ends, id3, ilst
from sctcodec.media.audio.tags.comments import stored_comments
from sctcodec.media.audio.tags.common import Cover, Tags, merge_tags, parse_covers
from sctcodec.media.metadata import decode_text

INFO_NAMES = {
    b"INAM": "title", b"IART": "artist", b"IPRD": "album", b"ICRD": "date", b"IGNR": "genre", b"ICMT": "comment",
    b"ITRK": "tracknumber", b"ICOP": "copyright", b"ISFT": "software", b"IENG": "engineer", b"IKEY": "keywords",
    b"ISBJ": "subject",
}  # fmt: skip
OTHER_INFO_NAMES = {b"IPRT": "tracknumber", b"IMUS": "composer", b"ILNG": "language", b"IMED": "media"}
AIFF_NAMES = {b"NAME": "title", b"AUTH": "artist", b"ANNO": "comment", b"(c) ": "copyright"}
# The keys of CAF, and those that FFmpeg puts there and in AU.
KEYS = {
    "comments": "comment", "track number": "tracknumber", "track": "tracknumber", "year": "date",
    "recorded date": "date", "encoding application": "software", "encoder": "software", "album_artist": "albumartist",
}  # fmt: skip
WAV_TIMES = (b"bext", b"iXML", b"axml", b"chna", b"cart", b"cue ", b"plst", b"smpl", b"inst", b"acid", b"_PMX", b"LIST")
DESCRIPTIONS = {
    **dict.fromkeys(WAV_TIMES, "WAV's markers, loops and broadcast data"),
    **dict.fromkeys((b"MARK", b"INST"), "AIFF's markers and loops"),
    b"guan": "the GUANO chunk 'guan'",
    chunks.APPLICATION_BLOCK: "FLAC's application data",
    chunks.CUE_SHEET_BLOCK: "the cue sheet",
}
PLACE_OF_SAMPLES = (b"data", b"SSND")


@dataclass
class Meaning:
    tags: Tags = field(default_factory=list)
    covers: list[Cover] = field(default_factory=list)
    others: list[str] = field(default_factory=list)  # each in a few words; ID3v2 frames are not among them


def meaning_of(metadata: Mapping[str, bytes]) -> Meaning:
    whole = Meaning()
    for part in _parts(metadata):
        whole.tags = merge_tags(whole.tags, part.tags)
        known = {cover.data for cover in whole.covers}
        whole.covers += [cover for cover in part.covers if cover.data not in known]
        whole.others += part.others
    return whole


def _parts(metadata: Mapping[str, bytes]) -> Iterator[Meaning]:
    """Where two have a tag of one name, the first counts."""
    if comments := stored_comments(metadata):
        others = ["the data after the Opus tags"] if comments.rest.strip(b"\0") else []
        yield Meaning(comments.tags(), comments.covers(), others)
    yield from (Meaning(*id3.read_id3(tag)) for tag in id3.stored_tags(metadata))
    if names.MP4_BOXES in metadata:
        yield Meaning(*ilst.read_boxes(metadata))
    for name in DIALECTS.keys() - {names.MP4_BOXES}:
        yield _of_chunks(metadata, name)
    if annotation := metadata.get(names.AU_ANNOTATION, b"").rstrip(b"\0"):
        text = decode_text(annotation)
        pairs = re.findall(r"^(\w+)=(.*)$", text, re.MULTILINE)
        plain = len(pairs) < len(text.splitlines())
        tags = [("comment", text)] if plain else [(KEYS.get(key.lower(), key.lower()), value) for key, value in pairs]
        yield Meaning(tags, [], ["the AU annotation"] if b"\0" in annotation else [])
    yield from (Meaning(*found) for found in ends.read_end(metadata.get(names.END_TAGS, b"")))


def _of_chunks(metadata: Mapping[str, bytes], name: str) -> Meaning:
    found = Meaning()
    for kind, body in stored_chunks(metadata, name):
        if kind == b"LIST" and body.startswith(b"INFO"):
            known = INFO_NAMES | OTHER_INFO_NAMES
            for key, text in _info_entries(body, DIALECTS[name]):
                found.tags.append((known.get(key, key.decode("latin-1").lower()), decode_text(text)))
        elif name == names.AIFF_CHUNKS and kind in AIFF_NAMES:
            found.tags.append((AIFF_NAMES[kind], decode_text(body)))
        elif name == names.CAF_CHUNKS and kind == b"info":
            texts = [decode_text(text) for text in body[4:].split(b"\0")]
            found.tags += [
                (KEYS.get(key, key.lower()), text) for key, text in zip(texts[::2], texts[1::2], strict=False) if key
            ]
        elif kind == chunks.PICTURE_BLOCK:
            found.covers += parse_covers(body)
        elif kind == b"MARK" and not any(body[:2]):  # it opens with their number
            continue
        elif kind[:4] not in (*PLACE_OF_SAMPLES, *id3.CHUNK_KINDS, chunks.COMMENTS_BLOCK):
            unknown = f"FLAC's block of type {kind[0]}" if len(kind) == 1 else f"the chunk {spelled(kind)}"
            found.others.append(DESCRIPTIONS.get(kind, unknown))
    return found


def _info_entries(body: bytes, dialect: chunks.Dialect) -> Iterator[chunks.Chunk]:
    offset = 4
    while chunks.is_name(label := body[offset : offset + 8]):
        key, size = dialect.read_label(label)
        yield key, body[offset + 8 : offset + 8 + size]
        offset += 8 + size
        offset += size % 2 and body[offset : offset + 1] == b"\0"  # not every writer pads
