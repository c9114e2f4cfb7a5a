"""The fast method's tables as the encoder and the fit see them. tiles.pyx makes and loads them."""

import numpy as np
from numpy.typing import NDArray

from sctcodec.native.host import fitted_tables
from sctcodec.transforms.stored.numbered import BuiltInBasis

SIDES = CELL, _, CTU = 8, 16, 32
BASIS = BuiltInBasis("dct2", SIDES)
EOB_CLASSES, POSITIONS = 16, CTU * CTU

POSITION = np.dtype([
    *((name, "u2") for name in ("first", "second")),
    *((name, "u1") for name in ("row", "column", "eob_class", "zone")),
    *((name, "f4") for name in ("top", "left")),
])  # fmt: skip
SHAPE = np.dtype([
    *((name, "i4") for name in ("height", "width", "size_class")),
    ("eob_positions", "i4", EOB_CLASSES),
    ("offset_steps", "f4", 3),
    ("scan", POSITION, POSITIONS),
    ("steps", "f4", (3, POSITIONS)),
    ("down", "f4", POSITIONS),
    ("across", "f4", POSITIONS),
])  # fmt: skip

MODEL = 1
# The shape of each field's contexts, as in `Model` of syntax.pxd. Each context has a quad: the cumulative distribution
# (CDF) of a symbol with four values.
QUADS = {
    "splits": (2, 4, 6),
    "steps": (4, 4),
    "slopes": (2, 3, 4, 4),
    "high_ends": (3, 5, 8, 4),
    "low_ends": (3, 5, 4, 8),
    "offsets": (3, 6, 5, 3),
    "offset_rests": (3, 6, 3),
    "levels": (2, 8, 18, 2),
    "level_rests": (2, 18, 3),
}


def load_tables() -> dict[str, NDArray]:
    return fitted_tables("image.fast", MODEL)
