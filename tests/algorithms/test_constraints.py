"""A maximum size, the hierarchy, and a given number of communities."""

import random
from collections import Counter

import networkx as nx
import oracle
import pytest
from graphs import clique, detect, grid, labels_of, messy, pairs, planted

import commdet_spark
from commdet_spark import InputError
from commdet_spark.algorithms import leiden

STAR = [(0, leaf) for leaf in range(1, 60)]
AWKWARD = {
    "star": STAR,
    "star with its hub last": [(60, leaf) for leaf in range(60)],
    "clique": clique(range(40)),
    "K(4,40)": [(u, v) for u in range(4) for v in range(4, 44)],
    "path": [(node, node + 1) for node in range(300)],
    "star, clique and grid": [*STAR, *clique(range(59, 90)), *((u + 89, v + 89) for u, v in grid(12))],
    "self-loops": [(node, node) for node in range(5)],
    "empty": [],
}


def assert_is_a_tree(result):
    """Children partition their parent, and the leaves are the communities. Returns each row's nodes."""
    rows, labels = result.hierarchy.to_pylist(), labels_of(result)
    by_id = {row["community"]: row for row in rows}
    assert len(by_id) == len(rows) and by_id.keys() - {row["parent"] for row in rows} == set(labels.values())
    nodes = {community: set() for community in by_id}
    for node, community in labels.items():
        while community is not None:
            nodes[community].add(node)
            community = by_id[community]["parent"]
    for row in rows:
        assert row["size"] == len(nodes[row["community"]])
        assert row["level"] == (0 if row["parent"] is None else by_id[row["parent"]]["level"] + 1)
    return nodes


def assert_holds(edges, most, algorithm="leiden", **options):
    result = detect(edges, algorithm, max_size=most, **options)
    graph, labels = nx.Graph([edge[:2] for edge in edges]), labels_of(result)
    assert labels.keys() == set(graph) and max(Counter(labels.values()).values(), default=0) <= most
    only_divisions = algorithm == "leiden" and not options.keys() & {"min_size", "resolution"}
    for community, members in assert_is_a_tree(result).items():
        assert nx.is_connected(graph.subgraph(members))
        if community not in labels.values() and only_divisions:
            assert len(members) > most
    return result


@pytest.mark.parametrize("algorithm", ["leiden", "auto"])
@pytest.mark.parametrize("shape", AWKWARD)
def test_the_limit_is_hard(shape, algorithm):
    blocks = {"block_edges": len(AWKWARD[shape]) // 2 + 1, "rounds": 1}
    for most, options in ((1, {}), (2, blocks), (7, {}), (25, blocks)):
        assert_holds(AWKWARD[shape], most, algorithm, **options)


@pytest.mark.parametrize("seed", range(60))
def test_the_limit_holds_with_any_other_option(seed):
    rng = random.Random(seed)
    edges, most = [(u, v, rng.choice([0.01, 1.0, 3.0])) for u, v in messy(seed)], rng.randint(1, 12)
    algorithm = rng.choice(["leiden", "auto"])
    choices = {"weight": "weight", "block_edges": 20, "rounds": 1, "min_size": rng.randint(1, most)}
    choices |= {"resolution": [2, 0.3], "objective": "cpm"} if algorithm == "leiden" else {}
    options = {name: value for name, value in choices.items() if rng.random() < 0.4}
    if rng.random() < 0.4:
        options |= {"previous": detect(messy(seed + 1), "auto", max_size=5), "warm_start": rng.random() < 0.7}
    assert_holds(edges, most, algorithm, **options)


def test_what_modularity_cannot_divide_is_cut_into_few():
    assert detect(clique(range(100)), "leiden", max_size=30).communities["size"].to_pylist() == [30, 30, 30, 10]
    assert detect(STAR, "leiden", max_size=20).communities["size"].to_pylist() == [20] + [1] * 40
    assert detect(clique(range(100)), "leiden", max_size=4).communities["size"].to_pylist() == [4] * 25


@pytest.mark.parametrize("options", [{}, {"rounds": 1, "block_edges": 5000}])
def test_dividing_recovers_the_communities_that_modularity_joins(options):
    graph = commdet_spark.generate("girvan-newman", nodes=6000, communities=200)
    plain, result = detect(graph.edges, "leiden", **options), assert_holds(pairs(graph.edges), 40, **options)
    assert (
        commdet_spark.evaluate(plain, graph.truth)["ami"]
        < 0.9
        < 0.99
        < commdet_spark.evaluate(result, graph.truth)["ami"]
    )
    nodes = assert_is_a_tree(result)
    top = [nodes[row["community"]] for row in result.hierarchy.to_pylist() if row["level"] == 0]
    assert sorted(map(sorted, top)) == sorted(map(sorted, plain.to_sets()))


@pytest.mark.parametrize("rounds", [None, 1])
def test_a_warm_start_from_larger_communities_divides_as_well_as_a_cold_one(rounds):
    edges = commdet_spark.generate("girvan-newman", nodes=6000, communities=200).edges
    options = {"max_size": 40, "rounds": rounds, "previous": detect(edges, "leiden")}
    cold, warm = (detect(edges, "leiden", warm_start=on, **options).summary["modularity"] for on in (False, True))
    assert warm > 0.99 * cold


def test_all_large_communities_are_divided_together(monkeypatch):
    calls, optimise = [], leiden.optimise
    monkeypatch.setattr(leiden, "optimise", lambda *given, **more: calls.append(1) or optimise(*given, **more))
    rows = detect(planted(5000).edges, "leiden", max_size=10).hierarchy.to_pylist()
    assert len({row["parent"] for row in rows}) > 100 and len(calls) <= 6


def test_a_limit_that_nothing_passes_changes_no_label():
    edges = planted(600).edges
    result = assert_holds(pairs(edges), 600)
    assert result.membership == detect(edges, "leiden").membership and detect(edges, "leiden").hierarchy is None


@pytest.mark.parametrize("algorithm", ["mrlp", "leiden"])
def test_several_resolutions_are_the_levels_of_the_hierarchy(algorithm, tmp_path):
    edges, options = planted(1500, 0.4).edges, {"resolution": [4, 1, 0.05], "output": tmp_path / "out"}
    detect(edges, algorithm, previous=detect(edges, "da"), **options)
    result = commdet_spark.load(tmp_path / "out")
    nodes, rows = assert_is_a_tree(result), result.hierarchy.to_pylist()
    for level in range(3):
        listed = {}
        for row in result.membership.to_pylist():
            listed.setdefault(row["levels"][2 - level], set()).add(row["id"])
        of_level = [nodes[row["community"]] for row in rows if row["level"] == level]
        assert sorted(map(sorted, of_level)) == sorted(map(sorted, listed.values()))
    assert detect(edges, algorithm, overwrite=True, output=tmp_path / "out").hierarchy is None
    assert not (tmp_path / "out" / "hierarchy").exists()


def test_the_minimum_gives_way_to_the_maximum_and_says_so():
    result = assert_holds(STAR, 20, min_size=2)
    assert result.summary["communities"] == 41 and "(40) stay below --min-size" in result.summary["warnings"][0]
    edges = pairs(planted(600).edges)
    without, result = assert_holds(edges, 30), assert_holds(edges, 30, min_size=8)
    assert without.communities["size"][-1].as_py() < 8 <= result.communities["size"][-1].as_py()
    assert not result.summary["warnings"]


@pytest.mark.parametrize("seed", range(25))
def test_any_possible_number_is_met_exactly(seed):
    rng = random.Random(seed)
    edges = [(u, v, rng.choice([1e-40, 1.0, 3.0])) for u, v in messy(seed)]
    graph = nx.Graph([edge[:2] for edge in edges])
    least = nx.number_connected_components(graph)
    choices = {"weight": "weight", "block_edges": 20, "objective": "cpm", "resolution": rng.choice([0.1, 5])}
    options = {name: value for name, value in choices.items() if rng.random() < 0.4}
    for k in {least, min(least + 1, len(graph)), rng.randint(least, len(graph)), len(graph)}:
        labels = labels_of(detect(edges, "leiden", k=k, **options))
        assert len(set(labels.values())) == k and oracle.is_connected(
            oracle.adjacency([edge[:2] for edge in edges]), labels
        )


@pytest.mark.parametrize("shape", ["star", "clique", "K(4,40)", "path"])
def test_awkward_shapes_get_their_number(shape):
    for k in (1, 2, 17):
        labels = labels_of(detect(AWKWARD[shape], "leiden", k=k))
        assert len(set(labels.values())) == k and oracle.is_connected(oracle.adjacency(AWKWARD[shape]), labels)


@pytest.mark.parametrize(("communities", "mixing", "least"), [(200, 0.3, 0.99), (10, 0.45, 0.9)])
def test_the_true_number_gives_the_true_communities(communities, mixing, least):
    graph = commdet_spark.generate("girvan-newman", nodes=6000, communities=communities, mixing=mixing)
    for resolution in (1, 2.5):  # from too few, or from many tiny ones besides
        result = detect(graph.edges, "leiden", k=communities, resolution=resolution)
        assert commdet_spark.evaluate(result, graph.truth)["ami"] > least


def test_fewer_communities_keep_up_with_greedy_merging():
    graph = nx.Graph(pairs(planted(600, 0.2).edges))
    for k in (2, 5):
        greedy = nx.community.greedy_modularity_communities(graph, cutoff=k, best_n=k)
        assert detect(graph, "leiden", k=k).summary["modularity"] > 0.98 * nx.community.modularity(graph, greedy)


def test_compare_gives_k_to_every_method_that_has_it():
    results = commdet_spark.compare(planted(600).edges, "iscd,leiden", k=3).results
    assert [result.summary["communities"] for result in results.values()] == [3, 3]


@pytest.mark.parametrize("k", [2, 3, 5, 8])
def test_a_warm_start_with_k_is_never_worse(k):
    for edges in (grid(7), *([(node, node + 1) for node in range(size - 1)] for size in (30, 50, 77))):
        first = detect(edges, "leiden", k=k)
        for seed in range(3):
            again = detect(edges, "leiden", k=k, previous=first, warm_start=True, seed=seed).summary
            assert again["communities"] == k and again["modularity"] >= first.summary["modularity"] - 1e-12


@pytest.mark.parametrize(
    ("algorithm", "options", "words"),
    [
        ("leiden", {"k": 2}, "3 connected components.*--k 3 or more"),
        ("leiden", {"k": 7}, r"fewer nodes \(6\)"),
        ("leiden", {"k": 3, "max_size": 5}, "one of the two"),
        ("leiden", {"k": 3, "min_size": 2}, "one of the two"),
        ("leiden", {"k": 3, "resolution": [1, 2]}, "at most one --resolution"),
        ("leiden", {"max_size": 0}, "max-size"),
        ("auto", {"max_size": 4, "min_size": 5}, "both cannot hold"),
        ("auto", {"resolution": 2}, "auto has no --resolution"),
        ("mrlp", {"max_size": 4}, "belongs to auto and leiden"),
    ],
)
def test_what_cannot_hold_is_refused(algorithm, options, words, tmp_path):
    with pytest.raises(InputError, match=words):
        detect([(0, 1), (2, 3), (4, 5)], algorithm, output=tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())
