"""`compare`: files are read here, measured on an executor, and tallied as their results come back."""

import io
import os
import pickle
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace
from itertools import chain, groupby
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from sctcodec.analysis import findings
from sctcodec.analysis.compaction.measure import cut_blocks, measure_compaction, measure_subgroups
from sctcodec.analysis.compaction.zigzag import LONGEST_SIDE
from sctcodec.analysis.inputs import Input, Signal, expand, load
from sctcodec.analysis.measurements import Curve, Medium
from sctcodec.analysis.metrics import METRICS
from sctcodec.analysis.plan import Failure, Plan, make_model, make_plans
from sctcodec.analysis.provenance import Checksum, Provenance, versions
from sctcodec.analysis.rate_distortion.codecs import Codec
from sctcodec.analysis.rate_distortion.measure import measure_curve, with_bd_rates
from sctcodec.analysis.rate_distortion.peers import PEERS
from sctcodec.analysis.request import DEFAULT_QUALITIES, DEFAULT_SECONDS, Request, listed, listed_transforms
from sctcodec.analysis.tally import Measured, Tally
from sctcodec.base.errors import SctError
from sctcodec.base.options import DEFAULT_EFFORT
from sctcodec.base.problems import warn
from sctcodec.base.threads import ForkSafeLock, thread_count
from sctcodec.files.batch import Outcome, map_outcomes, open_executor
from sctcodec.transforms import Transform, get_transform, load_plugin_file
from sctcodec.transforms.hooks import environment_files
from sctcodec.transforms.registry import BUILT_IN, PYTHON
from sctcodec.transforms.specs import transforms_offered_by
from sctcodec.transforms.transform import TRANSFORMS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CLUSTER_JOBS = 32  # tasks carry their samples, so their number is bounded here too


class Comparison(findings.Comparison):
    """What `compare` found. It shows itself in a notebook.

    Within a source, records are ranked from the best down, and each figure is the mean of the files' own.

    Attributes
    ----------
    sources : tuple of Source
        One for each medium and block size.
    transforms : tuple of Compaction
        The energy compaction of each transform, and of the KLT.
    curves, other_curves : tuple of Curve
        In the pipeline that was asked for, and in the other one if both were run.
    subgroups : tuple of Subgroup
        What `search_gamma` found.
    failures : tuple of Failure
        What had to be left out.
    provenance : Provenance
        What is needed to repeat it.
    """

    def figure(self, chart: str | None = None) -> "Figure":  # noqa: UP037 (`inspect.signature` would evaluate it)
        """Draw the results.

        Parameters
        ----------
        chart : str, optional
            One chart, such as "gains" or "curves". By default, the sheet that `write_plot` saves.

        Returns
        -------
        matplotlib.figure.Figure

        Raises
        ------
        UsageError
            If there is no such chart, or one for each of several sources. The message lists the charts.
        """
        from sctcodec.analysis.report.charts import chart_figure, sheet_figure

        return sheet_figure(self) if chart is None else chart_figure(self, chart)

    def _repr_html_(self) -> str:
        from sctcodec.analysis.report.page import comparison_html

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
    zigzag: int | Sequence[int] = (),
) -> Comparison:
    """Compare transforms by energy compaction, and if asked by real encodings.

    Parameters
    ----------
    *inputs : path, ndarray, PIL.Image.Image or (ndarray, int)
        Files, folders, pixels, or audio samples with their rate. With none, a Gaussian model is measured.
    transforms : spec, Transform or matrix, or a sequence of them
        By default even, odd, dct1, dst1, dct2, dst2, dst7, dft and those of `plugin_files`.
        "klt" encodes with each file's own.
    block_size : int or sequence of int, optional
        Several make a sweep. By default 8, and 64 for audio.
    rho : float, optional
        The correlation of the AR(1) model; by default 0.95.
    rd : bool
        Also encode for real, and give BD-rates. `peers`, `baseline`, `metrics`, `curves` and `pipeline` imply it.
    peers : bool
        Add other codecs, such as JPEG, AVIF and Opus.
    baseline : spec, Transform or the name of a peer, optional
        What BD-rates are measured against. By default dct2 or mdct, or the first of `transforms` if those lack it.
    metrics : sequence of str
        Measured besides PSNR and SSIM, or SNR. The first one ranks.
    qualities : sequence of float
        The points of each curve: at least two, from 0 to 100.
    tune, effort : str and int
        As for `encode_image`. By default the tuning suits the metric that ranks.
    search_gamma : (int, int), optional
        Rank every group Γ from the first to the last of these moduli.
    seconds : float
        How much of each audio input is used.
    frame : int, optional
        Which frame of an animation or a stack is used.
    jobs, scheduler : int and str, optional
        The number of tasks at once, and the address of a Dask scheduler to run them on.
    plugin_files : sequence of path
        Plugins to load. Their metrics and peers take part.
    on_file, on_progress : callable, optional
        The first gets each file's own `Comparison`, and the second the number of files done and their total.
    pipeline : {"full", "plain", "algebra"}
        The whole codec, the textbook's, or the textbook's with the algebra filter.
    both_pipelines : bool, optional
        Add a verdict from the full pipeline, or beside that from the plain one. It is on by default unless "full".
    residual : bool
        Measure compaction on prediction residuals, not on raw blocks.
    covariance : matrix or path, optional
        A model to use in place of AR(1).
    curves : sequence of path
        Published curves, as JSON in CompressAI's layout.
    zigzag : int or sequence of int
        For each count, keep that many coefficients of each block of an image, in zig-zag order: `Compaction.zigzag`.

    Returns
    -------
    Comparison
        The means over files. An input that cannot be used is listed in its `failures`, and raises nothing.

    Raises
    ------
    UsageError
        For an unknown name, a number out of range, or arguments that conflict.

    Examples
    --------
    >>> [(each.name, round(each.coding_gain_db, 2)) for each in compare(transforms="dct2").transforms]
    [('klt', 8.85), ('dct2', 8.83)]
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
        both_pipelines=pipeline != "full" if both_pipelines is None else bool(both_pipelines),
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
        zigzag=listed(zigzag),
    )
    request.check_inputs(inputs)
    run = Run(request, on_file)
    total = max(1, sum(1 for _ in expand(inputs))) if on_progress else 0
    signals = run.read(inputs) if inputs else [(1, make_model(request))]
    in_flight = 2 * (CLUSTER_JOBS if scheduler and jobs is None else thread_count(jobs))

    with ExitStack() as stack:
        stack.enter_context(ONE_BLAS_THREAD)
        if scheduler:
            stack.enter_context(LARGE_TASKS)
        executor = stack.enter_context(open_executor(jobs, scheduler, request.plugin_files))
        outcomes = map_outcomes(executor, run_task, run.tasks(signals), in_flight)
        for position, group in groupby(outcomes, lambda outcome: outcome.item.position):
            done: list[Done] = []
            for outcome in group:
                done.append(outcome)
                if on_progress:
                    on_progress(position - 1 + len(done) / len(run.jobs(outcome.item.signal)), total)
            run.collect(done)
    return run.comparison()


@dataclass(frozen=True, eq=False)
class Task:
    """One piece of work for the executor."""

    position: int  # of the file, from 1
    signal: Signal
    job: Plan | Codec | bytes  # a plan stands for its compaction and its search for Γ; bytes are a packed job
    metrics: tuple[str, ...]
    plugin_files: tuple[Any, ...] = ()

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker knows the plugins only once the task runs, so it cannot unpack the job any sooner."""
        job = self.job if isinstance(self.job, bytes) else _pack(self.job, self.plugin_files)
        return Task, (self.position, self.signal, job, self.metrics)


def run_task(task: Task) -> tuple[Any, Any]:
    """A plan gives its transforms' and its groups' records, and a codec its curve and why any metric failed."""
    signal, job = task.signal, _unpack(task.job) if isinstance(task.job, bytes) else task.job
    if not isinstance(job, Plan):
        return measure_curve(signal, job, task.metrics)
    blocks = cut_blocks(signal, job.block_size, job.residual)
    transforms = list(measure_compaction(signal, blocks, job.transforms, job.block_size, job.zigzag))
    return transforms, measure_subgroups(signal, blocks.rows, job.subgroups) if job.subgroups else []


def _pack(job: Plan | Codec, plugin_files: tuple[Any, ...]) -> bytes:
    """The functions in a plugin file cannot be pickled, so its transforms go by name, wherever they are nested."""
    import cloudpickle  # it comes with Dask

    from_files = [transform for path in plugin_files for transform in transforms_offered_by(path)]

    class Packer(cloudpickle.Pickler):
        def persistent_id(self, thing: object) -> str | None:
            if not isinstance(thing, Transform) or TRANSFORMS.find(thing.name) is not thing:
                return None
            return thing.name if thing in from_files or TRANSFORMS.origin(thing.name) != PYTHON else None

    Packer(file := io.BytesIO()).dump(job)
    return file.getvalue()


def _unpack(data: bytes) -> Plan | Codec:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, name: str) -> Transform:
            return get_transform(name)

    return Unpacker(io.BytesIO(data)).load()


Done = Outcome[Task, tuple[Any, Any]]


class Run:
    """The state of one comparison. All of it lives in the caller's thread."""

    def __init__(self, request: Request, on_file: Callable[[Comparison], object] | None) -> None:
        self._request, self._on_file = request, on_file
        self._plans: dict[Medium, list[Plan]] = {}
        self._tallies: dict[tuple[Medium, int], Tally] = {}
        self._failures: dict[Failure, int] = {}  # with the position of the file, to list them in order
        self._inputs: list[Checksum] = []
        self._options, self._further_inputs = request.options(), request.checksums()

    def read(self, inputs: Sequence[Input]) -> Iterator[tuple[int, Signal]]:
        for position, item in enumerate(expand(inputs, name_links=True), 1):
            try:
                if isinstance(item, SctError):
                    raise item
                yield position, load(item, position, self._request.seconds, self._request.frame)
            except SctError as error:
                name = getattr(error, "filename", "input")
                self._failures[Failure(name, str(error).removeprefix(f"{name}: "))] = position

    def jobs(self, signal: Signal) -> list[Plan | Codec]:
        """What is run on an input: each plan's compaction, and each codec. A peer that plans share runs once."""
        if signal.medium not in self._plans:
            self._plans[signal.medium], failures = make_plans(self._request, signal)
            self._failures.update(dict.fromkeys(failures, 0))
        plans = self._plans[signal.medium]
        return [*plans, *dict.fromkeys(codec for plan in plans for codec in (*plan.codecs, *plan.competitors.others))]

    def tasks(self, signals: Iterable[tuple[int, Signal]]) -> Iterator[Task]:
        plugin_files = (*environment_files(), *self._request.plugin_files)
        for position, signal in signals:
            jobs, first = self.jobs(signal), self._plans[signal.medium][0]
            coded = first.to_encode(signal)
            for job in jobs:
                yield Task(position, signal if isinstance(job, Plan) else coded, job, first.metrics, plugin_files)

    def collect(self, outcomes: list[Done]) -> None:
        """Add the outcomes of one file's tasks to the tallies."""
        position, signal = outcomes[0].item.position, outcomes[0].item.signal
        by_job = {outcome.item.job: outcome for outcome in outcomes}
        plans, parts = self._plans[signal.medium], []
        for plan in plans:
            if by_job[plan].result is None:
                self._failures[Failure(signal.name, str(by_job[plan].error))] = position
                continue
            measured = self._measured(plan, by_job, plans[0])
            if (place := (signal.medium, plan.block_size)) not in self._tallies:
                self._tallies[place] = Tally(plan, signal)
            self._tallies[place].add(signal, measured)
            parts.append((plan, measured))
        inputs = [Checksum(signal.name, signal.checksum)] * bool(parts and signal.checksum)
        self._inputs += inputs
        if self._on_file and parts:
            tallies = [Tally(plan, signal) for plan, _ in parts]
            for tally, (_, measured) in zip(tallies, parts, strict=True):
                tally.add(signal, measured)
            self._on_file(self._joined([tally.comparison() for tally in tallies], inputs))

    def _measured(self, plan: Plan, by_job: dict[Any, Done], first: Plan) -> Measured:
        task = by_job[plan].item
        notes = list(by_job[plan.codecs[0] if plan.codecs else plan].item.signal.notes)
        if task.signal.sampled:
            notes.append("The compaction of a very large file is measured on a random choice of its blocks.")
        if plan.zigzag and max(task.signal.array.shape[:2]) > LONGEST_SIDE:
            notes.append(
                f"The zig-zag experiment takes the middle of a very large image, {LONGEST_SIDE:,} pixels a side."
            )

        def curve_of(codec: Codec) -> Curve | None:
            if (outcome := by_job[codec]).result:
                curve, problems = outcome.result
            elif codec.peer and PEERS.origin(codec.name) == BUILT_IN:  # its limits are no fault of the input
                notes.append(f"{codec.name} could not take every file ({outcome.error}).")
                return None
            else:
                curve, problems = None, [f"with {codec.name}: {outcome.error}"]
            self._failures.update({Failure(task.signal.name, problem): task.position for problem in problems})
            return curve

        def curves_of(codecs: Sequence[Codec]) -> list[Curve]:
            curves = list(map(curve_of, codecs))
            return [with_bd_rates(curve, curves[0]) for curve in curves if curve]

        curves = curves_of(plan.codecs)
        anchor = curve_of(first.codecs[0]) if plan.swept and curves else None
        swept = [
            with_bd_rates(curve, anchor).bd_rate_without_basis[plan.metrics[0]] if anchor else None for curve in curves
        ]
        transforms, subgroups = by_job[plan].result or ((), ())
        return Measured(transforms, subgroups, curves, curves_of(plan.competitors.others), swept, notes)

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
            for name in ("sources", *findings.RECORD_LISTS)
        }
        packages = [METRICS[name].package for part in parts for name in part.sources[0]._plan.metrics]
        provenance = Provenance(versions(filter(None, packages)), self._options, (*inputs, *self._further_inputs))
        return Comparison(**lists, provenance=provenance)


class ProcessSetting:
    """A change that the first of overlapping runs makes and the last one undoes.

    Both happen on a thread of its own, since threadpoolctl ignores any thread but the one that set the limit.
    """

    def __init__(self, change: Callable[[], AbstractContextManager[Any]]) -> None:
        self._change, self._undo, self._users, self._lock = change, ExitStack(), 0, ForkSafeLock()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                with ExitStack() as undo:
                    thread, changed = undo.enter_context(ThreadPoolExecutor(1)), ExitStack()
                    undo.callback(lambda: thread.submit(changed.close).result())
                    thread.submit(lambda: changed.enter_context(self._change())).result()
                    self._undo = undo.pop_all()
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()


@contextmanager
def _allow_large_tasks() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        yield


# The matrices are small and there is a task on each core, so BLAS's own threads would only get in the way.
ONE_BLAS_THREAD = ProcessSetting(lambda: threadpool_limits(1, "blas"))
LARGE_TASKS = ProcessSetting(
    _allow_large_tasks
)  # they carry their samples on purpose, so that workers need no shared disk
