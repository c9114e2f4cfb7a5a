"""Time on one thread at one bit per pixel beside AVIF, WebP and JPEG XL, and how it scales with threads and size."""

import io
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pillow_jxl
from PIL import AvifImagePlugin, Image

from benchmarks.measure import best_seconds, in_turns, twice_at_once
from sctcodec import decode_image, encode_image
from sctcodec.analysis.rate_distortion.builtin_peers import IMAGE_PEERS

EVERY = 3
LARGE = (4000, 6000)
# Ours, and the peer that it is held against.
RATIOS = (
    ("encode", "avif"),
    ("encode_effort_1", "webp"),
    ("encode_effort_9", "avif"),
    *product(("decode", "decode_effort_1"), ("jxl_decode", "avif_decode")),
    ("decode", "decode_two_threads"),
    ("decode_twice_at_once", "decode"),
)


def at_size(encode: Callable[[int], bytes], size: int) -> Callable[[], bytes]:
    """The encoder at its lowest quality that gives at least `size` bytes."""
    return partial(encode, bisect_left(range(99), size, lo=1, key=lambda quality: len(encode(quality))))


def decode_avif(data: bytes) -> None:
    with patch.object(AvifImagePlugin, "DEFAULT_MAX_THREADS", 1), Image.open(io.BytesIO(data)) as image:
        image.load()


def time_image(pixels: np.ndarray, tune: str) -> dict[str, float]:
    size = pixels[..., 0].size // 8
    ours = partial(encode_image, pixels, tune=tune, threads=1)
    encode = at_size(lambda quality, **more: ours(quality=quality, **more), size)
    fast = at_size(lambda quality: ours(quality=quality, effort=1), size)
    avif = at_size(partial(IMAGE_PEERS["avif-psnr" if tune == "psnr" else "avif-iq"].encode, pixels), size)
    jxl = at_size(partial(IMAGE_PEERS["jxl"].encode, pixels), size)()
    calls = {
        "encode": encode,
        "encode_effort_1": fast,
        "decode": partial(decode_image, encode(), threads=1),
        "decode_two_threads": partial(decode_image, encode(), threads=2),
        "decode_twice_at_once": partial(twice_at_once, partial(decode_image, encode(), threads=1)),
        "decode_effort_1": partial(decode_image, fast(), threads=1),
        "avif": avif,
        "avif_decode": partial(decode_avif, avif()),
        "webp": at_size(partial(IMAGE_PEERS["webp"].encode, pixels, method=4), size),
        "jxl_decode": partial(pillow_jxl.Decoder(num_threads=0), jxl),
    }
    return {**in_turns(calls), "encode_effort_9": best_seconds(partial(encode, effort=9), 1)}


def time_large(pixels: np.ndarray) -> dict:
    large = np.pad(pixels, ((0, LARGE[0] - len(pixels)), (0, LARGE[1] - pixels.shape[1]), (0, 0)), "symmetric")
    files: dict[int, bytes] = {}
    encode = [best_seconds(lambda n=n: files.update({n: encode_image(large, threads=n)}), 1) for n in (1, 2)]
    decode = [best_seconds(partial(decode_image, files[1], threads=n)) for n in (1, 2)]
    quarter = best_seconds(partial(encode_image, large[: LARGE[0] // 2, : LARGE[1] // 2], threads=1), 1)
    return {
        "encode_seconds": encode,
        "decode_seconds": decode,
        "encode_speed_up": encode[0] / encode[1],
        "decode_speed_up": decode[0] / decode[1],
        "identical_bytes": files[1] == files[2],
        "time_over_quarter_size": encode[0] / quarter,
    }


def run(folder: Path) -> dict:
    images = [np.asarray(Image.open(path).convert("RGB")) for path in sorted(folder.glob("kodak/*.png"))[::EVERY]]
    figures: dict = {}
    for tune in ("perceptual", "psnr"):
        total: Counter[str] = Counter()
        for pixels in images:
            total.update(time_image(pixels, tune))
        figures[tune] = {
            "mean_seconds": {name: seconds / len(images) for name, seconds in total.items()},
            "ratios": {f"{ours}_over_{peer}": total[ours] / total[peer] for ours, peer in RATIOS},
        }
    return {**figures, "24_megapixels": time_large(images[0])}
