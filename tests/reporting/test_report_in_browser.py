import os
import shutil

import pyarrow as pa
import pytest

import commdet_spark

SCRIPT_LIKE = [
    "<script>alert(1)</script>",
    '"><img src=missing.png onerror=alert(2)>',
    "</title></svg><script>alert(3)</script>",
    "&lt;b&gt; {} ${x}",
    "<!--",
]
QUIET = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not chromium:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def show(browser, tmp_path):
    """Open a result's report. The test fails if the page logs, throws, opens a dialog or asks for anything."""
    file, page, events = tmp_path / "report.html", browser.new_page(), []
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", lambda error: events.append(str(error)))
    page.on("dialog", lambda dialog: (events.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: events.append(request.url))

    def open_report(result, width=1200):
        commdet_spark.report(result, file)
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(file.as_uri())
        return page

    yield open_report
    page.close()
    assert events == [file.as_uri()]


def column(page, place):
    return page.locator(f"#communities tbody tr:visible td:nth-child({place})").all_inner_texts()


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
            page.get_by_role("button", name=heading).click()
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
    pairs = [(a, b) for a in SCRIPT_LIKE for b in SCRIPT_LIKE if a < b]
    result = commdet_spark.detect(pa.table({"src": [a for a, _ in pairs], "dst": [b for _, b in pairs]}))
    result.summary["input"]["name"] = "<img src=x>\udcff.csv"
    result.summary["warnings"] = result.summary["notes"] = SCRIPT_LIKE[:1]
    result.summary["parameters"]["weight"] = SCRIPT_LIKE[1]
    page = show(result)
    assert sorted(page.locator(".members bdi").all_inner_texts()) == sorted(SCRIPT_LIKE)
    assert sorted(page.locator(".nodes title").all_text_contents()) == sorted(f"{x} (community 0)" for x in SCRIPT_LIKE)
    assert page.inner_text("h1") == page.title() == "Communities of <img src=x>\\udcff.csv"
    assert page.inner_text(".warning") == f"Warning. {SCRIPT_LIKE[0]}"
    assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)
    page.fill("#search", SCRIPT_LIKE[1])
    assert page.locator(".hit").all_inner_texts() == [SCRIPT_LIKE[1]]


@pytest.mark.parametrize("method", ["mrlp", "iscd", "nsa", "da", "leiden"])
def test_every_method_s_page_fits_a_phone(show, method):
    page = show(commdet_spark.detect(commdet_spark.generate("lesmis").edges, method), width=360)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator(".scroll").evaluate("table => table.scrollWidth <= table.clientWidth")


def test_an_empty_result_opens(show):
    nothing = pa.array([], pa.int64())
    assert "no edges" in show(commdet_spark.detect(pa.table({"src": nothing, "dst": nothing}))).inner_text(".warning")
