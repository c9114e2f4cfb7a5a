"""The streams of lossy audio: layout, angles, bands, levels, fills and corrections."""

from dataclasses import dataclass
from importlib.resources import files
from itertools import pairwise

import numpy as np

from .coding import NEXT_STATE, NetworkStream, clamp, clamp_all, length
from .plain_levels import Chooser

LAYOUT, ANGLES, BANDS, FILLS, LEVELS, ENVELOPE = range(6)
SILENT, NOISE, CODED = range(3)
BUCKETS = [0, 1, 2, 3, 4, 5, 6, 8, 12, 16, 24, 32, 48, 64]


def read_model(number):
    with np.load(files("sctcodec") / "audio" / "format" / "tables" / f"model{number}.npz") as archive:
        return {name: table.astype(int) for name, table in archive.items()}


MODEL, FOURS = read_model(1), read_model(2)


def as_input(value):
    return clamp(int(value), 0, 127)


def signed(value, scale):
    return as_input(64 + scale * value)


def logarithm(value):
    return 8 * length(value + 4) - 32 + (16 * (value + 4) >> length(value + 4))


def log(value):
    return min(logarithm(int(value)), 127)


def turn(a, b):
    return (a - b + 16) % 32 - 16


def padded(first, last):
    return np.array([*first, *[0] * (32 - len(first) - len(last)), *last])


def features(weights, biases, x, first_bias):
    hidden = clamp_all((weights[0] @ x + first_bias) >> 6, 0, 127)
    return clamp_all((weights[1] @ hidden + biases[1]) >> 6, 0, 511)


def four_features(x, y):
    weights, biases = FOURS["weights"][0], FOURS["biases"][0]
    return features(weights, biases, x, weights[2] @ y + biases[2])[:16].reshape(4, 4).tolist()


class Source(NetworkStream):
    def __init__(self, data):
        super().__init__(data)
        self.tables, self.heads = MODEL, MODEL["heads"] * 65536 + 32768

    def context(self, network, inputs, last=()):
        weights, biases = MODEL["weights"][network], MODEL["biases"][network]
        self.network, self.features = network, features(weights, biases, padded(inputs, last), biases[0])

    def patience(self):
        return 4 if self.network == LEVELS else 2


@dataclass
class Band:
    kind: int = CODED
    step: int = 64
    fill: int = 0
    angle: int = 8


def read_layout(source, members, sizes, overlaps, total):
    """For each block: its start, size, two overlaps and member."""
    choosers = {size: Chooser(source, size) for size in sizes}
    place, start, anchor, last = source.raw(4), 0, 0, [0, 0]
    while start < total:
        left = overlaps[place]

        def context(first, run, left=left):
            inputs = [
                first,
                *(8 * length(v) for v in (last[-1], last[-2], left)),
                6 * length(run),
                6 * length(run & -run),
            ]
            source.context(LAYOUT, [*inputs, 8 * length(sizes[0]), 8 * len(overlaps)])

        context(0, start - anchor)
        allowed = [size for size in sizes if 2 * left <= size <= total - start]
        last.append(size := allowed[source.count(0, len(allowed) - 1)])
        context(32, start + size - anchor)
        top = sum(2 * overlap <= size for overlap in overlaps) - 1
        place = top - source.count(16, top)
        offered = [member for member in members if size in member.down]
        yield start, size, left, overlaps[place], offered[choosers[size].read(len(offered))]
        start += size
        anchor = start if overlaps[place] <= sizes[0] // 2 else anchor


class Group:
    def __init__(self, source, channels, model, filled, spacing):
        self.source, self.channels, self.model, self.filled, self.spacing = source, channels, model, filled, spacing
        self.size, self.edges, self.bands, self.openings = 0, [0, 0], [[Band()], [Band()]], [(0, 64)] * 2

    def begin(self, size, left, right):
        narrowest, base, growth = self.spacing
        old, old_edges, edges = self.size or size, self.edges, [0]
        while (edge := edges[-1]) < size:
            width = narrowest + ((base * size + 256 * growth * edge) >> 16)
            edges.append(size if len(edges) == 64 or edge + width + width // 2 > size else edge + width)
        self.spans = list(pairwise(edges))
        sources = [sum(2 * e * size <= sum(span) * old for e in old_edges[:-1]) - 1 for span in self.spans]
        self.before = [[bands[b] for b in sources] for bands in self.bands]
        self.bands = [[Band() for _ in sources] for _ in range(2)]
        if not self.size:
            self.views = np.zeros((2, 3, size), int)
        elif size >= old:
            self.views = self.views.repeat(size // old, axis=2)
        else:
            self.views = self.views[:, [1, 1, 1], old // size // 2 :: old // size].copy()
        self.size, self.edges, self.change = size, edges, length(size) - length(old)
        self.abruptness = 4 * (2 * length(size) - length(left) - length(right))

    def place(self, c, b):
        mode, middle = 16 * (self.channels + c) + 64 * (1 - self.filled), log(1024 * sum(self.spans[b]) // self.size)
        return [8 * length(self.size), signed(self.change, 8), middle, mode, self.abruptness]

    def context(self, network, c, b, inputs):
        self.source.context(network, inputs, self.place(c, b))

    def read_angles(self):
        source, lower, d, z = self.source, self.before[0][0].angle, 0, 0
        for b, band in enumerate(self.bands[0]):
            old, kinds = self.before[0][b].angle, [16 * before[b].kind for before in self.before]
            inputs = [32 * (old == lower), signed(turn(lower, old), 4), 32 * (d != 0), z, signed(turn(old, 8), 4)]
            self.context(ANGLES, 0, b, [*inputs, 32 * (old == 8), 32 * (lower == 8), *kinds, signed(d, 4)])
            if not source.bit(0):
                lower = old
            elif old == lower or source.bit(1):
                lower = (old - 1 - source.count(18, 15) if source.bit(2) else old + 1 + source.count(3, 14)) % 32
            band.angle, d = lower, turn(lower, old)
            z += 24 * (d != 0) - (z + 3) // 4

    def expected(self, c, b, kind):
        s, p, q = ([band.step for band in bands] for bands in (self.bands[c], self.before[c], self.bands[0]))
        if c and kind == CODED:
            return as_input(
                q[b] + next((s[j] - q[j] for j in range(b - 1, -1, -1) if self.bands[c][j].kind == CODED), 0)
            )
        j = max(b - 2, 0)
        return as_input((11 * p[b] - 6 * p[b - 1] - 3 * p[j] + 11 * s[b - 1] + 3 * s[j] + 8) >> 4) if b else p[0]

    def read_bands(self, c):
        source, own, before, m, z = self.source, self.bands[c], self.before[c], 0, 0
        other = self.bands[0] if c else self.before[1]
        for b, (low, high) in enumerate(self.spans):
            e, down, up, k = self.expected(c, b, CODED), max(b - 1, 0), min(b + 1, len(own) - 1), (low + high) // 2
            lower = [own[b - 1] if b else before[0], *(own[b - n] if b >= n else Band(3, e) for n in (2, 3))]
            x = [16 * band.kind for band in (*lower[:2], before[b], before[down], before[up], other[b])]
            x += [signed(band.step - e, 6) for band in (*lower[:2], before[down], before[b], before[up])]
            x += [signed(m, 12), min(z, 127), signed(self.expected(c, b, NOISE) - e, 6)]
            x += [signed(self.views[c, view, k] - 4 * e, 1) for view in (1, 2)]
            x += [signed(e - 64, 2), log(16 * (high - low)), 32 * (b == 0), signed(lower[2].step - e, 6)]
            if self.channels == 2:
                x += [signed(band.step - e, 6) for band in (other[b], other[down], self.before[0][b])]
                x += [16 * other[down].kind, signed(self.views[1 - c, 1, k] - 4 * e, 1)]
                x += [4 * abs(turn(self.bands[0][j].angle, 8)) for j in (b, down)]
            self.context(BANDS, c, b, x)
            kind = CODED if source.bit(0) else NOISE if self.filled and source.bit(1) else SILENT
            n, m = 2 if kind == CODED else 22, 0
            if kind != SILENT and source.bit(n):
                negative = source.bit(n + 1)
                m = 1 + source.count(n + 2 + 9 * negative, 9)
                m = (m + (source.golomb_value("steps", 7) if m == 10 else 0)) * (1 - 2 * negative)
            own[b].kind, own[b].step = kind, self.expected(c, b, kind) + m
            z += 8 * abs(m) - (z + 3) // 4

    def read_magnitude(self, bucket, h):
        if bucket == 13:
            place = self.source.golomb_value("levels", 22)
        else:
            place = self.source.raw(length(BUCKETS[bucket + 1] - BUCKETS[bucket]) - 1)
        return (BUCKETS[bucket] + place) << h | self.source.raw(h)

    def read_level(self, state, h):
        magnitude = self.read_magnitude(self.source.count(26 if h else 13 * (state & 1), 13), h)
        return -magnitude if magnitude and self.source.raw(1) else magnitude

    def read_level_of_four(self, f, m, state, h):
        size = (((32 + (f[0] & 31)) << (1 + (f[0] >> 5))) + ((f[1] * m[0] + f[2] * m[1] + f[3] * m[2]) >> h)) >> 6
        c = FOURS["starts"][3 if h else (state != 0) + (state & 1), min(logarithm(size), 95)].tolist()
        starts = [0, *(start for j in range(1, 14) for start in (2 * c[j], c[j] + c[j + 1]))]
        symbol = self.source.interval(27, starts.__getitem__)
        magnitude = self.read_magnitude((symbol + 1) // 2, h)
        is_negative = symbol % 2 == 0 if symbol else magnitude and self.source.raw(1)
        return -magnitude if is_negative else magnitude

    def surroundings(self, c, b):
        """The first inputs of a band's context in model 2."""
        own, other, (low, high) = self.bands[c], (self.bands[0] if c else self.before[1])[b], self.spans[b]
        down, up, s = own[max(b - 1, 0)], own[min(b + 1, len(own) - 1)], own[b].step
        x = [16 * band.kind for band in (other, self.before[c][b], down, up)]
        x += [signed(other.step - s, 6), signed(down.step - s, 6), s, log(16 * (high - low))]
        return [*x, 4 * abs(turn(self.bands[0][b].angle, self.before[0][b].angle)) * (self.channels == 2)]

    def read_values(self, c):
        own, values, state, (o, t) = self.bands[c], np.zeros(self.size, int), 0, self.openings[c]
        m, a, coded = [o] * 4, [o << 2 * i + 2 for i in range(3)], [b for b in range(len(own)) if own[b].kind == CODED]
        for b in coded:
            s, (low, high) = own[b].step, self.spans[b]
            d = 24 - clamp(s - t, -24, 24)
            factor = (181 if d & 1 else 128) << (d >> 1)
            m = [min(y * factor >> 19, 2**20) for y in m]
            a = [min(y * factor >> 19, 4**i << 22) for i, y in enumerate(a)]
            last = [signed(s - t, 8) * (b == 0 or b - 1 in coded), signed(own[min(b + 1, len(own) - 1)].step - s, 8)]
            last += [signed(self.before[c][b].step - s, 6), *self.place(c, b)]
            t, views = s, np.pad(clamp_all(self.views - 4 * s + 24, 0, 127), ((0, 0), (0, 0), (5, 7)), "edge")
            mine, other = views[c], views[1 - c] * (self.channels == 2)  # bin k is at k + 5
            for k in range(low, high):
                if self.model == 1 or (k - low) % 4 == 0:
                    h = length(min(a[0] >> 2, a[1] >> 3) >> 8)
                    x = [*mine[0, k + 4 : k + 8], *mine[2, k + 4 : k + 8], *other[0, k + 4 : k + 8]]
                    x += [mine[1, k + 7], mine[1, k], other[1, k + 7], other[1, k]]
                    x += map(log, (m[0], m[1], (m[2] + m[3]) >> 1, a[0] >> 2, a[1] >> 3, a[2] >> 5))
                    x += [8 * h + 8 * (state == 0), log(4 * k)]
                if self.model == 1:
                    self.source.context(LEVELS, x, last)
                    level = self.read_level(state, h)
                else:
                    if (k - low) % 4 == 0:
                        x += [*mine[0, k + 8 : k + 10], *mine[2, k + 8 : k + 10], *other[0, k + 8 : k + 10]]
                        x += [mine[1, k + 12], log(4 * (high - k - 1))]
                        f = four_features(x, padded(self.surroundings(c, b), last))
                    level = self.read_level_of_four(f[(k - low) % 4], m, state, h)
                values[k], state = 2 * level - (state & 1) * np.sign(level), NEXT_STATE[state][level & 1]
                m = [min(16 * abs(int(values[k])), 2**20), *m[:3]]
                a = [y + m[0] - (y >> 2 * i + 2) for i, y in enumerate(a)]
            if b == coded[0]:
                self.openings[c] = min(a[0] >> 2, 2**20), s
        return values

    def read_fills(self, c, magnitudes):
        last = [0, 0]
        for b, (low, high) in enumerate(self.spans):
            band, old, w, z = self.bands[c][b], self.before[c][b], high - low, int(np.sum(magnitudes[low:high] == 0))
            if self.filled and band.kind == CODED and z >= 2 and 4 * z >= w:
                x = [
                    127 * z // w,
                    log(4 * np.minimum(magnitudes[low:high], 1024).sum() // w),
                    log(16 * z),
                    log(16 * (w - z)),
                ]
                x += [
                    *last,
                    16 * old.fill,
                    16 * old.kind,
                    16 * c * self.bands[0][b].fill,
                    signed(old.step - band.step, 6),
                ]
                self.context(FILLS, c, b, x)
                band.fill = self.source.count(0, 4)
                last = [16 * band.fill, x[0]]

    def read_channel(self, c, seed):
        self.read_bands(c)
        values = self.read_values(c)
        self.read_fills(c, magnitudes := np.minimum(16 * np.abs(values), 2**20))
        kinds, steps, fills = np.repeat(
            [(b.kind, b.step, b.fill) for b in self.bands[c]], np.diff(self.edges), axis=0
        ).T
        for view, row in enumerate((magnitudes, np.convolve(magnitudes, np.ones(9, int))[4:-4] >> 3)):
            self.views[c, view] = 4 * steps + np.choose(kinds, [-12, 0, [logarithm(v) for v in row.tolist()]])
        self.views[c, 2] += (self.views[c, 0] - self.views[c, 2] + 2) >> 2
        n = ((seed + np.arange(self.size)) % 2**32).astype(np.uint32) * np.uint32(0x9E3779B1)
        n = (n ^ n >> 15) * np.uint32(0x85EBCA6B)
        n = (n ^ n >> 13) * np.uint32(0xC2B2AE35)
        noise = np.choose(kinds, [0, 0.4, fills * (fills + 5) / 64]) * np.where(n >> 31, -1, 1)
        return np.where(values, values * np.where(np.abs(values) == 1, 1.125, 1), noise) * 2 ** ((steps - 64) / 2)

    def read_block(self, seeds):
        if self.channels == 1:
            return [self.read_channel(0, seeds[0])]
        self.read_angles()
        x, y = self.read_channel(0, seeds[0]), self.read_channel(1, seeds[1])
        angles = np.pi / 32 * np.repeat([band.angle for band in self.bands[0]], np.diff(self.edges))
        return [x * np.cos(angles) - y * np.sin(angles), x * np.sin(angles) + y * np.cos(angles)]


def read_corrections(source, channels, frames, bands, fineness):
    known, a, v, y = {}, [0] * bands, [0] * bands, 0
    for c, t, b in np.ndindex(channels, frames, bands):
        if b == 0:
            z = 0
        places = [(c, t + i, b + j) for i, j in [(0, -2), (0, -1), (-1, -1), (-1, 0), (-1, 1), (-2, 0)]]
        places += [(1 - c, t + i, b + j) for i, j in [(0, -1), (0, 0), (0, 1), (-1, 0), (1, 0)]]
        x = [each for n in (known.get(place, 0) for place in places) for each in (signed(n, 16), min(24 * abs(n), 127))]
        x += [min(a[b] >> 4, 127), signed(int(v[b] / 16), 1), min(z, 127), signed(int(y / 64), 1)]
        source.context(ENVELOPE, [*x, 96 * b // bands, 32 * c, fineness, min(a[min(b + 1, bands - 1)] >> 4, 127)])
        value = 0
        if source.bit(0):
            value = -1 - source.count(18, 14) if source.bit(1) else 1 + source.count(2, 14)
        known[c, t, b], z = value, z + 6 * abs(value) - (z + 3) // 4
        a[b], v[b] = a[b] + 32 * abs(value) - a[b] // 16, v[b] + 32 * value - int(v[b] / 16)
        if other := known.get((1 - c, t, b)):
            y += (64 if value == other else -64) - int(y / 64)
    return np.reshape(list(known.values()), (channels, frames, bands))
