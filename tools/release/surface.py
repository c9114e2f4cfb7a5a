"""The public surface of whichever sctcodec is on the path, a line for each name, field and flag.

    python tools/release/surface.py > tests/core/surface.txt

It also runs under earlier releases, whose listings are frozen in tests/core/released.
"""

import dataclasses
import inspect
import sys
from collections.abc import Iterator
from importlib import import_module
from typing import Any

WHOLE_MODULES = ("sctcodec", "sctcodec.analysis")
# The records that public functions return, and what the manual names in other modules.
FURTHER_NAMES = (
    "sctcodec.files.Conversion",
    "sctcodec.transforms.checks.Verdict",
    "sctcodec.transforms.load_plugin_file",
    "sctcodec.theory.Subgroup",
    "sctcodec.theory.cosine_element",
    "sctcodec.theory.satisfies_cross_sum",
    "sctcodec.theory.subgroups",
    "sctcodec.theory.toeplitz_plus_hankel",
    "sctcodec.transforms.make_choice",
    "sctcodec.transforms.make_pair",
    "sctcodec.transforms.save_transform",
    "sctcodec.pillow",
)


def find(path: str) -> Any:
    """The object or module at a dotted path, or None."""
    module, _, name = path.rpartition(".")
    try:
        return getattr(import_module(module), name, None) or import_module(path)
    except ImportError:
        return None


def public_names() -> dict[str, Any]:
    paths = [f"{module}.{name}" for module in WHOLE_MODULES for name in sorted(import_module(module).__all__)]
    return {path: thing for path in (*paths, *FURTHER_NAMES) if (thing := find(path)) is not None}


def surface() -> Iterator[str]:
    for path, thing in public_names().items():
        yield from _describe(path, thing)
    for name in import_module("sctcodec.cli").COMMANDS:
        for parameter in import_module(f"sctcodec.cli.{name}").command.params:
            yield f"sctcodec {name} {' '.join(parameter.opts + parameter.secondary_opts)}"


def definitions() -> Iterator[str]:
    """Where each public function and class is defined. Pickles and some programs name that module."""
    for path, thing in public_names().items():
        if inspect.isclass(thing) or inspect.isfunction(thing):
            yield f"{path} = {thing.__module__}.{thing.__name__}"


def _signature(function: Any) -> str:
    plain = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return str(inspect.Signature(plain))


def _describe(name: str, thing: Any) -> Iterator[str]:
    if name.endswith("hookimpl") or not callable(thing):
        yield name
    elif not inspect.isclass(thing):
        yield name + _signature(thing)
    elif issubclass(thing, Exception):
        yield f"{name} < {', '.join(base.__name__ for base in thing.__bases__)}"
    else:
        is_record = dataclasses.is_dataclass(thing)
        yield name if is_record else name + _signature(thing)
        fields = [field.name for field in dataclasses.fields(thing)] if is_record else []
        for member in sorted({*dir(thing), *fields}):
            if not member.startswith("_"):
                yield from _describe(f"{name}.{member}", getattr(thing, member, None))


if __name__ == "__main__":
    print(*surface(), *(definitions() if "--definitions" in sys.argv else ()), sep="\n")
