"""What storage takes from Spark: the active session, its settings, and the driver's JVM."""

from __future__ import annotations

import contextlib
import functools
import os
import shutil
import sys
from collections.abc import Callable
from typing import Any

from commdet_spark.errors import InputError

Settings = Callable[[str], str | None]


def active_session() -> Any:
    """The running session of either kind, or None. Without one, pyspark is not even imported."""
    for module in ("pyspark.sql.connect.session", "pyspark.sql.session"):
        if module in sys.modules:
            from pyspark.errors import PySparkRuntimeError

            with contextlib.suppress(PySparkRuntimeError):  # no session of this kind
                return sys.modules[module].SparkSession.active()
    return None


def is_connect(session: Any) -> bool:
    return type(session).__module__.startswith("pyspark.sql.connect")


def under_spark_submit() -> bool:
    return "PYSPARK_GATEWAY_PORT" in os.environ


def settings() -> Settings:
    """Look settings up in the running session or, before there is one, in what spark-submit was given."""
    if (session := active_session()) is not None:
        return functools.partial(setting, session)
    if under_spark_submit():
        conf = jvm().SparkConf()
        return lambda name: conf.get(name, None)
    return lambda name: None


def hadoop_settings() -> Settings:
    """Hadoop's settings as Spark has them: with core-site.xml, unless only a Connect server reads that."""
    session, of_spark = active_session(), settings()
    has_jvm = under_spark_submit() if session is None else not is_connect(session)
    of_hadoop = hadoop_configuration(session) if has_jvm else {}
    return lambda name: of_spark(f"spark.hadoop.{name}") or of_hadoop.get(name)


def setting(session: Any, name: str) -> str | None:
    from pyspark.errors import AnalysisException

    try:
        return session.conf.get(name, None)
    except AnalysisException:  # Databricks' serverless Spark refuses most names, even with a default
        return None


def jvm() -> Any:
    """The driver's JVM, which is started if there is none. That starts no application."""
    try:
        from pyspark import SparkContext
        from pyspark.errors import PySparkRuntimeError
    except ImportError:
        raise InputError('pyspark is not installed; run `pip install ".[spark]"` in a clone of commdet-spark') from None

    no_java = InputError("Spark's JVM did not start; check that JAVA_HOME, or else `java`, is Java 17 or later")
    if SparkContext._gateway is None and not under_spark_submit():
        home = os.environ.get("JAVA_HOME")
        if not shutil.which("java", path=os.path.join(home, "bin") if home else None):
            raise no_java
    try:
        SparkContext._ensure_initialized()
    except (PySparkRuntimeError, OSError) as error:
        raise no_java from error
    return SparkContext._jvm


def hadoop_configuration(session: Any) -> Any:
    """That of a classic session, or without one what a new session would get."""
    if session is not None:
        return session._jsparkSession.sessionState().newHadoopConf()
    return jvm().org.apache.spark.deploy.SparkHadoopUtil.get().newConfiguration(jvm().SparkConf())
