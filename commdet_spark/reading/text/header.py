"""Whether a text file has a header, and where."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from commdet_spark.arrays import strings
from commdet_spark.errors import InputError
from commdet_spark.reading.bad_rows import shown
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.schema.columns import EdgeRoles, Roles
from commdet_spark.reading.schema.names import is_header_word
from commdet_spark.reading.schema.weights import ABSENT, looks_numeric
from commdet_spark.reading.text.grid import Grid
from commdet_spark.reading.text.sample import Row, usual_width
from commdet_spark.reading.text.titles import TITLE_ROWS, count_titles

_MISSING = {*ABSENT, "inf"}


@dataclass
class Header:
    row: Row
    names: list[str]
    sure: bool  # so a later row that repeats it is no edge
    notes: list[str] = field(default_factory=list)


def find_header(rows: list[Row], roles: Roles, options: ReadOptions, file: str) -> Header | None:
    if options.header is False:
        return None
    plain = [row for row in rows if not row.marked or options.comments is False]
    for at, row in enumerate(plain[:TITLE_ROWS]):
        if _leaves_out_row_names(row, plain[at + 1 :], roles):
            header = _header(row, plain[:at], sure=False)
            header.names.insert(0, "")
            header.notes.append("the header names one column fewer than the rows have, so the first holds row names")
            return header
        if row.fine and row.filled >= roles.least_columns and roles.is_sure_of(row.cells):
            if at + 1 < len(plain) and _is_prose(row, plain[at + 1 :], roles):
                continue
            if not _are_titles(plain[:at], plain[at + 1 :], roles):
                raise InputError(
                    f"{file}, line {row.line + 1}: this looks like the header, but rows stand above it. Move it to "
                    f"the top, or pass --skip-lines {row.line} to ignore them or --no-header to read it as a row."
                )
            return _header(row, plain[:at], sure=True)
    if commented := _behind_mark(rows, plain, roles, options):
        return commented
    titles = titles_above(plain, roles) or next(
        (at for at, row in enumerate(plain[:2]) if options.header and row.filled >= roles.least_columns), 0
    )
    if not plain or not plain[titles].fine:
        return None
    row, body = plain[titles], plain[titles + 1 :]
    if options.header or _reads_as_header(row, body, roles, file):
        header = _header(row, plain[:titles], sure=False)
        if not options.header and not roles.recognises(row.cells):
            header.notes.append(f"line {row.line + 1} was read as the header; if it is data, pass --no-header")
        return header
    return None


def titles_above(rows: list[Row], roles: Roles) -> int:
    width = usual_width(rows[1:])

    def is_row(at: int) -> bool:
        is_shaped = len(rows[at].cells) == width and rows[at].filled >= roles.least_columns
        return is_shaped and not _is_heading(rows[at], rows[at + 1 :], roles)

    lines = np.repeat([row.line for row in rows], [len(row.cells) for row in rows]) if rows else np.empty(0, int)
    grid = Grid.of_cells(strings([cell for row in rows for cell in row.cells]), lines, "")
    return count_titles(grid, is_row, lambda at: roles.recognises(rows[at + 1].cells))


def _is_heading(row: Row, below: list[Row], roles: Roles) -> bool:
    """Whether it only happens to have as many words as a row has values: its third is no weight and names none."""
    thirds = [one.cells[2] for one in below if one.filled > 2]
    is_apart = below[0].line > row.line + 1 and all(two.line == one.line + 1 for one, two in pairwise(below[:3]))
    if not is_apart or len(row.cells) != 3 or roles.recognises(row.cells) or any(map(is_header_word, row.cells)):
        return False
    is_weight = [looks_numeric(cell) or cell[:1] == "{" for cell in [row.cells[2] or "0", *thirds]]
    return not is_weight[0] and all(is_weight[1:]) and bool(thirds)


def _is_prose(row: Row, below: list[Row], roles: Roles) -> bool:
    """Whether this is a title such as "Calls from Ann to Bo", cut at its spaces."""
    return len(row.cells) != usual_width(below) and any(
        roles.is_sure_of(other.cells) and other.cells != row.cells for other in below[:TITLE_ROWS]
    )


def _are_titles(above: list[Row], below: list[Row], roles: Roles) -> bool:
    seen = {cell for row in below for cell in row.cells[:2]}
    width = usual_width(below)
    return not any(
        len(row.cells) == width
        and row.filled >= roles.least_columns
        and (row.cells[0] in seen or all(map(looks_numeric, row.cells[:2])))
        for row in above
    )


def _leaves_out_row_names(row: Row, body: list[Row], roles: Roles) -> bool:
    """Whether this is a header as R writes it, which has no name for the first column."""
    width = len(row.cells) + 1
    if not body or not row.fine or any(len(one.cells) != width for one in body) or any(map(looks_numeric, row.cells)):
        return False
    names = [one.cells[0] for one in body]
    if len(set(names)) < len(names) or row.filled < roles.least_columns:
        return False
    if all(re.fullmatch(r"[VX]\d+", cell, re.I) for cell in row.cells):
        return True
    is_quoted = all(one.opening[:1] == b'"' for one in [row, *body])
    if not all(name.isdigit() for name in names):
        # Quoted names before numbers without quotes, or before further names: no weight has lost its heading.
        return (
            is_quoted and width > 2 and all(looks_numeric(one.cells[1]) == looks_numeric(one.cells[2]) for one in body)
        )
    counts_rows = names == [str(number) for number in range(1, len(body) + 1)]
    is_path = all(one.cells[1] == following for one, following in zip(body, names[1:], strict=False))
    return is_quoted or (counts_rows and not is_path and roles.recognises(row.cells))


def _header(row: Row, titles: list[Row], sure: bool) -> Header:
    notes = [f"the text above the header on line {row.line + 1} was skipped as a title"] if titles else []
    return Header(row, [name.strip() for name in row.cells], sure, notes)


def _behind_mark(rows: list[Row], plain: list[Row], roles: Roles, options: ReadOptions) -> Header | None:
    """The header among the opening comments, as in "# FromNodeId  ToNodeId"."""
    opening = [row for row in rows if row.marked and (not plain or row.line < plain[0].line)]
    width = usual_width(plain)
    for row in reversed(opening[-TITLE_ROWS:] if options.comments is not False else []):
        cells = [row.cells[0].lstrip("#% \t"), *row.cells[1:]]
        if row.opening[1:2] == b" " and not cells[0]:
            cells = cells[1:]
        for names in (cells, cells[1:] if cells[:1] == [""] else cells, re.split(r"[\s,]+", " ".join(cells).strip())):
            if (
                len(names) != (width or len(names))
                or len(names) < roles.least_columns
                or any(map(looks_numeric, names))
            ):
                continue
            recurs = any(set(names[:2]) & set(other.cells[:2]) for other in plain)
            tags = all(cell[:1] in "#%" for cell in row.cells[:2]) and len(row.cells) > 1
            if roles.is_sure_of(names) or (roles.recognises(names) and not recurs and not tags):
                return Header(row, names, sure=names == cells)
    return None


def _shape(cell: str) -> str:
    return "letter" if len(cell) == 1 and cell.isalpha() else re.sub(r"\d+", "0", cell)


def _reads_as_header(row: Row, body: list[Row], roles: Roles, file: str) -> bool:
    cells = row.cells[: row.filled]
    counted = [str(number) for number in range(len(body))]
    if not cells[0] and body and [one.cells[0] for one in body] == counted and cells[1:3] in (["0"], ["0", "1"]):
        return True  # pandas' names for columns that have none
    below = {cell for one in body if one.cells != row.cells for cell in one.cells}
    if any(cell in below for cell in cells[:2] if cell) or any(map(looks_numeric, cells)):
        return False
    padded = False  # ids such as 007 are text already, so words above them prove nothing
    for at, cell in enumerate(cells):
        values = [one.cells[at] for one in body if at < len(one.cells) and one.cells != row.cells]
        values = [value for value in values if value.lower() not in _MISSING]
        if values and cell.lower() not in _MISSING and sum(map(looks_numeric, values)) > 0.9 * len(values):
            padded = padded or any(re.match(r"0\d", value) for value in values)
            if not padded:
                return True
    like_the_rest = {_shape(cell) for cell in cells[:2]} <= {_shape(cell) for cell in below}
    if not body:
        return [cell.lower() for cell in cells[:2]] == ["node1", "node2"] or all(map(is_header_word, cells))
    if like_the_rest and [cell.lower() for cell in cells[:2]] not in (["u", "v"], ["i", "j"]):
        return False
    if not like_the_rest and (roles.recognises(cells) or all(is_header_word(cell) for cell in cells if cell)):
        return True
    is_apart = isinstance(roles, EdgeRoles) and _stands_apart(cells[:2], body)
    if like_the_rest or padded or is_apart or any(map(is_header_word, cells[:2])):
        raise InputError(
            f"{file}, line {row.line + 1}: {shown(', '.join(cells))} may be the header or a row. " + roles.header_remedy
        )
    return False


def _stands_apart(words: list[str], body: list[Row]) -> bool:
    """Whether two words that never come again differ from the ids in their case, or in touching no other edge."""
    counts = Counter(cell for row in body for cell in row.cells[:2])
    touching = sum(any(counts[cell] > 1 for cell in row.cells[:2]) for row in body)
    cases = [{(cell.islower(), cell.isupper()) for cell in cells} for cells in (words, counts)]
    return not re.search(r"\d", "".join(words)) and (touching > 0.8 * len(body) or cases[0].isdisjoint(cases[1]))
