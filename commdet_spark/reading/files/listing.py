"""From a path, folder or glob to the files that it means."""

from __future__ import annotations

import contextlib
import fnmatch
import os
import posixpath
import re
import stat
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from urllib.parse import unquote

from pyarrow import fs

from commdet_spark.errors import InputError
from commdet_spark.reading.files.input_file import InputFile, entries, for_each, reading
from commdet_spark.reading.files.spool import Spool
from commdet_spark.reading.lakes.commits import without_dead_files
from commdet_spark.reading.lakes.search import Place, TableSearch
from commdet_spark.storage.location import Location, PathLike, locate

Entries = dict[str, fs.FileInfo]
_GLOB = re.compile(r"[*?\[]")
_NOT_DATA = re.compile(
    r"[._].*|~\$.*|(readme|licen[cs]e)(\..*)?|thumbs\.db|desktop\.ini|.*(\.crc|_\$folder\$)"
    r"|.*\.(_copying_|inprogress|tmp|crdownload)",  # still being written
    re.I,
)


def list_files(where: PathLike | Sequence[PathLike], spool: Spool, by_log: bool = True) -> list[InputFile]:
    """Of the files of a lake table or a streaming sink, only those count that its log lists."""
    named = [where] if isinstance(where, str | os.PathLike | Location) else where
    listing = _Listing(spool, TableSearch() if by_log else None, alone=len(named) == 1)
    files = [file for one in named for file in listing.named(one)]
    if not files and listing.emptied:
        location, place = listing.emptied[0]
        return [place.table.nothing_in(location, place.path, spool)]
    return list({(file.location.path, str(file)): file for file in files}.values())


def would_list(pattern: str, file: str) -> bool:
    """Whether the files of this folder or glob would include that one, were it there. Both are absolute."""

    def matches(wanted: list[str], steps: list[str]) -> bool:
        if not wanted or not steps:
            return not wanted and all(map(_is_data, steps))
        if wanted[0] == "**":
            return matches(wanted[1:], steps) or (_is_data(steps[0]) and matches(wanted, steps[1:]))
        is_match = steps[0] == wanted[0] or (_is_data(steps[0]) and fnmatch.fnmatchcase(steps[0], wanted[0]))
        return is_match and matches(wanted[1:], steps[1:])

    return matches(pattern.split("/"), file.split("/"))


class _Listing:
    def __init__(self, spool: Spool, search: TableSearch | None, alone: bool) -> None:
        self._spool = spool
        self._search = search
        self._alone = alone  # whether one path is the whole input
        self.emptied: list[tuple[Location, Place]] = []  # paths of which a log left nothing

    def named(self, where: PathLike) -> list[InputFile]:
        if where == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("standard input: nothing is piped in. Pipe a file in, or give its path.")
            return [self._spool.copy(sys.stdin.buffer, "standard input")]
        if where == "":
            raise InputError("The path of an input is empty. Give a file or a folder.")
        location = locate(where)
        with reading(location):
            info = location.info()
            if info.type != fs.FileType.NotFound:
                return self._found(location, info)
            if not _GLOB.search(location.path):
                raise InputError(f"{location}: no such file or folder. Check the path.")
            self._alone = False
            while True:
                logs = self._search.tables_found if self._search else 0
                matches = self._expand(location)
                if not matches:
                    raise InputError(f"{location}: no file matches this pattern. Check the path.")
                files = [file for match in matches for file in self._found(*match)]
                # A commit between the matching and the reading of a log may have moved rows to files not yet seen.
                if not self._search or self._search.tables_found == logs:
                    return files

    def _found(self, location: Location, info: fs.FileInfo) -> list[InputFile]:
        with reading(location):
            if info.type == fs.FileType.Directory:
                return self._folder(location)
            if info.type == fs.FileType.File:
                return self._file(InputFile(location, info.size, info.mtime_ns or 0))
            if location.is_local and stat.S_ISFIFO(os.stat(location.path).st_mode):
                with open(location.path, "rb") as pipe:  # as from <(command)
                    return [self._spool.copy(pipe, location.uri)]
        raise InputError(f"{location}: this is neither a file nor a folder. Check the path.")

    def _expand(self, pattern: Location) -> list[tuple[Location, fs.FileInfo]]:
        if (info := pattern.info()).type != fs.FileType.NotFound:
            return [(pattern, info)]
        if not _GLOB.search(pattern.path):
            return []
        folders = [match for match in self._expand(pattern.parent) if match[1].type == fs.FileType.Directory]
        if pattern.name == "**":
            for folder, _ in folders:  # grows while it is walked
                folders += [child for child in self._children(folder) if child[1].type == fs.FileType.Directory]
            return folders
        children = (child for folder, _ in folders for child in self._children(folder))
        return [child for child in children if fnmatch.fnmatchcase(child[0].name, pattern.name)]

    def _children(self, folder: Location) -> list[tuple[Location, fs.FileInfo]]:
        found = self._entries(folder, recursive=False)
        children = [(folder / name, found[name]) for name in sorted(found) if not _NOT_DATA.fullmatch(name)]
        if self._search and self._search.tables_found and (place := self._search.place_of_folder(folder)):
            for name, file in place.table.displaced_from(place.path).items():
                as_folder = folder / name, fs.FileInfo((folder / name).path, fs.FileType.Directory)
                children += [] if name in found else [(file, file.info()) if file else as_folder]
        return children

    def _entries(self, folder: Location, recursive: bool) -> Entries:
        found = {}
        with contextlib.suppress(FileNotFoundError):  # a partition that only a table's log has
            found = entries(folder, recursive)
        if self._search:
            self._search.learn(folder, found)
        return without_dead_files(folder, found) if self._search else found

    def _file(self, file: InputFile) -> list[InputFile]:
        place = self._search.place_of_file(file.location) if self._search else None
        if place is None:
            return [file]
        live = place.table.files_at(place.path, file.location, whole_input=False).values()
        if not live:
            self.emptied.append((file.location, place))
        return [_with_facts(one, file.size, file.modified, file.partition) for one in live]

    def _folder(self, folder: Location) -> list[InputFile]:
        found = self._entries(folder, recursive=True)
        tables = self._tables_in(folder, found)
        files = [file for path, place in tables.items() for file in self._live(folder, path, place, found)]
        for path, info in found.items():
            if info.type == fs.FileType.File and _is_data(path) and not (tables and _lies_in(path, tables)):
                file = InputFile(folder / path, info.size, info.mtime_ns or 0, _partition(path))
                files += self._file(file) if _is_link(file.location) else [file]
        if not files and not tables and not self.emptied:
            raise InputError(f"{folder}: this folder holds no data file. Check the path.")
        return sorted(files, key=lambda file: file.location.path)

    def _tables_in(self, folder: Location, found: Entries) -> dict[str, Place]:
        """The outermost folders that are tables or lie in one, by their paths from `folder`."""
        if self._search is None:
            return {}
        if place := self._search.place_of_folder(folder):
            return {"": place}
        places = self._search.roots_below(folder, found)
        for path, info in found.items():
            is_link = info.type == fs.FileType.Directory and _is_link(folder / path)
            if is_link and (place := self._search.place_of_folder(folder / path)):
                places[path] = place
        return {path: place for path, place in places.items() if _is_data(path) and not _lies_in(path, places)}

    def _live(self, folder: Location, path: str, place: Place, found: Entries) -> Iterator[InputFile]:
        """The log decides, not the listing, which may be older than the log's last commit."""
        named = folder / path if path else folder
        live = place.table.files_at(place.path, named, whole_input=self._alone and not path)
        if not live:
            self.emptied.append((named, place))
        paths = {id(file): posixpath.join(path, below) for below, file in live.items()}

        def complete(file: InputFile) -> InputFile:
            with reading(file):
                info = found.get(paths[id(file)]) or file.location.info()
            if info.type != fs.FileType.File:
                raise InputError(
                    f"{file}: the log of {place.table} lists this file, but it is gone. Restore it, or repair the log."
                )
            partition = _partition(path + "/") if file.logged else _partition(paths[id(file)])
            return _with_facts(file, info.size, info.mtime_ns or 0, partition)

        yield from for_each(complete, list(live.values()))


def _with_facts(file: InputFile, size: int, modified: int | None, partition: tuple[tuple[str, str], ...]) -> InputFile:
    outer = tuple(pair for pair in partition if pair[0] not in dict(file.partition))
    return replace(file, size=size, modified=modified, partition=outer + file.partition)


def _is_data(path: str) -> bool:
    return not any(_NOT_DATA.fullmatch(step) and "=" not in step for step in path.split("/"))


def _is_link(location: Location) -> bool:
    return location.is_local and os.path.islink(location.path)


def _lies_in(path: str, folders: dict[str, Place]) -> bool:
    while path:
        if (path := posixpath.dirname(path)) in folders:
            return True
    return False


def _partition(path: str) -> tuple[tuple[str, str], ...]:
    pairs = (step.split("=", 1) for step in path.split("/")[:-1] if "=" in step)
    return tuple((unquote(key), unquote(value)) for key, value in pairs)
