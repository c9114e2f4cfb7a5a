"""The report's coded examples: image viewer, audio players, block partitions, and maps of a choice's members."""

import io
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from PIL import Image

from sctcodec.analysis.compaction.gain import BlockTransform, select
from sctcodec.analysis.compaction.matrices import block_transform, members_at
from sctcodec.analysis.compaction.measure import cut_blocks
from sctcodec.analysis.compaction.residual import first_predicted
from sctcodec.analysis.figures import PALETTE
from sctcodec.analysis.findings import Comparison
from sctcodec.analysis.inputs import Signal
from sctcodec.analysis.metrics import METRICS, byte_pixels, resample, short_samples
from sctcodec.analysis.rate_distortion.measure import BlockMap, block_map
from sctcodec.analysis.report.examples import Example
from sctcodec.analysis.report.illustrations import block_lengths_figure, member_strip_figure, spectrogram_figure
from sctcodec.analysis.report.markup import figure_markup
from sctcodec.analysis.report.plots import first_file
from sctcodec.analysis.report.tables import number
from sctcodec.base.errors import InputError
from sctcodec.base.markup import Markup, data_url, tag
from sctcodec.base.samples import unit_samples
from sctcodec.transforms import Transform

PLAYABLE_RATES = range(8000, 192001)
PLAYER_RATE = 48000


def describe(example: Example, signal: Signal) -> str:
    point = example.point
    qualities = (
        f"{METRICS[name].title} {number(value, 3 if name.endswith('ssim') else 2)}" + " dB" * name.endswith("snr")
        for name, value in point.quality.items()
    )
    size = f"{point.bytes:,.0f} bytes" if signal.medium == "image" else f"{point.rate:.1f} kbit/s"
    return " · ".join([size, *qualities])


def image_viewer(signal: Signal, examples: Sequence[Example]) -> Markup:
    """Every picture is in the page once; report.js shows the two that are chosen, and a crop of each."""
    height, width = signal.array.shape[:2]
    names = ["original", *(example.codec.name for example in examples)]
    pixels = [signal.array, *(example.coded.decoded for example in examples)]
    grids = ["", *("" if example.codec.peer else _overlay(signal, _grid(signal, example)) for example in examples)]
    layers = [
        tag(
            "div",
            tag("img", src=_image_url(array, signal, "PNG"), alt=name, width=width, height=height),
            grid,
            class_=("layer left", "layer right", "layer")[min(index, 2)],
        )
        for index, (name, array, grid) in enumerate(zip(names, pixels, grids, strict=True))
    ]

    def choice(side: str, chosen: int) -> Markup:
        options = (tag("option", name, value=index, selected=index == chosen) for index, name in enumerate(names))
        return tag("select", *options, name=side, aria_label=f"picture on the {side}")

    slider = tag("input", type="range", min=0, max=100, step=0.5, value=50, aria_label="divider between the pictures")
    switches = (
        tag("label", tag("input", type="checkbox", value=value), text)
        for value, text in (("blocks", " show the blocks"), ("zoomed", " magnify"))
    )
    marks = tag("div", class_="place"), tag("div", class_="divider")
    hint = "Drag the picture, click it or use the arrow keys to move the square. Each codec's crop of it is shown."
    frame = tag(
        "div",
        tag("div", choice("left", 0), choice("right", 1), class_="sides"),
        tag("div", *layers, *marks, slider, class_="stage", tabindex=0, role="group", aria_label="the two pictures"),
        tag("div", *switches, class_="switches"),
        tag("p", hint, class_="note hint"),
        class_="frame",
    )
    captions = ["", *(describe(example, signal) for example in examples)]
    buttons = (
        tag("button", tag("canvas", aria_hidden="true"), tag("strong", name), caption, type="button", value=index)
        for index, (name, caption) in enumerate(zip(names, captions, strict=True))
    )
    size = f"--width: {width}px; --ratio: {width} / {height}"
    return tag("div", frame, tag("div", *buttons, class_="results"), class_="viewer", style=size)


def partition_markup(signal: Signal, example: Example) -> Markup | None:
    """None for silence, which has no blocks."""
    description = f"the blocks chosen for {example.codec.name}"
    if signal.medium == "audio":
        if not len(blocks := block_map(signal, example.coded, first_channel=True).places):
            return None
        figure = block_lengths_figure(unit_samples(signal.array), signal.sample_rate, blocks)
        return figure_markup(figure, description, class_="wide")
    return backdrop(signal, description, _grid(signal, example))


def backdrop(signal: Signal, description: str, *paths: Markup) -> Markup:
    """The image in grey, under paths that are given in its pixels."""
    height, width = signal.array.shape[:2]
    image = tag("img", src=_image_url(signal.array, signal, "JPEG"), alt=description, width=width, height=height)
    return tag("div", image, _overlay(signal, *paths), class_="partition", style=f"--ratio: {width / height:.4f}")


def _overlay(signal: Signal, *paths: Markup) -> Markup:
    height, width = signal.array.shape[:2]
    return tag("svg", *paths, viewBox=f"0 0 {width} {height}", aria_hidden="true")


def _grid(signal: Signal, example: Example) -> Markup:
    # The top and left edges of every block are all the edges there are.
    blocks = block_map(signal, example.coded).places.tolist()
    path = "".join(f"M{left} {top + rows}v{-rows}h{columns}" for top, left, rows, columns in blocks)
    return tag("path", d=path)


def _image_url(pixels: np.ndarray, signal: Signal, format: str) -> Markup:
    file = io.BytesIO()
    Image.fromarray(byte_pixels(pixels, signal.array)).save(file, format)
    return data_url(f"image/{format.lower()}", file.getvalue())


def audio_cards(signal: Signal, examples: Sequence[Example]) -> Iterator[Markup]:
    """One card with all the players, so that switching needs no scrolling, and then the spectrograms of each."""
    original, rate = unit_samples(signal.array), signal.sample_rate
    copies = [(each.codec.name, describe(each, signal), unit_samples(each.coded.decoded)) for each in examples]
    players = (_player(*version, rate) for version in [("original", "", original), *copies])
    yield tag("div", *players, class_="card sound players")
    yield _spectrogram_card("original", {"Spectrogram": original}, rate)
    for name, _, decoded in copies:
        signals = {"Decoded": decoded, "Its difference from the original": decoded - original}
        yield _spectrogram_card(name, signals, rate)


def _player(name: str, caption: str, samples: np.ndarray, rate: int) -> Markup:
    audio = tag("audio", src=_audio_url(samples, rate), controls=True, loop=True, aria_label=name)
    return tag("div", tag("div", tag("h4", name), tag("p", caption, class_="note")), audio, class_="player")


def _spectrogram_card(name: str, signals: dict[str, np.ndarray], rate: int) -> Markup:
    figures = (
        figure_markup(spectrogram_figure(samples, rate, title), f"{name}: {title}")
        for title, samples in signals.items()
    )
    return tag("div", tag("h4", name), tag("div", *figures, class_="pair"), class_="card sound")


def _audio_url(samples: np.ndarray, rate: int) -> Markup:
    """Lossless at 16 bits, so that the page adds no codec of its own. Of more channels, the first two."""
    import soundfile

    if rate not in PLAYABLE_RATES:
        samples, rate = resample(samples, rate, PLAYER_RATE), PLAYER_RATE
    file = io.BytesIO()
    # Not FLAC: Chromium fails to seek into its last frames, and that player then stays silent.
    soundfile.write(file, short_samples(samples[:, :2]), rate, format="WAV")
    return data_url("audio/wav", file.getvalue())


def member_cards(part: Comparison, examples: Sequence[Example]) -> Iterator[Markup]:
    """The encoder's own picks where it was run, and else those that the coding gain was measured with."""
    (source,) = part.sources
    excerpt, coded = source._excerpt, {each.codec.name: each for each in examples if not each.codec.peer}
    for transform in source._plan.transforms:
        if len(transform.members) == 1 or source.medium == "model":
            continue
        example = coded.get(transform.name)
        found = block_map(excerpt, example.coded, first_channel=True) if example else None
        if example and found and len(found.picks):
            chooser = f"by the encoder for a file of {example.coded.size:,} bytes"
        else:
            found, chooser = compaction_map(part, transform), "for the highest coding gain, without a codec"
        if found:
            caption = tag("p", f"On {first_file(source)}, as chosen {chooser}.", class_="note")
            yield tag("div", tag("h4", transform.name), caption, _map_markup(excerpt, found), class_="card members")


def compaction_map(part: Comparison, transform: Transform) -> BlockMap | None:
    """The members that the coding gain was measured with. None if the excerpt has no such blocks."""
    (source,) = part.sources
    signal = source._excerpt
    record = next((each for each in part.transforms if each.name == transform.name and not each.bound), None)
    if record is None:
        return None
    size = record.block_size
    try:
        rows = cut_blocks(signal, size, source.residual, lapped=transform.lapped).rows
    except InputError:  # the excerpt is flat, or too small
        return None
    members = members_at(transform, size)
    picks = select([block_transform(each, size, signal.axes) for each in members], rows, BlockTransform.forward).picks
    first = first_predicted(signal, size) if source.residual else 0
    starts, across = signal.places(size, 2 * size if transform.lapped else size, first)
    sizes = np.full(len(picks), size)
    if signal.medium == "image":
        places = np.column_stack([starts * size, across * size, sizes, sizes])
    else:
        places = np.column_stack([starts * size + transform.lapped * (size // 2), sizes])[across == 0]
        picks = picks[across == 0]
    return BlockMap([each.name for each in members], picks, places)


def member_colours(count: int) -> list[str]:
    if count <= len(PALETTE):
        return list(PALETTE[:count])
    return [to_hex(colour) for colour in colormaps["turbo"](np.linspace(0.05, 0.95, count))]


def _map_markup(signal: Signal, found: BlockMap) -> Markup:
    colours = member_colours(len(found.names))
    keys = (
        tag(
            "li",
            tag("span", share.name),
            tag("span", f"{share.area_percent:.1f}%"),
            style=f"--colour: {colour}; --share: {share.area_percent:.1f}%",
        )
        for share, colour in zip(found.shares(signal), colours, strict=True)
    )
    description = "the member that each block took"
    if signal.medium == "image":
        paths = (
            tag("path", d=_rectangles(found.places[found.picks == index]), style=f"fill: {colour}")
            for index, colour in enumerate(colours)
        )
        drawn = backdrop(signal, description, *paths)
    else:
        samples = unit_samples(signal.array)
        figure = member_strip_figure(samples, signal.sample_rate, found.places, found.picks, colours)
        drawn = figure_markup(figure, description, class_="wide")
    return tag("div", drawn, tag("ul", *keys, class_="keys"), class_="map")


def _rectangles(places: np.ndarray) -> str:
    return "".join(f"M{left} {top}h{width}v{height}h{-width}z" for top, left, height, width in places.tolist())
