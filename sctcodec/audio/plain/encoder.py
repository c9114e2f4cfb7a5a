"""Coding segments in the plain or the algebra pipeline, at a quality or at a bit rate."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from sctcodec import pipeline
from sctcodec.audio.form import AudioForm
from sctcodec.audio.format.framing import MEMBER, batches
from sctcodec.audio.format.part import gain_factor, gain_number, pack_gain
from sctcodec.audio.plain.decoder import FILTERED, MID_SIDE, ParsedSegment, decode_signal, mid_side
from sctcodec.audio.plain.framing import PlainFraming, pack_framing
from sctcodec.audio.samples import Segment, Segments, measure_loudness, with_margins
from sctcodec.audio.search.analysis import covariance
from sctcodec.audio.search.encoder import ROUNDING_STEP
from sctcodec.audio.search.layout import audio_basis
from sctcodec.audio.search.members import Usage, choose_members, useful_basis
from sctcodec.audio.search.rate_control import allocate_bytes
from sctcodec.audio.search.tuning import FLAT, likely_quality
from sctcodec.audio.segment_encoder import SegmentEncoder
from sctcodec.base.options import Options
from sctcodec.base.threads import ordered_map
from sctcodec.coding.plain.levels import LARGEST_LEVEL
from sctcodec.coding.plain.weights import pack_weights, pays, rounded_weights
from sctcodec.container.fields import pack_numbers
from sctcodec.methods import Medium, Method, choose_method
from sctcodec.planning import Plan
from sctcodec.quantisers import block_costs, get_quantiser

STEP_GAIN = 1.4  # with which a quality gives about the SNR that it does in the full pipeline
FINEST_OCTAVE, COARSEST_OCTAVE = -20, 10  # of the step under a bit rate
TOLERANCE = 0.004  # of the bytes


class PlainEncoder(SegmentEncoder):
    has_fixed_blocks = True

    def __init__(self, form: AudioForm, segments: Segments, options: Options, plan: Plan) -> None:
        super().__init__(form, segments, options, plan)
        self.method, self.quantiser = choose_method(Medium.AUDIO, options), get_quantiser(options.quantiser)
        self.framing = PlainFraming(*audio_basis(form, plan))
        self.loudness = measure_loudness(segments(self.framing.extent))
        self.level = self.loudness.level or 1.0  # the unit of all amplitudes and steps
        basis = useful_basis(self.framing, form, segments, self.survey_members, plan.counts_storage)
        self.framing = replace(self.framing, basis=basis)
        self.layer = pack_framing(self.method, self.framing, form.channels)

    @property
    def step(self) -> float:
        """Under a bit rate, a first guess."""
        bitrate = self.options.bitrate
        quality = likely_quality(bitrate / self.form.channels) if bitrate else self.options.quality
        finest = 0 if self.form.sample_type.startswith("float") else ROUNDING_STEP / self.level
        return max(STEP_GAIN * math.sqrt(FLAT.noise(quality)), finest)

    def survey_members(self, segment: Segment) -> list[Usage]:
        return [self._choose(self._signals(segment)[1], segment, self.step)[1]]

    def at_quality(self) -> Iterator[bytes]:
        return ordered_map(partial(self._encode, self.step), self._with_margins(), self.options.threads)

    def at_rate(self, budget: float) -> Iterator[bytes]:
        active = self.loudness.active
        return allocate_bytes(
            budget, active, self.form, self.framing.extent, self._with_margins(), self._encode_lookahead
        )

    def _with_margins(self) -> Iterator[Segment]:
        return with_margins(self.segments(self.framing.extent), self.framing.overlaps[-1], lambda before, after: 1)

    def _encode_lookahead(self, lookahead: list[Segment], budget: float) -> list[bytes]:
        """With the one step that comes nearest to the budget."""
        from scipy.optimize import brentq  # slow to import, and only a bit rate needs it

        best: list[bytes] = []
        least = math.inf

        @cache
        def excess(octave: float) -> float:
            nonlocal best, least
            parts = list(ordered_map(partial(self._encode, 2**octave), lookahead, self.options.threads))
            found = math.log(sum(map(len, parts)) / max(budget, 1))
            if abs(found) < least:
                best, least = parts, abs(found)
            return found if abs(found) > TOLERANCE else 0

        start = min(max(math.log2(self.step), FINEST_OCTAVE), COARSEST_OCTAVE)
        end = COARSEST_OCTAVE if excess(start) > 0 else FINEST_OCTAVE
        if excess(start) and excess(start) * excess(end) < 0:
            brentq(excess, start, end, xtol=TOLERANCE / 2, disp=False)
        return best

    def _signals(self, segment: Segment) -> tuple[bool, np.ndarray]:
        """Whether they are mid and side, and a row for each channel that starts an overlap before the segment."""
        reach = self.framing.overlaps[-1]
        rows = segment.mirrored(segment.rows(self.level), reach, self.framing.padded(len(segment.frames)) + reach)
        if len(rows) == 2:
            left, both, right = covariance(*rows)
            if ((left + right) / 2) ** 2 - both**2 < left * right:  # M/S has the smaller product of powers
                return True, mid_side(rows)
        return False, rows

    def _choose(self, signals: np.ndarray, segment: Segment, step: float) -> tuple[np.ndarray, Usage]:
        framing = self.framing

        def costs(blocks: np.ndarray) -> np.ndarray:
            bits = np.empty(len(blocks))
            for rows in batches(blocks):
                grid = pipeline.Grid(framing.basis, (framing.size,), blocks[rows, MEMBER].astype(np.uint8))
                coefficients = pipeline.transform(grid, framing.fold(signals, blocks[rows]))
                bits[rows] = block_costs(coefficients[:, :, None] / step)
            return bits

        blocks = framing.blocks(framing.padded(len(segment.frames)), segment.ends)
        return blocks, choose_members(framing.basis, blocks, costs, tiling=True)

    def _encode(self, step: float, segment: Segment) -> bytes:
        is_mid_side, signals = self._signals(segment)
        grid = self.framing.grid(self.framing.padded(len(segment.frames)), segment.ends)
        grid.members[:] = self._choose(signals, segment, step)[0][:, MEMBER]
        coefficients = pipeline.transform(grid, grid.split(signals))
        step = max(step, 2 * float(np.abs(coefficients).max()) / LARGEST_LEVEL)  # for a glitch far above the level
        gain = gain_number(step * self.level)
        step = gain_factor(gain) / self.level
        coded = ParsedSegment(is_mid_side, gain, grid, pipeline.quantise(coefficients, step, self.quantiser), None)
        weights = _pack_filter(coded, coefficients / step) if self.method is Method.AUDIO_ALGEBRA else b""
        flags = MID_SIDE * is_mid_side | FILTERED * bool(weights)
        return pack_numbers(flags) + pack_gain(gain) + weights + pipeline.entropy_code(grid, coded.levels)


def _pack_filter(segment: ParsedSegment, coefficients: np.ndarray) -> bytes:
    """The fitted filter, or nothing if it does not pay. The coefficients are in steps."""
    grid, before = segment.grid, decode_signal(segment)
    # From the coefficients, since the margins of a lapped segment hold aliasing that its neighbours will cancel.
    error = grid.join(pipeline.inverse_transform(grid, (coefficients - segment.levels).astype(np.float32)))
    weights = rounded_weights(pipeline.fit_filter(grid, before, segment.levels, 1.0, error))
    left = error - (decode_signal(segment._replace(weights=weights)) - before)
    removed = np.square(error).sum(dtype=float) - np.square(left).sum(dtype=float)
    return pack_weights(weights) if pays(weights, removed) else b""
