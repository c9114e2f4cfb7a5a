"""Writing a lossless tile or segment: a checksum, a mapping for each channel, and the coded planes."""

from collections.abc import Callable

import numpy as np

from sctcodec.coding.lossless.mapping import Mapping, reduce_channel, to_keys
from sctcodec.container.chunks import checksum
from sctcodec.container.fields import pack_numbers

MODEL = 1  # of the predictors; the first of a lossless layer's parameters
STORED, CODED = 0, 1

# Planes are int32 with the channel first. Each has values from 0 to its top, which is at least 1.
type EncodePlanes = Callable[[np.ndarray, list[int]], bytes]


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


def _key_bytes(keys: np.ndarray) -> bytes:
    return keys.astype(keys.dtype.newbyteorder("<"), copy=False).tobytes()
