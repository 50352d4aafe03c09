"""`commdet compare`."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from typing import Any

from commdet_spark.cli import arguments
from commdet_spark.cli.printing import graph_lines, show, table

FORMATS = {"algorithm": "", "communities": ",", "largest_share": ".1%", "seconds": ".1f"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", nargs="*", help=arguments.INPUT_HELP)


@arguments.citing_config
def run(args: argparse.Namespace) -> None:
    options = arguments.given_options(args, "input", "output")
    from commdet_spark.api.compare import compare

    summary = compare(options.pop("input"), **options).summary
    show(summary, [*_lines(summary), f"Wrote {options['output']}"], args.json)


def _lines(summary: dict[str, Any]) -> Iterator[str]:
    rows, agreement = summary["methods"], summary["agreement"]
    yield from graph_lines(summary)
    yield ""
    cells = [[format(value, FORMATS.get(name, ".4f")) for name, value in row.items()] for row in rows]
    yield from table([[name.replace("_", " ") for name in rows[0]], *cells])
    yield ""
    pairs = [[left, *(f"{agreement[left][right]:.3f}" for right in agreement)] for left in agreement]
    yield from table([["agreement (NMI)", *agreement], *pairs])
    yield ""
    if (truth := summary.get("truth")) and (truth["only_in_result"] or truth["only_in_truth"]):
        yield f"{truth['only_in_result']:,} nodes have no truth, and {truth['only_in_truth']:,} of its ids no node"
    yield f"Recommended: {summary['recommended']}, for {summary['rule']}"
