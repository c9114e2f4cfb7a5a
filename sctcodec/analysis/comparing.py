"""Running a comparison: files are read here, measured on an executor, and tallied as their results come back."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain, groupby
from typing import TYPE_CHECKING, Any

from sctcodec.analysis import findings
from sctcodec.analysis.material import Input, Material, Medium, expand, load
from sctcodec.analysis.metrics import METRICS
from sctcodec.analysis.plan import Failure, Plan, make_model, make_plans
from sctcodec.analysis.provenance import Checksum, Provenance, versions
from sctcodec.analysis.rate_distortion.codecs import Codec
from sctcodec.analysis.rate_distortion.measure import against, at_peer_depth
from sctcodec.analysis.rate_distortion.peers import PEERS
from sctcodec.analysis.rate_distortion.records import Curve
from sctcodec.analysis.request import DEFAULT_QUALITIES, DEFAULT_SECONDS, Request, listed, listed_transforms
from sctcodec.analysis.running.settings import LARGE_TASKS, ONE_BLAS_THREAD
from sctcodec.analysis.running.tally import Measured, Tally
from sctcodec.analysis.running.tasks import Task, run_task
from sctcodec.base.errors import SctError
from sctcodec.base.options import DEFAULT_EFFORT
from sctcodec.base.problems import warn
from sctcodec.base.threads import thread_count
from sctcodec.files.batch import Outcome, map_outcomes, open_executor
from sctcodec.transforms import load_plugin_file
from sctcodec.transforms.discovery import environment_files
from sctcodec.transforms.registry import BUILT_IN

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CLUSTER_JOBS = 32  # tasks carry their samples, so their number is bounded here too

Done = Outcome[Task, tuple[Any, Any]]


class Comparison(findings.Comparison):
    """The findings, able to show themselves. `report` draws them, and so may import only the plain class."""

    def figure(self, chart: str | None = None) -> "Figure":
        """A new Matplotlib figure: the sheet that `write_plot` saves, or one chart, such as "gains" or "curves"."""
        from sctcodec.analysis.report.charts import chart_figure, sheet_figure

        return sheet_figure(self) if chart is None else chart_figure(self, chart)

    def _repr_html_(self) -> str:
        from sctcodec.analysis.report.notebook import comparison_html

        return comparison_html(self)


def compare(
    *inputs: Input,
    transforms: Any = (),
    block_size: int | Sequence[int] | None = None,
    rho: float | None = None,
    rd: bool = False,
    peers: bool = False,
    baseline: Any = None,
    metrics: Sequence[str] = (),
    qualities: Sequence[float] = DEFAULT_QUALITIES,
    tune: str | None = None,
    effort: int = DEFAULT_EFFORT,
    search_gamma: tuple[int, int] | None = None,
    seconds: float = DEFAULT_SECONDS,
    frame: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    plugin_files: Sequence[str | os.PathLike[str]] = (),
    on_file: Callable[[Comparison], object] | None = None,
    on_progress: Callable[[float, int], object] | None = None,
    pipeline: str = "full",
    both_pipelines: bool | None = None,
    residual: bool = False,
    covariance: Any = None,
    curves: Sequence[str | os.PathLike[str]] = (),
) -> Comparison:
    """Compare transforms on files, folders, pixels or (samples, sample_rate); with no input, on a model.

    Energy compaction is always measured, at each `block_size`, on raw blocks or with `residual` on what prediction
    leaves. The model is AR(1) with `rho`, or else `covariance`, a matrix or a file. `search_gamma` is the first and
    last modulus of the groups to rank.

    `rd` adds real encodings at `qualities`, `peers` other codecs, and `curves` published results; each gets a BD-rate
    against `baseline` in the built-in metrics and in `metrics`, of which the first ranks. `both_pipelines` adds a
    second verdict from the other `pipeline`, and is on by default with "plain".

    An input that cannot be used is listed under `failures` and does not end the run. The result has the means over
    files: `on_file` gets each file's own comparison, and `on_progress` the files done and their total.
    """
    for path in listed(plugin_files):
        load_plugin_file(path)
    metrics = tuple(name.strip() for names in listed(metrics) for name in str(names).split(","))
    request = Request(
        transforms=listed_transforms(transforms),
        block_size=listed(block_size),
        rho=rho,
        covariance=covariance,
        residual=bool(residual),
        rd=bool(rd or peers or baseline is not None or metrics or listed(curves) or pipeline != "full"),
        pipeline=pipeline,
        both_pipelines=pipeline == "plain" if both_pipelines is None else bool(both_pipelines),
        peers=bool(peers),
        curves=listed(curves),
        baseline=baseline,
        metrics=metrics,
        qualities=listed(qualities),
        tune=tune,
        effort=effort,
        search_gamma=search_gamma,
        seconds=seconds,
        frame=frame,
        plugin_files=listed(plugin_files),
    )
    request.check_inputs(inputs)
    run = Run(request, on_file)
    total = max(1, sum(1 for _ in expand(inputs))) if on_progress else 0
    materials = run.read(inputs) if inputs else [(1, make_model(request))]
    in_flight = 2 * (CLUSTER_JOBS if scheduler and jobs is None else thread_count(jobs))

    with ExitStack() as stack:
        stack.enter_context(ONE_BLAS_THREAD)
        if scheduler:
            stack.enter_context(LARGE_TASKS)
        executor = stack.enter_context(open_executor(jobs, scheduler, request.plugin_files))
        outcomes = map_outcomes(executor, run_task, run.tasks(materials), in_flight)
        for position, group in groupby(outcomes, lambda outcome: outcome.item.position):
            done: list[Done] = []
            for outcome in group:
                done.append(outcome)
                if on_progress:
                    on_progress(position - 1 + len(done) / len(run.jobs(outcome.item.material)), total)
            run.collect(done)
    return run.comparison()


class Run:
    """The state of one comparison. All of it lives in the caller's thread."""

    def __init__(self, request: Request, on_file: Callable[[Comparison], object] | None) -> None:
        self._request, self._on_file = request, on_file
        self._plans: dict[Medium, list[Plan]] = {}
        self._tallies: dict[tuple[Medium, int], Tally] = {}
        self._failures: dict[Failure, int] = {}  # with the position of the file, to list them in order
        self._inputs: list[Checksum] = []
        self._options, self._further_inputs = request.options(), request.checksums()

    def read(self, inputs: Sequence[Input]) -> Iterator[tuple[int, Material]]:
        for position, item in enumerate(expand(inputs, name_links=True), 1):
            try:
                if isinstance(item, SctError):
                    raise item
                yield position, load(item, position, self._request.seconds, self._request.frame)
            except SctError as error:
                name = getattr(error, "filename", "input")
                self._failures[Failure(name, str(error).removeprefix(f"{name}: "))] = position

    def jobs(self, material: Material) -> list[Plan | Codec]:
        """A peer that several plans share is run once."""
        if material.medium not in self._plans:
            self._plans[material.medium], failures = make_plans(self._request, material)
            self._failures.update(dict.fromkeys(failures, 0))
        plans = self._plans[material.medium]
        return [*plans, *dict.fromkeys(codec for plan in plans for codec in (*plan.codecs, *plan.lineup.others))]

    def tasks(self, materials: Iterable[tuple[int, Material]]) -> Iterator[Task]:
        plugin_files = (*environment_files(), *self._request.plugin_files)
        for position, material in materials:
            jobs, first = self.jobs(material), self._plans[material.medium][0]
            coded = at_peer_depth(material) if first.has_peers else material
            for job in jobs:
                yield Task(position, material if isinstance(job, Plan) else coded, job, first.metrics, plugin_files)

    def collect(self, outcomes: list[Done]) -> None:
        """The outcomes for one file."""
        position, material = outcomes[0].item.position, outcomes[0].item.material
        by_job = {outcome.item.job: outcome for outcome in outcomes}
        plans, parts = self._plans[material.medium], []
        for plan in plans:
            if by_job[plan].result is None:
                self._failures[Failure(material.name, str(by_job[plan].error))] = position
                continue
            measured = self._measured(plan, by_job, plans[0])
            if (place := (material.medium, plan.block_size)) not in self._tallies:
                self._tallies[place] = Tally(plan, material)
            self._tallies[place].add(material, measured)
            parts.append((plan, measured))
        inputs = [Checksum(material.name, material.checksum)] * bool(parts and material.checksum)
        self._inputs += inputs
        if self._on_file and parts:
            tallies = [Tally(plan, material) for plan, _ in parts]
            for tally, (_, measured) in zip(tallies, parts, strict=True):
                tally.add(material, measured)
            self._on_file(self._joined([tally.comparison() for tally in tallies], inputs))

    def _measured(self, plan: Plan, by_job: dict[Any, Done], first: Plan) -> Measured:
        task = by_job[plan].item
        notes = list(by_job[plan.codecs[0] if plan.codecs else plan].item.material.notes)
        if task.material.sampled:
            notes.append("The compaction of a very large file is measured on a random choice of its blocks.")

        def curve_of(codec: Codec) -> Curve | None:
            if (outcome := by_job[codec]).result:
                curve, problems = outcome.result
            elif codec.peer and PEERS.origin(codec.name) == BUILT_IN:  # its limits are no fault of the input
                notes.append(f"{codec.name} could not take every file ({outcome.error}).")
                return None
            else:
                curve, problems = None, [f"with {codec.name}: {outcome.error}"]
            self._failures.update({Failure(task.material.name, problem): task.position for problem in problems})
            return curve

        def curves_of(codecs: Sequence[Codec]) -> list[Curve]:
            curves = list(map(curve_of, codecs))
            return [against(curve, curves[0]) for curve in curves if curve]

        curves = curves_of(plan.codecs)
        anchor = curve_of(first.codecs[0]) if plan.swept and curves else None
        swept = [against(curve, anchor).bd_rate_without_basis[plan.metrics[0]] if anchor else None for curve in curves]
        transforms, subgroups = by_job[plan].result or ((), ())
        return Measured(transforms, subgroups, curves, curves_of(plan.lineup.others), swept, notes)

    def comparison(self) -> Comparison:
        places = [(medium, plan.block_size) for medium, plans in self._plans.items() for plan in plans]
        tallies = [self._tallies[place] for place in places if place in self._tallies]
        for message in self._request.unused(self._plans) if tallies else ():
            warn(message)
        joined = self._joined([tally.comparison(self._request.published) for tally in tallies], self._inputs)
        return replace(joined, failures=tuple(sorted(self._failures, key=self._failures.__getitem__)))

    def _joined(self, parts: Sequence[findings.Comparison], inputs: Sequence[Checksum]) -> Comparison:
        lists = {
            name: tuple(chain.from_iterable(getattr(part, name) for part in parts))
            for name in ("sources", "transforms", "curves", "subgroups", "other_curves")
        }
        packages = [METRICS[name].package for part in parts for name in part.sources[0]._plan.metrics]
        provenance = Provenance(versions(filter(None, packages)), self._options, (*inputs, *self._further_inputs))
        return Comparison(**lists, provenance=provenance)
