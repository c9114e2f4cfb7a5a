"""JPEG files that are kept themselves, and not as pixels. Only those who meet one import this."""

from sctcodec.base.options import Options
from sctcodec.base.problems import collect_warnings, errors_about, warn
from sctcodec.container.limits import Limits
from sctcodec.container.reader import Reader
from sctcodec.container.writer import check_contents
from sctcodec.image.jpeg.restoring import Restorer
from sctcodec.image.jpeg.storing import store
from sctcodec.media.formats import stripped
from sctcodec.media.image.inventory import Request
from sctcodec.media.image.jpeg import chosen_image
from sctcodec.media.image.jpeg_files import blank_image, main_image, warn_of_faults, without_metadata
from sctcodec.media.source import Source


def keep_jpeg(
    source: Source, options: Options, frame: int | None, strip: bool, limits: Limits, room: int | None
) -> bytes | None:
    """The bytes of the .sctc file, or None if they are more than `room`."""
    with errors_about(source.name):
        jpeg = chosen_image(source.path.read_bytes(), Request(frame, limits))
    with collect_warnings():  # these would be about metadata that does not survive in pixels
        image = blank_image(jpeg)
    check_contents(image.form, {} if strip else image.metadata, limits)
    jpeg = _stripped(jpeg, limits) if strip else jpeg
    if (stored := store(jpeg, image.form, options, limits, stripped=strip, room=room)) is None:
        return None
    warn_of_faults(jpeg, limits, stored.tidy)
    if stored.reason:
        warn(f"the JPEG is kept exactly, but its picture is not made smaller: {stored.reason}")
    return stored.data


def restore_jpeg(reader: Reader, strip: bool, threads: int | None) -> bytes | bytearray:
    jpeg = Restorer(reader).restore(threads)
    return _stripped(bytes(jpeg), reader.limits) if strip else jpeg


def describe_losses(reader: Reader) -> str:
    """What salvage could not get."""
    rows = Restorer(reader).lost_rows()
    runs = [[each.start, each.stop] for each in rows[:1]]
    for each in rows[1:]:
        if each.start == runs[-1][1]:
            runs[-1][1] = each.stop
        else:
            runs.append([each.start, each.stop])
    losses = ["rows " + ", ".join(f"{start} to {stop - 1}" for start, stop in runs) + " are grey"] if rows else []
    if len(reader.lost_parts) > len(rows):
        losses.append("a thumbnail or whatever followed the picture is lost")
    return f"damaged: the original JPEG cannot be restored exactly: {', and '.join(losses)}"


def _stripped(jpeg: bytes, limits: Limits) -> bytes:
    with collect_warnings():
        image = blank_image(jpeg)
    stripped(image.form, image.metadata)  # for its warning about colours
    return without_metadata(main_image(jpeg, limits))
