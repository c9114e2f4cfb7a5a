"""SHIM."""

from sctcodec.audio.format.config import Config as Scheme  # SHIM
from sctcodec.audio.format.config import unpack_config as unpack_scheme
from sctcodec.audio.format.framing import LONGEST_BLOCK  # SHIM

__all__ = ["LONGEST_BLOCK", "Scheme", "unpack_scheme"]
