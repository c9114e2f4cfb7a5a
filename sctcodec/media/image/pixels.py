"""Changes of depth, alpha and colour model. They go a strip at a time, so that no large temporary is made."""

import io
from collections.abc import Callable, Container, Iterator
from dataclasses import replace

import numpy as np

from sctcodec.base.problems import library_errors, warn, warn_of_samples
from sctcodec.base.samples import rounded, white_of
from sctcodec.image.form import COLOUR_NAMES, Colour
from sctcodec.media.content import ImageContent
from sctcodec.media.image.catalogue import EXTRA_SAMPLES, ICC, NO_DATA, PREMULTIPLIED, TIFF_SAMPLES, WHITE
from sctcodec.media.metadata import pack_values, unpack_whole, without

STRIP_PIXELS = 1 << 18
ALPHA = 2  # TIFF's ExtraSamples value for straight alpha
PROFILE_SPACE = slice(16, 20)  # where an ICC header names the colour space of the samples


def strips(height: int, width: int) -> Iterator[slice]:
    rows = max(1, STRIP_PIXELS // width)
    return (slice(top, min(top + rows, height)) for top in range(0, height, rows))


def gather(height: int, width: int, strip: Callable[[slice], np.ndarray]) -> np.ndarray:
    """One array from the strips that a function gives for each range of rows."""
    whole = np.empty(0)
    for rows in strips(height, width):
        part = strip(rows)
        if rows.start == 0:
            whole = np.empty((height, *part.shape[1:]), part.dtype.newbyteorder("="))
        whole[rows] = part
    return whole


def by_strips(pixels: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    return gather(pixels.shape[0], pixels.shape[1], lambda rows: function(pixels[rows]))


def widen(image: ImageContent, white: int) -> ImageContent:
    """Stretch samples that run from 0 to `white` over their whole type. Scaling back gives them exactly."""
    pixels = image.pixels
    if white == white_of(pixels.dtype):
        return image
    for rows in strips(*pixels.shape[:2]):
        pixels[rows] = rounded(pixels[rows] * (white_of(pixels.dtype) / white), pixels.dtype)
    if white == 1:  # narrowing a filtered or lossy result back to two levels would spoil it
        return image
    return replace(image, metadata={**image.metadata, WHITE: pack_values(white)})


def narrow(image: ImageContent, depths: Container[int] = range(1, 17)) -> tuple[np.ndarray, int]:
    """The samples in the source's range and its count of bits, if that is one of `depths`; else as they are."""
    pixels = image.pixels
    full, bits = int(white_of(pixels.dtype)), 8 * pixels.itemsize
    white = unpack_whole(image.metadata, WHITE, full - 1) if pixels.dtype.kind == "u" else None
    if not white or white & (white + 1) or white.bit_length() not in depths or white.bit_length() <= bits - 8:
        return pixels, bits
    return by_strips(pixels, lambda strip: rounded(strip * (white / full), pixels.dtype)), white.bit_length()


def extra_samples(image: ImageContent) -> list[int]:
    """For each channel after the grey or the colours: TIFF's 2 if it is alpha, and 0 if it is some other band."""
    words = image.metadata.get(EXTRA_SAMPLES, b"").split()
    if image.colour == Colour.PLAIN and image.channels - len(words) in (1, 3) and {*words} <= {b"0", b"2"}:
        return [int(word) for word in words]
    return [ALPHA] * image.has_alpha


def with_plain_band(image: ImageContent) -> ImageContent:
    """Mark a second or fourth channel as not being alpha, for a file that does not say that it is."""
    return replace(image, metadata={**image.metadata, EXTRA_SAMPLES: b"0"}) if image.has_alpha else image


def declares_alpha(image: ImageContent) -> bool:
    return extra_samples(image) == [ALPHA]


def packed_rows(samples: np.ndarray, bits: int) -> np.ndarray:
    """Rows of bytes with `bits` for each unsigned sample, the high bits first, as in PNG and TIFF."""
    wide = np.ascontiguousarray(samples, samples.dtype.newbyteorder(">")).reshape(len(samples), -1, 1)
    return np.packbits(np.unpackbits(wide.view(np.uint8), axis=2)[..., -bits:].reshape(len(samples), -1), axis=1)


def without_bands(image: ImageContent, holder: str) -> ImageContent:
    """Without the channels that are neither colour nor alpha."""
    extras = extra_samples(image)
    if extras in ([], [ALPHA]):
        return image
    colours = image.channels - len(extras)
    kept = [*range(colours), *([colours + extras.index(ALPHA)] if ALPHA in extras else [])]
    warn_of_samples(f"{holder} cannot hold bands that are not colour or alpha; they are left out, and TIFF keeps them")
    pixels = image.pixels[..., kept if len(kept) > 1 else 0]
    return replace(image, pixels=pixels, metadata=without(image.metadata, EXTRA_SAMPLES))


def to_type(image: ImageContent, sample_type: str, holder: str) -> ImageContent:
    """Scale the samples to an unsigned type, with a warning that `holder`, an output format, cannot hold their own."""
    pixels, dtype = image.pixels, np.dtype(sample_type)
    if pixels.dtype == dtype:
        return image
    planes = np.atleast_3d(pixels)
    low, high = np.zeros(image.channels), np.full(image.channels, float(white_of(pixels.dtype)))
    colours = slice(image.channels - image.has_alpha)
    if pixels.dtype.kind == "i":
        low[:] = np.iinfo(pixels.dtype).min
    if pixels.dtype.kind == "f" or pixels.itemsize == 4:  # measurements, with no customary white
        values = planes[..., colours]
        finite = np.isfinite(values)
        least, most = float(values.min(initial=0, where=finite)), float(values.max(initial=1, where=finite))
        low[colours], high[colours] = least, most
    span = "" if pixels.dtype == np.uint16 else f" from {low[0]:.6g} (black) to {high[0]:.6g} (white)"
    warn_of_samples(f"{holder} cannot hold {pixels.dtype} samples; scaled{span} to {8 * dtype.itemsize} bits")
    scale = white_of(dtype) / (high - low)
    scaled = by_strips(planes, lambda strip: rounded((strip - low) * scale, dtype))
    return replace(image, pixels=scaled.reshape(pixels.shape), metadata=without(image.metadata, WHITE))


def flatten(image: ImageContent, holder: str) -> ImageContent:
    """Remove alpha by compositing over white."""
    pixels = image.pixels
    white = white_of(pixels.dtype)
    if pixels[..., -1].min() < white:
        warn_of_samples(f"{holder} cannot hold alpha; transparent parts are laid over white")

    def over_white(strip: np.ndarray) -> np.ndarray:
        alpha = strip[..., -1:] / white
        return rounded(strip[..., :-1] * alpha + white * (1 - alpha), pixels.dtype)

    flat = by_strips(pixels, over_white)
    return replace(image, pixels=flat[..., 0] if image.channels == 2 else flat)


def to_rgba(image: ImageContent) -> ImageContent:
    """Convert CMYK or Lab with alpha to RGBA, since only grey and RGB images can have alpha."""
    warn_of_samples("converted to RGB, because only grey and RGB can have alpha")
    rgb = to_rgb(replace(image, pixels=image.pixels[..., :-1]))
    alpha = by_strips(
        image.pixels, lambda strip: rounded(strip[..., -1] * (255 / white_of(strip.dtype)), np.dtype("u1"))
    )
    return replace(rgb, pixels=np.dstack((rgb.pixels, alpha)))


def premultiply(pixels: np.ndarray) -> np.ndarray:
    return _scale_colours(pixels, np.multiply)


def unpremultiply(image: ImageContent) -> ImageContent:
    """Convert to straight alpha. For integers `premultiply` undoes this exactly, unless a colour exceeds its alpha."""

    def divide(colours: np.ndarray, alpha: np.ndarray) -> np.ndarray:
        return colours / np.where(alpha > 0, alpha, 1)

    def convert(strip: np.ndarray) -> np.ndarray:
        straight = _scale_colours(strip, divide)
        if not np.array_equal(premultiply(straight), strip, equal_nan=True):
            warn_of_samples("alpha was premultiplied, and some colours change in the conversion to straight alpha")
        return straight

    return replace(image, pixels=by_strips(image.pixels, convert), metadata={**image.metadata, PREMULTIPLIED: b""})


def _scale_colours(pixels: np.ndarray, operation: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> np.ndarray:
    alpha = pixels[..., -1:]
    colours = operation(pixels[..., :-1], alpha.astype(float) / white_of(pixels.dtype))
    return np.dstack((rounded(colours, pixels.dtype), alpha))


def to_rgb(image: ImageContent) -> ImageContent:
    """CMYK or Lab as RGB of the same look: through the profile to sRGB where there is one."""
    if image.colour == Colour.PLAIN:
        return image
    from PIL import Image, ImageCms

    name = COLOUR_NAMES[image.colour]
    mode, transform = name.upper(), None
    pixels = image.pixels
    if image.colour == Colour.LAB and pixels.dtype == np.uint16:  # a and b are signed, so no rounding up
        pixels = by_strips(pixels, lambda strip: (strip >> 8).astype(np.uint8))
        warn_of_samples("the conversion from Lab to RGB keeps 8 of the 16 bits")
    pixels = to_type(replace(image, pixels=pixels), "uint8", f"the conversion from {name} to RGB").pixels
    with library_errors(f"the {name} profile cannot be used"):
        if image.colour == Colour.LAB or ICC in image.metadata:
            profile = io.BytesIO(image.metadata[ICC]) if mode == "CMYK" else ImageCms.createProfile("LAB")
            transform = ImageCms.buildTransform(profile, ImageCms.createProfile("sRGB"), mode, "RGB")

    def convert(strip: np.ndarray) -> np.ndarray:
        pil_image = Image.frombytes(mode, strip.shape[1::-1], strip.tobytes())
        return np.asarray(transform.apply(pil_image) if transform else pil_image.convert("RGB"))

    metadata = without(image.metadata, ICC, WHITE, NO_DATA, TIFF_SAMPLES)
    return replace(image, pixels=by_strips(pixels, convert), metadata=metadata, colour=Colour.PLAIN)


def with_matching_profile(image: ImageContent) -> ImageContent:
    """Drop a profile for another colour space, which viewers would refuse or misuse."""
    if (profile := image.metadata.get(ICC)) is None:
        return image
    space = COLOUR_NAMES.get(image.colour, "RGB" if image.channels > 2 else "GRAY")
    if profile[PROFILE_SPACE].rstrip() == space.encode():
        return image
    warn(f"the colour profile is not for {space} pixels, and is left out")
    return replace(image, metadata=without(image.metadata, ICC))
