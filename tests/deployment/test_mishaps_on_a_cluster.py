"""Lost data, killed executors, stragglers and changing inputs, in one application that speculates."""

import os

import pytest
from deployment_support import BLOCK_EDGES, labels_in, local_labels
from mishap_support import EAGER_SPECULATION, RESERVED_KEYWORDS, Application, named_edges

import commdet_spark

pytestmark = pytest.mark.spark

KILLED = "killed:mrlp:build:propagation"
CASES = ("straggling", KILLED, "lost_data", "retried_tasks", "small_replies", "a_changed_input")
CASES += ("resumed_through_spark",)


@pytest.fixture(scope="module")
def application(tmp_path_factory):
    settings = EAGER_SPECULATION | RESERVED_KEYWORDS | {"spark.locality.wait": "0"}
    return Application(tmp_path_factory.mktemp("mishaps"), CASES, settings, worker_cores=1)


@pytest.mark.integration
def test_every_job_is_a_dataframes_but_sparks_own_look_at_a_schema(application):
    jobs = application.events("JobStart")
    others = [job["Properties"] for job in jobs if "spark.sql.execution.id" not in job["Properties"]]
    assert len(jobs) > 100 and len(others) <= 2
    assert all(job["spark.job.description"].startswith("commdet: open viewfs") for job in others)


@pytest.mark.integration
def test_a_speculative_attempt_changes_no_label(application):
    assert application.has_local_labels("straggling")
    ended = application.events("TaskEnd")
    assert any(one["Task Info"]["Speculative"] and one["Task End Reason"]["Reason"] == "Success" for one in ended)


@pytest.mark.integration
def test_a_killed_executor_changes_no_label(application):
    assert application.has_local_labels(KILLED)
    assert application.outcome(KILLED)["hit"] == ["build", "propagation"]
    assert len(application.events("ExecutorRemoved")) >= 2


@pytest.mark.integration
def test_lost_copies_blocks_and_shuffle_files_change_no_label(application):
    assert application.has_local_labels("lost_data")
    assert any(one["Task End Reason"]["Reason"] == "FetchFailed" for one in application.events("TaskEnd"))


@pytest.mark.integration
def test_retried_tasks_change_no_label(application):
    assert application.has_local_labels("retried_tasks", "da")
    assert {"read", "number", "build", "similarity"} <= set(application.outcome("retried_tasks")["hit"])


@pytest.mark.integration
def test_results_too_large_for_one_job_come_in_several(application):
    assert application.has_local_labels("small_replies", "da")
    assert application.outcome("small_replies")["traffic"]["groups"]["jobs"] > 2


@pytest.mark.integration
def test_an_input_that_changed_is_not_mixed_with_what_it_was(application):
    assert "was not the same" in application.outcome("a_changed_input")["error"]


@pytest.mark.integration
def test_checkpoints_where_only_spark_writes(application):
    found, out = application.outcome("resumed_through_spark"), application.shared / "resumed/out"
    assert {"graph: resumed from the work folder", "da: resumed from the work folder"} <= set(found["said"])
    assert dict(found["labels"]) == labels_in(out) == local_labels(named_edges(), "da")
    assert os.listdir(out.parent) == ["out"]


@pytest.fixture(scope="module")
def patient(tmp_path_factory):
    """Speculation would evaluate an input twice, and may keep a core from clearing its cache."""
    settings = {"spark.scheduler.minRegisteredResourcesRatio": "1", "spark.cores.max": "2"}
    return Application(tmp_path_factory.mktemp("patient"), ["an_unsteady_frame", "a_busy_core"], settings, 1)


@pytest.mark.clusters
def test_a_frame_that_differs_each_time_gives_one_answer(patient):
    found = patient.outcome("an_unsteady_frame")
    (drawn,) = patient.shared.glob("drawn-*")
    assert dict(found["labels"]) == local_labels(drawn, "da")
    links = commdet_spark.detect(drawn, "da", block_edges=BLOCK_EDGES).community_edges.to_pylist()
    assert sorted(found["links"]) == sorted(list(link.values()) for link in links)


@pytest.mark.clusters
def test_close_leaves_the_session_and_the_executors_as_they_were(patient):
    found = patient.outcome("an_unsteady_frame")
    assert found["while open"]["persisted"] > 0 and found["while open"]["copies"]
    assert found["after"] == found["before"]


@pytest.mark.clusters
def test_a_core_that_another_job_holds_changes_no_label(patient):
    assert patient.has_local_labels("a_busy_core", "da")
