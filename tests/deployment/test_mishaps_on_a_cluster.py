"""Lost data, retried tasks and changing inputs, on two executors that share only the store of input and output."""

import json
import os

import pytest
from deployment_support import BLOCK_EDGES, PROGRAMS, cluster, labels_in, local_labels, planted, run, write_parts

import commdet_spark

pytestmark = pytest.mark.spark

CASES = ("an_unsteady_frame", "lost_data", "retried_tasks", "a_changed_input", "resumed_through_spark")
CASES += ("lost_rows", "traffic", "a_busy_core")
THROUGH_ROWS = "Data now goes through persisted DataFrames"
COMPUTED_AGAIN = "Some data was lost, and is computed again."


def run_cases(folder, *cases):
    shared = folder / "shared"
    write_parts(planted(), shared / "edges")
    with cluster("standalone", folder / "cluster", "--this-python", "--share", shared) as running:
        submit = ["spark-submit", "--master", running.url, "--conf", "spark.log.level=ERROR"]
        submit += ["--conf", "spark.scheduler.minRegisteredResourcesRatio=1", "--total-executor-cores", 2]
        run(*submit, PROGRAMS / "with_mishaps.py", shared, *cases, cwd=folder)
    return shared


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    return run_cases(tmp_path_factory.mktemp("mishaps"), *CASES)


def outcome(shared, case):
    return json.loads((shared / f"{case}.json").read_text())


@pytest.mark.integration
def test_a_frame_that_differs_each_time_gives_one_answer(shared):
    found = outcome(shared, "an_unsteady_frame")
    (drawn,) = shared.glob("drawn-*")
    assert dict(found["labels"]) == local_labels(drawn, "da")
    links = commdet_spark.detect(drawn, "da", block_edges=BLOCK_EDGES).community_edges.to_pylist()
    assert sorted(found["links"]) == sorted(list(link.values()) for link in links)


@pytest.mark.integration
def test_close_leaves_the_session_and_the_executors_as_they_were(shared):
    found = outcome(shared, "an_unsteady_frame")
    assert found["while open"]["persisted"] > 0
    assert all(found["while open"]["copies"])
    assert found["after"] == found["before"]


@pytest.mark.integration
def test_lost_copies_and_blocks_change_no_label(shared):
    found = outcome(shared, "lost_data")
    assert dict(found["labels"]) == local_labels(planted())
    assert COMPUTED_AGAIN in found["said"]
    assert not any(line.startswith(THROUGH_ROWS) for line in found["said"])


@pytest.mark.integration
def test_lost_rows_and_shuffle_files_change_no_label(shared):
    found = outcome(shared, "lost_rows")
    assert dict(found["labels"]) == local_labels(planted())
    assert found["shuffle files"] > 0 and COMPUTED_AGAIN in found["said"]
    assert any(line.startswith(THROUGH_ROWS) for line in found["said"])


@pytest.mark.integration
def test_a_core_that_another_job_holds_changes_no_label(shared):
    found = outcome(shared, "a_busy_core")
    assert dict(found["labels"]) == local_labels(planted())
    assert COMPUTED_AGAIN in found["said"]


@pytest.mark.integration
def test_more_tasks_on_the_same_executors_do_not_multiply_the_traffic(shared):
    found = outcome(shared, "traffic")
    for phase in ("build", "similarity"):
        assert 0 < found["4"][phase]["shuffled_bytes"] < 1.5 * found["2"][phase]["shuffled_bytes"]
    assert all(found["2"]["similarity"][name] > 0 for name in ("jobs", "broadcast_bytes", "collected_bytes"))


@pytest.mark.integration
def test_a_result_too_large_for_one_job_comes_in_stretches(shared):
    found = outcome(shared, "traffic")
    assert found["2"]["in stretches"] > 0
    assert dict(found["2"]["labels"]) == dict(found["4"]["labels"]) == local_labels(planted(), "da")


@pytest.mark.integration
def test_retried_tasks_change_no_label(shared):
    assert dict(outcome(shared, "retried_tasks")["labels"]) == local_labels(planted(), "da")
    assert len(list(shared.glob("failed-*"))) >= 3


@pytest.mark.integration
def test_an_input_that_changed_is_not_mixed_with_what_it_was(shared):
    assert "was not the same" in outcome(shared, "a_changed_input")["error"]


@pytest.mark.integration
def test_checkpoints_where_only_spark_writes(shared):
    found = outcome(shared, "resumed_through_spark")
    assert {"graph: resumed from the work folder", "da: resumed from the work folder"} <= set(found["said"])
    assert dict(found["labels"]) == labels_in(shared / "resumed/out") == local_labels(planted(), "da")
    assert os.listdir(shared / "resumed") == ["out"]


@pytest.mark.slow
def test_a_lost_executor_changes_no_label(tmp_path):
    found = outcome(run_cases(tmp_path, "a_lost_executor"), "a_lost_executor")
    assert dict(found["labels"]) == local_labels(planted())
    assert len(found["executors gone"]) == 1
