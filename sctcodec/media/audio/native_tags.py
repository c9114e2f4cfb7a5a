"""A source's native metadata: what it says in the common form, and what of it an excerpt must drop."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from sctcodec.base.problems import warn
from sctcodec.media.audio import id3, ilst, storage
from sctcodec.media.audio.id3 import read_end_tags, split_end_tags
from sctcodec.media.audio.storage import CHUNK_SYNTAXES, quoted_kind, stored_chunks
from sctcodec.media.audio.tags import (
    Cover,
    Tags,
    comment_name,
    merge_tags,
    pack_tags,
    parse_comments,
    parse_covers,
    stored_comments,
    unpack_tags,
    with_covers_back,
)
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
    storage.APPLICATION_BLOCK: "FLAC's application data",
    storage.CUE_SHEET_BLOCK: "the cue sheet",
}
PLACE_OF_SAMPLES = (b"data", b"SSND")

TIMED_CHUNKS = (
    *WAV_TIMES, b"r64m", b"levl", b"MARK", b"INST", b"COMT", b"basc", b"mark", b"regn", b"ovvw",
    b"Vb\xf7\xab",  # how W64's identifier for markers opens
    storage.APPLICATION_BLOCK, storage.CUE_SHEET_BLOCK,
)  # fmt: skip
TIMED_FRAMES = (b"CHAP", b"CTOC", b"SYLT", b"SLT", b"ETCO", b"ETC", b"SYTC", b"STC", b"POSS", b"TLEN", b"TLE")
TIMED_TAG = re.compile(r"cuesheet|chapter\d+.*|loop_?(start|end|length)|time_reference|tlen?", re.IGNORECASE)


@dataclass
class CommonForm:
    """Native metadata in the common form, and the names of what has no place there."""

    tags: Tags = field(default_factory=list)
    covers: list[Cover] = field(default_factory=list)
    others: list[str] = field(default_factory=list)  # each in a few words; ID3v2 frames are not among them


def common_form_of(metadata: Mapping[str, bytes]) -> CommonForm:
    whole = CommonForm()
    for part in _parts(metadata):
        whole.tags = merge_tags(whole.tags, part.tags)
        known = {cover.data for cover in whole.covers}
        whole.covers += [cover for cover in part.covers if cover.data not in known]
        whole.others += part.others
    return whole


def _parts(metadata: Mapping[str, bytes]) -> Iterator[CommonForm]:
    """Where two have a tag of one name, the first counts."""
    if comments := stored_comments(metadata):
        others = ["the data after the Opus tags"] if comments.rest.strip(b"\0") else []
        yield CommonForm(comments.tags(), comments.covers(), others)
    yield from (CommonForm(*id3.read_id3(tag)) for tag in id3.stored_tags(metadata))
    if storage.MP4_BOXES in metadata:
        yield CommonForm(*ilst.read_boxes(metadata))
    for name in CHUNK_SYNTAXES.keys() - {storage.MP4_BOXES}:
        yield _of_chunks(metadata, name)
    if annotation := metadata.get(storage.AU_ANNOTATION, b"").rstrip(b"\0"):
        text = decode_text(annotation)
        pairs = re.findall(r"^(\w+)=(.*)$", text, re.MULTILINE)
        plain = len(pairs) < len(text.splitlines())
        tags = [("comment", text)] if plain else [(KEYS.get(key.lower(), key.lower()), value) for key, value in pairs]
        yield CommonForm(tags, [], ["the AU annotation"] if b"\0" in annotation else [])
    yield from (CommonForm(*found) for found in read_end_tags(metadata.get(storage.END_TAGS, b"")))


def _of_chunks(metadata: Mapping[str, bytes], name: str) -> CommonForm:
    found = CommonForm()
    for kind, body in stored_chunks(metadata, name):
        if kind == b"LIST" and body.startswith(b"INFO"):
            known = INFO_NAMES | OTHER_INFO_NAMES
            for key, text in _info_entries(body, CHUNK_SYNTAXES[name]):
                found.tags.append((known.get(key, key.decode("latin-1").lower()), decode_text(text)))
        elif name == storage.AIFF_CHUNKS and kind in AIFF_NAMES:
            found.tags.append((AIFF_NAMES[kind], decode_text(body)))
        elif name == storage.CAF_CHUNKS and kind == b"info":
            texts = [decode_text(text) for text in body[4:].split(b"\0")]
            found.tags += [
                (KEYS.get(key, key.lower()), text) for key, text in zip(texts[::2], texts[1::2], strict=False) if key
            ]
        elif kind == storage.PICTURE_BLOCK:
            found.covers += parse_covers(body)
        elif kind == b"MARK" and not any(body[:2]):  # it opens with their number
            continue
        elif kind[:4] not in (*PLACE_OF_SAMPLES, *id3.CHUNK_KINDS, storage.COMMENTS_BLOCK):
            unknown = f"FLAC's block of type {kind[0]}" if len(kind) == 1 else f"the chunk {quoted_kind(kind)}"
            found.others.append(DESCRIPTIONS.get(kind, unknown))
    return found


def _info_entries(body: bytes, syntax: storage.ChunkSyntax) -> Iterator[storage.Chunk]:
    offset = 4
    while storage.is_fourcc(label := body[offset : offset + 8]):
        key, size = syntax.parse_header(label)
        yield key, body[offset + 8 : offset + 8 + size]
        offset += 8 + size
        offset += size % 2 and body[offset : offset + 1] == b"\0"  # not every writer pads


def without_times(metadata: Mapping[str, bytes]) -> dict[str, bytes]:
    """For an excerpt: without the markers, loops and chapters that count time from the start of the whole."""
    whole = with_covers_back(metadata)
    result = {name: _timeless(name, value) for name, value in whole.items()}
    if result != whole:
        warn("chapters, markers, loops and broadcast data are left out, since their times do not fit an excerpt")
    return {name: value for name, value in result.items() if value}


def _timeless(name: str, value: bytes) -> bytes:
    if name == storage.TAGS:
        tags = unpack_tags({name: value})
        kept = [tag for tag in tags if not TIMED_TAG.fullmatch(tag[0])]
        return value if kept == tags else pack_tags(kept)
    if name == storage.ID3V2:
        return _id3(value)
    if name == storage.OGG_COMMENTS:
        return _comments(value)
    if name == storage.MP4_BOXES:
        return ilst.without_boxes(value, lambda box: box[0] == b"chpl")
    if name == storage.END_TAGS:
        return b"".join(tag for _, tag in split_end_tags(value) if b"\0cuesheet\0" not in tag.lower())
    if syntax := storage.CHUNK_SYNTAXES.get(name):
        return syntax.pack(
            (
                kind,
                _id3(body) if kind in id3.CHUNK_KINDS else _comments(body) if kind == storage.COMMENTS_BLOCK else body,
            )
            for kind, body in syntax.unpack(value)
            if kind[:4] not in TIMED_CHUNKS or (kind == b"LIST" and body.startswith(b"INFO"))
        )
    return value


def _id3(data: bytes) -> bytes:
    kept = id3.without_frames(data, lambda frame: frame.kind in TIMED_FRAMES)
    return data if data.startswith(kept) and kept else kept


def _comments(data: bytes) -> bytes:
    if not (comments := parse_comments(data)):
        return data
    comments.entries = [
        entry for entry in comments.entries if not TIMED_TAG.fullmatch(comment_name(entry).decode("latin-1"))
    ]
    return comments.pack()
