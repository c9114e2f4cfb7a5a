"""Bytes at equal quality beside JPEG, WebP, AVIF and JPEG XL, on the photographs in FOLDER/kodak."""

import subprocess
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

from sctcodec import decode_image, encode_image
from sctcodec.analysis.metrics import psnr, ssimulacra2
from sctcodec.analysis.rate_distortion.bjontegaard import bd_rate, mean_bd_rate
from sctcodec.analysis.rate_distortion.builtin_peers import IMAGE_PEERS

QUALITIES = (2, 20, 40, 60, 80, 95)
OURS = {
    **{f"psnr, effort {effort}": {"tune": "psnr", "effort": effort} for effort in (1, 5)},
    "perceptual": {"tune": "perceptual"},
}
JUDGED_PERCEPTUALLY = ("perceptual", "avif-iq", "jxl")
# The qualities over which rates are averaged. Butteraugli's distances are negated, so that higher is better.
WINDOWS = {"psnr": (30, 42), "ssimulacra2": (50, 85), "butteraugli_3_norm": (-2.0, -0.6), "butteraugli_max": (-6, -1.5)}
TEXTURE_RATES = (0.25, 0.5, 1)

Curves = dict[str, list[dict[str, float]]]


def butteraugli(original: np.ndarray, decoded: np.ndarray) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in ("original.ppm", "decoded.ppm")]
        for path, pixels in zip(paths, (original, decoded), strict=True):
            Image.fromarray(pixels).save(path)
        words = subprocess.run(["butteraugli_main", *paths], check=True, capture_output=True, text=True).stdout.split()
    return {"butteraugli_max": -float(words[0]), "butteraugli_3_norm": -float(words[-1])}


def texture_kept(original: np.ndarray, decoded: np.ndarray) -> float:
    """The amplitude of the finest detail in green over 12 × 12 windows, as a share of the original's."""
    energies = [
        ndimage.uniform_filter(ndimage.laplace(p[..., 1].astype(float)) ** 2, 12) + 4 for p in (original, decoded)
    ]
    return float(np.sqrt(energies[1] / energies[0]).mean())


def measure(path: Path) -> Curves:
    pixels = np.asarray(Image.open(path).convert("RGB"))

    def point(codec: str, size: int, decoded: np.ndarray) -> dict[str, float]:
        scores = {"bpp": 8 * size / pixels[..., 0].size, "psnr": psnr(pixels, decoded)}
        if codec in JUDGED_PERCEPTUALLY:
            scores |= {"ssimulacra2": ssimulacra2(pixels, decoded), "texture": texture_kept(pixels, decoded)}
            scores |= butteraugli(pixels, decoded)
        return scores

    curves = {
        name: [point(name, *peer.round_trip(pixels, setting)) for setting in peer.settings]
        for name, peer in IMAGE_PEERS.items()
    }
    for name, options in OURS.items():
        files = (encode_image(pixels, quality=quality, threads=1, **options) for quality in QUALITIES)
        curves[name] = [point(name, len(data), decode_image(data, threads=1)) for data in files]
    return curves


def rates(images: list[Curves], ours: str, peer: str, metric: str) -> dict[str, float | None]:
    each = [
        bd_rate(*([(p["bpp"], p[metric]) for p in curves[name]] for name in (ours, peer)), window=WINDOWS[metric])
        for curves in images
    ]
    return {"mean": mean_bd_rate(each), "worst": max((rate for rate in each if rate is not None), default=None)}


def texture_at(points: list[dict[str, float]]) -> np.ndarray:
    return np.interp(np.log(TEXTURE_RATES), np.log([p["bpp"] for p in points]), [p["texture"] for p in points])


def run(folder: Path) -> dict:
    with ProcessPoolExecutor() as pool:
        images = list(pool.map(measure, sorted(folder.glob("kodak/*.png"))))
    return {
        "images": len(images),
        "peers": {name: peer.description for name, peer in IMAGE_PEERS.items()},
        "psnr": {name: {peer: rates(images, name, peer, "psnr") for peer in IMAGE_PEERS} for name in OURS},
        **{
            metric: {peer: rates(images, "perceptual", peer, metric) for peer in JUDGED_PERCEPTUALLY[1:]}
            for metric in list(WINDOWS)[1:]
        },
        "texture_kept": {
            name: dict(zip(TEXTURE_RATES, np.mean([texture_at(curves[name]) for curves in images], 0), strict=True))
            for name in JUDGED_PERCEPTUALLY
        },
        "mean_curves": {
            name: {key: np.mean([[p[key] for p in curves[name]] for curves in images], 0).tolist() for key in points[0]}
            for name, points in images[0].items()
        },
    }
