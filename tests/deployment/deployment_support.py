"""What the deployment tests share: seeded graphs, the project's scripts, and processes that end with their test."""

import contextlib
import hashlib
import json
import os
import socket
import subprocess
import sys
import tarfile
import time
import uuid
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
from conftest import need
from graphs import nodes_of

from commdet_spark.options import methods

ROOT = Path(__file__).resolve().parents[2]
PROGRAMS = Path(__file__).with_name("programs")
DETECT_JOB = ROOT / "jobs/detect.py"
BLOCK_EDGES = 3000  # cuts the planted graph into several blocks
METHODS = {name: {} for name in methods.METHODS} | {"iscd": {"k": 5}, "auto": {"rounds": 1}}
MRLP = ["--algorithm", "mrlp"]  # for a test of anything but the method, as it takes the fewest jobs
TIMEOUT = 900
_OWNER = "COMMDET_TEST_PROCESS"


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
    labels = dict(zip(nodes_of(membership), membership["community"].to_pylist(), strict=True))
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
    """As digests, since pytest takes many minutes to show how two Parquet files differ."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): hashlib.sha256(path.read_bytes()).hexdigest() for path in files}


def environment(python=sys.executable, **variables):
    """The variables for a process that uses this Python's own Spark, whatever pytest's JVM has set."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("SPARK", "PYSPARK"))}
    path = f"{Path(python).parent}{os.pathsep}{os.environ['PATH']}"
    return inherited | {"PATH": path, "SPARK_LOCAL_IP": "127.0.0.1"} | {k: str(v) for k, v in variables.items()}


def run(*command, status=0, env=None, cwd=None, timeout=TIMEOUT):
    with started(*command, env=env, cwd=cwd, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        stdout, stderr = process.communicate(timeout=timeout)
    assert process.returncode == status, f"{stdout[-6000:]}\n{stderr[-6000:]}"
    return subprocess.CompletedProcess(command, status, stdout, stderr)


@contextlib.contextmanager
def started(*command, env=None, **options):
    """A process in a session of its own, which ends with the block."""
    token = uuid.uuid4().hex
    process = subprocess.Popen(
        list(map(str, command)),
        env=(env or environment()) | {_OWNER: token},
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
        # Once the process is reaped, its id may be another's. Only what it started has the token.
        for member in psutil.process_iter():
            with contextlib.suppress(psutil.Error, OSError):
                if os.getsid(member.pid) == process.pid and member.environ().get(_OWNER) == token:
                    member.kill()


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


def need_mount_namespaces():
    tried = subprocess.run([sys.executable, ROOT / "scripts/clusters/isolation.py", "--check"], capture_output=True)
    need(tried.returncode == 0, "mount namespaces are not allowed here, so executors would see the driver's files")


def pack(folder):
    run(ROOT / "scripts/pack-for-cluster", folder, env=environment(PYTHON=sys.executable, COMMDET_COMPILE="mrlp"))
    return folder


def pack_dependencies(packed):
    """The packed environment without this package, to stand for a cluster that has the dependencies installed."""
    archive = packed / "dependencies.tar.gz"  # of a plain tar, Spark keeps no file's mode
    with tarfile.open(packed / "commdet-env.tar.gz") as whole, tarfile.open(archive, "w:gz", compresslevel=0) as rest:
        for member in whole:
            if not member.name.startswith("lib/commdet_spark"):
                rest.addfile(member, whole.extractfile(member) if member.isfile() else None)
    return archive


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
def cluster(kind, folder, *flags, python=sys.executable):
    need_mount_namespaces()
    command = (python, ROOT / "scripts/local-cluster", kind, "--folder", folder, *flags)
    with started(*command, env=environment(python), stdout=subprocess.PIPE) as process:
        yield Cluster(process, folder)


def maven_options(package):
    """What spark-submit needs to fetch a jar, once, into the cache."""
    settings = {"spark.jars.ivySettings": ROOT / "scripts/ivy-settings.xml", "spark.jars.ivy": ROOT / ".cache/ivy"}
    return ["--packages", package, *(word for item in settings.items() for word in ("--conf", "{}={}".format(*item)))]


def every_method(**plan):
    """The end of a command that runs programs/every_method.py, which describes the plan."""
    return [PROGRAMS / "every_method.py", json.dumps(plan, default=str).encode().hex()]


def facts_in(results):
    return json.loads("".join(part.read_text() for part in results.glob("facts/part-*")))


def assert_labels(results, edges, methods, from_a_frame, block_edges, least_blocks):
    """Hold what programs/every_method.py wrote against the local engine."""
    for method, options in methods.items():
        expected = local_labels(edges, **{"algorithm": method, "block_edges": block_edges, **options})
        summary = summary_in(results / method)
        assert summary["engine"] == "spark"
        assert summary["blocks"] >= least_blocks
        assert labels_in(results / method) == expected, method
        if method in from_a_frame:
            assert labels_in(results / f"{method}-from-a-frame") == expected, method
    wanted = {*methods, *(f"{method}-from-a-frame" for method in from_a_frame), "facts"}
    assert set(os.listdir(results)) == wanted, "work files were left"


def run_every_method(launcher, folder, env=None, isolated=True):
    """Run programs/every_method.py on the driver's own files, check its labels, and return its facts."""
    edges, results = write_parts(planted(), folder / "edges"), folder / "results"
    # auto is made of two of these, and would take as long as all of them. It runs on YARN and on a local master.
    published = {name: METHODS[name] for name in methods.PUBLISHED}
    work = {"edges": edges, "methods": published, "from_a_frame": ["mrlp"], "block_edges": BLOCK_EDGES}
    run(*launcher, *every_method(results=results, isolated=isolated, submitted=edges, **work), env=env, cwd=folder)
    assert_labels(results, least_blocks=3, **work)
    facts = facts_in(results)
    assert [bool(task["sees"]) for task in facts["executors"]] == [not isolated] * 2
    return facts
