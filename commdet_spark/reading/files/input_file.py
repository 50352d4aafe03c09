"""The files of an input: what is known of them, temporary copies, and whether they have changed."""

from __future__ import annotations

import contextlib
import hashlib
import io
import os
import posixpath
import shutil
import tempfile
import uuid
import weakref
import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import pyarrow as pa
from pyarrow import fs

from commdet_spark.errors import InputError, UnavailableError
from commdet_spark.storage import failures
from commdet_spark.storage.location import Location, locate

Result = TypeVar("Result")
NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_WORTH_A_LISTING = 8  # files in one folder


@dataclass(frozen=True)
class Logged:
    """What a Delta table's log says of a file. The file lacks the partition columns, and those added after it."""

    schema: pa.Schema
    spark_schema: str  # the same, as the JSON of a StructType
    partition: tuple[tuple[str, Any], ...]


@dataclass(frozen=True)
class InputFile:
    location: Location
    size: int
    modified: int | None  # None for a temporary copy
    partition: tuple[tuple[str, str], ...] = ()  # from folders named key=value
    logged: Logged | None = None

    def __str__(self) -> str:
        return self.location.uri


class NeedsSparkReader(InputError):
    """Edges that only `spark.read.format(format).load(paths)` can read. The message is for a run without Spark."""

    def __init__(
        self,
        message: str,
        format: str = "parquet",
        files: Sequence[InputFile] = (),
        paths: Sequence[Location] = (),
        base: Location | None = None,
        schema: str | None = None,
    ) -> None:
        super().__init__(message)
        self.format = format  # "orc", "delta" or "parquet"
        self.files = list(files)  # for "delta", those of the log
        self.paths = list(paths)
        self.base = base  # the option basePath
        self.schema = schema  # for the files of a Delta table, which do not tell it: the JSON of a StructType
        self.nodes: Any = None  # what `open_edges` would have read as the nodes


class Spool:
    """Temporary copies of an input. Without a caller's folder, they last as long as this object."""

    def __init__(self, folder: Callable[[], Location] | None = None) -> None:
        self._make_folder = folder
        self._folder: Location | None = None

    def new_file(self) -> Location:
        if self._folder is None and self._make_folder is not None:
            self._folder = self._make_folder()
            self._folder.make_folder()
        elif self._folder is None:
            self._folder = locate(tempfile.mkdtemp(prefix="commdet-input-"))
            weakref.finalize(self, shutil.rmtree, self._folder.path, ignore_errors=True)
        return self._folder / f"input-{uuid.uuid4().hex}"

    def save(self, content: bytes, name: str) -> InputFile:
        return self.copy(io.BytesIO(content), name)

    def copy(self, stream: Any, name: str) -> InputFile:
        copy = self.new_file()
        with copy.open_write() as file:
            shutil.copyfileobj(stream, file, 1 << 20)
        return InputFile(Location(copy.filesystem, copy.path, name), copy.info().size, None)


@contextlib.contextmanager
def reading(file: object) -> Iterator[None]:
    """Turn the failures of a file system, a decompressor or a decoder into a message about `file`."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except PermissionError as error:
        raise InputError(f"{file}: permission to read it was denied. Check its owner and mode.") from error
    except (OSError, EOFError, UnicodeError, zlib.error, pa.ArrowException) as error:
        if isinstance(error, UnavailableError) and error.__cause__:  # an inner `reading` has explained it
            raise
        cause = "".join(filter(str.isprintable, str(error).strip().split("\n")[0]))[:300].rstrip(".")
        if failures.may_pass(error):
            raise UnavailableError(f"{file}: the store does not answer ({cause}). Run again when it does.") from error
        if failures.is_denied(error):
            raise InputError(f"{file}: permission to read it was denied ({cause}). Check the credentials.") from error
        raise InputError(f"{file}: cannot be read ({cause}). Check that it is whole, or copy it again.") from error


def for_each(look: Callable[[InputFile], Result], files: Sequence[InputFile]) -> list[Result]:
    """Look into many files at once, since an object store answers slowly."""
    if len(files) < 2 or files[0].location.is_local:
        return [look(file) for file in files]
    with ThreadPoolExecutor(16) as pool:
        return list(pool.map(look, files))


def entries(folder: Location, recursive: bool = False) -> dict[str, fs.FileInfo]:
    """What a folder holds, by relative path. One listing gives the sizes and times too."""
    found = folder.filesystem.get_file_info(fs.FileSelector(folder.path, recursive=recursive))
    start = len(posixpath.join("/", folder.path, ""))
    return {posixpath.join("/", info.path)[start:].strip("/"): info for info in found}


def subfolder(where: object, name: str) -> Location | None:
    """The folder `name` in the output of another command, if `where` is such an output."""
    if not isinstance(where, str | os.PathLike | Location) or where in ("-", ""):
        return None
    folder = locate(where)
    with reading(folder):
        return folder / name if folder.is_folder() and (folder / name).is_folder() else None


def fingerprint(files: Sequence[InputFile], *settings: object) -> str | None:
    if any(file.modified is None for file in files):
        return None
    facts = [(file.location.filesystem.type_name, file.location.path, file.size, file.modified) for file in files]
    schemas = sorted({file.logged.spark_schema for file in files if file.logged})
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
