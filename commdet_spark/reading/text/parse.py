"""From cut text to good rows, with an account of the bad ones."""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commdet_spark.arrays import blank_out, keep, to_arrow, to_mask
from commdet_spark.kernels.construction import tokenizer
from commdet_spark.kernels.construction.tokenizer import CELLS, FILLED, LINE, START, STATE
from commdet_spark.reading.bad_rows import Findings, shown
from commdet_spark.reading.rows import ID_ROLES, Rows
from commdet_spark.reading.schema.ids import plain_integers
from commdet_spark.reading.schema.numerals import as_integers
from commdet_spark.reading.schema.sides import side_codes
from commdet_spark.reading.schema.weights import (
    describe_bad_weight,
    fill_missing,
    in_doubt,
    is_in_doubt,
    parse_either_way,
    parse_weights,
    usable,
)
from commdet_spark.reading.text.cells import TOO_LONG, Cut
from commdet_spark.reading.text.layout import Layout

_SHEET_ERROR = r"#(N/A|REF!|NAME\?|VALUE!|DIV/0!|NUM!|NULL!)"
_SHEET_INITIALS = np.frombuffer(b"NRVD", np.uint8)
_LOOSE = np.frombuffer(b" \t\r\n#%", np.uint8)  # after # or %, these make a plain remark


def parse(found: Cut, layout: Layout, file: str, file_ends: bool) -> Rows:
    findings = Findings(file, "line", found.lines)
    found = _without_comments(_without_headers(found, layout), layout, findings)
    found = _well_formed(found, layout, findings, file_ends)
    slots = {role: slot for slot, role in enumerate(layout.positions)}
    columns: dict[str, pa.Array] = {}
    if "weight" in slots:
        weights = _weights(found, slots["weight"], layout, findings)
        good = usable(weights)
        found, columns["weight"] = found.only(good), to_arrow(weights[good])
    elif "label" in slots:
        found = found.only(np.not_equal(*found.spans(slots["label"])))
    if "side" in slots:
        columns["side"] = to_arrow(side_codes(found.strings(slots["side"])))
    ids = {role: slot for role, slot in slots.items() if role in ID_ROLES or role == "label"}
    integers = _integers(found, ids)
    if integers is None:
        names, good = _names(found, ids, findings)
        if layout.options.numeric_ids:
            names, good = _as_numbers(names, good, layout.options.decimal, findings, found.rows[LINE])
        columns = {role: keep(values, good) for role, values in (columns | names).items()}
        # A skipped row must not turn the other ids into text.
        integers = None if good.all() else _integers(found.only(good), ids)
    return Rows(columns | (integers or {}), [findings])


def _without_headers(found: Cut, layout: Layout) -> Cut:
    """Drop the headers of parts that were joined end to end."""
    if not layout.repeated_header:
        return found
    equal = np.ones(found.rows.shape[1], bool)
    for slot, name in enumerate(layout.repeated_header):
        tokenizer.keep_equal(found.data, *found.spans(slot), np.frombuffer(name.encode(), np.uint8), equal)
    return found.only(~equal)


def _without_comments(found: Cut, layout: Layout, findings: Findings) -> Cut:
    starts = found.rows[START]
    openings = found.data.take(starts)
    if layout.marked["#"] == "never" or not ((openings >= tokenizer.QUOTE) & (openings <= tokenizer.PERCENT)).any():
        return found
    second, third = (found.data.take(starts + step, mode="clip") for step in (1, 2))
    filled = found.rows[FILLED]
    shaped = ~np.isin(second, _LOOSE) & (found.rows[CELLS] >= layout.fewest_cells) & (filled <= layout.most_cells)
    shaped &= filled >= min(layout.fewest_cells, 2)
    comment = np.zeros(len(starts), bool)
    for mark, meaning in layout.marked.items():
        marked = openings == ord(mark)
        if meaning != "data":
            for row in np.flatnonzero(marked & shaped & np.isin(second, _SHEET_INITIALS)).tolist():
                marked[row] = not re.match(_SHEET_ERROR.encode(), found.line(row))
        if meaning == "doubt" and (marked & shaped).any():
            row = int(np.argmax(marked & shaped))
            findings.stop(
                int(found.rows[LINE, row]),
                f"{shown(found.line(row))} may be a comment, or a row whose first value starts with {mark}. "
                "Pass --comments or --no-comments",
            )
        comment |= marked & ~shaped if meaning == "data" else marked
        comment |= (openings == tokenizer.QUOTE) & (second == ord(mark)) & (third == tokenizer.SPACE) & (filled == 1)
    return found.only(~comment)


def _well_formed(found: Cut, layout: Layout, findings: Findings, file_ends: bool) -> Cut:
    rows = found.rows
    wrong = (rows[STATE] != tokenizer.FINE) | (rows[CELLS] < layout.fewest_cells) | (rows[FILLED] > layout.most_cells)
    if wrong.any() and layout.optional_weights:
        wrong[wrong] = ~_differ_by_weight(found.only(wrong), layout)
        findings.with_extras += int(np.count_nonzero(~wrong & (rows[FILLED] > layout.most_cells)))
    if not wrong.any():
        return found
    if (long := rows[STATE] == tokenizer.TOO_LONG).any():
        findings.stop(int(rows[LINE, np.argmax(long)]), TOO_LONG)
    if not file_ends and (left_open := rows[STATE] == tokenizer.OPEN_QUOTE).any():
        cause = "a quote is not closed. If quoted values hold line breaks, pass --multiline; else correct the line"
        findings.stop(int(rows[LINE, np.argmax(left_open)]), cause)

    def describe(row: int) -> str:
        line = shown(found.line(row))
        if rows[STATE, row] != tokenizer.FINE:
            return f"a quote in {line} is not closed where its value ends (if quotes belong to names, pass --no-quotes)"
        count = rows[CELLS, row]
        usual = "the header has" if layout.named else "other rows have"
        may_hold_blanks = count > layout.most_cells and layout.dialect.delimiter == " " and not layout.numbered
        hint = " (names with blanks need quotes)" if may_hold_blanks else ""
        return f"{line} has {count} value{'s' * int(count != 1)}, but {usual} {layout.most_cells}{hint}"

    findings.add(wrong, describe, rows[LINE])
    findings.malformed += int(np.count_nonzero(wrong))
    return found.only(~wrong)


def _differ_by_weight(found: Cut, layout: Layout) -> np.ndarray:
    """Which of these rows, whose number of values is unusual, only lack a weight or have one."""
    found = found.with_columns([0, 1, 2])
    (first, second, third), cells = map(found.strings, range(3)), found.rows[CELLS]
    if layout.numbered:
        is_id = to_mask(plain_integers(first).is_valid()) & to_mask(plain_integers(second).is_valid())
    else:  # in "ann 3", what is missing is an end
        is_id = np.isnan(parse_either_way(second))
    is_weight = ~np.isnan(parse_weights(third, "?")) | in_doubt(third) | to_mask(pc.starts_with(third, "{"))
    # Where a weight is asked for, a later value must not slip into its place.
    is_short = (cells > 2) & (cells < layout.most_cells) & ("weight" not in layout.positions)
    return (found.rows[STATE] == tokenizer.FINE) & is_id & ((cells == 2) | (is_weight & ((cells == 3) | is_short)))


def _weights(found: Cut, slot: int, layout: Layout, findings: Findings) -> np.ndarray:
    raw, is_text = found.text(slot)
    cells = blank_out(raw, is_text).view(pa.large_string())
    if (is_dict := to_mask(pc.starts_with(cells, "{"))).any():  # as networkx writes
        cells = pc.replace_substring_regex(
            cells, r"""(?i)^\{.*['"]weight['"]\s*:\s*(?:np\.\w+\()?([^,})\s]+).*$""", r"\1"
        )
        cells = pc.replace_substring_regex(cells, r"^\{.*\}$", str(layout.options.absent_attribute or ""))
    weights = fill_missing(parse_weights(cells, layout.decimal), cells, layout.options.missing_weight)
    wrong = ~usable(weights) | ~is_text
    if wrong.any():
        # A number in doubt is no bad row: dropping it would hide a misjudged decimal mark.
        if (doubts := wrong & in_doubt(cells)).any():
            row = int(np.argmax(doubts))
            findings.stop(int(found.rows[LINE, row]), describe_bad_weight(cells[row].as_py()))

        def describe(row: int) -> str:
            return describe_bad_weight(
                cells[row].as_py() if is_dict[row] else raw[row].as_py().decode(errors="replace")
            )

        findings.add(wrong, describe, found.rows[LINE])
    return np.where(is_text, weights, np.nan)


def _integers(found: Cut, slots: dict[str, int]) -> dict[str, pa.Array] | None:
    columns = {}
    for role, slot in slots.items():
        if (values := found.integers(slot)) is None:
            return None
        columns[role] = to_arrow(values)
    return columns


def _names(found: Cut, slots: dict[str, int], findings: Findings) -> tuple[dict[str, pa.Array], np.ndarray]:
    good, lines, columns = np.ones(found.rows.shape[1], bool), found.rows[LINE], {}
    for role, slot in slots.items():
        raw, is_text = found.text(slot)
        starts, ends = found.spans(slot)
        fine = is_text & (starts != ends)
        if (found.data.take(starts, mode="clip") == tokenizer.HASH).any():
            fine &= ~to_mask(pc.match_substring_regex(raw, rf"\A{_SHEET_ERROR}\z"))

        def describe(row: int, raw: pa.Array = raw) -> str:
            return _describe_bad_name(raw[row].as_py(), found.line(row))

        findings.add(good & ~fine, describe, lines)
        good &= fine
        columns[role] = raw.view(pa.large_string())
    for role, slot in slots.items():
        # Labels and their ids are typed apart, unlike the two ends of an edge.
        if "label" in slots and (values := found.integers(slot)) is not None:
            columns[role] = to_arrow(values)
    return columns, good


def _as_numbers(
    columns: dict[str, pa.Array], good: np.ndarray, decimal: str | None, findings: Findings, lines: np.ndarray
) -> tuple[dict[str, pa.Array], np.ndarray]:
    for role in [role for role in ID_ROLES if role in columns and columns[role].type != pa.int64()]:
        cells = blank_out(columns[role], good)
        columns[role] = as_integers(cells, decimal)
        fine = to_mask(columns[role].is_valid())

        def describe(row: int, cells: pa.Array = cells) -> str:
            advice = (
                " (pass --decimal point or --decimal comma)" if not decimal and is_in_doubt(cells[row].as_py()) else ""
            )
            return f"the id {shown(cells[row].as_py())} is not surely a whole number of 64 bits{advice}"

        findings.add(good & ~fine, describe, lines)
        good = good & fine
    return columns, good


def _describe_bad_name(name: bytes, line: bytes) -> str:
    if not name:
        return f"an id is missing in {shown(line)}"
    if re.fullmatch(_SHEET_ERROR.encode(), name):
        return f"{shown(name)} is a spreadsheet's error, not an id"
    if re.search(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]", name):
        return f"{shown(name)} holds a control character"
    return f"{shown(name)} is not text in the file's encoding (save it as UTF-8, or name its code page with --encoding)"
