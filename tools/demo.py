"""Compresses and restores the samples with the command line, and prints sizes and quality."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import soundfile
from PIL import Image

from sctcodec.analysis.metrics import psnr, snr, ssim

SAMPLES = Path(__file__).resolve().parent.parent / "samples"


def round_trip(name: str, restored: Path) -> tuple[Path, Path]:
    coded = restored.with_suffix(".sctc")
    for command, source, target in (("encode", SAMPLES / name, coded), ("decode", coded, restored)):
        subprocess.run([sys.executable, "-m", "sctcodec", command, source, "-fo", target], check=True)
    return SAMPLES / name, restored


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    images = [np.asarray(Image.open(path)) for path in round_trip("astronaut.png", folder / "astronaut.png")]
    print(f"image quality: PSNR {psnr(*images):.1f} dB, SSIM {ssim(*images):.3f}\n", flush=True)
    clips = [soundfile.read(path)[0] for path in round_trip("guitar.flac", folder / "guitar.wav")]
    print(f"audio quality: SNR {snr(*clips):.1f} dB")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
