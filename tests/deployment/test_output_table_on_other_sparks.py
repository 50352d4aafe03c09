"""The catalog's API differs between Spark 3.5 and 4, and between classic and Connect."""

import json
import sys

import pytest
from deployment_support import PROGRAMS, cluster, environment, make_environment, run

pytestmark = [pytest.mark.spark, pytest.mark.integration]

PROGRAM = PROGRAMS / "output_table.py"
EXPECTED = [[1, 2], "refused", ["a", "b"], [2], True, ["found"]]


def test_through_connect(tmp_path):
    with cluster("connect", tmp_path) as server:
        done = run(sys.executable, PROGRAM, env=environment(SPARK_REMOTE=server.url), cwd=tmp_path)
    assert json.loads(done.stdout.splitlines()[-1]) == EXPECTED


def test_on_spark_35(tmp_path):
    launcher = ["spark-submit", "--master", "local[1]", "--conf", "spark.ui.enabled=false"]
    done = run(*launcher, PROGRAM, env=environment(make_environment("spark35")), cwd=tmp_path)
    assert json.loads(done.stdout.splitlines()[-1]) == EXPECTED
