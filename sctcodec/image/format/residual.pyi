"""Residual coding. Only compiled code calls it."""
