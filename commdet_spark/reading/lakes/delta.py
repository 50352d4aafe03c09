"""The live files of a Delta table, as the `deltalake` library finds them in the log."""

from __future__ import annotations

import functools
import os
import posixpath
import re
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any
from urllib.parse import quote, unquote

import pyarrow as pa
import pyarrow.parquet as pq

from commdet_spark.errors import InputError, missing_extra
from commdet_spark.reading.files.input_file import NULL_PARTITION, InputFile, Logged, Obstacle
from commdet_spark.reading.files.spool import Spool
from commdet_spark.reading.lakes.delta_log import copy_segment, latest_segment
from commdet_spark.reading.lakes.table import LiveFiles, Table
from commdet_spark.storage.location import Location, UnknownFileSystemError, locate

# These leave the rows of a file as they are, or their use is looked for separately.
_KNOWN_FEATURES = {
    *("columnMapping", "deletionVectors", "timestampNtz", "typeWidening", "v2Checkpoint"),
    *("vacuumProtocolCheck", "variantShredding", "variantType"),
}
_SHOWS_DELETION_VECTORS = (1, 7)  # an older library may list a file and keep quiet about its vector
_URI = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:/")


@dataclass
class _Snapshot:
    segment: list[InputFile]
    obstacle: str | None = None  # why the files alone are not the table
    columns: Logged | None = None
    files: dict[str, InputFile] = field(default_factory=dict)  # by path, or by URI if outside the root
    thinned: set[str] = field(default_factory=set)  # the files that have a deletion vector
    is_clone: bool = False


class DeltaTable(Table):
    def __init__(self, root: Location, log: Location) -> None:
        super().__init__("Delta", root)
        self._log = log
        self._folders: dict[str, Location] = {}

    def files_at(self, path: str, named: Location, whole_input: bool) -> dict[str, InputFile]:
        snapshot = self._snapshot
        files = self._files.at(path) | (self._displaced.at(_normalised(path)) if path else {})
        thinned = any(str(file) in snapshot.thinned for file in files.values())
        if obstacle := snapshot.obstacle or (thinned and "deletion vectors"):
            cause = f"{named}: {self.relation(path)} with {obstacle}, which only Spark's Delta connector reads."
            if whole_input and not path:
                found = Obstacle(self.root, cause)
                return {
                    f"{self._log.name}/{one.location.name}": replace(one, obstacle=found) for one in snapshot.segment
                }
            raise InputError(
                f"{cause} Name the whole table alone with --engine spark, or pass a DataFrame of its rows."
            )
        if path and snapshot.is_clone:
            raise InputError(
                f"{named}: {self.relation(path)}, which also has files outside its folder, as a shallow clone does. "
                "Name the whole table, or pass a DataFrame of the rows that you mean."
            )
        return files

    def displaced_from(self, path: str) -> dict[str, Location | None]:
        below = self._displaced.at(_normalised(path)).items()
        return {name.partition("/")[0]: None if "/" in name else file.location for name, file in below}

    def nothing_in(self, named: Location, path: str, spool: Spool) -> InputFile:
        columns = self._snapshot.columns
        if path or columns is None:
            return super().nothing_in(named, path, spool)
        content = pa.BufferOutputStream()
        pq.write_table(columns.schema.empty_table(), content)
        return spool.save(content.getvalue().to_pybytes(), str(named))

    @functools.cached_property
    def _files(self) -> LiveFiles:
        return LiveFiles(self._snapshot.files)

    @functools.cached_property
    def _displaced(self) -> LiveFiles:
        """Files outside the folders of their partitions, as under a random prefix, by the paths they would have."""
        files = (file for path, file in self._snapshot.files.items() if file.partition and "=" not in path)
        return LiveFiles({f"{_folders(file.partition)}/{file.location.name}": file for file in files})

    @functools.cached_property
    def _snapshot(self) -> _Snapshot:
        try:
            import deltalake
        except ImportError:
            otherwise = "give the table as table:NAME or as a DataFrame"
            raise missing_extra(f"{self.root}: reading a Delta table", "deltalake", "delta", otherwise) from None

        segment = latest_segment(self._log)
        with tempfile.TemporaryDirectory(prefix="commdet-delta-") as folder:
            copy_segment(segment, os.path.join(folder, self._log.name))
            try:
                table = deltalake.DeltaTable(folder)
                if obstacle := _obstacle(table, deltalake.__version__):
                    return _Snapshot(segment, obstacle)
                columns = Logged(pa.schema(table.schema().to_arrow()), ())
                keys, added = table.metadata().partition_columns, pa.table(table.get_add_actions(flatten=False))
            except MemoryError:
                raise
            except Exception as error:  # the library has no one class for its errors
                cause = str(error).strip().partition("\n")[0].replace(folder, str(self.root))[:300].rstrip(".")
                if re.search(r"unsupported|not supported|catalog.?managed", cause, re.I):
                    return _Snapshot(segment, f"a feature that deltalake lacks ({cause})")
                raise InputError(
                    f"{self._log}: this Delta log cannot be read ({cause}). Restore it, or copy the table again."
                ) from error
        snapshot = _Snapshot(segment, None, columns)
        wanted = [name for name in ("path", "partition", "deletion_vector") if name in added.schema.names]
        try:
            for action in added.select(wanted).to_pylist():
                self._add(snapshot, action, columns, keys)
        except UnknownFileSystemError:
            return _Snapshot(segment, "files on another file system")
        return snapshot

    def _add(self, snapshot: _Snapshot, action: dict[str, Any], columns: Logged, keys: list[str]) -> None:
        # By the protocol, an empty partition value is null.
        values = tuple((key, None if (value := action["partition"][key]) in ("", b"") else value) for key in keys)
        spelled = tuple((key, NULL_PARTITION if value is None else str(value)) for key, value in values)
        path = unquote(action["path"])
        if _URI.match(action["path"]) or path.startswith("/"):
            location, inside = self._locate(path), f"{self.root.path}/"
            if location.filesystem.type_name == self.root.filesystem.type_name and location.path.startswith(inside):
                path = location.path.removeprefix(inside)
            else:
                snapshot.is_clone, path = True, f"/{location}"  # no listing has such a name
        else:
            location = self.root / path
        snapshot.files[path] = InputFile(location, 0, 0, spelled, replace(columns, partition=values))
        if _has_values(action.get("deletion_vector")):
            snapshot.thinned.add(str(location))

    def _locate(self, uri: str) -> Location:
        if uri.startswith("/") and (store := re.match(r"[^/]+:(//[^/]*)?", self.root.uri)) and not self.root.is_local:
            uri = store[0] + uri
        folder, name = posixpath.split(uri)
        if folder not in self._folders:
            self._folders[folder] = locate(folder)
        return self._folders[folder] / name


def _folders(partition: Iterable[Sequence[str]]) -> str:
    return "/".join("=".join(quote(part, safe="") for part in pair) for pair in partition)


def _normalised(path: str) -> str:
    """Writers differ in which signs of a partition's value they escape."""
    return _folders(list(map(unquote, step.split("=", 1))) for step in path.split("/"))


def _has_values(struct: Any) -> bool:
    return any(value is not None for value in struct.values()) if isinstance(struct, dict) else struct is not None


def _obstacle(table: Any, library: str) -> str | None:
    protocol = table.protocol()
    features = {name.removesuffix("-preview") for name in protocol.reader_features or ()}
    if protocol.min_reader_version > 3:
        return f"version {protocol.min_reader_version} of the protocol"
    if unknown := sorted(features - _KNOWN_FEATURES):
        return f"the reader feature {unknown[0]}"
    if table.metadata().configuration.get("delta.columnMapping.mode", "none").lower() != "none":
        return "column mapping"
    if "deletionVectors" in features and tuple(map(int, re.findall(r"\d+", library)[:2])) < _SHOWS_DELETION_VECTORS:
        return "deletion vectors"
    return None
