"""From a JPEG or an uncompressed file to an archived file, which `originals` turns back into the same bytes."""

import re
import tempfile
from dataclasses import replace
from importlib import import_module
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import numpy as np

from sctcodec.base.errors import InputError
from sctcodec.base.options import Options
from sctcodec.base.problems import Notice, collect_warnings, library_errors
from sctcodec.container.chunks import ORIGINAL, PATCH
from sctcodec.container.limits import Limits
from sctcodec.container.reader import Reader
from sctcodec.container.writer import write_pieces
from sctcodec.files.originals import Original, make_patches, rebuild
from sctcodec.files.summary import checked_parts
from sctcodec.media import read_media
from sctcodec.media.content import Content, ImageContent, OnProgress
from sctcodec.media.image import catalogue as images
from sctcodec.media.image.reading import READERS
from sctcodec.media.layout import Region, pack_regions
from sctcodec.media.metadata import IN_ORIGINAL, without
from sctcodec.media.source import Source

# How the formats open that may be packed. No other file is shown to a reader.
PACKED_KINDS = {
    "JPEG": READERS["jpeg"],
    "WAV": rb"(RIFF|RIFX|RF64|BW64)....WAVE",
    "W64": rb"riff.{20}wave",
    "AIFF": rb"FORM....AIF[FC]",
    "CAF": rb"caff",
    "AU": rb"\.snd|dns\.",
    "BMP": READERS["bmp"],
    "Netpbm": READERS["netpbm"],
    "TIFF": READERS["tiff_reading"],
    "TGA": rb".(\0[\x02\x03]|\x01[\x01-\x03]).{9}(?!\0\0)..(?!\0\0)..[\x01\x08\x10\x18\x20]",
}
IMAGE_KINDS = ("BMP", "Netpbm", "TIFF", "TGA")
# Metadata is in the patches too. A longer entry is left to them, unless it tells what the samples mean or Pillow asks
# for it.
LONGEST_REPEATED = 1024
ALWAYS_REPEATED = (*images.OF_THE_SAMPLES, images.ICC, images.EXIF, images.XMP, images.IPTC, images.COMMENT)
COMPRESSED, NOT_SMALLER = "its samples are compressed already", "it would not be smaller"


def packed_kind(opening: bytes) -> str | None:
    return next((kind for kind, pattern in PACKED_KINDS.items() if re.match(pattern, opening, re.DOTALL)), None)


def pack(
    source: Source, digest: bytes, file: BinaryIO, options: Options, limits: Limits, progress: OnProgress | None = None
) -> None:
    """Write an archived file that is smaller than `source`, and has been decoded to its SHA-256, `digest`.

    If there is none, the error says why.
    """
    folder = Path(file.name).parent  # the system's may be too small for a long sound
    with tempfile.TemporaryFile(dir=folder) as coded, tempfile.TemporaryFile(dir=folder) as spool:
        regions: list[Region] = []
        sizes = []
        with collect_warnings() as notices:  # those about metadata are moot, since every byte is kept
            if packed_kind(source.opening) == "JPEG":
                from sctcodec.files.jpegs import keep_jpeg

                if (kept := keep_jpeg(source, options, None, False, limits, source.size)) is None:
                    raise InputError(NOT_SMALLER)
                coded.write(kept)
            else:
                media, regions = _read(source, limits)
                _refuse_doubts(notices)
                with source.path.open("rb") as original:
                    sizes = [spool.write(patch) for patch in make_patches(original, source.size, media, regions)]
                media.form.medium.writer(coded, _with_less_metadata(media), options, limits, _half(progress, 0))
                del media
            _refuse_doubts(notices)
        spool.seek(0)
        record = Original(source.size, digest, pack_regions(regions)).packed()
        extras = chain([(ORIGINAL, record)], ((PATCH, spool.read(size)) for size in sizes))
        reader = Reader(coded, limits)
        file.writelines(write_pieces(reader.header, checked_parts(reader), reader.metadata, extras, 1 + len(sizes)))
    if file.tell() >= source.size:
        raise InputError(NOT_SMALLER)
    file.flush()
    for _ in rebuild(Reader(file, limits), options.threads, _half(progress, 1)):
        pass


def _read(source: Source, limits: Limits) -> tuple[Content, list[Region]]:
    locate, kind = None, packed_kind(source.opening)
    if kind in IMAGE_KINDS:
        with source.path.open("rb") as file, library_errors("the image cannot be read"):
            locate = getattr(import_module("sctcodec.media.image.layouts"), f"locate_{kind.lower()}")(file)
        if locate is None:
            raise InputError(COMPRESSED)
    media = read_media(source, limits=limits, keep_colour=True)
    if isinstance(media, ImageContent) and locate:
        if media.pixels.dtype.kind == "f" and np.isnan(media.pixels.min()):  # NaN is coded only as the no-data value
            media = replace(media, metadata={images.NO_DATA: b"nan"} | media.metadata)
        return media, locate(media)
    if isinstance(media, ImageContent) or media.region is None:
        wide = media.form.sample_type == "float64"  # which no compressed coding gives
        raise InputError("its samples are integers of over 32 bits" if wide else COMPRESSED)
    return media, [media.region] * (media.form.frames > 0)


def _refuse_doubts(notices: list[Notice]) -> None:
    """A damaged file stays as it is, for whatever program can make the most of it."""
    if doubt := next((notice for notice in notices if notice.about_samples), None):
        raise InputError(doubt)


def _with_less_metadata(media: Content) -> Content:
    names = [name for name, value in media.metadata.items() if len(value) > LONGEST_REPEATED]
    if not (names := [name for name in names if name not in ALWAYS_REPEATED]):
        return media
    return replace(media, metadata=without(media.metadata, *names) | {IN_ORIGINAL: " ".join(names).encode()})


def _half(progress: OnProgress | None, which: int) -> OnProgress | None:
    """Coding and the check take about as long as each other."""
    return (lambda share: progress((which + share) / 2)) if progress else None
