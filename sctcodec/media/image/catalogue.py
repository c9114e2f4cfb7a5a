"""The image formats, what each holds, and the names of metadata. This imports no library that reads or writes them."""

from collections.abc import Mapping
from typing import NamedTuple

from sctcodec.base.problems import warn
from sctcodec.base.samples import EXTRA_SAMPLES, NO_DATA
from sctcodec.container.header import SAMPLE_TYPES
from sctcodec.image.form import Colour, ImageForm
from sctcodec.media.metadata import SOURCE

# The formats that can be written, by extension.
FORMATS = {
    "png": "PNG", "tif": "TIFF", "tiff": "TIFF", "jpg": "JPEG", "jpeg": "JPEG", "webp": "WebP", "avif": "AVIF",
    "jxl": "JPEG XL", "jp2": "JPEG 2000", "j2k": "J2K", "ppm": "PPM", "pgm": "PGM", "pbm": "PBM", "pnm": "PNM",
    "pam": "PAM", "pfm": "PFM", "bmp": "BMP", "tga": "TGA", "gif": "GIF", "qoi": "QOI",
}  # fmt: skip
# These can only be read. A search of a folder takes them too.
OTHER_EXTENSIONS = "apng jpe jfif mpo psd pcx sgi ico dds heic heif hif"

ICC, EXIF, XMP, IPTC, DPI, COMMENT = "icc", "exif", "xmp", "iptc", "dpi", "comment"
CICP, LIGHT_LEVEL, MASTERING, EXTENDED_XMP = "cicp", "light-level", "mastering", "extended-xmp"
PNG_COLOUR, PNG_TEXT, PNG_CHUNKS, TIFF_TAGS = "png-colour", "png-text", "png-chunks", "tiff-tags"
JPEG_SEGMENTS, WEBP_CHUNKS, GIF_EXTENSIONS = "jpeg-segments", "webp-chunks", "gif-extensions"
JXL_BOXES, JXL_INTENSITY, JP2_BOXES = "jxl-boxes", "jxl-intensity", "jp2-boxes"
HEIF_BOXES, HEIF_PROPERTIES, BMP_COLOUR, PFM_SCALE = "heif-boxes", "heif-properties", "bmp-colour", "pfm-scale"
# These only say how the source spelt something, so an output that lacks them has lost nothing.
DPI_UNIT, PROFILE_NAME, QOI_LINEAR = "dpi-unit", "profile-name", "qoi-linear"
# These say how the source stored its samples, so stripping leaves them.
WHITE, PREMULTIPLIED = "white", "premultiplied"
PALETTE, PALETTE_RANKS, TIFF_SAMPLES = "palette", "palette-ranks", "tiff-samples"
OF_THE_SAMPLES = (WHITE, PREMULTIPLIED, PALETTE, PALETTE_RANKS, TIFF_SAMPLES, NO_DATA, EXTRA_SAMPLES, PFM_SCALE, SOURCE)

HIGHEST_DPI, INCHES_PER_METRE = 1e6, 1 / 0.0254
SRGB_CODE_POINTS = bytes([1, 13, 0, 1])
DESCRIPTIONS = {
    ICC: "the colour profile",
    CICP: "the colour space (CICP), so colours may look different",
    LIGHT_LEVEL: "the HDR light level",
    MASTERING: "the HDR mastering display",
    EXIF: "EXIF",
    XMP: "XMP",
    EXTENDED_XMP: "extended XMP",
    IPTC: "IPTC",
    DPI: "the resolution",
    COMMENT: "the comment",
    NO_DATA: "the no-data value",
    PNG_COLOUR: "PNG's gamma and colour space",
    PNG_TEXT: "PNG's text",
    PNG_CHUNKS: "PNG's other chunks",
    TIFF_TAGS: "TIFF's other tags (such as a position on the map)",
    JPEG_SEGMENTS: "JPEG's other segments",
    WEBP_CHUNKS: "WebP's other chunks",
    GIF_EXTENSIONS: "GIF's extensions",
    JXL_BOXES: "JPEG XL's other boxes",
    JXL_INTENSITY: "JPEG XL's peak brightness",
    JP2_BOXES: "JPEG 2000's other boxes",
    HEIF_BOXES: "the other boxes of AVIF or HEIC",
    HEIF_PROPERTIES: "the other properties of AVIF or HEIC",
    BMP_COLOUR: "BMP's gamma and primaries",
    PFM_SCALE: "PFM's scale",
}


class Capacity(NamedTuple):
    """What a format holds."""

    sample_types: tuple[str, ...] = ("uint8",)  # samples of any other type are converted to the last
    channels: tuple[int, ...] = (1, 2, 3, 4)
    metadata: tuple[str, ...] = ()
    colours: tuple[Colour, ...] = (Colour.PLAIN,)
    longest_side: int = 2**31 - 1

    def holds(self, form: ImageForm) -> bool:
        fits = form.sample_type in self.sample_types and form.channels in self.channels
        return fits and form.colour in self.colours and max(form.height, form.width) <= self.longest_side


DEEP = ("uint8", "uint16")
WITH_CMYK = (Colour.PLAIN, Colour.CMYK)
COMMON = (ICC, EXIF, XMP, EXTENDED_XMP)
HDR = (CICP, LIGHT_LEVEL, MASTERING)
CAPACITIES = {
    "PNG": Capacity(
        DEEP, metadata=(*COMMON, *HDR, IPTC, DPI, COMMENT, PNG_COLOUR, PNG_TEXT, PNG_CHUNKS), longest_side=10**6
    ),
    "TIFF": Capacity(SAMPLE_TYPES, metadata=(*COMMON, IPTC, DPI, NO_DATA, TIFF_TAGS), colours=tuple(Colour)),
    "PPM": Capacity(DEEP, (3,), (COMMENT,)),
    "PGM": Capacity(DEEP, (1,), (COMMENT,)),
    "PBM": Capacity(DEEP, (1,), (COMMENT,)),
    "PNM": Capacity(DEEP, (1, 3), (COMMENT,)),
    "PAM": Capacity(DEEP, metadata=(COMMENT,)),
    "PFM": Capacity(SAMPLE_TYPES, (1, 3), (PFM_SCALE,)),
    "JPEG": Capacity(("uint8",), (1, 3), (*COMMON, IPTC, DPI, COMMENT, JPEG_SEGMENTS), WITH_CMYK, 65_500),
    "JPEG XL": Capacity(
        ("uint8", "float32", "uint16"), metadata=(*COMMON, CICP, JXL_BOXES, JXL_INTENSITY), colours=WITH_CMYK
    ),
    "JPEG 2000": Capacity(("int8", "int16", *DEEP), metadata=(*COMMON, IPTC, DPI, COMMENT, JP2_BOXES)),
    "J2K": Capacity(("int8", "int16", *DEEP), metadata=(COMMENT,)),
    "WebP": Capacity(channels=(3, 4), metadata=(*COMMON, WEBP_CHUNKS), longest_side=16_383),
    "AVIF": Capacity(DEEP, metadata=(*COMMON, *HDR, HEIF_BOXES, HEIF_PROPERTIES), longest_side=32_768),
    "BMP": Capacity(channels=(1, 3, 4), metadata=(ICC, DPI, BMP_COLOUR)),
    "TGA": Capacity(metadata=(COMMENT,), longest_side=65_535),
    "GIF": Capacity(
        channels=(1, 3, 4), metadata=(ICC, XMP, EXTENDED_XMP, COMMENT, GIF_EXTENSIONS), longest_side=65_535
    ),
    "QOI": Capacity(channels=(3, 4)),
}
FEW_COLOURS = ("GIF", "PBM")  # lossy coding makes more colours than these formats hold


def default_extension(form: ImageForm) -> str:
    """The extension of a common format which holds these samples as they are."""
    return "png" if form.sample_type in ("uint8", "uint16") and form.colour == Colour.PLAIN else "tiff"


def original_extension(form: ImageForm, metadata: Mapping[str, bytes], lossless: bool) -> str:
    """The extension of the source's format, if writing that loses nothing more. `lossless` describes the coding."""
    extension = metadata.get(SOURCE, b"").decode("latin-1")
    format = FORMATS.get(extension)
    loses = (
        format in (None, "JPEG")
        or (format in FEW_COLOURS and not lossless)
        or (format == "AVIF" and form.sample_type == "uint16" and metadata.get(WHITE) not in (b"1023", b"4095"))
        or (format == "JPEG XL" and form.colour == Colour.CMYK and ICC not in metadata)
    )
    return default_extension(form) if loses or not CAPACITIES[FORMATS[extension]].holds(form) else extension


def stripped(metadata: Mapping[str, bytes]) -> dict[str, bytes]:
    if ICC in metadata and b"sRGB" not in metadata[ICC].replace(b"\0", b""):  # its name may be in UTF-16
        warn("the colour profile is stripped and was not sRGB, so colours may look different")
    elif metadata.get(CICP, SRGB_CODE_POINTS) != SRGB_CODE_POINTS:
        warn("the colour space is stripped and was not sRGB, so colours may look different")
    return {name: value for name, value in metadata.items() if name in OF_THE_SAMPLES}
