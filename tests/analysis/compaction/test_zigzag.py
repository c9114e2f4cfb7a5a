"""The zig-zag experiment, against a computation block by block."""

import csv
import io
import math

import numpy as np
import pytest
from scipy.signal import convolve2d

from sctcodec import Transform, get_transform
from sctcodec.analysis import compare

# The start of the path in ITU-T T.81, figure 5, as places counted row by row.
PATH = [0, 1, 8, 16, 9, 2, 3, 10, 17, 24, 32, 25, 18, 11, 4, 5, 12, 19, 26, 33, 40, 48, 41, 34, 27, 20, 13, 6, 7, 14]
PATH += [21, 28, 35, 42, 49, 56, 57, 50, 43, 36, 29, 22, 15, 23, 30]
OWN_ORDER = np.sign(get_transform("dct2").matrix(8))[[0, 3, 2, 1, 4, 5, 6, 7]]  # and not orthogonal


def wang_ssim(first, second):
    line = np.exp(-(np.arange(-5, 6) ** 2) / (2 * 1.5**2))

    def mean(plane):
        return convolve2d(plane, np.outer(line, line) / line.sum() ** 2, "valid")

    x, y, c1, c2 = mean(first), mean(second), 2.55**2, 7.65**2
    variances = mean(first**2) - x**2 + mean(second**2) - y**2
    return np.mean((2 * x * y + c1) * (2 * (mean(first * second) - x * y) + c2) / (x**2 + y**2 + c1) / (variances + c2))


@pytest.mark.parametrize("spec", ["dct2", "dst2", "dst7/dct2", OWN_ORDER], ids=["dct2", "dst2", "pair", "own order"])
def test_the_figures_are_those_of_the_papers_procedure(crop, spec):
    names = spec.split("/") if isinstance(spec, str) else []
    down, across = (get_transform(names[axis]).matrix(8) if names else spec for axis in (0, -1))
    plane, counts = crop[:32, :48, 1].astype(float), (10, 2, 45)
    (record,) = (
        each for each in compare(crop[:35, :50, 1], transforms=spec, zigzag=counts).transforms if not each.bound
    )
    for count, outcome in zip(counts, record.zigzag, strict=True):
        mask, copy = np.isin(np.arange(64), PATH[:count]).reshape(8, 8), np.empty_like(plane)
        for row, column in np.ndindex(4, 6):
            block = np.s_[8 * row : 8 * row + 8, 8 * column : 8 * column + 8]
            copy[block] = np.linalg.inv(down) @ (mask * (down @ plane[block] @ across.T)) @ np.linalg.inv(across).T
        psnr = 10 * np.log10(255**2 / np.mean((copy - plane) ** 2))
        assert (outcome.kept, outcome.psnr, outcome.ssim) == pytest.approx((count, psnr, wang_ssim(plane, copy)))


def test_the_klt_and_a_choice_are_never_behind_and_all_coefficients_are_exact(crop):
    whole = Transform.from_basis("whole", get_transform("dct2").basis, [8])
    result = compare(crop, transforms=["dct2", "dct2+dst7", whole], zigzag=(6, 64))
    psnr = {record.name: record.zigzag[0].psnr for record in result.transforms}
    assert min(psnr["klt"], psnr["dct2+dst7"]) > psnr["dct2"] == pytest.approx(psnr["whole"])
    assert all(record.zigzag[1].psnr == math.inf for record in result.transforms)


def test_the_table_the_csv_and_the_chart_have_the_figures(command, folder):
    result = compare("crop.png", transforms="dct2", zigzag=[1, 2, 3, 10])
    klt, dct = (record.zigzag for record in result.transforms)
    lines = [line.split() for line in command("crop.png", "-t", "dct2", "--zigzag", "1-3,10")[1].splitlines()]
    assert ["-", "r", "=", "10", f"{klt[3].psnr:.2f}", f"{dct[3].psnr:.2f}"] in lines
    rows = csv.DictReader(io.StringIO(command("crop.png", "-t", "dct2", "--zigzag", "10", "--csv", "-")[1]))
    (row,) = (row for row in rows if (row["record"], row["name"]) == ("zigzag", "dct2"))
    assert [float(row[column]) for column in ("kept", "psnr", "ssim")] == pytest.approx(
        list(vars(dct[3]).values()), abs=1e-6
    )
    assert result.figure("zigzag ssim").axes[0].lines[1].get_xydata().tolist() == [
        [each.kept, each.ssim] for each in dct
    ]


def test_without_an_image_it_has_no_effect_and_says_so(command):
    status, _, messages = command("-t", "dct2", "--zigzag", "3")
    assert status == 0 and "zigzag has no effect: there is no image" in messages
