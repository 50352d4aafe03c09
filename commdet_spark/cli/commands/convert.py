"""`commdet convert`."""

from __future__ import annotations

import argparse

from commdet_spark.cli import arguments
from commdet_spark.cli.printing import graph_lines, show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", nargs="*", help=arguments.INPUT_HELP)


@arguments.citing_config
def run(args: argparse.Namespace) -> None:
    options = arguments.given_options(args, "input", "output")
    from commdet_spark.api.convert import convert

    summary = convert(options.pop("input"), **options)
    show(summary, [*graph_lines(summary), f"Wrote edges/ and nodes/ in {options['output']}"], args.json)
