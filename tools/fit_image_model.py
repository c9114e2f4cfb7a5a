"""Fits the image codec's probability model, and the encoder's table of bits, on a folder of photographs.

    python -m tools.fit_image_model PHOTOGRAPHS OUTPUT_FOLDER

A released model is part of the format and never changes: give a new fit a new number in image/format/parameters.c.
The encoder's choices follow the model that it has, so a fit gains from being installed and run again.
"""

import argparse
from pathlib import Path

import numpy as np
from PIL import Image

from sctcodec import Limits
from sctcodec.base.options import Options
from sctcodec.image.encoder import MODEL, FullEncoder
from sctcodec.image.format.syntax import NETWORKS, write_tile
from sctcodec.image.search import tuning
from tools.networks import HEADS, WIDTH, fit_network, fit_signs
from tools.screenshots import screenshot

STEPS = {"split": 15_000, "block": 40_000, "first": 120_000, "later": 50_000, "mode": 6_000, "signs": 4_000}
KEPT_PER_IMAGE = {"split": 5_000, "block": 5_000, "first": 16_000, "later": 6_000, "mode": 2_000, "signs": 2_000}
SIGN_HEADS = 48
SIGN_BITS = 0.96
# Other transforms and efforts are in the mix, so that the model does not take the default's habits for granted.
OTHER_SETTINGS = [
    *({"transform": name} for name in ("dct2", "dct2", "dst2", "dct1", "dst7", "dft", "dct2+dst7/dct2+dct2/dst7")),
    *({"block_size": 8}, {"block_size": 8, "transform": "dct2"}, {"effort": 3}),
]
OTHER_SHARE, RDO_SHARE, SYNTHETIC_SHARE = 0.15, 0.25, 0.06


def fixed_tables() -> dict[str, np.ndarray]:
    logits = (np.arange(-1280, 1280) + 0.5) / 128
    return {
        "logistic": np.rint(65536 / (1 + np.exp(-logits))).astype(np.uint16),
        "level_scale": np.array([((value + 1) ** 18).bit_length() - 1 for value in range(128)], np.uint8),
        "mean_scale": np.array([((mean + 3) ** 12 // 3**12).bit_length() - 1 for mean in range(4096)], np.uint8),
    }


def varied(image: Image.Image, random: np.random.Generator) -> np.ndarray:
    """Turned, and at times enlarged or made grainy: cameras give softer and noisier pixels than downscaled sets."""
    if random.random() < SYNTHETIC_SHARE:
        return np.asarray(screenshot(image, random))
    if random.random() < 0.2:
        side = round(min(image.size) * random.uniform(0.5, 0.9))
        image = image.resize(image.size, Image.Resampling.LANCZOS, (0, 0, side, side))
    pixels = np.rot90(np.asarray(image), random.integers(4))
    pixels = pixels[:, :: random.choice((1, -1))]
    if random.random() < 0.25:
        grain = random.normal(size=(*pixels.shape[:2], 1)) + 0.5 * random.normal(size=pixels.shape)
        pixels = np.rint(pixels + random.uniform(1, 3) * grain).clip(0, 255).astype(np.uint8)
    return pixels


def gather(paths: list[Path], passes: int) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Examples for each network, and counts of levels in the shape of `tuning.level_bits`."""
    random = np.random.default_rng(0)
    kept: dict[str, list[np.ndarray]] = {name: [] for name in STEPS}
    counts = np.zeros(tuning.level_bits().shape, np.int64)
    for path in paths * passes:
        settings = {"effort": 6} if random.random() < RDO_SHARE else {}
        if random.random() < OTHER_SHARE:
            settings = OTHER_SETTINGS[random.integers(len(OTHER_SETTINGS))]
        options = Options(tune=("psnr", "perceptual")[random.integers(2)], **settings)
        pixels = varied(Image.open(path).convert("RGB"), random)
        encoder = FullEncoder(pixels, options, FullEncoder.make_plan(options, pixels.shape[2]), Limits())
        step = tuning.step_for_quality(random.triangular(0, 45 if options.perceptual else 10, 100), encoder.tune)
        tile = encoder.code_tile(encoder.at_step(step), 0, counts).tile
        most = 2 * encoder.form.channels * np.prod(tile.padded_size) + 6 * len(tile.block_table()) + 1
        rows = np.zeros((most, 1 + 3 * WIDTH + HEADS), np.uint8)
        write_tile(tile, MODEL, rows)
        used = np.arange(1, 1 + np.flatnonzero(rows[:, 0])[-1])  # the last one is no split
        for number, name in enumerate(STEPS):
            chosen = random.permutation(used[rows[used, 0] == number])[: KEPT_PER_IMAGE[name]]
            kept[name].append(rows[chosen, 1:].view(np.int8))
    return {name: np.concatenate(kept.pop(name)) for name in STEPS}, counts


def level_bits(counts: np.ndarray) -> np.ndarray:
    magnitudes = np.arange(counts.shape[-1])
    mean = ((counts * magnitudes).sum(-1, keepdims=True) + 1) / (counts.sum(-1, keepdims=True) + 1)
    smoothed = counts + 30 * (mean / (1 + mean)) ** magnitudes / (1 + mean) + 1e-9
    bits = -np.log2(smoothed / smoothed.sum(-1, keepdims=True))
    bits[..., -1] = bits[..., -2]  # the last count holds all larger magnitudes, none of them that likely
    return (np.minimum(bits, 20) + SIGN_BITS * (magnitudes > 0)).astype(np.float32)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("photographs", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("--passes", type=int, default=8, help="codings of each photograph")
    parser.add_argument("--length", type=float, default=1, help="share of the usual number of descent steps")
    arguments = parser.parse_args()
    examples, counts = gather(sorted(arguments.photographs.glob("*.png")), arguments.passes)
    steps = {name: round(count * arguments.length) for name, count in STEPS.items()}
    fitted = [fit_network(examples[name], name in ("first", "later"), steps[name], name) for name in NETWORKS]
    tables = dict(zip(("weights", "biases", "heads"), map(np.stack, zip(*fitted, strict=True)), strict=True))
    signs = fit_signs(examples["signs"], steps["signs"])[:SIGN_HEADS]
    np.savez(arguments.output / f"model{MODEL}.npz", **tables, signs=signs, **fixed_tables())
    np.savez(arguments.output / "level_bits.npz", bits=level_bits(counts))


if __name__ == "__main__":
    main()
