"""The membership.csv of a result, wherever it has been copied, with the ids that it was written from."""

from __future__ import annotations

import re

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from commdet_spark.reading.files.input_file import InputFile, reading
from commdet_spark.reading.schema.ids import integers_or_text, unpacked

# The mark, the quoted header and the line end of `results/spreadsheet.py`, and the quote of an id that is text.
_FURTHER = b"levels|degree|share|runner_up|confidence|side|type"
_OPENING = re.compile(rb'\xef\xbb\xbf"id","community"(?:,"(?:%b)")*\n(")?' % _FURTHER)


def read_own_csv(file: InputFile) -> pa.Table | None:
    """None for any other file."""
    with reading(file), file.location.open_read() as stream:
        if not (opening := _OPENING.match(stream.read(128))):
            return None
        stream.seek(0)
        types = csv.ConvertOptions(column_types=dict.fromkeys(("id", "levels", "type"), pa.large_string()))
        table = csv.read_csv(stream, parse_options=csv.ParseOptions(newlines_in_values=True), convert_options=types)
    for name in {"id", "type"} & {*table.column_names}:
        # Text got an apostrophe if a spreadsheet would have run it, or if it began with one.
        text = pc.replace_substring_regex(unpacked(table[name]), r"\A'", "", max_replacements=1)
        values = text if opening[1] or name == "type" else integers_or_text(text)
        table = table.set_column(table.column_names.index(name), name, values)
    return table
