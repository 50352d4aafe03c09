"""Writing a table to Spark's catalog. Its name reaches Spark as an argument, never within a statement."""

from __future__ import annotations

import contextlib
import fnmatch
import re
import secrets
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

from commdet_spark import checks, stopping
from commdet_spark.engines.spark import session
from commdet_spark.engines.spark.jobs import described
from commdet_spark.engines.spark.tables import lineage
from commdet_spark.engines.spark.tables.frames import quoted
from commdet_spark.errors import CommdetError, InputError
from commdet_spark.progress import log
from commdet_spark.storage.location import PathLike, plain_path
from commdet_spark.storage.spark import active_session, is_connect

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

_PART = r"[A-Za-z0-9_]+|`(?:[^`\x00-\x1f]|``)+`"
_SESSION_CATALOG = "spark_catalog"
_OPTIONAL_COLUMNS = (
    *(("levels", "array<bigint>"), ("degree", "double"), ("share", "double"), ("runner_up", "bigint")),
    *(("confidence", "double"), ("side", "string"), ("type", "string")),
)
_FIRST_COLUMNS = {
    "communities": ["community", "size", "internal_weight", "boundary_weight", "conductance", "top_members"],
    "changes": ["event", "community", "previous_community", "nodes", "size", "previous_size"],
}
_LATER_COLUMNS = {
    "top_sides",
    "top_types",
    "density",
    "src_size",
    "dst_size",
    "types",
    "type_sizes",
    "label",
    "stability",
}
_REPLACED_AT_ONCE = ("delta", "iceberg")  # in one commit, which also keeps the table's history


@dataclass(frozen=True)
class OutputTable:
    name: str  # as the user wrote it
    parts: tuple[str, ...]
    overwrite: bool
    content: str = "membership"  # which table of a result it gets

    def __str__(self) -> str:
        return f"--output-table {self.name}"

    @classmethod
    def named(cls, name: Any, overwrite: bool = False, content: str = "membership") -> OutputTable:
        checks.switch("overwrite", overwrite)
        if not isinstance(name, str) or not re.fullmatch(rf"(?:{_PART})(?:\.(?:{_PART}))*", name):
            wanted = (
                "a name such as db.communities, with backticks around a part that has other signs than a-z, 0-9 or _"
            )
            raise checks.refusal("output_table", name, wanted)
        parts = (part[1:-1].replace("``", "`") if part[0] == "`" else part for part in re.findall(_PART, name))
        return cls(name, tuple(parts), overwrite, content)

    def require_lasting(self, master: str | None, threads: int | None) -> None:
        """For a command, whose session ends with it."""
        if active_session() is not None:
            return
        spark = session.get_session(master, threads)
        with self._asking(spark):
            if is_connect(spark) or not _is_in_memory(spark, self._catalog(spark)):
                return
        raise InputError(
            f"{self}: Spark's catalog is in memory, so the table would vanish when this command ends. Set "
            "spark.sql.catalogImplementation=hive with spark-submit's --conf or in spark-defaults.conf, name a table "
            "of another catalog, or use --output."
        )

    def check(self, spark: SparkSession, frames: Sequence[DataFrame], paths: Sequence[PathLike]) -> DataFrame | None:
        """Refuse a run that reads these and would fail or do harm here. Returns the table that it will replace."""
        name = _joined(self.parts)
        with self._asking(spark):
            exists = spark.catalog.tableExists(name)
            if exists and spark.catalog.getTable(name).tableType in ("VIEW", "TEMPORARY"):
                raise InputError(f"{self}: this is a view. Choose another name, or drop the view.")
            catalog = self._catalog(spark)
            if catalog == _SESSION_CATALOG and not re.fullmatch(r"\w+", self.parts[-1], re.ASCII):
                raise InputError(f"{self}: a name in {catalog} has only letters, digits and _. Choose another name.")
            if not exists:
                self._require_free_folder(spark, catalog)
                return None
            if _is_read(spark, name, frames, paths):
                raise InputError(f"{self}: the edges or the nodes are read from this table. Choose another name.")
            content = self.content if self.content == "membership" else f"table of {self.content}"
            if not _is_ours(earlier := spark.table(name), self.content):
                raise InputError(
                    f"{self}: already exists and is no {content} of commdet (its columns are "
                    f"{', '.join(earlier.columns[:30])}), so even --overwrite leaves it alone. Choose another name."
                )
            if not self.overwrite:
                raise InputError(f"{self}: already exists. Pass --overwrite to replace it, or choose another name.")
            return earlier

    def write(self, frame: DataFrame) -> None:
        spark, name = frame.sparkSession, _joined(self.parts)
        with described(spark, f"commdet: look for {self.name}"):
            provider = _provider(spark, name) if self.overwrite and spark.catalog.tableExists(name) else None
        if provider is not None and provider not in _REPLACED_AT_ONCE:
            self._replace(frame)
            return
        with (
            self._committing(),
            described(spark, f"commdet: write the table {self.name}"),
        ):
            if provider is None:
                frame.write.saveAsTable(name, mode="error")
            else:
                _commit_over(frame, name, provider)

    def _replace(self, frame: DataFrame) -> None:
        """Spark drops a table before it writes the new one, so the rows are first made safe under another name.

        They are then copied, since a rename would need the name in a statement.
        """
        spark = frame.sparkSession
        draft = (*self.parts[:-1], f"commdet_draft_{secrets.token_hex(6)}")
        with contextlib.ExitStack() as dropping:
            dropping.callback(_drop, spark, draft)
            with described(spark, f"commdet: write the table {self.name}"):
                frame.write.saveAsTable(_joined(draft), mode="error")
            with self._committing():
                try:
                    with described(spark, f"commdet: replace the table {self.name}"):
                        spark.table(_joined(draft)).write.saveAsTable(_joined(self.parts), mode="overwrite")
                except Exception as error:
                    dropping.pop_all()
                    raise CommdetError(
                        f"{error} The earlier table may be gone. The new rows are whole in the table {'.'.join(draft)}."
                    ) from error

    def _committing(self) -> contextlib.AbstractContextManager[None]:
        return stopping.committing(f"table:{self.name}")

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
        with contextlib.suppress(CommdetError), described(spark, f"commdet: look for {self.name}"):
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
            with described(spark, description):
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
        # The comment is ours, and comes first: ids that are passed over do no harm.
        if comment := frame.schema["community"].metadata.get("comment"):
            statement = f"ALTER TABLE IDENTIFIER(:name) ALTER COLUMN community COMMENT '{comment}'"
            frame.sparkSession.sql(statement, args={"name": name}).collect()
        frame.writeTo(name).overwrite(lit(True))
    else:
        frame.write.saveAsTable(name, provider, "overwrite", overwriteSchema="true")


def _drop(spark: SparkSession, parts: tuple[str, ...]) -> None:
    try:
        with stopping.shielded(), described(spark, "commdet: drop a draft"):
            spark.sql("DROP TABLE IF EXISTS IDENTIFIER(:name)", args={"name": _joined(parts)}).collect()
    except CommdetError as error:
        log.warning("Could not drop the table %s, which is no longer needed. %s", ".".join(parts), error)


def _is_ours(table: DataFrame, content: str) -> bool:
    """By its columns, as earlier releases left no other mark."""
    if opening := _FIRST_COLUMNS.get(content):
        return table.columns[: len(opening)] == opening and set(table.columns[len(opening) :]) <= _LATER_COLUMNS
    first, *others = table.dtypes
    return first[0] == "id" and others == [
        ("community", "bigint"),
        *(one for one in _OPTIONAL_COLUMNS if one in others),
    ]


def _is_read(spark: SparkSession, name: str, frames: Sequence[DataFrame], paths: Sequence[PathLike]) -> bool:
    table = spark.catalog.getTable(name)
    full_name = ".".join([table.catalog or _SESSION_CATALOG, *(table.namespace or ()), table.name])
    if any(lineage.reads_table(frame, full_name) for frame in frames):
        return True
    files = [plain_path(path) for path in lineage.paths_read_by(spark.table(name))] if paths else []
    patterns = set(map(plain_path, paths))
    return any(fnmatch.filter(files, pattern) or fnmatch.filter(files, f"{pattern}/*") for pattern in patterns)
