"""What holds for every segment of a file: its framing, the bands and the probability model."""

from dataclasses import dataclass

import numpy as np

from sctcodec.audio.format.envelope import Grid
from sctcodec.audio.format.framing import LONGEST_BLOCK, Framing, unpack_audio_basis
from sctcodec.audio.format.model import Model, load_model
from sctcodec.base.lazy import cached_property
from sctcodec.container.fields import Fields, pack_numbers
from sctcodec.container.header import Layer
from sctcodec.methods import Method

WINDOW_SHAPES = 32
SHORTEST_HOP_BITS, LONGEST_HOP_BITS = 6, 12


@dataclass(frozen=True)
class Scheme(Framing):
    model_number: int
    filled: bool  # whether bands can hold noise
    narrowest: int
    base: int
    growth: int
    grid: Grid

    @property
    def model(self) -> Model:
        return load_model(self.model_number)

    @property
    def spacing(self) -> dict[str, int]:
        return {"narrowest": self.narrowest, "base": self.base, "growth": self.growth}

    @cached_property
    def offered(self) -> np.ndarray:
        """A row for each size: how many members have it, and then their numbers."""
        has = np.array([[size in member.sizes for member in self.basis.members] for size in self.basis.sizes])
        return np.column_stack([has.sum(axis=1), np.argsort(~has, axis=1, kind="stable")]).astype(np.uint8, order="C")


def pack_scheme(scheme: Scheme, channels: int) -> Layer:
    grid = scheme.grid
    parameters = pack_numbers(scheme.model_number, scheme.filled, scheme.window, *scheme.spacing.values())
    parameters += pack_numbers(grid.hop.bit_length() - 1, grid.lowest, grid.highest, grid.growth)
    return Layer(Method.AUDIO_FULL, channels, scheme.extent, scheme.basis.pack(), parameters)


def unpack_scheme(layer: Layer) -> Scheme:
    fields = Fields(layer.parameters, "the audio header")
    load_model(model := fields.number())
    filled, window = bool(fields.number(0, 1)), fields.number(0, WINDOW_SHAPES)
    spacing = fields.number(1, LONGEST_BLOCK), fields.number(0, 65535), fields.number(0, 255)
    hop = 1 << fields.number(SHORTEST_HOP_BITS, LONGEST_HOP_BITS)
    grid = Grid(hop, lowest := fields.number(0, hop), fields.number(lowest, hop), fields.number(0, 255))
    fields.end()
    return Scheme(unpack_audio_basis(layer, fields), layer.extent, window, model, filled, *spacing, grid)
