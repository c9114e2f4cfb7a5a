"""Image and audio compression with pluggable transforms.

This module has the public names. docs/architecture.md is a map of the packages below it.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from sctcodec.base import threads as _threads  # noqa: F401 (it makes a fork wait for the imports that come later)
from sctcodec.base.errors import DamagedFileError, SctError, SctWarning
from sctcodec.base.lazy import lazy_names
from sctcodec.base.released import HOMES, forward_old_paths
from sctcodec.version import __version__

if find_spec("sctcodec.coding._shared") is None:
    raise ImportError(
        f"sctcodec's compiled modules are not built in {__path__[0]}: run `pip install -e .` in the checkout"
    )
forward_old_paths()

if TYPE_CHECKING:
    from sctcodec.audio.decoding import decode_audio
    from sctcodec.audio.encoding import encode_audio
    from sctcodec.container.limits import Limits
    from sctcodec.explaining.stages import Stages, explain
    from sctcodec.files.conversion import decode_file, encode_file
    from sctcodec.files.summary import info
    from sctcodec.filters import apply_filter
    from sctcodec.image.decoding import decode_image
    from sctcodec.image.describing import describe_blocks
    from sctcodec.image.encoding import encode_image
    from sctcodec.theory import SineAlgebra, SupercharacterTheory
    from sctcodec.transforms import Transform, check_transform, get_transform, hookimpl, register
    from sctcodec.transforms.blocks import restore_blocks, transform_blocks

# Names load on first use, so that `sctcodec --help` does not wait for NumPy.
_HOMES = {
    "audio.decoding": ("decode_audio",),
    "audio.encoding": ("encode_audio",),
    "container.limits": ("Limits",),
    "explaining.stages": ("Stages", "explain"),
    "files.conversion": ("decode_file", "encode_file"),
    "files.summary": ("info",),
    "filters": ("apply_filter",),
    "image.decoding": ("decode_image",),
    "image.describing": ("describe_blocks",),
    "image.encoding": ("encode_image",),
    "theory": ("SineAlgebra", "SupercharacterTheory"),
    "transforms": ("Transform", "check_transform", "get_transform", "hookimpl", "register"),
    "transforms.blocks": ("restore_blocks", "transform_blocks"),
}

__all__ = [
    "DamagedFileError",
    "Limits",
    "SctError",
    "SctWarning",
    "SineAlgebra",
    "Stages",
    "SupercharacterTheory",
    "Transform",
    "__version__",
    "apply_filter",
    "check_transform",
    "decode_audio",
    "decode_file",
    "decode_image",
    "describe_blocks",
    "encode_audio",
    "encode_file",
    "encode_image",
    "explain",
    "get_transform",
    "hookimpl",
    "info",
    "register",
    "restore_blocks",
    "transform_blocks",
]


_public = lazy_names(__name__, _HOMES)


def __getattr__(name: str) -> Any:
    return import_module(f"{__name__}.{name}") if name in HOMES else _public(name)


def __dir__() -> list[str]:
    return __all__
