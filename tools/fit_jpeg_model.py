"""Fits the probability model of JPEG levels, on cameras' files and on photographs that it saves in many ways.

    python -m tools.fit_jpeg_model PHOTOGRAPHS CAMERAS OUTPUT.npz

Of the files named camera_*.jpg in CAMERAS, only those at even positions by name are read. A context holds the model's
own errors of prediction, so the examples are gathered anew in each round. Needs PyTorch.

A released model is part of the format and never changes: give a new fit a new number in image/jpeg/model.py.
"""

import argparse
import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from PIL import Image, ImageFilter

from sctcodec.image.jpeg import syntax
from sctcodec.image.jpeg.huffman import ScanReader
from sctcodec.image.jpeg.markers import read_frame
from sctcodec.image.jpeg.model import KINDS
from tools.fit_image_model import fixed_tables as image_tables
from tools.jpeg_network import EXAMPLE, LAWS, Fit, laws_of, trust

Levels = tuple[list[np.ndarray], list[bytes]]  # each component's planes and steps

# For each network, in a round: descent steps, and the share of its contexts that become examples.
STEPS = (300, 600, 600, 1400, 300, 200, 300, 300, 400, 200)
CHANCES = (0.5, 0.16, 0.16, 0.12, 0.5, 0.5, 0.25, 0.25, 0.25, 0.4)
CROP = 48  # units of a camera's picture that are taken at once, each way
CROPS_PER_CAMERA = 3
MOST_EXAMPLES = 300_000  # from one picture
COUNTING_ROUNDS = 3
PEAK_RATE, LAST_RATE = 1.0, 0.02
SAMPLINGS = ("4:2:0",) * 5 + ("4:2:2",) * 2 + ("4:4:4",) * 2


def fixed_tables() -> dict[str, np.ndarray]:
    def basis(size: int) -> np.ndarray:
        frequencies, places = np.ogrid[:size, :size]
        return np.cos((2 * places + 1) * frequencies * np.pi / (2 * size)) * np.where(frequencies, 2**0.5, 1)

    slope = basis(8)[:, 0] - basis(8)[:, 1]
    edge, signs = basis(8)[:, 0] + 3 / 8 * slope, (-1) ** np.arange(8)
    far = np.c_[signs * edge, signs * slope / 2, 0 * edge, (np.arange(8) == 0) - signs * edge]
    halving = basis(8).repeat(2, axis=1).reshape(8, 2, 8).transpose(1, 0, 2) @ basis(8).T / 16
    return {
        "logistic": image_tables()["logistic"],
        "borders": np.rint(16384 * np.c_[-edge, 0 * edge, slope / 2, edge, far]).astype(np.int16),
        "halving": np.rint(128 * halving.transpose(0, 2, 1)).astype(np.int16),
        "trust": np.rint(32767 * trust()).astype(np.int16),
        "dictionary": np.frombuffer(_usual_segments(), np.uint8),
    }


def _usual_segments() -> bytes:
    """What most files have in their first few hundred bytes, the standard's Huffman tables above all."""
    file = io.BytesIO()
    Image.new("RGB", (1, 1)).save(file, "JPEG")
    return file.getvalue()


def levels_of(data: bytes) -> Levels:
    frame = read_frame(data, 0, b"")
    rows = range(frame.mcus[0])
    planes = frame.empty_planes(rows)
    for scan in frame.scans:
        ScanReader(frame, scan, data).read(planes, rows)
    return planes, frame.steps


def turned_crop(levels: Levels, random: np.random.Generator) -> Levels:
    """Mirrored and transposed at random, which changes no level's magnitude."""
    planes, steps = levels
    units = np.min([plane.shape[:2] for plane in planes], axis=0)
    top, left = random.integers(np.maximum(units - CROP, 0) + 1)
    down, across, transposed = random.choice([1, -1]), random.choice([1, -1]), random.random() < 0.3
    signs = np.outer(down ** np.arange(8), across ** np.arange(8)).astype(np.int16)
    crops = []
    for plane in planes:
        high, wide = plane.shape[:2] // units
        crop = plane[top * high : (top + CROP) * high, left * wide : (left + CROP) * wide][::down, ::across]
        crop = crop.reshape(*crop.shape[:2], 8, 8) * signs
        crop = crop.transpose(1, 0, 3, 2) if transposed else crop
        crops.append(np.ascontiguousarray(crop).reshape(*crop.shape[:2], 64))
    return crops, [np.frombuffer(own, np.uint8).reshape(8, 8).T.tobytes() if transposed else own for own in steps]


def as_from_a_camera(image: Image.Image, random: np.random.Generator) -> Image.Image:
    """Cameras give softer pixels than downscaled sets do, with grain that they smooth and edges that they sharpen."""
    side = min(image.size) * random.uniform(0.4, 1)
    left, top = (random.uniform(0, length - side) for length in image.size)
    pixels = np.asarray(image.resize(image.size, Image.Resampling.LANCZOS, (left, top, left + side, top + side)))
    grain = random.normal(size=(*pixels.shape[:2], 1)) + random.uniform(0, 0.7) * random.normal(size=pixels.shape)
    for axis in (0, 1):
        grain += random.uniform(0, 0.5) * (np.roll(grain, 1, axis) + np.roll(grain, -1, axis))
    image = Image.fromarray(np.rint(pixels + random.uniform(0, 1.6) ** 2 * grain).clip(0, 255).astype(np.uint8))
    return image.filter(ImageFilter.UnsharpMask(random.uniform(0.6, 2), int(random.integers(120)), 2))


def saved(image: Image.Image, tables: list[list[bytes]], random: np.random.Generator) -> bytes:
    """By libjpeg with its own or a camera's steps, by FFmpeg, or twice over as an edited picture is."""
    image = image.rotate(90 * int(random.integers(4)), expand=True)
    image = as_from_a_camera(image, random) if random.random() < 0.65 else image
    way, file = random.random(), io.BytesIO()
    options = {"quality": round(random.triangular(45, 93, 100)), "subsampling": random.choice(SAMPLINGS)}
    if way < 0.1:
        return _saved_by_ffmpeg(image, int(random.integers(1, 6)))
    if way < 0.17:
        image.save(earlier := io.BytesIO(), "JPEG", quality=int(random.integers(80, 98)))
        image = Image.open(earlier)
    elif way < 0.2:
        options |= {"keep_rgb": True, "subsampling": "4:4:4"}
    elif way < 0.22:
        image, options["subsampling"] = image.convert("CMYK"), "4:4:4"
    elif way < 0.55:
        steps = np.array([list(own) for own in tables[random.integers(len(tables))][:2]]) * random.uniform(0.6, 1.5)
        options = {"qtables": steps.round().clip(1, 255).astype(int).tolist(), "subsampling": options["subsampling"]}
    image.save(file, "JPEG", **options)
    return file.getvalue()


def _saved_by_ffmpeg(image: Image.Image, scale: int) -> bytes:
    """Its quantiser has a dead zone, and at times a trellis."""
    import av

    coder = av.CodecContext.create("mjpeg", "w")
    coder.width, coder.height, coder.pix_fmt, coder.time_base = *image.size, "yuvj420p", 1
    coder.options = {"qmin": str(scale), "qmax": str(scale), "trellis": str(scale % 2), "threads": "1"}
    return bytes(coder.encode(av.VideoFrame.from_image(image))[0])


def images(photographs: list[Path], cameras: list[Levels], random: np.random.Generator) -> Iterator[Levels]:
    tables = [steps for _, steps in cameras]
    for path in photographs:
        yield levels_of(saved(Image.open(path).convert("RGB"), tables, random))
    for levels in cameras:
        is_large = len(levels[0][0]) > 4 * CROP
        yield from (turned_crop(levels, random) for _ in range(CROPS_PER_CAMERA if is_large else 1))


def gather(
    model: dict[str, np.ndarray], material: Iterator[Levels], random: np.random.Generator
) -> tuple[list[np.ndarray], np.ndarray]:
    """The examples of each network, and how often each law met each symbol."""
    room, counts = np.empty(MOST_EXAMPLES, EXAMPLE), np.zeros(LAWS, np.int32)
    rows = room.view(np.uint8).reshape(len(room), -1)
    kept: list[list[np.ndarray]] = [[] for _ in STEPS]
    for planes, steps in material:
        count = syntax.Levels(planes, steps, 0, model).sample_examples(
            CHANCES, random.integers(2**32), rows, counts.ravel()
        )
        for network, examples in enumerate(kept):
            examples.append(rows[:count][room["network"][:count] == network])
    return [np.concatenate(examples) for examples in kept], counts


def tables_of(fits: list[Fit], counts: np.ndarray) -> dict[str, np.ndarray]:
    shares = [fit.network.integers() for fit in fits]
    fitted = {name: [share[name] for share in shares] for name in shares[0]}
    heads = fitted["heads"][: len(KINDS)], fitted["heads"][len(KINDS) :]
    fitted["heads"] = [np.vstack([own[-1], *own[:-1]]) for own in heads]
    return {name: np.array(table) for name, table in fitted.items()} | {"laws": laws_of(counts)} | fixed_tables()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("photographs", "cameras", "output"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--rounds", type=int, default=30)
    parser.add_argument("--resume", type=Path, help="a .pt file that an earlier run left beside its output")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    torch.manual_seed(0)
    random = np.random.default_rng(arguments.rounds)
    photographs = sorted(arguments.photographs.glob("*.png"))
    cameras = [levels_of(path.read_bytes()) for path in sorted(arguments.cameras.glob("camera_*.jpg"))[::2]]
    fits = [Fit(kind == "end") for kind in 2 * KINDS]
    counts = np.zeros(LAWS)
    if arguments.resume:
        for fit, state in zip(fits, torch.load(arguments.resume), strict=True):
            fit.network.load_state_dict(state)
    rates = np.linspace(PEAK_RATE, LAST_RATE, arguments.rounds + 1)
    for index in range(arguments.rounds):
        examples, counts = gather(tables_of(fits, counts), images(photographs, cameras, random), random)
        for fit, own, steps in zip(fits, examples, STEPS, strict=True):
            print(f"{fit.descend(own, np.linspace(*rates[index : index + 2], steps), random):.3f}", end=" ")
        print(f"bits in round {index + 1}", flush=True)
        del examples
        torch.save([fit.network.state_dict() for fit in fits], arguments.output.with_suffix(".pt"))
    model = tables_of(fits, counts)
    counts = sum(gather(model, images(photographs, cameras, random), random)[1] for _ in range(COUNTING_ROUNDS))
    np.savez_compressed(arguments.output, **tables_of(fits, counts))


if __name__ == "__main__":
    main()
