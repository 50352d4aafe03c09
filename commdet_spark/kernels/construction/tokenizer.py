"""Cutting delimited text into rows and cells, and reading the cells.

`data` is the text as uint8. `starts` and `ends` point into it, with an element for each row.
"""

from typing import NamedTuple

import numpy as np

from commdet_spark.kernels.support.jit import Array, in_place, inline, subroutine

TAB, LF, CR, SPACE, QUOTE, HASH, PERCENT, MINUS, ZERO, BACKSLASH, BRACE = b'\t\n\r "#%-0\\{'

# The rows of the table that `cut_rows` fills. Cell k of a row spans FIRST_CELL + 2k to FIRST_CELL + 2k + 1.
START, LINE, CELLS, FILLED, STATE, FIRST_CELL = range(6)
FINE, STRAY_QUOTE, OPEN_QUOTE, TOO_LONG = range(4)


class Syntax(NamedTuple):
    delimiter: int  # a byte; SPACE means any blanks
    quotes: bool  # whether double quotes enclose values
    backslash: bool  # whether a backslash escapes a quote


@inline
def _byte(data: Array, at: int) -> int:
    return data[np.uint64(at)]  # an unsigned index spares the check for a negative one


@inline
def _is_blank(byte: int, delimiter: int) -> bool:
    return byte == SPACE or (byte == TAB and delimiter != TAB)


@subroutine
def _closing_quote(data: Array, at: int, end: int, backslash: bool, one_line: bool) -> tuple[int, int, bool]:
    """Where the value that starts at `at` is closed (or `end`), its line breaks, and whether it holds escapes."""
    breaks, escaped = 0, False
    while at < end:
        byte = data[at]
        if byte == QUOTE or (backslash and byte == BACKSLASH):
            follower = data[at + 1] if at + 1 < end else 0
            if follower == QUOTE or (byte == BACKSLASH and follower == BACKSLASH):
                escaped = True
                at += 1
            elif byte == QUOTE:
                break
        elif byte == LF or (byte == CR and (at + 1 == end or data[at + 1] != LF)):
            if one_line:
                return end, 1, False
            breaks += 1
        at += 1
    return at, breaks, escaped


@in_place
def cut_rows(data: Array, syntax: Syntax, slots: Array, limit: int, final: bool, rows: Array) -> tuple[int, int, int]:
    """Fill the columns of `rows` with the rows of `data` that are not blank; return rows, bytes and lines taken.

    `data` ends with a line break, and more text follows unless `final`. Cell c is kept in slot `slots[c]` if that is
    not negative. A cell's start is stored inverted if it holds escaped quotes.
    """
    delimiter, quotes, backslash = syntax
    size, count, at, line = len(data), 0, 0, 0
    other = TAB if delimiter == SPACE else delimiter
    while at < size and count < rows.shape[1]:
        row_start, row_line, cells, filled, state = at, line, 0, 0, FINE
        while data[at] == 0xEF and data[at + 1] == 0xBB and data[at + 2] == 0xBF:  # files joined end to end
            at += 3
        while _is_blank(_byte(data, at), delimiter):
            at += 1
        rows[START, count] = at
        marked = _byte(data, at) == HASH or _byte(data, at) == PERCENT
        while True:
            start, quoted, escaped = at, False, False
            end = at
            if _byte(data, at) == QUOTE and quotes:
                end, breaks, escaped = _closing_quote(data, at + 1, min(size, row_start + limit), backslash, marked)
                after = end + 1
                if end == min(size, row_start + limit):
                    if end == size and not marked and not final:
                        return count, row_start, row_line
                    state = STRAY_QUOTE if marked or end < size else OPEN_QUOTE
                else:
                    while delimiter != SPACE and _is_blank(data[after], delimiter):
                        after += 1
                    byte = data[after]
                    quoted = np.int64(byte) in (delimiter, other, LF, CR)
                    if quoted:
                        start, at, line = start + 1, after, line + breaks
            if not quoted:
                closed_at, byte = end, _byte(data, at)
                if byte == BRACE and delimiter == SPACE and cells >= 2:  # the attributes that networkx writes
                    while data[at] != LF and data[at] != CR:
                        at += 1
                    byte = data[at]
                while byte != delimiter and byte != other and byte != LF and byte != CR:
                    at += 1
                    byte = _byte(data, at)
                if closed_at >= at and closed_at > start and state == FINE:  # "Al" Smith is a name; "a,b"c is not
                    state = STRAY_QUOTE
                end, escaped = at, False
                while end > start and (_byte(data, end - 1) <= SPACE or _byte(data, end - 1) == 0xA0):
                    if _is_blank(data[end - 1], delimiter):
                        end -= 1
                    elif data[end - 1] == 0xA0 and end - 1 > start and data[end - 2] == 0xC2:
                        end -= 2
                    else:
                        break
                while start < end and _byte(data, start) == 0xC2 and data[start + 1] == 0xA0:
                    start += 2
            if cells < len(slots) and slots[cells] >= 0:
                rows[FIRST_CELL + 2 * slots[cells], count] = ~start if escaped else start
                rows[FIRST_CELL + 2 * slots[cells] + 1, count] = end
            cells += 1
            if end > start:
                filled = cells
            if _byte(data, at) == LF or _byte(data, at) == CR:
                break
            at += 1
            while _is_blank(_byte(data, at), delimiter):
                at += 1
            if delimiter == SPACE:
                if cells >= 2 and data[at] == HASH and data[at + 1] == SPACE:  # a remark after the values
                    while data[at] != LF and data[at] != CR:
                        at += 1
                if data[at] == LF or data[at] == CR:
                    break
        if at - row_start > limit:
            state = TOO_LONG
        at += 2 if _byte(data, at) == CR and at + 1 < size and data[at + 1] == LF else 1
        line += 1
        if filled or state != FINE:
            for missing in range(cells, len(slots)):
                if slots[missing] >= 0:
                    rows[FIRST_CELL + 2 * slots[missing], count] = 0
                    rows[FIRST_CELL + 2 * slots[missing] + 1, count] = 0
            rows[LINE, count], rows[CELLS, count] = row_line, cells
            rows[FILLED, count], rows[STATE, count] = filled, state
            count += 1
    return count, at, line


@in_place
def read_integers(data: Array, starts: Array, ends: Array, values: Array) -> bool:
    """Fill `values`, unless some cell is not a 64-bit integer in its one plain spelling."""
    for row in range(len(starts)):
        start, end = starts[row], ends[row]
        if start < 0 or start == end:
            return False
        negative = _byte(data, start) == MINUS
        start += negative
        if not 1 <= end - start <= 19 or (_byte(data, start) == ZERO and (negative or end - start > 1)):
            return False
        value = np.uint64(0)
        for at in range(start, end):
            digit = np.uint64(_byte(data, at)) - np.uint64(ZERO)
            if digit > np.uint64(9):
                return False
            value = value * np.uint64(10) + digit
        if value > np.uint64(2**63 - 1) + np.uint64(negative):
            return False
        values[row] = -np.int64(value) if negative else np.int64(value)
    return True


@in_place
def copy_cells(data: Array, starts: Array, ends: Array, backslash: bool, offsets: Array, content: Array) -> None:
    """Lay the cells end to end in `content`, with their escapes undone."""
    size = 0
    offsets[0] = 0
    for row in range(len(starts)):
        at, end = starts[row], ends[row]
        if at >= 0:
            for step in range(end - at):
                content[np.uint64(size + step)] = _byte(data, at + step)
            size += end - at
        else:
            at = ~at
            while at < end:
                escape = data[at] == QUOTE or (backslash and data[at] == BACKSLASH)
                if escape and at + 1 < end and (data[at + 1] == QUOTE or data[at + 1] == data[at]):
                    at += 1
                content[size] = data[at]
                size, at = size + 1, at + 1
        offsets[row + 1] = size


@in_place
def mark_text(offsets: Array, content: Array, is_text: Array) -> None:
    """Mark the cells that are UTF-8 and hold no control character but tabs and line breaks."""
    for row in range(len(is_text)):
        at, end, fine = offsets[row], offsets[row + 1], True
        while fine and at < end:
            lead = content[at]
            extra = 0 if lead < 0x80 else 1 if lead < 0xE0 else 2 if lead < 0xF0 else 3
            if lead < SPACE:
                fine = np.int64(lead) in (TAB, LF, CR)
            elif extra:
                low = 0xA0 if lead == 0xE0 else 0x90 if lead == 0xF0 else 0x80
                high = 0x9F if lead == 0xED else 0x8F if lead == 0xF4 else 0xBF
                fine = 0xC2 <= lead <= 0xF4 and at + extra < end and low <= content[at + 1] <= high
                for step in range(2, extra + 1):
                    fine = fine and 0x80 <= content[at + step] <= 0xBF
            at += extra + 1
        is_text[row] = fine


@in_place
def keep_equal(data: Array, starts: Array, ends: Array, word: Array, equal: Array) -> None:
    """Clear `equal` for each cell that is not `word`."""
    for row in range(len(starts)):
        same = equal[row] and starts[row] >= 0 and ends[row] - starts[row] == len(word)
        at = 0
        while same and at < len(word):
            same = data[starts[row] + at] == word[at]
            at += 1
        equal[row] = same
