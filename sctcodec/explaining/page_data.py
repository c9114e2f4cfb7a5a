"""What the page is about, and the arrays that it embeds for page.js."""

import base64
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sctcodec import pipeline
from sctcodec.audio.decoding import decode_audio
from sctcodec.base.samples import unit_samples
from sctcodec.explaining.trace import Part, Trace, encode
from sctcodec.image.decoding import decode_image
from sctcodec.image.search.rate_control import psnr
from sctcodec.quantisers import ROUNDING
from sctcodec.theory import SupercharacterTheory
from sctcodec.transforms import Transform

# The middle of a larger input is shown. Either is one tile or segment.
LONGEST_SIDE, MOST_FRAMES, MOST_CHANNELS = 512, 1 << 17, 2
SHOWN_SAMPLES = 64  # rows and columns of the filter's matrix


@dataclass(frozen=True)
class Subject:
    """What is explained."""

    name: str
    samples: NDArray
    sample_rate: int | None  # None for an image
    transform: Transform
    block_size: int | None
    quality: float
    quantiser: Any

    @property
    def options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("transform", "block_size", "quality", "quantiser")}

    def excerpt(self, share: float) -> Subject:
        limits = (LONGEST_SIDE, LONGEST_SIDE) if self.sample_rate is None else (MOST_FRAMES,)
        lengths = zip(self.samples.shape, (int(share * limit) for limit in limits), strict=False)
        middle = [slice(max(length - most, 0) // 2, max(length - most, 0) // 2 + most) for length, most in lengths]
        channels = MOST_CHANNELS if self.sample_rate else 3 if np.atleast_3d(self.samples).shape[2] > 2 else 1
        samples = self.samples[*middle]
        return replace(self, samples=samples[..., :channels] if samples.ndim > len(limits) else samples)

    def measure(self, **changes: Any) -> tuple[int, float]:
        """The bytes of a real file, and its PSNR or SNR in dB."""
        data = encode(self.samples, self.sample_rate, **self.options | changes)
        if self.sample_rate is None:
            peak = 255 if self.samples.dtype == np.uint8 else float(np.ptp(self.samples.astype(float)))
            return len(data), psnr(self.samples, decode_image(data), peak)
        original = unit_samples(self.samples)
        power, error = np.mean(np.square(original)), np.mean(np.square(unit_samples(decode_audio(data)[0]) - original))
        return len(data), 10 * math.log10(power / error) if error and power else math.inf


@dataclass(frozen=True)
class PageData:
    """The stages of a subject that is one tile or segment."""

    subject: Subject
    found: Trace
    part: Part
    orbits: list[NDArray] | None

    @property
    def is_image(self) -> bool:
        return self.subject.sample_rate is None

    @property
    def shows_extension(self) -> bool:
        return self.orbits is not None and self.subject.transform.separable and not self.part.grid.basis.lapped

    @property
    def starts_with_block(self) -> bool:
        """Whether the first points of G hold the block in its order, as they do under the sixteen types."""
        pairs = zip(self.orbits or (), self.part.grid.shape, strict=False)
        return all(np.array_equal(labels[:side], np.arange(1, side + 1)) for labels, side in pairs)

    def data(self) -> dict[str, Any]:
        """What page.js reads. Its arrays hold the first channel."""
        part, grid = self.part, self.part.grid
        (rows, columns), (height, width) = (1, *grid.members.shape)[-2:], (1, *grid.shape)[-2:]
        plain = pipeline.Grid(grid.basis, grid.shape, grid.members)  # cuts a lapped signal without folding it
        signals = {"samples": part.original, "before": part.before, "after": part.after}
        arrays = {name: plain.split(signal) for name, signal in signals.items()}
        arrays |= {"coefficients": pipeline.transform(grid, part.blocks), "levels": part.levels, **self._eigenvalues()}
        packed = {name: _packed(array.take(0, axis=len(grid.shape))) for name, array in arrays.items()}
        shown = min(height * width, SHOWN_SAMPLES)
        for number in (
            np.unique(grid.members) if part.weights is not None and not self.subject.transform.is_filter_bank else ()
        ):
            analysis, synthesis = _first_samples(grid.basis.members[number], grid.shape, shown)
            packed |= {f"analysis {number}": _packed(analysis), f"synthesis {number}": _packed(synthesis)}
        samples, levels = (
            arrays[name].take(0, axis=len(grid.shape)).reshape(rows * columns, -1) for name in ("samples", "levels")
        )
        data: dict[str, Any] = {
            "medium": "image" if self.is_image else "audio",
            "rate": self.subject.sample_rate,
            "shape": self.subject.samples.shape[:2] if self.is_image else (1, len(self.subject.samples)),
            "rows": rows, "columns": columns, "height": height, "width": width, "shown": shown,
            "channels": len(self.found.centre),
            "first": _telling_block(samples, levels),
            "threshold": (1 - ROUNDING) * part.step,
            "members": grid.members.ravel().tolist(),
            "commonest": int(np.bincount(grid.members.ravel()).argmax()),
            "names": [member.name for member in grid.basis.members],
            "arrays": packed | {"bits": _packed(part.bits)},
        }  # fmt: skip
        return data | self._group_data()

    def _eigenvalues(self) -> dict[str, NDArray]:
        """Of the filter's matrix on the coder's grid, and on the first shifted one."""
        part = self.part
        if part.weights is None:
            return {}
        own = pipeline.own_eigenvalues(part.levels, part.weights)
        found = {"own eigenvalues": np.where(part.levels, own, 1)}  # that of a level of 0 has no effect
        signal = part.grid.join(pipeline.inverse_transform(part.grid, own * part.levels))
        if first := next(pipeline.shifted_grids(part.grid, signal), None):
            coefficients = first[2][*map(slice, part.grid.members.shape)]
            found["shifted eigenvalues"] = 1 - pipeline.wiener_shares(coefficients, 1.0, part.weights)
        return found

    def _group_data(self) -> dict[str, Any]:
        if self.orbits is None:
            return {}
        transform, size = self.subject.transform, self.part.grid.shape[0]
        theory = (transform._axes[1] if transform.separable else transform)._theory(size)
        side = theory.n if isinstance(theory, SupercharacterTheory) and theory.d == 2 else None
        labels = self.orbits[-1]
        if not transform.separable and theory:
            labels = np.rint(theory.extend(np.arange(1.0, theory.size + 1)).real).astype(int).ravel()
        data: dict[str, Any] = {"orbits": {"labels": labels.tolist(), "side": side}}
        if self.shows_extension:
            data["extension"] = [self.orbits[-1].tolist(), self.orbits[0].tolist()]
            data["startsWithBlock"] = self.starts_with_block
        return data


def _telling_block(samples: NDArray, levels: NDArray) -> int:
    """The block that the page opens with. It has a typical number of levels, some detail, and ends away from 0."""
    ranks = np.argsort(np.count_nonzero(levels, axis=1), kind="stable")
    typical = ranks[len(ranks) // 2 : len(ranks) * 3 // 4 + 1]
    ends = np.abs(samples[typical][:, [0, -1]].mean(axis=1))
    return int(typical[np.argmax(np.minimum(ends, 3 * samples[typical].std(axis=1)))])


def _first_samples(member: Any, shape: tuple[int, ...], count: int) -> tuple[NDArray, NDArray]:
    """For each of a block's first samples: its column of the analysis matrix, and its row of the synthesis matrix."""
    area, alone = math.prod(shape), pipeline.Grid(member, shape, np.zeros((1,) * len(shape), np.uint8))
    layout = (*alone.members.shape, -1, *shape)  # one block, with an impulse in each of its channels
    analysis = pipeline.transform(alone, np.eye(count, area).reshape(layout)).reshape(count, area)
    waves = pipeline.inverse_transform(alone, np.eye(area, dtype=np.float32).reshape(layout))
    return analysis, waves.reshape(area, area)[:, :count].T


def _packed(values: NDArray) -> dict[str, Any]:
    """As 16-bit multiples of a power of two, which keeps whole numbers whole."""
    peak = float(np.abs(values).max())
    if values.dtype.kind == "i" and peak > 32767:
        return {"scale": None, "bytes": base64.b64encode(values.astype("<f4").tobytes()).decode()}
    scale = 1.0 if values.dtype.kind == "i" else 2.0 ** math.frexp(peak / 32767)[1]
    return {"scale": scale, "bytes": base64.b64encode(np.rint(values / scale).astype("<i2").tobytes()).decode()}
