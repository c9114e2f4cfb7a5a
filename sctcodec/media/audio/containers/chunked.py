"""What WAV, W64, AIFF and CAF share: a run of chunks, one of which has the samples."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import BinaryIO

from sctcodec.base.errors import InputError
from sctcodec.media.audio.account import Account
from sctcodec.media.audio.chunks import DIALECTS, Chunk, Dialect, is_name, stored_chunks
from sctcodec.media.audio.coders import sndfile
from sctcodec.media.audio.coders.ffmpeg import Decoder
from sctcodec.media.audio.coders.pcm import Pcm, write_pcm
from sctcodec.media.audio.tags import ends
from sctcodec.media.content import AudioContent
from sctcodec.media.source import Source

PADDING = (b"JUNK", b"junk", b"PAD ", b"FLLR", b"free")
OUTERMOST = (b"RIFF", b"RIFX", b"RF64", b"BW64", b"FORM", b"riff", b"caff")
IGNORED_BYTES = 4096  # after the samples, more than this of anything but chunks may well be samples too
MISSTATED_BYTES = 8  # some writers count the outermost label in the size that it gives
SEARCHED_BYTES = 1 << 16


@dataclass(frozen=True)
class Grammar:
    name: str  # under which the chunks are stored
    start: int  # of the first chunk
    samples: bytes  # the kind of their chunk
    lead: int  # the bytes of that chunk before the samples
    coding: tuple[bytes, ...]  # the chunks that describe the samples as they are coded, and are not stored

    @property
    def dialect(self) -> Dialect:
        return DIALECTS[self.name]


@dataclass
class Contents:
    coding: dict[bytes, bytes] = field(default_factory=dict)
    samples: range | None = None  # the body of their chunk, as far as it is there
    misstated: bool = False  # its label has another size
    open_ended: bool = False  # that size was never filled in


def is_placeholder(size: int) -> bool:
    """Programs that write to a pipe state a size near the largest that they can."""
    return size < 0 or size >= 2**62 or any(abs(size - mark) <= 1 << 17 for mark in (0x7F000000, 2**31, 2**32))


def read_chunks(account: Account, grammar: Grammar, stated_bytes: int | None, long_size: int | None = None) -> Contents:
    """Keep the chunks in the account. `stated_bytes` is the length that the file gives for itself, if any.

    `long_size` is that of the samples, where it is given apart from their label.
    """
    dialect, contents, kept = grammar.dialect, Contents(), []
    stated_end = account.start + stated_bytes if stated_bytes and not is_placeholder(stated_bytes) else 0
    offset = floor = account.start + grammar.start
    previous = b""
    while (body := offset + dialect.label_bytes) <= account.end:
        kind, size = dialect.read_label(account.read(offset, dialect.label_bytes))
        if kind == grammar.samples and contents.samples is None:
            stated = long_size if long_size is not None and size == 2**32 - 1 else size
            contents.samples, offset = _find_samples(account, grammar, contents, body, stated)
            kept.append((kind, b""))
            size = len(contents.samples)
        elif not _is_chunk(account, dialect, offset):
            if contents.samples is not None or (found := _search(account, grammar, contents, floor)) is None:
                break
            account.lose("a damaged chunk before the samples")
            if found < offset and kept and kept[-1][0] == previous:  # its size was too large
                kept.pop()
            offset, floor = found, found + 1
            continue
        else:
            offset = body + size
            account.count(dialect.label_bytes)
            if kind == grammar.samples:
                account.harm("a second chunk of samples is left out")
            elif kind in grammar.coding:
                contents.coding.setdefault(kind, account.hold(body, size))
            elif kind == b"MD5 ":
                account.unread.append("the checksum of the coded samples ('MD5')")
            elif (data := account.hold(body, size)).strip(b"\0") or kind[:4] not in PADDING:
                kept.append((kind, data))
        floor, previous, padded = max(floor, body), kind, offset + len(dialect.padding(size))
        if _is_chunk(account, dialect, padded) or not _is_chunk(account, dialect, offset):  # not every writer pads
            offset = padded
    if contents.samples is None:
        raise InputError("the file is cut short or damaged: it has no chunk of samples")
    _take_rest(account, offset, contents.samples, 0 if contents.open_ended else stated_end)
    account.kept[grammar.name] = dialect.pack(kept[:-1] if kept[-1][0] == grammar.samples else kept)
    return contents


def read_coded(account: Account, demuxer: str, repaired: Callable[[], Source], contents: Contents) -> AudioContent:
    """Samples that are not plain. `repaired` gives a file with true sizes and no more than the libraries need."""
    source = repaired() if contents.misstated else account.source
    try:
        return sndfile.read_file(account, source)
    except sndfile.Refusal:
        decoder = Decoder(repaired(), demuxer)
        sound = decoder.open(account)
        if decoder.failures:
            account.harm("some of its packets cannot be decoded")
        return sound


def chunks_around(metadata: Mapping[str, bytes], grammar: Grammar) -> tuple[list[Chunk], list[Chunk]]:
    """The stored chunks before and after the samples, without any that a reader would take for the file's structure."""
    before: list[Chunk] = []
    after: list[Chunk] = []
    side = before
    for kind, body in stored_chunks(metadata, grammar.name):
        if kind == grammar.samples:
            side = after
        elif _is_kind(kind) and kind not in grammar.coding and kind[:4] not in (*OUTERMOST, grammar.samples[:4]):
            side.append((kind, body))
    return before, after


def write_around(sound: AudioContent, file: BinaryIO, pcm: Pcm, head: bytes, tail: bytes) -> None:
    file.write(head)
    write_pcm(sound, file, pcm)
    file.write(tail)


def _is_kind(kind: bytes) -> bool:
    return is_name(kind) or (len(kind) > 4 and any(kind))  # W64's kinds are GUIDs


def _is_chunk(account: Account, dialect: Dialect, offset: int) -> bool:
    kind, size = dialect.read_label(account.read(offset, dialect.label_bytes))
    fits = 0 <= size <= account.end - offset - dialect.label_bytes
    return fits and _is_kind(kind) and kind[:4] not in OUTERMOST


def _search(account: Account, grammar: Grammar, contents: Contents, floor: int) -> int | None:
    """The next chunk that cannot be done without, when the sizes do not lead to it."""
    data = account.read(floor, SEARCHED_BYTES)
    places = [data.find(kind) for kind in (grammar.coding[0], grammar.samples) if kind not in contents.coding]
    return min((floor + place for place in places if place >= 0), default=None)


def _find_samples(account: Account, grammar: Grammar, contents: Contents, body: int, size: int) -> tuple[range, int]:
    """Where they are, and where the next chunk may start. Pipes and crashed recorders leave their size wrong."""
    dialect, stated = grammar.dialect, size
    header_bytes = body + grammar.lead - account.start
    opening = account.read(account.start, 12)

    def is_followed(end: int) -> bool:
        padded = end + len(dialect.padding(end - body))
        tagged = account.read(end, 4).startswith((b"TAG", b"ID3", b"APET"))
        return end <= account.end <= padded or tagged or any(_is_chunk(account, dialect, at) for at in (end, padded))

    def is_header(offset: int) -> bool:
        """On a pipe libsndfile writes its header again whenever it would have gone back to it."""
        copy = account.read(offset, len(opening))
        return offset >= body + grammar.lead and (copy[:4], copy[8:12]) == (opening[:4], opening[8:12])

    while dialect.size_bytes == 4 and size > 0 and body + size + 2**32 <= account.end:  # the size wrapped round
        size += 2**32
    repeats = is_header(body + grammar.lead)
    unfilled = size <= grammar.lead or is_placeholder(size)
    if not repeats and not (unfilled and (size < grammar.lead or not is_followed(body + size))):
        account.cut_short |= body + size > account.end
        end = min(body + size, account.end)
        contents.misstated = end - body != stated or account.start > 0
        return range(body, end), end
    contents.misstated = contents.open_ended = True
    if repeats:
        body += header_bytes
        account.end -= header_bytes * is_header(account.end - header_bytes)
    ends.take_end(account, body)
    end = _before_last_list(account, dialect, body)
    return range(body, max(body, end)), end


def _before_last_list(account: Account, dialect: Dialect, floor: int) -> int:
    """Some programs put the tags after samples of unstated size."""
    start = max(floor, account.end - SEARCHED_BYTES)
    tail = account.read(start, account.end - start)
    found = tail.rfind(b"LIST")
    whole = found >= 0 and 0 <= len(tail) - found - dialect.label_bytes - dialect.read_label(tail[found:][:8])[1] <= 1
    return start + found if whole else account.end


def _take_rest(account: Account, offset: int, samples: range, stated_end: int) -> None:
    missing = stated_end - account.end
    ends.take_end(account, min(offset, account.end))
    rest = account.end - offset
    blank = rest <= IGNORED_BYTES and not any(account.read(offset, rest))
    if account.cut_short:
        return
    if missing > MISSTATED_BYTES:  # but the samples are whole
        account.lose(f"the last chunks, of which {missing:,} bytes are missing")
    elif offset - samples.stop < 8 and (rest > IGNORED_BYTES or (rest >= 8 and not blank and missing >= 0)):
        account.harm(f"{rest:,} bytes after the {{frames}} frames that the header states are left out")
    elif rest > 1 or not blank:  # some pad to an even length where the format does not
        account.leave(range(offset, account.end), "after the last chunk")
