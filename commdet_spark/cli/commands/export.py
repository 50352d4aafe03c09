"""`commdet export`."""

from __future__ import annotations

import argparse

from commdet_spark.cli import arguments
from commdet_spark.cli.printing import show
from commdet_spark.results.display import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="a folder that `commdet detect` wrote")
    parser.add_argument("--output", "-o", required=True, metavar="FILE.gexf", help="the file to write")
    parser.add_argument("--level", metavar="auto|nodes|communities", help="auto: nodes if the graph is small")
    parser.add_argument("--max-communities", metavar="N", help="of a graph of communities, keep the largest (10,000)")
    parser.add_argument("--max-links", metavar="N", help="and the heaviest links among them (100,000)")
    arguments.add_switch(parser, "--overwrite", "replace the file if it exists")
    arguments.add_json(parser)


def run(args: argparse.Namespace) -> None:
    from commdet_spark.api.export import export

    names = ("level", "max_communities", "max_links", "overwrite")
    given = {name: value for name in names if (value := getattr(args, name)) is not None}
    summary = export(args.result, args.output, **given)
    node, edge = ("node", "edge") if summary["level"] == "nodes" else ("community", "link")
    lines = [f"Wrote {args.output}: {counted(summary['nodes'], node)} and {counted(summary['edges'], edge)}"]
    if any((left_out := summary["left_out"]).values()):
        lines.append(
            f"Left out {counted(left_out['communities'], node)} and {counted(left_out['links'], edge)}; "
            "--max-communities and --max-links set the limits"
        )
    show(summary, lines, args.json)
