"""Writes the C that the library needs beside the package's own: its Cython decoders without Python, and its tables.

    python standalone/generate.py FOLDER

A function that is `noexcept nogil` and handles no object becomes plain C under Cython. This takes those that the
functions named "sct_…" reach, across modules, with the types that they use. It reads Cython's output, whose form Cython
does not promise, so library.mk pins the version; a mistake here shows as an error of the compiler or the linker.
"""

import ast
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DIRECTIVES = re.findall(r'^DIRECTIVES = "(.*)"', (ROOT / "setup.py").read_text(encoding="utf-8"), re.MULTILINE)[0]
ENTRY = re.compile(r'^cdef .* "sct_\w+"\(', re.MULTILINE)
CIMPORT = re.compile(r"^from (sctcodec[\w.]+) cimport", re.MULTILINE)
COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)
FUNCTION = re.compile(r"^static [^;{}=(\n]*?(\w+)\([^\n]*\{\n.*?^\}$", re.MULTILINE | re.DOTALL)
TYPE = re.compile(r"^(?:struct|enum|typedef)\b[^;{]*(?:;|\{.*?^\};)", re.MULTILINE | re.DOTALL)
PYTHON = re.compile(r"\bPy(?!_ssize_t)[A-Z_]|__pyx_(obj|vtab|array|memoryview|Memview)|__Pyx_memviewslice")
PREAMBLE = """#include <stddef.h>
typedef ptrdiff_t Py_ssize_t;
#define PY_LONG_LONG long long
#define CYTHON_INLINE inline
#define CYTHON_UNUSED __attribute__((unused))
#define CYTHON_FALLTHROUGH
#define CYTHON_UNUSED_VAR(x) (void)(x)
#define likely(x) __builtin_expect(!!(x), 1)
#define unlikely(x) __builtin_expect(!!(x), 0)
"""


@dataclass
class Module:
    name: str
    includes: str
    types: list[str]
    declarations: list[str]
    functions: dict[str, str]


def decoding_modules() -> list[Path]:
    """Those with an entry point, and all that they cimport, but for the package's own side."""
    found = [path for path in sorted(ROOT.glob("sctcodec/**/*.pyx")) if ENTRY.search(path.read_text(encoding="utf-8"))]
    for path in found:  # grows as we go
        names = CIMPORT.findall(path.read_text(encoding="utf-8")) if path.exists() else []
        others = [ROOT / f"{name.replace('.', '/')}{suffix}" for name in names for suffix in (".pxd", ".pyx")]
        found += [other for other in dict.fromkeys([path.with_suffix(".pxd"), *others]) if other not in found]
    return [path for path in found if path.suffix == ".pyx" and path.exists() and path.stem not in ("host", "cpu")]


def translate(paths: list[Path]) -> list[Module]:
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "sctcodec", Path(folder, "sctcodec"), ignore=shutil.ignore_patterns("*.so", "*.npz"))
        sources = [path.relative_to(ROOT) for path in paths]
        cython = [sys.executable, "-m", "cython", "-3", "-X", DIRECTIVES, "--shared=sctcodec.coding._shared"]
        subprocess.run([*cython, *sources], cwd=folder, check=True)
        return [parse(each, Path(folder, each).with_suffix(".c").read_text(encoding="utf-8")) for each in sources]


def parse(source: Path, code: str) -> Module:
    def section(name: str) -> str:
        return COMMENT.sub("", code.split(f"/* #### Code section: {name} ### */")[1].split("/* #### Code section")[0])

    declarations = section("module_declarations") + section("string_decls")
    includes = code.split("/* Early includes */")[1].split("#ifdef _OPENMP")[0]
    return Module(
        "_".join(source.with_suffix("").parts[1:]),
        "".join(line for line in includes.splitlines(True) if not PYTHON.search(line) and "Python.h" not in line),
        [each for each in TYPE.findall(section("type_declarations")) if not PYTHON.search(each)],
        [line for line in declarations.splitlines() if line.strip() and not PYTHON.search(line)],
        {found[1]: re.sub(r"\n\s*\n", "\n", found[0]) for found in FUNCTION.finditer(section("module_code"))},
    )


def reached(modules: list[Module]) -> dict[str, set[str]]:
    """For each module, the names that it must define or declare."""
    names: dict[str, set[str]] = {module.name: set() for module in modules}
    waiting = [(module, name) for module in modules for name in module.functions if name.startswith("sct_")]
    for module, name in waiting:  # grows as we go
        if name in names[module.name]:
            continue
        if not names[module.name]:  # its header macros name the functions that run at the start, and the inlined loops
            waiting += [(module, word) for word in re.findall(r"\w+", module.includes) if word in module.functions]
        names[module.name].add(name)
        if body := module.functions.get(name):
            if PYTHON.search(body):
                sys.exit(f"{name} is on the decoding path, but uses Python")
            waiting += [
                (module, word) for word in set(re.findall(r"\b(?:__pyx_[fv]_8sctcodec|__pyx_k_|sct_)\w*", body))
            ]
        elif name.startswith("__pyx_f_"):
            waiting += [(other, name) for other in modules if name in other.functions]
    return names


def source_of(module: Module, names: set[str], shared: set[str]) -> str:
    """Where the package imports a function of another module as a pointer, here the linker finds it."""

    def linked(text: str) -> str:
        text = re.sub(r"^static (.*)\(\*(__pyx_f_\w+)\)\(", r"\1\2(", text)
        name = re.match(r'[^"]*?(\w+)\(', text)
        return text.removeprefix("static ") if name and (name[1] in shared or name[1].startswith("sct_")) else text

    declarations = [line for line in module.declarations if names.intersection(re.findall(r"\w+", line))]
    functions = [body for name, body in module.functions.items() if name in names]
    return "\n".join([PREAMBLE, module.includes, *module.types, *map(linked, declarations + functions), ""])


def tables() -> str:
    """Every array of every model, as its little-endian bytes."""
    arrays, rows = [], []
    for path in sorted(ROOT.glob("sctcodec/**/tables/model*.npz")):
        family, model = ".".join(path.relative_to(ROOT).parts[1:-2]), path.stem.removeprefix("model")
        with zipfile.ZipFile(path) as archive:
            for name in archive.namelist():
                header, _, data = archive.read(name)[10:].partition(b"\n")
                if (fields := ast.literal_eval(header.decode()))["fortran_order"] or ">" in fields["descr"]:
                    sys.exit(f"{path}: {name} is not in C's order, or not little-endian")
                if data not in arrays:
                    arrays.append(data)
                rows.append(f'{{"{family}", "{name[:-4]}", {model}, {{TABLE{arrays.index(data)}, {len(data)}}}}},')
    lines = [
        f"static _Alignas(8) const uint8_t TABLE{i}[] = {{{','.join(map(str, a))}}};" for i, a in enumerate(arrays)
    ]
    check = '_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the tables are little-endian");'
    return "\n".join(
        [
            '#include "standalone/library.h"',
            check,
            *lines,
            "const FittedTable SCT_FITTED_TABLES[] = {",
            *rows,
            "{0}};\n",
        ]
    )


def main(folder: Path) -> None:
    modules = translate(decoding_modules())
    names = reached(modules)
    shared = {name for module in modules for name in names[module.name] - set(module.functions) if "__pyx_f_" in name}
    files = {module.name: source_of(module, names[module.name], shared) for module in modules if names[module.name]}
    files["tables"] = tables()
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        path = folder / f"{name}.c"
        if not path.exists() or path.read_text(encoding="utf-8") != text:  # or make would compile it again
            path.write_text(text, encoding="utf-8")
    (folder / "sources.mk").write_text(f"GENERATED := {' '.join(files)}\n", encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
