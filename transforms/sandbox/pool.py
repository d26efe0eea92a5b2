"""Child processes that do the risky work, so that a crash or a hang costs one image.

Python cannot survive a segfault or interrupt native code, and Beam's runners fail the job when a
worker dies. So decoder and detector run in a child, on every runner. The child can keep an object
from one call to the next, so pixels never cross a process.
"""

import atexit
import contextlib
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from pathlib import Path
from typing import Any

from transforms.errors import UserError
from transforms.sandbox import resources
from transforms.sandbox.messages import (
    Call,
    CallMethod,
    Create,
    Failed,
    Request,
    Returned,
    TimeLeft,
)

START_TIMEOUT_SECONDS = 300
RESERVATION_SECONDS = 5  # how long an idle sandbox waits for its image's next step

_ONE_THREAD = {
    f"{name}_THREADS": "1"
    for name in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "NUMBA_NUM", "OPENCV_FOR", "VECLIB_MAXIMUM")
}
_COMPILED = {"NUMBA_DISABLE_JIT": "0"}  # as plain Python, the kernels would run out of time
# glibc would hand each image's arrays back to the kernel, and fault them in again for the next.
_ALLOCATOR = {"MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": str(256 << 20)}


class Crashed(Exception):
    """The child died during a step. The message says how."""


class Stopped(Exception):
    """The pool was closed, so the scan is ending."""


class Sandbox:
    """One child process, started on first use and again after it dies.

    It is one of `among` that share a container's memory.
    """

    def __init__(self, among: int = 1) -> None:
        self._among = among
        self.holding: Hashable = None  # the caller's name for the value that the child keeps
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False

    def call(self, function: Callable[..., Any], *args: Any, timeout: float) -> Returned:
        """Run `function(*args)` in the child. It must be importable there.

        Raises Failed if it raises, Crashed, or TimeoutError after killing the child.
        """
        return self._ask(Call(function, args, timeout))

    def create(self, name: str, *args: Any, timeout: float) -> Returned:
        """Build an object that stays in the child, given its class as "module:name"."""
        return self._ask(Create(name, args, timeout))

    def call_method(self, name: str, *args: Any, timeout: float) -> Returned:
        """Run a method of the object that `create` built."""
        return self._ask(CallMethod(name, args, timeout))

    def _ask(self, request: Request) -> Returned:
        self.holding = None
        if self._process is None or self._process.poll() is not None:
            self._start()
        try:
            self._socket.settimeout(max(request.timeout, 1e-3))
            pickle.dump(request, self._stream, pickle.HIGHEST_PROTOCOL)
            self._stream.flush()
            while isinstance(answer := pickle.load(self._stream), TimeLeft):
                self._socket.settimeout(max(answer.seconds, 1e-3))
        except TimeoutError:
            self._end()
            raise
        except (OSError, EOFError, pickle.UnpicklingError):
            raise Crashed(self._end()) from None
        if isinstance(answer, Failed):
            raise answer
        return answer

    def close(self) -> None:
        """Kill the child for good. Safe from any thread: a running call raises Stopped."""
        self._closed = True
        if process := self._process:
            process.kill()
            process.wait()

    def _start(self) -> None:
        """Start the child. It gets a second try, in case something outside killed it."""
        if self._try_to_start() and (problem := self._try_to_start()):
            self._end()
            raise UserError(f"a worker could not start ({problem}); check cmfd's installation")

    def _try_to_start(self) -> str | None:
        self._end()
        self._socket, theirs = socket.socketpair()
        self._stream = self._socket.makefile("rwb")
        arguments = str(theirs.fileno()), str(resources.memory_share(self._among) or 0)
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "transforms.sandbox.child", *arguments],
                env=environment(),
                stdin=subprocess.PIPE,  # never written: it closes when we die, however we do
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,  # decoders chatter about damaged files
                pass_fds=[theirs.fileno()],
                process_group=0,  # Ctrl-C is for us to handle
            )
        try:
            self._socket.settimeout(START_TIMEOUT_SECONDS)
            problem = pickle.load(self._stream)
        except (OSError, EOFError):
            return self._end()
        return self._end() if self._closed else problem

    def _end(self) -> str:
        """Make sure that the child is gone, and say how it ended."""
        process, self._process = self._process, None
        if process:
            process.kill()
            process.communicate()
            with contextlib.suppress(OSError):  # unsent bytes
                self._stream.close()
            self._socket.close()
        if self._closed:
            raise Stopped
        if process is None or process.returncode >= 0:
            return f"exit status {process and process.returncode}"
        if process.returncode == -signal.SIGKILL:
            return "killed, probably for lack of memory"
        return (signal.strsignal(-process.returncode) or "unknown signal").lower()


class Pool:
    """At most `size` sandboxes, lent to threads in the order in which they ask.

    Between two steps of an image, its sandbox stays reserved for the thread. The reservation
    lapses, so that a pipeline which drops an image half-way blocks nobody.
    """

    def __init__(self, size: int) -> None:
        self._sandboxes = [Sandbox(among=size) for _ in range(size)]
        self._free = list(self._sandboxes)  # a stack, so that light work starts few children
        self._reserved: dict[int, tuple[Sandbox, float]] = {}  # by thread, with the time it lapses
        self._waiting: deque[threading.Condition] = deque()
        self._lock = threading.Lock()
        self._closed = False

    @contextlib.contextmanager
    def borrow(self) -> Iterator[Sandbox]:
        """Borrow a sandbox. It stays reserved afterwards if it is `holding` something."""
        sandbox = self._take()
        try:
            yield sandbox
        finally:
            with self._lock:
                if sandbox.holding is None:
                    self._free.append(sandbox)
                    self._wake_next()
                else:
                    lapses = time.monotonic() + RESERVATION_SECONDS
                    self._reserved[threading.get_ident()] = sandbox, lapses

    def close(self) -> None:
        """Kill the children. Every borrower, present or future, gets Stopped."""
        with self._lock:
            self._closed = True
            self._wake_next()
        for sandbox in self._sandboxes:
            sandbox.close()

    def _take(self) -> Sandbox:
        with self._lock:
            if own := self._reserved.pop(threading.get_ident(), None):
                return own[0]
            turn = threading.Condition(self._lock)
            self._waiting.append(turn)
            try:
                while not self._closed:
                    if self._waiting[0] is turn and (sandbox := self._available()):
                        return sandbox
                    turn.wait(RESERVATION_SECONDS)
                raise Stopped
            finally:
                self._waiting.remove(turn)
                self._wake_next()

    def _available(self) -> Sandbox | None:
        if self._free:
            return self._free.pop()
        now = time.monotonic()
        lapsed = next((thread for thread, (_, end) in self._reserved.items() if end < now), None)
        return None if lapsed is None else self._reserved.pop(lapsed)[0]

    def _wake_next(self) -> None:
        if self._waiting and (self._free or self._closed):
            self._waiting[0].notify()


def environment() -> dict[str, str]:
    """A sandbox's environment variables.

    It gets this process's module path and, through -P, not the current folder, where a user's own
    `transforms` would shadow ours.
    """
    path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    return {**_ALLOCATOR, **os.environ, **_ONE_THREAD, **_COMPILED, "PYTHONPATH": path}


_pools = [Pool(resources.usable_workers())]
atexit.register(_pools[0].close)


def borrow() -> contextlib.AbstractContextManager[Sandbox]:
    """Borrow from this process's pool, which has a sandbox per core unless `using` another."""
    return _pools[-1].borrow()


@contextlib.contextmanager
def using(pool: Pool) -> Iterator[None]:
    """Make `pool` this process's pool, and close it afterwards."""
    _pools.append(pool)
    try:
        yield
    finally:
        pool.close()
        _pools.remove(pool)
