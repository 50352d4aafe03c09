"""Opening reports in Chromium, and results with every optional column and table."""

import os
import shutil

import numpy as np
import pyarrow as pa
import pytest

import commdet_spark
from commdet_spark.results.result import Result
from commdet_spark.results.table_parts import parts_of

SCRIPT_LIKE = [
    "<script>alert(1)</script>",
    '"><img src=missing.png onerror=alert(2)>',
    "</title></svg><script>alert(3)</script>",
    "&lt;b&gt; {} ${x}",
    "<!--",
    "' onmouseover='alert(4)",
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
        loaded(page)
        return page

    yield open_report
    page.close()
    assert set(events) == {file.as_uri()}


def loaded(page):
    page.wait_for_selector("[aria-busy]", state="detached")


def column(page, place):
    return page.locator(f"#communities tbody tr:visible td:nth-child({place})").all_inner_texts()


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def communities_in(page, selector):
    return page.locator(f"{selector} [data-community]").evaluate_all("all => all.map(one => one.dataset.community)")


def facts(page, selector):
    return dict(zip(texts(page, f"{selector} dt"), texts(page, f"{selector} dd"), strict=True))


def fits(page, width):
    return page.evaluate("document.documentElement.scrollWidth") == width and page.locator(
        ".card, .scroll"
    ).evaluate_all("all => all.every(one => one.scrollWidth <= one.clientWidth)")


def changed(result, summary=None, **tables):
    """A result with other tables, or further keys in its summary."""
    parts = {**result._tables, **{name: parts_of(table) for name, table in tables.items()}}
    return Result(parts, result.summary | (summary or {}))


def with_columns(table, **columns):
    for name, values in columns.items():
        table = table.drop_columns([name] * (name in table.column_names)).append_column(name, pa.array(values))
    return table


def profiles_of(rows):
    kinds = {"community": pa.int64(), "attribute": pa.string(), "value": pa.string(), "nodes": pa.int64()}
    schema = pa.schema(kinds | dict.fromkeys(("share", "lift", "mean"), pa.float64()))
    return pa.Table.from_pylist([dict(zip(schema.names, row, strict=True)) for row in rows], schema)


def with_node_figures(result):
    """The figures are random: the page only has to repeat them."""
    random, nodes, ids = np.random.default_rng(0), len(result.membership), result.communities["community"].to_numpy()
    confidence = random.random(nodes) ** 0.3
    membership = with_columns(
        result.membership,
        confidence=confidence,
        degree=random.geometric(0.15, nodes).astype(float),
        share=random.random(nodes),
        runner_up=pa.array(random.choice(ids, nodes), mask=random.random(nodes) < 0.3),
    )
    communities = with_columns(result.communities, stability=random.random(len(ids)), density=random.random(len(ids)))
    stability = {"seeds": 8, "mean_confidence": confidence.mean(), "unsteady_share": np.mean(confidence < 0.5)}
    return changed(result, {"stability": stability}, membership=membership, communities=communities)
