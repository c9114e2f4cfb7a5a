"""Turning an image upright, once: afterwards its EXIF and XMP say that no turn is needed."""

import re
import struct
from dataclasses import replace

import numpy as np

from sctcodec.media.content import ImageContent
from sctcodec.media.image.catalogue import DPI, EXIF, XMP

ORIENTATION_TAG = 274
ENTRY_BYTES = 12
VALUE_CODES = {3: "H", 4: "I"}  # by TIFF's number for the type
XMP_ORIENTATION = re.compile(rb"""(tiff:Orientation(?:\s*=\s*["']|>))([1-8])""")
# For each orientation: whether to transpose, and then the steps along rows and along columns.
ORIENTATIONS = {
    2: (False, 1, -1), 3: (False, -1, -1), 4: (False, -1, 1),
    5: (True, 1, 1), 6: (True, 1, -1), 7: (True, -1, -1), 8: (True, -1, 1),
}  # fmt: skip


def upright(image: ImageContent, overruling: int | None = None) -> ImageContent:
    """Apply the orientation, as a view of the pixels. EXIF is patched in place, since rewriting breaks makers' notes.

    `overruling` is a format's own orientation, which takes precedence over that in the metadata.
    """
    metadata = dict(image.metadata)
    orientation = overruling or orientation_of(metadata)
    if XMP in metadata:
        metadata[XMP] = XMP_ORIENTATION.sub(rb"\g<1>1", metadata[XMP])
    if in_exif := _find_orientation(metadata.get(EXIF, b"")):
        code, offset, _ = in_exif
        exif = bytearray(metadata[EXIF])
        struct.pack_into(code, exif, offset, 1)
        metadata[EXIF] = bytes(exif)
    if orientation in ORIENTATIONS and ORIENTATIONS[orientation][0] and DPI in metadata:
        metadata[DPI] = b" ".join(metadata[DPI].split()[::-1])
    return replace(image, pixels=oriented(image.pixels, orientation), metadata=metadata)


def orientation_of(metadata: dict[str, bytes]) -> int:
    in_xmp, in_exif = XMP_ORIENTATION.search(metadata.get(XMP, b"")), _find_orientation(metadata.get(EXIF, b""))
    stated = in_exif[2] if in_exif else int(in_xmp[2]) if in_xmp else 1
    return stated if stated in ORIENTATIONS else 1


def oriented(pixels: np.ndarray, orientation: int) -> np.ndarray:
    transpose, row_step, column_step = ORIENTATIONS.get(orientation, (False, 1, 1))
    return (pixels.swapaxes(0, 1) if transpose else pixels)[::row_step, ::column_step]


def _find_orientation(exif: bytes) -> tuple[str, int, int] | None:
    """The struct code, the offset and the value of the orientation in the first directory."""
    order = "<" if exif.startswith(b"II") else ">"
    try:
        (directory,) = struct.unpack_from(order + "I", exif, 4)
        (count,) = struct.unpack_from(order + "H", exif, directory)
        for entry in range(directory + 2, directory + 2 + count * ENTRY_BYTES, ENTRY_BYTES):
            tag, kind = struct.unpack_from(order + "HH", exif, entry)
            if tag == ORIENTATION_TAG and kind in VALUE_CODES:
                code = order + VALUE_CODES[kind]
                return code, entry + 8, struct.unpack_from(code, exif, entry + 8)[0]
    except struct.error:
        pass
    return None
