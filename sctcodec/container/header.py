"""What a file holds (its form) and how that is coded (its layers)."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from sctcodec.container.fields import pack_blob, pack_numbers
from sctcodec.container.limits import Limits
from sctcodec.methods import Medium, Method
from sctcodec.native.host import SAMPLE_TYPES as SAMPLE_TYPES
from sctcodec.native.host import OpenFile


@dataclass(frozen=True)
class Layer:
    """The next `channels` channels, coded by one method in independent parts."""

    method: Method
    channels: int
    extent: int  # the side of a tile, the frames in a segment, or the number of parts of a stored file
    basis: bytes = b""  # the stored transform, where the method has one
    parameters: bytes = b""  # the method's own


class Form(ABC):
    """The shape and type of a signal. Each medium has a subclass, with its header fields and its way to cut parts."""

    medium: ClassVar[Medium]
    part_name: ClassVar[str]  # for messages, like the next
    lost_part_filling: ClassVar[str]

    channels: int
    sample_type: str
    channel_axis: bool  # False for one channel that came without an axis of its own

    @classmethod
    @abstractmethod
    def of(cls, fields: Mapping[str, int], channels: int, sample_type: str, channel_axis: bool) -> Self:
        """From the fields of `Form` in native/container.h."""

    @abstractmethod
    def pack(self) -> bytes:
        """The medium's own fields."""

    @abstractmethod
    def part_count(self, extent: int) -> int:
        """How many parts a layer of this extent has."""

    @abstractmethod
    def check_limits(self, limits: Limits) -> None:
        """Raise a LimitError if the signal is too large."""

    @abstractmethod
    def describe(self, layers: Sequence[Layer], size: int) -> dict[str, Any]:
        """The medium's entries of `info`, for a file of `size` bytes."""

    @abstractmethod
    def locate_parts(self, layers: Sequence[Layer], parts: Iterable[tuple[int, int]]) -> list[str]:
        """Where these pairs of (layer, index), which are sorted, lie in the signal: in words, for a warning."""


@dataclass(frozen=True)
class Header:
    form: Form
    layers: tuple[Layer, ...]

    @property
    def lossless(self) -> bool:
        return all(layer.method.lossless for layer in self.layers)

    @property
    def holds_jpeg(self) -> bool:
        return any(layer.method is Method.IMAGE_JPEG for layer in self.layers)

    @property
    def part_counts(self) -> list[int]:
        return [each.extent if each.method.stores_file else self.form.part_count(each.extent) for each in self.layers]


def pack_header(header: Header) -> bytes:
    form = header.form
    channels = form.channels if form.channel_axis else 0
    packed = pack_numbers(form.medium.number, SAMPLE_TYPES.index(form.sample_type), channels) + form.pack()
    for layer in header.layers:
        packed += pack_numbers(layer.method.number, layer.channels, layer.extent)
        packed += pack_blob(layer.basis) + pack_blob(layer.parameters)
    return packed


def header_of(file: OpenFile) -> Header:
    fields, methods = file.form, {row.number: row for row in Method}
    medium = next(row for row in Medium if row.number == fields["medium"])
    form = medium.form.of(fields, fields["channels"], SAMPLE_TYPES[fields["type"]], bool(fields["channel_axis"]))
    return Header(form, tuple(Layer(methods[each[0]], *each[1:]) for each in file.layers))
