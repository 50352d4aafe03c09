import json
import re
import shutil
import zlib
from decimal import Decimal
from html.parser import HTMLParser
from itertools import product

import numpy as np
import pyarrow as pa
import pytest

import commdet_spark
from commdet_spark import InputError
from commdet_spark.cli import main
from commdet_spark.options.methods import METHODS
from commdet_spark.reporting.charts import Axis
from commdet_spark.reporting.explore import links
from commdet_spark.reporting.layout import place_discs, place_nodes
from commdet_spark.reporting.networks import whole_graph
from commdet_spark.reporting.page import report_html
from commdet_spark.results.table_parts import Rows


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.words = [], []
        self.feed(re.sub(r"<(style|script)>.*?</\1>", "", markup, flags=re.DOTALL))
        self.text = " ".join(" ".join(self.words).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.words.append(data)

    def count(self, kind):
        return sum(attributes.get("class") == kind for _, attributes in self.tags)


def page_of(edges, *method, **options):
    markup = report_html(commdet_spark.detect(edges, *method, **options))
    assert not re.search(r"\b(nan|inf)\b", re.sub(r'data-excerpt="[^"]*"', "", markup))
    return Page(markup)


def table_of(pairs, id_type=None):
    id_type = id_type or pa.int64()
    return pa.table({"src": pa.array([a for a, _ in pairs], id_type), "dst": pa.array([b for _, b in pairs], id_type)})


@pytest.fixture(scope="module")
def karate():
    return commdet_spark.generate("karate").edges.select(["src", "dst"])


@pytest.mark.parametrize(
    ("method", "options", "titles"),
    [
        ("mrlp", {"resolution": [2, 1, 0.5]}, ["Levels by resolution", "--resolution 2,1,0.5"]),
        ("auto", {}, ["Levels", "(this page)", "Chose level "]),
        ("leiden", {}, ["Levels by resolution"]),
        ("iscd", {}, ["Choosing k", "Candidates for k", "The objective F", "k = 2"]),
        ("iscd", {"k": 3}, ["Choosing k", "k = 3"]),
        ("nsa", {}, ["Modularity against δ", "start from 8 groups", "this run"]),
        ("nsa", {"delta": 0.123}, ["stopped at δ = 0.123", "this run"]),
        ("da", {}, ["Groups after dividing 3"]),
    ],
)
def test_the_page_has_the_figures_and_the_method_s_own(karate, method, options, titles):
    result = commdet_spark.detect(karate, method, **options)
    page, summary = Page(report_html(result)), result.summary
    expected = [f"{method} found {summary['communities']} communities in a graph of 34 nodes and 78 edges."]
    expected += [f"Modularity {summary['modularity']:.3f}", "The whole graph", "Community sizes", "Time by phase"]
    assert [words for words in expected + titles if words not in page.text] == []
    assert page.count("disc") == summary["communities"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "pairs", [[], [(1, 1)], [(1, 1), (2, 2)], [(1, 2)], [(0, leaf) for leaf in range(1, 60)], [(1, 2), (3, 4), (5, 5)]]
)
def test_the_smallest_graphs_have_a_page(method, pairs):
    assert f"{method} found" in page_of(table_of(pairs), method).text


@pytest.mark.parametrize(
    ("ids", "id_type", "shown"),
    [
        ([2**63 - 1, 2**53 + 1, -1], pa.int64(), "9007199254740993"),
        ([2**64 - 1, 1, 2], pa.uint64(), "18446744073709551615"),
        ([b"\xff\x00", b"a", b"b"], pa.binary(), "0xff00"),
        ([Decimal(10**17 + 1), Decimal(1), Decimal(2)], pa.decimal128(20), "100000000000000001"),
        (["é" * 5000, "b", "c"], pa.string(), "é" * 26 + f"…[{zlib.crc32(('é' * 5000).encode()):08x}]…" + "é" * 22),
    ],
)
def test_ids_of_every_type_show_in_the_table_and_the_drawing(ids, id_type, shown):
    page = page_of(table_of(list(zip(ids, ids[1:] + ids[:1], strict=True)), id_type), "leiden")
    assert shown in page.words and f"{shown} (community 0)" in page.words


def test_changes_are_shown_and_communities_keep_their_earlier_ids(tmp_path):
    triangle = [(1, 2), (2, 3), (3, 1)]
    square = [(a, b) for a in range(4, 8) for b in range(4, a)]
    commdet_spark.detect(table_of(triangle), output=tmp_path / "before")
    page = page_of(table_of(triangle + square), previous=tmp_path / "before")
    assert "continued 1 split 0 born 1" in page.text and "New nodes 4" in page.text
    assert "Community 1: 4 nodes" in page.text and "7 (community 1)" in page.words


def test_a_warm_start_of_iscd_has_only_its_objective(karate, tmp_path):
    commdet_spark.detect(karate, "iscd", output=tmp_path / "before")
    page = page_of(karate, "iscd", previous=tmp_path / "before", warm_start=True)
    assert "The objective F" in page.text and "Choosing k" not in page.text


def test_a_large_result_is_cut_short(tmp_path):
    page = page_of(commdet_spark.generate("ring-of-cliques", cliques=3000, clique_size=4).edges, "mrlp")
    assert "The 1,000 largest of 3,000" in page.text and "The whole graph" not in page.text
    assert (page.count("members"), page.count("disc")) == (1000, 40)
    assert "To stay small" not in page.text


def test_a_page_stays_under_five_megabytes_and_says_what_it_lacks():
    ring = commdet_spark.generate("ring-of-cliques", cliques=20_000, clique_size=6).edges
    # Random letters, since deflating would make room for any ids that follow a pattern.
    letters = np.random.default_rng(0).integers(33, 127, (120_000, 48), np.uint8)
    ids = pa.array(letters.view("S48").ravel()).cast(pa.string())
    ends = {end: ids.take(ring[end]) for end in ("src", "dst")}
    markup = report_html(commdet_spark.detect(pa.table(ends), "mrlp", resolution=[1, 0.01]))
    assert 3_500_000 < len(markup.encode()) < 5_000_000
    assert re.search(r"only [\d,]+ of the 120,000 nodes: some of each of the [\d,]+ largest of 20,000", markup)
    assert "edges between nodes are left out" in markup


@pytest.mark.parametrize("directed", [False, True])
def test_the_heaviest_links_of_each_community_are_kept_wherever_they_lead(monkeypatch, directed):
    monkeypatch.setattr(links, "MOST_LINKS", 100)
    edges = commdet_spark.generate("lfr", nodes=3000).edges
    result = commdet_spark.detect(edges, "leiden", directed=directed)
    table = result.community_edges
    result._tables["community_edges"] = [Rows(table.slice(start, 300)) for start in range(0, len(table), 300)]
    kept, rows = links.Links.read(result, result.communities.slice(0, 10)), table.to_pylist()
    assert kept.each == (5 if directed else 10) and len(kept.table) <= 100 < 300 < len(rows)
    for community, ends in product(range(10), [["src"], ["dst"]] if directed else [["src", "dst"]]):
        weights, found = (
            sorted(row["weight"] for row in some if community in map(row.get, ends))
            for some in (rows, kept.table.to_pylist())
        )
        assert found[-kept.each :] == weights[-kept.each :]


def test_the_commands_write_one_page_and_replace_it_only_when_told(tmp_path, capsys):
    (tmp_path / "edges.csv").write_text("src,dst\na,b\nb,c\nc,a\n")
    assert main(["detect", str(tmp_path / "edges.csv"), "--output", str(tmp_path / "result"), "--report"]) == 0
    (tmp_path / "edges.csv").unlink()
    command = ["report", str(tmp_path / "result"), "--output", str(tmp_path / "page.html")]
    assert [main(command), main(command), main([*command, "--overwrite"])] == [0, 2, 0]
    assert "--overwrite" in capsys.readouterr().err
    assert (tmp_path / "page.html").read_bytes() == (tmp_path / "result" / "report.html").read_bytes()


@pytest.mark.parametrize(
    "damage",
    [
        lambda summary, _: summary.pop("graph"),
        lambda summary, _: summary.update(modularity="<b>high</b>"),
        lambda summary, _: summary.update(auto=None),
        lambda _, folder: shutil.rmtree(folder / "communities"),
        lambda _, folder: next((folder / "communities").glob("part-*")).write_bytes(b"PAR1"),
    ],
)
def test_a_damaged_result_is_explained(karate, tmp_path, damage):
    summary = commdet_spark.detect(karate, output=tmp_path / "result").summary
    damage(summary, tmp_path / "result")
    (tmp_path / "result" / "run.json").write_text(json.dumps(summary))
    with pytest.raises(InputError, match="detect again"):
        commdet_spark.report(tmp_path / "result", tmp_path / "page.html")
    assert not (tmp_path / "page.html").exists()


def test_an_assignment_has_a_short_form_but_no_report(karate, tmp_path):
    placed = commdet_spark.assign(commdet_spark.detect(karate, "iscd"), table_of([(100, 0)]))
    assert "1 new node placed" in placed._repr_html_()
    with pytest.raises(InputError, match="an assignment"):
        commdet_spark.report(placed, tmp_path / "page.html")


def test_the_notebook_form_is_short_and_inert():
    pairs = [(f"<img src=x{i}>", f"<script>{i}") for i in range(25)]
    result = commdet_spark.detect(table_of(pairs, pa.string()))
    result.summary["warnings"].append("<i>mind this")
    markup = result._repr_html_()
    page = Page(markup)
    assert "<script" not in markup and not {tag for tag, _ in page.tags} & {"img", "i", "style"}
    assert all(words in page.text for words in ("25 communities", "<img src=x0>", "<i>mind this", "15 more"))


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(
    "values", [[0], [1], [7, 7], [-0.21, 0.4], [1e-12, 3], [1e9, 1e9 + 7], [0.3, 0.1 + 0.2], [1000, 1000.001], [1, 1e8]]
)
def test_an_axis_spans_its_values_with_distinct_labels(values, log):
    axis = Axis("x", values, log)
    assert all(-1e-6 <= axis.share(value) <= 1 + 1e-6 for value in values)
    assert 2 <= len({axis.label(tick) for tick in axis.ticks}) == len(axis.ticks) <= 9


@pytest.mark.parametrize("seed", range(5))
def test_discs_do_not_overlap(seed):
    random = np.random.default_rng(seed)
    sizes = np.sort(random.zipf(1.5, 40))[::-1]
    centres, radii = place_discs(sizes, np.arange(1, 40), random.integers(0, np.arange(1, 40)), random.random(39))
    gaps = np.linalg.norm(centres[:, None] - centres, axis=2) - radii[:, None] - radii
    assert gaps[np.triu_indices(40, 1)].min() > 0


def test_the_layout_puts_a_node_beside_its_own_community():
    result = commdet_spark.detect(commdet_spark.generate("lfr", nodes=500, mixing=0.2).edges)
    network = whole_graph(result, result.communities, 500)
    points = place_nodes(network)
    distances = np.linalg.norm(points[:, None] - points, axis=2) + np.diag(np.full(500, np.inf))
    assert np.mean(network.rank[distances.argmin(axis=1)] == network.rank) > 0.9
