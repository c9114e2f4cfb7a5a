"""What each format that we write can hold."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sctcodec.base.errors import InputError
from sctcodec.media.audio.names import BITS
from sctcodec.media.metadata import unpack_whole

if TYPE_CHECKING:
    from sctcodec.audio.form import AudioForm

DEPTHS = {"int8": range(4, 9), "int16": range(9, 17), "int32": range(17, 33)}  # that each type may stand for
MP3_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)
LARGEST_AIFF = 2**32 - 2**27  # which leaves room for metadata


class Capacity(NamedTuple):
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


def depth_of(form: "AudioForm", metadata: Mapping[str, bytes]) -> int:
    """The bits that matter in a sample, which are the top ones of its type."""
    full = 8 * np.dtype(form.sample_type).itemsize
    bits = unpack_whole(metadata, BITS, full)
    return bits if bits and bits in DEPTHS.get(form.sample_type, ()) else full


def check_fit(format: str, form: "AudioForm", bits: int) -> None:
    if obstacle := _obstacle(CAPACITIES[format], form, bits):
        raise InputError(f"{format} {obstacle}" + ("" if format == "WAV" else "; write WAV"))


def holds_exactly(capacity: Capacity, form: "AudioForm", bits: int) -> bool:
    deep_enough = capacity.floats if form.sample_type.startswith("float") else bits <= capacity.deepest
    return deep_enough and not _obstacle(capacity, form, bits)


def _obstacle(capacity: Capacity, form: "AudioForm", bits: int) -> str:
    if form.channels > capacity.channels:
        return f"holds at most {capacity.channels} channels, not {form.channels}"
    if form.sample_rate not in capacity.rates:
        return f"cannot hold a rate of {form.sample_rate} Hz"
    if form.frames * form.channels * -(-bits // 8) > capacity.largest:
        return "holds at most 4 GB"
    return "" if form.frames or capacity.empty else "cannot hold a sound of no frames"
