"""`commdet estimate`."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from typing import Any

from commdet_spark.cli import arguments
from commdet_spark.cli.printing import show
from commdet_spark.results.display import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", nargs="*", help=arguments.INPUT_HELP)


def run(args: argparse.Namespace) -> None:
    options = arguments.given_options(args)
    from commdet_spark.api.estimate import estimate

    summary = estimate(options.pop("input", None), **options)
    show(summary, _lines(summary), args.json)


def _lines(summary: dict[str, Any]) -> Iterator[str]:
    def size(name: str) -> str:
        return f"{summary[f'{name}_bytes'] / 1e9:,.1f} GB"

    graph, cores = summary["graph"], int(summary["spark"]["spark.executor.cores"])
    yield f"{summary['algorithm']} on about {counted(graph['nodes'], 'node')}, {counted(graph['edges'], 'edge')}"
    verdict = "fits" if summary["fits_locally"] else "does not fit, so use Spark"
    yield f"Local engine: {size('local')}" + (
        f" of {size('available')} here; it {verdict}" if summary["available_bytes"] else ""
    )
    yield f"Spark driver's Python: {size('driver')}"
    yield f"Spark executor's Python: {size('executor')}, which is {size('worker')} for each core"
    yield (
        f"Spark executors' disks, for the persisted graph, its shuffles and its copies: {size('executor_disk')} with "
        f"{counted(cores, 'core')} in all"
    )
    yield f"Tasks in a job, and so the most cores that help: {summary['blocks']:,}"
    yield f"Heap of a Spark Connect server: at least {size('connect_server_heap')}"
    yield f"Work folder, on a local master or with --resume: {size('work_folder')}"
    yield "Suggested settings:"
    yield from (f"  {name:<30} {value}" for name, value in summary["spark"].items())
