"""What the two media's catalogues have in common: choosing an output's format, and stripping metadata."""

from collections.abc import Mapping
from pathlib import Path
from types import ModuleType

from sctcodec.base.errors import UsageError
from sctcodec.base.problems import Place, name_of
from sctcodec.container.header import Form
from sctcodec.image.form import ImageForm
from sctcodec.media.audio import catalogue as audio
from sctcodec.media.image import catalogue as images

FORMATS = images.FORMATS | audio.FORMATS
MEDIA_SUFFIXES = frozenset(
    f".{name}" for name in (*FORMATS, *images.OTHER_EXTENSIONS.split(), *audio.OTHER_EXTENSIONS.split())
)
DEFAULT_EXTENSIONS = ("png", "tiff", "wav")
ORIGINAL = "original"  # in place of an extension: the source's own format


def default_extension(form: Form) -> str:
    return str(_catalogue(form).default_extension(form))


def original_extension(form: Form, metadata: Mapping[str, bytes], lossless: bool) -> str:
    return str(_catalogue(form).original_extension(form, metadata, lossless))


def stripped(form: Form, metadata: Mapping[str, bytes]) -> dict[str, bytes]:
    return dict(_catalogue(form).stripped(metadata))


def choose_format(form: Form, extension: str) -> str:
    extension = extension.lower().removeprefix(".") or default_extension(form)
    medium, formats = ("an image", images.FORMATS) if isinstance(form, ImageForm) else ("a sound", audio.FORMATS)
    if extension not in formats:
        raise UsageError(f"{medium} cannot be written as .{extension}; use one of {', '.join(formats)}")
    return formats[extension]


def same_format(extension: str, other: str) -> bool:
    first, second = (name.lower().removeprefix(".") for name in (extension, other))
    return FORMATS.get(first, first) == FORMATS.get(second, second)


def extension_of(target: Place) -> str:
    return Path(name_of(target)).suffix


def _catalogue(form: Form) -> ModuleType:
    return images if isinstance(form, ImageForm) else audio
