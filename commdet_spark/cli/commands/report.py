"""`commdet report`."""

from __future__ import annotations

import argparse

from commdet_spark.cli import arguments
from commdet_spark.errors import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="A folder that `commdet detect` wrote.")


def run(args: argparse.Namespace) -> None:
    options = arguments.given_options(args, "output")
    from commdet_spark.api.report import report

    report(**options)
    print(f"Wrote {printable(args.output)}")
