"""The algebra pipeline is the plain one and then a filter that pays, made of elements of the transform's algebra."""

import io
from itertools import product

import numpy as np
import pytest

from sctcodec import (
    DamagedFileError,
    Transform,
    decode_audio,
    decode_image,
    describe_blocks,
    encode_audio,
    encode_image,
    get_transform,
    info,
    pipeline,
)
from sctcodec.container.reader import Reader
from sctcodec.container.writer import write_pieces
from sctcodec.transforms.basis import make_basis

SKEWED = Transform.from_matrix("skewed", lambda size: get_transform("dct2").matrix(size) + np.tri(size) / 20, [8])
FILTER_BYTES = 3  # for each channel


def both(encode, *arguments, **options):
    return [encode(*arguments, pipeline=name, **options) for name in ("plain", "algebra")]


@pytest.fixture(scope="module")
def face(photo):
    return photo[60:156, 170:266]


@pytest.mark.parametrize(
    ("transform", "least_gain"),
    [("dct2", 0.3), ("dst1", 0.5), ("gamma:15:14", 0.5), ("gamma:13:3", 0.2), ("dst7/dct2", 0.3), (SKEWED, 0.3),
     ("dct2+haar", 0.2), ("planar:4:[[0,1],[1,0]]", 0.2)],
    ids=str,
)  # fmt: skip
def test_an_image_gains_for_a_few_bytes(face, psnr, transform, least_gain):
    plain, algebra = both(encode_image, face, transform=transform, quality=40)
    assert len(algebra) - len(plain) == 1 + 3 * FILTER_BYTES
    assert psnr(face, decode_image(algebra)) > psnr(face, decode_image(plain)) + least_gain
    assert info(algebra)["pipeline"] == "algebra"
    assert np.array_equal(describe_blocks(plain), describe_blocks(algebra))


@pytest.mark.parametrize(
    ("transform", "least_gain"), [("dct2", 0.1), ("dst1", 0.1), ("mdct", 0.02), ("dct2+dst2", 0.1)]
)
def test_a_sound_gains_for_a_few_bytes(music, psnr, transform, least_gain):
    samples, rate = music
    plain, algebra = both(encode_audio, samples, rate, transform=transform, quality=50)
    assert len(algebra) - len(plain) == 2 * FILTER_BYTES
    assert psnr(samples, decode_audio(algebra)[0]) > psnr(samples, decode_audio(plain)[0]) + least_gain


def test_segments_are_filtered_each_by_itself(music, psnr, monkeypatch):
    monkeypatch.setattr("sctcodec.audio.format.framing.SEGMENT_FRAMES", 16384)
    samples, rate = music[0][:40000], music[1]
    for transform in ("dct2", "mdct"):
        plain, algebra = both(encode_audio, samples, rate, transform=transform)
        whole = decode_audio(algebra)[0]
        assert info(algebra)["parts"] == 3 and psnr(samples, whole) > psnr(samples, decode_audio(plain)[0])
        assert np.array_equal(decode_audio(algebra, start=16000, stop=17000)[0], whole[16000:17000])


@pytest.mark.parametrize("quality", [0, 60, 100])
def test_it_is_never_worse(face, quality):
    random = np.random.default_rng(0)
    text = np.where(random.random((40, 40)) < 0.1, 0, 255).astype(np.uint8)
    images = (
        face[:1, :1],
        face[:5, :9],
        np.full((30, 30), 7, np.uint8),
        text,
        random.random((24, 24)),
        face[..., 0] * np.uint16(200),
    )
    for pixels in images:
        plain, algebra = both(encode_image, pixels, quality=quality)
        before, after = (np.sum((decode_image(data) - pixels.astype(float)) ** 2) for data in (plain, algebra))
        assert after < before or (after == before and len(algebra) == len(plain) + 1)
    for samples in (
        np.zeros(0, np.int16),
        np.zeros(3000, np.int16),
        random.normal(0, 0.1, (1, 2)),
        random.normal(0, 0.1, 3000),
    ):
        plain, algebra = both(encode_audio, samples, 8000, quality=quality, transform="dct2")
        before, after = (np.sum((decode_audio(data)[0] - samples.astype(float)) ** 2) for data in (plain, algebra))
        assert after < before or (after == before and len(algebra) == len(plain))


def test_tables_targets_and_alpha_work_as_in_the_plain_pipeline(face, psnr):
    plain, algebra = both(encode_image, face, steps=np.add.outer(range(8), range(8)) * 3 + 12)
    assert psnr(face, decode_image(algebra)) > psnr(face, decode_image(plain)) + 0.1
    plain, algebra = both(encode_image, face, target_psnr=33)
    assert psnr(face, decode_image(algebra)) >= 33 and len(algebra) < 0.97 * len(plain)
    soft = np.dstack([face, face[::-1, :, 0]])
    assert psnr(soft, decode_image(encode_image(soft, pipeline="algebra", alpha_quality=70))) > 35


@pytest.mark.parametrize("shape", [(8,), (8, 8)])
def test_the_filter_is_the_sum_of_algebra_elements_that_the_format_describes(shape):
    """By dense matrices, one block at a time."""
    random, basis = np.random.default_rng(0), make_basis(SKEWED, [8])
    analysis, synthesis = basis.plane(*shape) if len(shape) == 2 else (basis.analysis(8), basis.synthesis(8))
    grid = pipeline.Grid(basis, shape, np.zeros((2, 3)[-len(shape) :], np.uint8))
    levels = random.integers(-2, 3, (*grid.members.shape, 1, *shape)) * (random.random(shape) < 0.3)
    steps, weights = random.uniform(0.5, 1, shape), np.array([[0.2, 0.5, -0.25]])
    signal = grid.join(pipeline.inverse_transform(grid, pipeline.dequantise(levels, steps)))

    def change(samples, eigenvalues, without_mean):
        result = np.zeros(samples.shape)
        for corner in product(*(range(0, length, 8) for length in samples.shape)):
            place = tuple(slice(start, start + 8) for start in corner)
            block = samples[place].ravel() - without_mean * samples[place].mean()
            element = synthesis @ np.diag(eigenvalues(analysis @ block / steps.ravel())) @ analysis
            result[place] = (element @ block - block).reshape(shape)
        return result

    expected = signal[0] + change(signal[0], lambda q: 1 + 0.2 / np.where(np.abs(q) > 0.5, np.abs(q), np.inf), False)
    coefficients = pipeline.dequantise(levels, steps) * pipeline.own_eigenvalues(levels, weights)
    signal = grid.join(pipeline.inverse_transform(grid, coefficients))
    assert np.allclose(signal[0], expected, atol=1e-5)
    changes = []
    for shift in [(2, 4), (4, 6), (6, 2)] if len(shape) == 2 else [(4,)]:
        borders = [(before, 8 - before) for before in shift]
        padded = np.pad(expected, borders, "symmetric")
        wide = change(padded, lambda q: 1 - 0.02 / (q**2 + 0.04) + 0.09 / (q**2 + 0.36), True)
        changes.append(wide[tuple(slice(before, -after) for before, after in borders)])
    assert np.allclose(pipeline.shifted_filter(grid, signal, steps, weights)[0], np.mean(changes, axis=0), atol=1e-5)


def test_a_part_with_a_bad_filter_is_damaged_and_any_weights_decode(face, music):
    for data, decode, start in (
        (encode_image(face, pipeline="algebra"), decode_image, 1),
        (encode_audio(music[0], music[1], pipeline="algebra", transform="dct2"), decode_audio, 3),
    ):
        reader = Reader(io.BytesIO(data))
        part = reader.part(0, 0)
        for spoilt in (b"\x04" + part[1:], part[: start + 2]):
            with pytest.raises(DamagedFileError):
                decode(b"".join(write_pieces(reader.header, [spoilt])))
        extreme = decode(b"".join(write_pieces(reader.header, [part[:start] + b"\x80\x7f\x80" + part[start + 3 :]])))
        assert not np.array_equal(extreme[0], decode(data)[0])
