"""What one segment holds: the channels' roles, a gain, each group's symbols, and the envelope's corrections.

This writes it, and layer.pyx reads it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sctcodec.container.fields import Fields, pack_blob, pack_numbers

GAINS_PER_OCTAVE = 256
LARGEST_GAIN = 1020 * GAINS_PER_OCTAVE

# A channel's role is one of these. The last two add twice the number of an earlier channel.
SILENT, PRIMARY, COPY, SECONDARY = range(4)


@dataclass(frozen=True)
class Grouping:
    """Which channels are coded in pairs, alone, or not at all."""

    roles: tuple[int, ...]

    def _linked(self, role: int) -> Iterator[tuple[int, int]]:
        for channel, number in enumerate(self.roles):
            if number >= COPY and number % 2 == role % 2:
                yield channel, (number - role) // 2

    @property
    def groups(self) -> list[tuple[int, ...]]:
        """The channels of each coded stream."""
        secondaries = {primary: (channel,) for channel, primary in self._linked(SECONDARY)}
        return [(channel, *secondaries.get(channel, ())) for channel, role in enumerate(self.roles) if role == PRIMARY]

    def pack(self) -> bytes:
        return pack_numbers(*self.roles)


@dataclass(frozen=True)
class Symbols:
    """What is coded for a group of one or two channels."""

    blocks: np.ndarray  # a table as in framing.py
    bands: np.ndarray  # by channel and block start + band: (kind, step, fill, angle)
    levels: np.ndarray  # by channel and block start + bin


def blank_symbols(blocks: np.ndarray, channels: int, length: int) -> Symbols:
    return Symbols(blocks, np.zeros((channels, length, 4), np.uint8), np.zeros((channels, length), np.int32))


@dataclass(frozen=True)
class Part:
    grouping: Grouping
    gain: int = 0  # stands for 2^(gain / GAINS_PER_OCTAVE)
    streams: tuple[bytes, ...] = ()
    fineness: int = 0  # of the envelope's corrections; 0 for none
    corrections: bytes = b""


def gain_number(factor: float) -> int:
    return min(max(round(GAINS_PER_OCTAVE * math.log2(factor)), -LARGEST_GAIN), LARGEST_GAIN)


def gain_factor(number: int) -> float:
    return 2.0 ** (number / GAINS_PER_OCTAVE)


def amplify(rows: np.ndarray, gain: int) -> None:
    factor = gain_factor(gain)
    if factor > 1e200:  # samples are below 1e30 so far, and two segments must add up to a finite number
        np.clip(rows, -8e307 / factor, 8e307 / factor, out=rows)
    rows *= factor


def pack_gain(gain: int) -> bytes:
    """The zigzag code: 0, -1, 1, -2, … become 0, 1, 2, 3, …"""
    return pack_numbers(2 * abs(gain) - (gain < 0))


def unpack_gain(fields: Fields) -> int:
    folded = fields.number(0, 2 * LARGEST_GAIN)
    return -(folded + 1) // 2 if folded % 2 else folded // 2


def pack_part(part: Part) -> bytes:
    if not part.streams:
        return part.grouping.pack()
    numbers = pack_gain(part.gain) + pack_numbers(part.fineness)
    return b"".join([part.grouping.pack(), numbers, *map(pack_blob, part.streams), part.corrections])
