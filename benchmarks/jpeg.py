"""Storing JPEG files beside Lepton and cjxl: size, time, threads and memory. Every file is restored and compared."""

import io
import os
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from pathlib import Path

import lepton_jpeg_python as lepton
import numpy as np
from PIL import Image

from benchmarks.measure import in_turns, peak_megabytes, twice_at_once
from sctcodec import decode_file, encode_file

CJXL = ["cjxl", "--lossless_jpeg=1", "--num_threads=0", "--quiet"]
LARGE_SIDE = 10_000


def run(folder: Path) -> dict:
    cameras = sorted(folder.glob("jpeg/camera_*.jpg"))
    sets = {"held_out": cameras[1::2], "fitted_on": cameras[::2], "layouts": sorted(folder.glob("jpeg/layout_*.jpg"))}
    with one_core():
        figures = {name: summary(paths) for name, paths in sets.items()}
    cjxl = subprocess.run(["cjxl", "--version"], check=True, capture_output=True, text=True).stdout.split()[1]
    return figures | {
        "two_threads_over_one": speed_up(sets["held_out"]),
        "megabytes_at_100_megapixels": memory(max(cameras, key=lambda path: path.stat().st_size)),
        "versions": {"lepton-jpeg-python": version("lepton-jpeg-python"), "cjxl": cjxl},
    }


def store(path: Path, threads: int = 1) -> bytes:
    encode_file(path, file := io.BytesIO(), lossless=True, threads=threads)
    return file.getvalue()


def restore(data: bytes, threads: int = 1) -> bytes:
    decode_file(io.BytesIO(data), file := io.BytesIO(), format="original", threads=threads)
    return file.getvalue()


@contextmanager
def one_core() -> Iterator[None]:
    """Lepton starts threads of its own. Needs Linux."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def measure(path: Path) -> dict[str, float] | None:
    """None if a peer refuses the file."""
    jpeg, ours = path.read_bytes(), store(path)
    if restore(ours) != jpeg:
        raise AssertionError(f"{path} did not come back")
    try:
        theirs = lepton.compress_bytes(jpeg)
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run([*CJXL, path, output := Path(folder, "a.jxl")], check=True, capture_output=True)
            cjxl = output.stat().st_size
    except RuntimeError, subprocess.CalledProcessError:
        return None
    calls = {
        "store": partial(store, path),
        "lepton_store": partial(lepton.compress_bytes, jpeg),
        "restore": partial(restore, ours),
        "lepton_restore": partial(lepton.decompress_bytes, theirs),
    }
    seconds = {f"{name}_seconds": best for name, best in in_turns(calls, 3).items()}
    return {"jpeg": len(jpeg), "sctcodec": len(ours), "lepton": len(theirs), "cjxl": cjxl, **seconds}


def summary(paths: list[Path]) -> dict:
    files = {path.name: figures for path in paths if (figures := measure(path))}
    total: Counter[str] = Counter()
    for figures in files.values():
        total.update(figures)

    def over_lepton(own: dict) -> dict[str, float]:
        times = {way: own[f"{way}_seconds"] / own[f"lepton_{way}_seconds"] for way in ("store", "restore")}
        return {"size": own["sctcodec"] / own["lepton"], **times}

    return {
        **total,
        "refused_by_a_peer": [path.name for path in paths if path.name not in files],
        "size_over_jpeg": {name: total[name] / total["jpeg"] for name in ("sctcodec", "lepton", "cjxl")},
        "over_lepton": over_lepton(total),
        "worst_over_lepton": {key: max(over_lepton(own)[key] for own in files.values()) for key in over_lepton(total)},
    }


def speed_up(paths: list[Path]) -> dict[str, float]:
    stored = [store(path) for path in paths]
    if stored != [store(path, 2) for path in paths]:
        raise AssertionError("threads changed the bytes")
    figures = {}
    for call, inputs in ((store, paths), (restore, stored)):
        total: Counter[str] = Counter()
        for each in inputs:
            one, two = (partial(call, each, threads) for threads in (1, 2))
            total.update(in_turns({"one": one, "two": two, "apart": partial(twice_at_once, one)}, 3))
        figures[call.__name__] = total["one"] / total["two"]
        figures[f"{call.__name__}_ceiling"] = 2 * total["one"] / total["apart"]
    return figures


def memory(photograph: Path) -> dict[str, float]:
    """The photograph is repeated, and saved with all its colour and in progressive scans: the hardest layout."""
    pixels = np.asarray(Image.open(photograph))
    padding = [(0, max(LARGE_SIDE - side, 0)) for side in pixels.shape[:2]]
    with tempfile.TemporaryDirectory() as folder:
        source, coded, back = (Path(folder, name) for name in ("a.jpg", "a.sctc", "b.jpg"))
        large = np.pad(pixels, [*padding, (0, 0)], "wrap")[:LARGE_SIDE, :LARGE_SIDE]
        Image.fromarray(large).save(source, quality=95, subsampling=0, progressive=True)
        del large
        command = [sys.executable, "-m", "sctcodec"]
        figures = {
            "jpeg": source.stat().st_size / 1e6,
            "store": peak_megabytes([*command, "encode", source, "--lossless", "-o", coded]),
            "restore": peak_megabytes([*command, "decode", coded, "-o", back]),
            "to_png": peak_megabytes([*command, "decode", coded, "-o", back.with_suffix(".png")]),
        }
        if back.read_bytes() != source.read_bytes():
            raise AssertionError("the large file did not come back")
    return figures
