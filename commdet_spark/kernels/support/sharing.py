"""Two processes that compile side by side, and exchange kernels through the cache.

numba compiles one function at a time in a process, so only a second process can use a second core. Each claims a kernel
before it compiles it, by a lock on one byte of a file that both hold open. A lock ends with its process.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import threading
import time
import zlib
from collections.abc import Iterator, Sequence

from commdet_spark import stopping

LONGEST_WAIT = 60.0  # seconds, in case the other process has been suspended


class Claimed(BaseException):
    """The run is compiling this kernel itself. Not an Exception, which numba would take for a fault in the kernel."""


class _Partner:
    def __init__(self, locks: int) -> None:
        self._locks = locks

    def claim(self, name: str) -> None:
        """Return once nobody else is compiling this kernel."""
        raise NotImplementedError

    def release(self, name: str = "") -> None:
        """Without a name, every claim."""
        import fcntl

        fcntl.lockf(self._locks, fcntl.LOCK_UN, *((1, _byte_for(name)) if name else ()))

    def _try(self, name: str) -> bool:
        import fcntl

        try:
            fcntl.lockf(self._locks, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, _byte_for(name))
        except (BlockingIOError, PermissionError):
            return False
        return True


def _byte_for(name: str) -> int:
    return zlib.crc32(name.encode())


class _Run(_Partner):
    """The side of the run. It starts the other process when it first lacks a kernel."""

    def __init__(self, locks: int, arguments: Sequence[str]) -> None:
        super().__init__(locks)
        self._arguments: Sequence[str] | None = arguments
        self.process: subprocess.Popen[bytes] | None = None

    def claim(self, name: str) -> None:
        if arguments := self._arguments:
            self._arguments = None
            self.process = subprocess.Popen(
                [sys.executable, "-P", *arguments, str(self._locks)],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[self._locks],
            )
        deadline = time.monotonic() + LONGEST_WAIT
        while not self._try(name):
            if time.monotonic() > deadline:
                self.stop()
                return
            stopping.check()
            time.sleep(0.01)

    def stop(self) -> None:
        if self.process:
            self.process.kill()
            self.process.communicate()
            self.process = None


class _Assistant(_Partner):
    def claim(self, name: str) -> None:
        if not self._try(name):
            raise Claimed


_partner: _Partner | None = None
_one_run = threading.Lock()


def partner() -> _Partner | None:
    return _partner


@contextlib.contextmanager
def assisted_by(*arguments: str) -> Iterator[None]:
    """Should a kernel be missing, run Python with these arguments and one more, which it must pass to `assist`."""
    global _partner
    with contextlib.ExitStack() as stack:
        # An embedded or frozen interpreter would start its whole application again.
        is_python = os.path.basename(sys.executable or "").startswith("python") and not hasattr(sys, "frozen")
        if os.name == "posix" and is_python and _one_run.acquire(blocking=False):
            stack.callback(_one_run.release)
            with contextlib.suppress(OSError):
                _partner = run = _Run(stack.enter_context(tempfile.TemporaryFile()).fileno(), arguments)
                stack.callback(_part, run)
        yield


def _part(run: _Run) -> None:
    global _partner
    _partner = None
    run.stop()


def assist(locks: str) -> _Partner:
    """Become the second process. It ends with the run, even a killed one, since its input is then closed."""
    global _partner

    def end_with_the_run() -> None:
        os.read(0, 1)
        os._exit(0)

    threading.Thread(target=end_with_the_run, daemon=True).start()
    _partner = _Assistant(int(locks))
    return _partner
