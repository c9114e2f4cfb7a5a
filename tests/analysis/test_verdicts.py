"""How sure a comparison is, and what it says of that."""

import math
import re

import numpy as np
import pytest
from scipy import stats

from sctcodec import Transform, get_transform
from sctcodec.analysis import Curve, compare
from sctcodec.analysis.measurements import rate_difference
from sctcodec.analysis.plan import Competitors, Plan
from sctcodec.analysis.ranking import Ranking, disagreement
from sctcodec.analysis.verdict import Verdict

SURE = np.array([-2, -2.1, -1.9, -2.2, -1.8])


def ranking(pipeline="full", **percents):
    """From each rival's BD-rate on each file. The rivals come ranked."""
    logs = {"dct2": None} | {name: np.log1p(np.divide(each, 100)) for name, each in percents.items()}
    curves = []
    for name, own in logs.items():
        difference = None if own is None else rate_difference("dct2", own.tolist())
        rate = {"psnr": difference.mean if difference else 0}
        curves.append(Curve(name, "image", False, "", 0, (), rate, rate, difference={"psnr": difference}))

    def rate_gap(first, second):
        return rate_difference(second.name, (logs[first.name] - logs[second.name]).tolist())

    return Ranking(pipeline, "psnr", tuple(curves), curves[0], rate_gap)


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
    assert each[0].sources[0].caveat == "One file is too few to generalise."


@pytest.mark.parametrize(
    ("rivals", "phrases"),
    [
        ({"a": [-5, 1, -2, 2, -1]}, ["the lead of a over dct2 could be chance (it won 3 of 5)"]),
        ({"a": SURE}, ["a codes them in the fewest bytes: 2.0% fewer than dct2", "is reliable (it won 5 of 5)"]),
        ({"a": -SURE}, ["dct2 codes them in the fewest bytes: a needs 2.0% more", "dct2 over a is reliable"]),
        ({"a": SURE, "b": SURE[::-1] + 0.01}, ["is reliable", "its lead over b could be chance"]),
        ({"a": [-9, 1, -2, 3, -4], "b": SURE / 2}, ["a over dct2 could be chance", "b is reliably 1.0% under dct2"]),
        ({"a": -SURE, "b": [9, -1, 2, 8, -3]}, ["its lead over b could be chance"]),
        ({"a": [-30, -1, -1, -1, -1]}, ["varies too much to be sure of (it won 5 of 5)"]),
        ({"a": 0 * SURE}, ["dct2 and a tie for the fewest bytes", "expect no difference"]),
        ({"a": SURE[:3]}, ["Three files are too few to generalise."]),
        ({"a": [2], "mine": [7]}, ["a needs 2.0% more", "mine needs 7.0% more bytes than dct2."]),
    ],
)
def test_a_verdict_claims_only_what_was_shown(rivals, phrases):
    plan = Plan(8, (), Competitors(), None, (), (), plugin_transforms=("mine",))
    verdict = " ".join(Verdict(plan, "them", len(rivals["a"]), None, (), (), ranking(**rivals), None).sentences())
    assert all(phrase in verdict for phrase in phrases), verdict


def test_the_answer_comes_first_then_dct_against_dst_then_why_then_how_sure(crop):
    result = compare(crop[:48], crop[48:], transforms="dct2,dst2,hadamard")
    gains = {record.name: record.coding_gain_db for record in result.transforms}
    margin = gains["dct2"] - gains["hadamard"]
    best, pair, why, sure = re.split(r"(?<=\.) ", result.verdict)
    assert best == f"dct2 has the best coding gain on these 2 images, {margin:.2f} dB above hadamard."
    assert pair == f"The DCT (dct2) leads the DST (dst2) by {gains['dct2'] - gains['dst2']:.2f} dB of coding gain."
    assert "mirrors" in why and sure == "Two files are too few to generalise."


@pytest.mark.parametrize("others", [[], ["dst7"], ["dct2"], ["gamma:17:4"]])
def test_the_first_sentence_keeps_to_30_words(others):
    wordy = [Transform.from_matrix("a b " * 9 + "c", get_transform("dct2").matrix, [4, 8])]
    for source in compare(transforms=wordy + others, block_size=[4, 8], residual=True).sources:
        assert len(re.split(r"(?<=\.) ", source.verdict)[0].split()) <= 30


def test_a_plugin_is_not_called_the_dct_whatever_its_name():
    even = Transform.from_matrix("even", get_transform("hadamard").matrix, [8])
    assert "DCT" not in compare(transforms=[even, "odd"]).verdict
    assert "The DCT (dct2) leads the DST (odd)" in compare(transforms=[even, "odd", "dct2"]).verdict


def test_a_lapped_transform_is_left_out_of_images_with_the_reason(crop):
    result = compare(crop, transforms="dct2,mdct")
    assert [record.name for record in result.transforms] == ["klt", "dct2"] and "mdct" not in result.verdict
    assert re.match("mdct is left out: .* no image can be coded with it", result.sources[0].notes[0])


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
