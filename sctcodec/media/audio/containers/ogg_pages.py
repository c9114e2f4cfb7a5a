"""Moved to `ogg`."""

from sctcodec.media.audio.containers.ogg import CAPTURE, HEADER, Page  # SHIM

__all__ = ["CAPTURE", "HEADER", "Page"]
