"""Streams of sample blocks, and PCM, which is read here and not by a library so that a wrong header loses nothing."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import BinaryIO

import numpy as np

from sctcodec.audio.form import AudioForm
from sctcodec.base.errors import InputError
from sctcodec.base.problems import warn
from sctcodec.base.samples import unit_samples
from sctcodec.container.limits import Limits
from sctcodec.media.audio.catalogue import DEPTHS, depth_of
from sctcodec.media.audio.inventory import Inventory
from sctcodec.media.content import AudioContent
from sctcodec.media.layout import Axis, Region

BLOCK_SAMPLES = 1 << 17

LONGEST_ALIGNMENT = 8
WIDE = "samples of over 32 bits are kept as float64, which holds 53 bits"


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
    samples = np.rint(np.clip(np.nan_to_num(unit_samples(block)) * half, -half, half - 1))
    return samples.astype(np.int32) << (32 - bits)


def reblocked(blocks: Iterable[np.ndarray], frames: int) -> Iterator[np.ndarray]:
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


def with_true_length(audio: AudioContent, limits: Limits) -> AudioContent:
    """With its true length. The header of a compressed stream may be wrong or silent."""
    form = replace(audio.form, frames=0)
    form.check_limits(limits)
    for block in audio.blocks():
        form = replace(form, frames=form.frames + len(block))
        form.check_limits(limits)
    return replace(audio, form=form)


def concatenated(parts: Sequence[AudioContent], limits: Limits) -> AudioContent:
    """One after another. They must agree in all but their length."""
    form = replace(parts[0].form, frames=sum(part.form.frames for part in parts))
    form.check_limits(limits)
    return AudioContent(form, lambda: (block for part in parts for block in part.blocks()))


def trimmed(audio: AudioContent, start: int, stop: int) -> AudioContent:
    def blocks() -> Iterator[np.ndarray]:
        done = 0
        for block in audio.blocks():
            if len(part := block[max(0, start - done) : max(0, stop - done)]):
                yield part
            done += len(block)

    return replace(audio, form=replace(audio.form, frames=max(0, min(stop, audio.form.frames) - start)), blocks=blocks)


def reordered(audio: AudioContent, order: Sequence[int]) -> AudioContent:
    """Channel i of the result is channel `order[i]` of `audio`."""
    return replace(audio, blocks=lambda: (block.take(order, axis=1) for block in audio.blocks()))


@dataclass(frozen=True)
class Pcm:
    """How uncompressed samples are stored."""

    kind: str  # NumPy's letter: i, u or f
    bits: int  # that matter, at the top of whole bytes
    order: str  # < or >

    @property
    def width(self) -> int:
        return -(-self.bits // 8)

    @property
    def is_known(self) -> bool:
        return self.bits in (32, 64) if self.kind == "f" else 1 <= self.bits <= (64 if self.kind == "i" else 8)

    def unpack(self, data: bytes) -> np.ndarray:
        size = 1 << (self.width - 1).bit_length()
        if size == self.width:
            return np.frombuffer(data, f"{self.order}{self.kind}{size}").astype(f"{self.kind}{size}")
        cells = np.zeros((len(data) // self.width, size), np.uint8)
        cells[:, self._top(size)] = np.frombuffer(data, np.uint8).reshape(-1, self.width)
        return cells.view(f"{self.order}i{size}").astype(f"i{size}", copy=False).ravel()

    def pack(self, block: np.ndarray) -> bytes:
        if self.kind == "f" or (self.kind, self.bits) == (block.dtype.kind, 8 * block.itemsize):
            return block.astype(f"{self.order}{self.kind}{self.width}", copy=False).tobytes()
        cells = to_integers(block, self.bits).astype(f"{self.order}i4").reshape(-1, 1).view(np.uint8)[:, self._top(4)]
        return (cells ^ 0x80 if self.kind == "u" else cells).tobytes()

    def _top(self, size: int) -> slice:
        return slice(size - self.width, size) if self.order == "<" else slice(self.width)


def pcm_for(audio: AudioContent, order: str, *, odd_depths: bool = False, unsigned_bytes: bool = False) -> Pcm:
    bits = depth_of(audio.form, audio.metadata)
    kind = "f" if audio.form.sample_type.startswith("float") else "u" if unsigned_bytes and bits <= 8 else "i"
    return Pcm(kind, bits if odd_depths else bits + -bits % 8, order)


def size_of(audio: AudioContent, pcm: Pcm) -> int:
    return audio.form.frames * audio.form.channels * pcm.width


def write_pcm(audio: AudioContent, file: BinaryIO, pcm: Pcm) -> None:
    for block in audio.blocks():
        file.write(pcm.pack(block))


def read_pcm(inventory: Inventory, span: range, pcm: Pcm, rate: int, channels: int) -> AudioContent:
    """The interleaved samples in the bytes `span`. Every container reads its PCM through this."""
    check_header(rate, channels)
    source, frame_bytes = inventory.source, channels * pcm.width
    frames, spare = divmod(len(span), frame_bytes)
    # Some writers count their padding among the samples.
    inventory.cut_short |= spare >= LONGEST_ALIGNMENT or any(inventory.read(span.stop - spare, spare))
    wide = pcm.kind == "i" and pcm.width > 4
    sample_type = "float64" if wide else pcm.unpack(b"").dtype.name
    form = form_of(frames, rate, channels, sample_type)
    form.check_limits(inventory.limits)

    def blocks() -> Iterator[np.ndarray]:
        step = max(1, BLOCK_SAMPLES // channels)
        with source.path.open("rb") as file:
            file.seek(span.start)
            for done in range(0, frames, step):
                data = file.read(min(step, frames - done) * frame_bytes)
                yield pcm.unpack(data[: len(data) - len(data) % frame_bytes]).reshape(-1, channels)

    if wide:
        _warn_of_rounding(inventory, blocks(), frames * channels)
        return AudioContent(form, lambda: (block / 2.0**63 for block in blocks()))
    if pcm.kind == "i":
        inventory.bits = 8 * pcm.width
        # Some files have signal in the bits that they call unused.
        if pcm.bits % 8 and pcm.bits in DEPTHS[integer_type(inventory.bits)]:
            unused = (1 << 8 * np.dtype(sample_type).itemsize - pcm.bits) - 1
            inventory.bits = inventory.bits if any((block & unused).any() for block in blocks()) else pcm.bits
    bits, spare_bits = 8 * pcm.width, 8 * (np.dtype(sample_type).itemsize - pcm.width)
    region = Region(0, 8 * span.start, (Axis(frames * channels, 1, bits),), bits, pcm.order == ">", argument=spare_bits)
    return AudioContent(form, blocks, region=region)


def read_padded_pcm(inventory: Inventory, span: range, pcm: Pcm, rate: int, channels: int) -> AudioContent | None:
    """Samples in 32-bit words, where the header does not say which end of the word they have. None if neither fits.

    By WAV's rules it is the top, but ALSA's arecord uses the bottom, under zeros or copies of the sign bit.
    """
    trial = replace(inventory)
    words, spare = read_pcm(trial, span, replace(pcm, bits=32), rate, channels), 32 - pcm.bits
    at_top = sign_extended = zero_extended = silent = True
    for block in words.blocks():
        at_top &= not (block << pcm.bits).any()
        sign_extended &= np.array_equal(block << spare >> spare, block)
        zero_extended &= not (block >> pcm.bits).any()
        silent &= not block.any()
    at_bottom = sign_extended or zero_extended
    doubt = f"its header states {pcm.bits}-bit samples in 32-bit words"
    if not (at_top or at_bottom):
        inventory.warn_of_doubt(f"{doubt}, which the samples do not bear out; they may be misread")
        return None
    if at_top and at_bottom and not silent:
        inventory.warn_of_doubt(
            f"{doubt}, and they fit either end; took the low end, which is {6 * spare} dB the louder"
        )
    inventory.cut_short, inventory.bits = trial.cut_short, pcm.bits
    shift, sample_type = spare * at_bottom, integer_type(pcm.bits)
    narrowing = 32 - 8 * np.dtype(sample_type).itemsize
    form = replace(words.form, sample_type=sample_type)
    region = None
    if words.region and shift >= narrowing:  # the sign's copies are drawn with the sample, and zeros are left out
        bits = pcm.bits if at_bottom and not sign_extended else 32
        region = replace(words.region, bits=bits, argument=shift - narrowing)
    elif words.region and pcm.order == "<":
        region = replace(words.region, start=words.region.start + narrowing, bits=32 - narrowing)
    return AudioContent(
        form, lambda: ((block << shift >> narrowing).astype(sample_type) for block in words.blocks()), region=region
    )


def _warn_of_rounding(inventory: Inventory, blocks: Iterator[np.ndarray], samples: int) -> None:
    changed = 0
    for block in blocks:
        magnitudes = np.abs(block).view(np.uint64)  # right for -2^63 too
        changed += int(np.count_nonzero(magnitudes.astype(np.float64).astype(np.uint64) != magnitudes))
    if changed:
        inventory.warn_of_doubt(f"{WIDE}; {changed:,} of the {samples:,} are rounded, even in lossless coding")
    else:
        warn(f"{WIDE}; none changes")
