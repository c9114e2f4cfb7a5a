"""Sun's AU: a header, an annotation and the samples."""

import struct
from typing import BinaryIO

from sctcodec.base.errors import InputError
from sctcodec.media.audio.account import Account
from sctcodec.media.audio.coders import sndfile
from sctcodec.media.audio.coders.pcm import Pcm, pcm_for, read_pcm, size_of, write_pcm
from sctcodec.media.audio.containers.chunked import IGNORED_BYTES, is_placeholder
from sctcodec.media.audio.names import AU_ANNOTATION
from sctcodec.media.audio.tags import ends
from sctcodec.media.content import AudioContent

HEADER_BYTES = 24
UNKNOWN_SIZE = 0xFFFFFFFF
ENCODINGS = {2: ("i", 8), 3: ("i", 16), 4: ("i", 24), 5: ("i", 32), 6: ("f", 32), 7: ("f", 64)}


def read(account: Account) -> AudioContent:
    account.extension = "au"
    header = account.read(account.start, HEADER_BYTES).ljust(HEADER_BYTES, b"\0")
    order = ">" if header.startswith(b".snd") else "<"
    offset, size, encoding, rate, channels = struct.unpack_from(order + "5I", header, 4)
    start = account.start + offset
    if offset < HEADER_BYTES or start > account.end:
        raise InputError("the file is cut short or damaged in its header")
    annotation = account.hold(account.start + HEADER_BYTES, offset - HEADER_BYTES)
    account.kept[AU_ANNOTATION] = annotation if any(annotation) else b""
    open_ended = not size or (is_placeholder(size) and start + size != account.end)
    ends.take_end(account, start if open_ended else min(start + size, account.end))
    rest = 0 if open_ended else account.end - start - size
    account.cut_short = rest < 0
    if rest > IGNORED_BYTES:
        account.harm(f"{rest:,} bytes after the {{frames}} frames that the header states are left out")
    else:
        account.leave(range(account.end - rest, account.end), "after the samples")
    span = range(start, account.end - max(0, rest))
    if encoding in ENCODINGS:
        return read_pcm(account, span, Pcm(*ENCODINGS[encoding], order), rate, channels)
    header = header[:4] + struct.pack(order + "II", HEADER_BYTES, UNKNOWN_SIZE) + header[12:]
    return sndfile.read_file(account, account.source.spliced([header, span]))


def write(sound: AudioContent, file: BinaryIO) -> None:
    form, pcm = sound.form, pcm_for(sound, ">")
    encoding = next(number for number, coding in ENCODINGS.items() if coding == (pcm.kind, pcm.bits))
    annotation = sound.metadata.get(AU_ANNOTATION, bytes(8))
    size = min(size_of(sound, pcm), UNKNOWN_SIZE)
    header = struct.pack(">5I", HEADER_BYTES + len(annotation), size, encoding, form.sample_rate, form.channels)
    file.write(b".snd" + header + annotation)
    write_pcm(sound, file, pcm)
