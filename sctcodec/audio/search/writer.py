"""The second half of encoding a segment: quantising and coding it, and correcting the envelope of the result."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sctcodec.audio.format.decisions import Decisions
from sctcodec.audio.format.framing import START
from sctcodec.audio.format.part import Part, Symbols, blank_symbols, gain_factor, gain_number, pack_part
from sctcodec.audio.format.syntax import Stream, code_corrections
from sctcodec.audio.search.analysis import Analysis, EncoderSetup, Group
from sctcodec.audio.search.envelope import choose_corrections, choose_fineness, envelope_powers
from sctcodec.audio.search.quantiser import Quantiser

RUNS = 16  # a segment is written as so many runs of blocks, and rate control adjusts the noise level after each


def run_borders(group: Group) -> np.ndarray:
    """The first block of each run, and then the number of blocks."""
    return np.searchsorted(group.blocks[:, START], np.linspace(0, group.weights.shape[1], RUNS + 1))


@dataclass(frozen=True)
class GroupWriter:
    borders: np.ndarray
    symbols: Symbols
    quantiser: Quantiser
    stream: Stream


class PartWriter:
    """Call `write` for all the runs in order, and then `finish`."""

    def __init__(self, setup: EncoderSetup, analysis: Analysis, noise: float) -> None:
        self._setup, self._analysis = setup, analysis
        self._gain = gain_number(setup.level * math.sqrt(noise))
        self._unit = gain_factor(self._gain) / setup.level
        self._writers = [self._start(group) for group in analysis.groups]

    def _start(self, group: Group) -> GroupWriter:
        config, tuning, (channels, length) = self._setup.config, self._setup.tuning.quantiser, group.weights.shape
        symbols, stream = blank_symbols(group.blocks, channels, length), Stream(config, channels)
        stream.code_layout(length, group.blocks)
        quantiser = Quantiser(config, tuning, group.coefficients, group.weights, self._unit, symbols)
        return GroupWriter(run_borders(group), symbols, quantiser, stream)

    @property
    def size(self) -> int:
        return sum(writer.stream.size for writer in self._writers)

    def write(self, first_run: int = 0, last_run: int = RUNS, noise_factor: float = 1.0) -> None:
        """Allow these runs `noise_factor` times the noise."""
        for writer in self._writers:
            first, last = writer.borders[first_run], writer.borders[last_run]
            writer.quantiser.run(first, last, noise_factor)
            writer.stream.code_blocks(writer.symbols, first, last)

    @cached_property
    def _part(self) -> Part:
        return Part(self._analysis.grouping, self._gain, tuple(writer.stream.finish() for writer in self._writers))

    @cached_property
    def _decoded_powers(self) -> list[np.ndarray]:
        config, analysis, margin = self._setup.config, self._analysis, self._setup.config.overlaps[-1]
        groups = zip(analysis.grouping.groups, self._writers, strict=True)
        restored = (config.opened.restore(analysis.index, channels, writer.symbols) for channels, writer in groups)
        return [
            np.stack([envelope_powers(config.grid, row[margin : len(row) - margin]) for row in rows]) * self._unit**2
            for rows in restored
        ]

    def corrections(self, noise: float) -> tuple[int, list[np.ndarray]]:
        """The fineness, and the corrections of each group; nothing if there are none to make."""
        if not self._analysis.corrected:
            return 0, []
        shaping = self._setup.tuning.shaping
        fineness = choose_fineness(noise, shaping)
        groups = zip(self._analysis.groups, self._decoded_powers, strict=True)
        chosen = [choose_corrections(group.envelopes, powers, noise, fineness, shaping) for group, powers in groups]
        return (fineness, chosen) if any(map(np.any, chosen)) else (0, [])

    def finish(self, noise: float) -> bytes:
        """The part, with envelope corrections to suit `noise`. It may be called again with another noise level."""
        fineness, chosen = self.corrections(noise)
        envelope = Decisions(self._setup.config)
        for corrections in chosen:
            code_corrections(envelope, corrections, fineness)
        return pack_part(replace(self._part, fineness=fineness, corrections=envelope.finish()))
