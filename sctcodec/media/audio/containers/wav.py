"""WAV, with its big-endian form RIFX and its long forms RF64, BW64 and W64."""

import struct
from collections.abc import Mapping
from typing import BinaryIO

from sctcodec.base.errors import InputError
from sctcodec.media.audio import storage
from sctcodec.media.audio.containers.chunked import (
    CodingChunks,
    Structure,
    chunks_around,
    read_chunks,
    read_coded,
    write_around,
)
from sctcodec.media.audio.id3 import pack_id3, reusable_tag
from sctcodec.media.audio.inventory import Inventory
from sctcodec.media.audio.native_tags import INFO_NAMES, common_form_of
from sctcodec.media.audio.samples import Pcm, pcm_for, read_padded_pcm, read_pcm, size_of
from sctcodec.media.audio.speakers import B_FORMAT, DISCRETE, kind_of, mask_of
from sctcodec.media.audio.storage import RIFF, W64, Chunk, ChunkSyntax
from sctcodec.media.audio.tags import joined, unpack_tags
from sctcodec.media.content import AudioContent
from sctcodec.media.source import Source

PCM, FLOAT, EXTENSIBLE = 1, 3, 0xFFFE
# An extensible format is a GUID, whose first field is the encoding. These are the others.
SPEAKERS_GUID = 0, 0x10, bytes.fromhex("800000aa00389b71")
B_FORMAT_GUID = 0x721, 0x11D3, bytes.fromhex("8644c8c1ca000000")
W64_TAIL, W64_RIFF = bytes.fromhex("f3acd3118cd100c04f8edb8a"), b"riff" + bytes.fromhex("2e91cf11a5d628db04c10000")
UNKNOWN_SIZE = 0xFFFFFFFF  # in RF64 the true size is in the ds64 chunk
LARGEST_RIFF = UNKNOWN_SIZE - 1
CODING = (b"fmt ", b"fact", b"ds64", b"PEAK")
RIFF_STRUCTURE = Structure(storage.WAV_CHUNKS, 12, b"data", 0, CODING)
RIFX_STRUCTURE = Structure(storage.RIFX_CHUNKS, 12, b"data", 0, CODING)
W64_STRUCTURE = Structure(storage.W64_CHUNKS, 40, b"data" + W64_TAIL, 0, tuple(kind + W64_TAIL for kind in CODING))
LONG_FORMS = {"rf64": b"RF64", "bw64": b"BW64"}


def read(inventory: Inventory) -> AudioContent:
    head = inventory.read(inventory.start, 48).ljust(48, b"\0")
    structure = RIFX_STRUCTURE if head.startswith(b"RIFX") else RIFF_STRUCTURE
    size, long_size = structure.syntax.parse_header(head[:8])[1], None
    if head[:4] in LONG_FORMS.values():
        inventory.extension = head[:4].decode().lower()
    if head[12:16] == b"ds64":
        size, long_size = struct.unpack_from("<QQ", head, 20)
    return _read_samples(inventory, structure, read_chunks(inventory, structure, size + 8, long_size))


def read_w64(inventory: Inventory) -> AudioContent:
    inventory.extension = "w64"
    size = int.from_bytes(inventory.read(inventory.start + 16, 8), "little")
    return _read_samples(inventory, W64_STRUCTURE, read_chunks(inventory, W64_STRUCTURE, size))


def write(audio: AudioContent, file: BinaryIO) -> None:
    metadata, source = audio.metadata, storage.source_of(audio.metadata)
    # Few programs read RIFX, so it is written only for the sake of chunks that are big-endian inside.
    big = common_form_of({storage.RIFX_CHUNKS: metadata.get(storage.RIFX_CHUNKS, b"")}).others
    structure, order = (RIFX_STRUCTURE, ">") if big else (RIFF_STRUCTURE, "<")
    syntax = structure.syntax
    pcm = pcm_for(audio, order, odd_depths=source in ("wav", *LONG_FORMS), unsigned_bytes=True)
    before, after = chunks_around(metadata, structure)
    if storage.RIFX_CHUNKS in metadata and not big:
        before, after = ([_little(chunk) for chunk in side] for side in chunks_around(metadata, RIFX_STRUCTURE))
    size = size_of(audio, pcm)
    head = syntax.pack([*_coding_chunks(audio, pcm), *before, *_tag_chunks(metadata, syntax)])
    tail = syntax.padding(size) + syntax.pack(after)
    total = 4 + len(head) + 8 + size + len(tail)
    if big or (total <= LARGEST_RIFF and source not in LONG_FORMS):
        head = (
            syntax.pack_header(b"RIFX" if big else b"RIFF", total) + b"WAVE" + head + syntax.pack_header(b"data", size)
        )
    else:
        sizes = RIFF.pack([(b"ds64", struct.pack("<QQQI", total + 36, size, audio.form.frames, 0))])
        opening = RIFF.pack_header(LONG_FORMS.get(source, b"RF64"), UNKNOWN_SIZE) + b"WAVE"
        head = opening + sizes + head + RIFF.pack_header(b"data", UNKNOWN_SIZE)
    write_around(audio, file, pcm, head, tail)


def write_w64(audio: AudioContent, file: BinaryIO) -> None:
    pcm = pcm_for(audio, "<", odd_depths=storage.source_of(audio.metadata) == "w64", unsigned_bytes=True)
    before, after = chunks_around(audio.metadata, W64_STRUCTURE)
    size = size_of(audio, pcm)
    coding = [(kind + W64_TAIL, body.ljust(8, b"\0")) for kind, body in _coding_chunks(audio, pcm)]
    head = b"wave" + W64_TAIL + W64.pack(coding + before) + W64.pack_header(W64_STRUCTURE.samples, size)
    tail = W64.padding(size) + W64.pack(after) if after else b""
    write_around(audio, file, pcm, W64.pack_header(W64_RIFF, len(head) + size + len(tail)) + head, tail)


def _read_samples(inventory: Inventory, structure: Structure, contents: CodingChunks) -> AudioContent:
    order = ">" if structure is RIFX_STRUCTURE else "<"
    body, span = contents.coding.get(structure.coding[0], b""), contents.samples or range(0)
    if len(body) < 16:
        raise InputError("the file is cut short or damaged: it does not say how its samples are coded")
    encoding, channels, rate, frame_bytes, bits = struct.unpack_from(order + "HHI4xHH", body)
    valid = bits
    if encoding == EXTENSIBLE and len(body) >= 40:
        valid, inventory.speakers, encoding, *guid = struct.unpack_from(order + "HIIHH8s", body, 18)
        if tuple(guid) == B_FORMAT_GUID:
            inventory.metadata[storage.LAYOUT] = B_FORMAT
        elif channels > 2 and not inventory.speakers:
            inventory.metadata[storage.LAYOUT] = DISCRETE
    kind = "f" if encoding == FLOAT else "i" if bits > 8 else "u"
    pcm = Pcm(kind, valid if kind == "i" and bits - 8 < valid <= bits else bits, order)
    if encoding in (PCM, FLOAT) and pcm.is_known and frame_bytes == channels * pcm.width:
        return read_pcm(inventory, span, pcm, rate, channels)
    padded = encoding == PCM and kind == "i" and pcm.width < 4 and frame_bytes == channels * 4
    if padded and (audio := read_padded_pcm(inventory, span, pcm, rate, channels)):
        return audio

    def repaired() -> Source:
        syntax = RIFX_STRUCTURE.syntax if order == ">" else RIFF
        coding = [(kind[:4], body) for kind, body in contents.coding.items() if kind[:4] in (b"fmt ", b"fact")]
        head = b"WAVE" + syntax.pack(coding[:1] if contents.open_ended else coding)
        if len(head) + len(span) + 8 > LARGEST_RIFF:
            raise InputError("the file is damaged, and over 4 GB of this coding cannot be repaired")
        opening = syntax.pack_header(b"RIFX" if order == ">" else b"RIFF", len(head) + 8 + len(span))
        return inventory.source.spliced([opening + head + syntax.pack_header(b"data", len(span)), span])

    # libsndfile takes the padding and later chunks of a W64 file for samples.
    contents.misstated |= structure is W64_STRUCTURE or inventory.extension in LONG_FORMS
    return read_coded(inventory, "wav", repaired, contents)


def _coding_chunks(audio: AudioContent, pcm: Pcm) -> list[Chunk]:
    channels, rate, order = audio.form.channels, audio.form.sample_rate, pcm.order
    frame_bytes, encoding = channels * pcm.width, FLOAT if pcm.kind == "f" else PCM
    if frame_bytes > 0xFFFF:
        raise InputError(f"WAV cannot hold {channels} channels")
    common = struct.pack(order + "HIIH", channels, rate, min(rate * frame_bytes, UNKNOWN_SIZE), frame_bytes)
    if mask_of(audio) or kind_of(audio) in (B_FORMAT, DISCRETE):
        guid = B_FORMAT_GUID if kind_of(audio) == B_FORMAT else SPEAKERS_GUID
        rest = struct.pack(order + "HHHIIHH8s", 8 * pcm.width, 22, pcm.bits, mask_of(audio), encoding, *guid)
        body = struct.pack(order + "H", EXTENSIBLE) + common + rest
    else:
        body = struct.pack(order + "H", encoding) + common + struct.pack(order + "H", pcm.bits)
        body += b"" if encoding == PCM else b"\0\0"
    fact = b"fact", struct.pack(order + "I", min(audio.form.frames, UNKNOWN_SIZE))
    return [(b"fmt ", body), fact] if encoding == FLOAT else [(b"fmt ", body)]


def _tag_chunks(metadata: Mapping[str, bytes], syntax: ChunkSyntax) -> list[Chunk]:
    if (
        storage.TAGS not in metadata
        and storage.COVERS not in metadata
        and storage.source_of(metadata) in ("wav", *LONG_FORMS)
    ):
        return []
    tags = unpack_tags(metadata)
    texts = joined(tags)
    entries = [(kind, f"{texts[name]}\0".encode()) for kind, name in INFO_NAMES.items() if name in texts]
    chunks = [(b"LIST", b"INFO" + syntax.pack(entries))] if entries else []
    needed = storage.COVERS in metadata or len(entries) < len(tags) or reusable_tag(metadata)
    return [*chunks, (b"id3 ", tag)] if needed and (tag := pack_id3(metadata)) else chunks


def _little(chunk: Chunk) -> Chunk:
    """One of RIFX's tag chunks, for RIFF."""
    kind, body = chunk
    return (kind, body[:4] + RIFF.pack(RIFX_STRUCTURE.syntax.unpack(body[4:]))) if kind == b"LIST" else chunk
