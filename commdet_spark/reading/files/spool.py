"""Temporary copies of an input that cannot be read in place."""

from __future__ import annotations

import io
import shutil
import tempfile
import uuid
import weakref
from collections.abc import Callable
from typing import Any

from commdet_spark.reading.files.input_file import InputFile
from commdet_spark.storage.location import Location, locate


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
