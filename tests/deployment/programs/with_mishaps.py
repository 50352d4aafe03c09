"""For spark-submit on executors with disks of their own: runs during which something is lost or changes.

`with_mishaps.py SHARED CASE...` has SHARED/edges as its input, and writes what came of each case to SHARED/CASE.json.
"""

import contextlib
import glob
import json
import logging
import os
import shutil
import sys
import time
import uuid
from pathlib import Path
from unittest import mock

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyspark import InheritableThread, TaskContext, cloudpickle
from pyspark.sql import SparkSession

import commdet_spark
from commdet_spark.engines.spark.engine import SparkEngine
from commdet_spark.engines.spark.scheduling import stages
from commdet_spark.pipeline import detection
from commdet_spark.results import folder

shared, spark = Path(sys.argv[1]), SparkSession.builder.getOrCreate()
context, edges = spark.sparkContext, shared / "edges"
said = []
logging.getLogger("commdet_spark").setLevel(logging.INFO)
logging.getLogger("commdet_spark").addFilter(lambda record: said.append(record.getMessage()) or True)


def labels(source, algorithm="mrlp", **options):
    with commdet_spark.detect(source, algorithm, engine="spark", block_edges=3000, **options) as result:
        return [list(row.values()) for row in result.arrow("membership").to_pylist()]


def on_executors(function):
    return context.range(2, numSlices=2).map(lambda _: function()).collect()


def copies():
    return glob.glob(f"{os.environ['SPARK_LOCAL_DIRS'].split(',')[0]}/commdet-*")


def remove_copies():
    assert sum(on_executors(lambda: len([shutil.rmtree(one) for one in copies()])))


def remove_blocks():
    persisted = list(context._jsc.getPersistentRDDs())
    assert persisted
    for rdd in persisted:
        context._jsc.sc().unpersistRDD(rdd, True)  # behind the back of its DataFrame


def remove_one_executors_copies():
    mine = lambda: copies() if "worker-1" in os.environ["SPARK_LOCAL_DIRS"] else []  # noqa: E731
    assert sum(on_executors(lambda: len([shutil.rmtree(one) for one in mine()])))


def lose_everything():
    """All that executors take with them when they end. Returns the number of shuffle files."""
    shuffle_files = lambda: glob.glob(f"{os.environ['SPARK_LOCAL_DIRS'].split(',')[0]}/*/shuffle_*")  # noqa: E731
    removed = sum(on_executors(lambda: len([os.remove(file) for file in shuffle_files()])))
    remove_copies()
    remove_blocks()
    return removed


def executors():
    return context._jsc.sc().getExecutorIds().mkString(",").split(",")


def retire_an_executor():
    """Spark's own way to give one up and get another. Its blocks, its shuffle files and its disk go with it."""
    assert all(on_executors(copies))
    assert context._jsc.sc().killAndReplaceExecutor(executors()[0])


@contextlib.contextmanager
def before_folds(mishaps):
    """Each mishap comes before the fold of its number."""
    real, count = SparkEngine.fold, iter(range(1, 10**6))

    def fold(*arguments):
        mishaps.pop(next(count), lambda: None)()
        return real(*arguments)

    with mock.patch.object(SparkEngine, "fold", fold):
        yield
    assert not mishaps


def state():
    return {
        "settings": dict(spark.sql("set").collect()),
        "tables": [table.name for table in spark.catalog.listTables()],
        "nothing cached": spark._jsparkSession.sharedState().cacheManager().isEmpty(),
        "persisted": context._jsc.getPersistentRDDs().size(),
        "copies": on_executors(copies),
    }


def an_unsteady_frame():
    """Its graph of communities is made to count as too large for the driver, and all state is broadcast."""

    def draw(batches):
        for _ in batches:
            table = pq.read_table(edges)
            table = table.filter(np.random.default_rng().random(len(table)) < 0.8)
            pq.write_table(table, shared / f"drawn-{uuid.uuid4().hex}.parquet")
            yield from table.to_batches()

    frame, before = spark.range(0, 1, 1, 1).mapInArrow(draw, "src long, dst long"), state()
    with (
        mock.patch.object(stages, "CLOSURE_BYTES", 0),
        mock.patch.object(detection, "IN_PROCESS_ENTRIES", 0),
        mock.patch("commdet_spark.graph.collapse.IN_PROCESS_BLOCKS", 0),
        before_folds({2: remove_copies}),
    ):
        result = commdet_spark.detect(frame, "da", block_edges=3000)
    while_open, links = state(), result.community_edges
    result.close()
    found = {"labels": result.membership.collect(), "links": links.collect()}
    return found | {"before": before, "while open": while_open, "after": state()}


def lost_data():
    with before_folds({6: remove_copies, 10: lose_everything, 12: remove_one_executors_copies}):
        return {"labels": labels(edges)}


def lost_rows():
    """With no attempt to do without rows, the run takes the way of Spark Connect."""
    removed = []
    with (
        mock.patch.object(stages, "ATTEMPTS_WITHOUT_ROWS", 0),
        before_folds({6: remove_copies, 10: lambda: removed.append(lose_everything())}),
    ):
        return {"labels": labels(edges), "shuffle files": removed[0]}


def traffic():
    """The run with two tasks may collect so little at a time that a task's result comes in several stretches."""
    found = {}
    for tasks, limit in ((2, 4000), (4, 1 << 27)):
        spark.conf.set("spark.commdet.tasks", tasks)
        with (
            mock.patch("commdet_spark.engines.spark.session.collect_bytes", return_value=limit),
            mock.patch.object(SparkEngine, "read", autospec=True, side_effect=SparkEngine.read) as read,
        ):
            result = commdet_spark.detect(edges, "da", engine="spark", block_edges=3000)
        found[tasks] = result.summary["traffic"] | {
            "labels": [list(row.values()) for row in result.arrow("membership").to_pylist()],
            "in stretches": sum(call.args[1].size > limit for call in read.call_args_list),
        }
    spark.conf.unset("spark.commdet.tasks")
    return found


def a_busy_core():
    """Another job of the session takes a core for good, so tasks cannot run beside half of the copies."""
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
        with before_folds({10: take_a_core}):
            return {"labels": labels(edges)}
    finally:
        done.touch()
        other.join()


def a_lost_executor():
    before = executors()
    with before_folds({10: retire_an_executor}):
        found = labels(spark.read.parquet(str(edges)).distinct())
    return {"labels": found, "executors gone": sorted(set(before) - set(executors()))}


class FailingOnce:
    """A task whose first attempt does its work, and so leaves its files behind, and then fails."""

    def __init__(self, task):
        self.task = task

    def __reduce__(self):
        task, marks = self.task, shared

        def run(*arguments):
            result = task(*arguments)
            if TaskContext.get().attemptNumber() == 0:
                (marks / f"failed-{uuid.uuid4().hex}").touch()
                raise OSError("a passing fault")
            return result

        return cloudpickle.loads, (cloudpickle.dumps(run),)  # this program is not on the executors


def retried_tasks():
    """In the fold that reads the input, and on both sides of the exchange of its edges."""
    real, count = SparkEngine.fold, iter(range(1, 10**6))

    def fold(engine, task, *rest):
        return real(engine, FailingOnce(task) if next(count) in (1, 4, 5) else task, *rest)

    with mock.patch.object(SparkEngine, "fold", fold):
        return {"labels": labels(edges, algorithm="da")}


def a_changed_input():
    copy = shutil.copytree(edges, shared / "changing")

    def change():
        for file in copy.iterdir():
            table = pq.read_table(file)
            pq.write_table(pa.table({"src": table["src"], "dst": table["dst"][::-1]}), file)
        lose_everything()

    with before_folds({4: change}):
        try:
            return {"labels": labels(copy)}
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
        labels("viewfs://store/data/edges", **options)
    return {"labels": labels("viewfs://store/data/edges", **options)}


for case in sys.argv[2:]:
    said.clear()
    found = globals()[case]()
    (shared / f"{case}.json").write_text(json.dumps(found | {"said": said}))
