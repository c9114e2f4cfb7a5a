"""How sure a comparison is, and what it says of that."""

import math

import numpy as np
import pytest
from scipy import stats

from sctcodec.analysis import Curve, compare
from sctcodec.analysis.measurements import rate_difference
from sctcodec.analysis.verdict import Ranking, disagreement


def ranking(pipeline="full", plugin_transforms=(), **percents):
    """From each rival's BD-rate on each file. The rivals come ranked."""
    logs = {"dct2": None} | {name: np.log1p(np.divide(each, 100)) for name, each in percents.items()}
    curves = []
    for name, own in logs.items():
        difference = None if own is None else rate_difference("dct2", own.tolist())
        rate = {"psnr": difference.mean if difference else 0}
        curves.append(Curve(name, "image", False, "", 0, (), rate, rate, difference={"psnr": difference}))

    def rate_gap(first, second):
        return rate_difference(second.name, (logs[first.name] - logs[second.name]).tolist())

    return Ranking(pipeline, "psnr", tuple(curves), curves[0], rate_gap, plugin_transforms)


def test_the_intervals_are_students_on_the_files_own_differences(photo):
    pieces, each = [photo[top : top + 64, 180:244] for top in range(0, 320, 64)], []
    result = compare(*pieces, transforms=["dct2", "dst7"], rd=True, qualities=(20, 80), effort=1, on_file=each.append)

    def named(records, name):
        return next(record for record in records if record.name == name)

    gains = [[named(part.transforms, name).coding_gain_db for part in each] for name in ("dst7", "dct2")]
    lead = named(result.transforms, "dst7").difference
    assert (lead.low, lead.high) == pytest.approx(tuple(stats.ttest_rel(*gains).confidence_interval()))
    assert (lead.against, lead.files, lead.won) == ("dct2", 5, np.greater(*gains).sum())

    logs = np.array([math.log1p(named(part.curves, "dst7").bd_rate_without_basis["psnr"] / 100) for part in each])
    rate_gap = named(result.curves, "dst7").difference["psnr"]
    assert (rate_gap.low, rate_gap.high) == pytest.approx(
        100 * np.expm1(stats.ttest_1samp(logs, 0).confidence_interval())
    )
    assert (rate_gap.won, rate_gap.lost) == ((logs < 0).sum(), (logs > 0).sum())
    assert named(each[0].curves, "dst7").difference["psnr"].low is None
    assert "One file gives no interval" in each[0].sources[0].caveat


@pytest.mark.parametrize(
    ("rivals", "phrases"),
    [
        ({"a": [-5, 1, -2]}, ["no difference was shown between a and dct2", "won 2 of 3 files"]),
        ({"a": [-2, -2.1, -1.9]}, ["a is smallest, 2.0% under dct2 (95% interval -2.25 to -1.75%, won 3 of 3 files)"]),
        ({"a": [2, 2.1, 1.9]}, ["dct2 is smallest, and a takes 2.0% more bytes"]),
        ({"a": [-2, -2.1, -1.9], "b": [-2.2, -1.7, -1.8]}, ["a is 2.0% under dct2", "no difference was shown from b"]),
        ({"a": [-9, 1, -2], "b": [-1, -1.1, -0.9]}, ["shown between a and dct2", "but b is 1.0% under dct2"]),
        ({"a": [2, 2.1, 1.9], "b": [9, -1, 2]}, ["but no difference was shown between b and dct2"]),
        ({"a": [2], "b": [7], "plugin_transforms": ("b",)}, ["a takes 2.0% more bytes (b: +7.0%)"]),
    ],
)
def test_a_verdict_claims_only_what_was_shown(rivals, phrases):
    verdict = ranking(**rivals).verdict()
    assert all(phrase in verdict for phrase in phrases), verdict


def test_a_disagreement_of_the_pipelines_is_named():
    full = ranking(a=[-2], b=[-1])
    assert disagreement(full, ranking("plain", a=[-9], b=[-3])) is None
    assert "b is smaller than dct2 in the full pipeline, but larger" in disagreement(
        full, ranking("plain", a=[-2], b=[4])
    )
    assert "a leads in the full pipeline, but b in the plain" in disagreement(full, ranking("plain", b=[-2], a=[-1]))


def test_a_file_that_is_given_twice_is_pointed_out(crop):
    assert any("repeat" in note for note in compare(crop, crop.copy(), transforms="dct2").sources[0].notes)
    assert not compare(crop, crop[::-1], transforms="dct2").sources[0].notes
