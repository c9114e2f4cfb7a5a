"""The tiles of a lossy image: splits, blocks and levels."""

from collections import defaultdict
from functools import cache
from importlib.resources import files
from itertools import product

import numpy as np

from .coding import NEXT_STATE, NetworkStream, clamp, clamp_all, length
from .image_modes import ALONG, COPY, FLAT, SMOOTH, describe, read_direction, read_shift

A = [length((v + 1) ** 18) - 1 for v in range(128)]
B = [length((s + 3) ** 12 // 3**12) - 1 for s in range(4096)]
CLASS_RINGS = [0, 1, 2, 3, 4, 6, 8, 11, 14, 18, 24, 32, 44, 60, 84]
NEAR = [(0, x) for x in range(-4, 0)] + list(product((-1, -2), range(-2, 2))) + [(1, -2), (1, -1), (-3, 0)]
SIGN_PLACES = [(0, -1), (-1, 0), (0, -2), (-2, 0), (-1, -1), (-1, 1)]


class Block:
    """Without arguments, the empty block. Levels are kept by (row, column), and are 0 where absent."""

    def __init__(self, top=0, left=0, down=0, across=0, height=0, width=0):
        self.top, self.left, self.down, self.across, self.height, self.width = top, left, down, across, height, width
        self.step, self.member, self.mode, self.direction, self.shift = 0, 0, FLAT, 0, (0, 0)
        self.end, self.slope, self.offset, self.energy = ([0] * 3 for _ in range(4))
        self.values, self.signed_sizes, self.pooled = ([{}, {}, {}] for _ in range(3))


EMPTY = Block()


@cache
def load_model(number):
    with np.load(files("sctcodec") / "image" / "format" / "tables" / f"model{number}.npz") as archive:
        return {name: table.astype(int) for name, table in archive.items()}


@cache
def scan(height, width):
    """The places on each ring, and the rings that each end class covers."""
    rings = defaultdict(list)
    for y, x in product(range(height), range(width)):
        rings[(y * width + x * height) // min(height, width)].append((y, x))
    count = max(rings) + 1
    covered = [min(n * -(-max(height, width) // 64), count) for n in CLASS_RINGS] + [count]
    return [rings[ring] for ring in range(count)], covered


class Tile(NetworkStream):
    def __init__(self, data, height, width, channels, members, model, has_steps, offsets):
        super().__init__(data)
        self.tables, self.heads = load_model(model), load_model(model)["heads"] * 65536 + 32768
        self.sizes = sizes = all_sizes(members)
        self.height, self.width, self.channels, self.members = height, width, channels, members
        self.has_modes, self.has_steps, self.offsets = model == 2, has_steps, offsets
        self.room = [-(-side // sizes[-1]) * sizes[-1] for side in (height, width)]
        self.has_copies, self.uses, self.shifts = self.has_modes and self.raw(1), [0] * 64, []
        self.above, self.beside, self.blocks = defaultdict(lambda: EMPTY), defaultdict(lambda: EMPTY), []
        self.origins = [self.signed_value(("offset", c), 29) for c in range(channels)]
        for top, left in product(range(0, height, sizes[-1]), range(0, width, sizes[-1])):
            self.read_node(top, left, len(sizes) - 1, len(sizes) - 1, 0, 0, 0)

    def context(self, network, inputs, bias=None):
        weights, biases = self.tables["weights"][network], self.tables["biases"][network]
        sums = weights[0] @ inputs + (biases[0] if bias is None else bias)
        hidden = clamp_all((sums + (weights[3] @ self.mode_inputs + biases[3] if self.has_modes else 0)) >> 6, 0, 127)
        self.network, self.features = network, clamp_all((weights[1] @ hidden + biases[1]) >> 6, 0, 511)

    def edge_inputs(self, entries, first, cells, along, other):
        places = [first + (q * cells >> 2) for q in range(4)]
        blocks = [entries[place] for place in places]
        x = [16 * getattr(block, along) for block in blocks]
        x += [64 * (place > first and entries[place] is not entries[place - 1]) for place in places[1:]]
        return [*x, *np.sum([(4 * getattr(b, other), b.energy[0] >> 2, b.end[0]) for b in blocks], axis=0)]

    def read_split(self, node, place, parent, sibling):
        if not node.down and not node.across:
            return 0
        x = [10 * length(node.height), 10 * length(node.width), 32 * place, 64 * (not node.top) + 32 * (not node.left)]
        x += [64 * (split == n) for split in (parent, sibling) for n in range(1, 5)]
        x += self.edge_inputs(self.above, node.left // self.sizes[0], 1 << node.across, "across", "down")
        x += self.edge_inputs(self.beside, node.top // self.sizes[0], 1 << node.down, "down", "across")
        self.context(0, x)
        if not self.bit(0):
            return 0
        a = 1 if not node.down else 0 if not node.across else self.bit(1)
        return 1 + a + 2 * ((node.across if a else node.down) >= 2 and self.bit(2 + a))

    def read_node(self, top, left, down, across, *family):
        node = Block(top, left, down, across, self.sizes[down], self.sizes[across])
        column, row = left // self.sizes[0], top // self.sizes[0]
        far = self.above[column + (3 << across >> 2)], self.beside[row + (3 << down >> 2)]
        neighbours = [self.above[column], self.beside[row], *far]
        self.mode_inputs = np.array([0] * 12 + [x for other in neighbours for x in describe(other)])
        if top >= self.height or left >= self.width:
            node = EMPTY
        elif split := self.read_split(node, *family):
            sibling = 0
            for place, halvings in enumerate((1, 1) if split <= 2 else (2, 1, 2)):
                if split % 2:
                    sibling = self.read_node(top, left, down - halvings, across, place, split, sibling)
                    top += node.height >> halvings
                else:
                    sibling = self.read_node(top, left, down, across - halvings, place, split, sibling)
                    left += node.width >> halvings
            return split
        else:
            self.read_block(node, neighbours)
        self.above.update(dict.fromkeys(range(column, column + (1 << across)), node))
        self.beside.update(dict.fromkeys(range(row, row + (1 << down)), node))
        return 0

    def small(self, n, most):
        if not self.bit(n):
            return 0
        negative, magnitude = self.bit(n + 1), 1
        while magnitude < most and self.bit(n + 2 * min(magnitude, 4) + negative):
            magnitude += 1
        return -magnitude if negative else magnitude

    def read_mode(self, block, neighbours):
        self.context(4, [*block_inputs(block, neighbours, 0), 0, 0, 0])
        if self.has_copies and self.bit(2):
            block.mode, block.shift = COPY, read_shift(self, self.shifts, block, neighbours, self.room)
        elif self.bit(0):
            block.mode, block.direction = ALONG, read_direction(self, self.uses, block, neighbours)
        elif self.bit(1):
            block.mode = SMOOTH
        self.mode_inputs[:5] = describe(block)

    def read_member(self, block, offered):
        context, path = (block.mode, block.direction > 32, block.height * block.width > 128), 1
        for shift in range(5, -1, -1):
            bits = {number >> shift & 1 for number in offered if (64 + number) >> shift + 1 == path}
            path = 2 * path + (self.adaptive(context, path) if len(bits) == 2 else bits.pop())
        self.mode_inputs[5] = 64 * (path - 64 != block.member)
        block.member = path - 64

    def read_block(self, block, neighbours):
        self.blocks.append(block)
        self.agreements = [0] * 8
        steps = sum(neighbour.step for neighbour in neighbours)
        block.step = (steps + 2) >> 2 if block.top and block.left else steps >> 1
        covered, is_choice = scan(block.height, block.width)[1], len(self.members) > 1
        offered = [n for n, member in enumerate(self.members) if member.supports(block.height, block.width)]
        block.member = [*(n for n in offered if not self.offsets >> n & 1), *offered, 0][0]
        if self.has_modes:
            self.read_mode(block, neighbours)
        for c in range(self.channels):
            x = block_inputs(block, neighbours, c)
            self.context(1, [*x, 0, 0, 0])
            if c and block.end[0]:
                block.slope[c] = self.small(32, 8)
            if self.offsets and not is_choice:
                block.offset[c] = self.signed_value(("offset", c), 29)
            path = 1
            for _ in range(4):
                path = 2 * path + self.bit(path + 16 * (block.slope[c] != 0))
            block.end[c] = min(path - 16, covered.index(covered[-1]) if offered else 0)
            if block.end[c]:
                if is_choice and not any(block.end[:c]):
                    self.read_member(block, offered)
                if self.has_steps and not any(block.end[:c]):
                    block.step = clamp(block.step + self.small(42, 31), 0, 31)
                references = [(neighbours[0], c), (neighbours[1], c), (block, c - 1) if c else (neighbours[2], 0)]
                references.append((block, 0) if c == 2 else (neighbours[3], c))
                self.read_levels(block, c, references, [*x, 8 * block.end[c], 4 * block.step, 15 * abs(block.slope[c])])
                pool(block, c)
        if is_choice and self.offsets >> block.member & 1:
            block.offset = [self.signed_value(("offset", c), 29) for c in range(self.channels)]

    def read_magnitude(self, state):
        magnitude = 0
        for d in range(16):
            k = max(d - 4, 0) >> 1
            if not self.bit(8 * d + state if d < 4 else 24 + 2 * d + (state & 1)):
                return magnitude + self.raw(k)
            magnitude += 1 << k
        return magnitude + self.golomb_value("levels", 22)

    def read_sign(self, row, near):
        terms = near + [n * (g >> 4) >> 3 for n, g in zip(near, self.agreements, strict=True)]
        place = 1280 + clamp(int(self.tables["signs"][row] @ terms) >> 10, -1280, 1279)
        sign = 1 - 2 * self.chance(int(self.tables["logistic"][place]))
        self.agreements = [g + sign * n - (g + 16 >> 5) for n, g in zip(near, self.agreements, strict=True)]
        return sign

    def read_levels(self, block, c, references, z):
        network, (rings, covered), own = 3 if c else 2, scan(block.height, block.width), block.signed_sizes[c]
        bias = self.tables["weights"][network, 2] @ z + self.tables["biases"][network, 2]
        rows, columns, recent, state = [(0, 0)] * block.height, [(0, 0)] * block.width, 0, 0
        count, inner, outer_is_zero = covered[block.end[c]], covered[block.end[c] - 1], True
        for number, ring in enumerate(rings[:count]):
            contexts = []
            for y, x in ring:
                inputs = [abs(own.get((y + i, x + j), 0)) for i, j in NEAR]
                for (fast, slow), place in ((columns[x], x), (rows[y], y)):
                    inputs += [B[fast], B[slow], A[min(place, 127)]]
                inputs += [A[min(count - 1 - number, 127)], 64 * (number >= inner and outer_is_zero), B[recent]]
                referred = []
                for other, channel in references:
                    place = y << other.down >> block.down, x << other.across >> block.across
                    referred.append(other.signed_sizes[channel].get(place, 0))
                    inputs += [abs(referred[-1]), other.pooled[channel].get(place, 0)]
                contexts.append((y, x, inputs, referred[2:]))
            for y, x, inputs, referred in contexts:
                self.context(network, inputs, bias)
                level, size = self.read_magnitude(state), 0
                if level:
                    value = 2 * level - (state & 1)
                    size = A[min(value, 127)]
                    near = [own.get((y + i, x + j), 0) for i, j in SIGN_PLACES] + referred
                    sign = self.read_sign(16 * c + 4 * min(size // 14 - 1, 3) + 2 * (y == 0) + (x == 0), near)
                    block.values[c][y, x], own[y, x] = sign * value, sign * size
                    outer_is_zero &= number < inner
                state = NEXT_STATE[state][level & 1]
                p, q = columns[x] if y else rows[y], rows[y] if x else columns[x]
                rows[y] = columns[x] = 3 * (p[0] + q[0]) + 64 * size >> 3, 15 * (p[1] + q[1]) + 64 * size >> 5
                recent += 32 * size - recent >> 4


def all_sizes(members):
    sides = [side for member in members for side in (*member.down, *sum(member.planes, ()))]
    return [min(sides) << n for n in range(length(max(sides) // min(sides)))]


def block_inputs(block, neighbours, c):
    """Inputs 0 to 28."""
    x = [10 * length(block.height), 10 * length(block.width), 64 * (c > 0), 64 * (c > 1)]
    for near, far in (neighbours[::2], neighbours[1::2]):
        x += [16 * near.down, 16 * near.across, 8 * near.end[c], near.energy[c], 8 * far.end[c], far.energy[c]]
        x.append(4 * near.step)
        if c:
            x += [63 + 7 * near.slope[c], 63 + 7 * far.slope[c], near.energy[c - 1]]
        else:
            x += [16 * far.down, 16 * far.across, 4 * far.step]
    x += [8 * block.end[0], block.energy[0], 8 * block.end[1], block.energy[1]]
    return [*x, 63 + 7 * block.slope[c - 1] if c else 0]


def pool(block, c):
    sums = defaultdict(int)
    for ((y, x), size), i, j in product(block.signed_sizes[c].items(), (-1, 0, 1), (-1, 0, 1)):
        sums[y + i, x + j] += abs(size)
    block.pooled[c] = {place: min(total >> 3, 127) for place, total in sums.items()}
    block.energy[c] = B[32 * sum(map(abs, block.signed_sizes[c].values())) // (block.height * block.width)]
