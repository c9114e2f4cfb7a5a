"""Targets that enter just above a compiled decoder, so that every input reaches it and little time goes on Python.

An input is a few bytes of settings, any of which are valid, and then a coded stream.
"""

import io
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from random import Random

import numpy as np

from sctcodec import encode_audio, encode_image, get_transform
from sctcodec.audio.form import AudioForm
from sctcodec.audio.format.envelope import LARGEST_FINENESS
from sctcodec.audio.format.framing import LONGEST_BLOCK
from sctcodec.audio.format.layer import FullLayer
from sctcodec.audio.format.part import PRIMARY, SECONDARY, Grouping, Part, pack_part
from sctcodec.audio.lossless.predictor import LosslessLayer
from sctcodec.base.errors import DamagedFileError, SctError
from sctcodec.coding.lossless.mapping import PLANE_BITS, Mapping
from sctcodec.coding.plain.levels import code_levels
from sctcodec.container.fields import pack_blob, pack_numbers
from sctcodec.container.header import Layer
from sctcodec.container.reader import Reader
from sctcodec.image.fast.decoder import FastDecoder
from sctcodec.image.form import ImageForm
from sctcodec.image.format.filters import TileFilters
from sctcodec.image.format.reconstruct import reconstruct
from sctcodec.image.format.syntax import read_tile
from sctcodec.image.format.tile import OwnedShapes, OwnedTile
from sctcodec.image.jpeg.huffman import ScanReader, write_piece
from sctcodec.image.jpeg.markers import read_frame
from sctcodec.image.jpeg.model import MODELS
from sctcodec.image.jpeg.plan import Frame, NotModelled, Scan
from sctcodec.image.jpeg.syntax import Levels
from sctcodec.image.lossless import COLOUR_BITS, REFIT_SHIFTS
from sctcodec.image.lossless.layer import LosslessLayer as LosslessImage
from sctcodec.image.lossless.tiles import Mode
from sctcodec.image.tile_decoder import LARGEST_BLOCK
from sctcodec.methods import Method
from sctcodec.native.host import OpenLayer
from sctcodec.transforms.basis import make_basis
from sctcodec.transforms.stored import read_basis
from tools.fuzz.files import taken_apart
from tools.fuzz.seeds import jpeg_files
from tools.fuzz.target import Target, on_either_path

SETTINGS_BYTES = 10
TOPS = (1, 2, 3, 15, 255, 255, 1023, 65535, (1 << PLANE_BITS) - 1)
FOUR = "dct2+dst7+dst7/dct2+dct2/dst7"
USUAL_BASES = (FOUR, (4, 8, 16)), (FOUR, (4, 8)), ("dct2", (4, 8, 16)), ("dft", (3, 6)), ("dct2+fuzz-plane", (2, 4, 8))
ODD_BASES = ("dct2", (1, 2)), ("dst2", (5,)), ("gamma:17:4", (5,)), ("fuzz-group", (4,)), ("dct2+dst7", (4, 16))
IMAGE_BASES = (*USUAL_BASES * 3, *ODD_BASES, (FOUR, (4, 8, 16, 32, 64)))
SOUND_OPTIONS = (
    *({"transform": "mdct"}, {"transform": "mdct", "tune": "snr"}, {"block_size": 16}),
    *({"block_size": 64}, {"block_size": 3, "transform": "dct2"}),
    *({"transform": spec} for spec in ("mdct+mdst", "dct2+dst7", "gamma:17:4", "fuzz-stored")),
)
FAST_FORMS = (("uint8", 3, "perceptual"), ("uint8", 3, "psnr"), ("uint8", 1, "perceptual"), ("uint16", 3, "psnr"))


def _target(name: str, decode: Callable[[bytes, bytes], bytes], share: float, seeds: Callable) -> Target:
    def run(data: bytes) -> None:
        settings = data[:SETTINGS_BYTES].ljust(SETTINGS_BYTES, b"\0")
        on_either_path(partial(decode, settings, _guarded(data[SETTINGS_BYTES:])), data)

    return Target(f"stream-{name}", run, seeds, share, longest=400)


def _guarded(stream: bytes) -> bytes:
    """A copy whose end AddressSanitizer watches. Python keeps short ones in pools, but not a long one that shrinks."""
    file = io.BytesIO()
    file.write(stream + bytes(600))
    file.truncate(len(stream))
    return file.getvalue()


def _numbers(settings: bytes, *counts: int) -> list[int]:
    """One below each count, from a byte each."""
    return [byte % count for byte, count in zip(settings, counts, strict=False)]


def _side(number: int, usual: int) -> int:
    """From a byte. One in sixteen may be four times as long."""
    return 1 + number % usual if number < 240 else (number - 239) * usual // 4 + number % 3


def _ends_of(method: Method, file: bytes) -> Iterator[bytes]:
    """To a range decoder any bytes are a stream, so they need not suit the settings."""
    if (found := taken_apart(file)) and found[0].layers[0].method == method:
        yield from (Random(part).randbytes(SETTINGS_BYTES) + part[-40:] for part in found[1][:1])


@cache
def _shapes(number: int) -> tuple[OwnedShapes, int]:
    spec, sizes = IMAGE_BASES[number]
    basis = make_basis(get_transform(spec), sizes)
    return OwnedShapes(read_basis(basis, LARGEST_BLOCK), (b"",) * 3, ()), len(basis.members)


def _image_transform(settings: bytes, stream: bytes) -> bytes:
    basis, colour, model, offsets, varied = _numbers(settings, len(IMAGE_BASES), 2, 4, 32, 2)
    (shapes, members), size = _shapes(basis), (_side(settings[8], 16), _side(settings[9], 20))
    model = 2 if model else 1
    tile = OwnedTile(shapes, *size, 1 + 2 * colour, offsets % (1 << members) * (offsets > 15), varied, model > 1)
    read_tile(tile, model, stream)
    TileFilters(tile, planes := reconstruct(tile)).deblock(1)
    return planes.tobytes()


@cache
def _fast_decoder(number: int) -> FastDecoder:
    sample_type, channels, tune = FAST_FORMS[number]
    pixels = np.random.default_rng(0).integers(0, 256, (64, 64, channels)).astype(sample_type)
    reader = Reader(encode_image(pixels, effort=1, tune=tune, quality=20))
    return FastDecoder(reader, 0, reader.header.form)


def _image_fast(settings: bytes, stream: bytes) -> bytes:
    decoder = _fast_decoder(settings[0] % len(FAST_FORMS))
    pixels = np.zeros((_side(settings[1], 20), _side(settings[2], 40), decoder.form.channels), decoder.form.sample_type)
    decoder.decode_tile(stream, pixels)
    return pixels.tobytes()


@cache
def _sound_layer(number: int, model: int) -> Layer:
    layer = Reader(encode_audio(np.sin(np.arange(300.0)) / 2, 16000, **SOUND_OPTIONS[number])).header.layers[0]
    return replace(layer, parameters=bytes([model]) + layer.parameters[1:])


def _audio_transform(settings: bytes, data: bytes) -> bytes:
    options, model, pair, fineness = _numbers(settings, len(SOUND_OPTIONS), 2, 2, 4 * LARGEST_FINENESS)
    layer, form = _sound_layer(options, model + 1), AudioForm(8 * _side(settings[4], 40), 16000, pair + 1, "float32")
    opened = FullLayer(form, layer, read_basis(layer.basis, LONGEST_BLOCK))
    corrections = (fineness + 1, data) if fineness < LARGEST_FINENESS else (0, b"")
    rows = np.zeros((form.channels, form.frames + -form.frames % opened.cell + 2 * opened.margin))
    opened.decode(0, pack_part(Part(Grouping((PRIMARY, SECONDARY)[: pair + 1]), 0, (data,), *corrections)), rows)
    return rows.tobytes()


def _planes(layer: OpenLayer, tops: list[int], shape: tuple[int, ...], coded: bytes) -> bytes:
    """The samples are all there before their checksum is found to be wrong."""
    mappings = [pack_numbers(Mapping.STEPS, top) + bytes([0, 0, 0, 0, 1, 0, 0, 0, 0]) for top in tops]
    samples = np.zeros((*shape, len(tops)), np.int32)
    with suppress(DamagedFileError):
        layer.decode(0, b"".join([bytes(4), b"\1", *mappings, coded]), samples)
    return samples.tobytes()


def _image_lossless(settings: bytes, stream: bytes) -> bytes:
    channels, mode, refit_shift, *tops = _numbers(settings, 4, len(Mode), len(REFIT_SHIFTS), *[len(TOPS)] * 4)
    tops = [TOPS[top] for top in tops[: channels + 1]]
    if mode == Mode.SCREEN and sum(top.bit_length() for top in tops) > COLOUR_BITS:
        tops = [min(top, 255) for top in tops]
    layer = Layer(Method.IMAGE_LOSSLESS, len(tops), 64, parameters=pack_numbers(1, REFIT_SHIFTS[refit_shift]))
    shape = _side(settings[8], 4), _side(settings[9], 10)
    return _planes(LosslessImage(ImageForm(*shape, len(tops), "int32"), layer), tops, shape, bytes([mode]) + stream)


def _audio_lossless(settings: bytes, stream: bytes) -> bytes:
    pair, order, groups, *tops = _numbers(settings, 2, 256, 64, len(TOPS), len(TOPS))
    form, tops = AudioForm(_side(settings[9], 40), 8000, pair + 1, "int32"), [TOPS[top] for top in tops[: pair + 1]]
    layer = Layer(
        Method.AUDIO_LOSSLESS, pair + 1, 256, b"", pack_numbers(1, 1 + order % 35, 1 + order % 17, 1 + groups)
    )
    return _planes(LosslessLayer(form, layer), tops, (form.frames,), pack_blob(stream))


def _plain(settings: bytes, stream: bytes) -> bytes:
    blocks, channels, size, members, columns = (number + 1 for number in _numbers(settings, 6, 3, 9, 64, 4))
    levels = np.zeros((blocks, channels, *((size, size) if columns > 1 else (1, size * size))), np.int32)
    code_levels(levels, np.zeros(blocks, np.uint8), members, columns - 1, stream)
    return levels.tobytes()


def _jpeg_levels(settings: bytes, stream: bytes) -> bytes:
    count, rows, columns, down, across, model = _numbers(settings, 4, 2, 3, 2, 2, len(MODELS))
    first = (rows + 1) * (down + 1), (columns + 1) * (across + 1)
    planes = [np.zeros((*shape, 64), np.int16) for shape in (first, *[(rows + 1, columns + 1)] * count)]
    steps = [(settings[6 + index :] * 64)[:64].replace(b"\0", b"\1") for index in range(len(planes))]
    Levels(planes, steps, MODELS[model]).read(stream)
    return b"".join(plane.tobytes() for plane in planes)


@cache
def _scans() -> list[tuple[bytes, Frame, Scan, list[np.ndarray]]]:
    """Each scan of the seeds, with the levels that those before it give."""
    found = []
    for file in jpeg_files():
        frame = read_frame(file, 0, b"")
        planes = frame.empty_planes(rows := range(frame.mcus[0]))
        for scan in frame.scans:
            found.append((file, frame, scan, [plane.copy() for plane in planes]))
            ScanReader(frame, scan, file).read(planes, rows)
    return found


def _scan_seeds(file: bytes) -> Iterator[bytes]:
    for number, (own, _, scan, _) in enumerate(_scans()):
        if own == file:
            yield bytes([number]) * SETTINGS_BYTES + file[scan.start : scan.stop]


def _jpeg_scans(settings: bytes, stream: bytes) -> bytes:
    """A scan is read, and what that gives is written."""
    _, frame, scan, before = _scans()[settings[0] % len(_scans())]
    scan, rows = replace(scan, start=0, size=len(stream)), range(frame.mcus[0])
    planes = [plane.copy() for plane in before]
    try:
        side_info = ScanReader(frame, scan, stream).read(planes, rows)
    except NotModelled as reason:
        raise SctError(str(reason)) from None
    return write_piece(frame, scan, planes, rows, side_info)


TARGETS = [
    _target("image-transform", _image_transform, 7, partial(_ends_of, Method.IMAGE_FULL)),
    _target("image-fast", _image_fast, 6, partial(_ends_of, Method.IMAGE_FAST)),
    _target("audio-transform", _audio_transform, 7, partial(_ends_of, Method.AUDIO_FULL)),
    _target("image-lossless", _image_lossless, 5, partial(_ends_of, Method.IMAGE_LOSSLESS)),
    _target("audio-lossless", _audio_lossless, 5, partial(_ends_of, Method.AUDIO_LOSSLESS)),
    _target("plain", _plain, 4, partial(_ends_of, Method.IMAGE_PLAIN)),
    _target("jpeg-levels", _jpeg_levels, 5, partial(_ends_of, Method.IMAGE_LOSSLESS)),
    _target("jpeg-scans", _jpeg_scans, 5, _scan_seeds),
]
