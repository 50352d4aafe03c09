"""`commdet report`."""

from __future__ import annotations

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="a folder that `commdet detect` wrote")
    parser.add_argument("--output", "-o", required=True, metavar="FILE.html", help="the page to write")
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")


def run(args: argparse.Namespace) -> None:
    from commdet_spark.api.report import report

    report(args.result, args.output, overwrite=args.overwrite)
    print(f"Wrote {args.output}")
