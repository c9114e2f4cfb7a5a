"""A filter bank on a whole file. Its filters reach past a block, so the blocks cannot be transformed one by one."""

from dataclasses import replace

import numpy as np

from sctcodec.analysis.inputs import Signal
from sctcodec.analysis.metrics import STRIP_ROWS
from sctcodec.transforms import Transform
from sctcodec.transforms.banks import BankTransform


class BankedSignal:
    """`coefficients` has a row for each of `Signal.blocks`. Synthesis functions have unit length."""

    def __init__(self, signal: Signal, transform: Transform, size: int) -> None:
        assert isinstance(transform, BankTransform)
        self._bank, self._axes = replace(transform.bank, unit_length=True), signal.axes
        whole = signal.array[tuple(slice(side // size * size) for side in signal.array.shape[: signal.axes])]
        rows, columns = signal.places(size, size)
        if signal.medium == "image":
            samples = np.empty(whole.shape[:2], np.float32 if signal.sampled else np.float64)
            for top in range(0, len(whole), STRIP_ROWS):
                samples[top : top + STRIP_ROWS] = signal.unit(whole[top : top + STRIP_ROWS])
            self._places = rows, columns
            samples -= samples.reshape(len(samples) // size, size, -1, size)[rows, :, columns].mean(dtype=float)
        else:
            samples, self._places = signal.unit(whole[..., None]).T, (columns, rows)
            samples = samples - samples.reshape(len(samples), -1, size)[self._places].mean()
        trees = self._bank.analyse(samples, self._axes)
        self._shape, self._type = trees.shape, trees.dtype
        self.coefficients = trees[self._places].reshape(len(rows), -1).astype(float)

    def synthesise(self, coefficients: np.ndarray) -> np.ndarray:
        """The samples that such rows give, with zeros for the blocks that were not measured."""
        trees = np.zeros(self._shape, self._type)
        trees[self._places] = coefficients.reshape(-1, *self._shape[2:])
        return self._bank.synthesise(trees, self._axes)
