"""Apple's formats: AIFF, AIFC (which names its coding) and the Core Audio Format, CAF."""

import math
import struct
from typing import BinaryIO

from sctcodec.base.errors import InputError
from sctcodec.media.audio import storage
from sctcodec.media.audio.containers.chunked import Structure, chunks_around, read_chunks, read_coded, write_around
from sctcodec.media.audio.ffmpeg import Decoder
from sctcodec.media.audio.id3 import pack_id3
from sctcodec.media.audio.inventory import Inventory
from sctcodec.media.audio.native_tags import AIFF_NAMES
from sctcodec.media.audio.samples import Pcm, pcm_for, read_pcm, size_of, trimmed
from sctcodec.media.audio.speakers import apple_layout
from sctcodec.media.audio.storage import CAF, IFF
from sctcodec.media.audio.tags import joined, unpack_tags
from sctcodec.media.content import AudioContent
from sctcodec.media.source import Source

AIFF_STRUCTURE = Structure(storage.AIFF_CHUNKS, 12, b"SSND", 8, (b"COMM", b"FVER", b"CHAN", b"PEAK", b"wave"))
COMMON = struct.Struct(">HIHHQ")  # channels, frames, bits, and the rate as an 80-bit float
EXPONENT_BIAS = 16383
VERSION = b"FVER", bytes.fromhex("a2805140")
# For each PCM coding its kind, its bits if they are fixed, and its byte order.
CODINGS = {
    b"NONE": ("i", 0, ">"), b"twos": ("i", 0, ">"), b"sowt": ("i", 0, "<"), b"raw ": ("u", 0, ">"),
    b"in24": ("i", 24, ">"), b"in32": ("i", 32, ">"), b"42ni": ("i", 24, "<"), b"23ni": ("i", 32, "<"),
    b"fl32": ("f", 32, ">"), b"FL32": ("f", 32, ">"), b"fl64": ("f", 64, ">"), b"FL64": ("f", 64, ">"),
}  # fmt: skip

CAF_STRUCTURE = Structure(storage.CAF_CHUNKS, 8, b"data", 4, (b"desc", b"chan", b"kuki", b"pakt", b"peak"))
CAF_OPENING = b"caff\0\1\0\0"
DESCRIPTION = struct.Struct(">d4sIIIII")  # rate, coding, flags, bytes and frames of a packet, channels, bits
PACKET_TABLE = struct.Struct(">qqii")  # packets; frames that count, that come before and that come after
FLOATS, LITTLE_ENDIAN = 1, 2


def read_aiff(inventory: Inventory) -> AudioContent:
    head = inventory.read(inventory.start, 12)
    inventory.extension = head[8:].decode().lower()
    contents = read_chunks(inventory, AIFF_STRUCTURE, int.from_bytes(head[4:8]) + 8)
    common, body = contents.coding.get(b"COMM", b""), contents.samples or range(0)
    if len(common) < COMMON.size:
        raise InputError("the file is cut short or damaged: it does not say how its samples are coded")
    channels, frames, bits, exponent, mantissa = COMMON.unpack_from(common)
    rate = _whole_rate(inventory, math.ldexp(mantissa, min(exponent - EXPONENT_BIAS, 64) - 63))
    inventory.metadata[storage.APPLE_LAYOUT] = contents.coding.get(b"CHAN", b"")
    span = body[AIFF_STRUCTURE.lead + int.from_bytes(inventory.read(body.start, 4)) :]
    kind, fixed, order = CODINGS.get(common[18:22] if inventory.extension == "aifc" else b"NONE", ("", 0, ""))
    if kind and (pcm := Pcm(kind, fixed or bits, order)).is_known:
        stated = frames * channels * pcm.width
        if not contents.open_ended and stated:
            inventory.cut_short |= len(span) < stated
            # Samples may be padded to a whole block.
            span = span[:stated] if inventory.is_blank(span[stated:]) else span
        return read_pcm(inventory, span, pcm, rate, channels)

    def repaired() -> Source:
        head = b"AIFC" + IFF.pack(contents.coding.items()) + IFF.pack_header(b"SSND", 8 + len(span)) + bytes(8)
        return inventory.source.spliced([IFF.pack_header(b"FORM", len(head) + len(span)) + head, span])

    return read_coded(inventory, "aiff", repaired, contents)


def _whole_rate(inventory: Inventory, rate: float) -> int:
    if not 1 <= rate < 2**31 - 1:
        raise InputError(f"the file is damaged: its header states a rate of {rate:g} Hz")
    if not rate.is_integer():
        inventory.note_unexplained(f"the fraction of the rate, {rate:.4f} Hz")
    return round(rate)


def write_aiff(audio: AudioContent, file: BinaryIO, *, named: bool = False) -> None:
    """AIFC if the coding is to be `named`, as floats need."""
    form, metadata = audio.form, audio.metadata
    own = storage.source_of(metadata) in ("aiff", "aifc")
    pcm = pcm_for(audio, ">", odd_depths=own)
    named |= pcm.kind == "f"
    places = form.sample_rate.bit_length()
    common = COMMON.pack(
        form.channels, form.frames, pcm.bits, EXPONENT_BIAS + places - 1, form.sample_rate << 64 - places
    )
    coding = f"fl{pcm.bits}".encode() if pcm.kind == "f" else b"NONE"
    chunks = [VERSION, (b"COMM", common + coding + b"\0\0")] if named else [(b"COMM", common)]
    if layout := apple_layout(audio):
        chunks.append((b"CHAN", layout))
    before, after = chunks_around(metadata, AIFF_STRUCTURE)
    texts = joined(unpack_tags(metadata))
    before += [(kind, texts[name].encode()) for kind, name in AIFF_NAMES.items() if name in texts]
    if (not own or texts or storage.COVERS in metadata) and (tag := pack_id3(metadata)):
        after.append((b"ID3 ", tag))
    size = size_of(audio, pcm)
    head = (b"AIFC" if named else b"AIFF") + IFF.pack(chunks + before) + IFF.pack_header(b"SSND", 8 + size) + bytes(8)
    tail = IFF.padding(size) + IFF.pack(after)
    write_around(audio, file, pcm, IFF.pack_header(b"FORM", len(head) + size + len(tail)) + head, tail)


def read_caf(inventory: Inventory) -> AudioContent:
    inventory.extension = "caf"
    contents = read_chunks(inventory, CAF_STRUCTURE, None)
    description, span = contents.coding.get(b"desc", b""), (contents.samples or range(0))[CAF_STRUCTURE.lead :]
    if len(description) < DESCRIPTION.size:
        raise InputError("the file is cut short or damaged: it does not say how its samples are coded")
    rate, coding, flags, packet_bytes, _, channels, bits = DESCRIPTION.unpack_from(description)
    pcm = Pcm("f" if flags & FLOATS else "i", bits, "<" if flags & LITTLE_ENDIAN else ">")
    # FFmpeg, which decodes packets of varying size, puts the channels in WAV's order.
    inventory.metadata[storage.APPLE_LAYOUT] = (
        contents.coding.get(b"chan", b"") if packet_bytes or channels <= 2 else b""
    )
    if coding == b"lpcm" and pcm.is_known and packet_bytes == channels * pcm.width:
        return read_pcm(inventory, span, pcm, _whole_rate(inventory, rate), channels)

    def repaired() -> Source:
        head = CAF_OPENING + CAF.pack(contents.coding.items()) + CAF.pack_header(b"data", 4 + len(span)) + bytes(4)
        return inventory.source.spliced([head, span])

    table = contents.coding.get(b"pakt", b"").ljust(PACKET_TABLE.size, b"\0")
    packets, frames, priming, _ = PACKET_TABLE.unpack_from(table)
    if packet_bytes:
        return read_coded(inventory, "caf", repaired, contents)
    if b"pakt" not in contents.coding:
        raise InputError("the file is cut short or damaged: it lacks the table of its packets")
    decoder = Decoder(repaired(), "caf", untrimmed=True)
    audio = decoder.open(inventory)
    inventory.speakers = decoder.speakers if channels > 2 else 0
    inventory.bits = {2: 20, 3: 24}.get(flags, 0) if coding == b"alac" else 0
    if decoder.failures or decoder.packets < packets:
        inventory.note_damage("some of its packets are missing or cannot be decoded")
    elif len(span) > decoder.packet_bytes:
        inventory.note_stray_bytes(span[decoder.packet_bytes :], "after the last packet")
    return trimmed(audio, priming, priming + frames) if coding != b"alac" and priming >= 0 and frames > 0 else audio


def write_caf(audio: AudioContent, file: BinaryIO) -> None:
    form, pcm = audio.form, pcm_for(audio, ">")
    fields = form.sample_rate, b"lpcm", pcm.kind == "f", form.channels * pcm.width, 1, form.channels, pcm.bits
    chunks = [(b"desc", DESCRIPTION.pack(*fields))]
    if layout := apple_layout(audio):
        chunks.append((b"chan", layout))
    if texts := joined(unpack_tags(audio.metadata)):
        entries = "".join(f"{name}\0{text}\0" for name, text in texts.items())
        chunks.append((b"info", len(texts).to_bytes(4) + entries.encode()))
    before, after = chunks_around(audio.metadata, CAF_STRUCTURE)
    head = CAF_OPENING + CAF.pack(chunks + before) + CAF.pack_header(b"data", 4 + size_of(audio, pcm)) + bytes(4)
    write_around(audio, file, pcm, head, CAF.pack(after))
