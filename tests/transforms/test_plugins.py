import json
import os
import tomllib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.linalg import hilbert

from sctcodec import SctError, SctWarning, Transform, check_transform, get_transform, register
from sctcodec.cli import run
from sctcodec.transforms import all_transforms, load_plugin_file
from sctcodec.transforms.registry import unload_plugin_file
from sctcodec.transforms.transform import describe_sizes

FAULTS = {
    "np.ones((size, size))": "is singular",
    "np.zeros((size, size))": "is singular",
    "np.eye(size) + 1000": "is ill-conditioned",
    "np.diag([1, 1, 1, 1e-9])": "is ill-conditioned",
    "np.eye(size + 1)": r"has the shape \(5, 5\)",
    "np.ones(size)": r"has the shape \(4,\)",
    "None": r"has the shape \(\)",
    "[[1], [2, 3]]": "not a rectangular array",
    "np.eye(size) * np.nan": "not finite",
    "np.fft.fft(np.eye(size))": "is complex",
    "1 / 0": "raised ZeroDivisionError",
    "np.eye(size) + np.random.rand(size, size) / 9": "differs from call to call",
}


def names():
    return [transform.name for transform in all_transforms()]


def install(folder, package, entry_points):
    metadata = folder / f"{package}-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
    lines = [f"{name} = {module}" for name, module in entry_points.items()]
    (metadata / "entry_points.txt").write_text("\n".join(["[sctcodec]", *lines]))


def test_a_file_loads_once_and_leaves_nothing_behind(plugin_file):
    path = plugin_file("json")
    load_plugin_file(path)
    first = get_transform("json")
    load_plugin_file(str(path))
    assert get_transform("json") is first
    assert list(path.parent.iterdir()) == [path]
    unload_plugin_file(path)
    assert "json" not in names()
    load_plugin_file(path)
    assert get_transform("json") is not first


def test_the_environment_lists_files(plugin_file, monkeypatch):
    monkeypatch.setenv(
        "SCTCODEC_PLUGINS", os.pathsep.join([str(plugin_file("a")), "", "gone.py", str(plugin_file("b"))])
    )
    with pytest.warns(SctWarning, match="plugin gone.py is skipped"), ThreadPoolExecutor(4) as pool:
        assert [transform.name for transform in pool.map(get_transform, "abab")] == list("abab")


def test_the_example_package_loads_by_its_entry_point_beside_a_broken_one(root, tmp_path, monkeypatch):
    package = root / "plugins" / "sctcodec-haar"
    project = tomllib.loads((package / "pyproject.toml").read_text())["project"]
    install(tmp_path, "sctcodec_haar", project["entry-points"]["sctcodec"])
    install(tmp_path, "broken", {"broken": "no_such_module"})
    (tmp_path / "sctcodec_haar.py").write_text((package / "sctcodec_haar.py").read_text())
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.warns(SctWarning, match="plugin broken = no_such_module is skipped: ModuleNotFoundError"):
        assert check_transform("haar").orthogonal


def test_nothing_is_loaded_from_the_current_folder(plugin_file, tmp_path, python):
    (tmp_path / "plugins").mkdir()
    (tmp_path / "plugins" / "local.py").write_text(plugin_file("local").read_text())
    install(tmp_path, "local", {"local": "local"})
    listing = python("-m", "sctcodec", "transforms")
    assert "dct2" in listing.stdout
    assert "local" not in listing.stdout + listing.stderr


def test_the_examples_pass_the_check(root):
    for path in (root / "plugins").glob("*.py"):
        load_plugin_file(path)
    verdicts = {name: check_transform(name).orthogonal for name in ("quartic29", "square6", "walsh", "integer-dct")}
    assert verdicts == {"quartic29": True, "square6": True, "walsh": True, "integer-dct": False}
    assert (get_transform("quartic29").sizes, get_transform("square6").sizes) == ((5,), (10,))
    assert not get_transform("quartic29").theory.real


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"top": "raise RuntimeError('two\\nlines')"}, "is skipped: RuntimeError: two lines"),
        ({"top": "raise SystemExit(1)"}, "is skipped: SystemExit"),
        ({"top": "def ("}, "is skipped: SyntaxError"),
        ({"top": "hookimpl = lambda function: function"}, "offers no transform"),
        ({"expression": "np.eye(4)"}, "ndarray, not a Transform"),
        ({"expression": "Transform.from_group('bad', 8, [2])"}, "is skipped: .* not a unit"),
        ({"expression": "Transform.from_matrix('DCT2', np.eye, [4])"}, r"'DCT2' is already taken \(built-in\)"),
        ({"expression": "Transform.from_matrix('dct', np.eye, [4])"}, "'dct' is already taken"),
        ({"expression": "Transform.from_matrix('before', np.eye, [8])"}, r"already taken \(.*before.py\)"),
        ({"expression": "Transform.from_matrix('gamma:17:4', np.eye, [4])"}, "has a colon"),
    ],
)
def test_a_broken_plugin_is_named_and_the_rest_keeps_working(plugin_file, options, cause):
    known, dct = names(), get_transform("dct2")
    load_plugin_file(plugin_file("before"))
    with pytest.warns(SctWarning, match=f"plugin .*broken.py.* {cause}"):
        load_plugin_file(plugin_file("broken", **options))
    load_plugin_file(plugin_file("after"))
    assert names() == [*known, "before", "after"]
    assert get_transform("dct2") is dct
    assert get_transform("before").sizes == (4,)


def test_registering_from_python():
    mine = register(Transform.from_matrix("mine", np.eye, range(1, 10**12)))
    assert get_transform("mine") is register(mine)
    with pytest.raises(SctError, match=r"'mine' is already taken \(Python\)"):
        register(Transform.from_group("mine", 5, [1]))
    assert describe_sizes(get_transform("mine")) == "1 to 4096"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("", np.eye, [4]), "name must be"),
        (("two\nlines", np.eye, [4]), "name must be"),
        (("mine", np.eye(4), [4]), "'mine' needs a function"),
        (("mine", np.eye, []), "'mine' needs at least one size"),
        (("mine", np.eye, [0]), "size of transform 'mine'"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause):
    with pytest.raises(SctError, match=cause):
        Transform.from_matrix(*arguments)


@pytest.mark.parametrize("body", FAULTS)
def test_python_and_the_command_refuse_a_matrix_in_the_same_words(plugin_file, capsys, body):
    path = plugin_file("faulty", f"Transform.from_matrix('faulty', lambda size: {body}, [4])")
    assert run(["transforms", "--check", "faulty", "dct2", "--plugin", str(path)]) == 1
    with pytest.raises(SctError, match=f"transform 'faulty' is refused: .*{FAULTS[body]}") as caught:
        check_transform("faulty")
    printed = capsys.readouterr()
    assert printed.err == f"sctcodec: {caught.value}\n"
    assert "ok, orthogonal" in printed.out


def test_the_check_reaches_every_listed_size():
    with pytest.raises(SctError, match="size 6 is ill-conditioned"):
        check_transform(Transform.from_matrix("hilbert", hilbert, [1, 2, 6]))


def test_the_listing_names_faults_and_succeeds_but_the_check_fails(plugin_file, capsys):
    singular = plugin_file("flat", "Transform.from_matrix('flat', lambda size: np.ones((4, 4)), [4])")
    assert run(["transforms", "--json", "--plugin", str(singular), "--plugin", str(plugin_file("fine"))]) == 0
    printed = capsys.readouterr()
    records = {record["name"]: record for record in json.loads(printed.out)}
    assert "'flat' is refused" in printed.err
    assert "singular" in records["flat"]["error"]
    assert (records["fine"]["error"], records["fine"]["sizes"], records["dst7"]["origin"]) == (None, "4", "built-in")
    unload_plugin_file(singular)
    assert run(["transforms", "--check"]) == 0
    assert run(["transforms", "--check", "--plugin", str(plugin_file("crash", top="1 / 0"))]) == 1
    assert "crash.py is skipped" in capsys.readouterr().err
    assert run(["transforms", "--plugin", "missing.py"]) == 2


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_that_is_forked_while_a_plugin_loads_gets_the_plugin(plugin_file, python, monkeypatch):
    path = plugin_file("slow", "__main__.pause() or Transform.from_matrix('slow', np.eye, 4)", top="import __main__")
    monkeypatch.setenv("SCTCODEC_PLUGINS", str(path))
    script = """
import os, signal, threading, sctcodec
parent, loading, forked = os.getpid(), threading.Event(), threading.Event()
def pause():
    if os.getpid() == parent:
        loading.set()
        forked.wait()
threading.Thread(target=sctcodec.get_transform, args=["slow"]).start()
loading.wait()
if not os.fork():
    signal.alarm(20)
    print(sctcodec.get_transform("slow").name)
else:
    forked.set()
    os.wait()
"""
    assert python("-c", script).stdout == "slow\n"
