"""Writing a table to Spark's catalog. Its name reaches Spark as an argument, never within a statement."""

from __future__ import annotations

import contextlib
import fnmatch
import logging
import os
import re
import secrets
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote, urlsplit

from commdet_spark import checks
from commdet_spark.engines.spark import session
from commdet_spark.engines.spark.tables.frames import is_frame, is_graphframe, quoted
from commdet_spark.errors import CommdetError, InputError
from commdet_spark.storage.location import Location, locate
from commdet_spark.storage.spark import active_session

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

log = logging.getLogger(__name__)

_PART = r"[A-Za-z0-9_]+|`(?:[^`\x00-\x1f]|``)+`"
_SESSION_CATALOG = "spark_catalog"
_REPLACED_AT_ONCE = ("delta", "iceberg")  # in one commit, which also keeps the table's history


@dataclass(frozen=True)
class OutputTable:
    name: str  # as the user wrote it
    parts: tuple[str, ...]
    overwrite: bool

    def __str__(self) -> str:
        return f"--output-table {self.name}"

    @classmethod
    def named(cls, name: Any, overwrite: bool = False) -> OutputTable:
        checks.switch("overwrite", overwrite)
        if not isinstance(name, str) or not re.fullmatch(rf"(?:{_PART})(?:\.(?:{_PART}))*", name):
            wanted = (
                "a name such as db.communities, with backticks around a part that has other signs than a-z, 0-9 or _"
            )
            raise checks.refusal("output_table", name, wanted)
        parts = (part[1:-1].replace("``", "`") if part[0] == "`" else part for part in re.findall(_PART, name))
        return cls(name, tuple(parts), overwrite)

    def require_lasting(self, master: str | None, threads: int | None) -> None:
        """For a command, whose session ends with it."""
        if active_session() is not None:
            return
        spark = session.get_session(master, threads)
        with self._asking(spark):
            if session.is_connect(spark) or not _is_in_memory(spark, self._catalog(spark)):
                return
        raise InputError(
            f"{self}: Spark's catalog is in memory, so the table would vanish when this command ends. Set "
            "spark.sql.catalogImplementation=hive with spark-submit's --conf or in spark-defaults.conf, name a table "
            "of another catalog, or use --output."
        )

    def check(self, edges: Any, master: str | None, threads: int | None) -> bool:
        """Refuse now what would fail or do harm after the work. Returns whether there is a table to replace."""
        frame = edges.edges if is_graphframe(edges) else edges
        own = frame.sparkSession if is_frame(frame) else None
        spark, name = session.get_session(master, threads, own), _joined(self.parts)
        with self._asking(spark):
            exists = spark.catalog.tableExists(name)
            if exists and spark.catalog.getTable(name).tableType in ("VIEW", "TEMPORARY"):
                raise InputError(f"{self}: this is a view. Choose another name, or drop the view.")
            catalog = self._catalog(spark)
            if catalog == _SESSION_CATALOG and not re.fullmatch(r"\w+", self.parts[-1], re.ASCII):
                raise InputError(f"{self}: a name in {catalog} has only letters, digits and _. Choose another name.")
            if not exists:
                self._require_free_folder(spark, catalog)
            elif _is_read_by(spark, name, frame):
                raise InputError(f"{self}: the edges are read from this table. Choose another name.")
            elif not self.overwrite:
                raise InputError(f"{self}: already exists. Pass --overwrite to replace it, or choose another name.")
        return bool(exists)

    def write(self, frame: DataFrame) -> None:
        spark, name = frame.sparkSession, _joined(self.parts)
        with session.described(spark, f"commdet: write the table {self.name}"):
            if not (self.overwrite and spark.catalog.tableExists(name)):
                frame.write.saveAsTable(name, mode="error")
                return
            if (provider := _provider(spark, name)) in _REPLACED_AT_ONCE:
                _commit_over(frame, name, provider)
                return
        self._replace(frame)

    def _replace(self, frame: DataFrame) -> None:
        """Spark drops a table before it writes the new one, so the rows are first made safe under another name.

        They are then copied, since a rename would need the name in a statement.
        """
        spark = frame.sparkSession
        draft = (*self.parts[:-1], f"commdet_draft_{secrets.token_hex(6)}")
        try:
            with session.described(spark, f"commdet: write the table {self.name}"):
                frame.write.saveAsTable(_joined(draft), mode="error")
        except BaseException:
            _drop(spark, draft)
            raise
        try:
            with session.described(spark, f"commdet: replace the table {self.name}"):
                spark.table(_joined(draft)).write.saveAsTable(_joined(self.parts), mode="overwrite")
        except BaseException as error:
            kept = f"The earlier table may be gone. The new rows are whole in the table {'.'.join(draft)}."
            if isinstance(error, CommdetError):
                raise CommdetError(f"{error} {kept}") from error
            log.warning(kept)
            raise
        _drop(spark, draft)

    def _catalog(self, spark: SparkSession) -> str | None:
        if len(self.parts) == 1:
            return spark.catalog.currentCatalog()
        namespace = _joined(self.parts[:-1])
        if not spark.catalog.databaseExists(namespace):
            raise InputError(
                f"{self}: Spark has no namespace {'.'.join(self.parts[:-1])}. Create it, or check the name and the "
                "session's catalogs."
            )
        return spark.catalog.getDatabase(namespace).catalog

    def _require_free_folder(self, spark: SparkSession, catalog: str | None) -> None:
        """A catalog in memory forgets its tables and leaves their files, over which Spark will not write."""
        if not _is_in_memory(spark, catalog):
            return
        namespace = spark.catalog.getDatabase(_joined(self.parts[:-1] or (spark.catalog.currentDatabase(),)))
        folder = f"{unquote(namespace.locationUri).rstrip('/')}/{self.parts[-1].lower()}"
        files = []
        with contextlib.suppress(CommdetError), session.described(spark, f"commdet: look for {self.name}"):
            files = spark.read.format("binaryFile").load(folder).inputFiles()
        if files:
            raise InputError(
                f"{self}: the catalog has no such table, but its folder {folder} has files, perhaps of an earlier "
                "session. Remove the folder, or choose another name."
            )

    @contextlib.contextmanager
    def _asking(self, spark: SparkSession) -> Iterator[None]:
        description = f"commdet: look for {self.name}"
        try:
            with session.described(spark, description):
                yield
        except InputError:
            raise
        except CommdetError as error:
            cause = str(error).partition(f"{description}): ")[2] or str(error)
            raise InputError(
                f"{self}: Spark cannot look this up. Check the name and the session's catalogs. Spark says: {cause}"
            ) from error


def _joined(parts: tuple[str, ...]) -> str:
    return ".".join(map(quoted, parts))


def _is_in_memory(spark: SparkSession, catalog: str | None) -> bool:
    if catalog != _SESSION_CATALOG:
        return False
    with contextlib.suppress(Exception):  # a serverless Spark hides its settings, and has a lasting catalog
        plug_in = spark.conf.get(f"spark.sql.catalog.{_SESSION_CATALOG}", None) or "builtin"
        # Delta's catalog keeps its names in Spark's own.
        own = plug_in == "builtin" or plug_in.endswith(".DeltaCatalog")
        return own and spark.conf.get("spark.sql.catalogImplementation") == "in-memory"
    return False


def _provider(spark: SparkSession, name: str) -> str:
    rows = spark.sql("DESCRIBE TABLE EXTENDED IDENTIFIER(:name)", args={"name": name}).collect()
    return next((str(row[1]).lower() for row in reversed(rows) if row[0] == "Provider"), "")


def _commit_over(frame: DataFrame, name: str, provider: str) -> None:
    """Where the columns stay, only the rows are replaced, so that the table keeps its properties and partitioning."""
    from pyspark.sql.functions import lit

    if frame.dtypes == frame.sparkSession.table(name).dtypes:
        frame.writeTo(name).overwrite(lit(True))
    else:
        frame.write.saveAsTable(name, provider, "overwrite", overwriteSchema="true")


def _drop(spark: SparkSession, parts: tuple[str, ...]) -> None:
    try:
        with session.described(spark, "commdet: drop a draft"):
            spark.sql("DROP TABLE IF EXISTS IDENTIFIER(:name)", args={"name": _joined(parts)}).collect()
    except CommdetError as error:
        log.warning("Could not drop the table %s, which is no longer needed. %s", ".".join(parts), error)


def _is_read_by(spark: SparkSession, name: str, edges: Any) -> bool:
    """By name, and by files, which also shows the table behind a view, a DataFrame or a path."""
    if isinstance(edges, str) and edges.startswith("table:"):
        source = edges.removeprefix("table:")
        if not spark.catalog.tableExists(source):
            return False
        ours, theirs = spark.catalog.getTable(name), spark.catalog.getTable(source)
        if (ours.catalog, ours.namespace, ours.name) == (theirs.catalog, theirs.namespace, theirs.name):
            return True
        edges = spark.table(source)
    if is_frame(edges):
        return not set(edges.inputFiles()).isdisjoint(spark.table(name).inputFiles())
    paths = edges if isinstance(edges, list | tuple) else [edges]
    patterns = [_plain_path(path) for path in paths if isinstance(path, str | os.PathLike | Location)]
    files = [_plain_path(unquote(uri)) for uri in spark.table(name).inputFiles()] if patterns else []
    return any(fnmatch.filter(files, pattern) or fnmatch.filter(files, f"{pattern}/*") for pattern in patterns)


def _plain_path(where: str | os.PathLike[str] | Location) -> str:
    """Without the scheme, which has several spellings."""
    uri = str(where) if isinstance(where, Location) else os.fspath(where)
    address = urlsplit(uri)
    if address.scheme in ("", "file"):
        return os.path.realpath(locate(where).path)
    host = "" if address.scheme in ("hdfs", "viewfs") else address.netloc  # may be left to the cluster's default
    return f"{host}{address.path}".rstrip("/")
