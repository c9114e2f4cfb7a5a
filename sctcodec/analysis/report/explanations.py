"""Why the DCT wins on raw blocks and the DST on residuals: the report's two explanations, with their pictures."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.lib.stride_tricks import sliding_window_view

from sctcodec.analysis.compaction import gain
from sctcodec.analysis.compaction.measure import cut_blocks
from sctcodec.analysis.compaction.residual import image_residuals
from sctcodec.analysis.figures import INK, MUTED, PALETTE, drawing
from sctcodec.analysis.findings import Comparison
from sctcodec.analysis.inputs import DEFAULT_RHO, Model, Signal, model_signal
from sctcodec.analysis.report.charts import chart_markup
from sctcodec.analysis.report.markup import figure_markup
from sctcodec.analysis.report.plots import MOST_MARKERS, USUAL_COLOURS, first_file, legend_below, residual_pairs
from sctcodec.analysis.textbook import COSINES, EXTENDS_LIKE, ODD_ENDS, built_in_parts, dct_and_dst
from sctcodec.analysis.verdict import TIE_DB
from sctcodec.base.errors import InputError
from sctcodec.base.markup import Markup, tag
from sctcodec.theory.trigonometric import TYPES
from sctcodec.transforms import get_transform
from sctcodec.transforms.blocks import transform_blocks

EXTENDED_SAMPLES = 20  # as in the paper's figure
ENDS = ("Even", "Even at one end", "Odd")  # by the number of odd ones
CONTRASTED = {"dct2": "DCT-II", "dst7": "DST-VII"}
MODEL_SIZE = 8
MODEL_RUNS = 256
SHOWN_SHAPE = (208, 136)  # pixels


def extensions(part: Comparison) -> list[Markup]:
    """The section on extensions, if a DCT and a DST of separate blocks took part."""
    (source,) = part.sources
    pair = dct_and_dst(source._plan.transforms, (record.name for record in part.transforms), residual=False)
    if pair is None or pair[0] not in COSINES:
        return []
    block = example_block(source._excerpt)
    text = (
        "The DCT and the DST are Fourier transforms of a block that is extended for ever by mirroring it. "
        f"Here are {len(block)} samples of {first_file(source)} (orange) with their extensions, after the figure in "
        "Garcia and Yih's paper. A jump at a border takes high frequencies to draw. An even mirror never makes one. "
        "An odd mirror flips the sign, so it makes one unless the block ends near zero."
    )
    titles = {name: f"{ENDS[ODD_ENDS[name]]}, as the {'DCT' if name in COSINES else 'DST'} sees it" for name in pair}
    titles |= {"dft": "Periodic, as the DFT sees it"} if "dft" in built_in_parts(source._plan.transforms) else {}
    figures = (figure_markup(extension_figure(block, name, title), title) for name, title in titles.items())
    return [tag("p", text), tag("div", *figures, class_="cards")]


def example_block(signal: Signal) -> np.ndarray:
    """A run of samples whose ends differ and are far from zero, but which is smooth: the paper's case."""
    if signal.model:
        length = min(EXTENDED_SAMPLES, signal.model.longest)
        runs = signal.blocks(length)[:MODEL_RUNS, :length]
    else:
        lines = signal.unit(signal.array if signal.medium == "image" else signal.array[:, :1].T)
        length = min(EXTENDED_SAMPLES, lines.shape[1])
        runs = sliding_window_view(lines, length, axis=1)[:, ::length].reshape(-1, length)
    first, last = runs[:, 0], runs[:, -1]
    jumps = np.abs(first - last) * np.minimum(np.abs(first), np.abs(last))
    roughness = np.abs(np.diff(runs)).max(axis=1) + 0.05 * np.abs(runs).max()
    return runs[np.argmax(jumps / (roughness + np.finfo(float).tiny))]


def extension_figure(block: np.ndarray, name: str, title: str) -> Figure:
    size = len(block)
    positions = np.arange(-size - 1, 2 * size + 1)
    samples, signs = (positions % size, 1) if name == "dft" else TYPES[EXTENDS_LIKE[name]].extension(size, positions)
    values, reach = signs * block[samples], 1.15 * (np.abs(block).max() or 1)
    with drawing(3.6, 2.1) as figure:
        axes = figure.subplots()
        axes.axhline(0, color=MUTED, linewidth=0.6)
        axes.axvspan(-0.5, size - 0.5, color=PALETTE[1], alpha=0.08, linewidth=0)
        axes.plot(positions, values, "o-", color=PALETTE[0], linewidth=0.8, markersize=2.5)
        axes.plot(block, "o-", color=PALETTE[1], linewidth=1.2, markersize=3)
        axes.set(title=title, ylim=(-reach, reach), xticks=[-size, 0, size, 2 * size], xlabel="sample")
        axes.yaxis.set_major_locator(MaxNLocator(4, symmetric=True))
    return figure


def residuals(part: Comparison) -> list[Markup]:
    """The section on residuals: on the input if it has residuals to show, and else on the model.

    It concerns a comparison of residuals, and one with the DST-VII, which video codecs have for them.
    """
    (source,) = part.sources
    if not (source.residual or (source.medium != "audio" and "dst7" in built_in_parts(source._plan.transforms))):
        return []
    model = model_signal(f"the AR(1) model with ρ = {DEFAULT_RHO}", Model())
    signal, size, name = source._excerpt, source.block_size, first_file(source)
    if (kinds := _both_kinds(signal, size)) is None:
        signal, size, name = model, MODEL_SIZE, model.name
        kinds = _model_kinds(model)
    codecs = "Predictive codecs" if source.medium == "audio" else "The video codecs HEVC and VVC"
    text = (
        f"{codecs} do not transform raw blocks, but what is left once each is predicted from the samples before it. "
        "That residual tends to be small beside the known edge and to grow away from it. So does the first function "
        f"of the DST-VII, while the DCT-II's is flat, like a raw block. The pictures below are of {name}."
    )
    figures = [figure_markup(_profile_figure(rows, size, title), title) for title, rows in kinds.items()]
    if signal.medium == "image":
        figures.insert(
            0, figure_markup(_residual_image_figure(signal, size), "a piece of the image, and its residuals")
        )
    measured = {record.name: (raw, residual) for record, raw, residual in residual_pairs(part)}
    if CONTRASTED.keys() <= measured.keys():
        findings = [_head_to_head("In this comparison", *(measured[rival] for rival in CONTRASTED))]
    else:
        findings = [_head_to_head(f"On {name}", *_contrasted_gains(kinds, size, signal.axes))]
    if signal.medium != "model":
        on_model = _contrasted_gains(_model_kinds(model), MODEL_SIZE, 1)
        findings.append(_head_to_head(f"On {model.name}, in blocks of {MODEL_SIZE}", *on_model))
    prose = tag("div", *(tag("p", paragraph) for paragraph in (text, *findings)))
    return [tag("div", prose, *chart_markup(part, "residuals"), class_="pair"), tag("div", *figures, class_="cards")]


def _both_kinds(signal: Signal, size: int) -> dict[str, np.ndarray] | None:
    """The raw blocks and their residuals, by title. None if either are missing or flat."""
    try:
        blocks = cut_blocks(signal, size, residual=False)
    except InputError:
        return None
    return None if blocks.others is None else {"Raw blocks": blocks.rows, "Less their prediction": blocks.others}


def _model_kinds(model: Signal) -> dict[str, np.ndarray]:
    kinds = _both_kinds(model, MODEL_SIZE)
    assert kinds is not None
    return kinds


def _contrasted_gains(kinds: dict[str, np.ndarray], size: int, axes: int) -> list[tuple[float, ...]]:
    """The coding gains of the DCT-II and of the DST-VII, each on raw blocks and on residuals."""

    def coding_gain(name: str, rows: np.ndarray) -> float:
        coefficients = transform_blocks(rows.reshape(-1, *[size] * axes), name, size, axes=range(1, axes + 1))
        variances = gain.powers(coefficients.reshape(len(rows), -1))
        return gain.coding_gain(variances, float(variances.mean()))

    return [tuple(coding_gain(name, rows) for rows in kinds.values()) for name in CONTRASTED]


def _head_to_head(where: str, cosine: tuple[float, ...], sine: tuple[float, ...]) -> str:
    def outcome(lead: float) -> str:
        if abs(lead) < TIE_DB:
            return "the two are level"
        return f"the {CONTRASTED['dct2' if lead > 0 else 'dst7']} leads by {abs(lead):.2f} dB"

    return f"{where}, {outcome(cosine[0] - sine[0])} on raw blocks, and {outcome(cosine[1] - sine[1])} on residuals."


def _profile_figure(rows: np.ndarray, size: int, title: str) -> Figure:
    """The typical size of each sample of a block's lines, beside the rivals' first functions at the same energy."""
    lines = rows.reshape(-1, size)
    profile = np.sqrt(gain.powers(lines))
    scale = np.sqrt(np.mean(profile**2))
    with drawing(3.6, 3.0) as figure:
        axes = figure.subplots()
        marker = "o" if size <= MOST_MARKERS else ""
        keys = axes.plot(profile / scale, color=INK, marker=marker, linewidth=2, zorder=3)
        for name in CONTRASTED:
            function = np.abs(get_transform(name).matrix(size)[0])
            keys += axes.plot(function * np.sqrt(size), "--", color=USUAL_COLOURS[name])
        axes.set(title=title, xlabel="place in the block", ylabel="relative size", ylim=(0, max(1.6, *profile / scale)))
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 4, 8]))
        legend_below(axes, keys, ["RMS", *CONTRASTED.values()], 3)
    return figure


def _residual_image_figure(signal: Signal, size: int) -> Figure:
    """The middle of the image, with a block above and to the left to predict from."""
    counts = [max(2, min(sides) // size) for sides in zip(signal.array.shape, SHOWN_SHAPE, strict=False)]
    starts = [(side - count * size) // 2 for side, count in zip(signal.array.shape, counts, strict=False)]
    middle = tuple(slice(start, start + count * size) for start, count in zip(starts, counts, strict=True))
    plane = signal.unit(signal.array)[middle]
    blocks = np.concatenate(list(image_residuals(plane, size))).reshape(counts[0] - 1, counts[1] - 1, size, size)
    residual = blocks.swapaxes(1, 2).reshape(plane[size:, size:].shape)
    reach = float(np.quantile(np.abs(residual), 0.99)) or 1.0
    with drawing(3.6, 3.0) as figure:
        left, right = figure.subplots(1, 2)
        _draw_plane(left, plane[size:, size:], "Raw", float(plane.min()), float(plane.max()))
        _draw_plane(right, residual, "Residual, amplified", -reach, reach)
    return figure


def _draw_plane(axes: Axes, plane: np.ndarray, title: str, black: float, white: float) -> None:
    axes.imshow(plane, "gray", vmin=black, vmax=white, interpolation="none")
    axes.set(title=title, anchor="N")
    axes.set_axis_off()
