"""The fresh process of a peer, or of commdet when it is timed warm. Its argument is a JSON list of jobs."""

import json
import os
import sys
import time
from pathlib import Path
from typing import Any

from benchmarking.job import WARM_MARK, Job


def commdet(job: Job) -> dict[str, Any]:
    from commdet_spark.cli import main

    if job.options["start_spark"]:
        from benchmarking.spark import start_spark

        start_spark(job)
    if status := main(job.options["arguments"]):
        sys.exit(status)
    return {}


def work(jobs: list[Job]) -> None:
    """Run the jobs in turn. Those before the last only warm the process up."""
    if jobs[-1].runner == "commdet":
        runner: Any = commdet
    else:
        from benchmarking import peers, spark

        runner = getattr(peers, jobs[-1].runner, None) or getattr(spark, jobs[-1].runner)
    for job in jobs[:-1]:
        runner(job)
    print(WARM_MARK, file=sys.stderr, flush=True)
    started = time.perf_counter()
    record = runner(jobs[-1])
    record["job_seconds"] = time.perf_counter() - started
    Path(jobs[-1].scratch, "record.json").write_text(json.dumps(record))


if __name__ == "__main__":
    work([Job(**job) for job in json.loads(sys.argv[1])])
    os._exit(0)  # tearing the interpreter down is no part of a peer's work
