"""The files of an input: what is known of them, and how to look into them."""

from __future__ import annotations

import contextlib
import os
import posixpath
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


@dataclass(frozen=True)
class Logged:
    """What a Delta table's log says of a file. The file lacks the partition columns, and those added after it."""

    schema: pa.Schema
    partition: tuple[tuple[str, Any], ...]


@dataclass(frozen=True)
class Obstacle:
    """Why the files of a Delta table are not its rows, so that only Spark's connector reads it."""

    table: Location
    cause: str


@dataclass(frozen=True)
class InputFile:
    location: Location
    size: int
    modified: int | None  # None for a temporary copy
    partition: tuple[tuple[str, str], ...] = ()  # from folders named key=value
    logged: Logged | None = None
    obstacle: Obstacle | None = None

    def __str__(self) -> str:
        return self.location.uri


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
