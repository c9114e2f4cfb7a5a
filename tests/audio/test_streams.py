"""Segments: threads, streaming, seeking, damage and salvage."""

import io
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from sctcodec import DamagedFileError, decode_audio, encode_audio
from sctcodec.audio.decoding import read_audio
from sctcodec.audio.encoding import write_audio
from sctcodec.audio.form import AudioForm
from sctcodec.base.errors import NewerFileError, UsageError
from sctcodec.base.options import Options
from sctcodec.container.reader import Reader
from sctcodec.container.writer import write_pieces

RATE = 44100


def parts_of(data):
    reader = Reader(data)
    return [reader.part(0, index) for index in range(reader.header.part_counts[0])]


def rebuilt(data, parts=None, **layer):
    """The file with other parts or another layer, and valid checksums."""
    header = Reader(data).header
    header = replace(header, layers=(replace(header.layers[0], **layer),))
    return b"".join(write_pieces(header, parts or parts_of(data)))


@pytest.mark.parametrize("options", [{}, {"bitrate": 80}, {"bitrate": 80, "effort": 6}])
def test_bytes_depend_on_neither_threads_nor_pieces_nor_vector_code(band, extent, monkeypatch, options):
    data = encode_audio(band, RATE, threads=1, **options)
    decoded = decode_audio(data, threads=1)[0]
    pieces, form = np.split(band, [0, 1, 999, extent, 70000]), AudioForm(len(band), RATE, 2, "int16")
    assert b"".join(write_audio(form, lambda: pieces, Options(threads=3, **options))) == data
    monkeypatch.setenv("SCTCODEC_PORTABLE", "1")
    assert encode_audio(band, RATE, **options) == data
    assert np.array_equal(decode_audio(data, threads=3)[0], decoded)


def test_calls_from_several_threads(band):
    def run(quality):
        return decode_audio(encode_audio(band[:20000], RATE, quality=quality))[0].tobytes()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(run, range(0, 80, 10))) == list(map(run, range(0, 80, 10)))


def test_encoding_reads_only_a_little_ahead(band, extent):
    taken = []

    def blocks():
        taken.clear()
        for _ in range(40):
            taken.append(extent)
            yield band[:extent]

    pieces = write_audio(AudioForm(40 * extent, RATE, 2, "int16"), blocks, Options(threads=2))
    for _ in range(3):
        next(pieces)
    assert len(taken) < 10


@pytest.mark.parametrize(
    "options", [{"quality": 10}, {"quality": 10, "effort": 6}, {"transform": "dct2"}, {"lossless": True}]
)
def test_a_range_has_the_samples_of_a_full_decode(band, extent, options):
    data = encode_audio(band.astype(np.float32), RATE, **options)
    whole = decode_audio(data)[0]
    edges = [0, 1, extent - 1, extent, extent + 4096, 3 * extent + 500, len(band) - 1, len(band), 10**9]
    for start, stop in [*pairwise(edges), (5, 5), (None, 100), (80000, None), (100, 70000)]:
        assert np.array_equal(decode_audio(data, start=start, stop=stop)[0], whole[start:stop])


def test_a_range_reads_only_its_segments(band, extent):
    class Watched(io.BytesIO):
        count = 0

        def read(self, size=-1):
            self.count += size
            return super().read(size)

    data = encode_audio(band, RATE)
    decode_audio(file := Watched(data), start=2 * extent + 5000, stop=2 * extent + 9000)
    assert 0 < file.count - len(parts_of(data)[2]) < 400


@pytest.mark.parametrize("bounds", [{"start": -1}, {"stop": 1.5}, {"start": 9, "stop": 8}])
def test_wrong_ranges_are_refused(band, bounds):
    with pytest.raises(UsageError, match=r"st(art|op)"):
        decode_audio(encode_audio(band[:100], RATE), **bounds)


@pytest.mark.parametrize("checksum_holds", [False, True])
def test_salvage_loses_only_the_damaged_segment(band, extent, checksum_holds):
    data = encode_audio(band, RATE)
    parts = parts_of(data)
    lost, parts[2] = parts[2], b"\x7f" * len(parts[2])
    damaged = rebuilt(data, parts) if checksum_holds else data.replace(lost, parts[2])
    with pytest.raises(DamagedFileError):
        decode_audio(damaged)
    reader = Reader(damaged, salvage=True)
    salvaged, whole = np.concatenate(list(read_audio(reader))), decode_audio(data)[0]
    assert reader.lost_parts == {(0, 2)}
    assert not salvaged[2 * extent : 3 * extent].any()
    for intact in (slice(2 * extent - 1024), slice(3 * extent + 1024, None)):
        assert np.array_equal(salvaged[intact], whole[intact])


def test_a_later_model_is_not_taken_for_damage(band):
    data = encode_audio(band[:100], RATE)
    with pytest.raises(NewerFileError, match="audio model 3"):
        decode_audio(rebuilt(data, parameters=b"\x03"))


@pytest.mark.parametrize("frames", [8000, 1 << 19, 1 << 60])
def test_impossible_segments_are_damage(band, frames):
    with pytest.raises(DamagedFileError, match="segments"):
        decode_audio(rebuilt(encode_audio(band[:100], RATE), extent=frames))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("options", [{}, {"effort": 6}, {"tune": "snr"}, {"block_size": 5}, {"transform": "dct2"}])
def test_mangled_parts_give_finite_samples_or_an_error(band, options):
    data, random, refused = encode_audio(band[:2000, [0, 1, 0]] / 1.0, RATE, **options), np.random.default_rng(0), 0
    intact = parts_of(data)[0]
    for _ in range(150):
        part = bytearray(intact)
        part[random.integers(random.choice([8, len(part)]))] = random.integers(256)
        try:
            assert np.isfinite(decode_audio(rebuilt(data, [bytes(part[: random.choice([3, 40, len(part)])])]))[0]).all()
        except DamagedFileError:
            refused += 1
    assert 0 < refused < 150


def test_a_newer_model_is_named_even_if_its_basis_is_beyond_us():
    reader = Reader(encode_audio(np.zeros(99), 8000))
    layer = replace(reader.header.layers[0], parameters=b"\x09", basis=bytes([0, 1, 255, 127, 17]))
    data = b"".join(write_pieces(replace(reader.header, layers=(layer,)), [reader.part(0, 0)]))
    with pytest.raises(NewerFileError, match="audio model 9"):
        decode_audio(data)
