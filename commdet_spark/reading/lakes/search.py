"""Finding the table in which a file or a folder lies."""

from __future__ import annotations

import contextlib
import os
import posixpath
import re
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

from pyarrow import fs

from commdet_spark.reading.files.input_file import entries, reading
from commdet_spark.reading.lakes.table import Table
from commdet_spark.storage.location import Location

DELTA_LOG, SINK_LOG = "_delta_log", "_spark_metadata"
# The first wins: a Delta table may keep metadata for readers of the other formats, or have been a sink.
_LOGS = (DELTA_LOG, ".hoodie", "metadata", SINK_LOG)
_ICEBERG_NAME = r"(v\d+|\d+-[0-9a-f-]{36})(\.gz)?\.metadata\.json(\.gz)?"
_ICEBERG_KEYS = re.compile(rb'\A\x1f\x8b|"(format-version|table-uuid|last-column-id)"')
_SIGN_OF_A_ROOT = re.compile(rf"(?:^|/)(?:(?:_delta_log|\.hoodie|_spark_metadata)(?=/|$)|metadata/{_ICEBERG_NAME}$)")
# Object stores and Hadoop report a refusal as a plain OSError.
_DENIED = re.compile(r"access.?denied|permission|forbidden|unauthorized|AccessControl|(status|code):? 40[13]\b", re.I)

Key = tuple[str, str]


@dataclass(frozen=True)
class Place:
    table: Table
    path: str  # from the table's root; empty for the root


class TableSearch:
    """Asks about each folder once, and not at all where a listing has shown what it holds."""

    def __init__(self) -> None:
        self._tables: dict[Key, Table | None] = {}
        self._around: dict[Key, list[Table]] = {}
        self._seen: dict[Key, set[str]] = {}
        self._real_folders: dict[str, str] = {}
        self.tables_found = 0

    def learn(self, folder: Location, paths: Iterable[str]) -> None:
        self._seen[_key(folder)] = {path.partition("/")[0] for path in paths}.intersection(_LOGS)

    def roots_below(self, folder: Location, found: dict[str, fs.FileInfo]) -> dict[str, Place]:
        """The tables in a recursive listing of `folder`, by their paths."""
        paths = {path[: sign.start()] for path in found for sign in _SIGN_OF_A_ROOT.finditer(path)}
        if folder.through_spark and folder.hadoop is None:  # Connect lists no hidden folders
            paths = {path for path, info in found.items() if info.type == fs.FileType.Directory}
        folders = {path: folder / path for path in paths if path}
        self._look_into(list(folders.values()))
        return {path: Place(table, "") for path, root in folders.items() if (table := self._tables[_key(root)])}

    def place_of_folder(self, folder: Location) -> Place | None:
        return self._place(folder, is_file=False)

    def place_of_file(self, file: Location) -> Place | None:
        return self._place(file, is_file=True)

    def _place(self, location: Location, is_file: bool) -> Place | None:
        """A link may lead into a table, and a table may hold links that lead out of it."""
        place = self._above(location, is_file)
        if place is None and location.is_local and (real := self._real_path(location.path)) != location.path:
            return self._above(replace(location, path=real, uri=real), is_file)
        return place

    def _real_path(self, path: str) -> str:
        folder, name = posixpath.split(path)
        if os.path.islink(path):
            return os.path.realpath(path)
        if folder not in self._real_folders:
            self._real_folders[folder] = os.path.realpath(folder)
        return posixpath.join(self._real_folders[folder], name)

    def _above(self, location: Location, is_file: bool) -> Place | None:
        for table in self._tables_around(location.parent if is_file else location):
            path = location.path[len(table.root.path) :].strip("/")
            if table.may_own(path, is_file):
                return Place(table, path)
        return None

    def _tables_around(self, folder: Location) -> list[Table]:
        """From the innermost out."""
        key = _key(folder)
        if key not in self._around:
            folders = [folder]
            while (parent := folders[-1].parent).path not in ("", folders[-1].path):
                folders.append(parent)
            self._look_into(folders)
            self._around[key] = [table for one in folders if (table := self._tables[_key(one)])]
        return self._around[key]

    def _look_into(self, folders: list[Location]) -> None:
        folders = [folder for folder in folders if _key(folder) not in self._tables]
        asked = [(folder, log) for folder in folders for log in _LOGS if log in self._seen.get(_key(folder), _LOGS)]
        if len(asked) < 2 or folders[0].is_local:
            answers = [_has_log(*question) for question in asked]
        else:
            with ThreadPoolExecutor(16) as pool:
                answers = list(pool.map(lambda question: _has_log(*question), asked))
        self._tables |= dict.fromkeys(map(_key, folders))
        for (folder, log), found in zip(asked, answers, strict=True):
            if found and self._tables[_key(folder)] is None:
                self._tables[_key(folder)] = _table(folder, log)
                self.tables_found += 1


def _key(folder: Location) -> Key:
    # The path alone would not tell two clusters or two containers apart.
    store = re.match(r"[\w+.-]+://[^/]+", folder.uri)
    return store[0] if store and not folder.is_local else folder.filesystem.type_name, folder.path


def _table(root: Location, log: str) -> Table:
    if log == DELTA_LOG:
        from commdet_spark.reading.lakes.delta import DeltaTable

        return DeltaTable(root, root / log)
    if log == SINK_LOG:
        from commdet_spark.reading.lakes.sink import StreamingSink

        return StreamingSink(root, root / log)
    return Table("Iceberg" if log == "metadata" else "Hudi", root)


def _has_log(folder: Location, name: str) -> bool:
    log = folder / name
    if folder.is_local and not os.path.isdir(log.path):
        return False
    with reading(log):
        try:
            names = list(entries(log))  # one request, where asking whether it is a folder takes up to three
        except (FileNotFoundError, NotADirectoryError):
            return False
        except OSError as error:
            if not isinstance(error, PermissionError) and not _DENIED.search(str(error)):
                if log.is_folder():  # and if that fails too, an outage must not pass for "no table"
                    raise
                return False
            with contextlib.suppress(OSError):
                return name != "metadata" and log.is_folder()
            return False
        return _is_iceberg(log, names) if name == "metadata" else bool(names) or log.is_folder()


def _is_iceberg(folder: Location, names: list[str]) -> bool:
    versions = [name for name in names if re.fullmatch(_ICEBERG_NAME, name)]
    if not versions:
        return False
    try:
        with (folder / min(versions)).open_read() as stream:
            return bool(_ICEBERG_KEYS.search(stream.read(1 << 16)))
    except OSError:  # the name is evidence enough
        return True
