"""What a .sctc file holds, from its header and metadata alone."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from sctcodec.base.errors import SctError
from sctcodec.base.problems import Place, collect_warnings, errors_about, name_of
from sctcodec.container.chunks import VERSION
from sctcodec.container.header import Form, Header
from sctcodec.container.limits import Limits
from sctcodec.container.reader import Reader, Source
from sctcodec.files.originals import is_archived, read_original
from sctcodec.media import read_media
from sctcodec.media.audio.catalogue import BITS
from sctcodec.media.formats import default_extension, extension_of, same_format
from sctcodec.media.metadata import IN_ORIGINAL, SOURCE, decode_text, unpack_whole, without
from sctcodec.media.source import Source as InputFile
from sctcodec.methods import Medium

LONGEST_BLOCK = 8192  # of any coding method


def info(data: Source | str | os.PathLike[str], *, limits: Limits | None = None) -> dict[str, Any]:
    """Describe a .sctc file. No samples are decoded, and none of the file's plugins is needed.

    Parameters
    ----------
    data : bytes, binary file or path
        The file. An open one must be seekable.
    limits : Limits, optional
        The most that the file may claim.

    Returns
    -------
    dict
        It can be written as JSON. Every file has these keys:

        - ``format_version``, and ``bytes``, the size of the file.
        - ``medium``: "image" or "audio".
        - ``lossless``: whether decoding gives the encoded samples exactly.
        - ``shape``: that of the decoded array, as a list.
        - ``channels``; ``dtype``, the NumPy type of a sample; and ``bits``, how many of its bits are used.
        - ``pipeline`` and ``transform``: their names, or None if the file stores no transform.
        - ``block_sizes``: those of the transform, as a list; and ``basis_bytes``, the size of its stored form.
        - ``parts``: the number of tiles or segments.
        - ``source_format``: the extension of the source's format, or None if that is unknown or the default one.
        - ``jpeg``: None, unless the file holds a JPEG file. Then a dict of its ``bytes``, ``original`` (it was not
          stripped) and ``modelled`` (its coefficients were recompressed, rather than its bytes kept as they are).
        - ``original``: None, unless the file is archived. Then a dict of its source's ``bytes`` and ``sha256``.
        - ``metadata``: the size in bytes of each piece, by name.

        An image adds ``width``, ``height``, ``colour`` (the colour model), ``lossy_alpha`` and ``bits_per_pixel``.
        Audio adds ``frames``, ``sample_rate``, ``seconds`` and ``bitrate`` (in kbit/s; None if there are no frames).

    Raises
    ------
    DamagedFileError
        If the header, the metadata or the sequence of chunks is damaged. The parts' own checksums are not tested.
    SctError
        If it cannot be read, is no .sctc file, needs a newer version or is over a limit.

    Examples
    --------
    >>> import numpy as np, sctcodec
    >>> sctcodec.info(sctcodec.encode_image(np.zeros((4, 6), np.uint8)))["width"]
    6
    """
    if not isinstance(data, str | os.PathLike):
        return describe(Reader(data, limits))
    with errors_about(os.fspath(data)), Path(data).open("rb") as file:
        return describe(Reader(file, limits))


def describe(reader: Reader) -> dict[str, Any]:
    """`info` of a file that is open already."""
    from sctcodec.transforms.stored import unpack_basis  # converting a lossless file needs no transform

    header, form, metadata = reader.header, reader.header.form, metadata_of(reader)
    bits = 8 * np.dtype(form.sample_type).itemsize
    summary: dict[str, Any] = {
        "format_version": VERSION,
        "bytes": reader.size,
        "medium": str(form.medium),
        "lossless": header.lossless,
        "channels": form.channels,
        "dtype": form.sample_type,
        "bits": unpack_whole(metadata, BITS, bits) or bits,
    }
    summary |= form.describe(header.layers, reader.size)
    packed = next((layer.basis for layer in header.layers if layer.basis), b"")
    basis = unpack_basis(packed, LONGEST_BLOCK) if packed else None
    original = read_original(reader) if is_archived(reader) else None
    return summary | {
        "pipeline": header.layers[0].method.pipeline if basis else None,
        "transform": basis.name if basis else None,
        "block_sizes": list(basis.sizes) if basis else [],
        "basis_bytes": len(packed),
        "parts": sum(header.part_counts),
        "source_format": "jpg" if header.holds_jpeg else decode_text(metadata.get(SOURCE, b"")) or None,
        "jpeg": jpeg_inside(header),
        "original": {"bytes": original.size, "sha256": original.digest.hex()} if original else None,
        "metadata": {name: len(value) for name, value in without(metadata, SOURCE, IN_ORIGINAL).items()},
    }


def other_source(coded: Place, source: InputFile, limits: Limits | None) -> str | None:
    """What to say if a .sctc file was made from another kind of file than `source`. None if not, or if in doubt."""
    with suppress(SctError, OSError), collect_warnings():
        with Path(name_of(coded)).open("rb") as file:
            reader = Reader(file, limits)
        held = "jpg" if reader.header.holds_jpeg else _source_format(reader.header.form, reader.metadata)
        if same_format(held, extension_of(source.name)):  # which spares a second run reading every source
            return None
        media = read_media(source, frame=0, limits=limits, keep_colour=reader.header.lossless)
        if not same_format(held, own := _source_format(media.form, media.metadata)):
            medium = "an image" if reader.header.form.medium is Medium.IMAGE else "a sound"
            return f"holds another kind of source: {medium} ({held.upper()}), not this {own.upper()} file"
    return None


def _source_format(form: Form, metadata: dict[str, bytes]) -> str:
    return decode_text(metadata.get(SOURCE, b"")) or default_extension(form)


def checked_parts(reader: Reader) -> Iterator[bytes]:
    """Every part in turn. One that fails its checksum is an error."""
    for layer, count in enumerate(reader.header.part_counts):
        yield from (reader.part(layer, index) or b"" for index in range(count))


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
