"""Hadoop's file systems, through the driver's JVM: HDFS without libhdfs, and stores whose credentials Spark has."""

from __future__ import annotations

import contextlib
import functools
import os
import posixpath
import tempfile
import warnings
from collections.abc import Callable
from typing import IO, Any

import pyarrow as pa
from pyarrow import fs

from commdet_spark.storage import spark
from commdet_spark.storage.filesystems.handler import RangeReader, SparkHandler
from commdet_spark.storage.filesystems.java_errors import translated

# py4j sends bytes as text, so more than this go through a file on the driver's disk.
_DIRECT_BYTES = 64 << 10
_RENAMING_SCHEMES = ("hdfs", "webhdfs", "swebhdfs", "maprfs", "file")
_WITHOUT_SESSION: dict[str, HadoopHandler] = {}


class Client:
    """Hadoop as a classic session has configured it, or as a new one would if `session` is None."""

    def __init__(self, session: Any) -> None:
        self._has_session = session is not None
        with translated(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")  # none is used here
            self._jvm = spark.jvm()
            self._configuration = spark.hadoop_configuration(session)
            self._file_systems = self._jvm.org.apache.hadoop.fs.FileSystem

    def knows(self, scheme: str) -> bool:
        with contextlib.suppress(OSError), translated():  # no such scheme, or one whose jar is missing
            return self._file_systems.getFileSystemClass(scheme, self._configuration) is not None
        return False

    @translated()
    def open(self, scheme: str, authority: str) -> HadoopHandler:
        root = f"{scheme}://{authority}/"
        uri = self._jvm.org.apache.hadoop.fs.Path(root).toUri()
        if self._has_session:
            return HadoopHandler(self._jvm, self._file_systems.get(uri, self._configuration))
        # Kept out of Hadoop's cache, from which a later session would get it in spite of its own settings.
        if root not in _WITHOUT_SESSION:
            _WITHOUT_SESSION[root] = HadoopHandler(self._jvm, self._file_systems.newInstance(uri, self._configuration))
        return _WITHOUT_SESSION[root]


class HadoopHandler(SparkHandler):
    """It needs only the JVM, and so outlives the session that opened it."""

    def __init__(self, jvm: Any, filesystem: Any) -> None:
        uri = filesystem.getUri()  # which has the host that hdfs:/// leaves out
        super().__init__(f"{uri.getScheme()}://{uri.getAuthority() or ''}")
        self._jvm, self._fs = jvm, filesystem
        self._hadoop = jvm.org.apache.hadoop.fs
        self._new_path = self._hadoop.Path
        self._io = jvm.org.apache.commons.io.IOUtils

    def _path(self, path: str) -> Any:
        return self._new_path(self.root + path)

    def info(self, path: str) -> fs.FileInfo:
        try:
            with translated():
                return _describe(path, self._fs.getFileStatus(self._path(path)))
        except (FileNotFoundError, NotADirectoryError):
            return fs.FileInfo(path, fs.FileType.NotFound)

    @translated()
    def listing(self, path: str, recursive: bool) -> list[fs.FileInfo]:
        statuses = self._fs.listStatus(self._path(path))
        element = self._jvm.java.lang.reflect.Array.get  # py4j's own indexing asks for the length each time
        found = []
        for index in range(len(statuses)):
            status = element(statuses, index)
            found.append(_describe(posixpath.join(path, status.getPath().getName()), status))
        if len(found) == 1 and found[0].base_name == posixpath.basename(path) and self.info(path).is_file:
            raise NotADirectoryError(f"{self.root}{path} is a file")  # which Hadoop lists as itself
        for folder in [entry for entry in found if recursive and entry.type == fs.FileType.Directory]:
            with contextlib.suppress(FileNotFoundError):  # removed meanwhile
                found += self.listing(folder.path, recursive)
        return found

    @translated()
    def create_dir(self, path: str, recursive: bool) -> None:
        if not self._fs.mkdirs(self._path(path)):
            raise OSError(f"the folder {self.root}{path} could not be made")

    def delete_dir(self, path: str) -> None:
        self._delete(path, recursive=True)

    def delete_file(self, path: str) -> None:
        self._delete(path, recursive=False)

    def delete_empty_dir(self, path: str) -> None:
        if self.info(path).type == fs.FileType.Directory:
            self._delete(path, recursive=False)

    @translated()
    def _delete(self, path: str, recursive: bool) -> None:
        if not self._fs.delete(self._path(path), recursive):
            self._require(path)
            raise OSError(f"{self.root}{path} could not be removed")

    def _require(self, path: str) -> None:
        if self.info(path).type == fs.FileType.NotFound:
            raise FileNotFoundError(f"{self.root}{path} does not exist")

    @translated()
    def move(self, source: str, target: str) -> None:
        existing = self.info(target).type
        if existing == fs.FileType.Directory:  # Hadoop would move the source into it
            raise FileExistsError(f"{self.root}{target} already exists")
        with contextlib.suppress(FileExistsError), translated():
            if self._fs.rename(self._path(source), self._path(target)):
                return
        self._require(source)
        if existing != fs.FileType.File or not self._replace(source, target):
            raise OSError(f"{self.root}{source} could not be renamed to {target}")

    def _replace(self, source: str, target: str) -> bool:
        """HDFS and disks replace a file in one step, by ways that Hadoop's common interface does not offer."""
        paths = [self._fs.resolvePath(self._path(path)) for path in (source, target)]
        scheme = paths[1].toUri().getScheme()
        if scheme == "file":
            self._drop_checksum(source)
            self._drop_checksum(target)
            os.replace(paths[0].toUri().getPath(), paths[1].toUri().getPath())
            return True
        if scheme not in ("hdfs", "webhdfs", "swebhdfs"):
            self.delete_file(target)
            return bool(self._fs.rename(self._path(source), self._path(target)))
        overwrite = getattr(self._hadoop, "Options$Rename").OVERWRITE
        options = self._jvm.java.lang.reflect.Array.newInstance(overwrite.getDeclaringClass(), 1)
        options[0] = overwrite
        holder = paths[1].getFileSystem(self._fs.getConf()) if self.root.startswith("viewfs:") else self._fs
        holder.rename(*paths, options)
        return True

    def copy_file(self, source: str, target: str) -> None:
        with translated(), contextlib.closing(self._fs.open(self._path(source))) as stream:
            self._create(target, lambda out: self._io.copyLarge(stream, out))

    @translated()
    def copy_mode(self, source: str, target: str) -> None:
        self._fs.setPermission(self._path(target), self._fs.getFileStatus(self._path(source)).getPermission())

    def can_write(self, path: str) -> bool:
        with contextlib.suppress(PermissionError), translated():
            self._fs.access(self._path(path), self._hadoop.permission.FsAction.WRITE)
            return True
        return False

    def can_rename(self, path: str) -> bool:
        return self._scheme_behind(path) in _RENAMING_SCHEMES

    @translated()
    def _scheme_behind(self, path: str) -> str:
        """viewfs is only a table of links to other file systems."""
        if not self.root.startswith("viewfs:"):
            return self.root.partition(":")[0]
        while path != "/" and self.info(path).type == fs.FileType.NotFound:
            path = posixpath.dirname(path)
        return str(self._fs.resolvePath(self._path(path)).toUri().getScheme())

    @translated()
    def reader(self, path: str, size: int) -> RangeReader:
        stream = self._fs.open(self._path(path))
        return RangeReader(size, functools.partial(self._fetch, stream), _DIRECT_BYTES, lambda: _close(stream))

    @translated()
    def _fetch(self, stream: Any, offset: int, count: int) -> bytes:
        stream.seek(offset)
        if count <= _DIRECT_BYTES:
            out = self._jvm.java.io.ByteArrayOutputStream(count)
            self._io.copyLarge(stream, out, 0, count)
            return bytes(out.toByteArray())
        with _spool() as spool:
            file = self._jvm.java.io.FileOutputStream(spool.name)
            with contextlib.closing(self._jvm.java.io.BufferedOutputStream(file, 1 << 20)) as out:
                self._io.copyLarge(stream, out, 0, count)
            return spool.read()

    def open_output_stream(self, path: str, metadata: Any) -> pa.NativeFile:
        return pa.PythonFile(_Writer(functools.partial(self._upload, path)), mode="w")

    @translated()
    def _upload(self, path: str, file: str) -> None:
        with contextlib.closing(self._jvm.java.io.FileInputStream(file)) as stream:
            self._create(path, lambda out: self._io.copy(stream, out, 1 << 20))

    def _create(self, path: str, fill: Callable[[Any], object]) -> None:
        out = self._fs.create(self._path(path), True)
        try:
            fill(out)
        except BaseException:
            with contextlib.suppress(OSError), translated():
                out.abort()  # or closing would publish a part of the object; not every store offers it
            _close(out)
            raise
        out.close()
        if self._scheme_behind(path) == "file":
            self._drop_checksum(path)

    def _drop_checksum(self, path: str) -> None:
        """On a disk it is a file of its own, which goes stale when another client writes."""
        folder, name = posixpath.split(path)
        self._fs.delete(self._path(posixpath.join(folder, f".{name}.crc")), False)


class _Writer:
    """Gathers a file on the driver's disk, and hands it over when it is closed."""

    def __init__(self, upload: Callable[[str], None]) -> None:
        self._upload = upload
        self._spool = _spool()
        self.write, self.tell, self.flush = self._spool.write, self._spool.tell, self._spool.flush

    @property
    def closed(self) -> bool:
        return self._spool.closed

    def close(self) -> None:
        if not self.closed:
            with self._spool:
                self._spool.flush()
                self._upload(self._spool.name)


def _spool() -> IO[bytes]:
    return tempfile.NamedTemporaryFile(prefix="commdet-transfer-")


def _close(stream: Any) -> None:
    with contextlib.suppress(OSError), translated():
        stream.close()


def _describe(path: str, status: Any) -> fs.FileInfo:
    if status.isDirectory():
        return fs.FileInfo(path, fs.FileType.Directory)
    return fs.FileInfo(path, fs.FileType.File, size=status.getLen(), mtime_ns=status.getModificationTime() * 10**6)
