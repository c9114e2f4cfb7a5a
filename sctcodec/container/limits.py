"""How much a file may claim before it is refused, so that a few bytes cannot ask for all of memory."""

from dataclasses import dataclass, fields

from sctcodec.base.errors import LimitError, UsageError
from sctcodec.base.numbers import check_number


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The largest input that is accepted. Raise a field for a trusted file that needs more."""

    pixels: int = 500_000_000
    channels: int = 64
    seconds: int = 48 * 3600
    metadata_bytes: int = 64 << 20

    def __post_init__(self) -> None:
        for field in fields(self):
            check_number(f"the limit on {field.name}", getattr(self, field.name), 1, whole=True)


def chosen_limits(limits: Limits | None) -> Limits:
    if not isinstance(limits, Limits | None):
        raise UsageError(f"limits must be a sctcodec.Limits, not {limits!r}")
    return limits or Limits()


def check_metadata(size: int, limits: Limits) -> None:
    check_limit(size, limits.metadata_bytes, "bytes of metadata", "metadata-bytes")


def check_limit(amount: int, limit: int, unit: str, option: str) -> None:
    if amount > limit:
        remedy = f"--max-{option} (Limits.{option.replace('-', '_')}) raises it"
        raise LimitError(f"{amount:,} {unit} is over the limit of {limit:,}; {remedy}")
