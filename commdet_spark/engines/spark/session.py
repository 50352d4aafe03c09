"""Finding or starting a SparkSession, and using it without changing it."""

from __future__ import annotations

import contextlib
import os
import re
import sys
import uuid
import warnings
import weakref
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from commdet_spark import checks
from commdet_spark.engines.machine import HEAP_SETTINGS
from commdet_spark.engines.spark import launch
from commdet_spark.errors import CommdetError, InputError, missing_extra

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

TASKS_SETTING = "spark.commdet.tasks"
_CONNECT_CORES: weakref.WeakKeyDictionary[SparkSession, int] = weakref.WeakKeyDictionary()
_REMEDIES = {
    r"No module named": "The executors lack this package or a dependency. Ship them as docs/cluster.md describes.",
    r"JAVA_GATEWAY_EXITED": "Check that JAVA_HOME, or else `java` on the PATH, is Java 17 or later.",
    r"No space left on device|Disk quota exceeded": "Free some space, or choose another --work-dir or output.",
    r"worker exited unexpectedly": "It may have run out of memory: `commdet estimate` says what an executor needs.",
}


def under_spark_submit() -> bool:
    return "PYSPARK_GATEWAY_PORT" in os.environ


def is_connect(spark: SparkSession) -> bool:
    return type(spark).__module__.startswith("pyspark.sql.connect")


def get_session(
    master: str | None = None, threads: int | None = None, spark: SparkSession | None = None
) -> SparkSession:
    """The caller's session if there is one, else a new one, on a local master unless told otherwise."""
    try:
        from pyspark.errors import PySparkRuntimeError
        from pyspark.sql import SparkSession
    except ImportError:
        raise missing_extra("The Spark engine", "pyspark", "spark", "use --engine local") from None

    builder = SparkSession.builder
    if spark is None and master and master.startswith("sc://"):
        return _connect(builder.remote(master), "--master")
    with contextlib.suppress(PySparkRuntimeError):  # unlike getActiveSession, this finds that of another thread
        spark = spark or SparkSession.active()
    if spark is None and master is None and "SPARK_REMOTE" in os.environ:
        spark = _connect(builder, "SPARK_REMOTE")
    if spark is None and under_spark_submit():
        with _explained("Spark did not start"):
            spark = builder.getOrCreate()
    if spark is not None:
        actual = spark.conf.get("spark.master", None) if master else None
        if master and master != actual and not (master.startswith("sc://") and is_connect(spark)):
            raise InputError(
                f"--master is {master}, but Spark is already running on {actual}. Leave it out, or give it to "
                "spark-submit, before the name of the job."
            )
        return spark
    master = master or f"local[{threads or '*'}]"
    launch.check_master(master)
    launch.check_installation()
    if master.startswith("local"):
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        for name, _, value in HEAP_SETTINGS:
            builder = builder.config(f"spark.executorEnv.{name}", value)
    builder = builder.master(master).appName("commdet").config("spark.ui.showConsoleProgress", "false")
    try:
        with _explained("Spark did not start"):
            return builder.getOrCreate()
    except CommdetError as error:
        # spark-submit exits at a master that it does not know, and only its own log says why.
        if not launch.is_built_in(master) and re.search("Could not parse Master URL|JAVA_GATEWAY_EXITED", str(error)):
            raise InputError(
                f"{launch.bad_master(master)} If it is a plug-in's, Spark's log above has the cause."
            ) from error
        raise


def _connect(builder: SparkSession.Builder, setting: str) -> SparkSession:
    with _explained("Spark Connect did not start"):
        try:
            return builder.getOrCreate()
        except ImportError as error:
            raise missing_extra("Spark Connect", "the packages of pyspark[connect]", "connect") from error
        except ValueError as error:  # the URL is not repeated, as it may hold a token
            raise InputError(
                f"{setting} is no URL of Spark Connect. "
                "Write it as sc://HOST:PORT/;NAME=VALUE, where only the host is required."
            ) from error


def task_slots(spark: SparkSession) -> int:
    """How many tasks a job has: one a core, since each carries a fixed cost and scratch space for all nodes."""
    with _explained("Spark does not answer"):
        if chosen := spark.conf.get(TASKS_SETTING, None):
            with contextlib.suppress(InputError):  # which would call it a flag
                return checks.whole(TASKS_SETTING, chosen)
            raise InputError(
                f"The Spark setting {TASKS_SETTING} must be a whole number from 1 up, not {chosen!r}. "
                "Correct it, or leave it out for one task a core."
            )
        if not is_connect(spark):
            return spark.sparkContext.defaultParallelism
        if spark not in _CONNECT_CORES:  # a client cannot ask, but a range has one partition for each core
            partitions = spark.range(1 << 16).selectExpr("spark_partition_id() as partition")
            _CONNECT_CORES[spark] = partitions.selectExpr("max(partition) + 1").collect()[0][0]
        return _CONNECT_CORES[spark]


@contextlib.contextmanager
def described(spark: SparkSession, description: str) -> Iterator[None]:
    """Name the jobs started inside in the UI, cancel them on an interrupt, and turn their failure into a message."""
    naming = _tagged if is_connect(spark) else _titled
    with _explained(f"A Spark job failed ({description})"), naming(spark, description):
        yield


@contextlib.contextmanager
def _titled(spark: SparkSession, description: str) -> Iterator[None]:
    context: Any = spark.sparkContext
    tag = f"commdet-{uuid.uuid4().hex}"
    before = context.getLocalProperty("spark.job.description")
    context.setJobDescription(description)
    context.addJobTag(tag)
    finished = False
    try:
        yield
        finished = True
    finally:
        with contextlib.suppress(Exception):  # the JVM may be gone, and that error is the one to show
            if not finished:
                context.cancelJobsWithTag(tag)
            context.removeJobTag(tag)
            context.setLocalProperty("spark.job.description", before)


@contextlib.contextmanager
def _tagged(spark: SparkSession, description: str) -> Iterator[None]:
    """A Connect client cannot describe its jobs, but the server shows their tags."""
    tag = f"{description.replace(',', '')} #{uuid.uuid4().hex[:8]}"
    spark.addTag(tag)
    try:
        yield
    except BaseException as error:
        if not isinstance(error, Exception):  # an interrupt; after a failure the server has stopped, or is gone
            with contextlib.suppress(Exception):
                spark.interruptTag(tag)
        raise
    finally:
        spark.removeTag(tag)


@contextlib.contextmanager
def _explained(what: str) -> Iterator[None]:
    from pyspark.errors import PySparkException

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")  # we pass it only Arrow
            yield
    except Exception as error:
        # By name, as a client of Connect may have no py4j. A JVM that dies can also show as a broken socket.
        from_jvm = type(error).__module__.startswith("py4j") or isinstance(error, ConnectionError | EOFError)
        if not from_jvm and not isinstance(error, PySparkException):
            raise
        cause = _cause(error).rstrip(".")
        remedy = next((f" {remedy}" for sign, remedy in _REMEDIES.items() if re.search(sign, cause)), "")
        raise CommdetError(f"{what}: {cause}.{remedy}") from error


def _cause(error: Exception) -> str:
    """The line of a JVM or worker traceback that says what went wrong."""
    try:
        text = str(error)
    except Exception:  # py4j asks the JVM for the text
        text = ""
    found = re.findall(r"^(?:Caused by: |: )?([\w.]*(?:Error|Exception): .*)$", text, re.MULTILINE)
    return str(found[-1]) if found else text.strip().partition("\n")[0] or "the connection to the JVM was lost"


def is_on_this_machine(spark: SparkSession) -> bool:
    return not is_connect(spark) and re.fullmatch(r"local(\[.*\])?", spark.sparkContext.master or "") is not None
