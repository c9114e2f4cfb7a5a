from itertools import pairwise

import numpy as np
import pytest
import scipy.fft
import scipy.linalg

from sctcodec import Transform, get_transform
from sctcodec.analysis import compare, inputs
from sctcodec.analysis.compaction.measure import block_transform
from sctcodec.theory import subgroups

HADAMARD = Transform.from_matrix("walsh", scipy.linalg.hadamard, [8])
# The signs of the DCT-II, a well-known approximation whose rows are not orthogonal.
SIGNS = Transform.from_matrix("signs", lambda size: np.sign(get_transform("dct2").matrix(size)), [8])
MODEL = scipy.linalg.toeplitz(0.95 ** np.arange(8))


def by_name(*inputs, **options):
    return {record.name: record for record in compare(*inputs, **options).transforms}


def generalised_gain(analysis, covariance):
    products = np.diag(analysis @ covariance @ analysis.T) * np.sum(np.linalg.inv(analysis) ** 2, axis=0)
    return 10 * np.log10(np.diag(covariance).mean()) - 10 * np.log10(products).mean()


def luma_blocks(pixels):
    plane = pixels @ [0.299, 0.587, 0.114]
    return (plane - plane.mean()).reshape(len(plane) // 8, 8, -1, 8).swapaxes(1, 2).reshape(-1, 8, 8)


def test_the_model_gives_the_known_gains_to_four_decimals():
    known = {"klt": 8.8462, "dct2": 8.8259, "dct5": 8.1962, "walsh": 7.9461, "dct1": 7.8657, "dft": 7.8273}
    known |= {"dst7": 6.9876, "dst1": 6.8818, "dst5": 5.4013, "dst2": 5.0922}
    result = compare(transforms=[HADAMARD if name == "walsh" else name for name in sorted(known)])
    assert [(record.name, round(record.coding_gain_db, 4)) for record in result.transforms] == list(known.items())
    assert "7.5873 dB" in " ".join(result.sources[0].notes)  # the complex DFT
    assert result.transforms[1].efficiency_percent == pytest.approx(93.9912, abs=1e-4)


def test_white_noise_gains_nothing():
    records = by_name(rho=0)
    assert records.pop("even").coding_gain_db < 0  # it is not orthogonal
    assert all(abs(record.coding_gain_db) < 1e-6 for record in records.values())


def test_the_even_extension_has_the_generalised_gain_of_its_dft():
    extensions = np.hstack([np.eye(8), np.eye(8)[:, 6:0:-1]])
    expected = generalised_gain(np.fft.rfft(extensions).real.T, MODEL)
    assert by_name()["even"].coding_gain_db == pytest.approx(expected) == pytest.approx(8.61, abs=0.005)


def test_a_transform_that_is_not_orthogonal_gets_the_generalised_gain():
    record = by_name(transforms=[SIGNS])["signs"]
    assert not record.orthogonal
    assert "generalised" in record.notes[0]
    assert record.coding_gain_db == pytest.approx(generalised_gain(SIGNS.matrix(8), MODEL), abs=1e-6)


def test_a_plugins_gain_is_that_of_its_own_matrix():
    bent = Transform.from_matrix("bent", lambda size: get_transform("dct2").matrix(size) + 0.1 * np.tri(size), [8])
    gain = by_name(transforms=[bent])["bent"].coding_gain_db
    assert gain == pytest.approx(generalised_gain(bent.matrix(8), MODEL), abs=1e-6)


@pytest.mark.parametrize("transform", ["dct2", "dct1", "dst1", "dst2", SIGNS])
def test_the_gain_without_the_mean_is_that_of_a_real_transform(transform):
    transform = get_transform(transform)
    analysis = transform.matrix(8) @ (np.eye(8) - 1 / 8)
    analysis[0] = 1
    record = by_name(transforms=[transform])[transform.name]
    assert record.without_mean.coding_gain_db == pytest.approx(generalised_gain(analysis, MODEL), abs=1e-6)


def test_leakage_of_the_mean_explains_most_of_the_sines_loss():
    records = by_name()
    plain = records["dct2"].coding_gain_db - records["dst1"].coding_gain_db
    assert records["dct2"].without_mean.coding_gain_db - records["dst1"].without_mean.coding_gain_db < plain / 4


@pytest.mark.parametrize("without_mean", [False, True])
@pytest.mark.parametrize("transform", ["dst1", SIGNS])
def test_an_images_figures_match_a_plain_computation(crop, transform, without_mean):
    transform = get_transform(transform)
    blocks = luma_blocks(crop)
    if without_mean:
        blocks = blocks - blocks.mean(axis=(1, 2), keepdims=True)
    synthesis = np.linalg.inv(transform.matrix(8))
    synthesis /= np.linalg.norm(synthesis, axis=0)
    coefficients = np.linalg.inv(synthesis) @ blocks @ np.linalg.inv(synthesis).T
    record = by_name(crop, transforms=[transform])[transform.name]
    figures = record.without_mean if without_mean else record
    unit = transform.matrix(8) / np.linalg.norm(transform.matrix(8), axis=1, keepdims=True)
    covariance = np.abs(np.einsum("nij,nkl->ijkl", *[unit @ blocks @ unit.T] * 2)).reshape(64, 64)
    assert figures.efficiency_percent == pytest.approx(100 * covariance.trace() / covariance.sum())
    assert [kept.percent for kept in figures.kept] == [1, 5, 10, 25]
    for kept in figures.kept:
        threshold = np.sort(np.abs(coefficients), axis=None)[-round(coefficients.size * kept.percent / 100)]
        largest = np.where(np.abs(coefficients) >= threshold, coefficients, 0)
        error = np.mean((synthesis @ largest @ synthesis.T - blocks) ** 2)
        assert kept.energy_percent == pytest.approx(100 * np.sum(largest**2) / np.sum(coefficients**2))
        assert kept.quality_db == pytest.approx(10 * np.log10(255**2 / error), abs=0.01)


def test_an_images_gain_is_the_ratio_of_the_means(crop):
    variances = np.mean(scipy.fft.dctn(luma_blocks(crop), norm="ortho", axes=(1, 2)) ** 2, axis=0)
    expected = 10 * np.log10(variances.mean()) - 10 * np.log10(variances).mean()
    assert by_name(crop)["dct2"].coding_gain_db == pytest.approx(expected, abs=1e-5)


def test_the_klt_is_the_bound_even_on_few_blocks(photo, crop, clip):
    for item, loose in ((photo, False), (crop, True), (crop[:16, :24], True), (clip, False)):
        bound, *others = compare(item, transforms=["dct2", "dst7", "dft"]).transforms
        assert (bound.name, bound.bound, bool(bound.notes)) == ("klt", True, loose)
        assert all(bound.without_mean.coding_gain_db > record.without_mean.coding_gain_db for record in others)
        assert bound.efficiency_percent == pytest.approx(100)


def test_depth_alpha_and_layout_do_not_change_the_figures(crop):
    def gains(pixels):
        return [(record.coding_gain_db, record.kept[1].quality_db) for record in compare(pixels).transforms]

    deep = (crop.astype(np.uint16) * 257).astype(">u2")
    for variant in (deep, np.asfortranarray(crop / 255), np.dstack([crop, crop[..., 0]])):
        np.testing.assert_allclose(gains(variant), gains(crop), atol=1e-6)


def test_another_length_is_flagged_and_cannot_win():
    result = compare(transforms=["dst1", "gamma:33:-1"])
    longer = next(record for record in result.transforms if record.name == "gamma:33:-1")
    assert (longer.block_size, longer.notes) == (17, ("compared at length 17, as it has no length 8",))
    assert result.verdict.startswith("dst1 gains 6.88 dB") and "no fair contest" in result.verdict


def test_a_transform_too_long_for_the_image_is_left_out_with_a_note(crop):
    result = compare(crop, transforms=["dct2", "gamma:257:-1"])
    assert [record.name for record in result.transforms] == ["klt", "dct2"]
    assert "gamma:257:-1 is left out" in result.sources[0].notes[0]


def test_large_blocks_go_without_a_covariance(photo):
    (record,) = compare(photo, transforms="dct2", block_size=64).transforms
    assert record.efficiency_percent is None
    assert record.coding_gain_db > 15


@pytest.mark.parametrize("size", [5, 8])
@pytest.mark.parametrize("name", ["mdct", "mdst"])
def test_a_lapped_transform_is_orthogonal_across_blocks(name, size):
    rows = block_transform(get_transform(name), size, 1).analysis
    np.testing.assert_allclose(rows @ rows.T, np.eye(size), atol=1e-12)
    np.testing.assert_allclose(rows[:, size:] @ rows[:, :size].T, 0, atol=1e-12)


def test_lapping_beats_blocks_on_music(clip):
    records = by_name(clip, transforms=["mdct", "dct2", "dct4"])
    assert records["mdct"].coding_gain_db > records["dct2"].coding_gain_db > records["dct4"].coding_gain_db
    assert records["mdct"].without_mean is None


def test_a_choice_of_blocks_stands_in_for_a_very_large_file(photo, monkeypatch):
    whole = by_name(photo, transforms="dct2")["dct2"].coding_gain_db
    monkeypatch.setattr(inputs, "MOST_SAMPLES", 1 << 17)
    result = compare(photo, transforms="dct2")
    assert 0 < abs(result.transforms[1].coding_gain_db - whole) < 0.5  # from only 2,048 blocks
    assert "random choice" in result.sources[0].notes[0]


def test_the_search_ranks_every_group_of_that_length(crop):
    found = compare(crop, block_size=5, search_gamma=(6, 40)).subgroups
    every = {group.spec for n in range(6, 41) for group in subgroups(n) if get_transform(group.spec).supports(5)}
    assert {group.name for group in found} == every
    assert "gamma:17:4" in every
    named = by_name(crop, block_size=5, transforms=sorted(every))
    for group, after in pairwise(found):
        assert group.coding_gain_db >= after.coding_gain_db - 1e-9
        assert group.coding_gain_db == pytest.approx(named[group.name].coding_gain_db)
        assert group.coding_gain_without_mean_db == pytest.approx(named[group.name].without_mean.coding_gain_db)


def test_on_the_model_the_best_group_is_the_dct5():
    best = compare(search_gamma=(2, 60)).subgroups[0]
    assert (best.modulus, best.generators, round(best.coding_gain_db, 4)) == (15, (14,), 8.1962)
    assert "No Γ with a modulus from 2 to 7" in compare(search_gamma=(2, 7)).sources[0].notes[0]
