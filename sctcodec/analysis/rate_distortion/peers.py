"""Other codecs, and the hook through which the built-in ones and a plugin's are offered."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from sctcodec.analysis.metrics import check_plugin_item, read_only
from sctcodec.base.errors import InputError, SctError, UsageError
from sctcodec.base.numbers import check_number
from sctcodec.base.samples import rounded
from sctcodec.transforms.hooks import describe_failure
from sctcodec.transforms.registry import Catalogue


@dataclass(frozen=True)
class Peer:
    """Another codec to compare with, which a plugin offers through the hook `sctcodec_peers`.

    Parameters
    ----------
    name : str
    round_trip : callable
        ``round_trip(pixels, setting)`` gives the coded bytes, or their number, and the decoded pixels, which are uint8,
        grey or RGB. For audio it is ``round_trip(samples, sample_rate, setting)``, with int16 samples of the shape
        (frames, channels).
    settings : sequence of float
        At least two, from the smallest file to the largest.
    medium : {"image", "audio"}
    description : str or callable
        Its options and version, or a function that gives them.
    installed : bool
        If false, it is left out with a note.
    notes : sequence of str
        Remarks for under the table.
    """

    name: str
    round_trip: Callable[..., tuple[bytes | int, Any]]
    settings: Sequence[float]
    medium: str = "image"
    _: KW_ONLY
    description: str | Callable[[], str] = ""
    installed: bool = True
    notes: Sequence[str] = ()

    def run(self, array: np.ndarray, sample_rate: int, setting: float) -> tuple[int, np.ndarray]:
        """Call `round_trip`, and check what it gives.

        Parameters
        ----------
        array : ndarray
        sample_rate : int
            Ignored for images.
        setting : float

        Returns
        -------
        size : int
        decoded : ndarray
            In the shape and type of `array`.

        Raises
        ------
        InputError
            If the codec fails, or gives no bytes or another shape.
        """
        try:
            coded, decoded = self.round_trip(read_only(array), *[sample_rate] * (self.medium == "audio"), setting)
            size, decoded = coded if isinstance(coded, Integral) else memoryview(coded).nbytes, np.asarray(decoded)  # type: ignore[arg-type]
        except SctError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(describe_failure(error)) from error
        if size <= 0:
            raise InputError(f"it gave a size of {size} bytes")
        if decoded.squeeze().shape != array.squeeze().shape or decoded.dtype.kind not in "iuf":
            raise InputError(
                f"it gave {decoded.dtype} of the shape {decoded.shape}, not {array.dtype} of {array.shape}"
            )
        decoded = decoded if decoded.dtype == array.dtype else rounded(decoded.astype(np.float64), array.dtype)
        return int(size), decoded.reshape(array.shape)

    def describe(self) -> str:
        """Its `description`, or else a list of its settings."""
        text = self.description() if callable(self.description) else self.description
        return str(text) or f"settings {', '.join(f'{setting:g}' for setting in self.settings)}"


def _offered(name: str, peer: object) -> Peer:
    if not isinstance(peer, Peer):
        raise UsageError(f"it is an object of type {type(peer).__name__}, not a sctcodec.analysis.Peer")
    check_plugin_item(name, peer.medium, peer.round_trip)
    settings = tuple(peer.settings) if isinstance(peer.settings, Iterable) else ()
    for setting in settings:
        check_number(f"a setting of {name!r}", setting, -1e9, 1e9)
    if len(set(settings)) < 2:
        raise UsageError(f"{name!r} needs at least two different settings for a curve")
    plain = tuple(int(setting) if isinstance(setting, Integral) else float(setting) for setting in settings)
    notes = (peer.notes,) if isinstance(peer.notes, str) else tuple(map(str, peer.notes))
    return replace(peer, name=name, settings=plain, notes=notes)


PEERS = Catalogue("peer", "sctcodec.analysis.rate_distortion.builtin_peers", _offered)
