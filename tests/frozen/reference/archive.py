"""The original of an archived file, from docs/format/archives.md, one bit at a time."""

import hashlib
import zlib
from itertools import product

import numpy as np

from .container import Fields, read_chunks


def restore(data, samples):
    """`samples` are the decoded ones; of a stored JPEG, its bytes."""
    chunks = read_chunks(data)
    kind, record = chunks[1]
    assert kind == b"a" and record.number() == 1
    size, digest, length = record.number(), record.read(32), record.number()
    layout = Fields(zlib.decompress(record.read(), -15))
    original = bytearray(samples if isinstance(samples, bytes) else size)
    while layout.tell() < length:
        draw_region(layout, samples, original)
    for patch in (fields for kind, fields in chunks if kind == b"x"):
        offset, count = patch.numbers(2)
        content = zlib.decompress(patch.read(), -15)
        assert len(content) == count and offset >> 20 == (offset + count - 1) >> 20
        for index, byte in enumerate(content, offset):
            original[index] ^= byte
    assert (len(original), hashlib.sha256(original).digest()) == (size, digest)
    return bytes(original)


def draw_region(layout, samples, original):
    first, start = layout.numbers(2)
    axes = [(layout.number(), layout.signed(), layout.signed()) for _ in range(layout.number())]
    bits, big_endian, inverted, mapping, argument = layout.numbers(5)
    palette = np.frombuffer(layout.blob(), f"<u{samples.itemsize}").tolist()
    entries = [palette[at : at + argument] for at in range(0, len(palette), argument or 1)]
    flat = (samples.view(f"u{samples.itemsize}") if samples.dtype.kind == "f" else samples).ravel().tolist()
    full = 256**samples.itemsize - 1
    for indices in product(*(range(count) for count, _, _ in axes)):
        at = first + sum(index * axis[1] for index, axis in zip(indices, axes, strict=True))
        place = start + sum(index * axis[2] for index, axis in zip(indices, axes, strict=True))
        if mapping == 0:
            value = flat[at] >> argument
        elif mapping == 1:
            value = (flat[at] * argument + (full >> 1)) // full
        else:
            value = entries.index(colour) if (colour := flat[at : at + argument]) in entries else 0
        for q in range(place, place + bits):
            bit = (value >> (place + bits - 1 - q if big_endian else q - place) & 1) ^ inverted
            original[q >> 3] |= bit << (7 - (q & 7) if big_endian else q & 7)
