"""Fits the tables of the fast image method, by coding photographs and counting their symbols.

    python -m tools.fit_fast_model PHOTOGRAPHS

The encoder's choices follow the tables, so each round rewrites the package's file and starts from it again.
A released model is part of the format and never changes: give a new fit a new number in image/fast/model.py.
"""

import argparse
import math
from pathlib import Path

import numpy as np
from PIL import Image

from sctcodec import Limits
from sctcodec.base.options import Options
from sctcodec.image.fast import encoder, model
from sctcodec.image.search.tuning import step_for_quality
from sctcodec.native.host import fitted_tables

QUALITIES = (5, 25, 45, 65, 90)
BORROWED = 6  # symbols' worth of what the contexts around it gave, so that a rare context starts out sensible
LEAST_WIDTH = 128


def count_symbols(images: list[np.ndarray]) -> np.ndarray:
    tally = np.zeros((sum(map(math.prod, model.QUADS.values())), 4), np.int64)
    for number, pixels in enumerate(images):
        for turn, quality in enumerate(QUALITIES, number):
            options = Options(tune="psnr" if turn % 2 else "perceptual")
            plan = encoder.FastEncoder.make_plan(options, pixels.shape[2])
            coder = encoder.FastEncoder(np.rot90(pixels, turn // 2 % 2).copy(), options, plan, Limits())
            coder.encode_tile(coder.at_step(step_for_quality(quality, coder.tune)), 0, tally)
    return tally


def fit_quads(counts: np.ndarray) -> np.ndarray:
    shares = np.full(4, 0.25)
    for depth in range(counts.ndim):
        pooled = counts.sum(axis=tuple(range(depth, counts.ndim - 1)), keepdims=True) + BORROWED * shares
        shares = pooled / pooled.sum(axis=-1, keepdims=True)
    widths = LEAST_WIDTH + shares * (65536 - 4 * LEAST_WIDTH)
    return np.rint(widths.cumsum(axis=-1) - widths).astype(np.uint16)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("photographs", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    images = [np.asarray(Image.open(path).convert("RGB")) for path in sorted(arguments.photographs.glob("*.png"))]
    for _ in range(arguments.rounds):
        tables, tally = dict(model.load_tables()), count_symbols(images)
        for name, shape in model.QUADS.items():
            counts, tally = np.split(tally, [math.prod(shape)])
            tables[name] = fit_quads(counts.reshape(*shape, 4))
        np.savez_compressed(Path(model.__file__).with_name("tables") / f"model{model.MODEL}.npz", **tables)
        for cached in (fitted_tables, encoder.opened_layer, encoder.level_costs):
            cached.cache_clear()


if __name__ == "__main__":
    main()
