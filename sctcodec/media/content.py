"""An image or an audio signal, apart from the format of the file that it came from."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from sctcodec.base.problems import errors_about
from sctcodec.image.form import Colour, ImageForm

if TYPE_CHECKING:
    from sctcodec.audio.form import AudioForm
    from sctcodec.media.layout import Region

type OnProgress = Callable[[float], object]  # gets the share of the audio that is done, from 0 to 1


@dataclass(frozen=True)
class ImageContent:
    pixels: np.ndarray  # upright; (height, width) or (height, width, 2 to 4)
    metadata: dict[str, bytes] = field(default_factory=dict)
    colour: Colour = Colour.PLAIN
    unread: tuple[str, ...] = ()  # what else its file holds, which no output will
    # The reader vouches that every byte of the source is accounted for, and that no stored value was merged or changed.
    accounted: bool = False

    @property
    def channels(self) -> int:
        return self.pixels.shape[2] if self.pixels.ndim == 3 else 1

    @property
    def has_alpha(self) -> bool:
        return self.colour == Colour.PLAIN and self.channels in (2, 4)

    @property
    def form(self) -> ImageForm:
        height, width = self.pixels.shape[:2]
        return ImageForm(height, width, self.channels, self.pixels.dtype.name, self.pixels.ndim == 3, self.colour)

    def blocks(self) -> Iterator[np.ndarray]:
        """The samples, a row at a time."""
        return iter(self.pixels)

    def watched(self, progress: OnProgress | None, name: str | None = None) -> Self:
        """An image is in memory already, so it has no progress to report."""
        return self


@dataclass(frozen=True)
class AudioContent:
    form: AudioForm
    blocks: Callable[[], Iterator[np.ndarray]]  # each call starts again; (frames, channels) of the form's type
    metadata: dict[str, bytes] = field(default_factory=dict)
    unread: tuple[str, ...] = ()  # what else its file holds, which no output will
    # The reader vouches that every byte of the source is accounted for, and that no stored value was merged or changed.
    accounted: bool = False
    region: Region | None = None  # where the samples lie in the source, if they are not compressed

    def watched(self, progress: OnProgress | None, name: str | None = None) -> Self:
        """The same, reporting progress. Its errors get `name`, not that of the output that asks for the blocks."""

        def blocks() -> Iterator[np.ndarray]:
            done = 0
            with errors_about(name) if name else nullcontext():
                for block in self.blocks():
                    yield block
                    done += len(block)
                    if progress and done:
                        progress(done / self.form.frames)

        return replace(self, blocks=blocks)


type Content = ImageContent | AudioContent
