"""`commdet compile`."""

from __future__ import annotations

import argparse

from commdet_spark.cli import arguments
from commdet_spark.cli.printing import show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has only flags."""


def run(args: argparse.Namespace) -> None:
    options = arguments.given_options(args)
    from commdet_spark.api.compile import compile

    summary = compile(**options)
    lines = [f"Wrote {summary['kernels']} kernels for the processor {summary['processor']} to {summary['folder']}"]
    show(summary, lines, args.json)
