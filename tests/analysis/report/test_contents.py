"""What the report, the plots and a notebook say, read back from them."""

import base64
import hashlib
import html
import io
import json
import re
from dataclasses import dataclass, replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from scipy.fft import idctn

from sctcodec import Transform, describe_blocks, encode_image, get_transform
from sctcodec.analysis import Comparison, compare, to_table, transform_figure, write_plot, write_report
from sctcodec.analysis.rate_distortion.codecs import Coded, PeerCodec
from sctcodec.analysis.report.examples import SHOWN_QUALITY, equal_size_examples
from sctcodec.analysis.report.gallery import compaction_map
from sctcodec.analysis.report.glossary import Glossary
from sctcodec.analysis.report.page import verdict_markup
from sctcodec.base.errors import UsageError

CHOICE = "dct2+dst7"
FORMULA = "$x^$"  # Matplotlib would fail on it as mathematics
PUBLISHED = {"name": "VTM", "results": {"bpp": [0.2, 0.8, 2.4, 3.0], "psnr-rgb": [28, 35, 43, None]}}


def words(markup):
    return html.unescape(re.sub(r"<(style|script).*?</\1>|<[^>]*>", "", markup, flags=re.DOTALL))


def report_of(comparison, folder):
    write_report(comparison, folder / "page.html", force=True)
    return (folder / "page.html").read_text("utf-8")


@pytest.fixture(scope="module")
def study(tmp_path_factory, crop):
    """Three pictures in both pipelines, with a choice, a stored basis and a published curve."""
    curves = tmp_path_factory.mktemp("study") / "vtm.json"
    curves.write_text(json.dumps(PUBLISHED))
    plugin = Transform.from_matrix(FORMULA, lambda size: get_transform("dst7").matrix(size).round(2), [8])
    pictures = crop[:48], crop[48:], crop[:, :48]
    options = {"qualities": (10, 70), "effort": 1, "block_size": 8, "both_pipelines": True, "curves": [curves]}
    return compare(*pictures, transforms=["dct2", CHOICE, plugin], **options)


@pytest.fixture(scope="module")
def page(study, tmp_path_factory):
    return report_of(study, tmp_path_factory.mktemp("page"))


def test_the_answer_comes_first_then_its_reasons_then_the_tables(study, page):
    marks = ['class="verdict"', 'alt="Raw blocks"', 'alt="Less their prediction"', "<table"]
    places = [page.index(mark) for mark in marks]
    assert places == sorted(places)
    opening, (source,) = words(page[: page.index("<section")]).lower(), study.sources
    assert source.verdict.lower() in opening and source.caveat.lower() in opening
    for pipeline in ("full", "plain"):
        assert f"in the {pipeline} pipeline{source.pipeline_verdicts[pipeline].lower()}" in opening


@pytest.mark.parametrize("disagreement", [None, "The pipelines disagree: <b> is smaller."])
def test_a_notice_stands_only_where_the_pipelines_disagree(study, disagreement):
    changed = replace(study, sources=(replace(study.sources[0], disagreement=disagreement),))
    notices = re.findall('class="notice"[^>]*>(.*?)</p>', verdict_markup(changed, Glossary(changed)))
    assert list(map(words, notices)) == [disagreement] * bool(disagreement)


def test_the_page_records_versions_options_and_checksums(page, crop):
    footer = words(page[page.index("<footer") :])
    assert f"numpy {np.__version__}" in footer and "qualities=[10,70]" in footer
    assert f"{hashlib.sha256(crop[:48].tobytes()).hexdigest()}  array 1" in footer
    assert f"{hashlib.sha256(json.dumps(PUBLISHED).encode()).hexdigest()}  vtm.json" in footer


def test_the_map_shows_the_members_that_the_encoder_took(study, page, crop):
    card = page[page.index('class="card members"') :].partition("</ul>")[0]
    size = int(re.search(r"for a file of ([\d,]+) bytes", card)[1].replace(",", ""))
    data = encode_image(crop[:48], quality=SHOWN_QUALITY, transform="dct2", block_size=8, effort=1, tune="psnr")
    assert size == pytest.approx(len(data), rel=0.08)
    drawn = [re.findall(r"M(\d+) (\d+)h8v8", path) for path in re.findall('<path d="([^"]*)', card)]
    every = {(str(block["left"]), str(block["top"])) for block in describe_blocks(data)}
    assert sorted(drawn[0] + drawn[1]) == sorted(every)
    (source,) = study.sources
    examples = equal_size_examples(source._excerpt, source._plan.codecs, (), 1)
    blocks = describe_blocks(next(example.coded.data for example in examples if example.codec.name == CHOICE))
    sines = blocks[blocks["transform"] == "dst7"]
    assert drawn[0] and sorted(drawn[1]) == sorted((str(block["left"]), str(block["top"])) for block in sines)
    shares = [f"{100 * len(blocks) / len(every):.1f}%" for blocks in drawn]
    assert re.findall("<span>(.*?)</span>", card) == ["dct2", shares[0], "dst7", shares[1]]


@pytest.mark.parametrize("residual", [False, True])
def test_without_a_codec_the_map_finds_where_each_member_suits(residual):
    """The left half is smooth in the DCT's sense, and the right half is made of its last functions."""
    spectra = np.random.default_rng(0).standard_normal((8, 16, 8, 8)) * 0.5 ** np.add.outer(range(8), range(8))
    blocks = idctn(spectra, axes=(2, 3), norm="ortho")
    sine = get_transform("dst4").matrix(8)[::-1]
    blocks[:, 8:] = sine.T @ spectra[:, 8:] @ sine
    part = compare(0.5 + 0.1 * blocks.swapaxes(1, 2).reshape(64, 128), transforms="dct2+dst4", residual=residual)
    found = compaction_map(part, get_transform("dct2+dst4"))
    assert found.places[0].tolist() == [8 * residual, 8 * residual, 8, 8]
    assert np.mean(found.picks == (found.places[:, 1] >= 64)) > 0.85


def test_the_model_shows_the_dst_winning_on_residuals(tmp_path, blank_figures):
    text = words(report_of(compare(transforms=["dst7"]), tmp_path))
    assert "the DCT-II leads by 1.84 dB on raw blocks, and the DST-VII leads by 0.49 dB on residuals" in text


@pytest.mark.parametrize(
    ("transforms", "on_sound", "sections"),
    [
        ("dct2,hadamard", False, []),
        ("dct2,dst2", False, ["Extensions"]),
        ("dct2,dst7", False, ["Extensions", "Raw blocks and residuals"]),
        ("dct2,dst7", True, ["Extensions"]),
        ("mdct,mdst", True, []),
    ],
)
def test_a_section_that_does_not_concern_the_run_is_left_out(
    tmp_path, blank_figures, clip, transforms, on_sound, sections
):
    page = report_of(compare(*[clip] * on_sound, transforms=transforms, block_size=4), tmp_path)
    assert re.findall("<h2>(.*?)</h2>", page) == [*sections, "Compaction", "Basis functions", "Energy maps"]
    assert ("Without the block mean" in page) == bool(sections)


def test_each_term_is_explained_once_where_it_first_appears(page):
    text = words(page[page.index("<main") :])
    assert all(text.count(line) == 1 for line in ("Coding gain: how", "PSNR: peak", "BD-rate: the", "KLT: the"))
    assert text.index("PSNR: peak") < text.index("Raw blocks") < text.index("KLT: the") < text.index("BD-rate: the")


def test_the_chart_of_lost_energy_has_the_total_of_its_table(crop):
    result = compare(crop, transforms="dst2")
    for chart, figures in (
        ("losses", result.transforms[1]),
        ("losses without mean", result.transforms[1].without_mean),
    ):
        axes = result.figure(chart).axes[0]
        lost = np.interp(np.log(5), np.log(axes.lines[1].get_xdata()), axes.lines[1].get_ydata())
        assert lost == pytest.approx(100 - figures.kept[1].energy_percent, rel=0.01)
    assert "remaining energy" in axes.get_ylabel() and "% of remaining energy" in to_table(result)


def test_the_text_on_the_klt_and_the_mean_follows_the_numbers(clip):
    text = to_table(compare(transforms="mdct"))
    assert "mdct beats it by overlapping" in text and "(bound)" not in text
    tone = 0.5 * np.sin(np.arange(4000) * 2.0) + np.random.default_rng(0).normal(0, 1e-3, 4000)
    for item, verb in ((clip, "raises"), ((tone, 8000), "lowers")):
        result = compare(item, transforms="dst2", block_size=8)
        change = result.transforms[1].without_mean.coding_gain_db - result.transforms[1].coding_gain_db
        assert (change > 0) == (verb == "raises")
        assert f"{verb} the gain of dst2 by {abs(change):.2f} dB" in to_table(result)
    assert "No transform in this table gains more than the KLT" in to_table(compare(transforms="dct2"))


def test_intervals_and_the_basis_are_drawn_for_both_pipelines(study):
    axes = study.figure("rate leads").axes[0]
    leads = [curve.difference.get("psnr") for curve in (*study.curves, *study.other_curves)]
    bars = [tuple(line.get_xdata()) for line in axes.lines if line.get_marker() == "|"]
    assert sorted(bars) == sorted((lead.low, lead.high) for lead in leads if lead) and len(bars) == 4
    hollow = {line.get_xdata()[0] for line in axes.lines if line.get_markerfacecolor() == "white"}
    assert hollow == {lead.mean for lead in leads if lead and lead.low <= 0 <= lead.high}
    stored = next(curve.basis_bytes for curve in study.curves if curve.name == FORMULA)
    assert f"{FORMULA}\nbasis: {stored} bytes" in [text.get_text() for text in axes.get_yticklabels()]


def test_a_published_curve_is_drawn_beside_ours(study):
    axes = study.figure("curves").axes[0]
    lines = dict(zip((text.get_text() for text in axes.get_legend().get_texts()), axes.lines, strict=True))
    assert lines.keys() == {"dct2", CHOICE, FORMULA, "VTM †"}
    assert lines["VTM †"].get_xydata().tolist() == [[0.2, 28], [0.8, 35], [2.4, 43]]


def test_a_sweep_has_a_chart_and_the_tables_of_each_size(tmp_path, blank_figures):
    sweep = compare(transforms=["dct2"], block_size=[4, 8])
    line = sweep.figure("gain sweep").axes[0].lines[1]
    # Rao and Yip's coding gains of the DCT-II at ρ = 0.95.
    assert line.get_xydata() == pytest.approx(np.array([[4, 7.5701], [8, 8.8259]]), abs=1e-4)
    text = words(report_of(sweep, tmp_path))
    assert all(f"Energy compaction in blocks of {size}" in text for size in (4, 8)) and "By block size" in text
    sweep.figure("gain sweep").savefig(io.BytesIO(), format="svg")
    with pytest.raises(UsageError, match=r"pick one with only\(\) or parts\(\)"):
        sweep.figure("gains")
    assert sweep.parts()[1].figure("gains").axes[0].lines[-1].get_xdata() == pytest.approx([8.8259], abs=1e-4)


def test_a_figure_is_matplotlibs_and_can_be_saved_or_shown(study):
    figure = study.figure("gains")
    assert isinstance(study, Comparison) and isinstance(figure, Figure)
    figure.savefig(io.BytesIO(), format="pdf")
    assert Image.open(io.BytesIO(figure._repr_png_())).format == "PNG"
    with pytest.raises(UsageError, match=r"no chart 'groups'; it has .*'gains'"):
        study.figure("groups")


def test_a_transform_has_a_figure_too():
    first = transform_figure("dst7", 4).axes[0]
    drawn = [line.get_ydata() for line in first.lines if len(line.get_ydata()) == 4]
    assert drawn[0] == pytest.approx(2 / 3 * np.sin(np.pi * np.arange(1, 5) / 9))
    with pytest.raises(UsageError, match="haar"):
        transform_figure("haar", 3)


def test_a_peer_with_fractional_settings_is_held_to_the_size(crop):
    @dataclass(frozen=True)
    class Padding(PeerCodec):
        def code(self, signal, setting):
            return Coded(round(4000 * setting), signal.array)

    source = compare(crop[:48], transforms="dct2", rd=True, qualities=(10, 70), effort=1).sources[0]
    ours, peer = equal_size_examples(source._excerpt, [*source._plan.codecs, Padding("pad", (0.01, 0.9))], (), 1)
    assert peer.coded.size == pytest.approx(ours.coded.size, rel=0.01)


def test_a_notebook_shows_the_verdict_the_tables_and_the_plot():
    comparison = compare(transforms=["dct2", "dst7"], residual=True)
    shown = comparison._repr_html_()
    assert comparison.verdict in words(shown) and ">5.5704</td>" in shown and "<script" not in shown
    (plot,) = re.findall('src="data:image/png;base64,([^"]*)', shown)
    assert np.ptp(Image.open(io.BytesIO(base64.b64decode(plot))).convert("L")) > 200
    selectors = re.findall(r"(?:^|})\s*([^{}]+){", re.search("<style>(.*?)</style>", shown)[1])
    assert selectors and all(selector.startswith(".sctcodec ") for selector in selectors)
    assert "Left out: absent.png" in compare("absent.png")._repr_html_()


def test_a_plot_records_its_provenance(tmp_path, crop):
    write_plot(compare(crop, transforms="dct2"), tmp_path / "plot.png")
    with Image.open(tmp_path / "plot.png") as plot:
        description = plot.text["Description"]
    assert hashlib.sha256(crop.tobytes()).hexdigest() in description and f"numpy {np.__version__}" in description
