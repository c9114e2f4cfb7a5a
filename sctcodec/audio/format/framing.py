"""How a sound falls into segments and blocks, and how their borders overlap. Both lossy methods share it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sctcodec.audio.form import AudioForm
from sctcodec.audio.format.lapping import Lapping
from sctcodec.base.lazy import cached_property
from sctcodec.container.fields import Fields
from sctcodec.container.header import Layer
from sctcodec.transforms.stored.base import Basis
from sctcodec.transforms.stored.reading import unpack_basis

LONGEST_BLOCK = 8192
SEGMENT_FRAMES = 1 << 18  # 6 s: long enough for the model to adapt, short enough to seek
SEGMENT_SAMPLES = 1 << 21  # over all channels, which bounds memory
FEWEST_SEGMENT_FRAMES = 2 * LONGEST_BLOCK


@dataclass(frozen=True)
class Framing:
    basis: Basis
    extent: int
    window: int  # for members without one of their own: the steepness in sixteenths, from the sine window to Vorbis's

    @cached_property
    def overlaps(self) -> tuple[int, ...]:
        """How far a window may reach to each side of a border, ascending."""
        sizes = self.basis.sizes
        halvings = range(1, sizes[-1].bit_length() if self.basis.lapped else 0)
        return (0, *sorted(sizes[-1] >> n for n in halvings if sizes[-1] >> n >= sizes[0] >> 3))

    @cached_property
    def lapping(self) -> Lapping:
        return _lapping(self.basis, self.overlaps, self.window)

    def padded(self, frames: int) -> int:
        """The frames that a segment's blocks cover."""
        return frames + -frames % self.basis.sizes[0]

    def length(self, form: AudioForm, index: int) -> int:
        return self.padded(min(self.extent, form.frames - index * self.extent))


@lru_cache(maxsize=8)
def _lapping(basis: Basis, overlaps: tuple[int, ...], window: int) -> Lapping:
    angles = [np.concatenate([_angles(member, reach, window / 16) for reach in overlaps]) for member in basis.members]
    return Lapping(overlaps, np.array(angles), [member.odd for member in basis.members])


def _angles(member: Basis, reach: int, steepness: float) -> np.ndarray:
    """By distance from a border. Their sines are the window inside a block, and their cosines that outside it."""
    if reach and (window := member.window(2 * reach)) is not None:
        return np.arctan2(window[reach:], window[reach - 1 :: -1])
    distance = (np.arange(reach) + 0.5) / max(reach, 1)
    return np.pi / 4 * (1 + (1 - steepness) * distance + steepness * np.sin(np.pi / 2 * distance))


def longest_segment(channels: int) -> int:
    return max(min(SEGMENT_FRAMES, SEGMENT_SAMPLES // channels), FEWEST_SEGMENT_FRAMES)


def unpack_audio_basis(layer: Layer, fields: Fields) -> Basis:
    """`fields` are the layer's parameters, which take the blame."""
    basis = unpack_basis(layer.basis, LONGEST_BLOCK)
    if basis.is_planar:
        raise fields.damaged("has a transform that is for images")
    if layer.extent % basis.sizes[-1] or layer.extent > longest_segment(layer.channels):
        raise fields.damaged(f"cannot have segments of {layer.extent:,} frames")
    return basis
