"""Moved."""

from sctcodec.transforms.hooks import ENVIRONMENT_VARIABLE, describe_failure, environment_files  # noqa: F401  # SHIM
