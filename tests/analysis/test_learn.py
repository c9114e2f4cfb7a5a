import json
import stat
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soundfile
import tifffile
from PIL import Image
from scipy.signal import lfilter
from scipy.stats import ortho_group

from sctcodec import check_transform, decode_image, get_transform, restore_blocks
from sctcodec.analysis import compare
from sctcodec.analysis.learning import Sample

DEVIATIONS = 0.8 ** np.arange(16)


def planted(bases, files=3, seed=0):
    """A folder of pictures whose 4×4 blocks are Gaussian under one of these bases each."""
    random = np.random.default_rng(seed)
    Path("in").mkdir()
    for number in range(files):
        coefficients = random.normal(size=(32, 32, 16)) * DEVIATIONS
        blocks = np.einsum("yxk,yxkj->yxj", coefficients, np.array(bases)[random.integers(len(bases), size=(32, 32))])
        pixels = blocks.reshape(32, 32, 4, 4).swapaxes(1, 2).reshape(128, 128)
        tifffile.imwrite(f"in/{number}.tif", pixels.astype(np.float32))


def likeness(learned, true):
    """The cosine between a true function and its nearest learned one, for the worst of them."""
    return np.abs(learned @ true.T).max(axis=0).min()


@pytest.fixture
def learn(ok):
    def call(*arguments):
        record = json.loads(ok("learn", "in", "-o", "out.npz", "--json", "-f", *arguments).out)
        return get_transform("out.npz"), record

    return call


@pytest.fixture
def photographs(here, photo):
    Path("in").mkdir()
    for number in range(7):
        Image.fromarray(photo[64 * number : 64 * number + 64, 100:356]).save(f"in/{number}.png")


def test_the_klt_finds_a_planted_basis_and_reports_the_gain_of_compare(learn):
    true = ortho_group.rvs(16, random_state=1)
    planted([true])
    transform, record = learn("--block-size", 4)
    assert likeness(transform.basis(4), true) > 0.99
    assert (record["files"], record["blocks"]) == (2, 2048)
    assert [file["name"] for file in record["held_back"]] == ["in/1.tif"]
    gains = {r.name: r.coding_gain_db for r in compare("in/1.tif", transforms="out.npz,dct2", block_size=4).transforms}
    assert record["gain_over_dct_db"]["mean"] == pytest.approx(gains["out.npz"] - gains["dct2"], abs=1e-4)
    assert record["gain_over_dct_db"]["mean"] > 5


def test_what_is_held_back_has_no_part_in_the_fit(learn, photographs):
    before, record = learn()
    assert [file["name"] for file in record["held_back"]] == ["in/1.png", "in/6.png"]
    Image.open("in/1.png").rotate(30).save("in/1.png")
    after, changed = learn()
    assert np.array_equal(before.basis(8), after.basis(8))
    assert changed["gain_over_dct_db"] != record["gain_over_dct_db"]
    assert np.allclose(after.basis(8)[0], 1 / 8)  # so a flat block is one coefficient


def test_a_separable_klt_has_the_columns_first(learn):
    down, across = ortho_group.rvs(4, 2, random_state=2)
    planted([np.kron(down, across)])
    transform, _ = learn("--block-size", 4, "--separable")
    assert min(likeness(transform.down.matrix(4), down), likeness(transform.across.matrix(4), across)) > 0.99


def test_clustering_finds_each_planted_basis(learn):
    bases = ortho_group.rvs(16, 3, random_state=3)
    planted(bases, files=4)
    transform, record = learn("--block-size", 4, "--count", 3)
    for true in bases:
        assert max(likeness(member.basis(4), true[:8]) for member in transform.members) > 0.95
    assert record["shares"] == pytest.approx([1 / 3] * 3, abs=0.05)


def test_residuals_give_something_nearer_to_the_dst(learn, photographs):
    first, sine = learn("--block-size", 4, "--separable", "--residual")[0].down.matrix(4)[0], get_transform("dst7")
    assert first[0] < 0.8 * first[3]
    assert first @ sine.matrix(4)[0] > 0.97


@pytest.mark.parametrize("options", [(), ("--separable", "--count", 2), ("--count", 2, "--residual")], ids=str)
def test_the_file_is_repeatable_and_codes_a_picture_that_decodes_without_it(learn, ok, photographs, psnr, options):
    first = learn("--block-size", 4, *options)[0].basis(4)
    transform, record = learn("--block-size", 4, *options)
    assert np.array_equal(first, transform.basis(4))
    assert check_transform(transform).orthogonal
    ok("encode", "in/1.png", "-t", "out.npz", "-q", 90)
    assert json.loads(ok("info", "in/1.sctc", "--json").out)["basis_bytes"] == record["stored_bytes"]
    Path("out.npz").unlink()
    assert psnr(decode_image(Path("in/1.sctc").read_bytes()), Image.open("in/1.png")) > 36


@pytest.mark.parametrize("options", [(), ("--count", 2), ("--residual",)], ids=str)
def test_sounds_with_a_resonance_beat_the_dct(learn, ok, options):
    Path("in").mkdir()
    for number, noise in enumerate(np.random.default_rng(0).normal(size=(3, 16000, 2))):
        samples = lfilter([1], [1, -1.6, 0.98], noise, axis=0) / 50 ** (number + 1)
        soundfile.write(f"in/{number}.wav", samples, 8000, "FLOAT")
    transform, record = learn("--block-size", 16, *options)
    assert (transform.sizes, record["medium"]) == ((16,), "audio")
    assert record["gain_over_dct_db"]["mean"] > 0.3
    ok("encode", "in/0.wav", "-t", "out.npz", "--verify")


def test_a_sound_is_read_to_its_end_and_a_sole_file_is_split(learn, monkeypatch):
    monkeypatch.setattr("sctcodec.analysis.learning.PIECE_SAMPLES", 4096)
    true = ortho_group.rvs(16, random_state=4)
    late = restore_blocks(np.random.default_rng(0).normal(size=(2000, 16)) * DEVIATIONS / 9, true, 32000)
    Path("in").mkdir()
    soundfile.write("in/long.wav", np.concatenate([np.zeros(16000), late]), 100, "FLOAT")
    transform, record = learn("--block-size", 16)
    assert likeness(transform.matrix(16), true) > 0.98
    assert (record["blocks"], record["held_back"][0]["name"]) == (2400, "the last fifth of in/long.wav")


def test_a_sample_is_even_and_its_memory_bounded():
    sample = Sample(10_000)
    tracemalloc.start()
    for number in range(400):
        sample.add(np.full((1000, 10), float(number)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1_000_000
    assert 700 < len(rows := sample.rows()) <= 1000
    assert np.quantile(rows, [0.25, 0.5, 0.75]) == pytest.approx([100, 200, 300], abs=25)


def test_bad_files_are_named_and_the_rest_is_used(cli, photographs):
    Path("in/0 cut.png").write_bytes(Path("in/0.png").read_bytes()[:99])
    Path("in/9 copy.png").write_bytes(Path("in/0.png").read_bytes())
    Image.new("L", (64, 64), 9).save("in/flat.png")
    Image.new("L", (7, 64)).save("in/thin.png")
    Path("in/3.png").chmod(0o600)
    result = cli("learn", "in", "-o", "out.npz")
    assert result.status == 1
    causes = ("0 cut.png: ", "copy.png: passed over", "flat.png: it is flat", "thin.png: it has no block of 8")
    assert all(cause in line for cause, line in zip(causes, result.err.splitlines(), strict=True))
    assert "from 5 images\nheld back: in/1.png, in/6.png\ncoding gain over the DCT there: " in result.out
    assert stat.S_IMODE(Path("out.npz").stat().st_mode) == 0o600


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("a.png -o out.npy", 2, "saved as .npz"),
        ("a.png -o old.npz", 1, "already exists"),
        ("old.npz -o old.npz -f", 2, "is an input too"),
        ("a.png -o none/out.npz", 1, "folder does not exist"),
        ("none.png -o old.npz -f", 1, "none.png: no such file"),
        ("a.png s.wav -o old.npz -f", 2, "a.png is an image and s.wav is a sound"),
        ("a.png -o out.npz --count 65", 2, "--count"),
        ("a.png -o out.npz --block-size 1", 2, "--block-size"),
        ("a.png -o out.npz --block-size 33", 2, "add --separable"),
        ("a.png -o out.npz --block-size 32 --count 6", 2, "holds 5 members"),
        ("a.png -o out.npz --count 64 --block-size 16", 1, "too few blocks"),
    ],
)
def test_what_cannot_work_is_refused_and_nothing_is_written(cli, picture_file, sound_file, arguments, status, cause):
    Path("old.npz").write_text("old")
    cli("learn", *arguments.split()).refused(status, cause)
    assert sorted(path.name for path in Path().iterdir()) == ["a.png", "old.npz", "s.wav"]
    assert Path("old.npz").read_text() == "old"
