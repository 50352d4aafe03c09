"""The cluster of a METHOD:cluster contestant: two one-core workers, each with a disk of its own."""

import contextlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import psutil
from clusters import isolation

from commdet_spark.errors import InputError
from commdet_spark.kernels.support import cache

SCRIPTS = Path(__file__).resolve().parent.parent
EXECUTOR_HEAP = "2g"


@dataclass
class Cluster:
    url: str
    drivers_disk: Path
    script: psutil.Process

    def executors(self) -> list[psutil.Process]:
        """With their Python workers, but not the master and the workers, which are there for any application."""
        return [process for server in self.script.children() for process in server.children(recursive=True)]


def check_isolation() -> None:
    if obstacle := isolation.obstacle():
        raise InputError(f"METHOD:cluster needs executors with disks of their own. {obstacle}")


def compiled_kernels() -> set[Path]:
    """An executor that compiles says so only in its own log, but it leaves a file."""
    return set(Path(place).glob("*/*.nbc")) if (place := cache.place()) else set()


@contextlib.contextmanager
def running(*store: str | Path) -> Iterator[Cluster]:
    """A cluster whose executors see the paths of `store`, and the compiled kernels."""
    shared, variables = list(store), dict(os.environ)
    if kernels := cache.place():
        shared.append(kernels)
        variables["NUMBA_CACHE_DIR"] = os.path.dirname(kernels)
    with tempfile.TemporaryDirectory(prefix="commdet-benchmark-cluster-") as temporary:
        folder = Path(temporary)
        (folder / "driver").mkdir()
        command = [sys.executable, str(SCRIPTS / "local-cluster"), "standalone", "--this-python", f"--folder={folder}"]
        command += [f"--share={path}" for path in shared]
        with (
            open(folder / "log", "w") as log,
            subprocess.Popen(command, env=variables, stdout=subprocess.PIPE, stderr=log, text=True) as script,
        ):
            try:
                if not (url := script.stdout.readline().strip()):
                    raise InputError(f"The cluster did not start:\n{(folder / 'log').read_text()}")
                yield Cluster(url, folder / "driver", psutil.Process(script.pid))
            finally:
                script.terminate()
