"""Clearing away what Spark would keep too long: the executors' caches, and the frames of a killed client of Connect."""

from __future__ import annotations

import contextlib
import itertools
import re
import shutil
import threading
import time
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, Any

from commdet_spark.engines.spark import cluster
from commdet_spark.engines.spark.driver import plans
from commdet_spark.engines.spark.executor.cache import executors_folders
from commdet_spark.engines.spark.jobs import described
from commdet_spark.storage.spark import setting

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, SparkSession

CLEARING_SECONDS = 60
BEAT_SECONDS = 5.0
SILENT_BEATS = 6  # a client that is wrongly taken for dead loses time, and no more: Spark computes its frames again


def clear_caches(spark: SparkSession, runs: Collection[str]) -> None:
    """Spark does so too when an executor ends, so this must not wait long for one."""

    def clear_the_cache(batches: Iterator[Any]) -> Iterator[Any]:
        for folder in (folder for run in runs for folder in executors_folders(run)):
            shutil.rmtree(folder, ignore_errors=True)
        yield from batches

    def clear() -> None:
        with contextlib.suppress(Exception), described(spark, "commdet: clear the executors' caches"):
            cores = cluster.running_cores(spark)
            spark.range(0, cores, 1, cores).mapInArrow(clear_the_cache, "`id` long").collect()

    with contextlib.suppress(RuntimeError):  # no thread starts while Python exits
        (clearing := threading.Thread(target=clear, name="commdet-clear", daemon=True)).start()
        clearing.join(CLEARING_SECONDS)


class Presence:
    """A server outlives its clients, and their frames stay persisted. So a run shows that it lives, and buries others.

    Sessions have only global views in common. The view `commdet_RUN` has no rows, but is part of every frame that the
    run persists, so dropping it unpersists them all. A second view counts the client's heartbeats in its name.
    """

    def __init__(self, spark: SparkSession, run: str) -> None:
        self._spark, self._run, self._undo = spark, run, contextlib.ExitStack()
        self._anchor: DataFrame | None = None
        self._closed, self._thread = threading.Event(), threading.Thread(target=self._beat, daemon=True)
        with contextlib.suppress(Exception):  # a server that forbids global views keeps its sessions apart
            self._views = "`{}`".format(setting(spark, "spark.sql.globalTempDatabase") or "global_temp")
            # With the run's name in it, or Spark would take it for the same plan as another run's.
            nothing = f"select {', '.join(plans.head_columns('0', repr(run)))} where false"
            spark.sql(f"create global temporary view commdet_{run} as {nothing}")
            self._anchor = plans.named(spark.table(f"{self._views}.commdet_{run}"), self._undo)
            self._thread.start()

    def anchored(self, frame: DataFrame) -> DataFrame:
        return frame if self._anchor is None else frame.union(self._anchor)

    def close(self) -> None:
        self._closed.set()
        if self._thread.is_alive():
            self._thread.join(CLEARING_SECONDS + BEAT_SECONDS * SILENT_BEATS)
        self._undo.close()

    def _beat(self) -> None:
        catalog, silent = self._spark.catalog, {}
        with contextlib.suppress(Exception):  # the server may be gone
            silent = {run: views for run, views in self._listed().items() if run != self._run}
            for beat in itertools.count():
                self._spark.range(0).createGlobalTempView(f"commdet_{self._run}_{beat}")
                catalog.dropGlobalTempView(f"commdet_{self._run}_{beat - 1}")
                if silent and beat == SILENT_BEATS:
                    self._bury(silent)
                    silent = {}
                if silent:
                    time.sleep(BEAT_SECONDS)
                    silent = {run: views for run, views in self._listed().items() if silent.get(run) == views}
                elif self._closed.wait(BEAT_SECONDS):
                    catalog.dropGlobalTempView(f"commdet_{self._run}_{beat}")
                    catalog.dropGlobalTempView(f"commdet_{self._run}")
                    return

    def _listed(self) -> dict[str, set[str]]:
        found: dict[str, set[str]] = {}
        for row in self._spark.sql(f"show views in {self._views} like 'commdet_*'").collect():
            if row["namespace"] and (named := re.fullmatch(r"commdet_([0-9a-f]{32})(_\d+)?", row["viewName"])):
                found.setdefault(named[1], set()).add(named[0])
        return found

    def _bury(self, dead: dict[str, set[str]]) -> None:
        clear_caches(self._spark, list(dead))
        for view in itertools.chain(*dead.values()):
            self._spark.catalog.dropGlobalTempView(view)
