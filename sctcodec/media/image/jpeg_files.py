"""A JPEG file that is kept as it is: what it shows, what is wrong with it, and how to strip it."""

import io
import struct

import numpy as np

from sctcodec.base.errors import InputError, LimitError
from sctcodec.base.problems import collect_warnings, library_errors, warn, warn_of_samples
from sctcodec.container.limits import Limits
from sctcodec.image.form import MOST_IMAGE_CHANNELS, Colour
from sctcodec.media.content import ImageContent
from sctcodec.media.image import jpeg
from sctcodec.media.image.inventory import Inventory, Request
from sctcodec.media.image.jpeg_segments import END, FRAMES, SCAN, Segment, Use, frame_size, segments_in
from sctcodec.media.image.orientation import ORIENTATION_TAG, orientation_of, upright
from sctcodec.media.image.pixels import with_matching_profile

BARE_JFIF = Use.JFIF.segment(bytes([1, 1, 0, 0, 1, 0, 1, 0, 0]))  # which also says that the colours are YCbCr


def decode_jpeg(data: bytes, limits: Limits) -> ImageContent:
    with library_errors("the image cannot be read"):
        return upright(with_matching_profile(jpeg.read(io.BytesIO(data), Request(0, limits))))


def blank_image(data: bytes) -> ImageContent:
    """Like `decode_jpeg`, from the segments alone: the pixels have their shape and type, and take no memory.

    A file that does not tell its form counts as one grey pixel.
    """
    segments = list(segments_in(data))
    header = next((each.body for each in segments if each.marker in FRAMES), b"").ljust(6, b"\0")
    channels = min(max(header[5], 1), MOST_IMAGE_CHANNELS)
    shape = [max(side, 1) for side in frame_size(segments)] + [channels] * (channels > 1)
    pixels = np.broadcast_to(np.zeros((), np.uint8 if header[0] <= 8 else np.uint16), shape)
    colour = Colour.CMYK if channels == 4 else Colour.PLAIN
    return upright(with_matching_profile(_inventory(segments).image(pixels, colour)))


def warn_of_faults(data: bytes, limits: Limits, regular: bool) -> None:
    """A copy may be exact and its source still broken. The pixels are decoded, unless the scans are `regular`."""
    if regular and not jpeg.is_unfinished(list(segments_in(data))):
        return
    try:
        with collect_warnings() as notices:
            decode_jpeg(data, limits)
    except LimitError:
        raise
    except InputError as error:
        warn_of_samples(f"{error}; it is kept as it is, and can be decoded only with --format original")
        return
    for notice in notices:
        if notice.about_samples:
            warn(notice)


def main_image(data: bytes, limits: Limits) -> bytes:
    """Up to its end marker, which is added if it is missing. Warns of what follows, if that could be samples."""
    if (end := jpeg.unmarked_end(data, limits)) is not None:
        data = data[:end] + jpeg.END_MARKER + data[end:]
    *_, last = segments_in(data)
    if last.marker != END:
        return data
    (inventory := Inventory()).leave_trailer(data[last.end :])
    if not inventory.accounted:
        warn_of_samples(f"stripped: {', '.join(inventory.unread)}")
    return data[: last.end]


def without_metadata(data: bytes) -> bytes:
    """The main image with its coded data untouched, and only what it needs to be upright and in its colours."""
    segments = list(segments_in(data))
    pieces, scanning = [], False
    for segment, stop in zip(segments, [*(each.start for each in segments[1:]), len(data)], strict=True):
        if segment.use in (None, Use.ADOBE):
            pieces.append(segment.packed())
        elif segment.use == Use.JFIF:
            pieces.append(BARE_JFIF.packed())
        scanning |= segment.marker == SCAN
        if scanning and segment.marker != END:
            pieces.append(data[segment.end : stop])
    if (orientation := orientation_of(_inventory(segments).metadata)) > 1:
        exif = struct.pack(">4sIHHHIH6x", b"MM\0*", 8, 1, ORIENTATION_TAG, 3, 1, orientation)
        pieces.insert(1 + (pieces[1:2] == [BARE_JFIF.packed()]), Use.EXIF.segment(exif).packed())
    return b"".join(pieces)


def _inventory(segments: list[Segment]) -> Inventory:
    with library_errors("the image cannot be read"):
        jpeg.take_segments(segments, inventory := Inventory())
    return inventory
