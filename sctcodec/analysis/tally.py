"""Means over files, and how sure their differences are. Only a few numbers are kept of each file."""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from statistics import fmean
from typing import Any

import numpy as np

from sctcodec.analysis.compaction.gain import coding_gain
from sctcodec.analysis.findings import Comparison, Source
from sctcodec.analysis.inputs import LARGEST_COVARIANCE, Signal
from sctcodec.analysis.measurements import (
    NO_OVERLAP,
    Compaction,
    Curve,
    Difference,
    Subgroup,
    by_gain,
    gain_difference,
    rate_difference,
)
from sctcodec.analysis.plan import Plan, other_pipeline
from sctcodec.analysis.provenance import Checksum
from sctcodec.analysis.ranking import Ranking, disagreement
from sctcodec.analysis.rate_distortion.codecs import Codec
from sctcodec.analysis.rate_distortion.published import published_with_bd_rates
from sctcodec.analysis.verdict import Verdict, subject

WITH_BASIS, WITHOUT_BASIS = RATE_FIELDS = ("bd_rate", "bd_rate_without_basis")
LOSSLESS_DB = 100.0  # what an exact copy counts for in a mean, which would otherwise be infinite
MOST_FURTHER_EXCERPTS = 3  # each adds megabytes to the page of a blind test


@dataclass(frozen=True)
class Measured:
    """One file's records under one plan."""

    transforms: Sequence[Compaction]
    subgroups: Sequence[Subgroup]
    curves: Sequence[Curve]
    other_curves: Sequence[Curve]
    sweep_rates: Sequence[float | None]  # of `curves`, against the first plan's baseline
    notes: Sequence[str]


def _updated_mean(mean: Any, new: Any, count: int, name: str = "") -> Any:
    """Update the mean of `count - 1` records with a new one, field by field. Notes are gathered."""
    if name == "notes":
        return tuple(dict.fromkeys(mean + new))
    if mean is None or new is None:
        return None
    if is_dataclass(mean) and not isinstance(mean, type):
        names = [field.name for field in fields(mean) if field.name not in RATE_FIELDS]
        return replace(mean, **{key: _updated_mean(getattr(mean, key), getattr(new, key), count, key) for key in names})
    if isinstance(mean, tuple):
        return (
            tuple(_updated_mean(*pair, count) for pair in zip(mean, new, strict=True)) if len(mean) == len(new) else ()
        )
    if isinstance(mean, Mapping):
        return {key: _updated_mean(mean[key], new[key], count) for key in mean}
    if name == "settings":  # the audio codec's block sizes depend on the sample rate
        return " or ".join(dict.fromkeys([*mean.split(" or "), new]))
    if name == "basis_bytes":  # so do its bases, and a KLT is each file's own
        return round((mean * (count - 1) + new) / count)
    measured = isinstance(mean, float | np.ndarray) or name == "bytes"
    if not measured or np.array_equal(mean, new):
        return mean
    mean, new = (LOSSLESS_DB if isinstance(value, float) and value == math.inf else value for value in (mean, new))
    return (mean * (count - 1) + new) / count


class Means[Record: (Compaction, Curve, Subgroup)]:
    """The running mean of each record over the files that it was measured on."""

    def __init__(self) -> None:
        self.records: dict[Hashable, Record] = {}
        self.counts: Counter[Hashable] = Counter()

    def add(self, records: Iterable[Record]) -> None:
        for record in records:
            key = _key(record)
            self.counts[key] += 1
            self.records[key] = _updated_mean(self.records.get(key, record), record, self.counts[key])

    def coverage(self, record: Record, files: int) -> tuple[str, ...]:
        count = self.counts[_key(record)]
        return (f"measured on only {count} of the {files} files",) if count < files else ()


def _key(record: Compaction | Curve | Subgroup) -> Hashable:
    """What identifies a record. Its name alone does not, since a plugin may be named like a peer or the KLT."""
    return type(record).__name__, record.name, getattr(record, "bound", False), getattr(record, "pipeline", None)


class Tally:
    """The results so far under one plan."""

    def __init__(self, plan: Plan, first: Signal) -> None:
        self._plan, self._title, self._excerpt = plan, first.name, first.excerpt()
        self._further_excerpts: list[Signal] = []
        self._inputs: list[Checksum] = []
        self._files = 0
        self._notes = dict.fromkeys(plan.notes)
        self._transforms, self._subgroups = Means[Compaction](), Means[Subgroup]()
        self._curves, self._other_curves = Means[Curve](), Means[Curve]()
        # By record and figure, and then by file: gains in dB, and the logarithms of ratios of sizes.
        self._values: defaultdict[Hashable, dict[int, float]] = defaultdict(dict)

    def add(self, signal: Signal, measured: Measured) -> None:
        # A report tells of all the files, so only those who may read them all may read it.
        self._excerpt = replace(self._excerpt, access=self._excerpt.access & signal.access)
        if self._files and len(self._further_excerpts) < MOST_FURTHER_EXCERPTS:
            self._further_excerpts.append(signal.excerpt())
        self._files += 1
        self._inputs += [Checksum(signal.name, signal.checksum)] * bool(signal.checksum)
        self._notes.update(dict.fromkeys(measured.notes))
        self._transforms.add(measured.transforms)
        self._subgroups.add(measured.subgroups)
        self._curves.add(measured.curves)
        self._other_curves.add(measured.other_curves)
        compacting: list[Compaction | Subgroup] = [*measured.transforms, *measured.subgroups]
        for record in compacting:
            self._values[_key(record), False][self._files] = record.coding_gain_db
            if isinstance(record, Compaction) and record.without_mean:
                self._values[_key(record), True][self._files] = record.without_mean.coding_gain_db
        for curve in (*measured.curves, *measured.other_curves):
            for field in RATE_FIELDS:
                for metric, rate in getattr(curve, field).items():
                    self._keep_rate((_key(curve), field, metric), rate)
        for curve, rate in zip(measured.curves, measured.sweep_rates, strict=True):
            self._keep_rate((_key(curve), "sweep"), rate)

    def _keep_rate(self, key: Hashable, percent: float | None) -> None:
        if percent is not None:
            self._values[key][self._files] = math.log1p(percent / 100)

    def _paired(self, first: Hashable, second: Hashable) -> list[float]:
        others = self._values[second]
        return [value - others[file] for file, value in self._values[first].items() if file in others]

    def gain_gap(
        self, first: Compaction | Subgroup, second: Compaction | Subgroup, without_mean: bool = False
    ) -> Difference | None:
        return gain_difference(second.name, self._paired((_key(first), without_mean), (_key(second), without_mean)))

    def rate_gap(self, first: Curve, second: Curve) -> Difference | None:
        """The paired difference in bytes without the basis, by the metric that ranks."""
        keys = ((_key(curve), WITHOUT_BASIS, self._plan.metrics[0]) for curve in (first, second))
        return rate_difference(second.name, self._paired(*keys))

    def comparison(self, published: Sequence[Curve] = ()) -> Comparison:
        plan, medium = self._plan, self._excerpt.medium
        reference = next(
            (r for r in self._transforms.records.values() if r.name == plan.reference and not r.bound), None
        )
        transforms = sorted(
            (self._compaction(each, reference) for each in self._transforms.records.values()), key=by_gain
        )
        subgroups = [
            replace(each, asked_size=plan.block_size, difference=self._from_reference(each, reference))
            for each in sorted(self._subgroups.records.values(), key=by_gain)
        ]
        rankings = [
            self._ranking(means, codecs[0])
            for means, codecs in ((self._curves, plan.codecs), (self._other_curves, plan.competitors.others))
            if codecs
        ]
        curves, other_curves = ([*(ranking.curves for ranking in rankings), (), ()])[:2]
        if rankings and medium == "image":
            drawn = (published_with_bd_rates(curve, rankings[0].baseline, plan.metrics) for curve in published)
            curves = (*curves, *(replace(curve, asked_size=plan.block_size) for curve in drawn))
        about, ranking = subject(self._excerpt, self._title, self._files), rankings[0] if rankings else None
        verdict = Verdict(plan, about, self._files, self._excerpt.model, transforms, subgroups, ranking, self.gain_gap)
        sentences = verdict.sentences()
        source = Source(
            medium,
            self._title if self._files == 1 else f"{self._files} {'images' if medium == 'image' else 'sounds'}",
            self._files,
            plan.block_size,
            " ".join(sentences),
            plan.metrics[0] if plan.codecs else None,
            plan.codecs[0].name if plan.codecs else None,
            plan.moduli,
            (*self._notes, *self._remarks()),
            self._excerpt,
            plan,
            tuple(self._further_excerpts),
            axes=self._excerpt.axes,
            residual=plan.residual,
            reference=reference.name if reference else None,
            pipeline=plan.competitors.pipeline,
            pipeline_verdicts={each.pipeline: each.verdict(about) for each in rankings if len(each.curves) > 1},
            disagreement=disagreement(*rankings) if len(rankings) == 2 else None,
            caveat=f"{verdict.how_sure()}.",
            _inputs=tuple(self._inputs),
            _sentences=sentences,
        )
        return Comparison((source,), tuple(transforms), curves, tuple(subgroups), other_curves=other_curves)

    def _from_reference(
        self, record: Compaction | Subgroup, reference: Compaction | None, without_mean: bool = False
    ) -> Difference | None:
        is_model = self._excerpt.medium == "model"
        return (
            None
            if is_model or reference is None or record is reference
            else self.gain_gap(record, reference, without_mean)
        )

    def _compaction(self, record: Compaction, reference: Compaction | None) -> Compaction:
        without_mean = record.without_mean
        return replace(
            record,
            asked_size=self._plan.block_size,
            notes=record.notes + self._transforms.coverage(record, self._files),
            difference=self._from_reference(record, reference),
            without_mean=without_mean
            and replace(without_mean, difference=self._from_reference(record, reference, True)),
        )

    def _ranking(self, means: Means[Curve], baseline: Codec) -> Ranking:
        metric = self._plan.metrics[0]

        def is_baseline(curve: Curve) -> bool:
            return (curve.name, curve.peer) == (baseline.name, baseline.peer)

        def by_rate(curve: Curve) -> float:
            rate = curve.bd_rate_without_basis[metric]
            return math.inf if rate is None else rate

        curves = [self._curve(each, means, baseline.name, is_baseline(each)) for each in means.records.values()]
        asked = str(self._plan.competitors.pipeline)
        pipeline = other_pipeline(asked) if means is self._other_curves else asked
        ranked = tuple(sorted(curves, key=by_rate))
        return Ranking(pipeline, metric, ranked, next(filter(is_baseline, curves), None), self.rate_gap)

    def _curve(self, curve: Curve, means: Means[Curve], baseline: str, is_baseline: bool) -> Curve:
        key, metrics = _key(curve), self._plan.metrics

        def ratios(*figure: str) -> list[float]:
            return list(self._values[key, *figure].values())

        def mean_rates(field: str) -> dict[str, float | None]:
            logs = {metric: ratios(field, metric) for metric in metrics}
            return {metric: 100 * math.expm1(fmean(values)) if values else None for metric, values in logs.items()}

        files, overlapping = means.counts[key], len(ratios(WITHOUT_BASIS, metrics[0]))
        notes = curve.notes + means.coverage(curve, self._files)
        if not overlapping:
            notes += (NO_OVERLAP,)
        elif overlapping < files:
            notes += (f"{NO_OVERLAP} on {files - overlapping} of the {files} files, which its BD-rate leaves out",)
        return replace(
            curve,
            asked_size=self._plan.block_size,
            notes=notes,
            bd_rate=mean_rates(WITH_BASIS),
            bd_rate_without_basis=mean_rates(WITHOUT_BASIS),
            difference={
                metric: None if is_baseline else rate_difference(baseline, ratios(WITHOUT_BASIS, metric))
                for metric in metrics
            },
            sweep_difference=rate_difference(baseline, ratios("sweep")),
        )

    def _remarks(self) -> Iterable[str]:
        plan, excerpt = self._plan, self._excerpt
        if repeats := len(self._inputs) - len({each.sha256 for each in self._inputs}):
            yield f"{repeats} of the files repeat another, which makes the intervals too narrow."
        names = {record.name for record in self._transforms.records.values() if not record.bound}
        for transform in plan.transforms:
            if transform.name not in names:
                yield f"{transform.name} is left out: its blocks are too long for this input."
        if plan.block_size**excerpt.axes > LARGEST_COVARIANCE:
            yield f"Blocks of over {LARGEST_COVARIANCE} samples get no KLT and no transform efficiency."
        if excerpt.model and excerpt.axes == 1 and "dft" in names:
            matrix = np.fft.fft(np.eye(plan.block_size), norm="ortho")
            covariance = excerpt.model.covariance(plan.block_size, plan.residual)
            variances = np.sum(matrix @ covariance * matrix.conj(), axis=1).real.clip(min=0)
            gain = coding_gain(variances, variances.mean())
            yield f"dft is the real (Hartley) form; the complex DFT gains {gain:z.4f} dB."
