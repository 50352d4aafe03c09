"""The `commdet` command. Nothing heavy is imported until a command runs."""

from __future__ import annotations

import argparse
import contextlib
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from importlib import import_module
from typing import Any

from commdet_spark.cli.arguments import add_flags
from commdet_spark.cli.parsers import CommandParser, MainParser
from commdet_spark.engines.machine import tune_process
from commdet_spark.errors import CommdetError, InputError, printable
from commdet_spark.options.commands import COMMANDS
from commdet_spark.version import __version__


class Terminated(BaseException):
    """SIGTERM, raised so that the run clears up on its way out."""


def build_parser() -> argparse.ArgumentParser:
    parser = MainParser(prog="commdet", description="Community detection for big graphs.")
    parser.add_argument("--version", action="version", version=f"commdet {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND", parser_class=CommandParser)
    for name, command in COMMANDS.items():
        purpose = command.purpose
        sentence = f"{purpose[0].upper()}{purpose[1:]}."
        # An abbreviation that works today would break when a flag is added.
        own = commands.add_parser(name, help=purpose, description=sentence, allow_abbrev=False)
        import_module(f"{__name__}.commands.{name}").add_arguments(own)
        add_flags(own, command)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Returns the exit status: 0 done, 2 bad input or usage, 1 anything else."""
    args = build_parser().parse_args(argv)
    tune_process()
    try:
        with _logging_to_stderr(), _raising_on_sigterm():
            import_module(f"{__name__}.commands.{args.command}").run(args)
            sys.stdout.flush()
        return 0
    except BrokenPipeError:  # the reader, such as `head`, has what it wanted
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (CommdetError, OSError, MemoryError, KeyboardInterrupt, Terminated) as error:
        if os.environ.get("COMMDET_TRACEBACK"):
            raise
        print(f"commdet: error: {printable(_explain(error))}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1


def _explain(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "Out of memory. `commdet estimate` says what the graph needs; --engine spark needs less in one process."
    if isinstance(error, KeyboardInterrupt | Terminated):
        return "Stopped before the end. Any earlier result is as it was."
    return str(error)


class _Formatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))


@contextlib.contextmanager
def _logging_to_stderr() -> Iterator[None]:
    log, handler = logging.getLogger("commdet_spark"), logging.StreamHandler()
    handler.setFormatter(_Formatter("%(message)s" if sys.stderr.isatty() else "%(asctime)s %(message)s"))
    level, propagate = log.level, log.propagate
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
        log.propagate = propagate


@contextlib.contextmanager
def _raising_on_sigterm() -> Iterator[None]:
    def terminate(*_: Any) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a second one must not cut the clearing up short
        raise Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
