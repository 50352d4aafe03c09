"""Whether the files of an input have changed, during a run or since another."""

from __future__ import annotations

import hashlib
import posixpath
from collections.abc import Sequence

from pyarrow import fs

from commdet_spark.errors import InputError
from commdet_spark.reading.files.input_file import InputFile, entries, for_each, reading

_WORTH_A_LISTING = 8  # files in one folder


def fingerprint(files: Sequence[InputFile], *settings: object) -> str | None:
    if any(file.modified is None for file in files):
        return None
    facts = [(file.location.filesystem.type_name, file.location.path, file.size, file.modified) for file in files]
    schemas = sorted({str(file.logged.schema) for file in files if file.logged})
    return hashlib.sha256(repr((facts, settings, *schemas)).encode()).hexdigest()


def require_unchanged(files: Sequence[InputFile]) -> None:
    """Call this after the files have been read, since rows of two versions would make a graph that never was."""
    by_folder: dict[str, list[InputFile]] = {}
    for file in files:
        if file.modified is not None:
            by_folder.setdefault(posixpath.dirname(str(file)), []).append(file)
    many = [
        group[0] for group in by_folder.values() if len(group) >= _WORTH_A_LISTING and not group[0].location.is_local
    ]
    known = {name: info for listed in for_each(_neighbours, many) for name, info in listed.items()}

    def check(file: InputFile) -> None:
        with reading(file):
            info = known.get(str(file)) or file.location.info()
        if info.type != fs.FileType.File or info.size != file.size or not _same_time(file, info.mtime_ns or 0):
            raise InputError(
                f"{file}: it {'changed' if info.type == fs.FileType.File else 'was removed'} while the input was being "
                "read. Run again once its writer is done."
            )

    for_each(check, [file for group in by_folder.values() for file in group])


def _neighbours(file: InputFile) -> dict[str, fs.FileInfo]:
    try:
        listed = entries(file.location.parent)
    except OSError:  # a role may read files that it may not list
        return {}
    return {posixpath.join(posixpath.dirname(str(file)), name): info for name, info in listed.items()}


def _same_time(file: InputFile, now: int) -> bool:
    before, second = file.modified or 0, 10**9
    # An object store may list milliseconds, and give whole seconds when asked about one object.
    rounded = not file.location.is_local and 0 in (before % second, now % second)
    return before // second == now // second if rounded else before == now
