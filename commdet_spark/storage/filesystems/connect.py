"""Read the files that only a Spark Connect server reaches, through its `binaryFile` source.

Connect has no Hadoop API, and nothing that renames or removes, so this cannot write.
"""

from __future__ import annotations

import contextlib
import functools
import posixpath
import re
import weakref
from typing import Any
from urllib.parse import unquote

from pyarrow import fs

from commdet_spark.storage.filesystems.handler import RangeReader, SparkHandler, escape_glob
from commdet_spark.storage.filesystems.java_errors import translated

_ROW_BYTES = 2 << 20  # far below gRPC's limit for a message
_LEAST_FETCH = 4 << 20  # each fetch is a job that reads the whole file
_MOST_BYTES = 2**31 - 1  # in a value of Spark's
_REACHED: weakref.WeakKeyDictionary[Any, set[str]] = weakref.WeakKeyDictionary()


def open_root(session: Any, root: str, path: str) -> ConnectHandler:
    """Raises OSError if the server cannot look for `path` there."""
    handler, reached = ConnectHandler(session, root), _REACHED.setdefault(session, set())
    if root not in reached:
        handler.info(path)
        reached.add(root)
    return handler


class ConnectHandler(SparkHandler):
    """Spark lists no empty folders, and no names that start with `_` or `.`.

    It does list a hidden folder that is named, so those directly in a listed folder, such as `_delta_log`, are seen.
    """

    def __init__(self, session: Any, root: str) -> None:
        super().__init__(root)
        self._session = session

    def _load(self, pattern: str) -> Any:
        return self._session.read.format("binaryFile").option("recursiveFileLookup", "true").load(pattern)

    def _pattern(self, path: str) -> str:
        return escape_glob(self.root + path)

    def info(self, path: str) -> fs.FileInfo:
        try:
            with translated():
                frame = self._load(self._pattern(path))
                if [_path_of(uri) for uri in frame.inputFiles()] != [path]:
                    return fs.FileInfo(path, fs.FileType.Directory)
                return _files(frame)[0]
        except FileNotFoundError:
            return fs.FileInfo(path, fs.FileType.NotFound)

    def listing(self, path: str, recursive: bool) -> list[fs.FileInfo]:
        with translated():
            files = _files(self._load(self._pattern(path)))
        if any(file.path == path for file in files):
            raise NotADirectoryError(f"{self.root}{path} is a file")
        with contextlib.suppress(FileNotFoundError), translated():
            files += _files(self._load(posixpath.join(self._pattern(path), "[_.]*")))
        found = {file.path: file for file in files}
        for file in files:
            folder = file.path
            while len(folder := posixpath.dirname(folder)) > len(path):
                found[folder] = fs.FileInfo(folder, fs.FileType.Directory)
        return [entry for name, entry in found.items() if recursive or posixpath.dirname(name) == path]

    def reader(self, path: str, size: int) -> RangeReader:
        if size > _MOST_BYTES:
            raise OSError("Spark Connect hands over no file of 2 GB or more; split it, or pass a DataFrame")
        return RangeReader(size, functools.partial(self._fetch, path), _LEAST_FETCH)

    @translated()
    def _fetch(self, path: str, offset: int, count: int) -> bytes:
        end = offset + count
        starts = f"sequence({offset}L, {end - 1}L, {_ROW_BYTES}L)"
        piece = f"substring(content, int(at + 1), int(least({_ROW_BYTES}, {end}L - at)))"
        rows = self._load(self._pattern(path)).selectExpr(f"posexplode(transform({starts}, at -> {piece}))").collect()
        return b"".join(content for _, content in sorted(rows, key=lambda row: row[0]))


def _files(frame: Any) -> list[fs.FileInfo]:
    # An empty file makes no row.
    found = {path: fs.FileInfo(path, fs.FileType.File, size=0) for path in map(_path_of, frame.inputFiles())}
    if found:
        for uri, size, micros in frame.selectExpr("path", "length", "unix_micros(modificationTime)").collect():
            path = _path_of(uri, encoded=False)
            found[path] = fs.FileInfo(path, fs.FileType.File, size=size, mtime_ns=micros * 1000)
    return list(found.values())


def _path_of(uri: str, encoded: bool = True) -> str:
    path = re.sub(r"^[^:/]+:(//[^/]*)?", "", uri)
    return unquote(path) if encoded else path
