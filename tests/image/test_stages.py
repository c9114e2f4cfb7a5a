"""Each compiled stage beside a plain NumPy twin, and the ways in which stages must agree with each other."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from sctcodec import Limits, decode_image, encode_image
from sctcodec.base.options import Options
from sctcodec.coding.simd.cpu import vector_path
from sctcodec.coding.tables import read_tables
from sctcodec.container.header import Header, Layer
from sctcodec.container.writer import write_pieces
from sctcodec.image import encoder as encoder_module
from sctcodec.image.encoder import FullEncoder
from sctcodec.image.form import ImageForm
from sctcodec.image.format.filters import TileFilters, pack_kernels
from sctcodec.image.format.parameters import pack_parameters
from sctcodec.image.format.reconstruct import reconstruct
from sctcodec.image.format.syntax import read_tile, write_tile
from sctcodec.image.format.tile import extend_edges
from sctcodec.methods import Method

SIDE = 128
INSIDE = np.s_[:, 8 : 8 + SIDE, 8 : 8 + SIDE]
# Each tap is (rows, columns, whether it reads the first channel, its limit).
FIRST_TAPS = [
    (y, x, False, 1.5)
    for y, x in ((0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0), (1, 2), (1, -2), (2, 1), (2, -1), (0, 3), (3, 0))
]
LATER_TAPS = [(y, x, False, 1.5) for y, x in ((0, 1), (1, 0), (2, 2), (2, -2), (0, 3), (3, 0))]
LATER_TAPS += [(y, x, True, 16) for y, x, _, _ in FIRST_TAPS[:6]]


@pytest.fixture(scope="module", params=[{}, {"transform": "dst7"}, {"effort": 7}], ids=str)
def coded(request, photo):
    options = Options(**request.param)
    encoder = FullEncoder(photo[64:192, 160:288], options, FullEncoder.make_plan(options, 3), Limits())
    parameters = encoder.at_step(2)
    coded = encoder.code_tile(parameters, 0)
    tile, original, decoded, data = coded.tile, coded.original, coded.decoded, coded.data
    extend_edges(decoded, SIDE, SIDE)
    return parameters, tile, original, decoded, data


def test_the_decoder_rebuilds_what_the_encoder_predicted_from(coded):
    parameters, _, _, decoded, data = coded
    tile = parameters.new_tile(SIDE, SIDE)
    read_tile(tile, parameters.model, data)
    assert np.array_equal(reconstruct(tile)[INSIDE], decoded[INSIDE])


def test_the_search_writes_what_its_tile_holds(coded):
    parameters, tile, _, _, data = coded
    assert write_tile(tile, parameters.model) == data


def filter_terms(planes, cells, channel):
    """Every tap times every gate, from the definition."""

    def shifted(plane, y, x):
        return plane[8 + y : 8 + y + SIDE, 8 + x : 8 + x + SIDE].astype(float)

    cell = cells.repeat(4, 0).repeat(4, 1).astype(int)
    unit = 2 ** (cell[..., 4] / 4)
    dy, dx = (2 * slope for slope in np.gradient(planes[0].astype(float)))
    xx, yy, xy = (shifted(9 * ndimage.uniform_filter(product, 3), 0, 0) for product in (dx * dx, dy * dy, dx * dy))
    activity, cosine, sine = np.array([xx + yy, xx - yy, 2 * xy]) / (xx + yy + 18 * unit**2)
    places = [4 * cell[..., axis] + index % 4 for axis, index in enumerate(np.indices((SIDE, SIDE)))]
    edges = [(1.0 + np.minimum(places[a], (4 << cell[..., 2 + a]) - 1 - places[a])) ** -2 for a in (1, 0)]
    gates = [unit**0, activity, cosine, sine, cosine**2 + sine**2, *edges, cell[..., 5 + channel] / 255]
    taps = []
    for y, x, reads_first, limit in LATER_TAPS if channel else FIRST_TAPS:
        plane = planes[0 if reads_first else channel]
        differences = [shifted(plane, s * y, s * x) - shifted(plane, 0, 0) for s in (1, -1)]
        taps.append(np.clip(differences, -limit * unit, limit * unit).sum(0))
    return np.array([[tap * gate for gate in gates] for tap in taps]), unit


def test_the_algebra_filter_and_its_sums_match_their_definition(coded):
    _, tile, original, decoded, _ = coded
    filters, kernels = (
        TileFilters(tile, decoded),
        np.random.default_rng(0).normal(0, 0.1, (3, 12, 8)).astype(np.float32),
    )
    filtered = filters.filtered(1, kernels).swapaxes(0, 1)[..., :SIDE]
    for channel, sums in enumerate(filters.gather(1, original, 1)):
        terms, unit = filter_terms(decoded, filters.cells, channel)
        assert np.allclose(
            filtered[channel], decoded[INSIDE][channel] + np.tensordot(kernels[channel], terms), atol=0.02
        )
        rows = (np.concatenate([*terms, (original - decoded)[INSIDE][None, channel]]) / unit).reshape(97, -1)
        assert np.allclose(np.triu(sums), np.triu(rows @ rows.T), rtol=1e-3, atol=0.5)


def test_windows_filter_as_if_there_were_one_tile(photo):
    """The encoder's filters see a whole tile. The decoder joins strips of it, with the same code as for tiles."""
    options = Options(tune="psnr")
    encoder = FullEncoder(photo[:197, 150:400, 1:2].copy(), options, FullEncoder.make_plan(options, 1), Limits())
    weights = np.random.default_rng(1).integers(-30, 30, (1, 12, 8))
    parameters = replace(encoder.at_step(20), deblocking=48, kernels=pack_kernels([8], weights))
    coded = encoder.code_tile(parameters, 0)
    filters = TileFilters(coded.tile, coded.decoded)
    filters.deblock(parameters.deblocking_tolerance)
    extend_edges(coded.decoded, 197, 250)
    planes = filters.filtered(parameters.noise_scale, (weights / 256).astype(np.float32))[:, 0, :250]
    expected = ((planes * np.float32(parameters.unit)).clip(0, 255) + np.float32(0.5)).astype(np.uint8)
    layer = Layer(Method.IMAGE_FULL, 1, 256, parameters.basis.pack(), pack_parameters(parameters))
    data = b"".join(write_pieces(Header(ImageForm(197, 250, 1, "uint8", False), (layer,)), [coded.data]))
    assert np.array_equal(decode_image(data, threads=2), expected)


@pytest.mark.parametrize("options", [{}, {"tune": "psnr", "effort": 7}, {"transform": "gamma:17:4"}])
def test_threads_and_the_portable_path_give_the_same_bits(photo, monkeypatch, options):
    monkeypatch.setattr(encoder_module, "TILE", 70)
    pixels = photo[:150, 200:333]
    data = encode_image(pixels, threads=1, **options)
    decoded = decode_image(data, threads=1)
    monkeypatch.setenv("SCTCODEC_PORTABLE", "1")
    assert not vector_path()
    assert encode_image(pixels, threads=3, **options) == data
    assert np.array_equal(decode_image(data, threads=3), decoded)


@pytest.mark.parametrize(("medium", "model"), [("image", 1), ("image", 2), ("audio", 1)])
def test_no_layer_can_overflow_sixteen_bits(medium, model):
    halves = read_tables(f"sctcodec.{medium}.format", f"model{model}")["weights"].astype(int).reshape(-1, 8, 2, 2)
    assert max(np.maximum(sign * halves, 0).sum(axis=(1, 3)).max() for sign in (1, -1)) * 127 <= 32767


@pytest.mark.parametrize(
    ("shape", "options"),
    [((200, 90), {}), ((65, 40), {"quality": 5}), ((150, 33), {"block_size": 3}), ((215, 70), {"block_size": 100})],
)
def test_an_only_tile_is_the_same_when_a_second_thread_parses_it(photo, shape, options):
    data = encode_image(photo[: shape[0], 150 : 150 + shape[1]].astype(np.float32), **options)
    assert np.array_equal(decode_image(data, threads=2), decode_image(data, threads=1))
