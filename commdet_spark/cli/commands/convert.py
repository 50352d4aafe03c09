"""`commdet convert`."""

from __future__ import annotations

import argparse

from commdet_spark.cli import arguments
from commdet_spark.cli.printing import graph_lines, show
from commdet_spark.cli.read_arguments import add_read_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", nargs="?", metavar="INPUT", help=arguments.INPUT_HELP)
    arguments.add_output_arguments(parser, formats=False)
    arguments.add_engine_arguments(parser)
    add_read_arguments(parser)


@arguments.citing_config
def run(args: argparse.Namespace) -> None:
    options = arguments.given_options(args, "input", "output")
    from commdet_spark.api.convert import convert

    summary = convert(options.pop("input"), **options)
    show(summary, [*graph_lines(summary), f"Wrote edges/ and nodes/ in {options['output']}"], args.json)
