import json
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from sctcodec import SineAlgebra, SupercharacterTheory, Transform, apply_filter, get_transform, register
from sctcodec.analysis.theory_plots import draw_transform
from sctcodec.cli import run
from sctcodec.theory.trigonometric import TYPES


@pytest.fixture
def theory_command(capsys):
    def call(*arguments):
        assert run(["theory", *map(str, arguments)]) == 0
        return capsys.readouterr().out

    return call


def test_orbits_are_printed_and_matrices_on_request(theory_command):
    plain = theory_command("gamma:17:4")
    assert "X_1 = {1, 4, 13, 16}" in plain
    assert "X_4 = {6, 7, 10, 11}" in plain
    lines = theory_command("gamma:17:4", "-U").removeprefix(plain).splitlines()
    assert lines[0] == "unitary:"
    assert_allclose(np.loadtxt(lines[1:]), SupercharacterTheory(17, [4]).unitary, atol=1e-4)
    assert "-0.5-1.3229i" in theory_command("gamma:7:2", "--table")


def test_json_holds_the_exact_arrays(theory_command):
    theory = SupercharacterTheory(7, [2])
    record = json.loads(theory_command("gamma:7:2", "--json", "--table", "-T", 1))
    assert record["orbits"] == [[0], [1, 2, 4], [3, 5, 6]]
    assert_array_equal(np.array(record["table"]["real"]) + 1j * np.array(record["table"]["imag"]), theory.table)
    assert_array_equal(record["T_1"], theory.algebra_basis[1])


def test_a_built_in_shows_the_table_that_it_is_a_block_of(theory_command):
    record = json.loads(theory_command("dst7", "--size", 3, "--json", "--matrix", "--table"))
    assert (record["n"], record["rows"], record["columns"]) == (14, [1, 3, 5], [1, 2, 3])
    assert_array_equal(record["table"]["imag"], SineAlgebra(14).table.imag)
    assert_array_equal(record["matrix"], get_transform("dst7").matrix(3))


def cells_of(printed, name):
    """The rows of a matrix in the text, whose columns are two or more spaces apart."""
    (block,) = re.findall(rf"^{name}:\n((?: .*\n)+)", printed, re.MULTILINE)
    return [" & ".join(re.split(" {2,}", line.strip())) for line in block.splitlines()]


@pytest.mark.parametrize("spec", [*TYPES, "even", "odd", "extension:17:4", "gamma:15:2,-1"])
def test_the_matrices_are_those_that_the_transform_itself_diagonalises(theory_command, spec):
    transform = get_transform(spec)
    size = 4 if transform.supports(4) else transform.sizes[0]
    first, is_sine = int(spec in ("odd", "dst1", "dst5")), spec.startswith(("odd", "dst"))
    flags = [f"-{letter}{i}" for letter in "TDc" for i in range(first, first + size)]
    flags += [f"-S{i + 1}" for i in range(size) if is_sine]
    record = json.loads(theory_command(spec, "--size", size, "--json", *flags))
    t, d, c = (np.array([record[f"{letter}_{first + i}"] for i in range(size)]) for letter in "TDc")
    matrix = transform.matrix(size)
    assert_allclose(matrix @ t, d @ matrix, atol=1e-12)
    if is_sine:
        s = np.array([record[f"S_{i + 1}"] for i in range(size)])
        assert_allclose(s[2], s[1] @ s[1] - s[0], atol=1e-12)
    basis = s if first else t
    assert_allclose(basis[:, None] @ basis, np.einsum("ijk,kab->ijab", c, basis), atol=1e-12)
    if spec in ("even", "odd", "extension:17:4", "dct2", "dst2"):
        assert_allclose(t[1 - first], apply_filter(np.eye(size), "T1", transform=spec, axes=0), atol=1e-12)


@pytest.mark.parametrize(("spec", "n", "generator"), [("gamma:7:2", 7, 2), ("extension:7:2", 7, 2), ("dft", 8, 1)])
def test_a_complex_theory_has_the_papers_constants_and_eigenvalues(theory_command, spec, n, generator):
    theory, record = SupercharacterTheory(n, generator), json.loads(theory_command(spec, "--json", "-c1", "-D1"))
    assert_array_equal(record["c_1"], theory.structure_constants[1])
    assert_allclose(record["D_1"]["real"] + 1j * np.array(record["D_1"]["imag"]), theory.diagonal(1), atol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "name", "row", "expected"),
    [
        ("dct2 --size 4 -T 1", "T_1", 3, "0 & 0 & 1 & 1"),
        ("dct5 --size 4 -T 3", "T_3", 3, "√2 & 1 & 0 & 0"),
        ("gamma:13:3 -T 1", "T_1", 0, "0 & √3 & 0 & 0 & 0"),
        ("dct5 --size 4 -c 3", "c_3,j,k", 3, "2 & 1 & 0 & 0"),
        ("dct1 --size 6 --general", "T", 1, "√2 t_1 & t_0 + t_2 & t_1 + t_3 & t_2 + t_4 & t_3 + t_5 & √2 t_4"),
        ("dct5 --size 6 --general", "T", 5, "√2 t_5 & t_4 + t_5 & t_3 + t_4 & t_2 + t_3 & t_1 + t_2 & t_0 + t_1"),
        ("dst5 --size 5 --general", "S", 1, "s_2 & s_1 + s_3 & s_2 + s_4 & s_3 + s_5 & s_4 - s_5"),
        ("dst5 --size 5 --general", "T", 0, "-t_2 & t_1 - t_3 & t_2 - t_4 & t_3 - t_5 & t_4 - t_5"),
        ("even --size 3 --general", "T", 0, "t_0 & 2 t_1 & t_2"),
    ],
)
def test_entries_are_written_as_in_the_paper(theory_command, arguments, name, row, expected):
    assert cells_of(theory_command(*arguments.split()), name)[row] == expected


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("dct2 --size 4", "2, √2, 0, -√2"),
        ("dst5 --size 3", "2cos(2π/7), 2cos(4π/7), 2cos(6π/7)"),
        ("dft --size 4", "1, ζ, -1, ζ^3"),
        ("gamma:7:2", "3, ζ + ζ^2 + ζ^4, ζ^3 + ζ^5 + ζ^6"),
        ("gamma:17:2", "8, 1.5616, -2.5616"),
    ],
)
def test_eigenvalues_are_exact_while_that_is_short(theory_command, arguments, expected):
    assert theory_command(*arguments.split(), "-D", 1).endswith(f"D_1 = diag({expected})\n")


def test_latex_is_comments_and_displays(theory_command):
    printed = theory_command("dct5", "--size", 4, "--general", "-D", 1, "-c", 1, "-U", "--latex")
    assert r"\sqrt{2} t_{1} & t_{0} + t_{2} & t_{1} + t_{3} & t_{2} + t_{3} \\" in printed
    assert r"D_{1} = \mathrm{diag}(2, 2\cos\frac{2\pi}{7}, " in printed
    source = re.sub(r"(?m)^%.*", "", printed)
    assert source.isascii() and source.count("{") == source.count("}")
    assert re.sub(r"(?s)\\\[.*?\\\]", "", source).isspace()


@pytest.mark.parametrize(
    ("spec", "size", "words"),
    [
        ("dct1", 3, "gives even, and not dct1"),
        ("gamma:5:-1", 3, "gives extension:5:-1, and not"),
        ("dct5", 2, "dct5 not of the block"),
        ("even", 3, "DFT gives even"),
        ("extension:5:-1", 3, "DFT gives extension:5:-1"),
    ],
)
def test_the_figure_says_which_transform_is_the_dft_of_the_extension(spec, size, words):
    axes = draw_transform(get_transform(spec), np.ones(size)).axes[-1]
    assert words in axes.get_title("left") + axes.get_title()


@pytest.mark.parametrize("arguments", [["17"], ["gamma:17"], ["gamma:17:4", "--subgroups"]])
def test_subgroups_are_listed_with_their_block_lengths(theory_command, arguments):
    rows = [line.split() for line in theory_command(*arguments).splitlines()[1:]]
    assert [int(row[2]) for row in rows] == [17, 9, 5, 3, 2]
    assert all(get_transform(row[0]).sizes == (int(row[2]),) for row in rows)


@pytest.mark.parametrize("spec", ["gamma:7:2", "gamma:2:[[0,1,0],[0,0,1],[1,0,0]]"])
def test_a_plot_is_written_and_not_overwritten(theory_command, tmp_path, spec):
    target = tmp_path / "basis.png"
    theory_command(spec, "--plot", target)
    with Image.open(target) as picture:
        assert np.asarray(picture.convert("L")).std() > 10
    assert run(["theory", spec, "--plot", str(target)]) == 1


def test_the_figure_shows_the_rows_and_the_odd_extension():
    *rows, extension = draw_transform(get_transform("dst1"), np.array([3.0, 5.0])).axes
    assert_allclose([axes.lines[-1].get_ydata() for axes in rows], get_transform("dst1").matrix(2))
    assert_array_equal(extension.lines[1].get_ydata(), [0, -5, -3, 0, 3, 5, 0, -5, -3, 0])
    assert len(draw_transform(Transform.from_matrix("$x$", np.eye, [2]), np.ones(2)).axes) == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["gamma:12:4"], "not a unit"),
        (["gamma:5:[[1,1],[0,1]]"], "not closed under transposition"),
        (["gamma:2000000:1"], "too large"),
        (["gamma:17:4", "-T", "5"], "from 0 to 4"),
        (["gamma:17:4", "--size", "8"], "it supports 5"),
        (["gamma:17:4", "--plot", "x.png", "--signal", "1,2"], "5 numbers"),
        (["gamma:17:4", "--plot", "x.txt"], ".png"),
        (["dct2", "--size", "4", "-D", "4"], "subscript of D must be a whole number from 0 to 3"),
        (["dst1", "-T", "0"], "from 1 to 8"),
        (["dct2", "-S", "1"], "only the sine types"),
        (["dct2", "--size", "257", "--general"], "up to length 256"),
        (["haar", "--general"], "no group"),
        (["dct2", "--latex", "--json"], "cannot be used together"),
        (["17", "-U"], "name one of them"),
        (["100000"], "from 1 to 4096"),
    ],
)
def test_mistakes_get_one_line(capsys, arguments, cause):
    assert run(["theory", *arguments]) == 2
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert cause in printed.err


def test_a_filter_bank_is_drawn_whole_and_has_no_algebra_to_print_or_filter_with(capsys):
    high = np.array([-1, 2, -1]) / 2
    low = np.array([-1, 2, 6, 2, -1]) / 8
    bank = Transform.from_filters("legall", [low, high], [np.abs(high), low * [1, -1, 1, -1, 1]])
    drawn = draw_transform(bank, np.ones(2)).axes[0].lines[-1].get_ydata()
    assert_allclose(np.trim_zeros(drawn), low / np.linalg.norm(low))
    register(bank)
    for arguments in (["theory", "legall", "-T1"], ["decode", "a.sctc", "--filter", "T1", "--filter-with", "legall"]):
        assert run(arguments) == 2
        assert "'legall' is a filter bank" in capsys.readouterr().err
