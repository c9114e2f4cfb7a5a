"""The lossy coding of the screenshots in FOLDER/screens: bytes over AVIF's, at its PSNR."""

from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from PIL import Image

from sctcodec import decode_image, encode_image
from sctcodec.analysis.metrics import psnr
from sctcodec.analysis.rate_distortion.builtin_peers import IMAGE_PEERS

AVIF_QUALITIES = (35, 60, 80)


def ratios(path: Path) -> dict[int, float]:
    pixels, found = np.asarray(Image.open(path).convert("RGB")), {}
    for quality in AVIF_QUALITIES:
        size, theirs = IMAGE_PEERS["avif-psnr"].round_trip(pixels, quality)
        ours = encode_image(pixels, tune="psnr", target_psnr=psnr(pixels, theirs), threads=1)
        assert psnr(pixels, decode_image(ours)) >= psnr(pixels, theirs)
        found[quality] = len(ours) / size
    return found


def run(folder: Path) -> dict:
    paths = sorted(folder.glob("screens/*.png"))
    with ProcessPoolExecutor() as pool:
        return dict(zip((path.stem for path in paths), pool.map(ratios, paths), strict=True))
