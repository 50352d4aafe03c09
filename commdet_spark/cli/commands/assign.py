"""`commdet assign`."""

from __future__ import annotations

import argparse

from commdet_spark.cli import arguments
from commdet_spark.cli.printing import graph_lines, show
from commdet_spark.results.display import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="The result folder of a run of detect.")
    parser.add_argument("edges", metavar="NEW_EDGES", nargs="+", help="Edges between new nodes and known ones.")


@arguments.citing_config
def run(args: argparse.Namespace) -> None:
    options = arguments.given_options(args, "output")
    from commdet_spark.api.assign import assign

    summary = assign(**options).summary
    nodes = counted(summary["assigned"], "new node")
    placed = f"Placed {nodes}; {summary['unassigned']:,} had no known neighbour"
    show(summary, [*graph_lines(summary), placed, f"Wrote {options['output']}"], args.json)
