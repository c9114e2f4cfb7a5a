"""Choosing what holds for a whole file: its transform, block sizes, segments, bands and probability model."""

from sctcodec.audio.form import AudioForm
from sctcodec.audio.format.config import Config
from sctcodec.audio.format.envelope import EnvelopeGrid
from sctcodec.audio.format.framing import LONGEST_BLOCK, longest_segment
from sctcodec.audio.search.tuning import EFFORTS, choose_tuning
from sctcodec.base.errors import UsageError
from sctcodec.base.options import Options
from sctcodec.planning import BlockRule, FairTerms, Plan
from sctcodec.transforms.basis import Basis, make_basis

DEFAULT_TRANSFORM = "mdct"
ADAPTIVE_MODEL, FAST_MODEL = 1, 2
PLAIN_UNITS = 8  # in a block of the plain pipeline: 1024 frames at 44.1 kHz, as in AAC
ENVELOPE_UNITS = 4  # from one frame of the envelope to the next


def time_unit(sample_rate: int) -> int:
    """The power of two of frames that is nearest to 3 ms, which is as finely as hearing resolves time."""
    return min(max(1 << (sample_rate // 500).bit_length(), 16), 512)


def make_plan(form: AudioForm, options: Options, terms: FairTerms | None = None, *, fixed: bool = False) -> Plan:
    """`fixed` is for a method whose blocks never change."""
    unit = time_unit(form.sample_rate)
    rule = BlockRule(*_size_range(unit), PLAIN_UNITS * unit if fixed else None)
    return Plan.of(options, DEFAULT_TRANSFORM, rule, terms)


def audio_basis(form: AudioForm, plan: Plan) -> tuple[Basis, int]:
    """The basis, and the frames in a segment."""
    if planar := next((member for member in plan.transform.members if member.is_planar), None):
        raise UsageError(f"transform {planar.name!r} is two-dimensional, so it is for images and not for sounds")
    if (sizes := plan.sizes)[-1] > LONGEST_BLOCK:
        raise UsageError(f"audio blocks hold at most {LONGEST_BLOCK} samples, not {sizes[-1]}")
    return make_basis(plan.transform, sizes), longest_segment(form.channels) // sizes[-1] * sizes[-1]


def _size_range(unit: int) -> tuple[int, int]:
    return unit, min(64 * unit, LONGEST_BLOCK)


def choose_config(form: AudioForm, options: Options, plan: Plan) -> Config:
    tuning = choose_tuning(options)
    unit = time_unit(form.sample_rate)
    base = min(round(tuning.band_hertz * 2**17 / form.sample_rate), 65535)
    shape = (tuning.narrowest_band, base, tuning.band_growth)
    hop, shaping = ENVELOPE_UNITS * unit, tuning.shaping
    low, high = (min(round(2 * hop * f / form.sample_rate), hop) for f in (shaping.lowest_hertz, shaping.highest_hertz))
    grid = EnvelopeGrid(hop, low, high, shaping.growth)
    basis, extent = audio_basis(form, plan)
    model = _choose_model(basis, unit, options)
    return Config(basis, extent, tuning.window, model, options.perceptual, *shape, grid)


def _choose_model(basis: Basis, unit: int, options: Options) -> int:
    """The fast model does not adapt, so it gets only blocks like those that it was fitted to."""
    is_usual = options.perceptual and basis.lapped and (basis.sizes[0], basis.sizes[-1]) == _size_range(unit)
    return FAST_MODEL if is_usual and EFFORTS[options.effort - 1].fast_model else ADAPTIVE_MODEL
