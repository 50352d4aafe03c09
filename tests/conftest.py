import os
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

# The tests' JVMs live too briefly to gain from the optimising compiler, which would take a core from their work.
os.environ.setdefault("JDK_JAVA_OPTIONS", "-XX:TieredStopAtLevel=1")


def need(available, reason):
    """Skip without a part that a laptop may lack. CI has them all, so there its absence is a failure."""
    if not available:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("COMMDET_DATA")
    need(folder and Path(folder, "graphs").is_dir(), "COMMDET_DATA does not name a folder of benchmark graphs")
    return Path(folder)


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    need(find_spec("pyspark") and (shutil.which("java") or os.environ.get("JAVA_HOME")), "Spark needs pyspark and Java")
    from pyspark.sql import SparkSession

    os.environ["PYSPARK_PYTHON"] = sys.executable
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    session = (
        SparkSession.builder.master("local[2]")
        .config("spark.ui.enabled", "false")
        .config("spark.ui.showConsoleProgress", "false")
        .config("spark.sql.shuffle.partitions", "2")
        .config("spark.commdet.tasks", "2")  # the tests' blocks are so small that a task for each would take minutes
        .config("spark.sql.warehouse.dir", str(tmp_path_factory.mktemp("warehouse")))
        .getOrCreate()
    )
    yield session
    session.stop()
