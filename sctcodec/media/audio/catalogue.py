"""The audio formats, what each can hold, and which metadata goes where. This imports no library that codes them."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sctcodec.base.errors import InputError
from sctcodec.media.audio.storage import BITS, COVER_PLACES, COVERS, NATIVE, TAGS, source_of
from sctcodec.media.metadata import unpack_whole, without

if TYPE_CHECKING:
    from sctcodec.audio.form import AudioForm

__all__ = ["BITS"]

# The formats that can be written, by extension.
FORMATS = {
    "wav": "WAV", "flac": "FLAC", "aiff": "AIFF", "aif": "AIFF", "aifc": "AIFC", "caf": "CAF",
    "w64": "W64", "au": "AU", "m4a": "M4A", "ogg": "Vorbis", "oga": "Vorbis", "opus": "Opus", "mp3": "MP3",
}  # fmt: skip
# Looked for in folders too.
OTHER_EXTENSIONS = "rf64 bwf wave amb snd mp2 m4b aac mka weba"
# A file that opens like this, or is too short for any image, is not offered to the image readers first.
OPENING = re.compile(
    rb"(RIFF|RIFX|RF64|BW64)....WAVE|FORM....AIF|fLaC|OggS|ID3|caff|\.snd|riff|....ftypM4[AB]"
    rb"|\x1a\x45\xdf\xa3|.{1,3}\Z",
    re.DOTALL,
)

DEPTHS = {"int8": range(4, 9), "int16": range(9, 17), "int32": range(17, 33)}  # that each type may stand for
MP3_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)
LARGEST_AIFF = 2**32 - 2**27  # which leaves room for metadata


def default_extension(form: AudioForm) -> str:
    """The extension of a common format which holds these samples as they are."""
    return "wav"


def original_extension(form: AudioForm, metadata: Mapping[str, bytes], lossless: bool) -> str:
    """The source's extension, if that format loses nothing more. `lossless` says that the samples are the source's."""
    source, bits = source_of(metadata), depth_of(form, metadata)
    format = "Ogg FLAC" if source == "oga" else FORMATS.get(source)
    if format is None or not holds_losslessly(CAPACITIES[format], form, bits):
        return default_extension(form)
    # Lossy coding fills the bits below an odd depth, which that depth would round away.
    return source if lossless or bits % 8 == 0 else default_extension(form)


def stripped(metadata: Mapping[str, bytes]) -> dict[str, bytes]:
    return without(metadata, TAGS, COVERS, COVER_PLACES, *NATIVE)


def for_excerpt(metadata: Mapping[str, bytes]) -> dict[str, bytes]:
    """Without what counts time from the start of the whole recording."""
    from sctcodec.media.audio.native_tags import without_times

    return without_times(metadata)


class Capacity(NamedTuple):
    """What a format that we write can hold."""

    channels: int = 0xFFFF
    rates: range | tuple[int, ...] = range(1, 2**31)
    deepest: int = 32  # bits of an integer sample; 0 for a lossy format
    floats: bool = True
    empty: bool = True  # it can have no frames
    largest: int = 2**63  # bytes of samples


CAPACITIES = {
    **dict.fromkeys(("WAV", "W64", "CAF", "AU"), Capacity()),
    **dict.fromkeys(("AIFF", "AIFC"), Capacity(channels=0x7FFF, largest=LARGEST_AIFF)),
    **dict.fromkeys(("FLAC", "Ogg FLAC"), Capacity(8, range(1, 2**20), floats=False)),
    "M4A": Capacity(8, deepest=24, floats=False, empty=False),
    "Vorbis": Capacity(255, range(1000, 200_001), deepest=0, floats=False, empty=False),
    "Opus": Capacity(255, range(1000, 768_001), deepest=0, floats=False, empty=False),
    "MP3": Capacity(2, MP3_RATES, deepest=0, floats=False, empty=False),
}


def depth_of(form: AudioForm, metadata: Mapping[str, bytes]) -> int:
    """The bits that matter in a sample, which are the top ones of its type."""
    full = 8 * np.dtype(form.sample_type).itemsize
    bits = unpack_whole(metadata, BITS, full)
    return bits if bits and bits in DEPTHS.get(form.sample_type, ()) else full


def check_fit(format: str, form: AudioForm, bits: int) -> None:
    if obstacle := _obstacle(CAPACITIES[format], form, bits):
        raise InputError(f"{format} {obstacle}" + ("" if format == "WAV" else "; write WAV"))


def holds_losslessly(capacity: Capacity, form: AudioForm, bits: int) -> bool:
    deep_enough = capacity.floats if form.sample_type.startswith("float") else bits <= capacity.deepest
    return deep_enough and not _obstacle(capacity, form, bits)


def _obstacle(capacity: Capacity, form: AudioForm, bits: int) -> str:
    if form.channels > capacity.channels:
        return f"holds at most {capacity.channels} channels, not {form.channels}"
    if form.sample_rate not in capacity.rates:
        return f"cannot hold a rate of {form.sample_rate} Hz"
    if form.frames * form.channels * -(-bits // 8) > capacity.largest:
        return "holds at most 4 GB"
    return "" if form.frames or capacity.empty else "cannot hold a sound of no frames"
