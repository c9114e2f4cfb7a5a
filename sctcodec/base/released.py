"""Import paths of earlier releases, for the modules that defined a public name, or a part of a public record.

Old programs and pickles name them. Other modules were never promised, and move freely.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Where the names of each old module are now.
HOMES: dict[str, tuple[str, ...]] = {
    "errors": ("base.errors",),
    "summary": ("files.summary",),
    "levels": ("base.samples",),
    "options": ("base.options",),
    "base.levels": ("base.samples",),
    "image.codec": ("image.decoding", "image.encoding"),
    "audio.codec": ("audio.decoding", "audio.encoding"),
    "transforms.functions": ("transforms.hooks",),
    "analysis.bjontegaard": ("analysis.rate_distortion.bjontegaard",),
    "analysis.export": ("analysis.report.export",),
    "analysis.plots": ("analysis.report.charts",),
    "analysis.records": ("analysis.measurements", "analysis.plan", "analysis.findings", "analysis.comparing"),
    "analysis.compaction.records": ("analysis.measurements",),
    "analysis.rate_distortion.records": ("analysis.measurements",),
    "analysis.differences": ("analysis.measurements",),
    "analysis.shares": ("analysis.measurements",),
    "analysis.rate_distortion.sizes": ("analysis.rate_distortion.codecs",),
    "analysis.material": ("analysis.inputs",),
    "analysis.models": ("analysis.inputs",),
    "analysis.lineup": ("analysis.plan",),
}
# Classes that pickles know by another name: for each old module, the old name and today's.
RENAMED: dict[str, dict[str, str]] = {
    "analysis.material": {"Material": "Signal"},
    "analysis.lineup": {"Lineup": "Competitors"},
}


class _Forwarder:
    """Finds and loads a module that has the names of its successors."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        return ModuleSpec(name, self) if package == "sctcodec" and old in HOMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.partition(".")[2]
        homes = [import_module(f"sctcodec.{home}") for home in HOMES[old]]
        names: dict[str, Any] = {name: value for home in homes for name, value in vars(home).items()}
        names |= {before: names[now] for before, now in RENAMED.get(old, {}).items()}
        vars(module).update({name: value for name, value in names.items() if not name.startswith("__")})


def forward_old_paths() -> None:
    sys.meta_path.insert(0, _Forwarder())  # first, so that a file left by an older install cannot answer


def restore_fields(record: Any, state: dict[str, Any]) -> None:
    """A `__setstate__` for a dataclass. Fields that were added after the pickle was made take their defaults."""
    from dataclasses import MISSING, fields

    added = {each.name: each.default_factory() for each in fields(record) if each.default_factory is not MISSING}
    vars(record).update(added | state)  # a plain default is an attribute of the class already
