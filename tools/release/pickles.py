"""Pickles of public objects, as a release writes them. It runs with that release's package on the path.

python pickles.py tests/frozen/pickles/VERSION.zip
"""

import io
import pickle
import sys
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

import sctcodec
from sctcodec import Transform, analysis, get_transform

PICTURE = Path(__file__).resolve().parents[2] / "samples" / "camera.png"


def public_objects() -> dict[str, Any]:
    specs = ["dft", "dct2", "dst7", "mdct", "gamma:17:4", "gamma:4:[[0,1],[1,0]]"]
    matrix = Transform.from_matrix("cumulative", np.tri, [4, 8])
    transforms = {"matrix": matrix, "group": Transform.from_group("quartic", 17, [4])}
    if hasattr(Transform, "from_basis"):
        specs += ["haar", "hadamard", "dct2+dst7", "dst7/dct2"]
        transforms["given"] = get_transform(np.tri(4))
    transforms |= {spec.replace("/", "|"): get_transform(spec) for spec in specs}
    return {f"transform {name}": transform for name, transform in transforms.items()} | {
        "theory": sctcodec.SupercharacterTheory(8, [-1]),
        "sine": sctcodec.SineAlgebra(9),
        "limits": sctcodec.Limits(pixels=100),
        "verdict": sctcodec.check_transform(matrix),
        "conversion": sctcodec.encode_file(io.BytesIO(PICTURE.read_bytes()), io.BytesIO(), effort=1),
        "comparison": analysis.compare(
            np.asarray(Image.open(PICTURE))[200:232, 200:232], transforms=["dct2", "dst2"], rd=True
        ),
    }


if __name__ == "__main__":
    with zipfile.ZipFile(sys.argv[1], "w", zipfile.ZIP_DEFLATED) as archive:
        for name, value in public_objects().items():
            try:
                archive.writestr(name, pickle.dumps(value, 2))
            except (pickle.PicklingError, AttributeError, TypeError) as error:
                print(f"left out {name}: {error}")
