"""Flags that several commands share. Each defaults to None, so that a config file or the API's default fills it in."""

from __future__ import annotations

import argparse
import sys
from typing import Any

from commdet_spark.algorithms.parameters import MEASURES, OBJECTIVES
from commdet_spark.api.options import ENGINES
from commdet_spark.errors import InputError

INPUT_HELP = "an edge table: a file, folder, glob or URI, - for standard input, or table:NAME on Spark"
_NOT_OPTIONS = ("command", "config", "json")


def add_switch(group: Any, name: str, purpose: str) -> None:
    group.add_argument(name, action="store_true", default=None, help=purpose)


def add_json(parser: argparse.ArgumentParser) -> None:
    add_switch(parser, "--json", "print the summary as JSON on standard output")


def add_output_arguments(parser: argparse.ArgumentParser, formats: bool = True) -> None:
    parser.add_argument("--output", "-o", metavar="DIR", help="the folder to write (required)")
    add_switch(parser, "--overwrite", "replace an earlier output, once the new one is whole")
    if formats:
        parser.add_argument("--format", choices=("parquet", "csv"), help="csv adds membership.csv, for spreadsheets")
    parser.add_argument("--config", metavar="FILE.toml", help="options by their names; flags override them")
    add_json(parser)


def add_engine_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("engine")
    group.add_argument("--engine", choices=ENGINES, help="auto: Spark under spark-submit or with --master, else local")
    group.add_argument("--master", metavar="URL", help="a Spark master, or sc://HOST for Spark Connect")
    group.add_argument("--threads", metavar="N", help="cores to use on this machine (default: all)")
    group.add_argument(
        "--block-edges", metavar="N", help="entries in a block; the labels of mrlp and leiden depend on it"
    )
    group.add_argument("--work-dir", metavar="DIR", help="for work files; on Spark, the executors must reach it")
    group.add_argument("--max-memory", metavar="SIZE", help="what this process may use, as in 8g (default: detected)")


def add_method_arguments(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("method")
    group.add_argument("--seed", metavar="N", help="default: 0")
    group.add_argument("--min-size", metavar="N", help="a smaller community joins its closest neighbour")
    group.add_argument(
        "--resolution", metavar="X[,X...]", help="mrlp, leiden: higher is finer; several nest (default: 1)"
    )
    group.add_argument("--similarity", metavar="NAME", help=f"mrlp, nsa, da: {', '.join(MEASURES)}")
    group.add_argument(
        "--max-iterations", metavar="N", help="iscd: iterations (100); mrlp, leiden: passes a level (1000)"
    )
    group.add_argument("--k", metavar="N|auto", help="iscd: the number of communities (default: auto)")
    group.add_argument("--p-threshold", metavar="X", help="iscd: k is the number of exemplars with P above X")
    group.add_argument("--max-k", metavar="N", help="iscd: the limit of --k auto (30) or --p-threshold (1000)")
    group.add_argument("--delta", metavar="X|auto", help="nsa: where the merges stop (default: auto)")
    add_switch(group, "--divide-only", "da: stop before the merges")
    group.add_argument("--objective", choices=OBJECTIVES, help="leiden (default: modularity)")
    group.add_argument("--rounds", metavar="N", help="leiden: runs over its own result (default: 4 to 1, by size)")
    return group


def given_options(args: argparse.Namespace, *required: str) -> dict[str, Any]:
    """The flags that were given, over the config file, as keyword arguments for the API."""
    flags = vars(args)
    options = _config(args.config, flags) if flags.get("config") else {}
    options |= {name: value for name, value in flags.items() if value is not None}
    args.json = options.get("json")
    for name in required:
        if name not in options:
            shown = "INPUT" if name == "input" else f"--{name}"
            raise InputError(f"{shown} is required. See `commdet {args.command} --help`.")
    return {name: value for name, value in options.items() if name not in _NOT_OPTIONS} | {
        "progress": sys.stderr.isatty()
    }


def _config(path: str, flags: dict[str, Any]) -> dict[str, Any]:
    from commdet_spark.reading import read_config

    options = {key.replace("-", "_"): value for key, value in read_config(path).items()}
    for name, value in options.items():
        if name not in flags or name in ("command", "config"):
            raise InputError(f"{path}: there is no option {name!r}. Keys are the flags' names, outside any [table].")
        if name in ("input", "output", "nodes", "previous", "truth", "work_dir", "master") and not isinstance(
            value, str
        ):
            raise InputError(f"{path}: {name} must be text in quotes, not {value!r}.")
    return options
