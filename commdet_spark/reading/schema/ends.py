"""Whether the values of two columns look like the ends of edges, where neither a flag nor their names say so."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import combinations

import pyarrow as pa

from commdet_spark.errors import InputError
from commdet_spark.reading.bad_rows import shown
from commdet_spark.reading.schema.column_values import Column
from commdet_spark.reading.schema.columns import Choice, Roles, UnclearEnds
from commdet_spark.reading.schema.sides import names_nodes

PEEK_ROWS = 20_000  # in a sorted table, fewer may show one node's edges alone
_PEEK_COLUMNS = 16
_TIME_NAME = re.compile(r"(.*[\W_])?(time|timestamp|date|datetime)|.*_at", re.I)
_MEASURE_NAME = re.compile(r"(quantity|qty|amount|price|cost|(?<!ac)count|weight|score|rating|total|value)s?$", re.I)

# Gives the first values of the columns at these positions, or of those among them that are at hand.
Peek = Callable[[Sequence[int]], Mapping[int, pa.Array | pa.ChunkedArray]]


def choose_by_name(roles: Roles, names: Sequence[str], file: str, peek: Peek) -> Choice:
    try:
        choice = roles.by_name(names, file)
    except UnclearEnds:
        raise ask_for_ends(names, file, peek) from None
    return checked(choice, file, peek)


def ask_for_ends(names: Sequence[str], file: str, peek: Peek) -> InputError:
    columns = Column.all_of(peek(range(min(len(names), _PEEK_COLUMNS))))
    return _question(file, "cannot tell which columns hold the two ends of an edge", names, columns)


def checked(choice: Choice, file: str, peek: Peek) -> Choice:
    """Refuse a guess at the ends that the values speak against."""
    if choice.basis == "said":
        return choice
    ends = choice.positions["src"], choice.positions["dst"]
    columns = Column.all_of(peek(sorted({*ends, *range(min(len(choice.names), _PEEK_COLUMNS))})))
    if not all(at in columns and columns[at].rows for at in ends):
        return choice
    others = {at: column for at, column in columns.items() if at not in choice.positions.values() and column.rows}
    first, second, rest = columns[ends[0]], columns[ends[1]], list(others.values())
    spare = len(choice.names) - len(set(choice.positions.values()))
    doubts = [
        _doubt_of_one(first, choice.columns["src"], second, rest, spare),
        _doubt_of_one(second, choice.columns["dst"], first, rest, spare),
        "the table seems to be an adjacency matrix" if _has_empty_diagonal(list(columns.values())) else "",
        _doubt_of_both(first, second, rest, unseen=len(choice.names) - len(columns)),
        _doubt_of_place(first, second, rest) if choice.basis == "position" and rest else "",
    ]
    if doubt := next(filter(None, doubts), ""):
        names = [choice.names[at] if choice.basis == "position" else shown(choice.names[at]) for at in ends]
        cause = f"{names[0]} and {names[1]} do not look like the two ends of an edge, since {doubt}"
        raise _question(file, cause, choice.names, columns, ends)
    return choice


def _doubt_of_one(end: Column, name: str, other: Column, rest: Sequence[Column], spare: int) -> str:
    """What this column holds is seldom an id. A table with no `spare` column gets more trust."""
    apart = not end.shared(other)
    if (end.is_time or _TIME_NAME.fullmatch(name)) and (not other.is_time or apart or spare > 1):
        return "one holds times"
    is_scattered = end.distinct > max(0.9 * end.rows, other.distinct)
    has_partner = any(other.shared(third) or is_scattered for third in rest if third.may_be_ids and not third.is_flag)
    if end.may_be_time and not other.may_be_time and apart and (has_partner or (spare and end.is_sorted)):
        return "one holds times"
    if end.is_truth and (spare or apart):
        return "one holds flags"
    if end.has_fractions and apart and (spare > 1 or not other.has_fractions):
        return "one holds fractions"
    return ""


def _doubt_of_both(first: Column, second: Column, rest: Sequence[Column], unseen: int) -> str:
    if first.is_flag and second.is_flag and first.rows > 2 and unseen + sum(one.may_be_ids for one in rest) > 1:
        return "they hold flags"
    rivals = [pair for pair in combinations((one for one in rest if not one.is_sorted), 2) if _could_be_ends(*pair)]
    are_periods = first.may_be_time and second.may_be_time and _is_never_later(first, second)
    if are_periods and any(
        not one.loops(two) and one.overlap(two) > max(0.3, 3 * first.overlap(second)) for one, two in rivals
    ):
        return "they hold times"
    loops = first.loops(second)
    if loops > max(first.rows / 10, 1) and any(
        one.distinct_with(two) > 1.5 * first.distinct_with(second) and one.loops(two) < loops / 4 for one, two in rivals
    ):
        return "they hold a few levels, which are often equal"
    return ""


def _has_empty_diagonal(columns: Sequence[Column]) -> bool:
    numbers = [column.numbers for column in columns if column.is_numeric]
    is_hollow = all(at < len(values) and values[at] == 0 for at, values in enumerate(numbers))
    return len(numbers) > 3 and is_hollow


def _could_be_ends(one: Column, two: Column) -> bool:
    return one.may_be_ids and two.may_be_ids and one.shared(two) > 0


def _is_never_later(start: Column, end: Column) -> bool:
    return len(start.numbers) == len(end.numbers) and bool((start.numbers <= end.numbers).all())


def _doubt_of_place(first: Column, second: Column, rest: Sequence[Column]) -> str:
    """Without a header, the first or the second column may only stand before or between the ends."""
    if _is_tag(first, second, rest[0]):
        return "the first holds tags"
    if _is_relation(first, second, rest[0]):
        return "the second holds relations"
    if _is_row_number(first, second, rest[0]):
        return "the first seems to hold row numbers or the like"
    for kept, dropped in ((second, first), (first, second)):
        if any(_is_better_partner(kept, other, dropped, dropped is first) for other in rest):
            return "another pair of columns has far more ids in common"
    least = max(first.distinct, second.distinct, 3)
    for one, two in combinations(() if first.shared(second) else rest, 2):
        if _could_be_ends(one, two) and one.overlap(two) > 0.5 and not one.loops(two) and one.distinct >= least:
            return "they have no id in common, and another pair of columns has most"
    return ""


def _is_tag(first: Column, second: Column, third: Column) -> bool:
    """As in "e 1 2", and unlike the hub of a star."""
    is_constant = first.distinct == 1 < first.rows and first.matches(r"\D+")
    if first.matches("[a-z]") and first.distinct <= min(3, first.rows / 2) and second.is_numeric and third.is_numeric:
        return is_constant or _could_be_ends(second, third)  # as where lines v of nodes precede lines e of edges
    if not is_constant or second.is_numeric != third.is_numeric:
        return False
    return _could_be_ends(second, third) or (
        second.is_numeric and not third.has_fractions and first.matches(r"\D{1,4}")
    )


def _is_relation(first: Column, second: Column, third: Column) -> bool:
    """As in "ann knows bo" or "1 -> 2"."""
    if second.matches(r"[-<>=]+"):
        return True
    if second.is_numeric or second.shared(first) or second.shared(third) or first.is_numeric != third.is_numeric:
        return False
    is_few = second.distinct == 1 < second.rows or (
        not third.is_numeric and second.distinct <= min(second.rows / 3, 20)
    )
    is_word = second.matches(r"\D+")
    if third.is_numeric and not is_word:
        return False
    return third.may_be_ids and (first.shared(third) > 1 or (is_word and is_few and third.distinct > second.distinct))


def _is_row_number(first: Column, second: Column, third: Column) -> bool:
    """Unlike the first ends of a path or a ring, which also count up."""
    if first.is_numeric and not second.is_numeric and not third.is_numeric and not third.is_time:
        return second.shared(third) > 1 or (first.counts_rows and third.distinct > 2)
    if not first.counts_rows or not third.may_be_ids or third.is_sorted or second.distinct in (1, second.rows):
        return False
    if first.rows > 20 and not first.shared(second) and third.is_numeric:
        return True
    # In a long sorted table, the opening rows show few first ends and many second ones.
    is_closer = second.overlap(third) > second.overlap(first) / (2 if first.rows > 50 else 1)
    return is_closer and second.shared(third) >= 0.3 * second.distinct and _avoid_loops(second, third)


def _avoid_loops(one: Column, two: Column) -> bool:
    """The ends of edges are seldom equal. An id and a weight are so as often as chance has it."""
    return one.loops(two) <= one.loops_by_chance(two) / 4


def _is_better_partner(kept: Column, other: Column, dropped: Column, dropped_leads: bool) -> bool:
    # A sorted column further right is a time or a running number, which may well keep step with the ids.
    if not other.may_be_ids or other.is_sorted or kept.rows < 3 or not _avoid_loops(kept, other):
        return False
    if kept.overlap(other) < max(0.3, 1.5 * kept.overlap(dropped)):
        return False
    if kept.loops_by_chance(other) >= 5:
        return True
    # With so few rows, the lack of loops proves nothing, and small weights can pass for the ids of a few hubs.
    if kept.distinct == kept.rows and (dropped.distinct == 1 or kept.overlap(other) < 0.5):
        return False  # a star, or pairs that do not touch
    return kept.shared(dropped) <= kept.distinct // (5 if kept.distinct > 9 else 10) and (
        dropped_leads or not dropped.is_numeric or kept.distinct > 9
    )


def _question(
    file: str, cause: str, names: Sequence[str], columns: Mapping[int, Column], doubted: tuple[int, int] | None = None
) -> InputError:
    def described(at: int) -> str:
        values = ", ".join(shown(value[:24]) for value in columns[at].examples[:3]) if at in columns else ""
        name = names[at] if names[at] == f"column {at + 1}" else shown(names[at][:40])
        return f"{name} ({values})" if values else name

    listed = "; ".join(map(described, range(min(len(names), 30)))) or "none"
    more = f" and {len(names) - 30:,} more" if len(names) > 30 else ""

    def is_likely(left: int, right: int) -> bool:
        one, two = columns[left], columns[right]
        are_named_alike = names_nodes(names[left]) == names_nodes(names[right])
        are_measures = _MEASURE_NAME.search(names[left]) or _MEASURE_NAME.search(names[right])
        are_alike = _could_be_ends(one, two) and one.overlap(two) >= 0.25 and one.loops(two) <= one.rows / 10
        return are_named_alike and not are_measures and are_alike

    pairs = [pair for pair in combinations(columns, 2) if pair != doubted and is_likely(*pair)]
    example = max(pairs, key=lambda pair: columns[pair[0]].overlap(columns[pair[1]]), default=None)
    hint = f", as in --src {example[0] + 1} --dst {example[1] + 1}" if example and not "".join(names).isdigit() else ""
    return InputError(f"{file}: {cause}. Its columns are {listed}{more}. Name two with --src and --dst{hint}.")
