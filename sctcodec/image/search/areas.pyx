"""Coding a tile area by area: each follows its plan or, from effort 6, rehearses the cuts that came close."""

import numpy as np

from sctcodec.image.search import tuning

cimport cython
from libc.math cimport INFINITY, sqrtf
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memcpy, memset

from sctcodec.coding.range_coder cimport bits_spent
from sctcodec.image.format.contexts cimport Coded, spectrum_bytes
from sctcodec.image.format.neighbours cimport Lineage
from sctcodec.image.format.reconstruct cimport Builder
from sctcodec.image.format.syntax cimport Place, Walk
from sctcodec.image.format.tile cimport SPLIT_KINDS, WHOLE, Block, Node, Tile, corner_of, is_outside, split_node
from sctcodec.image.search.estimates cimport Estimator
from sctcodec.image.search.modes cimport Chooser, Ranking
from sctcodec.image.search.partition cimport Partitioner, Plan
from sctcodec.image.search.quantise cimport Quantiser

# What rehearsing a node has shown so far.
cdef struct Record:
    bint rehearsed
    int split  # the best
    Ranking finalists

cdef struct Outcome:
    float cost
    int split

# A position in memory that state is saved to, or restored from.
cdef struct Shelf:
    uint8_t* at
    bint restores


cdef inline void exchange(Shelf* shelf, void* state, size_t size) noexcept nogil:
    memcpy(state if shelf.restores else shelf.at, shelf.at if shelf.restores else state, size)
    shelf.at += size


@cython.final
cdef class _Search:
    cdef Tile tile
    cdef Walk walk
    cdef Builder builder
    cdef Partitioner partitioner
    cdef Estimator estimator
    cdef Chooser chooser
    cdef float margin, optimism
    cdef int kept
    cdef uint8_t[::1] records, shelves

    cdef uint8_t* exchange_edges(self, Node node, uint8_t* at, bint restores) noexcept nogil:
        """What coding a node overwrites of its neighbours' traces. Returns the end of the room that it takes."""
        cdef Shelf shelf = Shelf(at, restores)
        cdef int x = node.left // self.tile.shapes.cell, y = node.top // self.tile.shapes.cell
        exchange(&shelf, &self.walk.place, sizeof(Place))
        exchange(&shelf, self.walk.above + x, sizeof(Coded*) << node.across)
        exchange(&shelf, self.walk.beside + y, sizeof(Coded*) << node.down)
        exchange(&shelf, &self.builder.bottoms[x], sizeof(int32_t) << node.across)
        exchange(&shelf, &self.builder.rights[y], sizeof(int32_t) << node.down)
        return shelf.at

    cdef void exchange_result(self, Node node, Place start, uint8_t* at, bint restores) noexcept nogil:
        """All that coding a node from `start` on has made."""
        cdef Shelf shelf = Shelf(self.exchange_edges(node, at, restores), restores)
        cdef Place end = self.walk.place
        cdef int width = self.tile.shapes.sizes[node.across], channel, y
        cdef float* corner
        exchange(&shelf, &self.tile.splits[start.splits], end.splits - start.splits)
        exchange(&shelf, &self.tile.blocks[start.blocks], (end.blocks - start.blocks) * sizeof(Block))
        exchange(&shelf, &self.tile.levels[start.levels], (end.levels - start.levels) * sizeof(int32_t))
        exchange(&shelf, start.coded, (end.coded - start.coded) * sizeof(Coded))
        exchange(&shelf, start.room, end.room - start.room)
        for channel in range(self.tile.channels):
            corner = corner_of(self.builder.samples, channel, self.tile.padded_height, self.tile.stride, node)
            for y in range(self.tile.shapes.sizes[node.down]):
                exchange(&shelf, corner + y * self.tile.stride, width * sizeof(float))

    cdef size_t shelf_size(self, int cells) noexcept nogil:
        """Enough for the edges and the result of a node of so many cells."""
        cdef int cell = self.tile.shapes.cell
        return 256 + cells * (
            50 + sizeof(Block) + sizeof(Coded) + self.tile.channels * (8 * cell * cell + spectrum_bytes(cell, cell))
        )

    cdef float code_cut(self, Node node, Lineage lineage, int split, float limit, float scale, uint8_t* shelf) noexcept nogil:
        """Its cost in bits. It gives up once that, with `scale` times the plans of what is left, is over `limit`."""
        cdef Record* record = <Record*>&self.records[0] + self.estimator.index_of(node)
        cdef const Plan* plan = self.partitioner.plan(node)
        cdef double start = bits_spent(&self.walk.decider.coder)
        cdef Node children[3]
        cdef Outcome outcome
        cdef int i
        self.tile.splits[self.walk.place.splits] = split
        self.walk.code_split(node, lineage)
        cdef float cost = bits_spent(&self.walk.decider.coder) - start, left = plan.costs[split]
        if split == WHOLE:
            return cost + self.chooser.code_block(node, self.estimator.precision(node), plan.hint, &record.finalists, self.kept)
        lineage = Lineage(split, 0, WHOLE)
        for i in range(split_node(self.tile.shapes.sizes, node, split, children)):
            if i and cost + scale * left > limit:
                return INFINITY
            outcome = self.code_node(children[i], lineage, shelf)
            lineage, cost = Lineage(split, i + 1, outcome.split), cost + outcome.cost
            left -= self.partitioner.plan(children[i]).least
        return cost

    cdef Outcome code_node(self, Node node, Lineage lineage, uint8_t* shelf) noexcept nogil:
        if is_outside(self.tile, node):
            return Outcome(0, self.walk.code_node(node, lineage))
        cdef Record* record = <Record*>&self.records[0] + self.estimator.index_of(node)
        cdef const Plan* plan = self.partitioner.plan(node)
        cdef int splits[SPLIT_KINDS]
        cdef int count, i, split
        if record.rehearsed:
            count, splits[0] = 1, record.split
        else:
            count = closest(plan.costs, self.margin, splits)
        if count == 1 or self.walk.decider.learns:
            return Outcome(self.code_cut(node, lineage, splits[0], INFINITY, 0, shelf), splits[0])
        cdef Place start = self.walk.place
        cdef uint8_t* result = self.exchange_edges(node, shelf, False)
        cdef uint8_t* free = shelf + self.shelf_size(1 << node.down + node.across)
        cdef Outcome best = Outcome(INFINITY, WHOLE)
        cdef float scale = 0, cost
        for i in range(count):
            split = splits[i]
            if i:
                self.exchange_edges(node, shelf, True)
            cost = self.code_cut(node, lineage, split, best.cost, scale, free)
            if i == 0 or cost < best.cost:
                best = Outcome(cost, split)
                scale = self.optimism * best.cost / plan.costs[split]
                if i < count - 1:
                    self.exchange_result(node, start, result, False)
        if best.split != splits[count - 1]:
            self.exchange_result(node, start, result, True)
        record.rehearsed, record.split = True, best.split
        return best

    cdef void code_area(self, Node root) noexcept nogil:
        cdef Lineage lineage = Lineage(WHOLE, 0, WHOLE)
        cdef uint8_t* shelf = &self.shelves[0]
        self.partitioner.open_area(root)
        if not self.margin:
            self.code_node(root, lineage, NULL)
            return
        memset(&self.records[0], 0, self.records.shape[0])
        self.walk.rehearse(True)
        self.code_node(root, lineage, self.exchange_edges(root, shelf, False))
        self.walk.rehearse(False)
        self.exchange_edges(root, shelf, True)
        self.walk.code_node(root, lineage)
        self.builder.note_decoded(root)


cdef int closest(const float* costs, float margin, int* splits) noexcept nogil:
    """The cheapest split and those within `margin` times the root of its cost, in order. Returns their number."""
    cdef int count = SPLIT_KINDS, split, i
    for split in range(SPLIT_KINDS):
        i = split
        while i and costs[split] < costs[splits[i - 1]]:
            splits[i], i = splits[i - 1], i - 1
        splits[i] = split
    while count > 1 and not costs[splits[count - 1]] < costs[splits[0]] + margin * sqrtf(costs[splits[0]]):
        count -= 1
    return count


def code_tile(Tile tile, model, source, precision, matcher, effort, tune, counts=None):
    """Fill in the tile. Returns its bytes, and the planes that the decoder will rebuild.

    `precision` is 1 / step² for each cell, or None. `counts`, if given, gets a tally of the levels.
    """
    cdef _Search search = _Search()
    cdef int area = tile.shapes.area, cells = (area // tile.shapes.cell) ** 2, row, column
    tile.copies = matcher is not None
    search.tile, search.walk, search.builder = tile, Walk(tile, model), Builder(tile)
    search.estimator = Estimator(search.builder, source, precision, min(effort.search_channels, tile.channels))
    search.partitioner = Partitioner(search.estimator, matcher, effort)
    quantiser = Quantiser(search.builder, source, effort, tune)
    search.chooser = Chooser(search.walk, quantiser, matcher, search.estimator.leader, effort, counts is not None)
    search.margin, search.kept = effort.rehearsal
    search.optimism = tuning.OPTIMISM
    search.records = np.zeros(search.estimator.nodes * sizeof(Record), np.uint8)
    # Each node on the way down has at most half the cells of the one before.
    search.shelves = np.empty((3 * search.shelf_size(cells) + 8192) if search.margin else 1, np.uint8)
    with nogil:
        search.walk.code_start()
        for row in range(tile.padded_height // area):
            for column in range(tile.padded_width // area):
                search.code_area(search.walk.open_area(row, column))
    if counts is not None:
        counts += quantiser.counts
    return search.walk.finish(), search.builder.planes
