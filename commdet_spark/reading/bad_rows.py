"""Rows that cannot be read: found where a split is read, and named with their file, line and count afterwards."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from commdet_spark.errors import InputError


@dataclass
class Findings:
    """What reading one stretch of a file found. A stretch cannot know how many lines came before it."""

    file: str
    unit: str  # "line" or "row"
    length: int
    bad: int = 0
    first: int = 0  # where the example is, from 0 within the stretch
    cause: str = ""
    fatal: bool = False  # skipping would hide a misreading

    def add(self, wrong: np.ndarray, describe: Callable[[int], str], places: np.ndarray | None = None) -> None:
        """Count the rows marked in `wrong`. `places` gives each row's line, if rows are not lines."""
        if count := int(np.count_nonzero(wrong)):
            row = int(np.argmax(wrong))
            place = row if places is None else int(places[row])
            if not self.fatal and (not self.bad or place < self.first):
                self.first, self.cause = place, describe(row)
            self.bad += count

    def extend(self, later: Findings) -> None:
        """Take in the stretch that follows this one."""
        if later.fatal:
            self.stop(self.length + later.first, later.cause)
        elif later.bad and not self.bad and not self.fatal:
            self.first, self.cause = self.length + later.first, later.cause
        self.bad += later.bad
        self.length += later.length

    def stop(self, place: int, cause: str) -> None:
        if not self.fatal:
            self.first, self.cause, self.fatal = place, cause, True


def settle(stretches: Iterable[Findings], skip: bool | None) -> int:
    """Raise for the bad rows of these stretches, which are in order, or with `skip` count them.

    `skip` is None for a file to which --skip-bad-rows does not apply.
    """
    before: Counter[str] = Counter()
    total, example = 0, ""
    for found in stretches:
        where = f"{found.file}, {found.unit} {before[found.file] + found.first + 1}"
        if found.fatal:
            raise InputError(f"{where}: {found.cause}.")
        if found.bad and not total:
            example = f"{where}: {found.cause}"
        total += found.bad
        before[found.file] += found.length
    if total and not skip:
        count, them = ("1 row", "it") if total == 1 else (f"{total:,} rows", "them")
        remedy = f"Correct {them}" if skip is None else f"Correct {them}, or drop {them} with --skip-bad-rows"
        raise InputError(f"{example}. In all, {count} cannot be read. {remedy}.")
    return total


def shown(value: object) -> str:
    """A user's value as it may stand in a message: short, and with no control characters."""
    if isinstance(value, bytes):
        value = value[:400].decode("utf-8", "replace")
    if not isinstance(value, str):
        return str(value)
    return repr(value if len(value) <= 80 else value[:77] + "...")
