"""SHIM."""

from sctcodec.audio.format.config import NEWEST_MODEL  # SHIM

__all__ = ["NEWEST_MODEL"]
