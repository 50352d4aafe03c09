"""A Spark that cannot start says why. No test here starts a JVM or opens a connection."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from commdet_spark import CommdetError, InputError
from commdet_spark.engines.spark import cluster, jobs, launch, session


@pytest.mark.parametrize(
    "master",
    [
        *("local", "local[2]", "local[*]", "local[4, 3]", "local-cluster[2, 1, 1024]", "yarn", "k8s://https://h:443"),
        *("spark://h:7077", "spark://a:1,b:2", "spark://[::1]:7077", "nomad", "armada://h:1", "local://armada://h"),
    ],
)
def test_what_may_be_a_master_is_left_to_spark(master):
    launch.check_master(master)


@pytest.mark.parametrize(
    "master",
    ["locall", "lokal[2]", "Local", "local[0]", "local[2", "local(2)", "local4", "yran", "spark://h", "h:7077", " "],
)
def test_a_slip_in_a_master_is_refused(master):
    with pytest.raises(InputError, match=r"is no master that Spark knows\. Give local, "):
        launch.check_master(master)


@pytest.mark.parametrize(
    ("flags", "variables", "message"),
    [
        ("--master locall", {}, "--master 'locall' is no master"),
        ("--engine spark", {"JAVA_HOME": "/nonexistent"}, "JAVA_HOME is /nonexistent, which has no bin/java."),
        ("--engine spark", {"JAVA_HOME": "", "SPARK_HOME": "/nonexistent"}, "SPARK_HOME is /nonexistent"),
        ("--master sc://127.0.0.1/path", {}, "--master is no URL of Spark Connect"),
    ],
)
def test_the_command_ends_with_one_message(flags, variables, message, tmp_path):
    pytest.importorskip("pyspark")
    if "sc://" in flags:
        pytest.importorskip("grpc")
    (tmp_path / "edges.csv").write_text("src,dst\n1,2\n")
    command = [sys.executable, "-m", "commdet_spark", "detect", "edges.csv", "-o", "out", *flags.split()]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 2 and message in done.stderr
    assert not any(word in done.stderr for word in ("Traceback", "Exception", "Warning", "pandas"))


def test_connect_without_its_packages_names_the_extra():
    pytest.importorskip("pyspark")

    def without_grpc():
        raise ImportError("grpc")

    with pytest.raises(InputError, match=r'pip install "\.\[connect\]"'):
        session._connect(SimpleNamespace(getOrCreate=without_grpc), "--master")


@pytest.mark.parametrize("value", ["0", "many"])
def test_a_bad_setting_is_not_called_a_flag(value):
    pytest.importorskip("pyspark")
    with pytest.raises(InputError, match=r"^The Spark setting spark\.commdet\.tasks must be a whole number"):
        cluster.most_tasks(SimpleNamespace(conf={cluster.TASKS_SETTING: value}))


@pytest.mark.parametrize(
    ("master", "kind", "remedy"), [("nowhere", InputError, "Give local, "), ("local", CommdetError, "JAVA_HOME")]
)
def test_a_jvm_that_exits_gets_a_remedy(master, kind, remedy, monkeypatch):
    errors, sql = pytest.importorskip("pyspark.errors"), pytest.importorskip("pyspark.sql")

    def exits(*_, **__):
        raise errors.PySparkRuntimeError("[JAVA_GATEWAY_EXITED] Java gateway process exited.")

    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr(launch, "check_installation", lambda: None)
    monkeypatch.setattr(sql.SparkSession, "active", lambda: None)
    monkeypatch.setattr("pyspark.SparkContext._ensure_initialized", exits)
    with pytest.raises(CommdetError, match=remedy) as raised:
        session.get_session(master)
    assert raised.type is kind


@pytest.mark.parametrize("reason", ["error=2, No such file or directory", "error=13, Permission denied"])
def test_a_python_that_executors_cannot_start_is_named(reason):
    errors = pytest.importorskip("pyspark.errors")
    causes = [f'Cannot run program "./env/bin/python": {reason}', reason]
    trace = "".join(f"\n\tat java.lang.ProcessBuilder.start\nCaused by: java.io.IOException: {one}" for one in causes)
    explained = pytest.raises(CommdetError, match=r'"\./env/bin/python".* Set spark\.pyspark\.python')
    with explained, jobs.explained("A Spark job failed"):
        raise errors.PySparkRuntimeError(f"Job aborted due to stage failure{trace}")
