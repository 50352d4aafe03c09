import json
from collections import Counter

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deployment_support import BLOCK_EDGES, PROGRAMS, local_labels, maven_options, planted, run

import commdet_spark
from commdet_spark.engines.spark.tables.graphframes import jar_coordinates

pytestmark = [pytest.mark.integration, pytest.mark.spark]

EDGES = planted()
PAIRS = list(zip(EDGES["src"].to_pylist(), EDGES["dst"].to_pylist(), strict=True))
ISOLATED = [-1, -2]
IDS = sorted({*ISOLATED, *(node for pair in PAIRS for node in pair)})


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    folder = tmp_path_factory.mktemp("graphframes")
    pq.write_table(pa.table({"id": IDS, "user.name": [f"user {node}" for node in IDS]}), folder / "vertices")
    pq.write_table(EDGES, folder / "edges")
    submit = ["spark-submit", "--master", "local[2]", *maven_options(jar_coordinates())]
    done = run(
        *submit, PROGRAMS / "with_graphframes.py", folder / "vertices", folder / "edges", BLOCK_EDGES, cwd=folder
    )
    return json.loads(next(line for line in done.stdout.splitlines() if line.startswith('{"engine"')))


@pytest.fixture(scope="module")
def labels():
    return local_labels(EDGES, nodes=IDS)


@pytest.mark.parametrize("which", ["vertices", "vertices_again"])
def test_every_vertex_comes_back_with_its_attributes_and_community(found, labels, which):
    assert found["engine"] == "spark"
    expected = [{"id": node, "user.name": f"user {node}", "community": labels[node]} for node in IDS]
    assert sorted(found[which], key=lambda row: row["id"]) == expected


def test_graphframes_can_query_the_result(found, labels):
    assert found["edges"] == len(PAIRS)
    assert found["edges_inside"] == sum(labels[src] == labels[dst] for src, dst in PAIRS)


def test_the_graph_of_communities(found, labels):
    assert {row["id"]: row["size"] for row in found["communities"]} == Counter(labels.values())
    distinct = {frozenset(pair) for pair in PAIRS}
    links = Counter(tuple(sorted({labels[node] for node in pair})) for pair in distinct)
    between = {ends: count for ends, count in links.items() if len(ends) == 2}
    assert {(row["src"], row["dst"]): row["weight"] for row in found["links"]} == between


def test_direction_and_sides(found):
    labels = local_labels(EDGES, "leiden", nodes=IDS, directed=True, block_edges=None)
    links = Counter((labels[src], labels[dst]) for src, dst in set(PAIRS) if labels[src] != labels[dst])
    assert {(row["src"], row["dst"]): row["weight"] for row in found["directed_links"]} == links
    sides = {row["id"]: (row["community"], row["side"]) for row in found["sides"]}
    assert sides == {"ann": (0, "src"), "tea": (0, "dst"), "bo": (1, "src"), "jam": (1, "dst"), "cy": (2, "src")}
    assert "one vertex for each id" in found["refusal"]


def test_what_is_missing_is_named(spark):
    result = commdet_spark.detect(EDGES)
    with pytest.raises(commdet_spark.InputError, match="was not a GraphFrame"):
        _ = result.graphframe
    with pytest.raises(commdet_spark.InputError, match=r"--packages io\.graphframes:"):
        _ = result.community_graphframe
