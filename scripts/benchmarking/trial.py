"""One run of one contestant: its command, and the reading of its clock."""

import dataclasses
import json
import os
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarking import cluster
from benchmarking.contestants import NOT_THE_ALGORITHM, OF_A_RESULT, PEERS, Contestant
from benchmarking.job import WARM_MARK, Job
from benchmarking.process import HAS_ANONYMOUS, Usage, run_measured

_COMPILING = "compiling kernels"
_DROWNS_COMPILING_SECONDS = 1200  # the few kernels that only a large graph needs take seconds
_LOG_LINES = 8
# Flags that name a file or a column of the real graph, which the tiny one does not have.
_TIED_TO_THE_INPUT = (
    *("--src", "--dst", "--weight", "--nodes", "--input-format", "--delimiter", "--encoding"),
    *("--where", "--time", "--until", "--window", "--half-life", "--link-by", "--scores", "--fixed", "--attributes"),
)


@dataclass
class Setting:
    tiny: str  # the edges for warming up
    src: str
    dst: str
    heap: str
    timeout: float | None


def run_trial(contestant: Contestant, setting: Setting, folder: Path, *, tiny: bool = False) -> dict[str, Any]:
    """Run in a fresh process that writes to `folder`/output. The answer has `seconds`, or else `failure`."""
    folder.mkdir(parents=True)
    if contestant.engine != "cluster":
        return _run(contestant, setting, folder, tiny, None)
    with cluster.running(contestant, contestant.input, setting.tiny, folder) as running:
        return _run(contestant, setting, folder, tiny, running)


def compiled_by_accident(contestant: Contestant, trial: dict[str, Any]) -> bool:
    """Whether the clock took in compiling that the contestant is not there to measure."""
    if contestant.cold or trial.get("seconds", 0) > _DROWNS_COMPILING_SECONDS:
        return False
    return bool(trial.get("compiled") or (trial.get("executor_compilations") and not contestant.packed))


def _run(
    contestant: Contestant, setting: Setting, folder: Path, tiny: bool, on: cluster.Cluster | None
) -> dict[str, Any]:
    master = on.url if on else f"local[{contestant.threads}]"
    jobs = [_job(contestant, setting, folder, "output", tiny, master)]
    if contestant.clock != "whole" and not tiny:
        jobs.insert(0, _job(contestant, setting, folder, "warm-up", contestant.name not in OF_A_RESULT, master))
    command, variables = _command(contestant, jobs), environment(contestant, setting, on.drivers_disk if on else folder)
    usage = run_measured(command, variables, folder / "log", setting.timeout, on.executors if on else list)
    log = (folder / "log").read_text(errors="replace")

    trial: dict[str, Any] = _peaks(usage, "pyspark" in contestant.packages)
    if usage.timed_out:
        return trial | {"failure": f"stopped after {setting.timeout:g} s"}
    if usage.status:
        return trial | {"failure": f"exit status {usage.status}", "log": "\n".join(log.splitlines()[-_LOG_LINES:])}
    record = _read(folder / "output" / "run.json") | _read(folder / "record.json")
    trial |= {key: record[key] for key in ("communities", "modularity") if key in record}
    trial |= {"phases": record.get("seconds", {}), "compiled": _COMPILING in log.rpartition(WARM_MARK)[2]}
    if traffic := record.get("traffic"):
        trial |= {key: count for key, count in record.get("graph", {}).items() if key in ("nodes", "edges")}
        trial["traffic"] = traffic
        trial["executor_compilations"] = sum(counts.get("compilations", 0) for counts in traffic.values())
    return trial | _read_clock(contestant.clock, usage.seconds, record)


def _peaks(usage: Usage, on_spark: bool) -> dict[str, int]:
    peaks = {"memory_bytes": usage.tree_bytes}
    if on_spark:
        peaks |= {"driver_bytes": usage.root_bytes, "worker_bytes": usage.worker_bytes, "disk_bytes": usage.disk_bytes}
    if HAS_ANONYMOUS:
        peaks["anonymous_bytes"] = usage.tree_anonymous_bytes
    if HAS_ANONYMOUS and on_spark:
        peaks["driver_anonymous_bytes"] = usage.root_anonymous_bytes
        peaks["worker_anonymous_bytes"] = usage.worker_anonymous_bytes
    return peaks


def _read_clock(clock: str, process_seconds: float, record: dict[str, Any]) -> dict[str, Any]:
    if clock == "whole":
        return {"seconds": process_seconds}
    if clock == "warm":
        return {"seconds": record["job_seconds"]}
    phases = record["seconds"]
    if clock == "algorithm":
        return {"seconds": sum(seconds for phase, seconds in phases.items() if phase not in NOT_THE_ALGORITHM)}
    details = record[record["algorithm"]]
    if record["algorithm"] == "iscd":
        seconds = phases.get("iterations", 0.0)
        count = sum(tried["iterations"] for tried in details.get("candidates") or [details])
    else:
        seconds, count = phases.get("propagation", 0.0), sum(details["passes"])
    return {"seconds": seconds / count, "iterations": count} if count else {"failure": "it made no iteration"}


def _job(contestant: Contestant, setting: Setting, folder: Path, output: str, tiny: bool, master: str) -> Job:
    graph, src, dst = (setting.tiny, "src", "dst") if tiny else (contestant.input, setting.src, setting.dst)
    job = Job("commdet", graph, str(folder / output), str(folder), src, dst, contestant.threads, master)
    if contestant.name in PEERS:
        job.runner, job.options = PEERS[contestant.name].runner, dict(contestant.options)
        if tiny and "rounds" in job.options:
            job.options["rounds"] = 2
    elif contestant.name != "imports":
        started = contestant.on_spark and contestant.clock != "whole"
        job.options = {"start_spark": started, "arguments": _arguments(contestant, job, tiny, started)}
    return job


def _arguments(contestant: Contestant, job: Job, tiny: bool, spark_started: bool) -> list[str]:
    if contestant.name == "report":
        return ["report", job.input, "--output", f"{job.output}.html", *contestant.flags]
    if contestant.name == "explain":
        return ["explain", job.input, *contestant.flags]
    words = ["compare", job.input] if contestant.name == "compare" else ["detect", job.input]
    words += ["--output", job.output, "--engine", "spark" if contestant.on_spark else "local"]
    if contestant.name != "compare":
        words += ["--algorithm", contestant.name]
    if contestant.engine == "local":
        words += ["--threads", str(job.threads)]
    elif not spark_started:
        words += ["--master", job.master]
    if (job.src, job.dst) != ("src", "dst"):
        words += ["--src", job.src, "--dst", job.dst]
    return words + (_for_the_tiny_graph(contestant.flags) if tiny else contestant.flags)


def _for_the_tiny_graph(flags: list[str]) -> list[str]:
    return [
        word
        for before, word in zip(["", *flags], flags, strict=False)
        if before not in _TIED_TO_THE_INPUT and word.partition("=")[0] not in _TIED_TO_THE_INPUT
    ]


def _command(contestant: Contestant, jobs: list[Job]) -> list[str]:
    if contestant.name == "imports":
        return [sys.executable, "-c", "import numba, pyarrow.parquet"]
    if contestant.name not in PEERS and contestant.clock == "whole":
        return [sys.executable, "-m", "commdet_spark", *jobs[-1].options["arguments"]]
    return [sys.executable, "-m", "benchmarking.worker", json.dumps([dataclasses.asdict(job) for job in jobs])]


def environment(contestant: Contestant, setting: Setting, folder: Path) -> dict[str, str]:
    scripts = str(Path(__file__).resolve().parent.parent)
    submit = ["--driver-memory", setting.heap, *cluster.submit_flags(contestant), "pyspark-shell"]
    variables = {
        "SPARK_LOCAL_IP": "127.0.0.1",
        **os.environ,
        "PYTHONPATH": os.pathsep.join(filter(None, [scripts, os.environ.get("PYTHONPATH")])),
        "PYSPARK_PYTHON": sys.executable,
        "PYSPARK_SUBMIT_ARGS": shlex.join(submit),
        # What a contestant leaves when it is stopped goes away with its folder.
        "SPARK_LOCAL_DIRS": str(folder),
        "TMPDIR": str(folder),
    }
    if contestant.checkout:  # and the working directory, which may be a checkout too, must not come before it
        path = os.pathsep.join([os.path.abspath(contestant.checkout), variables["PYTHONPATH"]])
        variables |= {"PYTHONPATH": path, "PYTHONSAFEPATH": "1"}
    if contestant.cold:  # once this is set, no other cache is read
        variables["NUMBA_CACHE_DIR"] = str(folder / "kernels")
    if contestant.packed:  # a driver that starts its own JVM takes the executors' Python from here, not from a setting
        variables |= {"PYSPARK_PYTHON": cluster.PACKED_PYTHON, "PYSPARK_DRIVER_PYTHON": sys.executable}
    return variables


def _read(path: Path) -> dict[str, Any]:
    return dict(json.loads(path.read_text())) if path.is_file() else {}
