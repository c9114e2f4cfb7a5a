"""Between the tags of a TIFF page and our metadata."""

import json
from collections.abc import Mapping
from fractions import Fraction

from sctcodec.base.problems import warn
from sctcodec.media.image.catalogue import DPI, DPI_UNIT, EXIF, HIGHEST_DPI, ICC, IPTC, NO_DATA, TIFF_TAGS, XMP
from sctcodec.media.image.inventory import Inventory
from sctcodec.media.image.structures.directories import (
    ASCII,
    BYTE,
    CENTIMETRE,
    EXIF_DIRECTORY,
    GPS_DIRECTORY,
    INCH,
    RATIONAL,
    RESOLUTION_TAGS,
    SHORT,
    SUB_IMAGES,
    UNDEFINED,
    Directory,
    Structure,
    Tag,
    pack_structure,
    read_structure,
)
from sctcodec.media.metadata import unpack_values

PHOTOMETRIC_TAG, DESCRIPTION, ORIENTATION, GDAL_NO_DATA = 262, 270, 274, 42113
BLOB_TAGS = {ICC: 34675, XMP: 700, IPTC: 33723}
# Names, dates, ratings and the like, which EXIF has too and so takes into other formats.
EXIF_TAGS = (
    269, DESCRIPTION, 271, 272, ORIENTATION, 305, 306, 315, 316, 18246, 18249, 33432, *range(40091, 40096),
    EXIF_DIRECTORY, GPS_DIRECTORY,
)  # fmt: skip
# The size, layout and compression of the samples, and pointers to them. A writer has its own.
CODING_TAGS = frozenset((
    *range(254, 260), PHOTOMETRIC_TAG, 266, 273, 277, 278, 279, 284, 288, 289, 292, 293, 317, 320, *range(322, 326),
    SUB_IMAGES, 338, 339, 347, *range(512, 522), *range(529, 533), *range(32995, 32999), 50674,
))  # fmt: skip
RANGE_TAGS = (280, 281, 291, 301, 340, 341)  # these go by the samples' own levels
NO_UNIT = 1


def take_tags(structure: Structure, inventory: Inventory) -> None:
    tags = {code: tag for code, tag in structure.tags.items() if code not in CODING_TAGS}
    for name, code in BLOB_TAGS.items():
        if tag := structure.tag(code):
            inventory.keep(name, tag.value)
            del tags[code]
    if (tag := structure.tag(GDAL_NO_DATA)) and (number := _number_in(tag.value)):
        inventory.keep(NO_DATA, number)
        del tags[GDAL_NO_DATA]
    across, down, unit = structure.resolution() or (1, 1, NO_UNIT)
    if unit in (INCH, CENTIMETRE):
        inventory.keep_resolution(*(count * (1 if unit == INCH else 2.54) for count in (across, down)))
    if unit == CENTIMETRE:
        inventory.keep(DPI_UNIT, b"cm")
    if DPI in inventory or across == down in (0, 1):  # what else has no unit is a shape or a scale
        tags = {code: tag for code, tag in tags.items() if code not in RESOLUTION_TAGS}
    exif = {code: tags.pop(code) for code in EXIF_TAGS if code in tags}
    if exif.keys() == {ORIENTATION} and (tag := structure.tag(ORIENTATION)) and tag.numbers[0] == 1:
        exif = {}
    for name, directory in ((EXIF, exif), (TIFF_TAGS, tags)):
        if directory:
            inventory.keep(name, pack_structure(directory, structure.order))


def metadata_tags(metadata: Mapping[str, bytes], shape: tuple[int, ...]) -> tuple[Directory, str]:
    """All tags but those of the coding, and the byte order: the source's if a private value may depend on it."""
    tags: Directory = dict(zip(RESOLUTION_TAGS, (*[Tag.of(RATIONAL, 1, 1)] * 2, Tag.of(SHORT, NO_UNIT)), strict=True))
    order = "<"
    for name, noun in ((EXIF, "the EXIF data is"), (TIFF_TAGS, "the TIFF tags are")):
        if name in metadata:
            structure = read_structure(metadata[name])
            if structure.damaged:
                warn(f"{noun} damaged, and in part left out")
            elif structure.following:
                warn("left out of this TIFF file: EXIF's thumbnail")
            if structure.resolution():
                tags[RESOLUTION_TAGS[2]] = Tag.of(SHORT, INCH)  # which is the default
            tags |= {
                code: tag for code, tag in structure.tags.items() if code not in CODING_TAGS and _is_sound(code, tag)
            }
            if _has_opaque_values(structure.tags):
                order = structure.order
    if dpi := unpack_values(metadata, DPI, 2, HIGHEST_DPI):
        unit, inches = (CENTIMETRE, 2.54) if DPI_UNIT in metadata else (INCH, 1)
        ratios = (Fraction(value / inches).limit_denominator(int(min(1e6, 4e9 / value))) for value in dpi)
        values = (*(Tag.of(RATIONAL, *ratio.as_integer_ratio()) for ratio in ratios), Tag.of(SHORT, unit))
        tags.update(zip(RESOLUTION_TAGS, values, strict=True))
    for name, code in BLOB_TAGS.items():
        if name in metadata:
            tags[code] = Tag(BYTE if name == XMP else UNDEFINED, metadata[name])
    if number := _number_in(metadata.get(NO_DATA, b"")):
        tags[GDAL_NO_DATA] = Tag(ASCII, number + b"\0")
    if isinstance(tag := tags.get(DESCRIPTION), Tag):
        tags[DESCRIPTION] = _with_shape(tag, shape)
    if ORIENTATION in tags:  # the pixels are upright, whatever a stranger's tags say
        tags[ORIENTATION] = Tag.of(SHORT, 1)
    return tags, order


def _has_opaque_values(tags: Directory) -> bool:
    """Short ones are versions and flags, which have no byte order."""
    return any(
        _has_opaque_values(tag) if isinstance(tag, dict) else tag.kind in (BYTE, UNDEFINED) and len(tag.value) > 4
        for tag in tags.values()
    )


def _number_in(text: bytes) -> bytes | None:
    text = text.partition(b"\0")[0].strip()
    try:
        float(text.decode("ascii"))
    except ValueError:
        return None
    return text


def _is_sound(code: int, tag: Tag | Directory) -> bool:
    """Readers refuse a whole file whose resolution has a strange type."""
    if code not in RESOLUTION_TAGS:
        return True
    kind, length = (SHORT, 2) if code == RESOLUTION_TAGS[2] else (RATIONAL, 8)
    return isinstance(tag, Tag) and (tag.kind, len(tag.value)) == (kind, length)


def _with_shape(description: Tag, shape: tuple[int, ...]) -> Tag:
    """tifffile notes an array's shape in the description, and believes it when reading."""
    try:
        notes = json.loads(description.value.rstrip(b"\0")) if b'"shape":' in description.value else None
    except (ValueError, RecursionError):
        return description
    if not isinstance(notes, dict) or notes.get("shape", list(shape)) == list(shape):
        return description
    notes = {key: value for key, value in notes.items() if key != "axes"} | {"shape": shape}
    return Tag(ASCII, json.dumps(notes).encode() + b"\0")
