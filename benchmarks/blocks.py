"""`transform_blocks` and `restore_blocks` beside scipy.fft.dctn and idctn, which get their blocks ready cut."""

from functools import partial
from pathlib import Path

import numpy as np
import scipy
import soundfile
from PIL import Image
from scipy import fft

from benchmarks.measure import in_turns
from sctcodec import restore_blocks, transform_blocks

IMAGE_SIZES = (4, 8, 16, 32, 64, 256)
SIGNAL_SIZES = (8, 64, 256, 512, 1024, 4096)
FRAMES = 1_000_003  # neither this nor the image is a whole number of blocks
IMAGE_SHAPE = 1021, 1531
REPEATS = 7


def _measure(array: np.ndarray, size: int) -> dict:
    axes = tuple(range(-array.ndim, 0))
    coefficients = transform_blocks(array, "dct2", size)
    blocks = fft.idctn(coefficients, axes=axes, norm="ortho")
    calls = {
        "forward": (partial(transform_blocks, array, "dct2", size), partial(fft.dctn, blocks)),
        "inverse": (partial(restore_blocks, coefficients, "dct2", array.shape), partial(fft.idctn, coefficients)),
    }
    times = {
        way: in_turns({"ours": ours, "peer": partial(peer, axes=axes, norm="ortho")}, REPEATS)
        for way, (ours, peer) in calls.items()
    }
    return {way: seconds["ours"] / seconds["peer"] for way, seconds in times.items()}


def run(folder: Path) -> dict:
    clip = min(path for path in (folder / "audio").iterdir() if path.suffix in (".flac", ".wav"))
    signal = np.resize(soundfile.read(clip, always_2d=True)[0][:, 0], FRAMES)
    image = np.asarray(Image.open(min((folder / "kodak").glob("*.png"))).convert("L").resize(IMAGE_SHAPE[::-1]))
    ratios = {
        f"{name}, {precision}, {size}": _measure(array.astype(precision), size)
        for name, array, sizes in (("image", image, IMAGE_SIZES), ("signal", signal, SIGNAL_SIZES))
        for precision in ("float64", "float32")
        for size in sizes
    }
    worst = max(ratio for ways in ratios.values() for ratio in ways.values())
    return {"peers": {"scipy": scipy.__version__}, "worst_time_over_scipy": worst, "time_over_scipy": ratios}
