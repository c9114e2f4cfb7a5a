"""What a .sctc file holds, from its header and metadata alone."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from sctcodec.base.problems import errors_about
from sctcodec.container.chunks import VERSION
from sctcodec.container.header import COLOUR_NAMES, AudioForm, Header, ImageForm, Method
from sctcodec.container.limits import Limits
from sctcodec.container.reader import Reader, Source
from sctcodec.media.metadata import SOURCE, decode_text, unpack_whole, without
from sctcodec.media.sound.catalogue import BITS

LONGEST_BLOCK = 8192  # of any coding method
PLAIN_METHODS = (Method.IMAGE_PLAIN, Method.AUDIO_PLAIN)
PLAIN_COLOURS = ("grey", "grey and alpha", "RGB", "RGBA")


def info(data: Source | str | os.PathLike[str], *, limits: Limits | None = None) -> dict[str, Any]:
    """Describe a .sctc file, given as bytes, a seekable binary file or a path. No samples are decoded.

    The result can be written as JSON. It needs none of the file's plugins.
    """
    if not isinstance(data, str | os.PathLike):
        return describe(Reader(data, limits))
    with errors_about(os.fspath(data)), Path(data).open("rb") as file:
        return describe(Reader(file, limits))


def describe(reader: Reader) -> dict[str, Any]:
    from sctcodec.transforms.stored.reading import unpack_basis  # converting an exact file needs no transform

    header, form, metadata = reader.header, reader.header.form, metadata_of(reader)
    bits = 8 * np.dtype(form.sample_type).itemsize
    summary: dict[str, Any] = {
        "format_version": VERSION,
        "bytes": reader.size,
        "medium": medium_of(form),
        "lossless": header.lossless,
        "channels": form.channels,
        "dtype": form.sample_type,
        "bits": unpack_whole(metadata, BITS, bits) or bits,
    }
    if isinstance(form, ImageForm):
        shape = [form.height, form.width]
        summary |= {
            "width": form.width,
            "height": form.height,
            "colour": COLOUR_NAMES.get(form.colour, PLAIN_COLOURS[form.channels - 1]),
            "bits_per_pixel": bits_per_pixel(form, reader.size),
            "lossy_alpha": any(layer.method != Method.IMAGE_LOSSLESS for layer in header.layers[1:]),
        }
    else:
        shape = [form.frames]
        summary |= {
            "frames": form.frames,
            "sample_rate": form.sample_rate,
            "seconds": form.frames / form.sample_rate,
            "bitrate": bitrate(form, reader.size),
        }
    packed = next((layer.basis for layer in header.layers if layer.basis), b"")
    basis = unpack_basis(packed, LONGEST_BLOCK) if packed else None
    return summary | {
        "shape": shape + [form.channels] * form.channel_axis,
        "pipeline": ("plain" if header.layers[0].method in PLAIN_METHODS else "full") if basis else None,
        "transform": basis.name if basis else None,
        "block_sizes": list(basis.sizes) if basis else [],
        "basis_bytes": len(packed),
        "parts": sum(header.part_counts),
        "source_format": "jpg" if header.holds_jpeg else decode_text(metadata.get(SOURCE, b"")) or None,
        "jpeg": jpeg_inside(header),
        "metadata": {name: len(value) for name, value in without(metadata, SOURCE).items()},
    }


def metadata_of(reader: Reader) -> dict[str, bytes]:
    if not reader.header.holds_jpeg:
        return reader.metadata
    from sctcodec.image.jpeg.pictures import read_metadata

    return read_metadata(reader)


def jpeg_inside(header: Header) -> dict[str, Any] | None:
    """What is known of the JPEG file that a .sctc file holds, if it holds one."""
    if not header.holds_jpeg:
        return None
    from sctcodec.image.jpeg.parts import PLAIN_PARTS, read_parameters

    parameters = read_parameters(header)
    modelled = header.layers[0].extent > PLAIN_PARTS
    return {"bytes": parameters.size, "original": not parameters.stripped, "modelled": modelled}


def medium_of(form: ImageForm | AudioForm) -> str:
    return "image" if isinstance(form, ImageForm) else "audio"


def bits_per_pixel(form: ImageForm | AudioForm, size: int) -> float | None:
    return 8 * size / (form.height * form.width) if isinstance(form, ImageForm) else None


def bitrate(form: ImageForm | AudioForm, size: int) -> float | None:
    """In kbit/s."""
    return 8 * size * form.sample_rate / form.frames / 1000 if isinstance(form, AudioForm) and form.frames else None
