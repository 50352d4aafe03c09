"""Everything that is decided about a text file before its rows are read."""

from __future__ import annotations

import functools
import re
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Literal

from commdet_spark.errors import InputError
from commdet_spark.reading.files.encoding import GUESS_NOTE, GUESSED
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.schema.columns import ID_ROLES, Choice, EdgeRoles, Roles
from commdet_spark.reading.schema.ends import PEEK_ROWS, checked, choose_by_name
from commdet_spark.reading.schema.weights import ABSENT, find_decimal, looks_numeric, spell_numbers
from commdet_spark.reading.text.dialect import find_dialect
from commdet_spark.reading.text.grid import Dialect
from commdet_spark.reading.text.header import Header, find_header, titles_above
from commdet_spark.reading.text.sample import MOST_COLUMNS, Row, Sample, usual_width
from commdet_spark.reading.text.titles import TITLE_ROWS

# What a line such as "#a,b" is, which has the shape of a row. "never" also covers "# a remark".
Marked = Literal["comment", "data", "doubt", "never"]

_WEIGHT_IN_DICT = re.compile(r"""\{.*['"]weight['"]\s*:""", re.I)  # as networkx writes
_KONECT_WEIGHTS = re.compile(rb'%[\s,;|"]*(a?sym|bip)[\s,;|"]+(multi)?(positive|posweighted|weighted|signed)\b', re.I)


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    positions: dict[str, int]
    named: bool  # whether a header names the columns
    fewest_cells: int
    most_cells: int
    fewest_unended: int  # in a last row without a line break, which may have been cut short
    optional_weights: bool  # whether a row may end after its two ends, or have a third value that is a number
    numbered: bool  # whether the ids are numbers
    repeated_header: tuple[str, ...]  # by role; empty unless such a row is surely no data
    marked: dict[str, Marked]  # for # and for %
    decimal: str | None
    options: ReadOptions
    multiline: bool
    body_line: int  # the first of the rows, from 0


@dataclass
class Judgement:
    layout: Layout
    choice: Choice
    empty: bool


def judge(sample: Sample, roles: Roles, options: ReadOptions, file: str, first: Judgement | None = None) -> Judgement:
    """Decide a file's layout. Where it is silent, it follows `first`, an earlier part of the same table."""
    dialect = find_dialect(sample, roles, options, file, first.layout.dialect.delimiter if first else None)
    rows = sample.rows(dialect, options.comments is not False)
    header = _header_of_part(rows, roles, options, file, first) if first else find_header(rows, roles, options, file)
    above = header.row if header else None
    unmarked = [row for row in rows if not row.marked]
    if header is None and first is None and options.header is None and (titles := titles_above(unmarked, roles)):
        above = unmarked[titles - 1]
    body = [row for row in rows if above is None or row.line > above.line]
    plain = [row for row in body if row.fine and (not row.marked or options.comments is False)]
    judged = plain or [row for row in body if row.may_be_data]
    empty = not judged and sample.complete and all(row.marked for row in body)
    width = len(header.names) if header else usual_width(judged)
    if width > MOST_COLUMNS:
        raise InputError(f"{file}: text may have at most {MOST_COLUMNS:,} columns. Save only those that are needed.")
    # Opening remarks are passed over here, so that the first block can be regular.
    remarks = [] if options.comments is False else list(takewhile(lambda row: row.marked and not row.may_be_data, body))
    line = last.next_line if (last := remarks[-1] if remarks else above) else sample.line
    # The first part speaks for the others, which may be too small to judge.
    peek = functools.partial(sample.columns, line, dialect, 0 if first else PEEK_ROWS if width > 2 else 2 * len(rows))
    named = header is not None
    if header:
        choice = choose_by_name(roles, header.names, file, peek)
        choice.notes += header.notes
    elif first and first.layout.named and (width == len(first.choice.names) or empty):
        choice, named, width = first.choice, True, len(first.choice.names)
    else:
        has_weights = options.missing_weight is not None or (options.expects_weights and _has_third(judged))
        width = max(width, 3) if width == 2 and has_weights else width
        if isinstance(roles, EdgeRoles):
            follows = first is not None and first.choice.declared_weight == 2
            has_dicts = any(_WEIGHT_IN_DICT.match(cell) for row in judged for cell in row.cells[2:3])
            is_declared = follows or has_dicts or bool(_KONECT_WEIGHTS.search(sample.content, 0, 1 << 10))
            roles = replace(roles, third_is_weight=is_declared)
        try:
            choice = roles.by_position(width if judged else 1 << 6, file)
        except InputError as error:
            raise error if judged else InputError(f"{file}: it has no header and no rows. Export it again.") from None
        choice = checked(choice, file, peek)
        choice.notes = choice.notes + _note_first_row(choice, plain, options) if judged else []
        width = width if judged else max(choice.positions.values()) + 1
    choice.note_unused(lambda at: spell_numbers(cell for row in judged for cell in row.cells[at : at + 1]))
    needed = max(at for role, at in choice.positions.items() if role in ID_ROLES) + 1
    if sample.encoding == GUESSED and options.encoding is None:
        choice.notes.append(GUESS_NOTE)
    if above and not header:
        choice.notes.append(f"the text down to line {above.line + 1} was skipped as a title")
    repeats = header is not None and header.sure and roles.least_columns > 1
    layout = Layout(
        dialect=dialect,
        positions=choice.positions,
        named=named,
        # Writers drop empty cells from the end of a row; without a header, a short row is more likely a broken one.
        fewest_cells=needed if named else max(needed, min(width, max((row.filled for row in judged), default=0))),
        most_cells=width,
        fewest_unended=min([width, *(len(row.cells) for row in judged[:-1])]) if len(judged) > 1 else 0,
        optional_weights=not named and _lacks_only_weights(judged, choice),
        numbered=sum(looks_numeric(row.cells[0]) for row in judged) > len(judged) / 2,
        repeated_header=tuple(header.row.cells[at] for at in choice.positions.values()) if header and repeats else (),
        marked={mark: _judge_mark(mark, body, choice, options, first) for mark in "#%"},
        decimal=options.decimal or _judge_decimal(plain, choice, dialect, first),
        options=options,
        multiline=options.multiline or any("\n" in cell for row in plain for cell in row.cells),
        body_line=line,
    )
    return Judgement(layout, choice, empty)


def _header_of_part(rows: list[Row], roles: Roles, options: ReadOptions, file: str, first: Judgement) -> Header | None:
    """A later part has a header only if it repeats the first one's, or shows a sure one of its own."""
    for row in rows[:TITLE_ROWS] if options.header is not False else []:
        names = [row.cells[0].lstrip("#% ") if row.marked else row.cells[0], *row.cells[1:]]
        if first.layout.named and sorted(map(str.strip, names)) == sorted(first.choice.names):
            if all(other.marked or other.filled < roles.least_columns for other in rows if other.line < row.line):
                return Header(row, list(map(str.strip, names)), bool(first.layout.repeated_header))
        elif roles.is_sure_of(names):
            return find_header(rows, roles, options, file)
    if first.layout.named and not any(map(looks_numeric, rows[0].cells if rows else [])):
        return find_header(rows, roles, options, file) if _numbers_below(rows) else None
    return None


def _numbers_below(rows: list[Row]) -> bool:
    return len(rows) > 1 and all(any(map(looks_numeric, row.cells)) for row in rows[1:])


def _has_third(rows: list[Row]) -> bool:
    return any(row.filled == 3 for row in rows)


def _lacks_only_weights(rows: list[Row], choice: Choice) -> bool:
    """Whether, without a header, all that follows the two ends is numbers, which a row may then do without."""
    if (choice.positions.get("src"), choice.positions.get("dst")) not in ((0, 1), (1, 0)):
        return False
    extras = [cell for row in rows if len(row.cells) == len(choice.names) for cell in row.cells[2:] if cell]
    return sum(looks_numeric(cell) or cell[0] == "{" or cell.lower() in ABSENT for cell in extras) >= 0.9 * len(extras)


def _note_first_row(choice: Choice, rows: list[Row], options: ReadOptions) -> list[str]:
    if "src" not in choice.positions or len(rows) < 2 or options.header is not None:
        return []
    alone = not any(cell in other.cells[:2] for cell in rows[0].cells[:2] for other in rows[1:])
    if alone and not re.search(r"\d", "".join(rows[0].cells)):
        return [f"line {rows[0].line + 1} was read as an edge; if it is a header, pass --header"]
    return []


def _judge_mark(mark: str, body: list[Row], choice: Choice, options: ReadOptions, first: Judgement | None) -> Marked:
    if options.comments is not None:
        return "comment" if options.comments else "never"
    ids = [at for role, at in choice.positions.items() if role in ID_ROLES and at]
    rows = [row for row in body if not row.marked or (row.may_be_data and len(row.cells) == len(choice.names))]
    if any(
        re.match(rf"{mark}(?!N/A|[A-Z/0]+[!?])\S", row.cells[at]) for row in rows for at in ids if at < len(row.cells)
    ):
        return "data"
    if first and first.layout.marked[mark] == "data":
        return "data"
    openings = [row.cells[0] for row in body if not row.marked]
    return "comment" if sum(map(looks_numeric, openings)) > 0.9 * len(openings) else "doubt"


def _judge_decimal(rows: list[Row], choice: Choice, dialect: Dialect, first: Judgement | None) -> str | None:
    if "weight" not in choice.positions:
        return None
    at = choice.positions["weight"]
    decimal = find_decimal([row.cells[at] for row in rows if at < len(row.cells)], dialect.delimiter)
    return first.layout.decimal or decimal if first and decimal in (None, "?") else decimal
