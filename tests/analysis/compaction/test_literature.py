"""Residuals, the user's own model, and the figures that papers give."""

import json

import numpy as np
import pytest
from scipy.linalg import toeplitz

from sctcodec import Transform, get_transform
from sctcodec.analysis import compare, to_table
from sctcodec.analysis.compaction.residual import image_residuals
from sctcodec.base.errors import InputError, UsageError

DCT = get_transform("dct2")


def markov(size, rho=0.95):
    return toeplitz(rho ** np.arange(size))


def by_name(*inputs, **options):
    return {record.name: record for record in compare(*inputs, **options).transforms}


def gain(basis, covariance):
    variances = np.diag(basis @ covariance @ basis.T)
    return 10 * np.log10(variances.mean()) - 10 * np.log10(variances).mean()


def test_on_the_models_residual_the_dst7_wins(command):
    document = json.loads(command("--residual", "--json")[1])
    gains = [(record["name"], round(record["coding_gain_db"], 4)) for record in document["transforms"]]
    assert gains[:3] == [("klt", 5.5778), ("dst7", 5.5704), ("dct2", 5.0767)]
    assert "The DST (dst7) leads the DCT (dct2) by 0.49 dB" in document["verdict"]
    assert round(document["transforms"][2]["raw_gain_db"], 4) == 8.8259
    assert "dst7 gains 5.57 dB and dct2 5.08 dB; see --residual" in command()[1]


def test_the_residual_follows_rho_and_the_block_size():
    powers = 0.8 ** np.arange(1, 6)
    expected = gain(get_transform("dst7").matrix(5), markov(5, 0.8) - np.outer(powers, powers))
    assert by_name(residual=True, rho=0.8, block_size=5)["dst7"].coding_gain_db == pytest.approx(expected)


def test_on_the_residuals_of_a_photograph_and_of_music_the_dst7_wins(photo, clip):
    for item, size in ((photo[:256, 128:384], 4), (clip, 8)):
        records = by_name(item, transforms=["dct2", "dst7"], residual=True, block_size=size)
        assert records["dst7"].coding_gain_db > records["dct2"].coding_gain_db + 0.1
        assert records["dst7"].raw_gain_db < records["dct2"].raw_gain_db


@pytest.mark.parametrize(("down", "across"), [(1, 0), (0, 1), (1, -1)])
def test_stripes_are_predicted_exactly(down, across):
    rows, columns = np.indices((24, 24))
    stripes = np.random.default_rng(0).normal(size=48)[down * rows + across * columns]
    (residuals,) = image_residuals(stripes, 8)
    np.testing.assert_allclose(residuals, np.zeros((4, 64)), atol=1e-5)


def test_the_signed_dct_has_its_published_figures():
    signs = np.sign(DCT.matrix(8))
    for matrix in (signs, signs[::-1] * np.arange(1, 9)[:, None]):
        record = by_name(transforms=matrix)["matrix"]
        assert round(record.efficiency_percent, 2) == 82.62
        assert (round(record.mean_square_error, 4), round(record.total_error_energy, 3)) == (0.0207, 3.316)


def test_an_approximation_has_its_error_in_its_authors_order_and_matched():
    rows = np.sign(DCT.matrix(8))[[0, 1, 2, 5, 4, 3, 6, 7]]
    error = DCT.matrix(8) - rows / np.sqrt(8)
    result = compare(transforms=rows)
    record = result.transforms[1]
    assert record.total_error_energy_as_given == pytest.approx(np.pi * np.sum(error**2))
    assert record.mean_square_error_as_given == pytest.approx(np.trace(error @ markov(8) @ error.T) / 8)
    given = f"{record.mean_square_error_as_given:.4f} | {record.total_error_energy_as_given:.3f}"
    assert f"| matrix | {given} | 0.0207 | 3.316 |" in to_table(result)


def test_a_search_names_the_known_types():
    known = {group.name: group.known_as for group in compare(search_gamma=(8, 15)).subgroups}
    assert known == {"gamma:15:14": "DCT-V", "gamma:14:13": "DCT-I", "gamma:8:1": "DFT (Hartley)", "gamma:12:5": None}


def test_a_covariance_comes_as_a_matrix_a_file_or_an_autocorrelation(tmp_path):
    covariance = 7 * toeplitz([1, 0.7, 0.3, 0.1, 0, 0])
    np.savetxt(tmp_path / "model.csv", covariance, delimiter=",")
    np.save(tmp_path / "lags.npy", covariance[0])
    for given in (covariance, tmp_path / "model.csv", tmp_path / "lags.npy"):
        record = by_name(covariance=given, transforms="dct2")["dct2"]
        assert (record.block_size, record.coding_gain_db) == (6, pytest.approx(gain(DCT.matrix(6), covariance)))


def test_a_covariance_has_residuals_and_may_be_that_of_a_square_block():
    assert round(by_name(covariance=markov(9), residual=True)["dst7"].coding_gain_db, 4) == 5.5704
    square = np.kron(markov(4, 0.9), markov(4, 0.5))
    record = by_name(covariance=square, transforms="dst7/dct2")["dst7/dct2"]
    assert record.coding_gain_db == pytest.approx(gain(get_transform("dst7/dct2").basis(4, 4), square))


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (np.ones((3, 4)), "square"),
        (np.tri(4), "symmetric"),
        (np.array([[1, 2], [2, 1]]), "positive semidefinite"),
        (np.full((2, 2), np.nan), "finite"),
        (np.zeros((2, 2)), "zeros"),
    ],
)
def test_what_is_no_covariance_is_refused(matrix, cause):
    with pytest.raises(InputError, match=cause):
        compare(covariance=matrix)


def test_a_covariance_goes_with_no_other_model_or_input(crop):
    for inputs, options in (((), {"rho": 0.5}), ((crop,), {}), ((), {"block_size": 9})):
        with pytest.raises(UsageError):
            compare(*inputs, covariance=markov(8), **options)


def test_a_pair_and_a_basis_gain_what_their_matrices_do(crop):
    pair = get_transform("dst7/dct2")
    basis = Transform.from_basis("whole", pair.basis, [8])
    plane = crop @ [0.299, 0.587, 0.114]
    rows = (plane - plane.mean()).reshape(12, 8, 16, 8).swapaxes(1, 2).reshape(-1, 64)
    records = by_name(crop, transforms=[pair, basis])
    for name in ("dst7/dct2", "whole"):
        assert records[name].coding_gain_db == pytest.approx(gain(pair.basis(8, 8), rows.T @ rows), abs=1e-5)


def test_a_choice_finds_the_member_that_each_block_was_made_with():
    coefficients = np.random.default_rng(0).normal(size=(800, 16)) * 0.6 ** np.arange(16)
    blocks = [coefficients[:600] @ DCT.matrix(16), coefficients[600:] @ get_transform("dst2").matrix(16)]
    records = by_name((np.concatenate(blocks).ravel(), 8000), transforms=["dct2+dst2", "dct2"], block_size=16)
    shares = {share.name: share.area_percent for share in records["dct2+dst2"].shares}
    assert shares == pytest.approx({"dct2": 75, "dst2": 25}, abs=1)
    assert records["dct2+dst2"].coding_gain_db > records["dct2"].coding_gain_db + 3


def test_a_size_that_all_have_is_suggested_and_with_real_bytes_taken(crop):
    assert "--block-size 5 suits them all" in compare(transforms=["dct2", "gamma:17:4"]).sources[0].notes[0]
    result = compare(crop, transforms=["dct2", "gamma:17:4"], rd=True, qualities=(20, 80))
    assert {record.block_size for record in result.transforms} == {5}
    assert all(curve.settings.startswith("blocks of 5,") for curve in result.curves)
    assert "measured at 5" in result.sources[0].notes[0]
