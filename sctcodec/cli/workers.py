"""Worker processes for the work on files, so that a native library's crash costs one file and not the run.

    command ── supervisor ── workers

The command forks a supervisor before it has any threads. The supervisor never starts one, so it can fork a worker
safely at any time. It removes the temporary files of a worker that dies, and ends all workers when the command ends.
A fork inherits what is loaded already, so there is no second start-up. Arguments go to a worker over a socket, pickled,
and progress, warnings and the outcome come back the same way.
"""

import gc
import os
import pickle
import selectors
import signal
import socket
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from sctcodec.base.errors import SctError
from sctcodec.base.threads import ForkSafeLock
from sctcodec.files.batch import CrashError
from sctcodec.media import temporary

type OnProgress = Callable[[float], object]
type Serve = Callable[[socket.socket], object]  # a worker's main function, given its connection to the command
# A worker tells the supervisor of each temporary file in a note: MADE or GONE, the path, and END.
MADE, GONE, END = b"+", b"-", b"\0"

_supervisors: list[_Supervisor] = []


@contextmanager
def isolated[Result](function: Callable[..., Result]) -> Iterator[Callable[..., Result]]:
    """`function`, run in other processes: one for each thread that calls it at the same time. A crash is a CrashError.

    It takes positional arguments that can be pickled, and perhaps a callback named `progress`. Where no process can be
    forked safely, the result is `function` itself.
    """
    supervisor = None
    if can_fork():
        with suppress(OSError):
            supervisor = _Supervisor(partial(_serve, function))
    if supervisor is None:
        yield function
        return
    idle: list[_Worker] = []

    def call(*arguments: Any, progress: OnProgress | None = None) -> Result:
        try:
            worker = idle.pop()
        except IndexError:
            worker = _Worker(supervisor)
        kind, value = worker.call(arguments, progress)
        idle.append(worker)
        if kind == "error":
            raise value
        return value

    _supervisors.append(supervisor)
    try:
        yield call
    finally:
        supervisor.stop()
        _supervisors.remove(supervisor)
        while idle:
            idle.pop().close()


def can_fork() -> bool:
    """A program that runs a command within itself may have threads, or have put objects in place of its streams."""
    return hasattr(os, "fork") and threading.active_count() == 1 and sys.stdout is sys.__stdout__


def stop_workers() -> None:
    """End every worker and remove its temporary files. A signal handler may call this."""
    for supervisor in _supervisors:
        supervisor.stop()


class _Worker:
    """The command's connection to one worker process."""

    def __init__(self, supervisor: _Supervisor) -> None:
        ours, theirs = socket.socketpair()
        with ours, theirs:
            self._exit_pipe = os.fdopen(supervisor.start_worker(theirs), "rb")
            self._reader, self._writer = ours.makefile("rb"), ours.makefile("wb")

    def call(self, arguments: tuple[Any, ...], progress: OnProgress | None) -> tuple[str, Any]:
        with suppress(OSError):  # if it is dead, that shows below
            _send(self._writer, (arguments, progress is not None))
        while True:
            try:
                kind, value = pickle.load(self._reader)
            except OSError, EOFError, pickle.UnpicklingError:
                break
            if kind == "warning":
                warnings.warn(value, stacklevel=1)
            elif kind == "progress" and progress:
                progress(value)
            else:
                return kind, value
        self._disconnect()
        with self._exit_pipe:
            raise CrashError(f"the process working on it {self._exit_pipe.read().decode() or 'died'}")

    def close(self) -> None:
        self._disconnect()
        self._exit_pipe.close()

    def _disconnect(self) -> None:
        self._reader.close()
        with suppress(OSError):
            self._writer.close()


def _serve(function: Callable[..., Any], connection: socket.socket) -> None:
    """A worker's loop: one call of `function` for each message, until the command disconnects."""
    reader, writer, lock = connection.makefile("rb"), connection.makefile("wb"), ForkSafeLock()

    def tell(kind: str, value: Any) -> None:
        with lock:
            _send(writer, (kind, value))

    # The command shows them, since it owns the progress bar and knows what other workers have said.
    warnings.showwarning = lambda message, *_, **__: tell("warning", _picklable(message))
    while reader.peek(1):
        arguments, watched = pickle.load(reader)
        tell(*_outcome(partial(function, *arguments, **({"progress": partial(tell, "progress")} if watched else {}))))


def _outcome(work: Callable[[], Any]) -> tuple[str, Any]:
    try:
        return "result", work()
    except Exception as error:
        picklable = _picklable(error)
        if not isinstance(error, SctError):
            picklable.add_note(traceback.format_exc())
        return "error", picklable
    finally:
        _flush_streams()


def _picklable(error: Any) -> Exception:
    """A copy without its traceback, or a stand-in if a library's exception does not survive pickling."""
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return UserWarning(str(error)) if isinstance(error, Warning) else RuntimeError(repr(error))


def _send(writer: Any, message: Any) -> None:
    pickle.dump(message, writer, pickle.HIGHEST_PROTOCOL)  # arrays go out without a copy
    writer.flush()


class _Supervisor:
    """The command's handle on the supervisor process, which is forked when this is made."""

    def __init__(self, serve: Serve) -> None:
        self._lock = ForkSafeLock()
        self._control, theirs = socket.socketpair()
        stops = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}

        def supervise() -> None:
            gc.freeze()  # a collection would write to every inherited object, and so copy its page
            self._control.close()
            for number in stops:  # they may be sent to the whole group, and only the command acts on them
                signal.signal(number, signal.SIG_IGN)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            _SupervisorLoop(theirs, serve).run()

        _flush_streams()  # or what they hold would be written again
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, stops)
        try:
            self._pid: int | None = _fork(supervise)
        finally:
            theirs.close()
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def start_worker(self, connection: socket.socket) -> int:
        """Gives a pipe that says how the worker ended, once it has been cleaned up after."""
        exit_pipe, theirs = os.pipe()
        try:
            with self._lock:
                socket.send_fds(self._control, [b"?"], [connection.fileno(), theirs])
                self._control.recv(1)  # macOS can lose descriptors that are closed before they have arrived
        except OSError:
            os.close(exit_pipe)
            raise
        finally:
            os.close(theirs)
        return exit_pipe

    def stop(self) -> None:
        """Returns when the workers and their files are gone. This takes no lock, so a signal handler may call it."""
        with suppress(OSError):
            self._control.shutdown(socket.SHUT_WR)
        with suppress(ChildProcessError):
            if self._pid:
                os.waitpid(self._pid, 0)
        self._pid = None
        self._control.close()


class _Child:
    """What the supervisor knows of a worker. `unread` is the start of a note that has not arrived whole."""

    def __init__(self, pid: int, exit_pipe: int) -> None:
        self.pid, self.exit_pipe, self.unread = pid, exit_pipe, b""
        self.files: set[bytes] = set()


class _SupervisorLoop:
    """Runs in the supervisor process: starts a worker for each request on `control`, and reads the workers' notes."""

    def __init__(self, control: socket.socket, serve: Serve) -> None:
        self._control, self._serve = control, serve
        self._children: dict[int, _Child] = {}  # by the pipe of its notes, which closes when it dies
        # Unlike epoll and kqueue, these have no descriptor for a worker to inherit.
        self._selector = getattr(selectors, "PollSelector", selectors.SelectSelector)()
        self._selector.register(control, selectors.EVENT_READ)

    def run(self) -> None:
        try:
            with suppress(ConnectionError):
                while all(self._handle(key.fd) for key, _ in self._selector.select()):
                    pass
        finally:
            for child in self._children.values():
                os.kill(child.pid, signal.SIGKILL)
            while self._children:
                self._read_notes(next(iter(self._children)))

    def _handle(self, descriptor: int) -> bool:
        """False when the command has ended, in whatever way."""
        if descriptor in self._children:
            self._read_notes(descriptor)
            return True
        request, descriptors, *_ = socket.recv_fds(self._control, 1, 2)
        if request:
            self._control.send(request)
            self._start(*descriptors)
        return bool(request)

    def _start(self, connection: int, exit_pipe: int) -> None:
        notes, theirs = os.pipe()

        def work() -> None:
            self._control.close()
            siblings = (child.exit_pipe for child in self._children.values())
            for descriptor in (notes, exit_pipe, *self._children, *siblings):
                os.close(descriptor)
            os.set_inheritable(connection, False)
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            temporary.watch(lambda path, exists: os.write(theirs, (MADE if exists else GONE) + bytes(path) + END))
            self._serve(socket.socket(fileno=connection))

        try:
            self._children[notes] = _Child(_fork(work), exit_pipe)
            self._selector.register(notes, selectors.EVENT_READ)
        except OSError as error:
            os.close(notes)
            _report_exit(exit_pipe, f"could not be started ({error.strerror}); try fewer --jobs")
        os.close(connection)
        os.close(theirs)

    def _read_notes(self, notes: int) -> None:
        child = self._children[notes]
        if data := os.read(notes, 1 << 16):
            *whole, child.unread = (child.unread + data).split(END)
            for note in whole:
                (child.files.add if note.startswith(MADE) else child.files.discard)(note[1:])
            return
        del self._children[notes]
        self._selector.unregister(notes)
        os.close(notes)
        code = os.waitstatus_to_exitcode(os.waitpid(child.pid, 0)[1])
        for path in child.files:
            with suppress(OSError):
                os.unlink(path)  # noqa: PTH108 (it is bytes)
        _report_exit(child.exit_pipe, _describe_exit(code))


def _flush_streams() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, AttributeError, ValueError):
            stream.flush()


def _fork(main: Callable[[], object]) -> int:
    """The child never returns to the caller, and runs none of its clean-up."""
    if pid := os.fork():
        return pid
    try:
        main()
        os._exit(0)
    except BaseException:
        if sys.flags.dev_mode:
            traceback.print_exc()
    finally:
        os._exit(1)


def _report_exit(exit_pipe: int, text: str) -> None:
    with suppress(OSError):
        os.write(exit_pipe, text.encode())
    os.close(exit_pipe)


def _describe_exit(code: int) -> str:
    if code >= 0:
        return f"ended early, with status {code}"
    name = next((known.name for known in signal.Signals if known == -code), f"signal {-code}")
    if -code == signal.SIGKILL:
        return f"was killed ({name}), perhaps for lack of memory"
    cause = (signal.strsignal(-code) or "unknown").partition(":")[0].lower()
    return f"{'was stopped' if -code == signal.SIGTERM else 'crashed'}: {cause} ({name})"
