"""The C interface of the libjxl that imagecodecs brings. Its own wrapper hides depth, colour space and black ink."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import c_char, c_double, c_float, c_int, c_size_t, c_uint32, c_void_p
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from sctcodec.base.errors import InputError

OLDEST_VERSION = 9000  # 0.9, which changed the arguments of the calls about colour
SUCCESS, ERROR, NEEDS_MORE, NEEDS_BUFFER, BASIC_INFO, COLOUR, FRAME, FULL_IMAGE = 0, 1, 2, 5, 0x40, 0x100, 0x400, 0x1000
ORIGINAL, DELIVERED = 0, 1  # the colour space of the encoded image, or of the decoder's output
ALPHA, DEPTH, SPOT_COLOUR, BLACK = 0, 1, 2, 4  # among the kinds of extra channel
DATA_TYPES = {"float32": 0, "uint8": 2, "uint16": 3}
BARE = b"\xff\x0a"  # how a file without boxes opens
STRUCTURE_BOXES = (b"JXL ", b"ftyp", b"jxll", b"jxli", b"jxlc", b"jxlp")
GREY, D65 = 1, 1
# JPEG XL's white point and primaries for the code points that it has. Its transfer functions have CICP's numbers.
PRIMARIES = {1: (D65, 1), 9: (D65, 9), 11: (11, 11), 12: (D65, 11)}
TRANSFERS = (1, 8, 13, 16, 17, 18)
POINTER_RESULTS = ("DecoderCreate", "EncoderCreate", "EncoderFrameSettingsCreate", "ThreadParallelRunnerCreate")


def _fields(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


class BasicInfo(ctypes.Structure):
    _fields_ = (
        *_fields(c_uint32, "has_container width height bits exponent_bits"),
        *_fields(c_float, "intensity min_nits"),
        ("relative_to_display", c_int),
        ("linear_below", c_float),
        *_fields(c_uint32, "uses_original_profile has_preview has_animation orientation colours extra_channels"),
        *_fields(c_uint32, "alpha_bits alpha_exponent_bits premultiplied"),
        ("rest", c_char * 132),
    )


class ChannelInfo(ctypes.Structure):
    _fields_ = (*_fields(c_uint32, "kind bits exponent_bits shift name_length premultiplied"), ("rest", c_char * 20))


class ColourEncoding(ctypes.Structure):
    _fields_ = (
        *_fields(c_int, "space white_point"),
        ("white_xy", c_double * 2),
        ("primaries", c_int),
        ("primaries_xy", c_double * 6),
        ("transfer", c_int),
        ("gamma", c_double),
        ("intent", c_int),
    )


class PixelFormat(ctypes.Structure):
    _fields_ = (*_fields(c_uint32, "channels data_type byte_order"), ("alignment", c_size_t))


@cache
def library() -> ctypes.CDLL:
    """libjxl, through imagecodecs' extension module: its handle also finds the symbols of what it is linked to."""
    try:
        found = ctypes.CDLL(import_module("imagecodecs._jpegxl").__file__)
        for name in POINTER_RESULTS:
            getattr(found, f"Jxl{name}").restype = c_void_p
        if found.JxlDecoderVersion() >= OLDEST_VERSION:
            return found
    except ImportError, OSError, AttributeError:
        pass
    raise InputError("JPEG XL needs an imagecodecs that is linked to a shared libjxl of version 0.9 or later")


class Coder:
    """A decoder or an encoder: `coder("SetInput", ...)` calls that function on it, and gives the status."""

    def __init__(self, prefix: str, handle: int) -> None:
        self.prefix, self.handle = prefix, c_void_p(handle)

    def __call__(self, name: str, *arguments: Any) -> int:
        return int(getattr(library(), self.prefix + name)(self.handle, *arguments) or 0)

    def must(self, name: str, *arguments: Any) -> None:
        if self(name, *arguments) != SUCCESS:
            raise RuntimeError(f"libjxl failed in {name}")


@contextmanager
def opened(kind: str, threads: int) -> Iterator[Coder]:
    """`kind` is "Decoder" or "Encoder"."""
    coder = Coder(f"Jxl{kind}", getattr(library(), f"Jxl{kind}Create")(None))
    runner = c_void_p(library().JxlThreadParallelRunnerCreate(None, c_size_t(threads)))
    try:
        coder.must("SetParallelRunner", library().JxlThreadParallelRunner, runner)
        yield coder
    finally:
        coder("Destroy")
        library().JxlThreadParallelRunnerDestroy(runner)


def buffer(samples: np.ndarray) -> tuple[Any, c_void_p, c_size_t]:
    """The three arguments that stand for a contiguous (height, width, channels) array, which the caller keeps alive."""
    format = PixelFormat(samples.shape[2], DATA_TYPES[samples.dtype.name])
    return ctypes.byref(format), c_void_p(samples.ctypes.data), c_size_t(samples.nbytes)
