"""An image's fields in the header, and how it is cut into tiles. It imports only the container."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Self

from sctcodec.container.fields import pack_numbers
from sctcodec.container.header import Form, Layer
from sctcodec.container.limits import Limits, check_limit
from sctcodec.methods import Medium

MOST_IMAGE_CHANNELS = 4


class Colour(IntEnum):
    PLAIN = 0  # by channel count, as in PLAIN_COLOURS
    CMYK = 1
    LAB = 2


COLOUR_NAMES = {Colour.CMYK: "CMYK", Colour.LAB: "Lab"}
PLAIN_COLOURS = ("grey", "grey and alpha", "RGB", "RGBA")


@dataclass(frozen=True)
class ImageForm(Form):
    medium = Medium.IMAGE
    part_name, lost_part_filling = "tiles", "opaque grey"

    height: int
    width: int
    channels: int
    sample_type: str
    channel_axis: bool = True
    colour: Colour = Colour.PLAIN

    @classmethod
    def of(cls, fields: Mapping[str, int], channels: int, sample_type: str, channel_axis: bool) -> Self:
        return cls(fields["height"], fields["width"], channels, sample_type, channel_axis, Colour(fields["colour"]))

    def pack(self) -> bytes:
        return pack_numbers(self.height, self.width, self.colour)

    def part_count(self, extent: int) -> int:
        return -(-self.height // extent) * -(-self.width // extent)

    def tile(self, extent: int, index: int) -> tuple[slice, slice]:
        """The rows and columns of a tile. Tiles are numbered along rows, from the top left."""
        row, column = divmod(index, -(-self.width // extent))
        return (
            slice(row * extent, min((row + 1) * extent, self.height)),
            slice(column * extent, min((column + 1) * extent, self.width)),
        )

    def check_limits(self, limits: Limits) -> None:
        check_limit(self.height * self.width, limits.pixels, "pixels", "pixels")

    def describe(self, layers: Sequence[Layer], size: int) -> dict[str, Any]:
        return {
            "width": self.width,
            "height": self.height,
            "colour": COLOUR_NAMES.get(self.colour, PLAIN_COLOURS[self.channels - 1]),
            "bits_per_pixel": 8 * size / (self.height * self.width),
            "lossy_alpha": not all(layer.method.lossless for layer in layers[1:]),
            "shape": [self.height, self.width] + [self.channels] * self.channel_axis,
        }

    def locate_parts(self, layers: Sequence[Layer], parts: Iterable[tuple[int, int]]) -> list[str]:
        places = []
        for layer, index in parts:
            rows, columns = self.tile(layers[layer].extent, index)
            size = f"{columns.stop - columns.start}×{rows.stop - rows.start}"
            places.append(f"{'alpha ' if layer else ''}{size} at ({columns.start}, {rows.start})")
        return places
