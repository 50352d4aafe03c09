"""--previous, --warm-start, --min-size and assign."""

from collections import Counter

import numpy as np
import oracle
import pyarrow as pa
import pytest
from graphs import METHODS, Public, clique, detect, labels_of, messy, pairs, planted, table

import commdet_spark
from commdet_spark import InputError

ENGINES = ["local", pytest.param("spark", marks=pytest.mark.spark)]


@pytest.fixture(params=ENGINES)
def engine(request):
    if request.param == "spark":
        request.getfixturevalue("spark")
    return request.param


def cliques(*ranges):
    return [edge for nodes in ranges for edge in clique(nodes)]


@pytest.mark.parametrize("algorithm", METHODS)
def test_the_same_graph_again_changes_no_id(algorithm, tmp_path):
    edges = planted(800, 0.4).edges
    labels = {node: 5 * label + 3 for node, label in labels_of(detect(edges, algorithm)).items()}
    detect(edges, algorithm, previous=pa.table({"id": list(labels), "community": list(labels.values())})).write(
        tmp_path / "first"
    )
    again = detect(edges, algorithm, previous=tmp_path / "first")
    assert labels_of(again) == labels
    assert set(again.changes["event"].to_pylist()) == {"continued"}
    assert set(again.communities["community"].to_pylist()) == set(labels.values())
    assert set(again.community_edges["src"].to_pylist()) <= set(labels.values())


def test_changes_name_every_event():
    before = detect(cliques(range(12), range(20, 28), range(30, 36), range(40, 45), range(50, 54)))
    today = cliques(range(7), range(7, 12), [*range(20, 28), *range(30, 36)], range(40, 46), range(60, 63))
    result = detect(today, previous=before)
    assert [tuple(row.values()) for row in result.changes.to_pylist()] == [
        # event, community, previous_community, nodes, size, previous_size
        ("continued", 1, 1, 8, 14, 8),
        ("continued", 0, 0, 7, 7, 12),
        ("continued", 3, 3, 5, 6, 5),
        ("split", 5, 0, 5, 5, 12),
        ("born", 6, None, 0, 3, None),
        ("merged", 1, 2, 6, 14, 6),
        ("died", None, 4, 0, None, 4),
    ]
    counts = {name: result.summary["changes"][f"nodes_{name}"] for name in ("kept", "moved", "added", "removed")}
    assert counts == {"kept": 20, "moved": 11, "added": 4, "removed": 4}


def test_an_id_is_never_used_twice_in_a_chain(tmp_path):
    detect(cliques(range(5), range(10, 14)), output=tmp_path / "1")
    detect(cliques(range(5)), previous=tmp_path / "1", output=tmp_path / "2")
    third = detect(cliques(range(5), range(20, 30)), previous=tmp_path / "2")
    assert (labels_of(third)[0], labels_of(third)[20]) == (0, 2)


def test_a_result_can_replace_its_own_previous(tmp_path):
    detect(cliques(range(5)), output=tmp_path / "out")
    detect(cliques(range(5), range(10, 20)), previous=tmp_path / "out", output=tmp_path / "out", overwrite=True)
    assert labels_of(commdet_spark.load(tmp_path / "out"))[10] == 1


@pytest.mark.parametrize("algorithm", ["mrlp", "leiden"])
def test_a_warm_start_keeps_nodes_under_their_ids(data, algorithm):
    edges, random = Public(data, "com_dblp").edges, np.random.default_rng(0)
    kept, ids = random.random(len(edges)) > 0.01, np.union1d(edges["src"], edges["dst"])
    added = pa.table({end: random.choice(ids, len(edges) - kept.sum()) for end in ("src", "dst")})
    today = pa.concat_tables([edges.filter(kept), added])
    before = detect(edges, algorithm)
    warm, old = detect(today, algorithm, previous=before, warm_start=True), labels_of(before)
    labels = labels_of(warm)
    assert sum(old[node] == label for node, label in labels.items()) >= 0.92 * len(labels)
    assert warm.summary["modularity"] >= detect(today, algorithm).summary["modularity"] - 0.005


@pytest.mark.parametrize("algorithm", ["mrlp", "iscd", "leiden"])
def test_a_warm_start_from_any_table_while_nodes_come_and_go(algorithm, engine, tmp_path):
    (tmp_path / "start.csv").write_text("id,community\n0,red\n1,red\n2,red\n10,blue\n11,blue\n12,blue\n99,gone\n")
    edges = [*cliques(range(4), range(10, 15)), (0, 10)]
    result = detect(edges, algorithm, previous=tmp_path / "start.csv", warm_start=True, engine=engine)
    assert labels_of(result) == {node: 2 if node < 10 else 0 for node in oracle.adjacency(edges)}


def test_a_warm_start_needs_a_known_node():
    with pytest.raises(InputError, match="nothing to start from"):
        detect(clique(range(4)), previous=detect(clique(range(10, 14))), warm_start=True)


@pytest.mark.parametrize("algorithm", METHODS)
def test_min_size_against_plain_python(algorithm):
    for seed in range(15):
        graph = oracle.adjacency(messy(seed))
        labels = {u: min(group) for group in oracle.as_sets(labels_of(detect(messy(seed), algorithm))) for u in group}
        while small := [
            (size, group)
            for group, size in Counter(labels.values()).items()
            if size < 8 and oracle.links(graph, labels, group)[1]
        ]:
            group = min(small)[1]
            host = oracle.best(oracle.links(graph, labels, group)[1])
            labels = {node: host if label == group else label for node, label in labels.items()}
        result = detect(messy(seed), algorithm, min_size=8)
        assert oracle.as_sets(labels_of(result)) == oracle.as_sets(labels), seed
        assert result.summary["modularity"] == pytest.approx(float(oracle.modularity(graph, labels)), abs=1e-12)


def test_min_size_keeps_levels_nested():
    result = detect(planted(1000).edges, resolution=[5, 0.02], min_size=50)
    assert min(result.communities["size"].to_pylist()) >= 50
    assert len({tuple(levels) for levels in result.membership["levels"].to_pylist()}) == result.summary["communities"]


def test_assign_places_new_nodes_by_the_saved_model(engine, tmp_path):
    edges = pairs(planted(400).edges)
    old = [edge for edge in edges if max(edge) < 350]
    new = [edge for edge in edges if max(edge) >= 350] + [(1000, 1001), (1002, 1002)]
    labels = labels_of(detect(old, "iscd", k=6, output=tmp_path / "model"))
    model, _ = oracle.iscd_model(oracle.adjacency(old), labels)
    expected = {u: oracle.iscd_choice(model, row) for u, row in oracle.adjacency(new).items() if u not in labels}

    result = commdet_spark.assign(
        tmp_path / "model", table(new), engine=engine, block_edges=100, output=tmp_path / "placed"
    )
    assert labels_of(result) == labels_of(commdet_spark.load(tmp_path / "placed")) == expected
    assert (result.summary["assigned"], result.summary["unassigned"]) == (50, 3)


def test_assign_matches_numbers_with_text():
    result = detect([*cliques(range(5), range(10, 14)), (0, 10)], "iscd", k=2)
    placed = commdet_spark.assign(result, table([("new", "11"), ("other", "011")]))
    assert labels_of(placed) == {"new": labels_of(result)[11], "other": None, "011": None}


@pytest.mark.parametrize("algorithm", [name for name in METHODS if name not in ("iscd", "components")])
def test_without_a_model_a_new_node_goes_where_it_has_most_weight(algorithm, tmp_path):
    earlier = detect([*clique(range(5)), *clique(range(5, 9)), (0, 5)], algorithm, output=tmp_path / "earlier")
    assert labels_of(earlier) == {node: node // 5 for node in range(9)}
    new = table([(20, 0, 1), (20, 1, 1), (20, 5, 3), (21, 6, 2), (21, 2, 2), (22, 20, 9), (7, 23, 1), (0, 8, 50)])
    counted = commdet_spark.assign(tmp_path / "earlier", new, block_edges=4)
    assert labels_of(counted) == {20: 0, 21: 0, 22: None, 23: 1}
    assert labels_of(commdet_spark.assign(earlier, new, weight="weight")) == {20: 1, 21: 0, 22: None, 23: 1}
    assert [counted.summary[key] for key in ("algorithm", "assigned", "unassigned")] == [algorithm, 3, 1]
    with pytest.raises(InputError, match="an assignment has no communities"):
        commdet_spark.assign(counted, new)


def test_the_model_of_iscd_takes_no_weights():
    with pytest.raises(InputError, match="no weighted form"):
        commdet_spark.assign(detect(clique(range(4)), "iscd", k=1), table([(9, 1, 2)]), weight="weight")


@pytest.mark.parametrize(
    ("labels", "ids", "warned"),
    [([7.0, 7.0, 9.0, None], (7, 9), False), ([-1, -1, 9, 9], (10, 9), False), ([-2, -2, 9, 9], (0, 1), True)],
)
def test_earlier_labels_serve_as_ids_or_the_run_says_why_not(labels, ids, warned):
    result = detect(cliques(range(4), range(10, 14)), previous=pa.table({"id": [0, 1, 10, 11], "community": labels}))
    assert (labels_of(result)[0], labels_of(result)[10]) == ids
    assert bool(result.summary["warnings"]) == warned


def test_the_membership_folder_stands_for_its_result(tmp_path):
    detect(cliques(range(5)), previous=detect(cliques(range(5), range(10, 14))), output=tmp_path / "out")
    assert labels_of(detect(cliques(range(5), range(20, 24)), previous=tmp_path / "out/membership"))[20] == 2


@pytest.mark.parametrize("first", [2**31 - 60, 2**40])
def test_the_levels_of_a_chain_have_ids_of_any_size(first):
    edges = planted().edges
    plain = detect(edges, "auto")
    previous = pa.table({"id": plain.membership["id"], "community": plain.membership["community"].to_numpy() + first})
    chained = detect(edges, "auto", previous=previous)
    ids = chained.hierarchy["community"].to_pylist()
    assert sorted(ids) == list(range(first, first + len(plain.hierarchy))) and max(ids) >= 2**31
    assert {one for levels in chained.membership["levels"].to_pylist() for one in levels} == set(ids)
