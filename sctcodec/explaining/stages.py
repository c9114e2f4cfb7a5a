"""`explain`, and the record of arrays that it returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sctcodec import pipeline
from sctcodec.base.arrays import as_array
from sctcodec.base.errors import InputError, UsageError
from sctcodec.base.options import DEFAULT_QUALITY
from sctcodec.explaining.page_data import Subject
from sctcodec.explaining.trace import Part, orbits_of, trace
from sctcodec.theory.arrays import check_entries
from sctcodec.transforms import Transform, get_transform

LONGEST_REORDERED = 4096  # coefficients of a block, or of its side if the transform is separable


@dataclass(frozen=True, eq=False, repr=False)
class Stages:
    """Every stage of the algebra pipeline, for one image or sound. A notebook shows it as an interactive page.

    The first five arrays are laid out as by `transform_blocks`: (block rows, block columns, N, N) for a grey image and
    (blocks, N) for a mono sound, with an axis of channels before the first N if the input has one. The channels are
    those that are coded: a colour image's own colour axes, without alpha; mid and side, where the encoder chose them.

    Attributes
    ----------
    blocks : ndarray
        The samples. Under a windowed transform such as `mdct`, they are folded at the borders.
    extended : ndarray or None
        Each block spread over the group, along each of its axes. None if the transform has no group, or is a choice.
    coefficients : ndarray
        Those of the transform's own matrix. A choice or a filter bank gives the codec's: from low to high frequency,
        and scaled so that one step suits them all.
    levels : ndarray of int32
        What the file holds. They stand for the difference between a block and a flat one at `centre`.
    steps : ndarray
        The quantiser's step for each coefficient.
    centre : ndarray
        For each channel, the value of a block whose levels are all 0: an image's mean, and 0 for a sound.
    reconstructed, filtered : ndarray
        Floats in the input's shape, before and after the algebra filter. A decoder gives `filtered`, rounded.
    data : bytes
        The .sctc file.
    """

    blocks: NDArray
    coefficients: NDArray
    levels: NDArray
    steps: NDArray
    centre: NDArray
    reconstructed: NDArray
    filtered: NDArray
    data: bytes
    _subject: Subject = field(kw_only=True)

    @cached_property
    def extended(self) -> NDArray | None:
        shape = self.blocks.shape[-1 if self._subject.sample_rate else -2 :]
        if (orbits := orbits_of(self._subject.transform, shape)) is None:
            return None
        sides = (len(labels) for labels in orbits)
        check_entries("the extension of all blocks", *self.blocks.shape[: -len(shape)], *sides)
        return pipeline.extend(self.blocks, orbits)

    def __repr__(self) -> str:
        return f"<Stages of {self._subject.transform.name}: blocks {self.blocks.shape}, {len(self.data):,} bytes>"

    def _repr_html_(self) -> str | None:
        from sctcodec.explaining.page import notebook_html  # it needs Pillow, which the arrays do not

        return notebook_html(self._subject)


def explain(
    samples: ArrayLike,
    *,
    transform: Any = "even",
    block_size: int | None = None,
    quality: float = DEFAULT_QUALITY,
    quantiser: Any = None,
    sample_rate: int | None = None,
) -> Stages:
    """Code an image or a sound in the algebra pipeline, and return every stage.

    Parameters
    ----------
    samples : array_like
        As for `encode_image` or, with a `sample_rate`, as for `encode_audio`. At most 2²⁶ of them.
    transform : str, Transform or array_like, optional
        By default the DFT of the even extension.
    block_size : int, optional
        By default the transform's nearest to 8 for an image, and to 1024 for a sound at 44.1 kHz.
    quality : float, optional
        From 0 to 100.
    quantiser : str or callable, optional
        As for the encoders.
    sample_rate : int, optional
        In Hz. It makes `samples` a sound.

    Returns
    -------
    Stages

    Raises
    ------
    SctError
        If the encoder refuses the samples or an option.

    Examples
    --------
    >>> import numpy as np, sctcodec
    >>> stages = sctcodec.explain(np.full((8, 8), 100, np.uint8))
    >>> stages.extended.shape, int(np.count_nonzero(stages.coefficients.round(6)))
    ((1, 1, 14, 14), 1)
    """
    try:
        array = as_array(samples)
    except ValueError:
        raise InputError("the samples do not form a rectangular array") from None
    subject = Subject("the array", array, sample_rate, get_transform(transform), block_size, quality, quantiser)
    found = trace(array, sample_rate, **subject.options)
    grid = found.parts[0][0].grid
    centre = found.centre.reshape(-1, *[1] * len(grid.shape))
    order, scales = _own_rows(subject.transform, grid)

    def arrays(part: Part) -> tuple[NDArray, ...]:
        def reordered(values: NDArray) -> NDArray:
            return values.reshape(*values.shape[: -len(grid.shape)], -1)[..., order]

        blocks = part.blocks + centre
        coefficients = reordered(pipeline.transform(part.grid, blocks)) * scales
        levels = reordered(part.levels) * np.sign(scales).astype(np.int32)
        return blocks, coefficients, levels, np.broadcast_to(part.step * np.abs(scales), blocks.shape)

    def joined(rows: list[list[NDArray]]) -> NDArray:
        whole = np.concatenate([np.concatenate(row, axis=len(grid.shape) - 1) for row in rows])
        return whole if array.ndim > len(grid.shape) else whole.squeeze(len(grid.shape))

    stages = [[arrays(part) for part in row] for row in found.parts]
    blocks, coefficients, levels, steps = (
        joined([[each[kind] for each in row] for row in stages]) for kind in range(4)
    )
    results = found.centre, found.reconstructed, found.filtered, found.data
    return Stages(blocks, coefficients, levels, steps, *results, _subject=subject)


def _own_rows(transform: Transform, grid: pipeline.Grid) -> tuple[NDArray, NDArray]:
    """The codec sorts a transform's rows by frequency, and scales them. This undoes that: for each coefficient of the
    transform's own matrix, its place among the codec's, and the factor from that one to it."""
    basis, shape = grid.basis, grid.shape
    unchanged = np.arange(np.prod(shape)).reshape(shape), np.ones(shape)
    if len(transform.members) > 1 or shape[0] > LONGEST_REORDERED:
        return unchanged
    try:
        if basis.separable:
            lines = zip(transform._axes, (basis.down, basis.across), shape, strict=False)
            products = [own.matrix(side) @ stored.synthesis(side) for own, stored, side in lines]
        else:
            products = [transform.basis(*shape) @ basis.plane(*shape)[1]]
    except UsageError:  # a filter bank has no square matrix
        return unchanged
    order, scales = np.zeros((), int), np.ones(())
    for product in products:  # each has one entry in a row
        places = np.abs(product).argmax(axis=1)
        order = np.add.outer(order * len(places), places)
        scales = np.multiply.outer(scales, product[np.arange(len(places)), places])
    return order.reshape(shape), scales.reshape(shape)
