"""What the deployment tests share: seeded graphs, the project's scripts, and processes that end with their test."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq

ROOT = Path(__file__).resolve().parents[2]
PROGRAMS = Path(__file__).with_name("programs")
DETECT_JOB = ROOT / "jobs/detect.py"
BLOCK_EDGES = 3000  # cuts the planted graph into several blocks
METHODS = {"mrlp": {}, "iscd": {"k": 5}, "nsa": {}, "da": {}, "leiden": {}}
TIMEOUT = 900


def planted(seed=0, nodes=1200, groups=12, rows=9000, mixing=0.3):
    """An edge table with planted communities, scattered ids, repeated pairs and self-loops."""
    random = np.random.default_rng(seed)
    ids = np.random.default_rng(0).choice(10**12, nodes, replace=False)
    src, dst = random.integers(nodes, size=(2, rows))
    dst = np.where(random.random(rows) < mixing, dst, dst - dst % groups + src % groups)
    return pa.table({"src": ids[src], "dst": ids[dst]})


def write_parts(table, folder, parts=3):
    folder.mkdir(parents=True, exist_ok=True)
    size = -(-len(table) // parts)
    for part in range(parts):
        pq.write_table(table.slice(part * size, size), folder / f"part-{part}.parquet")
    return folder


def as_labels(membership):
    labels = dict(zip(membership["id"].to_pylist(), membership["community"].to_pylist(), strict=True))
    assert len(labels) == len(membership), "a node came back twice"
    return labels


def labels_in(result, filesystem=None):
    return as_labels(pq.read_table(f"{result}/membership", filesystem=filesystem))


def summary_in(result):
    return json.loads((result / "run.json").read_text())


def local_labels(edges, algorithm="mrlp", **options):
    import commdet_spark

    options = {"block_edges": BLOCK_EDGES, **METHODS[algorithm], **options}
    labels = as_labels(commdet_spark.detect(edges, algorithm=algorithm, engine="local", **options).membership)
    assert 1 < len(set(labels.values())) < len(labels), "trivial labels would prove nothing"
    return labels


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def environment(python=sys.executable, **variables):
    """The variables for a process that uses this Python's own Spark, whatever pytest's JVM has set."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("SPARK", "PYSPARK"))}
    path = f"{Path(python).parent}{os.pathsep}{os.environ['PATH']}"
    return inherited | {"PATH": path, "SPARK_LOCAL_IP": "127.0.0.1"} | {k: str(v) for k, v in variables.items()}


def run(*command, status=0, env=None, cwd=None):
    with started(*command, env=env, cwd=cwd, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        stdout, stderr = process.communicate(timeout=TIMEOUT)
    assert process.returncode == status, f"{stdout[-6000:]}\n{stderr[-6000:]}"
    return subprocess.CompletedProcess(command, status, stdout, stderr)


@contextlib.contextmanager
def started(*command, env=None, **options):
    """A process in a group of its own, which ends with the block."""
    process = subprocess.Popen(
        list(map(str, command)),
        env=env or environment(),
        stdin=subprocess.DEVNULL,
        text=True,
        start_new_session=True,
        **options,
    )
    try:
        yield process
    finally:
        process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(60)
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


def wait_for(condition, process):
    deadline = time.monotonic() + TIMEOUT
    while not (found := condition()):
        assert process.poll() is None, "the process ended before the awaited moment"
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def make_environment(name):
    """The Python of an environment that scripts/make-environment builds."""
    built = run(ROOT / "scripts/make-environment", name, env=environment(PYTHON=sys.executable))
    return Path(built.stdout.strip()) / "bin/python"


class Cluster:
    def __init__(self, process, folder):
        self.url = process.stdout.readline().strip()
        assert self.url, "the servers did not start"
        self.folder = folder
        self._script = psutil.Process(process.pid)

    def processes(self):
        return self._script.children(recursive=True)

    def executors(self):
        found = []
        for process in self.processes():
            with contextlib.suppress(psutil.Error):
                if any(word.endswith("CoarseGrainedExecutorBackend") for word in process.cmdline()):
                    found.append(process)
        return found

    def listening_addresses(self):
        sockets = [found for process in self.processes() for found in process.net_connections()]
        return {found.laddr.ip.removeprefix("::ffff:") for found in sockets if found.status == psutil.CONN_LISTEN}


@contextlib.contextmanager
def cluster(kind, folder, python=sys.executable):
    command = (python, ROOT / "scripts/local-cluster", kind, "--folder", folder)
    with started(*command, env=environment(python), stdout=subprocess.PIPE) as process:
        yield Cluster(process, folder)


def maven_options(package):
    """What spark-submit needs to fetch a jar, once, into the cache."""
    settings = {"spark.jars.ivySettings": ROOT / "scripts/ivy-settings.xml", "spark.jars.ivy": ROOT / ".cache/ivy"}
    return ["--packages", package, *(word for item in settings.items() for word in ("--conf", "{}={}".format(*item)))]


def run_every_method(launcher, folder, env=None):
    """Run programs/every_method.py, check its labels against the local engine's, and return its facts."""
    edges, results = write_parts(planted(), folder / "edges"), folder / "results"
    run(*launcher, PROGRAMS / "every_method.py", edges, results, BLOCK_EDGES, json.dumps(METHODS), env=env, cwd=folder)
    for method in METHODS:
        summary = summary_in(results / method)
        assert summary["engine"] == "spark"
        assert summary["blocks"] > 2
        assert labels_in(results / method) == local_labels(edges, method), method
    assert labels_in(results / "from-a-frame") == local_labels(edges)
    assert set(os.listdir(results)) == {*METHODS, "from-a-frame", "facts.json"}, "work files were left"
    return json.loads((results / "facts.json").read_text())
