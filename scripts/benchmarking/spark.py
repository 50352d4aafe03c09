"""Contestants that are timed with Spark already started."""

from __future__ import annotations

import importlib.metadata
from pathlib import Path
from typing import Any

from benchmarking.job import Job
from benchmarking.peers import Stopwatch

SCRIPTS = Path(__file__).resolve().parent.parent


def start_spark(job: Job, settings: dict[str, Any] | None = None) -> Any:
    from pyspark.sql import SparkSession

    settings = {"spark.ui.showConsoleProgress": "false", **(settings or {})}
    return SparkSession.builder.master(job.master).config(map=settings).getOrCreate()


def graphframes(job: Job) -> dict[str, Any]:
    from graphframes import GraphFrame

    spark = start_spark(job, _graphframes_settings(job))
    spark.sparkContext.setCheckpointDir(f"{job.scratch}/checkpoints")
    spark.catalog.clearCache()
    mode, watch = job.options["mode"], Stopwatch()
    edges = spark.read.parquet(job.input).select(job.src, job.dst).toDF("src", "dst")
    backwards = edges.selectExpr("dst AS src", "src AS dst")
    nodes = edges.union(backwards).selectExpr("src AS id").distinct().cache()
    if mode == "graphframes":
        edges = edges.union(backwards)  # this mode sends labels only along an edge's direction
    graph = GraphFrame(nodes, edges)
    if mode == "components":
        labels = graph.connectedComponents(use_local_checkpoints=True).withColumnRenamed("component", "label")
    else:
        labels = graph.labelPropagation(job.options["rounds"], mode, use_local_checkpoints=True)
    labels.selectExpr("id", "label AS community").write.parquet(f"{job.output}/membership")
    watch.lap("connectedComponents" if mode == "components" else "labelPropagation")
    return {"seconds": watch.seconds}


def _graphframes_settings(job: Job) -> dict[str, str]:
    spark_3 = importlib.metadata.version("pyspark").startswith("3.")
    artifact = "graphframes-spark3_2.12" if spark_3 else "graphframes-spark4_2.13"
    return {
        "spark.jars.packages": f"io.graphframes:{artifact}:{importlib.metadata.version('graphframes-py')}",
        "spark.jars.ivySettings": str(SCRIPTS / "ivy-settings.xml"),
        "spark.jars.ivy": str(SCRIPTS.parent / ".cache" / "ivy"),
        # Spark's default of 200 partitions and Java serialisation would hold it back on a few cores.
        "spark.sql.shuffle.partitions": str(job.options["partitions"] or 4 * job.threads),
        "spark.serializer": "org.apache.spark.serializer.KryoSerializer",
    }
