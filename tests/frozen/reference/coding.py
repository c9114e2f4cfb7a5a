"""Notation, the range coder and the dependent quantiser."""

from bisect import bisect_right

import numpy as np

NEXT_STATE = [(0, 2), (7, 5), (1, 3), (6, 4), (2, 0), (5, 7), (3, 1), (4, 6)]


def length(value):
    return int(value).bit_length()


def clamp(value, low, high):
    return low if value < low else high if value > high else value


def clamp_all(values, low, high):
    """np.clip is several times slower on short arrays of integers."""
    return np.minimum(np.maximum(values, low), high)


def divide(a, b):
    return a // b if a >= 0 else -(-a // b)


def wrap(value, bits):
    return (value + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)


class Stream:
    """Counters are made on first use, under any name."""

    def __init__(self, data):
        self.words = iter(int.from_bytes(data[i : i + 4].ljust(4, b"\0")) for i in range(0, len(data) + 16, 4))
        self.low, self.range, self.counters = next(self.words) << 32 | next(self.words), 2**64 - 1, {}

    def narrow(self, start, width):
        self.low, self.range = self.low - start, width
        if self.range < 2**32:
            self.low, self.range = self.low << 32 | next(self.words, 0), self.range << 32

    def chance(self, one):
        split = (self.range >> 16) * one
        bit = self.low < split
        self.narrow(*((0, split) if bit else (split, self.range - split)))
        return int(bit)

    def raw(self, count):
        if not count:
            return 0
        unit = (self.range >> 16) << (16 - count)
        value = self.low // unit
        self.narrow(value * unit, unit)
        return value

    def interval(self, count, start):
        unit = self.range >> 16
        symbol = bisect_right(range(count), min(self.low // unit, 65535), key=start) - 1
        low, high = start(symbol), start(symbol + 1) if symbol + 1 < count else 65536
        self.narrow(unit * low, unit * (high - low))
        return symbol

    def long_raw(self, count):
        return self.raw(max(count - 16, 0)) << 16 | self.raw(min(count, 16))

    def adaptive(self, *name):
        lean, seen = self.counters.get(name, (0, 0))
        bit = self.chance(32768 + lean)
        self.counters[name] = lean + divide((32704 if bit else -32704) - lean, seen + 2), min(seen + 1, 60)
        return bit

    def golomb_value(self, name, longest):
        size = next((n for n in range(longest) if not self.adaptive(name, n)), longest)
        return (1 << size) + self.long_raw(size) - 1

    def signed_value(self, name, longest):
        value = self.golomb_value(name, longest)
        return -value if value and self.raw(1) else value


class NetworkStream(Stream):
    """A subclass sets `tables` and `heads`, and for each context `network` and `features`."""

    def patience(self):
        return 2

    def bit(self, number):
        head = self.heads[self.network, number]
        one = int(self.tables["logistic"][1280 + clamp(int((head >> 16) @ self.features) >> 10, -1280, 1279)])
        bit = self.chance(one)
        head += ((65536 * bit - one) >> self.patience()) * self.features
        return bit

    def count(self, first, most):
        return next((count for count in range(most) if not self.bit(first + count)), most)
