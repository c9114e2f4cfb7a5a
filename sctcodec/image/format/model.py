"""The numbered probability models, and the integer tables that go with them."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from sctcodec.coding.tables import lay_out_heads, lay_out_layers, read_tables

MODELS = (1, 2)
NETWORKS = ("split", "block", "first", "later", "mode")  # the levels of the first channel, and of later ones
LAYERS = 4


@dataclass(frozen=True)
class Model:
    layers: NDArray[np.uint8]  # per network: the first, second and block layer, as network.h lays them out
    heads: NDArray[np.int32]
    signs: NDArray[np.int16]
    logistic: NDArray[np.uint16]
    level_scale: NDArray[np.uint8]
    mean_scale: NDArray[np.uint8]


@cache
def load_model(number: int) -> Model:
    tables = read_tables("sctcodec.image.format", f"model{number}")
    # Model 1 lacks a network and a layer, and zeros stand for them.
    weights, biases = _grown(tables["weights"], len(NETWORKS), LAYERS), _grown(tables["biases"], len(NETWORKS), LAYERS)
    layers, heads = lay_out_layers(weights, biases), lay_out_heads(_grown(tables["heads"], len(NETWORKS)))
    return Model(
        layers,
        heads,
        tables["signs"],
        tables["logistic"].astype(np.uint16),
        tables["level_scale"],
        tables["mean_scale"],
    )


def _grown(table: NDArray, *lengths: int) -> NDArray:
    grown = np.zeros((*lengths, *table.shape[len(lengths) :]), table.dtype)
    grown[tuple(map(slice, table.shape))] = table
    return grown
