"""`commdet export`."""

from __future__ import annotations

import argparse

from commdet_spark.cli import arguments
from commdet_spark.cli.printing import show
from commdet_spark.results.display import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="A folder that `commdet detect` wrote.")


def run(args: argparse.Namespace) -> None:
    options = arguments.given_options(args, "output")
    from commdet_spark.api.export import export

    summary = export(**options)
    node, edge = ("node", "edge") if summary["level"] == "nodes" else ("community", "link")
    lines = [f"Wrote {args.output}: {counted(summary['nodes'], node)} and {counted(summary['edges'], edge)}"]
    if (left_out := summary["left_out"]).get("edges"):
        lines.append(f"Left out the {counted(left_out['edges'], 'lightest edge')}; --max-links sets the limit")
    elif any(left_out.values()):
        lines.append(
            f"Left out {counted(left_out['communities'], node)} and {counted(left_out['links'], edge)}; "
            "--max-communities and --max-links set the limits"
        )
    show(summary, lines, args.json)
