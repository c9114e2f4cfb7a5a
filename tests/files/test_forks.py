"""A program may fork at any moment, whatever its other threads are doing with this package."""

import os
import subprocess
import sys

import pytest
from PIL import Image

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="this system has no fork")

PRELUDE = """
import io, os, pathlib, signal, sys, threading, time, warnings
import sctcodec, sctcodec.files
warnings.filterwarnings("ignore", "This process .* is multi-threaded")

def fork(work):
    if pid := os.fork():
        return pid
    signal.alarm(60)
    try:
        work()
    except BaseException:
        sys.excepthook(*sys.exc_info())
    os._exit(0)

def join(*children):
    assert [os.waitpid(pid, 0)[1] for pid in children] == [0] * len(children), "a child hung"
"""
STORING = """
def store():
    coded, restored = io.BytesIO(), io.BytesIO()
    sctcodec.encode_file("a.jpg", coded, lossless=True)
    sctcodec.decode_file(io.BytesIO(coded.getvalue()), restored, format="jpg")
    assert restored.getvalue() == pathlib.Path("a.jpg").read_bytes()

def keep_storing():
    while not done:
        store()

if sys.argv[1] == "warm":
    store()
done, children, loaded = False, [], len(sys.modules)
sys.setswitchinterval(1e-4)
(thread := threading.Thread(target=keep_storing)).start()
for _ in range(30 if sys.argv[1] == "warm" else 4):
    deadline = time.monotonic() + (0.002 if sys.argv[1] == "warm" else 1)
    while len(sys.modules) == loaded and time.monotonic() < deadline:  # cold, each fork meets an import
        time.sleep(0.0005)
    children.append(fork(store))
    loaded = len(sys.modules)
done = True
thread.join()
join(*children)
"""
HOLDING = """
import tempfile
from sctcodec.cli import messages
from sctcodec.container import reader as reading
from sctcodec.media import temporary

reader_lock = reading.ForkSafeLock()
reading.ForkSafeLock = lambda: reader_lock  # a Reader does not expose its lock
reader = reading.Reader(sctcodec.encode_image(__import__("numpy").zeros((2, 2), "uint8"), lossless=True))
held, finish = threading.Event(), threading.Event()

def hold():
    with temporary._lock, messages._screen, reader_lock, tempfile._once_lock:
        held.set()
        finish.wait()

def use():
    tempfile.tempdir = None  # as before its first use
    temporary.remove(temporary.create()[0])
    messages.say(f"{bool(reader.part(0, 0))}")

(thread := threading.Thread(target=hold)).start()
held.wait()
child = fork(use)
finish.set()
join(child)
with messages._screen:  # the thread that forks keeps its own lock, and leaves it as usual
    pid = os.fork()
join(pid) if pid else os._exit(0)
"""
INHERITING = """
from sctcodec.media import temporary
from sctcodec.media.source import open_source

source = open_source(io.BytesIO(b"piped"))
with temporary.cluster_run([pathlib.Path()]) as run_id:
    (far := pathlib.Path(f".sctcodec-{run_id}0.part")).touch()
    if not (pid := os.fork()):
        temporary.remove_all()
        sys.exit()  # which runs the finalisers
    join(pid)
    print(source.path.read_bytes(), far.exists())
"""
IMPORTING = """
from sctcodec.base.lazy import lazy_names
pathlib.Path("slow.py").write_text("import __main__, time; __main__.begun.set(); time.sleep(0.2); import logging; "
                                   "logging.getLogger('slow'); whole = True")
sctcodec.__path__.append(".")
find, begun = lazy_names("test", {"slow": ("whole",)}), threading.Event()
threading.Thread(target=find, args=["whole"]).start()
begun.wait()
join(fork(lambda: print(find("whole"), flush=True)))
"""


@pytest.fixture
def python(here):
    def run(script, *arguments):
        command = [sys.executable, "-c", PRELUDE + script, *arguments]
        done = subprocess.run(command, capture_output=True, text=True, timeout=200, check=False)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    return run


@pytest.mark.parametrize("start", ["cold", "warm"])
def test_children_store_a_jpeg_while_another_thread_does(python, crop, start):
    Image.fromarray(crop).save("a.jpg")
    python(STORING, start)


def test_a_child_finds_every_lock_free(python):
    assert python(HOLDING) == "True\n"


def test_a_child_leaves_its_parents_temporary_files_alone(python):
    assert python(INHERITING) == "b'piped' True\n"


def test_a_fork_waits_for_an_import_of_ours(python):
    assert python(IMPORTING) == "True\n"
