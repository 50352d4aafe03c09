"""A path on any file system that Arrow reaches, in a form that can be sent to an executor."""

from __future__ import annotations

import contextlib
import os
import posixpath
import re
from dataclasses import dataclass

import pyarrow as pa
from pyarrow import fs

from commdet_spark.errors import InputError

_SCHEME = re.compile(r"^([A-Za-z][A-Za-z0-9+.-]+):/")


class UnknownFileSystemError(InputError):
    """Arrow cannot open this kind of URI. Spark still may."""


@dataclass(frozen=True)
class Location:
    filesystem: fs.FileSystem
    path: str
    uri: str  # as the user would write it, for messages

    def __str__(self) -> str:
        return self.uri

    def __truediv__(self, name: str) -> Location:
        return Location(self.filesystem, posixpath.join(self.path, name), posixpath.join(self.uri, name))

    @property
    def name(self) -> str:
        return posixpath.basename(self.path)

    @property
    def parent(self) -> Location:
        named = posixpath.basename(self.uri) == self.name
        uri = (posixpath.dirname(self.uri) or ".") if named else posixpath.dirname(self.path)
        return Location(self.filesystem, posixpath.dirname(self.path), uri)

    @property
    def is_local(self) -> bool:
        return isinstance(self.filesystem, fs.LocalFileSystem)

    def info(self) -> fs.FileInfo:
        return self.filesystem.get_file_info(self.path)

    def exists(self) -> bool:
        return bool(self.info().type != fs.FileType.NotFound)

    def is_folder(self) -> bool:
        return bool(self.info().type == fs.FileType.Directory)

    def children(self) -> list[Location]:
        found = self.filesystem.get_file_info(fs.FileSelector(self.path, allow_not_found=True))
        return [self / name for name in sorted(entry.base_name for entry in found)]

    def make_folder(self) -> None:
        self.filesystem.create_dir(self.path, recursive=True)

    def open_read(self) -> pa.NativeFile:
        return self.filesystem.open_input_file(self.path)

    def open_write(self) -> pa.NativeFile:
        return self.filesystem.open_output_stream(self.path, compression=None)

    def read_bytes(self) -> bytes:
        with self.open_read() as file:
            return bytes(file.read())

    def write_bytes(self, content: bytes) -> None:
        with self.open_write() as file:
            file.write(content)

    def remove(self) -> None:
        """Remove this file or folder, if it is there."""
        with contextlib.suppress(FileNotFoundError):
            if self.is_folder():
                self.filesystem.delete_dir(self.path)
            else:
                self.filesystem.delete_file(self.path)


PathLike = str | os.PathLike[str] | Location


def locate(where: PathLike) -> Location:
    """Turn a path or a URI into a Location."""
    if isinstance(where, Location):
        return where
    uri = os.fspath(where)
    uri = uri.rstrip("/") or uri
    if not _SCHEME.match(uri):
        return Location(fs.LocalFileSystem(), os.path.abspath(os.path.expanduser(uri)), uri)
    try:
        filesystem, path = fs.FileSystem.from_uri(uri)
    except (pa.ArrowException, OSError) as error:
        raise UnknownFileSystemError(f"{uri}: cannot open this file system ({error}). Check the URI.") from error
    return Location(filesystem, path, uri)
