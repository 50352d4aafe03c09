"""Ctrl-C and SIGTERM end a run cleanly, and the message says which result is in place."""

import json
import os
import random
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from graphs import clique, labels_of, planted

import commdet_spark
from commdet_spark import detect
from commdet_spark.cli import main
from commdet_spark.results import folder
from commdet_spark.storage.publishing.swap import ByRename

SIGNALS = [signal.SIGINT, signal.SIGTERM]
PATIENCE = 20  # seconds; only a run that ignores the signal takes so long
# Signals itself at random moments of a call, and checks each time that the next call works.
NOTEBOOK = """
import os, random, signal, sys, threading, time
import commdet_spark
from commdet_spark import detect

rng, latest, waits = random.Random(1), float(sys.argv[2]), []
for _ in range(int(sys.argv[1])):
    def send():
        waits.append(time.monotonic())
        os.kill(os.getpid(), rng.choice([signal.SIGINT, signal.SIGTERM]))
    timer = threading.Timer(rng.uniform(0.001, latest), send)
    try:
        timer.start()
        detect("edges.parquet", "leiden", rounds=100_000, output="out", overwrite=True)
        sys.exit("the signal was swallowed")
    except KeyboardInterrupt as stop:
        waits[-1] = time.monotonic() - waits[-1]
        assert "as it was" in str(stop) and sorted(os.listdir()) == ["edges.parquet", "tmp"], os.listdir()
print(max(waits), detect("edges.parquet", "leiden").summary["modularity"])
"""
# The command, once it says that the interpreter has started.
COMMAND = "import sys; from commdet_spark.cli import main; print(flush=True); sys.exit(main())"


@pytest.fixture(autouse=True)
def handlers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = [signal.signal(signal.SIGINT, signal.default_int_handler), signal.signal(signal.SIGTERM, signal.SIG_DFL)]
    yield
    left = [signal.signal(number, handler) for number, handler in zip(SIGNALS, before, strict=True)]
    assert left == [signal.default_int_handler, signal.SIG_DFL]


def signal_in(monkeypatch, owner, name, number):
    real = getattr(owner, name)

    def signalling(*arguments):
        signal.raise_signal(number)
        return real(*arguments)

    monkeypatch.setattr(owner, name, signalling)


@pytest.mark.parametrize("number", SIGNALS)
@pytest.mark.parametrize(
    ("owner", "name", "message", "nodes"),
    [(folder, "write_tables", "Any earlier result is as it was", 3), (ByRename, "place", "is in place: out.", 2)],
)
def test_the_message_is_true(monkeypatch, capsys, number, owner, name, message, nodes):
    Path("e.csv").write_text("1,2\n")
    for run in (lambda: detect("e.csv", output="out", overwrite=True), None):
        detect(clique(range(3)), output="out", overwrite=True)
        with monkeypatch.context() as patch:
            signal_in(patch, owner, name, number)
            if run:
                with pytest.raises(KeyboardInterrupt, match=message):
                    run()
            else:
                assert main(["detect", "e.csv", "-o", "out", "--overwrite"]) == 1
                assert message in capsys.readouterr().err
        assert len(commdet_spark.load("out").membership) == nodes and sorted(os.listdir()) == ["e.csv", "out"]


def test_a_handler_of_the_callers_decides(monkeypatch):
    signal_in(monkeypatch, folder, "write_tables", signal.SIGTERM)
    heard = []
    signal.signal(signal.SIGTERM, lambda *_: heard.append(True))
    detect([(1, 2)], output="kept")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(7))
    with pytest.raises(SystemExit, match="7"):
        detect([(1, 2)], output="dropped")
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    assert heard == [True] and os.listdir() == ["kept"]


def test_a_run_that_waits_for_a_pipe_stops_too():
    os.mkfifo("pipe")
    threading.Timer(0.3, signal.pthread_kill, (threading.get_ident(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        detect("pipe", output="out")
    assert os.listdir() == ["pipe"]


@pytest.mark.spark
def test_a_spark_job_is_cancelled_and_the_session_goes_on(spark, capfd):
    def slowly(batches):
        Path(started).touch()
        time.sleep(120)
        yield from batches

    def interrupt(thread=threading.get_ident()):  # noqa: B008
        while not os.path.exists(started):
            time.sleep(0.05)
        signal.pthread_kill(thread, signal.SIGINT)

    started, frame = os.path.abspath("started"), spark.createDataFrame(clique(range(3)), "src long, dst long")
    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt, match="as it was"):
        detect(frame.mapInArrow(slowly, frame.schema), output="out")
    assert os.listdir() == ["started"] and "Traceback" not in capfd.readouterr().err
    assert labels_of(detect(frame)) == {0: 0, 1: 0, 2: 0}


def environment(cache=None):
    os.makedirs("tmp", exist_ok=True)
    return os.environ | {"TMPDIR": os.path.abspath("tmp")} | ({"NUMBA_CACHE_DIR": str(cache)} if cache else {})


@pytest.mark.parametrize(
    ("count", "cold"),
    [
        (20, False),
        pytest.param(10, True, marks=pytest.mark.integration),
        pytest.param(60, False, marks=pytest.mark.slow),
    ],
)
def test_signals_at_random_moments_of_a_call(tmp_path_factory, count, cold):
    pq.write_table(edges := planted(20_000).edges, "edges.parquet")
    expected = detect(edges, "leiden").summary["modularity"]
    env = environment(cold and tmp_path_factory.mktemp("kernels"))
    command = [sys.executable, "-c", NOTEBOOK, str(count), "2" if cold else "0.3"]
    done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=count * PATIENCE)
    assert (done.returncode, done.stderr, os.listdir("tmp")) == (0, "", [])
    longest, modularity = map(float, done.stdout.split())
    print(f"the longest wait was {longest:.2f} s")
    assert modularity == expected


@pytest.mark.parametrize(
    ("count", "flags", "cold"),
    [
        (6, "", False),
        pytest.param(100, "", False, marks=pytest.mark.slow),
        pytest.param(40, "", True, marks=pytest.mark.slow),
        pytest.param(15, "--engine spark --algorithm mrlp --block-edges 100000", False, marks=pytest.mark.slow),
    ],
)
def test_signals_at_random_moments_of_the_command(tmp_path_factory, count, flags, cold):
    pq.write_table(planted(20_000).edges, "edges.parquet")
    rng, waits, outcomes = random.Random(count), [], []

    def start(seed):
        words = f"detect edges.parquet -o out --overwrite --report --seed {seed} {flags}".split()
        env = environment(cold and tmp_path_factory.mktemp("kernels"))
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
        process = subprocess.Popen([sys.executable, "-c", COMMAND, *words], env=env, **pipes)
        process.stdout.readline()
        return process, time.monotonic()

    for _ in range(1 if cold else 2):
        process, started = start(0)
        process.communicate()
        assert process.returncode == 0
    whole = time.monotonic() - started
    for seed in range(1, count + 1):
        process, _ = start(seed)
        time.sleep(rng.uniform(0.005, whole))
        number, sent = rng.choice(SIGNALS), time.monotonic()
        has_ended = process.poll() is not None
        if not has_ended:
            (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)  # a terminal signals the group
        out, err = process.communicate(timeout=PATIENCE)
        waits.append(time.monotonic() - sent)
        is_new = json.loads(Path("out/run.json").read_text())["parameters"]["seed"] == seed
        assert "Traceback" not in err and "Exception" not in err, err
        if process.returncode == 1:
            assert ("is in place" if is_new else "as it was") in err.splitlines()[-1], err
        else:  # the command was done, and only the interpreter was left to end
            assert is_new and "Wrote out" in out and process.returncode in (0, -number), err
        outcomes.append(process.returncode)
        litter = [name for name in os.listdir("tmp") if "commdet" in name or name.startswith("tmp")]
        assert (sorted(os.listdir()), litter) == (["edges.parquet", "out", "tmp"], [])
    print(f"exit statuses {sorted(outcomes)}; the longest wait was {max(waits):.2f} s")
    assert outcomes.count(1) >= count / 3


@pytest.mark.spark
@pytest.mark.integration
def test_a_signal_between_the_starts_of_the_context_and_of_the_session():
    """pyspark's context sets a handler of its own, which would get the signal and all its reminders."""
    program = f"""
import os, signal, time
from pyspark.sql import SparkSession
start = SparkSession.__init__
SparkSession.__init__ = lambda *a, **k: os.kill(os.getpid(), signal.SIGINT) or time.sleep(1) or start(*a, **k)
{COMMAND}
"""
    pq.write_table(planted().edges, "edges.parquet")
    command = [sys.executable, "-c", program, "detect", "edges.parquet", "-o", "out", "--engine", "spark"]
    done = subprocess.run(command, env=environment(False), capture_output=True, text=True)
    assert done.returncode == 1 and "Traceback" not in done.stderr, done.stderr
    assert "as it was" in done.stderr.splitlines()[-1]
