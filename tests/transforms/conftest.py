import subprocess
import sys

import pytest

from sctcodec import register
from sctcodec.transforms.registry import in_force, registry_with
from sctcodec.transforms.specs import transforms_offered_by


@pytest.fixture
def plugin_file(tmp_path):
    def write(name, expression='Transform.from_matrix("{name}", np.eye, [4])', top=""):
        path = tmp_path / f"{name}.py"
        path.write_text(
            f"import numpy as np\nfrom sctcodec import Transform, hookimpl\n{top}\n"
            f"@hookimpl\ndef sctcodec_transforms():\n    yield {expression.format(name=name)}\n"
        )
        return path

    return write


@pytest.fixture
def python(tmp_path):
    """Runs another interpreter in the test's folder."""

    def run(*arguments):
        return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, cwd=tmp_path)

    return run


@pytest.fixture(scope="session")
def example_transforms(root):
    paths = sorted((root / "plugins").glob("*.py"))
    with in_force(registry_with(paths)):
        return [transform for path in paths for transform in transforms_offered_by(path)]


@pytest.fixture
def examples(example_transforms, fresh_registry):
    """The transforms of plugins/, loaded once so that their bases stay cached."""
    for transform in example_transforms:
        register(transform)
