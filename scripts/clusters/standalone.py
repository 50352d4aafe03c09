"""Spark's own cluster manager: a master and its workers."""

import json
import sys
import urllib.request
from typing import NamedTuple

from clusters.machines import Machines, spark_home
from clusters.servers import HOST, Servers, free_port, is_listening

MOST_WORKERS = 253  # each has an address in 127.0.0.x
DISKS = 2  # of each worker


class Workers(NamedTuple):
    number: int = 2
    cores: int = 1  # of each
    memory: str = "4g"  # which the heaps of a worker's executors may add up to


def start(servers: Servers, machines: Machines, port: int, workers: Workers) -> str:
    url, ui_port = f"spark://{HOST}:{port}", free_port()
    master = ["org.apache.spark.deploy.master.Master", "--host", HOST, "--port", str(port)]
    servers.start(
        "master",
        [spark_home() / "bin/spark-class", *master, "--webui-port", str(ui_port)],
        SPARK_HOME=str(spark_home()),
        SPARK_MASTER_OPTS="-Dspark.master.rest.enabled=false",
    )
    servers.wait_until(lambda: is_listening(port))
    for number in range(1, workers.number + 1):
        # Executors of one host would read each other's shuffle files from disk. On Linux all of 127/8 is loopback.
        name, host = f"worker-{number}", f"127.0.0.{1 + number}" if machines.isolated else HOST
        worker = ["org.apache.spark.deploy.worker.Worker", url, "--host", host, "--webui-port", str(free_port())]
        worker += ["--cores", str(workers.cores), "--memory", workers.memory]
        worker += ["--work-dir", str(servers.folder / name / "work")]
        scratch = ",".join(str(servers.folder / name / f"scratch-{disk}") for disk in range(DISKS))
        command = machines.command(name, "spark-class", *worker)
        servers.start(name, command, SPARK_LOCAL_IP=host, SPARK_LOCAL_DIRS=scratch, **machines.variables())

    def workers_registered() -> bool:
        without_proxy = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with without_proxy.open(f"http://{HOST}:{ui_port}/json/", timeout=10) as answer:
            return bool(json.load(answer)["aliveworkers"] == workers.number)

    servers.wait_until(workers_registered)
    print(f"The master's page is http://{HOST}:{ui_port}", file=sys.stderr)
    return url
