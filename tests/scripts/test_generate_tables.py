import runpy
import sys
from pathlib import Path

import pyarrow.parquet as pq
from graphs import labels_of

from commdet_spark import detect, generate


def test_the_tables_that_are_compared_hold_the_same_rows(tmp_path, monkeypatch):
    generate("lfr", tmp_path / "graph", nodes=500)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["", "graph", "tables", "--accounts", "1000"])
    runpy.run_path(str(Path(__file__).parents[2] / "scripts/generate-tables"), run_name="__main__")
    assert labels_of(detect("tables/log", time="ts", window="3d")) == labels_of(detect("tables/last-days"))
    assert len(pq.read_table("tables/holdings")) == 3 * len(pq.read_table("tables/accounts")) == 3000
    assert detect("tables/office", src="account", link_by="device,card,ip").hubs["id"].to_pylist() == ["0"]
    assert len(set(detect("graph", attributes="tables/attributes").profiles["attribute"].to_pylist())) == 5
