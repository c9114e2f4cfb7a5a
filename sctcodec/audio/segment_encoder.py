"""What the lossy audio encoders share: their plan, and coding at a quality or within a bit rate."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar

from sctcodec.audio.form import AudioForm
from sctcodec.audio.samples import Segments
from sctcodec.audio.search.layout import make_plan
from sctcodec.base.options import Options
from sctcodec.container.header import Header, Layer
from sctcodec.container.writer import write_pieces
from sctcodec.planning import FairTerms, Plan


class SegmentEncoder(ABC):
    """A method's constructor surveys the signal, and sets `layer`. The parts are then made as they are asked for."""

    has_fixed_blocks: ClassVar[bool] = False
    layer: Layer

    def __init__(self, form: AudioForm, segments: Segments, options: Options, plan: Plan) -> None:
        self.form, self.segments, self.options, self.plan = form, segments, options, plan

    @classmethod
    def make_plan(cls, form: AudioForm, options: Options, terms: FairTerms | None = None) -> Plan:
        return make_plan(form, options, terms, fixed=cls.has_fixed_blocks)

    def encode(self) -> tuple[Layer, Iterator[bytes]]:
        if self.options.bitrate is None:
            return self.layer, self.at_quality()
        header = next(write_pieces(Header(self.form, (self.layer,)), []))
        size = self.options.bitrate * 125 * self.form.frames / self.form.sample_rate  # 1 kbit is 125 bytes
        return self.layer, self.at_rate(size - len(header))

    @abstractmethod
    def at_quality(self) -> Iterator[bytes]:
        """The parts, at the options' quality."""

    @abstractmethod
    def at_rate(self, budget: float) -> Iterator[bytes]:
        """The parts, in about `budget` bytes together."""
