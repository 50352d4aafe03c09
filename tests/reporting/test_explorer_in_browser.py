"""What the card "Explore" shows, against the result's own tables."""

import re
from collections import Counter
from itertools import combinations, permutations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest
import report_pages
from graphs import Public, labels_of, pairs, planted, purchases
from report_pages import (
    SCRIPT_LIKE,
    changed,
    column,
    communities_in,
    facts,
    fits,
    loaded,
    profiles_of,
    texts,
    with_columns,
    with_node_figures,
)

import commdet_spark
from commdet_spark.reporting import page as report_page
from commdet_spark.reporting.cards import communities as cards
from commdet_spark.reporting.explore import excerpt, links
from commdet_spark.results.display import number

browser, show = report_pages.browser, report_pages.show  # fixtures
PHONE = 360


def figure(words):
    return int(re.search(r"[\d,]+(?= (node|edge))", words)[0].replace(",", ""))


def check_neighbors(page, result, community):
    """They are the heaviest of `community_edges`, each with its own weight."""
    true, table = {}, result.community_edges
    for own, other in permutations(("src", "dst")):
        true |= {row[other]: row["weight"] for row in table.filter(pc.equal(table[own], community)).to_pylist()}
    shown, weights = communities_in(page, "#neighbors"), [*map(figure, texts(page, "#neighbors small"))]
    assert weights == [true[int(other)] for other in shown] == sorted(true.values(), reverse=True)[: len(shown)]
    assert shown or not true


def check_parts(page, size):
    rest = texts(page, "#rest")[0]
    assert sum(map(figure, texts(page, "#parts small"))) + (figure(rest) if rest else 0) == size
    return rest


@pytest.fixture(scope="module")
def divided():
    return commdet_spark.detect(planted(3000).edges, "leiden", max_size=30, rounds=1)


def test_a_page_that_lacks_communities_has_true_neighbours_and_parts_that_add_up(show, divided, monkeypatch):
    monkeypatch.setattr(excerpt, "MOST_BYTES", 10_000)
    page, lacking = show(divided), 0
    assert check_parts(page, 3000)
    top = int(communities_in(page, "#parts")[0])
    page.click("#parts button")
    assert check_parts(page, next(row["size"] for row in divided.hierarchy.to_pylist() if row["community"] == top))
    for community in range(4):
        page.fill("#find", f"community {community}")
        check_neighbors(page, divided, community)
        lacking += page.locator("#neighbors button:disabled").count()
    assert lacking


def test_links_that_were_not_read_are_not_passed_off_as_all(show, divided, monkeypatch):
    monkeypatch.setattr(links, "LINKS_UP_TO_EDGES", 0)
    page = show(divided)
    page.fill("#find", "community 0")
    assert "Neighbours among the 200 largest" in page.inner_text("#opened")
    page.fill("#find", "community 200")
    assert "Its links are not in this page." in page.inner_text("#opened")


def test_communities_are_found_by_id_and_an_unknown_id_closes_what_was_open(show, monkeypatch):
    monkeypatch.setattr(cards, "TABLE_ROWS", 10)
    page = show(commdet_spark.detect([(f"a{pair}x", f"b{pair}x") for pair in range(120)], "leiden"))
    page.fill("#find", "a10x")
    assert len(texts(page, "#opened h3")) == 1
    page.locator("#find").press_sequentially("y")
    assert page.inner_text("#found").startswith("Not found") and page.inner_text("#opened") == ""
    page.fill("#find", "110")
    assert page.inner_text("#opened") == "" and texts(page, "#found button")[0] == "Community 1102 nodes"
    page.press("#find", "Enter")
    assert texts(page, "#opened h3") == ["Community 110"]
    page.fill("#search", "119")
    page.click("#elsewhere button")
    assert texts(page, "#opened h3") == ["Community 119"]


def test_long_ids_are_told_apart_wherever_they_differ(show):
    ids = ["x" * 70 + "a", "x" * 70 + "b", "x" * 40 + "a" + "x" * 40, "x" * 40 + "b" + "x" * 40]
    page = show(commdet_spark.detect(list(combinations(ids, 2)), "leiden"), PHONE)
    assert sorted(texts(page, "#listed bdi")) == sorted(ids)
    assert len(set(texts(page, ".members bdi"))) == len(set(texts(page, ".nodes title"))) == 4
    page.fill("#search", ids[3])
    page.click("#elsewhere button")
    assert texts(page, "#listed .marked") == [ids[3]] and fits(page, PHONE)


def test_a_node_shows_its_overlaps_and_the_sides_have_their_columns_names(show):
    result = commdet_spark.detect(
        purchases(120, 24, 4, 0.4).rename_columns(["user", "item"]),
        src="user",
        dst="item",
        bipartite=True,
        overlap=True,
    )
    members, rows = result.membership.to_pylist(), result.overlap.to_pylist()
    sizes = Counter((row["community"], row["side"]) for row in members)
    ids = result.communities["community"].to_pylist()
    by_side = {f"{side}_size": [sizes[one, side] for one in ids] for side in ("src", "dst")}
    page = show(changed(result, communities=with_columns(result.communities, **by_side)))
    assert "120 nodes from user, marked (user), and 24 nodes from item, marked (item)" in page.inner_text("#headline")
    (node, side), count = Counter((row["id"], row["side"]) for row in rows).most_common(1)[0]
    name, labels = f"{node} ({'user' if side == 'src' else 'item'})", labels_of(result)
    page.fill("#find", name)
    own, shares = labels[side, node], {r["community"]: r["share"] for r in rows if (r["id"], r["side"]) == (node, side)}
    shown = dict(zip(map(int, communities_in(page, "#overlaps")), texts(page, "#overlaps small"), strict=True))
    assert count > 1 and shown == {community: f"{share:.0%}" for community, share in shares.items()}
    assert f"(user: {sizes[own, 'src']}, item: {sizes[own, 'dst']})" in page.inner_text("#facts")
    other = next(community for community in shares if community != own)
    page.click(f"#overlaps [data-community='{other}']")
    guests = [row for row in rows if row["community"] == other != labels[row["side"], row["id"]]]
    assert name in texts(page, "#guests bdi") and len(texts(page, "#guests bdi")) == len(guests)
    assert "(src)" not in page.inner_text("body")


def test_a_weight_is_one_figure_all_over_the_page(show):
    weights = [1234.56, 1234.5, 0.28125, 1e-3 / 7, 27.7775]
    rows = [(9 * at + u, 9 * at + v, one) for at, one in enumerate(weights) for u, v in combinations(range(9), 2)]
    table = pa.table([*map(list, zip(*rows, (0, 9, 1234.5), strict=True))], ["src", "dst", "weight"])
    result = commdet_spark.detect(table, "leiden")
    page = show(result)
    assert "44,444" in column(page, 4)
    cells = zip(result.communities.to_pylist(), column(page, 4), column(page, 5), column(page, 6), strict=True)
    for row, inside, boundary, conductance in cells:
        page.fill("#find", f"community {row['community']}")
        expected = f"weight {inside} inside and weight {boundary} on the boundary; conductance {conductance}; "
        assert inside == number(row["internal_weight"]) and f"{expected}density " in page.inner_text("#facts")
        assert texts(page, "#neighbors small") == ["weight 1,235"] * (boundary != "0")


def test_the_address_holds_the_place(show):
    odd = "a&node=b #%20+é"
    result = commdet_spark.detect([*combinations([odd, "b", "c"], 2), *combinations("defg", 2), ("c", "d")], "leiden")
    page = show(result)

    def place():
        return page.input_value("#find"), texts(page, "#opened h3"), texts(page, "#listed .marked")

    places = [place()]
    page.locator("#find").press_sequentially(odd)
    places.append(place())
    for clicked in ("#neighbors button", "#listed bdi:text-is('f')", "#trail button"):
        page.click(clicked)
        places.append(place())
    assert places[1] == (odd, ["Community 1"], [odd]) and places[3] == ("", ["Community 0"], ["f"])
    for step in (3, 2, 1, 0):
        page.go_back()
        assert place() == places[step]
        if step % 2:
            page.reload()
            loaded(page)
            assert place() == places[step]
    page.goto(page.url.split("#")[0] + "#community=99")
    assert page.inner_text("#found").startswith("Not found") and page.inner_text("#opened") == ""


def test_no_box_hides_members(show):
    page = show(commdet_spark.detect([(0, leaf) for leaf in range(1, 500)], "leiden"), PHONE)
    while page.locator("#listed + .more").is_visible():
        page.click("#listed + .more")
    assert sorted(map(int, texts(page, "#listed bdi"))) == list(range(500))
    assert page.locator("#listed").evaluate("list => list.scrollHeight <= list.clientHeight")


def arrows_of(page, drawing, discs, name):
    """Each arrow as the names of the disc that it comes from, and of the one that it touches."""
    found = page.locator(f"{drawing} {discs}").evaluate_all(
        f"all => all.map(one => [{name}, one.cx.baseVal.value, one.cy.baseVal.value, one.r.baseVal.value])"
    )
    names, centres, radii = (
        [one[0] for one in found],
        *(np.array([one[at] for one in found]) for at in (slice(1, 3), 3)),
    )
    numbers = re.findall(r"-?[\d.]+", page.get_attribute(f"{drawing} .arrows", "d"))
    arrows = []
    for tip, left, right in np.array(numbers, float).reshape(-1, 3, 2):
        head = np.abs(np.linalg.norm(centres - tip, axis=1) - radii).argmin()
        ways = centres - centres[head]
        aligned = ways @ ((left + right) / 2 - tip) / np.maximum(np.linalg.norm(ways, axis=1), 1)
        arrows.append((int(names[aligned.argmax()]), int(names[head])))
    return sorted(arrows)


@pytest.mark.parametrize("has_edges", [True, False])
def test_every_directed_drawing_has_arrows_that_point_the_right_way(show, has_edges):
    inside = [(0, 1), (1, 2), (2, 0), (0, 2)]
    result = commdet_spark.detect([*inside, *permutations(range(3, 7), 2), (1, 3)], "leiden", directed=True)
    if not has_edges:
        del result._tables["preview/edges"]
    page, community, node = show(result), "one.dataset.community", "parseInt(one.textContent)"
    page.fill("#find", "0")
    assert arrows_of(page, ".card:nth-child(1)", ".disc", community) == [(1, 0)]
    if has_edges:
        assert arrows_of(page, "#opened", ".member", node) == sorted(inside)
        heads = Counter(head for _, head in arrows_of(page, ".card:nth-child(2)", ".nodes circle", node))
        assert heads == Counter(result.arrow("preview/edges")["dst"].to_pylist())
    else:
        assert arrows_of(page, "#opened", ".around", community) == [(1, 0)]


def test_confidence_metrics_and_levels_are_those_of_the_tables(show):
    result = with_node_figures(commdet_spark.detect(pairs(planted(300).edges)))
    page, members, communities = show(result, PHONE), result.membership.to_pylist(), result.communities.to_pylist()
    assert column(page, 7) == [f"{row['stability']:.2f}" for row in communities]
    counts, _ = np.histogram(result.membership["confidence"], [0, 0.25, 0.5, 0.75, 0.9, 1])
    assert texts(page, ".card:has(h2:text-is('Confidence')) .bars span")[2::3] == [*map(str, counts[::-1])]
    for row in (min(members, key=lambda row: row["confidence"]), *members[:2]):
        page.fill("#find", str(row["id"]))
        shown, own = facts(page, "#node"), communities[row["community"]]
        assert shown["Confidence"] == f"{row['confidence']:.2f}" + ", unsteady" * (row["confidence"] < 0.5)
        assert (figure(shown["Degree"]), shown["Inside its community"]) == (row["degree"], f"{row['share']:.0%}")
        assert communities_in(page, "#runner-up") == [str(row["runner_up"])] * (row["runner_up"] is not None)
        assert communities_in(page, "#levels") == [*map(str, row["levels"][::-1])]
        assert f"density {own['density']:.4g}; stability {own['stability']:.2f}" in page.inner_text("#facts")
        unsteady = {one["id"] for one in members if one["community"] == row["community"] and one["confidence"] < 0.5}
        assert {*map(int, texts(page, "#unsteady bdi"))} == {*map(int, texts(page, ".member.unsteady"))} == unsteady
    assert fits(page, PHONE)
    page.click("#levels button >> nth=-1")
    assert texts(page, "#opened h3") == [f"Community {row['levels'][0]}"]
    assert texts(page, "#listed .marked") == [str(row["id"])]


def test_profiles_and_labels_name_communities_and_stay_text(show):
    edges = [pair for first in (0, 10, 20) for pair in combinations(range(first, first + 6 - first // 10), 2)]
    previous = pa.table({"id": [0, 1, 2, 3, 4, 5], "community": [70] * 6})
    result = commdet_spark.detect([*edges, (0, 10), (1, 20)], "leiden", previous=previous)
    first, second, third = result.communities["community"].to_pylist()
    attribute, value, label, kind = SCRIPT_LIKE[:4]
    rows = [(first, attribute, value, 5, 5 / 6, 2.5, None), (first, "age", None, 6, 1.0, 1.04, 1234.56)]
    rows += [(second, "house", "170", 4, 0.8, 3.0, None), (third, "house", "171", 1, 0.2, 2.0, None)]
    rows += [(third, "balance", None, 4, 1.0, None, -2.5)]
    more = {"label": [None, label, None], "types": [[kind]] * 3, "type_sizes": [[6], [5], [4]]}
    named = changed(result, profiles=profiles_of(rows), communities=with_columns(result.communities, **more))
    page, name = show(named, PHONE), f"{attribute} {value}"
    assert column(page, 1)[1:] == [f"{second} {label}", str(third)] and column(page, 1)[0].startswith("70 <script>")
    assert texts(page, "#opened h3") == [f"Community 70: {name}"] and f"({kind}: 6)" in page.inner_text("#facts")
    assert texts(page, "#profile td") == [name, "5", "83%", "2.5\u00d7", "age", "6", "mean 1,235", "1.04\u00d7"]
    assert texts(page, "#profiles .mark bdi") == [name, "house 170", "house 171"]
    assert texts(page, "#neighbors .name") == [label] and f"({label})" in texts(page, ".disc")[1]
    assert fits(page, PHONE)
    page.fill("#search", label[:8])
    assert column(page, 1) == [f"{second} {label}"]
    page.fill("#find", label.upper())
    page.click("#found button")
    assert texts(page, "#opened h3") == [f"Community {second}: {label}"]
    page.click(f"#profiles [data-community='{third}']")
    assert texts(page, "#profile td")[4:] == ["balance", "4", "mean -2.5", ""]
    assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)


@pytest.fixture(scope="module")
def dblp(data):
    return Public(data, "com_dblp").detect("auto", max_size=100)


@pytest.mark.integration
@pytest.mark.parametrize("most_bytes", [report_page.MOST_BYTES, 1_500_000])
def test_the_page_of_com_dblp_agrees_with_its_tables(show, dblp, monkeypatch, tmp_path, most_bytes):
    is_whole = most_bytes == report_page.MOST_BYTES
    monkeypatch.setattr(report_page, "MOST_BYTES", most_bytes)
    page, labels = show(with_node_figures(dblp)), labels_of(dblp)
    assert (tmp_path / "report.html").stat().st_size < most_bytes
    assert ("To stay small" not in page.inner_text("main")) == is_whole
    chosen = next(level for level in dblp.summary["auto"]["levels"] if level["chosen"])
    assert f"first found {chosen['communities']:,}" in page.inner_text("#headline")
    assert f"left these {len(dblp.communities):,}" in page.inner_text("#headline")

    hubs = [members[0] for members in dblp.communities["top_members"].to_pylist()]
    for node in [89696, 10, 1017, *hubs[::1000]] if is_whole else hubs[:2000:200]:
        page.fill("#find", str(node))
        assert texts(page, "#opened h3") == [f"Community {labels[node]}"]
        check_neighbors(page, dblp, labels[node])
    page.fill("#find", "")
    page.locator("#find").press_sequentially("1000")  # on the way, 1 and 10 open their communities
    assert 1000 not in labels and "Not found" in page.inner_text("#found") and page.inner_text("#opened") == ""

    page.fill("#find", "")
    sizes = dict(zip(*dblp.hierarchy.select(["community", "size"]).to_pydict().values(), strict=True))
    size = len(labels)
    while parts := communities_in(page, "#parts"):
        check_parts(page, size)
        size = sizes[int(parts[0])]
        page.click("#parts button")
    assert size <= 100 and fits(page, 1200)
