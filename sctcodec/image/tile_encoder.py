"""What the lossy image encoders share: their set-up, and the loop over tiles."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from sctcodec.base.options import Options
from sctcodec.base.threads import ordered_map
from sctcodec.container.fields import pack_blob
from sctcodec.container.header import Layer
from sctcodec.container.limits import Limits
from sctcodec.image.form import ImageForm
from sctcodec.image.format.parameters import USUAL_CTU, check_work
from sctcodec.image.format.samples import sample_span
from sctcodec.image.search import tuning
from sctcodec.image.search.outliers import separate
from sctcodec.image.search.parameters import SMALLEST_BLOCK, image_basis
from sctcodec.image.steps import channel_tables
from sctcodec.planning import BlockRule, FairTerms, Plan, without_useless
from sctcodec.transforms.stored.base import Basis

TILE = 768


@dataclass(frozen=True)
class EncodedTile:
    data: bytes
    savings: NDArray = field(default_factory=partial(np.zeros, 1))  # the bits that each member of a choice saved
    statistics: NDArray = field(default_factory=partial(np.zeros, 1))  # summed over the tiles, to fit a filter on


class TileEncoder[Parameters: Any](ABC):
    """Settles what does not depend on the step, so that rate control can code the image many times.

    `pixels` are grey or RGB, with a channel axis. Samples equal to `no_data` or one of `sentinels` stay exact.
    """

    default_transform: ClassVar[str]
    block_rule: ClassVar[BlockRule] = BlockRule(SMALLEST_BLOCK, USUAL_CTU)
    tune = tuning.FOR_PSNR

    def __init__(
        self,
        pixels: NDArray,
        options: Options,
        plan: Plan,
        limits: Limits,
        no_data: float | None = None,
        sentinels: tuple[float, ...] = (),
    ) -> None:
        height, width, channels = pixels.shape
        self.options, self.plan, self.form = options, plan, ImageForm(height, width, channels, pixels.dtype.name)
        self.steps = None if options.steps is None else channel_tables(options.steps, channels, options.block_size)
        self.basis = image_basis(plan)
        check_work(self.form, self.basis, limits)
        self.extent = max(self.tile_side(pixels) // self.basis.sizes[-1], 1) * self.basis.sizes[-1]
        self.separation = separate(pixels, no_data, self.extent, sentinels)
        self.pixels, self.has_outliers = self.separation.inliers, any(self.separation.packed)
        self.span = sample_span(self.pixels)
        self.no_data = no_data if no_data is not None and np.isfinite(no_data) else None
        self.parameters = self.make_parameters()

    @classmethod
    def make_plan(cls, options: Options, channels: int, terms: FairTerms | None = None) -> Plan:
        if options.steps is None:
            return Plan.of(options, cls.default_transform, cls.block_rule, terms)
        # A quantisation table is one of frequencies, and the members of a choice would each read it differently.
        size = channel_tables(options.steps, channels, options.block_size).shape[1]
        return replace(Plan.of(options, "dct2", cls.block_rule, terms), block_size=size)

    def encode(self, parameters: Parameters) -> tuple[Layer, list[bytes]]:
        parts, savings, statistics = [], np.zeros(1), np.zeros(1)
        tiles = range(self.form.part_count(self.extent))
        for index, tile in enumerate(ordered_map(partial(self.encode_tile, parameters), tiles, self.options.threads)):
            parts.append(pack_blob(self.separation.packed[index]) + tile.data if self.has_outliers else tile.data)
            savings, statistics = savings + tile.savings, statistics + tile.statistics
        if self.plan.counts_storage:
            basis = without_useless(parameters.basis, savings / 8, sum(map(len, parts)))
            if basis is not parameters.basis:
                return self.encode(self.with_basis(parameters, basis))
        return self.make_layer(parameters, statistics), parts

    def tile_side(self, pixels: NDArray) -> int:
        """Before it is rounded to whole blocks."""
        return TILE

    def with_basis(self, parameters: Parameters, basis: Basis) -> Parameters:
        return replace(parameters, basis=basis)

    @abstractmethod
    def make_parameters(self) -> Parameters:
        """All parameters except the step. The constructor calls it last."""

    @abstractmethod
    def at_step(self, step: float) -> Parameters:
        """The parameters for a quantiser step on the scale of `step_for_quality`."""

    @abstractmethod
    def encode_tile(self, parameters: Parameters, index: int) -> EncodedTile:
        """It runs on several threads at once."""

    @abstractmethod
    def make_layer(self, parameters: Parameters, statistics: NDArray) -> Layer:
        """The layer's entry in the header."""
