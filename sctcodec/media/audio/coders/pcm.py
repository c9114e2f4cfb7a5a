"""Plain samples. They are read here, from just where the container has them, whatever its header claims."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import BinaryIO

import numpy as np

from sctcodec.base.problems import warn
from sctcodec.media.audio.account import Account
from sctcodec.media.audio.capacity import DEPTHS, depth_of
from sctcodec.media.audio.samples import BLOCK_SAMPLES, check_header, form_of, integer_type, to_integers
from sctcodec.media.content import AudioContent

LONGEST_ALIGNMENT = 8
WIDE = "samples of over 32 bits are kept as float64, which holds 53 bits"


@dataclass(frozen=True)
class Pcm:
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


def pcm_for(sound: AudioContent, order: str, *, odd_depths: bool = False, unsigned_bytes: bool = False) -> Pcm:
    bits = depth_of(sound.form, sound.metadata)
    kind = "f" if sound.form.sample_type.startswith("float") else "u" if unsigned_bytes and bits <= 8 else "i"
    return Pcm(kind, bits if odd_depths else bits + -bits % 8, order)


def size_of(sound: AudioContent, pcm: Pcm) -> int:
    return sound.form.frames * sound.form.channels * pcm.width


def write_pcm(sound: AudioContent, file: BinaryIO, pcm: Pcm) -> None:
    for block in sound.blocks():
        file.write(pcm.pack(block))


def read_pcm(account: Account, span: range, pcm: Pcm, rate: int, channels: int) -> AudioContent:
    check_header(rate, channels)
    source, frame_bytes = account.source, channels * pcm.width
    frames, spare = divmod(len(span), frame_bytes)
    # Some writers count their padding among the samples.
    account.cut_short |= spare >= LONGEST_ALIGNMENT or any(account.read(span.stop - spare, spare))
    wide = pcm.kind == "i" and pcm.width > 4
    sample_type = "float64" if wide else pcm.unpack(b"").dtype.name
    form = form_of(frames, rate, channels, sample_type)
    form.check_limits(account.limits)

    def blocks() -> Iterator[np.ndarray]:
        step = max(1, BLOCK_SAMPLES // channels)
        with source.path.open("rb") as file:
            file.seek(span.start)
            for done in range(0, frames, step):
                data = file.read(min(step, frames - done) * frame_bytes)
                yield pcm.unpack(data[: len(data) - len(data) % frame_bytes]).reshape(-1, channels)

    if wide:
        _warn_of_rounding(account, blocks(), frames * channels)
        return AudioContent(form, lambda: (block / 2.0**63 for block in blocks()))
    if pcm.kind == "i":
        account.bits = 8 * pcm.width
        # Some files have sound in the bits that they call unused.
        if pcm.bits % 8 and pcm.bits in DEPTHS[integer_type(account.bits)]:
            unused = (1 << 8 * np.dtype(sample_type).itemsize - pcm.bits) - 1
            account.bits = account.bits if any((block & unused).any() for block in blocks()) else pcm.bits
    return AudioContent(form, blocks)


def read_padded_pcm(account: Account, span: range, pcm: Pcm, rate: int, channels: int) -> AudioContent | None:
    """Samples in 32-bit words, where the header does not say which end of the word they have. None if neither fits.

    By WAV's rules it is the top, but ALSA's arecord uses the bottom, under zeros or copies of the sign bit.
    """
    trial = replace(account)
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
        account.doubt(f"{doubt}, which the samples do not bear out; they may be misread")
        return None
    if at_top and at_bottom and not silent:
        account.doubt(f"{doubt}, and they fit either end; took the low end, which is {6 * spare} dB the louder")
    account.cut_short, account.bits = trial.cut_short, pcm.bits
    shift, sample_type = spare * at_bottom, integer_type(pcm.bits)
    narrowing = 32 - 8 * np.dtype(sample_type).itemsize
    form = replace(words.form, sample_type=sample_type)
    return AudioContent(form, lambda: ((block << shift >> narrowing).astype(sample_type) for block in words.blocks()))


def _warn_of_rounding(account: Account, blocks: Iterator[np.ndarray], samples: int) -> None:
    changed = 0
    for block in blocks:
        magnitudes = np.abs(block).view(np.uint64)  # right for -2^63 too
        changed += int(np.count_nonzero(magnitudes.astype(np.float64).astype(np.uint64) != magnitudes))
    if changed:
        account.doubt(f"{WIDE}; {changed:,} of the {samples:,} are rounded, even in lossless coding")
    else:
        warn(f"{WIDE}; none changes")
