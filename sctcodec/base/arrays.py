"""Taking a Pillow image or a masked array wherever an array is taken, without importing either."""

import sys
from typing import Any

import numpy as np

from sctcodec.base.problems import warn

# As arrays, images in these modes would pass for something that they are not.
PLAIN_MODES = {"1": "L", "La": "LA", "PA": "RGBA", "RGBa": "RGBA"}
PLAIN_MODES |= dict.fromkeys(("P", "CMYK", "LAB", "YCbCr", "HSV", "RGBX"), "RGB")


def as_array(pixels: Any) -> np.ndarray:
    """A Pillow image becomes the grey, RGB or RGBA that it shows. A mask is dropped, with a warning."""
    if isinstance(mode := getattr(pixels, "mode", None), str) and mode in PLAIN_MODES:
        pixels = pixels.convert("RGBA" if mode == "P" and pixels.has_transparency_data else PLAIN_MODES[mode])
    if "numpy.ma" in sys.modules and np.ma.is_masked(pixels):
        count = np.count_nonzero(pixels.mask)
        warn(f"the array's mask is not kept: its {count:,} masked samples count with the values that lie under it")
    return np.asarray(pixels)
