"""Known labels are held: none changes, no two merge, and the other nodes gather round them."""

import random

import numpy as np
import pyarrow.parquet as pq
import pytest
from graphs import clique, labels_of, messy, planted

from commdet_spark import InputError, detect

VARIANTS = [{}, {"directed": True}, {"min_size": 6}, {"block_edges": 16}, {"warm_start": True}, {"bipartite": True}]


def named(result):
    of_community = dict(
        zip(*(result.arrow("communities")[name].to_pylist() for name in ("community", "label")), strict=True)
    )
    assert len(labels := list(filter(None, of_community.values()))) == len(set(labels))
    return {node: of_community[community] for node, community in labels_of(result).items()}


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("algorithm", ["auto", "leiden"])
def test_labels_are_held_at_every_level(algorithm, seed):
    rng, edges, options = random.Random(seed), messy(seed), VARIANTS[seed % len(VARIANTS)]
    edges = [(u, -1 - v) for u, v in edges] if "bipartite" in options else edges
    nodes = sorted({node for edge in edges for node in edge})
    fixed = {node: rng.choice("abcd") for node in rng.sample(nodes, len(nodes) // 3 + 1)}
    options = options | ({"previous": dict.fromkeys(nodes, 0)} if "warm_start" in options else {})
    result = detect(
        edges, algorithm, fixed=fixed, **options, **{"resolution": [2, 0.1]} if algorithm == "leiden" else {}
    )
    for level in range(max(result.hierarchy["level"].to_pylist()) + 1):
        found = {
            node[1] if "bipartite" in options else node: label for node, label in named(result.at_level(level)).items()
        }
        assert found.items() >= fixed.items()


def test_others_join_a_label_or_stay_apart():
    edges = [(4, 5), (9, 10), *(edge for first in range(0, 40, 5) for edge in clique(range(first, first + 5)))]
    result = detect(edges, fixed={0: 7, 15: 7, 5: 3, 99: 1})
    assert labels_of(result) == {node: (7, 3, 8, 7, 9, 10, 11, 12)[node // 5] for node in range(40)}
    assert result.summary["next_community_id"] == 13 and "(1) are not in the graph" in result.summary["notes"][0]
    assert labels_of(detect(edges, fixed=[{0, 15}, {5}]))[19] == 0
    assert labels_of(detect(edges, previous=[set(range(10, 15))], fixed={0: 0}))[10] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"algorithm": "mrlp"}, "belongs to auto and leiden"),
        ({"max_size": 3}, "would merge or divide"),
        ({"fixed": {"x": 1}}, "No node of --fixed"),
        ({"fixed": [{1}, {1, 2}]}, "has two labels"),
        ({"fixed": {"a": {1, 2}}}, "give a list of them"),
        ({"fixed": [(1, 2), (3, 4)]}, "may be pairs of id and label"),
    ],
)
def test_nonsense_is_a_clear_error(options, message):
    with pytest.raises(InputError, match=message):
        detect(clique(range(5)), **{"fixed": {1: 1}} | options)


def test_caltech_against_leidenalg(data):
    import igraph
    import leidenalg

    edges, truth = (pq.read_table(data / f"applied/caltech/{name}.parquet").to_pandas() for name in ("edges", "truth"))
    graph, ours, theirs = igraph.Graph(edges.to_numpy().tolist()), [], []
    for seed in range(10):
        known = truth.sample(frac=0.2, random_state=seed)
        rest, houses = truth.drop(known.index), sorted(set(truth.community))
        found = labels_of(detect(edges, fixed=known, seed=seed))
        assert [found[node] for node in known.id] == list(known.community)
        ours.append(np.mean([found[node] for node in rest.id] == rest.community))

        start, optimiser = np.arange(769) + len(houses), leidenalg.Optimiser()
        start[known.id] = np.searchsorted(houses, known.community)
        partition = leidenalg.ModularityVertexPartition(graph, np.unique(start, return_inverse=True)[1].tolist())
        optimiser.set_rng_seed(seed)
        optimiser.optimise_partition(partition, is_membership_fixed=(start < len(houses)).tolist())
        theirs.append(np.mean(np.array(partition.membership)[rest.id] == np.searchsorted(houses, rest.community)))
    print(f"accuracy {np.mean(ours):.4f}, leidenalg {np.mean(theirs):.4f}", np.round(ours, 3), np.round(theirs, 3))
    assert np.mean(ours) >= np.mean(theirs)


@pytest.mark.spark
def test_the_engines_agree(spark):
    graph = planted(600)
    options = {"fixed": graph.truth.slice(0, 100), "block_edges": 3000, "rounds": 1}
    local, on_spark = (detect(graph.edges, "leiden", engine=one, **options) for one in ("local", "spark"))
    assert local.summary["blocks"] > 2 and labels_of(local) == labels_of(on_spark)
