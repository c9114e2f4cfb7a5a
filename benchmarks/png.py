"""Time and size of our PNG writer beside Pillow's at its default, on one thread."""

import io
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks.measure import best_seconds
from sctcodec.media import ImageContent, write_media

REPEATS = 3


def run(folder: Path) -> dict:
    figures: dict = {name: _measure(sorted((folder / name).glob("*.png"))) for name in ("kodak", "screens")}
    return figures | {"versions": {"pillow": version("pillow")}}


def _measure(paths: list[Path]) -> dict:
    pictures = [np.asarray(Image.open(path).convert("RGB")) for path in paths]
    writers = {"sctcodec": _ours, "pillow": _pillows}
    ratios = [_ours(pixels) / _pillows(pixels) for pixels in pictures]
    seconds = {
        name: float(np.mean([best_seconds(partial(write, pixels), REPEATS) for pixels in pictures]))
        for name, write in writers.items()
    }
    return {"mean_seconds": seconds, "bytes_over_pillow": {"mean": float(np.mean(ratios)), "worst": max(ratios)}}


def _ours(pixels: np.ndarray) -> int:
    return write_media(ImageContent(pixels), io.BytesIO(), format="png", threads=1)


def _pillows(pixels: np.ndarray) -> int:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "PNG")
    return file.tell()
