"""Archived files: lossless .sctc files from which the source, the original, is rebuilt byte for byte.

The original is the samples, drawn where the reader says that they lie, with patches for every byte that this gets
wrong. So it does not depend on the reader being right. docs/format/archives.md has the format.
"""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import numpy as np

from sctcodec.base.errors import DamagedFileError, LimitError, NewerFileError, SctError
from sctcodec.base.problems import collect_warnings, warn
from sctcodec.container.chunks import ORIGINAL, PATCH
from sctcodec.container.fields import Fields, deflate, inflate, pack_numbers
from sctcodec.container.reader import Reader
from sctcodec.media import read_media, temporary
from sctcodec.media.content import Content, ImageContent, OnProgress
from sctcodec.media.layout import Region, check_regions, draw, longest_span, span_of, unpack_regions
from sctcodec.media.metadata import IN_ORIGINAL, decode_text
from sctcodec.methods import Medium

VERSION = 1
WINDOW_BYTES = 1 << 20
LARGEST, LONGEST_LAYOUT, DIGEST_BYTES = 2**56 - 1, 1 << 22, 32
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
    return reader.header.lossless and any(reader.extras(ORIGINAL))


def read_original(reader: Reader) -> Original:
    if not is_archived(reader):
        raise DamagedFileError("damaged: it does not describe its original")
    fields = Fields(next(reader.extras(ORIGINAL)), "the description of the original")
    if (version := fields.number()) != VERSION:
        raise NewerFileError(f"archived file of version {version}")
    size, digest, length = fields.number(0, LARGEST), fields.take(DIGEST_BYTES), fields.number(0, LONGEST_LAYOUT)
    return Original(size, digest, inflate(fields.rest(), length))


def rebuild(reader: Reader, threads: int | None = None, progress: OnProgress | None = None) -> Iterator[Piece]:
    """The original, in pieces. If they do not have its SHA-256, an error follows the last."""
    import hashlib  # OpenSSL is slow to load

    original, digest, size = read_original(reader), hashlib.sha256(), 0
    pieces: Iterable[Piece]
    if reader.header.holds_jpeg:
        from sctcodec.image.jpeg.restoring import Restorer

        if original.layout or any(reader.extras(PATCH)):
            raise DamagedFileError("damaged: a stored JPEG has a layout or patches")
        pieces = [Restorer(reader).restore(threads)]
    else:
        media = reader.header.form.medium.reader(reader, threads=threads).watched(progress)
        regions = unpack_regions(original.layout)
        pieces = _patched(_drawn(media, regions, original.size), read_patches(reader), span_of(regions))
    for piece in pieces:
        digest.update(piece)
        size += len(piece)
        yield piece
    if (size, digest.digest()) != (original.size, original.digest):
        raise DamagedFileError("damaged: the rebuilt file does not have the original's SHA-256")


def make_patches(file: BinaryIO, size: int, media: Content, regions: Sequence[Region]) -> Iterator[bytes]:
    """The payloads that turn the drawn samples into the `size` bytes of `file`."""
    span = span_of(regions)
    for offset, window in _drawn(media, regions, size):
        window ^= np.frombuffer(file.read(len(window)), np.uint8)
        stretches = [(0, len(window))]
        if _touches(span, offset):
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
    end, size = 0, read_original(reader).size
    for payload in reader.extras(PATCH):
        fields = Fields(payload, "a patch")
        offset = fields.number(end, size)
        end = offset + fields.number(1, min(WINDOW_BYTES - offset % WINDOW_BYTES, size - offset))
        yield offset, inflate(fields.rest(), end - offset)


def _patched(
    windows: Iterable[tuple[int, np.ndarray]], patches: Iterator[tuple[int, bytes]], span: range
) -> Iterator[memoryview]:
    waiting = next(patches, None)
    for offset, window in windows:
        # Or a few bytes could claim to be any number of zeros.
        if not (_touches(span, offset) or (waiting and (waiting[0], len(waiting[1])) == (offset, len(window)))):
            raise DamagedFileError("damaged: part of the original is neither samples nor a patch")
        while waiting and (start := waiting[0] - offset) < len(window):
            window[start : start + len(waiting[1])] ^= np.frombuffer(waiting[1], np.uint8)
            waiting = next(patches, None)
        yield window.data


def _touches(span: range, offset: int) -> bool:
    return span.start < offset + WINDOW_BYTES and offset < span.stop


def _drawn(media: Content, regions: Sequence[Region], size: int) -> Iterator[tuple[int, np.ndarray]]:
    """The offset and the bytes of each window, with nothing in it but samples."""
    form = media.form
    check_regions(regions, _sample_count(form), np.dtype(form.sample_type), size, streamed=form.medium is Medium.AUDIO)
    canvases = _canvases(media, regions)
    waiting = next(canvases, None)
    for offset in range(0, size, WINDOW_BYTES):
        window = np.zeros(min(WINDOW_BYTES, size - offset), np.uint8)
        while waiting and (start := waiting[0] - offset) < len(window):
            taken, left = np.split(waiting[1], [len(window) - start])
            window[start : start + len(taken)] = taken
            waiting = (waiting[0] + len(taken), left) if len(left) else next(canvases, None)
        yield offset, window


def _canvases(media: Content, regions: Sequence[Region]) -> Iterator[tuple[int, np.ndarray]]:
    """Offsets and drawn bytes: an image's at once, and a sound's a block at a time."""
    if isinstance(media, ImageContent):
        yield span_of(regions).start, draw(regions, media.pixels)
        return
    done = 0
    for block in media.blocks():
        for region in regions if block.size else ():
            axis = region.axes[0]._replace(length=block.size)
            part = replace(region, start=region.start + done * axis.bit_step, axes=(axis,))
            yield part.start // 8, draw([part], block)
        done += block.size
