"""Everything that is decided about a text file before its rows are read."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

from commdet_spark.errors import InputError
from commdet_spark.reading.bad_rows import shown
from commdet_spark.reading.files.encoding import GUESS_NOTE, GUESSED
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.rows import ID_ROLES
from commdet_spark.reading.schema.columns import Choice, Roles
from commdet_spark.reading.schema.weights import find_decimal, looks_numeric
from commdet_spark.reading.text.cells import Dialect
from commdet_spark.reading.text.dialect import find_dialect
from commdet_spark.reading.text.header import Header, count_titles, find_header
from commdet_spark.reading.text.sample import MOST_COLUMNS, TITLE_ROWS, Row, Sample, usual_width

_WHOLE = re.compile(r".*([.,]0+|[eE]\+?\d+)|\+\d+|\d{1,3}(\D\d{3})+")

# What a line such as "#a,b" is, which has the shape of a row. "never" also covers "# a remark".
Marked = Literal["comment", "data", "doubt", "never"]


@dataclass(frozen=True)
class Layout:
    encoding: str
    dialect: Dialect
    positions: dict[str, int]
    named: bool  # whether a header names the columns
    fewest_cells: int
    most_cells: int
    fewest_unended: int  # in a last row without a line break, which may have been cut short
    repeated_header: tuple[str, ...]  # by role; empty unless such a row is surely no data
    marked: dict[str, Marked]  # for # and for %
    decimal: str | None
    id_decimal: str | None  # with --numeric-ids, the decimal mark of ids; "?" if it is unknown
    multiline: bool
    body_start: int  # bytes of UTF-8 before the rows
    body_line: int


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
    if header is None and first is None and options.header is None and (titles := count_titles(unmarked, roles)):
        above = unmarked[titles - 1]
    body = [row for row in rows if above is None or row.line > above.line]
    plain = [row for row in body if row.fine and (not row.marked or options.comments is False)]
    judged = plain or [row for row in body if row.may_be_data]
    empty = not judged and sample.complete and all(row.marked for row in body)
    width = len(header.names) if header else usual_width(judged)
    if width > MOST_COLUMNS:
        raise InputError(f"{file}: text may have at most {MOST_COLUMNS:,} columns. Save only those that are needed.")
    named = header is not None
    if header:
        choice = roles.by_name(header.names, file)
        choice.notes += header.notes
    elif first and first.layout.named and (width == len(first.choice.names) or empty):
        choice, named, width = first.choice, True, len(first.choice.names)
    else:
        choice = roles.by_position(width if judged else 1 << 6, file)
        choice.notes = _judge_unnamed(choice, plain, options, file) if judged else []
        width = width if judged else max(choice.positions.values()) + 1
    needed = max(at for role, at in choice.positions.items() if role != "label") + 1
    if sample.encoding == GUESSED and options.encoding is None:
        choice.notes.append(GUESS_NOTE)
    if above and not header:
        choice.notes.append(f"the text down to line {above.line + 1} was skipped as a title")
    choice.notes += _note_twins(plain, choice)
    if not options.numeric_ids:
        choice.notes += _note_spelled_numbers(plain, choice)
    start, line = sample.after(above, dialect) if above else (sample.start, sample.line)
    repeats = header is not None and header.sure and roles.least_columns > 1
    layout = Layout(
        encoding=sample.encoding,
        dialect=dialect,
        positions=choice.positions,
        named=named,
        # Writers drop empty cells from the end of a row; without a header, a short row is more likely a broken one.
        fewest_cells=needed if named else max(needed, min(width, max((row.filled for row in judged), default=0))),
        most_cells=width,
        fewest_unended=min([width, *(len(row.cells) for row in judged[:-1])]) if len(judged) > 1 else 0,
        repeated_header=tuple(header.row.cells[at] for at in choice.positions.values()) if header and repeats else (),
        marked={mark: _judge_mark(mark, body, choice, options, first) for mark in "#%"},
        decimal=options.decimal or _judge_decimal(plain, choice, dialect, first),
        id_decimal=(options.decimal or "?") if options.numeric_ids else None,
        multiline=options.multiline or any("\n" in cell or "\r" in cell for row in plain for cell in row.cells),
        body_start=start,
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


def _judge_unnamed(choice: Choice, rows: list[Row], options: ReadOptions, file: str) -> list[str]:
    """Refuse a table without a header whose first two columns are plainly not the ends of edges."""
    if "src" not in choice.positions or not rows:
        return choice.notes
    width = len(choice.names)
    columns = [[row.cells[at] for row in rows if len(row.cells) == width] for at in range(min(width, 4))]
    if width > 2 and options.src is None and options.dst is None and len(columns[0]) > 2:
        one, two, three = map(set, columns[:3])
        numbers = [all(map(looks_numeric, column)) for column in columns]
        # As in "ann knows bo", a row number before two names, or an adjacency matrix.
        related = not numbers[2] and len(one & three) > 1 and not two & (one | three)
        numbered = numbers[0] and not numbers[1] and not numbers[2] and bool(two & three)
        matrix = (
            width == len(rows) > 3
            and all(numbers)
            and all(row.cells[at : at + 1] in (["0"], ["0.0"]) for at, row in enumerate(rows))
        )
        if related or numbered or matrix:
            raise InputError(
                f"{file}: it has no header, and the first two of its {width} columns do not look like the ends of "
                "an edge. Give their positions, as in --src 1 --dst 3. A matrix must first be made a list of edges."
            )
    first = rows[0].cells[:2]
    alone = not any(cell in other.cells[:2] for cell in first for other in rows[1:])
    if options.header is None and alone and len(rows) > 1 and not re.search(r"\d", "".join(rows[0].cells)):
        return [*choice.notes, f"line {rows[0].line + 1} was read as an edge; if it is a header, pass --header"]
    return choice.notes


def _note_spelled_numbers(rows: list[Row], choice: Choice) -> list[str]:
    """Say so if ids are text only for a few values, such as pandas' 7.0 or a NULL among numbers."""
    columns = [at for role, at in choice.positions.items() if role in ID_ROLES]
    ids = [row.cells[at] for row in rows for at in columns if at < len(row.cells) and row.cells[at]]
    others = [cell for cell in ids if not re.fullmatch(r"-?[0-9]+", cell)]
    if others and all(looks_numeric(cell) and _WHOLE.fullmatch(cell) for cell in others):
        return [
            f"ids such as {shown(others[0])} are not plain integers, so all ids were read as text, and each spelling "
            "is a node of its own; to read them as numbers, pass --numeric-ids"
        ]
    if others and len(others) <= len(ids) / 10:
        return [f"nearly all ids are integers, but {shown(others[0])} is not, so all were read as text"]
    return []


def _note_twins(rows: list[Row], choice: Choice) -> list[str]:
    """Say so if two names look the same, and differ only in how an accent, a space or an apostrophe is stored."""
    columns = [at for role, at in choice.positions.items() if role != "weight"]
    seen: dict[str, str] = {}
    for name in (row.cells[at] for row in rows for at in columns if at < len(row.cells)):
        twin = seen.setdefault(unicodedata.normalize("NFKC", name).replace("\u2019", "'"), name)
        if twin != name:
            return [f"{twin[:40]!a} and {name[:40]!a} look alike but are written differently, so they are kept apart"]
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
