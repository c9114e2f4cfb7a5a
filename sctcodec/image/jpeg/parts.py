"""The layer of a stored JPEG: its parameters, and its parts. These are the front, each image's stripes, the tail."""

import zlib
from collections.abc import Iterator
from dataclasses import astuple, dataclass

from sctcodec.base.errors import DamagedFileError, NewerFileError
from sctcodec.container.fields import Fields, deflate, inflate, pack_blob, pack_numbers
from sctcodec.container.header import Header
from sctcodec.container.limits import Limits, check_metadata
from sctcodec.image.jpeg.model import MODELS
from sctcodec.image.jpeg.plan import Frame, Scan, SideInfo

PLAIN_PARTS = 2  # the front and the tail
LONGEST_DEFLATED = 16 << 20  # more is a video or an image, which would gain nothing


@dataclass(frozen=True)
class Parameters:
    model: int
    stripped: bool
    size: int  # of the JPEG file
    checksum: int

    def packed(self) -> bytes:
        return pack_numbers(*astuple(self))


def read_parameters(header: Header) -> Parameters:
    layer, *others = header.layers
    if others or layer.basis or layer.extent < PLAIN_PARTS:
        raise DamagedFileError("damaged: a stored JPEG has a layer that cannot be")
    fields = Fields(layer.parameters, "the description of the JPEG")
    if (model := fields.number()) not in MODELS:
        raise NewerFileError(f"JPEG model {model}")
    parameters = Parameters(model, bool(fields.number(0, 1)), fields.number(1), fields.number(0, 2**32 - 1))
    fields.end()
    return parameters


def pack_bytes(data: bytes, dictionary: bytes, limits: Limits) -> bytes:
    """Deflated if that is shorter, and if a reader with these limits would expand it."""
    plain = pack_numbers(0) + data
    if not 0 < len(data) <= min(LONGEST_DEFLATED, limits.metadata_bytes):
        return plain
    stream = zlib.compressobj(9, wbits=-zlib.MAX_WBITS, zdict=dictionary)
    return min(plain, pack_numbers(len(data)) + stream.compress(data) + stream.flush(), key=len)


def unpack_bytes(part: bytes, dictionary: bytes, limits: Limits) -> bytes:
    fields = Fields(part, "a part")
    check_metadata(size := fields.number(), limits)
    return inflate(fields.rest(), size, dictionary) if size else fields.rest()


def pack_stripe(levels: bytes, pieces: list[SideInfo]) -> bytes:
    fields = [pack_blob(levels)]
    for each in pieces:
        fields.append(pack_numbers(each.offset, each.size, each.lead, *each.dc_predictors))
        fields.append(pack_numbers(each.run_in, each.run_out, each.longest_run))
        for notes in (each.runs, each.gaps):
            fields.append(pack_numbers(len(notes) // 2) + (pack_blob(deflate(notes)) if notes else b""))
    return b"".join(fields)


def unpack_stripe(part: bytes, frame: Frame) -> tuple[bytes, Iterator[tuple[Scan, SideInfo]]]:
    """The coded levels, and each scan's side information: one at a time, since all together could be large."""
    fields = Fields(part, "a stripe")

    def notes() -> bytes:
        count = fields.number(0, frame.stripe_rows * frame.row_blocks)
        return inflate(fields.blob(), 2 * count) if count else b""

    def pieces() -> Iterator[tuple[Scan, SideInfo]]:
        for scan in frame.scans:
            offset = fields.number(0, scan.size)
            size, lead = fields.number(0, scan.size - offset), fields.number(1, 255)
            dc_predictors = tuple(fields.number(0, 65535) for _ in scan.members if scan.needs_dc_tables)
            run_in, run_out, longest_run = (fields.number(0, 32767) for _ in range(3))
            yield scan, SideInfo(offset, size, lead, dc_predictors, run_in, run_out, longest_run, notes(), notes())
        fields.end()

    return fields.blob(), pieces()
