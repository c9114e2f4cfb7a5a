"""The partition search: how each coding tree unit (CTU) is split into blocks.

`Partitioner` plans by dynamic programming on estimated costs. Its first pass costs every rectangle under DC prediction;
its second tries other intra modes on the splits that came close. Up to effort 5 that plan is coded. From effort 6,
rate-distortion optimisation (RDO) decides among the close splits, by trial encodes with the real entropy coder.
"""

import numpy as np

from sctcodec.image.search import tuning

cimport cython
from libc.math cimport INFINITY, M_PI, atan2f, lrintf, sqrtf
from libc.stdint cimport int32_t, uint64_t, uint8_t
from libc.string cimport memcpy, memset

from sctcodec.coding.range_coder cimport bits_spent
from sctcodec.image.format.contexts cimport CodedBlock, Lineage, spectrum_bytes
from sctcodec.image.format.intra cimport (
    ANGULAR, BLOCK_COPY, DC, DIRECTIONS, SMOOTH, IntraMode, Reference, direction_stride, gather_reference,
    open_reference, predict, reference_room,
)
from sctcodec.image.format.reconstruct cimport OwnedReconstructor, Reconstructor, note_decoded
from sctcodec.image.format.syntax cimport (
    Cursor, OwnedSyntax, SyntaxCoder, code_node, code_split, code_start, open_ctu, set_trial,
)
from sctcodec.image.format.tile cimport (
    BINARY_HORZ, BINARY_VERT, NO_SPLIT, SPLIT_KINDS, TERNARY_VERT, Block, Node, OwnedTile, Tile, corner_of,
    first_member, is_outside, shape_of, split_node,
)
from sctcodec.image.format.transform cimport Shape, forward
from sctcodec.image.search.block_copy cimport BlockMatcher
from sctcodec.image.search.estimates cimport CostModel, Estimator, estimate_best
from sctcodec.image.search.modes cimport ModeSearch, Shortlist
from sctcodec.image.search.quantise cimport Quantiser

# The estimated cost of each split of a node, in half bits; infinite if it is pruned.
cdef struct NodePlan:
    float costs[SPLIT_KINDS]
    float least, without_ibc  # the second is the least without intra block copy
    IntraMode hint  # a promising mode for the node as one block
    short passes  # how many of the two passes have seen it


@cython.final
cdef class Partitioner:
    """Plans a CTU on estimated costs. `matcher` is None if the tile has no intra block copy."""

    cdef Tile* tile
    cdef Estimator estimator
    cdef BlockMatcher matcher
    cdef uint8_t[::1] plans
    cdef float[:, :, ::1] moments
    cdef float[:, ::1] work
    cdef float[::1] room
    cdef Reference reference
    cdef int smallest, largest, widest, last_split
    cdef float block_cost, ternary_cost, split_margin, coherent_gain, least_coherence, angular_cost, smooth_cost
    cdef float gain_share
    cdef float copy_cost, copied_share

    def __init__(self, Estimator estimator, BlockMatcher matcher, effort):
        self.tile, self.estimator, self.matcher = estimator.tile, estimator, matcher
        cdef int count = self.tile.shapes.count, ctu = self.tile.shapes.ctu, cells = ctu // self.tile.shapes.cell
        sizes = [self.tile.shapes.sizes[i] for i in range(count)]
        self.smallest = min(sum([size < effort.smallest for size in sizes]), count - 1)
        self.largest = max(sum([size <= effort.largest for size in sizes]) - 1, self.smallest)
        self.widest = effort.widest
        if not self.tile.shapes.complete:  # a low effort's few shapes may all be missing
            self.smallest, self.largest, self.widest = 0, count - 1, count
        self.last_split, self.split_margin = TERNARY_VERT if effort.ternary else BINARY_VERT, effort.split_margin
        self.block_cost, self.ternary_cost = tuning.BLOCK_COST, tuning.TERNARY_COST
        self.angular_cost, self.smooth_cost, self.copy_cost = tuning.ANGULAR_COST, tuning.SMOOTH_COST, tuning.COPY_COST
        self.coherent_gain, self.least_coherence = tuning.COHERENT_GAIN, tuning.LEAST_COHERENCE
        self.gain_share, self.copied_share = tuning.GAIN_SHARE, tuning.COPIED_SHARE
        self.plans = np.empty(estimator.nodes * sizeof(NodePlan), np.uint8)
        self.moments = np.zeros((3, cells + 1, cells + 1), np.float32)
        self.work = np.zeros((3, (ctu + 8) * (ctu + 8)), np.float32)
        self.room = np.zeros(reference_room(ctu), np.float32)
        self.reference = open_reference(&self.room[0], ctu, self.tile.stride)

    cdef void open_ctu(self, Node root) noexcept nogil:
        memset(&self.plans[0], 0, self.plans.shape[0])
        self.estimator.open_ctu(root)
        self.measure_gradients(root)
        self.plan(root)

    cdef float whole_cost(self, Node node) noexcept nogil:
        cdef int longer = max(node.down, node.across)
        if longer > self.largest or longer - min(node.down, node.across) > self.widest:
            return INFINITY
        if not self.tile.shapes.offered[node.down][node.across]:
            return INFINITY
        return self.block_cost + (self.estimator.cost(node).total if self.smallest < self.largest else 0)

    cdef NodePlan* first_pass(self, Node node) noexcept nogil:
        cdef NodePlan* plan = <NodePlan*>&self.plans[0] + self.estimator.index_of(node)
        cdef const NodePlan* part
        cdef Node children[3]
        cdef int split, i
        cdef float cost, without_ibc
        if plan.passes or is_outside(self.tile, node):
            return plan
        plan.passes = 1
        plan.least = plan.without_ibc = plan.costs[NO_SPLIT] = self.whole_cost(node)
        for split in range(BINARY_HORZ, TERNARY_VERT + 1):
            plan.costs[split] = INFINITY
            if split > self.last_split or plan.costs[NO_SPLIT] < 2 * self.block_cost:
                continue
            if (node.down if split & 1 else node.across) - (1 + (split > BINARY_VERT)) < self.smallest:
                continue
            if split > BINARY_VERT and plan.costs[split - 2] > (
                plan.least + self.split_margin * sqrtf(plan.least) + self.block_cost
            ):
                continue  # where a binary split does not pay, a ternary one seldom does
            cost = without_ibc = self.ternary_cost if split > BINARY_VERT else 0
            for i in range(split_node(self.tile.shapes.sizes, node, split, children)):
                part = <NodePlan*>&self.plans[0] + self.estimator.index_of(children[i])
                part = part if part.passes else self.first_pass(children[i])
                cost, without_ibc = cost + part.least, without_ibc + part.without_ibc
            plan.costs[split], plan.least = cost, min(plan.least, cost)
            plan.without_ibc = min(plan.without_ibc, without_ibc)
        # A block copy needs no levels, but has the distortion of its source.
        cost = self.block_cost + self.copy_cost + self.copied_share * plan.without_ibc
        if self.matcher is not None and cost < plan.least and plan.costs[NO_SPLIT] < INFINITY:
            plan.hint = self.matcher.exact_match(node)
            if plan.hint.kind == BLOCK_COPY:
                plan.least = plan.costs[NO_SPLIT] = cost
        return plan

    cdef const NodePlan* plan(self, Node node) noexcept nogil:
        """The second pass, which is cached. Once coding of the CTU starts, ask only for nodes with a finite plan."""
        cdef NodePlan* plan = self.first_pass(node)
        if plan.passes != 1:
            return plan
        cdef float limit = plan.least + self.split_margin * sqrtf(plan.least), coherence, best_case
        cdef Node children[3]
        cdef int split, i
        plan.passes, plan.least = 2, INFINITY
        for split in range(BINARY_HORZ, TERNARY_VERT + 1):
            if plan.costs[split] > limit or plan.costs[split] == INFINITY:
                plan.costs[split] = INFINITY
                continue
            plan.costs[split] = self.ternary_cost if split > BINARY_VERT else 0
            for i in range(split_node(self.tile.shapes.sizes, node, split, children)):
                plan.costs[split] += self.plan(children[i]).least
            plan.least = min(plan.least, plan.costs[split])
        if plan.costs[NO_SPLIT] < INFINITY and plan.hint.kind == DC:
            coherence = self.find_direction(node, &plan.hint)
            best_case = plan.costs[NO_SPLIT] * (1 - self.coherent_gain * coherence)
            if self.split_margin and self.smallest < self.largest and best_case <= plan.least:
                plan.costs[NO_SPLIT] -= self.prediction_gain(
                    node, plan.hint if coherence > self.least_coherence else IntraMode(DC, 0, 0)
                )
        plan.least = min(plan.least, plan.costs[NO_SPLIT])
        return plan

    cdef void measure_gradients(self, Node root) noexcept nogil:
        """Running sums, by cell, of the first channel's structure tensor."""
        cdef int ctu = self.tile.shapes.ctu, cell = self.tile.shapes.cell, row, column, y, x, i
        cdef Py_ssize_t stride = self.tile.stride
        cdef const float* at
        cdef float* sums = &self.work[0, 0]
        cdef float dx, dy, total
        for row in range(ctu // cell):
            memset(sums, 0, 3 * ctu * sizeof(float))
            for y in range(row * cell, (row + 1) * cell):
                at = corner_of(self.tile, self.estimator.source, 0, root) + y * stride
                for x in range(ctu):  # Scharr's kernel, which favours no direction
                    dx = at[x + 1 - stride] - at[x - 1 - stride] + at[x + 1 + stride] - at[x - 1 + stride]
                    dy = at[x - 1 + stride] - at[x - 1 - stride] + at[x + 1 + stride] - at[x + 1 - stride]
                    self.work[1, x] = 3 * dx + 10 * (at[x + 1] - at[x - 1])
                    self.work[2, x] = 3 * dy + 10 * (at[x + stride] - at[x - stride])
                for x in range(ctu):
                    dx, dy = self.work[1, x], self.work[2, x]
                    sums[x] += dx * dx
                    sums[ctu + x] += dy * dy
                    sums[2 * ctu + x] += dx * dy
            for i in range(3):
                total = 0
                for column in range(ctu // cell):
                    for x in range(column * cell, (column + 1) * cell):
                        total += sums[i * ctu + x]
                    self.moments[i, row + 1, column + 1] = self.moments[i, row, column + 1] + total

    cdef float find_direction(self, Node node, IntraMode* mode) noexcept nogil:
        """Set `mode` to the direction of the node's dominant edges. Returns their coherence, from 0 to 1."""
        cdef int y = self.estimator.cells[node.top - self.estimator.root.top], down = y + (1 << node.down)
        cdef int x = self.estimator.cells[node.left - self.estimator.root.left], across = x + (1 << node.across)
        cdef int stride = direction_stride(shape_of(self.tile.shapes, node, 0)), i
        cdef float sums[3]
        for i in range(3):
            sums[i] = (
                self.moments[i, down, across] - self.moments[i, y, across]
                - self.moments[i, down, x] + self.moments[i, y, x]
            )
        cdef float cosine = sums[0] - sums[1], sine = 2 * sums[2], total = sums[0] + sums[1]
        i = lrintf((0.25 - atan2f(sine, cosine) / <float>(2 * M_PI)) * DIRECTIONS / stride)
        mode.kind = ANGULAR + (i * stride & DIRECTIONS - 1)
        return min((cosine / total) ** 2 + (sine / total) ** 2, 1) if total > 0 else 0

    cdef float prediction_gain(self, Node node, IntraMode angular) noexcept nogil:
        """What the first channel saves over DC prediction by the smooth mode, or by `angular` unless that is DC."""
        cdef uint64_t offered = self.tile.shapes.offered[node.down][node.across]
        cdef int member = first_member(offered & <uint64_t>1 << self.estimator.primary or offered)
        cdef int ctu = self.tile.shapes.ctu
        cdef const Shape* shape = shape_of(self.tile.shapes, node, member)
        cdef int height = shape.down.size, width = shape.across.size, i
        cdef int top = node.top - self.estimator.root.top, left = node.left - self.estimator.root.left
        cdef float flat = self.estimator.cost(node).first, least = flat, cost
        cdef CostModel cost_model = self.estimator.cost_model
        cdef const float* corner = corner_of(self.tile, self.estimator.source, 0, node)
        cdef float* out = &self.work[0, 0]
        cdef bint avx2 = self.tile.avx2
        # A guess at how far the edges will be decoded.
        cdef int above = min(width + height, ctu - left if top else self.tile.padded_width - node.left)
        cdef int beside = min(width + height, ctu - top) if left == 0 else height
        self.reference.corner = corner_of(self.tile, self.estimator.guide, 0, node)
        cost_model.gain *= self.estimator.precision(node)
        self.reference.mean = self.estimator.mean(node, 0)
        gather_reference(shape, above if node.top else 0, beside if node.left else 0, &self.reference)
        for i in range(1 + (angular.kind != DC)):
            if flat <= (self.angular_cost if i else self.smooth_cost):
                break
            forward(
                avx2, shape, corner, self.tile.stride, self.reference.mean,
                predict(avx2, shape, &self.reference, angular if i else IntraMode(SMOOTH, 0, 0), &self.work[2, 0]),
                &self.work[1, 0], out,
            )
            cost = estimate_best(cost_model, shape, 0, out, self.tile.offsets >> member & 1)
            least = min(least, cost + (self.angular_cost if i else self.smooth_cost))
        return self.gain_share * (flat - least)


# What trial encodes of a node have shown so far. A node can be reached by several sequences of splits.
cdef struct Record:
    bint is_decided
    int split  # the best
    Shortlist candidates

cdef struct Outcome:
    float cost
    int split

# A position in memory that state is saved to, or restored from.
cdef struct Snapshot:
    uint8_t* at
    bint restores


cdef inline void save_or_restore(Snapshot* snapshot, void* state, size_t size) noexcept nogil:
    memcpy(state if snapshot.restores else snapshot.at, snapshot.at if snapshot.restores else state, size)
    snapshot.at += size


@cython.final
cdef class _PartitionSearch:
    cdef Tile* tile
    cdef SyntaxCoder* syntax
    cdef Reconstructor* recon
    cdef Partitioner partitioner
    cdef Estimator estimator
    cdef ModeSearch mode_search
    cdef float margin, early_exit_scale
    cdef int kept
    cdef uint8_t[::1] records, snapshots

    cdef uint8_t* snapshot_edges(self, Node node, uint8_t* at, bint restores) noexcept nogil:
        """Save or restore the neighbour state that coding a node overwrites. Returns the end of the snapshot."""
        cdef Snapshot snapshot = Snapshot(at, restores)
        cdef int x = node.left // self.tile.shapes.cell, y = node.top // self.tile.shapes.cell
        save_or_restore(&snapshot, &self.syntax.cursor, sizeof(Cursor))
        save_or_restore(&snapshot, self.syntax.above + x, sizeof(CodedBlock*) << node.across)
        save_or_restore(&snapshot, self.syntax.beside + y, sizeof(CodedBlock*) << node.down)
        save_or_restore(&snapshot, &self.recon.bottoms[x], sizeof(int32_t) << node.across)
        save_or_restore(&snapshot, &self.recon.rights[y], sizeof(int32_t) << node.down)
        return snapshot.at

    cdef void snapshot_result(self, Node node, Cursor start, uint8_t* at, bint restores) noexcept nogil:
        """Save or restore all that coding a node has produced since `start`."""
        cdef Snapshot snapshot = Snapshot(self.snapshot_edges(node, at, restores), restores)
        cdef Cursor stop = self.syntax.cursor
        cdef int width = self.tile.shapes.sizes[node.across], channel, y
        cdef float* corner
        save_or_restore(&snapshot, &self.tile.splits[start.splits], stop.splits - start.splits)
        save_or_restore(&snapshot, &self.tile.blocks[start.blocks], (stop.blocks - start.blocks) * sizeof(Block))
        save_or_restore(&snapshot, &self.tile.levels[start.levels], (stop.levels - start.levels) * sizeof(int32_t))
        save_or_restore(&snapshot, start.coded, (stop.coded - start.coded) * sizeof(CodedBlock))
        save_or_restore(&snapshot, start.room, stop.room - start.room)
        for channel in range(self.tile.channels):
            corner = corner_of(self.tile, self.recon.samples, channel, node)
            for y in range(self.tile.shapes.sizes[node.down]):
                save_or_restore(&snapshot, corner + y * self.tile.stride, width * sizeof(float))

    cdef size_t snapshot_size(self, int cells) noexcept nogil:
        """Enough for the edges and the result of a node of so many cells."""
        cdef int cell = self.tile.shapes.cell
        return 256 + cells * (
            50 + sizeof(Block) + sizeof(CodedBlock) + self.tile.channels * (
                8 * cell * cell + spectrum_bytes(cell, cell)
            )
        )

    cdef float try_split(
        self, Node node, Lineage lineage, int split, float limit, float scale, uint8_t* snapshot
    ) noexcept nogil:
        """Code the node with one split, and return its RD cost in bits.

        It exits early once the cost so far, plus `scale` times the estimate for the remaining children, is over
        `limit`.
        """
        cdef Record* record = <Record*>&self.records[0] + self.estimator.index_of(node)
        cdef const NodePlan* plan = self.partitioner.plan(node)
        cdef double start = bits_spent(&self.syntax.bins.coder)
        cdef Node children[3]
        cdef Outcome outcome
        cdef int i
        self.tile.splits[self.syntax.cursor.splits] = split
        code_split(self.syntax, node, lineage)
        cdef float cost = bits_spent(&self.syntax.bins.coder) - start, left = plan.costs[split]
        if split == NO_SPLIT:
            return cost + self.mode_search.code_block(
                node, self.estimator.precision(node), plan.hint, &record.candidates, self.kept
            )
        lineage = Lineage(split, 0, NO_SPLIT)
        for i in range(split_node(self.tile.shapes.sizes, node, split, children)):
            if i and cost + scale * left > limit:
                return INFINITY
            outcome = self.code_node(children[i], lineage, snapshot)
            lineage, cost = Lineage(split, i + 1, outcome.split), cost + outcome.cost
            left -= self.partitioner.plan(children[i]).least
        return cost

    cdef Outcome code_node(self, Node node, Lineage lineage, uint8_t* snapshot) noexcept nogil:
        """Code the node with its best split. In a trial encode, that is found by trying each close one."""
        if is_outside(self.tile, node):
            return Outcome(0, code_node(self.syntax, node, lineage))
        cdef Record* record = <Record*>&self.records[0] + self.estimator.index_of(node)
        cdef const NodePlan* plan = self.partitioner.plan(node)
        cdef int splits[SPLIT_KINDS]
        cdef int count, i, split
        if record.is_decided:
            count, splits[0] = 1, record.split
        else:
            count = closest_splits(plan.costs, self.margin, splits)
        if count == 1 or self.syntax.bins.adapts:
            return Outcome(self.try_split(node, lineage, splits[0], INFINITY, 0, snapshot), splits[0])
        cdef Cursor start = self.syntax.cursor
        cdef uint8_t* result = self.snapshot_edges(node, snapshot, False)
        cdef uint8_t* free = snapshot + self.snapshot_size(1 << node.down + node.across)
        cdef Outcome best = Outcome(INFINITY, NO_SPLIT)
        cdef float scale = 0, cost
        for i in range(count):
            split = splits[i]
            if i:
                self.snapshot_edges(node, snapshot, True)
            cost = self.try_split(node, lineage, split, best.cost, scale, free)
            if i == 0 or cost < best.cost:
                best = Outcome(cost, split)
                scale = self.early_exit_scale * best.cost / plan.costs[split]
                if i < count - 1:
                    self.snapshot_result(node, start, result, False)
        if best.split != splits[count - 1]:
            self.snapshot_result(node, start, result, True)
        record.is_decided, record.split = True, best.split
        return best

    cdef void code_ctu(self, Node root) noexcept nogil:
        """With RDO, the CTU is decided by trial encodes under a fixed model, and then written."""
        cdef Lineage lineage = Lineage(NO_SPLIT, 0, NO_SPLIT)
        cdef uint8_t* snapshot = &self.snapshots[0]
        self.partitioner.open_ctu(root)
        if not self.margin:
            self.code_node(root, lineage, NULL)
            return
        memset(&self.records[0], 0, self.records.shape[0])
        set_trial(self.syntax, True)
        self.code_node(root, lineage, self.snapshot_edges(root, snapshot, False))
        set_trial(self.syntax, False)
        self.snapshot_edges(root, snapshot, True)
        code_node(self.syntax, root, lineage)
        note_decoded(self.recon, root)


cdef int closest_splits(const float* costs, float margin, int* splits) noexcept nogil:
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


def code_tile(OwnedTile owned, model, source, precision, matcher, effort, tune, counts=None):
    """Fill in the tile. Returns its bytes, and the planes that the decoder will reconstruct.

    `precision` is 1 / step² for each cell, or None. `counts`, if given, gets a histogram of the levels.
    """
    cdef _PartitionSearch search = _PartitionSearch()
    cdef OwnedSyntax syntax = OwnedSyntax(owned, model)
    cdef OwnedReconstructor recon = OwnedReconstructor(owned)
    cdef Tile* tile = owned.tile
    cdef int ctu = tile.shapes.ctu, cells = (ctu // tile.shapes.cell) ** 2, row, column
    tile.uses_ibc = matcher is not None
    search.tile, search.syntax, search.recon = tile, syntax.syntax, recon.recon
    search.estimator = Estimator(recon, source, precision, min(effort.search_channels, tile.channels))
    search.partitioner = Partitioner(search.estimator, matcher, effort)
    quantiser = Quantiser(recon, source, effort, tune)
    search.mode_search = ModeSearch(syntax, quantiser, matcher, search.estimator.primary, effort, counts is not None)
    search.margin, search.kept = effort.split_rdo
    search.early_exit_scale = tuning.EARLY_EXIT_SCALE
    search.records = np.zeros(search.estimator.nodes * sizeof(Record), np.uint8)
    # Each node on the way down has at most half the cells of the one before.
    search.snapshots = np.empty((3 * search.snapshot_size(cells) + 8192) if search.margin else 1, np.uint8)
    with nogil:
        code_start(search.syntax)
        for row in range(tile.padded_height // ctu):
            for column in range(tile.padded_width // ctu):
                search.code_ctu(open_ctu(search.syntax, row, column))
    if counts is not None:
        counts += quantiser.counts
    return syntax.finish(), recon.planes
