"""Names that load on first use, so that a command does not wait for what it will not need."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def lazy_names(owner: str, homes: Mapping[str, tuple[str, ...]]) -> Callable[[str], Any]:
    """A `__getattr__` for the module `owner`. `homes` has the names that each module of sctcodec offers."""

    def find(name: str) -> Any:
        for module, names in homes.items():
            if name in names:
                return getattr(import_module(f"sctcodec.{module}"), name)
        raise AttributeError(f"module {owner!r} has no attribute {name!r}")

    return find
