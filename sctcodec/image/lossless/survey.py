"""Telling synthetic images (screen content) from photographs, by a few hundred small patches."""

from dataclasses import dataclass

import numpy as np

from sctcodec.coding.lossless.mapping import to_keys

PATCHES = 400
# In 65536ths of each side. Multiples of these two cover a square evenly and never line up with its rows or columns.
SCATTER = np.arange(PATCHES) * np.array([[49471], [37345]]) % 65536
AROUND = np.arange(3)
SHARP_PARTS = 8  # a sharp patch spans more than one of so many parts of the image's range

# An image is synthetic if it has few colours, or is largely plain with more edges than shading.
FEW_COLOURS = 128
FEW_GREYS = 32
PLAIN_IMAGE = 0.4
SOFT_PER_SHARP = 4
SOFT_ALLOWANCE = 0.02
# The colour cache may pay in others too: dithered ramps, and photographs with a palette.
PLAIN_TILE = 0.25
REPEATING_TILE = 0.65
PALETTE_COLOURS = 200


@dataclass(frozen=True)
class Survey:
    """Shares of the 3×3 patches, and the colours at their centres."""

    plain: float  # flat, striped or an even ramp
    sharp: float  # not plain, with a strong edge and a repeated colour
    repeating: float  # the centre's colour is also a neighbour's
    colours: int
    grey: bool  # one channel tells the colours apart

    @property
    def synthetic(self) -> bool:
        soft = 1 - self.plain - self.sharp
        crisp = self.plain >= PLAIN_IMAGE and soft <= SOFT_PER_SHARP * self.sharp + SOFT_ALLOWANCE
        return crisp or self.colours <= (FEW_GREYS if self.grey else FEW_COLOURS)

    @property
    def repetitive(self) -> bool:
        recurring = not self.grey and (self.repeating >= REPEATING_TILE or self.colours <= PALETTE_COLOURS)
        return self.synthetic or self.plain >= PLAIN_TILE or recurring


def survey(pixels: np.ndarray) -> Survey:
    height, width, _ = pixels.shape
    rows = np.minimum((SCATTER[0] * height >> 16) + AROUND[:, None, None], height - 1)
    columns = np.minimum((SCATTER[1] * width >> 16) + AROUND[:, None], width - 1)
    keys = to_keys(np.moveaxis(pixels[rows, columns], -1, 0))  # channel, row, column, patch
    slopes = keys[:, 1:] - keys[:, :-1]
    plain = (slopes[:, :, 1:] == slopes[:, :, :-1]).all(axis=(0, 1, 2))
    low, high = keys.min(axis=(1, 2)), keys.max(axis=(1, 2))
    span = (high.max(axis=1) - low.min(axis=1)).max()
    repeats = (slopes == 0).all(axis=0).any(axis=(0, 1))
    sharp = ~plain & repeats & ((high - low).max(axis=0) > span // SHARP_PARTS)
    repeating = (keys == keys[:, 1:2, 1:2]).all(axis=0).sum(axis=(0, 1)) > 1
    centres = keys[:, 1, 1].tolist()
    colours = len(set(zip(*centres, strict=True)))
    plain_share, sharp_share, repeating_share = (
        int(np.count_nonzero(kind)) / PATCHES for kind in (plain, sharp, repeating)
    )
    return Survey(plain_share, sharp_share, repeating_share, colours, any(len(set(c)) == colours for c in centres))
