"""An Airflow DAG: wait for the day's edges, detect communities with spark-submit, check them, publish them.

It needs only Airflow and its Spark provider. Its settings are the JSON Variable `commdet`; see docs/airflow.md.

    RESULTS/2026-01-31/3fa9c1d2e4b5/     a result, named by a digest of the day's input and arguments
    RESULTS/2026-01-31/published.json    points to the day's result that passed the check
    RESULTS/latest.json                  the same, for the newest published day

A changed day gets a new folder, so what is published stays untouched until its successor has passed the check.
"""

from __future__ import annotations

import dataclasses
import hashlib
import json
import os
import re
import uuid
from datetime import UTC, datetime, timedelta
from typing import Any

from airflow.providers.apache.spark.operators.spark_submit import SparkSubmitOperator
from airflow.providers.common.compat.sdk import AirflowFailException, AirflowSkipException
from airflow.sdk import DAG, Asset, ObjectStoragePath, Variable, get_current_context, task
from airflow.timetables.interval import CronDataIntervalTimetable

COMMUNITIES = Asset("commdet_communities")
OPTIONS_NAMING_FILES = ("--config", "--nodes")


@dataclasses.dataclass(frozen=True)
class Settings:
    edges: str  # {day} stands for the date, as in /data/edges/date={day}
    results: str
    job: str  # jobs/detect.py, where spark-submit finds it
    spark_properties: str = ""
    arguments: list[str] = dataclasses.field(default_factory=list)
    ready_marker: str = "_SUCCESS"
    min_nodes: int = 1
    min_communities: int = 2
    min_modularity: float = 0.0
    require_converged: bool = False

    @classmethod
    def load(cls) -> Settings:
        try:
            return cls(**Variable.get("commdet", deserialize_json=True))
        except (TypeError, ValueError) as error:
            raise AirflowFailException(f"The Variable commdet is wrong: {error}. See docs/airflow.md.") from error

    def edges_of(self, day: str) -> str:
        return self.edges.replace("{day}", day)

    def arguments_of(self, day: str) -> list[str]:
        return [str(argument).replace("{day}", day) for argument in self.arguments]

    def in_results(self, *names: str) -> str:
        return "/".join([self.results.rstrip("/"), *names])


def current_day() -> str:
    run = get_current_context()["dag_run"]
    return str((run.logical_date or run.run_after).date())  # a run started by hand may have no logical date


def list_files(uri: str) -> list[tuple[str, int, str]]:
    """The name, size and version of each file that a reader would take from this file or folder."""
    root = ObjectStoragePath(uri)
    root.fs.invalidate_cache()
    files = []
    for path, facts in sorted(root.fs.find(root.path, detail=True).items()):
        name = path.removeprefix(root.path)
        if not re.search(r"/[._][^/=]*(/|$)", name):
            version = next((facts[key] for key in ("ETag", "etag", "mtime", "last_modified") if key in facts), None)
            files.append((name, facts["size"], str(version)))
    return files


def result_folder(settings: Settings, day: str) -> str:
    """Where the day's result belongs. The name changes with the input files, the arguments and the files they name."""
    arguments = settings.arguments_of(day)
    words = [
        word for argument in arguments for word in (argument.split("=", 1) if argument[:2] == "--" else [argument])
    ]
    named = [words[place + 1] for place, word in enumerate(words[:-1]) if word in OPTIONS_NAMING_FILES]
    # A file that is deployed again gets a new date, so the configuration counts by its content.
    inputs = [
        ObjectStoragePath(uri).read_text() if uri.endswith(".toml") else list_files(uri)
        for uri in (settings.edges_of(day), *named)
    ]
    digest = hashlib.sha256(json.dumps([settings.edges_of(day), arguments, inputs]).encode()).hexdigest()
    return settings.in_results(day, digest[:12])


def newest_published(settings: Settings, before: str = "9999") -> dict[str, Any] | None:
    results = ObjectStoragePath(settings.results)
    days = [entry.name for entry in results.iterdir()] if results.exists() else []
    for day in sorted((day for day in days if re.fullmatch(r"\d{4}-\d\d-\d\d", day) and day < before), reverse=True):
        if pointer := read_json(settings.in_results(day, "published.json")):
            return pointer
    return None


def read_json(uri: str) -> dict[str, Any] | None:
    file = ObjectStoragePath(uri)
    return json.loads(file.read_text()) if file.exists() else None


def write_json(uri: str, content: dict[str, Any] | None) -> None:
    """Readers see the old content or the new, never a part."""
    file, text = ObjectStoragePath(uri), json.dumps(content, indent=2)
    if file.protocol in ("", "file", "local"):
        draft = file.with_name(f".{file.name}.{uuid.uuid4().hex}")
        draft.write_text(text)
        os.replace(draft.path, file.path)
    else:
        file.write_text(text)


def shortfalls(summary: dict[str, Any], settings: Settings) -> list[str]:
    floors = {
        "nodes": (summary["graph"]["nodes"], settings.min_nodes),
        "communities": (summary["communities"], settings.min_communities),
        "modularity": (summary["modularity"], settings.min_modularity),
    }
    found = [
        f"{name} is {value}, below {floor}" for name, (value, floor) in floors.items() if value is None or value < floor
    ]
    if settings.require_converged and not summary["converged"]:
        found.append("the method stopped at a limit")
    return found


@task.sensor(poke_interval=60, timeout=timedelta(hours=12).total_seconds(), mode="reschedule")
def wait_for_edges() -> bool:
    settings = Settings.load()
    edges = ObjectStoragePath(settings.edges_of(current_day()))
    return bool((edges / settings.ready_marker if settings.ready_marker else edges).exists())


@task(multiple_outputs=True)
def plan() -> dict[str, Any]:
    settings, day = Settings.load(), current_day()
    result = result_folder(settings, day)
    arguments = [settings.edges_of(day), "--output", result, *settings.arguments_of(day)]
    if previous := newest_published(settings, before=day):
        arguments += ["--previous", previous["result"]]
    else:  # the first day has nothing to start from
        arguments = [argument for argument in arguments if argument != "--warm-start"]
    return {"result": result, "job": settings.job, "properties": settings.spark_properties, "arguments": arguments}


def skip_or_resume(context: Any) -> None:
    attempt = context["ti"]
    result = attempt.xcom_pull(task_ids="plan", key="result")
    if read_json(f"{result}/run.json"):
        raise AirflowSkipException(f"{result} is finished, and its input and arguments have not changed.")
    # The last try starts afresh, in case the kept files are what fails, and leaves none behind.
    if attempt.try_number <= attempt.max_tries:
        context["task"].application_args = [*context["task"].application_args, "--resume"]


@task(trigger_rule="none_failed")
def check(result: str) -> None:
    settings = Settings.load()
    if result != result_folder(settings, current_day()):
        raise AirflowFailException("The input or the arguments changed during this run. Clear the whole run.")
    summary = read_json(f"{result}/run.json")
    if summary is None:
        raise AirflowFailException(f"{result} has no run.json. Do Airflow and Spark see the same storage?")
    if found := shortfalls(summary, settings):
        raise AirflowFailException(f"{result} is not published: {'; '.join(found)}.")


@task(outlets=[COMMUNITIES])
def publish(result: str) -> None:
    settings, day = Settings.load(), current_day()
    summary = json.loads(ObjectStoragePath(f"{result}/run.json").read_text())
    figures = {name: summary[name] for name in ("algorithm", "graph", "communities", "modularity")}
    write_json(settings.in_results(day, "published.json"), {"day": day, "result": result, **figures})
    write_json(settings.in_results("latest.json"), newest_published(settings))  # a backfill must not turn it back


with DAG(
    "daily_communities",
    schedule=CronDataIntervalTimetable("@daily", timezone="UTC"),  # a day's run starts when that day has ended
    start_date=datetime(2025, 1, 1, tzinfo=UTC),
    catchup=False,
    max_active_runs=1,  # each day takes its ids from the day before
    default_args={"retries": 2},
    doc_md=__doc__,
    tags=["commdet"],
) as dag:
    planned = plan()
    detect = SparkSubmitOperator(
        task_id="detect",
        conn_id="spark_default",
        name="commdet {{ (dag_run.logical_date or dag_run.run_after) | ds }}",
        application=planned["job"],
        properties_file=planned["properties"],
        application_args=planned["arguments"],
        pre_execute=skip_or_resume,
    )
    wait_for_edges() >> planned
    detect >> check(planned["result"]) >> publish(planned["result"])
