"""Parsers that say what to do about an argument that they do not know."""

from __future__ import annotations

import argparse
import difflib
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from commdet_spark.checks import listed
from commdet_spark.errors import printable


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(printable(message))


class MainParser(_Parser):
    def parse_args(self, args: Any = None, namespace: Any = None) -> Any:
        parsed, unknown = self.parse_known_args(args, namespace)
        if unknown:  # what follows the command has been judged by its own parser
            _refuse(
                self, f"{unknown[0]} stands before the command. Put flags after it.", f"{self.prog} {parsed.command}"
            )
        return parsed


class CommandParser(_Parser):
    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        parsed, unknown = super().parse_known_args(args, namespace)
        # The flag comes first, since its value is left over too.
        if flags := [word.partition("=")[0] for word in unknown if re.match(r"--?[^\W\d]", word)]:
            _refuse(self, self._no_such_flag(flags[0]), self.prog)
        if unknown:
            _refuse(self, self._one_too_many(unknown[0]), self.prog)
        return parsed, unknown

    def _no_such_flag(self, flag: str) -> str:
        known = [name[2:] for action in self._actions for name in action.option_strings if name.startswith("--")]
        nearest = _nearest(flag.lstrip("-").lower(), known)
        return f"There is no flag {flag}." + (f" Did you mean --{nearest}?" if nearest else "")

    def _one_too_many(self, word: str) -> str:
        places = [str(action.metavar) for action in self._actions if not action.option_strings]
        cause = f"{word!r} is one argument too many: besides its flags, the command takes only {listed(places)}."
        if any(action.metavar in ("INPUT", "NEW_EDGES") for action in self._actions):
            return f"{word!r} stands apart from the other inputs. Put them side by side, or put its flag before it."
        return f"{cause} Leave it out, or put its flag before it."


def _nearest(name: str, known: Sequence[str]) -> str | None:
    longer = [other for other in known if other.startswith(name)]
    return min(longer, key=len) if longer else next(iter(difflib.get_close_matches(name, known, 1)), None)


def _refuse(parser: argparse.ArgumentParser, message: str, command: str) -> NoReturn:
    parser.exit(2, f"{parser.prog}: error: {printable(message)} See `{command} --help`.\n")
