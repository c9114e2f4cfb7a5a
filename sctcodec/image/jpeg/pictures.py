"""A stored JPEG as an image. Its pixels and metadata are what the reader of JPEG files finds in it."""

from sctcodec.base.errors import DamagedFileError, InputError, LimitError
from sctcodec.base.problems import collect_warnings, warn
from sctcodec.container.reader import Reader
from sctcodec.image.jpeg.restoring import Restorer
from sctcodec.media.content import ImageContent
from sctcodec.media.image.catalogue import OF_THE_SAMPLES
from sctcodec.media.image.jpeg_files import blank_image, decode_jpeg


def read_jpeg(reader: Reader, threads: int | None) -> ImageContent:
    restorer = Restorer(reader)
    jpeg = bytes(restorer.restore(threads))  # which a stream shares, where it would copy a bytearray
    try:
        with collect_warnings() as notices:
            image = decode_jpeg(jpeg, reader.limits)
    except LimitError:
        raise
    except InputError as error:
        raise InputError(f"{error}; `sctcodec decode --format original` still gives it back") from error
    if image.form != reader.header.form:
        raise DamagedFileError("damaged: the JPEG inside is not the picture that the header describes")
    for notice in notices:
        if notice.about_samples:
            warn(notice)
    return ImageContent(image.pixels, _visible_metadata(image.metadata, restorer), image.colour, image.unread)


def read_metadata(reader: Reader) -> dict[str, bytes]:
    """Without decoding more than thumbnails."""
    restorer = Restorer(reader)
    with collect_warnings():
        return _visible_metadata(blank_image(bytes(restorer.head())).metadata, restorer)


def _visible_metadata(metadata: dict[str, bytes], restorer: Restorer) -> dict[str, bytes]:
    """A stripped file has EXIF only to be upright."""
    stripped = restorer.parameters.stripped
    return {name: value for name, value in metadata.items() if not stripped or name in OF_THE_SAMPLES}
