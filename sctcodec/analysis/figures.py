"""Making and saving figures: one look, no pyplot and no screen, and names that stay text."""

import io
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.rcsetup import cycler

from sctcodec.base.errors import UsageError
from sctcodec.base.problems import Place
from sctcodec.base.threads import ForkSafeLock
from sctcodec.media.output import atomic_output

# With each format's metadata that would make two runs differ.
FORMATS: dict[str, dict[str, None]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
# Okabe and Ito's colours, which stay apart for colour-blind readers, less the yellow and with two more.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#7b3294", "#8c6d1f")
INK, MUTED, FAINT = "#1d2430", "#667085", "#e4e7ec"
FALLBACK_FONTS = ("Noto Sans CJK JP", "Microsoft YaHei", "Arial Unicode MS", "Droid Sans Fallback")
STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a name such as $x$ is not a formula
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "sctcodec",
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
    "font.size": 9.5,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": MUTED,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # nothing stands above our axes, and looking for it measures every tick again
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.prop_cycle": cycler(color=PALETTE),
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "grid.color": FAINT,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.6,
    "lines.markersize": 4,
    "savefig.dpi": 150,
}

_style_lock = ForkSafeLock()  # Matplotlib's settings are global


@cache
def _fonts() -> list[str]:
    installed = set(fontManager.get_font_names())
    return ["DejaVu Sans", *(name for name in FALLBACK_FONTS if name in installed), "sans-serif"]


@contextmanager
def _styled() -> Iterator[None]:
    with _style_lock, matplotlib.rc_context({**STYLE, "font.family": _fonts()}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


class _Figure(Figure):
    _render_lock = ForkSafeLock()  # in place of the plain lock that Matplotlib holds while any figure is drawn
    is_layout_pass = False  # saving draws a figure twice, the first time only for the sake of its layout

    def draw(self, renderer: RendererBase) -> None:
        is_layout_pass, self.is_layout_pass = self.is_layout_pass, False
        if is_layout_pass and (engine := self.get_layout_engine()):
            engine.execute(self)
        else:
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        """A notebook shows a plain figure only once pyplot is in use."""
        return render(self, "png")


@contextmanager
def drawing(width: float, height: float) -> Iterator[Figure]:
    """A figure of that many inches. Draw on it within the block; it can be saved afterwards."""
    with _styled():
        yield _Figure((width, height), layout="constrained")


def figure_format(target: str | os.PathLike[str]) -> str:
    """The format by the extension. Call it before long work, to refuse a wrong one early."""
    if (extension := Path(target).suffix.lower().removeprefix(".")) not in FORMATS:
        raise UsageError(f"{os.fspath(target)}: a plot is written as {', '.join(f'.{name}' for name in FORMATS)}")
    return extension


def render(figure: Figure, format: str, description: str = "") -> bytes:
    file = io.BytesIO()
    described = {"Subject" if format == "pdf" else "Description": description} if description else {}
    with _styled():
        if isinstance(figure, _Figure):
            figure.is_layout_pass = figure.get_layout_engine() is not None
        figure.savefig(file, format=format, metadata={**FORMATS[format], **described})
    return file.getvalue()


def save_figure(
    figure: Figure,
    target: str | os.PathLike[str],
    force: bool = False,
    inputs: Iterable[Place] = (),
    description: str = "",
) -> None:
    data = render(figure, figure_format(target), description)
    with atomic_output(target, force, inputs) as file:
        file.write(data)
