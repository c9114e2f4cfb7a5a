"""The array functions need only NumPy, SciPy and pluggy."""

import subprocess
import sys

SCRIPT = """
import sys

class OnlyTheCore:
    def find_spec(self, name, path=None, target=None):
        if name.partition(".")[0] not in {*sys.stdlib_module_names, "sctcodec", "numpy", "scipy", "pluggy"}:
            if not name.startswith("_"):  # the interpreter's and SciPy's own helpers
                raise ModuleNotFoundError(f"No module named {name!r}", name=name)

sys.meta_path.insert(0, OnlyTheCore())
import numpy as np
from sctcodec import *

pixels = np.random.default_rng(0).integers(0, 256, (24, 24, 4), np.uint8)
samples = (np.sin(np.arange(6000) / 9).reshape(-1, 2) * 9000).astype(np.int16)
mine = Transform.from_matrix("mine", np.tri, [4])
for options in (
    {}, {"effort": 1}, {"lossless": True}, {"transform": mine}, {"transform": "gamma:17:4", "filter": "gaussian"},
    {"pipeline": "plain", "transform": "dct2+dst7"}, {"pipeline": "algebra", "quantiser": "nearest"},
):
    image, audio = encode_image(pixels, **options), encode_audio(samples, 8000, **options)
    assert decode_image(image).shape == pixels.shape and decode_audio(audio)[0].shape == samples.shape
    assert [info(image)["medium"], info(audio)["medium"]] == ["image", "audio"]
assert len(describe_blocks(encode_image(pixels, target_psnr=20, transform="dct2")))
assert len(encode_audio(samples, 8000, bitrate=30))
assert np.allclose(restore_blocks(transform_blocks(pixels), "dct2", pixels.shape), pixels)
assert apply_filter(pixels, "sharpen").shape == explain(pixels).filtered.shape == pixels.shape
try:
    import PIL
except ModuleNotFoundError:
    print("done")
"""


def test_arrays_are_coded_without_the_other_libraries():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=False)
    assert (done.stdout, done.stderr) == ("done\n", "")


if __name__ == "__main__":  # for an environment that has no pytest
    test_arrays_are_coded_without_the_other_libraries()
