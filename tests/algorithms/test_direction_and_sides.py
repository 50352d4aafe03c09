"""Leicht and Newman's modularity, and Barber's: what is reported, and how well it is optimised."""

import math
import statistics
from collections import Counter
from itertools import product

import igraph
import numpy as np
import oracle
import pyarrow as pa
import pytest
from graphs import PUBLISHED, arcs, built, clique, detect, labels_of, pairs, planted, purchases, table

import commdet_spark
from commdet_spark.agreement import nmi
from commdet_spark.graph.collapse import collapse
from commdet_spark.graph.groups import Groups
from commdet_spark.graph.propagation import propagate
from commdet_spark.graph.quality.likelihood import PlantedPartition
from commdet_spark.kernels.propagation.gain import NullModel

KINDS = ("directed", "bipartite")
# The median modularity of leidenalg 0.12 with its defaults, over the seeds 0 to 4. `scripts/reproduce kinds` runs it.
LEIDENALG = {
    "labelled/email_eu_arcs": 0.42848,
    "labelled/eurosis": 0.74058,
    "labelled/wikispeedia": 0.39792,
    "bipartite/southern_women": 0.34554,
    "bipartite/senate_bills": 0.40677,
    "bipartite/walmart": 0.50266,
}


def by_igraph(weights, labels):
    place = {node: at for at, node in enumerate(labels)}
    graph = igraph.Graph(len(place), [(place[u], place[v]) for u, v in weights], directed=True)
    return graph.modularity(list(labels.values()), list(weights.values()))


@pytest.mark.parametrize(("kind", "algorithm", "weight"), product(KINDS, ("leiden", "auto"), (None, "weight")))
def test_the_modularity_is_that_of_the_oracle_and_of_igraph(kind, algorithm, weight):
    for seed in range(6):
        rows = arcs(seed, weighted=bool(weight))
        result = detect(rows, algorithm, weight=weight, block_edges=40 if seed % 2 else None, **{kind: True})
        weights, labels = oracle.arcs_of(rows, kind == "bipartite"), labels_of(result)
        assert result.summary["modularity_kind"] == kind
        assert result.summary["graph"]["edges"] == len(weights)
        assert result.summary["modularity"] == pytest.approx(oracle.directed_modularity(weights, labels))
        assert result.summary["modularity"] == pytest.approx(by_igraph(weights, labels))
        assert oracle.is_connected(oracle.adjacency(list(weights), labels), labels)
        scores = commdet_spark.evaluate(result, graph=table(rows), weight=weight)
        assert (scores["modularity_kind"], scores["modularity"]) == (kind, pytest.approx(result.summary["modularity"]))


@pytest.mark.parametrize(("weight", "resolution"), product((None, "weight"), (0.5, 1, 3)))
def test_when_moving_ends_no_move_gains(weight, resolution):
    for seed in range(5):
        rows = [*arcs(seed, weighted=True), *((50, node, 1) for node in range(70) if seed == 0)]
        rows = rows if weight else [row[:2] for row in rows]
        loaded, weights = built(rows, 30, weight=weight, directed=True), oracle.arcs_of(rows)
        model = NullModel(loaded.graph.null_sizes, resolution / loaded.graph.volumes.sum())
        labels = np.arange(loaded.graph.nodes, dtype=np.int32)
        # A move changes the totals for nodes that it does not wake, so only a run without any move proves rest.
        while not np.array_equal(
            labels, labels := propagate(loaded.graph, seed, 999, start=labels, model=model).labels
        ):
            pass
        labels = dict(zip(loaded.nodes.ids.to_pylist(), labels.tolist(), strict=True))
        score = oracle.directed_modularity(weights, labels, resolution)
        for u, v in [*weights, *(arc[::-1] for arc in weights)]:
            assert oracle.directed_modularity(weights, labels | {u: labels[v]}, resolution) <= score + 1e-9


def test_direction_decides_where_a_node_belongs():
    """Leicht and Newman's point: an arc into a group that few arcs enter says more than one into a popular group."""
    groups = [arc for nodes in (range(5), range(5, 10)) for u, v in clique(nodes) for arc in ((u, v), (v, u))]
    flow = [(u, u + 5) for u in range(5)]
    rows = [*groups, *flow, (10, 0), (10, 5), (1, 11), (6, 11)]
    labels = labels_of(detect(rows, "leiden", directed=True))
    assert labels[10] == labels[0] != labels[5] == labels[11]
    assert labels_of(detect([arc[::-1] for arc in rows], "leiden", directed=True)) == labels


def test_arcs_both_ways_score_as_edges():
    edges = pairs(planted(400, 0.3).edges)
    result = detect(edges, "leiden")
    scores = commdet_spark.evaluate(result, graph=table([*edges, *((v, u) for u, v in edges)]), directed=True)
    assert scores["graph"]["edges"] == 2 * len(edges)
    assert scores["modularity"] == pytest.approx(result.summary["modularity"])


@pytest.mark.parametrize("name", LEIDENALG)
def test_public_graphs_are_level_with_leidenalg(data, name):
    kind, file = "bipartite" if name.startswith("bipartite") else "directed", next((data / name).glob("[ae]*"))
    scores = [
        commdet_spark.detect(file, "leiden", seed=seed, **{kind: True}).summary["modularity"] for seed in range(5)
    ]
    assert statistics.median(scores) >= 0.995 * LEIDENALG[name]


@pytest.mark.parametrize("kind", KINDS)
def test_auto_finds_planted_communities_below_the_resolution_limit(kind):
    result = detect(purchases(4000, 2000 if kind == "bipartite" else 4000, 200, 0.1), "auto", **{kind: True})
    members = result.membership
    assert nmi(members["community"].to_numpy(), members["id"].to_numpy() % 200) > 0.98
    assert result.summary["warnings"] == []


@pytest.mark.parametrize(("kind", "weight"), product(KINDS, (None, "weight")))
def test_a_random_graph_is_no_better_than_chance(kind, weight):
    edges = purchases(600, 600, mixing=1)
    edges = edges.append_column("weight", pa.array(np.random.default_rng(1).exponential(size=len(edges))))
    assert "no better than chance" in detect(edges, "auto", weight=weight, **{kind: True}).summary["warnings"][0]


@pytest.mark.parametrize("kind", KINDS)
def test_the_likelihood_counts_the_arcs_that_could_be(kind):
    loaded, weights = built(arcs(3), **{kind: True}), oracle.arcs_of(arcs(3), kind == "bipartite")
    nodes = loaded.nodes.table().to_pylist()
    label = {(row["side"], row["id"]) if "side" in row else row["id"]: row["id"] % 3 for row in nodes}
    groups = Groups.of(np.array(list(label.values())))
    model = PlantedPartition.of(loaded.graph, groups, collapse(loaded.graph, groups))
    leaving, entering = (Counter(arc[end] for arc in weights) for end in (0, 1))
    linked = leaving.keys() | entering.keys()
    slots = [(u, v) for u, v in product(linked, linked) if u != v and (kind == "directed" or u[0] > v[0])]
    inside = [(u, v) for u, v in slots if label[u] == label[v]]
    assert (model.all_pairs, model.pairs.sum()) == (len(slots), len(inside))
    expected = [sum(leaving[u] * entering[v] for u, v in some) / len(weights) for some in (inside, slots)]
    assert (model.expected.sum(), model.expected.sum() + model.expected_between) == pytest.approx(expected)


@pytest.mark.parametrize("count", [1, 2, 5])
def test_popular_items_do_not_hide_the_communities(count):
    popular = {"src": np.arange(10_000), "dst": 20_000 + np.random.default_rng(1).integers(count, size=10_000)}
    edges = pa.concat_tables([purchases(10_000, 2000, 50), pa.table(popular)])
    result = detect(edges, "leiden", bipartite=True, rounds=1)
    truth = result.membership.set_column(1, "community", pa.array(result.membership["id"].to_numpy() % 50))
    assert result.summary["modularity"] > 0.998 * commdet_spark.evaluate(truth, graph=edges)["modularity"]


def test_an_item_with_many_users_is_no_projection():
    users = np.arange(200_000)  # their pairs would not fit in memory
    edges = pa.table({"src": np.append(users, [0, 1, -1, -2]), "dst": np.append(users * 0, [1, 1, 2, 2])})
    assert detect(edges, "leiden", bipartite=True, rounds=1).summary["graph"]["edges"] == 200_004


@pytest.mark.parametrize(("kind", "block_edges"), product(KINDS, (None, 300)))
def test_sizes_and_numbers_are_met(kind, block_edges):
    edges, options = purchases(600, 600), {kind: True, "block_edges": block_edges}
    graph = oracle.adjacency(list(oracle.arcs_of(pairs(edges), kind == "bipartite")))
    for limit in ({"max_size": 9}, {"k": 5}, {"k": 30}, {"min_size": 150}, {"resolution": "4,1"}):
        result = detect(edges, "leiden", rounds=1, **limit, **options)
        sizes, labels = result.communities["size"].to_pylist(), labels_of(result)
        assert limit.get("min_size", 1) <= min(sizes) <= max(sizes) <= limit.get("max_size", math.inf)
        assert len(sizes) == limit.get("k", len(sizes))
        assert oracle.is_connected(graph, labels)
        weights = oracle.arcs_of(pairs(edges), kind == "bipartite")
        assert result.summary["modularity"] == pytest.approx(oracle.directed_modularity(weights, labels))


@pytest.mark.parametrize("algorithm", [name for name in PUBLISHED if name != "leiden"])
def test_other_methods_refuse_direction_and_warn_of_two_sides(algorithm):
    with pytest.raises(commdet_spark.InputError, match=f"{algorithm} has no directed form.*auto and leiden"):
        detect(arcs(0), algorithm, directed=True)
    rows = [(2 * u, 2 * v + 1) for u, v in arcs(0)]
    result = detect(rows, algorithm, bipartite=True)
    assert any("triangles" in warning and "leiden" in warning for warning in result.summary["warnings"])
    labels = labels_of(result)
    assert result.summary["modularity"] == pytest.approx(oracle.directed_modularity(oracle.arcs_of(rows, True), labels))
    assert {node: label for (_, node), label in labels.items()} == labels_of(detect(rows, algorithm))
