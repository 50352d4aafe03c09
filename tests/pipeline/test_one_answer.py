"""The same graph, parameters and seed give the same labels, and every run ends."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import oracle
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from graphs import (
    METHODS,
    PUBLIC,
    PUBLISHED,
    WEIGHTED,
    Public,
    clique,
    detect,
    grid,
    labels_of,
    messy,
    pairs,
    planted,
    shuffled,
    table,
    with_hubs,
)

import commdet_spark
from commdet_spark.engines.spark.session import get_session

OPTIONS = {"iscd": {"k": 3, "max_iterations": 4}, "leiden": {"rounds": 1}, "auto": {"rounds": 1}}
TABLES = ("membership", "communities", "community_edges", "hierarchy", "model/representativeness")


def assert_same(left, right):
    for name in TABLES:
        assert left.arrow(name) == right.arrow(name), name
    for name in ("modularity", "graph", "converged", left.summary["algorithm"]):
        assert left.summary[name] == right.summary[name], name


@pytest.fixture(scope="module")
def weighted():
    edges = pairs(planted(600, 0.4).edges)
    return table([(u, v, 0.1 + (u * v + copy) % 7 / 3) for copy in range(3) for u, v in edges])


@pytest.mark.parametrize("algorithm", METHODS)
def test_threads_row_order_and_repeats_do_not_matter(algorithm):
    edges = planted(1500, 0.5).edges
    first = detect(edges, algorithm, threads=1, block_edges=900)
    assert first.summary["blocks"] > 30
    assert_same(first, detect(shuffled(edges), algorithm, threads=5, block_edges=900))
    noisy = pairs(edges) + pairs(edges)[:4000] + [(node, node) for node in edges["src"].to_pylist()[:500]]
    again = detect(shuffled(table(noisy)), algorithm, threads=3, block_edges=900)
    assert labels_of(again) == labels_of(first)
    assert again.summary["graph"] == first.summary["graph"] | {"duplicate_rows": 4000, "self_loops": 500}


def test_a_node_is_found_whatever_the_number_of_its_rows():
    repeats = [1, 255, 256, 257, 512, 65_536]
    edges = [(3 * pair, 3 * pair + 1) for pair, count in enumerate(repeats) for _ in range(count)]
    assert labels_of(detect(edges)) == {node: node // 3 for edge in edges for node in edge}


@pytest.mark.parametrize("algorithm", WEIGHTED)
def test_repeated_weights_add_up_in_any_order(weighted, algorithm):
    options = {"weight": "weight", "block_edges": 500}
    assert_same(detect(weighted, algorithm, threads=1, **options), detect(shuffled(weighted), algorithm, **options))


@pytest.mark.parametrize("algorithm", WEIGHTED)
@pytest.mark.parametrize("weight", [1, 0.1, 1e-200, 1e200])
def test_equal_weights_are_no_weights(algorithm, weight):
    for seed in range(8):
        edges = sorted({(min(edge), max(edge)) for edge in messy(seed)})
        result = detect([(*edge, weight) for edge in edges], algorithm, weight="weight", block_edges=20)
        assert labels_of(result) == labels_of(detect(edges, algorithm, block_edges=20)), seed


@pytest.mark.integration
def test_a_processor_without_wide_vectors_gives_the_same_and_no_index_is_out_of_range(tmp_path):
    plain = os.environ | {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_BOUNDSCHECK": "1",
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
    }
    edges = table([(u, v, 0.1 + u * v % 7 / 3) for u, v in with_hubs(0) + pairs(planted(1500, 0.4).edges)])
    pq.write_table(edges, tmp_path / "edges.parquet")
    for number, (algorithm, weight) in enumerate([*((name, None) for name in METHODS), ("mrlp", "weight")]):
        output = tmp_path / str(number)
        flags = ["--algorithm", algorithm, "--block-edges", "9000", *(["--weight", weight] if weight else [])]
        command = [sys.executable, "-m", "commdet_spark", "detect", tmp_path / "edges.parquet", "-o", output, *flags]
        subprocess.run(command, env=plain, check=True)
        here = detect(edges, algorithm, weight=weight, block_edges=9000)
        assert pq.read_table(output / "membership") == here.membership, algorithm


@pytest.mark.parametrize(
    ("algorithm", "options"), [("auto", {}), ("auto", {"max_size": 7}), ("leiden", {"k": 9})], ids=["auto", "size", "k"]
)
def test_the_scale_of_the_weights_does_not_matter(weighted, algorithm, options):
    small = ([(u, v, 1.0 + u * v % 3) for u, v in messy(seed) + pairs(table(grid(7)))] for seed in range(4))
    for edges in (weighted, *map(table, small)):
        first, *others = (
            detect(
                edges.set_column(2, "weight", pa.array(edges["weight"].to_numpy() * factor)),
                algorithm,
                weight="weight",
                block_edges=len(edges) // 2,
                **options,
            )
            for factor in (1, 0.37, 1e-90, 3e120)
        )
        for other in others:
            assert labels_of(other) == labels_of(first) and other.summary["warnings"] == first.summary["warnings"]
            assert other.summary["description_length"] == pytest.approx(first.summary["description_length"])
            assert other.summary[algorithm].get("chosen") == first.summary[algorithm].get("chosen")


def test_the_seed_matters():
    assert labels_of(detect(grid(12), seed=1)) != labels_of(detect(grid(12), seed=2))


SHAPES = {
    "one edge": [(0, 1)],
    "star": [(0, leaf) for leaf in range(1, 30)],
    "4-cycle": [(0, 1), (1, 2), (2, 3), (3, 0)],
    "K(3,3)": [(u, v) for u in range(3) for v in range(3, 6)],
    "clique": clique(range(7)),
    "grid": grid(15),
    "path": [(node, node + 1) for node in range(999)],
    "empty": [],
    "self-loops": [(node, node) for node in range(5)],
}


@pytest.mark.parametrize("block_edges", [None, 1])
@pytest.mark.parametrize("algorithm", METHODS)
@pytest.mark.parametrize("shape", SHAPES)
def test_awkward_shapes_end_by_themselves(shape, algorithm, block_edges, tmp_path):
    edges = SHAPES[shape]
    size = block_edges and max(len(edges) // 20, 1)
    result = detect(edges, algorithm, block_edges=size, output=tmp_path / "out")
    graph, labels, communities = oracle.adjacency(edges), labels_of(result), result.summary["communities"]
    assert list(labels) == list(graph) and labels_of(commdet_spark.load(tmp_path / "out")) == labels
    assert result.summary["converged"]
    assert result.summary["modularity"] == pytest.approx(float(oracle.modularity(graph, labels)), abs=1e-12)
    if algorithm == "iscd":
        assert communities <= result.summary["iscd"]["k"]
        return
    assert oracle.is_connected(graph, labels)
    exactly = {"one edge": 1, "star": 1, "clique": 1, "empty": 0, "self-loops": 5}
    assert communities == exactly[shape] if shape in exactly else 1 <= communities <= len(graph) / 2


def test_a_star_of_a_million_leaves():
    """Any step that cost the square of a degree would never end."""
    star = pa.table({"src": pa.repeat(0, 1_000_000), "dst": range(1, 1_000_001)})
    assert [detect(star, algorithm).summary["communities"] for algorithm in ("mrlp", "nsa", "da", "leiden")] == [1] * 4
    assert detect(star, "leiden", max_size=100, rounds=1).summary["communities"] == 1_000_001 - 99


@pytest.mark.parametrize("algorithm", ["mrlp", "iscd", "leiden"])
def test_a_run_says_when_it_stopped_at_its_limit(algorithm):
    summary = detect(planted(1000, 0.6).edges, algorithm, max_iterations=1, block_edges=2000).summary
    assert not summary["converged"] and "--max-iterations" in summary["warnings"][-1]


@pytest.mark.spark
@pytest.mark.parametrize("algorithm", PUBLISHED)
def test_spark_agrees_on_names(spark, algorithm):
    edges = table([(f"n{u}", f"n{v}") for u, v in pairs(planted(600, 0.5).edges)])
    options = {"block_edges": 400, **OPTIONS.get(algorithm, {})}
    result = detect(shuffled(edges), algorithm, engine="spark", **options)
    assert result.summary["engine"] == "spark" and result.summary["blocks"] > 20
    assert_same(result, detect(edges, algorithm, **options))
    assert {row.id: row.community for row in result.membership.collect()} == labels_of(result)
    assert result.communities.count() == result.summary["communities"]


@pytest.mark.spark
@pytest.mark.parametrize("algorithm", ["mrlp", "leiden"])
def test_spark_agrees_with_weights_and_levels(spark, weighted, algorithm, tmp_path):
    options = {"weight": "weight", "block_edges": 1000, "resolution": [2, 0.5], **OPTIONS.get(algorithm, {})}
    detect(shuffled(weighted), algorithm, engine="spark", output=tmp_path / "out", **options)
    local = detect(weighted, algorithm, output=tmp_path / "local", **options)
    assert_same(commdet_spark.load(tmp_path / "out"), commdet_spark.load(tmp_path / "local"))
    rows = spark.read.parquet(str(tmp_path / "out/membership")).collect()
    assert {row.id: row.levels[0] for row in rows} == labels_of(local)


@pytest.mark.spark
@pytest.mark.integration
@pytest.mark.parametrize(
    ("algorithm", "options"),
    [
        ("auto", {"weight": "weight", "rounds": 2}),
        ("auto", {"max_size": 20, "min_size": 3, "warm_start": True}),
        ("auto", {"level": 3, "previous": None}),
        ("leiden", {"k": 5}),
    ],
    ids=["auto", "sizes", "level", "k"],
)
def test_spark_agrees_on_choices_and_limits(spark, weighted, algorithm, options):
    edges = pa.concat_tables([weighted, table([(0, leaf, 1.0) for leaf in range(1000, 1100)])])
    options = {"block_edges": 500, "rounds": 1, "previous": detect(edges[500:], "auto"), **options}
    result = detect(shuffled(edges), algorithm, engine="spark", **options)
    assert result.summary["engine"] == "spark" and result.summary["blocks"] > 20
    assert_same(result, detect(edges, algorithm, **options))


@pytest.mark.spark
def test_auto_takes_a_graph_of_one_block_to_the_driver(spark):
    edges, tracker = planted(600, 0.5).edges, spark.sparkContext.statusTracker()
    before = max(tracker.getJobIdsForGroup(), default=-1)
    result = detect(edges, "auto", engine="spark", max_size=30)
    assert max(tracker.getJobIdsForGroup()) - before < 20
    assert_same(result, detect(edges, "auto", max_size=30))
    assert result.hierarchy.where("parent is null").count() > 1


@pytest.mark.spark
@pytest.mark.parametrize("shape", ["empty", "self-loops"])
def test_spark_on_a_graph_without_edges(spark, shape):
    result = detect(spark.createDataFrame(SHAPES[shape], "src int, dst int"), "auto")
    assert result.membership.dtypes == [("id", "int"), ("community", "bigint"), ("levels", "array<bigint>")]
    assert [row[:2] for row in result.membership.collect()] == SHAPES[shape]


def on_public_graphs():
    for name in PUBLIC:
        for algorithm in METHODS:
            # CI takes every graph, with the methods in turn. The slow suite takes all the other pairs.
            in_turn = METHODS.index(algorithm) == PUBLIC.index(name) % len(METHODS)
            yield pytest.param(name, algorithm, marks=pytest.mark.integration if in_turn else pytest.mark.slow)


@pytest.mark.spark
@pytest.mark.parametrize(("name", "algorithm"), list(on_public_graphs()))
def test_spark_agrees_on_public_graphs(spark, data, name, algorithm):
    graph = Public(data, name)
    options = {"block_edges": len(graph.edges) // 6, **OPTIONS.get(algorithm, {})}
    local = graph.detect(algorithm, **options)
    graph.edges = shuffled(graph.edges)
    assert_same(graph.detect(algorithm, engine="spark", **options), local)


@pytest.mark.parametrize("algorithm", ["mrlp", "nsa", "da", "leiden"])
def test_more_nodes_than_a_block_and_no_edge(algorithm):
    assert labels_of(detect([], algorithm, nodes=pa.array(range(10)), block_edges=4)) == {n: n for n in range(10)}


@pytest.mark.parametrize("kind", [pa.string(), pa.binary(), pa.binary(16), pa.int16()], ids=str)
def test_an_empty_table_keeps_its_type_of_id(kind):
    assert detect(pa.table({"src": pa.array([], kind), "dst": pa.array([], kind)})).membership["id"].type == kind


@pytest.mark.spark
def test_another_thread_finds_the_callers_session(spark):
    before = spark.conf.get("spark.master"), spark.conf.get("spark.app.name")
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(get_session).result() is spark
    assert (spark.conf.get("spark.master"), spark.conf.get("spark.app.name")) == before
    with pytest.raises(commdet_spark.InputError, match="already running"):
        detect(spark.createDataFrame([(1, 2)], "src int, dst int"), master="local[7]")
