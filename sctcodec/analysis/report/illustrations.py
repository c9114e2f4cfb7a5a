"""The report's figures that are not charts: basis functions, energy maps, block lengths and spectrograms."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.lib.stride_tricks import sliding_window_view

from sctcodec.analysis.compaction.gain import BlockTransform
from sctcodec.analysis.figures import FAINT, INK, MUTED, PALETTE, drawing
from sctcodec.analysis.findings import Comparison
from sctcodec.analysis.measurements import Compaction
from sctcodec.analysis.report.plots import MOST_MARKERS, label
from sctcodec.analysis.report.tables import variant
from sctcodec.base.mosaic import mosaic

SHOWN_FUNCTIONS = 8
LARGEST_TILE = 64
MAP_RANGE_DB = 90
MAP_COLOURS = "magma"
WAVEFORM_COLUMNS = 900
TIMELINE_SIZE = (6.0, 2.8)  # inches
STRIP_COLUMNS = 150
SPECTRUM_WINDOW = 512
SPECTRUM_COLUMNS = 360
SPECTRUM_RANGE_DB = (-120, -20)


def _low_first(size: int) -> np.ndarray:
    """The cells of a square along its anti-diagonals: where the KLT's functions go, which have only a rank."""
    return np.argsort(np.add.outer(np.arange(size), np.arange(size)).ravel(), kind="stable")


def basis_figure(transform: BlockTransform, size: int, axes: int, colour: str, *, ranked: bool = False) -> Figure:
    """The first synthesis functions; on two `axes` also their products, or else the basis's own 2-D ones.

    Those have the places of the DCT's that they are most like, unless they are only `ranked`, as the KLT's are.
    """
    functions, shown = transform.synthesis.T, min(size, SHOWN_FUNCTIONS)
    with drawing(3.4, 2.1 if axes == 2 else 2.5) as figure:
        if axes == 1:
            _draw_functions(figure.subplots(), functions[:shown], colour)
        elif transform.axes == 1:
            tiles = functions.reshape(size, size, size, size)[:shown, :shown].reshape(-1, size, size).copy()
            if ranked:
                tiles[_low_first(shown)] = functions[: shown * shown].reshape(-1, size, size)
                tiles *= np.where(tiles[:, :1, :1] < 0, -1, 1)  # an eigenvector's sign is arbitrary
            _draw_mosaic(figure.subplots(), tiles.reshape(shown, shown, size, size))
        else:
            sides = [side.synthesis.T[:shown] for side in (transform, transform.across or transform)]
            count = 2 if transform.across else 1
            *lines, products = figure.subplots(1, count + 1, width_ratios=(*[2 / count] * count, 3))
            for line, own, title in zip(lines, sides, ("down", "across"), strict=False):
                _draw_functions(line, own, colour)
                line.set_title(title * (count > 1), fontsize=8.5, color=MUTED, pad=2)
            down, across = (own[:, :: -(-own.shape[1] // LARGEST_TILE)] for own in sides)
            _draw_mosaic(products, np.einsum("ay,bx->abyx", down, across))
    return figure


def _draw_functions(axes: Axes, functions: np.ndarray, colour: str) -> None:
    positions = np.arange(functions.shape[1])
    for row, function in enumerate(0.44 * functions / np.abs(functions).max()):
        axes.axhline(-row, color=FAINT, linewidth=0.8, zorder=0)
        axes.fill_between(positions, -row, function - row, color=colour, alpha=0.2, linewidth=0)
        marker = "o" if len(positions) <= MOST_MARKERS else ""
        axes.plot(positions, function - row, color=colour, linewidth=1, marker=marker, markersize=1.8)
    axes.set_yticks(-np.arange(len(functions)), [str(row) for row in range(len(functions))], fontsize=8)
    axes.set(xticks=[], ylim=(0.45 - len(functions), 0.55))
    axes.tick_params(length=0, labelcolor=MUTED)
    axes.spines[:].set_visible(False)


def _draw_mosaic(axes: Axes, tiles: np.ndarray) -> None:
    with np.errstate(invalid="ignore"):  # a subsampled function may be all zeros, and is then left blank
        sheet = mosaic(tiles.reshape(-1, *tiles.shape[2:]), len(tiles))
    axes.imshow(sheet, "gray", vmin=-1.1, vmax=1.3, interpolation="none")  # short of the gaps' white
    axes.set_axis_off()


def _map_range(part: Comparison) -> Normalize:
    """One scale for all maps. The coefficient that removing the mean empties does not set it."""
    high = max(record._power_db.max() for record in part.transforms)
    low = min(record._power_db.min() for record in part.transforms)
    return Normalize(min(max(low, high - MAP_RANGE_DB), high - 1), high)


def energy_map_figure(record: Compaction, part: Comparison) -> Figure:
    """For images: the mean power of each coefficient, with the block mean and without."""
    size = record.block_size
    variants = {"with the mean": record, "without": record.without_mean}
    with drawing(3.4, 1.65) as figure:
        for axes, (title, figures) in zip(figure.subplots(1, 2), variants.items(), strict=True):
            axes.set_axis_off()
            if figures:
                powers = figures._power_db.copy()
                if record.bound:
                    powers[_low_first(size)] = figures._power_db
                image = axes.imshow(
                    powers.reshape(size, size), MAP_COLOURS, interpolation="none", norm=_map_range(part)
                )
                axes.set_title(title, fontsize=8.5, color=MUTED, pad=3)
        bar = figure.colorbar(image, ax=figure.axes, shrink=0.85, aspect=12, pad=0.03, ticks=MaxNLocator(4))
        bar.ax.tick_params(labelsize=8)
        bar.ax.set_title("dB", fontsize=8.5, color=MUTED, pad=3)
    return figure


def energy_strips_figure(part: Comparison, without_mean: bool) -> Figure:
    """For one dimension: a strip for each transform, from the lowest frequency to the highest."""
    shown = variant(part, without_mean)
    with drawing(5, 1.1 + 0.3 * len(shown)) as figure:
        axes = figure.subplots()
        size = part.sources[0].block_size
        for row, (_, figures) in enumerate(shown):
            extent = (-0.5, size - 0.5, row + 0.45, row - 0.45)
            strip, scale = figures._power_db[None], _map_range(part)
            image = axes.imshow(strip, MAP_COLOURS, scale, aspect="auto", interpolation="none", extent=extent)
        axes.set_yticks(range(len(shown)), [label(record, part) for record, _ in shown])
        axes.set(ylim=(len(shown) - 0.5, -0.5), xlabel="coefficient")
        axes.set_title("Mean coded apart" if without_mean else "With the block mean")
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 4, 8]))
        axes.tick_params(axis="y", length=0)
        axes.spines[:].set_visible(False)
        figure.colorbar(image, ax=axes, label="dB", aspect=16, pad=0.03)
    return figure


def block_lengths_figure(samples: np.ndarray, sample_rate: int, blocks: np.ndarray) -> Figure:
    """The waveform over the length of each block. `blocks` has rows of (start, length)."""
    starts, lengths = blocks.T
    with drawing(*TIMELINE_SIZE) as figure:
        above, below = figure.subplots(2, sharex=True)
        _draw_waveform(above, samples, sample_rate)
        changes = np.flatnonzero(np.diff(lengths, prepend=0))
        borders = np.append(starts[changes], starts[-1] + lengths[-1]) / sample_rate
        below.stairs(np.log2(lengths[changes]), borders, baseline=None, color=PALETTE[1], linewidth=1.2)
        used = np.unique(lengths)
        below.set_yticks(np.log2(used), map(str, used))
        below.set(xlabel="seconds", ylabel="block length", xlim=(0, len(samples) / sample_rate))
        below.grid(axis="y")
    return figure


def member_strip_figure(
    samples: np.ndarray, sample_rate: int, blocks: np.ndarray, picks: np.ndarray, colours: Sequence[str]
) -> Figure:
    """The waveform over each member's share of every moment. `blocks` has rows of (start, length)."""
    by_frame = np.full(len(samples), len(colours))
    for (start, length), pick in zip(blocks.tolist(), picks.tolist(), strict=True):
        by_frame[start : start + length] = pick
    edges = np.linspace(0, len(samples), min(len(samples), STRIP_COLUMNS) + 1).astype(int)
    with drawing(*TIMELINE_SIZE) as figure:
        above, below = figure.subplots(2, sharex=True)
        _draw_waveform(above, samples, sample_rate)
        floor = np.zeros(len(edges) - 1)
        for index, colour in enumerate(colours):
            top = floor + 100 * np.add.reduceat(by_frame == index, edges[:-1], dtype=int) / np.diff(edges)
            below.stairs(top, edges / sample_rate, baseline=floor, fill=True, color=colour, linewidth=0)
            floor = top
        below.set(xlabel="seconds", ylabel="share, %", xlim=(0, len(samples) / sample_rate), ylim=(0, 100))
    return figure


def _draw_waveform(axes: Axes, samples: np.ndarray, sample_rate: int) -> None:
    edges = np.linspace(0, len(samples), min(len(samples), WAVEFORM_COLUMNS), endpoint=False).astype(int)
    lows, highs = (extreme.reduceat(samples[:, 0], edges) for extreme in (np.minimum, np.maximum))
    axes.fill_between(edges / sample_rate, lows, highs, color=MUTED, linewidth=0.4)
    axes.set(ylabel="first channel")


def spectrogram_figure(samples: np.ndarray, sample_rate: int, title: str) -> Figure:
    """`samples` is (frames, channels) with full scale at ±1. The channels' powers are averaged."""
    padded = np.pad(samples, ((SPECTRUM_WINDOW // 2,) * 2, (0, 0)))
    window = np.kaiser(SPECTRUM_WINDOW, 12)  # its side lobes are below the range shown
    starts = np.linspace(0, len(samples) - 1, 4 * SPECTRUM_COLUMNS).astype(int)
    frames = sliding_window_view(padded[:, :2], SPECTRUM_WINDOW, axis=0)[starts]
    power = np.abs(np.fft.rfft(frames * (2 * window / window.sum()))) ** 2
    columns = power.reshape(SPECTRUM_COLUMNS, -1, power.shape[-1]).mean(axis=1)
    low, high = SPECTRUM_RANGE_DB
    levels = 2 * np.rint(
        5 * np.log10(np.maximum(columns.T, 10 ** (low / 10)))
    )  # steps of 2 dB halve the picture's size
    extent = (0, len(samples) / sample_rate, 0, sample_rate / 2000)
    with drawing(5, 2.2) as figure:
        axes = figure.subplots()
        image = axes.imshow(
            levels, MAP_COLOURS, vmin=low, vmax=high, origin="lower", aspect="auto", interpolation="none", extent=extent
        )
        axes.set(xlabel="seconds", ylabel="kHz")
        axes.set_title(title, fontsize=9.5, color=INK)
        figure.colorbar(image, ax=axes, label="dBFS", aspect=12, pad=0.02)
    return figure
