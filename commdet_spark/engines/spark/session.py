"""Finding or starting a SparkSession, and using it without changing it."""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import sys
import uuid
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from commdet_spark.errors import CommdetError, InputError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

CONNECT_TASKS = 16  # a Connect client cannot ask how many cores there are
TASKS_SETTING = "spark.commdet.tasks"


def under_spark_submit() -> bool:
    return "PYSPARK_GATEWAY_PORT" in os.environ


def is_connect(spark: SparkSession) -> bool:
    return type(spark).__module__.startswith("pyspark.sql.connect")


def get_session(master: str | None = None, threads: int | None = None) -> SparkSession:
    """The caller's session if there is one, else a new one, on a local master unless told otherwise."""
    try:
        from pyspark.sql import SparkSession
    except ImportError:
        raise InputError("The Spark engine needs pyspark. Install the extra `spark`, or use --engine local.") from None

    builder = SparkSession.builder
    if master and master.startswith("sc://"):
        return builder.remote(master).getOrCreate()
    if (active := SparkSession.getActiveSession()) is not None:
        return active
    if under_spark_submit() or (master is None and "SPARK_REMOTE" in os.environ):
        return builder.getOrCreate()
    if not shutil.which("java") and "JAVA_HOME" not in os.environ:
        raise InputError("The Spark engine needs Java 17 or later. Install it or set JAVA_HOME, or use --engine local.")
    master = master or f"local[{threads or '*'}]"
    if master.startswith("local"):
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    return builder.master(master).appName("commdet").config("spark.ui.showConsoleProgress", "false").getOrCreate()


def task_slots(spark: SparkSession) -> int:
    """How many tasks a job has: one a core, since each carries a fixed cost and scratch space for all nodes."""
    if chosen := spark.conf.get(TASKS_SETTING, None):
        return max(int(chosen), 1)
    return CONNECT_TASKS if is_connect(spark) else spark.sparkContext.defaultParallelism


@contextlib.contextmanager
def described(spark: SparkSession, description: str) -> Iterator[None]:
    """Name the jobs started inside in the UI, cancel them on an interrupt, and turn their failure into a message."""
    from py4j.protocol import Py4JError
    from pyspark.errors import PySparkException

    context: Any = None if is_connect(spark) else spark.sparkContext
    tag = f"commdet-{uuid.uuid4().hex}"
    if context:
        before = context.getLocalProperty("spark.job.description")
        context.setJobDescription(description)
        context.addJobTag(tag)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")  # we pass it only Arrow
            yield
    except (Py4JError, PySparkException) as error:
        raise CommdetError(f"A Spark job failed ({description}): {_cause(error)}") from error
    finally:
        if context:
            with contextlib.suppress(Exception):  # the JVM may be gone, and that error is the one to show
                if sys.exc_info()[0] is not None:
                    context.cancelJobsWithTag(tag)
                context.removeJobTag(tag)
                context.setLocalProperty("spark.job.description", before)


def _cause(error: Exception) -> str:
    """The line of a JVM or worker traceback that says what went wrong."""
    text = str(error)
    found = re.findall(r"^(?:Caused by: |: )?[\w.]*(?:Error|Exception): .*$", text, re.MULTILINE)
    return str(found[-1]) if found else text.strip().partition("\n")[0]


def is_on_this_machine(spark: SparkSession) -> bool:
    return not is_connect(spark) and re.fullmatch(r"local(\[.*\])?", spark.sparkContext.master) is not None
