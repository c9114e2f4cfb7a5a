"""Spreading tiles and segments over threads, and staying safe when a program forks while they run.

A forked child has only the thread that forked. A lock that any other thread held at that moment would stay held for
good, so each lock in this package is a `ForkSafeLock`, and a fork waits for the imports that the package has under way.
"""

import _imp
import math
import os
import re
import sys
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import copy_context
from functools import cache
from itertools import chain, islice
from pathlib import Path
from queue import SimpleQueue
from types import FrameType

from sctcodec.base.numbers import check_number

OWN_PROCESS = Path("/proc/self")
QUOTA_FILES = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))  # of cgroup v2 and v1
IMPORT_WAIT_SECONDS = 30  # before a fork goes ahead anyway: the import may itself be waiting for the thread that forks


class ForkSafeLock:
    """A re-entrant lock that a forked child finds free, unless the thread that forked holds it.

    The child sees the guarded state as it was at that moment, so change that state in steps that each leave it usable.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        _locks.add(self)

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def _free_in_child(self) -> None:
        if self._lock.acquire(blocking=False):
            self._lock.release()
        else:
            self._lock = threading.RLock()


_locks: weakref.WeakSet[ForkSafeLock] = weakref.WeakSet()
_forking = threading.local()  # `holds_imports` says that this thread has taken the interpreter's import lock


def thread_count(threads: int | None) -> int:
    """`threads`, or for None the number of cores that this process may use."""
    if threads is not None:
        check_number("threads", threads, 1, whole=True)
        return int(threads)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, cpu_quota(OWN_PROCESS) or cores)


@cache
def cpu_quota(process: Path) -> int | None:
    """The cores' worth of time that Linux's control groups allow, rounded up. Any group above ours may be tighter."""
    shares = []
    with suppress(OSError, ValueError):
        for folder in _control_groups(process):
            for names in QUOTA_FILES:
                with suppress(OSError, ValueError, ZeroDivisionError):  # no such file, or "max"
                    quota, period = (int(word) for name in names for word in (folder / name).read_text().split())
                    shares.append(math.ceil(quota / period) if quota > 0 else 0)
    return min(filter(None, shares), default=None)


def _control_groups(process: Path) -> Iterator[Path]:
    """The folders of the process's groups, and of those above them as far as they are mounted."""
    groups = {}
    for line in os.fsdecode((process / "cgroup").read_bytes()).splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = Path(group)
    for line in os.fsdecode((process / "mountinfo").read_bytes()).splitlines():
        mount, _, details = line.partition(" - ")
        if own := groups.get(details.partition(" ")[0]):
            root, top = (Path(re.sub(r"\\(\d{3})", lambda m: chr(int(m[1], 8)), name)) for name in mount.split()[3:5])
            # A container may be told its group's name on the host, yet have only that group mounted.
            below = own.relative_to(root) if own.is_relative_to(root) and ".." not in own.parts else Path()
            yield from (top / part for part in (below, *below.parents))


def ordered_map[Item, Result](
    function: Callable[[Item], Result], items: Iterable[Item], threads: int | None
) -> Iterator[Result]:
    """Like `map`, on threads. Only a few items are in flight, so memory does not grow with the input."""
    count = thread_count(threads)
    rest = iter(items)
    first = list(islice(rest, 2 if count > 1 else 0))
    if len(first) < 2:
        yield from map(function, chain(first, rest))
        return
    pool = ThreadPoolExecutor(count)
    pending: deque[Future[Result]] = deque()
    try:
        for item in chain(first, rest):
            pending.append(pool.submit(copy_context().run, function, item))  # the caller's plugins and warnings
            if len(pending) > 2 * count:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def ahead[Item, Result](function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Iterator[Result]]:
    """Like `map`, on one other thread that starts at once and does not wait for its results to be taken."""
    results: SimpleQueue[Result | BaseException] = SimpleQueue()

    def work() -> None:
        try:
            for item in items:
                results.put(function(item))
        except BaseException as error:
            results.put(error)

    def take(_: Item) -> Result:
        if isinstance(result := results.get(), BaseException):
            raise result
        return result

    thread = threading.Thread(target=work)
    thread.start()
    try:
        yield map(take, items)
    finally:
        thread.join()


def _before_fork() -> None:
    """Wait until no other thread is in an import that this package began, and let none begin until the fork is done.

    We import libraries on first use. A child would inherit such a module half made, and hang on that module's lock.
    Every import takes the interpreter's own import lock on its way in, so holding that one keeps new ones out.
    """
    deadline = time.monotonic() + IMPORT_WAIT_SECONDS
    while any(map(_is_ours, chain.from_iterable(_other_stacks()))) and time.monotonic() < deadline:
        _imp.acquire_lock()
        if not any(map(_imports_for_us, _other_stacks())):
            _forking.holds_imports = True
            return
        _imp.release_lock()
        time.sleep(0.002)


def _after_fork() -> None:
    if vars(_forking).pop("holds_imports", False):
        _imp.release_lock()


def _after_fork_in_child() -> None:
    _after_fork()
    for lock in _locks:
        lock._free_in_child()


def _other_stacks() -> Iterator[list[FrameType]]:
    """The frames of each other thread, innermost first."""
    for thread, frame in sys._current_frames().items():
        if thread != threading.get_ident():
            stack = [frame]
            while caller := stack[-1].f_back:
                stack.append(caller)
            yield stack


def _is_ours(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).partition(".")[0] == "sctcodec"


def _imports_for_us(stack: list[FrameType]) -> bool:
    importing = False
    for frame in stack:
        importing |= frame.f_code.co_filename.startswith("<frozen importlib") or frame.f_code.co_name == "<module>"
        if importing and _is_ours(frame):
            return True
    return False


if hasattr(os, "register_at_fork"):
    # `logging` and `concurrent.futures` take their locks before a fork, and an import may need those. The hook that
    # is registered last runs first, which is why both are imported by now.
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork_in_child)
