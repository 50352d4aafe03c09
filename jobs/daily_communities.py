"""An Airflow DAG: wait for the day's edges, detect communities with spark-submit, check them, publish them.

It needs only Airflow and its Spark provider, and is one file so that copying it installs it. Its settings are the
JSON Variable `commdet`; see docs/airflow.md.

    RESULTS/2026-01-31/3fa9c1d2e4b5/     a result, named by a digest of the day's input and arguments
    RESULTS/2026-01-31/published.json    points to the day's result that passed the check
    RESULTS/latest.json                  the same, for the newest published day
"""

from __future__ import annotations

import contextlib
import hashlib
import json
import re
import time
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any

from airflow.providers.apache.spark.hooks.spark_submit import SparkSubmitHook
from airflow.providers.apache.spark.operators.spark_submit import SparkSubmitOperator
from airflow.providers.common.compat.sdk import AirflowFailException, AirflowSkipException
from airflow.sdk import DAG, Asset, Connection, ObjectStoragePath, Variable, get_current_context, task
from airflow.sdk.log import mask_secret
from airflow.timetables.interval import CronDataIntervalTimetable
from fsspec.implementations.webhdfs import WebHDFS

SECRET_IN_URI = re.compile(r"://[^/:@]*:(?!\d+/)(.+)@|[?&;][\w.-]*(?:sig|token|secret|pass|key)[\w.-]*=([^&;]+)", re.I)
SECRET_PROPERTY = re.compile(r"secret|password|token|(access|account)\.?key", re.I)
HIDDEN = re.compile(r"/[._][^/=]*(/|$)|/$")
DAILY_PARTITION = re.compile(r"/([^/=]+)=(\d{4}-\d\d-\d\d)(?=/|$)")
NEEDS_A_DAY_BEFORE = re.compile(
    r"--warm-start$|--output-table=changes=|"
    r"--require=\s*(edges_ratio|moved_share|changes\.|nodes_|continued|split|born|merged|died)"
)
MISSED_A_GATE = re.compile(r"(code is:|User app(lication)? exited with( status)?) 3\b")  # the second is YARN's report
VERSIONS = ("ETag", "etag", "mtime", "last_modified", "modificationTime", "size")  # as the stores name them
ABANDONED_SECONDS = 3600  # a killed writer leaves its staging folder behind for good


@dataclass(frozen=True)
class Settings:
    edges: str  # {day} stands for the date, as in /data/edges/date={day}
    results: str
    job: str
    spark_properties: str = ""
    arguments: list[str] = field(default_factory=list)
    ready_marker: str = "_SUCCESS"
    storage_conn_id: str = ""
    min_nodes: int = 1
    min_communities: int = 2
    min_modularity: float = 0.0
    require_converged: bool = False
    min_edges_ratio: float = 0.5  # a day must have more than this share of the edges of the day before

    def open(self, uri: str) -> tuple[Any, str]:
        """The fsspec file system of a URI, and the path in it."""
        if hdfs := re.fullmatch(r"hdfs:(?://[^/]*)?(.*)", uri):  # which no provider offers as an ObjectStoragePath
            node = Connection.get("webhdfs_default")
            return WebHDFS(node.host, node.port or 9870, user=node.login, **node.extra_dejson), hdfs[1]
        is_local = uri.startswith(("/", "file:", "local:"))
        place = ObjectStoragePath(uri, conn_id=None if is_local else self.storage_conn_id or None)
        place.fs.invalidate_cache()
        return place.fs, place.path

    def files(self, uri: str) -> dict[str, dict[str, Any]]:
        """The facts of all files below a folder, by names such as /hour=0/part-0. A file gives itself, unnamed."""
        fs, root = self.open(uri)
        return {path.removeprefix(root): facts for path, facts in fs.find(root, detail=True).items()}

    def children(self, uri: str, *harmless: type[OSError]) -> dict[str, dict[str, Any]]:
        fs, path = self.open(uri)
        with contextlib.suppress(FileNotFoundError, *harmless):
            return {Path(facts["name"]).name: facts for facts in fs.ls(path, detail=True)}
        return {}

    def read(self, uri: str) -> str | None:
        fs, path = self.open(uri)
        return fs.read_text(path, encoding="utf-8") if fs.exists(path) else None

    def replace(self, uri: str, content: object) -> None:
        """Readers see the old content or the new, and never a part."""
        fs, path = self.open(uri)
        fs.pipe_file(f"{path}.draft", json.dumps(content, indent=2).encode())
        if isinstance(fs, WebHDFS):  # whose mv replaces nothing
            fs._call("RENAME", "put", f"{path}.draft", destination=path, renameoptions="OVERWRITE")
        else:
            fs.mv(f"{path}.draft", path)


def values_of(arguments: list[str], *flags: str) -> list[str]:
    words = [word for given in arguments for word in (given.split("=", 1) if given[:2] == "--" else [given])]
    return [words[place + 1] for place, word in enumerate(words[:-1]) if word in flags]


def is_given(settings: Settings, option: str) -> bool:
    """As a flag, or in the config file."""
    configs = (settings.read(uri) or "" for uri in values_of(settings.arguments, "--config"))
    is_set = any(re.search(rf"""(?m)^[\s"']*{option}["' \t]*=""", config) for config in configs)
    return is_set or bool(values_of(settings.arguments, f"--{option}"))


def todays_settings() -> tuple[Settings, str]:
    run = get_current_context()["dag_run"]
    day = str((run.logical_date or run.run_after).date())  # a run started by hand may have no logical date
    try:
        given = Variable.get("commdet", deserialize_json=True)
        arguments = [str(argument).replace("{day}", day) for argument in given.get("arguments", [])]
        places = {"edges": given["edges"].replace("{day}", day), "results": given["results"].rstrip("/")}
        places["ready_marker"] = given.get("ready_marker", Settings.ready_marker).replace("{day}", day)
        settings = Settings(**given | places | {"arguments": arguments})
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise AirflowFailException(f"The Variable commdet is wrong: {error!r}. See docs/airflow.md.") from error
    for text in (settings.edges, settings.results, settings.job, settings.ready_marker, *settings.arguments):
        for found in SECRET_IN_URI.finditer(text):
            mask_secret(found[1] or found[2])
    return settings, day


def modified(facts: dict[str, Any]) -> float:
    when = facts.get("mtime") or facts.get("LastModified") or facts.get("last_modified")
    return when.timestamp() if isinstance(when, datetime) else float(when or facts.get("modificationTime", 0) / 1000)


def reason_to_wait(settings: Settings, day: str) -> str | None:
    edges, marker = settings.edges.rstrip("/"), settings.ready_marker
    if is_given(settings, "time"):  # of a log that is partitioned by day, wait for this day's partition
        keys = (found[1] for name in settings.children(edges) if (found := DAILY_PARTITION.fullmatch(f"/{name}")))
        edges += next((f"/{key}={day}" for key in keys), "")
    if marker and settings.files(marker if re.match(r"/|\w+:/", marker) else f"{edges}/{marker}"):
        return None
    written = [modified(facts) for name, facts in settings.files(edges).items() if not HIDDEN.search(name)]
    if not written:
        return f"{edges} does not exist, or holds no files."
    # A partitioned write leaves its marker at the table's root, where it vouches only for files that are no newer.
    # The worker may have no rights there.
    roots = [edges[: found.start()] for found in re.finditer(r"(?=(/+[^/=]+=[^/]*)+$)/+", edges)]
    commits = [
        modified(facts)
        for root in roots
        for name, facts in settings.children(root if marker else f"{root}/_delta_log", PermissionError).items()
        if re.fullmatch(re.escape(marker) or r"\d+\.json", name)
    ]
    if (marker or commits) and max(written) > max(commits, default=0):
        remedy = 'If the writer leaves none, as with Delta or dynamic partition overwrite, set "ready_marker": "".'
        return f"{edges} has files newer than any {f'{marker}. {remedy}' if marker else 'commit of its table.'}"
    for root in (edges, *roots):
        for name, folder in settings.children(root, PermissionError).items():
            if re.fullmatch(r"_temporary|\.spark-staging-.*|__magic.*", name):
                staged = settings.files(f"{root}/{name}")
                partitioned = [path for path in staged if "=" in path]
                may_add = not partitioned or any(f"{edges.removeprefix(root)}/" in path for path in partitioned)
                if may_add and time.time() - max(map(modified, (folder, *staged.values()))) < ABANDONED_SECONDS:
                    return f"A job is writing to {root}/{name}."
    return None


def result_folder(settings: Settings, day: str) -> str:
    """A changed day gets a new folder, so what is published stays until its successor has passed the check."""
    named = values_of(settings.arguments, "--config", "--nodes", "--fixed", "--attributes")
    last_day = day if is_given(settings, "time") and not is_given(settings, "until") else "9999"
    inputs = [
        settings.read(uri)  # by its content, as a file that is deployed again gets a new date
        if uri.endswith(".toml")
        else sorted(
            (name, facts["size"], next(str(facts[key]) for key in VERSIONS if key in facts))
            for name, facts in settings.files(uri).items()
            if not HIDDEN.search(name) and all(found[2] <= last_day for found in DAILY_PARTITION.finditer(name))
        )
        for uri in (settings.edges, *named)
        if not uri.startswith("table:")
    ]
    digest = hashlib.sha256(json.dumps([settings.edges, settings.arguments, inputs]).encode()).hexdigest()
    return f"{settings.results}/{day}/{digest[:12]}"


def newest_published(settings: Settings, before: str = "9999") -> dict[str, Any] | None:
    days = [day for day in settings.children(settings.results) if re.fullmatch(r"\d{4}-\d\d-\d\d", day)]
    pointers = (settings.read(f"{settings.results}/{day}/published.json") for day in sorted(days)[::-1] if day < before)
    return next((json.loads(pointer) for pointer in pointers if pointer), None)


def spark_conf(settings: Settings) -> dict[str, str]:
    """`spark_properties` as --conf. As --properties-file it would displace the cluster's spark-defaults.conf."""
    text = Path(settings.spark_properties).read_text(encoding="utf-8") if settings.spark_properties else ""
    conf = dict(re.findall(r"^[ \t]*([^\s#!=:][^\s=:]*)[ \t]*[=:]?[ \t]*(.*?)[ \t]*$", text, re.MULTILINE))
    for key, value in conf.items():
        if "\\" in key + value:
            raise AirflowFailException(f"{settings.spark_properties}: write {key} on one line, without a backslash.")
        if SECRET_PROPERTY.search(key):
            mask_secret(value)  # the operator logs its command
    return conf


class DetectOperator(SparkSubmitOperator):
    """Reads Spark's properties as it starts, so that no secret among them is stored as an XCom or a rendered field."""

    application_args: list[str]

    def execute(self, context: Any) -> None:
        (settings, _), attempt = todays_settings(), context["ti"]
        result = attempt.xcom_pull(task_ids="plan", key="result")
        if settings.read(f"{result}/run.json"):
            raise AirflowSkipException(f"{result} is finished, and its input and arguments have not changed.")
        self.conf, extra = spark_conf(settings), SparkSubmitHook.get_connection(self._conn_id).extra_dejson
        # The Connection wins over the file. The hook follows and kills a cluster's driver only if it knows the mode.
        self._deploy_mode = extra.get("deploy-mode") or self.conf.get("spark.submit.deployMode")
        if extra.get("namespace"):
            self.conf.pop("spark.kubernetes.namespace", None)
        if attempt.try_number <= attempt.max_tries:  # the last try starts afresh, in case the kept files are what fails
            self.application_args = [*self.application_args, "--resume"]
        try:
            super().execute(context)
        except Exception as error:
            if MISSED_A_GATE.search(str(error)):
                raise AirflowFailException(f"{result} is not published, as it missed a --require. {error}") from error
            raise


@task.sensor(poke_interval=60, timeout=12 * 3600, mode="reschedule")
def wait_for_edges() -> bool:
    reason = reason_to_wait(*todays_settings())
    print(reason or "The day is complete.")
    return reason is None


@task(multiple_outputs=True)
def plan() -> dict[str, Any]:
    settings, day = todays_settings()
    result, previous = result_folder(settings, day), newest_published(settings, before=day)
    arguments = [settings.edges, "--output", result, *settings.arguments]
    if is_given(settings, "time") and not is_given(settings, "until"):
        arguments += ["--until", f"{date.fromisoformat(day) + timedelta(days=1)}T00:00:00Z"]
    gates = [f"graph.nodes >= {settings.min_nodes}", f"communities >= {settings.min_communities}"]
    gates += [f"modularity >= {settings.min_modularity}", *["converged = true"] * settings.require_converged]
    gates += [f"edges_ratio > {settings.min_edges_ratio}"] * bool(settings.min_edges_ratio)
    arguments += [f"--require={gate}" for gate in gates]
    if previous:
        arguments += ["--previous", previous["result"]]
    else:  # the first day has nothing to start from, or to compare with
        joined = re.sub(r"(--require|--output-table)\0", r"\1=", "\0".join(arguments)).split("\0")
        arguments = [argument for argument in joined if not NEEDS_A_DAY_BEFORE.match(argument)]
    return {"result": result, "job": settings.job, "arguments": arguments}


@task(trigger_rule="none_failed")
def check(result: str) -> dict[str, Any]:
    """The job has checked the thresholds too, unless the day was finished before they were set."""
    settings, day = todays_settings()
    if result != result_folder(settings, day):
        raise AirflowFailException("The input or the arguments changed during this run. Clear the whole run.")
    summary = json.loads(settings.read(f"{result}/run.json") or "null")
    if summary is None:
        raise AirflowFailException(f"{result} has no run.json. Do Airflow and Spark see the same storage?")
    for name, value, floor in (
        ("nodes", summary["graph"]["nodes"], settings.min_nodes),
        ("communities", summary["communities"], settings.min_communities),
        ("modularity", summary["modularity"], settings.min_modularity),
        ("converged", bool(summary["converged"]), settings.require_converged),
    ):
        if value is None or value < floor:
            raise AirflowFailException(f"{result} is not published: {name} is {value}, below {floor}.")
    if (ratio := summary.get("edges_ratio")) is not None and ratio <= (settings.min_edges_ratio or -1):
        raise AirflowFailException(f"{result} is not published: edges_ratio is {ratio}, not above min_edges_ratio.")
    figures = {name: summary[name] for name in ("algorithm", "graph", "communities", "modularity")}
    return {"day": day, "result": result, **figures}


@task(outlets=[Asset("commdet_communities")])
def publish(pointer: dict[str, Any]) -> None:
    settings, day = todays_settings()
    settings.replace(f"{settings.results}/{day}/published.json", pointer)
    settings.replace(f"{settings.results}/latest.json", newest_published(settings))  # a backfill must not turn it back


with DAG(
    "daily_communities",
    schedule=CronDataIntervalTimetable("@daily", timezone="UTC"),  # a day's run starts when that day has ended
    start_date=datetime(2025, 1, 1, tzinfo=UTC),
    catchup=False,
    max_active_runs=1,  # each day takes its ids from the day before
    # A durable operator refuses YARN's cluster mode. As a default, `durable` is ignored by providers that lack it.
    default_args={"retries": 2, "durable": False},
    doc_md=__doc__,
    tags=["commdet"],
) as dag:
    planned = wait_for_edges() >> plan()
    detect = DetectOperator(
        task_id="detect",
        conn_id="spark_default",
        name="commdet {{ (dag_run.logical_date or dag_run.run_after) | ds }}",
        application=planned["job"],
        application_args=planned["arguments"],
    )
    publish(detect >> check(planned["result"]))
