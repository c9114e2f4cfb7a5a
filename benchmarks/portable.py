"""Time on the baseline's vectors (SSE2) over that on AVX2, on one thread."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import soundfile
from PIL import Image

from benchmarks.measure import in_turns
from sctcodec import decode_audio, decode_image, encode_audio, encode_image


def calls(folder: Path) -> dict[str, Callable[[], object]]:
    photograph, screen = (
        np.asarray(Image.open(min(folder.glob(f"{kind}/*.png"))).convert("RGB")) for kind in ("kodak", "screens")
    )
    sound = soundfile.read(max(folder.glob("audio/*.flac"), key=lambda path: path.stat().st_size), dtype="int16")
    encoders = {
        "image": partial(encode_image, photograph),
        "image_psnr": partial(encode_image, photograph, tune="psnr", quality=45),
        "image_effort_1": partial(encode_image, photograph, effort=1),
        "image_lossless": partial(encode_image, photograph, lossless=True),
        "screen_lossless": partial(encode_image, screen, lossless=True),
        "audio": partial(encode_audio, *sound),
        "audio_lossless": partial(encode_audio, *sound, lossless=True),
    }
    found: dict[str, Callable[[], object]] = {}
    for name, encode in encoders.items():
        found[f"{name}_encode"] = partial(encode, threads=1)
        found[f"{name}_decode"] = partial(decode_audio if "audio" in name else decode_image, encode(), threads=1)
    return found


def on_path(call: Callable[[], object], portable: str) -> None:
    with patch.dict(os.environ, SCTCODEC_PORTABLE=portable):
        call()


def run(folder: Path) -> dict:
    figures = {}
    for name, call in calls(folder).items():
        avx2, baseline = in_turns({path: partial(on_path, call, path) for path in "01"}).values()
        figures[name] = {"avx2_seconds": avx2, "over_avx2": baseline / avx2}
    return figures
