"""The counts of each target, and the lines that the whole corpus reaches."""

import json
import re
import subprocess
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

ROOT = Path(__file__).parents[2]
HEADING = f"{'target':24}{'inputs':>12}{'accepted':>10}{'failed':>8}{'skipped':>10}{'corpus':>8}{'CPU s':>7}"
# The first that matches a path has it. Most of these files hold the writing direction too, which no input takes.
AREAS = {
    None: r".*/(search/|encod|survey|writer\.py|canonical|__init__\.pyx)|filters/",
    "container": r"container/",
    "stored bases": r"transforms/stored/",
    "JPEG method": r"image/jpeg/",
    "lossless methods": r"(image|audio)/lossless/|coding/lossless/",
    "plain methods": r"(image|audio|coding)/plain/",
    "image transform": r"image/(format/|fast/|decod)",
    "audio transform": r"audio/(format/|decod)",
    "range coder, networks": r"coding/",
    "image formats": r"media/image/",
    "sound formats": r"media/audio/",
    "tables and curves": r"base/number_files|transforms/matrix_files|image/steps|analysis/rate_distortion/published",
}
Lines = dict[str, dict[int, bool]]  # for each path within the package, whether each line ran


def row(store) -> str:
    return _row(store.target.name, *_figures(store))


def _figures(store) -> tuple[int, ...]:
    accepted, refused, skipped, failed, _ = store.counts
    return accepted + refused + failed, accepted, failed, skipped, len([*store.corpus.iterdir()]), round(store.seconds)


def _row(name: str, inputs: int, accepted: int, failed: int, skipped: int, corpus: int, seconds: int) -> str:
    return f"{name:24}{inputs:12,}{accepted / max(inputs, 1):10.0%}{failed:8,}{skipped:10,}{corpus:8,}{seconds:7,}"


def print_report(folder: Path, load_targets: Callable[[], list], prepare: Callable[[], None], lines: bool) -> None:
    """The package is imported only once the measuring has begun, or its definitions would count as missed."""
    if lines:
        from coverage import Coverage

        (measure := Coverage(data_file=None, include=[f"{ROOT}/sctcodec/*"])).start()
    from tools.fuzz.engine import Store

    stores = [Store(folder, target) for target in load_targets()]
    total = _row("all", *map(sum, zip(*map(_figures, stores), strict=True)))
    print(HEADING, *map(row, stores), total, sep="\n", flush=True)
    if lines:
        from tools.fuzz.target import attempt, raise_warnings_later

        prepare()
        caught = raise_warnings_later()
        for store in stores:
            for path in store.corpus.iterdir():
                attempt(store.target, path.read_bytes(), caught)
        measure.stop()
        python: Lines = {}
        for path in (ROOT / "sctcodec").rglob("*.py"):
            _, statements, _, missing, _ = measure.analysis2(str(path))
            python[str(path.relative_to(ROOT / "sctcodec"))] = {line: line not in missing for line in statements}
        (folder / "python-lines.json").write_text(json.dumps(python))


def compiled_lines(notes: Path) -> Lines:
    """From GCC's counters, which a process writes as it ends. Cython's directives make them lines of our sources."""
    lines: Lines = defaultdict(dict)
    for path in notes.glob("*.gcno"):
        listing = subprocess.run(["gcov", "--json-format", "--stdout", path], capture_output=True, check=True).stdout
        for file in json.loads(listing)["files"]:
            name = file["file"].rpartition("sctcodec/")[2]
            if (ROOT / "sctcodec" / name).is_file():
                for line in file["lines"]:
                    lines[name][line["line_number"]] = lines[name].get(line["line_number"]) or line["count"] > 0
    return lines


def coverage_rows(*kinds: Lines) -> Iterator[str]:
    def area_of(path: str) -> str | None:
        return next((area for area, pattern in AREAS.items() if re.match(pattern, path)), None)

    def share(lines: Lines, areas: list[str]) -> str:
        ran = [hit for path, own in lines.items() if area_of(path) in areas for hit in own.values()]
        return f"{sum(ran) / len(ran):.0%} of {len(ran):5,}" if ran else ""

    yield f"\n{'lines reached':24}{'compiled':>16}{'Python':>16}"
    named = list(filter(None, AREAS))
    for name, areas in (*((area, [area]) for area in named), ("all", named)):
        yield f"{name:24}" + "".join(f"{share(lines, areas):>16}" for lines in kinds)


if __name__ == "__main__":
    import sys

    folder = Path(sys.argv[1])
    compiled, python = compiled_lines(ROOT / "notes"), json.loads((folder / "python-lines.json").read_text())
    print(*coverage_rows(compiled, python), sep="\n")
    missed = ((path, [n for n, hit in sorted(own.items()) if not hit]) for path, own in (compiled | python).items())
    (folder / "missed.txt").write_text("".join(f"{path}: {lines}\n" for path, lines in sorted(missed) if lines))
