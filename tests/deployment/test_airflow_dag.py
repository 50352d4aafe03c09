"""The daily DAG on real Airflow 3, through a real spark-submit."""

import json
import os
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pyarrow as pa
import pytest
from deployment_support import (
    BLOCK_EDGES,
    DETECT_JOB,
    ROOT,
    contents,
    environment,
    labels_in,
    local_labels,
    make_environment,
    planted,
    run,
    summary_in,
    write_parts,
)

pytestmark = pytest.mark.spark

FIRST, SECOND = "2025-03-01", "2025-03-02"

# Notes each call. Once `sabotage` exists, the next job gets a master that is no URL, and so fails in Spark itself.
SPARK_SUBMIT = """#!/bin/sh
echo "$@" >> "{folder}/submitted"
if rm "{folder}/sabotage" 2> /dev/null; then shift 2; set -- --master nowhere "$@"; fi
exec "{real}" "$@"
"""


class Airflow:
    def __init__(self, folder):
        self.folder = folder
        self.results = folder / "results"
        self.python = make_environment("airflow")
        (folder / "bin").mkdir()
        real = Path(sys.executable).with_name("spark-submit")
        (folder / "bin/spark-submit").write_text(SPARK_SUBMIT.format(folder=folder, real=real))
        (folder / "bin/spark-submit").chmod(0o755)
        (folder / "submitted").touch()
        (folder / "spark.properties").write_text("spark.ui.enabled false\n")
        self.settings = {
            "edges": f"{folder}/edges/date={{day}}",
            "results": str(self.results),
            "job": str(DETECT_JOB),
            "spark_properties": str(folder / "spark.properties"),
            "arguments": ["--block-edges", BLOCK_EDGES, "--work-dir", str(folder / "work"), "--warm-start"],
            "min_modularity": 0.3,
        }
        self.command("-m", "airflow", "db", "migrate")

    def command(self, *arguments, status=0, **settings):
        variables = environment(
            AIRFLOW_HOME=self.folder / "home",
            AIRFLOW__CORE__DAGS_FOLDER=ROOT / "jobs",
            AIRFLOW__CORE__LOAD_EXAMPLES=False,
            AIRFLOW__CORE__DEFAULT_TASK_RETRY_DELAY=1,
            AIRFLOW__METRICS__STATSD_ON=False,
            AIRFLOW__METRICS__OTEL_ON=False,
            AIRFLOW__TRACES__OTEL_ON=False,
            AIRFLOW__USAGE_DATA_COLLECTION__ENABLED=False,
            SCARF_ANALYTICS=False,
            DO_NOT_TRACK=1,
            AIRFLOW_CONN_SPARK_DEFAULT=json.dumps({"conn_type": "spark", "host": "local[2]"}),
            AIRFLOW_VAR_COMMDET=json.dumps(self.settings | settings),
        )
        variables["PATH"] = f"{self.folder / 'bin'}{os.pathsep}{variables['PATH']}"
        return run(self.python, *arguments, status=status, env=variables, cwd=self.folder)

    def deliver(self, day, edges):
        folder = write_parts(edges, self.folder / f"edges/date={day}")
        (folder / "_SUCCESS").touch()

    def run_day(self, day, status=0, **settings):
        """Each task's state and number of tries."""
        self.log = self.command("-m", "airflow", "dags", "test", "daily_communities", day, status=status, **settings)
        with closing(sqlite3.connect(self.folder / "home/airflow.db")) as database:
            rows = database.execute(
                "select task_id, state, try_number from task_instance"
                " where run_id = (select run_id from dag_run order by id desc limit 1)"
            )
            return {task: (state, tries) for task, state, tries in rows}

    def submissions(self):
        return (self.folder / "submitted").read_text().splitlines()

    def published(self, day=None):
        pointer = self.results / day / "published.json" if day else self.results / "latest.json"
        return Path(json.loads(pointer.read_text())["result"])


@pytest.fixture(scope="module")
def airflow(tmp_path_factory):
    """Two days have run. The second has a new community, the largest of all, and its first try failed."""
    airflow = Airflow(tmp_path_factory.mktemp("airflow"))
    star = pa.table({"src": [-1] * 300, "dst": range(-301, -1)})
    airflow.deliver(FIRST, planted())
    airflow.deliver(SECOND, pa.concat_tables([planted(), star]))
    airflow.first_states = airflow.run_day(FIRST)
    (airflow.folder / "sabotage").touch()
    airflow.second_states = airflow.run_day(SECOND)
    return airflow


@pytest.mark.integration
def test_two_dates_and_a_retry(airflow):
    once = dict.fromkeys(["wait_for_edges", "plan", "detect", "check", "publish"], ("success", 1))
    assert airflow.first_states == once
    assert airflow.second_states == once | {"detect": ("success", 2)}
    flags = [("--resume" in line, "--warm-start" in line) for line in airflow.submissions()[:3]]
    assert flags == [(True, False), (True, True), (True, True)]
    assert summary_in(airflow.published(FIRST))["engine"] == "spark"
    assert labels_in(airflow.published(FIRST)) == local_labels(planted())
    assert airflow.published() == airflow.published(SECOND)
    assert not (airflow.folder / "work").exists()


@pytest.mark.integration
def test_communities_keep_their_ids_from_the_day_before(airflow):
    first, second = labels_in(airflow.published(FIRST)), labels_in(airflow.published(SECOND))
    assert sum(second[node] == community for node, community in first.items()) > 0.95 * len(first)
    assert second[-1] > max(first.values())
    assert (airflow.published(SECOND) / "changes").is_dir()


@pytest.mark.integration
def test_a_finished_day_is_not_computed_again(airflow):
    before, submitted = contents(airflow.results), airflow.submissions()
    states = airflow.run_day(FIRST)
    assert (states["detect"][0], states["publish"][0]) == ("skipped", "success")
    assert airflow.submissions() == submitted
    assert contents(airflow.results) == before  # so latest.json still names the second day


@pytest.mark.slow
def test_a_changed_day_is_computed_again_and_published_only_if_it_passes(airflow):
    day = "2025-02-01"
    airflow.deliver(day, planted(seed=1))
    airflow.run_day(day)
    good = airflow.published(day)
    before = contents(good)

    airflow.deliver(day, planted(mixing=1.0))
    states = airflow.run_day(day, status=1)
    assert (states["detect"], states["check"]) == (("success", 1), ("failed", 1))
    assert "below 0.3" in airflow.log.stdout + airflow.log.stderr
    assert airflow.published(day) == good
    assert contents(good) == before

    states = airflow.run_day(day, arguments=[*airflow.settings["arguments"], "--algorithm", "leiden"], min_modularity=0)
    assert states["detect"] == ("success", 1)
    assert summary_in(airflow.published(day))["algorithm"] == "leiden"
    assert airflow.published() == airflow.published(SECOND)
