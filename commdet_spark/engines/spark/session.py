"""Finding or starting a SparkSession, and using it without changing it."""

from __future__ import annotations

import contextlib
import functools
import io
import os
import re
import sys
import uuid
import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from commdet_spark import checks, redaction, stopping
from commdet_spark.engines.machine import HEAP_SETTINGS, is_tuned
from commdet_spark.engines.spark import launch
from commdet_spark.errors import CommdetError, InputError, missing_extra
from commdet_spark.storage.spark import Settings, active_session, setting, under_spark_submit
from commdet_spark.storage.spark import is_connect as is_connect

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

START_SECONDS = 20  # a context that is cut off as it starts blocks the next one, but a cluster's queue may take hours
TASKS_SETTING = "spark.commdet.tasks"
# An executor's JVM mostly passes bytes on, and would spend half its time optimising code that seldom runs. A loop that
# is truly hot, as in Spark's Parquet reader, still reaches these counts within moments.
LATE_OPTIMISING = (
    "-XX:Tier4InvocationThreshold=300000 -XX:Tier4MinInvocationThreshold=100000 "
    "-XX:Tier4CompileThreshold=1000000 -XX:Tier4BackEdgeThreshold=2000000"
)
COMMANDS_DEFAULTS = {
    "spark.executor.defaultJavaOptions": LATE_OPTIMISING,
    "spark.sql.execution.arrow.maxBytesPerBatch": "1m",  # which stays in the processor's cache
    "spark.sql.adaptive.enabled": "false",  # it has nothing to choose here, and makes three jobs of each exchange
    "spark.shuffle.compress": "false",  # the rows are packed already
    "spark.broadcast.compress": "false",
    "spark.shuffle.file.buffer": "256k",
    "spark.buffer.size": str(1 << 19),
    "spark.cleaner.periodicGC.interval": "2min",  # only then are the files of a finished shuffle removed
}
_ASKING_FOR_CONNECT = ("SPARK_CONNECT_MODE", "SPARK_API_MODE", "SPARK_REMOTE", "SPARK_LOCAL_REMOTE")
_REMEDIES = {
    r"No module named|Can't get attribute|An executor has commdet": (
        "The executors lack this package or a dependency. Ship them as docs/cluster.md describes."
    ),
    r"JAVA_GATEWAY_EXITED": "Check that JAVA_HOME, or else `java` on the PATH, is Java 17 or later.",
    r"Cannot run program|PYTHON_VERSION_MISMATCH|has different version": (
        "The executors need the driver's version of Python. Set spark.pyspark.python as docs/cluster.md describes."
    ),
    r"No space left on device|Disk quota exceeded": (
        "Free some space in the output, in --work-dir or on the executors' disks; `commdet estimate` says how much."
    ),
    r"spark\.driver\.maxResultSize": "Raise that setting.",
    r"CacheMissError": (
        "Part of the input had to be read again, after Spark lost it, and was not the same. Run again on an input that "
        "does not change; write a DataFrame to files first if it may differ each time."
    ),
    r"Java heap space": "Raise spark.driver.memory and spark.executor.memory, or the heap of a Connect server.",
    r"worker exited unexpectedly": "It may have run out of memory: `commdet estimate` says what an executor needs.",
}


def get_session(
    master: str | None = None, threads: int | None = None, spark: SparkSession | None = None, disk: str | None = None
) -> SparkSession:
    """The caller's session if there is one, else a new one, on a local master unless told otherwise.

    A new local master keeps its data in the folder `disk`, if one is given.
    """
    try:
        from pyspark.sql import SparkSession
    except ImportError:
        raise missing_extra("The Spark engine", "pyspark", "spark", "use --engine local") from None

    builder = SparkSession.builder
    for address in filter(None, [master, os.environ.get("SPARK_REMOTE")]):
        redaction.remember(address)
    if spark is None and master and master.startswith("sc://"):
        return _connect(builder.remote(master), "--master")
    spark = spark or active_session()
    if spark is None and master is None and "SPARK_REMOTE" in os.environ:
        spark = _connect(builder, "SPARK_REMOTE")
    if spark is None and under_spark_submit():
        with _explained("Spark did not start"):
            spark = _start({})
    if spark is not None:
        actual = setting(spark, "spark.master") if master else None
        if master and master != actual and not (master.startswith("sc://") and is_connect(spark)):
            raise InputError(
                f"--master is {master}, but Spark is already running on {actual}. Leave it out, or give it to "
                "spark-submit, before the name of the job."
            )
        return spark
    master = master or f"local[{threads or '*'}]"
    launch.check_master(master)
    launch.check_installation()
    settings = {"spark.master": master, "spark.app.name": "commdet", "spark.ui.showConsoleProgress": "false"}
    if master.startswith("local"):
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        settings |= {f"spark.executorEnv.{name}": str(value) for name, _, value in HEAP_SETTINGS}
        settings |= {"spark.local.dir": disk} if disk else {}
    try:
        with _explained("Spark did not start"):
            return _start(settings)
    except CommdetError as error:
        # spark-submit exits at a master that it does not know, and only its own log says why.
        if not launch.is_built_in(master) and re.search("Could not parse Master URL|JAVA_GATEWAY_EXITED", str(error)):
            raise InputError(
                f"{launch.bad_master(master)} If it is a plug-in's, Spark's log above has the cause."
            ) from error
        raise


def _start(settings: dict[str, Any]) -> Any:
    from pyspark.sql import SparkSession

    with stopping.shielded(START_SECONDS):
        try:
            if not find_spec("pyspark_connect") and not any(one.startswith(_ASKING_FOR_CONNECT) for one in os.environ):
                _start_context(settings)
                stopping.take_signals_back()  # from pyspark, before the seconds that the session takes
            return SparkSession.builder.config(map=settings).getOrCreate()
        finally:
            stopping.take_signals_back()


def _start_context(settings: dict[str, Any]) -> None:
    """A command owns its session, and so tunes it."""
    from pyspark import SparkConf, SparkContext

    given = list(settings.items())
    SparkContext._ensure_initialized(conf=SparkConf().setAll(given))  # only the JVM knows spark-defaults.conf
    conf = SparkConf().setAll(given)
    for name, value in COMMANDS_DEFAULTS.items() if is_tuned() else ():
        conf.setIfMissing(name, value)
    SparkContext.getOrCreate(conf)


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


def _bytes_in(size: str | None) -> int | None:
    """A size as Spark writes it. None for no limit."""
    found = re.fullmatch(r"(\d+)([kmgtp]?)b?", (size or "").strip().lower())
    return (int(found[1]) << 10 * " kmgtp".index(found[2] or " ") or None) if found else None


def collect_bytes(spark: SparkSession) -> int:
    """How much one job may bring to the driver, whose heap is 1 GB unless the user has raised it."""
    return min((_bytes_in(setting(spark, "spark.driver.maxResultSize")) or 1 << 30) // 2, 1 << 27)


def row_bytes(spark: SparkSession, in_parquet: bool) -> int:
    """Large rows are quick. But Parquet, and Python before Spark 4.1, get thousands at once, whatever their size."""
    has_limit = tuple(map(int, re.findall(r"\d+", spark.version)[:2])) >= (4, 1)
    return 1 << 16 if has_limit and not in_parquet else 1 << 13


def encrypts(spark: SparkSession) -> bool:
    return (setting(spark, "spark.io.encryption.enabled") or "").strip().lower() == "true"


def may_persist(spark: SparkSession) -> bool:
    """A serverless Spark refuses, and only a client of Connect can meet one."""
    from pyspark.errors import AnalysisException, UnsupportedOperationException

    with _explained("Spark does not answer"):
        try:
            return not is_connect(spark) or spark.range(0, 0, 7).persist().unpersist() is not None
        except (AnalysisException, UnsupportedOperationException):
            return False


def most_tasks(spark: SparkSession) -> int | None:
    """The user's limit on the tasks of a job. Without one, there is a task for each block."""
    with _explained("Spark does not answer"):
        if not (chosen := setting(spark, TASKS_SETTING)):
            return None
    with contextlib.suppress(InputError):  # which would call it a flag
        return checks.integer(TASKS_SETTING, chosen)
    raise InputError(
        f"The Spark setting {TASKS_SETTING} must be a whole number from 1 up, not {chosen!r}. "
        "Correct it, or leave it out for one task a block."
    )


def running_cores(spark: SparkSession) -> int:
    """How many tasks can run at once."""
    with _explained("Spark does not answer"):
        if not is_connect(spark):
            context: Any = spark.sparkContext
            # spark.default.parallelism is often set to a multiple of the cores.
            with contextlib.suppress(Exception):
                scala = context._jsc.sc()
                if cores := scala.maxNumConcurrentTasks(scala.resourceProfileManager().defaultResourceProfile()):
                    return int(cores)
            return int(context.defaultParallelism)
        # A client cannot ask, but a range has one partition for each core. Planning it is enough.
        with contextlib.redirect_stdout(io.StringIO()) as plan:
            spark.range(1 << 20).explain()
        return int(found[1]) if (found := re.search(r"splits=(\d+)", plan.getvalue())) else 1


@contextlib.contextmanager
def described(spark: SparkSession, description: str) -> Iterator[None]:
    """Name the jobs started inside in the UI, cancel them on an interrupt, and turn their failure into a message."""
    stopping.check()
    description = redaction.masked(description)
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
    try:
        yield
    except BaseException as error:
        with contextlib.suppress(Exception):  # the JVM may be gone, and that error is the one to show
            if is_tuned() and not isinstance(error, Exception):  # each cancelled task would warn of its block
                context.setLogLevel("ERROR")
            context.cancelJobsWithTag(tag)
        raise
    finally:
        with contextlib.suppress(Exception):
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
    # The last cause of a program that does not start has only the error's number, and the one before names the program.
    found = re.findall(r"^(?:Caused by: |: )?([\w.]*(?:Error|Exception): (?!error=\d).*)$", text, re.MULTILINE)
    return str(found[-1]) if found else text.strip().partition("\n")[0] or "the connection to the JVM was lost"


def is_on_this_machine(spark: SparkSession) -> bool:
    return not is_connect(spark) and re.fullmatch(r"local(\[.*\])?", spark.sparkContext.master or "") is not None


def driver_is_remote(spark: SparkSession) -> bool:
    """Whether this process runs in a container of the cluster, whose disk goes when the application ends."""
    return not is_connect(spark) and is_cluster_mode(functools.partial(setting, spark))


def is_cluster_mode(given: Settings) -> bool:
    """Kubernetes starts the driver's pod with a second spark-submit, which is in client mode."""
    is_in_pod = (given("spark.kubernetes.submitInDriver") or "").lower() == "true"
    return is_in_pod or given("spark.submit.deployMode") == "cluster"
