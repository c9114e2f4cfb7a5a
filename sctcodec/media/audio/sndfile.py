"""libsndfile, which codes Vorbis, MP3, common FLAC, the telephone codings and a number of old formats."""

import os
import re
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile

from sctcodec.base.samples import unit_samples
from sctcodec.media.audio.inventory import Inventory
from sctcodec.media.audio.samples import BLOCK_SAMPLES, form_of, reblocked, to_integers, with_true_length
from sctcodec.media.content import AudioContent
from sctcodec.media.source import Source

LibsndfileError = soundfile.LibsndfileError
UNRECOGNISED = 1  # the code of a Refusal
WRITTEN_FRAMES = 1 << 13  # libvorbis puts a whole block on the stack
DISK_BLOCK_BYTES = 4096
# What libsndfile logs when it passes over a bad block or packet. A short last block is common, and no damage.
LOGGED_DAMAGE = re.compile(r"^.*(?:error|\bhole\b|corrupt|invalid|\bbad\b).*$", re.IGNORECASE | re.MULTILINE)
PLAIN_SUBTYPES = ("PCM", "FLOAT", "DOUBLE", "ULAW", "ALAW")
# The sample type for each of libsndfile's encodings. The rest (µ-law, ADPCM, GSM...) decode to 16 bits.
BITS_24 = ("PCM_24", "ALAC_20", "ALAC_24", "DWVW_24")
SAMPLE_TYPES = {
    "PCM_U8": "uint8",
    "PCM_S8": "int8",
    "DOUBLE": "float64",
    **dict.fromkeys(("PCM_32", "ALAC_32", *BITS_24), "int32"),
    **dict.fromkeys(("FLOAT", "VORBIS", "OPUS", "MPEG_LAYER_I", "MPEG_LAYER_II", "MPEG_LAYER_III"), "float32"),
}


class Stream(soundfile.SoundFile):
    """soundfile seeks after each block, which fails in a FLAC of unknown length and upsets an MP3 decoder."""

    def seekable(self) -> bool:
        return False

    def flush(self) -> None:
        """Closing would otherwise wait for the disk."""


def open_stream(source: Source) -> Stream:
    """By descriptor, so that libsndfile cannot go by the extension."""
    return Stream(os.open(source.path, os.O_RDONLY | getattr(os, "O_BINARY", 0)))


@contextmanager
def open_pipe(pieces: Iterable[bytes]) -> Iterator[Stream]:
    """In a file libsndfile stops at the length that it guesses. From a pipe it reads to the end."""
    outlet, inlet = os.pipe()

    def feed() -> None:
        with suppress(OSError), os.fdopen(inlet, "wb") as pipe:
            pipe.writelines(pieces)

    feeder = threading.Thread(target=feed, daemon=True)
    feeder.start()
    try:
        with Stream(outlet) as stream:
            yield stream
    finally:
        feeder.join()


def open_audio(inventory: Inventory, opener: Callable[[], AbstractContextManager[Stream]]) -> AudioContent:
    """The samples, with the length that libsndfile expects, which may be wrong."""
    with opener() as stream:
        form = form_of(stream.frames, stream.samplerate, stream.channels, SAMPLE_TYPES.get(stream.subtype, "int16"))
        if stream.subtype in BITS_24:
            inventory.bits = 24
    narrow = form.sample_type in ("uint8", "int8")  # libsndfile gives these at the top of 16 bits

    def blocks() -> Iterator[np.ndarray]:
        with opener() as stream:
            header_log = len(stream.extra_info)  # each open file has a log of its own
            frames = max(1, BLOCK_SAMPLES // form.channels)
            left = stream.frames if stream.format == "FLAC" else 2**63  # it would stumble over what follows FLAC
            while len(block := stream.read(min(frames, left), "int16" if narrow else form.sample_type, always_2d=True)):
                left -= len(block)
                yield ((block >> 8) + 128 * (form.sample_type == "uint8")).astype(form.sample_type) if narrow else block
            # FLAC has a checksum, which is better evidence.
            if stream.format != "FLAC" and (found := LOGGED_DAMAGE.search(stream.extra_info, header_log)):
                inventory.logged = inventory.logged or f"libsndfile: {found[0].strip('*. ')}"
                inventory.note_damage("some of its samples cannot be decoded")

    return AudioContent(form, blocks)


def read_file(inventory: Inventory, source: Source) -> AudioContent:
    return with_true_length(open_audio(inventory, lambda: open_stream(source)), inventory.limits)


def end_of_samples(source: Source) -> int:
    """The offset after the last sample, which is where a seek to it leaves the file. For PCM only."""
    with open_stream(source) as stream:
        if stream.format in ("SDS", "PAF", "XI") or not stream.subtype.startswith(PLAIN_SUBTYPES):
            return source.size  # coded in blocks, which libsndfile reads up to the end of the file
        stream.seek(stream.frames)
        return os.lseek(stream.name, 0, os.SEEK_CUR)


@contextmanager
def encoded(audio: AudioContent, beside: BinaryIO, container: str, subtype: str, bits: int = 0) -> Iterator[BinaryIO]:
    """A temporary file with the samples and none of the metadata, most of which libsndfile cannot write."""
    rate, channels = audio.form.sample_rate, audio.form.channels
    with tempfile.TemporaryFile(dir=Path(beside.name).parent) as plain:
        try:
            with Stream(os.dup(plain.fileno()), "w", rate, channels, subtype, None, container) as stream:
                for block in reblocked(audio.blocks(), WRITTEN_FRAMES):
                    stream.write(to_integers(block, bits) if bits else unit_samples(block))
        finally:
            _check_room(plain)
        plain.seek(0)
        yield plain


def _check_room(file: BinaryIO) -> None:
    """libsndfile does not say why a write failed, nor that the last one did. One more write shows a full disk."""
    size = file.seek(0, os.SEEK_END)
    file.write(bytes(DISK_BLOCK_BYTES))
    file.flush()
    file.truncate(size)
