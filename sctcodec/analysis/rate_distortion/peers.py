"""Other codecs, and the hook through which the built-in ones and a plugin's are offered."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from sctcodec.analysis.metrics import check_offer, unwritable
from sctcodec.base.errors import InputError, SctError, UsageError
from sctcodec.base.numbers import check_number
from sctcodec.base.samples import rounded
from sctcodec.transforms.discovery import describe_failure
from sctcodec.transforms.registry import Catalogue


@dataclass(frozen=True)
class Peer:
    """`round_trip(pixels, setting)` gives the coded bytes, or their number, and the pixels that they decode to.

    Pixels are uint8, grey or RGB. For the medium "audio" it is `round_trip(samples, sample_rate, setting)`, with int16
    samples of the shape (frames, channels).
    """

    name: str
    round_trip: Callable[..., tuple[bytes | int, Any]]
    settings: Sequence[float]  # from the smallest file to the largest
    medium: str = "image"
    _: KW_ONLY
    description: str | Callable[[], str] = ""  # its options and its version
    installed: bool = True
    notes: Sequence[str] = ()  # shown under the table

    def run(self, array: np.ndarray, sample_rate: int, setting: float) -> tuple[int, np.ndarray]:
        """The size and the decoded array. Whatever goes wrong is an InputError."""
        try:
            coded, decoded = self.round_trip(unwritable(array), *[sample_rate] * (self.medium == "audio"), setting)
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
        text = self.description() if callable(self.description) else self.description
        return str(text) or f"settings {', '.join(f'{setting:g}' for setting in self.settings)}"


def _offered(name: str, peer: object) -> Peer:
    if not isinstance(peer, Peer):
        raise UsageError(f"it is an object of type {type(peer).__name__}, not a sctcodec.analysis.Peer")
    check_offer(name, peer.medium, peer.round_trip)
    settings = tuple(peer.settings) if isinstance(peer.settings, Iterable) else ()
    for setting in settings:
        check_number(f"a setting of {name!r}", setting, -1e9, 1e9)
    if len(set(settings)) < 2:
        raise UsageError(f"{name!r} needs at least two different settings for a curve")
    plain = tuple(int(setting) if isinstance(setting, Integral) else float(setting) for setting in settings)
    notes = (peer.notes,) if isinstance(peer.notes, str) else tuple(map(str, peer.notes))
    return replace(peer, name=name, settings=plain, notes=notes)


PEERS = Catalogue("peer", "sctcodec.analysis.rate_distortion.builtin_peers", _offered)
