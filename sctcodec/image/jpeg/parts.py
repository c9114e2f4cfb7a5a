"""The layer of a stored JPEG: its parameters, and its parts. These are the front, each image's stripes, the tail."""

import zlib
from dataclasses import astuple, dataclass

from sctcodec.container.fields import deflate, pack_blob, pack_numbers
from sctcodec.container.header import Header
from sctcodec.container.limits import Limits
from sctcodec.image.jpeg.plan import SideInfo
from sctcodec.image.jpeg.stripes import jpeg_parameters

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
    return Parameters(**jpeg_parameters(header.layers))


def pack_bytes(data: bytes, dictionary: bytes, limits: Limits) -> bytes:
    """Deflated if that is shorter, and if a reader with these limits would expand it."""
    plain = pack_numbers(0) + data
    if not 0 < len(data) <= min(LONGEST_DEFLATED, limits.metadata_bytes):
        return plain
    stream = zlib.compressobj(9, wbits=-zlib.MAX_WBITS, zdict=dictionary)
    return min(plain, pack_numbers(len(data)) + stream.compress(data) + stream.flush(), key=len)


def pack_stripe(levels: bytes, pieces: list[SideInfo]) -> bytes:
    fields = [pack_blob(levels)]
    for each in pieces:
        fields.append(pack_numbers(each.offset, each.size, each.lead, *each.dc_predictors))
        fields.append(pack_numbers(each.run_in, each.run_out, each.longest_run))
        for notes in (each.runs, each.gaps):
            fields.append(pack_numbers(len(notes) // 2) + (pack_blob(deflate(notes)) if notes else b""))
    return b"".join(fields)
