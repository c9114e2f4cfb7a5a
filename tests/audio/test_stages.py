"""Each compiled stage against a plain statement of what it does."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from sctcodec import decode_audio
from sctcodec.audio.form import AudioForm
from sctcodec.audio.format.config import pack_config
from sctcodec.audio.format.decisions import Decisions
from sctcodec.audio.format.envelope import EnvelopeGrid, sine_window
from sctcodec.audio.format.framing import block_table, forward_blocks, set_members
from sctcodec.audio.format.part import PRIMARY, Grouping, Part, blank_symbols, pack_part
from sctcodec.audio.format.syntax import Stream, code_corrections
from sctcodec.audio.search.costs import CELLS, Weighting, cheapest_path, spread_cells
from sctcodec.audio.search.layout import choose_config, make_plan
from sctcodec.audio.search.psychoacoustics import band_powers
from sctcodec.audio.search.quantiser import Quantiser
from sctcodec.audio.search.tuning import PERCEPTUAL
from sctcodec.base.options import Options
from sctcodec.coding.tables import read_tables
from sctcodec.container.header import Header
from sctcodec.container.writer import write_pieces
from sctcodec.theory.trigonometric import TYPES


def config_for(**options):
    form, options = AudioForm(1, 44100, 2, "int16"), Options(**options)
    return choose_config(form, options, make_plan(form, options))


def random_blocks(config, random, count=40):
    sizes = random.choice(config.basis.sizes, count)
    room = np.searchsorted(config.overlaps, np.minimum(sizes[:-1], sizes[1:]) // 2, "right")
    overlaps = [0, *random.integers(room), 0]
    blocks = block_table(np.cumsum(sizes) - sizes, sizes, overlaps[:-1], overlaps[1:])
    set_members(blocks, random.integers(len(config.basis.members), size=count))
    return blocks


def quantised(config, blocks, coefficients, weights):
    symbols = blank_symbols(blocks, *coefficients.shape)
    arrays = coefficients.astype(np.float32), weights.astype(np.float32)
    Quantiser(config, PERCEPTUAL.quantiser, *arrays, 1, symbols).run(0, len(blocks), 1)
    return symbols


def inverse_blocks(config, coefficients, blocks):
    """By the decoder. Even levels keep the quantiser in its first state, where each stands for twice itself."""
    symbols = blank_symbols(blocks, 1, len(coefficients))
    symbols.bands[..., :2] = 2, 64 - 2 * 20  # coded, with a step of 2^-20
    symbols.levels[0] = 2 * np.rint(coefficients * 2**18)
    return config.opened.restore(0, (0,), symbols)[0]


@pytest.mark.parametrize(("name", "wave"), [("mdct", np.cos), ("mdst", np.sin)])
def test_a_fold_and_a_type_four_transform_are_the_textbook_one(name, wave):
    size, config = 32, config_for(transform=name, block_size=32)
    signal, longest = np.random.default_rng(0).normal(size=2 * size).astype(np.float32), len(config.overlaps) - 1
    times = np.arange(2 * size) + 0.5 - size / 2
    inside, steepness = 1 - np.abs(times - size / 2) / (size / 2), config.window / 16
    window = np.sin(np.pi / 4 * (1 + (1 - steepness) * inside + steepness * np.sin(np.pi / 2 * inside)))
    expected = np.sqrt(2 / size) * wave(np.pi / size * np.outer(np.arange(size) + 0.5, times)) @ (window * signal)
    blocks = block_table([0], size, longest, longest)
    assert np.allclose(forward_blocks(config, [signal], size // 2, blocks)[0], expected, atol=1e-5)


@pytest.mark.parametrize(
    "options", [{}, {"block_size": 7}, *({"transform": spec} for spec in ("mdst", "dst7", "mdst+mdct", "dct2+dst4"))]
)
def test_any_blocks_keep_the_energy_and_invert(options):
    config, random = config_for(**options), np.random.default_rng(0)
    blocks, margin = random_blocks(config, random), config.overlaps[-1]
    signal = np.pad(random.normal(size=blocks[:, 1].sum()), margin).astype(np.float32)
    coefficients = forward_blocks(config, [signal], margin, blocks)[0]
    assert np.sum(coefficients**2) == pytest.approx(np.sum(signal**2), rel=1e-4)
    assert np.allclose(inverse_blocks(config, coefficients, blocks), signal, atol=1e-4)


@pytest.mark.parametrize(
    ("transform", "size"),
    [
        *product([*TYPES, "dft", "even"], (65, 100, 128)),
        *product(("hadamard", "haar"), (16, 128)),
        *((spec, None) for spec in ("gamma:601:-1", "extension:601:-1", "gamma:17:[[1,0],[0,1]]")),
    ],
)
def test_the_core_inverts_what_numpy_transformed(transform, size):
    config, random = config_for(transform=transform, block_size=size), np.random.default_rng(0)
    blocks = random_blocks(config, random, 5)
    signal = random.normal(size=blocks[:, 1].sum()).astype(np.float32)
    coefficients = forward_blocks(config, [signal], 0, blocks)[0]
    assert np.allclose(inverse_blocks(config, coefficients, blocks), signal, atol=1e-4)


@pytest.mark.parametrize(
    "options",
    [{}, {"effort": 6}, {"tune": "snr"}, {"block_size": 1}, {"block_size": 9}, {"transform": "dct2+dst7+dct4+dft"}],
)
@pytest.mark.parametrize("channels", [1, 2])
def test_symbols_are_read_as_they_were_written(options, channels):
    config, random = config_for(**options), np.random.default_rng(1)
    blocks = random_blocks(config, random)
    length = blocks[:, 1].sum()
    scales = np.repeat(10 ** random.uniform(-6, 6, (2, channels, length // 300 + 1)), 300, axis=2)[..., :length]
    coefficients, weights = (random.standard_cauchy((channels, length)) * scales[0], scales[1])
    written = quantised(config, blocks, coefficients, weights)
    expected = written.bands.copy(), written.levels.copy()
    writer = Stream(config, channels)
    writer.code_layout(length, blocks.copy())
    writer.code_blocks(written, 0, len(blocks))
    reader = Stream(config, channels, writer.finish())
    read = blank_symbols(reader.code_layout(length), channels, length)
    reader.code_blocks(read, 0, len(blocks))
    assert np.array_equal(read.blocks, blocks)
    assert np.array_equal(read.bands, expected[0])
    assert np.array_equal(read.levels, expected[1])


def test_every_level_has_room_in_the_fast_model_and_no_layer_overflows():
    tables = read_tables("sctcodec.audio.format", "model2")
    starts, halves = tables["starts"].astype(int), tables["weights"].astype(int).reshape(-1, 8, 2, 2)
    assert starts.shape == (4, 96, 15)
    assert np.diff(starts).min() > 0
    assert (starts[..., [0, -1]] == [0, 32768]).all()
    assert max(np.maximum(sign * halves, 0).sum(axis=(1, 3)).max() for sign in (1, -1)) * 127 <= 32767


def test_corrections_are_read_as_they_were_written():
    config, random = config_for(), np.random.default_rng(0)
    written = [np.clip(random.standard_cauchy((n, 30, 9)), -15, 15).astype(np.int8) for n in (2, 1)]
    writer = Decisions(config)
    for corrections in written:
        code_corrections(writer, corrections.copy(), 40)
    reader = Decisions(config, writer.finish())
    for corrections in written:
        code_corrections(reader, read := np.zeros_like(corrections), 40)
        assert np.array_equal(read, corrections)


def test_a_correction_scales_its_band_and_leaves_the_rest():
    grid, times = EnvelopeGrid(256, 40, 200, 64), np.arange(4096)
    inside, outside = np.sin(np.pi * 57 / 256 * times), np.sin(np.pi * 150 / 256 * times)
    config = replace(config_for(transform="dct2", block_size=64), grid=grid)
    blocks, stream = block_table(np.arange(0, 4096, 64), 64), Stream(config, 1)
    coefficients = forward_blocks(config, [(inside + outside).astype(np.float32)], 0, blocks)
    stream.code_layout(4096, blocks)
    stream.code_blocks(quantised(config, blocks, coefficients, np.full((1, 4096), 1e8)), 0, len(blocks))
    corrections, envelope = np.zeros((1, *grid.shape(4096)), np.int8), Decisions(config)
    corrections[0, 5:, np.searchsorted(grid.edges, 57) - 1] = -2
    code_corrections(envelope, corrections, 16)
    part = Part(Grouping((PRIMARY,)), 0, (stream.finish(),))
    header = Header(AudioForm(4096, 44100, 1, "float32", False), (pack_config(config, 1),))
    plain, signal = (
        decode_audio(b"".join(write_pieces(header, [pack_part(each)])))[0]
        for each in (part, replace(part, fineness=16, corrections=envelope.finish()))
    )
    assert np.array_equal(signal[: 5 * 256], plain[: 5 * 256])
    assert np.allclose(signal[6 * 256 : 14 * 256], (inside / 2 + outside)[6 * 256 : 14 * 256], atol=0.02)


def test_band_powers_share_out_the_bins():
    signal, window = np.random.default_rng(0).normal(size=256).astype(np.float32), sine_window(64)
    edges = np.array([0.5, 0.7, 3, 3.5, 20.25, 33])
    power = np.abs(np.fft.rfft(signal[32:96] * window)) ** 2 / 32
    expected = np.diff(np.interp(edges, np.arange(34), np.cumsum([0, *power])))
    assert np.allclose(band_powers(signal, window, edges)[1], expected, rtol=1e-4)


def test_the_cheapest_path_is_that_of_an_exhaustive_search():
    random = np.random.default_rng(0)
    blocks = np.array([[s, n, 0, 0] for s in range(6) for n in (1, 2, 4) if s + n <= 6], np.intc)
    costs, extras = random.random(len(blocks)) * blocks[:, 1], random.random((len(blocks), 2, 2), np.float32)

    def least(start, left):
        if start == 6:
            return 0 if left == 0 else np.inf
        return min(
            costs[row] + extras[row, 0, left] + extras[row, 1, right] + least(start + blocks[row, 1], right)
            for row, right in product(np.flatnonzero(blocks[:, 0] == start), range(2))
        )

    rows, overlaps = cheapest_path(blocks, costs, extras, 1, 1, 0)
    assert np.sum(costs[rows]) + extras[rows[:, None], [0, 1], overlaps].sum() == pytest.approx(least(0, 1))


@pytest.mark.parametrize("size", [1, 5, 128, 1000])
def test_weights_are_the_means_of_the_cells_under_each_bin(size):
    cells, edges = np.random.default_rng(0).random(CELLS, np.float32), np.linspace(0, 1, CELLS + 1) ** 3
    weighting = Weighting(np.tile(cells, (20, 1)), edges, 128, 256, (0,))
    blocks = np.array([[0, size, 0, 0]], np.intc)
    integral = np.interp(np.arange(size + 1) / size, edges, np.cumsum([0, *(cells * np.diff(edges))]))
    weighting.weigh_bins(blocks, weights := np.empty(blocks[-1, :2].sum(), np.float32))
    assert np.allclose(weights, np.diff(integral) * size, rtol=1e-4)
    bits = weighting.costs(blocks, np.full((1, size), 40, np.float32), 1, 0)
    assert bits[0] == pytest.approx(np.log2(1 + 1600 * weights).sum() / 2, rel=0.02)


def test_spreading_is_a_matrix_product():
    random = np.random.default_rng(0)
    cells, matrix = random.random((7, CELLS), np.float32), random.random((CELLS, CELLS), np.float32)
    assert np.allclose(spread_cells(cells, matrix), cells @ matrix, rtol=1e-5)
