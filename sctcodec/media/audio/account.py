"""What a file says of itself, gathered while it is read."""

from dataclasses import dataclass, field
from typing import BinaryIO

from sctcodec.container.limits import Limits, check_metadata
from sctcodec.media.source import Source


@dataclass
class Account:
    source: Source
    file: BinaryIO  # open only while the account is being made
    limits: Limits
    start: int  # of the container, after any ID3 tags in front
    end: int  # of the container, before any tags found at the end
    extension: str = "wav"
    kept: dict[str, bytes] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)  # sound or video, as against metadata
    bits: int = 0  # where the samples do not fill their type
    speakers: int = 0
    cut_short: bool = False
    damage: str = ""  # {frames} in it stands for the length that was read
    held_bytes: int = 0

    def read(self, offset: int, size: int) -> bytes:
        self.file.seek(min(max(offset, 0), self.source.size))
        return self.file.read(max(0, min(size, self.source.size)))

    def hold(self, offset: int, size: int) -> bytes:
        """`read`, for what stays in memory and so counts towards the limit."""
        self.count(min(size, self.source.size - offset))
        return self.read(offset, size)

    def count(self, size: int) -> None:
        self.held_bytes += max(0, size)
        check_metadata(self.held_bytes, self.limits)

    def harm(self, damage: str) -> None:
        """The first is the one to report, since the rest tend to follow from it."""
        self.damage = self.damage or damage

    def leave(self, size: int, where: str) -> None:
        if size > 0:
            self.unread.append(f"the {size:,} bytes {where}" if size > 1 else f"the byte {where}")

    def alone(self) -> Source:
        """The container without what is around it, for a library."""
        whole = (self.start, self.end) == (0, self.source.size)
        return self.source if whole else self.source.spliced([range(self.start, self.end)])
