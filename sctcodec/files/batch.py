"""Running many tasks, on this machine or on a Dask cluster, and going on past those that fail."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

from sctcodec.base.errors import InputError, SctError, UsageError
from sctcodec.base.threads import thread_count

TASKS_IN_FLIGHT = 256  # enough to keep a large cluster busy
WORKER_DIED = "each Dask worker that took it crashed or was killed; their logs may say why"


class CrashError(InputError):
    """The process that had a task died."""


class Outcome[Item, Result](NamedTuple):
    """What became of one item: a result, or else an error."""

    item: Item
    result: Result | None = None
    error: SctError | None = None


@contextmanager
def open_executor(
    jobs: int | None = None, scheduler: str | None = None, plugin_files: Iterable[str | os.PathLike[str]] = ()
) -> Iterator[Executor]:
    """`jobs` threads (one a core for None), or the Dask cluster at `scheduler`, whose workers get `plugin_files`.

    Threads suffice locally, because the codecs release the GIL; and they see every transform registered here.
    """
    if scheduler is not None:
        if isinstance(scheduler, str) and not scheduler.strip():  # an unset variable in a script
            raise UsageError("the scheduler's address is empty")
        from sctcodec.files.cluster import cluster_executor

        with cluster_executor(scheduler, plugin_files) as executor:
            yield executor
        return
    pool = ThreadPoolExecutor(thread_count(jobs))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def map_outcomes[Item, Result](
    executor: Executor | None,
    function: Callable[[Item], Result],
    items: Iterable[Item],
    in_flight: int = TASKS_IN_FLIGHT,
) -> Iterator[Outcome[Item, Result]]:
    """The outcome of `function` for each item, in order. At most `in_flight` items and results are held.

    Without an executor, this thread does the work.
    """
    if executor is None:
        yield from (_outcome(item, partial(function, item)) for item in items)
        return
    pending: deque[tuple[Item, Future[Result]]] = deque()
    death = getattr(executor, "worker_death", ())

    def next_outcome() -> Outcome[Item, Result]:
        item, future = pending.popleft()
        if isinstance(future.exception(), death):
            # Dask blames every task that a dying worker had, so each is tried once more with no other beside it.
            wait([other for _, other in pending])
            future = executor.submit(function, item)
            if isinstance(future.exception(), death):
                return Outcome(item, error=CrashError(WORKER_DIED))
        return _outcome(item, future.result)

    try:
        for item in items:
            pending.append((item, executor.submit(function, item)))
            if len(pending) >= in_flight:
                yield next_outcome()
        while pending:
            yield next_outcome()
    finally:
        for _, future in pending:
            future.cancel()


def _outcome[Item, Result](item: Item, result: Callable[[], Result]) -> Outcome[Item, Result]:
    try:
        return Outcome(item, result())
    except SctError as error:
        # The traceback and the cause would keep the failed task's arrays alive.
        error.__cause__ = error.__context__ = None
        return Outcome(item, error=error.with_traceback(None))
    except Exception as error:
        if sys.flags.dev_mode or isinstance(error, BrokenPipeError):
            raise
        return Outcome(item, error=SctError(f"unexpected {error!r}; PYTHONDEVMODE=1 shows where"))
