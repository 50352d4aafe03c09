"""The reader guesses only with evidence, and ordinary tables give it enough."""

import contextlib
import csv
import random
import zipfile

import networkx as nx
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from read_back import read_back, saved
from samples import MATRIX, TEXTS, delimited

from commdet_spark import InputError, convert, detect, evaluate
from commdet_spark.options.table import INPUT_FORMATS
from commdet_spark.reading.recognition.formats import FORMATS

NO_ENDS = {
    "seconds": lambda at: 1_700_000_000 + 20 * at,
    "milliseconds": lambda at: 1_700_000_000_000 + 977 * at,
    "seconds from the start": lambda at: 5000 + 20 * (at // 2),
    "dates": lambda at: f"2026-03-{at % 28 + 1:02}",
    "dates with slashes": lambda at: f"{at % 12 + 1}/7/2026",
    "packed dates": lambda at: 20260301 + at % 28,
    "clock": lambda at: f"08:{at % 60:02}:00",
    "row numbers": lambda at: at,
    "row numbers from 1": lambda at: at + 1,
    "layers": lambda at: 1000 + at % 2,
    "tag": lambda at: "edge",
    "flags": lambda at: ["True", "False"][at % 2],
    "fractions": lambda at: 0.37 + at / 7,
}
SPELLINGS = {"numbers": int, "names": "user{}".format}


def graphs():
    yield [(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 2)]
    yield list(nx.karate_club_graph().edges)
    yield list(nx.gnm_random_graph(300, 2000, seed=1).edges)


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("kind", NO_ENDS)
def test_a_column_before_the_ends_is_not_taken_for_one(tmp_path, kind, spelling):
    for edges in graphs():
        edges = [tuple(map(SPELLINGS[spelling], edge)) for edge in edges]
        path = saved(tmp_path, delimited([(NO_ENDS[kind](at), *edge) for at, edge in enumerate(edges)], "\t"))
        with pytest.raises(InputError, match=rf"column 2 \('{edges[0][0]}'.*--src 2 --dst 3"):
            read_back(path)
        assert read_back(path, src=2, dst=3).rows == edges


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize(
    "between",
    [lambda at: "knows", lambda at: ["likes", "pays"][at % 2], lambda at: "->", NO_ENDS["dates"], NO_ENDS["seconds"]],
)
def test_nor_is_one_between_them(tmp_path, between, spelling):
    for edges in graphs():
        rows = [(SPELLINGS[spelling](a), between(at), SPELLINGS[spelling](b)) for at, (a, b) in enumerate(edges)]
        with pytest.raises(InputError, match="--src 1 --dst 3"):
            read_back(saved(tmp_path, delimited(rows, " ")))


@pytest.mark.parametrize("form", ["csv", "jsonl", "parquet", "arrow", "pandas"])
@pytest.mark.parametrize(
    "decoys",
    [
        {"flag_1": [0, 1, 1, 0], "flag_2": [1, 1, 0, 0]},
        {"level_a": [2, 3, 2, 0], "level_b": [2, 3, 3, 0]},
        {"from": ["2026-01-01", "2026-02-01"] * 2, "to": ["2026-02-01", "2026-03-01"] * 2},
        {"x": [0.1, 0.2, 0.3, 0.4], "y": [1.5, 2.5, 3.5, 4.5]},
    ],
    ids=lambda decoys: next(iter(decoys)),
)
def test_names_that_only_hint_need_the_values_to_agree(tmp_path, form, decoys):
    frame, path = pd.DataFrame(decoys | {"cat": ["p", "q", "r", "s"], "dog": ["q", "r", "s", "t"]}), tmp_path / "edges"
    frame.to_csv(path, index=False) if form == "csv" else frame.to_json(path, orient="records", lines=True)
    if form == "parquet":
        pq.write_table(pa.table(frame), path)
    given = {"arrow": pa.table(frame), "pandas": frame}.get(form, path)
    with pytest.raises(InputError, match=r"'cat' \('p', 'q', 'r'\).*--src 3 --dst 4"):
        read_back(given)
    assert read_back(given, src=3, dst=4).rows[0] == ("p", "q")


def test_a_matrix_in_a_typed_table_is_not_taken_for_edges():
    with pytest.raises(InputError, match="adjacency matrix"):
        read_back(pa.table(dict(zip("abcdef", MATRIX * 4, strict=True))))


def ordinary_graphs(rng):
    for size in (2, 3, 4, 5, 6, 9, 30, 400):
        yield from (
            nx.path_graph(size),
            nx.star_graph(size),
            nx.cycle_graph(size + 1),
            nx.complete_graph(min(size, 12)),
        )
        yield nx.gnm_random_graph(size + 2, 3 * size, seed=rng.randrange(99))
        yield nx.barabasi_albert_graph(size + 2, 2, seed=rng.randrange(99))


EXTRAS = {
    "ones": lambda at, rng: [1],
    "counts": lambda at, rng: [rng.randint(1, 9)],
    "fractions": lambda at, rng: [round(rng.random() + 0.01, 3)],
    "times": lambda at, rng: [1_200_000_000 + 61 * at],
    "signs and times": lambda at, rng: [rng.choice([-1, 1]), 1_200_000_000 + rng.randrange(10**7)],
    "kinds": lambda at, rng: [rng.choice(["friend", "colleague"])],
    "steps": lambda at, rng: [at + 1],
}


@pytest.mark.parametrize("extras", EXTRAS)
def test_ordinary_tables_need_no_flag(tmp_path, extras):
    rng = random.Random(extras)
    for graph in ordinary_graphs(rng):
        spell = rng.choice([int, lambda node: node + 1, lambda node: 1_500_000_000 + node, "user{}".format])
        edges = [(spell(a), spell(b)) for a, b in graph.edges]
        text = delimited([(*edge, *EXTRAS[extras](at, rng)) for at, edge in enumerate(edges)], rng.choice(" \t,"))
        assert read_back(saved(tmp_path, text)).rows == edges, text[:200]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('/* made up */\nstrict DiGraph "g" {\n a -> b\n}\n', "DOT"),
        ("graph{a--b}", "DOT"),
        ("nodedef>name VARCHAR,label VARCHAR\na,A\nedgedef>node1 VARCHAR,node2 VARCHAR\na,a\n", "GDF"),
        ("1 A\n2 B\n#\n1 2\n", "Trivial Graph Format"),
        ("a 2\nb {}\nc {}\nb 0\n", "multiline adjacency list"),
        ("v 0 1\nv 1 1\nv 2 1\ne 0 1 1\ne 1 2 1\n", "tags"),
        ("[[0, 1, 1], [1, 0, 0], [1, 0, 0]]", "adjacency matrix"),
        ("Ann Lee Bo Ray 3\nBo Ray Cy 1\nCy Ed 2\n", "blanks in its names"),
        ("(1, 2)\n(2, 3)\n", "brackets"),
        ("Ann Lee Bo Ray {}\nBo Ray Cy Orr {'weight': 2}\n", "blanks in its names"),
        ("date,amount\n2026-01-01,5\n2026-01-02,7\n", "times"),
        ("1,2\n2,3\na\nb;c\nd e\n" * 2, "not seem to be one table"),
    ],
)
def test_another_format_is_refused_even_with_skip_bad_rows(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_back(saved(tmp_path, text), skip_bad_rows=True)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("(0, 1)\t(0, 2)\n(0, 2)\t(1, 2)\n", [("(0, 1)", "(0, 2)"), ("(0, 2)", "(1, 2)")]),
        ('src,dst,note\n1,2,"\n{\n<?xml\n"\n', [(1, 2)]),
        ("p q 1 2\nq r 1 3\n", [("p", "q"), ("q", "r")]),
        ("graph tree\ntree leaf\n", [("graph", "tree"), ("tree", "leaf")]),
        ("1 2 3\n2 3 1\n3 1 2\n", [(1, 2), (2, 3), (3, 1)]),
        ("src,dst,w\n0,1,1\n1,0,1\n1,1,0\n", [(0, 1), (1, 0), (1, 1)]),
        ("u,v,weight\n1,0,1\n2,0,1\n3,0,1\n", [(1, 0, 1), (2, 0, 1), (3, 0, 1)]),
        ("% bip\n1 3\n2 3\n", [(1, 3), (2, 3)]),
        ("250.01,401.9\n401.9,272.4\n", [("250.01", "401.9"), ("401.9", "272.4")]),
    ],
)
def test_what_only_resembles_another_format(tmp_path, text, rows):
    assert read_back(saved(tmp_path, text)).rows == rows


@pytest.mark.parametrize(
    "text",
    [
        '"V1" "V2"\n"1" 10 20\n"4" 20 10\n',
        "V1\tV2\n1\t10\t20\n2\t20\t10\n",
        "from to\n1 10 20\n2 20 10\n",
        '"from","to"\n"x",10,20\n"y",20,10\n',
    ],
)
def test_the_row_names_of_r(tmp_path, text):
    assert read_back(saved(tmp_path, text)).rows == [(10, 20), (20, 10)]


def test_rows_may_lack_a_weight_that_nobody_asked_for(tmp_path):
    path = saved(tmp_path, "1 2\n" * 400 + "2 3 0.5\n")
    assert read_back(path).rows[-1] == (2, 3)
    assert read_back(saved(tmp_path, "a b 2\na c\nb c 0,5\n")).rows == [("a", "b"), ("a", "c"), ("b", "c")]
    for text in ("a b 2\nb c 1\na 3\n", "1 2 2\n1 3 1\n2 0.5\n", "1 2\n1 3\n2 3 x\n", "1 2 7\n1 3 7\n2 3"):
        with pytest.raises(InputError, match="line 3"):
            read_back(saved(tmp_path, text))


@pytest.mark.parametrize(
    ("header", "asks"),
    [
        ("userId,movieId", True),
        ("customer,product", True),
        ("user_id,friend_id", False),
        ("user1,user2", False),
        ("employee,manager", False),
    ],
)
def test_two_kinds_of_node_are_not_merged_in_silence(tmp_path, header, asks):
    path = saved(tmp_path, f"{header}\n1,2\n2,3\n")
    for edges in (path, pd.read_csv(path)):
        with pytest.raises(InputError, match="two kinds of node") if asks else contextlib.nullcontext():
            assert detect(edges).summary["graph"]["nodes"] == 3
        assert [detect(edges, bipartite=flag).summary["graph"]["nodes"] for flag in (False, True)] == [3, 4]
    assert not read_back(saved(tmp_path, f"{header}\n1,8\n2,9\n")).warnings


def resaved(text):
    yield from (text.replace("\n", end).encode() for end in ("\r\n", "\r", "\n\n"))
    yield from (text.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32"))
    yield from (text.rstrip().encode(), f"\n\n{text}\n\n".encode())


@pytest.mark.parametrize("name", TEXTS)
def test_each_format_however_it_is_saved(tmp_path, name):
    text, expected = TEXTS[name]
    for content in resaved(text):
        assert read_back(saved(tmp_path, content, name)).pairs == expected, content
    try:
        assert read_back(saved(tmp_path, f"Export of Monday\n\n{text}", name)).pairs == expected
    except InputError as error:
        assert "below other text" in str(error)


def test_a_zip_with_a_graph_and_its_notes(tmp_path):
    def zipped(**members):
        with zipfile.ZipFile(tmp_path / "g.zip", "w") as archive:
            for name, text in members.items():
                archive.writestr(name.replace("_", "."), text)
        return tmp_path / "g.zip"

    gml = "graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] ]"
    assert read_back(zipped(club_gml=gml, club_txt="About the club")).rows == [(1, 2)]
    assert read_back(zipped(README_txt="About it", g_adjlist="1 2 3\n")).rows == [(1, 2), (1, 3)]
    with pytest.raises(InputError, match=r"2 files \('club\.gml', 'edges\.txt'\)"):
        read_back(zipped(club_gml=gml, edges_txt="1 2\n"))


def test_input_format_takes_every_format_that_is_read():
    assert {one.name for one in FORMATS} - {"", "workbook"} == set(INPUT_FORMATS)


def test_files_that_were_once_misread(data, tmp_path):
    """The graph is right with these flags. Without them it is refused, or comes with a note that names them."""
    folder = data / "misread"
    needs = {
        "time-first.txt": {"src": 2, "dst": 3},
        "r-exponent-late.csv": {"numeric_ids": True},
        "thousands.tsv": {"numeric_ids": True},
        "user-item.csv": {"bipartite": True},
        "relationships.csv": {"nodes_id": "title"},
    }
    refused = {"small.dot": "DOT", "names-with-blanks.edgelist": "blanks"}
    with open(folder / "EXPECTED.tsv", encoding="utf-8") as file:
        expected = list(csv.DictReader(file, delimiter="\t"))
    assert len(expected) > 30
    for row in expected:
        name, (flag, value) = row["file"], ["", "", *row["flags"].split()][-2:]
        options = {"--weight": {"weight": value}, "--nodes": {"nodes": folder / value}}.get(flag, {})
        try:
            summary = convert(folder / name, tmp_path / "out", overwrite=True, **options)
            said = " ".join(summary["notes"] + summary["warnings"])
        except InputError as error:
            summary, said = None, str(error)
        if name in refused:
            assert summary is None and refused[name] in said
        elif flag == "--truth":
            scores = evaluate(detect(folder / name), folder / value)
            assert scores["matched"] >= 6 and (value != "equal.cmty.txt" or round(scores["nmi"], 2) == 0.08)
            assert ("look alike" in " ".join(scores["notes"])) == ("case" in value)
        else:
            assert all(f"--{key.replace('_', '-')}" in said for key in needs.get(name, ()))
            graph = convert(folder / name, tmp_path / "out", overwrite=True, **options, **needs.get(name, {}))["graph"]
            assert (graph["nodes"], graph["edges"]) == (int(row["nodes"]), int(row["edges"])), name
