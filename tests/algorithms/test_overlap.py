"""The further communities of each node, and scoring communities that overlap."""

import random
from collections import defaultdict
from fractions import Fraction

import oracle
import pyarrow as pa
import pytest
from graphs import METHODS, arcs, clique, detect, labels_of, messy, nodes_of, with_hubs

import commdet_spark
from commdet_spark import InputError, evaluate
from commdet_spark.cli import main


def shares_of(result):
    rows = result.arrow("overlap")
    keys = list(zip(nodes_of(rows), rows["community"].to_pylist(), strict=True))
    assert len(set(keys)) == len(keys)
    return dict(zip(keys, rows["share"].to_pylist(), strict=True))


def cover_of(result):
    members = defaultdict(set)
    for node, label in shares_of(result):
        members[label].add(node)
    return list(members.values())


def planted_cover(seed, nodes=3000, size=60):
    """30% of the nodes are in two communities. Each has about 14 edges into each of its own, and 3 at random."""
    rng, count = random.Random(seed), nodes // size
    truth = [set() for _ in range(count)]
    for node in range(nodes):
        for label in rng.sample(range(count), 2 if rng.random() < 0.3 else 1):
            truth[label].add(node)
    edges = [pair for members in truth for pair in clique(sorted(members)) if rng.random() < 14 / len(members)]
    return edges + [(rng.randrange(nodes), rng.randrange(nodes)) for _ in range(3 * nodes // 2)], truth


@pytest.mark.parametrize("algorithm", METHODS)
def test_it_follows_the_rule_after_any_method_and_changes_no_label(algorithm):
    for rows in (messy(1), messy(2), with_hubs(0)):
        options = {"block_edges": 200, "nodes": [5000], **({"k": 3} if algorithm == "iscd" else {})}
        result, plain = detect(rows, algorithm, overlap=True, **options), detect(rows, algorithm, **options)
        assert (result.membership, plain.overlap) == (plain.membership, None)
        edges = oracle.arcs_of([sorted(row) for row in rows])
        assert shares_of(result) == pytest.approx(oracle.overlap(edges, labels_of(result), Fraction(1, 3)))


@pytest.mark.parametrize("kind", ["directed", "bipartite"])
@pytest.mark.parametrize("ratio", [0, 0.25, 1])
def test_weights_ratios_and_kinds_of_graph(kind, ratio):
    for seed in range(4):
        rows, options = arcs(seed, weighted=True), {"weight": "weight", "block_edges": 30, "rounds": 1, kind: True}
        result = detect(rows, "leiden", overlap=True, overlap_ratio=ratio, **options)
        expected = oracle.overlap(oracle.arcs_of(rows, kind == "bipartite"), labels_of(result), Fraction(ratio))
        assert shares_of(result) == pytest.approx(expected)
        assert result.summary["overlap"]["memberships"] == len(expected)


def test_it_is_stored_under_the_lasting_ids(tmp_path):
    edges = [*clique(range(7)), *clique(range(7, 12)), (0, 7), (0, 8), (1, 9)]
    previous = pa.table({"id": [1, 9], "community": [40, 50]})
    detect(edges, "leiden", overlap=True, previous=previous, output=tmp_path / "out")
    result = commdet_spark.load(tmp_path / "out")
    assert result.overlap.schema == pa.schema({"id": pa.int64(), "community": pa.int64(), "share": pa.float64()})
    assert [tuple(row.values()) for row in result.overlap.to_pylist()[:3]] == [
        (0, 40, 0.75),
        (0, 50, 0.25),
        (1, 40, 6 / 7),
    ]
    assert result.summary["overlap"] == {"nodes": 1, "memberships": 13}
    detect(edges, output=tmp_path / "out", overwrite=True)
    assert not (tmp_path / "out" / "overlap").exists()


@pytest.mark.parametrize("algorithm", ["mrlp", "auto"])
def test_planted_overlaps_are_found(algorithm):
    for seed in range(2):
        edges, truth = planted_cover(seed)
        assert oracle.f1(truth, detect(edges, algorithm).to_sets()) < 0.9
        assert oracle.f1(truth, cover_of(detect(edges, algorithm, overlap=True))) >= 0.95


def test_f1_takes_repeated_ids_or_one_community_a_line(tmp_path, capsys):
    edges, truth = planted_cover(0, 400, 40)
    truth = [*truth[:6], {0, 1, 9000, 9001}]  # some nodes have no truth, and some of its ids no node
    lines, rows = tmp_path / "truth.cmty.txt", tmp_path / "truth.csv"
    lines.write_text("".join("\t".join(map(str, members)) + "\n" for members in truth))
    repeated = [f"{node},c{label}\n" for label, members in enumerate(truth) for node in members]
    rows.write_text("id,community\n" + "".join(repeated + repeated[:9]))
    plain, result = detect(edges), detect(edges, overlap=True, output=tmp_path / "out")
    for file in (lines, rows):
        assert evaluate(plain, file)["f1"] == pytest.approx(oracle.f1(truth, plain.to_sets()))
        for found in (result, tmp_path / "out", tmp_path / "out" / "overlap", result.overlap):
            scores = evaluate(found, file)
            assert scores["f1"] == pytest.approx(oracle.f1(truth, cover_of(result)))
            assert ("nmi" in scores, scores["only_in_truth"], scores["truth_communities"]) == (False, 2, 7)
    assert evaluate(result, plain)["nmi"] == 1
    assert evaluate(result, rows, graph=edges)["modularity"] == pytest.approx(plain.summary["modularity"])
    compared = commdet_spark.compare(edges, ["mrlp"], truth=rows, overlap=True).summary["methods"][0]
    assert compared["f1"] == pytest.approx(scores["f1"])
    assert main(["evaluate", str(tmp_path / "out"), "--truth", str(lines)]) == 0
    assert f"F1 {scores['f1']:.4f}: the mean over the true communities" in capsys.readouterr().out
    with pytest.raises(InputError, match="--graph scores a partition"):
        evaluate(rows, plain, graph=edges)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"overlap_ratio": 0.5}, "threshold of --overlap"), ({"overlap": True, "overlap_ratio": 3}, "from 0 to 1")],
)
def test_a_ratio_that_makes_no_sense_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        detect(messy(0), **options)
