"""WAV, with its big-endian form RIFX and its long forms RF64, BW64 and W64."""

import struct
from collections.abc import Mapping
from typing import BinaryIO

from sctcodec.base.errors import InputError
from sctcodec.media.audio import names
from sctcodec.media.audio.account import Account
from sctcodec.media.audio.chunks import RIFF, W64, Chunk, Dialect
from sctcodec.media.audio.coders.pcm import Pcm, pcm_for, read_padded_pcm, read_pcm, size_of
from sctcodec.media.audio.containers.chunked import (
    Contents,
    Grammar,
    chunks_around,
    read_chunks,
    read_coded,
    write_around,
)
from sctcodec.media.audio.speakers import B_FORMAT, DISCRETE, kind_of, mask_of
from sctcodec.media.audio.tags.common import joined, unpack_tags
from sctcodec.media.audio.tags.id3 import pack_id3, reusable_tag
from sctcodec.media.audio.tags.native import INFO_NAMES, meaning_of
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
RIFF_GRAMMAR = Grammar(names.WAV_CHUNKS, 12, b"data", 0, CODING)
RIFX_GRAMMAR = Grammar(names.RIFX_CHUNKS, 12, b"data", 0, CODING)
W64_GRAMMAR = Grammar(names.W64_CHUNKS, 40, b"data" + W64_TAIL, 0, tuple(kind + W64_TAIL for kind in CODING))
LONG_FORMS = {"rf64": b"RF64", "bw64": b"BW64"}


def read(account: Account) -> AudioContent:
    head = account.read(account.start, 48).ljust(48, b"\0")
    grammar = RIFX_GRAMMAR if head.startswith(b"RIFX") else RIFF_GRAMMAR
    size, long_size = grammar.dialect.read_label(head[:8])[1], None
    if head[:4] in LONG_FORMS.values():
        account.extension = head[:4].decode().lower()
    if head[12:16] == b"ds64":
        size, long_size = struct.unpack_from("<QQ", head, 20)
    return _read_samples(account, grammar, read_chunks(account, grammar, size + 8, long_size))


def read_w64(account: Account) -> AudioContent:
    account.extension = "w64"
    size = int.from_bytes(account.read(account.start + 16, 8), "little")
    return _read_samples(account, W64_GRAMMAR, read_chunks(account, W64_GRAMMAR, size))


def write(sound: AudioContent, file: BinaryIO) -> None:
    metadata, source = sound.metadata, names.source_of(sound.metadata)
    # Few programs read RIFX, so it is written only for the sake of chunks that are big-endian inside.
    big = meaning_of({names.RIFX_CHUNKS: metadata.get(names.RIFX_CHUNKS, b"")}).others
    grammar, order = (RIFX_GRAMMAR, ">") if big else (RIFF_GRAMMAR, "<")
    dialect = grammar.dialect
    pcm = pcm_for(sound, order, odd_depths=source in ("wav", *LONG_FORMS), unsigned_bytes=True)
    before, after = chunks_around(metadata, grammar)
    if names.RIFX_CHUNKS in metadata and not big:
        before, after = ([_little(chunk) for chunk in side] for side in chunks_around(metadata, RIFX_GRAMMAR))
    size = size_of(sound, pcm)
    head = dialect.pack([*_coding_chunks(sound, pcm), *before, *_tag_chunks(metadata, dialect)])
    tail = dialect.padding(size) + dialect.pack(after)
    total = 4 + len(head) + 8 + size + len(tail)
    if big or (total <= LARGEST_RIFF and source not in LONG_FORMS):
        head = dialect.label(b"RIFX" if big else b"RIFF", total) + b"WAVE" + head + dialect.label(b"data", size)
    else:
        sizes = RIFF.pack([(b"ds64", struct.pack("<QQQI", total + 36, size, sound.form.frames, 0))])
        opening = RIFF.label(LONG_FORMS.get(source, b"RF64"), UNKNOWN_SIZE) + b"WAVE"
        head = opening + sizes + head + RIFF.label(b"data", UNKNOWN_SIZE)
    write_around(sound, file, pcm, head, tail)


def write_w64(sound: AudioContent, file: BinaryIO) -> None:
    pcm = pcm_for(sound, "<", odd_depths=names.source_of(sound.metadata) == "w64", unsigned_bytes=True)
    before, after = chunks_around(sound.metadata, W64_GRAMMAR)
    size = size_of(sound, pcm)
    coding = [(kind + W64_TAIL, body.ljust(8, b"\0")) for kind, body in _coding_chunks(sound, pcm)]
    head = b"wave" + W64_TAIL + W64.pack(coding + before) + W64.label(W64_GRAMMAR.samples, size)
    tail = W64.padding(size) + W64.pack(after) if after else b""
    write_around(sound, file, pcm, W64.label(W64_RIFF, len(head) + size + len(tail)) + head, tail)


def _read_samples(account: Account, grammar: Grammar, contents: Contents) -> AudioContent:
    order = ">" if grammar is RIFX_GRAMMAR else "<"
    body, span = contents.coding.get(grammar.coding[0], b""), contents.samples or range(0)
    if len(body) < 16:
        raise InputError("the file is cut short or damaged: it does not say how its samples are coded")
    encoding, channels, rate, frame_bytes, bits = struct.unpack_from(order + "HHI4xHH", body)
    valid = bits
    if encoding == EXTENSIBLE and len(body) >= 40:
        valid, account.speakers, encoding, *guid = struct.unpack_from(order + "HIIHH8s", body, 18)
        if tuple(guid) == B_FORMAT_GUID:
            account.kept[names.LAYOUT] = B_FORMAT
        elif channels > 2 and not account.speakers:
            account.kept[names.LAYOUT] = DISCRETE
    kind = "f" if encoding == FLOAT else "i" if bits > 8 else "u"
    pcm = Pcm(kind, valid if kind == "i" and bits - 8 < valid <= bits else bits, order)
    if encoding in (PCM, FLOAT) and pcm.is_known and frame_bytes == channels * pcm.width:
        return read_pcm(account, span, pcm, rate, channels)
    padded = encoding == PCM and kind == "i" and pcm.width < 4 and frame_bytes == channels * 4
    if padded and (sound := read_padded_pcm(account, span, pcm, rate, channels)):
        return sound

    def repaired() -> Source:
        dialect = RIFX_GRAMMAR.dialect if order == ">" else RIFF
        coding = [(kind[:4], body) for kind, body in contents.coding.items() if kind[:4] in (b"fmt ", b"fact")]
        head = b"WAVE" + dialect.pack(coding[:1] if contents.open_ended else coding)
        if len(head) + len(span) + 8 > LARGEST_RIFF:
            raise InputError("the file is damaged, and over 4 GB of this coding cannot be repaired")
        opening = dialect.label(b"RIFX" if order == ">" else b"RIFF", len(head) + 8 + len(span))
        return account.source.spliced([opening + head + dialect.label(b"data", len(span)), span])

    # libsndfile takes the padding and later chunks of a W64 file for samples.
    contents.misstated |= grammar is W64_GRAMMAR or account.extension in LONG_FORMS
    return read_coded(account, "wav", repaired, contents)


def _coding_chunks(sound: AudioContent, pcm: Pcm) -> list[Chunk]:
    channels, rate, order = sound.form.channels, sound.form.sample_rate, pcm.order
    frame_bytes, encoding = channels * pcm.width, FLOAT if pcm.kind == "f" else PCM
    if frame_bytes > 0xFFFF:
        raise InputError(f"WAV cannot hold {channels} channels")
    common = struct.pack(order + "HIIH", channels, rate, min(rate * frame_bytes, UNKNOWN_SIZE), frame_bytes)
    if mask_of(sound) or kind_of(sound) in (B_FORMAT, DISCRETE):
        guid = B_FORMAT_GUID if kind_of(sound) == B_FORMAT else SPEAKERS_GUID
        rest = struct.pack(order + "HHHIIHH8s", 8 * pcm.width, 22, pcm.bits, mask_of(sound), encoding, *guid)
        body = struct.pack(order + "H", EXTENSIBLE) + common + rest
    else:
        body = struct.pack(order + "H", encoding) + common + struct.pack(order + "H", pcm.bits)
        body += b"" if encoding == PCM else b"\0\0"
    fact = b"fact", struct.pack(order + "I", min(sound.form.frames, UNKNOWN_SIZE))
    return [(b"fmt ", body), fact] if encoding == FLOAT else [(b"fmt ", body)]


def _tag_chunks(metadata: Mapping[str, bytes], dialect: Dialect) -> list[Chunk]:
    if (
        names.TAGS not in metadata
        and names.COVERS not in metadata
        and names.source_of(metadata) in ("wav", *LONG_FORMS)
    ):
        return []
    tags = unpack_tags(metadata)
    texts = joined(tags)
    entries = [(kind, f"{texts[name]}\0".encode()) for kind, name in INFO_NAMES.items() if name in texts]
    chunks = [(b"LIST", b"INFO" + dialect.pack(entries))] if entries else []
    needed = names.COVERS in metadata or len(entries) < len(tags) or reusable_tag(metadata)
    return [*chunks, (b"id3 ", tag)] if needed and (tag := pack_id3(metadata)) else chunks


def _little(chunk: Chunk) -> Chunk:
    """One of RIFX's tag chunks, for RIFF."""
    kind, body = chunk
    return (kind, body[:4] + RIFF.pack(RIFX_GRAMMAR.dialect.unpack(body[4:]))) if kind == b"LIST" else chunk
