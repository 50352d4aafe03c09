"""The kernels against plain Python, on seeded graphs cut into many blocks."""

import random
from collections import Counter, defaultdict

import networkx as nx
import numpy as np
import oracle
import pyarrow as pa
import pytest
from graphs import METHODS, WEIGHTED, built, by_entry, detect, labels_of, messy, with_hubs

from commdet_spark.graph.construction import numbering
from commdet_spark.graph.propagation import propagate
from commdet_spark.graph.similarity import edge_similarity
from commdet_spark.graph.sorting import sorted_keys
from commdet_spark.kernels.merging import adjacency, merges
from commdet_spark.kernels.similarity import neighbor_set
from commdet_spark.options.table import MEASURES

SEEDS = range(12)


def with_weights(edges, seed):
    rng = random.Random(seed)
    return [(u, v, rng.choice([0.0, 0.1, 0.25, 1.0, 3.0, 70.5])) for u, v in edges]


def added_up(edges):
    weights = defaultdict(Counter)
    for u, v, weight in edges:
        if u != v and weight:
            weights[u][v] += weight
            weights[v][u] += weight
    return weights


def assert_similarity(edges, block_edges, measure):
    graph, loaded = oracle.adjacency(edges), built(edges, block_edges)
    ids = loaded.nodes.ids.to_pylist()
    found = by_entry(loaded.graph, [part.load().weights for part in edge_similarity(loaded.graph, measure, np.float64)])
    expected = {(u, v): oracle.similarity(graph, measure, u, v) for u in graph for v in graph[u]}
    assert {(ids[u], ids[v]): value for (u, v), value in found.items()} == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("measure", MEASURES)
def test_similarity(measure):
    for edges, block_edges in [*((messy(seed), 4) for seed in SEEDS), (with_hubs(0), 2000)]:
        assert_similarity(edges, block_edges, measure)


@pytest.mark.parametrize("measure", ["common-neighbors", "adamic-adar"])
def test_similarity_of_neighbors_that_share_a_slot(measure):
    rng, nodes = random.Random(0), 3 * neighbor_set.MOST_SLOTS
    alike = [node for low in range(24) for node in range(low, nodes, neighbor_set.FEWEST_SLOTS)]
    degrees = [1000, 600, 300, 100, *[20] * 30, *[2] * 300]
    edges = [(node, other) for node, degree in zip(alike, degrees, strict=False) for other in rng.sample(alike, degree)]
    # The self-loops keep the other ids as nodes, so that numbering leaves the low bits as they are.
    assert_similarity([*edges, *((node, node) for node in range(nodes))], 2000, measure)


@pytest.mark.parametrize("least", [0, 2**32 - 5, 2**61 + 77])
@pytest.mark.parametrize("span", [0, 9, 2**32, 7 * 2**32 + 1, 2**60])
def test_sorted_keys(least, span):
    rng = random.Random(span)
    pieces = [[least + rng.randint(0, span) for _ in range(size)] for size in (3000, 0, 1, 500)]
    pieces += [[least + span, least], pieces[0][:50]]
    found = sorted_keys([np.array(piece, np.int64) for piece in pieces], least, least + span)
    assert found.tolist() == sorted(key for piece in pieces for key in piece)
    assert len(sorted_keys([], least, least + span)) == 0


@pytest.mark.parametrize("seed", SEEDS)
def test_weighted_cosine(seed):
    edges = with_weights(messy(seed), seed)
    weights, loaded = added_up(edges), built(edges, block_edges=4, weight="weight")
    ids = loaded.nodes.ids.to_pylist()
    found = by_entry(
        loaded.graph, [part.load().weights for part in edge_similarity(loaded.graph, "cosine", np.float64)]
    )
    expected = {(u, v): oracle.weighted_cosine(weights, u, v) for u in weights for v in weights[u]}
    assert {(ids[u], ids[v]): value for (u, v), value in found.items()} == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("measure", MEASURES)
def test_nsa(measure):
    for seed in SEEDS:
        graph = oracle.adjacency(messy(seed))
        for delta in ("auto", 0.0, 0.05, 0.25):
            result = detect(messy(seed), "nsa", similarity=measure, delta=delta, block_edges=10)
            assert oracle.as_sets(labels_of(result)) == oracle.as_sets(oracle.nsa(graph, measure, delta)), seed


def test_nsa_merges_go_on_while_gamma_falls():
    # A chain of four groups. The first is the only one due, but each merge lowers the host's gamma below the limit.
    weights = [(0, 1, 1), (1, 2, 1), (2, 3, 1), (0, 4, 90), (4, 5, 1)]
    rows = sorted([*weights, *((v, u, weight) for u, v, weight in weights)])
    entries = adjacency.empty_entries(len(rows), np.int32)
    entries[:] = [(v, weight, float(v < 4)) for _, v, weight in rows]
    offsets = np.searchsorted([u for u, _, _ in rows], np.arange(7))
    outgoing = np.bincount([u for u, _, _ in rows], [weight for _, _, weight in rows])
    state = adjacency.unmerged(offsets, entries, np.full(6, 2), np.array([1.0, 1, 1, 1, 900, 900]), outgoing)
    limit = 0.04
    gammas = merges.gammas_of(state, np.arange(6), 12)
    assert np.flatnonzero(gammas <= limit).tolist() == [0]
    absorbed, hosts, _, _ = merges.nsa_merges(state, np.array([0]), gammas[:1], limit, 12, 1.0)
    assert list(zip(absorbed, hosts, strict=True)) == [(0, 1), (1, 2), (2, 3)]


@pytest.mark.parametrize("seed", SEEDS)
def test_every_delta_on_the_curve_gives_its_partition(seed):
    auto = detect(messy(seed), "nsa")
    assert labels_of(detect(messy(seed), "nsa", delta=auto.summary["nsa"]["delta"])) == labels_of(auto)
    for point in auto.summary["nsa"]["curve"]:
        summary = detect(messy(seed), "nsa", delta=point["delta"]).summary
        assert (summary["communities"], summary["modularity"]) == pytest.approx(
            (point["communities"], point["modularity"]), abs=1e-12
        )


@pytest.mark.parametrize("measure", MEASURES)
def test_da(measure):
    merged = 0
    for seed in range(30):
        graph = oracle.adjacency(messy(seed))
        groups, expected = oracle.divide(graph, measure), oracle.da(graph, measure)
        divided = detect(messy(seed), "da", similarity=measure, divide_only=True, block_edges=10)
        result = detect(messy(seed), "da", similarity=measure, block_edges=10)
        assert oracle.as_sets(labels_of(divided)) == oracle.as_sets(groups), seed
        assert oracle.as_sets(labels_of(result)) == oracle.as_sets(expected), seed

        found = [oracle.links(graph, expected, group) for group in set(expected.values())]
        strong = sum(inside > sum(out.values()) for inside, out in found)
        assert result.summary["da"] == {
            "groups": len(set(groups.values())),
            "moved_share": sum(groups[u] != expected[u] for u in graph) / len(graph),
            "strong": strong,
            "weak": sum(inside > max(out.values(), default=0) for inside, out in found) - strong,
        }
        merged += groups != expected
    assert merged, "no graph tried the merges"


@pytest.mark.parametrize("k", [1, 2, 5, 12], ids="k={}".format)
def test_iscd_with_a_dense_and_a_sparse_model(k):
    for seed in range(25):
        graph = oracle.adjacency(messy(seed))
        if k <= len(graph):
            result = detect(messy(seed), "iscd", k=k, block_edges=10)
            assert oracle.as_sets(labels_of(result)) == oracle.as_sets(oracle.iscd(graph, k)), seed
            model, _ = oracle.iscd_model(graph, labels_of(result))
            rows = result.arrow("model/representativeness").to_pylist()
            assert {(row["id"], row["community"]): row["value"] for row in rows} == pytest.approx(
                {(node, label): value for node, values in model.items() for label, value in values.items()}
            )


@pytest.mark.parametrize("block_edges", [3, 20, None])
def test_propagation_ends_where_no_node_wants_to_move(block_edges):
    for seed in range(43):
        graph = (
            built(messy(seed), block_edges).graph if seed < 40 else built(with_hubs(seed), block_edges and 500).graph
        )
        stored = edge_similarity(graph, "cosine", np.float32)
        result = propagate(graph, seed, 1000, votes=stored)
        votes = defaultdict(Counter)
        for (u, v), value in by_entry(graph, [part.load().weights for part in stored]).items():
            votes[u][result.labels[v]] += float(value)
        assert result.converged
        assert all(scores[result.labels[u]] >= max(scores.values()) - 1e-8 for u, scores in votes.items()), seed


@pytest.mark.parametrize("seed", SEEDS)
def test_mrlp_levels_nest_and_meet_the_criterion(seed):
    graph = oracle.adjacency(messy(seed))
    rows = detect(messy(seed), resolution="0.2,3,1", seed=seed, block_edges=10).membership.to_pylist()
    assert all(row["levels"][0] == row["community"] for row in rows)
    for level, resolution in enumerate((3, 1, 0.2)):
        labels = {row["id"]: row["levels"][level] for row in rows}
        assert oracle.is_connected(graph, labels)
        assert len({tuple(row["levels"][level:]) for row in rows}) == len(set(labels.values()))
        for group in set(labels.values()):
            internal, outward = oracle.links(graph, labels, group)
            assert resolution * internal >= max(outward.values(), default=0) - 1e-9


@pytest.mark.parametrize("algorithm", METHODS)
def test_tables_and_modularity_against_networkx(algorithm):
    for seed in SEEDS:
        weighted = algorithm in WEIGHTED
        edges = with_weights(messy(seed), seed) if weighted else [(*edge, 1) for edge in messy(seed)]
        result = detect(edges, algorithm, block_edges=10, weight="weight" if weighted else None)
        labels, graph = labels_of(result), nx.Graph()
        graph.add_nodes_from(labels)
        rows = added_up(edges).items()
        graph.add_weighted_edges_from((u, v, w if weighted else 1) for u, row in rows for v, w in row.items())
        assert set(labels) == {end for edge in edges for end in edge[:2]}
        assert result.summary["graph"]["edges"] == graph.number_of_edges()
        assert result.summary["modularity"] == pytest.approx(nx.community.modularity(graph, oracle.as_sets(labels)))

        ranked = sorted(oracle.as_sets(labels), key=lambda members: (-len(members), min(members)))
        for number, (members, row) in enumerate(zip(ranked, result.communities.to_pylist(), strict=True)):
            boundary = nx.cut_size(graph, members, weight="weight")
            assert (row["community"], labels[min(members)], row["size"]) == (number, number, len(members))
            assert row["internal_weight"] == pytest.approx(graph.subgraph(members).size("weight"))
            assert row["boundary_weight"] == pytest.approx(boundary)
            assert row["conductance"] == pytest.approx(boundary and nx.conductance(graph, members, weight="weight"))
            strengths = sorted((graph.degree(u, "weight") for u in members), reverse=True)
            assert [graph.degree(u, "weight") for u in row["top_members"]] == pytest.approx(strengths[:5])

        between = Counter()
        for u, v, weight in graph.edges(data="weight"):
            if labels[u] != labels[v]:
                between[min(labels[u], labels[v]), max(labels[u], labels[v])] += weight
        found = result.community_edges.to_pylist()
        assert len(found) == len(between)
        assert {(row["src"], row["dst"]): row["weight"] for row in found} == pytest.approx(dict(between))


ID_KINDS = {
    "dense": lambda rng: rng.randrange(-50, 300),
    "sparse": lambda rng: rng.choice([-(2**63), 2**63 - 1, rng.randrange(300) ** 7 - 2**40]),
    "names": lambda rng: "".join(rng.choices("ab\0é😀", k=rng.randrange(5))),
    "long prefixes": lambda rng: (
        rng.choice(["http://one.example/a/", "http://two.example/b/", ""]) + str(rng.random())[:5]
    ),
    "one prefix": lambda rng: f"user_{rng.randrange(500):012}" if rng.random() < 0.99 else rng.choice(["u", "zz"]),
}


@pytest.mark.parametrize("kind", ID_KINDS)
def test_nodes_are_numbered_in_the_order_of_their_ids(kind, monkeypatch):
    from commdet_spark.engines.local import LocalEngine
    from commdet_spark.graph.construction.build import EdgePart, Edges, Recipe, build_graph

    monkeypatch.setattr(numbering, "ENDS_PER_RANGE", 100)
    rng = random.Random(kind)
    edges = [(ID_KINDS[kind](rng), ID_KINDS[kind](rng)) for _ in range(1500)]
    arrow = pa.int64() if isinstance(edges[0][0], int) else pa.large_string()
    columns = [[pa.array(ends, arrow) for ends in zip(*edges[at::7], strict=True)] for at in range(7)]
    engine, expected = LocalEngine(2), oracle.adjacency(edges)
    parts = [EdgePart.store(pa.record_batch(ends, ["src", "dst"]), engine.store) for ends in columns]
    numbered = numbering.number_nodes(engine, [part.ends for part in parts], "edges")
    graph = build_graph(engine, Edges.numbered(parts, numbered), Recipe(), 50).graph
    ids = numbered.ids.to_pylist()
    assert ids == list(expected)
    entries = by_entry(graph, [block.load().neighbors for block in graph.blocks])
    assert {(ids[u], ids[v]) for u, v in entries} == {(u, v) for u in expected for v in expected[u]}
