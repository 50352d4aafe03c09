"""The command on Spark, killed, stopped, doubled and starved of disk, always over an earlier result."""

import contextlib
import os
import re
import signal
import subprocess
import sys

import psutil
import pytest
from deployment_support import (
    BLOCK_EDGES,
    DETECT_JOB,
    MRLP,
    PROGRAMS,
    contents,
    environment,
    labels_in,
    local_labels,
    planted,
    run,
    started,
    wait_for,
    write_parts,
)

import commdet_spark

pytestmark = [pytest.mark.slow, pytest.mark.spark]

COMMAND = [sys.executable, "-m", "commdet_spark"]


class Job:
    def __init__(self, folder, output=None, work=None):
        self.folder, self.output, self.work = folder, output or folder / "out", work or folder / "work"
        self.edges = write_parts(planted(), folder / "edges")
        self.options = [self.edges, *MRLP, "--output", self.output, "--overwrite", "--block-edges", BLOCK_EDGES]
        self.arguments = ["detect", *self.options, "--engine", "spark", "--work-dir", self.work]
        commdet_spark.detect(planted(seed=1), output=self.output)
        self.earlier = contents(self.output)

    def interrupt(self, ending, moment, *more, status):
        return run(sys.executable, PROGRAMS / "interrupted.py", ending, moment, *self.arguments, *more, status=status)

    def assert_nothing_changed(self):
        assert contents(self.output) == self.earlier
        self.assert_no_litter()

    def assert_no_litter(self):
        assert not self.work.exists()
        assert not [name for name in os.listdir(self.output.parent) if "commdet" in name]

    def finish(self, *more):
        done = run(*COMMAND, *self.arguments, *more)
        assert labels_in(self.output) == local_labels(self.edges)
        self.assert_no_litter()
        return done.stderr


@pytest.fixture
def job(tmp_path):
    return Job(tmp_path)


@pytest.fixture(scope="module")
def jobs(tmp_path_factory):
    """How many Spark jobs a whole run has."""
    return int(Job(tmp_path_factory.mktemp("whole")).interrupt("SIGKILL", "never", status=0).stdout.split()[-1])


@pytest.mark.parametrize("step", range(10))
def test_sigkill_leaves_a_whole_result_and_the_next_run_finishes(job, jobs, step):
    moment = [*(1 + (jobs - 1) * seventh // 7 for seventh in range(8)), "before", "after"][step]
    job.interrupt("SIGKILL", moment, status=-signal.SIGKILL)
    if moment == "after":
        assert labels_in(job.output) == local_labels(job.edges)
    else:
        assert contents(job.output) == job.earlier
    saved = [file for file in job.work.rglob("phase-*") if file.stat().st_size]
    if step % 2:
        last = max(saved, key=os.path.getmtime).name.removeprefix("phase-") if saved else None
        resumed = re.findall(r"(\S+): resumed from the work folder", job.finish("--resume"))
        assert resumed[-1:] == ([last] if last else [])
    else:
        assert "resumed" not in job.finish()


def test_resume_refuses_other_parameters_or_input(job, jobs):
    job.interrupt("SIGKILL", jobs, status=-signal.SIGKILL)
    assert "cannot resume" in run(*COMMAND, *job.arguments, "--resume", "--seed", 7, status=2).stderr
    write_parts(planted(seed=2), job.edges)
    assert "cannot resume" in run(*COMMAND, *job.arguments, "--resume", status=2).stderr
    assert contents(job.output) == job.earlier
    job.finish()


def test_sigterm_clears_up_unless_the_run_is_to_be_resumed(job, jobs):
    assert "Traceback" not in job.interrupt("SIGTERM", jobs // 2, status=1).stderr
    job.assert_nothing_changed()
    job.interrupt("SIGTERM", jobs // 2, "--resume", status=1)
    assert "graph: resumed" in job.finish("--resume")


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_the_driver_clears_up_when_spark_submit_is_ended(job, ending):
    """A scheduler signals the JVM, and not the Python process under it."""
    submit = ["spark-submit", "--master", "local[2]", DETECT_JOB, *job.options, "--work-dir", job.work]
    with started(*submit, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as jvm:
        wait_for(lambda: list(job.work.glob("*/*/phase-graph")), jvm)
        pythons = [child for child in psutil.Process(jvm.pid).children() if child.name().startswith("python")]
        (driver,) = (child for child in pythons if str(DETECT_JOB) in child.cmdline())
        jvm.send_signal(ending)
        driver.wait(120)
    job.assert_nothing_changed()


def test_a_second_run_on_the_output_is_refused(job):
    with started(*COMMAND, *job.arguments) as first:
        wait_for(job.work.exists, first)
        first.send_signal(signal.SIGSTOP)
        second = run(*COMMAND, "detect", *job.options, "--algorithm", "nsa", status=2)
        first.send_signal(signal.SIGCONT)
        assert first.wait() == 0
    assert "another run is writing" in second.stderr
    assert labels_in(job.output) == local_labels(job.edges)


@pytest.fixture
def disk(request, tmp_path, monkeypatch):
    """A small file system of its own. The test is handed to a second pytest, in a private mount namespace."""
    if not os.path.exists("/proc/self/ns/mnt"):
        pytest.skip("only Linux has mount namespaces")
    namespace = os.readlink("/proc/self/ns/mnt")
    if os.environ.get("COMMDET_TEST_OUTER_MOUNTS", namespace) != namespace:
        folder = tmp_path / "disk"
        folder.mkdir()
        run("mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", folder)  # it goes with the namespace
        return folder
    private = ["unshare", "--mount", "--propagation", "private", *(["--map-root-user"] if os.getuid() else [])]
    if subprocess.run([*private, "true"]).returncode:
        pytest.skip("mount namespaces are not allowed here")
    again = [sys.executable, "-m", "pytest", "-m", "", f"--basetemp={tmp_path / 'inner'}", request.node.nodeid]
    env = environment(COMMDET_TEST_OUTER_MOUNTS=namespace)
    monkeypatch.setattr(request.node, "runtest", lambda: run(*private, *again, env=env, cwd=request.config.rootpath))
    return None


def fill(disk, spare):
    with contextlib.suppress(OSError), open(disk / "ballast", "wb", buffering=0) as ballast:
        while True:
            ballast.write(bytes(4096))
    os.truncate(disk / "ballast", (disk / "ballast").stat().st_size - spare)


@pytest.mark.parametrize(("full", "spare"), [("output", 8192), ("work", 65536)])
def test_a_full_disk(tmp_path, disk, full, spare):
    job = Job(tmp_path, **{full: disk / full})
    fill(disk, spare)
    message = run(*COMMAND, *job.arguments, status=1).stderr.splitlines()[-1]
    assert message.startswith("commdet: error:")
    assert "No space left" in message
    job.assert_nothing_changed()
    (disk / "ballast").unlink()
    job.finish()


def test_an_unwritable_output(tmp_path, disk):
    job = Job(tmp_path, output=disk / "out")
    run("mount", "-o", "remount,ro", disk)
    assert "cannot write here" in run(*COMMAND, *job.arguments, status=2).stderr
    job.assert_nothing_changed()
    run("mount", "-o", "remount,rw", disk)
    job.finish()


def test_a_mount_point_can_be_the_output(tmp_path, disk):
    Job(tmp_path, output=disk).finish()
