"""The `commdet` command. Nothing heavy is imported until a command runs."""

from __future__ import annotations

import argparse
import contextlib
import logging
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from importlib import import_module

from commdet_spark import stopping
from commdet_spark.errors import CommdetError, InputError, RequirementError, printable
from commdet_spark.version import __version__


def build_parser() -> argparse.ArgumentParser:
    from commdet_spark.cli.arguments import add_flags
    from commdet_spark.cli.parsers import CommandParser, MainParser
    from commdet_spark.options.commands import COMMANDS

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
    """Returns the exit status: 0 done, 2 bad input or usage, 3 a missed requirement, 1 anything else.

    Without `argv` the process is ours.
    """
    if argv is None and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # once the command is done, Ctrl-C has nothing to clear up
    try:
        with stopping.stoppable(), _logging_to_stderr():
            from commdet_spark.engines.tuning import tune_process

            args = build_parser().parse_args(argv)
            tune_process()
            import_module(f"{__name__}.commands.{args.command}").run(args)
            sys.stdout.flush()
        return 0
    except BrokenPipeError:  # the reader, such as `head`, has what it wanted
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (CommdetError, OSError, MemoryError, KeyboardInterrupt) as error:
        if os.environ.get("COMMDET_TRACEBACK"):
            raise
        print(f"commdet: error: {printable(_explain(error))}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 3 if isinstance(error, RequirementError) else 1


def _explain(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "Out of memory. `commdet estimate` says what the graph needs; --engine spark needs less in one process."
    return str(error) or "Stopped."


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
