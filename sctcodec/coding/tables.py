"""Fitted tables: reading them from the package, and laying networks out as network.h expects."""

from importlib import import_module
from pathlib import Path

import numpy as np

CACHE_LINE = 64


def read_tables(package: str, name: str) -> dict[str, np.ndarray]:
    with np.load(Path(import_module(package).__path__[0], "tables", f"{name}.npz")) as archive:
        return dict(archive)


def lay_out_layers(weights: np.ndarray, biases: np.ndarray) -> np.ndarray:
    """The bytes of each Layer, from weights by network, layer, output and input."""
    networks, layers, outputs, inputs = weights.shape
    narrow = weights.reshape(networks, layers, outputs, inputs // 4, 4).swapaxes(2, 3)
    wide = narrow.reshape(networks, layers, inputs // 4, outputs // 4, 4, 2, 2).swapaxes(4, 5).astype(np.int16)
    parts = narrow, biases.astype(np.int32), wide
    rows = [np.ascontiguousarray(part.reshape(networks, layers, -1)).view(np.uint8) for part in parts]
    return aligned(np.concatenate(rows, 2))


def aligned(array: np.ndarray) -> np.ndarray:
    """A copy that starts on a cache line. A vector that straddles two is slower to load and store."""
    room = np.empty(array.nbytes + CACHE_LINE, np.uint8)
    copy = np.ndarray(array.shape, array.dtype, room, -room.__array_interface__["data"][0] % CACHE_LINE)
    copy[...] = array
    return copy


def lay_out_heads(weights: np.ndarray) -> np.ndarray:
    """As 16.16 fixed point, halfway to the next integer, so that learning moves a weight as readily down as up."""
    return weights.astype(np.int32) * 65536 + 32768
