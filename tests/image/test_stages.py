"""Each compiled stage beside a plain NumPy twin, and the ways in which stages must agree with each other."""

import numpy as np
import pytest
from scipy import ndimage

from sctcodec import Limits, decode_image, encode_image
from sctcodec.base.options import Options
from sctcodec.coding.simd.cpu import vector_path
from sctcodec.coding.tables import read_tables
from sctcodec.image import encoder as encoder_module
from sctcodec.image.decoder import Patch, join_tiles
from sctcodec.image.encoder import FullEncoder
from sctcodec.image.form import ImageForm
from sctcodec.image.format import filters
from sctcodec.image.format.filters import deblock, map_cells
from sctcodec.image.format.model import load_model
from sctcodec.image.format.reconstruct import reconstruct
from sctcodec.image.format.syntax import read_tile, write_tile
from sctcodec.image.format.tile import extend_edges

SIDE = 128
INSIDE = np.s_[:, 8 : 8 + SIDE, 8 : 8 + SIDE]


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
    read_tile(tile, load_model(parameters.model), data)
    assert np.array_equal(reconstruct(tile)[INSIDE], decoded[INSIDE])


def test_the_search_writes_what_its_tile_holds(coded):
    parameters, tile, _, _, data = coded
    assert write_tile(tile, load_model(parameters.model)) == data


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
    for y, x, reads_first, limit in filters.LATER_TAPS if channel else filters.FIRST_TAPS:
        plane = planes[0 if reads_first else channel]
        differences = [shifted(plane, s * y, s * x) - shifted(plane, 0, 0) for s in (1, -1)]
        taps.append(np.clip(differences, -limit * unit, limit * unit).sum(0))
    return np.array([[tap * gate for gate in gates] for tap in taps]), unit


def test_the_algebra_filter_and_its_sums_match_their_definition(coded):
    _, tile, original, decoded, _ = coded
    cells, kernels = map_cells(tile), np.random.default_rng(0).normal(0, 0.1, (3, 12, 8)).astype(np.float32)
    algebra_filter, filtered = (
        filters.AlgebraFilter(decoded, SIDE, SIDE, cells, 4, 1),
        np.empty((3, SIDE, SIDE), np.float32),
    )
    algebra_filter.filter(kernels, 0, filtered)
    for channel, sums in enumerate(algebra_filter.gather(original, 1)):
        terms, unit = filter_terms(decoded, cells, channel)
        assert np.allclose(
            filtered[channel], decoded[INSIDE][channel] + np.tensordot(kernels[channel], terms), atol=0.02
        )
        rows = (np.concatenate([*terms, (original - decoded)[INSIDE][None, channel]]) / unit).reshape(97, -1)
        assert np.allclose(np.triu(sums), np.triu(rows @ rows.T), rtol=1e-3, atol=0.5)


def test_windows_filter_as_if_there_were_one_tile(coded):
    _, tile, _, decoded, _ = coded
    kernels = np.random.default_rng(1).normal(0, 0.1, (3, 12, 8)).astype(np.float32)

    def filtered(patch):
        layout = patch.height, patch.width, patch.cells, 4
        deblock(patch.planes, *layout, 3)
        extend_edges(patch.planes, patch.height, patch.width)
        out = np.empty((3, patch.height, patch.planes.shape[2]), np.float32)
        filters.AlgebraFilter(patch.planes, *layout, 1).filter(kernels, 0, out)
        return out[..., : patch.width]

    planes, cells = np.tile(decoded[INSIDE], (1, 2, 2))[:, :197, :250], np.tile(map_cells(tile), (2, 2, 1))

    def patch(rows, columns):
        within = [slice(span.start // 4, -(-span.stop // 4)) for span in (rows, columns)]
        part = planes[:, rows, columns]
        return Patch(np.pad(part, ((0, 0), (8, 8), (8, 16))), cells[*within].copy(), *part.shape[1:])

    form, joined = ImageForm(197, 250, 3, "uint8"), np.full(planes.shape, np.nan, np.float32)
    places = [form.tile(64, i) for i in range(form.part_count(64))]
    for window in join_tiles((patch(*place) for place in places), places, form, 4):
        joined[:, *window.target] = filtered(window.patch)[:, *window.source]
    assert np.array_equal(joined, filtered(patch(*form.tile(256, 0))))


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
