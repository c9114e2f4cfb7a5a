"""From an `ImageContent` to an image file, with a warning for whatever the format cannot hold."""

from dataclasses import replace
from importlib import import_module
from typing import BinaryIO

import numpy as np

from sctcodec.base.errors import InputError
from sctcodec.base.problems import library_errors, warn, warn_of_samples
from sctcodec.base.samples import LUMA_WEIGHTS, rounded
from sctcodec.image.form import COLOUR_NAMES, Colour
from sctcodec.media.content import ImageContent
from sctcodec.media.image.catalogue import (
    CAPACITIES,
    CICP,
    COMMENT,
    DESCRIPTIONS,
    EXIF,
    EXTENDED_XMP,
    FORMATS,
    ICC,
    IPTC,
    LIGHT_LEVEL,
    MASTERING,
    SRGB_CODE_POINTS,
    XMP,
)
from sctcodec.media.image.jpeg_segments import merged_xmp
from sctcodec.media.image.orientation import upright
from sctcodec.media.image.pixels import (
    by_strips,
    extra_samples,
    flatten,
    to_rgb,
    to_type,
    with_matching_profile,
    without_bands,
)
from sctcodec.media.image.tiff_tags import OPENINGS
from sctcodec.media.metadata import SOURCE, warn_of_losses, without

# The module whose `write` makes each format.
WRITERS = {
    "PNG": "png", "TIFF": "tiff_writing", "JPEG": "jpeg", "JPEG XL": "jpeg_xl", "WebP": "webp",
    "JPEG 2000": "jpeg_2000", "J2K": "jpeg_2000", "AVIF": "heif", "BMP": "bmp", "GIF": "gif", "TGA": "others",
    "QOI": "others", **dict.fromkeys(("PPM", "PGM", "PBM", "PNM", "PAM", "PFM"), "netpbm"),
}  # fmt: skip
WITH_A_PLAIN_BAND = ("BMP", "TGA", "PAM", "JPEG 2000", "J2K")  # they can have a last channel that is not alpha
FIXED_LENGTHS = {CICP: 4, LIGHT_LEVEL: 8, MASTERING: 24}
# JPEG has one segment for each of these, and 255 for the profile.
LONGEST = {
    "JPEG": {EXIF: 65_527, XMP: 65_504, IPTC: 65_506, COMMENT: 65_533, ICC: 255 * 65_519},
    "JPEG 2000": {COMMENT: 65_531},
    "J2K": {COMMENT: 65_531},
    "TGA": {COMMENT: 255},
}


def write_image_file(image: ImageContent, file: BinaryIO, format: str, threads: int | None = None) -> None:
    """Fit the image and its metadata to `format`, a key of `CAPACITIES`, and write it."""
    image = _fit_samples(upright(image), format)
    image = replace(image, metadata=_fit_metadata(image.metadata, format))
    with library_errors(f"cannot be written as {format}"):
        import_module(f"sctcodec.media.image.{WRITERS[format]}").write(image, file, format, threads)


def _fit_samples(image: ImageContent, format: str) -> ImageContent:
    capacity = CAPACITIES[format]
    if max(image.pixels.shape[:2]) > capacity.longest_side:
        raise InputError(f"{format} holds at most {capacity.longest_side:,} pixels a side; write TIFF")
    own_format = FORMATS.get(image.metadata.get(SOURCE, b"").decode("latin-1")) == format
    if format != "TIFF" and not (own_format and format in WITH_A_PLAIN_BAND and extra_samples(image) == [0]):
        image = without_bands(image, format)
    if image.colour not in capacity.colours:
        warn_of_samples(f"{format} cannot hold {COLOUR_NAMES[image.colour]}; converted to RGB")
        image = to_rgb(image)
    if format == "JPEG XL" and image.colour == Colour.CMYK and ICC not in with_matching_profile(image).metadata:
        warn_of_samples("JPEG XL holds CMYK only with a colour profile; converted to RGB")
        image = to_rgb(with_matching_profile(image))
    if image.form.sample_type not in capacity.sample_types:
        image = to_type(image, capacity.sample_types[-1], format)
    if image.colour == Colour.PLAIN:
        # Many programs ignore a BMP's alpha, so only a BMP that had it gets it back.
        opaque = format == "BMP" and not own_format
        image = _fit_channels(image, format, (1, 3) if opaque else capacity.channels)
    return with_matching_profile(image)


def _fit_metadata(metadata: dict[str, bytes], format: str) -> dict[str, bytes]:
    """Drop, with a warning, the metadata that is damaged or that the format has no place for."""
    metadata = {name: value for name, value in metadata.items() if value or name not in DESCRIPTIONS}
    if not metadata.get(EXIF, OPENINGS[0]).startswith(OPENINGS):
        warn("the EXIF data is damaged, and is left out")
        del metadata[EXIF]
    for name, length in FIXED_LENGTHS.items():
        if name in metadata and (
            len(metadata[name]) != length or (name == CICP and metadata[name][2:] not in (b"\0\0", b"\0\1"))
        ):
            warn(f"damaged, and left out: {DESCRIPTIONS[name]}")
            del metadata[name]
    held = set(CAPACITIES[format].metadata)
    if format != "PNG" and metadata.get(CICP) == SRGB_CODE_POINTS:  # sRGB is the default
        del metadata[CICP]
    if format != "PNG" and metadata.get(CICP, b"").endswith(b"\0"):  # only PNG has RGB of a narrow range
        held.discard(CICP)
    if format != "JPEG" and EXTENDED_XMP in metadata:
        if whole := merged_xmp(metadata.get(XMP, b""), metadata[EXTENDED_XMP]):
            metadata = without(metadata, EXTENDED_XMP) | {XMP: whole}
        else:
            held.discard(EXTENDED_XMP)
    held -= {name for name, longest in LONGEST.get(format, {}).items() if len(metadata.get(name, b"")) > longest}
    warn_of_losses(metadata, format, held, DESCRIPTIONS)
    return without(metadata, *DESCRIPTIONS.keys() - held)


def _fit_channels(image: ImageContent, format: str, counts: tuple[int, ...]) -> ImageContent:
    if image.has_alpha and 4 not in counts:
        image = flatten(image, format)
    pixels = np.atleast_3d(image.pixels)
    if image.channels == 3 and 3 not in counts:
        warn_of_samples(f"{format} cannot hold colour; converted to grey")
        pixels = by_strips(pixels, lambda strip: rounded(strip @ np.array(LUMA_WEIGHTS)[:, None], strip.dtype))
    elif image.channels not in counts:
        pixels = pixels[..., [0, 0, 0, 1][: image.channels + 2]]
    return replace(image, pixels=pixels if pixels.shape[2] > 1 else pixels[..., 0])
