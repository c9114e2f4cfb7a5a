"""tools.release notices a misread file. Its whole run needs a built release."""

import numpy as np
import pytest
from PIL import Image

from tools.release import files


@pytest.mark.parametrize(
    ("lossless", "key", "error", "faults"),
    [(True, "samples", 0, 0), (True, "samples", 1, 1), (False, "samples", 1, 0), (False, "file", 2, 1)],
)
def test_only_lossy_samples_may_differ_and_by_one_level(tmp_path, lossless, key, error, faults):
    def reading(name, **errors):
        pixels = np.full((4, 4), 9, np.uint8)
        Image.fromarray(pixels + errors.get("file", 0)).save(path := tmp_path / name)
        return {"samples": pixels + errors.get("samples", 0), "file": path, "info": {"lossless": lossless}}

    own = reading("own.png")
    assert len(list(files.differences(own, reading("other.png", **{key: error})))) == faults
    assert list(files.differences(own, {**own, "file": "damaged"})) == ["file: damaged"]
