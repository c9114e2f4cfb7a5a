"""The numbered probability models, and the integer tables that go with them."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from sctcodec.coding.tables import aligned, lay_out_heads, lay_out_layers, read_tables

MODELS = (1,)
KINDS = ("mean", "first row", "first column", "inner", "end")  # networks for the first component, then for the others
WIDTH, FEATURES = 32, 16
STEP_SIZES = np.array([(step**12).bit_length() for step in range(256)], np.uint8)
# The places whose steps the network of a block's EOB is told.
SAMPLED_PLACES = (0, 1, 8, 9, 3, 24, 18, 5, 40, 27, 7, 56, 36, 45, 54, 63)


class Model:
    def __init__(self, tables: Mapping[str, NDArray]) -> None:
        inputs = lay_out_layers(tables["weights"], tables["biases"])
        gates = lay_out_layers(tables["gate_weights"][:, None], tables["gate_biases"][:, None])
        self.networks = aligned(np.hstack([layers.reshape(len(layers), -1) for layers in (inputs, gates)]))
        self.heads = lay_out_heads(np.pad(tables["heads"], [(0, 0), (0, 0), (0, WIDTH - FEATURES)]))
        self.logistic = tables["logistic"].astype(np.uint16)
        rows, columns = np.divmod(np.arange(64), 8)
        borders = np.hstack([tables["borders"][rows], tables["borders"][columns]])
        self.bases = aligned(np.concatenate([borders, tables["trust"], tables["halving"]], None, dtype=np.int16))
        self.distributions = aligned((tables["laws"].cumsum(-1) - tables["laws"]).astype(np.int16).ravel())
        self.dictionary = tables["dictionary"].tobytes()

    @staticmethod
    @cache
    def _places() -> NDArray[np.uint8]:
        rows, columns = np.divmod(np.arange(64), 8)
        marks = 32 * np.eye(8, dtype=np.uint8)
        return np.hstack([marks[rows], marks[columns], 8 * np.c_[rows, columns, rows + columns]]).astype(np.uint8)

    def place_contexts(self, steps: Sequence[bytes]) -> NDArray[np.uint8]:
        """For each component, the inputs that depend only on a level's place, and then those of a block's EOB."""
        sizes = STEP_SIZES[np.frombuffer(b"".join(steps), np.uint8)].reshape(-1, 64)
        contexts = np.zeros((len(steps), 65, WIDTH), np.uint8)
        contexts[:, :64, :19] = self._places()
        contexts[:, :64, 19:27] = sizes[:, _NEIGHBOURS]
        contexts[:, :64, 27] = sizes[0]
        contexts[:, :64, 28:30] = sizes[:, None, [0, 9]]
        contexts[:, 64, :16] = sizes[:, SAMPLED_PLACES]
        contexts[:, 64, 16] = sizes[0, 9]
        contexts[2:, :, 30] = 32
        return contexts


def _neighbours() -> NDArray[np.intp]:
    rows, columns = np.divmod(np.arange(64)[:, None], 8)
    down, across = np.array([(0, 0), (0, 1), (1, 0), (1, 1), (0, 2), (2, 0), (0, -1), (-1, 0)]).T
    return 8 * (rows + down).clip(0, 7) + (columns + across).clip(0, 7)


_NEIGHBOURS = _neighbours()


@cache
def load_model(number: int) -> Model:
    return Model(read_tables("sctcodec.image.jpeg", f"model{number}"))
