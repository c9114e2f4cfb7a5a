"""In the paper's pipeline: what the algebra filter saves and costs, and what the filter banks of plugins/ save."""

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
from sctcodec.analysis.rate_distortion.bjontegaard import mean_bd_rate
from sctcodec.transforms import load_plugin_file

QUALITIES = (20, 40, 60, 75, 90)
ALGEBRA = {"pipeline": "algebra"}
PLUGINS = Path(__file__).resolve().parents[1] / "plugins"

type Case = tuple[np.ndarray, Callable[..., bytes]]


def measure(
    cases: Iterable[Case], decode: Callable[[bytes], np.ndarray], baseline: dict, rival: dict
) -> dict[str, float]:
    """Bytes at equal PSNR or SNR, and the time to decode, under the options `rival` against those of `baseline`."""
    settings = {"baseline": baseline, "rival": baseline | rival}
    savings, times = [], []
    for samples, encode in cases:
        curves: dict[str, list] = {name: [] for name in settings}
        for quality in QUALITIES:
            files = {name: encode(quality=quality, **options) for name, options in settings.items()}
            for name, data in files.items():
                curves[name].append((len(data), -10 * np.log10(np.mean((decode(data) - samples.astype(float)) ** 2))))
            times.append(list(in_turns({name: partial(decode, data) for name, data in files.items()}, 3).values()))
        savings.append(bd_rate(curves["rival"], curves["baseline"]))
    before, after = np.transpose(times)
    return {
        "bd_rate": mean_bd_rate(savings),
        "worst_file": max(savings),
        "decode_time": float(after.sum() / before.sum()),
        "worst_decode_time": float((after / before).max()),
    }


def run(folder: Path) -> dict[str, Any]:
    photographs = [np.asarray(Image.open(path)) for path in sorted(folder.glob("kodak/*.png"))]
    images = [(pixels, partial(encode_image, pixels)) for pixels in photographs]
    clips = [soundfile.read(path, dtype="int16") for path in sorted(folder.glob("audio/*.flac"))]
    audio = [(samples, partial(encode_audio, samples, rate)) for samples, rate in clips]
    of_images = partial(measure, images, partial(decode_image, threads=1))
    of_audio = partial(measure, audio, lambda data: decode_audio(data, threads=1)[0])
    figures = {}
    for name in ("dct2", "dst1", "gamma:15:14"):
        figures[f"images {name}"] = of_images({"pipeline": "plain", "transform": name, "block_size": 8}, ALGEBRA)
    for name in ("dct2", "mdct"):
        figures[f"audio {name}"] = of_audio({"pipeline": "plain", "transform": name, "block_size": 1024}, ALGEBRA)
    for plugin, name in (("lapped.py", "lapped8x16"), ("cdf97.py", "cdf97")):
        load_plugin_file(PLUGINS / plugin)
        figures[name] = of_images({"pipeline": "plain", "transform": "dct2"}, {"transform": name})
    return figures
