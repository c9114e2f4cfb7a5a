"""A stored JPEG as a picture. Its pixels and metadata are what the reader of JPEG files finds in it."""

from sctcodec.base.errors import DamagedFileError, InputError, LimitError
from sctcodec.base.problems import collect_warnings, warn
from sctcodec.container.reader import Reader
from sctcodec.image.jpeg.restoring import Restorer
from sctcodec.media.content import ImageContent
from sctcodec.media.image.catalogue import OF_THE_SAMPLES
from sctcodec.media.image.jpeg_files import blank_picture, picture_in


def read_jpeg(reader: Reader, threads: int | None) -> ImageContent:
    restorer = Restorer(reader)
    jpeg = bytes(restorer.restore(threads))  # which a stream shares, where it would copy a bytearray
    try:
        with collect_warnings() as notices:
            picture = picture_in(jpeg, reader.limits)
    except LimitError:
        raise
    except InputError as error:
        raise InputError(f"{error}; `sctcodec decode --format original` still gives it back") from error
    if picture.form != reader.header.form:
        raise DamagedFileError("damaged: the JPEG inside is not the picture that the header describes")
    for notice in notices:
        if notice.about_samples:
            warn(notice)
    return ImageContent(picture.pixels, _shown(picture.metadata, restorer), picture.colour, picture.unread)


def read_metadata(reader: Reader) -> dict[str, bytes]:
    """Without decoding more than thumbnails."""
    restorer = Restorer(reader)
    with collect_warnings():
        return _shown(blank_picture(bytes(restorer.head())).metadata, restorer)


def _shown(metadata: dict[str, bytes], restorer: Restorer) -> dict[str, bytes]:
    """A stripped file has EXIF only to be upright."""
    stripped = restorer.parameters.stripped
    return {name: value for name, value in metadata.items() if not stripped or name in OF_THE_SAMPLES}
