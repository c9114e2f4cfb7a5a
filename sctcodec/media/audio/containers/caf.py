"""Apple's Core Audio Format."""

import struct
from typing import BinaryIO

from sctcodec.base.errors import InputError
from sctcodec.media.audio import names
from sctcodec.media.audio.account import Account
from sctcodec.media.audio.chunks import CAF
from sctcodec.media.audio.coders.ffmpeg import Decoder
from sctcodec.media.audio.coders.pcm import Pcm, pcm_for, read_pcm, size_of
from sctcodec.media.audio.containers.aiff import whole_rate
from sctcodec.media.audio.containers.chunked import Grammar, chunks_around, read_chunks, read_coded, write_around
from sctcodec.media.audio.samples import trimmed
from sctcodec.media.audio.speakers import apple_layout
from sctcodec.media.audio.tags.common import joined, unpack_tags
from sctcodec.media.content import AudioContent
from sctcodec.media.source import Source

GRAMMAR = Grammar(names.CAF_CHUNKS, 8, b"data", 4, (b"desc", b"chan", b"kuki", b"pakt", b"peak"))
OPENING = b"caff\0\1\0\0"
DESCRIPTION = struct.Struct(">d4sIIIII")  # rate, coding, flags, bytes and frames of a packet, channels, bits
PACKET_TABLE = struct.Struct(">qqii")  # packets; frames that count, that come before and that come after
FLOATS, LITTLE_ENDIAN = 1, 2


def read(account: Account) -> AudioContent:
    account.extension = "caf"
    contents = read_chunks(account, GRAMMAR, None)
    description, span = contents.coding.get(b"desc", b""), (contents.samples or range(0))[GRAMMAR.lead :]
    if len(description) < DESCRIPTION.size:
        raise InputError("the file is cut short or damaged: it does not say how its samples are coded")
    rate, coding, flags, packet_bytes, _, channels, bits = DESCRIPTION.unpack_from(description)
    pcm = Pcm("f" if flags & FLOATS else "i", bits, "<" if flags & LITTLE_ENDIAN else ">")
    # FFmpeg, which decodes packets of varying size, puts the channels in WAV's order.
    account.kept[names.APPLE_LAYOUT] = contents.coding.get(b"chan", b"") if packet_bytes or channels <= 2 else b""
    if coding == b"lpcm" and pcm.is_known and packet_bytes == channels * pcm.width:
        return read_pcm(account, span, pcm, whole_rate(account, rate), channels)

    def repaired() -> Source:
        head = OPENING + CAF.pack(contents.coding.items()) + CAF.label(b"data", 4 + len(span)) + bytes(4)
        return account.source.spliced([head, span])

    table = contents.coding.get(b"pakt", b"").ljust(PACKET_TABLE.size, b"\0")
    packets, frames, priming, _ = PACKET_TABLE.unpack_from(table)
    if packet_bytes:
        return read_coded(account, "caf", repaired, contents)
    if b"pakt" not in contents.coding:
        raise InputError("the file is cut short or damaged: it lacks the table of its packets")
    decoder = Decoder(repaired(), "caf", untrimmed=True)
    sound = decoder.open(account)
    account.speakers = decoder.speakers if channels > 2 else 0
    account.bits = {2: 20, 3: 24}.get(flags, 0) if coding == b"alac" else 0
    if decoder.failures or decoder.packets < packets:
        account.harm("some of its packets are missing or cannot be decoded")
    elif len(span) > decoder.packet_bytes:
        account.leave(span[decoder.packet_bytes :], "after the last packet")
    return trimmed(sound, priming, priming + frames) if coding != b"alac" and priming >= 0 and frames > 0 else sound


def write(sound: AudioContent, file: BinaryIO) -> None:
    form, pcm = sound.form, pcm_for(sound, ">")
    fields = form.sample_rate, b"lpcm", pcm.kind == "f", form.channels * pcm.width, 1, form.channels, pcm.bits
    chunks = [(b"desc", DESCRIPTION.pack(*fields))]
    if layout := apple_layout(sound):
        chunks.append((b"chan", layout))
    if texts := joined(unpack_tags(sound.metadata)):
        entries = "".join(f"{name}\0{text}\0" for name, text in texts.items())
        chunks.append((b"info", len(texts).to_bytes(4) + entries.encode()))
    before, after = chunks_around(sound.metadata, GRAMMAR)
    head = OPENING + CAF.pack(chunks + before) + CAF.label(b"data", 4 + size_of(sound, pcm)) + bytes(4)
    write_around(sound, file, pcm, head, CAF.pack(after))
