"""The examples in the docstrings and the manual run, and the reference is what the code says."""

import doctest
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from graphs import METHODS, planted
from scipy import sparse

from commdet_spark import load
from commdet_spark.cli import main
from commdet_spark.options.commands import COMMANDS

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
FOLLOWED = ("README.md", "docs/usage.md", "docs/input.md", "docs/methods.md", "docs/daily.md", "docs/trust.md")


@pytest.fixture(autouse=True)
def users_folder(tmp_path, monkeypatch):
    """With the files that the manual supposes its reader to have."""
    monkeypatch.chdir(tmp_path)
    graph = planted(200)
    pq.write_table(graph.edges, "edges.parquet")
    pq.write_table(planted(300).edges, "new_edges.parquet")
    pyarrow.csv.write_csv(graph.edges.append_column("messages", [[2] * len(graph.edges)]), "edges.csv")
    for name in ("departments.csv", "other_tool.csv"):
        pyarrow.csv.write_csv(graph.truth, name)
    for folder in ("conf", "jobs"):
        shutil.copytree(ROOT / folder, folder)


@pytest.mark.parametrize("name", [*(f"api.{name}" for name in COMMANDS), *(f"algorithms.{name}" for name in METHODS)])
def test_the_example_in_a_docstring(name):
    outcome = doctest.testmod(import_module(f"commdet_spark.{name}"))
    assert outcome.attempted and not outcome.failed


def examples(page):
    """The page's code, block by block for Python and line by line for the shell."""
    for language, code in re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL):
        if language == "sh":
            yield from (("sh", line) for line in code.replace("\\\n", " ").splitlines())
        else:
            yield language, code


def test_the_recipes():
    edges, rng = planted(200).edges.to_pandas(), np.random.default_rng(0)
    log = edges.assign(ts=pd.Timestamp("2026-01-01") + pd.to_timedelta(rng.integers(60, size=len(edges)), "D"))
    log.assign(status="settled", amount=rng.integers(5, 99, len(log))).to_parquet("payments", partition_cols=["status"])
    Path("accounts.csv").write_text("account,device,card,ip\na1,d1,c1,\na2,d2,c1,x\na3,d3,,\n")
    pairs = {"unique_id_l": [1, 2, 3], "unique_id_r": [2, 3, 4], "match_probability": [0.9, 0.6, 0.9]}
    pd.DataFrame(pairs).to_parquet("pairs.parquet")
    Path("known.csv").write_text("id,label\n1,fraud\n2,fraud\n3,staff\n")
    titles = edges.map("T{}".format).set_axis(["source", "target"], axis=1)
    titles.assign(id=[f"r{at}" for at in titles.index], text_unit_ids=[["u"]] * len(titles)).to_parquet(
        "relationships.parquet"
    )
    pd.DataFrame({"title": [f"T{at}" for at in range(200)], "id": [f"e{at}" for at in range(200)]}).to_parquet(
        "entities.parquet"
    )
    neighbors = sparse.csr_array(([1.0, 1.0], ([0, 3], [3, 0])), shape=(4, 4))
    names = {"adata": SimpleNamespace(obsp={"connectivities": neighbors}, obs=pd.DataFrame(index=list("abcd")))}

    for language, code in examples("docs/recipes.md"):
        if language == "python":
            exec(code, names)
        else:
            assert main(shlex.split(code)[1:]) == 0, code
    assert load("recent").summary["graph"]["outside_window_rows"] == (log.ts < "2026-01-31").sum()
    assert load("rings").to_sets() == [{"a1", "a2"}, {"a3"}]
    assert (load("entities").to_sets(), load("baseline").to_sets()) == ([{1, 2}, {3, 4}], [{1, 2, 3, 4}])
    assert set(load("labelled").communities["label"].to_pylist()) == {"fraud", "staff", None}
    assert list(names["adata"].obs["cluster"]) == ["0", "1", "2", "0"]
    table = pd.read_parquet("communities.parquet").set_index("community")
    assert table.level.max() > 0 and list(table.entity_ids.map(len)) == list(table["size"])
    assert list(table.relationship_ids.map(len)) == names["result"].hierarchy["internal_weight"].to_pylist()
    for row in table[table.children.map(len) > 0].itertuples():
        assert sorted(table.entity_ids[row.children].explode()) == sorted(row.entity_ids)


def starts_spark(line):
    return line.startswith("spark-submit") or "--engine spark" in line


def run_command(line):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("SPARK", "PYSPARK"))}
    env = inherited | {"PATH": path, "SPARK_LOCAL_IP": "127.0.0.1"}
    done = subprocess.run(shlex.split(line, comments=True), env=env, capture_output=True, text=True)
    assert done.returncode == 0, f"{line}\n{done.stdout[-3000:]}{done.stderr[-3000:]}"


@pytest.mark.parametrize("page", FOLLOWED)
def test_a_page_can_be_followed(page):
    names, ran = {}, 0
    for language, code in examples(page):
        if 'backend="commdet"' in code:
            pytest.importorskip("networkx", "3.5")
        if language == "pycon":
            session = doctest.DocTestParser().get_doctest(code, names, page, page, 0)
            assert not doctest.DocTestRunner().run(session, clear_globs=False).failed, code
            names = session.globs
        elif language == "python":
            exec(code, names)
        elif language == "sh" and code.startswith("commdet") and not starts_spark(code):
            run_command(code)
        else:  # Spark's commands are run below, and those that install by test_installation.py
            assert (
                language != "sh" or starts_spark(code) or code.startswith(("scripts/", "pip ", "python ", "source "))
            ), code
            continue
        ran += 1
    assert ran


@pytest.mark.spark
@pytest.mark.integration
def test_the_commands_on_spark():
    lines = [code for page in FOLLOWED for language, code in examples(page) if language == "sh" and starts_spark(code)]
    assert lines
    for line in lines:
        run_command(line)


def test_the_reference_is_up_to_date():
    for file, page in runpy.run_path(ROOT / "scripts/write-reference")["PAGES"].items():
        assert (ROOT / "docs" / file).read_text("utf-8") == page(), "Run scripts/write-reference."


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", re.sub(r"(?s)```.*?```", "", page.read_text("utf-8")))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    links = [
        (page, link) for page in PAGES for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text("utf-8"))
    ]
    assert links
    for page, link in links:
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists() and (not anchor or anchor in anchors(target)), f"{page.name}: {link}"
