"""The parameters of a file's layer, which hold for every segment, and the probability models that they name.

tools/fit_audio_model.py and tools/fit_audio_bin_groups.py make the models' tables.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from sctcodec.audio.format.envelope import EnvelopeGrid
from sctcodec.audio.format.framing import LONGEST_BLOCK, Framing, unpack_audio_basis
from sctcodec.base.errors import NewerFileError
from sctcodec.coding.tables import lay_out_heads, lay_out_layers, read_tables
from sctcodec.container.fields import Fields, pack_numbers
from sctcodec.container.header import Layer
from sctcodec.methods import Method

WINDOW_SHAPES = 32
SHORTEST_HOP_BITS, LONGEST_HOP_BITS = 6, 12
NEWEST_MODEL = 2
NETWORKS = ("layout", "angle", "band", "fill", "level", "envelope")


@dataclass(frozen=True)
class BinGroupModel:
    """Model 2's network and CDFs, which code levels in groups of four bins; see levels.pxd."""

    layers: np.ndarray
    starts: np.ndarray


@dataclass(frozen=True)
class Model:
    layers: np.ndarray  # two for each network
    heads: np.ndarray
    logistic: np.ndarray
    bin_groups: BinGroupModel | None = None


@cache
def load_model(number: int) -> Model:
    if not 1 <= number <= NEWEST_MODEL:
        raise NewerFileError(f"audio model {number}")
    tables = read_tables("sctcodec.audio.format", f"model{number}")
    layers = lay_out_layers(tables["weights"], tables["biases"])
    if number == 1:
        return Model(layers, lay_out_heads(tables["heads"]), tables["logistic"])
    return replace(load_model(1), bin_groups=BinGroupModel(layers[0], tables["starts"].ravel()))


@dataclass(frozen=True)
class Config(Framing):
    """`narrowest`, `base` and `growth` give the widths of the scale factor bands; see bands.pxd."""

    model_number: int
    filled: bool  # whether noise substitution and noise filling are allowed
    narrowest: int
    base: int
    growth: int
    grid: EnvelopeGrid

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


def pack_config(config: Config, channels: int) -> Layer:
    grid = config.grid
    parameters = pack_numbers(config.model_number, config.filled, config.window, *config.spacing.values())
    parameters += pack_numbers(grid.hop.bit_length() - 1, grid.lowest, grid.highest, grid.growth)
    return Layer(Method.AUDIO_FULL, channels, config.extent, config.basis.pack(), parameters)


def unpack_config(layer: Layer) -> Config:
    fields = Fields(layer.parameters, "the audio header")
    load_model(model := fields.number())
    filled, window = bool(fields.number(0, 1)), fields.number(0, WINDOW_SHAPES)
    spacing = fields.number(1, LONGEST_BLOCK), fields.number(0, 65535), fields.number(0, 255)
    hop = 1 << fields.number(SHORTEST_HOP_BITS, LONGEST_HOP_BITS)
    grid = EnvelopeGrid(hop, lowest := fields.number(0, hop), fields.number(lowest, hop), fields.number(0, 255))
    fields.end()
    return Config(unpack_audio_basis(layer, fields), layer.extent, window, model, filled, *spacing, grid)
