"""Writing a file, front to back and without seeking."""

from collections.abc import Iterable, Iterator, Mapping

from sctcodec.container.chunks import HEADER, METADATA, PART, SIGNATURE, VERSION, pack_chunk
from sctcodec.container.fields import deflate, pack_blob, pack_numbers
from sctcodec.container.header import Form, Header, pack_header
from sctcodec.container.limits import Limits, check_metadata


def check_contents(form: Form, metadata: Mapping[str, bytes] | None, limits: Limits) -> None:
    """Refuse to write what a reader with the same limits would refuse."""
    form.check_limits(limits)
    check_metadata(sum(len(name) + len(value) for name, value in (metadata or {}).items()), limits)


def write_pieces(
    header: Header, parts: Iterable[bytes], metadata: Mapping[str, bytes] | None = None
) -> Iterator[bytes]:
    """The bytes of a file, a chunk at a time. `parts` are those of each layer in turn, and may be lazy."""
    extras = [
        pack_blob(name.encode()) + pack_numbers(len(value)) + deflate(value) for name, value in (metadata or {}).items()
    ]
    opening = SIGNATURE + bytes([VERSION])
    yield opening + pack_chunk(HEADER, 0, pack_numbers(len(extras)) + pack_header(header), opening)
    for number, extra in enumerate(extras, 1):
        yield pack_chunk(METADATA, number, extra)
    numbers = range(1 + len(extras), 1 + len(extras) + sum(header.part_counts))
    for number, part in zip(numbers, parts, strict=True):
        yield pack_chunk(PART, number, part)
