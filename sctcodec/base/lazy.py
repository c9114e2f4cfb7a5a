"""Names and attributes that are made on first use, so that a command does not wait for what it will not need."""

import functools
import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING or sys.version_info >= (3, 12):
    from functools import cached_property as cached_property
else:

    class cached_property(functools.cached_property):
        """Without Python 3.11's lock. All instances share it, so a child that is forked while it is held would hang."""

        def __get__(self, instance: Any, owner: Any = None) -> Any:
            return self if instance is None else vars(instance).setdefault(self.attrname, self.func(instance))


def lazy_names(owner: str, homes: Mapping[str, tuple[str, ...]]) -> Callable[[str], Any]:
    """A `__getattr__` for the module `owner`. `homes` has the names that each module of sctcodec offers."""

    def find(name: str) -> Any:
        for module, names in homes.items():
            if name in names:
                return getattr(import_module(f"sctcodec.{module}"), name)
        raise AttributeError(f"module {owner!r} has no attribute {name!r}")

    return find
