"""Filter banks in a comparison: lapped transforms and wavelets."""

import runpy

import numpy as np
import pytest

import sctcodec
from sctcodec import Transform, get_transform
from sctcodec.analysis import compare, write_report

QUICK = {"qualities": (20, 80), "effort": 1}
SPLINE = [[-1, 2, 6, 2, -1], [-1, 2, -1]], [[1, 2, 1], [-1, -2, 6, -2, -1]]  # Le Gall's 5/3


@pytest.fixture(scope="module")
def daala(root):
    offered = runpy.run_path(str(root / "plugins/lapped.py"))["sctcodec_transforms"]()
    return Transform.from_filters("daala", *next(each for each in offered if each.supports(4))._filters())


def record_of(transform, *inputs, **options):
    records = compare(*inputs, transforms=transform, block_size=transform.sizes[0], **options).transforms
    return next(record for record in records if not record.bound)


def test_daalas_transform_has_its_published_gain(daala):
    result = compare(transforms=[daala, "dct2"], block_size=4)
    assert result.transforms[0].coding_gain_db == pytest.approx(8.63473, abs=1e-4)
    assert "daala wins because its blocks overlap" in result.verdict


@pytest.mark.parametrize("medium", ["model", "image", "audio"])
def test_a_bank_that_is_a_block_transform_has_its_figures(crop, clip, medium):
    inputs = {"model": [], "image": [crop[:50, :70]], "audio": [clip]}[medium]
    rows = np.sign(get_transform("dct2").matrix(8))  # not orthogonal
    bank = record_of(Transform.from_filters("bank", rows, np.linalg.inv(rows).T), *inputs)
    block = record_of(get_transform(rows), *inputs)
    assert bank.coding_gain_db == pytest.approx(block.coding_gain_db)
    assert [each.quality_db for each in bank.kept] == pytest.approx([each.quality_db for each in block.kept], abs=1e-3)
    assert not any("overlap" in note for note in bank.notes)


def test_a_wavelet_gains_on_a_long_markov_sound_what_it_does_on_the_model():
    from scipy.signal import lfilter

    wavelet = Transform.from_filters("5/3", *SPLINE, levels=3)
    samples = lfilter([0.03], [1, -0.95], np.random.default_rng(0).standard_normal(200_000))
    assert record_of(wavelet, (samples, 8000)).coding_gain_db == pytest.approx(
        record_of(wavelet).coding_gain_db, abs=0.1
    )


def test_on_an_image_the_levels_are_mallats(crop):
    low = plane = (luma := crop @ [0.299, 0.587, 0.114]) - luma.mean()
    haar, logs = np.array([[1, 1], [1, -1]]) / np.sqrt(2), []
    for side in (2, 1):  # of each band within a block of 4×4
        bands = np.einsum("ai,yixj,bj->abyx", haar, low.reshape(len(low) // 2, 2, -1, 2), haar).reshape(
            4, 24, side, 32, side
        )
        logs += list(np.log10(np.mean(bands**2, axis=(1, 3)))[side - 1 :].ravel())
        low = bands[0].reshape(24 * side, -1)
    expected = 10 * (np.log10(np.mean(plane**2)) - np.mean(logs))
    assert record_of(Transform.from_filters("two", haar, levels=2), crop).coding_gain_db == pytest.approx(expected)


@pytest.mark.parametrize("pipeline", ["plain", "algebra"])
def test_the_textbook_pipelines_code_it_and_the_full_one_says_why_not(crop, daala, pipeline):
    result = compare(crop[:48], transforms=["dct2", daala], pipeline=pipeline, **QUICK)
    data = sctcodec.encode_image(crop[:48], transform=daala, quality=20, pipeline=pipeline)
    assert next(curve for curve in result.curves if curve.name == "daala").points[0].bytes == len(data)
    assert [curve.name for curve in result.other_curves] == ["dct2"] and not result.failures
    assert any(note.startswith("daala is left out of the bytes of the full") for note in result.sources[0].notes)


def test_as_the_baseline_it_keeps_the_full_pipeline_from_running(clip, daala):
    result = compare((clip[0][:4000], clip[1]), transforms=[daala, "dst2"], pipeline="plain", **QUICK)
    assert (result.sources[0].baseline, len(result.curves), result.other_curves) == ("daala", 2, ())


def test_a_report_gives_its_bytes_in_the_plain_pipeline(crop, daala, tmp_path, blank_figures):
    result = compare(crop[:48], transforms=daala, rd=True, both_pipelines=True, zigzag=3, **QUICK)
    write_report(result, tmp_path / "page.html")
    assert result.sources[0].pipeline_verdicts["plain"] in (tmp_path / "page.html").read_text("utf-8")
