"""For spark-submit on executors with disks of their own: runs during which something is lost or changes.

`with_mishaps.py SHARED CASE...` has SHARED/edges as its input, and writes what came of each case to SHARED/CASE.json.
A case may have arguments, as in `killed:mrlp:build`.
"""

import contextlib
import glob
import json
import logging
import os
import shutil
import signal
import sys
import time
import uuid
from pathlib import Path
from unittest import mock

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
from pyspark import InheritableThread, TaskContext
from pyspark.sql import SparkSession

import commdet_spark
from commdet_spark.engines.spark.driver import uploads
from commdet_spark.engines.spark.driver.steps import Step
from commdet_spark.pipeline.detection import outcome as detection
from commdet_spark.results import folder

OPTIONS = {"auto": {"rounds": 1}, "iscd": {"k": 5}}
shared, spark = Path(sys.argv[1]), SparkSession.builder.getOrCreate()
context, edges, disks = spark.sparkContext, shared / "edges", shared.parent / "cluster"
said = []
logging.getLogger("commdet_spark").setLevel(logging.INFO)
logging.getLogger("commdet_spark").addFilter(lambda record: said.append(record.getMessage()) or True)


def detect(source=edges, algorithm="mrlp", **options):
    options = {"engine": "spark", "block_edges": 3000, **OPTIONS.get(algorithm, {}), **options}
    with commdet_spark.detect(source, algorithm, **options) as result:
        labels = [(row["id"], row["community"]) for row in result.arrow("membership").to_pylist()]
        return {"labels": labels, "traffic": result.summary["traffic"]}


def on_disks(pattern):
    """The driver, unlike the executors, sees all their disks."""
    return glob.glob(f"{disks}/worker-*/scratch-*/**/{pattern}", recursive=True)


def remove_copies(worker=""):
    assert [shutil.rmtree(one) for one in on_disks("commdet-*") if worker in one]


def lose_everything():
    """All that executors take with them when they end."""
    remove_copies()
    for file in on_disks("shuffle_*"):
        os.remove(file)
    persisted = list(context._jsc.getPersistentRDDs())
    assert persisted
    for rdd in persisted:  # behind the back of their DataFrames
        context._jsc.sc().unpersistRDD(rdd, True)


@contextlib.contextmanager
def before_steps(mishaps):
    """Each mishap comes before the step of its number."""
    real, count = Step.__init__, iter(range(1, 10**6))

    def start(*arguments):
        mishaps.pop(next(count), lambda: None)()
        real(*arguments)

    with mock.patch.object(Step, "__init__", start):
        yield
    assert not mishaps


@contextlib.contextmanager
def in_each_phase(mishap, phases):
    """One task of each of these phases, or of all, does its work and then has the mishap. Yields the phases hit."""
    real, marks, hit = Step.mapped, shared / f"marks-{uuid.uuid4().hex}", []
    marks.mkdir()

    def mapped(step, frame, task):
        phase = step._run.progress.current

        def unlucky(batches):
            yield from task(batches)
            with contextlib.suppress(FileExistsError):
                (marks / phase).touch(exist_ok=False)
                mishap()

        return real(step, frame, unlucky if phase and (not phases or phase in phases) else task)

    with mock.patch.object(Step, "mapped", mapped):
        yield hit
    hit += sorted(os.listdir(marks))


def signal_own_executor(number):
    executor = psutil.Process().parent().parent()  # above Spark's daemon of workers
    assert any(word.endswith("CoarseGrainedExecutorBackend") for word in executor.cmdline())
    executor.send_signal(number)


def killed(algorithm, *phases):
    with in_each_phase(lambda: signal_own_executor(signal.SIGKILL) or time.sleep(5), phases) as hit:
        found = detect(algorithm=algorithm)
    return found | {"hit": hit}


def decommissioned(algorithm):
    with in_each_phase(lambda: signal_own_executor(signal.SIGPWR), ("propagation", "iterations")) as hit:
        found = detect(algorithm=algorithm)
    return found | {"hit": hit}


def retried_tasks():
    def fail():
        raise OSError(f"a passing fault in task {TaskContext.get().taskAttemptId()}")

    with in_each_phase(fail, ()) as hit:
        found = detect(algorithm="da")
    return found | {"hit": hit}


def straggling():
    """Spark starts a second attempt of the slow task, on the other executor."""
    with in_each_phase(lambda: time.sleep(8), ("build", "propagation")) as hit:
        found = detect()
    return found | {"hit": hit}


def laborious(algorithm):
    """Building takes seconds for each block, as it does for a large one. Only then does Spark see a backlog."""
    real = Step.mapped

    def mapped(step, frame, task):
        seconds = 2 * (step._run.progress.current == "build")
        return real(step, frame, lambda batches: time.sleep(seconds) or task(batches))

    with mock.patch.object(Step, "mapped", mapped):
        return detect(algorithm=algorithm)


def watched(algorithm):
    """Before each step, the files on the executors' disks are searched for an id."""
    real, with_ids, seen = Step.__init__, set(), set()
    ids = [one.encode() for one in pq.read_table(edges)["src"][:20].to_pylist()]

    def start(*arguments):
        for file in set(glob.glob(f"{disks}/worker-*/**", recursive=True)) - seen:
            with contextlib.suppress(OSError):
                content = Path(file).read_bytes()
                seen.add(file)
                with_ids.update([file] * any(one in content for one in ids))
        real(*arguments)

    with mock.patch.object(Step, "__init__", start), mock.patch.object(uploads, "INLINE_BYTES", 0):
        found = detect(pq.read_table(edges) if algorithm == "iscd" else edges, algorithm)
    return found | {"files with ids": sorted(with_ids), "files": sorted(seen)}


def state():
    return {
        "settings": dict(spark.sql("set").collect()),
        "tables": [table.name for table in spark.catalog.listTables()],
        "nothing cached": spark._jsparkSession.sharedState().cacheManager().isEmpty(),
        "persisted": context._jsc.getPersistentRDDs().size(),
        "copies": on_disks("commdet-*"),
    }


def an_unsteady_frame():
    """Its graph of communities is made to count as too large for the driver, and all state is broadcast."""

    def draw(batches):
        for _ in batches:
            table = pq.read_table(edges)
            table = table.filter(np.random.default_rng().random(len(table)) < 0.8)
            pq.write_table(table, shared / f"drawn-{uuid.uuid4().hex}.parquet")
            yield from table.to_batches()

    frame, before = spark.range(0, 1, 1, 1).mapInArrow(draw, "src string, dst string"), state()
    with (
        mock.patch.object(uploads, "INLINE_BYTES", 0),
        mock.patch.object(detection, "IN_PROCESS_ENTRIES", 0),
        mock.patch("commdet_spark.graph.collapse.IN_PROCESS_BLOCKS", 0),
        before_steps({2: remove_copies}),
    ):
        result = commdet_spark.detect(frame, "da", block_edges=3000)
    while_open, links = state(), result.community_edges
    result.close()
    found = {"labels": result.membership.collect(), "links": links.collect()}
    return found | {"before": before, "while open": while_open, "after": state()}


def lost_data():
    with before_steps({14: remove_copies, 17: lose_everything, 20: lambda: remove_copies("worker-1")}):
        return detect()


def small_replies():
    """The driver may collect so little at a time that the results of most steps come in several jobs."""
    with mock.patch("commdet_spark.engines.spark.cluster.collect_bytes", return_value=4000):
        return detect(algorithm="da")


def a_busy_core():
    """Another job of the session takes a core for good, so tasks cannot run beside half of the blocks."""
    done = shared / "busy-no-more"

    def hold(_):
        (shared / "busy").touch()
        while not done.exists():
            time.sleep(0.05)

    def take_a_core():
        other.start()
        while not (shared / "busy").exists():
            time.sleep(0.05)

    other = InheritableThread(context.parallelize([0], 1).foreach, args=(hold,))
    try:
        with before_steps({14: take_a_core}):
            return detect(algorithm="da")
    finally:
        done.touch()
        other.join()


def a_changed_input():
    copy = shutil.copytree(edges, shared / "changing")

    def change():
        for file in copy.iterdir():
            table = pq.read_table(file)
            pq.write_table(pa.table({"src": table["src"], "dst": table["dst"][::-1]}), file)
        lose_everything()

    with before_steps({3: change}):
        try:
            return detect(copy)
        except commdet_spark.CommdetError as error:
            return {"error": str(error)}


def resumed_through_spark():
    """Input, output and checkpoints are on a file system that only the driver's Hadoop opens."""
    spark.conf.set("fs.viewfs.mounttable.store.link./data", shared.as_uri())
    options = {"algorithm": "da", "output": "viewfs://store/data/resumed/out", "resume": True}
    with (
        mock.patch.object(folder, "write_folder", side_effect=KeyboardInterrupt),
        contextlib.suppress(KeyboardInterrupt),
    ):
        detect("viewfs://store/data/edges", **options)
    return detect("viewfs://store/data/edges", **options)


for case in sys.argv[2:]:
    said.clear()
    name, *arguments = case.split(":")
    (shared / f"{case}.json").write_text(json.dumps(globals()[name](*arguments) | {"said": said}))
spark.stop()
