"""The fast method's tables: the geometry of each block shape, and the probabilities that every tile starts from."""

from functools import cache, lru_cache
from itertools import product

import numpy as np
from numpy.typing import NDArray

from sctcodec.coding.tables import read_tables
from sctcodec.image.format import geometry
from sctcodec.transforms.stored.numbered import BuiltInBasis

SIDES = CELL, _, CTU = 8, 16, 32
BASIS = BuiltInBasis("dct2", SIDES)
EOB_CLASSES, POSITIONS = 16, CTU * CTU
OFFSET_STEP = 1.5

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


@lru_cache(maxsize=4)
def shape_table(curves: tuple[bytes, ...]) -> NDArray[np.void]:
    """By height and then width. Blocks four times as long as wide do not occur."""
    table = np.zeros(len(SIDES) ** 2, SHAPE)
    for shape, (height, width) in zip(table, product(SIDES, repeat=2), strict=True):
        if max(height, width) <= 2 * min(height, width):
            _fill(shape, height, width, curves)
    return table


def _fill(shape: np.void, height: int, width: int, curves: tuple[bytes, ...]) -> None:
    size, eobs = height * width, np.arange(EOB_CLASSES)
    rows, columns = geometry.scan(height, width).positions.T.astype(int)
    shape["height"], shape["width"], shape["size_class"] = height, width, (size // CELL**2).bit_length() - 1
    shape["eob_positions"] = eobs + (size - EOB_CLASSES) * eobs**3 // (EOB_CLASSES - 1) ** 3
    places, scan = np.zeros((height, width), int), shape["scan"][:size]
    places[rows, columns] = np.arange(size)
    above, beside = places[rows - 1, columns], places[rows, columns - 1]
    scan["first"], scan["second"] = np.where(rows, above, beside), np.where(columns, beside, above)
    scan["row"], scan["column"], scan["eob_class"] = (
        rows,
        columns,
        np.searchsorted(shape["eob_positions"], np.arange(size)),
    )
    scan["zone"] = 6 * (rows + columns <= 3) + (rows + columns <= 1)
    down, across = BASIS.synthesis(height).T, BASIS.synthesis(width).T
    scan["top"] = (columns == 0) * down[rows, 0] * across[0, 0]
    scan["left"] = (rows == 0) * across[columns, 0] * down[0, 0]
    shape["down"][: down.size], shape["across"][: across.size] = down.ravel(), across.ravel()
    for channel, curve in enumerate(curves):
        shape["steps"][channel, :size] = geometry.steps(height, width, curve)[0, rows, columns]
    shape["offset_steps"] = shape["steps"][:, 0] * OFFSET_STEP / np.sqrt(size)


MODEL = 1
ACTIVITIES = 1024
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


@cache
def load_tables() -> dict[str, NDArray]:
    return read_tables("sctcodec.image.fast", f"model{MODEL}")


@cache
def load_model() -> bytes:
    """The bytes of `Model`: the quads, one of padding, and the class of each activity, in half octaves."""
    halves = np.arange(ACTIVITIES) >> 1
    spare = np.maximum(np.frexp(halves)[1] - 2, 0)
    activity_classes = (2 * spare + (halves >> spare)).astype(np.uint8)
    return b"".join(
        [*(load_tables()[name].astype(np.uint16).tobytes() for name in QUADS), bytes(8), activity_classes.tobytes()]
    )
