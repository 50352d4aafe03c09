"""The flags for cold runs, clusters and huge graphs, without compiling and without a cluster."""

import json
import shlex
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from sklearn.metrics import normalized_mutual_info_score

from commdet_spark.errors import InputError

pytest.importorskip("psutil")
SCRIPTS = Path(__file__).parents[2] / "scripts"
# It stands for commdet: it always compiles, notes what its cache held, and reports some traffic.
STAND_IN = """
import json, os, pathlib, sys
cache, output = pathlib.Path(os.environ["NUMBA_CACHE_DIR"]), pathlib.Path(sys.argv[sys.argv.index("--output") + 1])
with open(pathlib.Path(__file__).with_name("runs"), "a") as runs:
    print(len(list(cache.glob("*"))), file=runs)
(cache / "kernel").mkdir(parents=True, exist_ok=True)
print("compiling kernels")
counts = {"jobs": 2, "shuffled_bytes": 4_000_000, "broadcast_bytes": 500_000, "collected_bytes": 0, "compilations": 3}
record = {"graph": {"nodes": 100_000, "edges": 1_000_000}, "communities": 7, "modularity": 0.25}
output.mkdir()
(output / "run.json").write_text(json.dumps(record | {"traffic": {"build": counts, "propagation": counts}}))
"""


@pytest.fixture(autouse=True)
def importable_scripts(monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)


@pytest.fixture
def checkout(tmp_path):
    package = tmp_path / "checkout/commdet_spark"
    package.mkdir(parents=True)
    (package / "__init__.py").touch()
    (package / "__main__.py").write_text(STAND_IN)
    return package.parent


@pytest.fixture
def archive(tmp_path):
    path = tmp_path / "a, b#env.tar.gz"
    with tarfile.open(path, "w:gz") as packed:
        packed.add(__file__, "lib/file")
    return path


def contestant(title):
    from benchmarking.contestants import parse_contestant

    return parse_contestant(title, "edges", None, 2)


def test_cold_trials_start_from_nothing_and_their_traffic_is_shown(checkout, tmp_path):
    (tmp_path / "no-table.parquet").write_text("--unscored must not read this")
    words = [tmp_path / "no-table.parquet", f"mrlp:local --cold --checkout {checkout}", "--unscored", "--repeat", "2"]
    done = subprocess.run([sys.executable, SCRIPTS / "benchmark", *words], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (checkout / "commdet_spark/runs").read_text().split() == ["0"] * 3  # a warm-up and two trials
    assert "again" not in done.stderr
    lines = [" ".join(line.split()) for line in done.stdout.splitlines()]
    assert lines[2].endswith(" 7 0.2500 - -")
    assert "build 2 4.00 4.00 40.00 0.50 0.50 5.00 0.00 0.00 0.00 3" in lines
    assert "total 4 8.00 8.00 80.00 1.00 1.00 10.00 0.00 0.00 0.00 6" in lines
    assert "the executors compiled 6 functions" in done.stdout


def test_cold_is_refused_where_kernels_are_precompiled(checkout, monkeypatch):
    (checkout / "commdet_spark/kernels/precompiled").mkdir(parents=True)
    monkeypatch.delenv("PYTHONSAFEPATH", raising=False)
    monkeypatch.chdir(checkout)
    for title in ("mrlp:local --cold", f"mrlp:local --cold --checkout {checkout}"):
        with pytest.raises(InputError, match="would still read the kernels"):
            contestant(title)


@pytest.mark.parametrize(
    ("title", "message"),
    [
        ("mrlp:spark --cold", "is for METHOD:local"),
        ("mrlp:local@warm --cold", "needs the clock @whole"),
        ("mrlp:spark --executors=4", "is for METHOD:cluster"),
        ("mrlp:cluster --executors 0", "from 1 up"),
        ("mrlp:cluster --executor-heap 2", "such as 512m"),
        ("mrlp:cluster --executor-heap 100m", "at least 450m"),
        ("mrlp:cluster --packed nowhere.tar.gz", "scripts/pack-for-cluster"),
    ],
)
def test_bad_flags_are_explained(title, message):
    with pytest.raises(InputError, match=message):
        contestant(title)


@pytest.mark.parametrize(("executors", "workers", "cores"), [(None, 2, 1), (1, 1, 1), (5, 2, 3), (32, 2, 16)])
def test_the_workers_have_room_for_the_executors(executors, workers, cores):
    from benchmarking import cluster

    who = contestant("mrlp:cluster --executor-heap 1g" + (f" --executors {executors}" if executors else ""))
    command, _ = cluster.launch(who)
    assert {f"--workers={workers}", f"--worker-cores={cores}", f"--worker-memory={1024 * cores}m"} < set(command)
    settings = dict(word.split("=") for word in cluster.submit_flags(who)[1::2])
    assert settings.pop("spark.executor.memory") == "1024m" and not who.flags
    if executors:
        assert (settings["spark.cores.max"], settings["spark.executor.cores"]) == (str(executors), "1")
    else:
        assert not settings


def test_packed_executors_get_the_archive_and_nothing_else(archive, tmp_path, monkeypatch):
    from benchmarking import cluster, trial

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    packed = contestant(f"mrlp:cluster --packed '{archive}'")
    command, variables = cluster.launch(packed, "store")
    assert "--this-python" not in command and "NUMBA_CACHE_DIR" not in variables
    assert [word for word in command if word.startswith("--share")] == ["--share=store"]
    driver = trial.environment(packed, trial.Setting("tiny", "src", "dst", "1g", None), tmp_path)
    assert (driver["PYSPARK_PYTHON"], driver["PYSPARK_DRIVER_PYTHON"]) == ("./env/bin/python", sys.executable)
    assert shlex.split(driver["PYSPARK_SUBMIT_ARGS"])[-3:-1] == ["--archives", f"{archive.as_uri()}#env"]
    assert trial.compiled_by_accident(contestant("mrlp:cluster"), {"executor_compilations": 1})
    assert not trial.compiled_by_accident(packed, {"executor_compilations": 1})
    assert trial.compiled_by_accident(packed, {"compiled": True})


def test_the_archive_may_be_a_zip(tmp_path):
    path = tmp_path / "env.zip"
    path.write_text("no archive")
    with pytest.raises(InputError, match="is no archive"):
        contestant(f"mrlp:cluster --packed {path}")
    with zipfile.ZipFile(path, "w") as packed:
        packed.writestr("lib/file", "")
    assert contestant(f"mrlp:cluster --packed {path}").packed == str(path)


@pytest.mark.parametrize("stride", [1, 3])
def test_labels_are_scored_alike_without_the_graph(tmp_path, monkeypatch, stride):
    from benchmarking import scoring

    def write(name, **columns):
        (tmp_path / name).mkdir()
        for part in range(2):
            pq.write_table(pa.table(columns)[part::2], tmp_path / name / f"part-{part}.parquet")
        return str(tmp_path / name)

    monkeypatch.setattr(scoring, "_NODES_AT_A_TIME", 64)
    random = np.random.default_rng(0)
    ids, truth = stride * random.permutation(500), random.integers(8, size=500)
    found = np.where(random.random(500) < 0.8, truth, 9)
    edges = write("edges", src=ids, dst=np.roll(ids, 1))
    write("membership", id=ids, community=found)
    partial = write("truth", id=np.append(ids[50:], [-4, 10**6]), community=np.append(truth[50:], [0, 1]))
    scores = scoring.LabelScorer(partial).score(tmp_path / "membership")
    assert scores["nmi"] == pytest.approx(normalized_mutual_info_score(truth[50:], found[50:]))
    assert scores["labels"] == scoring.Scorer(edges, "src", "dst", None).score(tmp_path / "membership")["labels"]
    names = write("names", id=["a", "b"], community=[0, 1])
    assert scoring.LabelScorer(None).score(Path(names)) == {}
    with pytest.raises(InputError, match="integer columns"):
        scoring.LabelScorer(names)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells anonymous memory apart")
def test_a_mapped_file_is_resident_but_not_anonymous(tmp_path, monkeypatch):
    from benchmarking import process

    def disk_usage(_):  # the real one moves with whatever else runs
        return type("Usage", (), {"free": 10**9 - sum(file.stat().st_size for file in tmp_path.glob("block"))})

    monkeypatch.setattr(process.shutil, "disk_usage", disk_usage)
    child = f"""
import mmap, time
held = b"x" * 50_000_000
with open({json.dumps(str(tmp_path / "block"))}, "w+b") as file:
    file.truncate(100_000_000)
    mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
mapped[::4096]
time.sleep(1)
"""
    parent = f"import subprocess, sys; subprocess.run([sys.executable, '-c', {child!r}])"
    usage = process.run_measured([sys.executable, "-c", parent], {}, tmp_path / "log", None)
    assert usage.worker_bytes > 150_000_000
    assert usage.tree_anonymous_bytes < 100_000_000
    assert 0 < usage.root_anonymous_bytes < 50_000_000 < usage.worker_anonymous_bytes < usage.tree_anonymous_bytes
    assert usage.disk_bytes == 100_000_000
