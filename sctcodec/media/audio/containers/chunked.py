"""What WAV, W64, AIFF and CAF share: a run of chunks, one of which has the samples."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import BinaryIO

from sctcodec.base.errors import InputError
from sctcodec.media.audio import sndfile
from sctcodec.media.audio.ffmpeg import Decoder
from sctcodec.media.audio.id3 import take_end_tags
from sctcodec.media.audio.inventory import Inventory
from sctcodec.media.audio.samples import Pcm, write_pcm
from sctcodec.media.audio.storage import CHUNK_SYNTAXES, Chunk, ChunkSyntax, is_fourcc, stored_chunks
from sctcodec.media.content import AudioContent
from sctcodec.media.source import Source

PADDING = (b"JUNK", b"junk", b"PAD ", b"FLLR", b"free")
OUTERMOST = (b"RIFF", b"RIFX", b"RF64", b"BW64", b"FORM", b"riff", b"caff")
IGNORED_BYTES = 4096  # after the samples, more than this of anything but chunks may well be samples too
MISSTATED_BYTES = 8  # some writers count the outermost header in the size that it gives
SEARCHED_BYTES = 1 << 16


@dataclass(frozen=True)
class Structure:
    """How one format arranges its chunks."""

    name: str  # under which the chunks are stored
    start: int  # of the first chunk
    samples: bytes  # the kind of their chunk
    lead: int  # the bytes of that chunk before the samples
    coding: tuple[bytes, ...]  # the chunks that describe the samples as they are coded, and are not stored

    @property
    def syntax(self) -> ChunkSyntax:
        return CHUNK_SYNTAXES[self.name]


@dataclass
class CodingChunks:
    """The chunks that are needed to decode the samples."""

    coding: dict[bytes, bytes] = field(default_factory=dict)
    samples: range | None = None  # the body of their chunk, as far as it is there
    misstated: bool = False  # its header has another size
    open_ended: bool = False  # its size was never filled in


def is_placeholder(size: int) -> bool:
    """Programs that write to a pipe state a size near the largest that they can."""
    return size < 0 or size >= 2**62 or any(abs(size - mark) <= 1 << 17 for mark in (0x7F000000, 2**31, 2**32))


def read_chunks(
    inventory: Inventory, structure: Structure, stated_bytes: int | None, long_size: int | None = None
) -> CodingChunks:
    """Put the chunks in the inventory. `stated_bytes` is the length that the file gives for itself, if any.

    `long_size` is that of the samples, where it is given apart from their chunk header.
    """
    syntax, contents, kept = structure.syntax, CodingChunks(), []
    stated_end = inventory.start + stated_bytes if stated_bytes and not is_placeholder(stated_bytes) else 0
    offset = floor = inventory.start + structure.start
    previous = b""
    while (body := offset + syntax.header_bytes) <= inventory.end:
        kind, size = syntax.parse_header(inventory.read(offset, syntax.header_bytes))
        if kind == structure.samples and contents.samples is None:
            stated = long_size if long_size is not None and size == 2**32 - 1 else size
            contents.samples, offset = _find_samples(inventory, structure, contents, body, stated)
            kept.append((kind, b""))
            size = len(contents.samples)
        elif not _is_chunk(inventory, syntax, offset):
            if contents.samples is not None or (found := _search(inventory, structure, contents, floor)) is None:
                break
            inventory.note_unexplained("a damaged chunk before the samples")
            if found < offset and kept and kept[-1][0] == previous:  # its size was too large
                kept.pop()
            offset, floor = found, found + 1
            continue
        else:
            offset = body + size
            inventory.count_metadata(syntax.header_bytes)
            if kind == structure.samples:
                inventory.note_damage("a second chunk of samples is left out")
            elif kind in structure.coding:
                contents.coding.setdefault(kind, inventory.read_metadata(body, size))
            elif kind == b"MD5 ":
                inventory.unread.append("the checksum of the coded samples ('MD5')")
            elif (data := inventory.read_metadata(body, size)).strip(b"\0") or kind[:4] not in PADDING:
                kept.append((kind, data))
        floor, previous, padded = max(floor, body), kind, offset + len(syntax.padding(size))
        if _is_chunk(inventory, syntax, padded) or not _is_chunk(inventory, syntax, offset):  # not every writer pads
            offset = padded
    if contents.samples is None:
        raise InputError("the file is cut short or damaged: it has no chunk of samples")
    _take_rest(inventory, syntax, offset, contents.samples, 0 if contents.open_ended else stated_end)
    inventory.metadata[structure.name] = syntax.pack(kept[:-1] if kept[-1][0] == structure.samples else kept)
    return contents


def read_coded(
    inventory: Inventory, demuxer: str, repaired: Callable[[], Source], contents: CodingChunks
) -> AudioContent:
    """Samples that are not PCM. `repaired` gives a file with true sizes and only the chunks that a library needs."""
    source = repaired() if contents.misstated else inventory.source
    try:
        return sndfile.read_file(inventory, source)
    except sndfile.LibsndfileError:
        decoder = Decoder(repaired(), demuxer)
        audio = decoder.open(inventory)
        if decoder.failures:
            inventory.note_damage("some of its packets cannot be decoded")
        return audio


def chunks_around(metadata: Mapping[str, bytes], structure: Structure) -> tuple[list[Chunk], list[Chunk]]:
    """The stored chunks before and after the samples, without any that a reader would take for the file's structure."""
    before: list[Chunk] = []
    after: list[Chunk] = []
    side = before
    for kind, body in stored_chunks(metadata, structure.name):
        if kind == structure.samples:
            side = after
        elif _is_kind(kind) and kind not in structure.coding and kind[:4] not in (*OUTERMOST, structure.samples[:4]):
            side.append((kind, body))
    return before, after


def write_around(audio: AudioContent, file: BinaryIO, pcm: Pcm, head: bytes, tail: bytes) -> None:
    file.write(head)
    write_pcm(audio, file, pcm)
    file.write(tail)


def _is_kind(kind: bytes) -> bool:
    return is_fourcc(kind) or (len(kind) > 4 and any(kind))  # W64's kinds are GUIDs


def _is_chunk(inventory: Inventory, syntax: ChunkSyntax, offset: int) -> bool:
    kind, size = syntax.parse_header(inventory.read(offset, syntax.header_bytes))
    fits = 0 <= size <= inventory.end - offset - syntax.header_bytes
    return fits and _is_kind(kind) and kind[:4] not in OUTERMOST


def _search(inventory: Inventory, structure: Structure, contents: CodingChunks, floor: int) -> int | None:
    """Search for the format chunk or the samples, when a wrong size has broken the chain of chunks."""
    data = inventory.read(floor, SEARCHED_BYTES)
    places = [data.find(kind) for kind in (structure.coding[0], structure.samples) if kind not in contents.coding]
    return min((floor + place for place in places if place >= 0), default=None)


def _find_samples(
    inventory: Inventory, structure: Structure, contents: CodingChunks, body: int, size: int
) -> tuple[range, int]:
    """Where the samples are, and where the next chunk may start. Pipes and crashed recorders misstate their size."""
    syntax, stated = structure.syntax, size
    header_bytes = body + structure.lead - inventory.start
    opening = inventory.read(inventory.start, 12)

    def is_followed(end: int) -> bool:
        padded = end + len(syntax.padding(end - body))
        tagged = inventory.read(end, 4).startswith((b"TAG", b"ID3", b"APET"))
        return end <= inventory.end <= padded or tagged or any(_is_chunk(inventory, syntax, at) for at in (end, padded))

    def is_header(offset: int) -> bool:
        """On a pipe libsndfile writes its header again whenever it would have gone back to it."""
        copy = inventory.read(offset, len(opening))
        return offset >= body + structure.lead and (copy[:4], copy[8:12]) == (opening[:4], opening[8:12])

    while syntax.size_bytes == 4 and size > 0 and body + size + 2**32 <= inventory.end:  # the size wrapped round
        size += 2**32
    repeats = is_header(body + structure.lead)
    unfilled = size <= structure.lead or is_placeholder(size)
    if not repeats and not (unfilled and (size < structure.lead or not is_followed(body + size))):
        inventory.cut_short |= body + size > inventory.end
        end = min(body + size, inventory.end)
        contents.misstated = end - body != stated or inventory.start > 0
        return range(body, end), end
    contents.misstated = contents.open_ended = True
    if repeats:
        body += header_bytes
        inventory.end -= header_bytes * is_header(inventory.end - header_bytes)
    take_end_tags(inventory, body)
    end = _before_last_list(inventory, syntax, body)
    return range(body, max(body, end)), end


def _before_last_list(inventory: Inventory, syntax: ChunkSyntax, floor: int) -> int:
    """Some programs put the tags after samples of unstated size."""
    start = max(floor, inventory.end - SEARCHED_BYTES)
    tail = inventory.read(start, inventory.end - start)
    found = tail.rfind(b"LIST")
    whole = found >= 0 and 0 <= len(tail) - found - syntax.header_bytes - syntax.parse_header(tail[found:][:8])[1] <= 1
    return start + found if whole else inventory.end


def _take_rest(inventory: Inventory, syntax: ChunkSyntax, offset: int, samples: range, stated_end: int) -> None:
    """Account for what follows the last whole chunk, which ends at `offset`."""
    missing = stated_end - inventory.end
    take_end_tags(inventory, min(offset, inventory.end))
    rest = inventory.end - offset
    blank = rest <= IGNORED_BYTES and not any(inventory.read(offset, rest))
    if inventory.cut_short:
        return
    if missing > MISSTATED_BYTES:  # but the samples are whole
        inventory.unread.append(f"the last chunks, of which {missing:,} bytes are missing")
        kind, size = syntax.parse_header(inventory.read(offset, syntax.header_bytes))
        inventory.accounted &= blank or (_is_kind(kind) and rest <= syntax.header_bytes + size <= stated_end - offset)
    elif offset - samples.stop < 8 and (rest > IGNORED_BYTES or (rest >= 8 and not blank and missing >= 0)):
        inventory.note_damage(f"{rest:,} bytes after the {{frames}} frames that the header states are left out")
    elif rest > 1 or not blank:  # some pad to an even length where the format does not
        inventory.note_stray_bytes(range(offset, inventory.end), "after the last chunk")
