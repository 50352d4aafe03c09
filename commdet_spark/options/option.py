"""What an option is, and the kinds of value that one can have."""

from __future__ import annotations

import codecs
import contextlib
import functools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from numbers import Real
from typing import Any

from commdet_spark import checks
from commdet_spark.errors import InputError
from commdet_spark.options.conditions import Condition

_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "pipe": "|"}
_IN_CATALOGS = ("membership", "communities", "changes")
_DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}


@dataclass(frozen=True)
class Kind:
    """`check(name, value)` takes text from a flag or a value from Python, and returns it in one form or refuses it."""

    check: Callable[[str, Any], Any]
    metavar: str = ""  # how --help shows the value; a switch has none
    negatable: bool = False  # whether there is also a flag --no-NAME, which gives False
    repeats: bool = False  # whether the flag may be given several times
    is_text: bool = False  # whether a config file must give text, although Python may give more


@dataclass(frozen=True)
class Option:
    """A keyword in Python, a flag with hyphens for its underscores, and a key of a config file."""

    name: str
    kind: Kind
    help: str
    aliases: tuple[str, ...] = ()
    is_flag: bool = True
    is_keyword: bool = True

    @property
    def flag(self) -> str:
        return checks.flag(self.name)

    def check(self, value: Any) -> Any:
        return self.kind.check(self.name, value)


def integer(least: int | None = 1, most: int = 2**63 - 1) -> Kind:
    return Kind(functools.partial(checks.integer, least=least, most=most), "N")


def choice(*choices: str, metavar: str = "") -> Kind:
    return Kind(functools.partial(checks.choice, choices=choices), metavar or "|".join(choices))


def text(metavar: str) -> Kind:
    """A path, a name or an object in memory, which is judged where it is opened."""
    return Kind(lambda _, value: value, metavar, is_text=True)


def or_auto(kind: Kind) -> Kind:
    check = functools.partial(kind.check, otherwise="auto")  # type: ignore[call-arg]
    return Kind(lambda name, value: value if value == "auto" else check(name, value), f"{kind.metavar}|auto")


def several(kind: Kind, arrange: Callable[[list[Any]], Sequence[Any]] = tuple) -> Kind:
    def check(name: str, value: Any) -> tuple[Any, ...]:
        return tuple(arrange([kind.check(name, item) for item in checks.several(name, value)]))

    return Kind(check, f"{kind.metavar}[,{kind.metavar}...]")


def _name_or_position(name: str, value: Any, of: str) -> Any:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise checks.refusal(name, value, f"a {of}'s name or position")
    return value


def _conditions(name: str, value: Any) -> tuple[str, ...]:
    texts = tuple(value) if isinstance(value, list | tuple) else (value,)
    for one in texts:
        Condition.parse(name, one)
    return texts


def conditions(metavar: str) -> Kind:
    return Kind(_conditions, metavar, repeats=True)


def _time(name: str, value: Any) -> str:
    """Its spelling is judged where times are read."""
    if not isinstance(value, str | date | Real) and not hasattr(value, "dtype"):
        raise checks.refusal(name, value, "a time such as 2026-01-31")
    return str(value)


def _tables(name: str, value: Any) -> dict[str, Any]:
    """The name of a catalog table for each of a result's tables."""
    if isinstance(value, Mapping):
        pairs = list(value.items())
    else:
        given = value if isinstance(value, list | tuple) else [value]
        found = [re.fullmatch(r"(\w+)=(.*)", one) if isinstance(one, str) else None for one in given]
        pairs = [
            (match[1], match[2]) if match else ("membership", one) for match, one in zip(found, given, strict=True)
        ]
    names = {str(table).casefold() for _, table in pairs}
    if not pairs or len(dict(pairs)) < len(pairs) or len(names) < len(pairs) or dict(pairs).keys() - set(_IN_CATALOGS):
        raise checks.refusal(
            name, value, "NAME, communities=NAME or changes=NAME, each once and with a name of its own"
        )
    return dict(pairs)


def _share(name: str, value: Any) -> float:
    with contextlib.suppress(InputError):
        if (share := checks.number(name, value)) <= 1:
            return share
    raise checks.refusal(name, value, "a number from 0 to 1")


def _name(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise checks.refusal(name, value, "a name")
    return value


def _delimiter(name: str, value: Any) -> str:
    mark = _DELIMITERS.get(value.lower(), value) if isinstance(value, str) else ""
    if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0':
        raise checks.refusal(name, value, "comma, tab, semicolon, pipe, space or one ASCII sign")
    return mark


def _separator(name: str, value: Any) -> str | bool:
    if value is False:
        return value
    if not isinstance(value, str) or not value:
        raise checks.refusal(name, value, "comma, tab, semicolon, pipe, space or any other text")
    return _DELIMITERS.get(value.lower(), value)


def _decimal(name: str, value: Any) -> str:
    if not isinstance(value, str) or value.lower() not in _DECIMALS:
        raise checks.refusal(name, value, "point or comma")
    return _DECIMALS[value.lower()]


def _encoding(name: str, value: Any) -> str:
    if not isinstance(value, str) or not checks.is_text_encoding(value):
        raise checks.refusal(name, value, "an encoding such as utf-8, cp1252 or shift_jis")
    return codecs.lookup(value).name


SWITCH = Kind(checks.switch)
YES_OR_NO = Kind(checks.switch, negatable=True)
NUMBER = Kind(checks.number, "X")
TABLES = Kind(_tables, "[TABLE=]NAME", repeats=True)
SHARE = Kind(_share, "X")
SIZE = Kind(checks.size, "SIZE")
DURATION = Kind(checks.duration, "SPAN")
TIME = Kind(_time, "TIME")
COLUMN = Kind(functools.partial(_name_or_position, of="column"), "COL")
COLUMN_OR_NONE = Kind(lambda name, value: value if isinstance(value, bool) else COLUMN.check(name, value), "COL", True)
SHEET = Kind(functools.partial(_name_or_position, of="sheet"), "NAME")
NAME = Kind(_name, "NAME")
DELIMITER = Kind(_delimiter, "NAME")
SEPARATOR = Kind(_separator, "SEP", negatable=True)
DECIMAL_MARK = Kind(_decimal, "point|comma")
ENCODING = Kind(_encoding, "NAME")
