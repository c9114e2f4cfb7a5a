"""The report's results at equal size: a slider and the partition for images, players and spectrograms for sounds."""

import io
from collections.abc import Iterator, Sequence

import numpy as np
from PIL import Image

from sctcodec.analysis.material import Material
from sctcodec.analysis.metrics import METRICS, byte_pixels, resample, short_samples
from sctcodec.analysis.report.examples import Example
from sctcodec.analysis.report.markup import Markup, data_url, picture, tag
from sctcodec.analysis.report.pictures import block_lengths_figure, spectrogram_figure
from sctcodec.analysis.report.tables import number
from sctcodec.base.samples import unit_samples

PLAYABLE_RATES = range(8000, 192001)
PLAYER_RATE = 48000


def describe(example: Example, material: Material) -> str:
    point = example.point
    qualities = (
        f"{METRICS[name].title} {number(value, 3 if name.endswith('ssim') else 2)}" + " dB" * name.endswith("snr")
        for name, value in point.quality.items()
    )
    size = f"{point.bytes:,.0f} bytes" if material.medium == "image" else f"{point.rate:.1f} kbit/s"
    return " · ".join([size, *qualities])


def image_viewer(material: Material, examples: Sequence[Example]) -> Markup:
    """Every picture is in the page once; report.js shows the two that are chosen."""
    height, width = material.array.shape[:2]
    names = ["original", *(example.codec.name for example in examples)]
    pixels = [material.array, *(example.coded.decoded for example in examples)]
    grids = ["", *("" if example.codec.peer else _overlay(material, _grid(example)) for example in examples)]
    layers = [
        tag(
            "div",
            tag("img", src=_image_url(array, material, "PNG"), alt=name, width=width, height=height),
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
    frame = tag(
        "div",
        tag("div", choice("left", 0), choice("right", 1), class_="sides"),
        tag("div", *layers, tag("div", class_="divider"), slider, class_="stage"),
        tag("div", *switches, class_="switches"),
        class_="frame",
    )
    buttons = (
        tag("button", tag("strong", example.codec.name), describe(example, material), type="button", value=index)
        for index, example in enumerate(examples, 1)
    )
    size = f"--width: {width}px; --ratio: {width} / {height}"
    return tag("div", frame, tag("div", *buttons, class_="results"), class_="viewer", style=size)


def partition_picture(material: Material, example: Example) -> Markup | None:
    """None for silence, which has no blocks."""
    description = f"the blocks chosen for {example.codec.name}"
    if material.medium == "audio":
        from sctcodec.audio.describing import describe_audio_blocks

        found = describe_audio_blocks(example.coded.data)
        if not len(found):
            return None
        blocks = np.column_stack([found["start"], found["length"]])[found["channel"] == found["channel"][:1]]
        figure = block_lengths_figure(unit_samples(material.array), material.sample_rate, blocks)
        return picture(figure, description, class_="wide")
    return backdrop(material, description, _grid(example))


def backdrop(material: Material, description: str, *paths: Markup) -> Markup:
    """The image in grey, under paths that are given in its pixels."""
    height, width = material.array.shape[:2]
    image = tag("img", src=_image_url(material.array, material, "JPEG"), alt=description, width=width, height=height)
    return tag("div", image, _overlay(material, *paths), class_="partition", style=f"--ratio: {width / height:.4f}")


def _overlay(material: Material, *paths: Markup) -> Markup:
    height, width = material.array.shape[:2]
    return tag("svg", *paths, viewBox=f"0 0 {width} {height}", aria_hidden="true")


def _grid(example: Example) -> Markup:
    from sctcodec.image.describing import PLACE, describe_blocks

    # The top and left edges of every block are all the edges there are.
    blocks = describe_blocks(example.coded.data)[list(PLACE)].tolist()
    path = "".join(f"M{left} {top + rows}v{-rows}h{columns}" for top, left, rows, columns in blocks)
    return tag("path", d=path)


def _image_url(pixels: np.ndarray, material: Material, format: str) -> Markup:
    file = io.BytesIO()
    Image.fromarray(byte_pixels(pixels, material.array)).save(file, format)
    return data_url(f"image/{format.lower()}", file.getvalue())


def sound_cards(material: Material, examples: Sequence[Example]) -> Iterator[Markup]:
    original, rate = unit_samples(material.array), material.sample_rate
    yield _sound_card("original", "", {"Spectrogram": original}, rate)
    for example in examples:
        decoded = unit_samples(example.coded.decoded)
        signals = {"Decoded": decoded, "Its difference from the original": decoded - original}
        yield _sound_card(example.codec.name, describe(example, material), signals, rate)


def _sound_card(name: str, caption: str, signals: dict[str, np.ndarray], rate: int) -> Markup:
    """The first signal is the one to be played."""
    player = tag("audio", src=_sound_url(next(iter(signals.values())), rate), controls=True, aria_label=name)
    figures = (
        picture(spectrogram_figure(signal, rate, title), f"{name}: {title}") for title, signal in signals.items()
    )
    header = tag("div", tag("div", tag("h4", name), tag("p", caption, class_="note")), player, class_="player")
    return tag("div", header, tag("div", *figures, class_="pair"), class_="card sound")


def _sound_url(signal: np.ndarray, rate: int) -> Markup:
    """Lossless at 16 bits, so that the page adds no codec of its own. Of more channels, the first two."""
    import soundfile

    if rate not in PLAYABLE_RATES:
        signal, rate = resample(signal, rate, PLAYER_RATE), PLAYER_RATE
    file = io.BytesIO()
    soundfile.write(file, short_samples(signal[:, :2]), rate, format="FLAC")
    return data_url("audio/flac", file.getvalue())
