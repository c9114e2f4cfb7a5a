"""The old place of `jpeg_segments`."""

from sctcodec.media.image.jpeg_segments import *  # noqa: F403  # SHIM
