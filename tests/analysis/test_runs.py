"""Many files, bad files, and several threads."""

import doctest
import multiprocessing
import os
import pickle
import re
import threading
import tracemalloc
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from sctcodec import Transform, analysis
from sctcodec.analysis import compare, comparing, figures, metrics, to_json, to_table, write_report
from sctcodec.base.errors import UsageError


def test_several_files_give_the_mean_of_their_figures(photo):
    pieces, each = [photo[:64, :64], photo[100:180, 200:264], photo[300:364, 100:200]], []
    result = compare(*pieces, transforms=["dct2", "dst1"], rd=True, qualities=(20, 80), effort=1, on_file=each.append)
    assert [part.sources[0].title for part in each] == ["array 1", "array 2", "array 3"]
    assert (result.sources[0].title, result.sources[0].files) == ("3 images", 3)
    for figure in (
        lambda part: part.transforms[1].coding_gain_db,
        lambda part: part.transforms[2].without_mean.kept[3].quality_db,
        lambda part: part.curves[1].points[0].bytes,
        lambda part: np.log1p(part.curves[1].bd_rate["psnr"] / 100),
    ):
        assert figure(result) == pytest.approx(np.mean([figure(part) for part in each]))


def test_one_exact_copy_does_not_make_a_mean_infinite(crop, monkeypatch):
    psnr, each = metrics.METRICS["psnr"], []
    exact_on_grey = replace(psnr, function=lambda one, other: psnr.function(one, one if one.ndim == 2 else other))
    monkeypatch.setitem(metrics.METRICS.built_ins, "psnr", exact_on_grey)
    options = {"transforms": "dct2", "rd": True, "qualities": (10, 90), "effort": 1, "on_file": each.append}
    result = compare(crop[..., 0], crop, **options)
    exact, lossy, mean = (part.curves[0].points[-1].quality["psnr"] for part in (*each, result))
    assert (exact, mean) == (np.inf, pytest.approx((100 + lossy) / 2))
    assert to_json(each[0])["curves"][0]["points"][-1]["quality"]["psnr"] is None


def test_a_folder_of_both_media_is_compared_by_medium(folder):
    (folder / "notes.txt").write_text("passed over")
    result = compare(folder, transforms="dct2")
    assert [(source.medium, source.block_size) for source in result.sources] == [("audio", 64), ("image", 8)]
    assert result.only("image").transforms == compare("crop.png", transforms="dct2").transforms
    assert not result.failures


def test_bad_inputs_are_listed_and_the_rest_is_compared(folder):
    (folder / "empty").mkdir()
    (folder / "cut.png").write_bytes((folder / "crop.png").read_bytes()[:500])
    Image.new("L", (32, 32), 77).save("flat.png")
    Image.new("L", (7, 9)).save("tiny.png")
    arrays = np.full((9, 9), np.nan), np.zeros((9, 9), np.int64), np.zeros(99, np.uint8), (np.zeros(999), 8000)
    result = compare("missing.png", "cut.png", "flat.png", "crop.png", "tiny.png", "empty", *arrays)
    assert [source.title for source in result.sources] == ["crop.png"]
    expected = {"missing.png": "no such", "cut.png": "", "flat.png": "flat", "tiny.png": "one block"}
    expected |= {"empty": "no images", "array 7": "NaN", "array 8": "int64", "array 9": "shape", "array 10": "silent"}
    assert [failure.name for failure in result.failures] == list(expected)
    assert all(expected[failure.name] in failure.reason for failure in result.failures)


def test_a_singular_plugin_is_named_and_the_rest_is_compared():
    result = compare(transforms=[Transform.from_matrix("ones", lambda size: np.ones((size, size)), [8]), "dct2"])
    assert [record.name for record in result.transforms] == ["klt", "dct2"]
    assert result.failures[0].name == "ones"
    assert "singular" in result.failures[0].reason


def test_only_the_start_of_a_long_sound_is_used(folder, clip):
    result = compare("clip.wav", seconds=0.2)
    assert "first 0.2 s" in result.sources[0].notes[0]
    assert result.transforms == compare((clip[0][:8820], clip[1])).transforms


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transforms": "dtc2"}, "near matches"),
        ({"rho": 1}, "rho"),
        ({"rd": True}, "needs an image or a sound"),
        ({"block_size": 1}, "block_size"),
        ({"search_gamma": (30, 20)}, "last modulus"),
        ({"metrics": "vmaf"}, "unknown metric"),
        ({"qualities": (50,)}, "two different"),
    ],
)
def test_wrong_usage_is_refused(options, message):
    with pytest.raises(UsageError, match=message):
        compare(**options)


def test_progress_ends_at_the_number_of_files(folder):
    steps = []
    compare("crop.png", "missing.png", "clip.wav", on_progress=lambda *step: steps.append(step))
    assert steps == [(1, 3), (3, 3)]


def test_memory_does_not_grow_with_the_number_of_files(folder):
    def peak(count):
        tracemalloc.start()
        try:
            compare(*["crop.png"] * count, transforms="dct2", jobs=1)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    compare(*["crop.png"] * 40, transforms="dct2", jobs=1)  # imports and caches; only many files need the statistics
    assert peak(40) < peak(8) + 500_000  # each file has 37,000 bytes of pixels; the threads add noise


def test_the_number_of_jobs_does_not_change_the_results(folder):
    assert to_json(compare(folder, "crop.png", jobs=1)) == to_json(compare(folder, "crop.png", jobs=3))


def test_pixels_without_data_do_not_count(crop):
    whole = crop[..., 1] / np.float32(255)
    holed = whole.copy()
    holed[:16, :24] = np.nan
    options = {"transforms": "dct2", "rd": True, "qualities": (20, 80), "effort": 1}
    first, second = compare(whole, **options), compare(holed, **options)
    assert not second.failures and "no data" in second.sources[0].notes[0]
    assert second.transforms[1].coding_gain_db == pytest.approx(first.transforms[1].coding_gain_db, abs=0.3)
    assert second.curves[0].points[1].quality["psnr"] == pytest.approx(first.curves[0].points[1].quality["psnr"], abs=1)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")
def test_a_forked_child_compares_and_draws_while_the_parent_holds_every_lock():
    def work():
        assert figures.render(compare(transforms="dct2", jobs=1).figure("gains"), "svg")

    held, done = threading.Event(), threading.Event()

    def hold():
        with comparing.ONE_BLAS_THREAD._lock, figures._style_lock, figures._Figure._render_lock:
            held.set()
            done.wait()

    holder, child = threading.Thread(target=hold), multiprocessing.get_context("fork").Process(target=work)
    holder.start()
    held.wait()
    child.start()
    done.set()
    holder.join()
    child.join(120)
    child.kill()
    assert child.exitcode == 0


@pytest.mark.parametrize("release", ["1.0", "1.1"])
def test_a_comparison_that_a_release_pickled_can_still_be_presented(release, tmp_path, blank_figures):
    archive = zipfile.Path(Path(__file__).parents[1] / "frozen" / "pickles" / f"{release}.zip")
    comparison = pickle.loads((archive / "comparison").read_bytes())
    (part,) = comparison.parts()
    assert part.curves == comparison.curves and len(part.transforms) == len(comparison.transforms) > 0
    assert part.sources[0].axes == 2 and "dst2" in to_table(comparison)
    write_report(comparison, tmp_path / "page.html")
    assert "<h2>At equal size" in (tmp_path / "page.html").read_text("utf-8")


@pytest.mark.parametrize("name", analysis.__all__)
def test_every_public_name_has_a_numpy_docstring_whose_example_holds(name):
    thing = getattr(analysis, name)
    assert re.search(r"(Parameters|Attributes)\n *----", thing.__doc__)
    example = doctest.DocTestParser().get_doctest(thing.__doc__, {name: thing}, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0
