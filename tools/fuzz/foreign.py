"""Targets for the files of other formats. The libraries that decode their samples run too, but are not instrumented."""

import io
import os
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from pathlib import Path

import numpy as np

from sctcodec import decode_file, encode_file
from sctcodec.analysis.rate_distortion.published import read_published
from sctcodec.audio.form import AudioForm
from sctcodec.base.errors import LimitError, SctError
from sctcodec.base.number_files import parse_arrays
from sctcodec.base.problems import collect_warnings, library_errors
from sctcodec.files.conversion import JPEG_OPENING
from sctcodec.image.jpeg.markers import read_frame
from sctcodec.image.jpeg.plan import NotModelled
from sctcodec.image.steps import step_tables
from sctcodec.media import AudioContent, ImageContent, read_media, write_media
from sctcodec.media.audio.catalogue import for_excerpt
from sctcodec.media.audio.containers.ogg import CAPTURE, HEADER, Page
from sctcodec.media.formats import original_extension, stripped
from sctcodec.media.image import heif
from sctcodec.media.image import reading as images
from sctcodec.media.image.inventory import Inventory
from sctcodec.media.image.jpeg_files import blank_image, without_metadata
from sctcodec.media.image.tiff_tags import pack_structure, read_structure, take_tags
from sctcodec.media.image.writing import WRITERS
from sctcodec.transforms.matrix_files import from_arrays
from tools.fuzz.target import LIMITS, SEPARATOR, Skip, Target, pick

LONGEST = 3000
OPENINGS = {
    **{name.removesuffix("_reading").replace("_", "-"): opening for name, opening in images.READERS.items() if opening},
    "tga-qoi": rb"qoif|.[\0\1][\1-\3\x09-\x0b]",
    "wav": rb"(RIFF|RIFX|RF64|BW64)....WAVE|riff",
    "aiff-caf-au": rb"FORM|caff|\.snd|dns\.",
    "flac": rb"fLaC",
    "ogg": rb"OggS",
    "matroska": rb"\x1a\x45\xdf\xa3",
    "mp4": rb"....(ftyp(M4|iso|mp4|qt)|moov|mdat|wide)",
    "mpeg": rb"ID3|\xff[\xe0-\xff]",
}
WRITTEN_BACK = (False,) * 7 + (True,)
IMAGE_OUTPUTS = ("png", "png", "png", "tiff", "tiff", "jpg", "jpg", "bmp", "gif", "ppm", "pfm", "tga", "webp", "jp2")
SLOW_IMAGE_OUTPUTS = ("avif", "jxl")
SOUND_OUTPUTS = ("wav", "wav", "wav", "aiff", "aiff", "caf", "w64", "au", "flac")
SLOW_SOUND_OUTPUTS = ("m4a", "ogg", "opus", "mp3")
TABLE_NAMES = ("a.npz", "a.npy", "a_2x2.csv")


@cache
def _scratch() -> tuple[int, Path]:
    """A file in memory, since the readers want a path. Some builds of Python can only make one on disk."""
    if hasattr(os, "memfd_create"):
        descriptor = os.memfd_create("input")
    else:
        descriptor, name = tempfile.mkstemp()
        Path(name).unlink()
    return descriptor, Path(f"/proc/self/fd/{descriptor}")


def _saved(data: bytes) -> Path:
    descriptor, path = _scratch()
    os.ftruncate(descriptor, 0)
    os.pwrite(descriptor, data, 0)
    return path


def with_checksums(data: bytes) -> bytes:
    """Those of PNG's chunks and Ogg's pages are repaired. Ours are the only parsers that stop at a wrong one."""
    mended, at = bytearray(data), 8
    while data.startswith(b"\x89PNG") and (end := at + 8 + int.from_bytes(data[at : at + 4])) + 4 <= len(data):
        mended[end : end + 4], at = zlib.crc32(data[at + 4 : end]).to_bytes(4), end + 4
    at = 0
    while data.startswith(CAPTURE) and 0 <= (at := data.find(CAPTURE, at)) <= len(data) - HEADER.size:
        _, *fields, _, segments = HEADER.unpack_from(data, at)
        lacing = data[at + HEADER.size :][:segments]
        page = Page(*fields, lacing, data[at + HEADER.size + segments :][: sum(lacing)])
        mended[at : at + page.size], at = page.pack(), at + page.size
    return bytes(mended)


def _opening_with(opening: bytes) -> Callable[[bytes], list[bytes]]:
    pattern = re.compile(opening, re.DOTALL)
    return lambda file: [file] if pattern.match(file) else []


def _write(media: ImageContent | AudioContent, extension: str) -> None:
    write_media(media, io.BytesIO(), format=extension, threads=1)


def _run_media(is_own: Callable[[bytes], list[bytes]], data: bytes) -> None:
    if not is_own(data):
        raise Skip
    media = read_media(
        _saved(with_checksums(data) if len(data) % 16 else data), frame=int(data[-1] == 0x5A), limits=LIMITS
    )
    (form := media.form).check_limits(LIMITS)
    if isinstance(media, AudioContent):
        for block in media.blocks():
            assert block.shape[1:] == (form.channels,) and block.dtype == form.sample_type, "a block has another form"
    else:
        assert media.pixels.size and 1 <= form.channels <= 4, "the picture has no form that can be coded"
    if pick(data, WRITTEN_BACK) and (extension := original_extension(form, media.metadata, True)) != "avif":
        _write(media, extension)


def _run_kept_jpeg(jpeg: bytes) -> None:
    """An input may be refused only for having too large a picture. Whatever is kept must come back."""
    if not jpeg.startswith(JPEG_OPENING):
        raise Skip
    coded, back, strip = io.BytesIO(), io.BytesIO(), pick(jpeg, WRITTEN_BACK)
    try:
        encode_file(_saved(jpeg), coded, lossless=True, strip=strip, threads=1, limits=LIMITS)
    except LimitError:
        raise
    except SctError as error:
        raise AssertionError("a JPEG file is not kept") from error
    try:
        decode_file(_saved(coded.getvalue()), back, format="original", threads=1)
    except SctError as error:
        raise AssertionError("a stored JPEG does not open") from error
    assert strip or back.getvalue() == jpeg, "another JPEG came back"
    assert len(coded.getvalue()) <= len(back.getvalue()) + 100, "a JPEG grew"


def _run_jpeg_segments(data: bytes) -> None:
    if not data.startswith(JPEG_OPENING):
        raise Skip
    if pick(data, (True, False)):
        with suppress(NotModelled):
            read_frame(data, 0, b"")
    else:
        blank_image(data)
        without_metadata(data)


def _run_tiff_tags(data: bytes) -> None:
    structure = read_structure(data)  # which promises never to fail
    with library_errors("the image cannot be read"):
        take_tags(structure, Inventory())
        pack_structure(structure.tags, pick(data, ("<", ">")))


def _run_heif_items(data: bytes) -> None:
    with library_errors("the image cannot be read"):
        container = heif.Heif(data, inventory := Inventory())
        for number in (pictures := container.images())[:2]:
            container.take_items(number, pictures)
            heif.take_properties(container.properties(number), inventory)


@cache
def _media_in(file: bytes) -> ImageContent | AudioContent | None:
    with suppress(SctError), collect_warnings():
        return read_media(_saved(file), frame=0, limits=LIMITS)
    return None


def _metadata_seeds(kind: type, file: bytes) -> Iterator[bytes]:
    if isinstance(media := _media_in(file), kind) and media.metadata:
        yield SEPARATOR.join(name.encode() + b"=" + value for name, value in media.metadata.items())


def _metadata_of(data: bytes) -> dict[str, bytes]:
    entries = (piece.partition(b"=") for piece in data.split(SEPARATOR))
    return {name.decode(errors="replace"): value for name, _, value in entries}


def _run_image_metadata(data: bytes) -> None:
    """A .sctc file may hold any bytes under any name, and the writers parse them."""
    pixels = pick(data[::-1], ((2, 3), (2, 3, 3), (2, 3, 4))), pick(data[1:], ("uint8", "uint8", "uint16", "float32"))
    picture = ImageContent(np.zeros(*pixels), _metadata_of(data))
    stripped(picture.form, picture.metadata)
    _write(picture, pick(data, IMAGE_OUTPUTS * 4 + SLOW_IMAGE_OUTPUTS))


def _run_sound_metadata(data: bytes) -> None:
    metadata, channels = _metadata_of(data), pick(data[::-1], (1, 2, 2, 6))
    samples, form = np.zeros((4, channels), np.int16), AudioForm(4, 8000, channels, "int16")
    extension = pick(data, (original_extension(form, metadata, True),) * 9 + SOUND_OUTPUTS * 3 + SLOW_SOUND_OUTPUTS)
    _write(AudioContent(form, lambda: iter([samples]), for_excerpt(metadata) if len(data) % 2 else metadata), extension)


def _array_seeds(file: bytes) -> Iterator[bytes]:
    """An archive becomes its names and members, since a change to its own bytes would only fail a checksum."""
    if file.startswith((b"\x93NUMPY", b"PK")):
        yield file
        with suppress(zipfile.BadZipFile, zlib.error), zipfile.ZipFile(io.BytesIO(file)) as archive:
            yield SEPARATOR.join(piece for name in archive.namelist() for piece in (name.encode(), archive.read(name)))


def _run_arrays(data: bytes) -> None:
    if len(pieces := data.split(SEPARATOR)) > 1:
        with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
            names = (name.partition(b"\0")[0].decode("latin-1") for name in pieces[::2])
            for name, member in dict(zip(names, pieces[1::2], strict=False)).items():
                archive.writestr(zipfile.ZipInfo(name), member)
        data = file.getvalue()
    _run_table(data)


def _run_table(data: bytes) -> None:
    arrays = parse_arrays(data, name := pick(data, TABLE_NAMES))
    if len(data) % 2:
        step_tables(arrays)
    else:
        from_arrays(name, arrays)


def _table_seeds(file: bytes) -> Iterator[bytes]:
    with suppress(SctError):
        if not file.startswith((b"\x93NUMPY", b"PK")) and parse_arrays(file, ""):
            yield file


def import_readers() -> None:
    """Once, and not again in the process of each target."""
    formats = {*images.READERS, *WRITERS.values()}
    for name in ("audio.reading", "audio.writing", *(f"image.{each}" for each in formats)):
        import_module(f"sctcodec.media.{name}")


def _media_target(name: str, opening: bytes) -> Target:
    seeds = _opening_with(opening)
    return Target(f"read-{name}", partial(_run_media, seeds), seeds, 0.5, 2 * LONGEST if name == "ogg" else LONGEST)


TARGETS = [
    *(_media_target(name, opening) for name, opening in OPENINGS.items()),
    Target("keep-jpeg", _run_kept_jpeg, _opening_with(OPENINGS["jpeg"])),
    Target("parse-jpeg-segments", _run_jpeg_segments, _opening_with(OPENINGS["jpeg"])),
    Target("parse-tiff-tags", _run_tiff_tags, _opening_with(OPENINGS["tiff"])),
    Target("parse-heif-items", _run_heif_items, _opening_with(OPENINGS["heif"])),
    Target("parse-image-metadata", _run_image_metadata, partial(_metadata_seeds, ImageContent)),
    Target("parse-sound-metadata", _run_sound_metadata, partial(_metadata_seeds, AudioContent)),
    Target("parse-arrays", _run_arrays, _array_seeds, 0.5),
    Target("parse-tables", _run_table, _table_seeds, longest=200),
    Target("parse-curves", lambda data: read_published(_saved(data)), _opening_with(rb'\s*[\[{].*"bpp"'), 0.25, 300),
]
