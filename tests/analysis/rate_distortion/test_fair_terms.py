"""Every kind of transform is encoded on the same terms, in both pipelines."""

import numpy as np
import pytest

import sctcodec
from sctcodec import Transform, get_transform
from sctcodec.analysis import compare
from sctcodec.analysis.report.tables import curve_table, share_table

DCT = get_transform("dct2")
QUICK = {"rd": True, "qualities": (20, 50, 80)}


def by_name(curves):
    return {curve.name: curve for curve in curves}


def shuffled(size):
    random = np.random.default_rng(size)
    return random.permutation(DCT.matrix(size)) * random.choice([-3, 0.5], (size, 1))


@pytest.mark.parametrize(("block_size", "blocks"), [(None, "blocks of 8 to 32,"), (16, "blocks of 16,")])
def test_a_disguised_dct_ties_in_the_sizes_that_all_share(crop, block_size, blocks):
    rival = Transform.from_matrix("rival", shuffled, [8, 16, 32])
    result = compare(crop, transforms=["dct2", rival], block_size=block_size, both_pipelines=True, **QUICK)
    assert all(curve.settings.startswith(blocks) for curve in result.curves)
    for curves in (result.curves, result.other_curves):
        assert abs(by_name(curves)["rival"].bd_rate_without_basis["psnr"]) < 0.2
    assert "tie for the fewest bytes" in result.verdict
    assert result.sources[0].disagreement is None


def test_the_rank_leaves_the_stored_basis_out_and_its_cost_stands_beside(crop):
    noise = np.random.default_rng(0).normal(0, 1e-3, (64, 64))
    heavy = Transform.from_basis("heavy", lambda height, width: DCT.basis(8, 8) + noise, [8])
    result = compare(crop, transforms=["dst2", heavy], **QUICK)
    first, second = result.curves
    assert (first.name, second.name) == ("heavy", "dst2")
    assert first.bd_rate_without_basis["psnr"] < 0 < first.bd_rate["psnr"]
    assert result.verdict.startswith("heavy codes this image in the fewest bytes")
    assert f"stored basis counted, heavy needs {first.bd_rate['psnr']:.1f}% more bytes" in result.verdict
    assert f"{first.basis_bytes:,}" in curve_table(result).rows[0]


@pytest.mark.parametrize(("medium", "pipeline"), [("image", "plain"), ("audio", "plain"), ("image", "algebra")])
def test_the_textbook_pipelines_give_real_files_and_both_verdicts(crop, clip, medium, pipeline):
    item, encode = ((crop,), sctcodec.encode_image) if medium == "image" else (clip, sctcodec.encode_audio)
    options = {"transforms": ["dct2", "dst2"], "qualities": (20, 80), "pipeline": pipeline}
    result = compare(crop if medium == "image" else clip, effort=1, **options)
    for curve in result.curves:
        files = [encode(*item, transform=curve.name, quality=quality, pipeline=pipeline) for quality in (20, 80)]
        assert [point.bytes for point in curve.points] == list(map(len, files))
    assert {curve.pipeline for curve in result.other_curves} == {"full"}
    assert list(result.sources[0].pipeline_verdicts) == [pipeline, "full"]
    assert result.verdict.startswith(f"In the {pipeline} pipeline, dct2 codes")
    assert all(f"{pipeline} pipeline" in curve.settings for curve in result.curves)


def test_a_choice_keeps_every_member_and_shows_its_share(crop):
    result = compare(crop, transforms="dct2+dst7+hadamard", block_size=8, **QUICK)
    choice = by_name(result.curves)["dct2+dst7+hadamard"]
    for point in choice.points:
        assert [share.name for share in point.shares] == ["dct2", "dst7", "hadamard"]
        assert sum(share.area_percent for share in point.shares) == pytest.approx(100)
        assert sum(share.bits_percent for share in point.shares) == pytest.approx(100)
    assert min(share.area_percent for share in choice.shares[:2]) > 5 * choice.shares[2].area_percent
    assert [row[1] for row in share_table(result).rows] == [choice.name, "dct2", "dst7", "hadamard"]


@pytest.mark.parametrize("pipeline", ["full", "plain"])
def test_the_shares_of_a_sound_are_those_of_its_blocks(pipeline):
    lines = np.random.default_rng(0).normal(0, 0.2, (400, 64)) * (np.arange(64) < 3)
    blocks = [lines[:300] @ DCT.matrix(64), lines[300:] @ get_transform("dst2").matrix(64)]
    options = {"block_size": 64, "pipeline": pipeline, "both_pipelines": False, "baseline": "dct2+dst2"}
    (curve,) = compare((np.concatenate(blocks).ravel(), 8000), transforms="dct2+dst2", **options, **QUICK).curves
    assert [share.area_percent for share in curve.points[-1].shares] == pytest.approx([75, 25], abs=6)


def test_each_files_own_klt_is_encoded(crop):
    curves = by_name(compare(crop, transforms="klt", block_size=8, **QUICK).curves)
    assert abs(curves["klt"].bd_rate_without_basis["psnr"]) < 5
    assert curves["klt"].basis_bytes > 20


def test_a_repeated_block_size_sweeps(command, folder):
    status, output, _ = command("crop.png", "-t", "dct2", "--block-size", 4, "--block-size", 16)
    assert (status, output.count("Verdict: In blocks of"), output.count("By block size")) == (0, 2, 1)
    sweep = compare("crop.png", transforms="dct2", block_size=[4, 16], **QUICK)
    for part, size in zip(sweep.parts(), (4, 16), strict=True):
        alone = compare("crop.png", transforms="dct2", block_size=size, **QUICK)
        assert (part.transforms, part.curves[0].points) == (alone.transforms, alone.curves[0].points)
    assert sweep.curves[0].sweep_difference.mean == 0 > sweep.curves[1].sweep_difference.mean
