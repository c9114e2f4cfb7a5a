"""Runs the examples of a manual against the package in this checkout.

Most of a small example's time is Python starting and importing. So each page's Python, and each plain `sctcodec`
command, gets a process of its own that is forked from a server which has imported the libraries and done nothing else.
"""

import multiprocessing
import os
import re
import shlex
import shutil
import subprocess
import sys
import traceback
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
EXAMPLE = re.compile(r"^```(python|sh)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PLAIN_COMMANDS = re.compile(r"(sctcodec( +([\w./:,+=-]+|'[^'\n]*'))*\n)+")  # nothing that a shell would interpret
LIBRARIES = ("scipy.fft", "scipy.linalg", "scipy.interpolate", "scipy.ndimage", "matplotlib.backends.backend_agg")
# Importing `sctcodec.pillow` registers it with Pillow, so an example must do that for itself.
PACKAGES = ("analysis", "audio", "cli", "coding", "filters", "image", "media", "theory", "transforms")

_namespace: dict[str, object] = {}  # of one page's Python examples, in that page's process


def pages(checkout: Path) -> list[Path]:
    return [checkout / "README.md", *sorted(checkout.glob("docs/**/*.md"))]


def pages_with_examples(checkout: Path) -> list[Path]:
    return [page for page in pages(checkout) if EXAMPLE.search(page.read_text(encoding="utf-8"))]


def run_examples(page: Path, checkout: Path, folder: Path) -> subprocess.CompletedProcess[str]:
    """Run a page's examples in order, in `folder`, with the samples and plugins of the page's own `checkout`.

    An example that opens with `# name.py` is saved as that file. After a failure, `stderr` has the example too.
    """
    for name in ("samples", "plugins"):
        shutil.copytree(checkout / name, folder / name)
    server = multiprocessing.get_context("forkserver")
    server.set_forkserver_preload([__name__, *LIBRARIES, *_our_modules()])
    log = folder / ".log"
    log.touch()

    def passes(target, *arguments) -> bool:
        process = server.Process(target=target, args=(folder, log, *arguments))
        process.start()
        process.join()
        return process.exitcode == 0

    with ProcessPoolExecutor(1, server, _enter, (folder, log)) as python:
        for language, code in EXAMPLE.findall(page.read_text(encoding="utf-8")):
            if name := re.match(r"# (\S+\.py)\n", code):
                (folder / name[1]).write_text(code, encoding="utf-8")
                continue
            if language == "python":
                passed = python.submit(_run_python, code).result()
            elif PLAIN_COMMANDS.fullmatch(code):
                passed = all(passes(_run_command, line) for line in code.splitlines())
            else:
                passed = passes(_run_shell, code)
            if not passed:
                return subprocess.CompletedProcess(page, 1, "", f"{code}\n{log.read_text(errors='replace')}")
    return subprocess.CompletedProcess(page, 0, "", "")


def _our_modules() -> list[str]:
    paths = (path for package in PACKAGES for path in sorted(ROOT.glob(f"sctcodec/{package}/**/[a-z]*.py")))
    return [".".join(path.relative_to(ROOT).with_suffix("").parts) for path in paths]


def _enter(folder: Path, log: Path) -> None:
    os.chdir(folder)
    sys.path.insert(0, "")
    os.environ.update(PATH=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", PYTHONPATH=str(ROOT))
    with log.open("ab") as errors, Path(os.devnull).open("wb") as null:
        os.dup2(null.fileno(), 1)
        os.dup2(errors.fileno(), 2)


def _run_python(code: str) -> bool:
    try:
        exec(code, _namespace)
    except Exception:
        traceback.print_exc()
        return False
    return True


def _run_command(folder: Path, log: Path, line: str) -> None:
    from sctcodec.cli import main

    _enter(folder, log)
    sys.argv = shlex.split(line)
    main()


def _run_shell(folder: Path, log: Path, code: str) -> None:
    _enter(folder, log)
    sys.exit(subprocess.run(["bash", "-eo", "pipefail", "-c", code], check=False).returncode)
