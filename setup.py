"""Builds the compiled modules: on all cores, and only those whose sources have changed.

The rest of the packaging is in pyproject.toml. SCTCODEC_BUILD_CACHE moves the folder of finished modules, and
SCTCODEC_CYTHON_FLAGS adds options of Cython.
"""

import compileall
import hashlib
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# Fused multiply-adds are never introduced silently: every processor must give the same bits.
FLAGS = [
    "-O3",
    "-g0",
    "-Wall",
    "-Wno-unused-function",
    "-ffp-contract=off",
    "-fno-math-errno",
    "-fwrapv",
    "-DCYTHON_CLINE_IN_TRACEBACK=0",
]
# Cython's short cuts for Python objects are long to compile, and no hot loop of ours has such objects.
SHORT_CUTS = "USE_PYLONG_INTERNALS USE_PYLIST_INTERNALS USE_UNICODE_INTERNALS UNPACK_METHODS FAST_THREAD_STATE"
FLAGS += [f"-DCYTHON_{name}=0" for name in SHORT_CUTS.split()]
DIRECTIVES = "boundscheck=False,wraparound=False,cdivision=True,initializedcheck=False,auto_pickle=False,binding=False"
# Cython's memory views take longer to compile than most of our modules, so all of them share one copy.
SHARED = "sctcodec.coding._shared"
CACHE = Path(os.environ.get("SCTCODEC_BUILD_CACHE", "build/cache"))
# Collecting garbage at the usual pace takes a tenth of Cython's time.
CYTHON = "import gc; gc.set_threshold(200_000); from Cython.Compiler.Main import main; main(command_line=1)"
CYTHON_FLAGS = os.environ.get("SCTCODEC_CYTHON_FLAGS", "").split()
INCLUDED = re.compile(r'"(sctcodec/[\w/]+\.h)"|^from (sctcodec[\w.]+) cimport', re.MULTILINE)
FUNCTION = re.compile(r"^static (?!CYTHON_INLINE)[^;{}=]*\{\n.*?^\}$", re.MULTILINE | re.DOTALL)
# In Cython's output: leaving the GIL, running without it, and a counted loop.
COMPUTING = re.compile(r"SaveThread|GILState|for \(__pyx_t_")
UNOPTIMISED = """#ifdef __clang__
#define SCT_GLUE __attribute__((optnone))
#else
#define SCT_GLUE __attribute__((optimize("O0")))
#endif
"""
INSTALL = (
    "run `xcode-select --install`"
    if sys.platform == "darwin"
    else "run `sudo apt install gcc python3-dev`, or `sudo dnf install gcc python3-devel`"
)


@cache
def included(path: Path) -> list[Path]:
    found = INCLUDED.findall(path.read_text(encoding="utf-8"))
    return [Path(header or f"{module.replace('.', '/')}.pxd") for header, module in found]


def sources_of(module: Path) -> list[Path]:
    """A module, and every file of ours that its compilation reads."""
    files = [module, *filter(Path.exists, [module.with_suffix(".pxd")])]
    for path in files:
        files += [other for other in dict.fromkeys(included(path)) if other not in files]
    return files


# The C that several modules share. Each links what it needs of it.
SHARED_C = sorted(Path("sctcodec").rglob("*.c"))
SHARED_C_FLAGS = [*FLAGS, "-fno-strict-aliasing", "-fvisibility=hidden"]


def with_glue_marked(code: str) -> str:
    """Most of Cython's C only passes Python objects about. Optimising that takes half the build and gains nothing."""

    def marked(function: re.Match) -> str:
        is_glue = "DECREF" in function[0] and not COMPUTING.search(function[0])
        return "SCT_GLUE " * is_glue + function[0]

    return UNOPTIMISED + FUNCTION.sub(marked, code)


def say(line: str) -> None:
    """pip hides a build's output, so this goes to the terminal too."""
    print(line, file=sys.stderr, flush=True)
    if not sys.stderr.isatty() and "SCTCODEC_BUILD_SHOWN" not in os.environ:
        with suppress(OSError), Path("/dev/tty").open("w") as terminal:
            print(f"\r\x1b[K  {line}", file=terminal)


class Build(build_ext):
    def run(self) -> None:
        super().run()
        if self.inplace:  # pip does this for any other install; compiling at each start takes longer than a decode
            compileall.compile_dir("sctcodec", quiet=2)

    def build_extensions(self) -> None:
        tools = f"{self.identify_compiler()} {self.compiler.compiler_so} {self.compiler.linker_so} {FLAGS}"
        tools += f" {version('Cython')} {DIRECTIVES} {sys.version}{''.join(CYTHON_FLAGS)}"
        CACHE.mkdir(parents=True, exist_ok=True)
        modules = {module.name: self.cache_entry(module.name, module.depends, tools) for module in self.extensions}
        tools += f" {SHARED_C_FLAGS}"
        shared = {str(path): self.cache_entry(path.stem, sources_of(path), tools) for path in SHARED_C}
        # The longest go first, so that no core is left with one at the end.
        stale = [
            module for module in sorted(self.extensions, key=self.length)[::-1] if not modules[module.name].exists()
        ]
        with tempfile.TemporaryDirectory(dir=CACHE.resolve()) as name:
            folder = Path(name)
            self.compile_all(
                stale, {name: entry for name, entry in (modules | shared).items() if not entry.exists()}, folder
            )
            self.link_all(modules, list(map(str, shared.values())), folder)

    def link_all(self, modules: dict[str, Path], shared: list[str], folder: Path) -> None:
        archive = self.compiler.library_filename("shared", output_dir=str(folder))
        digest = hashlib.sha256(" ".join(Path(path).name for path in shared).encode()).hexdigest()[:8]
        for name, entry in modules.items():
            linked = entry.with_name(f"{entry.stem}-{digest}.so")
            if not linked.exists():
                if not Path(archive).exists():
                    self.compiler.create_static_lib(shared, "shared", str(folder))
                self.compiler.link_shared_object([str(entry), archive], str(folder / linked.name), libraries=["m"])
                (folder / linked.name).replace(linked)
            target = Path(self.get_ext_fullpath(name))
            target.parent.mkdir(parents=True, exist_ok=True)
            target.unlink(missing_ok=True)  # a running program may have it mapped
            shutil.copy(linked, target)

    def identify_compiler(self) -> str:
        if sys.platform == "win32":
            sys.exit("sctcodec does not build on Windows itself: install it in WSL (`wsl --install`)")
        command = self.compiler.compiler_so[0]
        if not (Path(sysconfig.get_path("include")) / "Python.h").exists():
            sys.exit(f"sctcodec needs Python's C headers to build: {INSTALL}")
        try:
            return subprocess.run([command, "--version"], capture_output=True, text=True, check=True).stdout
        except OSError, subprocess.CalledProcessError:
            sys.exit(f"sctcodec needs a C compiler (GCC or Clang), and `{command}` does not run: {INSTALL}")

    def cache_entry(self, name: str, sources: Sequence[str | Path], tools: str) -> Path:
        digest = hashlib.sha256(tools.encode())
        for path in sources:
            digest.update(Path(path).read_bytes())
        return CACHE / f"{name}-{digest.hexdigest()[:16]}.o"

    def length(self, module: Extension) -> float:
        return sum(Path(path).stat().st_size for path in module.depends[:1]) or float("inf")

    def compile_all(self, stale: list[Extension], entries: dict[str, Path], folder: Path) -> None:
        """`entries` are the object files to make: for the stale modules, and for files of the shared C."""
        if not entries:
            return
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        say(f"sctcodec: compiling {len(stale)} of {len(self.extensions)} modules on {cores} cores")
        # Cython writes beside its sources, so it gets a copy. It is slow to start, so each core runs it once.
        shutil.copytree("sctcodec", folder / "sctcodec", ignore=shutil.ignore_patterns("*.so", "*.npz", "__pycache__"))
        sources = [module.depends[0] for module in stale if module.name != SHARED]
        runs = [[f"--shared={SHARED}", *sources[core::cores]] for core in range(min(cores, len(sources)))]
        if len(sources) < len(stale):
            runs.append([f"--generate-shared={SHARED.replace('.', '/')}.c"])
        cython = [sys.executable, "-c", CYTHON, "-3", "-X", DIRECTIVES, *CYTHON_FLAGS]
        processes = [subprocess.Popen([*cython, *run], cwd=folder) for run in runs]
        if {process.wait() for process in processes} - {0}:
            sys.exit("sctcodec: Cython failed")
        pool = ThreadPoolExecutor(cores)
        try:
            names = dict.fromkeys([*(module.name for module in stale), *entries])
            jobs = {pool.submit(self.compile, name, folder, entries[name]): name for name in names}
            for count, job in enumerate(as_completed(jobs), 1):
                job.result()
                say(f"[{count}/{len(jobs)}] {jobs[job]}")
        finally:
            pool.shutdown(cancel_futures=True)

    def compile(self, name: str, folder: Path, entry: Path) -> None:
        if name.endswith(".c"):
            code, flags = folder / name, SHARED_C_FLAGS
        else:
            code, flags = folder / f"{name.replace('.', '/')}.c", [*FLAGS, "-O1"] if name == SHARED else FLAGS
            code.write_text(with_glue_marked(code.read_text(encoding="utf-8")), encoding="utf-8")
        output = str(folder / f"{entry.name}.build")
        (built,) = self.compiler.compile([str(code)], output, include_dirs=[str(folder)], extra_postargs=flags)
        Path(built).replace(entry)


# With no `sources`, setuptools leaves Cython to us.
modules = [
    Extension(".".join(path.with_suffix("").parts), [], depends=list(map(str, sources_of(path))))
    for path in sorted(Path("sctcodec").rglob("*.pyx"))
]
setup(ext_modules=[Extension(SHARED, []), *modules], cmdclass={"build_ext": Build})
