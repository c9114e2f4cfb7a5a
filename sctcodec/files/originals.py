"""Archived files: lossless .sctc files from which the source, the original, is rebuilt byte for byte.

The original is the samples, drawn where the reader says that they lie, with patches for every byte that this gets
wrong. So it does not depend on the reader being right. docs/format/archives.md has the format, and
native/archive.c reads it and draws.
"""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from sctcodec.base.errors import DamagedFileError, LimitError, SctError
from sctcodec.base.problems import collect_warnings, warn
from sctcodec.container.fields import deflate, pack_numbers
from sctcodec.container.reader import Reader
from sctcodec.media import read_media, temporary
from sctcodec.media.content import Content, ImageContent, OnProgress
from sctcodec.media.layout import Region, longest_span, pack_regions
from sctcodec.media.metadata import IN_ORIGINAL, decode_text
from sctcodec.methods import Medium
from sctcodec.native.rebuilding import OpenLayout, PatchReader, has_original, original_of

VERSION = 1
WINDOW_BYTES = 1 << 20
LONGEST_LAYOUT = 1 << 22
LONGEST_GAP = 4096  # more zeros than this cost about as much, deflated, as starting another patch

type Piece = bytes | bytearray | memoryview


@dataclass(frozen=True)
class Original:
    size: int
    digest: bytes  # SHA-256
    layout: bytes = b""

    def packed(self) -> bytes:
        if len(self.layout) > LONGEST_LAYOUT:
            raise LimitError("its samples lie in too many pieces")
        return pack_numbers(VERSION, self.size) + self.digest + pack_numbers(len(self.layout)) + deflate(self.layout)


def is_archived(reader: Reader) -> bool:
    return has_original(reader.core)


def read_original(reader: Reader) -> Original:
    return Original(*original_of(reader.core))


def rebuild(reader: Reader, threads: int | None = None, progress: OnProgress | None = None) -> Iterator[Piece]:
    """The original, in pieces. If they do not have its SHA-256, an error follows the last."""
    import hashlib  # OpenSSL is slow to load

    original, digest, size = read_original(reader), hashlib.sha256(), 0
    pieces: Iterable[Piece]
    if reader.header.holds_jpeg:
        from sctcodec.image.jpeg.restoring import Restorer

        pieces = [Restorer(reader).restore(threads)]
    else:
        media = reader.header.form.medium.reader(reader, threads=threads).watched(progress)
        layout = OpenLayout(original.layout, media.form, original.size)
        pieces = _patched(_drawn(media, layout, original.size), PatchReader(reader.core, original.size), layout)
    for piece in pieces:
        digest.update(piece)
        size += len(piece)
        yield piece
    if (size, digest.digest()) != (original.size, original.digest):
        raise DamagedFileError("damaged: the rebuilt file does not have the original's SHA-256")


def make_patches(file: BinaryIO, size: int, media: Content, regions: Sequence[Region]) -> Iterator[bytes]:
    """The payloads that turn the drawn samples into the `size` bytes of `file`."""
    layout = OpenLayout(pack_regions(regions), media.form, size)
    for offset, window in _drawn(media, layout, size):
        window ^= np.frombuffer(file.read(len(window)), np.uint8)
        stretches = [(0, len(window))]
        if layout.span.start < offset + len(window) and offset < layout.span.stop:
            wrong = np.flatnonzero(window)
            runs = np.split(wrong, np.flatnonzero(np.diff(wrong) > LONGEST_GAP) + 1)
            stretches = [(int(run[0]), int(run[-1]) + 1) for run in runs if len(run)]
        for start, stop in stretches:
            # Level 9 can take ten times as long over differences between samples.
            yield pack_numbers(offset + start, stop - start) + zlib.compress(
                window[start:stop].data, 6, -zlib.MAX_WBITS
            )


def recover_metadata(reader: Reader) -> None:
    """Add to `reader.metadata` the long entries that only the patches have, by reading those without the samples."""
    if not (names := decode_text(reader.metadata.get(IN_ORIGINAL, b"")).split()):
        return
    path, file = temporary.create()
    try:
        with file, collect_warnings():
            size, written = read_original(reader).size, 0
            for offset, patch in read_patches(reader):
                file.seek(offset)
                written += file.write(patch)
            if size > written + longest_span(_sample_count(reader.header.form)) + 2 * WINDOW_BYTES:
                raise DamagedFileError("damaged")
            file.truncate(size)  # the samples are holes
            file.flush()
            found = read_media(path, limits=reader.limits, keep_colour=True).metadata
        reader.metadata |= {name: found[name] for name in names}
    except SctError, OSError, KeyError:
        warn(f"left out, since only the original has it and cannot be read: the metadata {', '.join(names)}")
    finally:
        temporary.remove(path)


def _sample_count(form: Any) -> int:
    return int(form.channels * (form.height * form.width if form.medium is Medium.IMAGE else form.frames))


def read_patches(reader: Reader) -> Iterator[tuple[int, bytes]]:
    """Each one's offset and bytes."""
    return iter(PatchReader(reader.core, read_original(reader).size).take, None)


def _patched(
    windows: Iterable[tuple[int, np.ndarray]], patches: PatchReader, layout: OpenLayout
) -> Iterator[memoryview]:
    for offset, window in windows:
        patches.apply(layout, offset, window)
        yield window.data


def _drawn(media: Content, layout: OpenLayout, size: int) -> Iterator[tuple[int, np.ndarray]]:
    """The offset and the bytes of each window, with nothing in it but samples."""
    canvases = _canvases(media, layout)
    waiting = next(canvases, None)
    for offset in range(0, size, WINDOW_BYTES):
        window = np.zeros(min(WINDOW_BYTES, size - offset), np.uint8)
        while waiting and (start := waiting[0] - offset) < len(window):
            taken, left = np.split(waiting[1], [len(window) - start])
            window[start : start + len(taken)] = taken
            waiting = (waiting[0] + len(taken), left) if len(left) else next(canvases, None)
        yield offset, window


def _canvases(media: Content, layout: OpenLayout) -> Iterator[tuple[int, np.ndarray]]:
    """Offsets and drawn bytes: an image's at once, and a sound's a block at a time."""
    offset = layout.span.start
    for block in [media.pixels] if isinstance(media, ImageContent) else media.blocks():
        if block.size:
            canvas = layout.draw(block.astype(media.form.sample_type, copy=False))
            yield offset, canvas[: layout.span.stop - offset]
            offset += len(canvas)
