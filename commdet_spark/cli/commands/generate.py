"""`commdet generate`."""

import argparse
import json
import sys
from typing import Any

from commdet_spark.cli import arguments
from commdet_spark.errors import printable
from commdet_spark.options.generators import DEFAULTS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", choices=DEFAULTS, metavar="KIND", help=f"One of {', '.join(DEFAULTS)}.")


def run(args: argparse.Namespace) -> None:
    options = arguments.given_options(args, "output")
    from commdet_spark.api.generate import generate

    summary = generate(**options).summary
    if args.json:
        print(json.dumps(summary, indent=2))
    else:
        print(f"{_describe(summary)}\nWritten to {printable(args.output)}", file=sys.stderr)


def _describe(summary: dict[str, Any]) -> str:
    text = "{kind}: {nodes:,} nodes, {edges:,} edges, mean degree {mean_degree:.2f}, highest {max_degree:,}"
    if summary.get("communities", 1) > 1:
        text += "\n{communities:,} communities of {min_community:,} to {max_community:,} nodes, mixing {mixing:.3f}"
    return text.format(**summary)
