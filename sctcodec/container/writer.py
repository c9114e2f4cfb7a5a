"""Writing a file, front to back and without seeking."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain

from sctcodec.container.chunks import HEADER, METADATA, PART, SIGNATURE, VERSION, pack_chunk
from sctcodec.container.fields import deflate, pack_blob, pack_numbers
from sctcodec.container.header import Form, Header, pack_header
from sctcodec.container.limits import Limits, check_metadata


def check_contents(form: Form, metadata: Mapping[str, bytes] | None, limits: Limits) -> None:
    """Refuse to write what a reader with the same limits would refuse."""
    form.check_limits(limits)
    check_metadata(sum(len(name) + len(value) for name, value in (metadata or {}).items()), limits)


def write_pieces(
    header: Header,
    parts: Iterable[bytes],
    metadata: Mapping[str, bytes] | None = None,
    extras: Iterable[tuple[bytes, bytes]] = (),
    extra_count: int = 0,
) -> Iterator[bytes]:
    """The bytes of a file, a chunk at a time. `parts` are those of each layer in turn, and may be lazy.

    So may `extras`, the kinds and payloads of `extra_count` chunks that go before the metadata.
    """
    named = [
        (METADATA, pack_blob(name.encode()) + pack_numbers(len(value)) + deflate(value))
        for name, value in (metadata or {}).items()
    ]
    opening, count = SIGNATURE + bytes([VERSION]), extra_count + len(named)
    yield opening + pack_chunk(HEADER, 0, pack_numbers(count) + pack_header(header), opening)
    chunks = chain(extras, named, ((PART, part) for part in parts))
    for number, (kind, payload) in zip(range(1, 1 + count + sum(header.part_counts)), chunks, strict=True):
        yield pack_chunk(kind, number, payload)
