import csv
import io
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from PIL import Image

from sctcodec import Transform
from sctcodec.analysis import compare, to_json, write_csv, write_plot
from sctcodec.analysis.report.glossary import TERMS
from sctcodec.analysis.report.typeset import terminal_lines

NAMES = ["<script>.png", "=1+1.png", "[red]a.png", "$x^$.png", "θ 声.PNG"]


def read_csv(path):
    return list(csv.DictReader(io.StringIO(Path(path).read_text("utf-8"))))


def svg_texts(path):
    return [element.text for element in ElementTree.parse(path).iterfind(".//{*}text")]


def test_with_no_input_it_prints_the_models_table_and_a_verdict(command):
    status, output, messages = command()
    assert (status, messages) == (0, "")
    rows = [line.split() for line in output.splitlines()[6:15]]
    assert [row[1] for row in rows] == ["klt", "dct2", "even*", "dct1", "dft", "dst7", "odd", "dst1", "dst2"]
    assert rows[1][:4] == ["1", "dct2", "8", "8.8259"]
    assert output.splitlines()[-1].startswith(
        "Verdict: dct2 has the best coding gain on the AR(1) model (ρ = 0.95), 0.22 dB above even. "
        "The DCT (even) leads the DST (odd) by 1.73 dB of coding gain. The DCT leads because it mirrors"
    )


def test_a_terminal_gets_a_line_for_each_sentence_and_each_term_once():
    result = compare(transforms="dct2,dst2")
    lines = list(terminal_lines(result, 200))
    assert " ".join(lines[-4:]) == f"Verdict: {result.verdict}"
    terms = [line.partition(":")[0] for line in lines if line in TERMS.values()]
    assert len(terms) == len(set(terms)) and {"Coding gain", "KLT", "AR(1) model", "SNR"} <= set(terms)
    assert not {"PSNR", "BD-rate", "Luma", "Residual"} & set(terms)
    assert max(map(len, list(terminal_lines(result, 60))[-12:])) <= 60


def test_json_has_the_records_of_the_python_call(command, folder):
    status, output, _ = command("crop.png", "-t", "dct", "--qualities", "20,80", "-e", "1", "--json")
    document = json.loads(output)
    assert status == 0
    assert document == to_json(compare("crop.png", transforms="dct2", rd=True, qualities=(20, 80), effort=1))
    assert [(entry["name"], entry["block_size"]) for entry in document["transforms"]] == [("klt", 8), ("dct2", 8)]
    assert document["transforms"][1]["coding_gain_db"] > 10
    (curve,) = document["curves"]
    assert curve["results"]["bpp"] == [point["rate"] for point in curve["points"]]


def test_an_unreadable_file_gets_one_line_and_the_rest_is_done(command, folder):
    (folder / "bad.png").write_text("no picture")
    status, output, messages = command("bad.png", "crop.png")
    assert status == 1
    assert "Verdict" in output
    (line,) = messages.splitlines()
    assert line.startswith("sctcodec: bad.png: ")


def test_with_nothing_readable_no_output_is_left(command, folder):
    before = set(folder.iterdir())
    assert command("missing.png", "--csv", "a.csv", "--plot", "a.png", "--report", "a.html")[:2] == (1, "")
    assert set(folder.iterdir()) == before


@pytest.mark.parametrize(
    "arguments",
    [
        "crop.png --rho 0.5",
        "crop.png -t nonesuch",
        "crop.png --no-rd --peers",
        "crop.png --qualities high",
        "crop.png -e 0",
        "--search-gamma many",
        "crop.png --zigzag 0",
        "crop.png --zigzag 65",
        "crop.png --zigzag 9-3",
        "crop.png --zigzag 1-9999",
        "crop.png --zigzag some",
        "--plot out.gif",
        "--json --csv -",
        "--csv same --report ./same",
        "crop.png --plot crop.png -f",
        ". --plot crop.png -f",
    ],
)
def test_wrong_usage_gets_one_line(command, folder, arguments):
    original = (folder / "crop.png").read_bytes()
    status, output, messages = command(*arguments.split())
    assert (status, output, len(messages.splitlines())) == (2, "", 1)
    assert (folder / "crop.png").read_bytes() == original


def test_an_existing_output_needs_force(command, folder):
    (folder / "out.csv").write_text("mine")
    assert command("--csv", "out.csv")[:2] == (1, "")
    assert (folder / "out.csv").read_text() == "mine"
    assert command("--csv", "out.csv", "-f", "--quiet") == (0, "", "")
    assert float(read_csv("out.csv")[0]["coding_gain_db"]) == pytest.approx(8.8462, abs=5e-5)


def test_the_csv_has_each_file_and_then_the_mean(command, folder, crop):
    Image.fromarray(crop[:64, :64]).save("other.png")
    arguments = "crop.png other.png -t dct2 -t dst1 --qualities 20,80 -e 1 --search-gamma 14-14 --csv out.csv"
    assert command(*arguments.split())[0] == 0
    rows = read_csv("out.csv")
    kinds = {"compaction", "compaction_without_mean", "gamma", "gamma_without_mean", "point", "bd_rate"}
    assert {row["record"] for row in rows} == kinds
    chosen = [row for row in rows if (row["record"], row["name"]) == ("compaction", "dst1")]
    gains = {row["file"]: float(row["coding_gain_db"]) for row in chosen}
    assert list(gains) == ["crop.png", "other.png", "2 images"]
    assert gains["2 images"] == pytest.approx((gains["crop.png"] + gains["other.png"]) / 2)


@pytest.mark.parametrize(("extension", "opening"), [("png", b"\x89PNG"), ("PDF", b"%PDF")])
def test_a_plot_has_the_format_of_its_extension(command, folder, extension, opening):
    assert command("-t", "dct2", "--search-gamma", "20", "--plot", f"plot.{extension}", "--quiet") == (0, "", "")
    assert (folder / f"plot.{extension}").read_bytes().startswith(opening)


@pytest.mark.parametrize("name", NAMES)
def test_a_files_name_stays_text(command, folder, name):
    shutil.copy("crop.png", name)
    status, output, messages = command(name, "-t", "dct2", "--csv", "out.csv", "--plot", "out.svg")
    assert (status, messages) == (0, "")
    assert output.splitlines()[0] == name
    assert read_csv("out.csv")[0]["file"] == ("'=1+1.png" if name.startswith("=") else name)
    assert name in svg_texts("out.svg")


def test_control_characters_and_undecodable_bytes_are_escaped(command, folder):
    name = os.fsdecode(b"a\x1b[2J\xff.png")
    shutil.copy("crop.png", name)
    status, output, _ = command(name, "-t", "dct2", "--csv", "out.csv", "--plot", "out.svg")
    assert status == 0
    assert output.splitlines()[0] == read_csv("out.csv")[0]["file"] == r"a\x1b[2J\udcff.png"
    assert output.splitlines()[0] in svg_texts("out.svg")


def test_a_plugins_name_stays_text(folder):
    names = ["$x^$", "_hidden", "@SUM(A1)", "klt"]
    result = compare(transforms=[Transform.from_group(name, 14, [-1]) for name in names])
    write_plot(result, "out.svg")
    write_csv(result, "out.csv")
    assert all(svg_texts("out.svg").count(name) >= 3 for name in names)  # beside its gain, and in both legends
    assert "'@SUM(A1)" in {row["name"] for row in read_csv("out.csv")}
    assert len(result.transforms) == 5


def test_a_table_needs_neither_matplotlib_nor_soundfile(folder):
    script = "import sys; from sctcodec.cli import run; run(['compare', 'crop.png', '--quiet']); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"matplotlib", "soundfile", "scipy.interpolate", "distributed"} & set(modules)
