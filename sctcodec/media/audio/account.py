"""What a file says of itself, gathered while it is read."""

from dataclasses import dataclass, field
from typing import BinaryIO

from sctcodec.base.problems import warn_of_samples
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
    accounted: bool = True  # false once there are bytes of unknown meaning, or a stored value is changed
    bits: int = 0  # where the samples do not fill their type
    speakers: int = 0
    cut_short: bool = False
    damage: str = ""  # {frames} in it stands for the length that was read
    logged: str = ""  # the first error that a library logged about the samples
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

    def lose(self, description: str) -> None:
        """Name something that is not kept and is not known to be mere metadata. The copy cannot be verified."""
        self.unread.append(description)
        self.accounted = False

    def doubt(self, warning: str) -> None:
        """Warn that the samples as read may not be those that were stored."""
        warn_of_samples(warning)
        self.accounted = False

    def leave(self, span: range, where: str) -> None:
        """Name bytes that the format has no place for. Unless they are zero padding, they may be samples."""
        if span:
            self.unread.append(f"the {len(span):,} bytes {where}" if len(span) > 1 else f"the byte {where}")
            self.accounted &= self.is_blank(span)

    def is_blank(self, span: range) -> bool:
        return not any(piece.strip(b"\0") for piece in self.source.pieces([span]))

    def join(self, later: "Account", parts: str, *, same_tags: bool) -> None:
        """Take over what was found in a later part of a chained or joined file, which began as a copy of this."""
        self.cut_short, self.damage, self.logged = later.cut_short, later.damage, later.logged
        self.bits = self.bits and max(self.bits, later.bits)
        if not same_tags:
            self.unread.append(f"the tags of the later {parts}")
        if self.accounted and not later.accounted:
            self.lose(f"some bytes of the later {parts}")

    def alone(self) -> Source:
        """The container without what is around it, for a library."""
        whole = (self.start, self.end) == (0, self.source.size)
        return self.source if whole else self.source.spliced([range(self.start, self.end)])
