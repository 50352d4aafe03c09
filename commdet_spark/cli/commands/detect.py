"""`commdet detect`."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from typing import Any

from commdet_spark.cli import arguments
from commdet_spark.cli.printing import graph_lines, show
from commdet_spark.errors import InputError
from commdet_spark.options.table import ENGINE, OUTPUT_TABLE
from commdet_spark.results.display import counted, of_its_kind


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", nargs="*", help=arguments.INPUT_HELP)


@arguments.citing_config
def run(args: argparse.Namespace) -> None:
    options = arguments.given_options(args, "input")
    names = OUTPUT_TABLE.check(options["output_table"]).values() if "output_table" in options else ()
    written = [*filter(None, [options.get("output")]), *(f"table:{name}" for name in names)]
    if "output" not in options and not names:
        raise InputError("--output is required, or --output-table. See `commdet detect --help`.")
    for name in ("overlap", "attributes"):
        if options.get(name) and "output" not in options:
            raise InputError(f"--output-table has no place for the table of --{name}. Give --output too.")
    from commdet_spark.api.detect import detect

    for name in names:
        from commdet_spark.engines.spark.tables.catalog import OutputTable
        from commdet_spark.pipeline.settings import RunOptions

        engine = RunOptions.of({one.name: one.check(options[one.name]) for one in ENGINE if one.name in options})
        OutputTable.named(name).require_lasting(engine.master, engine.threads)
    with detect(options.pop("input"), **options) as result:
        show(result.summary, _lines(result.summary, " and ".join(written)), args.json)


def _lines(summary: dict[str, Any], output: str) -> Iterator[str]:
    method = summary["algorithm"]
    details = summary[method]
    yield from graph_lines(summary)
    chosen = "".join(f", {name} = {details[name]:g}" for name in ("k", "delta") if name in details)
    yield (
        f"Found {counted(summary['communities'], 'community')} with {method}{chosen}: "
        f"{of_its_kind('modularity', summary)} {summary['modularity']:.4f}, "
        f"the largest holds {summary['largest_share']:.1%} of the nodes"
    )
    if "reason" in details:
        yield details["reason"]
    for level in details["levels"] if len(details.get("levels", ())) > 1 else ():
        name, found = (
            f"level {level['level']}, " if "level" in level else "",
            counted(level["communities"], "community"),
        )
        mark = "*" if level.get("chosen") else " "
        yield f"{mark} {name}resolution {level['resolution']:g}: {found}, modularity {level['modularity']:.4f}"
    if overlap := summary.get("overlap"):
        yield f"Overlap: {counted(overlap['nodes'], 'node is', 'nodes are')} in more than one community"
    if stability := summary.get("stability"):
        yield (
            f"Over {counted(stability['seeds'], 'further seed')}, the mean confidence is "
            f"{stability['mean_confidence']:.2f}, and {stability['unsteady_share']:.1%} of the nodes are under 0.5"
        )
    if changes := summary.get("changes"):
        events = ", ".join(f"{changes[event]:,} {event}" for event in ("continued", "born", "split", "merged", "died"))
        yield f"Since the previous result: {events}; {counted(changes['nodes_moved'], 'node')} changed community"
    yield f"Wrote {output} in {sum(summary['seconds'].values()):.1f} s on the {summary['engine']} engine"
