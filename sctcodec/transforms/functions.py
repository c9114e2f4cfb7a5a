"""Moved."""

from sctcodec.transforms.hooks import PluginFunction, Table  # noqa: F401  # SHIM
