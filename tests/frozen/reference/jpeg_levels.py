"""The levels of a stripe of a stored JPEG."""

from types import SimpleNamespace

import numpy as np

from .coding import Stream, clamp, clamp_all, divide, length, wrap

END_PLACES = [0, 1, 8, 9, 3, 24, 18, 5, 40, 27, 7, 56, 36, 45, 54, 63]
NEAR_STEPS = [(0, 0), (0, 1), (1, 0), (1, 1), (0, 2), (2, 0), (0, -1), (-1, 0)]


def mul(a, b):
    return (a * b + 16384) >> 15


def within(x, n):
    return clamp_all(x, -n, n)


def size(x):
    a = np.abs(x)
    return np.minimum(np.min([3 * a, a + 20, (a >> 2) + 46, (a >> 4) + 72, (a >> 6) + 98], axis=0), 127)


def places(diagonal):
    return [(v, diagonal - v) for v in range(8) if 0 <= diagonal - v < 8]


def means(grid):
    sums = [sum(grid[place] >> 2 for place in places(d)) * round(64 / len(places(d))) for d in range(15)]
    return [min(total >> 4, 127) for total in sums] + [0]


def at(grid, v, u):
    return grid[v, u] if 0 <= v < 8 and 0 <= u < 8 else 0


def four(grid, v, u):
    return [at(grid, v, u + i) for i in range(4)]


def empty_block():
    grids = {name: np.zeros((8, 8), int) for name in ("values", "sizes", "trend", "columns", "rows")}
    return SimpleNamespace(end=0, products=np.zeros(8, int), squares=np.zeros(8, int), **grids)


def read_levels(data, shapes, steps, tables):
    """For each component, the levels by row and column of blocks, and then of places."""
    stream, planes = Stream(data), [np.zeros((*shape, 8, 8), int) for shape in shapes]
    for index, shape in enumerate(shapes):
        component = Component(stream, tables, planes, steps, index)
        for row, column in np.ndindex(shape):
            component.read_block(row, column)
    return planes


class Component:
    def __init__(self, stream, tables, planes, steps, index):
        self.stream, self.tables, self.planes, self.all_steps, self.index = stream, tables, planes, steps, index
        self.later, self.steps, self.inv = index > 0, steps[index], 32767 // steps[index]
        self.heads, self.offsets = tables["heads"][int(self.later)] * 65536 + 32768, np.zeros((8, 8), int)
        self.blocks = {}

    def q(self, v, u, index=None):
        return length(int(self.all_steps[self.index if index is None else index][clamp(v, 0, 7), clamp(u, 0, 7)]) ** 12)

    def run(self, kind, of_place, of_block, context):
        names = ("weights", "biases", "gate_weights", "gate_biases")
        weights, biases, gate_weights, gate_biases = (self.tables[name][5 * self.later + kind] for name in names)
        inputs = [*of_place, *[0] * (30 - len(of_place)), 32 * (self.index > 1), 0, *of_block, *context]
        features = clamp_all((np.hstack(weights) @ inputs + biases[0] + biases[1]) >> 6, 0, 127)
        return gate_weights @ features + gate_biases, features

    def logit(self, head, features):
        return clamp(int((self.heads[head] >> 16) @ features) >> 10, -1280, 1279)

    def learn(self, head, features, error):
        self.heads[head] = wrap(self.heads[head] + (error >> 2) * features, 32)

    def seen(self, index, row, column):
        def matrices(theirs, ours):
            halving = self.tables["halving"] * (np.arange(8) < 4)[:, None]
            return [128 * np.eye(8, dtype=int)] if theirs == ours else halving if theirs == 2 * ours else []

        downs, acrosses = map(matrices, self.planes[index].shape[:2], self.planes[self.index].shape[:2])
        total = np.zeros((8, 8), int)
        for y, x in np.ndindex(len(downs), len(acrosses)):
            levels = self.planes[index][row * len(downs) + y, column * len(acrosses) + x]
            total += downs[y].T @ within(levels * self.all_steps[index], 2047) @ acrosses[x]
        return within((total + 8192) >> 14, 2047)

    def read_block(self, row, column):
        left = self.blocks.get((row, column - 1)) or self.blocks.get((row - 1, column)) or empty_block()
        above = self.blocks.get((row - 1, column), left)
        before, after = (self.blocks.get((row - 1, column + step), above) for step in (-1, 1))
        own = self.blocks[row, column] = empty_block()
        own.above, own.left, own.present = above, left, (row > 0, column > 0)
        own.columns[:, :4], own.rows[:, :4] = above.columns[:, 4:] * (row > 0), left.rows[:, 4:] * (column > 0)
        own.products[4:6] = 3 * ((above.products + left.products)[4:6] >> 3)
        own.squares[4:6] = 3 * ((above.squares + left.squares)[4:6] >> 3)
        own.near = (3 * above.sizes + 3 * left.sizes + before.sizes + after.sizes + 4) >> 3
        trend = (left.trend + after.trend) >> 1
        own.far = np.minimum(np.minimum(trend >> 4, (trend >> 6) + 24), 127)
        if self.later:
            own.guides = np.array([self.seen(index, row, column) for index in (0, self.index - 1)])
        else:
            own.guides = np.array([above.values, left.values])
        own.guides[:, 0, 0] = 0
        scaled = [size(mul(self.inv, gain * within(own.guides[i], 1023))) for i, gain in enumerate((32, 8))]
        own.g, own.h = scaled if self.later else (after.sizes, own.far)
        ends = [8 * each.end for each in (above, left, before, after)]
        inputs = [*means(own.near)[:13], *means(own.h)[1:12], *ends, 32 * (row > 0), 32 * (column > 0)]
        own.end = self.read_end(own, [*inputs, 0, 0])
        for diagonal in range(own.end, -1, -1):
            levels = self.planes[self.index][row, column]
            self.read_diagonal(own, [*inputs, 8 * own.end, 16 * min(own.end, 4)], diagonal, levels)
        own.trend = trend + ((64 * own.sizes - trend) >> 3)

    def read_end(self, own, of_block):
        terms = np.concatenate([own.columns[:, :2], own.rows[:, :2]], None)
        terms[[0, 16]] = wrap(terms[0] - terms[16], 16)
        first, second = (own.far, own.g) if self.later else (own.above.sizes, own.left.sizes)
        context = [*means(first), *means(second), *size(mul(self.inv[1, 1], terms))]
        _, features = self.run(4, [*(self.q(*divmod(k, 8)) for k in END_PLACES), self.q(1, 1, 0)], of_block, context)
        n = 1
        while n < 16:
            one = int(self.tables["logistic"][1280 + self.logit(n, features)])
            bit = self.stream.chance(one)
            self.learn(n, features, 65536 * bit - one)
            n = 2 * n + bit
        return min(n - 16, 14)

    def add(self, own, x, v, u):
        own.columns[u] = wrap(own.columns[u] + mul(16 * x, self.tables["borders"][v]), 16)
        own.rows[v] = wrap(own.rows[v] + mul(16 * x, self.tables["borders"][u]), 16)

    def predict(self, own, of_block, v, u):
        doubt = 2 * self.steps[1, 1] ** 2 + 16
        slopes = within([divide(64 * a, b + doubt) for a, b in zip(own.products, own.squares, strict=True)], 127)
        values = [at(own.values, v + i, u + j) for i, j in ((1, 0), (0, 1), (2, 0), (0, 2), (1, 1), (2, 2))]
        sources = np.array([*values[:4], *own.guides[:, v, u], *(own.guides[:, v, u] if self.later else values[4:])])
        borders = mul(32767, np.r_[own.columns[u, :4], own.rows[v, :4]]) * np.repeat(own.present, 4)
        candidates = within(mul(self.inv[v, u], np.r_[borders, mul(256 * slopes, 16 * sources)]), 8191)
        coded = [place for diagonal in range(v + u + 1, own.end + 1) for place in places(diagonal)]
        expected, k = means(own.near), own.end - v - u
        lists = (
            [own.sizes[place] for place in places(v + u + 1)],
            [own.sizes[place] for place in coded],
            [expected[sum(place)] for place in coded],
        )
        context = [
            *four(own.sizes, v, u + 1), *four(own.sizes, v + 1, u), *four(own.sizes, v + 2, u - 1),
            *four(own.sizes.T, u, v + 3), *four(own.sizes, v - 1, u + 2),
            *four(own.near, v, u - 1), *four(own.near, v + 1, u - 1), *four(own.near, v - 1, u - 1),
            *four(own.h, v, u - 1), *four(own.h, v + 1, u - 1),
            *(grid[v, u] for grid in (own.above.sizes, own.left.sizes, own.far, own.g)),
            *(sum(each) // max(len(each), 1) for each in lists), min(32 * k, 56 + 4 * k), *size(candidates),
        ]  # fmt: skip
        of_place = [32 * (i in (v, 8 + u)) for i in range(16)] + [8 * v, 8 * u, 8 * (v + u)]
        of_place += [self.q(v + i, u + j) for i, j in NEAR_STEPS] + [self.q(v, u, 0), self.q(0, 0), self.q(1, 1)]
        kind = 2 * (v > 0) + (u > 0)
        gates, features = self.run(kind, of_place, of_block, context)
        total = int(candidates @ mul(self.tables["trust"][8 * v + u], within(gates, 8191)))
        scale = clamp(((self.logit(16 + kind, features) + (int(self.offsets[v, u]) >> 10)) >> 5) + 20, 0, 63)
        return total, scale, 16 + kind, features, within(sources, 1023)

    def read_diagonal(self, own, of_block, diagonal, levels):
        base = 0
        if diagonal == 0:
            joining = (own.columns[0, 0] * own.present[0] + own.rows[0, 0] * own.present[1]) >> all(own.present)
            base = int(joining * self.inv[0, 0] + 2**17) >> 18
        assumed = within(base * self.steps[0, 0], 2047)
        self.add(own, assumed, 0, 0)
        predictions = {place: self.predict(own, of_block, *place) for place in places(diagonal)}
        lead = 7 if diagonal == 0 else 4 if diagonal == own.end else 3
        for place, (total, scale, head, features, sources) in predictions.items():
            centre = (total + 8192) >> 14
            rest = total - 16384 * centre
            direction = -1 if rest < 0 else 1
            scale, k = (scale, 0) if scale < 24 else (24 + (scale & 3), (scale - 20) >> 2)
            side = 0 if centre == 0 else 2 if centre * direction < 0 else 1
            lead = 5 if lead == 4 and place == places(diagonal)[-1] else lead
            widths = self.tables["laws"][scale, (abs(rest) - (rest < 0)) >> (10 + k), side, lead].tolist()
            symbol = self.stream.interval(16, lambda symbol, widths=widths: 2 * sum(widths[:symbol]))
            rank = symbol + (self.stream.golomb_value("escape", 16) if symbol == 15 else 0)
            error = (rank + 1) // 2 * (1 if rank % 2 else -1) * 2**k + self.stream.raw(k) - ((2**k - 1) >> 1)
            levels[place] = wrap(base + centre + error * direction, 16)

            surprise = 2 * sum(widths[:symbol]) + widths[symbol] - 32768
            self.learn(head, features, surprise)
            self.offsets[place] = within(self.offsets[place] + (surprise >> 4), 2**20)
            own.values[place] = x = within(within(levels[place] * self.steps[place], 2047) - assumed, 2047)
            self.add(own, x, *place)
            own.sizes[place] = size(8 * error)
            own.products += within(x, 1023) * sources
            own.squares += sources**2 + (within(x, 1023) ** 2 >> 1) * (np.arange(8) < (4 if self.later else 8))
            lead = min(abs(error), 2) if diagonal < own.end else 6 if levels[place] else lead
