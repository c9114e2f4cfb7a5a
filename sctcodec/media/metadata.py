"""What is not samples is kept as named byte strings. Each medium's catalogue has the names; these handle the values."""

from collections.abc import Collection, Mapping

from sctcodec.base.problems import warn

SOURCE = "source"  # the extension of the source's format, where that is not the default for its samples
IN_ORIGINAL = "in-original"  # of an archived file: the names of the entries that only its patches have


def without(metadata: Mapping[str, bytes], *names: str) -> dict[str, bytes]:
    return {name: value for name, value in metadata.items() if name not in names}


def warn_of_losses(
    metadata: Mapping[str, bytes], format: str, held: Collection[str], descriptions: Mapping[str, str]
) -> None:
    if lost := [text for name, text in descriptions.items() if name in metadata and name not in held]:
        warn(f"left out of this {format} file: {', '.join(lost)}")


def pack_values(*values: float) -> bytes:
    return " ".join(f"{value:.10g}" for value in values).encode()


def unpack_values(metadata: Mapping[str, bytes], name: str, count: int, high: float) -> list[float] | None:
    """The `count` positive numbers under `name`. None if there are none, or if the stored text is not such numbers."""
    try:
        values = [float(word) for word in metadata.get(name, b"").split()]
    except ValueError:
        return None
    return values if len(values) == count and all(0 < value <= high for value in values) else None


def unpack_whole(metadata: Mapping[str, bytes], name: str, high: int) -> int | None:
    values = unpack_values(metadata, name, 1, high)
    return int(values[0]) if values and values[0].is_integer() else None


def decode_text(text: bytes) -> str:
    """Text of no declared encoding, up to its terminator: UTF-8 if it can be, and else Windows' Western code page."""
    text = text.partition(b"\0")[0]
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", "replace")
