"""The daily DAG under a real Airflow 3 scheduler, through a real spark-submit."""

import contextlib
import json
import secrets
import sqlite3
import subprocess
import time
from pathlib import Path

import psutil
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from airflow_support import airflow_environment, listening, s3_server
from deployment_support import (
    BLOCK_EDGES,
    DETECT_JOB,
    MRLP,
    TIMEOUT,
    as_labels,
    contents,
    free_port,
    labels_in,
    local_labels,
    make_environment,
    planted,
    run,
    started,
    summary_in,
    write_parts,
)

pytestmark = pytest.mark.spark

DAG, FIRST = "daily_communities", "2025-03-01"
ALL_AT_ONCE = dict.fromkeys(["wait_for_edges", "plan", "detect", "check", "publish"], ("success", 1))
PRIVATE = "not-for-the-log"

# A managed cluster's own settings. The event log shows what each job was really given.
SPARK_DEFAULTS = """
spark.ui.enabled false
spark.log.level WARN
spark.eventLog.enabled true
spark.eventLog.dir {events}
spark.eventLog.compress false
spark.eventLog.rolling.enabled false
spark.test.kept default
spark.test.replaced default
"""
SPARK_PROPERTIES = f"""
spark.test.replaced  two words, {{{{ braces }}}} and a $dollar
spark.test.access.key {PRIVATE}
"""


class Airflow:
    def __init__(self, folder, s3_endpoint):
        self.folder = folder
        self.results = folder / "results"
        self.python = make_environment("airflow")
        self.port = free_port()
        self.servers = {}
        for name in ("conf", "events"):
            (folder / name).mkdir()
        (folder / "conf/spark-defaults.conf").write_text(SPARK_DEFAULTS.format(events=folder / "events"))
        (folder / "spark.properties").write_text(SPARK_PROPERTIES)
        self.settings = {
            "edges": f"{folder}/edges/date={{day}}",
            "results": str(self.results),
            "job": str(DETECT_JOB),
            "spark_properties": str(folder / "spark.properties"),
            "arguments": [*MRLP, "--block-edges", BLOCK_EDGES, "--work-dir", str(folder / "work"), "--warm-start"],
            "min_modularity": 0.3,
        }
        # Read at each look-up, so that a test can change the settings without a command.
        secrets_file = {"variables_file_path": str(folder / "variables.json")}
        self.variables = airflow_environment(
            folder,
            s3_endpoint,
            SPARK_CONF_DIR=folder / "conf",
            SPT_NOENV=1,  # or setting a process title wipes the variables by which a test knows its own processes
            AIRFLOW__CORE__EXECUTOR="LocalExecutor",
            AIRFLOW__CORE__PARALLELISM=2,
            AIRFLOW__CORE__DEFAULT_TASK_RETRY_DELAY=1,
            AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION=False,
            AIRFLOW__CORE__HOSTNAME_CALLABLE="socket.gethostname",
            AIRFLOW__API__HOST="127.0.0.1",
            AIRFLOW__API__PORT=self.port,
            AIRFLOW__API__BASE_URL=f"http://127.0.0.1:{self.port}",
            AIRFLOW__API_AUTH__JWT_SECRET=secrets.token_hex(32),
            AIRFLOW__SCHEDULER__SCHEDULER_IDLE_SLEEP_TIME=0.3,
            AIRFLOW__WORKERS__EXECUTION_API_TIMEOUT=120,  # on a busy machine, the first request would cost a try
            AIRFLOW__SECRETS__BACKEND="airflow.secrets.local_filesystem.LocalFilesystemBackend",
            AIRFLOW__SECRETS__BACKEND_KWARGS=json.dumps(secrets_file),
        )
        self.configure()
        self.command("db", "migrate")

    def configure(self, **settings):
        (self.folder / "variables.json").write_text(json.dumps({"commdet": json.dumps(self.settings | settings)}))

    def command(self, *arguments):
        return run(self.python, "-m", "airflow", *arguments, env=self.variables, cwd=self.folder)

    @contextlib.contextmanager
    def running(self):
        with contextlib.ExitStack() as stack:

            def start(name, *options):
                log = stack.enter_context((self.folder / f"{name}.log").open("w"))
                output = {"stdout": log, "stderr": subprocess.STDOUT}
                server = started(self.python, "-m", "airflow", name, *options, env=self.variables, **output)
                self.servers[name] = stack.enter_context(server)

            start("api-server")
            start("dag-processor")
            self.wait_for(lambda: listening(self.port))
            start("scheduler", "--skip-serve-logs")  # its log server can only listen on every interface
            yield

    def wait_for(self, condition):
        deadline = time.monotonic() + TIMEOUT
        while not (found := condition()):
            for name, server in self.servers.items():
                assert server.poll() is None, (self.folder / f"{name}.log").read_text()[-6000:]
            assert time.monotonic() < deadline, self.query("select run_id, task_id, state from task_instance")
            time.sleep(0.3)
        return found

    def query(self, statement, *values):
        with contextlib.closing(sqlite3.connect(self.folder / "home/airflow.db", timeout=60)) as database, database:
            return database.execute(statement, values).fetchall()

    def states(self, day):
        """Each task's state and number of tries."""
        rows = self.query(
            "select task_id, task.state, try_number from task_instance task join dag_run using (run_id)"
            " where date(logical_date) = ?",
            day,
        )
        return {task: (state, tries) for task, state, tries in rows}

    def log(self, day, task):
        [(run_id,)] = self.query("select run_id from dag_run where date(logical_date) = ?", day)
        folder = self.folder / f"home/logs/dag_id={DAG}/run_id={run_id}/task_id={task}"
        return "".join(file.read_text() for file in sorted(folder.glob("*.log")))

    def finish(self, day, outcome="success"):
        ended = "select state from dag_run where date(logical_date) = ? and state in ('success', 'failed')"
        found = self.wait_for(lambda: self.query(ended, day))
        states = self.states(day)
        assert found == [(outcome,)], [self.log(day, task)[-6000:] for task in states if states[task][0] == "failed"]
        return states

    def run_day(self, day, outcome="success", **settings):
        """Start the day's run, or clear it if it has one. Gives each task's state, and its tries since then."""
        self.configure(**settings)
        if before := self.states(day):
            self.command("tasks", "clear", DAG, "--start-date", day, "--end-date", day, "--yes")
        else:
            self.command("dags", "trigger", DAG, "--logical-date", day)
        after = self.finish(day, outcome)
        return {task: (state, tries - (before[task][1] if before else 0)) for task, (state, tries) in after.items()}

    def deliver(self, day, edges, table="edges"):
        folder = write_parts(edges, self.folder / table / f"date={day}")
        (folder / "_SUCCESS").touch()

    def submissions(self):
        return (self.folder / "submitted").read_text().splitlines()

    def published(self, day=None):
        pointer = self.results / day / "published.json" if day else self.results / "latest.json"
        return Path(json.loads(pointer.read_text())["result"])


def append_with_spark(spark, table, day, edges):
    from pyspark.sql.functions import lit

    source = write_parts(edges, table.with_name(f"source-{day}"))
    spark.read.parquet(str(source)).withColumn("date", lit(day)).write.partitionBy("date").parquet(str(table), "append")


@pytest.fixture(scope="module")
def s3():
    with s3_server() as server:
        yield server


@pytest.fixture(scope="module")
def airflow(tmp_path_factory, spark, s3):
    """Two days have run: an old one by a backfill, and then yesterday by the schedule.

    The first has a marker of its own, and the second only the table's. The second has a new community, the largest of
    all, and its first try failed.
    """
    airflow = Airflow(tmp_path_factory.mktemp("airflow"), s3[0])
    table = airflow.folder / "edges"
    with airflow.running():
        append_with_spark(spark, table, "2025-01-15", planted(seed=2))  # leaves a marker at the root
        airflow.deliver(FIRST, planted())
        [(airflow.second,)] = airflow.wait_for(lambda: airflow.query("select date(logical_date) from dag_run"))
        airflow.wait_for(lambda: airflow.query("select 1 from task_reschedule"))  # its sensor has looked in vain
        airflow.command("backfill", "create", "--dag-id", DAG, "--from-date", FIRST, "--to-date", FIRST)
        airflow.first_states = airflow.finish(FIRST)

        (airflow.folder / "sabotage").touch()
        star = pa.table({"src": [-1] * 300, "dst": range(-301, -1)})
        append_with_spark(spark, table, airflow.second, pa.concat_tables([planted(), star]))
        airflow.query("update task_reschedule set reschedule_date = end_date")  # saves up to a minute of waiting
        airflow.second_states = airflow.finish(airflow.second)
        yield airflow


@pytest.mark.integration
def test_two_dates_and_a_retry(airflow):
    assert airflow.first_states == ALL_AT_ONCE
    assert airflow.second_states == ALL_AT_ONCE | {"detect": ("success", 2)}
    flags = [("--resume" in line, "--warm-start" in line) for line in airflow.submissions()[:3]]
    assert flags == [(True, False), (True, True), (True, True)]
    assert summary_in(airflow.published(FIRST))["engine"] == "spark"
    assert labels_in(airflow.published(FIRST)) == local_labels(planted())
    assert airflow.published() == airflow.published(airflow.second)
    assert not (airflow.folder / "work").exists()


@pytest.mark.integration
def test_the_scheduled_run_waited_for_its_partition(airflow):
    assert f"date={airflow.second} does not exist" in airflow.log(airflow.second, "wait_for_edges")


@pytest.mark.integration
def test_communities_keep_their_ids_from_the_day_before(airflow):
    first, second = labels_in(airflow.published(FIRST)), labels_in(airflow.published(airflow.second))
    assert sum(second[node] == community for node, community in first.items()) > 0.95 * len(first)
    assert second[-1] > max(first.values())
    assert (airflow.published(airflow.second) / "changes").is_dir()


@pytest.mark.integration
def test_spark_properties_add_to_the_clusters_defaults(airflow):
    events = map(json.loads, min((airflow.folder / "events").glob("local-*")).read_text().splitlines())
    given = next(event["Spark Properties"] for event in events if "Spark Properties" in event)
    assert given["spark.test.kept"] == "default"
    assert given["spark.test.replaced"] == "two words, {{ braces }} and a $dollar"


@pytest.mark.integration
def test_a_secret_among_spark_properties_is_neither_logged_nor_stored(airflow):
    assert f"spark.test.access.key={PRIVATE}" in airflow.submissions()[0]
    assert "spark.test.access.key=***" in airflow.log(airflow.second, "detect")
    kept = [file for file in (airflow.folder / "home").rglob("*") if file.is_file()]
    assert kept and not [file for file in kept if PRIVATE.encode() in file.read_bytes()]


@pytest.mark.integration
def test_airflow_listens_only_on_loopback(airflow):
    addresses = set()
    for server in airflow.servers.values():
        for process in (parent := psutil.Process(server.pid), *parent.children(recursive=True)):
            with contextlib.suppress(psutil.NoSuchProcess):
                addresses |= {found.laddr for found in process.net_connections() if found.status == psutil.CONN_LISTEN}
    assert addresses == {("127.0.0.1", airflow.port)}


@pytest.mark.integration
def test_a_finished_day_is_not_computed_again(airflow):
    before, submitted = contents(airflow.results), airflow.submissions()
    states = airflow.run_day(FIRST)
    assert (states["detect"][0], states["publish"]) == ("skipped", ("success", 1))
    assert airflow.submissions() == submitted
    assert contents(airflow.results) == before  # so latest.json still names the second day


@pytest.mark.integration
def test_a_day_from_s3_to_s3(airflow, s3):
    day, client = "2025-04-01", s3[1]
    pq.write_table(planted(), f"lake/edges/date={day}/part-0.parquet", filesystem=client)
    client.open_output_stream("lake/edges/_SUCCESS").close()
    places = {"edges": "s3a://lake/edges/date={day}", "results": "s3://lake/results"}
    assert airflow.run_day(day, **places, arguments=[]) == ALL_AT_ONCE

    result = json.loads(client.open_input_file("lake/results/latest.json").read())["result"]
    assert result.startswith(f"s3://lake/results/{day}/")
    membership = pq.read_table(f"{result.removeprefix('s3://')}/membership", filesystem=client)
    assert as_labels(membership) == local_labels(planted(), "auto", block_edges=None)


@pytest.mark.integration
def test_a_day_with_a_hundredth_of_the_rows_fails_its_task_once(airflow):
    day, before = "2025-03-02", contents(airflow.results)
    airflow.deliver(day, planted().slice(0, len(planted()) // 100))
    states = airflow.run_day(day, "failed")
    assert (states["detect"], states["publish"][0]) == (("failed", 1), "upstream_failed")
    assert "but --require asks for edges_ratio > 0.5" in airflow.log(day, "detect")
    assert contents(airflow.results) == before


@pytest.mark.slow
def test_a_changed_day_is_computed_again_and_published_only_if_it_passes(airflow):
    day = "2025-02-01"
    airflow.deliver(day, planted(seed=1))
    airflow.run_day(day)
    good = airflow.published(day)
    before = contents(good)

    airflow.deliver(day, planted(mixing=1.0))
    states = airflow.run_day(day, "failed")
    assert states["detect"] == ("failed", 1)
    assert "asks for modularity >= 0.3" in airflow.log(day, "detect")
    assert airflow.published(day) == good
    assert contents(good) == before

    states = airflow.run_day(day, arguments=[*airflow.settings["arguments"], "--algorithm", "leiden"], min_modularity=0)
    assert states["detect"] == ("success", 1)
    assert summary_in(airflow.published(day))["algorithm"] == "leiden"
    assert airflow.published() == airflow.published(airflow.second)
