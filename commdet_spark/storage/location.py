"""A path on any file system that Arrow reaches, in a form that can be sent to an executor."""

from __future__ import annotations

import contextlib
import json
import os
import posixpath
import re
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
from pyarrow import fs

from commdet_spark.errors import InputError
from commdet_spark.storage.s3 import open_bucket

_SCHEME = re.compile(r"^([A-Za-z][A-Za-z0-9+.-]+):/")
_FILE_URI = re.compile(r"^file:(?://(?:localhost)?)?(/(?!/).*)$", re.IGNORECASE | re.DOTALL)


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

    def files(self) -> list[str]:
        """The paths of all files below this folder, relative to it."""
        found = self.filesystem.get_file_info(fs.FileSelector(self.path, allow_not_found=True, recursive=True))
        start = len(self.path.rstrip("/")) + 1
        return sorted(entry.path[start:] for entry in found if entry.type != fs.FileType.Directory)

    def make_folder(self) -> None:
        self.filesystem.create_dir(self.path, recursive=True)

    def open_read(self) -> pa.NativeFile:
        return self.filesystem.open_input_file(self.path)

    def open_write(self) -> pa.NativeFile:
        return self.filesystem.open_output_stream(self.path, compression=None)

    def read_bytes(self) -> bytes:
        with self.open_read() as file:
            return bytes(file.read())

    def read_record(self) -> dict[str, Any]:
        """The JSON object in this file. Empty if there is none, as when its writer was killed."""
        try:
            content = json.loads(self.read_bytes())
        except (FileNotFoundError, ValueError):
            return {}
        return content if isinstance(content, dict) else {}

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
    scheme = _SCHEME.match(uri)
    if not scheme:
        return Location(fs.LocalFileSystem(), os.path.abspath(os.path.expanduser(uri)), uri)
    if local := _FILE_URI.match(uri):
        # Python's file URIs are percent-encoded and Hadoop's are not.
        path = local[1] if os.path.lexists(local[1]) else unquote(local[1])
        return Location(fs.LocalFileSystem(), os.path.abspath(path), uri)
    if scheme[1].lower() in ("s3", "s3a", "s3n"):
        return _locate_on_s3(uri, uri[scheme.end() :].lstrip("/"))
    try:
        filesystem, path = fs.FileSystem.from_uri(uri)
    except (pa.ArrowException, OSError) as error:
        raise UnknownFileSystemError(f"{uri}: cannot open this file system ({error}). Check the URI.") from error
    return Location(filesystem, path, uri)


def _locate_on_s3(uri: str, path: str) -> Location:
    try:
        return Location(open_bucket(path.partition("/")[0]), posixpath.normpath(path), uri)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{uri}: cannot open the bucket ({error}). Check its name, or set AWS_REGION.") from error
