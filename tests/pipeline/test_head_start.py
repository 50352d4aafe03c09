"""The second process of a first run."""

import os
import subprocess
import sys
import time

import psutil
import pyarrow.parquet as pq
import pytest
from graphs import detect, planted

from commdet_spark.kernels.support import sharing
from commdet_spark.pipeline import head_start
from commdet_spark.pipeline.settings import RunOptions

FIRST_RUN = """
import commdet_spark
from commdet_spark.kernels.propagation.moves import move_block
from commdet_spark.pipeline import head_start
head_start.usable_cores = lambda: 2
result = commdet_spark.detect("edges.parquet", "mrlp")
print(sum(move_block.stats.cache_hits.values()), result.membership.to_pydict())
"""
# The second process claims a kernel, says so by a file, and then hangs.
HOLDER = """
import sys, time
from commdet_spark.kernels.support import sharing
sharing.assist(sys.argv[2]).claim("held")
open(sys.argv[1], "w").close()
time.sleep(600)
"""
WAITING_RUN = f"""
import sys
from commdet_spark.kernels.support import sharing
with sharing.assisted_by("-c", {HOLDER!r}, "claimed"):
    sharing.partner().claim("other")
    sys.stdin.read()
"""


def wait_for(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.integration
def test_a_first_run_takes_kernels_from_the_second_process_and_gives_the_same_labels():
    pq.write_table(edges := planted(300).edges, "edges.parquet")
    env = os.environ | {"NUMBA_CACHE_DIR": "cache"}
    done = subprocess.run([sys.executable, "-c", FIRST_RUN], env=env, capture_output=True, text=True, check=True)
    taken, labels = done.stdout.strip().split(" ", 1)
    assert int(taken) > 0 and labels == str(detect(edges, algorithm="mrlp").membership.to_pydict())
    assert done.stderr == ""


@pytest.mark.parametrize(
    ("algorithm", "weighted", "arcs"),
    [("auto", False, False), ("auto", True, False), ("leiden", False, True), ("nsa", False, False)],
)
def test_its_steps_run(algorithm, weighted, arcs):
    """It has no output, so a broken step would only make first runs slower."""
    *_, partition = (step() for step in head_start.steps(algorithm, weighted, arcs))
    assert partition.finest.count > 0


def test_it_does_not_outlive_a_killed_run():
    with psutil.Popen([sys.executable, "-c", WAITING_RUN], stdin=subprocess.PIPE) as run:
        wait_for(lambda: os.path.exists("claimed"))
        (second,) = run.children()
        run.kill()

    def has_ended():
        try:
            return second.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(has_ended)


def test_a_run_gives_up_on_one_that_hangs(monkeypatch):
    monkeypatch.setattr(sharing, "LONGEST_WAIT", 0.3)
    with sharing.assisted_by("-c", HOLDER, "claimed"):
        run = sharing.partner()
        assert run.process is None
        run.claim("other")
        second = run.process
        wait_for(lambda: os.path.exists("claimed"))
        assert second.poll() is None
        run.claim("held")
        assert second.poll() is not None
    assert sharing.partner() is None


@pytest.mark.parametrize(
    ("options", "cores", "expected"),
    [
        ({}, 2, True),
        ({}, 1, False),
        ({"threads": 1}, 2, False),
        ({"max_memory": 1 << 29}, 2, False),
        ({"engine": "spark"}, 2, False),
        ({"master": "local[2]"}, 2, False),
    ],
)
def test_it_needs_a_spare_core_and_memory(options, cores, expected, monkeypatch):
    monkeypatch.delitem(sys.modules, "pyspark", raising=False)
    monkeypatch.setattr(head_start, "usable_cores", lambda: cores)
    monkeypatch.setattr(head_start, "under_spark_submit", lambda: False)
    assert head_start._has_room(RunOptions(**options)) == expected
