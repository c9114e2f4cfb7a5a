"""The sound formats, and which metadata goes where. This imports no library that reads or writes them."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

from sctcodec.media.audio.capacity import CAPACITIES, depth_of, holds_exactly
from sctcodec.media.audio.names import BITS, COVER_PLACES, COVERS, NATIVE, TAGS, source_of
from sctcodec.media.metadata import without

if TYPE_CHECKING:
    from sctcodec.audio.form import AudioForm

__all__ = ["BITS"]

# Those that can be written, by extension.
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


def default_extension(form: "AudioForm") -> str:
    """That of a common format which holds these samples as they are."""
    return "wav"


def original_extension(form: "AudioForm", metadata: Mapping[str, bytes], exact: bool) -> str:
    """That of the source's format if writing it loses nothing more. `exact` is whether the samples are the source's."""
    source, bits = source_of(metadata), depth_of(form, metadata)
    format = "Ogg FLAC" if source == "oga" else FORMATS.get(source)
    if format is None or not holds_exactly(CAPACITIES[format], form, bits):
        return default_extension(form)
    # Lossy coding fills the bits below an odd depth, which that depth would round away.
    return source if exact or bits % 8 == 0 else default_extension(form)


def stripped(metadata: Mapping[str, bytes]) -> dict[str, bytes]:
    return without(metadata, TAGS, COVERS, COVER_PLACES, *NATIVE)


def for_excerpt(metadata: Mapping[str, bytes]) -> dict[str, bytes]:
    """Without what counts time from the start of the whole sound."""
    from sctcodec.media.audio.tags.excerpts import without_times

    return without_times(metadata)
