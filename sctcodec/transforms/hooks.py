"""The hooks that a plugin may implement, where plugins come from (packages and files), and calling their code.

Each hook returns or yields things that have a `name`. A `(name, thing)` pair, a dict of them, or a function under its
own name will do as well.
"""

import os
import pickle
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import pluggy

from sctcodec.transforms.matrices import TransformError

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

PROJECT = "sctcodec"  # also the name of the entry point group
NOUNS = ("transform", "quantiser", "filter", "metric", "peer")  # the hook of each is sctcodec_NOUNs

hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)

ENVIRONMENT_VARIABLE = "SCTCODEC_PLUGINS"
FILE_MODULE = "sctcodec_plugin_"  # how the module name of a plugin file starts


@hookspec
def sctcodec_transforms() -> Iterable[object]:
    """The transforms that this plugin offers."""
    raise NotImplementedError


@hookspec
def sctcodec_quantisers() -> Iterable[object]:
    """Functions from coefficients, in units of the step, to integer levels: for the plain and algebra pipelines."""
    raise NotImplementedError


@hookspec
def sctcodec_filters() -> Iterable[object]:
    """Named kernels, for `apply_filter` and `--filter`."""
    raise NotImplementedError


@hookspec
def sctcodec_metrics() -> Iterable[object]:
    """Measures of quality, for `compare`."""
    raise NotImplementedError


@hookspec
def sctcodec_peers() -> Iterable[object]:
    """Other codecs, for `compare`."""
    raise NotImplementedError


def environment_files() -> list[Path]:
    """The files that SCTCODEC_PLUGINS lists, separated as in PATH."""
    return [Path(entry) for entry in os.environ.get(ENVIRONMENT_VARIABLE, "").split(os.pathsep) if entry]


def installed_entry_points() -> list[EntryPoint]:
    from importlib.metadata import distributions

    # `python -m` and `python -c` put the current folder first on the path, and nothing there has been installed.
    folders = [folder for index, folder in enumerate(sys.path) if folder and (index or not _is_current(folder))]
    found = {
        (entry.name, entry.value): entry
        for package in distributions(path=folders)
        for entry in package.entry_points.select(group=PROJECT)
    }
    return [found[key] for key in sorted(found)]


def _is_current(folder: str) -> bool:
    try:
        return Path(folder).samefile(os.curdir)
    except OSError:
        return False


def import_file(path: Path) -> ModuleType:
    """Run a file as a module whose name cannot shadow another, and leave no __pycache__ beside it."""
    module = ModuleType(f"{FILE_MODULE}{zlib.crc32(os.fsencode(path)):08x}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses and pickle look a module up by its name
    exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), module.__dict__)
    return module


def offers(plugin: object) -> dict[str, list[tuple[str, Any]]]:
    """The names and things of each hook. The plugin is called alone, so that a failure spoils no other."""
    manager = pluggy.PluginManager(PROJECT)
    manager.add_hookspecs(sys.modules[__name__])
    manager.register(plugin)
    return {noun: list(_named(getattr(manager.hook, f"sctcodec_{noun}s")())) for noun in NOUNS}


def _named(result: Any) -> Iterator[tuple[str, Any]]:
    """A thing that has no name gets an empty one, and its catalogue says what is wrong with it."""
    if isinstance(getattr(result, "name", None), str):
        yield result.name, result
    elif isinstance(result, Mapping):
        if isinstance(result.get("name"), str):  # a record, not a table of names
            yield result["name"], result
        else:
            yield from ((str(name), thing) for name, thing in result.items())
    elif isinstance(result, tuple) and len(result) == 2 and isinstance(result[0], str):
        yield result
    elif isinstance(result, Iterable) and not isinstance(result, str | bytes) and not hasattr(result, "shape"):
        for item in result:
            yield from _named(item)
    else:
        name = getattr(result, "__name__", "")
        yield name if name.isidentifier() else "", result


def describe_failure(error: BaseException) -> str:
    """A plugin's exception on one line."""
    return " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")


class Table:
    """A function that is given by its values."""

    def __init__(self, values: Mapping[tuple[int, ...], Any]) -> None:
        self.values = dict(values)

    def __call__(self, *arguments: int) -> Any:
        return self.values[arguments]


class PluginFunction:
    """A plugin's function, whose failures become errors that name the transform.

    It pickles even if it is a lambda, or lives in a plugin file that the other process has never seen.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @property
    def is_table(self) -> bool:
        """Whether its values came as data, and not from a plugin's code."""
        return isinstance(self._function, Table)

    def call(self, name: str, subject: str, *arguments: int) -> Any:
        try:
            return self._function(*arguments)
        except (Exception, SystemExit) as error:
            cause = describe_failure(error)
            raise TransformError(f"transform {name!r} is refused: {subject} raised {cause}") from error

    def __getstate__(self) -> bytes:
        import cloudpickle

        for name, module in list(sys.modules.items()):
            if name.startswith(FILE_MODULE):
                cloudpickle.register_pickle_by_value(module)
        return cloudpickle.dumps(self._function)

    def __setstate__(self, state: bytes) -> None:
        self._function = pickle.loads(state)
