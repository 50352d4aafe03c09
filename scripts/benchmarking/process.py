"""Running one command under a clock and a time limit, watching the memory of all its processes and the disk."""

import contextlib
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import psutil

HAS_ANONYMOUS = sys.platform == "linux"
_SAMPLE_SECONDS = 0.05
_SAMPLES_A_SEARCH = 5  # finding new children reads all of /proc, which would take CPU from the contestant
_LINGER_SECONDS = 10


class Memory(NamedTuple):
    resident: int = 0
    anonymous: int = 0  # the resident memory that is no file's, and so cannot be dropped
    peak: int = 0  # Linux's own record of the resident, which has the spikes that fall between two samples
    is_python: bool = False


@dataclass
class Usage:
    seconds: float = 0.0
    status: int = 0
    timed_out: bool = False
    tree_bytes: int = 0  # resident memory, added up over the processes
    root_bytes: int = 0
    worker_bytes: int = 0  # of the largest Python below the first
    tree_anonymous_bytes: int = 0
    root_anonymous_bytes: int = 0
    worker_anonymous_bytes: int = 0
    disk_bytes: int = 0  # the greatest drop in free space

    def add_sample(self, root: Memory, others: list[Memory]) -> None:
        everyone, workers = [root, *others], [each for each in others if each.is_python]
        self.root_bytes = max(self.root_bytes, root.resident, root.peak)
        self.tree_bytes = max(self.tree_bytes, self.root_bytes, sum(each.resident for each in everyone))
        self.worker_bytes = max([self.worker_bytes, *(each.resident for each in workers)])
        self.root_anonymous_bytes = max(self.root_anonymous_bytes, root.anonymous)
        self.tree_anonymous_bytes = max(self.tree_anonymous_bytes, sum(each.anonymous for each in everyone))
        self.worker_anonymous_bytes = max([self.worker_anonymous_bytes, *(each.anonymous for each in workers)])


def run_measured(
    command: list[str],
    environment: dict[str, str],
    log: Path,
    timeout: float | None,
    find_executors: Callable[[], list[psutil.Process]] = list,
) -> Usage:
    """Executors work for the command, so their memory counts, but they are their cluster's to end.

    The disk that is watched is the one that holds the log.
    """
    free_before = shutil.disk_usage(log.parent).free
    usage, ended = Usage(), threading.Event()
    with log.open("wb") as file:
        started = time.perf_counter()
        child = subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL, stdout=file, stderr=file)
    root = psutil.Process(child.pid)
    family = {root}
    executors: set[psutil.Process] = set()

    def find_children() -> None:
        with contextlib.suppress(psutil.Error):
            family.update(root.children(recursive=True))
            executors.update(find_executors())

    def watch() -> None:
        samples = 0
        while not ended.wait(_SAMPLE_SECONDS):
            if samples % _SAMPLES_A_SEARCH == 0:
                find_children()
            samples += 1
            usage.add_sample(_memory(root), [_memory(process) for process in (family | executors) - {root}])
            usage.disk_bytes = max(usage.disk_bytes, free_before - shutil.disk_usage(log.parent).free)
            if timeout is not None and time.perf_counter() - started > timeout:
                usage.timed_out = True
                find_children()
                _kill(family)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        usage.status = child.wait()
        usage.seconds = time.perf_counter() - started
    finally:
        ended.set()
        watcher.join()
        find_children()
        # A JVM outlives its Python for a moment, and must not run into the next contestant's time.
        if usage.seconds:
            _wait_for(family)
        _kill(family)
        _wait_for(family)
    return usage


def _wait_for(family: set[psutil.Process]) -> None:
    deadline = time.perf_counter() + _LINGER_SECONDS
    for process in family:
        with contextlib.suppress(psutil.Error):
            while process.status() != psutil.STATUS_ZOMBIE and time.perf_counter() < deadline:
                time.sleep(_SAMPLE_SECONDS)


def _memory(process: psutil.Process) -> Memory:
    """Nothing, if it has ended. On Linux one read gives every figure."""
    try:
        if not HAS_ANONYMOUS:
            return Memory(process.memory_info().rss, is_python=process.name().startswith("python"))
        with open(f"/proc/{process.pid}/status", "rb", buffering=0) as file:
            status = file.read()
    except (OSError, psutil.Error):
        return Memory()

    def size(field: bytes) -> int:
        return 1024 * int(status.partition(b"\n" + field + b":")[2].partition(b"kB")[0] or 0)

    anonymous = size(b"RssAnon") + size(b"RssShmem")
    return Memory(size(b"VmRSS"), anonymous, size(b"VmHWM"), status.startswith(b"Name:\tpython"))


def _kill(family: set[psutil.Process]) -> None:
    for process in family:
        with contextlib.suppress(psutil.Error):
            process.kill()
