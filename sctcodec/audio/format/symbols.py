"""SHIM."""

from sctcodec.audio.format.part import blank_symbols  # SHIM

__all__ = ["blank_symbols"]
