"""`commdet detect`."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from typing import Any

from commdet_spark.algorithms.parameters import METHODS
from commdet_spark.cli import arguments
from commdet_spark.cli.printing import graph_lines, show
from commdet_spark.cli.read_arguments import add_read_arguments
from commdet_spark.errors import InputError
from commdet_spark.pipeline.settings import RunOptions
from commdet_spark.results.display import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", nargs="?", help=arguments.INPUT_HELP)
    parser.add_argument("--algorithm", choices=tuple(METHODS), help="default: mrlp")
    arguments.add_output_arguments(parser, table=True)
    arguments.add_switch(parser, "--report", "also write report.html in the output")
    arguments.add_method_arguments(parser)
    group = parser.add_argument_group("from day to day")
    group.add_argument("--previous", metavar="DIR", help="keep the community ids of this result or table")
    arguments.add_switch(group, "--warm-start", "mrlp, iscd, leiden: begin from the labels of --previous")
    group.add_argument("--stickiness", metavar="X", help="leiden: what a move must gain after a warm start")
    arguments.add_switch(group, "--resume", "Spark: go on from the last finished phase of a killed run")
    arguments.add_engine_arguments(parser)
    add_read_arguments(parser)


@arguments.citing_config
def run(args: argparse.Namespace) -> None:
    options = arguments.given_options(args, "input")
    written = [
        prefix + options[name] for name, prefix in (("output", ""), ("output_table", "table:")) if name in options
    ]
    if not written:
        raise InputError("--output is required, or --output-table. See `commdet detect --help`.")
    from commdet_spark.api.detect import detect

    if "output_table" in options:
        from commdet_spark.engines.spark.tables.catalog import OutputTable

        engine = RunOptions(**{name: options[name] for name in ("engine", "master", "threads") if name in options})
        OutputTable.named(options["output_table"]).require_lasting(engine.master, engine.threads)
    with detect(options.pop("input"), **options) as result:
        show(result.summary, _lines(result.summary, " and ".join(written)), args.json)


def _lines(summary: dict[str, Any], output: str) -> Iterator[str]:
    method = summary["algorithm"]
    details = summary[method]
    yield from graph_lines(summary)
    chosen = "".join(f", {name} = {details[name]:g}" for name in ("k", "delta") if name in details)
    yield (
        f"Found {counted(summary['communities'], 'community')} with {method}{chosen}: modularity "
        f"{summary['modularity']:.4f}, the largest holds {summary['largest_share']:.1%} of the nodes"
    )
    if len(details.get("levels", ())) > 1:
        for level in details["levels"]:
            found = counted(level["communities"], "community")
            yield f"  resolution {level['resolution']:g}: {found}, modularity {level['modularity']:.4f}"
    if changes := summary.get("changes"):
        events = ", ".join(f"{changes[event]:,} {event}" for event in ("continued", "born", "split", "merged", "died"))
        yield f"Since the previous result: {events}; {counted(changes['nodes_moved'], 'node')} changed community"
    yield f"Wrote {output} in {sum(summary['seconds'].values()):.1f} s on the {summary['engine']} engine"
