"""A cluster's own settings, on executors of two cores and two disks each."""

import re

import pytest
from mishap_support import EAGER_SPECULATION, RESERVED_KEYWORDS, Application

pytestmark = [pytest.mark.clusters, pytest.mark.spark]

METHODS = ("auto", "mrlp", "iscd")


def application_of(folder, case, settings, **cluster):
    application = Application(folder, [f"{case}:{method}" for method in METHODS], settings, **cluster)
    for method in METHODS:
        assert application.has_local_labels(f"{case}:{method}", method), method
    return application, [application.outcome(f"{case}:{method}") for method in METHODS]


def test_dynamic_allocation_takes_the_executors_on_offer(tmp_path):
    settings = {"spark.dynamicAllocation.enabled": "true", "spark.dynamicAllocation.initialExecutors": 1}
    settings |= {"spark.task.cpus": 2, "spark.executor.memory": "512m"}  # so that six blocks are work for all four
    application, _ = application_of(tmp_path, "laborious", settings, worker_cores=4)
    assert len({task["Task Info"]["Executor ID"] for task in application.events("TaskEnd")}) >= 4


def test_speculation_with_no_wait_for_locality_reserved_keywords_and_all_disks(tmp_path):
    settings = EAGER_SPECULATION | RESERVED_KEYWORDS | {"spark.locality.wait": "0"}
    application, outcomes = application_of(tmp_path, "watched", settings)
    assert any(task["Task Info"]["Speculative"] for task in application.events("TaskStart"))
    copies = [file for outcome in outcomes for file in outcome["files"] if re.search(r"/commdet-\w{32}/", file)]
    assert {re.search(r"scratch-\d", file)[0] for file in copies} == {"scratch-0", "scratch-1"}
    assert all(outcome["files with ids"] for outcome in outcomes), "the search for ids must be able to find them"


def test_no_id_lies_on_a_disk_of_a_cluster_that_encrypts(tmp_path):
    _, outcomes = application_of(tmp_path, "watched", {"spark.io.encryption.enabled": "true"})
    for outcome in outcomes:
        assert any("/shuffle_" in file for file in outcome["files"])
        assert outcome["files with ids"] == []
        assert not any(re.search(r"/commdet-\w{32}/", file) for file in outcome["files"])


def test_decommissioning_with_a_long_wait_for_locality(tmp_path):
    switches = ("decommission", "storage.decommission", "storage.decommission.rddBlocks")
    settings = {f"spark.{name}.enabled": "true" for name in (*switches, "storage.decommission.shuffleBlocks")}
    application, _ = application_of(tmp_path, "decommissioned", settings | {"spark.locality.wait": "60s"})
    reasons = [event["Removed Reason"] for event in application.events("ExecutorRemoved")]
    assert sum("decommission" in reason.lower() for reason in reasons) >= len(METHODS) - 1  # the last may outlast us


def test_an_executor_killed_in_each_phase(tmp_path):
    application, outcomes = application_of(tmp_path, "killed", {})
    for outcome in outcomes:
        assert set(outcome["hit"]) == set(outcome["traffic"]) - {"other"}
    assert len(application.events("ExecutorRemoved")) >= sum(len(outcome["hit"]) for outcome in outcomes)
