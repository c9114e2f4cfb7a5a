"""Crops of the original, sctcodec and AVIF at equal bytes, for judging by eye. Writes crops.png."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from benchmarks.image_speed import at_size
from sctcodec import decode_image, encode_image
from sctcodec.analysis.rate_distortion.builtin_peers import IMAGE_PEERS

HEIGHT, WIDTH, ZOOM = 110, 130, 2
RATES = (0.15, 0.3, 1)
# The file and the crop's top left corner. The last image is widened, so that the crop straddles a tile border.
CROPS = {
    "sky": ("kodim21.png", 20, 250),
    "skin": ("kodim04.png", 330, 250),
    "hair": ("kodim15.png", 60, 600),
    "outlines": ("kodim03.png", 130, 240),
    "red text": ("kodim20.png", 20, 500),
    "tile border": ("kodim23.png", 150, 768 - WIDTH // 2),
}


def panel(pixels: np.ndarray, top: int, left: int, label: str) -> np.ndarray:
    crop = Image.fromarray(pixels[top : top + HEIGHT, left : left + WIDTH].repeat(ZOOM, 0).repeat(ZOOM, 1))
    ImageDraw.Draw(crop).text((3, 2), label, "white", stroke_width=1, stroke_fill="black")
    return np.pad(np.asarray(crop), ((1, 1), (1, 1), (0, 0)))


def with_text(pixels: np.ndarray, top: int, left: int) -> np.ndarray:
    picture = Image.fromarray(pixels)
    ImageDraw.Draw(picture).text((left + 8, top + 20), "Saturated\nred text\n0123456789", "red", font_size=18)
    return np.asarray(picture)


def run(folder: Path) -> dict:
    avif, rows = IMAGE_PEERS["avif-iq"], []
    for subject, (name, top, left) in CROPS.items():
        pixels = np.asarray(Image.open(folder / "kodak" / name).convert("RGB"))
        if subject == "red text":
            pixels = with_text(pixels, top, left)
        if left + WIDTH > pixels.shape[1]:
            pixels = np.hstack([pixels[:, :200], pixels])
        row = [panel(pixels, top, left, subject)]
        for rate in RATES:
            theirs = at_size(lambda quality, p=pixels: avif.encode(p, quality), int(rate * pixels[..., 0].size / 8))()
            ours = encode_image(pixels, target_size=len(theirs))
            row.append(panel(decode_image(ours), top, left, f"sctcodec {len(ours):,} B"))
            row.append(panel(avif.decode(theirs), top, left, f"AVIF {len(theirs):,} B"))
        rows.append(np.hstack(row))
    Image.fromarray(np.vstack(rows)).save("crops.png")
    return {"written": "crops.png"}
