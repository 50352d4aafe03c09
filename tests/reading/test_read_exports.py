"""Real exports: each gives the right graph, or a question whose answer does."""

import csv

import pytest
from graphs import labels_of

from commdet_spark import InputError, convert, detect, evaluate

# With what is asked without flags, the flags, and the nodes and edges.
GRAPHS = {
    "mail-several-recipients.csv": ("'To' seem to hold several ids.*--split ','", {"split": ","}, 6, 7),
    "carrier-first-no-header.dat": ("--src and --dst", {"src": 3, "dst": 5}, 6, 7),
    "linked-two-datasets.csv": (None, {}, 7, 4),
    "neo4j-id-spaces.csv": (None, {}, 5, 4),
    "typed-ends.csv": (
        "--src-type source_type --dst-type target_type",
        {"src_type": "source_type", "dst_type": "target_type"},
        5,
        4,
    ),
    "crawl-target-filled.csv": ("--src and --dst", {"src": "Source", "dst": "Destination"}, 6, 7),
    "crawl-target-sparse.csv": ("--src and --dst", {"src": "Source", "dst": "Destination"}, 6, 7),
    "empty-string-id.jsonl": ("an id is missing", {"skip_bad_rows": True}, 6, 6),
    "padded-id.jsonl": (None, {}, 4, 4),
    "gephi-type-column.csv": (None, {"directed": True}, 4, 5),
    "neighbours-equal-rows.csv": ("--input-format adjacency", {"input_format": "adjacency"}, 6, 8),
    "apoc-export.json": (None, {}, 5, 4),
    "apoc-export.csv": (None, {}, 4, 2),
    "advice-transfers.csv": (r"--src and --dst(?!.*--src (?!2 --dst 3))", {"src": 2, "dst": 3}, 7, 8),
    "advice-order-lines.csv": (r"--src and --dst(?!.*--src (?!1 --dst 2))", {"src": 1, "dst": 2}, 10, 10),
    "null-markers.csv": ("an id is missing", {"skip_bad_rows": True}, 3, 3),
    "pandas-float-ids.csv": (None, {}, 3, 3),
    "buyers-and-products.csv": ("--bipartite.*--no-bipartite", {"bipartite": True}, 8, None),
    "unknown-header.csv": ("--header or --no-header", {"header": True}, 3, 3),
    "gexf-no-edge-type.gexf": (None, {"directed": True}, 3, 4),
}
OTHERS = {"two-triangles.txt", "places.csv", "dotted-columns.parquet", "self-join.csv", "four-cliques.csv"}


@pytest.fixture
def exports(data):
    return data / "exports"


def test_every_expected_file_has_a_test(exports):
    with open(exports / "EXPECTED.tsv", encoding="utf-8") as file:
        names = {row["file"] for row in csv.DictReader(file, delimiter="\t")}
    assert names == {*GRAPHS, *OTHERS, "triangle.csv", "null-word-hub.csv"}


@pytest.mark.parametrize("name", GRAPHS)
def test_the_graph(exports, tmp_path, name):
    question, flags, nodes, edges = GRAPHS[name]
    if question:
        with pytest.raises(InputError, match=f"(?s){question}"):
            convert(exports / name, tmp_path / "out")
    summary = convert(exports / name, tmp_path / "out", **flags)
    assert summary["graph"]["nodes"] == nodes and edges in (None, summary["graph"]["edges"])
    assert ("an arc each way" in " ".join(summary["notes"])) == ("directed" in flags)


def test_integer_ids_stay_integers(exports):
    for name in ("null-markers.csv", "pandas-float-ids.csv"):
        assert detect(exports / name, skip_bad_rows=True).membership["id"].type == "int64"


def test_a_word_that_may_be_a_missing_id(exports):
    with pytest.raises(InputError, match=r"'NULL' has \d+ edges.*--missing-words"):
        detect(exports / "null-word-hub.csv", src=1, dst=2, header=True)


def test_a_truth_with_several_labels_in_a_cell(exports):
    scores = evaluate(detect(exports / "two-triangles.txt"), exports / "lfr-overlap-truth.dat")
    assert scores["truth_communities"] == 2 and scores.get("nmi") is None


def test_a_truth_whose_id_only_looks_the_same(exports):
    scores = evaluate(detect(exports / "places.csv"), exports / "truth-nbsp-id.csv")
    assert scores["matched"] == 4 or "look alike" in " ".join(scores["notes"])


@pytest.mark.parametrize(
    ("previous", "flags"),
    [("previous-minus-one.csv", {"algorithm": "mrlp", "warm_start": True}), ("previous-pandas-floats.csv", {})],
)
def test_previous_labels_as_other_tools_write_them(exports, previous, flags):
    labels = set(labels_of(detect(exports / "four-cliques.csv", previous=exports / previous, **flags)).values())
    assert len(labels) == 4 and {7, 9} <= labels


def test_iscd_answers_one_community_where_every_split_is_worse(exports):
    assert detect(exports / "triangle.csv", "iscd").summary["communities"] == 1


@pytest.mark.spark
@pytest.mark.integration
def test_frames_whose_names_spark_would_misread(exports, spark):
    dotted = spark.read.parquet(str(exports / "dotted-columns.parquet"))
    members = spark.read.csv(str(exports / "self-join.csv"), header=True)
    joined = members.alias("a").join(members.alias("b"), "team").where("a.id<b.id").select("a.id", "b.id")
    for frame, flags, edges in ((dotted, {"src": "a.id", "dst": "b.id", "weight": "rel.w"}, 7), (joined, {}, 6)):
        graph = detect(frame, "leiden", **flags).summary["graph"]
        assert (graph["nodes"], graph["edges"]) == (6, edges)
