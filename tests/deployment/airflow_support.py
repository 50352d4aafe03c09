"""What the Airflow tests share: its environment, a spark-submit that takes notes, and S3 servers."""

import contextlib
import json
import os
import socket
import subprocess
import sys
from pathlib import Path

from deployment_support import PROGRAMS, ROOT, environment, free_port, make_environment, started, wait_for
from pyarrow import fs

KEY, SECRET, REGION = "dummy-key", "dummy-secret", "us-east-1"

# Notes each call. Once `sabotage` exists, the next job gets a master that is no URL, and so fails in Spark itself.
# Once `dry-run` exists, the next job succeeds without starting.
SPARK_SUBMIT = """#!/bin/sh
echo "$@" >> "{folder}/submitted"
if rm "{folder}/dry-run" 2> /dev/null; then exit; fi
if rm "{folder}/sabotage" 2> /dev/null; then shift 2; set -- --master nowhere "$@"; fi
exec "{real}" "$@"
"""


def airflow_environment(folder, s3_endpoint, **variables):
    """The variables of an Airflow that lives in this folder, and calls neither home nor any real cloud."""
    (folder / "bin").mkdir()
    real = Path(sys.executable).with_name("spark-submit")
    (folder / "bin/spark-submit").write_text(SPARK_SUBMIT.format(folder=folder, real=real))
    (folder / "bin/spark-submit").chmod(0o755)
    (folder / "submitted").touch()
    ours = {
        "AIRFLOW_HOME": folder / "home",
        "AIRFLOW__CORE__DAGS_FOLDER": ROOT / "jobs",
        "AIRFLOW__CORE__LOAD_EXAMPLES": False,
        "AIRFLOW__METRICS__STATSD_ON": False,
        "AIRFLOW__METRICS__OTEL_ON": False,
        "AIRFLOW__TRACES__OTEL_ON": False,
        "AIRFLOW__USAGE_DATA_COLLECTION__ENABLED": False,
        "SCARF_ANALYTICS": False,
        "DO_NOT_TRACK": 1,
        "AIRFLOW_CONN_SPARK_DEFAULT": json.dumps({"conn_type": "spark", "host": "local[2]"}),
        "SPARK_SUBMIT_OPTS": "-XX:TieredStopAtLevel=1",  # these JVMs end before the optimising compiler pays off
        "AWS_ENDPOINT_URL": s3_endpoint,
        "AWS_ACCESS_KEY_ID": KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET,
        "AWS_REGION": REGION,
        "AWS_DEFAULT_REGION": REGION,
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    } | variables
    found = environment(**ours)
    found["PATH"] = f"{folder / 'bin'}{os.pathsep}{found['PATH']}"
    return {name: value for name, value in found.items() if name in ours or not name.startswith(("AWS_", "AIRFLOW"))}


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def s3_server():
    """The endpoint of a new S3 server, and a client of it. It has one bucket, `lake`."""
    port = free_port()
    command = [make_environment("moto"), "-m", "moto.server", "--host", "127.0.0.1", "--port", port]
    with started(*command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        wait_for(lambda: listening(port), server)
        endpoint = f"http://127.0.0.1:{port}"
        client = fs.S3FileSystem(
            access_key=KEY, secret_key=SECRET, region=REGION, endpoint_override=endpoint, allow_bucket_creation=True
        )
        client.create_dir("lake")
        yield endpoint, client


class TaskError(Exception):
    pass


class Worker:
    def __init__(self, process, folder):
        self.process, self.folder = process, folder

    def call(self, function, day="2025-03-01", *arguments, **settings):
        defaults = {"edges": "", "results": "", "job": ""}
        print(json.dumps([function, day, arguments, defaults | settings]), file=self.process.stdin, flush=True)
        line = self.process.stdout.readline()
        assert line, (self.folder / "log").read_text()[-6000:]
        reply = json.loads(line)
        if "error" in reply:
            raise TaskError(reply["error"])
        return reply["value"]


@contextlib.contextmanager
def start_worker(folder, s3_endpoint, **variables):
    variables = airflow_environment(folder, s3_endpoint, PYTHONPATH=ROOT / "jobs", **variables)
    command = [make_environment("airflow"), PROGRAMS / "airflow_worker.py"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(command, env=variables, stderr=log, start_new_session=True, **pipes) as process,
    ):
        yield Worker(process, folder)
