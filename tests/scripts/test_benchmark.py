import json
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from sklearn.metrics import normalized_mutual_info_score

import commdet_spark

SCRIPTS = Path(__file__).parents[2] / "scripts"


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    folder = tmp_path_factory.mktemp("benchmark") / "graph"
    commdet_spark.generate("lfr", folder, nodes=600, seed=1)
    return folder


@pytest.fixture(autouse=True)
def importable_scripts(monkeypatch):
    monkeypatch.syspath_prepend(SCRIPTS)


def benchmark(*words, status=0):
    done = subprocess.run([sys.executable, SCRIPTS / "benchmark", *map(str, words)], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    assert status == 1 or "Traceback" not in done.stderr
    return done


def rows_of(*words, status=0):
    return json.loads(benchmark(*words, "--json", status=status).stdout)["rows"]


def labels_in(folder):
    return dict(zip(*pq.read_table(folder).select(["id", "community"]).to_pydict().values(), strict=True))


@pytest.mark.integration
def test_warm_calls_are_set_against_plm(graph, tmp_path):
    edges = pq.read_table(graph / "edges")
    pq.write_table(edges, tmp_path / "mine.parquet")
    words = "real", tmp_path / "mine.parquet", "--algorithms", "auto", "--repeat", 1, "--shape-scale", 0.002, "--json"
    found = json.loads(benchmark(*words).stdout)
    mine, *shapes = found["rows"]
    assert [row["graph"] for row in shapes] == ["users by items", "wheel", "four hubs"]
    assert mine["auto"]["modularity"] == commdet_spark.detect(edges).summary["modularity"]
    assert mine["PLM"]["modularity"] == pytest.approx(mine["auto"]["modularity"], abs=0.02)
    ratio = mine["auto"]["seconds"] / mine["PLM"]["seconds"]
    assert found["real"]["auto"] == pytest.approx({"geometric mean": ratio, "worst": ratio})
    assert "A graph is missing" in benchmark("real", tmp_path / "none.parquet", status=2).stderr


@pytest.mark.integration
def test_every_local_contestant_is_scored_as_networkx_and_scikit_learn_do(graph, tmp_path):
    names = ["networkit-plm", "networkit-leiden", "igraph-leiden", "mrlp:local", "leiden:local@algorithm"]
    kept = tmp_path / "kept"
    rows = rows_of(
        graph / "edges", *names, "--truth", graph / "truth", "--keep", kept, "--against", 2, "--against", names[2]
    )
    whole = nx.from_pandas_edgelist(pq.read_table(graph / "edges").to_pandas(), "src", "dst")
    truth = labels_in(graph / "truth")
    for place, row in enumerate(rows, 1):
        found = labels_in(kept / str(place) / "output" / "membership")
        communities = nx.utils.groups(found).values()
        assert row["modularity"] == pytest.approx(nx.community.modularity(whole, communities))
        assert row["nmi"] == pytest.approx(normalized_mutual_info_score([*truth.values()], [found[i] for i in truth]))
        assert row["nmi"] > 0.9
        assert row["time_ratio"] == row["seconds"] / min(rows[1]["seconds"], rows[2]["seconds"])
    phases = json.loads((kept / "5" / "output" / "run.json").read_text())["seconds"]
    outside = sum(phases[phase] for phase in ("read", "number", "build", "measure", "write"))
    assert rows[4]["seconds"] == pytest.approx(sum(phases.values()) - outside)


@pytest.mark.integration
def test_the_scipy_peer_does_the_same_maths_as_iscd(graph):
    ours, theirs = rows_of(
        graph / "edges", "iscd:local@iteration --k 5 --max-iterations 2", "scipy-iscd --iterations 2"
    )
    assert ours["iterations"] == theirs["iterations"] == 2
    assert ours["modularity"] == pytest.approx(theirs["modularity"], abs=1e-12)
    assert ours["seconds"] == ours["phases"]["iterations"] / 2


@pytest.mark.integration
def test_repeats_give_a_median_and_other_commands_take_part(graph, tmp_path):
    text = tmp_path / "triangles.tsv"
    text.write_text("1\t2\n2\t3\n3\t1\n4\t5\n5\t6\n6\t4\n")
    names = ["imports", f"da:local --input {text}", "compare:local --algorithms mrlp,da"]
    rows = rows_of(graph / "edges", *names, "--repeat", 3, "--no-warm-up", "--against", 1, "--against", 2, "--add-up")
    for row in rows:
        assert len(row["trials"]) == 3
        assert row["seconds"] == sorted(trial["seconds"] for trial in row["trials"])[1]
    assert (rows[1]["communities"], rows[1]["modularity"]) == (2, 0.5)
    assert rows[2]["time_ratio"] == rows[2]["seconds"] / (rows[0]["seconds"] + rows[1]["seconds"])


@pytest.mark.spark
@pytest.mark.clusters
def test_spark_contestants(graph):
    names = ["mrlp:local", "mrlp:spark", "mrlp:spark@warm"]
    names += ["graphframes-graphx --rounds 3", "graphframes-dataframes --rounds 3"]
    rows = rows_of(graph / "edges", *names, "--no-warm-up", "--heap", "1g")
    assert rows[1]["same_labels_as_local"] and rows[2]["same_labels_as_local"]
    assert all(row["memory_bytes"] > 2 * row["driver_bytes"] for row in rows[1:])
    assert rows[3]["modularity"] == pytest.approx(rows[4]["modularity"], abs=0.02)
    assert rows[3]["modularity"] > 0.3


@pytest.mark.spark
@pytest.mark.integration
def test_the_cluster_contestant(graph):
    _, row = rows_of(graph / "edges", "mrlp:local", "mrlp:cluster", "--no-warm-up", "--heap", "1g")
    assert row["same_labels_as_local"]
    assert row["worker_bytes"] > 50_000_000, "no Python worker was seen, and only the executors have any"
    assert 0 < row["worker_anonymous_bytes"] < row["anonymous_bytes"] < row["memory_bytes"]
    assert row["traffic"]["propagation"]["jobs"] > 0 and row["edges"] > row["nodes"] == 600


@pytest.mark.integration
def test_a_crash_fails_the_run_and_a_timeout_does_not(graph):
    done = benchmark(graph / "edges", "mrlp:local --k 3", "imports", "--no-warm-up", status=1)
    assert "exit status 2" in done.stdout and "mrlp has no --k" in done.stderr
    (row,) = rows_of(graph / "edges", "networkit-plm", "--timeout", 0.01, "--repeat", 2, "--no-warm-up")
    assert (row["failure"], len(row["trials"])) == ("stopped after 0.01 s", 1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["louvain"], "no such contestant"),
        (["da:local@iteration"], "its clocks are"),
        (["networkit-plm --k 3"], "it has no --k"),
        (["imports", "--against", "7"], "not among the contestants"),
        (["networkit-plm", "--src", "source"], "not a Parquet edge table"),
        (["mrlp:local --input nowhere"], "no such file"),
    ],
)
@pytest.mark.integration
def test_bad_usage_is_explained(graph, words, message):
    assert message in benchmark(graph / "edges", *words, status=2).stderr


@pytest.mark.parametrize("ids", [[0, 1, 2, 3], [2, 5, 9, 11], [-1, 7, 2**62, 3], ["a", "b", "é", "007"]])
@pytest.mark.integration
def test_the_peers_get_the_simple_graph(tmp_path, ids):
    from benchmarking.edges import read_edges

    a, b, c, d = ids
    pq.write_table(pa.table({"s": [a, b, b, d], "t": [b, a, c, d]}), tmp_path / "edges.parquet", row_group_size=2)
    edges = read_edges(str(tmp_path / "edges.parquet"), "s", "t")
    named = np.array(edges.ids.to_pylist(), object)
    assert sorted(named) == sorted(ids)
    assert sorted(map(sorted, named[np.column_stack(edges.ends())])) == sorted([sorted([a, b]), sorted([b, c])])


@pytest.mark.integration
def test_memory_counts_children_and_a_timeout_ends_them(tmp_path):
    from benchmarking.process import run_measured

    child = "import os, time; held = b'x' * 200_000_000; print(os.getpid(), flush=True); time.sleep(600)"
    parent = f"import subprocess, sys; subprocess.run([sys.executable, '-c', {child!r}], start_new_session=True)"
    usage = run_measured([sys.executable, "-c", parent], {}, tmp_path / "log", timeout=4)
    assert usage.timed_out
    assert usage.root_bytes < 100_000_000 < 200_000_000 < usage.tree_bytes < 300_000_000
    pid = int((tmp_path / "log").read_text())
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
