"""Typeset tables, published curves, and the record of how figures were made."""

import csv
import hashlib
import io
import json

import numpy as np
import pytest

import sctcodec
from sctcodec import Transform
from sctcodec.analysis import compare, to_json, to_table
from sctcodec.base.errors import InputError

QUICK = {"transforms": "dct2", "rd": True, "qualities": (20, 50, 80), "effort": 1}


@pytest.mark.parametrize("output", ["", "--json", "--csv -", "--table latex", "--table markdown"])
def test_every_output_records_versions_options_and_checksums(command, folder, output):
    np.save("mine.npy", np.eye(4))
    status, text, _ = command("crop.png", "-t", "mine.npy", "--residual", *output.split())
    assert status == 0
    sums = [hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in ("crop.png", "mine.npy")]
    sums = sums if output else [each[:12] + " (" for each in sums]  # a terminal has them in short
    assert all(fact in text for fact in (sctcodec.__version__, np.__version__, *sums))
    assert "residual=true" in text or json.loads(text)["provenance"]["options"]["residual"] is True


def test_the_recorded_options_repeat_the_comparison(folder):
    first = compare("crop.png", block_size=4, residual=True, **QUICK)
    assert to_json(compare("crop.png", **to_json(first)["provenance"]["options"])) == to_json(first)


def test_tables_keep_their_cells_whatever_the_name():
    result = compare(transforms=["dct2", Transform.from_group("a_b & 5% |Γ|", 14, [-1])])
    latex = to_table(result, "latex").split(r"\end{tabular}")[0]
    rows = [line.split(" & ") for line in latex.splitlines() if line[0].isdigit()]
    assert [row[1:4] for row in rows] == [
        ["dct2", "8", "8.8259"],
        [r"a\_b \& 5\% \textbar{}$\Gamma$\textbar{}", "8", "7.8657"],
    ]
    assert "{" + "rl".ljust(len(rows[0]), "r") + "}" in latex
    markdown = to_table(result).split("\n\n")[1].splitlines()
    assert len({line.replace(r"\|", "").count("|") for line in markdown}) == 1
    assert markdown[-1].startswith(r"| 2 | a\_b &amp; 5% \|Γ\| | 8 | 7.8657 |")


def test_a_published_curve_stands_beside_ours(command, folder):
    (ours,) = to_json(compare("crop.png", **QUICK))["curves"]
    results = {**ours["results"], "bpp": [0.8 * rate for rate in ours["results"]["bpp"]]}
    (folder / "paper.json").write_text(json.dumps({"name": "Theirs", "results": results}))
    result = compare("crop.png", curves=["paper.json"], **QUICK)
    assert [(curve.name, curve.published) for curve in result.curves] == [("dct2", False), ("Theirs", True)]
    assert result.curves[1].bd_rate == {"psnr": pytest.approx(-20, abs=0.01), "ssim": None}
    text = command("crop.png", "-t", "dct2", "-e", 1, "--qualities", "20,80", "--curves", "paper.json", "--csv", "-")[1]
    rates = [float(row["rate"]) for row in csv.DictReader(io.StringIO(text)) if row["record"] == "published_point"]
    assert rates == pytest.approx(results["bpp"], abs=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("bpp,psnr", "not JSON"),
        ("[1, 2]", "no curve"),
        ('{"results": {"psnr-rgb": [30]}}', "no 'bpp'"),
        ('{"results": {"bpp": [1]}}', "no quality"),
        ('{"bpp": [1, 2], "psnr": [30]}', "2 of 'bpp', but 1 of 'psnr'"),
        ('{"bpp": [0], "psnr": [30]}', "above 0"),
        ('{"bpp": [1], "psnr": ["30"]}', "finite number"),
    ],
)
def test_a_bad_file_of_curves_is_named(folder, text, cause):
    (folder / "paper.json").write_text(text)
    with pytest.raises(InputError, match=rf"paper\.json: .*{cause}"):
        compare("crop.png", curves=["paper.json"])
