"""Leaving out the metadata that counts time from the start of the whole sound."""

import re
from collections.abc import Mapping

from sctcodec.base.problems import warn
from sctcodec.media.audio import chunks, names
from sctcodec.media.audio.tags import ends, id3, ilst
from sctcodec.media.audio.tags.comments import name_of, parse_comments
from sctcodec.media.audio.tags.common import pack_tags, unpack_tags
from sctcodec.media.audio.tags.covers import with_covers_back
from sctcodec.media.audio.tags.native import WAV_TIMES

TIMED_CHUNKS = (
    *WAV_TIMES, b"r64m", b"levl", b"MARK", b"INST", b"COMT", b"basc", b"mark", b"regn", b"ovvw",
    b"Vb\xf7\xab",  # how W64's identifier for markers opens
    chunks.APPLICATION_BLOCK, chunks.CUE_SHEET_BLOCK,
)  # fmt: skip
TIMED_FRAMES = (b"CHAP", b"CTOC", b"SYLT", b"SLT", b"ETCO", b"ETC", b"SYTC", b"STC", b"POSS", b"TLEN", b"TLE")
TIMED_TAG = re.compile(r"cuesheet|chapter\d+.*|loop_?(start|end|length)|time_reference|tlen?", re.IGNORECASE)


def without_times(metadata: Mapping[str, bytes]) -> dict[str, bytes]:
    whole = with_covers_back(metadata)
    result = {name: _timeless(name, value) for name, value in whole.items()}
    if result != whole:
        warn("chapters, markers, loops and broadcast data are left out, since their times do not fit an excerpt")
    return {name: value for name, value in result.items() if value}


def _timeless(name: str, value: bytes) -> bytes:
    if name == names.TAGS:
        tags = unpack_tags({name: value})
        kept = [tag for tag in tags if not TIMED_TAG.fullmatch(tag[0])]
        return value if kept == tags else pack_tags(kept)
    if name == names.ID3V2:
        return _id3(value)
    if name == names.OGG_COMMENTS:
        return _comments(value)
    if name == names.MP4_BOXES:
        return ilst.without_boxes(value, lambda box: box[0] == b"chpl")
    if name == names.END_TAGS:
        return b"".join(tag for _, tag in ends.split_end(value) if b"\0cuesheet\0" not in tag.lower())
    if dialect := chunks.DIALECTS.get(name):
        return dialect.pack(
            (
                kind,
                _id3(body) if kind in id3.CHUNK_KINDS else _comments(body) if kind == chunks.COMMENTS_BLOCK else body,
            )
            for kind, body in dialect.unpack(value)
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
        entry for entry in comments.entries if not TIMED_TAG.fullmatch(name_of(entry).decode("latin-1"))
    ]
    return comments.pack()
