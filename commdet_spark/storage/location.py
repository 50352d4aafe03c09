"""A path on any file system that Arrow or Spark reaches."""

from __future__ import annotations

import json
import os
import posixpath
import re
import secrets
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
from pyarrow import fs

from commdet_spark import redaction
from commdet_spark.errors import InputError
from commdet_spark.storage.failures import is_denied
from commdet_spark.storage.filesystems import s3, schemes
from commdet_spark.storage.filesystems.connect import ConnectHandler
from commdet_spark.storage.filesystems.hadoop import HadoopHandler
from commdet_spark.storage.filesystems.handler import SparkHandler, escape_glob
from commdet_spark.storage.filesystems.s3_reader import PatientReader
from commdet_spark.storage.filesystems.schemes import UnknownFileSystemError as UnknownFileSystemError

_SCHEME = re.compile(r"^([A-Za-z][A-Za-z0-9+.-]+):/")
_FILE_URI = re.compile(r"^file:(?://(?:localhost)?)?(/(?!/).*)$", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class Location:
    filesystem: fs.FileSystem
    path: str
    uri: str  # as the user would write it, for messages

    def __str__(self) -> str:
        return redaction.masked(self.uri)

    def __repr__(self) -> str:
        return f"Location({str(self)!r})"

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

    @property
    def through_spark(self) -> bool:
        """Whether it is reached through the driver's JVM or a Connect server, and so cannot be sent to a task."""
        return isinstance(self._handler, SparkHandler)

    @property
    def hadoop(self) -> HadoopHandler | None:
        return self._handler if isinstance(self._handler, HadoopHandler) else None

    @property
    def _handler(self) -> object:
        return getattr(self.filesystem, "handler", None)

    @property
    def spark_uri(self) -> str:
        """The full URI as Hadoop writes it, which is without percent-encoding."""
        if isinstance(self._handler, SparkHandler):
            return self._handler.root + self.path
        prefix = {"local": "file://", "s3": "s3a://", "gcs": "gs://"}.get(self.filesystem.type_name)
        return prefix + self.path if prefix else self.uri

    @property
    def spark_glob(self) -> str:
        """A pattern that matches only this path. Spark's readers take every path for a pattern."""
        return escape_glob(self.spark_uri)

    def can_rename(self) -> bool:
        """Whether a rename here is one step, and not a copy."""
        return self.is_local or (self.hadoop is not None and self.hadoop.can_rename(self.path))

    def needs_drafts(self) -> bool:
        """Whether a file shows while it is written. An object does not, but on Azure it begins as an empty blob."""
        return self.can_rename() or self.uri.lower().startswith(("abfs:", "abfss:", "wasb:", "wasbs:"))

    def for_writing(self) -> Location:
        """The same place, through a client that can write. Raises InputError if there is none."""
        if self._on_s3 and (ignored := s3.ignored_safeguards(self.path.partition("/")[0])):
            raise InputError(
                f"{self}: Spark is set to write with {' and '.join(ignored)}, which only its own S3 client applies, "
                "and this process has none. Give the driver the hadoop-aws jar, or write with --output-table."
            )
        if not isinstance(self._handler, ConnectHandler):
            return self
        try:
            opened = schemes.open_with_arrow(self.spark_uri)
        except InputError as error:
            raise InputError(
                f"{self}: only the Spark Connect server reaches this, and Connect cannot rename or remove files, "
                "so nothing can be written here safely. Choose a place that this client reaches, such as its own "
                "disk or s3://, or write the membership with --output-table."
            ) from error
        return Location(*opened, self.uri).for_writing()

    @property
    def _on_s3(self) -> bool:
        return isinstance(self.filesystem, fs.S3FileSystem)

    def info(self) -> fs.FileInfo:
        if self._on_s3:
            return s3.file_info(self.filesystem, self.path)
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
        return sorted(self.sizes())

    def sizes(self) -> dict[str, int]:
        """The sizes of `files`."""
        found = self.filesystem.get_file_info(fs.FileSelector(self.path, allow_not_found=True, recursive=True))
        start = len(self.path.rstrip("/")) + 1
        return {entry.path[start:]: entry.size for entry in found if entry.type != fs.FileType.Directory}

    def make_folder(self) -> None:
        """On S3 a folder exists only once it holds a file: a role may be refused the markers of its parents."""
        if not self._on_s3:
            self.filesystem.create_dir(self.path, recursive=True)

    def open_read(self) -> pa.NativeFile:
        try:
            file = self.filesystem.open_input_file(self.path)
        except OSError as error:
            if self._on_s3 and is_denied(error) and not self.exists():
                raise FileNotFoundError(f"{self} does not exist") from error
            raise
        if isinstance(self.filesystem, s3.Client):
            return pa.PythonFile(PatientReader(file, self.filesystem.options["retries"]), mode="r")
        return file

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

    def write_whole(self, content: bytes) -> None:
        """Write so that a reader finds the earlier content or the new, and never a part."""
        if not self.needs_drafts():
            self.write_bytes(content)
            return
        draft = self.parent / f"{self.name}-{secrets.token_hex(8)}"
        draft.write_bytes(content)
        if self.is_local or self.hadoop:
            draft.move_to(self)
        else:
            self.filesystem.copy_file(draft.path, self.path)
            draft.remove()

    def move_to(self, target: Location) -> None:
        """Rename within one file system. A file replaces a file."""
        self.filesystem.move(self.path, target.path)

    def remove(self) -> None:
        """Remove this file or folder, if it is there."""
        kind = self.info().type
        try:
            if kind == fs.FileType.Directory:
                self.filesystem.delete_dir(self.path)
            elif kind != fs.FileType.NotFound or self.is_local:  # a link that leads nowhere is not found
                self.filesystem.delete_file(self.path)
        except FileNotFoundError:
            pass
        except OSError as error:
            if self._on_s3 and kind == fs.FileType.Directory and is_denied(error):
                # Arrow begins with a HEAD, which a role may be refused. Then only the empty markers have to stay.
                for name in self.files():
                    (self / name).remove()
            # It ends by writing a marker for the parent, which may fail although the removal did not.
            elif not self._on_s3 or self.exists():
                raise

    def remove_if_empty(self) -> None:
        """Remove this folder if it is empty. If not, this may raise OSError."""
        if self.is_local:
            os.rmdir(self.path)
        elif self.hadoop:
            self.hadoop.delete_empty_dir(self.path)
        elif not self.children():
            self.remove()


PathLike = str | os.PathLike[str] | Location


def plain_path(where: PathLike) -> str:
    """For comparing places: without links, and without the scheme, which has several spellings."""
    uri = where.uri if isinstance(where, Location) else os.fspath(where)
    if not (scheme := _SCHEME.match(uri)) or _FILE_URI.match(uri):
        return os.path.realpath(locate(where).path)
    host, path = re.split(r"(?=/|$)", re.sub(r"^//", "", uri[scheme.end() - 1 :]), maxsplit=1)
    host = "" if scheme[1].lower() in ("hdfs", "viewfs") else host  # may be left to the cluster's default
    return posixpath.normpath(host + path)


def locate(where: PathLike) -> Location:
    """Turn a path or a URI into a Location."""
    if isinstance(where, Location):
        return where
    given = os.fspath(where)
    uri = given.rstrip("/") or given
    if not _SCHEME.match(given):
        return Location(fs.LocalFileSystem(), os.path.abspath(os.path.expanduser(uri)), uri)
    redaction.remember(given)
    uri = uri if _SCHEME.match(uri) else given  # a root, such as hdfs:///
    if local := _FILE_URI.match(uri):
        # Python's file URIs are percent-encoded and Hadoop's are not.
        path = local[1] if os.path.lexists(local[1]) else unquote(local[1])
        return Location(fs.LocalFileSystem(), os.path.abspath(path), uri)
    return Location(*schemes.open_uri(uri), uri)
