"""A job's TOML file, however an editor saved it."""

from __future__ import annotations

import re
import tomllib
from typing import Any

from commdet_spark.errors import InputError
from commdet_spark.reading.files.compression import read_start
from commdet_spark.reading.files.encoding import INVALID, decoded, find_encoding
from commdet_spark.reading.files.listing import list_files
from commdet_spark.reading.files.spool import Spool
from commdet_spark.storage.location import PathLike

MAX_CONFIG_BYTES = 1 << 20


def read_config(path: PathLike) -> dict[str, Any]:
    spool = Spool()
    files = list_files(path, spool, by_log=False)
    if len(files) != 1:
        raise InputError(f"{path}: this is not one file. Give --config a TOML file.")
    content = read_start(files[0], MAX_CONFIG_BYTES + 1)
    if len(content) > MAX_CONFIG_BYTES:
        raise InputError(f"{path}: a config file may have at most 1 MiB. Give --config a TOML file.")
    text = decoded(content, find_encoding(content))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not valid TOML: {error}. {_remedy(text, str(error))}") from error


def _remedy(text: str, error: str) -> str:
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    if INVALID in line:
        return "Save the file as UTF-8."
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        return "Replace the curly quotes with straight ones."
    if re.search("[\u00a0\u200b\u3000]", line):
        return "Replace the invisible or non-breaking space with an ordinary one."
    if "\\" in line:
        return "Put a path with backslashes in single quotes."
    return "Write each setting as name = value, with text in quotes, a decimal point, and true or false in lower case."
