"""Importing this module teaches Pillow to open and save .sctc images.

    import sctcodec.pillow

    Image.open("photo.png").save("photo.sctc", quality=80)
    Image.open("photo.sctc").show()

`save` takes the options of `encode_image`, and `icc_profile`, `exif`, `xmp`, `dpi` and `comment`, which default to
the image's own. As everywhere in Pillow, pixels are not turned by their EXIF orientation.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import IO, Any

from PIL import Image, ImageFile

from sctcodec.base.errors import SctError, UsageError
from sctcodec.base.options import Options
from sctcodec.container.chunks import SIGNATURE
from sctcodec.container.reader import Reader
from sctcodec.files.summary import metadata_of
from sctcodec.image.form import ImageForm
from sctcodec.media.content import ImageContent
from sctcodec.media.image.pillow_images import from_pillow, pillow_mode, to_info, to_pillow
from sctcodec.media.image.pixels import to_rgb, with_matching_profile

__all__: list[str] = []

FORMAT = "SCTC"


class _PillowError(SctError, OSError):
    """Pillow's users catch OSError for a bad file."""


@contextmanager
def _as_os_errors() -> Iterator[None]:
    try:
        yield
    except UsageError:
        raise
    except SctError as error:
        raise _PillowError(str(error)) from error


class SctcImageFile(ImageFile.ImageFile):
    format = FORMAT
    format_description = "sctcodec image"

    def _open(self) -> None:
        file: Any = self.fp
        with _as_os_errors():
            reader = Reader(file)
            metadata = metadata_of(reader)
        form = reader.header.form
        if not isinstance(form, ImageForm):
            raise SyntaxError("this .sctc file holds a sound")  # Pillow's way to say "not an image"
        self._size = (form.width, form.height)
        self._mode = pillow_mode(form)
        self.info.update(to_info(metadata).items())
        self.tile = [ImageFile._Tile(FORMAT, (0, 0, *self.size), 0, None)]

    def load_seek(self, pos: int) -> None:
        """Having this tells ImageFile.Parser to gather the whole file, and not to feed the decoder pieces."""


class _Decoder(ImageFile.PyDecoder):
    _pulls_fd = True

    def decode(self, buffer: object) -> tuple[int, int]:
        from sctcodec.image.decoding import read_image

        file: Any = self.fd
        with _as_os_errors():
            reader = Reader(file)
            form: Any = reader.header.form
            pil_image = to_pillow(ImageContent(read_image(reader), colour=form.colour))
        assert self.im is not None
        self.im.paste(pil_image.im, (0, 0, *pil_image.size))
        return -1, 0  # done, with no error


def _save(pil_image: Image.Image, file: IO[bytes], filename: str | bytes) -> None:
    from sctcodec.image.encoding import write_image

    given = pil_image.encoderinfo
    options = Options(**{field.name: given[field.name] for field in fields(Options) if field.name in given})
    image = with_matching_profile(from_pillow(pil_image, {**pil_image.info, **given}))
    if not options.lossless:
        image = to_rgb(image)
    file.write(write_image(image.pixels, options, image.metadata, image.colour))


Image.register_open(FORMAT, SctcImageFile, lambda opening: opening.startswith(SIGNATURE))
Image.register_decoder(FORMAT, _Decoder)
Image.register_save(FORMAT, _save)
Image.register_extension(FORMAT, ".sctc")
Image.register_mime(FORMAT, "image/x-sctc")
