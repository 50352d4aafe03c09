"""Make a seeded test graph, with its true communities."""

import argparse
import json
import sys
from typing import Any

from commdet_spark.checks import flag
from commdet_spark.options.generators import DEFAULTS, OPTIONS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", choices=DEFAULTS, metavar="KIND", help=", ".join(DEFAULTS))
    parser.add_argument("--output", "-o", required=True, metavar="DIR", help="folder for edges/ and truth/")
    parser.add_argument("--preset", choices=["big"], help="lfr with 5.2M nodes and 49M edges; --nodes scales it")
    for name, option in OPTIONS.items():
        metavar = "N" if option.type is int else "X"
        parser.add_argument(flag(name), type=option.type, metavar=metavar, help=f"{option.help} ({_defaults(name)})")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier graph in DIR")
    parser.add_argument("--json", action="store_true", help="print the graph's figures as JSON")


def run(args: argparse.Namespace) -> None:
    from commdet_spark.api.generate import generate

    options = {name: getattr(args, name) for name in OPTIONS}
    summary = generate(args.kind, args.output, preset=args.preset, overwrite=args.overwrite, **options).summary
    if args.json:
        print(json.dumps(summary, indent=2))
    else:
        print(f"{_describe(summary)}\nWritten to {args.output}", file=sys.stderr)


def _defaults(name: str) -> str:
    kinds_by_value: dict[Any, list[str]] = {}
    for kind, defaults in DEFAULTS.items():
        if name in defaults:
            kinds_by_value.setdefault("automatic" if defaults[name] is None else defaults[name], []).append(kind)
    return "; ".join(f"{', '.join(kinds)}: {value}" for value, kinds in kinds_by_value.items())


def _describe(summary: dict[str, Any]) -> str:
    text = "{kind}: {nodes:,} nodes, {edges:,} edges, mean degree {mean_degree:.2f}, highest {max_degree:,}"
    if summary.get("communities", 1) > 1:
        text += "\n{communities:,} communities of {min_community:,} to {max_community:,} nodes, mixing {mixing:.3f}"
    return text.format(**summary)
