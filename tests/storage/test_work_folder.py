import os
import signal
import subprocess
import sys

import pytest

from commdet_spark.errors import InputError
from commdet_spark.storage import work_folder
from commdet_spark.storage.location import locate
from commdet_spark.storage.work_folder import WorkFolder

KILLED_RUN = """
import os, sys
from commdet_spark.storage.location import locate
from commdet_spark.storage.work_folder import WorkFolder
work = WorkFolder(locate(sys.argv[1]), sys.argv[2] or None, "digest", resume=False)
(work.location / "phase").write_bytes(b"done")
os.kill(os.getpid(), 9)
"""


def kill_a_run(root, key):
    assert subprocess.run([sys.executable, "-c", KILLED_RUN, root, key or ""]).returncode == -signal.SIGKILL
    assert len(list(root.rglob("phase"))) == 1


@pytest.mark.parametrize("failed", [False, True])
def test_it_is_private_and_goes_with_the_root_made_for_it(tmp_path, failed):
    work = WorkFolder(locate(tmp_path / "new/root"), "out", "digest", resume=False)
    (work.location / "phase").write_bytes(b"done")
    (folder,) = (tmp_path / "new/root").iterdir()
    assert folder.stat().st_mode & 0o777 == 0o700
    work.close(failed)
    work.close(failed)
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize("key", ["out", None])
def test_a_killed_runs_files_go_at_the_next_run(tmp_path, key):
    kill_a_run(tmp_path / "root", key)
    work = WorkFolder(locate(tmp_path / "root"), key, "digest", resume=False)
    assert not work.resumed
    assert not list(tmp_path.rglob("phase"))
    work.close(failed=False)
    assert os.listdir(tmp_path) == []


def test_resume_continues_only_with_the_same_identity(tmp_path):
    kill_a_run(tmp_path, "out")
    for identity in ("other", None):
        with pytest.raises(InputError, match="have changed"):
            WorkFolder(locate(tmp_path), "out", identity, resume=True)
    work = WorkFolder(locate(tmp_path), os.path.abspath("out"), "digest", resume=True)
    assert work.resumed
    assert (work.location / "phase").read_bytes() == b"done"
    work.close(failed=False)
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize(("identity", "kept"), [("digest", True), (None, False)])
def test_a_run_started_with_resume_keeps_what_can_be_resumed(tmp_path, identity, kept):
    work = WorkFolder(locate(tmp_path), "out", identity, resume=True)
    assert not work.resumed
    (work.location / "phase").write_bytes(b"done")
    work.close(failed=True)
    assert (work.location / "phase").exists() == kept


def test_another_outputs_dead_run_waits_some_days_to_be_resumed(tmp_path, monkeypatch):
    kill_a_run(tmp_path, "out")
    WorkFolder(locate(tmp_path), "other", "digest", resume=False).close(failed=False)
    assert list(tmp_path.rglob("phase"))
    monkeypatch.setattr(work_folder, "KEPT_DAYS", 0)
    WorkFolder(locate(tmp_path), "other", "digest", resume=False).close(failed=False)
    assert os.listdir(tmp_path) == []


def test_live_runs_and_users_files_are_left_alone(tmp_path):
    (tmp_path / "commdet-work-notes").mkdir()
    live = [WorkFolder(locate(tmp_path), key, None, resume=False) for key in (None, "out")]
    WorkFolder(locate(tmp_path), None, None, resume=False).close(failed=False)
    with pytest.raises(InputError, match="another run"):
        WorkFolder(locate(tmp_path), "out", None, resume=False)
    for work in live:
        assert work.location.is_folder()
        work.close(failed=False)
    assert os.listdir(tmp_path) == ["commdet-work-notes"]


def test_an_impossible_root_is_an_input_error(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot keep work files"):
        WorkFolder(locate(tmp_path / "file"), None, None, resume=False)


def test_a_root_that_an_interrupted_run_made_goes_with_the_resumed_one(tmp_path):
    """A run has two folders there, and the first makes the root but does not outlive a failure."""
    root = locate(tmp_path / "new/work")
    for failed in (True, False):
        scratch, checkpoints = WorkFolder(root, None, None, False), WorkFolder(root, "out", "identity", True)
        checkpoints.close(failed)
        scratch.close(failed)
        assert os.listdir(tmp_path) == ["new"] * failed
