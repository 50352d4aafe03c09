"""The results of finished phases, kept in a work folder so that a killed run can go on from them."""

from __future__ import annotations

import contextlib
import io
import os
import pickle
import uuid
import zlib
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar

from commdet_spark.engines.base import Engine, Store, Stored
from commdet_spark.engines.files import write_files
from commdet_spark.engines.spark.executor.values import Handle, Serialized, checksum_of, deserialize
from commdet_spark.progress import log
from commdet_spark.storage.location import Location
from commdet_spark.storage.work_folder import WorkFolder

T = TypeVar("T")

OPENING = b"commdet checkpoint 4\n"


class Checkpoints:
    """A phase is a pickle, and a file for each stored value that it refers to."""

    def __init__(self, engine: Engine, work: WorkFolder, file_of: Callable[[Handle[Any]], Path | None]) -> None:
        """`file_of` gives the copy of a value on the driver's disk, if there is one."""
        self._engine, self._work, self._file_of = engine, work, file_of
        self._saved: dict[Any, tuple[str, int | None]] = {}  # by handle, the name and the size of its file

    def restore_or_save(self, name: str, compute: Callable[[], T]) -> T:
        file = self._work.location / f"phase-{name}"
        if self._work.resumed and (found := self._restore(file)):
            log.info("%s: resumed from the work folder", name)
            value: T = found[0]
            return value
        value = compute()
        self._save(file, value)
        return value

    def _save(self, file: Location, value: Any) -> None:
        engine = self._engine
        handles: dict[Handle[Any], int] = {}

        class Saver(pickle.Pickler):
            def persistent_id(self, item: Any) -> Any:
                if isinstance(item, Engine):
                    return "engine" if item is engine else "driver"
                return handles.setdefault(item, len(handles)) if isinstance(item, Handle) else None

        body: list[Any] = []  # large arrays are handed over as they are, with no copy
        Saver(SimpleNamespace(write=body.append), protocol=5).dump(value)
        pieces = [piece.raw() if isinstance(piece, pickle.PickleBuffer) else piece for piece in body]
        checksum = checksum_of(pieces)
        self._save_values([handle for handle in handles if handle not in self._saved])
        with file.open_write() as stream:
            for piece in (OPENING, pickle.dumps(([self._saved[handle] for handle in handles], checksum)), *pieces):
                stream.write(piece)

    def _save_values(self, handles: list[Handle[Any]]) -> None:
        engine, folder = self._engine, self._work.location
        files = {handle: folder / f"value-{uuid.uuid4().hex}" for handle in handles}
        rest = [handle for handle, file in files.items() if not _link(self._file_of(handle), file)]
        write_files(engine, _bytes_of, rest, [files[handle] for handle in rest])
        self._saved |= {handle: (file.name, file.info().size) for handle, file in files.items()}

    def _restore(self, file: Location) -> tuple[Any] | None:
        """The saved value, or None if it or any file behind it is missing or cut short."""
        engine = self._engine
        content = io.BytesIO(file.read_bytes() if file.exists() else b"")
        if content.read(len(OPENING)) != OPENING:
            return None
        try:
            saved, checksum = pickle.load(content)
        except (pickle.UnpicklingError, EOFError, ValueError):
            return None
        if zlib.crc32(content.getbuffer()[content.tell() :]) != checksum:
            return None
        files = [file.parent / name for name, _ in saved]
        if any(one.info().size != size for one, (_, size) in zip(files, saved, strict=True)):
            return None
        handles = (engine if engine.reaches(files) else engine.in_process()).map(_read_value, files, engine.store)
        self._saved |= zip(handles, saved, strict=True)

        class Restorer(pickle.Unpickler):
            def persistent_load(self, key: Any) -> Any:
                return engine if key == "engine" else engine.in_process() if key == "driver" else handles[key]

        return (Restorer(content).load(),)


def _link(copy: os.PathLike[str] | None, file: Location) -> bool:
    """On the disk that has the value already, saving it costs nothing."""
    if copy is not None and file.is_local:
        with contextlib.suppress(OSError):
            os.link(copy, file.path)
            return True
    return False


def _bytes_of(handle: Handle[Any]) -> bytes:
    return Serialized(handle.load()).to_bytes()


def _read_value(file: Location, store: Store) -> Stored[Any]:
    return store.put(deserialize(file.read_bytes()))
