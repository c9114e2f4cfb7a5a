"""Blocks of one size, and the windowed fold at their borders under a lapped transform."""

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
    set_members,
    unpack_audio_basis,
)
from sctcodec.base.errors import NewerFileError
from sctcodec.container.fields import Fields, pack_numbers
from sctcodec.container.header import Layer
from sctcodec.methods import Method
from sctcodec.pipeline import Grid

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

    def grid(self, length: int, ends: tuple[int, int]) -> Grid:
        """For a segment, with the first member everywhere. `ends` says at which of its ends it has a neighbour."""
        blocks = self.basis, (self.size,), np.zeros(length // self.size, np.uint8)
        return LappedGrid(*blocks, self, ends) if self.basis.lapped else Grid(*blocks)

    def fold(self, signal: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        """The samples of blocks of one member, as (blocks, channels, size). `signal` starts an overlap early."""
        if not self.basis.lapped:
            return signal.reshape(len(signal), -1, self.size).swapaxes(0, 1)[blocks[:, START] // self.size]
        pieces = self._pieces(blocks)
        folded = [self.lapping.fold(row, self.overlaps[-1], pieces).reshape(len(blocks), -1) for row in signal]
        return np.stack(folded, axis=1)

    def unfold(self, samples: np.ndarray, blocks: np.ndarray, signal: np.ndarray) -> None:
        """The inverse of `fold`, added to `signal`."""
        pieces = self._pieces(blocks)
        for row, folded in zip(signal, samples.swapaxes(0, 1), strict=True):
            self.lapping.unfold(row, self.overlaps[-1], pieces, np.ascontiguousarray(folded).reshape(len(pieces), -1))

    def _pieces(self, blocks: np.ndarray) -> np.ndarray:
        """A member that is shorter than the block tiles it, and each of those pieces is folded."""
        counts = self.size // self.piece_sizes[blocks[:, MEMBER]]
        pieces = blocks.repeat(counts, axis=0)
        places = np.arange(len(pieces)) - (counts.cumsum() - counts).repeat(counts)
        pieces[:, SIZE] = self.piece_sizes[pieces[:, MEMBER]]
        pieces[:, START] += places * pieces[:, SIZE]
        inner = np.flatnonzero(places)  # the borders within a block
        pieces[inner, LEFT] = pieces[inner - 1, RIGHT] = 1
        pieces[inner, LEFT_WINDOW] = pieces[inner - 1, RIGHT_WINDOW] = pieces[inner, MEMBER]
        return pieces


@dataclass(frozen=True)
class LappedGrid(Grid):
    """A block is extended by its neighbours under a window, and folded back: evenly at one end and oddly at the other.

    The signal has a margin of one overlap at each end.
    """

    framing: PlainFraming
    ends: tuple[int, int]

    def split(self, signal: np.ndarray) -> np.ndarray:
        table = self._table()
        samples = np.empty((len(table), len(signal), *self.shape), np.float32)
        for rows in batches(table):
            samples[rows] = self.framing.fold(signal, table[rows])
        return samples

    def join(self, blocks: np.ndarray) -> np.ndarray:
        table = self._table()
        signal = np.zeros((blocks.shape[1], len(table) * self.shape[0] + 2 * self.framing.overlaps[-1]), np.float32)
        for rows in batches(table):
            self.framing.unfold(blocks[rows].astype(np.float32, copy=False), table[rows], signal)
        return signal

    def _table(self) -> np.ndarray:
        table = self.framing.blocks(len(self.members) * self.shape[0], self.ends)
        set_members(table, self.members)
        return table


def pack_framing(method: Method, framing: PlainFraming, channels: int) -> Layer:
    return Layer(method, channels, framing.extent, framing.basis.pack(), pack_numbers(MODEL))


def unpack_framing(layer: Layer) -> PlainFraming:
    fields = Fields(layer.parameters, "the audio header")
    if (model := fields.number()) != MODEL:
        raise NewerFileError(f"plain audio model {model}")
    fields.end()
    return PlainFraming(unpack_audio_basis(layer, fields), layer.extent)
