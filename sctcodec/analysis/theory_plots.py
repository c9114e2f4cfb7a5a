"""The picture of one transform: its basis functions, and how it extends a block or overlaps the next."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from sctcodec.analysis.figures import MUTED, PALETTE, drawing
from sctcodec.base.mosaic import GAP_COLOUR, mosaic
from sctcodec.theory import SupercharacterTheory
from sctcodec.transforms import Transform, get_transform
from sctcodec.transforms.basis import Basis, make_basis
from sctcodec.transforms.builtin import EvenTransform, FourierTransform, TrigonometricTransform
from sctcodec.transforms.kinds import ExtensionTransform, GroupTransform, WindowTransform
from sctcodec.transforms.matrices import unit_rows
from sctcodec.transforms.transform import require_size, usual_shape

MOST_ROWS = 16
MOST_TILES_ACROSS = 16
MOST_TILE_SAMPLES = 64
MOSAIC_PIXELS = 512
SOLE_MOSAIC_HEIGHT = 7.0
WINDOW_SAMPLES = 256
PANELS_ACROSS = 4
LONGEST_WITH_MARKERS = 100
WIDTH, PANEL_HEIGHT, EXTENSION_HEIGHT = 9.0, 1.25, 3.0  # inches
COPY, BLOCK = PALETTE[:2]


def has_extension(transform: Transform) -> bool:
    """A plugin's bare matrix has none, and a pair or a choice has several."""
    return isinstance(transform, TrigonometricTransform | FourierTransform | GroupTransform)


def transform_figure(transform: Any, size: int | None = None) -> Figure:
    """Draw a transform's basis functions, and any extension or window, as `sctcodec theory --plot` does.

    Parameters
    ----------
    transform : spec, Transform or matrix
    size : int, optional
        The block length. By default 8, or the nearest that the transform has.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    UsageError
        If the transform is unknown, or lacks that length.
    """
    found = get_transform(transform)
    if size is not None:
        require_size(found, size)
    return draw_transform(found, ramp(size or usual_shape(found.members[0])[1]))


def ramp(size: int) -> np.ndarray:
    """A block whose ends differ, so that each extension looks different."""
    return np.linspace(1, 3, size)


def draw_transform(transform: Transform, block: np.ndarray) -> Figure:
    """The figure of a transform at the block's length, or of each member of a choice at its nearest."""
    size = len(block)
    if transform.is_planar or len(transform.members) > 1:
        return _draw_members(transform, size)
    # A bank's matrix folds its filters into one block, which hides their shape.
    rows = unit_rows((transform._filters()[0] if transform.is_filter_bank else transform.matrix(size))[:MOST_ROWS])
    heights = [0.4 + PANEL_HEIGHT * -(-len(rows) // PANELS_ACROSS)]
    heights += [EXTENSION_HEIGHT] if has_extension(transform) or transform.lapped else []
    with drawing(WIDTH, sum(heights)) as figure:
        top, *below = figure.subfigures(len(heights), height_ratios=heights, squeeze=False).flat
        noun = "analysis filters" if transform.is_filter_bank else "basis functions"
        which = noun if len(rows) == size else f"the first {len(rows)} {noun}"
        whose = " of its core" if isinstance(transform, WindowTransform) else ""
        top.suptitle(f"{transform.name}, length {size}: {which}{whose}")
        _draw_rows(top, rows)
        for part in below:
            if has_extension(transform):
                _draw_extension(part.subplots(), transform, block)
            else:
                _draw_window(part.subplots(), transform)
    return figure


def _draw_members(transform: Transform, size: int) -> Figure:
    members = transform.members
    across = min(len(members), max(PANELS_ACROSS, math.ceil(math.sqrt(len(members)))))
    down = -(-len(members) // across)
    side = min(WIDTH / across, SOLE_MOSAIC_HEIGHT)
    with drawing(side * across, 0.4 + (side + 0.3) * down) as figure:
        subject = "windows" if transform.lapped else "basis functions, as the codec places them"
        figure.suptitle(f"{transform.name}: {subject}")
        for index, member in enumerate(members):
            axes = figure.add_subplot(down, across, index + 1)
            if member.lapped:
                _draw_window(axes, member)
                axes.set_title(member.label)
            else:
                height, width = usual_shape(member, size)
                _draw_mosaic(axes, member, height, width)
                title = f"{member.label}, {height}×{width}" if len(members) > 1 else f"{height}×{width}"
                axes.set_title(title, fontsize=min(10, 4 * side))
    return figure


def _draw_mosaic(axes: Axes, member: Transform, height: int, width: int) -> None:
    """The 2-D basis functions; of a large block, only those of the lowest frequencies."""
    basis, shown = make_basis(member, {height, width}), MOST_TILES_ACROSS
    if basis.separable:
        tiles = np.einsum("ay,bx->abyx", _first_rows(basis.down, height), _first_rows(basis.across, width))
    else:
        tiles = basis.plane(height, width)[0].reshape(height, width, height, width)[:shown, :shown]
    across = tiles.shape[1]
    picture = mosaic(tiles.reshape(-1, *tiles.shape[2:]), across, max(1, MOSAIC_PIXELS // (across * width)))
    axes.imshow(picture, cmap=colormaps["gray"].with_extremes(bad=GAP_COLOUR), vmin=-1, vmax=1)
    axes.set_axis_off()


def _first_rows(line: Basis, size: int) -> np.ndarray:
    """The first rows of a 1-D basis, subsampled if they are long."""
    return line.analysis(size)[:MOST_TILES_ACROSS, :: -(-size // MOST_TILE_SAMPLES)]


def _draw_window(axes: Axes, transform: Transform) -> None:
    size = usual_shape(transform, WINDOW_SAMPLES)[0]
    rising = transform._window(max(size - size % 2, 2))
    positions = np.arange(len(rising)) - (len(rising) - 1) / 2
    axes.plot(positions, rising[::-1], color=COPY)
    axes.plot(positions, rising, color=BLOCK)
    axes.set(title="The window of a block (orange) where it overlaps the one before", xlabel="samples from the border")


def _draw_rows(part: SubFigure, rows: np.ndarray) -> None:
    reach = 1.2 * np.abs(rows).max()
    for index, row in enumerate(rows):
        axes = part.add_subplot(-(-len(rows) // PANELS_ACROSS), PANELS_ACROSS, index + 1)
        _stems(axes, np.arange(len(row)), row, COPY)
        axes.set(title=f"row {index}", ylim=(-reach, reach))
        axes.tick_params(labelleft=index % PANELS_ACROSS == 0)


def _draw_extension(axes: Axes, transform: Transform, block: np.ndarray) -> None:
    size = len(block)
    if isinstance(transform, GroupTransform):
        _draw_on_group(axes, transform.theory, block, _dft_of_extension(transform, size))
        return
    positions = np.arange(-2 * size, 3 * size)
    if isinstance(transform, TrigonometricTransform):
        samples, signs = transform.kind.extension(size, positions)
        values = block[samples] * signs
    else:
        values = block[positions % size]
    _stems(axes, positions, values, COPY)
    _stems(axes, np.arange(size), block, BLOCK)
    axes.set(title=f"A block (orange) and its extension\n{_dft_of_extension(transform, size)}", xlabel="sample")


def _dft_of_extension(transform: Transform, size: int) -> str:
    """An orthogonal transform is the DFT of the extension only if that repeats every sample equally often."""
    labels, name = np.abs(transform._orbits(size)), transform.name
    if isinstance(transform, EvenTransform | ExtensionTransform) or not np.ptp(np.bincount(labels.ravel())[1:]):
        return f"Its DFT gives {name}"
    if name == "dct1" or name.startswith("gamma:"):
        return f"Its DFT gives {'even' if name == 'dct1' else name.replace('gamma', 'extension')}, and not {name}"
    return f"Its DFT gives {name} not of the block, but of each sample times √(its number of copies)"


def _draw_on_group(axes: Axes, theory: SupercharacterTheory, block: np.ndarray, remark: str) -> None:
    values = theory.extend(block)
    firsts = np.array([orbit[0] for orbit in theory.orbits])
    if theory.d == 1:
        _stems(axes, np.arange(theory.n), values, COPY)
        _stems(axes, firsts, block, BLOCK)
        axes.set(title=f"A block (orange), spread over the orbits\n{remark}", xlabel=f"x in Z/{theory.n}Z")
        return
    # Beyond two dimensions the planes lie side by side.
    picture = axes.imshow(values.reshape(theory.n, -1), cmap="Blues", interpolation="nearest")
    columns = np.ravel_multi_index(tuple(firsts.T[1:]), values.shape[1:])
    axes.plot(columns, firsts[:, 0], "o", color=BLOCK, markersize=min(4, 60 / theory.n))
    axes.figure.colorbar(picture, cax=axes.inset_axes((1.04, 0, 0.04, 1)))
    axes.set_title(f"A block (orange), spread over the orbits in (Z/{theory.n}Z)^{theory.d}\n{remark}", loc="center")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator("auto", integer=True))


def _stems(axes: Axes, positions: np.ndarray, values: np.ndarray, colour: str) -> None:
    axes.axhline(0, color=MUTED, linewidth=0.6)
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    if len(positions) > LONGEST_WITH_MARKERS:
        axes.plot(positions, values, color=colour, linewidth=0.8)
    else:
        axes.vlines(positions, 0, values, color=colour, linewidth=1)
        axes.plot(positions, values, "o", color=colour, markersize=3.5)
