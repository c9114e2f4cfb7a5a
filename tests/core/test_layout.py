"""The rules of docs/architecture.md: who may import whom."""

import ast
import graphlib
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from sctcodec.methods import Medium, Method

ROOT = Path(__file__).resolve().parents[2]
# A module may import only from its own entry and from those of lower ranks. The longest matching entry is its own.
RANKS = [
    {"base", "version"},
    {"methods", "native"},
    {"theory", "container"},
    {"transforms", "coding", "image.form", "audio.form"},
    {"planning", "pipeline", "quantisers", "filters", "media"},
    {"image", "audio"},
    {"files"},
    {"analysis", "pillow"},
    {"explaining"},
    {"cli"},
    {"__main__", ""},
]
RANK = {name: index for index, names in enumerate(RANKS) for name in names}
SOURCES = [path for path in sorted(ROOT.glob("sctcodec/**/*")) if path.suffix in (".py", ".pyx", ".pxd", ".pyi")]


def module_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


MODULES = set(map(module_of, SOURCES))


def imported(path):
    """Every module of ours that a file names: at the top, in a function or for type checking alone."""
    text = path.read_text(encoding="utf-8")
    if path.suffix in (".pyx", ".pxd"):
        statements = re.findall(r"^ *(from sctcodec\S* )c?(import (?:\([^)]*\)|.*))", text, re.MULTILINE)
        text = "\n".join(map("".join, statements))
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.ImportFrom | ast.Import):
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            for alias in node.names:
                name = f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
                if name.partition(".")[0] == "sctcodec":
                    yield name if name in MODULES else name.rpartition(".")[0]


@pytest.fixture(scope="module")
def imports():
    found = {module: set() for module in MODULES}
    for path in SOURCES:
        found[module_of(path)] |= set(imported(path)) - {module_of(path)}
    return found


def entry_of(module):
    parts = module.split(".")[1:]
    return next(name for name in (".".join(parts[:2]), ".".join(parts[:1])) if name in RANK)


def test_imports_point_one_way(imports):
    for module, others in imports.items():
        assert others <= MODULES, f"{module} imports by an old path"
        own = entry_of(module)
        for other in others:
            assert entry_of(other) == own or RANK[entry_of(other)] < RANK[own], f"{module} imports {other}"


def test_no_imports_run_in_a_circle(imports):
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) >= len(MODULES)


def test_what_decodes_never_imports_what_searches(imports):
    waiting = [module for module in imports if re.match(r"sctcodec\.(image|audio)\.(format|decod)", module)]
    waiting += [method.decoder.__module__ for method in Method]
    for module in waiting:
        assert ".search" not in module
        waiting += imports[module].difference(waiting)


def test_each_row_of_the_tables_names_code_of_its_own_medium():
    assert len({method.number for method in Method}) == len(Method.__members__)
    for medium in Medium:
        assert medium.form.medium is medium
        named = [medium.form, medium.reader, medium.writer]
        named += [code for method in Method if method.medium is medium for code in (method.encoder, method.decoder)]
        assert {code.__module__.split(".")[1] for code in named} == {str(medium)}


def test_every_compiled_module_has_a_stub():
    assert [path for path in SOURCES if path.suffix == ".pyx" and not path.with_suffix(".pyi").exists()] == []


def test_an_unbuilt_checkout_says_how_to_build_it(tmp_path):
    shutil.copytree(ROOT / "sctcodec", tmp_path / "sctcodec", ignore=shutil.ignore_patterns("*.so", "__pycache__"))
    run = subprocess.run([sys.executable, "-S", "-c", "import sctcodec"], cwd=tmp_path, capture_output=True, text=True)
    assert "pip install -e ." in run.stderr.splitlines()[-1]
