"""The parameters of a file's layer, which hold for every segment, and the probability models that they name.

tools/fit_audio_model.py and tools/fit_audio_bin_groups.py make the models' tables.
"""

from dataclasses import dataclass
from functools import lru_cache

from sctcodec.audio.form import AudioForm
from sctcodec.audio.format.envelope import EnvelopeGrid
from sctcodec.audio.format.framing import LONGEST_BLOCK, Framing
from sctcodec.audio.format.layer import FullLayer
from sctcodec.container.fields import pack_numbers
from sctcodec.container.header import Layer
from sctcodec.methods import Method
from sctcodec.transforms.stored import read_basis

NETWORKS = ("layout", "angle", "band", "fill", "level", "envelope")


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
    def opened(self) -> FullLayer:
        """As a decoder has it."""
        return _open(self)

    @property
    def spacing(self) -> dict[str, int]:
        return {"narrowest": self.narrowest, "base": self.base, "growth": self.growth}


def pack_config(config: Config, channels: int) -> Layer:
    grid = config.grid
    parameters = pack_numbers(config.model_number, config.filled, config.window, *config.spacing.values())
    parameters += pack_numbers(grid.hop.bit_length() - 1, grid.lowest, grid.highest, grid.growth)
    return Layer(Method.AUDIO_FULL, channels, config.extent, config.basis.pack(), parameters)


@lru_cache(maxsize=4)
def _open(config: Config) -> FullLayer:
    return FullLayer(AudioForm(0, 1, 1, "float32"), pack_config(config, 1), read_basis(config.basis, LONGEST_BLOCK))
