"""Running one command over many files: in parallel, past failures, with a bar and a summary."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from sctcodec.base.errors import SctError, UsageError
from sctcodec.base.problems import STANDARD_STREAM, collect_warnings, errors_about, name_of
from sctcodec.base.threads import thread_count
from sctcodec.cli.messages import Progress, complain, format_bytes, print_json, say, warn
from sctcodec.cli.targets import Task
from sctcodec.cli.workers import isolated
from sctcodec.files.batch import CrashError, map_outcomes, open_executor
from sctcodec.media import temporary
from sctcodec.media.output import check_output

type Record = dict[str, Any]
type Work = Callable[..., Record]  # takes a task, `threads` and `progress`


class Batch(NamedTuple):
    """The options that say how the files are run, apart from those that say what is done with each."""

    jobs: int | None
    scheduler: str | None
    threads: int | None
    plugin_files: tuple[str, ...]
    quiet: bool
    as_json: bool

    def run[Item: Task](
        self,
        tasks: Sequence[Item],
        work: Work,
        describe: Callable[[Record], str | None],
        verbs: tuple[str, str],
        summary: Callable[[Sequence[Record], str], Iterable[str]] | None = None,
        after_crash: Callable[[Item, SctError], Item] | None = None,
    ) -> int:
        """Do the tasks and give the exit status, the highest of any. `verbs` are as in "encoding", "encoded".

        `summary` gives the last lines, and `after_crash` a task to try in place of one whose process died.
        """
        piped = any(task.target == STANDARD_STREAM for task in tasks)
        jobs = min(thread_count(self.jobs), len(tasks) or 1)
        threads = self.threads or (1 if self.scheduler else max(1, thread_count(None) // jobs))
        if self.scheduler:
            tasks = [_for_cluster(task) for task in tasks]
        alone = len(tasks) == 1
        pooled = self.scheduler or not alone
        title = f"{verbs[0]} {Path(name_of(tasks[0].source)).name if alone else f'{len(tasks)} files'}"
        attempt = partial(_attempt, partial(work, threads=threads))
        records, status = [], 0
        with (
            open_executor(jobs, self.scheduler, self.plugin_files) if pooled else nullcontext() as executor,
            _on_cluster(attempt, tasks) if self.scheduler else isolated(attempt) as function,
            Progress(title, None if alone else len(tasks), quiet=self.quiet) as bar,
        ):
            if alone and not self.scheduler:
                function = partial(function, progress=partial(bar.update, total=1))
            for outcome in map_outcomes(executor, function, tasks):
                if after_crash and isinstance(outcome.error, CrashError):
                    (outcome,) = map_outcomes(executor, function, [after_crash(outcome.item, outcome.error)])
                name, error = name_of(outcome.item.source), outcome.error
                if error:
                    message = str(error) if hasattr(error, "filename") else f"{name}: {error}"
                    complain(message)
                    status = max(status, error.exit_status)
                    records.append({"source": name, "error": message, "status": error.exit_status})
                elif record := outcome.result:
                    for message in record["warnings"]:
                        warn(message)
                    if not (self.quiet or self.as_json) and (line := _describe(record, describe)):
                        say(line, stderr=piped)
                    records.append(record)
                if not alone:
                    bar.advance()
        if self.as_json:
            print_json(records, stderr=piped)
        elif not self.quiet and (summary or not alone):
            for line in (summary or _summary)(records, verbs[1]):
                say(line)
        return status


def take_batch(arguments: dict[str, Any]) -> Batch:
    """Remove the batch's options from a command's arguments."""
    if arguments.get("skip_existing") and arguments["force"]:
        raise UsageError("--skip-existing and --force cannot be used together")
    return Batch(**{name: arguments.pop(name) for name in Batch._fields})


def skipped(task: Task, target: str) -> Record | None:
    """For --skip-existing: the record of a task whose output is there already."""
    if target == STANDARD_STREAM or not Path(target).is_file():
        return None
    check_output(target, True, [task.source])
    if task.source != STANDARD_STREAM:
        Path(task.source).stat()  # a source that is missing is still an error
    return {"source": name_of(task.source), "target": target, "skipped": True}


def _attempt(work: Work, task: Task, progress: Callable[[float], object] | None = None) -> Record:
    with collect_warnings() as warnings, errors_about(name_of(task.source)):
        record = work(task, progress=progress)
    return record | {"status": 0, "warnings": [str(message) for message in warnings]}


@contextmanager
def _on_cluster(attempt: Work, tasks: Sequence[Task]) -> Iterator[Work]:
    """Drafts are removed from here: a dead worker leaves its own, and after Ctrl-C a living one must not finish."""
    with temporary.cluster_run(Path(os.path.realpath(task.target)).parent for task in tasks) as run_id:
        yield partial(_as_part_of_run, run_id, attempt)


def _as_part_of_run(run_id: str, attempt: Work, task: Task) -> Record:
    with temporary.part_of_run(run_id):
        return attempt(task)


def _for_cluster[Item: Task](task: Item) -> Item:
    if STANDARD_STREAM in (task.source, task.target):
        raise UsageError("pipes cannot be used with --scheduler")
    here = Path.cwd()
    return replace(task, source=os.fspath(here / task.source), target=os.fspath(here / task.target))


def _describe(record: Record, describe: Callable[[Record], str | None]) -> str | None:
    return f"{record['source']}: skipped, since {record['target']} exists" if "skipped" in record else describe(record)


def _summary(records: Sequence[Record], verb: str) -> Iterator[str]:
    done = [record for record in records if not record["status"] and "skipped" not in record]
    line = f"{len(done)} of {len(records)} files {verb}"
    for outcome, key in (("skipped", "skipped"), ("failed", "error")):
        if count := sum(key in record for record in records):
            line += f", {count} {outcome}"
    if done and "target_bytes" in done[0]:
        before, after = (sum(record[key] for record in done) for key in ("source_bytes", "target_bytes"))
        line += f": {format_bytes(before)} -> {format_bytes(after)}"
    yield line
