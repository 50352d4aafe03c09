"""The cluster of a METHOD:cluster contestant: one-core executors on workers that have disks of their own."""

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

from benchmarking.contestants import Contestant
from commdet_spark.errors import InputError
from commdet_spark.kernels.support import cache

SCRIPTS = Path(__file__).resolve().parent.parent
_WORKERS = 2  # further executors share them, as each worker is a JVM too
_UNPACKED = "env"
PACKED_PYTHON = f"./{_UNPACKED}/bin/python"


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


def submit_flags(contestant: Contestant) -> list[str]:
    """What the application asks of the cluster."""
    settings = {"spark.executor.memory": f"{contestant.executor_heap_mb}m"}
    if contestant.executors:
        settings |= {
            "spark.executor.cores": "1",
            "spark.cores.max": str(contestant.executors),
            "spark.scheduler.minRegisteredResourcesRatio": "1",
            "spark.scheduler.maxRegisteredResourcesWaitingTime": "900s",
            "spark.shuffle.readHostLocalDisk": "false",  # or those of one worker would read each other's files
        }
    flags = [word for key, value in settings.items() for word in ("--conf", f"{key}={value}")]
    flags += [word for setting in contestant.settings for word in ("--conf", setting)]
    if contestant.packed:  # as a URI, since Spark gives commas and # a meaning
        flags += ["--archives", f"{Path(contestant.packed).as_uri()}#{_UNPACKED}"]
    return flags


def launch(contestant: Contestant, *store: str | Path) -> tuple[list[str], dict[str, str]]:
    """The command and the variables of a cluster whose executors see the paths of `store`."""
    executors = contestant.executors or _WORKERS
    workers = min(executors, _WORKERS)
    cores = -(-executors // workers)
    command = [sys.executable, str(SCRIPTS / "local-cluster"), "standalone", f"--workers={workers}"]
    command += [f"--worker-cores={cores}", f"--worker-memory={cores * contestant.executor_heap_mb}m"]
    shared, variables = list(store), dict(os.environ)
    if contestant.packed:
        variables.pop("NUMBA_CACHE_DIR", None)
        variables.pop("COMMDET_PYTHON", None)  # by which the archive would take another Python than the bare one
    else:
        command.append("--this-python")
        if contestant.checkout:  # the cluster gives its executors the package that its own Python finds
            variables["PYTHONPATH"] = os.path.abspath(contestant.checkout)
        if kernels := cache.place():
            shared.append(kernels)
            variables["NUMBA_CACHE_DIR"] = os.path.dirname(kernels)
    return command + [f"--share={path}" for path in shared], variables


@contextlib.contextmanager
def running(contestant: Contestant, *store: str | Path) -> Iterator[Cluster]:
    command, variables = launch(contestant, *store)
    with tempfile.TemporaryDirectory(prefix="commdet-benchmark-cluster-") as temporary:
        folder = Path(temporary)
        (folder / "driver").mkdir()
        command.append(f"--folder={folder}")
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
