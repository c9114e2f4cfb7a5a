"""Targets that take a whole .sctc file, or a stored basis.

An input is the header, the entries of metadata and the parts, with separators between them. Its checksums, labels and
count of parts are made to fit, so that a change anywhere reaches a decoder.
"""

import io
import json
import zlib
from collections.abc import Iterator
from functools import partial
from itertools import cycle, islice
from random import Random

import numpy as np

from sctcodec import decode_file, info
from sctcodec.audio.decoding import read_audio
from sctcodec.audio.describing import describe_audio_blocks
from sctcodec.base.errors import SctError
from sctcodec.container.chunks import HEADER, METADATA, PART, SIGNATURE, VERSION, pack_chunk
from sctcodec.container.fields import Fields, deflate, pack_blob, pack_numbers
from sctcodec.container.header import Header, pack_header
from sctcodec.container.reader import Reader
from sctcodec.files.summary import LONGEST_BLOCK
from sctcodec.image.decoding import read_image
from sctcodec.image.describing import describe_blocks
from sctcodec.image.form import ImageForm
from sctcodec.image.jpeg.restoring import Restorer
from sctcodec.methods import Method
from sctcodec.transforms.stored import unpack_basis
from tools.fuzz.target import LIMITS, SEPARATOR, Skip, Target, on_either_path, pick

OPENING = SIGNATURE + bytes([VERSION])
MOST_PARTS = 8
ACTIONS = ("whole",) * 22 + ("salvage",) * 4 + ("range", "range", "info", "blocks", "file")
# The samples that an input may ask for. One in a few hundred gets enough for a block of the largest size.
WORK = (1 << 14,) * 256 + (1 << 21,)
LARGEST_COMPUTED = 64  # of the blocks whose matrices the basis target works out


def taken_apart(file: bytes) -> tuple[Header, list[bytes], dict[str, bytes]] | None:
    try:
        reader = Reader(file)
    except SctError:
        return None
    counts = enumerate(reader.header.part_counts)
    parts = [reader.part(layer, index) or b"" for layer, count in counts for index in range(count)]
    return reader.header, parts, reader.metadata


def repaired(data: bytes) -> bytes:
    """The file that an input stands for."""
    head, *pieces = data.split(SEPARATOR)
    count = min(Fields(head, "the header").number(), len(pieces))
    chunks = [(HEADER, head)]
    for name, _, value in (piece.partition(b"=") for piece in pieces[:count]):
        chunks.append((METADATA, pack_blob(name) + pack_numbers(len(value)) + deflate(value)))

    def with_parts(wanted: int) -> bytes:
        parts = [(PART, part) for part in islice(cycle(pieces[count:] or [b""]), wanted)]
        return _packed((kind, number, payload) for number, (kind, payload) in enumerate(chunks + parts))

    return with_parts(min(sum(Reader(with_parts(1), salvage=True).header.part_counts), MOST_PARTS))


def work_of(header: Header) -> int:
    """Roughly the samples that decoding touches: whole blocks, and the tables for the largest."""
    form = header.form
    block = max((unpack_basis(each.basis, LONGEST_BLOCK).sizes[-1] for each in header.layers if each.basis), default=1)
    if isinstance(form, ImageForm):
        return form.height * form.width * form.channels + block * block
    return (form.frames + block) * form.channels


def _packed(chunks: Iterator[tuple[bytes, int, bytes]]) -> bytes:
    return OPENING + b"".join(pack_chunk(*chunk, OPENING * (chunk[0] == HEADER)) for chunk in chunks)


def _file_seeds(method: Method, file: bytes) -> Iterator[bytes]:
    if (found := taken_apart(file)) and any(layer.method == method for layer in found[0].layers):
        header, parts, metadata = found
        entries = [name.encode() + b"=" + value for name, value in metadata.items()]
        yield SEPARATOR.join([pack_numbers(len(entries)) + pack_header(header), *entries, *parts])


def _run_file(method: Method, data: bytes) -> None:
    file, action = repaired(data), pick(data, ACTIONS)
    reader = Reader(file, LIMITS, salvage=action == "salvage")
    if all(layer.method != method for layer in reader.header.layers) or work_of(reader.header) > pick(data, WORK):
        raise Skip
    is_image = isinstance(reader.header.form, ImageForm)
    if action == "info":
        json.dumps(info(file, limits=LIMITS), allow_nan=False)
    elif action == "blocks" and not reader.header.lossless:
        (describe_blocks if is_image else describe_audio_blocks)(file, limits=LIMITS)
    elif action == "file":
        decode_file(io.BytesIO(file), io.BytesIO(), format="original", threads=1, limits=LIMITS)
    elif reader.header.holds_jpeg and is_image and action == "whole":
        on_either_path(lambda: bytes(Restorer(reader).assemble(1)), data)  # which is all but the JPEG's checksum
    else:
        on_either_path(partial(_decode, reader, data if action == "range" else None), data)


def _decode(reader: Reader, range_seed: bytes | None) -> bytes:
    form = reader.header.form
    if isinstance(form, ImageForm):
        blocks, count = [read_image(reader, threads=1)], form.height * form.width
    else:
        start, stop = 0, form.frames
        if range_seed:
            start, stop = sorted(Random(range_seed).choices(range(form.frames + 1), k=2))
        blocks, count = list(read_audio(reader, start=start, stop=stop, threads=1)), stop - start
    assert sum(block.size for block in blocks) == count * form.channels, "the result has the wrong size"
    assert all(block.dtype == form.sample_type for block in blocks), "the result has the wrong type"
    if not (isinstance(form, ImageForm) or reader.header.lossless):  # an image may keep samples apart
        assert all(np.isfinite(block).all() for block in blocks), "lossy samples are not finite"
    return b"".join(block.tobytes() for block in blocks)


def container_seeds(file: bytes) -> Iterator[bytes]:
    """Here a piece is a chunk: its kind, its number and its payload. The parts are not decoded, and so are cut."""
    if found := taken_apart(file):
        header, parts, metadata = found
        chunks = [HEADER + pack_numbers(len(metadata)) + pack_header(header)]
        chunks += [METADATA + pack_blob(n.encode()) + pack_numbers(len(v)) + deflate(v) for n, v in metadata.items()]
        chunks += [PART + part[:4] for part in parts]
        yield SEPARATOR.join(chunk[:1] + bytes([number]) + chunk[1:] for number, chunk in enumerate(chunks[:99]))


def _run_container(data: bytes) -> None:
    file = _packed((piece[:1], sum(piece[1:2]), piece[2:]) for piece in data.split(SEPARATOR))
    draw = zlib.crc32(data)
    at, harm, salvage = (draw >> 8) % len(file), draw & 7, bool(draw & 8)
    if harm < 2:  # damage that the checksums show: a changed byte, or a cut
        file = file[:at] + (bytes([file[at] ^ 1]) + file[at + 1 :]) * harm
    reader = Reader(file, LIMITS, salvage=salvage)
    for layer, count in enumerate(reader.header.part_counts):
        for index in range(min(count, MOST_PARTS)):
            assert reader.part(layer, index) is not None or salvage


def _basis_seeds(file: bytes) -> Iterator[bytes]:
    if found := taken_apart(file):
        yield from (layer.basis for layer in found[0].layers if layer.basis)


def _run_basis(data: bytes) -> None:
    basis = unpack_basis(data, LONGEST_BLOCK)
    member = pick(data, basis.members)
    if (size := member.sizes[0]) > LARGEST_COMPUTED:
        return
    if member.separable:
        matrices = [member.down.synthesis(size), member.across.synthesis(size)]
    else:
        matrices = [member.plane(size, width)[1] for width in member.sizes[:2] if member.supports(size, width)]
    assert all(np.isfinite(matrix).all() for matrix in matrices), "a matrix is not finite"


TARGETS = [
    Target("container", _run_container, container_seeds, longest=400),
    Target("basis", _run_basis, _basis_seeds, share=2, longest=600),
    *(
        Target(
            f"file-{method.name.lower().replace('_', '-')}", partial(_run_file, method), partial(_file_seeds, method), 2
        )
        for method in Method
    ),
]
