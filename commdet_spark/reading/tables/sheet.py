"""A program that writes one sheet of a workbook as CSV, within a limit on its memory. `workbook.py` runs it."""

from __future__ import annotations

import ast
import contextlib
import csv
import io
import re
import sys
from typing import Any

MOST_CELLS = 20_000_000  # from the first cell to the last that has a value
REFUSED = 3  # the exit status, if the last line of standard error is for the user
NOTE = "of several sheets, "
_NOTES = re.compile(r"read ?me|notes?|about|info|instructions", re.I)
_MOST_MEMORY = 2 << 30


class _Refusal(Exception):
    pass


def _choose(book: Any, wanted: str, usual_names: str) -> Any:
    names = [one.name for one in book.sheets_metadata if str(one.typ).endswith("WorkSheet")]
    listed = ", ".join(repr(name[:40]) for name in names[:30])
    if wanted:
        found = [name for name in names if name.casefold() == wanted.casefold()]
        found = found or [name for at, name in enumerate(names, 1) if str(at) == wanted]
        if not found:
            raise _Refusal(f"there is no sheet {wanted!r} for --sheet. Its sheets are {listed}.")
        return book.get_sheet_by_name(found[0])
    found = [name for name in names if re.fullmatch(usual_names, name.strip(), re.I)]
    if len(found) != 1 and len(names) > 1:
        filled = [name for name in names if book.get_sheet_by_name(name).height]
        found = [name for name in filled if not _NOTES.fullmatch(name.strip())] or filled
    if len(found) == 1 < len(names):
        print(f"{NOTE}{found[0]!r} was read", file=sys.stderr)
    if len(found) > 1:
        raise _Refusal(
            f"several sheets have values. Its sheets are {listed}. Name that of the edges with --sheet, as in "
            f"--sheet {names.index(found[0]) + 1}; save a sheet of nodes or labels as a file of its own."
        )
    return book.get_sheet_by_name((found or names)[0])


def _write(sheet: Any, decimal: str) -> None:
    if sheet.height * sheet.width > MOST_CELLS:
        raise _Refusal(f"a sheet may span at most {MOST_CELLS:,} cells. Clear stray cells, or save it as CSV UTF-8.")

    def spelled(cell: Any) -> Any:
        if type(cell) is not float:
            return cell
        if cell.is_integer():  # one that may have been rounded keeps its exponent, for the note on such ids
            return int(cell) if abs(cell) < 2**53 else f"{cell:.16e}".replace(".", decimal)
        return repr(cell).replace(".", decimal)

    with open(sys.stdout.fileno(), "w", encoding="utf-8", newline="", closefd=False) as text:
        if sheet.start is not None:
            rows = sheet.iter_rows()  # from the sheet's first row, so that a line's number is the row's
            csv.writer(text, lineterminator="\n").writerows(map(spelled, row) for row in rows)


def main(wanted: str, usual_names: str, decimal: str) -> int:
    from python_calamine import CalamineError, CalamineWorkbook, PasswordError

    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has such a limit
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (_MOST_MEMORY, _MOST_MEMORY))
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
        _write(_choose(book, ast.literal_eval(wanted), usual_names), decimal)
        return 0
    except PasswordError:
        cause = "this workbook has a password. Save it without one."
    except CalamineError as error:
        cause = f"this cannot be read as a workbook ({str(error)[:200]!r}). Save the sheet as CSV UTF-8."
    except _Refusal as refusal:
        cause = str(refusal)
    print(cause, file=sys.stderr)
    return REFUSED


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
