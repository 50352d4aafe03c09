"""Who can take part, and how a contestant is named on the command line."""

import argparse
import shlex
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from commdet_spark.errors import InputError
from commdet_spark.options.methods import METHODS

ENGINES = ("local", "spark", "cluster")
CLOCKS = ("whole", "warm", "algorithm", "iteration")
NOT_THE_ALGORITHM = ("read", "number", "build", "measure", "write")


class Peer(NamedTuple):
    runner: str
    clock: str
    packages: tuple[str, ...]
    options: dict[str, Any]


_GRAPHFRAMES = ("graphframes-py", "pyspark")
_PROPAGATION = {"rounds": 10, "partitions": 0}
PEERS = {
    "networkit-plm": Peer("networkit_plm", "whole", ("networkit",), {"seed": 0}),
    "networkit-leiden": Peer("networkit_leiden", "algorithm", ("networkit",), {"iterations": 2, "seed": 0}),
    "igraph-leiden": Peer("igraph_leiden", "algorithm", ("igraph",), {"iterations": 2, "seed": 0}),
    "scipy-iscd": Peer("scipy_iscd", "iteration", ("scipy",), {"k": 5, "iterations": 5}),
    "graphframes-graphx": Peer("graphframes", "warm", _GRAPHFRAMES, {**_PROPAGATION, "mode": "graphx"}),
    "graphframes-dataframes": Peer("graphframes", "warm", _GRAPHFRAMES, {**_PROPAGATION, "mode": "graphframes"}),
}

HELP = """\
A contestant is one quoted word: NAME[@CLOCK] [FLAGS].

  METHOD:ENGINE           commdet detect, such as mrlp:local or iscd:spark; FLAGS go to the command
  METHOD:cluster          the same on a standalone cluster of two one-core executors
  compare:ENGINE          commdet compare
  report                  commdet report, with --input RESULT
  networkit-plm           NetworKit's PLM                                    --seed 0
  networkit-leiden        NetworKit's ParallelLeiden, @algorithm             --iterations 2 --seed 0
  igraph-leiden           igraph's Leiden, @algorithm                        --iterations 2 --seed 0
  scipy-iscd              ISCD+ in scipy.sparse, @iteration                  --k 5 --iterations 5
  graphframes-graphx      GraphFrames' labelPropagation on GraphX, @warm     --rounds 10 --partitions N
  graphframes-dataframes  the same on DataFrames, @warm                      --rounds 10 --partitions N
  imports                 python -c "import numba, pyarrow.parquet"

Any contestant takes its own --threads, and its own --input with its own --truth. With --checkout DIR,
METHOD:local runs the package of another checkout, such as a release's. The clocks:

  @whole      the process from start to end, Parquet in to Parquet out (the default)
  @warm       Parquet in to Parquet out, in a process that has run a tiny graph, with Spark started
  @algorithm  the same without reading, numbering, building, measuring and writing
  @iteration  one iteration of iscd, or one pass of mrlp's or leiden's propagation

The cluster is started before the clock, and the application on it. Its executors have 2 GB heaps and disks of their
own. The input and the output's parent stay visible to them, and stand for a shared store. Of the driver's other files
they see only the software: Python, Spark and this package, with its cache of compiled kernels.

Memory is the peak of the resident memory of all the contestant's processes; "driver" is its first Python alone,
and "worker" the largest of Spark's Python workers. On the cluster the executors count, and its servers do not.
Modularity is unweighted. Equal digests under "labels" mean equal labels.

Examples:
  scripts/benchmark big/edges networkit-plm mrlp:local mrlp:spark --truth big/truth --against networkit-plm
  scripts/benchmark big/edges networkit-plm mrlp:local mrlp:cluster --against networkit-plm
  scripts/benchmark big/edges scipy-iscd "iscd:local@iteration --k 5" --against scipy-iscd
  scripts/benchmark big/edges "mrlp:local --threads 1" mrlp:local --against 1
  scripts/benchmark big/edges "mrlp:local@iteration --input mid/edges" mrlp:local@iteration --against 1
  scripts/benchmark dblp/edges networkit-leiden igraph-leiden leiden:local@algorithm --against 1 --against 2
  scripts/benchmark mid/edges graphframes-graphx graphframes-dataframes mrlp:spark@warm --against 1 --against 2
  scripts/benchmark karate/edges imports mrlp:local --against imports --repeat 5
"""


@dataclass
class Contestant:
    title: str  # as the user wrote it
    name: str  # a method, "compare", "report", "imports" or a peer
    engine: str | None
    clock: str
    input: str
    truth: str | None
    threads: int
    flags: list[str] = field(default_factory=list)  # for commdet
    options: dict[str, Any] = field(default_factory=dict)  # for a peer
    checkout: str | None = None

    @property
    def packages(self) -> tuple[str, ...]:
        return PEERS[self.name].packages if self.name in PEERS else ("pyspark",) if self.on_spark else ()

    @property
    def on_spark(self) -> bool:
        return self.engine in ("spark", "cluster")

    @property
    def finds_communities(self) -> bool:
        return self.name in METHODS or self.name in PEERS


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{self.prog!r}: {message}. See --help for the contestants.")


def parse_contestant(title: str, graph: str, truth: str | None, threads: int) -> Contestant:
    parser = _Parser(title.replace("%", "%%"), add_help=False, allow_abbrev=False)
    try:
        head, *words = shlex.split(title)
    except ValueError:
        parser.error("it is empty, or a quote is not closed")
    head, _, clock = head.partition("@")
    name, _, engine = head.partition(":")
    if not (engine in ENGINES if name in (*METHODS, "compare") else head in (*PEERS, "report", "imports")):
        parser.error("there is no such contestant")
    peer = PEERS.get(name)
    clock = clock or (peer.clock if peer else "whole")
    if clock not in _clocks_of(name):
        parser.error(f"its clocks are {', '.join(_clocks_of(name))}")

    parser.add_argument("--input", required=name == "report")
    parser.add_argument("--truth")
    if engine == "local":
        parser.add_argument("--checkout")
    parser.add_argument("--threads", type=int, default=threads)
    for option, default in peer.options.items() if peer else ():
        parser.add_argument(f"--{option}", type=type(default), default=default)
    known, flags = parser.parse_known_args(words)
    if flags and (peer or name == "imports"):
        parser.error(f"it has no {flags[0]}")
    options = {option: getattr(known, option) for option in peer.options} if peer else {}
    truth = known.truth or (None if known.input else truth)
    checkout = getattr(known, "checkout", None)
    if checkout and not Path(checkout, "commdet_spark").is_dir():
        parser.error(f"{checkout} has no folder commdet_spark")
    return Contestant(
        title, name, engine or None, clock, known.input or graph, truth, known.threads, flags, options, checkout
    )


def _clocks_of(name: str) -> tuple[str, ...]:
    if name in ("mrlp", "leiden", "iscd", "scipy-iscd"):
        return CLOCKS
    if name in METHODS or name in PEERS:
        return CLOCKS[:3]
    return CLOCKS[:1] if name == "imports" else CLOCKS[:2]
