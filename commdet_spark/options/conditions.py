"""A condition as users type it: a name, an operator and a value. It is never run as code."""

from __future__ import annotations

import operator
import re
from dataclasses import dataclass
from typing import Any

from commdet_spark import checks

_OPERATORS = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_FORM = re.compile(r"""\s*("[^"]+"|`[^`]+`|'[^']+'|[^=!<>]+?)\s*(==?|!=|<>|[<>]=?)(?![=<>])\s*(.*?)\s*""", re.S)
_JOINED = re.compile(r"\s(and|or|&&?|\|\|?)\s+[^\W\d][\w.]*\s*[=!<>]", re.I)
_IN_QUOTES = re.compile(r"""(["'`])((?:(?!\1).)*)\1|[\u2018\u201c](.*)[\u2019\u201d]""", re.S)


@dataclass(frozen=True)
class Condition:
    name: str
    operator: str
    value: str
    is_quoted: bool

    @classmethod
    def parse(cls, option: str, text: Any) -> Condition:
        found = _FORM.fullmatch(text) if isinstance(text, str) else None
        if found is None or not found[1].strip() or not found[3]:
            raise checks.refusal(option, text, f"a name, one of {' '.join(_OPERATORS)} and a value, as in 'a >= 2'")
        value = _unquoted(found[3])
        if value == found[3] and _JOINED.search(value):
            raise checks.refusal(option, text, "one condition (repeat the flag for several, which must all hold)")
        return cls(_unquoted(found[1]), {"==": "=", "<>": "!="}.get(found[2], found[2]), value, value != found[3])

    @property
    def is_order(self) -> bool:
        return self.operator not in ("=", "!=")

    def holds(self, left: Any, right: Any) -> Any:
        return _OPERATORS[self.operator](left, right)

    def __str__(self) -> str:
        return f"{self.name} {self.operator} {repr(self.value) if self.is_quoted else self.value}"


def _unquoted(text: str) -> str:
    found = _IN_QUOTES.fullmatch(text)
    return found[2] or found[3] or "" if found else text
