"""Run real servers on loopback until Ctrl-C or SIGTERM. Once they are ready, one line is printed to stdout.

  standalone   a master and workers, by default two of one core; prints the master's URL
  connect      a Spark Connect server, with this Python for its tasks; prints its URL
  yarn         HDFS and YARN, whose jars come by Maven; prints the folder for HADOOP_CONF_DIR and SPARK_CONF_DIR

Each worker, each YARN container and the Connect server is like a machine of its own: it sees the system's folders,
Java, Spark and its Python, has its own temporary folder, and has no writable home. This needs Linux's mount
namespaces. The Python of workers and containers has no packages.

Run it with the Python that has the wanted version of pyspark.
"""

import argparse
import functools
import importlib.util
import re
import signal
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from clusters import connect, isolation, standalone, yarn
from clusters.machines import Machines
from clusters.servers import ENDINGS, Servers, free_port

_KINDS: dict[str, Callable[..., str]] = {"standalone": standalone.start, "connect": connect.start, "yarn": yarn.start}


def main() -> None:
    args = _arguments()
    start = _KINDS[args.kind]
    if args.kind == "standalone":
        start = functools.partial(start, workers=args.workers)
    if obstacle := isolation.obstacle():
        print(f"Warning: the executors will see all of this machine's files. {obstacle}", file=sys.stderr)
    for ending in ENDINGS:
        signal.signal(ending, lambda *_: sys.exit(0))
    with tempfile.TemporaryDirectory(prefix="commdet-cluster-", ignore_cleanup_errors=True) as temporary:
        servers = Servers((args.folder or Path(temporary)).resolve())
        servers.folder.mkdir(parents=True, exist_ok=True)
        machines = Machines(servers.folder, args.share, args.this_python or args.kind == "connect", not obstacle)
        try:
            print(start(servers, machines, args.port or free_port()), flush=True)
            while True:
                servers.check()
                time.sleep(1)
        finally:
            servers.stop()


def _arguments() -> argparse.Namespace:
    raw = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser("scripts/local-cluster", description=__doc__, formatter_class=raw)
    add = parser.add_argument
    add("kind", choices=_KINDS)
    add("--port", type=int, help="of the master, the Connect server or the NameNode; default: a free one")
    add("--folder", type=Path, help="for logs and the machines' disks; default: a temporary one")
    add("--share", type=Path, action="append", default=[], metavar="DIR", help="a folder that all machines mount")
    add("--this-python", action="store_true", help="give the executors this Python, its packages and commdet")
    usual = standalone.Workers()
    add("--workers", type=int, default=usual.number, metavar="N", help="of a standalone cluster (%(default)s)")
    add("--worker-cores", type=int, default=usual.cores, metavar="N", help="that each offers (%(default)s)")
    add("--worker-memory", default=usual.memory, metavar="SIZE", help="that each offers for heaps (%(default)s)")
    args = parser.parse_args()
    args.workers = standalone.Workers(args.workers, args.worker_cores, args.worker_memory)
    if args.kind != "standalone" and args.workers != usual:
        parser.error("only a standalone cluster has workers. Leave their flags out.")
    if not 1 <= args.workers.number <= standalone.MOST_WORKERS or args.workers.cores < 1:
        parser.error(f"--workers must be from 1 to {standalone.MOST_WORKERS}, and --worker-cores at least 1.")
    if not re.fullmatch(r"[1-9][0-9]*[mg]", args.workers.memory):
        parser.error("--worker-memory must be a size such as 512m or 4g.")
    if importlib.util.find_spec("pyspark") is None:
        parser.error(f'{sys.executable} has no pyspark. Run `pip install ".[all]"` with it, or use another Python.')
    for folder in args.share:
        if not folder.exists():
            parser.error(f"--share {folder}: no such folder. Make it first.")
    return args
