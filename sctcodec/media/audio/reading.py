"""From a sound file to a Sound that reads it a block at a time."""

import re
from collections.abc import Callable, Iterator

import numpy as np

from sctcodec.base.errors import InputError
from sctcodec.base.problems import errors_about, library_errors, warn_of_samples
from sctcodec.container.limits import Limits
from sctcodec.media.audio.account import Account
from sctcodec.media.audio.capacity import DEPTHS
from sctcodec.media.audio.containers import aiff, au, caf, flac, matroska, mp4, mpeg, ogg, others, wav
from sctcodec.media.audio.names import BITS, COVERS, SPEAKERS, TAGS
from sctcodec.media.audio.tags import ends
from sctcodec.media.audio.tags.common import merge_tags, pack_cover, pack_tags, unpack_tags
from sctcodec.media.audio.tags.covers import with_covers_cut
from sctcodec.media.audio.tags.native import meaning_of
from sctcodec.media.content import AudioContent
from sctcodec.media.metadata import SOURCE, pack_values
from sctcodec.media.source import CHANGED, OPENING_BYTES, Source

READERS: dict[bytes, Callable[[Account], AudioContent | None]] = {
    rb"(RIFF|RIFX|RF64|BW64)....WAVE": wav.read,
    rb"riff.{20}wave": wav.read_w64,
    rb"FORM....AIF[FC]": aiff.read,
    rb"caff": caf.read,
    rb"\.snd|dns\.": au.read,
    rb"fLaC": flac.read,
    rb"OggS": ogg.read,
    rb"....(ftyp|moov|mdat|wide)": mp4.read,
    rb"\x1a\x45\xdf\xa3": matroska.read,
}
UNREADABLE = {
    rb"RIFF....AVI |\x00\x00\x01\xba|FLV\x01": "is a video, which cannot be read; extract its sound as WAV or FLAC",
}
FAILURE = "the sound cannot be read"


def read_sound(source: Source, limits: Limits) -> AudioContent | None:
    """None if the file is no sound."""
    for opening, cause in UNREADABLE.items():
        if re.match(opening, source.opening, re.DOTALL):
            raise InputError(cause)
    with library_errors(FAILURE), source.path.open("rb") as file:
        account = Account(source, file, limits, 0, source.size)
        if not (sound := _read(account)):
            return None
    form = sound.form
    form.check_limits(limits)
    _warn_of_losses(account, form.frames)
    return AudioContent(
        form,
        lambda: _checked(sound.blocks(), form.frames, source.name),
        _metadata(account, sound),
        tuple(dict.fromkeys(account.unread)),
        accounted=account.accounted and not (account.cut_short or account.damage or account.left_out),
    )


def _warn_of_losses(account: Account, frames: int) -> None:
    logged = f" ({account.logged})" if account.logged else ""
    if account.cut_short:
        warn_of_samples(f"the file is cut short; took the {frames:,} frames that it has")
    elif "{frames}" in account.damage:
        warn_of_samples(f"the file is damaged: {account.damage.format(frames=f'{frames:,}')}")
    elif account.damage:
        warn_of_samples(f"the file is damaged: {account.damage}{logged}; took the {frames:,} frames that can be read")
    if account.left_out:
        warn_of_samples(f"cannot keep {' or '.join(dict.fromkeys(account.left_out))}")


def _read(account: Account) -> AudioContent | None:
    ends.take_front(account)
    if account.start >= account.end:
        raise InputError("the file is cut short: it ends with its ID3 tag, before any sound")
    opening = account.read(account.start, OPENING_BYTES)
    for pattern, reader in READERS.items():
        if re.match(pattern, opening, re.DOTALL):
            return reader(account)
    return mpeg.read(account) or others.read(account)


def _checked(blocks: Iterator[np.ndarray], frames: int, name: str) -> Iterator[np.ndarray]:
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


def _metadata(account: Account, sound: AudioContent) -> dict[str, bytes]:
    meaning, depths = meaning_of(account.kept), DEPTHS.get(sound.form.sample_type, range(0))
    metadata = account.kept | {
        TAGS: pack_tags(merge_tags(meaning.tags, unpack_tags(account.kept))),
        COVERS: b"".join(map(pack_cover, meaning.covers)),
        BITS: pack_values(account.bits) if account.bits in depths[:-1] else b"",
        SPEAKERS: pack_values(account.speakers) if account.speakers else b"",
        SOURCE: account.extension.encode() if account.extension != "wav" else b"",
    }
    return with_covers_cut({name: value for name, value in metadata.items() if value})
