"""From a stretch of delimited text to its columns. Arrow parses each block whose rows all have the usual shape."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from commdet_spark.arrays import Array, one_chunk, strings, text_array, text_buffers, to_arrow, to_mask
from commdet_spark.reading.bad_rows import Findings, shown
from commdet_spark.reading.files.encoding import INVALID
from commdet_spark.reading.rows import Rows
from commdet_spark.reading.schema.columns import ID_ROLES
from commdet_spark.reading.schema.ids import all_plain_integers, plain_integers
from commdet_spark.reading.schema.spelling import SHEET_ERRORS, content_of, trimmed
from commdet_spark.reading.schema.weights import in_doubt, is_among, parse_either_way, parse_weights
from commdet_spark.reading.text.grid import TOO_LONG, Dialect, Grid, overlong_line
from commdet_spark.reading.text.layout import Layout
from commdet_spark.reading.text.sample import ended
from commdet_spark.reading.text.stretches import Stretch

_LEFT_OPEN = "a quote is not closed. If quoted values hold line breaks, pass --multiline; else correct the line"
_UNUSED = "a third value in some rows was left unused; if it is a weight, pass --weight 3 --missing-weight 1"
_NOT_TEXT = rf"[\x00-\x08\x0b\x0c\x0e-\x1f{INVALID}]"


@dataclass(frozen=True)
class TextPiece:
    stretch: Stretch
    layout: Layout

    @property
    def estimated_rows(self) -> int:
        return self.stretch.estimated_rows

    def read(self) -> Iterator[Rows]:
        blocks, layout, file = self.stretch.blocks(), self.layout, str(self.stretch.file)
        block = next(blocks)
        for following in blocks:
            yield from [parse(block, layout, file)] if block else ()
            block = following
        if not block.endswith(b"\n") and layout.fewest_unended > 2:
            fewest = max(layout.fewest_cells, layout.fewest_unended)
            layout = replace(layout, fewest_cells=fewest, optional_weights=False)
        last = parse(ended(block), layout, file)
        if block and not self.stretch.ends_file:
            last.findings.stop(0, _LEFT_OPEN)
        yield last


def parse(content: bytes, layout: Layout, file: str) -> Rows:
    findings = Findings(file, "line", 0)
    if (line := overlong_line(content)) is not None:
        findings.stop(line, TOO_LONG)
        content = b""
    rows = _by_arrow(content, layout, findings) or _by_grid(content, layout, findings)
    rows = _only_text(_without_headers(rows, layout))
    if "weight" in rows.columns and b"{" in content:
        rows = rows.with_columns(weight=_weights_in_attributes(rows.columns["weight"], layout))
    integers = {role: all_plain_integers(column) for role, column in rows.columns.items() if role in ID_ROLES}
    rows = rows.with_columns(**{role: column for role, column in integers.items() if column is not None})
    return replace(rows, decimal=layout.decimal)


def _by_arrow(content: bytes, layout: Layout, findings: Findings) -> Rows | None:
    """None unless every line is a row with all its cells."""
    dialect, names = layout.dialect, {role: str(at) for role, at in layout.positions.items()}
    if not _is_regular(content, dialect):
        return None
    try:
        table = csv.read_csv(
            pa.BufferReader(content),
            csv.ReadOptions(
                use_threads=False, block_size=len(content) + 1, column_names=list(map(str, range(layout.most_cells)))
            ),
            csv.ParseOptions(delimiter=dialect.delimiter, quote_char=dialect.quotes and '"', ignore_empty_lines=False),
            csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(names.values(), pa.large_string()),
                include_columns=list(set(names.values())),
            ),
        )
    except pa.ArrowException:
        return None
    columns = {role: one_chunk(table[name]) for role, name in names.items()}
    needed = [column for role, column in columns.items() if role in ID_ROLES or dialect.delimiter == " "]
    if not all(np.diff(text_buffers(column)[0]).all() for column in needed):  # a blank line, for one
        return None
    findings.length = len(table)
    return Rows({role: trimmed(column) for role, column in columns.items()}, findings)


def _is_regular(content: bytes, dialect: Dialect) -> bool:
    """Arrow knows no comments and no runs of blanks, and lets a stray quote swallow the rows below it."""
    by_blanks, mark = dialect.delimiter == " ", rf"\x{ord(dialect.delimiter):02x}"
    if (by_blanks and (b"\t" in content or b"  " in content)) or (dialect.backslash and b"\\" in content):
        return False
    if not any(sign in content for sign in b'"#%{'):
        return True
    quoted, odd = r'|"(?:[^"\n]|"")*"' * dialect.quotes, '"' * dialect.quotes + "#{" * by_blanks
    first, other = rf"(?:[^{mark}\n{odd}#% \t][^{mark}\n{odd}]*{quoted})", rf"(?:[^{mark}\n{odd}]*{quoted})"
    whole = text_array(np.array([0, len(content)]), content, pa.large_binary())
    return bool(pc.match_substring_regex(whole, rf"\A(?:{first}(?:{mark}{other})*\n)*\z")[0].as_py())


def _by_grid(content: bytes, layout: Layout, findings: Findings) -> Rows:
    ends = np.flatnonzero(np.frombuffer(content, np.uint8) == ord("\n")) + 1
    lines, findings.length = text_array(np.append(0, ends), content, pa.large_string()), len(ends)
    grid, broken = Grid.cut(content, layout.dialect)
    if layout.marked["#"] != "never" and (b"#" in content or b"%" in content):
        grid = grid.only(~_comments(grid, lines.take(to_arrow(grid.numbers)), layout, findings))
    is_broken = np.isin(grid.numbers, broken)
    wrong = is_broken | (grid.counts < layout.fewest_cells) | (grid.filled > layout.most_cells)
    if wrong.any() and layout.optional_weights:
        wrong[wrong] = ~_differ_by_weight(grid.only(wrong), layout)
        wrong |= is_broken
        findings.notes.update([_UNUSED] * bool((~wrong & (grid.filled > layout.most_cells)).any()))

    def describe(row: int) -> str:
        line, count = shown(lines[int(grid.numbers[row])].as_py().strip(" \n")), int(grid.counts[row])
        if is_broken[row]:
            return f"a quote in {line} is not closed where its value ends (if quotes belong to names, pass --no-quotes)"
        usual = "the header has" if layout.named else "other rows have"
        may_hold_blanks = count > layout.most_cells and layout.dialect.delimiter == " " and not layout.numbered
        hint = " (names with blanks need quotes)" * may_hold_blanks
        return f"{line} has {count} value{'s' * (count != 1)}, but {usual} {layout.most_cells}{hint}"

    findings.malformed = int(np.count_nonzero(wrong))
    rows = Rows({role: grid.column(at) for role, at in layout.positions.items()}, findings, grid.numbers)
    return rows.without_bad(wrong, describe)


def _comments(grid: Grid, lines: pa.Array, layout: Layout, findings: Findings) -> Array:
    def start_with(pattern: str) -> Array:
        return to_mask(pc.match_substring_regex(lines, rf"\A *{pattern}"))

    is_shaped = ~start_with(r".[\s#%]") & (grid.counts >= layout.fewest_cells) & (grid.filled <= layout.most_cells)
    is_shaped &= grid.filled >= min(layout.fewest_cells, 2)
    is_comment = start_with('"[#%] ') & (grid.filled == 1)
    for mark, meaning in layout.marked.items():
        marked = start_with(mark) & ~(is_shaped & is_among(grid.column(0), SHEET_ERRORS))
        if meaning == "doubt" and (marked & is_shaped).any():
            row = int(np.argmax(marked & is_shaped))
            findings.stop(
                int(grid.numbers[row]),
                f"{shown(lines[row].as_py().strip())} may be a comment, or a row whose first value starts with {mark}. "
                "Pass --comments or --no-comments",
            )
        is_comment |= marked & ~is_shaped if meaning == "data" else marked
    return is_comment


def _differ_by_weight(grid: Grid, layout: Layout) -> Array:
    """Which of these rows, whose number of values is unusual, only lack a weight or have one."""
    (first, second, third), cells = map(grid.column, range(3)), grid.counts
    if layout.numbered:
        is_id = to_mask(plain_integers(first).is_valid()) & to_mask(plain_integers(second).is_valid())
    else:  # in "ann 3", what is missing is an end
        is_id = np.isnan(parse_either_way(second))
    is_weight = ~np.isnan(parse_weights(third, "?")) | in_doubt(third) | to_mask(pc.starts_with(third, "{"))
    # Where a weight is asked for, a later value must not slip into its place.
    is_short = (cells > 2) & (cells < layout.most_cells) & ("weight" not in layout.positions)
    return is_id & ((cells == 2) | (is_weight & ((cells == 3) | is_short)))


def _without_headers(rows: Rows, layout: Layout) -> Rows:
    """Those of parts that were joined end to end."""
    is_header = np.full(len(rows), bool(layout.repeated_header))
    for column, name in zip(rows.columns.values(), strings(layout.repeated_header), strict=False):
        is_header = is_header & to_mask(pc.equal(column, name)) if is_header.any() else is_header
    return rows.only(~is_header)


def _only_text(rows: Rows) -> Rows:
    for role in rows.columns:
        content = content_of(cells := rows.columns[role])
        if INVALID.encode() in content or np.frombuffer(content, np.uint8).min(initial=ord(" ")) < ord(" "):
            rows = rows.without_bad(to_mask(pc.match_substring_regex(cells, _NOT_TEXT)), partial(_not_text, cells))
    return rows


def _not_text(cells: pa.Array, row: int) -> str:
    if INVALID not in (cell := cells[row].as_py()):
        return f"{shown(cell)} holds a control character"
    cell = cell.replace(INVALID, "\ufffd")
    return f"{shown(cell)} is not text in the file's encoding (save it as UTF-8, or name its code page with --encoding)"


def _weights_in_attributes(cells: pa.Array, layout: Layout) -> pa.Array:
    """As networkx writes them."""
    cells = pc.replace_substring_regex(cells, r"""(?i)^\{.*['"]weight['"]\s*:\s*(?:np\.\w+\()?([^,})\s]+).*$""", r"\1")
    return pc.replace_substring_regex(cells, r"^\{.*\}$", str(layout.options.absent_attribute or ""))
