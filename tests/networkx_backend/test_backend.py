import inspect
import itertools
import random
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

from commdet_spark.networkx_backend import interface

pytestmark = [
    pytest.mark.skipif(not hasattr(nx.community, "leiden_communities"), reason="networkx has it from 3.5 on"),
    pytest.mark.filterwarnings("ignore:.*conversions to backend graphs"),
]
HAS_METRIC = "metric" in inspect.signature(getattr(nx.community, "leiden_communities", len)).parameters


def leiden(graph, *arguments, **keywords):
    keywords |= {"metric": "modularity"} if HAS_METRIC else {}  # its default is CPM
    found = nx.community.leiden_communities(graph, *arguments, backend="commdet", **keywords)
    assert nx.community.is_partition(graph, found) and all(type(members) is set for members in found)
    assert list(map(len, found)) == sorted(map(len, found), reverse=True)
    return found


def test_it_finds_karates_best_partition():
    graph = nx.karate_club_graph()
    assert nx.community.modularity(graph, leiden(graph, weight=None), None) == pytest.approx(0.4198, abs=1e-4)
    assert nx.community.modularity(graph, leiden(graph)) == pytest.approx(0.4449, abs=1e-4)
    assert [len(leiden(graph, resolution=resolution)) for resolution in (0, 1, 100)] == [1, 4, 34]


def test_nodes_may_be_any_hashable_objects():
    left, right, alone = [1, "1", (0, 1), frozenset("a")], [2.5, object(), b"x"], ((), ())
    graph = nx.Graph([*itertools.combinations(left, 2), *itertools.combinations(right, 2), (1, 2.5)])
    graph.add_node(alone)
    assert leiden(graph) == [set(left), set(right), {alone}]
    assert sum(map(len, leiden(nx.grid_2d_graph(4, 4)))) == 16
    assert leiden(nx.Graph()) == [] and leiden(nx.empty_graph(2)) == [{0}, {1}]


def test_weights_are_read_as_networkx_reads_them():
    graph = nx.cycle_graph(4)
    graph.add_edges_from([(1, 2), (3, 0)], weight=0.1, calls=9)
    assert leiden(graph) == [{0, 1}, {2, 3}]
    assert leiden(graph, weight="calls") == [{0, 3}, {1, 2}]
    graph[1][2]["weight"] = graph[3][0]["weight"] = 9  # behind the back of networkx's cache
    assert leiden(graph) == [{0, 3}, {1, 2}]
    for doubled, expected in [([(0, 1), (2, 3)], [{0, 1}, {2, 3}]), ([(1, 2), (3, 0)], [{0, 3}, {1, 2}])]:
        assert leiden(nx.MultiGraph([*graph.edges, *doubled * 3]), weight=None) == expected


@pytest.mark.parametrize(("loop", "expected"), [(0.4, [{0, 1}]), (0.6, [{0}, {1}])])
def test_self_loops_count_as_in_networkxs_modularity(loop, expected):
    graph = nx.Graph([(0, 1, {"weight": 8}), *((node, node, {"weight": 8 * loop}) for node in (0, 1))])
    assert leiden(graph) == expected == max([[{0, 1}], [{0}, {1}]], key=lambda one: nx.community.modularity(graph, one))


@pytest.mark.parametrize("make", [int, random.Random, np.random.default_rng, np.random.RandomState])
def test_the_seed_decides(make):
    graph = nx.grid_2d_graph(12, 12)
    assert leiden(graph, seed=make(1)) == leiden(graph, seed=make(1)) != leiden(graph, seed=make(2))


@pytest.mark.parametrize(
    ("weight", "keywords"),
    [
        (1, {"max_level": 2}),
        (1, {"resolution": -1}),
        (1, {"weight": len}),
        (-1, {}),
        (float("nan"), {}),
        ("x", {}),
        (None, {}),
    ],
)
def test_what_it_cannot_do_is_declined(weight, keywords):
    with pytest.raises(NotImplementedError):
        leiden(nx.Graph([(0, 1, {"weight": weight})]), **keywords)


def test_other_functions_are_declined():
    with pytest.raises(NotImplementedError):
        nx.community.leiden_partitions(nx.path_graph(3), backend="commdet")


@pytest.mark.parametrize("seed", range(8))
def test_a_directed_graph_gets_its_best_modularity(seed):
    rng = random.Random(seed)
    graph = nx.MultiDiGraph([(rng.randrange(6), rng.randrange(6), {"weight": rng.randint(1, 4)}) for _ in range(14)])
    # Before release 3.7, networkx refuses such a graph itself.
    found = leiden(graph, seed=1) if HAS_METRIC else interface.leiden_communities(interface.BackendGraph(graph))
    labellings = itertools.product(*(range(at + 1) for at in range(len(graph))))
    partitions = (nx.utils.groups(dict(zip(graph, labels, strict=True))).values() for labels in labellings)
    best = max(nx.community.modularity(graph, partition) for partition in partitions)
    assert nx.community.modularity(graph, found) == pytest.approx(best)


@pytest.mark.parametrize(("resolution", "sizes"), [(0.4, [4, 4]), (0.6, [1] * 8)])
def test_cpm_counts_the_arcs_that_could_be(resolution, sizes):
    graph = nx.DiGraph([*itertools.combinations(range(4), 2), *itertools.combinations(range(4, 8), 2), (0, 4)])
    found = interface.leiden_communities(interface.BackendGraph(graph), resolution=resolution, metric="cpm")
    assert list(map(len, found)) == sizes


def test_it_can_be_the_preferred_backend():
    with nx.config.backend_priority(algos=["commdet"]):
        assert nx.community.leiden_communities(nx.path_graph(2), resolution=0.5) == [{0, 1}]
        assert nx.shortest_path_length(nx.path_graph(3), 0, 2) == 2


def test_it_does_not_slow_the_import_of_networkx():
    program = "import networkx, sys; print(*{'commdet_spark', 'numba', 'pyarrow'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == ["commdet_spark"]
