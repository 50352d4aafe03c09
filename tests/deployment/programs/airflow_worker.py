"""Calls the DAG's functions in Airflow's Python. Each line of input names one, and gets a line of JSON back."""

import json
import os
import sys
from datetime import datetime
from types import SimpleNamespace

replies = os.fdopen(os.dup(1), "w")
os.dup2(2, 1)  # Airflow logs to standard output

import daily_communities as dag  # noqa: E402


def detect(result):
    dag.detect.application, dag.detect.application_args = "detect.py", []
    dag.detect.execute({"ti": SimpleNamespace(xcom_pull=lambda **_: result, try_number=1, max_tries=2)})
    return dag.detect._hook._connection["deploy_mode"]


CALLS = {
    "reason_to_wait": lambda: dag.reason_to_wait(*dag.todays_settings()),
    "spark_conf": lambda: dag.spark_conf(dag.todays_settings()[0]),
    "result_folder": lambda: dag.result_folder(*dag.todays_settings()),
    "newest_published": lambda: dag.newest_published(*dag.todays_settings()),
    "detect": detect,
    "plan": dag.plan.function,
    "check": dag.check.function,
    "publish": dag.publish.function,
}
for line in sys.stdin:
    name, day, arguments, settings = json.loads(line)
    os.environ["AIRFLOW_VAR_COMMDET"] = json.dumps(settings)
    context = {"dag_run": SimpleNamespace(logical_date=datetime.fromisoformat(day))}
    dag.get_current_context = context.copy
    try:
        reply = {"value": CALLS[name](*arguments)}
    except Exception as error:
        reply = {"error": f"{type(error).__name__}: {error}"}
    print(json.dumps(reply), file=replies, flush=True)
