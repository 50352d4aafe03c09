"""An Airflow DAG: wait for the day's edges, detect communities with spark-submit, check them, publish them.

It needs only Airflow and its Spark provider, and is one file so that copying it installs it. Its settings are the
JSON Variable `commdet`; see docs/airflow.md.

    RESULTS/2026-01-31/3fa9c1d2e4b5/     a result, named by a digest of the day's input and arguments
    RESULTS/2026-01-31/published.json    points to the day's result that passed the check
    RESULTS/latest.json                  the same, for the newest published day

A changed day gets a new folder, so what is published stays untouched until its successor has passed the check.
"""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
import inspect
import json
import logging
import os
import re
import select
import socket
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from airflow.providers.apache.spark.hooks.spark_submit import SparkSubmitHook
from airflow.providers.apache.spark.operators.spark_submit import SparkSubmitOperator
from airflow.providers.common.compat.sdk import AirflowFailException, AirflowSkipException
from airflow.sdk import DAG, Asset, ObjectStoragePath, Variable, get_current_context, task
from airflow.sdk.io import attach, has_fs
from airflow.sdk.log import mask_secret
from airflow.timetables.interval import CronDataIntervalTimetable

COMMUNITIES = Asset("commdet_communities")
SPARK_CONNECTION = "spark_default"
OPTIONS_NAMING_FILES = ("--config", "--nodes")
LOCAL_SCHEMES = ("", "file", "local")
SECRET_IN_URI = re.compile(r"://[^/:@]*:(?!\d+/)(.+)@|[?&;][\w.-]*(?:sig|token|secret|pass|key)[\w.-]*=([^&;]+)", re.I)
HIDDEN = re.compile(r"/[._][^/=]*(/|$)")
# Where Spark keeps the files of a job that has not committed: the usual committer, dynamic overwrite, S3A's magic one.
STAGING_FOLDER = re.compile(r"_temporary|\.spark-staging-.*|__magic.*")
ABANDONED_AFTER = timedelta(hours=1)  # a killed job leaves its staging folder behind for good

log = logging.getLogger(__name__)


# Settings


@dataclasses.dataclass(frozen=True)
class Settings:
    edges: str  # {day} stands for the date, as in /data/edges/date={day}
    results: str
    job: str  # jobs/detect.py, where spark-submit finds it
    spark_properties: str = ""
    arguments: list[str] = dataclasses.field(default_factory=list)
    ready_marker: str = "_SUCCESS"
    storage_conn_id: str = ""
    storage_through_spark: bool = False
    min_nodes: int = 1
    min_communities: int = 2
    min_modularity: float = 0.0
    require_converged: bool = False

    @classmethod
    def load(cls) -> Settings:
        try:
            settings = cls(**Variable.get("commdet", deserialize_json=True))
        except (TypeError, ValueError) as error:
            raise AirflowFailException(f"The Variable commdet is wrong: {error}. See docs/airflow.md.") from error
        for text in (settings.edges, settings.results, settings.job, settings.ready_marker, *settings.arguments):
            for found in SECRET_IN_URI.finditer(str(text)):
                mask_secret(found[1] or found[2])
        return settings

    def edges_of(self, day: str) -> str:
        return self.edges.replace("{day}", day)

    def arguments_of(self, day: str) -> list[str]:
        return [str(argument).replace("{day}", day) for argument in self.arguments]

    def in_results(self, *names: str) -> str:
        return "/".join([self.results.rstrip("/"), *names])


def parse_properties(text: str) -> dict[str, str]:
    """Java's properties format, as spark-submit reads it."""

    def unescape(escaped: str) -> str:
        def character(match: re.Match[str]) -> str:
            code = match[1]
            return chr(int(code[1:], 16)) if code[1:] else {"t": "\t", "n": "\n", "r": "\r", "f": "\f"}.get(code, code)

        units = re.sub(r"\\(u[0-9a-fA-F]{4}|.)", character, escaped)
        return units.encode("utf-16", "surrogatepass").decode("utf-16")  # Java's escapes are UTF-16

    properties = {}
    lines = (line.lstrip(" \t\f") for line in re.split(r"\r\n?|\n", text))
    for line in lines:
        if line.startswith(("#", "!")):
            continue
        while (len(line) - len(line.rstrip("\\"))) % 2:
            line = line[:-1] + next(lines, "")
        if entry := re.fullmatch(r"((?:\\.|[^\\=: \t\f])+)[ \t\f]*[=:]?(.*)", line):
            properties[unescape(entry[1])] = unescape(entry[2]).strip(" \t\f")
    return properties


def spark_conf(settings: Settings) -> dict[str, str]:
    """`spark_properties` as --conf. As --properties-file it would displace the cluster's spark-defaults.conf."""
    if not settings.spark_properties:
        return {}
    try:
        conf = parse_properties(Path(settings.spark_properties).read_text(encoding="utf-8", errors="replace"))
    except OSError as error:
        raise OSError(f"Cannot read spark_properties: {error}. Name a file that every Airflow worker has.") from error
    for key, value in conf.items():
        # The operator logs its command. These are the keys that Spark itself redacts, and Azure's.
        if re.search(r"secret|password|token|(access|account)\.?key", key, re.IGNORECASE):
            mask_secret(value)
    # The connection wins over the file, but for this one key the operator would let --conf win.
    namespace = "spark.kubernetes.namespace"
    if namespace in conf and SparkSubmitHook.get_connection(SPARK_CONNECTION).extra_dejson.get("namespace"):
        del conf[namespace]
    return conf


# Storage


class FileStatus(NamedTuple):
    name: str
    size: int
    modified: float  # seconds since 1970; 0 for a folder on an object store
    version: str


class WorkerFileSystem:
    """Local files, and the object stores for which Airflow has a provider."""

    def __init__(self, conn_id: str | None) -> None:
        self.conn_id = conn_id

    def _open(self, uri: str) -> tuple[Any, str]:
        location = ObjectStoragePath(uri, conn_id=self.conn_id)
        location.fs.invalidate_cache()
        return location.fs, location.path

    @staticmethod
    def _status(name: str, facts: dict[str, Any]) -> FileStatus:
        modified = next((facts[key] for key in ("mtime", "LastModified", "last_modified") if facts.get(key)), 0)
        version = next((facts[key] for key in ("ETag", "etag", "mtime", "last_modified") if key in facts), None)
        seconds = modified.timestamp() if isinstance(modified, datetime) else float(modified)
        return FileStatus(name, facts["size"], seconds, str(version))

    def status(self, uri: str) -> FileStatus | None:
        fs, path = self._open(uri)
        with contextlib.suppress(FileNotFoundError):
            if fs.exists(path):
                return self._status("", fs.info(path))
        return None

    def children(self, uri: str) -> list[FileStatus]:
        fs, path = self._open(uri)
        with contextlib.suppress(FileNotFoundError):
            found = fs.ls(path, detail=True)
            return [self._status(facts["name"].rstrip("/").rpartition("/")[2], facts) for facts in found]
        return []

    def files(self, uri: str) -> list[FileStatus]:
        """All files below a folder, named as in /hour=0/part-0. A file gives itself, with no name."""
        fs, root = self._open(uri)
        return [self._status(path.removeprefix(root), facts) for path, facts in fs.find(root, detail=True).items()]

    def read(self, uri: str) -> str:
        fs, path = self._open(uri)
        return str(fs.read_text(path, encoding="utf-8"))

    def replace(self, uri: str, text: str) -> None:
        """Readers see the old content or the new, never a part."""
        fs, path = self._open(uri)
        if scheme_of(uri) in LOCAL_SCHEMES:
            draft = Path(path).with_name(f".{Path(path).name}.{uuid.uuid4().hex}")
            draft.write_text(text)
            os.replace(draft, path)
        else:
            fs.pipe_file(path, text.encode())


def serve_hadoop_files(address: str) -> None:
    """The job behind HadoopFileSystem. Its source is submitted alone, so it may use nothing else of this file.

    It makes no SparkContext, and so takes no place on the cluster.
    """
    import json
    import os
    import socket
    import uuid

    # Not pyspark: the worker's Python may be one that this Spark does not support.
    from py4j.java_gateway import GatewayParameters, JavaGateway, is_instance_of
    from py4j.protocol import Py4JJavaError

    port, secret = int(os.environ["PYSPARK_GATEWAY_PORT"]), os.environ["PYSPARK_GATEWAY_SECRET"]
    gateway = JavaGateway(gateway_parameters=GatewayParameters(port=port, auth_token=secret))
    spark, hadoop = gateway.jvm.org.apache.spark, gateway.jvm.org.apache.hadoop.fs
    conf = spark.deploy.SparkHadoopUtil.get().newConfiguration(spark.SparkConf())
    kinds = {
        "java.io.FileNotFoundException": "missing",
        "java.nio.file.AccessDeniedException": "denied",
        "org.apache.hadoop.security.AccessControlException": "denied",
        "org.apache.hadoop.fs.UnsupportedFileSystemException": "unsupported",
    }

    def kind_of(error: Any) -> str:
        return next((kinds[name] for name in kinds if is_instance_of(gateway, error.java_exception, name)), "other")

    def describe(name: str, found: Any) -> tuple[str, int, float, str]:
        milliseconds = found.getModificationTime()
        return name, found.getLen(), milliseconds / 1000, str(milliseconds)

    def status(fs: Any, path: Any) -> Any:
        return describe("", fs.getFileStatus(path))

    def children(fs: Any, path: Any) -> Any:
        return [describe(child.getPath().getName(), child) for child in fs.listStatus(path)]

    def walk(fs: Any, name: str, found: Any) -> Any:
        if not found.isDirectory():
            yield describe(name, found)
            return
        try:
            for child in fs.listStatus(found.getPath()):
                yield from walk(fs, f"{name}/{child.getPath().getName()}", child)
        except Py4JJavaError as error:
            if kind_of(error) != "missing":  # a writer's folders come and go
                raise

    def files(fs: Any, path: Any) -> Any:
        return list(walk(fs, "", fs.getFileStatus(path)))

    def read(fs: Any, path: Any) -> str:
        stream = fs.open(path)
        try:
            return bytes(gateway.jvm.org.apache.commons.io.IOUtils.toByteArray(stream)).decode()
        finally:
            stream.close()

    def write(fs: Any, path: Any, text: str) -> None:
        stream = fs.create(path, True)
        stream.write(bytearray(text.encode()))
        stream.close()

    def replace(fs: Any, path: Any, text: str) -> None:
        if fs.getUri().getScheme() in ("s3", "s3a", "s3n", "gs"):  # an upload is atomic there, and a rename is not
            return write(fs, path, text)
        draft = hadoop.Path(path.getParent(), f".{path.getName()}.{uuid.uuid4().hex}")
        try:
            write(fs, draft, text)
            if not fs.rename(draft, path):  # HDFS replaces a file only through FileContext
                options = gateway.new_array(hadoop.Options.Rename, 1)
                options[0] = hadoop.Options.Rename.OVERWRITE
                hadoop.FileContext.getFileContext(fs.getUri(), conf).rename(draft, path, options)
        finally:
            fs.delete(draft, False)

    operations: Any = {"status": status, "children": children, "files": files, "read": read, "replace": replace}
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(address)
        with connection.makefile("r") as requests:
            for request in requests:
                operation, uri, *arguments = json.loads(request)
                try:
                    path = hadoop.Path(uri)
                    fs = path.getFileSystem(conf)
                    reply = ["done", operations[operation](fs, fs.makeQualified(path), *arguments)]
                except Py4JJavaError as error:
                    reply = [kind_of(error), error.java_exception.toString()]
                connection.sendall(f"{json.dumps(reply)}\n".encode())


class HadoopFileSystem:
    """WorkerFileSystem's methods for whatever Spark opens, with the jars, settings and credentials of the real job.

    One spark-submit answers all of a task's requests, as a JVM takes seconds to start. Hadoop's shell would need one
    for each, and would take names for patterns.
    """

    def __init__(self, channel: TextIO) -> None:
        self._channel = channel

    @classmethod
    @contextlib.contextmanager
    def start(cls, conf: dict[str, str]) -> Iterator[HadoopFileSystem]:
        # The executor comes first so that it ends last: the job runs until its socket is closed.
        with (
            tempfile.TemporaryDirectory() as folder,
            ThreadPoolExecutor(1) as background,
            socket.socket(socket.AF_UNIX) as listener,
        ):
            job, address = Path(folder, "files.py"), f"{folder}/socket"
            source = inspect.getsource(serve_hadoop_files)
            job.write_text(f"import sys\nfrom typing import Any\n{source}\nserve_hadoop_files(sys.argv[1])\n")
            listener.bind(address)
            listener.listen()
            hook = SparkSubmitHook(
                conf=conf | {"spark.pyspark.driver.python": sys.executable},
                conn_id=SPARK_CONNECTION,
                name="commdet files",
                deploy_mode="client",
                application_args=[address],
            )
            submitted = background.submit(hook.submit, str(job))
            while not select.select([listener], [], [], 0.1)[0]:
                if submitted.done():
                    raise OSError(
                        "spark-submit, which opens the files that Airflow cannot, did not start. It must run on this "
                        f"worker in client mode. {submitted.exception()}"
                    )
            with listener.accept()[0] as connection, connection.makefile("rw") as channel:
                yield cls(channel)

    def _ask(self, operation: str, uri: str, *arguments: str) -> Any:
        print(json.dumps([operation, uri, *arguments]), file=self._channel, flush=True)
        reply = self._channel.readline()
        if not reply:
            raise OSError(f"spark-submit ended while it opened {uri}. Its output is in this log.")
        outcome, value = json.loads(reply)
        if outcome == "done":
            return value
        if outcome == "unsupported" or "ClassNotFoundException" in value:
            raise AirflowFailException(
                f"Spark has no file system for {uri}: {value}. Give Spark the store's Hadoop connector, or Airflow "
                "its provider, such as apache-airflow-providers-amazon[s3fs]."
            )
        error = {"missing": FileNotFoundError, "denied": PermissionError}.get(outcome, OSError)
        raise error(f"Spark cannot open {uri}: {value}. Check the URI, and Spark's settings and rights on this worker.")

    def status(self, uri: str) -> FileStatus | None:
        with contextlib.suppress(FileNotFoundError):
            return FileStatus(*self._ask("status", uri))
        return None

    def children(self, uri: str) -> list[FileStatus]:
        return self._list("children", uri)

    def files(self, uri: str) -> list[FileStatus]:
        return self._list("files", uri)

    def _list(self, operation: str, uri: str) -> list[FileStatus]:
        with contextlib.suppress(FileNotFoundError):
            return [FileStatus(*found) for found in self._ask(operation, uri)]
        return []

    def read(self, uri: str) -> str:
        return str(self._ask("read", uri))

    def replace(self, uri: str, text: str) -> None:
        self._ask("replace", uri, text)


def scheme_of(uri: str) -> str:
    match = re.match(r"([A-Za-z][A-Za-z0-9+.-]+):/", uri)
    return match[1].lower() if match else ""


def airflow_opens(scheme: str, conn_id: str | None) -> bool:
    try:
        return attach(scheme, conn_id).fs is not None
    except ImportError:  # a provider without its fsspec driver
        return False
    except ValueError:
        if has_fs(scheme):
            raise
        return False


class Storage(contextlib.ExitStack):
    """Finds the file system of each URI. Spark starts only if one needs it, and ends with the block."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self._settings = settings
        self._hadoop: HadoopFileSystem | None = None

    def of(self, uri: str) -> WorkerFileSystem | HadoopFileSystem:
        scheme, conn_id = scheme_of(uri), self._settings.storage_conn_id or None
        if scheme in LOCAL_SCHEMES:
            return WorkerFileSystem(None)
        if not self._settings.storage_through_spark and airflow_opens(scheme, conn_id):
            return WorkerFileSystem(conn_id)
        if self._hadoop is None:
            self._hadoop = self.enter_context(HadoopFileSystem.start(spark_conf(self._settings)))
        return self._hadoop

    def data_files(self, uri: str) -> list[FileStatus]:
        """What a reader would take from this file or folder."""
        return sorted(file for file in self.of(uri).files(uri) if not HIDDEN.search(file.name))

    def read_json(self, uri: str) -> dict[str, Any] | None:
        fs = self.of(uri)
        return json.loads(fs.read(uri)) if fs.status(uri) else None

    def write_json(self, uri: str, content: dict[str, Any] | None) -> None:
        self.of(uri).replace(uri, json.dumps(content, indent=2))


# Whether a day's edges are complete


def table_roots(edges: str) -> list[str]:
    """The folders above `edges` that a partitioned write may have been given, nearest first."""
    roots = []
    while partition := re.fullmatch(r"(.*[^/])/+[^/=]+=[^/]*", edges):
        edges = partition[1]
        roots.append(edges)
    return roots


def write_in_progress(storage: Storage, root: str, edges: str) -> str | None:
    """A staging folder in `root` that may add to `edges`. One that holds only other partitions does not count."""
    fs, partition = storage.of(root), edges.removeprefix(root) + "/"
    for folder in fs.children(root):
        if STAGING_FOLDER.fullmatch(folder.name):
            staged = fs.files(f"{root}/{folder.name}")
            partitioned = [file.name for file in staged if "=" in file.name]
            active = time.time() - max(file.modified for file in (folder, *staged)) < ABANDONED_AFTER.total_seconds()
            if active and (not partitioned or any(partition in name for name in partitioned)):
                return f"{root}/{folder.name}"
    return None


def last_commit(storage: Storage, root: str, marker: str) -> float | None:
    """When a write to this table last ended, by its marker or else by Delta's log."""
    fs = storage.of(root)
    if marker:
        found = None if "/" in marker else fs.status(f"{root}/{marker}")  # a path names one place only
        return found.modified if found else None
    commits = [file for file in fs.children(f"{root}/_delta_log") if re.fullmatch(r"\d+\.json", file.name)]
    return max((file.modified for file in commits), default=None)


def reason_to_wait(storage: Storage, settings: Settings, day: str) -> str | None:
    edges, marker = settings.edges_of(day).rstrip("/"), settings.ready_marker
    fs, roots = storage.of(edges), table_roots(edges)
    own_marker = marker if marker.startswith("/") or scheme_of(marker) else f"{edges}/{marker}"
    if marker and storage.of(own_marker).status(own_marker):
        return None
    if not fs.status(edges):
        return f"{edges} does not exist."

    commits = []
    for root in roots:
        with contextlib.suppress(PermissionError):  # the worker may have rights to the day's folder alone
            if (commit := last_commit(storage, root, marker)) is not None:
                commits.append(commit)
    remedy = 'If the writer leaves no marker, as with Delta or dynamic partition overwrite, set "ready_marker": "".'
    if marker and not commits:
        return f"There is no {marker} in {' or '.join([edges, *roots])}. {remedy}"
    if commits:
        # The root's marker stays from earlier days, and so vouches only for files that are no newer than it.
        written = [file.modified for file in storage.data_files(edges) if not file.name.endswith("/")]
        if not written:
            return f"{edges} holds no files."
        if max(written) > max(commits):
            return f"{edges} has files newer than the table's {f'{marker}. {remedy}' if marker else 'last commit.'}"

    for root in (edges, *roots):
        with contextlib.suppress(PermissionError):
            if staging := write_in_progress(storage, root, edges):
                return f"A job is writing to {staging}."
    return None


# Results


def result_folder(storage: Storage, settings: Settings, day: str) -> str:
    """Where the day's result belongs. The name changes with the input files, the arguments and the files they name."""
    arguments = settings.arguments_of(day)
    words = [
        word for argument in arguments for word in (argument.split("=", 1) if argument[:2] == "--" else [argument])
    ]
    named = [words[place + 1] for place, word in enumerate(words[:-1]) if word in OPTIONS_NAMING_FILES]
    # A file that is deployed again gets a new date, so the configuration counts by its content.
    inputs = [
        storage.of(uri).read(uri)
        if uri.endswith(".toml")
        else [(file.name, file.size, file.version) for file in storage.data_files(uri)]
        for uri in (settings.edges_of(day), *named)
    ]
    digest = hashlib.sha256(json.dumps([settings.edges_of(day), arguments, inputs]).encode()).hexdigest()
    return settings.in_results(day, digest[:12])


def newest_published(storage: Storage, settings: Settings, before: str = "9999") -> dict[str, Any] | None:
    days = [entry.name for entry in storage.of(settings.results).children(settings.results)]
    for day in sorted((day for day in days if re.fullmatch(r"\d{4}-\d\d-\d\d", day) and day < before), reverse=True):
        if pointer := storage.read_json(settings.in_results(day, "published.json")):
            return pointer
    return None


def read_summary(storage: Storage, result: str) -> dict[str, Any]:
    summary = storage.read_json(f"{result}/run.json")
    if summary is None:
        raise AirflowFailException(f"{result} has no run.json. Do Airflow and Spark see the same storage?")
    return summary


def write_pointers(storage: Storage, settings: Settings, day: str, result: str) -> None:
    summary = read_summary(storage, result)
    figures = {name: summary[name] for name in ("algorithm", "graph", "communities", "modularity")}
    storage.write_json(settings.in_results(day, "published.json"), {"day": day, "result": result, **figures})
    # Not simply this day: a backfill must not turn it back.
    storage.write_json(settings.in_results("latest.json"), newest_published(storage, settings))


def shortfalls(summary: dict[str, Any], settings: Settings) -> list[str]:
    floors = {
        "nodes": (summary["graph"]["nodes"], settings.min_nodes),
        "communities": (summary["communities"], settings.min_communities),
        "modularity": (summary["modularity"], settings.min_modularity),
    }
    found = [
        f"{name} is {value}, below {floor}" for name, (value, floor) in floors.items() if value is None or value < floor
    ]
    if settings.require_converged and not summary["converged"]:
        found.append("the method stopped at a limit")
    return found


# Tasks


def current_day() -> str:
    run = get_current_context()["dag_run"]
    return str((run.logical_date or run.run_after).date())  # a run started by hand may have no logical date


@task.sensor(poke_interval=60, timeout=timedelta(hours=12).total_seconds(), mode="reschedule")
def wait_for_edges() -> bool:
    settings = Settings.load()
    with Storage(settings) as storage:
        reason = reason_to_wait(storage, settings, current_day())
    if reason:
        log.info("Waiting. %s", reason)
    return reason is None


@task(multiple_outputs=True)
def plan() -> dict[str, Any]:
    settings, day = Settings.load(), current_day()
    with Storage(settings) as storage:
        result = result_folder(storage, settings, day)
        previous = newest_published(storage, settings, before=day)
    arguments = [settings.edges_of(day), "--output", result, *settings.arguments_of(day)]
    if previous:
        arguments += ["--previous", previous["result"]]
    else:  # the first day has nothing to start from
        arguments = [argument for argument in arguments if argument != "--warm-start"]
    return {"result": result, "job": settings.job, "arguments": arguments}


def skip_or_prepare(context: Any) -> None:
    settings, attempt, operator = Settings.load(), context["ti"], context["task"]
    result = attempt.xcom_pull(task_ids="plan", key="result")
    with Storage(settings) as storage:
        if storage.read_json(f"{result}/run.json"):
            raise AirflowSkipException(f"{result} is finished, and its input and arguments have not changed.")
    # Set here and not by `plan`, so that no secret among them is stored as an XCom or a rendered field.
    operator.conf = spark_conf(settings) | (operator.conf or {})
    # The last try starts afresh, in case the kept files are what fails, and leaves none behind.
    if attempt.try_number <= attempt.max_tries:
        operator.application_args = [*operator.application_args, "--resume"]


@task(trigger_rule="none_failed")
def check(result: str) -> None:
    settings = Settings.load()
    with Storage(settings) as storage:
        if result != result_folder(storage, settings, current_day()):
            raise AirflowFailException("The input or the arguments changed during this run. Clear the whole run.")
        summary = read_summary(storage, result)
    if found := shortfalls(summary, settings):
        raise AirflowFailException(f"{result} is not published: {'; '.join(found)}.")


@task(outlets=[COMMUNITIES])
def publish(result: str) -> None:
    settings = Settings.load()
    with Storage(settings) as storage:
        write_pointers(storage, settings, current_day(), result)


with DAG(
    "daily_communities",
    schedule=CronDataIntervalTimetable("@daily", timezone="UTC"),  # a day's run starts when that day has ended
    start_date=datetime(2025, 1, 1, tzinfo=UTC),
    catchup=False,
    max_active_runs=1,  # each day takes its ids from the day before
    # A durable operator refuses YARN's cluster mode. As a default, `durable` is ignored by providers that lack it.
    default_args={"retries": 2, "durable": False},
    doc_md=__doc__,
    tags=["commdet"],
) as dag:
    planned = plan()
    detect = SparkSubmitOperator(
        task_id="detect",
        conn_id=SPARK_CONNECTION,
        name="commdet {{ (dag_run.logical_date or dag_run.run_after) | ds }}",
        application=planned["job"],
        application_args=planned["arguments"],
        pre_execute=skip_or_prepare,
    )
    wait_for_edges() >> planned
    detect >> check(planned["result"]) >> publish(planned["result"])
