"""The second half of encoding a segment: quantising and coding it, and correcting the envelope of the result."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sctcodec.audio.format.blocks import START
from sctcodec.audio.format.decisions import Decisions
from sctcodec.audio.format.decoder import restore_group
from sctcodec.audio.format.envelope_syntax import code_corrections
from sctcodec.audio.format.part import Part, gain_factor, gain_number, pack_part
from sctcodec.audio.format.symbols import Symbols, blank_symbols
from sctcodec.audio.format.syntax import Stream
from sctcodec.audio.search.analysis import Analysis, Group, Setting
from sctcodec.audio.search.envelope_choice import choose_corrections, choose_fineness
from sctcodec.audio.search.powers import envelope_powers
from sctcodec.audio.search.quantiser import Quantiser
from sctcodec.base.lazy import cached_property

RUNS = 16  # under a bit rate, the noise is corrected this often in a segment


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

    def __init__(self, setting: Setting, analysis: Analysis, noise: float) -> None:
        self._setting, self._analysis = setting, analysis
        self._gain = gain_number(setting.level * math.sqrt(noise))
        self._unit = gain_factor(self._gain) / setting.level
        self._writers = [self._start(group) for group in analysis.groups]

    def _start(self, group: Group) -> GroupWriter:
        scheme, choices, (channels, length) = self._setting.scheme, self._setting.tuning.choices, group.weights.shape
        symbols, stream = blank_symbols(group.blocks, channels, length), Stream(scheme, channels)
        stream.code_layout(length, group.blocks)
        quantiser = Quantiser(scheme, choices, group.coefficients, group.weights, self._unit, symbols)
        return GroupWriter(run_borders(group), symbols, quantiser, stream)

    @property
    def size(self) -> int:
        return sum(writer.stream.size for writer in self._writers)

    def write(self, first_run: int = 0, last_run: int = RUNS, drift: float = 1.0) -> None:
        """Allow these runs `drift` times the noise."""
        for writer in self._writers:
            first, last = writer.borders[first_run], writer.borders[last_run]
            writer.quantiser.run(first, last, drift)
            writer.stream.code_blocks(writer.symbols, first, last)

    @cached_property
    def _part(self) -> Part:
        return Part(self._analysis.grouping, self._gain, tuple(writer.stream.finish() for writer in self._writers))

    @cached_property
    def _decoded_powers(self) -> list[np.ndarray]:
        scheme, analysis, margin = self._setting.scheme, self._analysis, self._setting.scheme.overlaps[-1]
        groups = zip(analysis.grouping.groups, self._writers, strict=True)
        restored = (restore_group(scheme, analysis.index, channels, writer.symbols) for channels, writer in groups)
        return [
            np.stack([envelope_powers(scheme.grid, row[margin : len(row) - margin]) for row in rows]) * self._unit**2
            for rows in restored
        ]

    def corrections(self, noise: float) -> tuple[int, list[np.ndarray]]:
        """The fineness, and the corrections of each group; nothing if there are none to make."""
        if not self._analysis.corrected:
            return 0, []
        shaping = self._setting.tuning.shaping
        fineness, groups = (
            choose_fineness(noise, shaping),
            zip(self._analysis.groups, self._decoded_powers, strict=True),
        )
        chosen = [choose_corrections(group.envelopes, powers, noise, fineness, shaping) for group, powers in groups]
        return (fineness, chosen) if any(map(np.any, chosen)) else (0, [])

    def finish(self, noise: float) -> bytes:
        """The part, with the envelope as exact as suits `noise`. This may be called again with another."""
        fineness, chosen = self.corrections(noise)
        envelope = Decisions(self._setting.scheme.model)
        for corrections in chosen:
            code_corrections(envelope, corrections, fineness)
        return pack_part(replace(self._part, fineness=fineness, corrections=envelope.finish()))
