"""A Dask cluster as an executor, whose tasks carry the user's plugin files."""

import asyncio
import os
import tempfile
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

from sctcodec.base.errors import InputError, SctError, UsageError
from sctcodec.transforms.hooks import environment_files
from sctcodec.transforms.registry import Registry, in_force, registry_with

try:
    from distributed import Client, KilledWorker
except ImportError:
    raise UsageError('a scheduler needs Dask: pip install "dask[distributed]"') from None

type Plugins = tuple[tuple[str, bytes], ...]  # each file's name and text

CONNECT_SECONDS = 10
CANCELLED = "the Dask cluster dropped its task; the scheduler may have stopped"
THIS_PROCESS = uuid.uuid4()


class ClusterExecutor(Executor):
    """Nothing is installed on the cluster, so no run sees the plugins of another, even of one that was cut off."""

    worker_death = KilledWorker  # a task's error if workers kept dying while they had it

    def __init__(self, client: Client, plugins: Plugins) -> None:
        self._client, self._plugins = client, plugins

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        remote = self._client.submit(_run, _Call(fn, args, kwargs, self._plugins), pure=False)
        tornado_loop: Any = self._client.loop
        return asyncio.run_coroutine_threadsafe(self._fetch(remote), tornado_loop.asyncio_loop)

    async def _fetch(self, remote: Any) -> Any:
        """Dask's own executor never ends a future whose result was lost with its worker, if the second try fails."""
        try:
            return await self._client.gather(remote, asynchronous=True)
        except CancelledError as error:
            raise SctError(CANCELLED) from error
        finally:
            remote.release()  # or the cluster would compute it again whenever the worker that holds it dies


@contextmanager
def cluster_executor(scheduler: str, plugin_files: Iterable[str | os.PathLike[str]]) -> Iterator[Executor]:
    paths = dict.fromkeys(Path(path).resolve() for path in (*environment_files(), *plugin_files))
    plugins = tuple((path.name, path.read_bytes()) for path in paths if path.is_file())
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler}") from error
    with client:
        yield ClusterExecutor(client, plugins)


class _Call:
    """A plain object, since Dask would search tuples and dataclasses for tasks of its own."""

    def __init__(self, function: Callable[..., Any], args: Any, kwargs: Any, plugins: Plugins) -> None:
        self.function, self.args, self.kwargs, self.plugins = function, args, kwargs, plugins
        self.sender = THIS_PROCESS


def _run(call: _Call) -> Any:
    # A worker that is a thread of the sender's has the plugins already.
    with in_force(_load(call.plugins) if call.plugins and call.sender != THIS_PROCESS else None):
        return call.function(*call.args, **call.kwargs)


@lru_cache(maxsize=4)
def _load(plugins: Plugins) -> Registry:
    with tempfile.TemporaryDirectory() as folder:
        copies = [Path(folder, str(index), name) for index, (name, _) in enumerate(plugins)]
        for copy, (_, text) in zip(copies, plugins, strict=True):
            copy.parent.mkdir()
            copy.write_bytes(text)
        return registry_with(copies)
