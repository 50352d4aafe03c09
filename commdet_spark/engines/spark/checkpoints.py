"""The results of finished phases, kept in the work folder so that a killed run can go on from them."""

from __future__ import annotations

import io
import pickle
import zlib
from typing import Any

from commdet_spark.engines.base import Engine
from commdet_spark.engines.spark.store import InFile
from commdet_spark.storage.location import Location


def save(file: Location, value: Any, engine: Engine) -> None:
    """Write `value` with the sizes of the work files that it refers to."""
    needed: dict[str, int] = {}

    class Saver(pickle.Pickler):
        def persistent_id(self, item: Any) -> Any:
            if isinstance(item, Engine):
                return item is engine
            if isinstance(item, InFile):
                needed[item.name] = max(needed.get(item.name, 0), item.end)
                return item.name, item.start, item.sizes
            return None

    body = io.BytesIO()
    Saver(body, protocol=5).dump(value)
    with file.open_write() as stream:
        stream.write(pickle.dumps((needed, zlib.crc32(body.getbuffer()))))
        stream.write(body.getbuffer())


def restore(file: Location, engine: Engine) -> tuple[Any] | None:
    """The saved value, or None if it or any work file behind it is missing or cut short."""
    if not file.exists():
        return None
    content = io.BytesIO(file.read_bytes())
    try:
        needed, checksum = pickle.load(content)
    except (pickle.UnpicklingError, EOFError, ValueError):
        return None
    folder = file.parent
    if zlib.crc32(content.getbuffer()[content.tell() :]) != checksum:
        return None
    if any(((folder / name).info().size or 0) < size for name, size in needed.items()):
        return None

    class Restorer(pickle.Unpickler):
        def persistent_load(self, key: Any) -> Any:
            if isinstance(key, bool):
                return engine if key else engine.in_process()
            return InFile(folder, *key)

    return (Restorer(content).load(),)
