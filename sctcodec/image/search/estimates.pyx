"""What the encoder measures without coding: the cost of any rectangle of a CTU as one block, and local activity."""

import numpy as np

from sctcodec.image.search import tuning

cimport cython
from libc.math cimport INFINITY, fabsf
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from sctcodec.image.format.reconstruct cimport OwnedReconstructor, Reconstructor
from sctcodec.image.format.tile cimport BORDER, corner_of, first_member, shape_of
from sctcodec.image.format.transform cimport Shape, Side, estimate, forward, multiply, neighbour_mean


cdef extern from "sctcodec/image/search/kernels.h" nogil:
    enum: WIDEST_COLUMN

    ctypedef struct Column:
        const Side* across
        bint folds
        const float* strip
        const float* inverse_steps
        int line
        const float* flat
        const float* means
        const float* gains
        float pooled

    void estimate_column(bint avx2, const Column* column, int lanes, float* totals)

cdef enum:
    PROBES = 5  # blocks of each size along each axis of a tile, on which the members of a choice are compared


@cython.final
cdef class Estimator:
    """Within the open CTU, the original samples stand in for the decoded ones, so blocks can be costed in any order.

    `precision` is 1 / step² for each cell, or None. Of a choice of transforms, only the primary member is costed,
    wherever it has the shape.
    """

    def __init__(self, OwnedReconstructor owned, float[:, :, ::1] source, precision, int channels):
        cdef Reconstructor* recon = owned.recon
        self.tile, self.source, self.guide, self.channels = recon.tile, &source[0, 0, 0], recon.samples, channels
        cdef int count = self.tile.shapes.count, ctu = self.tile.shapes.ctu, cell = self.tile.shapes.cell
        self.cost_model = CostModel(self.tile.avx2, tuning.ESTIMATE_GAIN, tuning.ESTIMATE_POOLED, tuning.OFFSET_COST)
        self.least_share = tuning.LEAST_CHANNEL_SHARE
        if self.tile.adaptive_qp:
            self.precision_sums = np.pad(precision.cumsum(0, float).cumsum(1), ((1, 0), (1, 0)))
        # Ternary splits put a block at any multiple of half its size.
        self.cells = cells = np.arange(ctu + 1, dtype=np.int32) // cell
        self.numbers = numbers = np.empty((count, ctu + 1), np.int32)
        for size in range(count):
            numbers[size] = self.places + (cells >> max(size - 1, 0))
            self.places = numbers[size, ctu - (cell << size)] + 1
        self.nodes = self.places * self.places
        self.known = np.empty((self.nodes, 2), np.float32)
        self.work = np.zeros((2, (ctu + 8) * (ctu + 8)), np.float32)
        self.edge_sums = np.zeros((channels, 2, ctu // cell, ctu // cell + 1), np.float32)
        self.primary = self.choose_primary() if self.tile.shapes.members > 1 else 0
        self.by_columns = 1 < count and ctu <= WIDEST_COLUMN and not self.tile.offsets >> self.primary & 1
        for size in range(count):
            self.by_columns &= self.tile.shapes.offered[size][size] >> self.primary & 1
            self.by_columns &= not shape_of(self.tile.shapes, Node(0, 0, size, size), self.primary).analysis
        if self.by_columns:
            self.lay_out_columns()

    cdef int choose_primary(self) noexcept:
        """Among the members with the most shapes, the one that suits a spread of square blocks best."""
        cdef int count = self.tile.shapes.count, member, size, i
        cdef const Shape* shape
        cdef const float* corner
        cdef float cost
        cdef Node node
        ranks = []
        for member in range(self.tile.shapes.members):
            shapes, cost = 0, 0
            for i in range(count * count):
                shapes += self.tile.shapes.offered[i // count][i % count] >> member & 1
            for size in range(min(count, 3)):
                shape = shape_of(self.tile.shapes, Node(0, 0, size, size), member)
                for i in range(PROBES * PROBES if shape.last_eob else 0):
                    node.top = max(self.tile.height - shape.down.size, 0) * (2 * (i // PROBES) + 1) // (2 * PROBES)
                    node.left = max(self.tile.width - shape.down.size, 0) * (2 * (i % PROBES) + 1) // (2 * PROBES)
                    corner = corner_of(self.tile, self.source, 0, node)
                    forward(
                        self.tile.avx2, shape, corner, self.tile.stride, corner[0], NULL, &self.work[1, 0],
                        &self.work[0, 0]
                    )
                    cost += estimate_best(self.cost_model, shape, 0, &self.work[0, 0], self.tile.offsets >> member & 1)
            ranks.append((-shapes, cost * (1 + tuning.LEAK_HANDICAP * (self.tile.offsets >> member & 1)), member))
        return min(ranks)[2]

    cdef lay_out_columns(self):
        """Arrange the tables for `cost_column`, and find the sizes whose transform has even and odd symmetry."""
        cdef int count = self.tile.shapes.count, ctu = self.tile.shapes.ctu, channel, down, across, y, x
        cdef const Shape* shape
        cdef const float* row
        lanes = max([ctu // size * ((size + 3) // 4 * 4) for size in (self.tile.shapes.cell, ctu)])
        self.line = (lanes + 4 + 15) // 16 * 16  # a transform may write four past its lanes
        self.transposed = np.zeros((self.channels, ctu + 4, ctu + 4), np.float32)
        self.strips = np.zeros((self.channels, count, 2, ctu + 4, self.line), np.float32)
        self.inverse_steps = np.zeros((self.channels, count, count, ctu + 4, self.line), np.float32)
        self.flats, self.lanes = np.zeros((2, count, ctu + 4), np.float32), np.zeros((3, self.line), np.float32)
        for down in range(count):
            shape = shape_of(self.tile.shapes, Node(0, 0, down, down), self.primary)
            self.folds[down] = shape.down.size % 8 == 0
            for y in range(shape.down.size):
                row = shape.across.analysis + y * shape.down.stride
                for x in range(shape.down.size):
                    self.folds[down] &= fabsf(row[x] - (1 - y % 2 * 2) * row[shape.down.size - 1 - x]) < 1e-6
                    self.flats[0, down, y] += shape.down.analysis[y * shape.down.stride + x]
                    self.flats[1, down, y] += row[x]
            for across in range(count):
                shape = shape_of(self.tile.shapes, Node(0, 0, down, across), self.primary)
                for channel in range(self.channels):
                    for y in range(ctu // shape.down.size * shape.down.rows):
                        for x in range(shape.across.size):
                            self.inverse_steps[channel, down, across, x, y] = (
                                shape.inverse_steps[channel][y % shape.down.rows * shape.across.stride + x]
                            )

    cdef void open_ctu(self, Node root) noexcept nogil:
        cdef int ctu = self.tile.shapes.ctu, cell = self.tile.shapes.cell, channel, y, x, i
        cdef Py_ssize_t stride = self.tile.stride
        cdef const float* source
        cdef float* guide
        cdef float above, beside, activity, first_activity = 0
        self.root = root
        memset(&self.known[0, 0], 0, self.nodes * sizeof(Estimate))
        memset(self.has_strip, 0, sizeof(self.has_strip))
        self.counted_count = 0
        for channel in range(self.channels):
            source = corner_of(self.tile, self.source, channel, root)
            guide = corner_of(self.tile, self.guide, channel, root)
            activity = self.channel_cost(source, channel)
            first_activity = first_activity if channel else activity
            if channel and activity < self.least_share * first_activity:
                continue
            self.counted[self.counted_count] = channel
            self.counted_count += 1
            for y in range(ctu):
                memcpy(guide + y * stride, source + y * stride, ctu * sizeof(float))
                for x in range(ctu if self.by_columns else 0):
                    self.transposed[channel, x, y] = source[y * stride + x]
            for y in range(ctu // cell):
                above = beside = 0
                for x in range(ctu // cell):
                    for i in range(x * cell, (x + 1) * cell):
                        above += guide[(y * cell - 1) * stride + i]
                        beside += guide[i * stride + y * cell - 1]
                    self.edge_sums[channel, 0, y, x + 1] = above if y or root.top else 0
                    self.edge_sums[channel, 1, y, x + 1] = beside if y or root.left else 0

    cdef float channel_cost(self, const float* source, int channel) noexcept nogil:
        """The cost of a channel of the CTU, in blocks of a middle size."""
        cdef int size = min(self.tile.shapes.count - 1, 2)
        cdef int across = self.tile.shapes.ctu // self.tile.shapes.sizes[size], i
        cdef uint64_t members = self.tile.shapes.offered[size][size]
        cdef const Shape* shape = shape_of(
            self.tile.shapes, Node(0, 0, size, size), first_member(members & <uint64_t>1 << self.primary or members)
        )
        cdef const float* corner
        cdef float total = 0, gain = self.cost_model.gain * self.precision(self.root), mean
        if not members or self.channels == 1 or not size:
            return 0
        for i in range(across * across):
            corner = source + (i // across * self.tile.stride + i % across) * shape.down.size
            mean = neighbour_mean(corner, self.tile.stride, shape.down.size, shape.down.size, 0)
            forward(self.tile.avx2, shape, corner, self.tile.stride, mean, NULL, &self.work[1, 0], &self.work[0, 0])
            total += estimate(self.tile.avx2, shape, channel, &self.work[0, 0], NULL, 0, gain, 0)
        return total

    cdef float precision(self, Node node) noexcept nogil:
        """The mean of 1 / step² over a block. Its error spreads evenly, so its most sensitive part counts most."""
        if not self.tile.adaptive_qp:
            return 1
        cdef int y = node.top // self.tile.shapes.cell, x = node.left // self.tile.shapes.cell
        cdef int down = 1 << node.down, across = 1 << node.across
        return <float>(
            self.precision_sums[y + down, x + across] - self.precision_sums[y, x + across]
            - self.precision_sums[y + down, x] + self.precision_sums[y, x]
        ) / (down * across)

    cdef float mean(self, Node node, int channel) noexcept nogil:
        cdef int y = self.cells[node.top - self.root.top], x = self.cells[node.left - self.root.left]
        cdef int count = ((node.top > 0) << node.across) + ((node.left > 0) << node.down)
        if not count:
            return corner_of(self.tile, self.source, channel, node)[0]
        return (
            self.edge_sums[channel, 0, y, x + (1 << node.across)] - self.edge_sums[channel, 0, y, x]
            + self.edge_sums[channel, 1, x, y + (1 << node.down)] - self.edge_sums[channel, 1, x, y]
        ) / (count * self.tile.shapes.cell)

    cdef Estimate cost(self, Node node) noexcept nogil:
        """Some member must have the node's shape."""
        cdef Estimate* known = <Estimate*>&self.known[self.index_of(node), 0]
        cdef uint64_t members = self.tile.shapes.offered[node.down][node.across]
        cdef Estimate cost
        if known.total:
            return known[0]
        if self.by_columns:
            self.cost_column(node)
            return known[0]
        members, known.total = members & <uint64_t>1 << self.primary or members, INFINITY
        while members:
            cost, members = self.cost_under(node, first_member(members)), members & members - 1
            if cost.total < known.total:
                known[0] = cost
        return known[0]

    cdef Estimate cost_under(self, Node node, int member) noexcept nogil:
        cdef const Shape* shape = shape_of(self.tile.shapes, node, member)
        cdef CostModel cost_model = self.cost_model
        cdef float* out = &self.work[0, 0]
        cdef const float* corner
        cdef Estimate found = Estimate(1e-6, 0)
        cdef float cost
        cdef int channel
        cost_model.gain *= self.precision(node)
        for channel in self.counted[: self.counted_count]:
            corner = corner_of(self.tile, self.source, channel, node)
            forward(
                cost_model.avx2, shape, corner, self.tile.stride, self.mean(node, channel), NULL, &self.work[1, 0], out
            )
            cost = estimate_best(cost_model, shape, channel, out, self.tile.offsets >> member & 1)
            found.total += cost
            found.first = found.first if channel else cost
        return found

    cdef void transform_strip(self, int size, bint shifted) noexcept nogil:
        """Blocks of one height in one row share the first half of their transform."""
        cdef const Side* down = &shape_of(self.tile.shapes, Node(0, 0, size, size), self.primary).down
        cdef int ctu = self.tile.shapes.ctu, channel, i
        for channel in self.counted[: self.counted_count]:
            for i in range(ctu // down.size - shifted):
                multiply(
                    self.tile.avx2, &self.transposed[channel, 0, i * down.size + shifted * down.size // 2], ctu + 4,
                    down.analysis_transposed, down.stride, &self.strips[channel, size, shifted, 0, i * down.rows],
                    self.line,
                    ctu, down.size, down.size,
                )
        self.has_strip[size][shifted] = True

    cdef void cost_column(self, Node node) noexcept nogil:
        """Cost the node and all blocks of its shape in the same column of the CTU, with one call of the kernel."""
        cdef const Shape* shape = shape_of(self.tile.shapes, node, self.primary)
        cdef int height = shape.down.size, rows = shape.down.rows, first = (node.top - self.root.top) % height
        cdef int count = self.tile.shapes.ctu // height - (first > 0), channel, i, lane
        cdef float* means = &self.lanes[0, 0]
        cdef float* gains = &self.lanes[1, 0]
        cdef float* totals = &self.lanes[2, 0]
        cdef const float* flat = &self.flats[0, node.down, 0]
        cdef float value
        cdef Estimate* known
        cdef Column column = Column(
            &shape.across, self.folds[node.across], NULL, NULL, self.line, &self.flats[1, node.across, 0], means, gains,
            self.cost_model.pooled,
        )
        if not self.has_strip[node.down][first > 0]:
            self.transform_strip(node.down, first > 0)
        first += self.root.top
        for i in range(count):
            node.top = first + i * height
            fill_by_four(gains + i * rows, NULL, self.cost_model.gain * self.precision(node), rows)
        for channel in self.counted[: self.counted_count]:
            for i in range(count):
                node.top = first + i * height
                fill_by_four(means + i * rows, flat, self.mean(node, channel), rows)
            column.strip = &self.strips[channel, node.down, first > self.root.top, node.left - self.root.left, 0]
            column.inverse_steps = &self.inverse_steps[channel, node.down, node.across, 0, 0]
            estimate_column(self.tile.avx2, &column, count * rows, totals)
            for i in range(count):
                node.top, value = first + i * height, 1e-6
                for lane in range(i * rows // 4, (i + 1) * rows // 4):
                    value += (totals[4 * lane] + totals[4 * lane + 1]) + (totals[4 * lane + 2] + totals[4 * lane + 3])
                known = <Estimate*>&self.known[self.index_of(node), 0]
                known.total += value
                known.first = known.first if channel else value


cdef inline void fill_by_four(float* out, const float* weights, float value, int count) noexcept nogil:
    cdef float four[4]
    cdef int i, j
    for i in range(0, count, 4):
        for j in range(4):
            four[j] = value * weights[i + j] if weights else value
        memcpy(out + i, four, sizeof(four))


def local_activity(const float[:, ::1] plane, int rows, int columns, int side):
    """For contrast masking: the mean squared difference between adjacent samples, in each square of that side."""
    cdef float[:, ::1] activity = np.zeros((rows, columns), np.float32)
    cdef float[::1] sums = np.empty(columns * side, np.float32)
    cdef const float* line
    cdef Py_ssize_t stride = plane.shape[1], row, column, y, x
    with nogil:
        for row in range(rows):
            sums[:] = 0
            for y in range(row * side, (row + 1) * side):
                line = &plane[BORDER + y, BORDER]
                for x in range(columns * side):
                    sums[x] += (line[x + 1] - line[x]) ** 2 + (line[x + stride] - line[x]) ** 2
            for column in range(columns):
                for x in range(column * side, (column + 1) * side):
                    activity[row, column] += sums[x]
    return activity.base / (2 * side * side)
