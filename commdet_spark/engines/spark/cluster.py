"""What a session's cluster is like: its limits, what it allows, and where its driver runs."""

from __future__ import annotations

import contextlib
import functools
import io
import re
from typing import TYPE_CHECKING, Any

from commdet_spark import checks
from commdet_spark.engines.spark.jobs import explained
from commdet_spark.errors import InputError
from commdet_spark.storage.spark import Settings, is_connect, setting

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

TASKS_SETTING = "spark.commdet.tasks"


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

    with explained("Spark does not answer"):
        try:
            return not is_connect(spark) or spark.range(0, 0, 7).persist().unpersist() is not None
        except (AnalysisException, UnsupportedOperationException):
            return False


def most_tasks(spark: SparkSession) -> int | None:
    """The user's limit on the tasks of a job. Without one, there is a task for each block."""
    with explained("Spark does not answer"):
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
    with explained("Spark does not answer"):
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


def is_on_this_machine(spark: SparkSession) -> bool:
    return not is_connect(spark) and re.fullmatch(r"local(\[.*\])?", spark.sparkContext.master or "") is not None


def driver_is_remote(spark: SparkSession) -> bool:
    """Whether this process runs in a container of the cluster, whose disk goes when the application ends."""
    return not is_connect(spark) and is_cluster_mode(functools.partial(setting, spark))


def is_cluster_mode(given: Settings) -> bool:
    """Kubernetes starts the driver's pod with a second spark-submit, which is in client mode."""
    is_in_pod = (given("spark.kubernetes.submitInDriver") or "").lower() == "true"
    return is_in_pod or given("spark.submit.deployMode") == "cluster"
