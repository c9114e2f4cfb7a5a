"""One release writes a spread of files, and both read them."""

import json
import os
import pickle
import re
import subprocess
import sys
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sctcodec import SctError
from sctcodec.container.reader import Reader
from sctcodec.media import read_media
from sctcodec.media.content import ImageContent
from tools.release.sources import write_sources

TODAY = Path(__file__).resolve().parents[2]
NEWER = re.compile(r"written by a newer version of sctcodec \((.*?)\)")
DELIBERATE = ("UsageError", "InputError", "LimitError")

Reading = dict[str, Any]  # "samples", "info" and "file"; each is a string if it failed


def run_side(checkout: Path, job: str, folder: Path, label: str) -> dict[str, Any]:
    answer = folder / f"{label}.pickle"
    command = [sys.executable, Path(__file__).with_name("side.py"), job, folder, answer]
    subprocess.run(command, env={**os.environ, "PYTHONPATH": str(checkout)}, cwd=folder, check=True)
    used, result = pickle.loads(answer.read_bytes())
    if used != checkout:
        sys.exit(f"the package in {used} was imported in place of that in {checkout}")
    return result


def exchange(writer: Path, reader: Path, folder: Path, more: Sequence[Path]) -> tuple[dict, dict, dict]:
    """The cases that could not be written, and each file as its writer and as the other release reads it."""
    sources = write_sources(folder / "sources")
    sources += sorted(path for each in more for path in each.rglob("*") if path.is_file())
    (folder / "sources.json").write_text(json.dumps(list(map(str, sources))))
    refusals = run_side(writer, "write", folder, "written")
    return refusals, run_side(writer, "read", folder, "own"), run_side(reader, "read", folder, "other")


def samples_in(path: Path) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):
        media = read_media(path, keep_colour=True)
        if isinstance(media, ImageContent):
            return media.pixels
        return np.concatenate([np.empty((0, media.form.channels), media.form.sample_type), *media.blocks()])


def difference(first: np.ndarray, second: np.ndarray, exact: bool) -> str | None:
    """Lossy samples may differ as on two machines."""
    if (first.shape, first.dtype) != (second.shape, second.dtype):
        return f"{first.dtype} of {first.shape} became {second.dtype} of {second.shape}"
    if first.tobytes() == second.tobytes():
        return None
    first_values, finite = first.astype(float), np.isfinite(first)
    tolerance = 1 if first.itemsize <= 2 else 1e-5 * np.ptp(first_values[finite])
    if exact or not np.allclose(first_values, second, rtol=0, atol=tolerance, equal_nan=True):
        return f"samples differ by up to {np.nanmax(np.abs(first_values - second)):g}"
    return None


def differences(own: Reading, other: Reading) -> Iterator[str]:
    """What a user would see: the array, `info`, and the file that the command writes."""
    if failures := [f"{key}: {value}" for each in (own, other) for key, value in each.items() if type(value) is str]:
        yield failures[0]
        return
    exact = own["info"]["lossless"]
    if found := difference(own["samples"], other["samples"], exact):
        yield found
    for key in own["info"].keys() & other["info"].keys():
        # A release lists the metadata that it does not know, which a later one may show under another key.
        keeps = key == "metadata" and own["info"][key].items() <= other["info"][key].items()
        if own["info"][key] != other["info"][key] and not keeps:
            yield f"info has {key} {other['info'][key]!r} for {own['info'][key]!r}"
    try:
        written = samples_in(other["file"])
        # Metadata that a release does not know cannot make it leave out a channel, as `extra-samples` does.
        if (found := difference(samples_in(own["file"]), written, exact)) and difference(
            own["samples"], written, exact
        ):
            yield f"in the decoded file, {found}"
    except SctError as error:
        yield f"a decoded file cannot be read: {error}"


def check_old(release: Path, folder: Path, sources: Sequence[Path]) -> Iterator[str]:
    _, own, today = exchange(release, TODAY, folder, sources)
    for name in own:
        found = list(differences(own[name], today[name]))
        if not found and own[name]["file"].name != today[name]["file"].name:
            found.append(f"the decoded file is now named {today[name]['file'].name}")
        yield from (f"{name}: {each}" for each in found)
    moved = [name for name in own if not np.array_equal(own[name]["samples"], today[name]["samples"])]
    print(f"opened {len(own)} files of the release; not bit for bit the same: {', '.join(moved) or 'none'}")


def check_new(release: Path, folder: Path, sources: Sequence[Path]) -> Iterator[str]:
    refusals, own, old = exchange(TODAY, release, folder, sources)
    for name, reason in refusals.items():
        if not (name.startswith("file") and reason.startswith(DELIBERATE)):
            yield f"{name} was not written: {reason}"
    outcomes: Counter[tuple[str, str]] = Counter()
    for name, reading in old.items():
        failures = [NEWER.search(value) for value in reading.values() if type(value) is str]
        is_refused = type(reading["samples"]) is type(reading["file"]) is str and all(failures)
        if not is_refused:
            yield from (f"{name}: {each}" for each in differences(own[name], reading))
        layers = Reader((folder / f"{name}.sctc").read_bytes()).header.layers
        outcomes[layers[0].method.name, f"newer ({failures[0][1]})" if is_refused else "not refused"] += 1
    print(f"gave the release {len(old)} files")
    for (method, outcome), count in sorted(outcomes.items()):
        print(f"{count:6} {method}: {outcome}")
