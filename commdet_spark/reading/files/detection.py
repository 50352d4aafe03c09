"""Telling a file's format from its first bytes, and failing that from its name."""

from __future__ import annotations

import re
from collections.abc import Sequence

from commdet_spark.errors import InputError
from commdet_spark.reading.files.compression import COMPRESSED_SUFFIX, read_start
from commdet_spark.reading.files.encoding import find_encoding
from commdet_spark.reading.files.input_file import InputFile, for_each, reading

_SUFFIXES = {"parquet": "parquet", "gml": "gml", "graphml": "graphml", "graph": "metis", "metis": "metis", "mtx": "mtx"}
_OPENINGS = {
    "mtx": r"(?i)\s*%%?MatrixMarket",
    "pajek": r"(?i)\*(vertices[ \t]+\d|network\b)",
    "graphml": r"(?s)\s*(?=<[?!]|<(\w+:)?graphml).*?<(\w+:)?graphml[\s>]",
    "gml": r"graph\s*\[",
}
_UNSUPPORTED = {
    r"\xd0\xcf\x11\xe0": "an Excel workbook",
    r"ARROW1\x00": "an Arrow file",
    r"ORC[\x00-\x08\x0a-\x1f\x80-\xff]": "an ORC file that is packed or cut short",
    r"Obj\x01": "an Avro file",
    r"SQLite format 3\x00": "a database",
    r"%PDF-": "a PDF document",
    r"(?s).{257}ustar[ \x00]": "a tar archive",
    r"(\xef\xbb\xbf)?\s*(\[\s*)?(\{\s*\"[^\"]*\"\s*:|\[\s*\[)": "JSON",
    r"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|gexf)": "XML or HTML, but not GraphML",
    r"version https://git-lfs": "a Git LFS pointer, not the data",
}


def find_format(file: InputFile) -> str:
    start = read_start(file, 1 << 16)
    if re.match(rb"PAR1[\x00-\x1f]", start) and not re.match(rb"PAR1[\t\r\n]", start):
        return "parquet"
    if start.startswith(b"ORC") and _ends_as_orc(file):
        return "orc"
    text = start.decode(find_encoding(start), "replace").lstrip("\ufeff")
    body = re.sub(r"\A(?:\s|(?:[%#]|[Cc]reator\s|Version\s)[^\r\n]*+)*+", "", text)
    for name, opening in _OPENINGS.items():
        if re.match(opening, text if name == "mtx" else body):
            return name
    for opening, what in _UNSUPPORTED.items():
        if re.match(opening, start[:1024].decode("latin-1")):
            raise InputError(f"{file}: this is {what}. Export the table as CSV or Parquet.")
    suffix = COMPRESSED_SUFFIX.sub("", str(file)).rpartition(".")[2].lower()
    return _SUFFIXES.get(suffix, "text")


def _ends_as_orc(file: InputFile) -> bool:
    """Text may start with those three letters too."""
    with reading(file), file.location.open_read() as stream:
        stream.seek(max(file.size - 5, 0))
        return bool(stream.read(4) == b"\x03ORC")


def find_formats(files: Sequence[InputFile]) -> list[str]:
    """Where Spark will open every file anyway, one file vouches for the others that are named like it."""
    first = find_format(files[0])
    ending = f".{first}"
    vouches = first == "orc" or (first == "parquet" and files[0].location.through_spark)

    def find(file: InputFile) -> str:
        return first if vouches and file.location.name.lower().endswith(ending) else find_format(file)

    return [first, *for_each(find, files[1:])]
