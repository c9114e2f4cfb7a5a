"""From a Sound to a sound file, with a warning for whatever the format cannot hold."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import BinaryIO

from sctcodec.base.problems import library_errors, warn, warn_of_samples
from sctcodec.media.audio import names, speakers
from sctcodec.media.audio.capacity import CAPACITIES, check_fit, depth_of
from sctcodec.media.audio.coders.ffmpeg import ALAC_LAYOUTS
from sctcodec.media.audio.containers import aiff, au, caf, flac, mp4, mpeg, ogg, wav
from sctcodec.media.audio.speakers import AMBISONIC, B_FORMAT, DISCRETE
from sctcodec.media.audio.tags import ends, id3
from sctcodec.media.audio.tags.common import joined, unpack_tags
from sctcodec.media.audio.tags.covers import with_covers_back
from sctcodec.media.audio.tags.native import meaning_of
from sctcodec.media.content import AudioContent
from sctcodec.media.metadata import without

TAGS_AND_COVERS = (names.TAGS, names.COVERS)
ALL_KINDS = (DISCRETE, AMBISONIC, B_FORMAT)
COMMON_DEPTH = 24  # the deepest that most programs read in FLAC and ALAC


@dataclass(frozen=True)
class Writer:
    write: Callable[..., None]
    sources: tuple[str, ...]  # those whose own metadata it takes
    common: tuple[str, ...] = TAGS_AND_COVERS
    has_id3: bool = False
    has_mask: bool = True
    kinds: tuple[bytes, ...] = ()  # of channels that are no speakers


WRITERS = {
    "WAV": Writer(wav.write, ("wav", "rf64", "bw64"), has_id3=True, kinds=(DISCRETE, B_FORMAT)),
    "W64": Writer(wav.write_w64, ("w64",), (), kinds=(DISCRETE, B_FORMAT)),
    "AIFF": Writer(aiff.write, ("aiff", "aifc"), has_id3=True, kinds=ALL_KINDS),
    "AIFC": Writer(partial(aiff.write, named=True), ("aiff", "aifc"), has_id3=True, kinds=ALL_KINDS),
    "CAF": Writer(caf.write, ("caf",), (names.TAGS,), kinds=ALL_KINDS),
    "AU": Writer(au.write, ("au",), (), has_mask=False, kinds=(DISCRETE,)),
    "FLAC": Writer(flac.write, ("flac", "oga"), kinds=(DISCRETE,)),
    "Ogg FLAC": Writer(ogg.write_flac, ("flac", "oga"), kinds=(DISCRETE,)),
    "M4A": Writer(mp4.write, ("m4a",), has_mask=False),
    "Vorbis": Writer(ogg.write_vorbis, ("ogg", "opus"), has_mask=False),
    "Opus": Writer(ogg.write_opus, ("ogg", "opus"), has_mask=False, kinds=(DISCRETE, AMBISONIC)),
    "MP3": Writer(mpeg.write, ("mp3", "aac"), has_id3=True, has_mask=False),
}


def write_sound(sound: AudioContent, file: BinaryIO, format: str) -> None:
    sound = replace(sound, metadata=with_covers_back(sound.metadata))
    source = names.source_of(sound.metadata)
    if format == "Vorbis" and source == "oga":
        format = "Ogg FLAC"
    writer = WRITERS[format]
    check_fit(format, sound.form, depth_of(sound.form, sound.metadata))
    if format not in ("AIFF", "AIFC", "CAF"):
        sound = speakers.without_apple_layout(sound)
    own, metadata = source in writer.sources, sound.metadata
    meaning = meaning_of(metadata)
    if own and (meaning.tags or meaning.covers):  # the common form only repeats them
        metadata = without(metadata, *TAGS_AND_COVERS)
    lost = _lost_tags(metadata, writer) + _lost_layout(sound, format)
    if not own:
        lost += meaning.others + _lost_frames(metadata, writer)
    if lost:
        warn(f"left out of this {format} file: {', '.join(dict.fromkeys(lost))}")
    if own:
        file.write(id3.without_frames(metadata.get(names.ID3V2, b""), id3.is_of_old_coding) * (format != "M4A"))
    if format == "MP3" and not (own and not metadata.keys() & TAGS_AND_COVERS):
        file.write(id3.pack_id3(metadata))
    depth = [_integer_depth(sound, format, own)] if format in ("FLAC", "Ogg FLAC", "M4A") else []
    with nullcontext() if format == "WAV" else library_errors(f"cannot be written as {format}"):
        writer.write(replace(sound, metadata=metadata), file, *depth)
    if own:
        file.writelines(tag for _, tag in ends.split_end(metadata.get(names.END_TAGS, b"")))


def _lost_tags(metadata: Mapping[str, bytes], writer: Writer) -> list[str]:
    lost = ["the cover art"] if names.COVERS in metadata and names.COVERS not in writer.common else []
    if names.TAGS not in writer.common and (tags := joined(unpack_tags(metadata))):
        lost.append(f"the tags {', '.join(tags)}")
    return lost


def _lost_frames(metadata: Mapping[str, bytes], writer: Writer) -> list[str]:
    carried = id3.reusable_tag(metadata) if writer.has_id3 else b""
    return [frame for tag in id3.stored_tags(metadata) if tag != carried for frame in id3.uncommon_frames(tag)]


def _lost_layout(sound: AudioContent, format: str) -> list[str]:
    writer, channels, mask, kind = (
        WRITERS[format],
        sound.form.channels,
        speakers.mask_of(sound),
        speakers.kind_of(sound),
    )
    if format == "M4A":
        surround = channels in (5, 6) and speakers.is_usual(mask, channels)
        implied = surround or mask in (0, speakers.mask_from(ALAC_LAYOUTS[channels].split("+")))
    else:
        implied = not mask or (speakers.is_usual(mask, channels) and (channels <= 2 or format in ("Vorbis", "Opus")))
    foreign = names.APPLE_LAYOUT in sound.metadata and format not in ("AIFF", "AIFC", "CAF")
    if foreign or not (writer.has_mask or implied):
        return ["the positions of the speakers"]
    return [f"that the channels are {kind.decode()}"] if kind and kind not in writer.kinds else []


def _integer_depth(sound: AudioContent, format: str, own: bool) -> int:
    """For the formats that have only integers. Rare depths are written only for a source that had them."""
    sample_type, bits = sound.form.sample_type, depth_of(sound.form, sound.metadata)
    floating = sample_type.startswith("float")
    if own and not floating and format != "M4A" and bits <= CAPACITIES[format].deepest:
        return bits
    if bits > COMMON_DEPTH:
        clipped = ", and clipped at ±1" if floating else ""
        warn_of_samples(f"{sample_type} samples are rounded to {COMMON_DEPTH} bits{clipped}, for {format}")
    return min(COMMON_DEPTH, max(bits + -bits % 8, 16 if format == "M4A" else 8))
