"""Who can take part, and how a contestant is named on the command line."""

import argparse
import os
import re
import shlex
import tarfile
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import commdet_spark
from commdet_spark.errors import InputError
from commdet_spark.options.methods import METHODS

ENGINES = ("local", "spark", "cluster")
CLOCKS = ("whole", "warm", "algorithm", "iteration")
NOT_THE_ALGORITHM = ("read", "number", "build", "measure", "write")
OF_A_RESULT = ("report", "explain")
_ENGINE_OF = {"--cold": "local"} | dict.fromkeys(("--packed", "--executors", "--executor-heap", "--conf"), "cluster")
_LEAST_HEAP_MB = 450  # with less, Spark's executor does not start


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
    "graphframes-components": Peer("graphframes", "warm", _GRAPHFRAMES, {"partitions": 0, "mode": "components"}),
}

HELP = """\
A contestant is one quoted word: NAME[@CLOCK] [FLAGS].

  METHOD:ENGINE           commdet detect, such as mrlp:local or iscd:spark; FLAGS go to the command
  METHOD:cluster          the same on a standalone cluster of two one-core executors
  compare:ENGINE          commdet compare
  report                  commdet report, with --input RESULT
  explain                 commdet explain, with --input RESULT, the ids and --graph
  networkit-plm           NetworKit's PLM                                    --seed 0
  networkit-leiden        NetworKit's ParallelLeiden, @algorithm             --iterations 2 --seed 0
  igraph-leiden           igraph's Leiden, @algorithm                        --iterations 2 --seed 0
  scipy-iscd              ISCD+ in scipy.sparse, @iteration                  --k 5 --iterations 5
  graphframes-graphx      GraphFrames' labelPropagation on GraphX, @warm     --rounds 10 --partitions N
  graphframes-dataframes  the same on DataFrames, @warm                      --rounds 10 --partitions N
  graphframes-components  GraphFrames' connectedComponents, @warm            --partitions N
  imports                 python -c "import numba, pyarrow.parquet"

Any contestant takes its own --threads, and its own --input with its own --truth. With --checkout DIR,
a METHOD runs the package of another checkout, such as a release's. With --cold, each trial of METHOD:local starts with
an empty cache of kernels, and compiling is on the clock. The clocks:

  @whole      the process from start to end, Parquet in to Parquet out (the default)
  @warm       Parquet in to Parquet out, in a process that has run a tiny graph, with Spark started
  @algorithm  the same without reading, numbering, building, measuring and writing
  @iteration  one iteration of iscd, or one pass of mrlp's or leiden's propagation

The cluster is started before the clock, and the application on it. It is new for each trial. Its executors have disks
of their own. The input and the output's parent stay visible to them, and stand for a shared store. Of the driver's
other files they see only the software: Python, Spark and this package, with its cache of compiled kernels. Its flags:

  --executors N         N one-core executors, all of which the application waits for. More than two share the two
                        workers, but each has its own scratch folder, and shuffles go through Spark
  --executor-heap SIZE  the heap of each (2g)
  --conf KEY=VALUE      a setting of Spark; may be repeated
  --packed ARCHIVE      the executors have a Python with no packages, and no cache. The application ships ARCHIVE, the
                        commdet-env.tar.gz or commdet-env.zip of scripts/pack-for-cluster, on the clock

A trial that compiled kernels is run once more, except under --cold, or if only the executors of --packed did.

Memory is the peak of the resident memory of all the contestant's processes; "driver" is its first Python alone,
and "worker" the largest of Spark's Python workers. On the cluster the executors count, and its servers do not.
"anon" is the same without the page cache: anonymous and shared memory, on Linux. "disk" is the greatest drop in the
free space of the temporary folder's file system, whoever caused it. Under the table is the traffic through Spark.
Modularity is unweighted. Equal digests under "labels" mean equal labels.

Scoring loads the whole graph. --unscored does not, and takes the communities and the modularity from run.json. With
integer ids it still gives the digest, and with --truth the NMI, in about 35 bytes a node.

Examples:
  scripts/benchmark big/edges networkit-plm mrlp:local mrlp:spark --truth big/truth --against networkit-plm
  scripts/benchmark big/edges networkit-plm mrlp:local mrlp:cluster --against networkit-plm
  scripts/benchmark big/edges scipy-iscd "iscd:local@iteration --k 5" --against scipy-iscd
  scripts/benchmark big/edges "mrlp:local --threads 1" mrlp:local --against 1
  scripts/benchmark big/edges "mrlp:local@iteration --input mid/edges" mrlp:local@iteration --against 1
  scripts/benchmark dblp/edges networkit-leiden igraph-leiden leiden:local@algorithm --against 1 --against 2
  scripts/benchmark mid/edges graphframes-graphx graphframes-dataframes mrlp:spark@warm --against 1 --against 2
  scripts/benchmark karate/edges imports mrlp:local --against imports --repeat 5
  scripts/benchmark karate/edges "mrlp:local --cold --checkout ../release" "mrlp:local --cold" --repeat 5
  scripts/benchmark big/edges mrlp:cluster "mrlp:cluster --packed dist/commdet-env.tar.gz"
  scripts/benchmark mid/edges "mrlp:cluster --executors 2" "mrlp:cluster --executors 8 --executor-heap 1g"
  scripts/benchmark billion/edges mrlp:spark --unscored --truth billion/truth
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
    cold: bool = False
    packed: str | None = None  # the archive
    executors: int | None = None  # None for two, which the application does not wait for
    executor_heap_mb: int = 2048
    settings: list[str] = field(default_factory=list)  # of Spark, as KEY=VALUE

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
    if not (engine in ENGINES if name in (*METHODS, "compare") else head in (*PEERS, *OF_A_RESULT, "imports")):
        parser.error("there is no such contestant")
    peer = PEERS.get(name)
    clock = clock or (peer.clock if peer else "whole")
    if clock not in _clocks_of(name):
        parser.error(f"its clocks are {', '.join(_clocks_of(name))}")

    parser.add_argument("--input", required=name in OF_A_RESULT)
    parser.add_argument("--truth")
    if engine:
        parser.add_argument("--checkout")
    if engine == "local":
        parser.add_argument("--cold", action="store_true")
    if engine == "cluster":
        parser.add_argument("--packed", type=_archive)
        parser.add_argument("--executors", type=_count)
        parser.add_argument("--conf", action="append", default=[])
        parser.add_argument("--executor-heap", type=_megabytes, default=Contestant.executor_heap_mb)
    parser.add_argument("--threads", type=int, default=threads)
    for option, default in peer.options.items() if peer else ():
        parser.add_argument(f"--{option}", type=type(default), default=default)
    known, flags = parser.parse_known_args(words)
    if flags and (peer or name == "imports"):
        parser.error(f"it has no {flags[0]}")
    for flag in (word.partition("=")[0] for word in flags):
        if flag in _ENGINE_OF:
            parser.error(f"{flag} is for METHOD:{_ENGINE_OF[flag]}")
    options = {option: getattr(known, option) for option in peer.options} if peer else {}
    truth = known.truth or (None if known.input else truth)
    checkout = getattr(known, "checkout", None)
    if checkout and not Path(checkout, "commdet_spark").is_dir():
        parser.error(f"{checkout} has no folder commdet_spark")
    contestant = Contestant(
        title, name, engine or None, clock, known.input or graph, truth, known.threads, flags, options, checkout
    )
    if engine == "cluster":
        contestant.packed, contestant.executors = known.packed, known.executors
        contestant.executor_heap_mb, contestant.settings = known.executor_heap, known.conf
    if engine == "local" and known.cold:
        contestant.cold = True
        if clock != "whole":
            parser.error("--cold needs the clock @whole, as the others warm the process up")
        if (shipped := _package_that_runs(checkout) / "kernels" / "precompiled").exists():
            parser.error(f"--cold would still read the kernels in {shipped}. Remove that folder")
    return contestant


def _package_that_runs(checkout: str | None) -> Path:
    if checkout:
        return Path(checkout, "commdet_spark")
    # `python -m` looks in the working directory first, which this script does not.
    if Path("commdet_spark/__init__.py").is_file() and not os.environ.get("PYTHONSAFEPATH"):
        return Path("commdet_spark").absolute()
    return Path(commdet_spark.__file__).parent


def _archive(path: str) -> str:
    # Spark goes by the name's ending.
    is_sound = zipfile.is_zipfile if path.endswith(".zip") else tarfile.is_tarfile
    if not (path.endswith((".tar.gz", ".tgz", ".tar", ".zip")) and os.path.isfile(path) and is_sound(path)):
        raise argparse.ArgumentTypeError(f"{path} is no archive. Make one with scripts/pack-for-cluster")
    return os.path.abspath(path)


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError("give a whole number from 1 up")
    return int(text)


def _megabytes(size: str) -> int:
    found = re.fullmatch(r"([0-9]+)([mg])b?", size.lower())
    megabytes = int(found[1]) * (1024 if found[2] == "g" else 1) if found else 0
    if megabytes < _LEAST_HEAP_MB:
        raise argparse.ArgumentTypeError(f"give a size such as 512m or 2g, of at least {_LEAST_HEAP_MB}m")
    return megabytes


def _clocks_of(name: str) -> tuple[str, ...]:
    if name in ("mrlp", "leiden", "iscd", "scipy-iscd"):
        return CLOCKS
    if name in METHODS or name in PEERS:
        return CLOCKS[:3]
    return CLOCKS[:1] if name == "imports" else CLOCKS[:2]
