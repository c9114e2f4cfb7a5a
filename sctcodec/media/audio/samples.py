"""Sample types, depths and blocks."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from sctcodec.audio.form import AudioForm
from sctcodec.base.errors import InputError
from sctcodec.base.samples import unit_samples
from sctcodec.container.limits import Limits
from sctcodec.media.audio.capacity import DEPTHS
from sctcodec.media.content import AudioContent

BLOCK_SAMPLES = 1 << 17


def check_header(rate: int, channels: int) -> None:
    if not (channels and 0 < rate < 2**31):
        raise InputError(f"the file is damaged: its header states {channels} channels at {rate} Hz")


def form_of(frames: int, rate: int, channels: int, sample_type: str) -> AudioForm:
    check_header(rate, channels)
    return AudioForm(frames, rate, channels, sample_type, channels > 1)


def integer_type(bits: int) -> str:
    return next(name for name, depths in DEPTHS.items() if bits < depths.stop)


def to_integers(block: np.ndarray, bits: int) -> np.ndarray:
    """Rounded and clipped to `bits`, at the top of an int32. libsndfile would truncate."""
    if block.dtype.kind == "i" and 8 * block.itemsize <= bits:
        return block.astype(np.int32) << (32 - 8 * block.itemsize)
    half = 2.0 ** (bits - 1)
    levels = np.rint(np.clip(np.nan_to_num(unit_samples(block)) * half, -half, half - 1))
    return levels.astype(np.int32) << (32 - bits)


def regrouped(blocks: Iterable[np.ndarray], frames: int) -> Iterator[np.ndarray]:
    """In blocks of `frames`, but for the last."""
    waiting: list[np.ndarray] = []
    count = 0
    for block in blocks:
        waiting.append(block)
        count += len(block)
        if count >= frames:
            joined, count = np.concatenate(waiting), count % frames
            yield from (joined[start : start + frames] for start in range(0, len(joined) - count, frames))
            waiting = [joined[len(joined) - count :]]
    if count:
        yield np.concatenate(waiting)


def counted(sound: AudioContent, limits: Limits) -> AudioContent:
    """With its true length. The header of a compressed stream may be wrong or silent."""
    form = replace(sound.form, frames=0)
    form.check_limits(limits)
    for block in sound.blocks():
        form = replace(form, frames=form.frames + len(block))
        form.check_limits(limits)
    return replace(sound, form=form)


def concatenated(parts: Sequence[AudioContent], limits: Limits) -> AudioContent:
    """One after another. They must agree in all but their length."""
    form = replace(parts[0].form, frames=sum(part.form.frames for part in parts))
    form.check_limits(limits)
    return AudioContent(form, lambda: (block for part in parts for block in part.blocks()))


def trimmed(sound: AudioContent, start: int, stop: int) -> AudioContent:
    def blocks() -> Iterator[np.ndarray]:
        done = 0
        for block in sound.blocks():
            if len(part := block[max(0, start - done) : max(0, stop - done)]):
                yield part
            done += len(block)

    return replace(sound, form=replace(sound.form, frames=max(0, min(stop, sound.form.frames) - start)), blocks=blocks)


def reordered(sound: AudioContent, order: Sequence[int]) -> AudioContent:
    """Channel i of the result is channel `order[i]` of `sound`."""
    return replace(sound, blocks=lambda: (block.take(order, axis=1) for block in sound.blocks()))
