"""What every image reader works with: the request that it checks, and the inventory of the file that it fills in."""

import re
from typing import NamedTuple

import numpy as np

from sctcodec.base.errors import InputError
from sctcodec.container.limits import Limits
from sctcodec.image.form import Colour, ImageForm
from sctcodec.media.content import ImageContent
from sctcodec.media.image.catalogue import DPI, HIGHEST_DPI
from sctcodec.media.metadata import SOURCE, pack_values

MOST_DESCRIBED = 20
PADDING_BYTES, LONGEST_PADDING = b"\0\xff\x1a \t\r\n", 4096
VIDEO, GAIN_MAP, DEPTH_MAP = "the video of a motion photo", "a gain map", "a depth map"
# Phones attach these in many ways, but each leaves one of these words in or about the attachment.
ATTACHMENTS = {
    VIDEO: re.compile(rb"ftyp(?:mp4|iso|qt  |avc1|M4V)|MotionPhoto_Data"),
    GAIN_MAP: re.compile(rb"hdr-gain-map|hdrgainmap|HDRGainMap|ts:21496"),
    DEPTH_MAP: re.compile(rb"[Dd]epth_?[Mm]ap|depthData|disparity|auxid:2|auxiliary:depth"),
}


class Inventory:
    """A reader enters every part of a file here. The image is `accounted` unless samples may have been left behind."""

    def __init__(self, source: str | None = None) -> None:
        """`source` is the extension of the file's format, if that can be written without loss."""
        self._kept: dict[str, list[bytes]] = {SOURCE: [source.encode()]} if source else {}
        self._unread: dict[str, None] = {}
        self.accounted = True

    def __contains__(self, name: str) -> bool:
        return name in self._kept

    @property
    def metadata(self) -> dict[str, bytes]:
        return {name: b"".join(parts) for name, parts in self._kept.items()}

    @property
    def unread(self) -> tuple[str, ...]:
        unread = list(self._unread)
        if len(unread) > MOST_DESCRIBED:
            unread[MOST_DESCRIBED:] = [f"{len(unread) - MOST_DESCRIBED} more"]
        return tuple(unread)

    def keep(self, name: str, value: bytes) -> None:
        """Keep metadata that a file has only once. A second, different value is named as left out."""
        if self._kept.setdefault(name, [value]) != [value]:
            self.leave(f"a second {name.upper()} block")

    def append(self, name: str, value: bytes) -> None:
        self._kept.setdefault(name, []).append(value)

    def keep_resolution(self, across: float, down: float) -> None:
        if 0 < across <= HIGHEST_DPI and 0 < down <= HIGHEST_DPI:
            self._kept.setdefault(DPI, [pack_values(across, down)])

    def leave(self, description: str) -> None:
        """Name metadata or a preview that is not kept. An attached image or video counts as lost samples."""
        self._unread[description] = None
        self.accounted &= not description.startswith(tuple(ATTACHMENTS))

    def leave_samples(self, description: str) -> None:
        """Name something that is not kept and may be samples, so that the copy cannot be verified."""
        self.leave(description)
        self.accounted = False

    def leave_attachment(self, content: bytes, otherwise: str) -> None:
        for description in attachments_in(content) or [otherwise]:
            self.leave(description)

    def leave_trailer(self, trailer: bytes) -> None:
        if trailer:
            self.leave_attachment(trailer, f"{counted(len(trailer), 'byte')} after the image")
            self.accounted &= len(trailer) <= LONGEST_PADDING and not trailer.strip(PADDING_BYTES)

    def image(self, pixels: np.ndarray, colour: Colour = Colour.PLAIN) -> ImageContent:
        return ImageContent(pixels, self.metadata, colour, self.unread, self.accounted)


def attachments_in(content: bytes) -> list[str]:
    return [description for description, pattern in ATTACHMENTS.items() if pattern.search(content)]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def label(kind: bytes) -> str:
    """A name from a file, fit for a message."""
    return re.sub(rb"[^ -~]", b"?", kind[:60]).decode().strip()


class Request(NamedTuple):
    frame: int | None
    limits: Limits
    lossless: bool = False  # the stored values are wanted back, and not only their look

    def pick_frame(self, count: int, noun: str = "frame") -> int:
        choices = f"--frame 0 to {count - 1}" if count > 1 else "--frame 0"
        if self.frame is None and count > 1:
            raise InputError(f"has {count} {noun}s, and sctcodec takes one; pick it with {choices}")
        if self.frame is not None and self.frame >= count:
            raise InputError(f"has no {noun} {self.frame}, only {choices}")
        return self.frame or 0

    def check_size(self, height: int, width: int) -> None:
        if height < 1 or width < 1:
            raise InputError("the image has no pixels")
        ImageForm(height, width, 1, "uint8").check_limits(self.limits)
