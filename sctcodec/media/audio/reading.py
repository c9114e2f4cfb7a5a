"""Reading an audio file: choosing its container, and warning of whatever is damaged or not kept."""

import re
from collections.abc import Callable, Iterator

import numpy as np

from sctcodec.base.errors import InputError
from sctcodec.base.problems import errors_about, library_errors, warn_of_samples
from sctcodec.container.limits import Limits
from sctcodec.media.audio.catalogue import DEPTHS
from sctcodec.media.audio.containers import apple, flac, matroska, mp4, mpeg, ogg, others, wav
from sctcodec.media.audio.id3 import take_front_tags
from sctcodec.media.audio.inventory import Inventory
from sctcodec.media.audio.native_tags import common_form_of
from sctcodec.media.audio.storage import BITS, COVERS, SPEAKERS, TAGS
from sctcodec.media.audio.tags import merge_tags, pack_cover, pack_tags, unpack_tags, with_covers_cut
from sctcodec.media.content import AudioContent
from sctcodec.media.metadata import SOURCE, pack_values
from sctcodec.media.source import CHANGED, OPENING_BYTES, Source

READERS: dict[bytes, Callable[[Inventory], AudioContent | None]] = {
    rb"(RIFF|RIFX|RF64|BW64)....WAVE": wav.read,
    rb"riff.{20}wave": wav.read_w64,
    rb"FORM....AIF[FC]": apple.read_aiff,
    rb"caff": apple.read_caf,
    rb"\.snd|dns\.": others.read_au,
    rb"fLaC": flac.read,
    rb"OggS": ogg.read,
    rb"....(ftyp|moov|mdat|wide)": mp4.read,
    rb"\x1a\x45\xdf\xa3": matroska.read,
}
UNREADABLE = {
    rb"RIFF....AVI |\x00\x00\x01\xba|FLV\x01": "is a video, which cannot be read; extract its sound as WAV or FLAC",
}
FAILURE = "the sound cannot be read"


def read_audio_file(source: Source, limits: Limits) -> AudioContent | None:
    """None if the file is in no audio format. The samples are read only as their blocks are asked for."""
    for opening, cause in UNREADABLE.items():
        if re.match(opening, source.opening, re.DOTALL):
            raise InputError(cause)
    with library_errors(FAILURE), source.path.open("rb") as file:
        inventory = Inventory(source, file, limits, 0, source.size)
        if not (audio := _read(inventory)):
            return None
    form = audio.form
    form.check_limits(limits)
    _warn_of_losses(inventory, form.frames)
    return AudioContent(
        form,
        lambda: _checked(audio.blocks(), form.frames, source.name),
        _metadata(inventory, audio),
        tuple(dict.fromkeys(inventory.unread)),
        accounted=inventory.accounted and not (inventory.cut_short or inventory.damage or inventory.lost_streams),
        region=audio.region,
    )


def _warn_of_losses(inventory: Inventory, frames: int) -> None:
    logged = f" ({inventory.logged})" if inventory.logged else ""
    if inventory.cut_short:
        warn_of_samples(f"the file is cut short; took the {frames:,} frames that it has")
    elif "{frames}" in inventory.damage:
        warn_of_samples(f"the file is damaged: {inventory.damage.format(frames=f'{frames:,}')}")
    elif inventory.damage:
        warn_of_samples(f"the file is damaged: {inventory.damage}{logged}; took the {frames:,} frames that can be read")
    if inventory.lost_streams:
        warn_of_samples(f"cannot keep {' or '.join(dict.fromkeys(inventory.lost_streams))}")


def _read(inventory: Inventory) -> AudioContent | None:
    take_front_tags(inventory)
    if inventory.start >= inventory.end:
        raise InputError("the file is cut short: it ends with its ID3 tag, before any sound")
    opening = inventory.read(inventory.start, OPENING_BYTES)
    for pattern, reader in READERS.items():
        if re.match(pattern, opening, re.DOTALL):
            return reader(inventory)
    return mpeg.read(inventory) or others.read_with_libsndfile(inventory)


def _checked(blocks: Iterator[np.ndarray], frames: int, name: str) -> Iterator[np.ndarray]:
    """Exactly `frames`, as the output's header has promised, even if the file has changed since they were counted."""
    count = 0
    with errors_about(name), library_errors(FAILURE):
        for block in blocks:
            count += len(block)
            if count > frames:
                warn_of_samples(CHANGED)
                yield block[: len(block) - (count - frames)]
                return
            yield block
        if count < frames:
            raise InputError(f"the file is cut short or damaged: it has {count:,} of its {frames:,} frames")


def _metadata(inventory: Inventory, audio: AudioContent) -> dict[str, bytes]:
    found, depths = common_form_of(inventory.metadata), DEPTHS.get(audio.form.sample_type, range(0))
    metadata = inventory.metadata | {
        TAGS: pack_tags(merge_tags(found.tags, unpack_tags(inventory.metadata))),
        COVERS: b"".join(map(pack_cover, found.covers)),
        BITS: pack_values(inventory.bits) if inventory.bits in depths[:-1] else b"",
        SPEAKERS: pack_values(inventory.speakers) if inventory.speakers else b"",
        SOURCE: inventory.extension.encode() if inventory.extension != "wav" else b"",
    }
    return with_covers_cut({name: value for name, value in metadata.items() if value})
