"""The table of media and of coding methods. A new method is a folder and a row here.

Rows name their code as "module:name", so that a decode loads only the method that its file uses, and no encoder.
docs/architecture.md walks through adding one.
"""

from collections.abc import Callable
from enum import Enum
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sctcodec.base.options import Options


def _load(path: str) -> Any:
    module, name = path.split(":")
    return getattr(import_module(f"sctcodec.{module}"), name)


class Medium(Enum):
    """A kind of signal. A row has its stored number, its `Form`, and the functions from content to file and back."""

    IMAGE = 1, "image.form:ImageForm", "image.encoding:write_content", "image.decoding:read_content"
    AUDIO = 2, "audio.form:AudioForm", "audio.encoding:write_content", "audio.decoding:read_content"

    def __init__(self, number: int, form: str, writer: str, reader: str) -> None:
        self.number, self._form, self._writer, self._reader = number, form, writer, reader

    def __str__(self) -> str:
        return self.name.lower()

    @property
    def form(self) -> Any:
        return _load(self._form)

    @property
    def writer(self) -> Any:
        return _load(self._writer)

    @property
    def reader(self) -> Any:
        return _load(self._reader)


def _always(options: Options) -> bool:
    return True


def _is_fast(options: Options) -> bool:
    """Whoever names a transform, even the fast method's own, gets the same method for each, so that they compare."""
    return options.effort == 1 and options.may_be_lossless


class Method(Enum):
    """A way to code a layer.

    A row has the stored number, the medium, the pipeline (None if lossless), when the method applies, the encoder and
    the decoder. Of the rows with the medium and the pipeline that are asked for, the first that applies is used.
    A row without a condition stores a whole file of another format, and is never chosen for samples.
    """

    # fmt: off
    IMAGE_FAST     = 8,  Medium.IMAGE, "full",    _is_fast, "image.fast.encoder:FastEncoder",   "image.fast.decoder:FastDecoder"
    IMAGE_FULL     = 1,  Medium.IMAGE, "full",    _always,  "image.encoder:FullEncoder",        "image.decoder:FullDecoder"
    IMAGE_PLAIN    = 5,  Medium.IMAGE, "plain",   _always,  "image.plain.encoder:PlainEncoder", "image.plain.decoder:PlainDecoder"
    IMAGE_ALGEBRA  = 9,  Medium.IMAGE, "algebra", _always,  "image.plain.encoder:PlainEncoder", "image.plain.decoder:PlainDecoder"
    IMAGE_LOSSLESS = 2,  Medium.IMAGE, None,      _always,  "image.lossless:encode_layer",      "image.lossless:LosslessDecoder"
    IMAGE_JPEG     = 7,  Medium.IMAGE, None,      None,     "image.jpeg.storing:store",         "image.jpeg.pictures:read_jpeg"
    AUDIO_FULL     = 3,  Medium.AUDIO, "full",    _always,  "audio.search.encoder:FullEncoder", "audio.format.decoder:FullDecoder"
    AUDIO_PLAIN    = 6,  Medium.AUDIO, "plain",   _always,  "audio.plain.encoder:PlainEncoder", "audio.plain.decoder:PlainDecoder"
    AUDIO_ALGEBRA  = 10, Medium.AUDIO, "algebra", _always,  "audio.plain.encoder:PlainEncoder", "audio.plain.decoder:PlainDecoder"
    AUDIO_LOSSLESS = 4,  Medium.AUDIO, None,      _always,  "audio.lossless:encode_layer",      "audio.lossless:LosslessDecoder"
    # fmt: on

    def __init__(
        self,
        number: int,
        medium: Medium,
        pipeline: str | None,
        applies: Callable[[Options], bool] | None,
        encoder: str,
        decoder: str,
    ) -> None:
        self.number, self.medium, self.pipeline, self.applies = number, medium, pipeline, applies
        self._encoder, self._decoder = encoder, decoder

    @property
    def lossless(self) -> bool:
        return self.pipeline is None

    @property
    def stores_file(self) -> bool:
        """Its layer's extent then counts its parts, which are not tiles or segments."""
        return self.applies is None

    @property
    def encoder(self) -> Any:
        return _load(self._encoder)

    @property
    def decoder(self) -> Any:
        return _load(self._decoder)


def choose_method(medium: Medium, options: Options, *, lossless: bool = False) -> Method:
    """The method that codes samples under these options. `lossless` asks for a lossless one whatever they say."""
    wanted = medium, None if lossless or options.lossless else options.pipeline
    return next(row for row in Method if (row.medium, row.pipeline) == wanted and row.applies and row.applies(options))
