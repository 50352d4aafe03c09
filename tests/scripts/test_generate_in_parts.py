import json
import runpy
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import commdet_spark

SCRIPT = Path(__file__).parents[2] / "scripts/generate-in-parts"
NODES, COPIES = 600, 5


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lift") / "base"
    commdet_spark.generate("lfr", folder, nodes=NODES, seed=1)
    return folder


@pytest.fixture
def script(monkeypatch):
    """The script's names, with parts so small that a small graph has several."""
    names = runpy.run_path(str(SCRIPT))["main"].__globals__
    names["PART_ROWS"] = 2000
    monkeypatch.setattr("signal.signal", lambda *_: None)

    def run(*words):
        monkeypatch.setattr(sys, "argv", [SCRIPT.name, *map(str, words)])
        return names["main"]()

    return SimpleNamespace(run=run, names=names)


def read(folder):
    src, dst = (column.to_numpy() for column in pq.read_table(folder / "edges").columns)
    truth = pq.read_table(folder / "truth")
    assert truth["id"].to_pylist() == list(range(len(truth)))
    return src, dst, truth["community"].to_numpy()


def kinds_of_node(src, dst, community):
    """The degree, the outer degree and the size of the community of each node."""
    ends, leaves = np.concatenate([src, dst]), np.tile(community[src] != community[dst], 2)
    return list(zip(np.bincount(ends), np.bincount(ends, leaves), np.bincount(community)[community], strict=True))


def test_the_lift_is_one_simple_graph_in_the_shape_of_the_base(script, base, tmp_path):
    assert script.run(base, tmp_path / "out", "--copies", COPIES) == 0
    src, dst, community = read(tmp_path / "out")
    assert sorted(kinds_of_node(src, dst, community)) == sorted(kinds_of_node(*read(base)) * COPIES)
    graph = nx.Graph(zip(src.tolist(), dst.tolist(), strict=True))
    assert graph.number_of_edges() == len(src) and not nx.number_of_selfloops(graph)
    assert nx.is_connected(graph)
    assert abs(np.corrcoef(np.arange(len(community)), community)[0, 1]) < 0.1
    assert np.mean(community[COPIES:] == community[:-COPIES]) < 0.05
    assert all(len(list((tmp_path / "out" / table).glob("part-*.parquet"))) > 1 for table in ("edges", "truth"))
    summary, before = (json.loads((folder / "graph.json").read_text()) for folder in (tmp_path / "out", base))
    assert (summary["nodes"], summary["edges"]) == (NODES * COPIES, len(src))
    assert summary["mixing"] == before["mixing"] == np.mean(community[src] != community[dst])


def test_the_seed_decides_the_graph(script, base, tmp_path):
    def content(name, seed):
        assert script.run(base, tmp_path / name, "--copies", 2, "--seed", seed) == 0
        return [part.read_bytes() for part in sorted((tmp_path / name).glob("*/part-*.parquet"))]

    assert content("first", 3) == content("again", 3) != content("other", 4)


@pytest.mark.parametrize(
    ("table", "content", "message"),
    [
        ("truth", None, "no Parquet rows"),
        ("edges", b"text", "cannot be read as Parquet"),
        ("edges", {"src": ["a"], "dst": ["b"]}, "lacks the integer columns"),
        ("edges", {"src": [0, None], "dst": [1, 2]}, "has nulls"),
        ("edges", {"src": [0], "dst": [NODES]}, "a node that truth/ lacks"),
        ("truth", {"id": [1, 2], "community": [0, 1]}, "are not 0, 1, 2"),
        ("truth", {"id": [0, 1], "community": [0, 0]}, "one community"),
    ],
)
def test_a_bad_base_is_refused(script, base, tmp_path, capsys, table, content, message):
    part = shutil.copytree(base, tmp_path / "base") / table / "part-00000.parquet"
    part.unlink()
    if isinstance(content, bytes):
        part.write_bytes(content)
    elif content:
        pq.write_table(pa.table(content), part)
    assert script.run(tmp_path / "base", tmp_path / "out", "--copies", 2) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_what_cannot_be_written_is_refused(script, base, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
    for output, copies, message in [
        (base, 2, "already exists"),
        (tmp_path / "out", 0, "at least 1"),
        (tmp_path / "out", 2**31, "Lower --copies"),
        (tmp_path / "out", 2, "Free some space"),
    ]:
        assert script.run(base, output, "--copies", copies) == 2
        assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_the_output_appears_only_when_it_is_whole(script, base, tmp_path):
    def interrupt(*_):
        assert not (tmp_path / "out").exists()
        raise KeyboardInterrupt

    script.names["_write_edges"] = interrupt
    assert script.run(base, tmp_path / "out", "--copies", 2) == 130
    assert not list(tmp_path.iterdir())
