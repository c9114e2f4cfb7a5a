"""The blocks of a file of any length, and of any number of files, in bounded memory."""

import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sctcodec.analysis.compaction import gain
from sctcodec.analysis.compaction.measure import FLAT_POWER
from sctcodec.analysis.compaction.residual import residual_blocks
from sctcodec.analysis.material import MOST_SAMPLES, Medium, pieces_of
from sctcodec.analysis.plan import DEFAULT_BLOCK_SIZES
from sctcodec.base.errors import InputError
from sctcodec.base.problems import about
from sctcodec.media import AudioContent, read_media
from sctcodec.media.source import open_source

SURVIVING_SHARE = 0.8  # of a sample that has grown too large
PIECE_SAMPLES = 1 << 19  # of a sound; each piece has a predictor of its own


class Sample:
    """A seeded random choice of the rows that it is given, in their order. Every row has the same chance."""

    def __init__(self, most_samples: int) -> None:
        self._most, self._chance, self._size = most_samples, 1.0, 0
        self._parts: list[np.ndarray] = []
        self._random = np.random.default_rng(0)

    def add(self, rows: np.ndarray) -> None:
        self._parts.append(self._thinned(rows, self._chance))
        self._size += self._parts[-1].size
        if self._size > self._most:
            share = SURVIVING_SHARE * self._most / self._size
            self._parts = [self._thinned(self.rows(), share)]
            self._chance, self._size = self._chance * share, self._parts[0].size

    def rows(self) -> np.ndarray:
        return np.concatenate(self._parts) if self._parts else np.empty((0, 0))

    def _thinned(self, rows: np.ndarray, share: float) -> np.ndarray:
        return rows if share == 1 else rows[self._random.random(len(rows)) < share]


def thinned(rows: np.ndarray, most_samples: int) -> np.ndarray:
    sample = Sample(most_samples)
    sample.add(rows)
    return sample.rows()


@dataclass(frozen=True)
class FileBlocks:
    name: str
    medium: Medium
    size: int
    rows: np.ndarray  # of a long file, a random choice from all over it
    digest: bytes


def read_blocks(
    path: str | os.PathLike[str],
    block_size: int | None,
    residual: bool,
    frame: int | None,
    progress: Callable[[float], object] | None = None,
) -> FileBlocks:
    """The blocks that `compare` would measure. An InputError names the file and says why it has none."""
    source = open_source(path)
    with about(source.name):
        media = read_media(source, frame=frame)
        medium: Medium = "audio" if isinstance(media, AudioContent) else "image"
        size, sample, done = block_size or DEFAULT_BLOCK_SIZES[medium], Sample(MOST_SAMPLES), 0
        for piece in pieces_of(source.name, media, max(PIECE_SAMPLES // media.form.channels, 4 * size)):
            if (
                piece.holds(size)
                and (rows := residual_blocks(piece, size) if residual else piece.blocks(size)) is not None
            ):
                sample.add(rows)
            if progress and isinstance(media, AudioContent):
                progress(min((done := done + len(piece.array)) / max(media.form.frames, 1), 1))
        if not len(rows := sample.rows()):
            raise InputError(f"it has no block of {size}{' with samples before it to predict from' * residual}")
        if gain.powers(rows).mean() < FLAT_POWER:
            cause = "predicted exactly" if residual else "silent" if medium == "audio" else "flat"
            raise InputError(f"it is {cause}: there is nothing to learn from")
    return FileBlocks(source.name, medium, size, rows, hashlib.sha256(rows.data).digest())
