"""Finding or starting a SparkSession."""

from __future__ import annotations

import os
import re
import sys
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from commdet_spark import redaction, stopping
from commdet_spark.engines.spark import launch
from commdet_spark.engines.spark.jobs import explained
from commdet_spark.engines.tuning import HEAP_SETTINGS, is_tuned
from commdet_spark.errors import CommdetError, InputError, missing_extra
from commdet_spark.storage.spark import active_session, is_connect, setting, under_spark_submit

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

START_SECONDS = 20  # a context that is cut off as it starts blocks the next one, but a cluster's queue may take hours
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
        with explained("Spark did not start"):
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
        with explained("Spark did not start"):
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
    with explained("Spark Connect did not start"):
        try:
            return builder.getOrCreate()
        except ImportError as error:
            raise missing_extra("Spark Connect", "the packages of pyspark[connect]", "connect") from error
        except ValueError as error:  # the URL is not repeated, as it may hold a token
            raise InputError(
                f"{setting} is no URL of Spark Connect. "
                "Write it as sc://HOST:PORT/;NAME=VALUE, where only the host is required."
            ) from error
