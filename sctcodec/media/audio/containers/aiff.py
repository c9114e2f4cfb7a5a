"""AIFF, and AIFC, which names its coding."""

import math
import struct
from typing import BinaryIO

from sctcodec.base.errors import InputError
from sctcodec.media.audio import names
from sctcodec.media.audio.account import Account
from sctcodec.media.audio.chunks import IFF
from sctcodec.media.audio.coders.pcm import Pcm, pcm_for, read_pcm, size_of
from sctcodec.media.audio.containers.chunked import Grammar, chunks_around, read_chunks, read_coded, write_around
from sctcodec.media.audio.speakers import apple_layout
from sctcodec.media.audio.tags.common import joined, unpack_tags
from sctcodec.media.audio.tags.id3 import pack_id3
from sctcodec.media.audio.tags.native import AIFF_NAMES
from sctcodec.media.content import AudioContent
from sctcodec.media.source import Source

GRAMMAR = Grammar(names.AIFF_CHUNKS, 12, b"SSND", 8, (b"COMM", b"FVER", b"CHAN", b"PEAK", b"wave"))
COMMON = struct.Struct(">HIHHQ")  # channels, frames, bits, and the rate as an 80-bit float
EXPONENT_BIAS = 16383
VERSION = b"FVER", bytes.fromhex("a2805140")
# For each plain coding its kind, its bits if they are fixed, and its byte order.
CODINGS = {
    b"NONE": ("i", 0, ">"), b"twos": ("i", 0, ">"), b"sowt": ("i", 0, "<"), b"raw ": ("u", 0, ">"),
    b"in24": ("i", 24, ">"), b"in32": ("i", 32, ">"), b"42ni": ("i", 24, "<"), b"23ni": ("i", 32, "<"),
    b"fl32": ("f", 32, ">"), b"FL32": ("f", 32, ">"), b"fl64": ("f", 64, ">"), b"FL64": ("f", 64, ">"),
}  # fmt: skip


def read(account: Account) -> AudioContent:
    head = account.read(account.start, 12)
    account.extension = head[8:].decode().lower()
    contents = read_chunks(account, GRAMMAR, int.from_bytes(head[4:8]) + 8)
    common, body = contents.coding.get(b"COMM", b""), contents.samples or range(0)
    if len(common) < COMMON.size:
        raise InputError("the file is cut short or damaged: it does not say how its samples are coded")
    channels, frames, bits, exponent, mantissa = COMMON.unpack_from(common)
    rate = whole_rate(account, math.ldexp(mantissa, min(exponent - EXPONENT_BIAS, 64) - 63))
    account.kept[names.APPLE_LAYOUT] = contents.coding.get(b"CHAN", b"")
    span = body[GRAMMAR.lead + int.from_bytes(account.read(body.start, 4)) :]
    kind, fixed, order = CODINGS.get(common[18:22] if account.extension == "aifc" else b"NONE", ("", 0, ""))
    if kind and (pcm := Pcm(kind, fixed or bits, order)).is_known:
        stated = frames * channels * pcm.width
        if not contents.open_ended and stated:
            account.cut_short |= len(span) < stated
            # Samples may be padded to a whole block.
            span = span[:stated] if account.is_blank(span[stated:]) else span
        return read_pcm(account, span, pcm, rate, channels)

    def repaired() -> Source:
        head = b"AIFC" + IFF.pack(contents.coding.items()) + IFF.label(b"SSND", 8 + len(span)) + bytes(8)
        return account.source.spliced([IFF.label(b"FORM", len(head) + len(span)) + head, span])

    return read_coded(account, "aiff", repaired, contents)


def whole_rate(account: Account, rate: float) -> int:
    if not 1 <= rate < 2**31 - 1:
        raise InputError(f"the file is damaged: its header states a rate of {rate:g} Hz")
    if not rate.is_integer():
        account.lose(f"the fraction of the rate, {rate:.4f} Hz")
    return round(rate)


def write(sound: AudioContent, file: BinaryIO, *, named: bool = False) -> None:
    """AIFC if the coding is to be `named`, as floats need."""
    form, metadata = sound.form, sound.metadata
    own = names.source_of(metadata) in ("aiff", "aifc")
    pcm = pcm_for(sound, ">", odd_depths=own)
    named |= pcm.kind == "f"
    places = form.sample_rate.bit_length()
    common = COMMON.pack(
        form.channels, form.frames, pcm.bits, EXPONENT_BIAS + places - 1, form.sample_rate << 64 - places
    )
    coding = f"fl{pcm.bits}".encode() if pcm.kind == "f" else b"NONE"
    chunks = [VERSION, (b"COMM", common + coding + b"\0\0")] if named else [(b"COMM", common)]
    if layout := apple_layout(sound):
        chunks.append((b"CHAN", layout))
    before, after = chunks_around(metadata, GRAMMAR)
    texts = joined(unpack_tags(metadata))
    before += [(kind, texts[name].encode()) for kind, name in AIFF_NAMES.items() if name in texts]
    if (not own or texts or names.COVERS in metadata) and (tag := pack_id3(metadata)):
        after.append((b"ID3 ", tag))
    size = size_of(sound, pcm)
    head = (b"AIFC" if named else b"AIFF") + IFF.pack(chunks + before) + IFF.label(b"SSND", 8 + size) + bytes(8)
    tail = IFF.padding(size) + IFF.pack(after)
    write_around(sound, file, pcm, IFF.label(b"FORM", len(head) + size + len(tail)) + head, tail)
