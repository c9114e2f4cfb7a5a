"""Indexed images. Their colours are what is coded; after lossless coding, the metadata gives indices and table back.

Indices are often measurements or labels. Where several entries have one colour, the colour does not tell the index,
so each pixel's rank among those entries is stored as well.
"""

import zlib
from dataclasses import replace

import numpy as np

from sctcodec.base.problems import warn_of_samples
from sctcodec.media.content import ImageContent
from sctcodec.media.image.catalogue import PALETTE, PALETTE_RANKS
from sctcodec.media.image.inventory import Request
from sctcodec.media.image.orientation import orientation_of, oriented
from sctcodec.media.image.pixels import by_strips, strips
from sctcodec.media.metadata import SOURCE

ENTRY_TYPES = {8: "u1", 16: ">u2"}


def look_up(indices: np.ndarray, table: np.ndarray) -> np.ndarray:
    """The colours. `table` is (entries, 3 or 4); an index beyond it is black."""
    colours = _colours(table)
    if (missing := int(indices.max()) + 1 - len(colours)) > 0:
        black = np.array([0, 0, 0, np.iinfo(colours.dtype).max], colours.dtype)[: colours.shape[1]]
        colours = np.vstack((colours, np.tile(black, (missing, 1))))
    return by_strips(indices, lambda strip: colours[strip])


def with_palette(image: ImageContent, indices: np.ndarray, table: np.ndarray, request: Request) -> ImageContent:
    """Add the metadata from which `indexed` recovers `indices` and `table`. The image must not be upright yet."""
    if indices.max() >= len(table):
        warn_of_samples("the file is damaged: some pixels lie beyond its palette")
        return image
    if not request.lossless:
        return image
    header = bytes([8 * table.itemsize, table.shape[1]])
    metadata = {**image.metadata, PALETTE: header + table.astype(ENTRY_TYPES[header[0]]).tobytes()}
    order, keys = _sorted_entries(table)
    entry_ranks = np.empty(len(table), _index_type(table))
    entry_ranks[order] = np.arange(len(table)) - np.searchsorted(keys, keys)
    ranks = by_strips(oriented(indices, orientation_of(metadata)), lambda strip: entry_ranks[strip])
    if ranks.any():
        metadata[PALETTE_RANKS] = zlib.compress(ranks.astype(entry_ranks.dtype, copy=False).data)
    if sum(map(len, metadata.values())) > request.limits.metadata_bytes:
        warn_of_samples("only the colours are kept: the palette and its indices are over the limit on metadata")
        return image
    return replace(image, metadata=metadata)


def indexed(image: ImageContent, extension: str) -> tuple[np.ndarray, np.ndarray] | None:
    """The source's indices and table, if it had this extension and they give exactly these pixels."""
    metadata, pixels = image.metadata, image.pixels
    if metadata.get(SOURCE, b"png") != extension.encode() or (table := _stored_table(image)) is None:
        return None
    if extension != "tiff" and (table.itemsize > 1 or len(table) > 256):
        return None
    indices = np.zeros(pixels.shape[:2], _index_type(table))
    if PALETTE_RANKS in metadata:
        try:
            ranks = zlib.decompressobj().decompress(metadata[PALETTE_RANKS], indices.nbytes + 1)
            indices[:] = np.frombuffer(ranks, indices.dtype).reshape(indices.shape)
        except zlib.error, ValueError:
            return None
    order, keys = _sorted_entries(table)
    for rows in strips(*pixels.shape[:2]):
        wanted = _keys(pixels[rows])
        places = np.searchsorted(keys, wanted) + indices[rows]
        if places.max() >= len(keys) or not np.array_equal(keys[places], wanted):
            return None
        indices[rows] = order[places]
    return indices, table


def palette_colours(image: ImageContent) -> np.ndarray | None:
    """The entries of the source's palette, as the pixels have them."""
    return None if (table := _stored_table(image)) is None else _colours(table)


def _stored_table(image: ImageContent) -> np.ndarray | None:
    stored = image.metadata.get(PALETTE, b"")
    try:
        entries = np.frombuffer(stored[2:], ENTRY_TYPES[stored[0]]).reshape(-1, stored[1])
    except LookupError, ValueError:
        return None
    table = entries.astype(entries.dtype.newbyteorder("="))
    fits = 0 < len(table) <= 1 << 16 and table.shape[1] == image.channels > 2
    return table if fits and _colours(table).dtype == image.pixels.dtype else None


def _colours(table: np.ndarray) -> np.ndarray:
    """TIFF's table has 16 bits, but most hold 8-bit colours: at the top, at the bottom, or in both bytes."""
    if table.itemsize == 1 or table.max() < 256:
        return table.astype(np.uint8)
    return table if (table % 257).any() and (table % 256).any() else (table >> 8).astype(np.uint8)


def _index_type(table: np.ndarray) -> str:
    return "u1" if len(table) <= 256 else "<u2"


def _keys(colours: np.ndarray) -> np.ndarray:
    """One number for each colour."""
    return colours @ (np.uint64(1) << np.arange(0, 16 * colours.shape[-1], 16, dtype=np.uint64))


def _sorted_entries(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The indices and their keys, by colour and then by index."""
    keys = _keys(_colours(table))
    order = np.argsort(keys, kind="stable")
    return order, keys[order]
