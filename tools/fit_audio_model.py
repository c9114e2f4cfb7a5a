"""Fits audio model 1 and the trellis's table of bits. Needs PyTorch.

    python -m tools.fit_audio_model [--bits-only] CLIP...

The clips are also mixed, panned, reverberated and played at other speeds, so that a few go a long way. Only
level_bits.npz may be refitted in place: files depend on a released model, so a new one takes the next number.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import fftconvolve, resample_poly

import sctcodec.audio
from sctcodec.audio.format.config import NETWORKS
from sctcodec.audio.format.decisions import HEADS
from sctcodec.audio.format.part import blank_symbols
from sctcodec.audio.format.syntax import Stream, code_corrections
from sctcodec.audio.samples import describe_samples, measure_loudness
from sctcodec.audio.search.analysis import add_margins, analyse
from sctcodec.audio.search.encoder import make_setup
from sctcodec.audio.search.layout import choose_config, make_plan
from sctcodec.audio.search.quantiser import ONE_STEP_AROUND, SURROUNDINGS, Quantiser
from sctcodec.audio.search.writer import PartWriter
from sctcodec.base.options import Options

AUDIO = Path(sctcodec.audio.__file__).parent
RATE, SECONDS = 44100, 3
RECORD = np.dtype([("inputs", "u1", 32), ("network", "u8"), ("asked", "u8"), ("answers", "u8")])
KEPT = {"level": 12_000, "band": 4000, "envelope": 3000}  # examples from one excerpt
STEPS = {"layout": 2000, "angle": 3000, "band": 20_000, "fill": 2000, "level": 60_000, "envelope": 15_000}
COSTED = 24
ENVELOPE_EFFORT = 6  # so that there are corrections to learn from


def excerpt(clip: np.ndarray, random: np.random.Generator) -> np.ndarray:
    speed, length = random.choice([16, 16, 16, 11, 13, 15, 18, 21]), RATE * SECONDS
    start = random.integers(max(len(clip) - length, 1))
    piece = resample_poly(clip[start : start + 2 * length], 16, speed, axis=0)[:length]
    return piece / (piece.std() + 1e-9)


def mix(clips: list[np.ndarray], random: np.random.Generator) -> np.ndarray:
    """Several clips at their own places in one room."""
    dry = np.zeros((RATE * SECONDS, 2))
    for index in random.choice(len(clips), random.integers(2, 6)):
        piece, angle = excerpt(clips[index], random), random.uniform(0, np.pi / 2)
        dry[: len(piece)] += piece * [np.cos(angle), np.sin(angle)] * 10 ** random.uniform(-0.6, 0)
    room = random.normal(size=(RATE, 2)) * np.exp(-np.arange(RATE) / RATE / random.uniform(0.05, 0.3))[:, None]
    wet = fftconvolve(dry.mean(axis=1, keepdims=True), room / np.linalg.norm(room), axes=0)[: len(dry)]
    return dry + random.uniform(0, 0.6) * wet


def training_signals(clips: list[np.ndarray], count: int) -> Iterator[tuple[np.ndarray, int, Options]]:
    random = np.random.default_rng(1)
    lengths = np.minimum([len(clip) for clip in clips], 3 * RATE * SECONDS)
    for _ in range(count):
        alone = excerpt(clips[random.choice(len(clips), p=lengths / lengths.sum())], random)
        samples, rate = mix(clips, random) if random.random() < 0.3 else alone, RATE
        if random.random() < 0.08:
            rate = int(random.choice([8000, 16000, 22050, 96000]))
            samples = resample_poly(samples, rate, RATE, axis=0)
        options = Options(quality=random.triangular(0, 45, 100), tune="snr" if random.random() < 0.1 else "perceptual")
        if random.random() < 0.06:
            transform, size = random.choice(["dct2", "dst1", "dft"]), int(random.choice([5, 16, 64, 1024]))
            options, samples = replace(options, transform=str(transform), block_size=size), samples[:RATE]
        yield np.rint(samples / (np.abs(samples).max() + 1e-9) * 30000).astype(np.int16), rate, options


def traces(
    samples: np.ndarray, rate: int, options: Options, model: int, counts: np.ndarray | None = None
) -> Iterator[np.ndarray]:
    """The contexts of one segment. Its levels are tallied in `counts`."""
    frames, form = describe_samples(samples, rate)
    config = replace(choose_config(form, options, make_plan(form, options)), model_number=model)
    setup = make_setup(form, config, options, measure_loudness([frames]))
    analysis = analyse(setup, next(add_margins(setup, [frames])))
    for group in analysis.groups:
        channels, length = group.coefficients.shape
        symbols, classes = blank_symbols(group.blocks, channels, length), np.zeros((channels, length), np.uint8)
        tuning, gain = setup.tuning.quantiser, setup.noise**0.5
        quantiser = Quantiser(config, tuning, group.coefficients, group.weights, gain, symbols, classes)
        quantiser.run(0, len(group.blocks), 1)
        if counts is not None:
            cells = (classes.astype(int) - 1) * COSTED + np.minimum(np.abs(symbols.levels), COSTED - 1)
            counts += np.bincount(cells[classes > 0], minlength=counts.size).reshape(counts.shape)
        trace = np.zeros((3 * channels * length, RECORD.itemsize), np.uint8)
        stream = Stream(config, channels, trace=trace)
        stream.code_layout(length, group.blocks)
        stream.code_blocks(symbols, 0, len(group.blocks))
        if analysis.corrected:
            writer = PartWriter(setup, analysis, setup.noise)
            writer.write()
            fineness, chosen = writer.corrections(setup.noise)
            for corrections in chosen:
                code_corrections(stream, corrections, fineness)
        yield trace[: stream.traced].view(RECORD)[:, 0]


def level_bits(counts: np.ndarray) -> np.ndarray:
    """Magnitudes that were rarely seen get their share from a long-tailed guess."""
    scale = 2 ** ((np.arange(SURROUNDINGS) - ONE_STEP_AROUND + 0.5) / 4)[:, None, None]
    guess = (1 + np.arange(COSTED) / scale / 3) ** -6
    smoothed = counts + 100 * guess / guess.sum(axis=2, keepdims=True)
    bits = (np.arange(COSTED) > 0) - np.log2(smoothed / smoothed.sum(axis=2, keepdims=True))
    bits[..., -1] = bits[..., -2]  # the last count stands for all larger magnitudes
    return bits.astype(np.float32)


def as_examples(records: np.ndarray) -> np.ndarray:
    asked, answers = (
        np.unpackbits(records[name].astype("<u8").view(np.uint8), bitorder="little").reshape(-1, 64).view(np.int8)
        for name in ("asked", "answers")
    )
    inputs = records["inputs"].view(np.int8)
    return np.hstack([inputs, np.zeros_like(inputs), asked * (2 * answers - 1)])


def fit_model(examples: dict[str, list[np.ndarray]], step_factor: float) -> dict[str, np.ndarray]:
    from tools.networks import fit_network

    fits = [
        fit_network(np.concatenate(examples[name]), False, int(step_factor * STEPS[name]), name) for name in NETWORKS
    ]
    weights, biases, heads = map(np.stack, zip(*fits, strict=True))
    logistic = np.clip(np.rint(65536 / (1 + np.exp(-(np.arange(-1280, 1280) + 0.5) / 128))), 4, 65532)
    return {
        "weights": weights[:, :2],
        "biases": biases[:, :2],
        "heads": heads[:, :HEADS],
        "logistic": logistic.astype(np.uint16),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("clips", nargs="+", type=Path)
    parser.add_argument("--excerpts", type=int, default=600)
    parser.add_argument("--step-factor", type=float, default=1, help="scales the steps of descent")
    parser.add_argument("--bits-only", action="store_true")
    arguments = parser.parse_args()
    clips = [soundfile.read(path, dtype="float32", always_2d=True)[0][:, :2] for path in arguments.clips]
    counts, random = np.zeros((SURROUNDINGS, 2, COSTED)), np.random.default_rng(2)
    examples: dict[str, list[np.ndarray]] = {name: [] for name in NETWORKS}
    for samples, rate, options in training_signals(clips, arguments.excerpts):
        for trace in traces(samples, rate, replace(options, effort=ENVELOPE_EFFORT), 1, counts):
            for number, name in enumerate(NETWORKS):
                rows = np.flatnonzero(trace["network"] == number)
                examples[name].append(as_examples(trace[random.permutation(rows)[: KEPT.get(name, 1000)]]))
    np.savez_compressed(AUDIO / "search/tables/level_bits.npz", bits=level_bits(counts))
    if not arguments.bits_only:
        np.savez_compressed(AUDIO / "format/tables/model1.npz", **fit_model(examples, arguments.step_factor))


if __name__ == "__main__":
    main()
