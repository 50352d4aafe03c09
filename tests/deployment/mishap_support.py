"""Running programs/with_mishaps.py on a standalone cluster whose executors share only the store of input and output."""

import json

import pyarrow as pa
from deployment_support import PROGRAMS, cluster, local_labels, planted, run, write_parts

EAGER_SPECULATION = {
    "spark.speculation": "true",
    "spark.speculation.interval": "50ms",
    "spark.speculation.multiplier": "1.5",
    "spark.speculation.quantile": "0.5",
}
RESERVED_KEYWORDS = {"spark.sql.ansi.enabled": "true", "spark.sql.ansi.enforceReservedKeywords": "true"}


def named_edges():
    """With ids that no file holds by chance."""
    return pa.table({end: [f"customer-{one}" for one in planted()[end].to_pylist()] for end in ("src", "dst")})


class Application:
    def __init__(self, folder, cases, settings, worker_cores=2):
        self.shared = folder / "shared"
        write_parts(named_edges(), self.shared / "edges")
        (folder / "events").mkdir()
        settings = {
            "spark.executor.cores": min(worker_cores, 2),
            "spark.log.level": "ERROR",
            "spark.eventLog.enabled": "true",
            "spark.eventLog.dir": folder / "events",
            "spark.eventLog.compress": "false",
            "spark.eventLog.rolling.enabled": "false",
        } | settings
        flags = ["--this-python", "--share", self.shared, "--worker-cores", worker_cores]
        with cluster("standalone", folder / "cluster", *flags) as running:
            submit = [
                "spark-submit",
                "--master",
                running.url,
                *(f"--conf={key}={one}" for key, one in settings.items()),
            ]
            run(*submit, PROGRAMS / "with_mishaps.py", self.shared, *cases, cwd=folder, timeout=1800)
        (self._log,) = (folder / "events").glob("app-*")

    def outcome(self, case):
        return json.loads((self.shared / f"{case}.json").read_text())

    def has_local_labels(self, case, algorithm="mrlp"):
        return dict(self.outcome(case)["labels"]) == local_labels(named_edges(), algorithm)

    def events(self, kind):
        with self._log.open() as lines:
            return [json.loads(line) for line in lines if line.startswith(f'{{"Event":"SparkListener{kind}"')]
