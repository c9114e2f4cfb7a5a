from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

import sctcodec
from sctcodec import Transform, get_transform
from sctcodec.analysis import Peer, bd_rate, compare, metrics, to_json
from sctcodec.analysis.rate_distortion.builtin_peers import IMAGE_PEERS
from sctcodec.analysis.rate_distortion.peers import PEERS
from sctcodec.analysis.report.examples import equal_size_examples
from sctcodec.analysis.report.tables import curve_table
from sctcodec.base.errors import UsageError

QUICK = {"qualities": (10, 50, 90), "effort": 2}
COPY = Transform.from_matrix("copy", get_transform("dct2").matrix, [8])


def by_name(result):
    return {curve.name: curve for curve in result.curves}


def test_points_are_real_files_and_the_bd_rate_is_theirs(crop):
    result = compare(crop, transforms=["dst2", "dct2"], rd=True, **QUICK)
    curves, measured = by_name(result), {}
    for name in ("dct2", "dst2"):
        files = [sctcodec.encode_image(crop, transform=name, quality=q, tune="psnr", effort=2) for q in (10, 50, 90)]
        measured[name] = [(len(data), metrics.psnr(crop, sctcodec.decode_image(data))) for data in files]
        assert [(point.bytes, point.quality["psnr"]) for point in curves[name].points] == measured[name]
    assert list(curves) == ["dct2", "dst2"]
    more = curves["dst2"].bd_rate_without_basis["psnr"]
    assert result.verdict.startswith(f"dct2 codes this image in the fewest bytes: dst2 needs {more:.1f}% more at")
    assert f"the DST needs {more:.1f}% more bytes" in result.verdict
    assert curves["dst2"].bd_rate["psnr"] == pytest.approx(bd_rate(measured["dst2"], measured["dct2"]))
    assert curves["dst2"].bd_rate["ssim"] > 0 == curves["dct2"].bd_rate["ssim"]
    assert curves["dct2"].points[0].rate == 8 * measured["dct2"][0][0] / (96 * 128)


def test_a_plugin_meets_the_baseline_on_equal_terms_and_its_basis_is_counted_apart(crop):
    bent = Transform.from_matrix("bent", lambda size: COPY.matrix(size) + 0.002 * np.tri(size), [8])
    result = compare(crop, transforms=[bent], rd=True, **QUICK)
    dct, copy = by_name(result)["dct2"], by_name(result)["bent"]
    assert dct.settings == copy.settings
    assert copy.settings.startswith("blocks of 8,")
    assert copy.basis_bytes > 40 > dct.basis_bytes
    assert copy.bd_rate["psnr"] > 1 > abs(copy.bd_rate_without_basis["psnr"])
    assert ("BD-rate without basis by", "PSNR") in curve_table(result).columns


def test_the_baseline_can_be_any_transform_that_can_encode_the_file(crop):
    def names(**options):
        result = compare(crop[:32, :32], rd=True, qualities=(20, 80), effort=1, **options)
        assert not result.failures
        return result.sources[0].baseline, sorted(by_name(result))

    assert names(transforms=["dst1", "dct1"]) == ("dst1", ["dct1", "dst1"])
    assert names(transforms=["dst1", COPY], baseline="copy") == ("copy", ["copy", "dst1"])
    assert names(transforms="dst1", baseline="dft") == ("dft", ["dft", "dst1"])
    assert names(transforms=["dst1", "mdct"], baseline="mdct") == ("dct2", ["dct2", "dst1"])


def test_a_diagram_is_still_coded_by_the_transform():
    diagram = np.kron(np.random.default_rng(0).integers(0, 2, (9, 9)), np.full((7, 7), 200)).astype(np.uint8)
    (curve,) = compare(diagram, transforms="dct2", rd=True, **QUICK).curves
    assert curve.points[0].bytes < curve.points[-1].bytes
    assert curve.points[0].quality["psnr"] < 60


def test_curves_that_do_not_overlap_give_no_number(crop, monkeypatch):
    monkeypatch.setitem(PEERS.built_ins, "jpeg", replace(PEERS.built_ins["jpeg"], settings=(1, 3, 5)))
    result = compare(crop, transforms="dct2", peers=True, qualities=(90, 95), effort=1)
    assert by_name(result)["jpeg"].bd_rate == {"psnr": None, "ssim": None}
    assert "jpeg" not in result.verdict
    assert next(row for row in curve_table(result).rows if row[1] == "jpeg")[2:4] == ("no overlap", "no overlap")
    assert next(entry for entry in to_json(result)["curves"] if entry["name"] == "jpeg")["notes"] == ["no overlap"]


def test_peers_state_their_settings_and_one_can_be_the_baseline(crop):
    result = compare(crop.astype(np.uint16) * 257, transforms="dct2", peers=True, baseline="jpeg", **QUICK)
    curves = by_name(result)
    assert set(curves) == {"dct2", *(name for name, peer in IMAGE_PEERS.items() if peer.installed)}
    assert curves["jpeg"].bd_rate["psnr"] == 0
    assert curves["dct2"].bd_rate["psnr"] < -25
    assert "method 6" in curves["webp"].settings
    assert "8-bit" in result.sources[0].notes[-1]


def test_a_peer_can_be_the_baseline_only_among_peers(crop):
    with pytest.raises(UsageError, match="peers"):
        compare(crop, baseline="jpeg")


def test_on_sound_the_lapped_transform_is_the_baseline_and_wins(clip):
    result = compare(clip, transforms="dst1", rd=True, **QUICK)
    assert [curve.name for curve in result.curves] == ["mdct", "dst1"]
    assert result.curves[1].bd_rate["snr"] > 10
    gains = {record.name: record.coding_gain_db for record in result.transforms}
    assert gains["mdct"] > gains["dst1"] and "mdct wins because its blocks overlap" in result.verdict
    assert "tune snr" in result.curves[0].settings
    assert result.curves[0].points[0].rate == pytest.approx(result.curves[0].points[0].bytes * 8 / 1000 / 0.5)


def test_a_peer_that_cannot_take_a_file_is_a_note_and_no_failure(clip):
    result = compare((clip[0][:12000], 96000), transforms="mdct", peers=True, metrics="snr", **QUICK)
    assert not result.failures
    assert "mp3" not in by_name(result)
    assert "vorbis" in by_name(result)
    assert any(note.startswith("mp3") for note in result.sources[0].notes)


def test_a_perceptual_metric_ranks_and_sets_the_tuning(crop):
    pytest.importorskip("ssimulacra2")
    result = compare(crop, transforms="dct2", metrics="ssimulacra2", **QUICK)
    assert list(result.curves[0].bd_rate) == ["ssimulacra2", "psnr", "ssim"]
    assert "tune perceptual" in result.curves[0].settings


def test_a_missing_metric_names_the_extra(crop, monkeypatch):
    monkeypatch.setattr(metrics, "find_spec", lambda _: None)
    with pytest.raises(UsageError, match="extra `metrics`"):
        compare(crop, metrics="ssimulacra2")


def test_the_examples_have_one_size(crop):
    (source,) = compare(crop, transforms=["dct2", "dst1"], peers=True, **QUICK).sources
    examples = equal_size_examples(source._excerpt, source._plan.codecs, source._plan.metrics, None)
    sizes = np.array([example.coded.size for example in examples])
    assert len(examples) == len(source._plan.codecs)
    np.testing.assert_allclose(sizes, np.median(sizes), rtol=0.05)


def test_exact_copies_are_named_as_the_reason_for_no_figure(music):
    quiet = (music[0][:8000] // 2048).astype(np.int16)
    (curve,) = compare((quiet, music[1]), transforms="mdct", rd=True, qualities=(20, 100), effort=1).curves
    assert curve.points[-1].quality["snr"] == np.inf and curve.bd_rate["snr"] is None
    assert "exact copies" in curve.notes[0]


def test_a_lone_curve_is_not_said_to_lack_overlap(crop):
    result = compare(crop, transforms="dct2", rd=True, **QUICK)
    assert result.curves[0].bd_rate["psnr"] == 0 and not result.curves[0].notes
    assert "cannot be compared" not in result.verdict


def beside_a_peer(item):
    """The comparison with one plugin peer, and the array that the peer was given."""
    given = []

    def round_trip(array, *rest):
        given.append(array)
        return 100 * rest[-1], array // 4 * 4

    peer = Peer("spy", round_trip, (1, 2), "audio" if isinstance(item, tuple) else "image")
    with mock.patch.dict(PEERS.built_ins, spy=peer, clear=True):
        result = compare(item, transforms="dct2", peers=True, **QUICK)
    return result, given[0]


@pytest.mark.parametrize(
    ("kind", "gain", "offset"), [("uint16", 2, 0), ("uint16", 1, 0), ("int16", 8, -1000), ("float32", 1e-4, 300)]
)
def test_a_dim_image_reaches_the_peers_with_its_detail(kind, gain, offset, crop):
    grey = crop[:32, :64, 1].copy()
    grey[0, :2] = 0, 255
    result, given = beside_a_peer((gain * grey.astype(float) + offset).astype(kind))
    assert np.array_equal(given, grey)
    assert "its own range" in result.sources[0].notes[-1]


def test_an_image_whose_detail_8_bits_cannot_hold_gets_a_warning(crop):
    pixels = crop[..., 1].astype(np.uint16) * 2
    pixels[:, :24] *= 128
    assert "8 bits lose most" in beside_a_peer(pixels)[0].sources[0].notes[-1]
    drawing = np.where(crop[..., 1] > 100, 65535, 0).astype(np.uint16)
    assert "8 bits lose most" not in "".join(beside_a_peer(drawing)[0].sources[0].notes)


@pytest.mark.parametrize("gain", [2.0**-12, 8.0])
def test_quiet_or_overloaded_audio_reaches_the_peers_whole(gain, clip):
    samples = clip[0][-4000:].copy()
    samples[0] = 30000
    result, given = beside_a_peer(((gain * samples / 32768).astype(np.float32), clip[1]))
    assert np.array_equal(given, samples.reshape(given.shape))
    assert any("near full scale" in note for note in result.sources[0].notes)
