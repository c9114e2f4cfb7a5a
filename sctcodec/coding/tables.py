"""Reading fitted tables from the package. tables.h lays networks out."""

from importlib import import_module
from pathlib import Path

import numpy as np


def read_tables(package: str, name: str) -> dict[str, np.ndarray]:
    with np.load(Path(import_module(package).__path__[0], "tables", f"{name}.npz")) as archive:
        return dict(archive)
