import tracemalloc

import numpy as np
import pyarrow as pa
import pytest
from graphs import built, detect, pairs, planted, table

import commdet_spark
from commdet_spark import CommdetError, InputError
from commdet_spark.algorithms import leiden, nsa
from commdet_spark.engines import machine
from commdet_spark.engines.base import Engine


@pytest.mark.parametrize("name", [int, "node-{}".format])
@pytest.mark.parametrize("nodes", [1000, 100_000])
def test_estimate_counts_the_input(name, nodes):
    edges = table([(name(node), name(node * 7 % nodes)) for node in range(nodes)] * 2)
    assert commdet_spark.estimate(edges)["graph"] == {"nodes": pytest.approx(nodes, rel=0.03), "edges": 2 * nodes}


def test_estimate_says_when_a_graph_needs_spark():
    sizes = commdet_spark.estimate(node_count=10**8, edge_count=10**9, max_memory="16g")
    assert not sizes["fits_locally"] and sizes["worker_bytes"] < sizes["local_bytes"] / 4
    assert int(sizes["spark"]["spark.driver.memoryOverhead"].removesuffix("g")) * 2**30 > sizes["driver_bytes"]
    with pytest.raises(InputError, match="--edge-count"):
        commdet_spark.estimate(node_count=5)


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/pod/job", {"pod/memory.max": "1000000", "pod/job/memory.max": "max", "pod/cpu.max": "50000 100000"}),
        (
            "4:memory:/elsewhere\n2:cpu,cpuacct:/",
            {"memory/memory.limit_in_bytes": "1000000", "cpu/cpu.cfs_quota_us": "9", "cpu/cpu.cfs_period_us": "10"},
        ),
    ],
    ids=["cgroup v2", "cgroup v1"],
)
def test_the_limits_of_a_container_count(membership, files, tmp_path, monkeypatch):
    for name, content in {**files, "own": membership}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content + "\n")
    monkeypatch.setattr(machine, "CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "OWN_CGROUPS", tmp_path / "own")
    assert (machine.usable_memory(), machine.usable_cores()) == (1_000_000, 1)
    with pytest.raises(InputError, match=r"may use 0\.001 GB\. Use --engine spark"):
        detect(pairs(planted(200).edges))


def test_a_collapsed_graph_that_cannot_fit_is_refused():
    graph = built(planted().edges, 1000).graph
    graph.engine.memory = 100_000
    with pytest.raises(CommdetError, match=r"needs 0\.00\d+ GB .* spark\.driver\.memoryOverhead"):
        nsa.run(graph, nsa.Parameters(), None)


def test_memory_follows_the_edges_and_not_the_span_of_the_ids():
    src, dst = np.random.default_rng(0).integers(20_000, size=(2, 400_000))
    peaks = []
    for stride in (79, 1, 79):  # the first run compiles
        tracemalloc.start()
        built(pa.table({"src": src * stride, "dst": dst * stride}))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


def test_no_checkpoint_keeps_the_graphs_of_the_further_scales_of_a_large_graph(monkeypatch):
    saved = []
    monkeypatch.setattr(leiden, "SMALL_EDGES", 0)
    monkeypatch.setattr(Engine, "checkpoint", lambda _, name, compute: saved.append(name) or compute())
    assert len(detect(planted().edges, "auto", rounds=1).summary["auto"]["levels"]) > 2
    assert saved == ["graph", "auto", "resolution-0-round-0"]
