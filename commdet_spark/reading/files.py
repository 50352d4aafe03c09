"""From a path, folder or glob to the files that it means."""

from __future__ import annotations

import contextlib
import fnmatch
import hashlib
import io
import os
import posixpath
import re
import shutil
import stat
import sys
import tempfile
import uuid
import weakref
import zlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import BinaryIO, TypeVar
from urllib.parse import unquote

import pyarrow as pa
from pyarrow import fs

from commdet_spark.errors import InputError
from commdet_spark.storage.location import Location, PathLike, locate

Result = TypeVar("Result")
_GLOB = re.compile(r"[*?\[]")
_NOT_DATA = re.compile(r"[._].*|~\$.*|(readme|licen[cs]e)(\..*)?|thumbs\.db|desktop\.ini|.*(\.crc|_\$folder\$)", re.I)
_TABLE_LOGS = {"_delta_log": "Delta", ".hoodie": "Hudi"}


@dataclass(frozen=True)
class InputFile:
    location: Location
    size: int
    modified: int | None  # None for a temporary copy
    partition: tuple[tuple[str, str], ...] = ()  # from folders named key=value

    def __str__(self) -> str:
        return self.location.uri


class Spool:
    """Temporary files where executors can read them. Without a caller's folder, they last as long as this object."""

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

    def copy(self, stream: BinaryIO, name: str) -> InputFile:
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
        cause = "".join(filter(str.isprintable, str(error).strip().split("\n")[0]))[:300].rstrip(".")
        raise InputError(f"{file}: cannot be read ({cause}). Check that it is whole, or copy it again.") from error


def for_each(look: Callable[[InputFile], Result], files: Sequence[InputFile]) -> list[Result]:
    """Look into many files at once, since an object store answers slowly."""
    if len(files) < 2 or files[0].location.is_local:
        return [look(file) for file in files]
    with ThreadPoolExecutor(16) as pool:
        return list(pool.map(look, files))


def list_files(where: PathLike | Sequence[PathLike], spool: Spool) -> list[InputFile]:
    if not isinstance(where, str | os.PathLike | Location):
        listed = [file for one in where for file in list_files(one, spool)]
        return list({(file.location.path, str(file)): file for file in listed}.values())
    if where == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("standard input: nothing is piped in. Pipe a file in, or give its path.")
        return [spool.copy(sys.stdin.buffer, "standard input")]
    if where == "":
        raise InputError("The path of an input is empty. Give a file or a folder.")
    location = locate(where)
    with reading(location):
        info = location.info()
        if info.type == fs.FileType.Directory:
            return _walk(location)
        if info.type == fs.FileType.File:
            return [InputFile(location, info.size, info.mtime_ns or 0)]
        if location.is_local and os.path.exists(location.path) and stat.S_ISFIFO(os.stat(location.path).st_mode):
            with open(location.path, "rb") as pipe:  # as from <(command)
                return [spool.copy(pipe, location.uri)]
        if info.type == fs.FileType.Unknown:
            raise InputError(f"{location}: this is neither a file nor a folder. Check the path.")
        if not _GLOB.search(location.path):
            raise InputError(f"{location}: no such file or folder. Check the path.")
        if matches := _expand(location):
            return list_files(matches, spool)
        raise InputError(f"{location}: no file matches this pattern. Check the path.")


def _expand(pattern: Location) -> list[Location]:
    if not _GLOB.search(pattern.path) or pattern.exists():
        return [pattern] if pattern.exists() else []
    folders = [folder for folder in _expand(pattern.parent) if folder.is_folder()]
    if pattern.name == "**":
        for folder in folders:  # grows while it is walked
            folders += [
                child for child in folder.children() if child.is_folder() and not _NOT_DATA.fullmatch(child.name)
            ]
        return folders
    children = (child for folder in folders for child in folder.children())
    return [
        one for one in children if fnmatch.fnmatchcase(one.name, pattern.name) and not _NOT_DATA.fullmatch(one.name)
    ]


def _walk(folder: Location) -> list[InputFile]:
    files = []
    for info in folder.filesystem.get_file_info(fs.FileSelector(folder.path, recursive=True)):
        relative = posixpath.relpath(posixpath.join("/", info.path), posixpath.join("/", folder.path))
        steps = relative.split("/")
        if steps[0] in _TABLE_LOGS:
            raise InputError(
                f"{folder}: this is a {_TABLE_LOGS[steps[0]]} table, whose files include deleted rows. "
                "Load it in Spark and pass the DataFrame, or export it as Parquet."
            )
        if info.type == fs.FileType.File and not any(_NOT_DATA.fullmatch(step) and "=" not in step for step in steps):
            pairs = (step.split("=", 1) for step in steps[:-1] if "=" in step)
            partition = tuple((unquote(key), unquote(value)) for key, value in pairs)
            files.append(InputFile(folder / relative, info.size, info.mtime_ns or 0, partition))
    if not files:
        raise InputError(f"{folder}: this folder holds no data file. Check the path.")
    return sorted(files, key=lambda file: file.location.path)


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
    return hashlib.sha256(repr((facts, settings)).encode()).hexdigest()
