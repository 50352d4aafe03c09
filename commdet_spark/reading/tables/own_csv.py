"""The membership.csv of a result, wherever it has been copied, with the ids that it was written from."""

from __future__ import annotations

import re

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from commdet_spark.reading.files.input_file import InputFile, reading
from commdet_spark.reading.schema.ids import integers_or_text, unpacked

# The mark, the quoted header and the line end of `results/spreadsheet.py`, and the quote of an id that is text.
_OPENING = re.compile(rb'\xef\xbb\xbf"id","community"(?:,"levels")?(?:,"side")?\n(")?')


def read_own_csv(file: InputFile) -> pa.Table | None:
    """None for any other file."""
    with reading(file), file.location.open_read() as stream:
        if not (opening := _OPENING.match(stream.read(64))):
            return None
        stream.seek(0)
        types = csv.ConvertOptions(column_types={"id": pa.large_string(), "levels": pa.string()})
        table = csv.read_csv(stream, parse_options=csv.ParseOptions(newlines_in_values=True), convert_options=types)
    ids = unpacked(table["id"])
    # Text got an apostrophe if a spreadsheet would have run it, or if it began with one.
    ids = pc.replace_substring_regex(ids, r"\A'", "", max_replacements=1) if opening[1] else integers_or_text(ids)
    return table.set_column(0, "id", ids)
