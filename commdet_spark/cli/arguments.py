"""Flags that several commands share. Each defaults to None, so that a config file or the API's default fills it in."""

from __future__ import annotations

import argparse
import difflib
import functools
import re
import sys
from collections.abc import Callable, Iterator
from typing import Any

from commdet_spark import checks
from commdet_spark.algorithms.parameters import MEASURES, OBJECTIVES
from commdet_spark.errors import InputError
from commdet_spark.pipeline.settings import ENGINES
from commdet_spark.results import FORMATS

INPUT_HELP = "an edge table: a file, folder, glob or URI, - for standard input, or table:NAME on Spark"
_NOT_OPTIONS = ("command", "config", "json")
_NEGATIONS = ("no_header", "no_comments", "no_quotes")
_TEXTS = ("input", "output", "output_table", "nodes", "previous", "truth", "work_dir", "master")

Command = Callable[[argparse.Namespace], None]


def add_switch(group: Any, name: str, purpose: str) -> None:
    group.add_argument(name, action="store_true", default=None, help=purpose)


def add_json(parser: argparse.ArgumentParser) -> None:
    add_switch(parser, "--json", "print the summary as JSON on standard output")


def add_output_arguments(parser: argparse.ArgumentParser, formats: bool = True, table: bool = False) -> None:
    required = "required without --output-table" if table else "required"
    parser.add_argument("--output", "-o", metavar="DIR", help=f"the folder to write ({required})")
    if table:
        parser.add_argument("--output-table", metavar="NAME", help="write the membership to a table of Spark's catalog")
    add_switch(parser, "--overwrite", "replace an earlier output, once the new one is whole")
    if formats:
        parser.add_argument("--format", choices=FORMATS, help="csv adds membership.csv, for spreadsheets")
    parser.add_argument("--config", metavar="FILE.toml", help="options by their names; flags override them")
    add_json(parser)


def add_truth_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--truth", metavar="FILE", help="a table of id and label, for NMI and ARI")
    parser.add_argument("--truth-id", metavar="COL", help="the truth's column of ids")
    parser.add_argument("--truth-label", metavar="COL", help="the truth's column of labels")


def add_engine_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("engine")
    group.add_argument("--engine", choices=ENGINES, help="auto: Spark under spark-submit or with --master, else local")
    group.add_argument("--master", metavar="URL", help="a Spark master, or sc://HOST for Spark Connect")
    group.add_argument("--threads", metavar="N", help="cores to use on this machine (default: all)")
    group.add_argument(
        "--block-edges", metavar="N", help="entries in a block; the labels of mrlp and leiden depend on it"
    )
    group.add_argument("--work-dir", metavar="DIR", help="for the driver's work files, and the checkpoints of --resume")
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
    flags = {name: value for name, value in vars(args).items() if value is not None}
    settings = list(_config(args)) if flags.get("config") else []
    options = {name: value for _, name, value in settings} | flags
    args.config_keys = {name: key for key, name, _ in settings if name not in flags}
    args.json = options.get("json")
    for name in required:
        if name not in options:
            shown = "INPUT" if name == "input" else f"--{name}"
            raise InputError(f"{shown} is required. See `commdet {args.command} --help`.")
    return {name: value for name, value in options.items() if name not in _NOT_OPTIONS} | {
        "progress": sys.stderr.isatty()
    }


def citing_config(run: Command) -> Command:
    """An error speaks of flags. Where one of them was never typed, say which file it came from."""

    @functools.wraps(run)
    def cited(args: argparse.Namespace) -> None:
        try:
            run(args)
        except InputError as error:
            named = set(re.findall(r"--[a-z-]+", str(error)))
            if keys := [key for name, key in getattr(args, "config_keys", {}).items() if checks.flag(name) in named]:
                error.args = (f"{error} {args.config} sets {checks.listed(keys)}.",)
            raise

    return cited


def _config(args: argparse.Namespace) -> Iterator[tuple[str, str, Any]]:
    """Each setting's key as it is written, its option and its value."""
    from commdet_spark.cli.config import read_config

    path, known = args.config, vars(args).keys() - {"command", "config"}
    for key, value in read_config(path).items():
        name = key.replace("-", "_")
        if name == "json" and str(value).lower() in ("0", "1", "true", "yes", "on"):  # these cannot be misread
            value = bool(value) and value != "0"
        if name in (*_NEGATIONS, "json") and not isinstance(value, bool):
            raise InputError(f"{path}: {key} must be true or false, not {value!r}.")
        if name in _NEGATIONS:
            name, value = name.removeprefix("no_"), not value
        if name not in known:
            close = [] if isinstance(value, dict) else difflib.get_close_matches(name, known, 1)
            raise InputError(
                f"{path}: there is no option {key!r} in `commdet {args.command}`. "
                + "".join(f"Did you mean {other.replace('_', '-')!r}? " for other in close)
                + "Keys are the flags' names, outside any [table]."
            )
        if name in _TEXTS and not isinstance(value, str):
            raise InputError(f"{path}: {key} must be text in quotes, not {value!r}.")
        yield key, name, value
