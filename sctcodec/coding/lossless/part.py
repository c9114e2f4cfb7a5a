"""A lossless tile or segment: a checksum, a mapping for each channel, and the coded planes."""

import math
from collections.abc import Callable

import numpy as np

from sctcodec.base.errors import NewerFileError
from sctcodec.coding.lossless.mapping import Mapping, from_keys, read_mapping, reduce_channel, to_keys
from sctcodec.container.chunks import CHECKSUM_BYTES, checksum
from sctcodec.container.fields import Fields, pack_numbers
from sctcodec.container.header import Layer

MODEL = 1  # of the predictors; the first of a lossless layer's parameters
STORED, CODED = 0, 1

# Planes are int32 with the channel first. Each has values from 0 to its top, which is at least 1.
type EncodePlanes = Callable[[np.ndarray, list[int]], bytes]
type DecodePlanes = Callable[[Fields, np.ndarray, list[int]], None]


def read_parameters(layer: Layer, largest_extent: int) -> Fields:
    """Check a lossless layer, and return its parameters after the model."""
    parameters = Fields(layer.parameters, "a lossless layer")
    if (model := parameters.number()) != MODEL:
        raise NewerFileError(f"lossless model {model}")
    if layer.basis or layer.extent > largest_extent:
        raise parameters.damaged("has a transform, or parts that are too large")
    return parameters


def pack_part(samples: np.ndarray, encode_planes: EncodePlanes, *, tabulate: bool) -> bytes:
    """`samples` has the channel last. Constant and repeated channels never reach `encode_planes`."""
    coded = b""
    seen: dict[bytes, int] = {}
    stored, planes, tops = [], [], []
    for index in range(samples.shape[-1]):
        keys = to_keys(samples[..., index])
        stored.append(_key_bytes(keys))
        if (source := seen.setdefault(stored[-1], index)) != index:
            coded += pack_numbers(Mapping.COPY, source)
            continue
        fields, plane, top = reduce_channel(keys, samples.dtype, tabulate)
        coded += fields
        if top:
            planes.append(plane)
            tops.append(top)
    if planes:
        coded += encode_planes(np.stack(planes, dtype=np.int32, casting="unsafe"), tops)
    plain = b"".join(stored)
    return checksum(plain) + (pack_numbers(CODED) + coded if len(coded) < len(plain) else pack_numbers(STORED) + plain)


def unpack_part(data: bytes, samples: np.ndarray, dtype: np.dtype, decode_planes: DecodePlanes) -> None:
    """Fill `samples`, which has the channel last, unless the part is damaged."""
    fields = Fields(data, "a lossless part")
    expected = fields.take(CHECKSUM_BYTES)
    shape, count = samples.shape[:-1], samples.shape[-1]
    if fields.number(STORED, CODED) == CODED:
        channels = _decode_keys(fields, shape, count, dtype, decode_planes)
    else:
        stored = np.frombuffer(fields.take(samples.size * dtype.itemsize), f"<u{dtype.itemsize}")
        channels = list(stored.astype(f"u{dtype.itemsize}").reshape(count, -1))
    fields.end()
    if checksum(b"".join(map(_key_bytes, channels))) != expected:
        raise fields.damaged("fails the checksum of its samples")
    for index, keys in enumerate(channels):
        samples[..., index] = from_keys(keys, dtype).reshape(shape)


def _key_bytes(keys: np.ndarray) -> bytes:
    return keys.astype(keys.dtype.newbyteorder("<"), copy=False).tobytes()


def _decode_keys(
    fields: Fields, shape: tuple[int, ...], count: int, dtype: np.dtype, decode_planes: DecodePlanes
) -> list[np.ndarray]:
    sources: list[int] = []
    mappings = {}
    for index in range(count):
        if (mapping := fields.number()) == Mapping.COPY:
            sources.append(sources[fields.number(0, index - 1)])
        else:
            sources.append(index)
            mappings[index] = read_mapping(fields, mapping, dtype)
    tops = [top for _, top in mappings.values() if top]
    planes = np.zeros((len(tops), *shape), np.int32)
    if tops:
        decode_planes(fields, planes, tops)
    coded = iter(planes)
    keys = {
        index: restore(next(coded).ravel() if top else np.zeros(math.prod(shape), np.uint8))
        for index, (restore, top) in mappings.items()
    }
    return [keys[source] for source in sources]
