"""Mode decision: a block's intra mode and transform.

A rough pass ranks many modes by estimated cost. The best few become RDO candidates: each is quantised, and the one with
the least Lagrangian cost is coded.
"""

import numpy as np

from sctcodec.image.search import tuning

cimport cython
from libc.math cimport INFINITY, log2f, lrintf, sqrtf
from libc.stdint cimport uint64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from sctcodec.coding.range_coder cimport CERTAIN, PROBABILITY_BITS, bits_spent, start_writing
from sctcodec.image.format.decisions cimport MODES, probability
from sctcodec.image.format.intra cimport ANGULAR, BLOCK_COPY, DC, SMOOTH, direction_stride, is_same
from sctcodec.image.format.modes cimport (
    RECENT_VECTORS, BlockVectors, code_block_vector, code_member, member_context, weigh_directions,
)
from sctcodec.image.format.reconstruct cimport open_references, predict_block, reconstruct_block, step_of
from sctcodec.image.format.syntax cimport (
    IS_ANGULAR, IS_COPY, IS_SMOOTH, Cursor, OwnedSyntax, code_block, cover, open_block,
)
from sctcodec.image.format.tile cimport LARGEST_QP, QP_PER_OCTAVE, corner_of, first_member, shape_of, usual_member

cdef enum:
    MOST_SOURCES = 96  # block vectors that are compared by squared error
    ESTIMATED_SOURCES = 3
    FIRST_RADIUS = 4
    SOLE_SAVING = 8  # the bits that a block is taken to save by a shape that no other member has
    RARE_MEMBER_BITS = 3  # the most that a member is charged over an even share, so that a late starter is not shut out


cdef inline Candidate candidate_of(IntraMode mode, int member, float cost) noexcept nogil:
    cdef Candidate candidate
    candidate.mode, candidate.member, candidate.cost = mode, member, cost
    return candidate


cdef inline void insert(Shortlist* ranking, int room, Candidate candidate) noexcept nogil:
    cdef int i = min(ranking.count, room - 1)
    if ranking.count >= room and not candidate.cost < ranking.items[i].cost:
        return
    ranking.count = i + 1
    while i and candidate.cost < ranking.items[i - 1].cost:
        ranking.items[i], i = ranking.items[i - 1], i - 1
    ranking.items[i] = candidate


cdef inline float cost_limit(const Shortlist* ranking, float margin) noexcept nogil:
    """Candidates that cost more than this are too far from the best to be worth more work."""
    return ranking.items[0].cost + margin * sqrtf(ranking.items[0].cost)


cdef inline float bits_of(int share) noexcept nogil:
    return PROBABILITY_BITS - log2f(share)


@cython.final
cdef class ModeSearch:
    """In a trial encode, a candidate's rate comes from the real entropy coder; otherwise from a table."""

    def __init__(
        self, OwnedSyntax owned, Quantiser quantiser, BlockMatcher matcher, int primary, effort, bint tallies
    ):
        self.tile, self.syntax, self.recon = owned.syntax.tile, owned.syntax, quantiser.recon
        self.quantiser, self.matcher, self.primary, self.tallies = quantiser, matcher, primary, tallies
        self.angular_stride, self.modes = effort.angular_stride, effort.modes
        self.rdo_candidates, self.level_cost = effort.rdo_candidates, effort.level_cost
        self.trial_channels = self.tile.channels if self.tile.uses_ibc else min(
            effort.trial_channels, self.tile.channels
        )
        self.mode_weight, self.member_weight = tuning.MODE_WEIGHT, tuning.MEMBER_WEIGHT
        self.mode_margin = effort.mode_margin
        self.levels = np.empty((2, self.tile.channels * self.tile.shapes.ctu**2), np.int32)
        self.classes = np.empty((2, self.levels.shape[1]), np.uint8)
        start_writing(&self.bit_counter)

    def __dealloc__(self):
        free(self.bit_counter.data)

    cdef void set_mode_bits(self) noexcept nogil:
        open_block(self.syntax, self.blank.node)
        cdef int copy = (
            probability(&self.syntax.bins, MODES, IS_COPY, self.syntax.features) if self.tile.uses_ibc else 0
        )
        cdef int angular = probability(&self.syntax.bins, MODES, IS_ANGULAR, self.syntax.features)
        cdef int smooth = probability(&self.syntax.bins, MODES, IS_SMOOTH, self.syntax.features)
        self.kind_bits[BLOCK_COPY], self.kind_bits[ANGULAR] = bits_of(copy), bits_of(CERTAIN - copy) + bits_of(angular)
        self.kind_bits[SMOOTH] = bits_of(CERTAIN - copy) + bits_of(CERTAIN - angular) + bits_of(smooth)
        self.kind_bits[DC] = self.kind_bits[SMOOTH] - bits_of(smooth) + bits_of(CERTAIN - smooth)
        weigh_directions(&self.syntax.directions, self.syntax.modes, direction_stride(self.shape), self.widths)

    cdef float mode_bits(self, IntraMode mode) noexcept nogil:
        cdef float bits = self.kind_bits[<int>ANGULAR if mode.kind > ANGULAR else mode.kind]
        cdef BlockVectors vectors
        cdef double start
        if mode.kind >= ANGULAR:
            bits += bits_of(self.widths[(mode.kind - ANGULAR) // direction_stride(self.shape)])
        elif mode.kind == BLOCK_COPY:
            vectors, self.bit_counter.position = self.syntax.vectors, 0
            start = bits_spent(&self.bit_counter)
            code_block_vector(&self.bit_counter, &vectors, self.syntax.modes, mode)
            bits += bits_spent(&self.bit_counter) - start
        return self.mode_weight * bits

    cdef float member_bits(self, IntraMode mode, int member) noexcept nogil:
        if self.tile.shapes.members == 1:
            return 0
        self.bit_counter.position = 0
        cdef double start = bits_spent(&self.bit_counter)
        cdef uint64_t offered = self.tile.shapes.offered[self.blank.node.down][self.blank.node.across]
        code_member(&self.bit_counter, self.syntax.members[member_context(self.shape, mode)], offered, member, False)
        return self.member_weight * min(
            <float>(bits_spent(&self.bit_counter) - start), log2f(self.tile.shapes.members) + RARE_MEMBER_BITS
        )

    cdef float try_mode(self, IntraMode mode) noexcept nogil:
        cdef float cost = self.mode_bits(mode)
        if self.ranked.count and cost >= self.ranked.items[0].cost:
            return INFINITY
        cost += self.quantiser.estimate_cost(&self.blank, predict_block(self.recon, self.shape, 0, mode))
        insert(&self.ranked, self.modes, candidate_of(mode, self.blank.member, cost))
        return cost

    cdef void try_direction(self, int direction) noexcept nogil:
        """Estimate the nearest direction that the block's size allows, unless that has been done."""
        cdef int stride = direction_stride(self.shape)
        direction = (direction + (stride >> 1)) & (DIRECTIONS - stride)
        if self.angular_costs[direction] < 0:
            self.angular_costs[direction] = self.try_mode(IntraMode(ANGULAR + direction, 0, 0))

    cdef void try_directions(self, IntraMode hint) noexcept nogil:
        """Try the hint, the neighbours' directions and a coarse grid; then refine around the best."""
        cdef int stride = direction_stride(self.shape)
        cdef int radius = max(min(self.angular_stride // 2, FIRST_RADIUS), stride), best, i
        for i in range(DIRECTIONS):
            self.angular_costs[i] = -1
        if hint.kind >= ANGULAR:
            self.try_direction(hint.kind - ANGULAR)
        for i in range(4):
            if self.syntax.modes[i].kind >= ANGULAR:
                self.try_direction(self.syntax.modes[i].kind - ANGULAR)
        for i in range(DIRECTIONS // self.angular_stride):
            self.try_direction(DIRECTIONS // 4 + i * self.angular_stride)
        while radius >= stride:
            best = DIRECTIONS // 4
            for i in range(DIRECTIONS):
                best = i if 0 <= self.angular_costs[i] < self.angular_costs[best] else best
            if self.angular_costs[best] > cost_limit(&self.ranked, self.mode_margin):
                break
            self.try_direction(best + radius)
            self.try_direction(best - radius)
            radius >>= 1

    cdef void try_block_copies(self, IntraMode hint) noexcept nogil:
        """Estimate the few recent or hash-matched block vectors with the least squared error."""
        cdef IntraMode sources[MOST_SOURCES]
        cdef Shortlist nearest
        cdef Node node = self.blank.node
        cdef int first = RECENT_VECTORS + 3, channel, i, j, y, x
        cdef float scale = 1 / (self.quantiser.rd_lambda * step_of(self.blank.qp) ** 2), cost, error
        cdef const float* wanted
        cdef const float* found
        sources[0], nearest.count = hint, 0
        memcpy(sources + 1, self.syntax.modes, 2 * sizeof(IntraMode))
        memcpy(sources + 3, self.syntax.vectors.recent, RECENT_VECTORS * sizeof(IntraMode))
        for i in range(first + self.matcher.partial_matches(node, sources + first, MOST_SOURCES - first)):
            j = 0
            while not is_same(sources[j], sources[i]):
                j += 1
            if j < i or sources[i].kind != BLOCK_COPY or not self.matcher.is_decoded(node, sources[i]):
                continue
            error = 0
            for channel in range(self.tile.channels):
                wanted = corner_of(self.tile, self.quantiser.source, channel, node)
                found = self.recon.references[channel].corner - sources[i].up * self.tile.stride - sources[i].back
                for y in range(self.shape.down.size):
                    if nearest.count == ESTIMATED_SOURCES and error * scale > nearest.items[ESTIMATED_SOURCES - 1].cost:
                        break
                    for x in range(y * self.tile.stride, y * self.tile.stride + self.shape.across.size):
                        error += (wanted[x] - found[x]) ** 2
            insert(&nearest, ESTIMATED_SOURCES, candidate_of(sources[i], 0, error * scale + self.mode_bits(sources[i])))
        for i in range(nearest.count):
            self.try_mode(nearest.items[i].mode)

    cdef void shortlist(self, IntraMode hint, Shortlist* candidates) noexcept nogil:
        """Rank the modes under the primary transform, then estimate the best under every other."""
        cdef uint64_t offered = self.tile.shapes.offered[self.blank.node.down][self.blank.node.across], left
        cdef const float* prediction
        cdef Block trial = self.blank
        cdef Candidate candidate
        cdef float bits, limit
        cdef int i
        self.ranked.count = 0
        self.try_mode(IntraMode(DC, 0, 0))
        self.try_mode(IntraMode(SMOOTH, 0, 0))
        if self.tile.uses_ibc:
            self.try_block_copies(hint)
        if self.angular_stride:
            self.try_directions(hint)
        limit = cost_limit(&self.ranked, self.mode_margin)
        for i in range(self.ranked.count):
            candidate, left = self.ranked.items[i], offered & ~(<uint64_t>1 << self.blank.member)
            if candidate.cost > limit:
                break
            candidate.cost += self.member_bits(candidate.mode, candidate.member)
            insert(candidates, self.rdo_candidates, candidate)
            if left:
                prediction, bits = predict_block(
                    self.recon, self.shape, 0, candidate.mode
                ), self.mode_bits(candidate.mode)
            while left:
                trial.member, left = first_member(left), left & left - 1
                candidate.member = trial.member
                candidate.cost = bits + self.quantiser.estimate_cost(&trial, prediction)
                candidate.cost += self.member_bits(candidate.mode, trial.member)
                insert(candidates, self.rdo_candidates, candidate)
        limit = cost_limit(candidates, self.mode_margin)
        while candidates.items[candidates.count - 1].cost > limit:
            candidates.count -= 1

    cdef void place(self, const Trial* trial) noexcept nogil:
        """Put the block and its levels in the tile, at the cursor."""
        self.tile.blocks[self.syntax.cursor.blocks] = trial.block
        memcpy(&self.tile.levels[self.syntax.cursor.levels], trial.levels, trial.count * sizeof(int32_t))

    cdef float rd_cost(self, Trial* trial) noexcept nogil:
        """The Lagrangian cost in bits: D / λ + R."""
        cdef float cost = trial.error / self.quantiser.rd_lambda
        if self.syntax.bins.adapts:
            cost += trial.bits + self.mode_bits(trial.block.mode)
            return cost + self.member_bits(trial.block.mode, trial.block.member) if trial.count else cost
        cdef Cursor place = self.syntax.cursor
        cdef double start = bits_spent(&self.syntax.bins.coder)
        self.place(trial)
        code_block(self.syntax, trial.block.node)
        self.syntax.cursor = place
        return cost + (bits_spent(&self.syntax.bins.coder) - start) + self.level_cost * trial.count

    cdef float code_block(self, Node node, float precision, IntraMode hint, Shortlist* known, int kept) noexcept nogil:
        """Choose, reconstruct and code the next block, and return its RD cost in bits.

        `known` holds the candidates if the node has been tried before, and is left with the `kept` best.
        """
        cdef uint64_t offered = self.tile.shapes.offered[node.down][node.across]
        cdef int usual = usual_member(offered, self.tile.offsets), i
        cdef Shortlist candidates = known[0]
        cdef Trial trials[2]
        cdef Trial* best = &trials[0]
        cdef Trial* trial = &trials[1]
        cdef Candidate candidate
        cdef float least = INFINITY
        memset(&self.blank, 0, sizeof(Block))
        self.blank.node, self.blank.member = node, self.primary if offered >> self.primary & 1 else usual
        self.blank.qp = min(max(lrintf(-0.5 * QP_PER_OCTAVE * log2f(precision)), 0), LARGEST_QP)
        self.shape = shape_of(self.tile.shapes, node, 0)
        open_references(self.recon, node, True)
        if not candidates.count:
            self.set_mode_bits()
            self.shortlist(hint, &candidates)
        known.count = 0
        for i in range(2):
            trials[i].levels, trials[i].classes = &self.levels[i, 0], &self.classes[i, 0]
        for i in range(candidates.count):
            candidate = candidates.items[i]
            while True:
                trial.block, trial.channels, trial.count, trial.error, trial.bits = self.blank, 0, 0, 0, 0
                trial.block.mode, trial.block.member = candidate.mode, candidate.member
                self.quantiser.code_channels(trial, self.trial_channels)
                if trial.count or candidate.member == usual:
                    break
                candidate.member = usual  # a block without levels names no member
            candidate.cost = self.rd_cost(trial) if candidates.count > 1 else 0
            insert(known, MOST_CANDIDATES, candidate)
            if i == 0 or candidate.cost < least:
                least, best, trial = candidate.cost, trial, best
        self.quantiser.code_channels(best, self.tile.channels)
        best.block.bits = saving(known, &candidates) if offered & offered - 1 else SOLE_SAVING
        known.count = min(known.count, kept)
        if self.tallies:
            self.quantiser.tally(best)
        reconstruct_block(self.recon, &best.block, best.levels)
        self.place(best)
        cdef double start = bits_spent(&self.syntax.bins.coder)
        cover(self.syntax, node, code_block(self.syntax, node))
        least = best.error * step_of(self.blank.qp) ** 2 * precision / self.quantiser.rd_lambda
        return least + (bits_spent(&self.syntax.bins.coder) - start) + self.level_cost * best.count


cdef float saving(const Shortlist* costed, const Shortlist* estimated) noexcept nogil:
    """The bits that the winner's transform saves over the best other one; an estimate if no other was quantised."""
    cdef int i
    for i in range(1, costed.count):
        if costed.items[i].member != costed.items[0].member:
            return costed.items[i].cost - costed.items[0].cost
    return max(estimated.items[estimated.count - 1].cost - estimated.items[0].cost, sqrtf(estimated.items[0].cost) / 4)
