"""Workbooks. One sheet is written out as delimited text, and then read as any other."""

from __future__ import annotations

import contextlib
import importlib.util
import os
import subprocess
import sys
import zipfile

from commdet_spark.errors import InputError, missing_extra
from commdet_spark.reading.files.compression import is_packed_workbook
from commdet_spark.reading.files.input_file import InputFile, reading
from commdet_spark.reading.files.spool import Spool
from commdet_spark.reading.options import ReadOptions
from commdet_spark.reading.tables import sheet

MOST_MIB = 512  # unpacked
SIGNATURES = _ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_REMEDY = "Save the sheet as CSV UTF-8, which has no limit."


def is_workbook(file: InputFile) -> bool:
    with reading(file), file.location.open_read() as stream:
        start = stream.read(4)
        with contextlib.suppress(zipfile.BadZipFile, NotImplementedError, ValueError):
            return bool(start == _OLD_EXCEL or (start == _ZIP and is_packed_workbook(zipfile.ZipFile(stream))))
    return False


def sheet_as_text(file: InputFile, usual_names: str, options: ReadOptions, spool: Spool) -> tuple[InputFile, str]:
    """The sheet that --sheet names, the only one with values, or one with a usual name. Also gives a note on it."""
    if importlib.util.find_spec("python_calamine") is None:
        raise missing_extra(f"{file}: reading a workbook", "python-calamine", "workbooks", "save the sheet as CSV")
    with reading(file), file.location.open_read() as stream:
        packed = zipfile.ZipFile(stream).infolist() if stream.read(4) == _ZIP else []
        if max(file.size, sum(member.file_size for member in packed)) > MOST_MIB << 20:
            raise InputError(f"{file}: a workbook may hold at most {MOST_MIB} MiB when it is unpacked. {_REMEDY}")
        content = stream.read_at(file.size, 0)
    # The library holds a sheet as one rectangle, and ends the process if a stray cell makes that too large.
    wanted = "" if options.sheet is None else str(options.sheet)
    python = [sys.executable, "-P", "-W", "ignore"]  # a library's warning would displace the last line of stderr
    done = subprocess.run(
        [*python, "-m", sheet.__name__, ascii(wanted), usual_names, options.decimal or "."],
        input=content,
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)), "PYTHONIOENCODING": "utf-8"},
    )
    said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
    if done.returncode == sheet.REFUSED:
        raise InputError(f"{file}: {said}")
    if done.returncode:
        raise InputError(
            f"{file}: this workbook is damaged, or past the limit of {sheet.MOST_CELLS:,} cells. {_REMEDY}"
        )
    return spool.save(done.stdout, str(file)), said if said.startswith(sheet.NOTE) else ""
