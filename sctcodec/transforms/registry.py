"""What plugins have offered to this process, by name: transforms, quantisers, filters, metrics and peers.

Nothing here knows those types. The package that owns one declares a Catalogue, and looks names up in that.
"""

import os
import threading
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cached_property, partial
from importlib import import_module
from pathlib import Path
from typing import Any

from sctcodec.base.errors import SctWarning, UsageError
from sctcodec.base.lazy import lazy_names
from sctcodec.base.threads import ForkSafeLock
from sctcodec.transforms import hooks
from sctcodec.transforms.hooks import describe_failure

BUILT_IN, PYTHON = "built-in", "Python"
DISCOVERY = "discovery"

_in_force: ContextVar[Registry | None] = ContextVar("in_force", default=None)
_catalogues: dict[str, Catalogue[Any]] = {}


@dataclass(frozen=True)
class Offer:
    """One thing that a plugin offered. `noun` says to which hook."""

    noun: str
    name: str
    thing: Any
    origin: str
    file: Path | None = None


class Catalogue[T]:
    """The things of one hook. Names ignore case, and the first to claim one keeps it.

    `built_ins` names the module whose hook comes first. `convert(name, thing)` makes a T of whatever a hook gave,
    or raises a UsageError that says why not. A plugin may take a built-in name that is in `overridable`, so that adding
    a built-in breaks no plugin.
    """

    def __init__(
        self,
        noun: str,
        built_ins: str,
        convert: Callable[[str, Any], T],
        *,
        overridable: Collection[str] = (),
        aliases: Mapping[str, str] | None = None,
    ) -> None:
        self.noun, self.convert, self.overridable = noun, convert, overridable
        self._module, self._aliases = built_ins, aliases or {}
        _catalogues[noun] = self

    def key(self, name: str) -> str:
        return self._aliases.get(name.casefold(), name.casefold())

    @cached_property
    def built_ins(self) -> dict[str, T]:
        offered = hooks.offers(import_module(self._module))[self.noun]
        return {self.key(name): self.convert(name, thing) for name, thing in offered}

    def is_reserved(self, key: str) -> bool:
        return key in self.built_ins and key not in self.overridable

    def find(self, name: str) -> T | None:
        key = self.key(name)
        # Scanning the installed packages is slow, and they cannot change what a reserved name means.
        if (hooks.environment_files() or not self.is_reserved(key)) and (offer := self._offers().get(key)):
            return offer.thing
        return self.built_ins.get(key)

    def all(self) -> list[T]:
        """The built-ins first."""
        return list((self.built_ins | {key: offer.thing for key, offer in self._offers().items()}).values())

    def origin(self, name: str) -> str:
        """`built-in`, `Python`, or the package or file that offered the name."""
        offer = self._offers().get(self.key(name))
        return offer.origin if offer else BUILT_IN

    def offered_by(self, path: str | os.PathLike[str]) -> list[T]:
        """What a plugin file, once loaded, has added."""
        file = _real(Path(path))
        return [offer.thing for offer in self._offers().values() if offer.file == file]

    def add(self, name: str, thing: object, *, replace: bool = False) -> None:
        current().add(self, name, thing, replace)

    def _offers(self) -> dict[str, Offer]:
        local = _in_force.get()
        return REGISTRY.offers(self) | (local.offers(self) if local else {})


class Registry:
    """The offers of all plugins. Packages claim names first, then SCTCODEC_PLUGINS, then files and Python code."""

    def __init__(self) -> None:
        self._lock = ForkSafeLock()  # re-entrant, because a plugin may look up a name while it loads
        self._entries: dict[tuple[str, str], Offer] = {}
        self._waiting: list[Offer] = []  # until their catalogue is declared
        # Each file, entry point or discovery that was begun: the thread that is at it, or None once it is done.
        self._begun: dict[Path | str, threading.Thread | None] = {}
        self.problems: list[str] = []

    def offers(self, catalogue: Catalogue[Any]) -> dict[str, Offer]:
        with self._lock:
            self._discover()
            return {key: offer for (noun, key), offer in self._entries.items() if noun == catalogue.noun}

    def add(self, catalogue: Catalogue[Any], name: str, thing: object, replacing: bool) -> None:
        with self._lock:
            self._discover()
            offer = Offer(catalogue.noun, name, catalogue.convert(name, thing), PYTHON, self._loading)
            self._claim(catalogue, offer, replacing)

    def load_file(self, path: Path) -> None:
        with self._lock:
            self._discover()
            file = _real(path)
            self._once(file, lambda: self._load(str(path), lambda: hooks.import_file(file)))

    def unload_file(self, path: Path) -> None:
        with self._lock:
            if (file := _real(path)) not in map(_real, hooks.environment_files()):
                self._begun.pop(file, None)
                self._entries = {key: offer for key, offer in self._entries.items() if offer.file != file}
                self._waiting = [offer for offer in self._waiting if offer.file != file]

    def without_files(self) -> Registry:
        """A copy that has forgotten every plugin file."""
        copy = Registry()
        with self._lock:
            self._discover()
            copy._begun[DISCOVERY] = None
            copy._entries = {key: offer for key, offer in self._entries.items() if not offer.file}
            copy._waiting = [offer for offer in self._waiting if not offer.file]
        return copy

    def _once(self, job: Path | str, work: Callable[[], None]) -> None:
        """Under the lock, a job that another thread is still at was cut short by a fork, and so is done again."""
        thread = threading.current_thread()
        if job not in self._begun or self._begun[job] not in (None, thread):
            self._begun[job] = thread
            try:
                work()
            finally:
                self._begun[job] = None

    @property
    def _loading(self) -> Path | None:
        """The innermost file that this thread is running."""
        thread = threading.current_thread()
        return next((job for job, by in reversed(self._begun.items()) if by is thread and isinstance(job, Path)), None)

    def _discover(self) -> None:
        self._once(DISCOVERY, self._load_installed)
        self._admit()

    def _load_installed(self) -> None:
        for entry_point in hooks.installed_entry_points():
            origin = f"{entry_point.name} = {entry_point.value}"
            if origin not in self._begun:  # never again: an import that a fork cut short would hang
                self._once(origin, partial(self._load, origin, entry_point.load))
        for path in hooks.environment_files():
            self.load_file(path)

    def _load(self, origin: str, importer: Callable[[], object]) -> None:
        known = list(map(id, self._entries.values()))
        try:
            offered = hooks.offers(importer())
        except (Exception, SystemExit) as error:
            self._report(f"plugin {origin} is skipped: {describe_failure(error)}")
            return
        if not any(offered.values()) and list(map(id, self._entries.values())) == known:  # or it called `register`
            self._report(
                f"plugin {origin} offers no transform, filter, metric or peer: "
                "it needs a @hookimpl function such as sctcodec_transforms()"
            )
        self._waiting += [Offer(noun, *named, origin, self._loading) for noun in offered for named in offered[noun]]
        self._admit()

    def _admit(self) -> None:
        waiting, self._waiting = self._waiting, []
        for offer in waiting:
            if (catalogue := _catalogues.get(offer.noun)) is None:
                self._waiting.append(offer)
                continue
            try:
                self._claim(catalogue, replace(offer, thing=catalogue.convert(offer.name, offer.thing)), False)
            except UsageError as error:
                self._report(f"a {offer.noun} of plugin {offer.origin} is skipped: {error}")

    def _claim(self, catalogue: Catalogue[Any], offer: Offer, replacing: bool) -> None:
        key = catalogue.key(offer.name)
        if not key.strip():
            raise UsageError("it has no name")
        if ":" in key:
            raise UsageError(f"the name {offer.name!r} has a colon, which is kept for specs such as gamma:17:4")
        if catalogue.is_reserved(key):
            if catalogue.built_ins[key] is not offer.thing:
                raise UsageError(f"the name {offer.name!r} is already taken ({BUILT_IN})")
        elif replacing or (holder := self._entries.get((offer.noun, key))) is None:
            self._entries[offer.noun, key] = offer
        elif holder.thing is not offer.thing:
            remedy = "; register(..., replace=True) takes it over" if offer.origin == PYTHON else ""
            raise UsageError(f"the name {offer.name!r} is already taken ({holder.origin}){remedy}")

    def _report(self, problem: str) -> None:
        self.problems.append(problem)
        warnings.warn(problem, SctWarning, stacklevel=2)

    def origin(self, transform: Any) -> str:
        return _catalogues["transform"].origin(transform.name)


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))  # unlike Path.resolve, this never raises


REGISTRY = Registry()


def current() -> Registry:
    return _in_force.get() or REGISTRY


@contextmanager
def in_force(registry: Registry | None) -> Iterator[None]:
    """Let this thread see `registry` before the process's own: a cluster's worker serves many runs at once."""
    token = _in_force.set(registry)
    try:
        yield
    finally:
        _in_force.reset(token)


def registry_with(paths: Iterable[Path]) -> Registry:
    """One for `in_force`, with these plugin files and no others."""
    registry = REGISTRY.without_files()
    with in_force(registry):
        for path in paths:
            registry.load_file(path)
    return registry


def load_plugin_file(path: str | os.PathLike[str]) -> None:
    """Run a plugin file, once, and register what it offers.

    Parameters
    ----------
    path : str or path
        A Python file with `@hookimpl` functions.

    Raises
    ------
    SctError
        If there is no such file.

    Warns
    -----
    SctWarning
        If the file or one of its offers is faulty, and so is skipped.
    """
    if not Path(path).is_file():
        raise UsageError(f"plugin {os.fspath(path)}: no such file")
    current().load_file(Path(path))


def unload_plugin_file(path: str | os.PathLike[str]) -> None:
    """Forget what a file registered, so that it can be loaded afresh."""
    REGISTRY.unload_file(Path(path))


# Programs written against the release find these here.
__getattr__ = lazy_names(__name__, {"transforms.specs": ("all_transforms", "get_transform", "register")})
