from collections import Counter
from itertools import permutations

import pyarrow as pa
import pytest
import report_pages
from graphs import METHODS, labels_of, pairs, planted
from report_pages import SCRIPT_LIKE, column, communities_in, texts

import commdet_spark
from commdet_spark.reporting.explore import excerpt, links

browser, show = report_pages.browser, report_pages.show  # fixtures


@pytest.mark.parametrize("width", [1200, 360])
def test_the_table_sorts_as_numbers(show, width):
    result = commdet_spark.detect(commdet_spark.generate("lfr", nodes=3000, max_community=300).edges)
    page = show(result, width)
    rows = result.communities.to_pylist()
    assert column(page, 2) == [str(row["size"]) for row in rows]
    assert rows[-1]["internal_weight"] < 1000 < rows[0]["internal_weight"]
    headings = {"Conductance": "conductance", "Nodes": "size", "Community": "community"}
    for heading, name in (headings | ({"Inside": "internal_weight"} if width > 760 else {})).items():
        for sign in (1, -1):
            page.locator("#communities").get_by_role("button", name=heading).click()
            assert column(page, 1) == [str(row["community"]) for row in sorted(rows, key=lambda row: sign * row[name])]


@pytest.mark.parametrize("width", [1200, 360])
def test_the_search_finds_members_and_communities(show, width):
    result = commdet_spark.detect(commdet_spark.generate("lesmis").edges, "leiden", weight="weight")
    page, community_of = show(result, width), dict(zip(*result.membership.to_pydict().values(), strict=True))
    page.fill("#search", " fantine")
    assert column(page, 1) == [str(community_of["Fantine"])]
    assert page.locator(".hit").all_inner_texts() == ["Fantine"]
    assert page.inner_text("#matches") == f"1 of {len(result.communities)}"
    for wanted, found in (("2", ["2"]), (".*", []), ("", [*map(str, range(len(result.communities)))])):
        page.fill("#search", wanted)
        assert column(page, 1) == found


def test_script_like_text_stays_text(show):
    edges = [(a, b) for a in SCRIPT_LIKE for b in SCRIPT_LIKE if a < b]
    result = commdet_spark.detect(pa.table({"src": [a for a, _ in edges], "dst": [b for _, b in edges]}))
    result.summary["input"]["name"] = "<img src=x>\udcff.csv"
    result.summary["warnings"] = result.summary["notes"] = SCRIPT_LIKE[:1]
    result.summary["parameters"]["weight"] = SCRIPT_LIKE[1]
    page = show(result)
    assert page.locator(".members bdi").all_inner_texts() == sorted(SCRIPT_LIKE)[:5]
    assert sorted(page.locator(".nodes title").all_text_contents()) == sorted(f"{x} (community 0)" for x in SCRIPT_LIKE)
    assert page.inner_text("h1") == page.title() == "Communities of <img src=x>\\udcff.csv"
    assert page.inner_text(".warning") == f"Warning. {SCRIPT_LIKE[0]}"
    assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)
    page.fill("#search", SCRIPT_LIKE[1])
    assert page.locator(".hit").all_inner_texts() == [SCRIPT_LIKE[1]]
    for node in SCRIPT_LIKE:
        page.fill("#find", node)
        assert texts(page, "#listed .marked") == [node]
    assert sorted(texts(page, "#listed bdi")) == sorted(texts(page, ".member title")) == sorted(SCRIPT_LIKE)
    assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)


def neighbors_of(members, edges, name_of):
    """The texts of the buttons, which are a name and a number of edges."""
    counts = Counter(name_of[v] for edge in edges for u, v in (edge, edge[::-1]) if u in members and v not in members)
    return sorted(f"{name}{count:,} edge{'s' * (count > 1)}" for name, count in counts.items())


@pytest.mark.parametrize("width", [1200, 360])
def test_any_node_is_found_and_its_community_opens(show, width):
    edges = pairs(planted(1000).edges)
    result = commdet_spark.detect(edges, "auto")
    page, labels, sets = show(result, width), labels_of(result), result.to_sets()
    for node in (7, 500, 999):
        page.fill("#find", f" {node} ")
        members = sets[labels[node]]
        assert texts(page, "#opened h3") == [f"Community {labels[node]}"]
        assert texts(page, "#listed .marked") == texts(page, ".member.marked") == [str(node)]
        if len(members) > 60:
            page.click("#listed + .more")
        assert set(map(int, texts(page, "#listed bdi"))) == set(map(int, texts(page, ".member"))) == members
        assert page.get_attribute("#opened .link", "d").count("M") == sum(set(edge) <= members for edge in edges)
        assert sorted(texts(page, "#neighbors button")) == neighbors_of(members, edges, labels)
    neighbor = communities_in(page, "#neighbors")[0]
    for clicked, name in (("#neighbors button", neighbor), ("#communities tbody button", 0), (".disc >> nth=3", 3)):
        page.click(clicked)
        assert texts(page, "#opened h3") == [f"Community {name}"]
    page.fill("#find", "00")
    page.click("#found button:has(bdi:text-is('900'))")
    assert texts(page, "#listed .marked") == ["900"] and texts(page, "#opened h3") == [f"Community {labels[900]}"]
    page.fill("#find", "1000")
    assert page.inner_text("#found") == "Not found: no node has that id." and page.inner_text("#opened") == ""
    assert page.evaluate("document.documentElement.scrollWidth") == width


@pytest.mark.parametrize("width", [1200, 360])
def test_the_hierarchy_goes_down_and_up(show, width):
    edges = pairs(planted(600).edges)
    result = commdet_spark.detect(edges, "leiden", max_size=8)
    page, rows, path = show(result, width), result.hierarchy.to_pylist(), [None]
    while children := [row for row in rows if row["parent"] == path[-1]]:
        assert sorted(map(int, communities_in(page, "#parts"))) == sorted(row["community"] for row in children)
        path.append(children[0]["community"])
        page.click(f"#parts [data-community='{path[-1]}']")
        assert page.inner_text("#facts").startswith(f"{children[0]['size']} nodes at level {len(path) - 2}")
        assert page.locator(".member").count() == children[0]["size"]
    assert len(path) > 3 and communities_in(page, "#trail") == ["", *map(str, path[1:-1])]
    page.click(f"#trail [data-community='{path[1]}']")
    top = {
        node: row["community"] for row in rows if row["level"] == 0 for node in nodes_below(result, row["community"])
    }
    assert sorted(texts(page, "#neighbors button")) == neighbors_of(nodes_below(result, path[1]), edges, top)
    page.click("#trail button")
    assert set(map(int, communities_in(page, "#parts"))) == set(top.values())


@pytest.mark.parametrize("width", [1200, 360])
def test_the_levels_of_auto_are_walked_through_the_chosen_one(show, width):
    result = commdet_spark.detect(planted(1000).edges)
    page, rows = show(result, width), result.membership.to_pylist()
    path = rows[0]["levels"][::-1]
    assert 0 < path.index(rows[0]["community"]) < len(path) - 1
    for level, community in enumerate(path):
        page.click(f"#parts [data-community='{community}']")
        members = {row["id"] for row in rows if community in row["levels"]}
        assert page.inner_text("#facts").startswith(f"{len(members)} node")
        assert f"at level {level}" in page.inner_text("#facts")
        assert set(map(int, texts(page, "#listed bdi"))) <= members and texts(page, "#listed bdi")
    assert communities_in(page, "#trail") == ["", *map(str, path[:-1])] and not page.locator("#parts").count()
    assert page.evaluate("document.documentElement.scrollWidth") == width


def nodes_below(result, community):
    parts = [row["community"] for row in result.hierarchy.to_pylist() if row["parent"] == community]
    return set().union(*(nodes_below(result, part) for part in parts)) if parts else result.to_sets()[community]


def test_ids_are_matched_as_whole_text(show):
    ids = [
        "007",
        "7",
        "7.0",
        "7 7",
        "x" * 70 + "a",
        "x" * 70 + "b",
        "9007199254740993",
        "9007199254740992",
        "__proto__",
    ]
    previous = pa.table({"id": ids, "community": [2**60 + place for place in range(len(ids))]})
    page = show(commdet_spark.detect([(node, f"friend {place}") for place, node in enumerate(ids)], previous=previous))
    for place, node in enumerate(ids):
        page.fill("#find", node)
        assert texts(page, "#opened h3") == [f"Community {2**60 + place}"]


def test_a_page_that_lacks_nodes_says_so(show, monkeypatch):
    monkeypatch.setattr(excerpt, "MOST_BYTES", 6000)
    monkeypatch.setattr(links, "MOST_LINKS_EACH", 2)
    result = commdet_spark.detect(planted(3000).edges, "leiden", max_size=60)
    page = show(result)
    page.fill("#find", str(min(result.to_sets()[-1])))
    assert "the page leaves out" in page.inner_text("#found")
    hub = result.communities["top_members"][0][0].as_py()
    page.fill("#find", str(hub))
    assert texts(page, "#opened h3") == [
        "Community 0"
    ] and f"of {len(result.to_sets()[0])} are in this page" in page.inner_text("#opened")
    assert len(communities_in(page, "#neighbors")) == 2 == page.locator(".around").count() - 1
    page.click("#trail button")
    assert "are in this page" in page.inner_text("#opened h4")
    page.click("#parts button")
    assert "Open one of its parts" in page.inner_text("#opened")


@pytest.mark.parametrize("method", METHODS)
def test_every_method_s_page_fits_a_phone(show, method):
    page = show(commdet_spark.detect(commdet_spark.generate("lesmis").edges, method), width=360)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator(".scroll").evaluate("table => table.scrollWidth <= table.clientWidth")
    assert page.locator(".card").evaluate_all("cards => cards.every(card => card.scrollWidth <= card.clientWidth)")


def test_a_directed_result_shows_which_way_its_links_go(show):
    rows = [*permutations(range(5), 2), *permutations(range(5, 9), 2), (0, 5), (1, 6), (7, 2)]
    page = show(commdet_spark.detect(rows, "leiden", directed=True, overlap=True))
    assert "in a directed graph" in page.locator("header").inner_text()
    assert page.get_by_role("heading", name="Directed modularity").count() == 1
    assert [page.locator(f"#{way} small").all_inner_texts() for way in ("outward", "inward")] == [
        ["2 edges"],
        ["1 edge"],
    ]
    assert page.locator("path.link title").all_text_contents() == ["0 to 1: 2, 1 to 0: 1"]
    assert page.get_by_role("heading", name="Overlap").count() == 1


def test_an_id_on_both_sides_is_found_twice(show):
    rows = [(user, item) for user in range(1, 30) for item in ((13, 14) if user < 13 else (1, 2))]
    page = show(commdet_spark.detect(rows, "leiden", bipartite=True))
    page.fill("#find", "1")
    assert page.locator("#found button").all_text_contents()[:2] == ["1 (src)in 1", "1 (dst)in 0"]
    assert page.locator("#listed .marked").inner_text() == "1 (src)"
    assert "1 (dst)" in column(page, 3)[0]


def test_an_empty_result_opens(show):
    nothing = pa.array([], pa.int64())
    assert "no edges" in show(commdet_spark.detect(pa.table({"src": nothing, "dst": nothing}))).inner_text(".warning")
