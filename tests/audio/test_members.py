"""QuantiserTuning, windows and bare matrices, in both pipelines."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.fft

from sctcodec import Transform, decode_audio, encode_audio, get_transform, info
from sctcodec.audio.describing import describe_audio_blocks
from sctcodec.audio.encoding import write_audio
from sctcodec.audio.samples import describe_samples
from sctcodec.base.errors import DamagedFileError, SctError
from sctcodec.base.options import Options
from sctcodec.container.header import Header, Layer
from sctcodec.container.reader import Reader
from sctcodec.container.writer import write_pieces
from sctcodec.planning import FairTerms
from sctcodec.transforms.basis import make_basis
from sctcodec.transforms.composite import ChoiceTransform
from sctcodec.transforms.stored.composite import WindowBasis

RATE = 44100
pytestmark = pytest.mark.parametrize("pipeline", ["full", "plain"])


def dct(size, kind=2):
    return scipy.fft.dct(np.eye(size), kind, axis=0, norm="ortho")


def rotation(size):
    return np.linalg.qr(np.random.default_rng(size).normal(size=(size, size)))[0]


def disguised(matrix):
    random, size = np.random.default_rng(0), len(matrix)
    return matrix[random.permutation(size)] * random.uniform(0.1, 9, (size, 1)) * random.choice([-1, 1], (size, 1))


def sine(length):
    return np.sin(np.pi / 2 * (np.arange(length) + 0.5) / length)


def kaiser_bessel(length):
    sums = np.kaiser(length + 1, 4 * np.pi).cumsum()
    return np.sqrt(sums[:-1] / sums[-1])


def ragged(length):
    half = np.random.default_rng(length).uniform(0, np.pi / 4, length // 2)
    return np.sin(np.concatenate([half, np.pi / 2 - half[::-1]]))


def choice(*members):
    return ChoiceTransform("mine", list(map(get_transform, members)))


def encode(samples, terms=None, **options):
    frames, form = describe_samples(samples, RATE)
    return b"".join(write_audio(form, lambda: [frames], Options(**{"tune": "snr", **options}), terms=terms))


KAISER_BESSEL, RAGGED = Transform.from_window("kbd", kaiser_bessel), Transform.from_window("ragged", ragged)
SHORT = Transform.from_window("short", sine, dct(16, 4))
TRANSFORMS = {
    "window": KAISER_BESSEL,
    "ragged window": RAGGED,
    "odd core": Transform.from_window("odd", sine, "dst4"),
    "own core": Transform.from_window("own", kaiser_bessel, np.triu(np.ones((6, 6)))),
    "windows": choice(RAGGED, "mdst", KAISER_BESSEL, "mdct"),
    "lapped sizes": choice(SHORT, Transform.from_window("long", kaiser_bessel, dct(512, 4))),
    "matrix": rotation(12),
    "choice": "dct2+dst7+haar",
    "sizes": choice(np.eye(8), "dct4", dct(32)),
    "far sizes": choice(np.eye(4), dct(256)),
}


@pytest.mark.parametrize("name", TRANSFORMS)
def test_every_kind_reconstructs_across_segments(band, extent, pipeline, name, monkeypatch):
    monkeypatch.setattr("sctcodec.planning._best_subset", lambda plan, _: plan)  # every member is used
    samples = band[: extent + 700].astype(np.float32)
    data = encode(samples, transform=TRANSFORMS[name], pipeline=pipeline, quality=100, terms=FairTerms())
    decoded = decode_audio(data)[0]
    assert np.abs(decoded - samples).max() < 0.01 * samples.std()
    part = decode_audio(data, start=extent - 3, stop=extent + 3)[0]
    assert np.array_equal(part, decoded[extent - 3 : extent + 3])


@pytest.mark.parametrize(
    ("transform", "tones", "clicks"),
    [
        (choice("dct4", Transform.from_matrix("samples", np.eye, 64)), "dct4", "samples"),
        (
            choice(Transform.from_window("samples", lambda n: np.arange(n) >= n / 2, np.eye(16)), "mdct"),
            "mdct",
            "samples",
        ),
    ],
)
def test_a_choice_follows_the_signal(snr, pipeline, transform, tones, clicks):
    random = np.random.default_rng(0)
    samples = np.r_[np.sin(np.arange(8192) / 3), random.normal(size=8192) * (random.random(8192) < 0.05) * 4]
    data, alone = (encode(samples, transform=spec, pipeline=pipeline) for spec in (transform, tones))
    assert len(data) < 0.8 * len(alone)
    assert snr(samples, decode_audio(data)[0]) > snr(samples, decode_audio(alone)[0]) - 2
    blocks = describe_audio_blocks(data)
    names = blocks["transform"].repeat(blocks["length"])
    assert (names[:8192] == tones).mean() > 0.9
    assert (names[8192:] == clicks).mean() > 0.9
    assert np.array_equal(blocks["start"][1:], blocks["length"].cumsum()[:-1])
    assert blocks["bits"].sum() / 8 == pytest.approx(len(Reader(data).part(0, 0)), abs=12)


@pytest.mark.parametrize(
    ("good", "useless", "size"),
    [("dct4", rotation(64), 64), ("dct2", "hadamard", 512), ("mdct", RAGGED, None), ("mdct", "mdst", None)],
)
def test_a_useless_member_costs_under_one_percent(snr, music, extent, pipeline, good, useless, size):
    samples = music[0][: 2 * extent]
    alone, both = (
        encode(samples, transform=spec, block_size=size, pipeline=pipeline, quality=85)
        for spec in (good, choice(useless, good))
    )
    assert len(both) < 1.01 * len(alone)
    assert snr(samples, decode_audio(both)[0]) > snr(samples, decode_audio(alone)[0]) - 0.05


@pytest.mark.parametrize("tune", ["perceptual", "snr"])
def test_a_member_that_only_the_estimates_favour_does_no_harm(snr, music, pipeline, tune):
    samples = music[0][20_000:60_000]  # on much less, the harm would not show

    def cost(transform):
        data = encode(samples, transform=transform, pipeline=pipeline, tune=tune, quality=50, block_size=1024)
        return len(data) / 1.05 ** snr(samples, decode_audio(data)[0])  # a decibel is worth about 5% of the bytes

    alone = cost("dct4")
    for tempting in ("haar", "hadamard", "dst2", "hadamard+haar"):
        assert cost(f"{tempting}+dct4") < 1.01 * alone, tempting


@pytest.mark.parametrize("frames", [2000, 10_000])
def test_a_short_clip_does_not_pay_for_the_name_of_a_useless_member(music, pipeline, frames):
    samples, options = music[0][20_000:][:frames], {"block_size": 512, "pipeline": pipeline, "quality": 50}
    assert encode(samples, transform="dct2+hadamard", **options) == encode(samples, transform="dct2", **options)


@pytest.mark.parametrize(
    ("built_in", "copy", "options"),
    [
        ("dct2", disguised(dct(64)), {"block_size": 64}),
        ("dct4", disguised(dct(256, 4)), {"block_size": 256}),
        (
            "dct2",
            Transform.from_matrix("copy", lambda n: disguised(dct(n)), [16, 32, 64]),
            {"terms": FairTerms((16, 32, 64))},
        ),
        (
            Transform.from_window("sine", sine),
            Transform.from_window("copy", sine, disguised(dct(128, 4))),
            {"block_size": 128},
        ),
    ],
)
@pytest.mark.parametrize("tune", ["snr", "perceptual"])
def test_a_shuffled_scaled_and_negated_copy_ties(band, pipeline, built_in, copy, options, tune):
    files = [encode(band[:6000], transform=spec, pipeline=pipeline, tune=tune, **options) for spec in (built_in, copy)]
    assert Reader(files[0]).part(0, 0) == Reader(files[1]).part(0, 0)
    assert np.array_equal(decode_audio(files[0])[0], decode_audio(files[1])[0])


def test_only_the_allowed_sizes_are_used(band, pipeline):
    data = encode(band[:6000], pipeline=pipeline, terms=FairTerms((32, 64)))
    assert info(data)["block_sizes"] == {"full": [32, 64], "plain": [64]}[pipeline]


def test_silence_and_nothing_under_a_choice(pipeline):
    transform = choice(RAGGED, "mdct")
    for frames in (0, 1, 3000):
        data = encode_audio(np.zeros(frames, np.int16), RATE, transform=transform, pipeline=pipeline)
        assert np.array_equal(decode_audio(data)[0], np.zeros(frames))


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("dst7/dct2", "'dst7/dct2' is two-dimensional"),
        ("dct2+dst7/dct2", "'dst7/dct2' is two-dimensional"),
        ("planar:4:[[0,1],[1,0]]", "for images"),
        ("mdct+dct2", "'mdct' is and 'dct2' is not"),
        (Transform.from_window("linear", lambda n: (np.arange(n) + 0.5) / n), "linear"),
    ],
)
def test_what_cannot_code_audio_is_refused_by_name(pipeline, spec, words):
    with pytest.raises(SctError, match=words):
        encode_audio(np.zeros(100), RATE, transform=spec, pipeline=pipeline)


def test_a_file_with_a_transform_for_images_is_damaged(pipeline):
    reader = Reader(encode_audio(np.ones(100), RATE, block_size=8, pipeline=pipeline))
    old, pair = reader.header.layers[0], make_basis(get_transform("dst7/dct2"), [8]).pack()
    header = Header(reader.header.form, (Layer(old.method, 1, old.extent, pair, old.parameters),))
    with pytest.raises(DamagedFileError, match="for images"):
        decode_audio(b"".join(write_pieces(header, [reader.part(0, 0)])))


def test_a_window_that_lacks_an_overlap_is_damaged(pipeline):
    reader = Reader(encode_audio(np.ones(100), RATE, transform=KAISER_BESSEL, block_size=64, pipeline=pipeline))
    window = WindowBasis("kbd", make_basis(get_transform("dct4"), [64]), False, {16: [0]}).pack()
    header = replace(reader.header, layers=(replace(reader.header.layers[0], basis=window),))
    with pytest.raises(DamagedFileError, match="'kbd' has no overlap of"):
        decode_audio(b"".join(write_pieces(header, [reader.part(0, 0)])))
