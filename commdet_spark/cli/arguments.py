"""From the table of options to flags, and from flags and a config file to keywords."""

from __future__ import annotations

import argparse
import difflib
import functools
import re
import sys
from collections.abc import Callable, Iterator
from typing import Any

from commdet_spark import checks
from commdet_spark.errors import InputError
from commdet_spark.options.commands import COMMANDS, Command
from commdet_spark.options.option import Option

INPUT_HELP = "An edge table: files, folders, globs or URIs, - for standard input, or table:NAME on Spark."

_INPUTS = ("input", "edges")  # which may be several

Run = Callable[[argparse.Namespace], None]


def add_flags(parser: argparse.ArgumentParser, command: Command) -> None:
    for title, options in {"": command.own, **command.groups}.items():
        group = parser.add_argument_group(title) if title else parser
        for option in (option for option in options if option.is_flag):
            # None tells a flag that was not given, so that a config file or the function's default can fill it in.
            group.add_argument(
                option.flag, *option.aliases, default=None, help=option.help.replace("%", "%%"), **_form(option)
            )
            if option.kind.negatable and option.kind.metavar:
                negation, meaning = f"--no-{option.flag[2:]}", f"Do without {option.flag}, whatever the input declares."
                group.add_argument(negation, dest=option.name, action="store_false", default=None, help=meaning)


def _form(option: Option) -> dict[str, Any]:
    if option.kind.metavar:
        return {"metavar": option.kind.metavar, "action": "append" if option.kind.repeats else "store"}
    return {"action": argparse.BooleanOptionalAction if option.kind.negatable else "store_true"}


def given_options(args: argparse.Namespace, *required: str) -> dict[str, Any]:
    """The flags that were given, over the config file, as keyword arguments for the API."""
    flags = {name: value for name, value in vars(args).items() if value not in (None, [])}
    settings = list(_config(args)) if flags.get("config") else []
    options = {name: value for _, name, value in settings} | flags
    for gates in (value for _, name, value in settings if name == "require" and name in flags):  # a flag lifts no gate
        options["require"] = [*(gates if isinstance(gates, list) else [gates]), *flags["require"]]
    args.config_keys = {name: key for key, name, _ in settings if name not in flags}
    for name in options.keys() & _INPUTS:
        is_alone = isinstance(options[name], list) and len(options[name]) == 1
        options[name] = options[name][0] if is_alone else options[name]
    args.json = options.get("json")
    for name in required:
        if name not in options:
            shown = "INPUT" if name == "input" else f"--{name}"
            raise InputError(f"{shown} is required. See `commdet {args.command} --help`.")
    if "progress" in COMMANDS[args.command].options:
        options["progress"] = sys.stderr.isatty()
    return {name: value for name, value in options.items() if name not in ("command", "config", "json")}


def citing_config(run: Run) -> Run:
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
    kinds = {name: option.kind for name, option in COMMANDS[args.command].options.items()}
    negations = [f"no_{name}" for name, kind in kinds.items() if kind.negatable]
    for key, value in read_config(path).items():
        name = key.replace("-", "_")
        if name in (*negations, "json") and not isinstance(value, bool):
            raise InputError(f"{path}: {key} must be true or false, not {value!r}.")
        if name in negations:
            name, value = name.removeprefix("no_"), not value
        if name not in known:
            close = [] if isinstance(value, dict) else difflib.get_close_matches(name, known, 1)
            raise InputError(
                f"{path}: there is no option {key!r} in `commdet {args.command}`. "
                + "".join(f"Did you mean {other.replace('_', '-')!r}? " for other in close)
                + "Keys are the flags' names, outside any [table]."
            )
        texts = value if name in _INPUTS and isinstance(value, list) and value else [value]
        if (name not in kinds or kinds[name].is_text) and not all(isinstance(one, str) for one in texts):
            raise InputError(f"{path}: {key} must be text in quotes, not {value!r}.")
        yield key, name, value
