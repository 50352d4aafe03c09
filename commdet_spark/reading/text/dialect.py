"""Which delimiter and which quoting a text file uses."""

from __future__ import annotations

import re
from dataclasses import replace

from commdet_spark.errors import InputError
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.schema.columns import Roles
from commdet_spark.reading.schema.weights import looks_numeric
from commdet_spark.reading.text.grid import Dialect
from commdet_spark.reading.text.sample import Row, Sample, usual_width
from commdet_spark.reading.text.titles import TITLE_ROWS

_NAMES = {"\t": "tab", ";": "semicolon", "|": "pipe", ",": "comma"}


def find_dialect(sample: Sample, roles: Roles, options: ReadOptions, file: str, usual: str | None = None) -> Dialect:
    """`usual` is the delimiter of the other parts of the table."""
    readings: dict[str, tuple[Dialect, list[Row]]] = {}

    def read(delimiter: str) -> list[Row]:
        if delimiter not in readings:
            readings[delimiter] = _read_with(sample, Dialect(delimiter, options.quotes), options)
        return readings[delimiter][1]

    delimiter = options.delimiter or sample.declared_delimiter
    if delimiter is None and usual is not None and (_share(read(usual)) > 0.5 or not read(usual)):
        delimiter = usual
    if delimiter is None:
        present = [mark for mark in _NAMES if mark.encode() in sample.content[: 1 << 21]]
        rows = {mark: read(mark) for mark in dict.fromkeys([*present, "\t", " "])}
        delimiter = _choose(rows, roles, file) if roles.least_columns > 1 else _choose_for_list(rows, roles, file)
    read(delimiter)
    return readings[delimiter][0]


def _read_with(sample: Sample, dialect: Dialect, options: ReadOptions) -> tuple[Dialect, list[Row]]:
    rows = sample.rows(dialect, options.comments is not False)
    if b'\\"' in sample.content:
        other = replace(dialect, backslash=True)
        other_rows = sample.rows(other, options.comments is not False)
        if _quote_faults(other_rows) < _quote_faults(rows):
            dialect, rows = other, other_rows
    if options.comments is False:
        return dialect, rows
    return dialect, [row for row in rows if not row.marked] or [row for row in rows if row.may_be_data]


def _quote_faults(rows: list[Row]) -> int:
    return sum(not row.fine or any(cell.startswith('"') and '\\"' in cell for cell in row.cells) for row in rows)


def _share(rows: list[Row]) -> float:
    return sum(row.fine and len(row.cells) > 1 for row in rows) / max(len(rows), 1)


def _has_header(rows: list[Row], roles: Roles) -> bool:
    return any(
        row.fine and len(row.cells) > 1 and roles.is_sure_of(row.cells) and _share(rows[at:]) >= 0.5
        for at, row in enumerate(rows[:TITLE_ROWS])
    )


def _choose(rows: dict[str, list[Row]], roles: Roles, file: str) -> str:
    marks = [mark for mark in _NAMES if mark in rows]
    if headed := [mark for mark in marks if _has_header(rows[mark], roles)]:
        return " " if headed[0] == "\t" and _is_aligned(rows) else headed[0]
    for at, row in enumerate(rows[" "][:TITLE_ROWS]):
        below = rows[" "][at + 1 :]
        if (
            roles.is_sure_of(row.cells)
            and sum(len(one.cells) == len(row.cells) for one in below) > 0.9 * len(below) > 0
        ):
            return " "
    shares = {mark: _share(rows[mark]) for mark in marks}
    if "," in marks and any(_only_in_values(rows[other], other) for other in rows if other != ","):
        del shares[","]
    best = max(shares.values())
    if best < 0.5:
        # Spaces within names must not pass for the delimiter of a file that is mostly broken.
        steady = sum(len(row.cells) == usual_width(rows[" "]) > 1 for row in rows[" "]) > len(rows[" "]) / 2
        return " " if steady or not best else max(shares, key=lambda mark: shares[mark])
    if shares["\t"] >= 0.8 * best:
        return " " if _is_aligned(rows) else "\t"
    rivals = [mark for mark, share in shares.items() if share >= 0.9 * best]
    if len(rivals) > 1:
        # Under the true delimiter both ends look alike: each holds the other sign, as in "Doe, J", or neither does.
        alike = [mark for mark in rivals if all(_ends_alike(rows[mark], other) for other in rivals if other != mark)]
        if len(alike) != 1:
            raise InputError(
                f"{file}: the values may be separated by {' or by '.join(_NAMES[mark] + 's' for mark in rivals)}. "
                f"Say which with --delimiter, as in --delimiter {_NAMES[rivals[0]]}."
            )
        return alike[0]
    return rivals[0]


def _only_in_values(rows: list[Row], delimiter: str) -> bool:
    """Whether, so cut, commas appear only within quotes, as decimal marks, or in networkx's attributes."""
    rows = rows[1:] if len(rows) > 1 and "," not in "".join(rows[0].cells) else rows
    return _share(rows) > 0.9 and all(
        "," not in cell or delimiter in cell or (at > 1 and (looks_numeric(cell) or cell[0] == "{"))
        for row in rows
        for at, cell in enumerate(row.cells)
    )


def _is_aligned(rows: dict[str, list[Row]]) -> bool:
    """Whether tabs are only padding: mixed with spaces, or repeated to line the columns up."""
    by_tabs, by_blanks = rows["\t"], rows[" "]
    if len({len(row.cells) for row in by_blanks}) != 1 or len(by_blanks[0].cells) < 2:
        return False
    if all(re.fullmatch(r"[-+.,\deE]+", cell) for row in by_blanks[1:] for cell in row.cells):
        return any(
            [cell for cell in tabbed.cells[: tabbed.filled]] != blanked.cells and len(by_tabs) > 1
            for tabbed, blanked in zip(by_tabs[1:], by_blanks[1:], strict=False)
        ) or (len(by_tabs[0].cells) == 1 and all(map(looks_numeric, by_blanks[0].cells)))
    gaps = any("" in row.cells[: row.filled] for row in by_tabs)
    return gaps and all(sum(map(bool, row.cells)) == len(by_blanks[0].cells) for row in by_tabs)


def _ends_alike(rows: list[Row], sign: str) -> bool:
    return sum(len(row.cells) > 1 and (sign in row.cells[0]) == (sign in row.cells[1]) for row in rows) > 0.8 * len(
        rows
    )


def _choose_for_list(rows: dict[str, list[Row]], roles: Roles, file: str) -> str:
    """A list of nodes may have one column, whose names hold spaces and commas. Tabs then cut nothing."""
    lines = rows["\t"]
    marks = [mark for mark in _NAMES if mark in rows]
    if headed := [mark for mark in marks if _has_header(rows[mark], roles)]:
        return headed[0]
    if not lines or any(len(row.cells) == 1 and roles.is_sure_of(row.cells) for row in lines[:TITLE_ROWS]):
        return "\t"
    for mark in marks:
        if _share(rows[mark]) > 0.9:
            if mark == "," and all(
                re.fullmatch(r"[^,\d]+, [^,\d]+", row.cells[0]) and row.opening[:1] != b'"' for row in lines
            ):
                raise InputError(
                    f"{file}: a line may be one name or two columns. Add a header that names the column 'id'."
                )
            return mark
    numbered = all(re.fullmatch(r"-?\d+", row.cells[0]) for row in rows[" "][1:]) and len(lines) > 1
    return " " if _share(rows[" "]) == 1 and (numbered or _has_header(rows[" "], roles)) else "\t"
