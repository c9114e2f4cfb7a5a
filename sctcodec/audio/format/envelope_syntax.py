"""SHIM."""

from sctcodec.audio.format.syntax import code_corrections  # SHIM

__all__ = ["code_corrections"]
