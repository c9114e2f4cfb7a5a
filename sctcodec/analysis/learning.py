"""`sctcodec learn`: one pass over the files in bounded memory. Most are the training set, and the rest the test set."""

import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sctcodec.analysis import fitting
from sctcodec.analysis.compaction import gain
from sctcodec.analysis.compaction.gain import BlockTransform
from sctcodec.analysis.compaction.measure import BLOCKS_PER_FUNCTION, FLAT_POWER, best_gain
from sctcodec.analysis.compaction.residual import residual_blocks
from sctcodec.analysis.fitting import Layout, Member
from sctcodec.analysis.inputs import MOST_SAMPLES, pieces_of
from sctcodec.analysis.measurements import Difference, Medium, gain_difference
from sctcodec.analysis.plan import DEFAULT_BLOCK_SIZES
from sctcodec.base.errors import InputError, UsageError
from sctcodec.base.numbers import check_number
from sctcodec.base.problems import about, warn
from sctcodec.media import AudioContent, read_media
from sctcodec.media.source import open_source
from sctcodec.transforms import Transform, get_transform, make_choice, make_pair
from sctcodec.transforms.basis import make_basis
from sctcodec.transforms.composite import MOST_MEMBERS
from sctcodec.transforms.matrices import MOST_BLOCK_SAMPLES
from sctcodec.transforms.matrix_files import parse_transform, transform_file
from sctcodec.transforms.stored.base import MOST_COMPLEXITY

SURVIVING_SHARE = 0.8  # of a sample that has grown too large
PIECE_SAMPLES = 1 << 19  # of a sound; each piece has a predictor of its own

BASELINE, NAME = "dct2", "learned"
HELD_ONE_IN = 5
MOST_HELD_FILES = 32
HELD_SAMPLES = 1 << 24  # of all those files together
# A choice is fitted on a sample of the blocks, which grows with the number of angles that it has to settle.
SAMPLES_PER_ENTRY = 256
FEWEST_SAMPLES, MOST_FITTED_SAMPLES = 1 << 21, 1 << 24
NOUNS = {"image": "an image", "audio": "a sound"}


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


@dataclass(frozen=True)
class LearnOptions:
    """What to fit. The fields are the options of `sctcodec learn`."""

    block_size: int | None = None
    separable: bool = False
    count: int = 1
    residual: bool = False

    def __post_init__(self) -> None:
        if self.block_size is not None:
            check_number("--block-size", self.block_size, 2, MOST_BLOCK_SAMPLES, whole=True)
        check_number("--count", self.count, 1, MOST_MEMBERS, whole=True)


@dataclass(frozen=True)
class HeldBack:
    """The gains on one file of the test set."""

    name: str
    coding_gain_db: float
    dct_coding_gain_db: float


@dataclass(frozen=True)
class Learned:
    data: bytes  # the file of matrices
    medium: Medium
    block_size: int
    files: int  # those that it was fitted on
    blocks: int
    stored_bytes: int  # in each compressed file
    held_back: tuple[HeldBack, ...]
    lead: Difference | None  # over the DCT, in dB
    shares: tuple[float, ...]  # of the held-back blocks, for each member


class Learner:
    """Takes files one by one, then fits. `total` is their number, so that the test set is spread over them all."""

    def __init__(self, options: LearnOptions, total: int) -> None:
        self._options, self._stride = options, max(HELD_ONE_IN, -(-total // MOST_HELD_FILES))
        self._held_samples = HELD_SAMPLES // max(-(-total // self._stride), 1)
        self._names: dict[bytes, str] = {}
        self._held: list[FileBlocks] = []
        self._first: FileBlocks | None = None
        self._files = self._blocks = 0

    def add(self, file: FileBlocks) -> None:
        if file.digest in self._names:  # a duplicate could be in both the training set and the test set
            warn(f"{file.name}: passed over, since it has the same samples as {self._names[file.digest]}")
            return
        if self._first is None:
            self._start(file)  # it is trained on last, since a sole file must give the test set too
        elif file.medium != self._first.medium:
            kinds = (f"{each.name} is {NOUNS[each.medium]}" for each in (self._first, file))
            raise UsageError(f"{' and '.join(kinds)}; a transform is learned from images or from sounds, not both")
        elif len(self._names) % self._stride == 1:
            self._held.append(replace(file, rows=thinned(file.rows, self._held_samples)))
        else:
            self._train(file.rows)
        self._names[file.digest] = file.name

    def _start(self, file: FileBlocks) -> None:
        size, count, is_image = file.size, self._options.count, file.medium == "image"
        if self._options.separable and not is_image:
            warn("--separable has no effect: a sound's blocks have one axis")
        self._first, self._layout = file, Layout(size, 2 if is_image else 1, self._options.separable and is_image)
        shape = self._layout.shape
        if shape[0] > MOST_BLOCK_SAMPLES:
            raise UsageError(
                f"blocks of {size}×{size} are over the limit of {MOST_BLOCK_SAMPLES} samples (32×32) for a "
                "non-separable basis; add --separable, or use smaller ones"
            )
        if count * (entries := sum(side**2 for side in shape)) > MOST_COMPLEXITY:
            most = MOST_COMPLEXITY // entries
            raise UsageError(f"--count {count} is over the limit for a file, which holds {most} members of size {size}")
        self._sums = np.zeros((len(shape), shape[0], shape[0]))
        self._sample = Sample(min(max(SAMPLES_PER_ENTRY * count * entries, FEWEST_SAMPLES), MOST_FITTED_SAMPLES))

    def _train(self, rows: np.ndarray) -> None:
        blocks = self._layout.cosines(rows)
        if self._layout.axes == 1:  # normalise, or the loudest file would dominate, and its bass leak into treble
            powers = gain.powers(blocks) + FLAT_POWER
            blocks /= np.exp(np.log(powers + gain.VARIANCE_FLOOR * powers.mean()).mean() / 2)
        self._sums += fitting.moments(blocks)
        if self._options.count > 1:
            self._sample.add(blocks)
        self._files, self._blocks = self._files + 1, self._blocks + len(rows)

    def finish(self, path: str, progress: Callable[[float], object]) -> Learned:
        """`path` is where the result will go: compressed files keep its name."""
        if (first := self._first) is None:
            raise InputError("there is no image or sound to learn from")
        rows, held = first.rows, self._held
        if not held:
            cut = len(rows) - max(len(rows) // HELD_ONE_IN, 1)
            rows, held = rows[:cut], [replace(first, name=f"the last fifth of {first.name}", rows=rows[cut:])]
        if len(rows):
            self._train(rows)
        members = [self._layout.on_samples(member) for member in self._fit(progress)]
        data = transform_file(self._transform(members))
        stored = len(make_basis(parse_transform(path, data), [first.size]).pack())
        scores, shares = self._evaluate(members, held)
        lead = gain_difference(BASELINE, [file.coding_gain_db - file.dct_coding_gain_db for file in scores])
        return Learned(data, first.medium, first.size, self._files, self._blocks, stored, scores, lead, shares)

    def _fit(self, progress: Callable[[float], object]) -> list[Member]:
        count, shape = self._options.count, self._layout.shape
        blocks = self._sample.rows()
        number = len(blocks) if count > 1 else self._blocks
        if number < 2 * count:
            raise InputError(f"there are too few blocks to learn from: {number}; give more files, or smaller blocks")
        if number < (wanted := BLOCKS_PER_FUNCTION * count * shape[0] // int(np.prod(shape[1:]))):
            warn(f"{number:,} blocks are few for a transform of this size, which needs about {wanted:,}")
        constant = fitting.keeps_constant(self._sums)
        if count == 1:
            return [fitting.klt(self._sums, constant)]
        return fitting.fit_choice(blocks, self._layout, count, constant, progress)

    def _transform(self, members: list[Member]) -> Transform:
        def made(member: Member) -> Transform:
            if self._layout.separable:
                return make_pair(NAME, *member)
            if self._layout.axes == 1:
                return get_transform(member[0])
            return Transform.from_basis(NAME, lambda height, width: member[0], self._layout.size)

        return make_choice(NAME, map(made, members)) if len(members) > 1 else made(members[0])

    def _evaluate(
        self, members: list[Member], held: list[FileBlocks]
    ) -> tuple[tuple[HeldBack, ...], tuple[float, ...]]:
        def paired(down: np.ndarray, across: np.ndarray | None = None) -> BlockTransform:
            return (
                BlockTransform(down, down.T, 1) if across is None else BlockTransform(down, down.T, 2, paired(across))
            )

        learned, dct = [paired(*member) for member in members], [paired(*self._layout.dct)]
        scores, uses = [], np.zeros(len(members))
        for file in held:
            if gain.powers(file.rows).mean() >= FLAT_POWER:  # a part of a file may be silent
                selection, own = best_gain(learned, file.rows, BlockTransform.forward)
                scores.append(HeldBack(file.name, own, best_gain(dct, file.rows, BlockTransform.forward)[1]))
                uses += selection.shares
        return tuple(scores), tuple((uses / max(len(scores), 1)).tolist())
