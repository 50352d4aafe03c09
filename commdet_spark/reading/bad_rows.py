"""Rows that cannot be read: found where a split is read, and named with their file, line and count afterwards."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from commdet_spark.errors import InputError


@dataclass
class Findings:
    """What reading one stretch of a file found. A stretch cannot know how many lines came before it."""

    file: str
    unit: str  # "line" or "row"
    length: int
    bad: int = 0
    malformed: int = 0  # the bad rows that do not even have the shape of a row
    first: int = 0  # where the example is, from 0 within the stretch
    cause: str = ""
    fatal: bool = False  # skipping would hide a misreading
    notes: set[str] = field(default_factory=set)
    seen: set[tuple[str, str]] = field(default_factory=set)  # what the ids of each role were like, for `Rules`
    dropped: Counter[str] = field(default_factory=Counter)  # the good rows that a step left out, by the step
    latest: int | None = None  # of the times
    date_orders: set[str] = field(default_factory=set)  # these two are as in `Times`
    date_in_doubt: str = ""

    def add(self, wrong: np.ndarray, describe: Callable[[int], str], places: np.ndarray | None = None) -> None:
        """Count the rows marked in `wrong`. `places` gives each row's line, if rows are not lines."""
        if count := int(np.count_nonzero(wrong)):
            row = int(np.argmax(wrong))
            place = row if places is None else int(places[row])
            if not self.fatal and (not self.bad or place < self.first):
                self.first, self.cause = place, describe(row)
            self.bad += count

    def stop(self, place: int, cause: str) -> None:
        if not self.fatal:
            self.first, self.cause, self.fatal = int(place), cause, True


def are_few(bad: int, good: int) -> bool:
    """Whether the bad rows may be strays. More of them suggest that the whole input was misjudged."""
    return bad <= (bad + good) / 20 or bad <= min(good, 2)


def settle(stretches: Iterable[Findings], good: int, skip: bool | None) -> int:
    """Raise for the bad rows of these stretches, which are in order, or with `skip` count them.

    `good` counts the other rows. `skip` is None for a file to which --skip-bad-rows does not apply.
    """
    before: Counter[str] = Counter()
    total, malformed, example = 0, 0, ""
    for found in stretches:
        where = f"{found.file}, {found.unit} {before[found.file] + found.first + 1}"
        if found.fatal:
            raise InputError(f"{where}: {found.cause}.")
        if found.bad and not total:
            example = f"{where}: {found.cause}"
        total += found.bad
        malformed += found.malformed
        before[found.file] += found.length
    count, them = ("1 row", "it") if total == 1 else (f"{total:,} rows", "them")
    cause = f"{example}. In all, {count} of {total + good:,} cannot be read"
    if malformed > good:
        raise InputError(
            f"{cause}, so this does not seem to be one table. Check the file; if its delimiter or its format was "
            "misjudged, give --delimiter or --input-format."
        )
    if total and not (skip and good):
        may_skip = skip is not None and are_few(total, good)
        raise InputError(f"{cause}. Correct {them}{f', or drop {them} with --skip-bad-rows' if may_skip else ''}.")
    return total


def shown(value: object) -> str:
    """A user's value as it may stand in a message: short, and with no control characters."""
    if isinstance(value, bytes):
        value = value[:400].decode("utf-8", "replace")
    if not isinstance(value, str):
        return str(value)
    return repr(value if len(value) <= 80 else value[:77] + "...")
