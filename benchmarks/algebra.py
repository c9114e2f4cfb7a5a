"""What the algebra filter saves over the plain pipeline at equal PSNR or SNR, and what it costs to decode."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from PIL import Image

from benchmarks.measure import in_turns
from sctcodec import decode_audio, decode_image, encode_audio, encode_image
from sctcodec.analysis import bd_rate

QUALITIES = (20, 40, 60, 75, 90)
PIPELINES = ("plain", "algebra")

type Case = tuple[np.ndarray, Callable[..., bytes]]


def measure(cases: Iterable[Case], decode: Callable[[bytes], np.ndarray], **options: Any) -> dict[str, float]:
    savings, times = [], []
    for samples, encode in cases:
        curves: dict[str, list] = {name: [] for name in PIPELINES}
        for quality in QUALITIES:
            files = {name: encode(quality=quality, pipeline=name, **options) for name in PIPELINES}
            for name, data in files.items():
                curves[name].append((len(data), -10 * np.log10(np.mean((decode(data) - samples.astype(float)) ** 2))))
            times.append(list(in_turns({name: partial(decode, data) for name, data in files.items()}, 3).values()))
        savings.append(bd_rate(curves["algebra"], curves["plain"]))
    plain, algebra = np.transpose(times)
    return {
        "bd_rate": float(100 * np.expm1(np.mean(np.log1p(np.array(savings) / 100)))),
        "worst_file": max(savings),
        "decode_time": float(algebra.sum() / plain.sum()),
        "worst_decode_time": float((algebra / plain).max()),
    }


def run(folder: Path) -> dict[str, Any]:
    photographs = [np.asarray(Image.open(path)) for path in sorted(folder.glob("kodak/*.png"))]
    images = [(pixels, partial(encode_image, pixels)) for pixels in photographs]
    clips = [soundfile.read(path, dtype="int16") for path in sorted(folder.glob("audio/*.flac"))]
    audio = [(samples, partial(encode_audio, samples, rate)) for samples, rate in clips]
    return {
        f"images {name}": measure(images, partial(decode_image, threads=1), transform=name, block_size=8)
        for name in ("dct2", "dst1", "gamma:15:14")
    } | {
        f"audio {name}": measure(audio, lambda data: decode_audio(data, threads=1)[0], transform=name, block_size=1024)
        for name in ("dct2", "mdct")
    }
