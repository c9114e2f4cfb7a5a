"""Writing an audio file, with a warning for whatever the format cannot hold."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import BinaryIO

from sctcodec.base.problems import library_errors, warn, warn_of_samples
from sctcodec.media.audio import id3, speakers, storage
from sctcodec.media.audio.catalogue import CAPACITIES, check_fit, depth_of
from sctcodec.media.audio.containers import apple, flac, mp4, mpeg, ogg, others, wav
from sctcodec.media.audio.ffmpeg import ALAC_LAYOUTS
from sctcodec.media.audio.id3 import split_end_tags
from sctcodec.media.audio.native_tags import common_form_of
from sctcodec.media.audio.speakers import AMBISONIC, B_FORMAT, DISCRETE
from sctcodec.media.audio.tags import joined, unpack_tags, with_covers_back
from sctcodec.media.content import AudioContent
from sctcodec.media.metadata import without

TAGS_AND_COVERS = (storage.TAGS, storage.COVERS)
ALL_KINDS = (DISCRETE, AMBISONIC, B_FORMAT)
COMMON_DEPTH = 24  # the deepest that most programs read in FLAC and ALAC


@dataclass(frozen=True)
class Writer:
    write: Callable[..., None]
    sources: tuple[str, ...]  # the source formats whose native metadata it can put back
    common: tuple[str, ...] = TAGS_AND_COVERS  # what it holds of the common form
    has_id3: bool = False
    has_mask: bool = True  # it can state speaker positions
    kinds: tuple[bytes, ...] = ()  # the layouts other than speakers that it can state


WRITERS = {
    "WAV": Writer(wav.write, ("wav", "rf64", "bw64"), has_id3=True, kinds=(DISCRETE, B_FORMAT)),
    "W64": Writer(wav.write_w64, ("w64",), (), kinds=(DISCRETE, B_FORMAT)),
    "AIFF": Writer(apple.write_aiff, ("aiff", "aifc"), has_id3=True, kinds=ALL_KINDS),
    "AIFC": Writer(partial(apple.write_aiff, named=True), ("aiff", "aifc"), has_id3=True, kinds=ALL_KINDS),
    "CAF": Writer(apple.write_caf, ("caf",), (storage.TAGS,), kinds=ALL_KINDS),
    "AU": Writer(others.write_au, ("au",), (), has_mask=False, kinds=(DISCRETE,)),
    "FLAC": Writer(flac.write, ("flac", "oga"), kinds=(DISCRETE,)),
    "Ogg FLAC": Writer(ogg.write_flac, ("flac", "oga"), kinds=(DISCRETE,)),
    "M4A": Writer(mp4.write, ("m4a",), has_mask=False),
    "Vorbis": Writer(ogg.write_vorbis, ("ogg", "opus"), has_mask=False),
    "Opus": Writer(ogg.write_opus, ("ogg", "opus"), has_mask=False, kinds=(DISCRETE, AMBISONIC)),
    "MP3": Writer(mpeg.write, ("mp3", "aac"), has_id3=True, has_mask=False),
}


def write_audio_file(audio: AudioContent, file: BinaryIO, format: str) -> None:
    audio = replace(audio, metadata=with_covers_back(audio.metadata))
    source = storage.source_of(audio.metadata)
    if format == "Vorbis" and source == "oga":
        format = "Ogg FLAC"
    writer = WRITERS[format]
    check_fit(format, audio.form, depth_of(audio.form, audio.metadata))
    if format not in ("AIFF", "AIFC", "CAF"):
        audio = speakers.without_apple_layout(audio)
    own, metadata = source in writer.sources, audio.metadata
    found = common_form_of(metadata)
    if own and (found.tags or found.covers):  # the common form only repeats them
        metadata = without(metadata, *TAGS_AND_COVERS)
    lost = _lost_tags(metadata, writer) + _lost_layout(audio, format)
    if not own:
        lost += found.others + _lost_frames(metadata, writer)
    if lost:
        warn(f"left out of this {format} file: {', '.join(dict.fromkeys(lost))}")
    if own:
        file.write(id3.without_frames(metadata.get(storage.ID3V2, b""), id3.describes_old_coding) * (format != "M4A"))
    if format == "MP3" and not (own and not metadata.keys() & TAGS_AND_COVERS):
        file.write(id3.pack_id3(metadata))
    depth = [_integer_depth(audio, format, own)] if format in ("FLAC", "Ogg FLAC", "M4A") else []
    with nullcontext() if format == "WAV" else library_errors(f"cannot be written as {format}"):
        writer.write(replace(audio, metadata=metadata), file, *depth)
    if own:
        file.writelines(tag for _, tag in split_end_tags(metadata.get(storage.END_TAGS, b"")))


def _lost_tags(metadata: Mapping[str, bytes], writer: Writer) -> list[str]:
    lost = ["the cover art"] if storage.COVERS in metadata and storage.COVERS not in writer.common else []
    if storage.TAGS not in writer.common and (tags := joined(unpack_tags(metadata))):
        lost.append(f"the tags {', '.join(tags)}")
    return lost


def _lost_frames(metadata: Mapping[str, bytes], writer: Writer) -> list[str]:
    carried = id3.reusable_tag(metadata) if writer.has_id3 else b""
    return [frame for tag in id3.stored_tags(metadata) if tag != carried for frame in id3.uncommon_frames(tag)]


def _lost_layout(audio: AudioContent, format: str) -> list[str]:
    writer, channels, mask, kind = (
        WRITERS[format],
        audio.form.channels,
        speakers.mask_of(audio),
        speakers.kind_of(audio),
    )
    if format == "M4A":
        surround = channels in (5, 6) and speakers.is_usual(mask, channels)
        implied = surround or mask in (0, speakers.mask_from(ALAC_LAYOUTS[channels].split("+")))
    else:
        implied = not mask or (speakers.is_usual(mask, channels) and (channels <= 2 or format in ("Vorbis", "Opus")))
    foreign = storage.APPLE_LAYOUT in audio.metadata and format not in ("AIFF", "AIFC", "CAF")
    if foreign or not (writer.has_mask or implied):
        return ["the positions of the speakers"]
    return [f"that the channels are {kind.decode()}"] if kind and kind not in writer.kinds else []


def _integer_depth(audio: AudioContent, format: str, own: bool) -> int:
    """For the formats that have only integers. Rare depths are written only for a source that had them."""
    sample_type, bits = audio.form.sample_type, depth_of(audio.form, audio.metadata)
    floating = sample_type.startswith("float")
    if own and not floating and format != "M4A" and bits <= CAPACITIES[format].deepest:
        return bits
    if bits > COMMON_DEPTH:
        clipped = ", and clipped at ±1" if floating else ""
        warn_of_samples(f"{sample_type} samples are rounded to {COMMON_DEPTH} bits{clipped}, for {format}")
    return min(COMMON_DEPTH, max(bits + -bits % 8, 16 if format == "M4A" else 8))
