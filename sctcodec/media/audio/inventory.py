"""What a reader finds in an audio file besides its samples: metadata, damage, and whatever cannot be kept."""

from dataclasses import dataclass, field
from typing import BinaryIO

from sctcodec.base.problems import warn_of_samples
from sctcodec.container.limits import Limits, check_metadata
from sctcodec.media.source import Source


@dataclass
class Inventory:
    source: Source
    file: BinaryIO  # open only while the container is being parsed
    limits: Limits
    start: int  # of the container, after any ID3 tags in front
    end: int  # of the container, before any tags found at the end
    extension: str = "wav"
    metadata: dict[str, bytes] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)  # anything else that is not kept
    lost_streams: list[str] = field(default_factory=list)  # audio or video that is not kept
    accounted: bool = True  # false once there are bytes of unknown meaning, or a stored value is changed
    bits: int = 0  # where the samples do not fill their type
    speakers: int = 0  # WAV's channel mask
    cut_short: bool = False
    damage: str = ""  # {frames} in it stands for the length that was read
    logged: str = ""  # the first error that a library logged about the samples
    held_bytes: int = 0

    def read(self, offset: int, size: int) -> bytes:
        self.file.seek(min(max(offset, 0), self.source.size))
        return self.file.read(max(0, min(size, self.source.size)))

    def read_metadata(self, offset: int, size: int) -> bytes:
        """`read`, for what stays in memory and so counts towards the limit."""
        self.count_metadata(min(size, self.source.size - offset))
        return self.read(offset, size)

    def count_metadata(self, size: int) -> None:
        self.held_bytes += max(0, size)
        check_metadata(self.held_bytes, self.limits)

    def note_damage(self, damage: str) -> None:
        """Only the first damage is reported, since the rest tends to follow from it."""
        self.damage = self.damage or damage

    def note_unexplained(self, description: str) -> None:
        """Name something that is not kept and is not known to be mere metadata. The copy cannot be verified."""
        self.unread.append(description)
        self.accounted = False

    def warn_of_doubt(self, warning: str) -> None:
        """Warn that the samples as read may not be those that were stored."""
        warn_of_samples(warning)
        self.accounted = False

    def note_stray_bytes(self, span: range, where: str) -> None:
        """Name bytes that the format has no place for. Unless they are zero padding, they may be samples."""
        if span:
            self.unread.append(f"the {len(span):,} bytes {where}" if len(span) > 1 else f"the byte {where}")
            self.accounted &= self.is_blank(span)

    def is_blank(self, span: range) -> bool:
        return not any(piece.strip(b"\0") for piece in self.source.pieces([span]))

    def join(self, later: Inventory, parts: str, *, same_tags: bool) -> None:
        """Take over what was found in a later part of a chained or joined file, which began as a copy of this."""
        self.cut_short, self.damage, self.logged = later.cut_short, later.damage, later.logged
        self.bits = self.bits and max(self.bits, later.bits)
        if not same_tags:
            self.unread.append(f"the tags of the later {parts}")
        if self.accounted and not later.accounted:
            self.note_unexplained(f"some bytes of the later {parts}")

    def container_only(self) -> Source:
        """The container without the tags around it, for a library."""
        whole = (self.start, self.end) == (0, self.source.size)
        return self.source if whole else self.source.spliced([range(self.start, self.end)])
