"""The full method's encoder, from segments of samples to the bytes of their parts."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from sctcodec.audio.form import AudioForm
from sctcodec.audio.format.config import Config, pack_config
from sctcodec.audio.samples import Loudness, Segment, Segments, measure_loudness
from sctcodec.audio.search.analysis import EncoderSetup, add_margins, analyse
from sctcodec.audio.search.layout import choose_config
from sctcodec.audio.search.members import Usage, useful_basis
from sctcodec.audio.search.rate_control import encode_at_rate
from sctcodec.audio.search.tuning import EFFORTS, choose_tuning, likely_quality
from sctcodec.audio.search.writer import PartWriter
from sctcodec.audio.segment_encoder import SegmentEncoder
from sctcodec.base.options import Options
from sctcodec.base.threads import ordered_map
from sctcodec.planning import Plan

ROUNDING_STEP = 0.3  # integer samples gain nothing from a finer step than this


class FullEncoder(SegmentEncoder):
    def __init__(self, form: AudioForm, segments: Segments, options: Options, plan: Plan) -> None:
        super().__init__(form, segments, options, plan)
        config = choose_config(form, options, plan)
        self.loudness = measure_loudness(segments(config.extent))
        survey = partial(survey_members, make_setup(form, config, options, self.loudness))
        config = replace(config, basis=useful_basis(config, form, segments, survey, plan.counts_storage))
        self.layer = pack_config(config, form.channels)
        self.setup = make_setup(form, config, options, self.loudness)

    def at_quality(self) -> Iterator[bytes]:
        segments = add_margins(self.setup, self.segments(self.layer.extent))
        return ordered_map(self._encode_segment, segments, self.options.threads)

    def at_rate(self, budget: float) -> Iterator[bytes]:
        segments = self.segments(self.layer.extent)
        return encode_at_rate(self.setup, segments, budget, self.loudness.active, self.options.threads)

    def _encode_segment(self, segment: Segment) -> bytes:
        setup = self.setup
        writer = PartWriter(setup, analyse(setup, segment), setup.noise)
        writer.write()
        return writer.finish(setup.noise)


def make_setup(form: AudioForm, config: Config, options: Options, loudness: Loudness) -> EncoderSetup:
    tuning, level = choose_tuning(options), loudness.level or 1.0
    noise = tuning.noise(likely_quality(options.bitrate / form.channels) if options.bitrate else options.quality)
    is_rounded = not form.sample_type.startswith("float")
    ceiling = noise * (level / ROUNDING_STEP) ** 2 if is_rounded and not options.bitrate else math.inf
    return EncoderSetup(form, config, tuning, EFFORTS[options.effort - 1], level, noise, ceiling)


def survey_members(setup: EncoderSetup, segment: Segment) -> list[Usage]:
    return [group.usage for group in analyse(setup, segment).groups]
