"""The full method's encoder, from segments of samples to the bytes of their parts."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from sctcodec.audio.form import AudioForm
from sctcodec.audio.format.scheme import Scheme, pack_scheme
from sctcodec.audio.samples import Excerpt, Loudness, Segments, measure_loudness
from sctcodec.audio.search.analysis import Setting, analyse, cut_excerpts
from sctcodec.audio.search.layout import choose_scheme
from sctcodec.audio.search.members import Usage, useful_basis
from sctcodec.audio.search.rate import encode_at_rate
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
        scheme = choose_scheme(form, options, plan)
        self.loudness = measure_loudness(segments(scheme.extent))
        survey = partial(survey_members, make_setting(form, scheme, options, self.loudness))
        scheme = replace(scheme, basis=useful_basis(scheme, form, segments, survey, plan.counts_storage))
        self.layer = pack_scheme(scheme, form.channels)
        self.setting = make_setting(form, scheme, options, self.loudness)

    def at_quality(self) -> Iterator[bytes]:
        excerpts = cut_excerpts(self.setting, self.segments(self.layer.extent))
        return ordered_map(self._encode_segment, excerpts, self.options.threads)

    def at_rate(self, budget: float) -> Iterator[bytes]:
        segments = self.segments(self.layer.extent)
        return encode_at_rate(self.setting, segments, budget, self.loudness.sounding, self.options.threads)

    def _encode_segment(self, excerpt: Excerpt) -> bytes:
        setting = self.setting
        writer = PartWriter(setting, analyse(setting, excerpt), setting.noise)
        writer.write()
        return writer.finish(setting.noise)


def make_setting(form: AudioForm, scheme: Scheme, options: Options, loudness: Loudness) -> Setting:
    tuning, level = choose_tuning(options), loudness.level or 1.0
    noise = tuning.noise(likely_quality(options.bitrate / form.channels) if options.bitrate else options.quality)
    is_rounded = not form.sample_type.startswith("float")
    ceiling = noise * (level / ROUNDING_STEP) ** 2 if is_rounded and not options.bitrate else math.inf
    return Setting(form, scheme, tuning, EFFORTS[options.effort - 1], level, noise, ceiling)


def survey_members(setting: Setting, excerpt: Excerpt) -> list[Usage]:
    return [group.usage for group in analyse(setting, excerpt).groups]
