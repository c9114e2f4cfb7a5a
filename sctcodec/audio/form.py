"""An audio signal's fields in the header, and how it is cut into segments. It imports only the container."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Self

from sctcodec.container.fields import pack_numbers
from sctcodec.container.header import Form, Layer
from sctcodec.container.limits import Limits, check_limit
from sctcodec.methods import Medium

HIGHEST_RATE = 2**31 - 1
# A duration is counted at this rate where the real one is higher, so that no sample rate escapes the limit.
HIGHEST_COUNTED_RATE = 384_000


@dataclass(frozen=True)
class AudioForm(Form):
    medium = Medium.AUDIO
    part_name, lost_part_filling = "segments", "silence"

    frames: int
    sample_rate: int
    channels: int
    sample_type: str
    channel_axis: bool = True

    @classmethod
    def of(cls, fields: Mapping[str, int], channels: int, sample_type: str, channel_axis: bool) -> Self:
        return cls(fields["frames"], fields["sample_rate"], channels, sample_type, channel_axis)

    def pack(self) -> bytes:
        return pack_numbers(self.frames, self.sample_rate)

    def part_count(self, extent: int) -> int:
        return -(-self.frames // extent)

    def segment_frames(self, extent: int, index: int) -> int:
        return min(extent, self.frames - index * extent)

    def check_limits(self, limits: Limits) -> None:
        check_limit(self.channels, limits.channels, "channels", "channels")
        seconds = -(-self.frames // min(self.sample_rate, HIGHEST_COUNTED_RATE))
        check_limit(seconds, limits.seconds, "seconds", "seconds")

    def describe(self, layers: Sequence[Layer], size: int) -> dict[str, Any]:
        return {
            "frames": self.frames,
            "sample_rate": self.sample_rate,
            "seconds": self.frames / self.sample_rate,
            "bitrate": 8 * size * self.sample_rate / self.frames / 1000 if self.frames else None,  # kbit/s
            "shape": [self.frames] + [self.channels] * self.channel_axis,
        }

    def locate_parts(self, layers: Sequence[Layer], parts: Iterable[tuple[int, int]]) -> list[str]:
        """Neighbouring segments are told as one stretch of time."""
        places = []
        for _, run in groupby(enumerate(index for _, index in parts), key=lambda pair: pair[1] - pair[0]):
            indices = [index for _, index in run]
            ends = (min(index * layers[0].extent, self.frames) for index in (indices[0], indices[-1] + 1))
            places.append("{:.2f} to {:.2f} s".format(*(frame / self.sample_rate for frame in ends)))
        return places
