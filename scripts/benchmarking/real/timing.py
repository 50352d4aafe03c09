"""Warm calls on real graphs and on hard shapes, from an Arrow table to a result, beside NetworKit's PLM.

The real graphs are com_dblp, cnr_2000 and those of large/ in the folder that COMMDET_DATA names. Each contestant has a
process of its own for each graph and repeat, in which it makes one call untimed and then one timed.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from benchmarking.edges import edges_of
from benchmarking.peers import networkit_graph
from benchmarking.real.graphs import graphs
from commdet_spark.errors import InputError

PEER = "PLM"
Row = dict[str, Any]


def main(words: list[str]) -> int:
    parser = argparse.ArgumentParser("scripts/benchmark real", description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="Parquet files of src and dst, in place of the real graphs")
    parser.add_argument("--algorithms", default="leiden,auto", help="the methods to time (leiden,auto)")
    parser.add_argument("--repeat", type=int, default=5, metavar="N", help="run all N times, and take medians (5)")
    parser.add_argument("--threads", type=int, default=2, metavar="N", help="threads (2)")
    parser.add_argument("--shape-scale", type=float, default=1, metavar="X", help="shrink the shapes; 0 for none (1)")
    parser.add_argument("--json", action="store_true", help="print the rows, with every time, as JSON")
    args = parser.parse_args(words)
    if args.repeat < 1:
        raise InputError("--repeat must be at least 1.")
    methods = args.algorithms.split(",")
    with tempfile.TemporaryDirectory(prefix="commdet-benchmark-") as scratch:
        rows = []
        for name, kind, table in graphs(args.files, args.shape_scale):
            pq.write_table(table.select(["src", "dst"]), file := Path(scratch, "edges.parquet"))
            rows.append({"graph": name, "kind": kind, "edges": len(table), **_measure(file, methods, args)})
            print(_line(rows[-1], methods), file=sys.stderr, flush=True)
    ratios = {method: [row[method]["ratio"] for row in rows if row["kind"] == "real"] for method in methods}
    overall = {method: {"geometric mean": geometric_mean(own), "worst": max(own)} for method, own in ratios.items()}
    print(json.dumps({"rows": rows, "real": overall}, indent=2) if args.json else _text(rows, overall))
    return 0


def _measure(file: Path, methods: list[str], args: argparse.Namespace) -> Row:
    trials: dict[str, list[Row]] = {name: [] for name in (PEER, *methods)}
    env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    for seed in range(args.repeat):
        for name, done in trials.items():
            command = [sys.executable, "-m", __name__, name, str(file), str(args.threads), str(seed)]
            done.append(json.loads(subprocess.run(command, env=env, check=True, stdout=subprocess.PIPE).stdout))
    row = {
        name: {key: median(trial[key] for trial in done) for key in done[0]} | {"trials": done}
        for name, done in trials.items()
    }
    return {name: found | {"ratio": found["seconds"] / row[PEER]["seconds"]} for name, found in row.items()}


def _line(row: Row, methods: list[str]) -> str:
    cells = (
        f"{row[name]['seconds']:9.2f}{row[name]['ratio']:7.2f}{row[name]['modularity']:9.4f}"
        for name in (PEER, *methods)
    )
    return f"{row['graph']:<24}{row['edges']:>11,}" + "".join(cells)


def _text(rows: list[Row], overall: dict[str, dict[str, float]]) -> str:
    heading = f"{'graph':<24}{'rows':>11}" + "".join(
        f"{name + ' s':>9}{'ratio':>7}{'Q':>9}" for name in (PEER, *overall)
    )
    ends = (
        f"{method} on the real graphs: {own['geometric mean']:.2f} of {PEER}'s time in the geometric mean, "
        f"{own['worst']:.2f} at worst"
        for method, own in overall.items()
    )
    return "\n".join(["", heading, *(_line(row, list(overall)) for row in rows), "", *ends])


def _plm(table: pa.Table, threads: int, seed: int) -> Callable[[], float]:
    import networkit

    networkit.setNumberOfThreads(threads)
    networkit.setSeed(seed, True)
    graph = networkit_graph(edges_of(table))
    found = networkit.community.PLM(graph).run().getPartition()
    return lambda: networkit.community.Modularity().getQuality(found, graph)


def _ours(method: str, table: pa.Table, threads: int, seed: int) -> Callable[[], float]:
    import commdet_spark

    result = commdet_spark.detect(table, method, threads=threads, seed=seed)
    assert result.membership is not None  # it is put together when it is first asked for
    return lambda: result.summary["modularity"]


def _trial(name: str, file: str, threads: int, seed: int) -> Row:
    table = pq.read_table(file)
    for _ in range(2):
        score = None  # the earlier result is freed off the clock
        started = time.perf_counter()
        score = _plm(table, threads, seed) if name == PEER else _ours(name, table, threads, seed)
        seconds = time.perf_counter() - started
    return {"seconds": seconds, "modularity": score()}


if __name__ == "__main__":
    print(json.dumps(_trial(sys.argv[1], sys.argv[2], int(sys.argv[3]), int(sys.argv[4]))))
