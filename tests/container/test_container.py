import pickle
from types import SimpleNamespace

import numpy as np
import pytest

from sctcodec import DamagedFileError, SctError, decode_image, encode_image
from sctcodec.base.errors import NewerFileError
from sctcodec.container import chunks
from sctcodec.container.fields import Fields, pack_numbers
from sctcodec.container.header import Header, Layer, pack_header
from sctcodec.container.reader import Reader
from sctcodec.image import encoder
from sctcodec.image.decoding import read_image


@pytest.fixture(scope="module")
def small(photo):
    return encode_image(photo[:24, :24], transform="dct2")


def rebuilt(data, version=1, extras=(), **changes):
    """The same file with valid checksums, but another version, more chunks, or changes to its layer."""
    reader, opening = Reader(data), chunks.SIGNATURE + bytes([version])
    layer = Layer(**{**vars(reader.header.layers[0]), **changes})
    header = pack_numbers(len(extras)) + pack_header(Header(reader.header.form, (layer,)))
    rest = [*((kind, b"news") for kind in extras), (chunks.PART, reader.part(0, 0))]
    packed = (chunks.pack_chunk(kind, number, payload) for number, (kind, payload) in enumerate(rest, 1))
    return opening + chunks.pack_chunk(chunks.HEADER, 0, header, opening) + b"".join(packed)


@pytest.mark.parametrize("value", [0, 127, 128, 16384, 2**63 - 1])
def test_numbers_come_back(value):
    fields = Fields(pack_numbers(value), "a test")
    assert fields.number() == value
    fields.end()


def test_a_small_file_has_little_overhead():
    data = encode_image(np.zeros((8, 8), np.uint8), tune="psnr", transform="dct2")
    assert len(data) - len(Reader(data).part(0, 0)) <= 48


def test_an_unknown_skippable_chunk_is_skipped(small):
    assert rebuilt(small) == small
    assert np.array_equal(decode_image(rebuilt(small, extras=[b"z"])), decode_image(small))


def test_whatever_a_later_release_may_add_is_called_newer(small):
    layer = Reader(small).header.layers[0]
    filter_at = 4 + 9 + 18  # after the model, flags and unit, the colour axes and the curves
    assert layer.parameters[filter_at] == 1
    later = {
        "format version": rebuilt(small, version=2),
        "essential chunk": rebuilt(small, extras=[b"Z"]),
        "coding method": rebuilt(small, method=SimpleNamespace(number=99, stores_file=False)),
        "basis kind": rebuilt(small, basis=b"\x20"),
        "image model": rebuilt(small, parameters=b"\x7f"),
        "image flags": rebuilt(small, parameters=b"\x01\x40"),
        "image filter": rebuilt(small, parameters=layer.parameters[:filter_at] + b"\x02"),
    }
    for feature, data in later.items():
        with pytest.raises(SctError, match=f"written by a newer version .*{feature}") as caught:
            decode_image(data)
        assert caught.value.exit_status == 1


@pytest.mark.parametrize(
    "options", [{"transform": "dct2+dst7"}, {"steps": np.full((8, 8), 9)}], ids=["choice", "table"]
)
def test_the_first_image_model_has_only_what_its_release_wrote(photo, options):
    data = encode_image(photo[64:192, 160:288], **options)
    with pytest.raises(DamagedFileError, match="asks more of model 1"):
        decode_image(rebuilt(data, parameters=b"\x01" + Reader(data).header.layers[0].parameters[1:]))


def test_a_newer_file_error_survives_a_trip_to_another_process():
    assert str(pickle.loads(pickle.dumps(NewerFileError("x")))) == str(NewerFileError("x"))


def test_chunks_cannot_be_dropped_swapped_or_added(photo, monkeypatch):
    monkeypatch.setattr(encoder, "TILE", 64)
    data = encode_image(photo[:64, :128])
    first, second = (chunks.pack_chunk(chunks.PART, index + 1, Reader(data).part(0, index)) for index in (0, 1))
    start = data.removesuffix(first + second)
    for damaged in (start + first, start + second, start + second + first, data + second):
        with pytest.raises(DamagedFileError):
            decode_image(damaged)
    reader = Reader(start + b"PPP" + second, salvage=True)
    salvaged = read_image(reader)
    assert reader.lost_parts == {(0, 0)}
    assert (salvaged[:, :64] == 127).all()
    assert np.array_equal(salvaged[:, 88:], decode_image(data)[:, 88:])
