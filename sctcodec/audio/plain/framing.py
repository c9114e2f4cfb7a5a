"""Blocks of one size. A member that is shorter tiles a block with pieces, whose coefficients are interleaved."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sctcodec.audio.format.framing import (
    LEFT,
    LEFT_WINDOW,
    MEMBER,
    RIGHT,
    RIGHT_WINDOW,
    SIZE,
    START,
    Framing,
    batches,
    even_blocks,
    inverse_blocks,
    transform_batch,
    unpack_audio_basis,
)
from sctcodec.base.errors import NewerFileError
from sctcodec.container.fields import Fields, pack_numbers
from sctcodec.container.header import Layer
from sctcodec.methods import Method

MODEL = 1
SINE_WINDOW = 0


@dataclass(frozen=True)
class PlainFraming(Framing):
    window: int = SINE_WINDOW

    @property
    def size(self) -> int:
        return self.basis.sizes[-1]

    @cached_property
    def piece_sizes(self) -> np.ndarray:
        return np.array([member.sizes[-1] for member in self.basis.members])

    @cached_property
    def overlaps(self) -> tuple[int, ...]:
        """None at the ends of a file, and elsewhere the longest that every member allows."""
        return 0, int(self.piece_sizes.min()) // 2 * self.basis.lapped

    def padded(self, frames: int) -> int:
        return frames + -frames % self.size

    def blocks(self, length: int, ends: tuple[int, int]) -> np.ndarray:
        return even_blocks(self.size, length, 1, ends)

    def forward(self, signals: np.ndarray, origin: int, blocks: np.ndarray) -> np.ndarray:
        """Coefficients of (blocks, channels, 1, size)."""
        coefficients = np.empty((len(blocks), len(signals), 1, self.size), np.float32)
        for rows in batches(blocks):
            pieces = self._pieces(blocks[rows])
            for channel, signal in enumerate(signals):
                found = transform_batch(self, signal, origin, pieces).reshape(len(rows), -1, pieces[0, SIZE])
                coefficients[rows, channel, 0] = found.swapaxes(1, 2).reshape(len(rows), -1)
        return coefficients

    def inverse(self, coefficients: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        """A row for each channel, with room for the overlap at each end."""
        in_place = np.empty((coefficients.shape[1], len(blocks), self.size), np.float32)
        for rows in batches(blocks):
            interleaved = coefficients[rows].reshape(len(rows), len(in_place), self._piece_size(blocks[rows]), -1)
            in_place[:, rows] = interleaved.transpose(1, 0, 3, 2).reshape(len(in_place), len(rows), -1)
        pieces = self._pieces(blocks)
        return np.array([inverse_blocks(self, row.ravel(), pieces) for row in in_place], np.float64)

    def _piece_size(self, batch: np.ndarray) -> int:
        return int(self.piece_sizes[batch[0, MEMBER]])

    def _pieces(self, blocks: np.ndarray) -> np.ndarray:
        counts = self.size // self.piece_sizes[blocks[:, MEMBER]]
        pieces = blocks.repeat(counts, axis=0)
        places = np.arange(len(pieces)) - (counts.cumsum() - counts).repeat(counts)
        pieces[:, SIZE] = self.piece_sizes[pieces[:, MEMBER]]
        pieces[:, START] += places * pieces[:, SIZE]
        inner = np.flatnonzero(places)  # the borders within a block
        pieces[inner, LEFT] = pieces[inner - 1, RIGHT] = 1
        pieces[inner, LEFT_WINDOW] = pieces[inner - 1, RIGHT_WINDOW] = pieces[inner, MEMBER]
        return pieces


def pack_framing(framing: PlainFraming, channels: int) -> Layer:
    return Layer(Method.AUDIO_PLAIN, channels, framing.extent, framing.basis.pack(), pack_numbers(MODEL))


def unpack_framing(layer: Layer) -> PlainFraming:
    fields = Fields(layer.parameters, "the audio header")
    if (model := fields.number()) != MODEL:
        raise NewerFileError(f"plain audio model {model}")
    fields.end()
    return PlainFraming(unpack_audio_basis(layer, fields), layer.extent)
