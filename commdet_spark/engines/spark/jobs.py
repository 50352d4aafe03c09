"""Naming a run's jobs in Spark's UI, cancelling them, and turning their failures into messages."""

from __future__ import annotations

import contextlib
import re
import uuid
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from commdet_spark import redaction, stopping
from commdet_spark.engines.tuning import is_tuned
from commdet_spark.errors import CommdetError
from commdet_spark.storage.spark import is_connect

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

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


@contextlib.contextmanager
def described(spark: SparkSession, description: str) -> Iterator[None]:
    """Name the jobs started inside in the UI, cancel them on an interrupt, and turn their failure into a message."""
    stopping.check()
    description = redaction.masked(description)
    naming = _tagged if is_connect(spark) else _titled
    with explained(f"A Spark job failed ({description})"), naming(spark, description):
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
def explained(what: str) -> Iterator[None]:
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
